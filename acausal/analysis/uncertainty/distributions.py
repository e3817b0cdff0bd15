"""The joint distribution of uncertain parameters, as users state it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from acausal.analysis.calibration.calibrate import Calibration
from acausal.analysis.experiment import Experiment
from acausal.analysis.records import deviation, paired
from acausal.errors import ModelError, listing
from acausal.language.units import Floats
from acausal.results.settings import Values
from acausal.sweeps.sampling import latin_hypercube, quantile_function


class Distribution(NamedTuple):
    """Normal, with the covariance `factor @ factor.T`, but for the independent `others`."""

    names: list[str]
    mean: Floats
    factor: Floats
    others: dict[int, Any]

    def moments(self) -> tuple[Floats, Floats]:
        """The mean, and a factor of the covariance."""
        mean, factor = self.mean.copy(), self.factor.copy()
        for k, other in self.others.items():
            mean[k], factor[k, k] = other.mean(), np.sqrt(other.var() if hasattr(other, "var") else other.variance())
            if not np.isfinite([mean[k], factor[k, k]]).all():
                raise ModelError(
                    f"The distribution of {self.names[k]} has no finite variance. Use method='monte-carlo'."
                )
        return mean, factor

    def draw(self, count: int, seed: int) -> Floats:
        """A Latin hypercube, with a row for each run."""
        shares = latin_hypercube(count, len(self.mean), seed)
        draws: Floats = self.mean + ndtri(shares) @ self.factor.T
        for k, other in self.others.items():
            draws[:, k] = quantile_function(other)(shares[:, k])
        return draws


def independent(experiment: Experiment, uncertain: Values) -> Distribution:
    pairs = paired(experiment.settings, uncertain, "uncertain")
    experiment.vary([term.written for term, _ in pairs], "uncertain")
    others = {k: given for k, (_, given) in enumerate(pairs) if quantile_function(given)}
    deviations = [0.0 if k in others else deviation(given, term, "uncertain") for k, (term, given) in enumerate(pairs)]
    return Distribution([term.name for term, _ in pairs], experiment.values, np.diag(deviations), others)


def of_calibration(experiment: Experiment, calibration: Calibration) -> Distribution:
    names, deviations = calibration.parameters, np.sqrt(np.diag(calibration.covariance))
    if loose := [name for name, size in zip(names, deviations, strict=True) if not np.isfinite(size)]:
        raise ModelError(
            f"The calibration leaves {listing(loose)} undetermined. Fit fewer parameters, or use more data."
        )
    experiment.vary(names, "uncertain")
    variances, axes = np.linalg.eigh(calibration.correlation)
    return Distribution(names, experiment.values, deviations[:, None] * axes * np.sqrt(np.abs(variances)), {})
