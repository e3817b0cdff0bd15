"""Roots, steps and limits without events, whose derivatives are finite everywhere.

Each takes a `width`, in the unit of its argument. Outside that width it equals the sharp function exactly.
"""

from __future__ import annotations

from acausal.language import functions as sharp
from acausal.language.expressions import Expr, Operand, apply

__all__ = ["abs", "clip", "maximum", "minimum", "power", "sign", "signed_sqrt", "sqrt", "step"]


def step(x: Operand, width: Operand) -> Expr:
    """0 up to x = 0, 1 from x = width, with two continuous derivatives."""
    s = sharp.clip(apply("div", x, width), 0, 1)
    return s * s * s * (10 + s * (6 * s - 15))


def sign(x: Operand, width: Operand) -> Expr:
    """-1 below -width, 1 above width."""
    s = sharp.clip(apply("div", x, width), -1, 1)
    return s * (15 + s * s * (3 * s * s - 10)) / 8


def abs(x: Operand, width: Operand) -> Expr:
    """The absolute value with its corner rounded: 3/8 of the width at x = 0."""
    s = sharp.clip(apply("div", x, width), -1, 1)
    return sharp.maximum(sharp.abs(x), width) * (3 + s * s * (6 - s * s)) / 8


def maximum(a: Operand, b: Operand, width: Operand) -> Expr:
    """The larger of two, rounded where they are within `width` of each other."""
    return sharp.maximum(a, b) + _rounding(apply("sub", a, b), width)


def minimum(a: Operand, b: Operand, width: Operand) -> Expr:
    """The smaller of two, rounded where they are within `width` of each other."""
    return sharp.minimum(a, b) - _rounding(apply("sub", a, b), width)


def clip(x: Operand, low: Operand, high: Operand, width: Operand) -> Expr:
    """x kept between two limits, which it never passes."""
    return minimum(maximum(x, low, width), high, width)


def signed_sqrt(x: Operand, width: Operand) -> Expr:
    """sign(x) sqrt(|x|), the law of an orifice, with a finite slope through zero."""
    s = sharp.clip(apply("div", x, width), -1, 1)
    return sharp.sqrt(sharp.maximum(sharp.abs(x), width)) * s * (45 + s * s * (5 * s * s - 18)) / 32


def power(x: Operand, exponent: float, width: Operand) -> Expr:
    """x ** exponent for x above the width, and exactly 0 for x <= 0, which it leaves with zero slope.

    It rises steadily for exponents from 0 to 3.
    """
    s = sharp.clip(apply("div", x, width), 0, 1)
    return sharp.maximum(x, width) ** exponent * s * s * (3 - exponent + (exponent - 2) * s)


def sqrt(x: Operand, width: Operand) -> Expr:
    """The root of x above the width, and exactly 0 for x <= 0."""
    return power(x, 0.5, width)


def _rounding(difference: Expr, width: Operand) -> Expr:
    inside = sharp.maximum(1 - sharp.abs(difference) / width, 0)
    return inside * inside * inside * (4 - inside) * width / 16
