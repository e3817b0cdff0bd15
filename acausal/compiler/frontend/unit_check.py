"""Dimensional analysis: check that the terms of each equation have the same dimension, where units are given."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from acausal.compiler.frontend.expand import varies
from acausal.compiler.frontend.flat_model import FlatModel, Origin
from acausal.errors import UnitError
from acausal.language.expressions import Expr, Node, Scalar
from acausal.language.graph.operations import LOGIC, RELATIONS, TRANSCENDENTAL
from acausal.language.graph.traversal import fold
from acausal.language.symbols import TIME, Declared, Derivative, Knots, Quantity
from acausal.language.units import DIMENSIONLESS, Dimension, Unit, dimension_text, parse_unit, product, same_dimension
from acausal.language.units import TIME as SECONDS

# Factors that are taken for pure numbers. Any other, such as 9.81, may stand for a quantity whose unit is
# not given, so its term goes unchecked.
_PURE = {above / below for above in range(1, 5) for below in range(1, 5)}
_PURE |= {number * math.pi for number in _PURE}
_LARGEST_SEARCHED = 100  # nodes of a term that is searched for bare numbers, which keeps the check linear


@dataclass(frozen=True, eq=False, slots=True)
class Measure:
    """What is known of the unit of a term."""

    dimension: Dimension
    given: bool  # False where it comes from time and numbers alone, as in a model without units
    non_si: str  # a declared unit in it that is not SI, if there is one


_shared = cache(Measure)  # all are made by this, so that equal ones are identical, and quick to compare
_NUMBER = _shared(DIMENSIONLESS, False, "")
_TIME = _shared(SECONDS, False, "")


class _Mismatch(Exception):
    """Carries the cause and the remedy up to where the equation is known."""


def check_units(flat: FlatModel) -> None:
    """Raise a UnitError for the first equation, condition or given value whose units do not agree."""
    symbols = (*flat.parameters, *flat.variables)
    declarations = {symbol.declaration: None for symbol in symbols}  # far fewer than the symbols, and in order
    declared = {declaration: _of_unit(declaration.unit) for declaration in declarations}
    measures: dict[Expr, Any] = {symbol: declared[symbol.declaration] for symbol in symbols}
    visit = partial(_measure, flat)

    for lhs, rhs, origin in _sides(flat):
        try:
            left = fold(lhs, visit, measures)
            right = left if rhs is None else fold(rhs, visit, measures)
            if rhs is not None and right is not left:
                _common((lhs, rhs), [left, right], flat)
        except _Mismatch as mismatch:
            cause, remedy = mismatch.args
            statement = flat.text(lhs if rhs is None else Node("eq", (lhs, rhs)))
            raise UnitError(f"{cause}, in\n{flat.cite(statement, origin)}\n{remedy}") from None


def _sides(flat: FlatModel) -> Iterator[tuple[Scalar, Scalar | None, Origin]]:
    """The two sides of each equality. A condition stands alone."""
    for equation in flat.equations + flat.initial:
        yield equation.lhs, equation.rhs, equation.origin
    for when in flat.whens:
        yield when.condition, None, when.origin
        yield from ((target, value, when.origin) for target, value in when.assignments)
    for requirement in flat.requirements:
        yield requirement.condition, None, requirement.origin
    for symbol, _, formula in flat.formulas:
        yield symbol, formula, flat.origin_of(symbol)


def _of_unit(unit: Unit | None) -> Measure | None:
    return None if unit is None else _of_text(unit.text)


@cache
def _of_text(text: str) -> Measure:
    unit = parse_unit(text)
    return _shared(unit.dimension, True, "" if unit.is_si else text)


def _measure(flat: FlatModel, node: Expr, args: list[Any]) -> Measure | None:
    """The dimension of a node, or None where it is not known. Numbers arrive in `args` as themselves."""
    op = node.op
    if not args:
        return _of_leaf(node)
    if op in {"mul", "div"}:
        return _product(_factor(args[0]), _factor(args[1]), 1.0 if op == "mul" else -1.0)
    if op in {"add", "sub", "maximum", "minimum", "mod"}:
        return _common(node.args, args, flat)
    if op in ("where", "select"):
        return _common(node.args[1:], args[1:], flat)
    if op in RELATIONS or op == "atan2":
        _common(node.args, args, flat)
        return _NUMBER
    if op == "delay":
        _expect(node.args[1], args[1], SECONDS, "a delay", flat)
        return _factor(args[0])
    if op == "der":
        return _product(args[0], _TIME, -1.0)
    if op in ("neg", "abs", "in_stream", "actual_stream", "new"):
        return _factor(args[0])
    if op == "sqrt":
        return _product(_NUMBER, _factor(args[0]), 0.5)
    if op == "pow":
        return _of_power(node, _factor(args[0]), args[1], flat)
    if op in TRANSCENDENTAL:
        _expect(node.args[0], args[0], DIMENSIONLESS, f"the argument of {op}", flat)
        return None if _factor(args[0]) is None else _NUMBER
    if op == "every":
        _expect(node.args[0], args[0], SECONDS, "a period", flat)
    knots = node.args[0]
    if isinstance(knots, Knots):
        if knots.x_unit is not None:
            _expect(node.args[1], args[1], knots.x_unit.dimension, "the argument of this table", flat)
        return _of_unit(knots.unit)
    return _NUMBER if op == "sign" or op in LOGIC else None


def _of_power(node: Expr, base: Measure | None, exponent: Any, flat: FlatModel) -> Measure | None:
    if isinstance(exponent, float):
        return _product(_NUMBER, base, exponent)
    _expect(node.args[1], exponent, DIMENSIONLESS, "an exponent", flat)
    return base if base is not None and base.dimension == DIMENSIONLESS else None


def _of_leaf(leaf: Expr) -> Measure | None:
    if isinstance(leaf, Declared):
        return _of_unit(leaf.unit)
    if isinstance(leaf, Quantity):
        return _shared(leaf.unit.dimension, True, "")
    if isinstance(leaf, Derivative):
        return _product(_of_leaf(leaf.of), _TIME, -1.0)
    return _TIME if leaf is TIME else None


def _factor(measure: Measure | float | None) -> Measure | None:
    """That of an argument in a product, where a number counts only if it is evidently pure."""
    if isinstance(measure, Measure) or measure is None:
        return measure
    return _NUMBER if abs(measure) in _PURE else None


@cache
def _product(left: Measure | None, right: Measure | None, power: float) -> Measure | None:
    """That of left * right**power."""
    if left is None or right is None:
        return None
    dimension = product(left.dimension, right.dimension, power)
    cancelled = dimension == DIMENSIONLESS and right.dimension != DIMENSIONLESS
    return _shared(dimension, left.given or right.given, "" if cancelled else left.non_si or right.non_si)


def _common(terms: tuple[Scalar, ...], measures: list[Any], flat: FlatModel) -> Measure | None:
    """The dimension of two terms that must have the same one."""
    left, right = measures
    if left is right and isinstance(left, Measure):
        return left
    left_given = isinstance(left, Measure) and left.given
    right_given = isinstance(right, Measure) and right.given
    if not (left_given or right_given):
        return None
    if left_given and right_given and not same_dimension(left.dimension, right.dimension):
        raise _Mismatch(
            f"The units do not agree: {_with_unit(terms[0], left, flat)} but {_with_unit(terms[1], right, flat)}",
            "Look for a missing factor, or correct the declared unit.",
        )
    given: Measure = left if left_given else right
    if given.non_si and left_given != right_given:
        _refuse_bare_numbers(terms[1] if left_given else terms[0], given.non_si)
    return given


def _refuse_bare_numbers(term: Scalar, unit: str) -> None:
    """Beside a value in mg/l, a bare 5 would be taken as kg/m3, which is hardly what was meant."""
    numbers = _bare_numbers(term)
    if numbers:
        raise _Mismatch(
            f"The number {numbers[0]:g} stands beside a value declared in {unit}",
            "Equations work in SI, so say which unit is meant: "
            f"ac.quantity({numbers[0]:g}, '{unit}'), or a parameter with a unit.",
        )


def _bare_numbers(term: Scalar) -> list[float]:
    """The numbers that give a term its size, if it has no unit and no signal, which would be in SI."""
    numbers = []
    pending = [term]
    for part in pending:
        if not isinstance(part, Expr):
            if part != 0:  # which is the same in most units
                numbers.append(part)
        elif _of_leaf(part) not in (None, _TIME) or varies(part) or (isinstance(part, Knots) and part.unit):
            return []
        else:
            pending += part.args[1:] if part.op in ("where", "select") else part.args
        if len(pending) > _LARGEST_SEARCHED:
            return []
    return numbers


def _expect(term: Scalar, measure: Any, dimension: Dimension, role: str, flat: FlatModel) -> None:
    """Refuse a term that is known not to have this dimension."""
    if isinstance(measure, Measure) and measure.given and not same_dimension(measure.dimension, dimension):
        wanted = "have no unit" if dimension == DIMENSIONLESS else f"be in {dimension_text(dimension)}"
        raise _Mismatch(
            f"The units do not agree: {_with_unit(term, measure, flat)}, but {role} must {wanted}",
            "Scale it by a parameter with a unit, or correct the declared unit.",
        )


def _with_unit(term: Scalar, measure: Measure, flat: FlatModel) -> str:
    declared = term.unit if isinstance(term, Declared) else None
    return f"`{flat.text(term)}` is in {declared.text if declared else dimension_text(measure.dimension)}"
