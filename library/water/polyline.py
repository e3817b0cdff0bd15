"""Piecewise-linear laws for networks of thousands of parts: as few points as will do, and no events.

Each is a sum of `minimum` terms, so that it is plain arithmetic to the compiler.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import acausal as ac
from acausal import Floats
from acausal.library.water.checks import is_numbers
from acausal.library.water.constants import Scalar

Points = Sequence[float] | Floats


def polyline(at: Scalar, x: Points, y: Points, units: tuple[str, str], *, extend: bool = False) -> ac.Expr:
    """Interpolate linearly between points, whose x and y are in `units`.

    Below the points it keeps its first slope. Above them it keeps its last value, or with `extend` its last slope.
    """
    x_unit, y_unit = units
    knots = np.subtract(x[1:], x[0]).tolist()
    slopes = (np.diff(y) / np.diff(x)).tolist()
    beyond = slopes[-1] if extend else 0.0
    run = (at / ac.quantity(1.0, x_unit) if isinstance(at, ac.Expr) else at) - float(x[0])
    value = float(y[0]) + beyond * run
    for knot, before, after in zip(knots, slopes, [*slopes[1:], beyond], strict=True):
        value = value + (before - after) * ac.minimum(run, knot)
    return value * ac.quantity(1.0, y_unit)


def thinned(x: Floats, y: Floats, tolerance: Floats) -> NDArray[np.bool_]:
    """Which points to keep, so that the line through them is within each point's tolerance in y.

    The worst point is added until all are near enough, as in the Douglas-Peucker algorithm.
    """
    keep = np.zeros(len(x), dtype=bool)
    keep[[0, -1]] = True
    while True:
        errors = np.abs(np.interp(x, x[keep], y[keep]) - y) / tolerance
        if not errors.max() > 1:
            return keep
        keep[errors.argmax()] = True


def integral(x: Floats, y: Floats) -> Floats:
    """From the first point to each, by trapezoids."""
    return np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])


def check_rising(owner: str, what: str, x: Points, y: Points) -> None:
    """Refuse a table unless its x rises and each has a finite y. `owner` and `what` name it in the message."""
    message = f"{owner} needs two or more rising {what}, and a finite value for each."
    if not (is_numbers(x) and is_numbers(y)):
        raise ac.UsageError(message)
    if len(x) != len(y) or len(x) < 2 or not np.isfinite(np.append(x, y)).all() or not (np.diff(x) > 0).all():
        raise ac.ModelError(message)
