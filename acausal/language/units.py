"""Units: parsed by pint, and kept as a dimension and a conversion to SI."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from acausal.errors import UnitError

Floats = NDArray[np.float64]
HOUR = 3600.0  # s
DAY = 86400.0  # s
Dimension = tuple[float, ...]
Numeric = TypeVar("Numeric", float, Floats)

_BASES = {
    "[mass]": "kg",
    "[length]": "m",
    "[time]": "s",
    "[current]": "A",
    "[temperature]": "K",
    "[substance]": "mol",
    "[luminosity]": "cd",
}
DIMENSIONLESS: Dimension = (0.0,) * len(_BASES)
TIME: Dimension = tuple(float(base == "[time]") for base in _BASES)


@dataclass(frozen=True)
class Unit:
    text: str
    dimension: Dimension
    scale: float = 1.0
    offset: float = 0.0

    @property
    def is_si(self) -> bool:
        return self.scale == 1.0 and self.offset == 0.0

    def is_same_as(self, other: Unit) -> bool:
        return (self.dimension, self.offset) == (other.dimension, other.offset) and math.isclose(
            self.scale, other.scale
        )

    def shown(self, si: float) -> str:
        return f"{self.from_si(si):g} {self.text}".removesuffix(" 1")

    def to_si(self, value: Numeric) -> Numeric:
        return value * self.scale + self.offset

    def from_si(self, value: Numeric) -> Numeric:
        return (value - self.offset) / self.scale


@cache
def _registry() -> Any:
    import pint  # takes a good part of a second, so only models with units pay for it

    registry: Any = pint.UnitRegistry()
    registry.define("@alias ohm = Ohm")
    return registry


def _in_pint_spelling(text: str) -> str:
    """Accept what engineers and Modelica write: m3/h, m2.5/s, kg.m-3, N.m."""
    text = re.sub(r"\bNm(?=3|³|\^3|\*\*3)", "m", text)  # a normal cubic metre, which pint takes for a yarn count
    text = re.sub(r"(?<=[A-Za-z])(-?\d+(?:\.\d+)?)(?![\dA-Za-z_])", r"**\1", text)
    return re.sub(r"\.(?=[A-Za-z(])", "*", text)


@cache
def parse_unit(text: str) -> Unit:
    registry = _registry()
    try:
        unit = registry.parse_units("" if text.strip() in ("1", "-") else _in_pint_spelling(text))
        offset, one = (registry.Quantity(number, unit).to_base_units().magnitude for number in (0.0, 1.0))
        powers = dict(unit.dimensionality)
    except Exception as error:  # pint's parser lets tokenizer and type errors through
        raise UnitError(f"{text!r} is not a unit. Write it like 'm', 'm3/h', 'mg/l', 'm/s2' or '1'.") from error
    scale = float(f"{one - offset:.12g}") if offset else float(one)
    dimension = tuple(round(float(powers.get(base, 0)), 6) for base in _BASES)
    return Unit(text, dimension, 1.0 if math.isclose(scale, 1.0, rel_tol=1e-12) else scale, float(offset))


def seconds_in(text: str) -> float:
    unit = parse_unit(text)
    if unit.dimension != TIME:
        raise UnitError(f"{text!r} is not a unit of time. Use 's', 'min', 'h' or 'd'.")
    return unit.scale


@cache
def product(left: Dimension, right: Dimension, power: float = 1.0) -> Dimension:
    """The dimension of left * right**power."""
    return tuple(a + power * b for a, b in zip(left, right, strict=True))


def same_dimension(left: Dimension, right: Dimension) -> bool:
    return left == right or all(abs(a - b) < 1e-3 for a, b in zip(left, right, strict=True))


def dimension_text(dimension: Dimension) -> str:
    def side(sign: float) -> list[str]:
        powers = zip(_BASES.values(), (round(sign * power, 3) for power in dimension), strict=True)
        return [name if power == 1 else f"{name}{power:g}" for name, power in powers if power > 0]

    above, below = ".".join(side(1)) or "1", side(-1)
    if not below:
        return above
    return f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({'.'.join(below)})"
