"""Regularized steps, limits and roots, whose derivatives are finite everywhere and which need no events.

Use them where a law would otherwise have a corner or an infinite slope, as when a store runs dry or a flow reverses,
and in models that are to be optimized. Each takes a `width`, in the unit of its argument. Within that width it is a
polynomial, and outside it equals the sharp function exactly. All take scalars or arrays.

Examples
--------
>>> import acausal as ac
>>> [ac.smooth.sqrt(depth, width=0.01) for depth in (-1.0, 0.0, 4.0)]
[0.0, 0.0, 2.0]
"""

from __future__ import annotations

from acausal.language import functions as sharp
from acausal.language.expressions import Expr, Operand, apply

__all__ = ["abs", "clip", "maximum", "minimum", "power", "sign", "signed_sqrt", "sqrt", "step"]


def step(x: Operand, width: Operand) -> Expr:
    r"""A step from 0 to 1, with two continuous derivatives.

    With $s = x / \mathrm{width}$, it is $10 s^3 - 15 s^4 + 6 s^5$ on the way up.

    Parameters
    ----------
    x : Expr, float or array
        The argument.
    width : Expr or float
        The length of the rise, in the unit of `x`. Above zero.

    Returns
    -------
    Expr
        0 up to `x = 0`, and 1 from `x = width`.

    Examples
    --------
    >>> import acausal as ac
    >>> [ac.smooth.step(x, width=2) for x in (0, 1, 2)]
    [0.0, 0.5, 1.0]
    """
    s = sharp.clip(apply("div", x, width), 0, 1)
    return s * s * s * (10 + s * (6 * s - 15))


def sign(x: Operand, width: Operand) -> Expr:
    r"""The sign of a value, with two continuous derivatives.

    With $s = x / \mathrm{width}$, it is $(15 s - 10 s^3 + 3 s^5) / 8$ for $|s| < 1$.

    Parameters
    ----------
    x : Expr, float or array
        The argument.
    width : Expr or float
        How far the transition reaches on each side of zero, in the unit of `x`. Above zero.

    Returns
    -------
    Expr
        -1 below `-width`, 0 at zero, and 1 above `width`.
    """
    s = sharp.clip(apply("div", x, width), -1, 1)
    return s * (15 + s * s * (3 * s * s - 10)) / 8


def abs(x: Operand, width: Operand) -> Expr:
    r"""The absolute value, with its corner rounded.

    With $s = x / \mathrm{width}$, it is $\mathrm{width} \, (3 + 6 s^2 - s^4) / 8$ for $|s| < 1$.

    Parameters
    ----------
    x : Expr, float or array
        The argument.
    width : Expr or float
        How far the rounding reaches on each side of zero, in the unit of `x`. Above zero.

    Returns
    -------
    Expr
        In the unit of `x`. It is never zero: its least value is 3/8 of the width.
    """
    s = sharp.clip(apply("div", x, width), -1, 1)
    return sharp.maximum(sharp.abs(x), width) * (3 + s * s * (6 - s * s)) / 8


def maximum(a: Operand, b: Operand, width: Operand) -> Expr:
    """The larger of two values, with the corner rounded.

    Parameters
    ----------
    a, b : Expr, float or array
        Values of the same dimension.
    width : Expr or float
        The difference between them below which it is rounded, in their unit. Above zero.

    Returns
    -------
    Expr
        Never below the sharp maximum. It is furthest above, by 3/16 of the width, where `a == b`.

    Examples
    --------
    >>> import acausal as ac
    >>> ac.smooth.maximum(5, 1, width=1), ac.smooth.maximum(1, 1, width=1)
    (5.0, 1.1875)
    """
    return sharp.maximum(a, b) + _rounding(apply("sub", a, b), width)


