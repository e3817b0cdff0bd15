"""Bounded nonlinear least squares of a run against measured series.

The search is SciPy's trust-region reflective method, a Gauss-Newton method for bounded problems, with the Jacobian from
the forward sensitivities. Noise that the user has not stated is estimated by iteratively reweighted least squares.
"""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares

from acausal.analysis.calibration.identifiability import Identifiability
from acausal.analysis.experiment import Experiment, scales_of
from acausal.analysis.measurements import MeasuredSeries, common_times
from acausal.errors import ModelError, SimulationError
from acausal.language.units import Floats
from acausal.results.result import Result

# The search ends when the cost stops falling, or when a step is too small for the integrator to resolve.
_SEARCH_OPTIONS: dict[str, Any] = {"ftol": 1e-7, "xtol": 1e-14, "gtol": 1e-14, "max_nfev": 200}
_UNRESOLVED = 0.01  # of the integrator's resolution: a smaller effect on every sample is only its error

_MOST_REWEIGHTINGS = 10
_WEIGHTS_CONVERGED = 0.02  # the relative change in the ratios of the weights; their common factor does not move the fit
_LEAST_FIRST_NOISE = 0.01  # of the largest sample, so that a constant series gets a finite weight
_LEAST_DEGREES_OF_FREEDOM = 0.5  # that a series must have left, for its noise to be estimated


class _StepUnresolved(Exception):
    """The next step would change the run by less than the integrator can resolve."""


class FitIterate(NamedTuple):
    """The run at some values of the parameters. The samples of all series are laid end to end."""

    values: Floats
    residuals: Floats  # simulated less measured
    jacobian: Floats  # for a change of each parameter by its scale
    result: Result


class FailedRun(NamedTuple):
    values: Floats
    message: str


