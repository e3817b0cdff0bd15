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
"""The type of a NumPy array of floats, for annotations."""
HOUR = 3600.0
"""The seconds in an hour. Times are in seconds: `system.simulate(6 * ac.HOUR)`."""
DAY = 86400.0
"""The seconds in a day. Times are in seconds: `system.simulate(7 * ac.DAY)`."""

Dimension = tuple[float, ...]  # the power of each base unit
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
_POWER_TOLERANCE = 1e-3  # so that a power written as 0.333 agrees with a cube root


@dataclass(frozen=True)
class Unit:
    """A unit as it was written, and its conversion: a value in SI is `scale` times that in the unit, plus `offset`."""

    text: str
    dimension: Dimension
    scale: float = 1.0
    offset: float = 0.0

    @property
    def is_si(self) -> bool:
        return self.scale == 1.0 and self.offset == 0.0

    def is_same_as(self, other: Unit) -> bool:
        """Whether the two differ at most in spelling."""
        is_same_kind = self.dimension == other.dimension and self.offset == other.offset
        return is_same_kind and math.isclose(self.scale, other.scale)

    def shown(self, si: float) -> str:
        """A value in SI as text in this unit."""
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
    text = re.sub(r"(?<=[A-Za-z])(-?\d+(?:\.\d+)?)(?![\dA-Za-z_])", r"**\1", text)  # m3 is m**3
    return re.sub(r"\.(?=[A-Za-z(])", "*", text)  # N.m is N*m


def parse_unit(text: str) -> Unit:
    """The unit that a text such as `m3/h` stands for."""
    if not isinstance(text, str):
        raise UnitError(f"{text!r:.80} is not a unit. Write it as text, like 'm', 'm3/h', 'mg/l' or '1'.")
    return _parsed(text)


@cache
def _parsed(text: str) -> Unit:
    registry = _registry()
    try:
        unit = registry.parse_units("" if text.strip() in ("1", "-") else _in_pint_spelling(text))
        offset = registry.Quantity(0.0, unit).to_base_units().magnitude
        one = registry.Quantity(1.0, unit).to_base_units().magnitude
        powers = dict(unit.dimensionality)
    except Exception as error:  # pint's parser lets tokenizer and type errors through
        raise UnitError(f"{text!r} is not a unit. Write it like 'm', 'm3/h', 'mg/l', 'm/s2' or '1'.") from error
    scale = float(f"{one - offset:.12g}") if offset else float(one)  # the difference has a rounding error
    if math.isclose(scale, 1.0, rel_tol=1e-12):
        scale = 1.0
    dimension = tuple(round(float(powers.get(base, 0)), 6) for base in _BASES)
    return Unit(text, dimension, scale, float(offset))


def seconds_in(text: str) -> float:
    """The length of a unit of time, such as `min`."""
    unit = parse_unit(text)
    if unit.dimension != TIME:
        raise UnitError(f"{text!r} is not a unit of time. Use 's', 'min', 'h' or 'd'.")
    return unit.scale


@cache
def product(left: Dimension, right: Dimension, power: float = 1.0) -> Dimension:
    """The dimension of left * right**power."""
    return tuple(a + power * b for a, b in zip(left, right, strict=True))


def same_dimension(left: Dimension, right: Dimension) -> bool:
    return left == right or all(abs(a - b) < _POWER_TOLERANCE for a, b in zip(left, right, strict=True))


def dimension_text(dimension: Dimension) -> str:
    """A dimension in SI base units, such as `kg/(m.s2)`."""

    def side(sign: float) -> list[str]:
        powers = zip(_BASES.values(), (round(sign * power, 3) for power in dimension), strict=True)
        return [name if power == 1 else f"{name}{power:g}" for name, power in powers if power > 0]

    above = ".".join(side(1)) or "1"
    below = side(-1)
    if not below:
        return above
    return f"{above}/{below[0]}" if len(below) == 1 else f"{above}/({'.'.join(below)})"
