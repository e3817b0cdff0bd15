"""The joint distribution of uncertain parameters, as users state it."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtri

from acausal.analysis.arguments import scalar_items, standard_deviation
from acausal.analysis.calibration.calibration import Calibration
from acausal.analysis.experiment import Experiment
from acausal.errors import ModelError, listing
from acausal.language.units import Floats
from acausal.results.settings import Values
from acausal.sweeps.sampling import latin_hypercube, quantile_function, quantiles


class JointDistribution(NamedTuple):
    """A multivariate normal distribution, except for the independent `marginals` that the user has given."""

    names: list[str]
    mean: Floats
    covariance_root: Floats  # the covariance is this times its transpose
    marginals: dict[int, Any]  # distributions from scipy.stats, by position

    def moments(self) -> tuple[Floats, Floats]:
        """The mean, and a square root of the covariance."""
        mean = self.mean.copy()
        root = self.covariance_root.copy()
        for k, marginal in self.marginals.items():
            quantiles(marginal, np.array([0.5]), self.names[k])  # refuses one whose arguments are missing or invalid
            variance = marginal.var() if hasattr(marginal, "var") else marginal.variance()  # SciPy has two interfaces
            mean[k] = marginal.mean()
            root[k, k] = np.sqrt(variance)
            if not np.isfinite([mean[k], root[k, k]]).all():
                raise ModelError(
                    f"The distribution of {self.names[k]} has no finite variance. Use method='monte-carlo'."
                )
        return mean, root

    def draw(self, runs: int, seed: int) -> Floats:
        """A Latin hypercube sample, with a row for each run."""
        probabilities = latin_hypercube(runs, len(self.mean), seed)
        draws: Floats = self.mean + ndtri(probabilities) @ self.covariance_root.T
        for k, marginal in self.marginals.items():
            draws[:, k] = quantiles(marginal, probabilities[:, k], self.names[k])
        return draws


def vary_independently(experiment: Experiment, uncertain: Values) -> JointDistribution:
    """Make the experiment vary the keys of a dict of standard deviations and distributions."""
    items = scalar_items(experiment.settings, uncertain, "uncertain")
    experiment.vary([term.written for term, _ in items], "uncertain")
    marginals = {}
    deviations = np.zeros(len(items))
    for k, (term, given) in enumerate(items):
        if quantile_function(given):
            marginals[k] = given
        else:
            deviations[k] = standard_deviation(given, term, "uncertain")
    return JointDistribution(experiment.varied_names, experiment.values, np.diag(deviations), marginals)


def vary_as_calibrated(experiment: Experiment, calibration: Calibration) -> JointDistribution:
    """Make the experiment vary the fitted parameters, with the covariance of their estimates."""
    names = calibration.parameters
    deviations = np.sqrt(np.diag(calibration.covariance))
    if undetermined := [name for name, std in zip(names, deviations, strict=True) if not np.isfinite(std)]:
        raise ModelError(
            f"The calibration leaves {listing(undetermined)} undetermined. Fit fewer parameters, or use more data."
        )
    experiment.vary(names, "uncertain")
    # Unlike a Cholesky factor, this root exists even if rounding has made the matrix slightly indefinite.
    eigenvalues, eigenvectors = np.linalg.eigh(calibration.correlation)
    root = deviations[:, None] * eigenvectors * np.sqrt(np.abs(eigenvalues))
    return JointDistribution(names, experiment.values, root, {})
