"""Among plans that are equally good, prefer the one that leaves the controls where they are.

An interior point method ends in the middle of whatever the cost leaves open, and near a bound its barrier outweighs
a faint cost. A penalty on moves would bias every optimum. So moves are taken back afterwards, and only where the
transcribed model shows that this costs nothing and breaks no limit.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from acausal.control.nlp.ipopt import Arrays, evaluated
from acausal.control.nlp.model_rows import ModelRows
from acausal.control.nlp.program import Block, Indices
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.units import Floats

# All are in the solver's scales, in which a move and the cost's slope are about 1.
PROBE = 1e-3  # how far the moves are shaken to see what the cost makes of them
IDLE = 1e-7  # a slope under this, once shaken, is within reach of the barrier
_SMALLEST_MOVE = 1e-6  # less is not worth a trial
_PRESSED = 1e-3  # a bound's multiplier that is more than the barrier's
_FLAT = 1e-10  # a curvature that IPOPT cannot tell from none
_SCREEN_REACH, _SCREEN_RISE, _SCREEN_EXCESS = 1e-2, 1e-8, 1e-5  # a short linear step spares most trials


class _Noise(NamedTuple):
    cost: float  # as a share of its terms
    limits: float


_ROUNDING, _INTEGRATOR = _Noise(1e-13, 1e-9), _Noise(1e-8, 1e-7)


class _Merit(NamedTuple):
    """The cost, corrected for any residuals of the model; and by how much each limit is passed."""

    cost: float
    excesses: Floats

    def is_within(self, other: _Merit, rise: float, excess: float) -> bool:
        return bool(self.cost <= other.cost + rise and (self.excesses <= other.excesses + excess).all())


class Holding:
    """It works on `arrays.values`. A track is the moves of one control in their order, or one free parameter."""

    _base: Floats  # the plan that trials are compared with
    _base_merit: _Merit
    _simulated_base: _Merit | None
    _cost_size: float

    def __init__(self, transcription: Transcription, arrays: Arrays, model: ModelRows) -> None:
        t, self._arrays, self._model = transcription, arrays, model
        self._tracks: list[Indices] = [*(np.unique(column) for column in t.controls.T), *t.free[:, None]]
        self._moves = np.concatenate([np.zeros(0, dtype=np.int64), *self._tracks])
        self._by_move = Block(model.pattern, model.equations, self._moves)
        self._equations = Block(model.pattern, model.equations, slice(None))
        self._noise = _ROUNDING if t.scheme.has_curvature else _INTEGRATOR
        self._shake = PROBE * np.random.default_rng(0).uniform(0.5, 1, len(self._moves))

    def __call__(self, present: Floats) -> None:
        """`present` has each track's value before the plan."""
        if not self._linearise():
            return
        tracks, values = self._tracks, self._arrays.values
        if self._try(self._moves, np.repeat(present, [len(track) for track in tracks])):
            return
        is_idle = np.zeros(len(values), dtype=bool)
        is_idle[self._moves] = self._probe() < IDLE
        for track, first in zip(tracks, present, strict=True):
            if len(tracks) > 1 and self._try(track, first):
                continue
            for begin, end in _runs(is_idle[track]):
                self._hold_longest(track[begin:end], values[track[begin - 1]] if begin else first)

    def slopes(self) -> Floats:
        """How steep the cost is in each move, with the model following, a little away from the present plan."""
        return self._probe() if self._linearise() else np.zeros(0)

    def has_idle_track(self, present: Floats) -> bool:
        """Whether any stays at its `present` value, and has no slope there."""
        values, pairs = self._arrays.values, zip(self._tracks, present, strict=True)
        resting = [track for track, first in pairs if np.abs(values[track] - first).max() < _SMALLEST_MOVE]
        resting = [track for track in resting if np.abs(self._arrays.multipliers[track]).max() < _PRESSED]
        if not (resting and self._linearise()):
            return False
        slopes = np.zeros(len(values))
        slopes[self._moves] = self._reduced(evaluated(self._model.cost)[1])
        return any(slopes[track].max() < IDLE for track in resting)

    def _hold_longest(self, places: Indices, level: float) -> None:
        """All of these moves, or by bisection as many of the first as can be."""
        if self._try(places, level) or len(places) == 1 or not self._try(places[:1], level):
            return
        held, failed = 1, len(places)
        while failed - held > 1:
            middle = (held + failed) // 2
            if self._try(places[:middle], level):
                held = middle
            else:
                failed = middle

    def _try(self, places: Indices, levels: Floats | float) -> bool:
        """Give these moves these levels, if the plan is then no worse."""
        values, change = self._arrays.values, np.zeros(len(self._base))
        change[places] = levels - self._base[places]
        if (distance := float(np.abs(change).max())) < _SMALLEST_MOVE:
            return True
        self._follow(change)
        values[:] = self._base + change * min(_SCREEN_REACH / distance, 1.0)
        noise = self._noise.cost * self._cost_size
        if self._merit().is_within(self._base_merit, _SCREEN_RISE + noise, _SCREEN_EXCESS):
            # After a single quadratic step the plan does not yet meet the model, so it is simulated too.
            self._simulated_base = self._simulated_base or self._simulated(np.zeros(len(change)))
            before, after = self._simulated_base, self._simulated(change)
            if before and after and after.is_within(before, noise + _FLAT * distance**2, self._noise.limits):
                values[places] = levels
                self._linearise()
                return True
        values[:] = self._base
        return False

    def _simulated(self, change: Floats) -> _Merit | None:
        following = self._model.following
        self._arrays.values[:] = self._base + change
        return self._merit() if self._model.solve(self._base[following], change[following]) else None

    def _linearise(self) -> bool:
        """At the present values, which become the base. Returns whether the moves decide all else there."""
        model = self._model
        self._base = self._arrays.values.copy()
        self._simulated_base = None
        slopes, (cost, gradient) = evaluated(model.slopes)[0], evaluated(model.cost)
        if not (len(self._moves) and np.isfinite(slopes).all() and np.isfinite(gradient).all()):
            return False
        try:
            self._factors: Any = splu(model.jacobian(slopes), permc_spec="NATURAL") if len(model.following) else None
        except RuntimeError:
            return False
        self._by_move(slopes)
        self._multipliers = self._solve(gradient[model.following], "T")
        self._cost_size = float(abs(cost[0]) + np.abs(gradient) @ np.abs(self._base))
        self._base_merit = self._merit()
        return True

    def _solve(self, right: Floats, transposed: str = "N") -> Floats:
        return -self._factors.solve(right, transposed) if len(right) else right

    def _follow(self, change: Floats) -> None:
        """Add to a change of the moves what follows from it, to first order."""
        change[self._model.following] = self._solve(self._by_move.matrix @ change[self._moves])

    def _merit(self) -> _Merit:
        arrays, model = self._arrays, self._model
        rows = evaluated(model.rows)[0]
        of_rows = np.maximum(rows - arrays.upper_rows, arrays.lower_rows - rows)[model.limit_rows]
        of_states = np.maximum(arrays.values - arrays.upper, arrays.lower - arrays.values)[model.following]
        cost = evaluated(model.cost)[0][0] + self._multipliers @ rows[model.equations]
        return _Merit(float(cost), np.maximum(np.append(of_rows, of_states), 0.0))

    def _probe(self) -> Floats:
        arrays, model, moves = self._arrays, self._model, self._moves
        change, planned = np.zeros(len(self._base)), self._base[moves]
        inwards = np.where(planned + self._shake > arrays.upper[moves], -self._shake, self._shake)
        change[moves] = np.clip(planned + inwards, arrays.lower[moves], arrays.upper[moves]) - planned
        self._follow(change)
        arrays.values[:] = self._base + change
        self._equations(evaluated(model.slopes)[0])
        gradient = evaluated(model.cost)[1] + self._equations.transposed @ self._multipliers
        arrays.values[:] = self._base
        return self._reduced(gradient)

    def _reduced(self, gradient: Floats) -> Floats:
        """The size of the slope in each move, once the model follows it."""
        reduced = gradient[self._moves] + self._by_move.transposed @ self._solve(gradient[self._model.following], "T")
        return np.nan_to_num(np.abs(reduced), nan=1.0)  # type: ignore[no-any-return]


def _runs(flags: np.ndarray) -> Iterator[tuple[int, int]]:
    """The start and the end of each stretch of true flags."""
    for flag, group in groupby(range(len(flags)), flags.__getitem__):
        if flag:
            places = list(group)
            yield places[0], places[-1] + 1
