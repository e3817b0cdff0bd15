"""Piecewise-linear laws for networks of thousands of parts: as few points as will do, and no events."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

import acausal as ac
from acausal import Floats
from acausal.library.water.constants import Scalar

Points = Sequence[float] | Floats


def polyline(at: Scalar, x: Points, y: Points, units: tuple[str, str], *, extend: bool = False) -> ac.Expr:
    """Linear between the points. It keeps its first slope below them, and above them its last value or slope."""
    knots, slopes = np.subtract(x[1:], x[0]).tolist(), (np.diff(y) / np.diff(x)).tolist()
    beyond = slopes[-1] if extend else 0.0
    run = (at / ac.quantity(1.0, units[0]) if isinstance(at, ac.Expr) else at) - float(x[0])
    value = float(y[0]) + beyond * run
    for knot, before, after in zip(knots, slopes, [*slopes[1:], beyond], strict=True):
        value = value + (before - after) * ac.minimum(run, knot)
    return value * ac.quantity(1.0, units[1])


def thinned(x: Floats, y: Floats, tolerance: Floats) -> NDArray[np.bool_]:
    """Which points to keep, so that the line through them is within each point's tolerance in y."""
    keep = np.zeros(len(x), dtype=bool)
    keep[[0, -1]] = True
    while (errors := np.abs(np.interp(x, x[keep], y[keep]) - y) / tolerance).max() > 1:
        keep[errors.argmax()] = True
    return keep


def integral(x: Floats, y: Floats) -> Floats:
    """From the first point to each, by trapezoids."""
    return np.concatenate([[0.0], np.cumsum(np.diff(x) * (y[1:] + y[:-1]) / 2)])


def check_rising(owner: str, what: str, x: Points, y: Points) -> None:
    if len(x) != len(y) or len(x) < 2 or not np.isfinite(np.append(x, y)).all() or not (np.diff(x) > 0).all():
        raise ac.ModelError(f"{owner} needs two or more rising {what}, and a finite value for each.")
