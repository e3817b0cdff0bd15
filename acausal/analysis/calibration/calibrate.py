"""`ac.calibrate`: fit parameters to measured series."""

from __future__ import annotations

import math
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from acausal.analysis.bands import Band, plot_bands, quantile
from acausal.analysis.calibration.least_squares import LeastSquares
from acausal.analysis.experiment import Experiment, place_of, shaped, unit_of
from acausal.analysis.records import Record, deviations, ranges, records_of
from acausal.analysis.terms import terms
from acausal.errors import AcausalWarning, ModelError, counted, listing
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.results.lookup import Key
from acausal.results.settings import Values
from acausal.simulation.system import Start, System

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def calibrate(
    system: System,
    *,
    fit: Key | Iterable[Key] | Mapping[Any, tuple[float | None, float | None] | None],
    measured: Any,
    noise: Values | None = None,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | None = None,
) -> Calibration:
    """Find the values of the parameters `fit` with which a run comes nearest to `measured`, by least squares.

    `fit` is a list, or a dict that gives each (low, high); declared bounds hold too. The search begins at the
    present values, which `params` can set. `measured` maps variables to series, with NaN for a missing sample.
    `noise` has their standard deviations; those left out are estimated. The rest is as in `ac.sensitivities`.
    """
    experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
    experiment.vary(list(fit) if isinstance(fit, Mapping) else fit, "fit")
    records = records_of(experiment.settings, measured, experiment.began)
    stated = {name: value for name, (_, value) in deviations(experiment.settings, noise, "noise").items()}
    noises = np.array([stated.pop(record.term.name, math.nan) for record in records])
    if stated:
        raise ModelError(f"noise names {listing(stated)}, which is not in measured.")
    calibration = Calibration(experiment, records, LeastSquares(experiment, records, _bounds(experiment, fit), noises))
    for doubt in calibration._doubts:
        warnings.warn(doubt, AcausalWarning, stacklevel=2)
    return calibration


class Calibration:
    """Fitted values: `calibration[parameter]`, in its declared unit. Printing it gives a report.

    `params`, `inputs` and `start` repeat the fitted run in `simulate`; `result` is that run at the measured times.
    `covariance` and `correlation` are in the order of `parameters`.
    """

    def __init__(self, experiment: Experiment, records: list[Record], problem: LeastSquares) -> None:
        found = problem.solve()
        self._experiment, self._records, self._problem, self._values = experiment, records, problem, problem.best.values
        self.parameters = [term.name for term in experiment.varied]
        self.measured = [record.term.name for record in records]
        self.result = problem.best.result
        given, name = experiment.given(self._values), experiment.settings.lookup.name
        self.params, self.inputs = ({name(key): value for key, value in given[of].items()} for of in given)
        self.start = experiment.start(self._values)
        self._freedom = problem.freedom(found)
        self.covariance = found.covariance * np.outer(problem.sizes, problem.sizes)
        unknown = np.flatnonzero(found.undetermined | (self._freedom < 1))
        self.covariance[unknown, unknown] = math.inf
        self.correlation = found.correlation
        self._doubts = [*found.doubts(self.parameters, self._values / problem.sizes), *problem.troubles(found)]
        self.notes = [*self._doubts, *problem.remarks(), *self.result.notes]

    def __getitem__(self, key: Key) -> Any:
        return self._pick(key, self._values)

    def std(self, key: Key) -> Any:
        """The standard error. It is infinite where the data do not determine the parameter."""
        return self._pick(key, np.sqrt(np.diag(self.covariance)))

    def interval(self, key: Key, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval, within the bounds."""
        reach = quantile(level, max(self._freedom, 1)) * np.sqrt(np.diag(self.covariance))
        low, high = np.clip([self._values - reach, self._values + reach], *self._problem.bounds)
        return self._pick(key, low), self._pick(key, high)

    def residuals(self, key: Key) -> Floats:
        """Measured less simulated, at each sample of a measured variable that is not missing."""
        return -np.extract(self._problem.record_of == self._record(key), self._problem.best.residuals)

    def fit(self, key: Key) -> float:
        """FIT in per cent: 100 where the run meets every sample, and 0 where it is no better than their mean."""
        measured = self._records[self._record(key)].values
        if not np.ptp(measured):
            raise ModelError(
                f"The samples of {self._experiment.settings.lookup.name(key)} are all alike, so it has no FIT."
            )
        return float(100 * (1 - np.linalg.norm(self.residuals(key)) / np.linalg.norm(measured - measured.mean())))

    def noise(self, key: Key) -> float:
        """The standard deviation of a measured variable's errors, as stated or estimated."""
        return float(self._problem.noise[self._record(key)])

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """The samples and the fitted run, with a panel for each measured variable."""
        bands = [Band(r.term, self.result[r.term.written], samples=(r.time, r.values)) for r in self._records]
        self._experiment.settings.check_output(path)
        return plot_bands(self.result.time, bands, path)

    def __repr__(self) -> str:
        width = max(map(len, (*self.parameters, *self.measured)))
        lines = [f"Calibration to {counted(len(self._problem.record_of), 'sample')}, with 95 % intervals"]
        for term in self._experiment.varied:
            value, (low, high) = f"{self[term.written]:.6g} {unit_of(term)}", self.interval(term.written)
            lines.append(f"  {term.name:{width}}  {value.strip()}  ({low:.6g} to {high:.6g})")
        for term, _, values in self._records:
            fit = f"FIT {self.fit(term.written):.1f} %, " if np.ptp(values) else ""
            lines.append(f"  {term.name:{width}}  {fit}noise {self.noise(term.written):.3g} {unit_of(term)}".rstrip())
        return "\n".join([*lines, *self.notes])

    def _pick(self, key: Key, values: Floats) -> Any:
        settings = self._experiment.settings
        return shaped(settings, key, [values[place_of(term, self.parameters, "fit")] for term in terms(settings, key)])

    def _record(self, key: Key) -> int:
        term, *more = terms(self._experiment.settings, key)
        if more:
            raise ModelError(f"Ask for one element at a time, such as {term.name}.")
        return place_of(term, self.measured, "measured")


def _bounds(experiment: Experiment, fit: Any) -> Floats:
    bounds, names = experiment.limits(), [term.name for term in experiment.varied]
    for k, (_, low, high) in enumerate(ranges(experiment.settings, fit if isinstance(fit, Mapping) else None, "fit")):
        bounds[:, k] = max(bounds[0, k], low), min(bounds[1, k], high)
    for k in np.flatnonzero(bounds[0] >= bounds[1])[:1]:
        raise ModelError(
            f"{names[k]} must be at least {bounds[0, k]:g} and at most {bounds[1, k]:g}, which leaves nothing to fit. "
            "Check the bounds, the declared ones too; a fixed value goes in params=."
        )
    return bounds
