"""Among plans that are equally good, prefer the one that leaves the controls where they are.

An interior-point method ends in the middle of whatever the cost leaves open, and near a bound its barrier outweighs
a faint cost. A penalty on moves would bias every optimum. So moves are taken back afterwards, and only where the
transcribed model shows that this costs nothing and violates no constraint.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from acausal.control.nlp.model_equations import ModelEquations
from acausal.control.nlp.program import Indices
from acausal.control.nlp.reduced_gradient import IDLE_GRADIENT, Merit, ReducedGradient
from acausal.language.units import Floats

# All are in the solver's scales, in which a move and the cost's gradient are about 1.
_SMALLEST_MOVE = 1e-6  # less is not worth a trial
_ACTIVE_MULTIPLIER = 1e-3  # a bound's multiplier that is more than the barrier's
_LEAST_CURVATURE = 1e-10  # IPOPT cannot tell less from none
# A short linear step screens each trial, and spares most of the simulations.
_SCREEN_STEP = 1e-2
_SCREEN_COST_TOLERANCE = 1e-8
_SCREEN_VIOLATION_TOLERANCE = 1e-5


class _NoiseLevel(NamedTuple):
    """How far two evaluations of one plan may differ."""

    cost: float  # as a share of its terms
    violation: float


_ROUNDING_NOISE = _NoiseLevel(cost=1e-13, violation=1e-9)
_INTEGRATOR_NOISE = _NoiseLevel(cost=1e-8, violation=1e-7)


class NeedlessMoves:
    """Finds the moves of the present iterate that gain nothing.

    Its methods take `present`: for each of the partition's sequences, the value before the plan.
    """

    def __init__(self, model: ModelEquations, *, has_integrator: bool) -> None:
        self._model = model
        self._arrays = model.arrays
        self._sequences = model.partition.sequences
        self._gradient = ReducedGradient(model)
        self._noise = _INTEGRATOR_NOISE if has_integrator else _ROUNDING_NOISE
        self._simulated_base: Merit | None = None

    def take_back(self, present: Floats) -> None:
        """Hold all the controls; or else each whole sequence that can be, and each stretch of idle moves."""
        if not self._linearize():
            return
        values = self._arrays.values
        moves = self._gradient.moves
        if self._try_holding(moves, np.repeat(present, [len(sequence) for sequence in self._sequences])):
            return
        is_idle = np.zeros(len(values), dtype=bool)
        is_idle[moves] = self._gradient.near_base() < IDLE_GRADIENT
        for sequence, before in zip(self._sequences, present, strict=True):
            if len(self._sequences) > 1 and self._try_holding(sequence, before):
                continue
            for begin, end in _stretches(is_idle[sequence]):
                level = values[sequence[begin - 1]] if begin else before
                self._hold_longest(sequence[begin:end], level)

    def nearby_gradient(self) -> Floats:
        """The magnitude of the reduced gradient in each move, a little away from the present plan."""
        return self._gradient.near_base() if self._linearize() else np.zeros(0)

    def has_idle_sequence(self, present: Floats) -> bool:
        """Whether any stays at its present value throughout, with no active bound and no gradient to keep it there."""
        arrays = self._arrays
        resting = [
            sequence
            for sequence, before in zip(self._sequences, present, strict=True)
            if np.abs(arrays.values[sequence] - before).max() < _SMALLEST_MOVE
            and np.abs(arrays.multipliers[sequence]).max() < _ACTIVE_MULTIPLIER
        ]
        if not (resting and self._linearize()):
            return False
        gradient = np.zeros(len(arrays.values))
        gradient[self._gradient.moves] = self._gradient.at_base()
        return any(gradient[sequence].max() < IDLE_GRADIENT for sequence in resting)

    def _linearize(self) -> bool:
        self._simulated_base = None
        return self._gradient.linearize()

    def _hold_longest(self, moves: Indices, level: float) -> None:
        """Hold all of these moves at the level, or by bisection as many of the first as can be."""
        if self._try_holding(moves, level):
            return
        if len(moves) == 1 or not self._try_holding(moves[:1], level):
            return
        held = 1
        failed = len(moves)
        while failed - held > 1:
            middle = (held + failed) // 2
            if self._try_holding(moves[:middle], level):
                held = middle
            else:
                failed = middle

    def _try_holding(self, moves: Indices, levels: Floats | float) -> bool:
        """Give these moves these levels, if the plan is then no worse. Returns whether it is."""
        values = self._arrays.values
        base = self._gradient.base
        change = np.zeros(len(base))
        change[moves] = levels - base[moves]
        distance = float(np.abs(change).max())
        if distance < _SMALLEST_MOVE:
            return True
        self._gradient.add_response(change)
        if self._passes_screen(change, distance) and self._passes_simulation(change, distance):
            values[moves] = levels
            self._linearize()
            return True
        values[:] = base
        return False

    def _passes_screen(self, change: Floats, distance: float) -> bool:
        gradient = self._gradient
        self._arrays.values[:] = gradient.base + change * min(_SCREEN_STEP / distance, 1.0)
        cost_tolerance = _SCREEN_COST_TOLERANCE + self._noise.cost * gradient.cost_size
        return gradient.merit().is_within(gradient.base_merit, cost_tolerance, _SCREEN_VIOLATION_TOLERANCE)

    def _passes_simulation(self, change: Floats, distance: float) -> bool:
        """It leaves the iterate at the simulated trial."""
        if self._simulated_base is None:  # after a single SQP step, the base itself does not yet meet the model
            self._simulated_base = self._simulate(np.zeros(len(change)))
        after = self._simulate(change)
        if self._simulated_base is None or after is None:
            return False
        cost_tolerance = self._noise.cost * self._gradient.cost_size + _LEAST_CURVATURE * distance**2
        return after.is_within(self._simulated_base, cost_tolerance, self._noise.violation)

    def _simulate(self, change: Floats) -> Merit | None:
        base = self._gradient.base
        dependent = self._model.partition.dependent
        self._arrays.values[:] = base + change
        return self._gradient.merit() if self._model.solve(base[dependent], change[dependent]) else None


def _stretches(flags: np.ndarray) -> Iterator[tuple[int, int]]:
    """The start and the end of each stretch of true flags."""
    for flag, group in groupby(range(len(flags)), flags.__getitem__):
        if flag:
            places = list(group)
            yield places[0], places[-1] + 1