class LeastSquares:
    """The problem of one calibration, and the state of its search.

    Attributes
    ----------
    best : FitIterate
        The last iterate that was accepted.
    noise, resolution : numpy.ndarray
        For each series, the standard deviation of its errors, and the integrator's own error.
    series_of : numpy.ndarray
        The series that each sample belongs to.
    scales : numpy.ndarray
        The typical size of each parameter.
    last_failure : FailedRun or None
        The last run that failed, from which the search stepped back.
    """

    def __init__(
        self, experiment: Experiment, measurements: list[MeasuredSeries], lower: Floats, upper: Floats, noise: Floats
    ) -> None:
        """`noise` is the stated noise of each series, or NaN where it is to be estimated."""
        self.experiment = experiment
        self.measurements = measurements
        self.lower = lower
        self.upper = upper
        self._times, self._time_indices = common_times(measurements)
        self.series_of = np.repeat(np.arange(len(measurements)), [len(series.time) for series in measurements])

        guess = _feasible_guess(experiment.values, lower, upper)
        widths = np.nan_to_num(upper - lower, posinf=0.0)
        self.scales = scales_of(np.where(guess == 0, widths, guess))
        self._seeds = experiment.seeds(np.diag(self.scales))
        self.runs = 0
        self.converged = False
        self.last_failure: FailedRun | None = None
        self.best = self._evaluate(guess)

        magnitudes = scales_of(np.array([np.abs(series.values).max() for series in measurements]))
        spreads = np.array([series.values.std() for series in measurements])
        self.resolution = experiment.options.rtol * magnitudes
        self._estimates_noise = np.isnan(noise)
        self.noise = np.where(self._estimates_noise, np.maximum(spreads, _LEAST_FIRST_NOISE * magnitudes), noise)

    def solve(self) -> Identifiability:
        """Fit, estimate the noise from the residuals, and repeat until the weights have converged."""
        for _ in range(_MOST_REWEIGHTINGS):
            self._minimize()
            before = self.noise
            self.noise = self._estimated_noise()
            if np.ptp(np.log(self.noise / before)) < _WEIGHTS_CONVERGED:
                break
        return self._identifiability()

    def degrees_of_freedom(self, rank: int) -> float:
        """Those of Student's t for the intervals. They are infinite if all noise is stated."""
        return len(self.series_of) - rank if self._estimates_noise.any() else math.inf

    def _estimated_noise(self) -> Floats:
        """Each series' sum of squares is divided by the degrees of freedom that the fit leaves to it."""
        degrees_of_freedom = np.bincount(self.series_of, 1 - self._identifiability().leverages)
        squares = np.bincount(self.series_of, self.best.residuals**2)
        noise = np.sqrt(squares / np.maximum(degrees_of_freedom, _LEAST_DEGREES_OF_FREEDOM))
        can_estimate = self._estimates_noise & (degrees_of_freedom > _LEAST_DEGREES_OF_FREEDOM)
        return np.where(can_estimate, np.maximum(noise, self.resolution), self.noise)

    def _identifiability(self) -> Identifiability:
        jacobian = self.best.jacobian
        effects = np.abs(jacobian / self.resolution[self.series_of, None]).max(axis=0)
        growth = np.maximum(np.abs(self.best.values) / self.scales, 1.0)  # a value may have outgrown its scale
        negligible = effects * growth < _UNRESOLVED
        return Identifiability(jacobian / self.noise[self.series_of, None], negligible, self.experiment.options.rtol)

    def _minimize(self) -> None:
        """Search with the present weights.

        SciPy's unknowns are scaled, and start at 1, which makes its first trust region about as large as the
        parameters.
        """
        origin = self.best.values
        weights = 1 / self.noise[self.series_of]
        accepted: Floats | None = None  # the unknowns of `self.best`
        latest = self.best

        def residuals(unknowns: Floats) -> Floats:
            nonlocal latest
            if accepted is not None:  # else this is the first call, at the origin, which has been run
                predicted_change = self.best.jacobian @ (unknowns - accepted)
                if (np.abs(predicted_change) < _UNRESOLVED * self.resolution[self.series_of]).all():
                    raise _StepUnresolved
                values = np.clip(origin + (unknowns - 1) * self.scales, self.lower, self.upper)
                try:
                    latest = self._evaluate(values)
                except (ModelError, SimulationError) as error:
                    self.last_failure = FailedRun(values, str(error))
                    return np.full(len(weights), np.inf)  # so a shorter step is tried
            return latest.residuals * weights

        def jacobian(unknowns: Floats) -> Floats:
            """SciPy asks for it only where it has accepted a step."""
            nonlocal accepted
            accepted = unknowns.copy()
            self.best = latest
            return latest.jacobian * weights[:, None]

        bounds = 1 + (self.lower - origin) / self.scales, 1 + (self.upper - origin) / self.scales
        self.converged = True
        with suppress(_StepUnresolved), np.errstate(divide="ignore", invalid="ignore"):
            solution = least_squares(residuals, np.ones(len(origin)), jacobian, bounds, **_SEARCH_OPTIONS)
            self.converged = solution.status > 0

    def _evaluate(self, values: Floats) -> FitIterate:
        self.runs += 1
        solution = self.experiment.run(self._seeds, values, self._times, [series.term for series in self.measurements])
        residuals = []
        jacobians = []
        for series, indices in zip(self.measurements, self._time_indices, strict=True):
            residuals.append(solution.values(series.term)[indices] - series.values)
            jacobians.append(solution.sensitivities(series.term)[indices])
        return FitIterate(values, np.concatenate(residuals), np.vstack(jacobians), solution.result)


def _feasible_guess(guess: Floats, lower: Floats, upper: Floats) -> Floats:
    """A guess that is out of bounds goes to their middle, or to the only one."""
    with np.errstate(invalid="ignore"):
        middle = (lower + upper) / 2
    clipped = np.clip(guess, lower, upper)
    return np.where((clipped != guess) & np.isfinite(middle), middle, clipped)