def minimum(a: Operand, b: Operand, width: Operand) -> Expr:
    """The smaller of two values, with the corner rounded.

    Parameters
    ----------
    a, b : Expr, float or array
        Values of the same dimension.
    width : Expr or float
        The difference between them below which it is rounded, in their unit. Above zero.

    Returns
    -------
    Expr
        Never above the sharp minimum. It is furthest below, by 3/16 of the width, where `a == b`.
    """
    return sharp.minimum(a, b) - _rounding(apply("sub", a, b), width)


def clip(x: Operand, low: Operand, high: Operand, width: Operand) -> Expr:
    """A value kept between two limits, with both corners rounded: a soft saturation.

    Parameters
    ----------
    x : Expr, float or array
        The value.
    low, high : Expr, float or array
        The limits, in the unit of `x`.
    width : Expr or float
        The distance from a limit below which it is rounded, in the unit of `x`. Above zero, and less than the
        distance between the limits.

    Returns
    -------
    Expr
        It never passes the limits.
    """
    return minimum(maximum(x, low, width), high, width)


def signed_sqrt(x: Operand, width: Operand) -> Expr:
    r"""The law of an orifice, $\mathrm{sign}(x) \sqrt{|x|}$, with a finite slope where the flow reverses.

    With $s = x / \mathrm{width}$, it is $\sqrt{\mathrm{width}} \, (45 s - 18 s^3 + 5 s^5) / 32$ for $|s| < 1$.

    Parameters
    ----------
    x : Expr, float or array
        The argument, such as a difference in head.
    width : Expr or float
        How far the polynomial reaches on each side of zero, in the unit of `x`. Above zero.

    Returns
    -------
    Expr
        In the root of the unit of `x`.

    Examples
    --------
    >>> import acausal as ac
    >>> [ac.smooth.signed_sqrt(drop, width=0.001) for drop in (-4, 0, 9)]
    [-2.0, 0.0, 3.0]
    """
    s = sharp.clip(apply("div", x, width), -1, 1)
    return sharp.sqrt(sharp.maximum(sharp.abs(x), width)) * s * (45 + s * s * (5 * s * s - 18)) / 32


def power(x: Operand, exponent: float, width: Operand) -> Expr:
    r"""A power of the positive part of a value, as in the law of a weir. It leaves zero with zero slope.

    With $s = x / \mathrm{width}$ and the exponent $n$, it is $\mathrm{width}^n \, ((3 - n) s^2 + (n - 2) s^3)$ for
    $0 < s < 1$.

    Parameters
    ----------
    x : Expr, float or array
        The base, such as the depth over a crest.
    exponent : float
        The function rises monotonically for exponents from 0 to 3.
    width : Expr or float
        How far above zero the polynomial reaches, in the unit of `x`. Above zero.

    Returns
    -------
    Expr
        Exactly 0 for `x <= 0`, and `x ** exponent` from `x = width`.

    Examples
    --------
    >>> import acausal as ac
    >>> [ac.smooth.power(depth, 1.5, width=0.01) for depth in (-1, 4)]
    [0.0, 8.0]
    """
    s = sharp.clip(apply("div", x, width), 0, 1)
    return sharp.maximum(x, width) ** exponent * s * s * (3 - exponent + (exponent - 2) * s)


def sqrt(x: Operand, width: Operand) -> Expr:
    """The square root of the positive part of a value, for an outflow that must stop when its store is empty.

    It is `power(x, 0.5, width)`.

    Parameters
    ----------
    x : Expr, float or array
        The argument, such as a depth.
    width : Expr or float
        How far above zero the polynomial reaches, in the unit of `x`. Above zero.

    Returns
    -------
    Expr
        Exactly 0 for `x <= 0`, and the square root from `x = width`.
    """
    return power(x, 0.5, width)


def _rounding(difference: Expr, width: Operand) -> Expr:
    """The bump that cancels the corner of a maximum, and is zero where the difference is beyond the width."""
    inside = sharp.maximum(1 - sharp.abs(difference) / width, 0)
    return inside * inside * inside * (4 - inside) * width / 16
