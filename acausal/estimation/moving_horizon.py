"""Moving-horizon estimation."""

from __future__ import annotations

from typing import Any

import numpy as np

from acausal.errors import ModelError, SimulationError
from acausal.estimation.estimator import Estimator
from acausal.estimation.transition import Node
from acausal.estimation.window import Sample, Trajectory, Window
from acausal.language.units import Floats
from acausal.simulation.system import System

_MOST_ITERATIONS, _LONGEST_WINDOW = 20, 1000


class MovingHorizon(Estimator):
    """At each update, finds the most likely course of the model over the last `window` samples, within its bounds.

    What came before counts as the prediction that was made for the first of them. The other arguments are those
    of `KalmanFilter`.
    """

    def __init__(self, system: System, *, window: int = 10, **arguments: Any) -> None:
        if not isinstance(window, int | np.integer) or not 1 <= window <= _LONGEST_WINDOW:
            raise ModelError(f"window is a count of samples from 1 to {_LONGEST_WINDOW}, not {window!r}.")
        super().__init__(system, **arguments)
        self._length = window

    def reset(self) -> None:
        super().reset()
        self._samples = list[Sample]()
        self._course: Trajectory | None = None

    def _correct(self, sample: Sample) -> tuple[Node, Floats]:
        samples = [*self._samples, sample][-self._length :]
        try:
            window = Window(self._transition, samples, self._limits.room_at)
            course = window.course(self._guess(samples))
        except (ModelError, SimulationError):  # the old course cannot be run again, so begin anew from the prediction
            window = Window(self._transition, samples := [sample], self._limits.room_at)
            course = window.course(np.zeros(sample.prior.shape[1]))
        self._samples, self._course = samples, window.best(course, _MOST_ITERATIONS)
        return self._course.nodes[-1], self._course.factor()

    def _guess(self, samples: list[Sample]) -> Floats:
        """The disturbances that repeat the last course."""
        first, *later = samples
        if self._course is None or not later:
            return np.zeros(first.prior.shape[1])
        offset = self._course.nodes[-len(later)].vector - first.predicted.vector
        old, kept = self._course.problem.v, sum(sample.drift.shape[1] for sample in later[:-1])
        parts = (
            np.linalg.lstsq(first.prior, offset, rcond=1e-8)[0],
            old[len(old) - kept :],
            np.zeros(later[-1].drift.shape[1]),
        )
        return np.concatenate(parts)
