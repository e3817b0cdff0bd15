"""A window of recent readings, and the search for the trajectory that explains them best."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from acausal.analysis.terms import Term
from acausal.errors import ModelError, SimulationError
from acausal.estimation.bounds import EstimateBounds
from acausal.estimation.gauss_newton import LinearizedProblem, triangularized
from acausal.estimation.transition import FilterPoint, Transition
from acausal.language.units import Floats

_CONVERGED = 0.02  # a step of fewer standard deviations is not worth its runs
_MOST_HALVINGS = 8


class Observation(NamedTuple):
    """The readings at one time, and the prediction that was made before them."""

    predicted: FilterPoint
    prior_root: Floats  # of the covariance of the predicted state vector
    process_noise_root: Floats  # of the part of that covariance which was added since the observation before
    sensors: list[Term]
    readings: Floats
    noise: Floats  # the standard deviation of each reading


class Trajectory(NamedTuple):
    """The run through a window for some disturbances."""

    points: list[FilterPoint]  # one for each observation
    jacobian: Floats  # of the last state vector, with respect to the disturbances
    problem: LinearizedProblem

    def posterior_root(self) -> Floats:
        """A root of the covariance of the last state vector, given all the readings."""
        return triangularized(self.jacobian @ self.problem.posterior_root())


class EstimationWindow(NamedTuple):
    """The least-squares problem over some observations, by single shooting.

    The first disturbances move the first state by its prior, so their squares are the arrival cost. The rest are the
    process noise before each later observation.
    """

    transition: Transition
    observations: Sequence[Observation]
    bounds: EstimateBounds

    def simulate(self, disturbances: Floats) -> Trajectory:
        """Run through the window, and linearize the residuals and the bounds along the way."""
        points: list[FilterPoint] = []
        jacobian = np.zeros((self.transition.size, len(disturbances)))
        rows_by_observation = []
        used = 0
        for observation in self.observations:
            if points:
                point = self.transition.advance(points[-1], observation.predicted.time, observation.predicted.settings)
                jacobian = point.jacobian @ jacobian
                root = observation.process_noise_root
            else:
                point = observation.predicted
                root = observation.prior_root
            own = slice(used, used + root.shape[1])
            used = own.stop
            jacobian[:, own] += root
            if points or disturbances[own].any():  # else the prediction serves as it is, which saves a run
                point = self.transition.shifted(point, root @ disturbances[own])
            rows_by_observation.append(self._linearize(observation, point, jacobian))
            points.append(point)
            jacobian = point.jacobian @ jacobian
        stacked = map(np.concatenate, zip(*rows_by_observation, strict=True))
        return Trajectory(points, jacobian, LinearizedProblem(disturbances, *stacked))

    def gauss_newton(self, trajectory: Trajectory, iterations: int) -> Trajectory:
        """Improve a trajectory by at most so many Gauss-Newton steps. The first is tried however short it is."""
        for iteration in range(iterations):
            step, length = trajectory.problem.step()
            if length <= (_CONVERGED if iteration else 0.0):
                break
            improved = self._line_search(trajectory.problem, step, length)
            if improved is None:
                break
            trajectory = improved
        return trajectory

    def _linearize(self, observation: Observation, point: FilterPoint, jacobian: Floats) -> tuple[Floats, ...]:
        """One observation's rows of the `LinearizedProblem`, given the `jacobian` of the state vector."""
        predicted, sensor_jacobian = point.observe(observation.sensors)
        residuals = (predicted - observation.readings) / observation.noise
        residual_jacobian = sensor_jacobian @ jacobian / observation.noise[:, None]
        slack, slack_jacobian = self.bounds.slack_at(point)
        return residuals, residual_jacobian, slack, slack_jacobian @ jacobian

    def _line_search(self, current: LinearizedProblem, step: Floats, length: float) -> Trajectory | None:
        """Halve a step until the model can be run, and either the cost or the violation of the bounds falls."""
        for halvings in range(_MOST_HALVINGS):
            try:
                trial = self.simulate(current.disturbances + step / 2**halvings)
            except (ModelError, SimulationError):
                continue
            if length < _CONVERGED or trial.problem.cost < current.cost or trial.problem.violation < current.violation:
                return trial
        return None
