"""Check units, where they are given."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any, NamedTuple

from acausal.compiler.expand import varies
from acausal.compiler.flat import FlatModel, Origin
from acausal.errors import UnitError
from acausal.language.expressions import Expr, Node, Scalar
from acausal.language.operations import LOGIC, RELATIONS, TRANSCENDENTAL
from acausal.language.symbols import TIME, Declared, Derivative, Knots, Quantity
from acausal.language.traversal import fold
from acausal.language.units import DIMENSIONLESS, Dimension, Unit, dimension_text, parse_unit, product, same_dimension
from acausal.language.units import TIME as SECONDS

# Factors that are taken for pure numbers. Any other, such as 9.81, may stand for a quantity whose unit is
# not given, so its term goes unchecked.
_PURE = {above / below for above in range(1, 5) for below in range(1, 5)}
_PURE |= {number * math.pi for number in _PURE}


class Measure(NamedTuple):
    dimension: Dimension
    given: bool = True  # False where it comes from time and numbers alone, as in a model without units
    foreign: str = ""  # a declared unit in it that is not SI


_NUMBER = Measure(DIMENSIONLESS, given=False)
_TIME = Measure(SECONDS, given=False)


class _Mismatch(Exception):
    pass


def check_units(flat: FlatModel) -> None:
    measures: dict[Expr, Any] = {}
    visit = partial(_measure, flat)

    for statement, origin in _statements(flat):
        try:
            fold(statement, visit, measures)
        except _Mismatch as mismatch:
            cause, remedy = mismatch.args
            raise UnitError(f"{cause}, in\n{flat.cite(flat.text(statement), origin)}\n{remedy}") from None


def _statements(flat: FlatModel) -> Iterator[tuple[Scalar, Origin]]:
    for equation in flat.equations + flat.initial:
        yield Node("eq", (equation.lhs, equation.rhs)), equation.origin
    for when in flat.whens:
        yield when.condition, when.origin
        yield from ((Node("eq", assignment), when.origin) for assignment in when.assignments)
    for requirement in flat.requirements:
        yield requirement.condition, requirement.origin
    for symbol in (*flat.parameters, *flat.variables):
        for value in (symbol.value, symbol.guess, symbol.min, symbol.max):
            if isinstance(value, Expr):
                yield Node("eq", (symbol, value)), flat.origin_of(symbol)


def _of_unit(unit: Unit | None) -> Measure | None:
    return None if unit is None else _of_text(unit.text)


@cache
def _of_text(text: str) -> Measure:
    unit = parse_unit(text)
    return Measure(unit.dimension, True, "" if unit.is_si else text)


def _measure(flat: FlatModel, node: Expr, args: list[Any]) -> Measure | None:
    """The dimension of a node, or None where it is not known. Numbers arrive in `args` as themselves."""
    op = node.op
    if not args:
        return _of_leaf(node)
    if op in ("add", "sub", "maximum", "minimum", "mod"):
        return _common(node.args, args, flat)
    if op in ("where", "select"):
        return _common(node.args[1:], args[1:], flat)
    if op in RELATIONS or op == "atan2":
        _common(node.args, args, flat)
        return _NUMBER
    if op in ("mul", "div"):
        left, right = map(_factor, args)
        return _product(left, right, 1.0 if op == "mul" else -1.0)
    if op == "der":
        return _product(args[0], _TIME, -1.0)
    if op in ("neg", "abs", "in_stream", "actual_stream"):
        return _factor(args[0])
    if op == "sqrt":
        return _product(_NUMBER, _factor(args[0]), 0.5)
    if op == "pow":
        if isinstance(args[1], float):
            return _product(_NUMBER, _factor(args[0]), args[1])
        _expect(node.args[1], args[1], DIMENSIONLESS, "an exponent", flat)
        base = _factor(args[0])
        return base if base is not None and base.dimension == DIMENSIONLESS else None
    if op in TRANSCENDENTAL:
        _expect(node.args[0], args[0], DIMENSIONLESS, f"the argument of {op}", flat)
        return None if _factor(args[0]) is None else _NUMBER
    if op == "every":
        _expect(node.args[0], args[0], SECONDS, "a period", flat)
    if isinstance(knots := node.args[0], Knots):
        if knots.x_unit is not None:
            _expect(node.args[1], args[1], knots.x_unit.dimension, "the argument of this table", flat)
        return _of_unit(knots.unit)
    return _NUMBER if op == "sign" or op in LOGIC else None


def _of_leaf(leaf: Expr) -> Measure | None:
    if isinstance(leaf, Declared):
        return _of_unit(leaf.unit)
    if isinstance(leaf, Quantity):
        return Measure(leaf.unit.dimension)
    if isinstance(leaf, Derivative):
        return _product(_of_leaf(leaf.of), _TIME, -1.0)
    return _TIME if leaf is TIME else None


def _factor(measure: Measure | float | None) -> Measure | None:
    if isinstance(measure, float | int):
        return _NUMBER if abs(measure) in _PURE else None
    return measure


@cache
def _product(left: Measure | None, right: Measure | None, power: float) -> Measure | None:
    if left is None or right is None:
        return None
    dimension = product(left.dimension, right.dimension, power)
    cancelled = dimension == DIMENSIONLESS and right.dimension != DIMENSIONLESS
    return Measure(dimension, left.given or right.given, "" if cancelled else left.foreign or right.foreign)


def _common(terms: tuple[Scalar, ...], measures: list[Any], flat: FlatModel) -> Measure | None:
    """The dimension of two terms that must have the same one."""
    left, right = measures
    if left == right and isinstance(left, Measure):
        return left
    known = [measure for measure in measures if isinstance(measure, Measure)]
    given = [measure for measure in known if measure.given]
    if len(given) == 2 and not same_dimension(left.dimension, right.dimension):
        raise _Mismatch(
            f"The units do not agree: {_with_unit(terms[0], left, flat)} but {_with_unit(terms[1], right, flat)}",
            "Look for a missing factor, or correct the declared unit.",
        )
    if len(given) == 1 and given[0].foreign:
        for number in _bare_numbers(terms[0 if given[0] is right else 1])[:1]:
            raise _Mismatch(
                f"The number {number:g} stands beside a value declared in {given[0].foreign}",
                "Equations work in SI, so say which unit is meant: "
                f"ac.quantity({number:g}, '{given[0].foreign}'), or a parameter with a unit.",
            )
    if given:
        return given[0]
    return known[0] if len(known) == 2 and left == right else None


def _bare_numbers(term: Scalar) -> list[float]:
    """The numbers that give a term its size, if it has no unit and no signal, which would be in SI."""
    numbers, pending = [], [term]
    for part in pending:
        if not isinstance(part, Expr):
            numbers += [part] if part else []
        elif _of_leaf(part) not in (None, _TIME) or varies(part) or (isinstance(part, Knots) and part.unit):
            return []
        else:
            pending += part.args[1:] if part.op in ("where", "select") else part.args
        if len(pending) > 100:
            return []
    return numbers


def _expect(term: Scalar, measure: Any, dimension: Dimension, role: str, flat: FlatModel) -> None:
    if isinstance(measure, Measure) and measure.given and not same_dimension(measure.dimension, dimension):
        wanted = "have no unit" if dimension == DIMENSIONLESS else f"be in {dimension_text(dimension)}"
        raise _Mismatch(
            f"The units do not agree: {_with_unit(term, measure, flat)}, but {role} must {wanted}",
            "Scale it by a parameter with a unit, or correct the declared unit.",
        )


def _with_unit(term: Scalar, measure: Measure, flat: FlatModel) -> str:
    declared = term.unit if isinstance(term, Declared) else None
    return f"`{flat.text(term)}` is in {declared.text if declared else dimension_text(measure.dimension)}"
