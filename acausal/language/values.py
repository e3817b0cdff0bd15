"""The values that users give to declarations: spread over arrays, converted to SI and checked."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from acausal.errors import ModelError, UnitError, UnknownNameError, UsageError, suggestion
from acausal.language.expressions import NUMBER_TYPES, Array, Expr, Scalar
from acausal.language.series import Series, is_pandas
from acausal.language.symbols import Declared, Kind, Quantity
from acausal.language.units import parse_unit, same_dimension


def spread(target: Expr, value: Any, name: str) -> list[tuple[Any, Any]]:
    """Pair each scalar of `target` with its share of `value`: one for all, a list, or a dict by label."""
    if not isinstance(target, Array):
        return [(target, value)]
    if isinstance(value, Mapping):
        for label in value:
            if label not in target.labels:
                raise UnknownNameError(f"{name} has no element '{label}'. {suggestion(str(label), target.labels)}")
        return [(target[label], item) for label, item in value.items()]
    if isinstance(value, Array):
        value = value.items
    if not isinstance(value, list | tuple | range | np.ndarray):
        return [(item, value) for item in target.items.flat]
    if len(value) != len(target):
        raise ModelError(f"{name} has {len(target)} elements, but {len(value)} values were given.")
    return [pair for row, share in zip(target, value, strict=True) for pair in spread(row, share, name)]


def in_si(symbol: Declared, value: Any, name: str) -> Scalar | Series:
    """A value given to one scalar, checked and in SI. A bare number is in the symbol's declared unit."""
    unit = symbol.unit
    if type(value) is not float and is_pandas(value):
        value = Series.from_pandas(value)
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, NUMBER_TYPES):
        number = float(value)
        if math.isnan(number):
            raise ModelError(f"{name} is NaN. Give it a number.")
        return number if unit is None else unit.to_si(number)
    if isinstance(value, Quantity):
        check_unit(symbol, value.unit.text, name)
        return value.value
    if isinstance(value, Expr) and not isinstance(value, Array):
        return value
    if isinstance(value, Series) and symbol.kind is Kind.INPUT:
        if value.unit is not None:
            check_unit(symbol, value.unit, name)
        return value
    series = ", or an ac.Series; ac.read_series reads one from a file" if symbol.kind is Kind.INPUT else ""
    remedy = "Only an ac.input takes a Series." if isinstance(value, Series) else f"Give it one number{series}."
    raise UsageError(f"{name} cannot be a {type(value).__name__}. {remedy}")


def from_si(expression: Scalar, value: Any) -> Any:
    """A value of the expression in its declared unit, if it is a variable or a parameter that has one."""
    return expression.unit.from_si(value) if isinstance(expression, Declared) and expression.unit else value


def check_range(symbol: Declared, value: float, low: float | None, high: float | None, name: str) -> None:
    """Refuse a value outside its bounds. All three are in SI."""

    def shown(number: float) -> str:
        return symbol.unit.shown(number) if symbol.unit else f"{number:g}"

    if low is not None and value < low:
        broken = f"at least {shown(low)}"
    elif high is not None and value > high:
        broken = f"at most {shown(high)}"
    else:
        return
    raise ModelError(f"{name} is {shown(value)}, but must be {broken} ({symbol.declaration.source}).")


def check_unit(symbol: Declared, given: str, name: str) -> None:
    """Refuse a unit that cannot be converted to the symbol's."""
    unit = symbol.unit
    if unit is not None and not same_dimension(unit.dimension, parse_unit(given).dimension):
        raise UnitError(f"{name} is in {unit.text}, but was given a value in {given}. Check the unit.")
