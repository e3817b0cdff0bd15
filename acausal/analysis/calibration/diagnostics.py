"""What the user should be told about a finished fit."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from acausal.analysis.calibration.identifiability import Identifiability
from acausal.analysis.calibration.least_squares import LeastSquares

_NEAR_FAILURE = 1e-3  # of a parameter's scale
_AT_BOUND = 1e-4  # of a parameter's scale
_BY_CHANCE = 3  # over the root of the number of samples: how far a statistic of white noise may stray
_MISFIT = 1.2  # the RMS residual may be so many times the stated noise, and more by chance
_AUTOCORRELATED = 0.3  # the least lag-one autocorrelation of the residuals that is worth a note
_ABOVE_RESOLUTION = 100  # smaller residuals are the integrator's error, which is always smooth


def fit_warnings(problem: LeastSquares, identifiability: Identifiability) -> Iterator[str]:
    """Why the estimates themselves are in doubt."""
    values = problem.best.values
    yield from identifiability.warnings(problem.experiment.varied_names, values / problem.scales)
    if not problem.converged:
        yield f"The fit had not settled after {problem.runs} runs. Start it from these values, or fit fewer."
    failure = problem.last_failure
    if failure is not None and (np.abs(failure.values - values) < _NEAR_FAILURE * problem.scales).all():
        yield f"The fit stopped short of values at which the run fails. Bound them. The failure: {failure.message}"
    if problem.degrees_of_freedom(identifiability.rank) < 1:
        yield "The samples are too few to estimate their noise, so the intervals are unbounded. State noise=."


def interval_caveats(problem: LeastSquares) -> Iterator[str]:
    """Where the assumptions behind the intervals fail: an active bound, lack of fit, or autocorrelated residuals."""
    names = problem.experiment.varied_names
    for side, bounds in (("lower", problem.lower), ("upper", problem.upper)):
        for k in np.flatnonzero(np.abs(bounds - problem.best.values) <= _AT_BOUND * problem.scales).tolist():
            yield f"{names[k]} is at its {side} bound, so its interval is only a guide."
    for k, series in enumerate(problem.measurements):
        name = series.term.name
        residuals = problem.best.residuals[problem.series_of == k]
        rms = np.sqrt(np.mean(residuals**2))
        by_chance = _BY_CHANCE / math.sqrt(len(residuals))
        is_autocorrelated = residuals[1:] @ residuals[:-1] > max(by_chance, _AUTOCORRELATED) * (residuals @ residuals)
        if rms > (_MISFIT + by_chance) * problem.noise[k]:
            yield f"{name} is missed by {rms:.3g}, more than its noise: the intervals are too narrow."
        elif is_autocorrelated and rms > _ABOVE_RESOLUTION * problem.resolution[k]:
            yield (
                f"The errors in {name} follow each other, as when the model lacks something: "
                "the intervals are too narrow."
            )
