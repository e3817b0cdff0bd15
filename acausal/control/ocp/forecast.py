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
    rise: Any
    start: Any
    start_slope: Any
    end: Any
    end_slope: Any


class Forecast:
    def __init__(self, signal: float | Series, origin: datetime | None) -> None:
        series = signal if isinstance(signal, Series) else Series([0.0], [signal])
        self.signal, self._times = signal, series.time_from(origin)
        self.is_held = series.hold
        self.origin = origin
        spans, values = np.diff(self._times), series.values
        rises = np.zeros(len(spans)) if series.hold else np.diff(values)
        # Piece k begins at sample k - 1; the first and the last are flat and endless.
        self._begins, self._values = (np.append(samples[0], samples) for samples in (self._times, values))
        self._slopes = np.concatenate([[0.0], np.divide(rises, spans, out=0 * rises, where=spans > 0), [0.0]])
        self._sums = np.concatenate([[0.0, 0.0], np.cumsum((values[:-1] + rises / 2) * spans)])

    def before(self, t: float) -> float:
        """The value up to t, where it jumps then."""
        k = self._times.searchsorted(t - RESOLUTION * abs(t))
        return float(self._values[k] + self._slopes[k] * (t - self._begins[k]))

    def jumps_at(self, t: float) -> bool:
        k = self._times.searchsorted(t + RESOLUTION * abs(t), "right")
        return not math.isclose(self._values[k] + self._slopes[k] * (t - self._begins[k]), self.before(t))

    def steps(self, edges: Floats) -> StepForecast:
        """Each field has a value for each step. A line stays within the values at its step's ends."""
        if len(self._times) == 1:
            value = self._values[0]
            return StepForecast(value, 0.0, value, 0.0, value, 0.0)
        near = RESOLUTION * np.abs(edges)
        before, after = self._times.searchsorted(edges - near), self._times.searchsorted(edges + near, "right")
        into, slopes = edges - self._begins[after], self._slopes[after]
        sums = self._sums[after] + (self._values[after] + slopes * into / 2) * into
        values = self._values[after] + slopes * into
        first = values[:-1]
        last = (self._values[before] + self._slopes[before] * (edges - self._begins[before]))[1:]
        mean = np.where(after[:-1] == before[1:], (first + last) / 2, np.diff(sums) / np.diff(edges))
        room = np.maximum(np.minimum(np.maximum(first, last) - mean, mean - np.minimum(first, last)), 0)
        return StepForecast(mean, 2 * room * np.sign(last - first), first, slopes[:-1], values[1:], slopes[1:])

    def moving_step(self, begin: Expr, length: Expr) -> StepForecast:
        """The same for a step whose ends are still to be chosen. A limit on the rise would put corners in it."""
        if len(self._times) == 1:
            value = float(self._values[0])
            return StepForecast(value, 0.0, value, 0.0, value, 0.0)
        first, middle, last = (self._sum_until(begin + share * length) for share in (0.0, 0.5, 1.0))
        mean = make("div", last - first, length)
        rise = make("div", 4 * (last - 2 * middle + first), length)
        return StepForecast(mean, rise, *self.value_and_slope(begin), *self.value_and_slope(begin + length))

    def value_and_slope(self, t: Scalar) -> tuple[Scalar, Scalar]:
        """As expressions. Where the series jumps or turns at t, they are those that follow."""
        if len(self._times) == 1:
            return float(self._values[0]), 0.0
        begin, value, slope, _ = self._piece_at(t + RESOLUTION * make("abs", t))
        return value + slope * (t - begin), slope

    def _sum_until(self, t: Scalar) -> Scalar:
        begin, value, slope, so_far = self._piece_at(t)
        return so_far + (value + slope * (t - begin) / 2) * (t - begin)

    def _piece_at(self, t: Scalar) -> list[Scalar]:
        """Its start, its first value, its slope, and the series' integral until its start."""
        distinct = np.append(np.diff(self._times) > 0, True)
        times, pieces = self._times[distinct], np.append(True, distinct)
        piece = segment_at(Knots(times, times), t) if len(times) > 1 else make("ge", t, float(times[0]))
        return [by_segment(column[pieces], piece) for column in (self._begins, self._values, self._slopes, self._sums)]
