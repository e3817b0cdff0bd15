"""A linear state-space model in SymPy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from acausal.analysis.influence import Influence
from acausal.analysis.linear.active_branches import ActiveBranches
from acausal.analysis.linear.channels import Channels, improper, unit_scale
from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import dependent_parameters, resolved
from acausal.compiler.calculus import is_zero, partial_derivative
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.structural.blocks import Block
from acausal.errors import ModelError, UnknownNameError, UsageError, listing, suggestion
from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import evaluate, substitute, symbols_in
from acausal.language.printing.sympy_conversion import Converter, displayed, latex, latex_name, number
from acausal.language.symbols import Declared, Symbol, derivative_of
from acausal.results.lookup import Key

_REMEDY = "Linearize a smaller part, or leave out symbolic=True."
_MOST_UNKNOWNS = 12  # of one linear system; the size of its symbolic solution grows exponentially


@dataclass(frozen=True, eq=False)
class SymbolicModel:
    """A linear state-space model with SymPy matrices. `linearize` makes one when given `symbolic=True`.

    Each symbol has the name and the declared unit of its variable or parameter, and no assumptions. A variable that
    the compiler iterates for stays a symbol. A notebook shows the model as LaTeX.

    Attributes
    ----------
    A, B, C, D : sympy.Matrix
        The state, input, output and feedthrough matrices, as in `LinearModel`.
    states, inputs, outputs : list of str
        The names of $x$, $u$ and $y$.
    values : dict
        The value of each symbol at the operating point, so that `A.subs(values)` is the numeric `A`.
    parts : dict
        The definitions of the symbols `_w1`, `_w2` and so on, which stand for long subexpressions.

    Examples
    --------
    >>> import acausal as ac
    >>> class Lag(ac.Model):
    ...     tau = ac.param(10.0)
    ...     u = ac.input(0.0)
    ...     x = ac.var(start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(self.tau * ac.der(self.x) == self.u - self.x)
    >>> linear = ac.linearize(ac.compile(Lag()), symbolic=True)
    >>> linear.A
    Matrix([[-1/tau]])
    >>> linear.transfer_function("x", "u").simplify()
    1/(s*tau + 1)
    """

    A: Any
    B: Any
    C: Any
    D: Any
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    values: dict[Any, float]
    parts: dict[Any, Any]
    _name_of: Callable[[Key], str] = field(repr=False)

    def transfer_function(self, output: Key | None = None, input: Key | None = None) -> Any:
        """The transfer function $C (sI - A)^{-1} B + D$, in the symbol `s`.

        Parameters
        ----------
        output : variable or name, optional
            One of `outputs`. By default all of them.
        input : variable or name, optional
            One of `inputs`. By default all of them.

        Returns
        -------
        sympy.Expr or sympy.Matrix
            One entry if both are named. Otherwise a matrix, with a row for each output and a column for each input.

        Raises
        ------
        ModelError
            If the model has no such output or input, or has more than 12 states.
        """
        rows = self._positions(output, self.outputs, "output")
        columns = self._positions(input, self.inputs, "input")
        if len(self.states) > _MOST_UNKNOWNS:
            raise ModelError(
                f"A symbolic transfer function can have {_MOST_UNKNOWNS} states, not {len(self.states)}. "
                "Use the numeric model's to_control()."
            )
        s = sp.Dummy("s") if sp.Symbol("s") in self.values else sp.Symbol("s")
        stand_ins: dict[Any, Any] = {}

        def abbreviated(entry: Any) -> Any:
            """Short stand-ins for the entries keep the polynomial arithmetic quick."""
            return entry if entry.is_Rational else stand_ins.setdefault(entry, sp.Dummy())

        a = self.A.applyfunc(abbreviated)
        b = self.B[:, columns].applyfunc(abbreviated)
        c = self.C[rows, :].applyfunc(abbreviated)
        d = self.D[rows, columns].applyfunc(abbreviated)
        entries = {stand_in: entry for entry, stand_in in stand_ins.items()}

        def written_out(ratio: Any) -> Any:
            numerator = sp.collect(sp.numer(ratio), s).xreplace(entries)
            denominator = sp.collect(sp.denom(ratio), s).xreplace(entries)
            return sp.together(numerator) / denominator

        matrix = (c * _solve_linear(s * sp.eye(a.rows) - a, b) + d).applyfunc(sp.cancel).applyfunc(written_out)
        return matrix[0] if output is not None and input is not None else matrix

    def _repr_latex_(self) -> str:
        groups = {"x": self.states, "u": self.inputs, "y": self.outputs}
        vectors = [f"{letter} &= ({', '.join(map(latex_name, names))})" for letter, names in groups.items()]
        matrices = [f"{letter} &= {latex(getattr(self, letter))}" for letter in "ABCD"]
        parts = [f"{latex(name)} &= {latex(definition)}" for name, definition in self.parts.items()]
        return displayed([*vectors, *matrices, *parts])

    def _positions(self, key: Key | None, names: list[str], kind: str) -> list[int]:
        if key is None:
            return list(range(len(names)))
        if not isinstance(key, Expr | str):
            raise UsageError(f"{kind} takes one variable or its name, not {key!r}.")
        name = self._name_of(key)
        if name not in names:
            raise UnknownNameError(f"The linear model has no {kind} '{name}'. {suggestion(name, names)}")
        return [names.index(name)]


def symbolic_model(evaluator: PointEvaluator, channels: Channels, *, active_branches_only: bool) -> SymbolicModel:
    """Differentiate [der(x), y] with respect to x, u and der(u), and eliminate der(u) as the numeric model does."""
    states, inputs, outputs = channels
    n = len(states)
    m = len(inputs)
    symbols = [*channels.state_symbols, *channels.input_symbols, *map(derivative_of, channels.input_symbols)]
    rows: list[Scalar] = [*map(derivative_of, channels.state_symbols)]
    rows += [resolved(evaluator.settings, term.written) for term in outputs]
    chain_rule = _ChainRule(evaluator, symbols, rows, active_branches_only)
    in_si = chain_rule.jacobian(rows)
    row_scales = [*map(_exact_scale, channels.state_symbols), *(_rational(term.scale) for term in outputs)]
    jacobian = sp.Matrix(len(rows), len(symbols), lambda i, j: in_si[i, j] * _exact_scale(symbols[j]) / row_scales[i])

    by_input_rate = jacobian[:, n + m :].applyfunc(sp.cancel)
    if nonzero := by_input_rate[n:, :].todok():
        row, column = next(iter(nonzero))
        raise improper(outputs[row].name, inputs[column].name)
    by_state = jacobian[:, :n]
    by_input = jacobian[:, n : n + m] + by_state * by_input_rate[:n, :]
    shifts = by_input_rate[:n, :] * sp.Matrix(m, 1, [sp.Symbol(term.name) for term in inputs])
    return SymbolicModel(
        A=by_state[:n, :],
        B=by_input[:n, :],
        C=by_state[n:, :],
        D=by_input[n:, :],
        states=[f"{term.name} - ({shift})" if shift else term.name for term, shift in zip(states, shifts, strict=True)],
        inputs=[term.name for term in inputs],
        outputs=[term.name for term in outputs],
        values=chain_rule.values(),
        parts=chain_rule.parts(),
        _name_of=evaluator.settings.lookup.name,
    )


class _ChainRule:
    """Symbolic differentiation with respect to `symbols`, through the blocks of the BLT form that the `rows` need.

    Explicit variables are substituted. The torn variables of an algebraic loop stay symbols, and get their gradients
    from the implicit function theorem.
    """

    def __init__(
        self, evaluator: PointEvaluator, symbols: list[Symbol], rows: list[Scalar], active_branches_only: bool
    ) -> None:
        self._evaluator = evaluator
        self._width = len(symbols)
        self._active_branches = ActiveBranches(evaluator.value_of) if active_branches_only else None
        self._gradients = {symbol: sp.eye(len(symbols))[k, :] for k, symbol in enumerate(symbols)}
        self._to_sympy = Converter(self._convert_symbol, _REMEDY)
        self._values: dict[Any, float] = {}

        self._definitions: dict[Expr, Scalar] = dict.fromkeys(evaluator.structure.zero, 0.0)
        for parameter, default in dependent_parameters(evaluator.settings, symbols).items():
            self._definitions[parameter] = self._reduced(default)
        for block in evaluator.dae.blocks:
            for symbol, value, _ in block.assignments:
                self._definitions[symbol] = self._expanded(value)

        needed = Influence(evaluator.dae, over_time=False).causes_of(rows)
        for block in evaluator.dae.blocks:
            if block.torn and block.torn[0] in needed:
                self._differentiate_loop(block)

    def jacobian(self, expressions: list[Scalar]) -> Any:
        """In SI, with a row for each expression and a column for each symbol."""
        gradients = (self._gradient(self._expanded(expression)) for expression in expressions)
        return sp.Matrix.vstack(sp.zeros(0, self._width), *gradients)

    def values(self) -> dict[Any, float]:
        """The value at the operating point of each SymPy symbol that has been used so far."""
        parts = self._to_sympy.parts.items()
        return self._values | {name: float(evaluate(node, self._evaluator.value_of)) for name, (node, _) in parts}

    def parts(self) -> dict[Any, Any]:
        """The definition of each symbol that abbreviates a long subexpression."""
        return {name: definition for name, (_, definition) in self._to_sympy.parts.items()}

    def _reduced(self, expression: Scalar) -> Scalar:
        return self._active_branches(expression) if self._active_branches else expression

    def _expanded(self, expression: Scalar) -> Scalar:
        return substitute(self._reduced(expression), self._definitions)

    def _gradient(self, expression: Scalar) -> Any:
        gradient = sp.zeros(1, self._width)
        for symbol in symbols_in(expression):
            if symbol in self._gradients:
                partial = partial_derivative(expression, symbol)
                if not is_zero(partial):
                    gradient += self._to_sympy(partial) * self._gradients[symbol]
        return gradient

    def _differentiate_loop(self, block: Block) -> None:
        if len(block.torn) > _MOST_UNKNOWNS:
            names = listing(map(self._evaluator.structure.flat.text, block.torn), 4)
            raise ModelError(f"The loop of {names} is too large to solve in symbols. {_REMEDY}")
        residuals = [equation.residual for equation in block.residuals]
        by_torn = [
            [self._to_sympy(partial_derivative(residual, symbol)) for symbol in block.torn]
            for residual in map(self._expanded, residuals)
        ]
        gradients = -_solve_linear(sp.Matrix(by_torn), self.jacobian(residuals))
        self._gradients.update({symbol: gradients[k, :] for k, symbol in enumerate(block.torn)})

    def _convert_symbol(self, symbol: Symbol) -> Any:
        """Its value in SI, written in a SymPy symbol that has the declared unit."""
        if isinstance(symbol, Switch):
            return self._to_sympy(substitute(symbol.live, self._definitions))
        name = sp.Symbol(self._evaluator.structure.flat.text(symbol))
        unit = symbol.unit if isinstance(symbol, Declared) else None
        offset = unit.offset if unit else 0.0
        scale = _exact_scale(symbol)
        self._values[name] = (float(self._evaluator.value_of(symbol)) - offset) / float(scale)
        return name * scale + number(offset)


def _solve_linear(matrix: Any, right_side: Any) -> Any:
    """By the adjugate, with Berkowitz's division-free method: any pivot might be zero at the operating point."""
    if not matrix.rows:
        return right_side
    return matrix.adjugate("berkowitz") * right_side / matrix.det("berkowitz")


def _rational(value: float) -> Any:
    """The simplest fraction within rounding, so that a unit gives 1/3600 and not 0.000277777777777778."""
    return sp.nsimplify(value, tolerance=1e-14 * abs(value), rational=True) if value else 0


def _exact_scale(symbol: Symbol) -> Any:
    return _rational(unit_scale(symbol))
