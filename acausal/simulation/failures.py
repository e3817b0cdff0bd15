"""Explain a numerical failure by the user's own equations."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from acausal.compiler.calculus import coefficients
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel
from acausal.compiler.structural.blocks import Block
from acausal.errors import SimulationError, listing
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import evaluate, evaluate_nodes
from acausal.language.symbols import Symbol, derivative_of
from acausal.numerics.instants import time_text
from acausal.numerics.newton import FactorizedJacobian
from acausal.numerics.options import Options
from acausal.simulation.evaluator import Evaluator

# A solver that is stuck is explained by explicit Euler steps ahead. Their reach is the lesser of these two.
_REACH_TOLERANCES = 100  # by which the fastest state moves
_REACH_SHARE = 1e-4  # of the time
_LOOK_AHEAD = (1e-8, 1e-6, 1e-4, 1e-2, 1.0)  # shares of the reach, so that the nearest cause is met first
_VISIBLE = 1e-9  # of the time: a last step, in case the others were lost in its rounding
_IN_NULL_SPACE = 1e-3  # a variable with a smaller part in it is not named

_KEEP_IN_RANGE = "Check why it gets there, or keep it in range with ac.maximum or ac.smooth."
_UNDEFINED = {  # the cause and the remedy, by operation
    "sqrt": ("the root of a negative number", "If it only touches zero, use ac.smooth.sqrt. " + _KEEP_IN_RANGE),
    "pow": (
        "a power that is undefined or too large",
        "If it only touches zero, use ac.smooth.power. " + _KEEP_IN_RANGE,
    ),
    "div": ("a division by zero", "Check its start or value, or give it a small lower limit with ac.maximum."),
    "log": ("the logarithm of a number that is not positive", _KEEP_IN_RANGE),
    "log10": ("the logarithm of a number that is not positive", _KEEP_IN_RANGE),
    "asin": ("an inverse sine beyond 1", _KEEP_IN_RANGE),
    "no_element": ("an index that is not a whole number from 0 to under that length", "Check what sets it."),
    "acos": ("an inverse cosine beyond 1", _KEEP_IN_RANGE),
}


def failure(t: float, message: str, kind: type[SimulationError] = SimulationError) -> SimulationError:
    """The error for a run that stops at t. The message continues a sentence that gives the time."""
    error = kind(f"At {time_text(t)}, {message}")
    error.time = float(t)
    return error


def undefined_in(expression: Scalar, value_of: Callable[[Symbol], Any], flat: FlatModel, cited: str) -> str | None:
    """If the expression is not finite: the operation that first makes it so, and the remedy."""
    values = evaluate_nodes(expression, value_of) if isinstance(expression, Expr) else {}

    def number(term: Scalar) -> Any:
        return values[term] if isinstance(term, Expr) else term

    def is_bad(term: Scalar) -> bool:
        value = number(term)
        return isinstance(value, float) and not math.isfinite(value)

    def used_arguments(node: Expr) -> Sequence[Scalar]:
        if node.op not in ("where", "select"):
            return node.args
        condition, then, otherwise = node.args
        return [then if number(condition) else otherwise]

    if not is_bad(expression):
        return None
    node = expression
    while isinstance(node, Expr):
        inner = next(filter(is_bad, used_arguments(node)), None)
        if inner is None:
            break
        node = inner
    op, args = (node.op, node.args) if isinstance(node, Expr) else ("", ())
    cause, remedy = _UNDEFINED.get(op, ("too large a number", "Check what makes it grow, and the units."))
    operands = [f"{flat.text(arg)} = {number(arg):.6g}" for arg in args if isinstance(arg, Expr) and not is_bad(arg)]
    outcome = "NaN" if math.isnan(number(node)) else "infinite"
    detail = f", with {' and '.join(operands)}" if operands else ""
    return f"`{flat.text(node)}` is {outcome}: {cause}{detail}, in\n{cited}\n{remedy}"


def undefined(evaluator: Evaluator) -> str | None:
    """The first equation, in the order of solving, that is not finite at the present point."""
    flat = evaluator.structure.flat
    value_of = evaluator.reader()
    causes = (_undefined_in_block(block, flat, value_of) for block in evaluator.dae.blocks)
    return next(filter(None, causes), None)


def _undefined_in_block(block: Block, flat: FlatModel, value_of: Callable[[Symbol], float]) -> str | None:
    if block.linear and not all(math.isfinite(value_of(symbol)) for symbol in block.torn):
        cited = flat.describe_all(_written_first(block.equations))
        causes = (undefined_in(entry, value_of, flat, cited) for row in block.linear_system() for entry in row)
        return next(filter(None, causes), None) or _singular(flat, block.torn, block.equations)
    suspects = [(a.value, a.equation) for a in block.assignments if not math.isfinite(value_of(a.symbol))]
    if suspects and not block.torn and (found := _zero_pivot(block, flat, value_of)):
        return found
    for expression, equation in suspects + [(equation.residual, equation) for equation in block.residuals]:
        if found := undefined_in(expression, value_of, flat, flat.describe(equation)):
            return found
    if not suspects:
        return None
    _, equation = suspects[0]
    return f"this equation gives NaN:\n{flat.describe(equation)}\n{_KEEP_IN_RANGE}"


def _zero_pivot(block: Block, flat: FlatModel, value_of: Callable[[Symbol], float]) -> str | None:
    """If an equation was solved for a variable whose factor in it is now zero: the explanation."""
    for assignment in block.assignments:
        symbol = assignment.symbol
        equation = assignment.equation
        factor = coefficients(equation.residual, {symbol}).get(symbol)
        if factor is not None and evaluate(factor, value_of) == 0:
            return (
                f"this equation does not determine {flat.text(symbol)}, whose factor `{flat.text(factor)}` "
                f"is zero:\n{flat.describe(equation)}\n"
                "If a switch or a parameter makes it zero, no other equation takes this one's place. If a variable or "
                "an input does, as in an empty store, give the factor a small lower limit, or write it with ac.where."
            )
    return None


def unsolved(evaluator: Evaluator, span: slice) -> str:
    """Why the torn variables in `span` could not be found."""
    if found := undefined(evaluator):
        return found
    flat = evaluator.structure.flat
    torn = evaluator.dae.torn[span]
    block = next(block for block in evaluator.dae.blocks if block.torn and block.torn[0] is torn[0])
    value_of = evaluator.reader()
    tried = listing(f"{flat.text(symbol)} = {value_of(symbol):.6g}" for symbol in torn)
    return (
        f"no solution was found for {listing(map(flat.text, torn))} (starting from {tried}) in\n"
        f"{flat.describe_all(_written_first(block.equations))}\n"
        "Check that these equations can hold with the present values. If they can, give the variables a "
        "guess= near the solution."
    )


def stuck(evaluator: Evaluator, options: Options, reason: str) -> str:
    """Why the solver cannot get past the present point. This looks a little ahead, and then restores the point."""
    dae = evaluator.dae
    point = evaluator.point
    t = evaluator.time
    start = point.copy()
    value_of = evaluator.reader()
    rates = np.array([value_of(derivative_of(state)) for state in dae.states])
    tolerances = options.tolerances(start[dae.at_x], evaluator.nominal[: len(rates)])
    with np.errstate(all="ignore"):
        speeds = np.abs(rates) / tolerances  # tolerances a second
        reach = min(_REACH_TOLERANCES / np.nanmax(speeds, initial=1e-300), _REACH_SHARE * max(abs(t), 1.0))
    try:
        for ahead in (0.0, *(reach * share for share in _LOOK_AHEAD), _VISIBLE * abs(t)):
            point[:] = start
            point[0] = t + ahead
            point[dae.at_x] += ahead * rates
            point[dae.at_u] += ahead * start[dae.at_du]
            failed = evaluator.solve()
            found = undefined(evaluator) if failed is None else unsolved(evaluator, failed)
            if found:
                return found
        point[:] = start
        return _undetermined(evaluator) or _too_fast(evaluator, speeds, reason)
    finally:
        point[:] = start


def _undetermined(evaluator: Evaluator) -> str | None:
    """If the Jacobian of the algebraic loops is singular: the variables that it leaves free."""
    dae = evaluator.dae
    flat = evaluator.structure.flat
    if not dae.torn:
        return None
    jacobian = FactorizedJacobian(evaluator.algebraic, evaluator.point[dae.at_z].copy())
    if jacobian.regular:
        return None
    loose = [dae.torn[k] for k in np.flatnonzero(jacobian.null_direction() > _IN_NULL_SPACE)]
    equations = [eq for block in dae.blocks if not set(loose).isdisjoint(block.torn) for eq in block.equations]
    return _singular(flat, loose, equations)


def _singular(flat: FlatModel, loose: Sequence[Symbol], equations: list[FlatEquation]) -> str:
    return (
        f"the equations do not determine {listing(map(flat.text, loose))}: their Jacobian is singular in\n"
        f"{flat.describe_all(_written_first(equations))}\n"
        "This happens at a node between closed valves, or where a law is flat, as Q * abs(Q) is at zero. Give "
        "the node a small volume or leak, or write the law with ac.smooth."
    )


def _too_fast(evaluator: Evaluator, speeds: Any, reason: str) -> str:
    """With no better cause: the state that changes fastest against its tolerance."""
    dae = evaluator.dae
    flat = evaluator.structure.flat
    value_of = evaluator.reader()
    torn = listing(map(flat.text, dae.torn))
    if len(speeds) and speeds.max() > 0:
        state = dae.states[int(speeds.argmax())]
        rate = derivative_of(state)
        equations = evaluator.structure.equations_with(rate)
        what = f"{flat.quantity(state, value_of)} changes fastest, by {value_of(rate):.4g} a second in SI"
        if dae.torn and "converge" in reason:
            equations = dae.residuals + equations
            what = f"it solves for {torn}, and {what}"
    else:
        equations = dae.residuals
        what = f"it is solving for {torn}"
    return (
        f"the solver cannot go on ({reason}); {what}, in\n{flat.describe_all(equations, 4)}\n"
        "If a value runs away, check the signs and units of its law. If the law jumps, as one with "
        "event=False may, write it with ac.where or ac.smooth. Otherwise set nominal= or loosen rtol."
    )


def _written_first(equations: list[FlatEquation]) -> list[FlatEquation]:
    """The equations that the user wrote before those that were generated, as for connections."""
    return sorted(equations, key=lambda equation: bool(equation.origin.how))
