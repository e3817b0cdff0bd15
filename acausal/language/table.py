"""Functions given by points."""

from __future__ import annotations

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from acausal.errors import ModelError
from acausal.language.expressions import Expr, Node, Operand, Scalar, as_number, elementwise, operand
from acausal.language.functions import maximum, minimum
from acausal.language.source import caller
from acausal.language.symbols import Knots
from acausal.language.units import Floats, Unit, parse_unit


class Table:
    """A function that is linear between points. Call it in an equation: `self.area == table(self.h)`.

    Beyond its ends it keeps the end values, or with `outside="extend"` the end slopes.
    """

    def __init__(
        self,
        x: ArrayLike,
        y: ArrayLike,
        *,
        outside: Literal["hold", "extend"] = "hold",
        x_unit: str | None = None,
        unit: str | None = None,
    ) -> None:
        if outside not in ("hold", "extend"):
            raise ModelError(f"outside must be 'hold' or 'extend', not {outside!r} ({caller()}).")
        units = [None if text is None else parse_unit(text) for text in (x_unit, unit)]
        xs, ys = _points(x, units[0]), _points(y, units[1])
        if len(xs) != len(ys):
            raise ModelError(f"The table has {len(xs)} x and {len(ys)} y ({caller()}). Give one y for each x.")
        if len(back := np.flatnonzero(np.diff(xs) <= 0)):
            raise ModelError(
                f"The table's x must rise, but point {back[0] + 1} is not above point {back[0]} "
                f"({caller()}). Sort the points, and write a jump with ac.where."
            )
        self._knots = Knots(xs, ys, *units)
        self._extend = outside == "extend"

    def __call__(self, x: Operand) -> Expr:
        return elementwise(self._at, [operand(x)])

    def _at(self, x: Scalar) -> Scalar:
        knots = self._knots
        value: Scalar = (
            Node("lookup", (knots, as_number(x))) if isinstance(x, Expr) else float(np.interp(x, knots.x, knots.y))
        )
        if self._extend:
            slopes = np.diff(knots.y) / np.diff(knots.x)
            plain = Node("in_si", (as_number(x),)) if isinstance(x, Expr) else x
            beyond = slopes[0] * minimum(plain - knots.x[0], 0) + slopes[-1] * maximum(plain - knots.x[-1], 0)
            value = value + beyond
        return value


def _points(data: ArrayLike, unit: Unit | None) -> Floats:
    try:
        points = np.array(data, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or len(points) < 2 or not np.isfinite(points).all():
        raise ModelError(f"A table needs lists of two or more finite numbers ({caller()}).")
    return points if unit is None else unit.to_si(points)
