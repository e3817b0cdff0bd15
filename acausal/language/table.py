"""Lookup tables: functions given by points."""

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
    """A lookup table: a function that is linear between points, such as a basin's area against its level.

    Call it in an equation, as in `self.area == table(self.level)`. Its corners are events only where the solver could
    step over a peak: if its argument depends on time alone, or if it both rises and falls. For a signal in time that
    changes from run to run, use an `ac.Series`.

    Parameters
    ----------
    x : array_like
        Two or more strictly rising numbers, in `x_unit`.
    y : array_like
        The value at each, in `unit`.
    outside : {"hold", "extend"}, default "hold"
        Beyond its ends, keep the end values, or go on with the end slopes.
    x_unit, unit : str, optional
        The units of `x` and `y`. The points are converted to SI, and the equations that use the table are checked
        against them. Without a unit, the points are taken to be in SI.

    Raises
    ------
    ModelError
        If the points are too few, not finite, not rising in `x`, or of different lengths.

    Examples
    --------
    >>> import acausal as ac
    >>> rating = ac.Table([0, 20, 50], [0, 10, 70], x_unit="cm", unit="l/s")
    >>> class Flume(ac.Model):
    ...     level: ac.Var = ac.input(0.3, unit="m")
    ...     flow: ac.Var = ac.var(unit="l/s")
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.flow == rating(self.level))
    >>> print(ac.compile(Flume()).simulate(1)["flow"][-1].round(3))
    30.0

    On a plain number it works in SI, as equations do:

    >>> round(rating(0.3), 6)
    0.03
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
        unit_of_x = None if x_unit is None else parse_unit(x_unit)
        unit_of_y = None if unit is None else parse_unit(unit)
        xs = _points_in_si(x, unit_of_x)
        ys = _points_in_si(y, unit_of_y)
        if len(xs) != len(ys):
            raise ModelError(f"The table has {len(xs)} x and {len(ys)} y ({caller()}). Give one y for each x.")
        not_rising = np.flatnonzero(np.diff(xs) <= 0)
        if len(not_rising):
            raise ModelError(
                f"The table's x must rise, but point {not_rising[0] + 1} is not above point {not_rising[0]} "
                f"({caller()}). Sort the points, and write a jump with ac.where."
            )
        self._knots = Knots(xs, ys, unit_of_x, unit_of_y)
        self._extend = outside == "extend"

    def __call__(self, x: Operand) -> Expr:
        """Look up a value.

        Parameters
        ----------
        x : Expr, float or array
            The argument. A plain number is in SI.

        Returns
        -------
        Expr
            Of the same shape; a plain number, in SI, if `x` is one.
        """
        return elementwise(self._at, [operand(x)])

    def _at(self, x: Scalar) -> Scalar:
        value = self._interpolation(x)
        return value + self._extrapolation(x) if self._extend else value

    def _interpolation(self, x: Scalar) -> Scalar:
        knots = self._knots
        if isinstance(x, Expr):
            return Node("lookup", (knots, as_number(x)))
        return float(np.interp(x, knots.x, knots.y))

    def _extrapolation(self, x: Scalar) -> Scalar:
        """What the end slopes add to the end values; zero within the table."""
        knots = self._knots
        slopes = np.diff(knots.y) / np.diff(knots.x)
        bare = Node("in_si", (as_number(x),)) if isinstance(x, Expr) else x
        below: Scalar = slopes[0] * minimum(bare - knots.x[0], 0)
        above: Scalar = slopes[-1] * maximum(bare - knots.x[-1], 0)
        return below + above


def _points_in_si(data: ArrayLike, unit: Unit | None) -> Floats:
    try:
        points = np.array(data, dtype=float)
    except (TypeError, ValueError):
        points = np.empty(0)
    if points.ndim != 1 or len(points) < 2 or not np.isfinite(points).all():
        raise ModelError(f"A table needs lists of two or more finite numbers ({caller()}).")
    return points if unit is None else unit.to_si(points)
