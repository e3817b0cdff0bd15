"""An input over the steps of a horizon: a straight line in each, and its exact values on their edges.

Sampling a series at a few points would miss a short pulse, so each line has the series' exact mean over its step.
"""

from __future__ import annotations

import math
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.calculus import by_segment, segment_at
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.series import Series
from acausal.language.symbols import Knots
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION


class StepForecast(NamedTuple):
    """The line in a step, and the series itself just after the step's start and just after its end."""

    mean: Any
    rise: Any  # over the step
    start: Any
    start_slope: Any
    end: Any
    end_slope: Any


class _Piece(NamedTuple):
    """A straight piece of a series: when it begins, its value then, its slope, and the series' integral until then."""

    begin: Any
    value: Any
    slope: Any
    integral: Any

    def value_at(self, time: Any) -> Any:
        return self.value + self.slope * (time - self.begin)

    def integral_until(self, time: Any) -> Any:
        return self.integral + (self.value + self.slope * (time - self.begin) / 2) * (time - self.begin)


class Forecast:
    """A number or a series as a piecewise linear function of the seconds since `origin`."""

    def __init__(self, signal: float | Series, origin: datetime | None) -> None:
        series = signal if isinstance(signal, Series) else Series([0.0], [signal])
        self.signal = signal
        self.origin = origin
        self.is_held = series.hold
        self._times = times = series.time_from(origin)
        values = series.values
        spans = np.diff(times)
        rises = np.zeros(len(spans)) if series.hold else np.diff(values)
        slopes = np.divide(rises, spans, out=np.zeros_like(rises), where=spans > 0)
        # Piece k begins at sample k - 1. The first and the last are flat and endless.
        self._begins = np.append(times[0], times)
        self._values = np.append(values[0], values)
        self._slopes = np.concatenate([[0.0], slopes, [0.0]])
        self._integrals = np.concatenate([[0.0, 0.0], np.cumsum((values[:-1] + rises / 2) * spans)])

    def before(self, time: float) -> float:
        """The limit from the left: the value up to this time, where it jumps then."""
        return float(self._value_in(self._times.searchsorted(time - RESOLUTION * abs(time)), time))

    def jumps_at(self, time: float) -> bool:
        after = self._value_in(self._times.searchsorted(time + RESOLUTION * abs(time), "right"), time)
        return not math.isclose(after, self.before(time))

    def over_steps(self, edges: Floats) -> StepForecast:
        """Each field has a value for each step. A line stays within the values at its step's ends."""
        if len(self._times) == 1:
            return self._constant_step()
        tolerance = RESOLUTION * np.abs(edges)
        before = self._times.searchsorted(edges - tolerance)  # the piece that comes up to each edge
        after = self._times.searchsorted(edges + tolerance, "right")  # and the one that goes on from it
        elapsed = edges - self._begins[after]
        slopes = self._slopes[after]
        integrals = self._integrals[after] + (self._values[after] + slopes * elapsed / 2) * elapsed
        values = self._values[after] + slopes * elapsed
        first = values[:-1]
        last = self._value_in(before, edges)[1:]
        is_one_piece = after[:-1] == before[1:]
        mean = np.where(is_one_piece, (first + last) / 2, np.diff(integrals) / np.diff(edges))
        half_rise = np.maximum(np.minimum(np.maximum(first, last) - mean, mean - np.minimum(first, last)), 0)
        return StepForecast(mean, 2 * half_rise * np.sign(last - first), first, slopes[:-1], values[1:], slopes[1:])

    def over_moving_step(self, begin: Expr, length: Expr) -> StepForecast:
        """The same for a step whose ends are still to be chosen. A limit on the rise would put corners in it."""
        if len(self._times) == 1:
            return self._constant_step()
        first, middle, last = (self._integral_until(begin + share * length) for share in (0.0, 0.5, 1.0))
        mean = make("div", last - first, length)
        rise = make("div", 4 * (last - 2 * middle + first), length)
        return StepForecast(mean, rise, *self.value_and_slope(begin), *self.value_and_slope(begin + length))

    def value_and_slope(self, time: Scalar) -> tuple[Scalar, Scalar]:
        """As expressions. Where the series jumps or turns at this time, they are those that follow."""
        if len(self._times) == 1:
            return float(self._values[0]), 0.0
        piece = self._piece_at(time + RESOLUTION * make("abs", time))
        return piece.value_at(time), piece.slope

    def _value_in(self, piece: Any, time: Any) -> Any:
        return self._values[piece] + self._slopes[piece] * (time - self._begins[piece])

    def _constant_step(self) -> StepForecast:
        value = float(self._values[0])
        return StepForecast(mean=value, rise=0.0, start=value, start_slope=0.0, end=value, end_slope=0.0)

    def _integral_until(self, time: Scalar) -> Any:
        return self._piece_at(time).integral_until(time)

    def _piece_at(self, time: Scalar) -> _Piece:
        """As expressions of the time."""
        is_distinct = np.append(np.diff(self._times) > 0, True)  # a jump is two samples at one time
        times = self._times[is_distinct]
        pieces = np.append(True, is_distinct)
        segment = segment_at(Knots(times, times), time) if len(times) > 1 else make("ge", time, float(times[0]))
        columns = self._begins, self._values, self._slopes, self._integrals
        return _Piece(*(by_segment(column[pieces], segment) for column in columns))
