"""Check the arguments of `minimize` and `subject_to`, and write them in the symbols that the compiler kept."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from numbers import Real
from typing import Any

from acausal.analysis.terms import resolved, terms
from acausal.compiler.frontend.flat_model import FlatModel, Origin, Requirement
from acausal.compiler.frontend.unit_check import check_units
from acausal.control.ocp.formulation.forecast import Forecast
from acausal.control.ocp.formulation.goal_jumps import INEQUALITIES
from acausal.control.ocp.formulation.spec import ChangePenalty, Constraint
from acausal.errors import ModelError, UsageError
from acausal.language.expressions import Array, Condition, Expr, Scalar, as_number, operand
from acausal.language.graph.traversal import nodes_in
from acausal.language.series import Series, is_pandas
from acausal.language.source import Source, caller
from acausal.language.symbols import TIME
from acausal.language.values import spread
from acausal.results.settings import Settings, Values


def cost_term(settings: Settings, given: Any, name: str) -> Scalar:
    """A scalar expression, from an expression, a number or a variable's name."""
    term = settings.lookup(given) if isinstance(given, str) else operand(given)
    if isinstance(term, Array):
        raise ModelError(f"{name} must be one number, not an array of shape {term.shape}. Use .sum().")
    # A cost may add up unlike units, but (flow - 100) must still say which unit 100 is in.
    for node in nodes_in(term):
        has_number = node.op in ("add", "sub", "maximum", "minimum") and any(type(arg) is float for arg in node.args)
        if has_number and not any(part.op in ("mul", "div", "pow") for part in nodes_in(node)):
            _check_units(settings, node, caller(outside=__package__))
    return resolved(settings, as_number(term))


def change_penalties(settings: Settings, weights: Values | None) -> Iterator[ChangePenalty]:
    """One for each scalar whose weight is not zero."""
    if weights is None:
        return
    if not isinstance(weights, Mapping):
        raise UsageError(f"changes must be a dict from variables or expressions to weights, not {weights!r}.")
    for key, given in weights.items():
        if isinstance(given, str):
            given = settings.lookup(given)
        of_scalars = spread(settings.lookup(key), given, settings.lookup.name(key))
        for term, (_, of_scalar) in zip(terms(settings, key), of_scalars, strict=True):
            weight = _weight(settings, of_scalar, f"The weight of {term.name}")
            if isinstance(weight, Expr) or weight != 0:
                yield ChangePenalty(cost_term(settings, term.written, "changes"), weight)


def constraints(settings: Settings, stated: Any) -> Iterator[Constraint]:
    """One for each scalar relation in a relation, an array, a conjunction, or any nesting of lists of these."""
    if isinstance(stated, Array):
        stated = stated.items.flat
    if isinstance(stated, Condition) and stated.op == "and":
        stated = stated.args
    if isinstance(stated, Iterable) and not isinstance(stated, str):
        for item in stated:
            yield from constraints(settings, item)
        return
    text = settings.structure.flat.text
    if not isinstance(stated, Condition) or stated.op not in (*INEQUALITIES, "eq"):
        shown = text(stated) if isinstance(stated, Expr) else repr(stated)
        raise ModelError(f"`{shown}` is not a constraint. Compare a variable of the model with <=, >= or ==.")
    sides = reversed(stated.args) if stated.op in ("gt", "ge") else stated.args
    left, right = (resolved(settings, side) for side in sides)
    _check_units(settings, stated, stated.source)
    yield Constraint(text(stated), str(stated.source), left, right, equality=stated.op == "eq")


def _weight(settings: Settings, given: Any, name: str) -> Scalar:
    if is_pandas(given):
        given = Series.from_pandas(given)
    if isinstance(given, Series):
        if given.values.min() < 0:
            raise ModelError(f"{name} falls to {given.values.min():g}. A weight must not be negative.")
        value, _ = Forecast(given, settings.origin).value_and_slope(TIME)
        return value
    if isinstance(given, Expr | str):
        given = cost_term(settings, given, name)
    if isinstance(given, Expr):
        return given
    if not isinstance(given, Real) or not 0 <= float(given) < math.inf:
        raise ModelError(f"{name} must be a finite number from zero up, an expression or a series, not {given!r}.")
    return float(given)


def _check_units(settings: Settings, expression: Expr, source: Source) -> None:
    """By the compiler's own check, on a model that holds nothing but this expression."""
    flat = settings.structure.flat
    requirement = Requirement(expression, "", Origin(flat.instances[0], source), expression)
    check_units(FlatModel(names=flat.names, requirements=[requirement]))
