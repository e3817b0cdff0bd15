"""The solver's samples of a window, as points of the DAE."""

from __future__ import annotations

import numpy as np

from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.solvers.window import Window

_LEAST_SHARE = 1e-4  # of a running sum, that the solver sees
# Picking out an entry of a point costs as much as filling in four, and picking at all as much as filling in so many.
_WIDE = 2000


class Samples:
    """`points` has the start and then the samples. Few of them are ever needed whole, so ask for those with `at`."""

    def __init__(self, evaluator: Evaluator, window: Window, count: int) -> None:
        dae, states = evaluator.dae, len(evaluator.dae.states)
        self._dae, self._order, self._unordered = dae, window.order, window.order.argsort()
        self._x_nominal = evaluator.nominal[:states]
        self._sums, self._aside = np.flatnonzero(window.unread & evaluator.totals), np.zeros(states)
        self._began, self._steps = float(evaluator.point[0]), np.arange(count + 1.0)
        self.points = np.zeros((count + 1, len(evaluator.point)))
        read = window.read_by_zero_crossings
        self._read_states, self._read_inputs = (np.flatnonzero(read[part]) for part in (dae.at_x, dae.at_u))
        self._read_slopes = np.flatnonzero(read[dae.at_du])
        self._is_watched = bool(window.heights.numel())
        self._is_eager = bool(dae.torn) or (self._is_watched and len(read) - 4 * int(read.sum()) < _WIDE)

    def begin(self, start: Floats, duration: float, z_scales: Floats, x0: Floats, z0: Floats) -> None:
        """Put the start in the solver's terms.

        It is left this window's share of each running sum, or its tolerance would grow with the run.
        """
        self.points[0], states = start, start[self._dae.at_x] / self._x_nominal
        if len(self._sums):
            kept = max(duration / (abs(start[0] - self._began) + duration), _LEAST_SHARE)
            self._aside[self._sums] = (1 - kept) * states[self._sums]
            states -= self._aside
        self._z_scales = z_scales
        x0[: len(states)], z0[:] = states[self._order], start[self._dae.at_z] / z_scales

    def take(self, x: Floats, z: Floats, spacing: float, end: float, inputs_at_end: Floats) -> None:
        """The samples that the solver reached. The last is filled in, and of the others, what the margins read."""
        self._x, self._z, self._spacing, self._end, self._inputs_at_end = x, z, spacing, end, inputs_at_end
        if self._dae.torn:  # `step_through` may go on from here
            self._fill_given(slice(len(x) + 1, None))
        if self._is_eager:
            self._fill(slice(1, len(x) + 1))
        elif len(x):
            self._fill(slice(len(x), len(x) + 1))
            if self._is_watched:
                self._fill_watched(slice(1, len(x)))

    def at(self, rows: slice) -> Floats:
        if not self._is_eager and (first := rows.start or 1) < min(rows.stop, len(self._x)):
            self._fill(slice(first, rows.stop, rows.step))
        return self.points[rows]

    def point(self, k: int) -> Floats:
        return self.at(slice(k, k + 1))[0]  # type: ignore[no-any-return]

    def _fill(self, rows: slice) -> None:
        sampled = slice(rows.start - 1, rows.stop - 1, rows.step)
        states = self._x[sampled].take(self._unordered, axis=1)
        if len(self._sums):
            states += self._aside
        np.multiply(states, self._x_nominal, out=self.points[rows, self._dae.at_x])
        if self._dae.torn:
            self.points[rows, self._dae.at_z] = self._z[sampled] * self._z_scales
        self._fill_given(rows)

    def _fill_given(self, rows: slice) -> None:
        """The time, the inputs and their slopes."""
        dae, start, points, elapsed = self._dae, self.points[0], self.points[rows], self._spacing * self._steps[rows]
        points[:, 0] = start[0] + elapsed
        if len(self._inputs_at_end):
            points[:, dae.at_u.start :] = start[dae.at_u.start :]
            if len(sloping := start[dae.at_du].nonzero()[0]):
                points[:, dae.at_u.start + sloping] += elapsed[:, None] * start[dae.at_u.stop + sloping]
        self.points[-1, 0], self.points[-1, dae.at_u] = self._end, self._inputs_at_end

    def _fill_watched(self, rows: slice) -> None:
        """No margin reads a sum that is set aside."""
        dae, start, points, elapsed = self._dae, self.points[0], self.points[rows], self._spacing * self._steps[rows]
        states, inputs, slopes = self._read_states, self._read_inputs, dae.at_du.start + self._read_slopes
        points[:, 0] = start[0] + elapsed
        points[:, 1 + states] = self._x[: len(points), self._unordered[states]] * self._x_nominal[states]
        points[:, dae.at_u.start + inputs] = start[dae.at_u][inputs] + elapsed[:, None] * start[dae.at_du][inputs]
        points[:, slopes] = start[slopes]
