"""An input over the steps of a horizon, as a straight line in each.

Sampling a series at a few points would miss a short pulse, so each line has the series' exact mean over its step.
"""

from __future__ import annotations

from datetime import datetime

import numpy as np

from acausal.compiler.calculus import by_segment, segment_at
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.series import Series
from acausal.language.symbols import Knots
from acausal.language.units import Floats
from acausal.simulation.instants import RESOLUTION


class Forecast:
    def __init__(self, signal: float | Series, origin: datetime | None) -> None:
        series = signal if isinstance(signal, Series) else Series([0.0], [signal])
        self.signal, self._times = signal, series.time_from(origin)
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

    def lines(self, edges: Floats) -> tuple[Floats, Floats]:
        """The mean in each step, and the rise over it. A line stays within the values at its step's ends."""
        if len(self._times) == 1:
            return np.full(len(edges) - 1, self._values[0]), np.zeros(len(edges) - 1)
        near = RESOLUTION * np.abs(edges)
        before, after = self._times.searchsorted(edges - near), self._times.searchsorted(edges + near, "right")
        into = edges - self._begins[after]
        sums = self._sums[after] + (self._values[after] + self._slopes[after] * into / 2) * into
        first = (self._values[after] + self._slopes[after] * into)[:-1]
        last = (self._values[before] + self._slopes[before] * (edges - self._begins[before]))[1:]
        mean = np.where(after[:-1] == before[1:], (first + last) / 2, np.diff(sums) / np.diff(edges))
        room = np.maximum(np.minimum(np.maximum(first, last) - mean, mean - np.minimum(first, last)), 0)
        return mean, 2 * room * np.sign(last - first)

    def moving_line(self, begin: Expr, length: Expr) -> tuple[Scalar, Scalar]:
        """The same for a step whose ends are still to be chosen. A limit on the rise would put corners in it."""
        if len(self._times) == 1:
            return float(self._values[0]), 0.0
        first, middle, last = (self._sum_until(begin + share * length) for share in (0.0, 0.5, 1.0))
        return make("div", last - first, length), make("div", 4 * (last - 2 * middle + first), length)

    def _sum_until(self, t: Scalar) -> Scalar:
        distinct = np.append(np.diff(self._times) > 0, True)
        times, pieces = self._times[distinct], np.append(True, distinct)
        piece = segment_at(Knots(times, times), t) if len(times) > 1 else make("ge", t, float(times[0]))
        begin, value, slope, so_far = (
            by_segment(column[pieces], piece) for column in (self._begins, self._values, self._slopes, self._sums)
        )
        return so_far + (value + slope * (t - begin) / 2) * (t - begin)
