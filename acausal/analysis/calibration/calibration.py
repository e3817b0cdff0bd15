"""`ac.Calibration`: fitted parameters, with their confidence intervals and the quality of the fit."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from acausal.analysis.bands import Band, critical_value, plot_bands
from acausal.analysis.calibration.identifiability import Identifiability
from acausal.analysis.calibration.least_squares import LeastSquares
from acausal.analysis.terms import in_shape_of, index_of, terms, terms_of_key
from acausal.errors import ModelError, counted
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.simulation.system import Start

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Calibration:
    """Fitted parameters and their uncertainty. `calibrate` makes one.

    `calibration[parameter]` is the fitted value, in its declared unit. Printing a calibration gives a report.

    Attributes
    ----------
    parameters : list of str
        The names of the fitted scalars.
    measured : list of str
        The names of the measured scalars.
    covariance, correlation : numpy.ndarray
        Those of the estimates, in the order of `parameters`. The covariance is the inverse of the Fisher information,
        with an infinite variance for a parameter that the data do not determine.
    params, inputs : dict
        The arguments that repeat the fitted run in `System.simulate`, by name.
    start : OperatingPoint or None
        The start of that run.
    result : Result
        That run, at the measured times.
    notes : list of str
        The warnings, and any reason why the intervals may be too narrow: an active bound, residuals that are larger
        than the stated noise, or residuals that are autocorrelated.

    Examples
    --------
    >>> import acausal as ac
    >>> class Line(ac.Model):
    ...     slope = ac.param(1.0)
    ...     y = ac.var()
    ...     def equations(self, eq):
    ...         eq.add(self.y == self.slope * ac.time)
    >>> measured = {"y": ([1, 2, 3, 4], [2.1, 3.9, 6.2, 7.9])}  # synthetic
    >>> fit = ac.calibrate(ac.compile(Line()), fit=["slope"], measured=measured)
    >>> [round(end, 2) for end in fit.interval("slope")]
    [1.91, 2.09]
    >>> round(fit.noise("y"), 2)
    0.15
    """

    def __init__(self, problem: LeastSquares, identifiability: Identifiability, notes: Sequence[str]) -> None:
        experiment = problem.experiment
        self._problem = problem
        self._settings = experiment.settings
        self._values = problem.best.values
        self._degrees_of_freedom = problem.degrees_of_freedom(identifiability.rank)

        self.parameters = experiment.varied_names
        self.measured = [series.term.name for series in problem.measurements]
        self.result = problem.best.result
        self.notes = [*notes, *self.result.notes]

        params, inputs = experiment.params_and_inputs(self._values)
        self.params = {self._settings.lookup.name(key): value for key, value in params.items()}
        self.inputs = {self._settings.lookup.name(key): value for key, value in inputs.items()}
        self.start = experiment.start(self._values)

        self.correlation = identifiability.correlation
        self.covariance = identifiability.covariance * np.outer(problem.scales, problem.scales)
        unbounded = np.flatnonzero(identifiability.undetermined | (self._degrees_of_freedom < 1))
        self.covariance[unbounded, unbounded] = math.inf

    def __getitem__(self, key: Key) -> Any:
        return self._pick(key, self._values)

    def std(self, key: Key) -> Any:
        """The standard error of a fitted parameter.

        Parameters
        ----------
        key : variable or name
            A parameter, or an array of them, that was in `fit`.

        Returns
        -------
        float or numpy.ndarray
            In the parameter's declared unit. It is infinite where the data do not determine the parameter.

        Raises
        ------
        UnknownNameError
            If it was not fitted.
        """
        return self._pick(key, self._standard_errors())

    def interval(self, key: Key, level: float = 0.95) -> tuple[Any, Any]:
        """The confidence interval of a fitted parameter, cut to its bounds.

        It comes from the linearization at the optimum, by Student's t if any noise was estimated. It assumes that the
        model is right and that the errors are independent.

        Parameters
        ----------
        key : variable or name
            A parameter, or an array of them, that was in `fit`.
        level : float, default 0.95
            The confidence level, between 0 and 1.

        Returns
        -------
        low, high : float or numpy.ndarray
            In the parameter's declared unit.

        Raises
        ------
        UnknownNameError
            If it was not fitted.
        """
        half_width = critical_value(level, max(self._degrees_of_freedom, 1)) * self._standard_errors()
        low = np.clip(self._values - half_width, self._problem.lower, self._problem.upper)
        high = np.clip(self._values + half_width, self._problem.lower, self._problem.upper)
        return self._pick(key, low), self._pick(key, high)

    def residuals(self, key: Key) -> Floats:
        """The measured values less the simulated ones.

        Parameters
        ----------
        key : variable, expression or name
            One scalar that was in `measured`.

        Returns
        -------
        numpy.ndarray
            A value for each of its samples that is not missing, in its declared unit.

        Raises
        ------
        UnknownNameError
            If it was not measured.
        """
        return -np.extract(self._problem.series_of == self._series_index(key), self._problem.best.residuals)

    def fit(self, key: Key) -> float:
        r"""The goodness of fit, $\text{FIT} = 100\,(1 - \|y - \hat y\| / \|y - \bar y\|)$.

        Parameters
        ----------
        key : variable, expression or name
            One scalar that was in `measured`.

        Returns
        -------
        float
            In per cent: 100 if the run meets every sample, and 0 if it is no better than their mean.

        Raises
        ------
        ModelError
            If it was not measured, or all its samples are equal.
        """
        measured = self._problem.measurements[self._series_index(key)].values
        if not np.ptp(measured):
            raise ModelError(f"The samples of {self._settings.lookup.name(key)} are all alike, so it has no FIT.")
        return float(100 * (1 - np.linalg.norm(self.residuals(key)) / np.linalg.norm(measured - measured.mean())))

    def noise(self, key: Key) -> float:
        """The standard deviation of the measurement errors, as it was stated or estimated.

        Parameters
        ----------
        key : variable, expression or name
            One scalar that was in `measured`.

        Returns
        -------
        float
            In its declared unit.

        Raises
        ------
        UnknownNameError
            If it was not measured.
        """
        return float(self._problem.noise[self._series_index(key)])

    def plot(self, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the samples and the fitted run, with a panel for each measured variable.

        Parameters
        ----------
        path : str or path, optional
            A file to save the figure in. By default it is not saved.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        bands = [
            Band(term, self.result[term.written], samples=(time, values))
            for term, time, values in self._problem.measurements
        ]
        self._settings.check_output(path)
        return plot_bands(self.result.time, bands, path)

    def __repr__(self) -> str:
        width = max(map(len, (*self.parameters, *self.measured)))
        lines = [f"Calibration to {counted(len(self._problem.series_of), 'sample')}, with 95 % intervals"]
        for term in self._problem.experiment.varied:
            value = f"{self[term.written]:.6g} {term.unit_text}".strip()
            low, high = self.interval(term.written)
            lines.append(f"  {term.name:{width}}  {value}  ({low:.6g} to {high:.6g})")
        for term, _, values in self._problem.measurements:
            fit = f"FIT {self.fit(term.written):.1f} %, " if np.ptp(values) else ""
            noise = f"{self.noise(term.written):.3g} {term.unit_text}".strip()
            lines.append(f"  {term.name:{width}}  {fit}noise {noise}")
        return "\n".join([*lines, *self.notes])

    def _standard_errors(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))

    def _pick(self, key: Key, by_parameter: Floats) -> Any:
        """The key's entries of a vector that is in the order of `parameters`."""
        indices = [index_of(term, self.parameters, "fit") for term in terms_of_key(self._settings, key)]
        return in_shape_of(self._settings, key, [by_parameter[k] for k in indices])

    def _series_index(self, key: Key) -> int:
        found = terms(self._settings, key)
        if len(found) != 1:
            raise ModelError(f"Ask for one element at a time, such as {found[0].name if found else self.measured[0]}.")
        return index_of(found[0], self.measured, "measured")


def stated_start_of(calibration: Calibration) -> Start:
    """The argument `start` as it was given. Unlike `calibration.start`, it may be "steady"."""
    return calibration._problem.experiment.stated_start
