"""The extended Kalman filter."""

from __future__ import annotations

import numpy as np

from acausal.estimation.estimator import Estimator
from acausal.estimation.transition import Node
from acausal.estimation.window import Sample, Window
from acausal.language.units import Floats


class KalmanFilter(Estimator):
    """Estimates states, parameters and inputs from noisy readings, with one linearisation for each sample.

    It carries a square root of the covariance through the model's own run, events included.
    """

    def _correct(self, sample: Sample) -> tuple[Node, Floats]:
        window = Window(self._transition, [sample], self._limits.room_at)
        predicted = window.course(np.zeros(sample.prior.shape[1]))
        corrected = window.best(predicted, iterations=1).nodes[-1]
        return corrected, corrected.jacobian @ predicted.factor()
