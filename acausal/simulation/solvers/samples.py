"""The solver's samples of a window, as points of the DAE."""

from __future__ import annotations

import numpy as np

from acausal.language.units import Floats
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.solvers.window import Window

_LEAST_SHARE = 1e-4  # of a running sum, that the solver sees
# Picking out some entries of a point, against filling in all. The costs are counted in entries filled in.
_PICKING_EACH = 4
_PICKING_AT_ALL = 2000


class WindowSamples:
    """Converts between the DAE's points and the solver's scaled and reordered states.

    `points` has the window's start and then its samples. For a wide model, only the last is filled in whole, and of
    the others, what the zero-crossing functions read. So ask for a whole one with `at` or `point`.
    """

    def __init__(self, evaluator: Evaluator, window: Window, count: int) -> None:
        dae = evaluator.dae
        self.points = np.zeros((count + 1, len(evaluator.point)))
        self._dae = dae
        self._order = window.order
        self._inverse_order = window.order.argsort()
        self._x_nominal = evaluator.nominal[: len(dae.states)]
        self._sums = np.flatnonzero(window.unread & evaluator.totals)
        self._set_aside = np.zeros(len(dae.states))  # of each running sum, scaled
        self._run_start = evaluator.time
        self._scaled_times = np.arange(count + 1.0)

        read = window.read_by_zero_crossings
        self._read_states = np.flatnonzero(read[dae.at_x])
        self._read_inputs = np.flatnonzero(read[dae.at_u])
        self._read_slopes = dae.at_du.start + np.flatnonzero(read[dae.at_du])
        self._is_watched = bool(window.heights.numel())
        picking_pays = len(read) >= _PICKING_AT_ALL + _PICKING_EACH * int(read.sum())
        self._fills_all = bool(dae.torn) or (self._is_watched and not picking_pays)

    def begin(self, start: Floats, duration: float, z_scales: Floats, x0: Floats, z0: Floats) -> None:
        """Write the point `start` into the solver's `x0` and `z0`.

        The solver is left only this window's share of each running sum, or its tolerance would grow with the run.
        """
        self.points[0] = start
        self._z_scales = z_scales
        states = start[self._dae.at_x] / self._x_nominal
        if len(self._sums):
            share = max(duration / (abs(start[0] - self._run_start) + duration), _LEAST_SHARE)
            self._set_aside[self._sums] = (1 - share) * states[self._sums]
            states -= self._set_aside
        x0[: len(states)] = states[self._order]
        z0[:] = start[self._dae.at_z] / z_scales

    def take(self, x: Floats, z: Floats, spacing: float, end: float, inputs_at_end: Floats) -> None:
        """Take the samples that the solver reached."""
        self._x = x
        self._z = z
        self._spacing = spacing
        self._end = end
        self._inputs_at_end = inputs_at_end
        reached = len(x)
        if self._dae.torn and reached + 1 < len(self.points):  # `continue_by_bdf2` may go on from here
            self._fill_time_and_inputs(slice(reached + 1, None))
        if self._fills_all:
            self._fill(slice(1, reached + 1))
        elif reached:
            self._fill(slice(reached, reached + 1))
            if self._is_watched:
                self._fill_watched(slice(1, reached))

    def at(self, rows: slice) -> Floats:
        """These points, whole."""
        if not self._fills_all:
            first = rows.start or 1
            if first < min(rows.stop, len(self._x)):
                self._fill(slice(first, rows.stop, rows.step))
        return self.points[rows]

    def point(self, k: int) -> Floats:
        """One point, whole."""
        return self.at(slice(k, k + 1))[0]  # type: ignore[no-any-return]

    def _fill(self, rows: slice) -> None:
        sampled = slice(rows.start - 1, rows.stop - 1, rows.step)  # the solver's samples leave out the start
        states = self._x[sampled].take(self._inverse_order, axis=1)
        if len(self._sums):
            states += self._set_aside
        np.multiply(states, self._x_nominal, out=self.points[rows, self._dae.at_x])
        if self._dae.torn:
            self.points[rows, self._dae.at_z] = self._z[sampled] * self._z_scales
        self._fill_time_and_inputs(rows)

    def _fill_time_and_inputs(self, rows: slice) -> None:
        dae = self._dae
        start, points = self.points[0], self.points[rows]
        elapsed = self._spacing * self._scaled_times[rows]
        points[:, 0] = start[0] + elapsed
        if len(self._inputs_at_end):
            points[:, dae.at_u.start :] = start[dae.at_u.start :]
            (sloping,) = start[dae.at_du].nonzero()
            if len(sloping):
                points[:, dae.at_u.start + sloping] += elapsed[:, None] * start[dae.at_du.start + sloping]
        # The end is exact, so that rounding does not move a breakpoint.
        self.points[-1, 0] = self._end
        self.points[-1, dae.at_u] = self._inputs_at_end

    def _fill_watched(self, rows: slice) -> None:
        """Fill in what the zero-crossing functions read, which is never a sum that is set aside."""
        dae = self._dae
        start, points = self.points[0], self.points[rows]
        states = self._read_states
        inputs = self._read_inputs
        elapsed = self._spacing * self._scaled_times[rows]
        scaled_states = self._x[: len(points), self._inverse_order[states]]
        points[:, 0] = start[0] + elapsed
        points[:, dae.at_x.start + states] = scaled_states * self._x_nominal[states]
        points[:, dae.at_u.start + inputs] = start[dae.at_u][inputs] + elapsed[:, None] * start[dae.at_du][inputs]
        points[:, self._read_slopes] = start[self._read_slopes]
