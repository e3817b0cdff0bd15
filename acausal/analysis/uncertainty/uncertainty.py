"""`ac.Uncertainty`: the means, standard deviations and intervals of some outputs over time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acausal.analysis.bands import Band, critical_value, plot_bands, upper_probability
from acausal.analysis.terms import Term, in_shape_of, index_of, terms, terms_of_key
from acausal.errors import ModelError, counted, listing
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.results.settings import Settings

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_DEFAULT_PANELS = 8


class OutputStatistics(NamedTuple):
    """The distribution of one scalar at each time."""

    term: Term
    mean: Floats
    std: Floats
    draws: Floats | None = None  # a row for each Monte Carlo run
    measured: tuple[Floats, Floats] | None = None  # the times and values of a sensor's readings


class Uncertainty:
    """The uncertainty of some outputs over time. `propagate` and an estimator's `run` make one.

    `uncertainty[key]` is the mean at each of `time`. A variable is in its declared unit, and an expression in SI.
    An array adds its shape as further axes. A key that is not among the `outputs` raises an `UnknownNameError`.

    Attributes
    ----------
    time : numpy.ndarray
        The output times, in seconds.
    outputs : list of str
        The names of the scalars that it holds.
    notes : list of str
        Remarks on the runs, such as how many failed.

    Examples
    --------
    >>> import acausal as ac
    >>> class Ramp(ac.Model):
    ...     rate = ac.param(1.0)
    ...     x = ac.var(start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == self.rate)
    >>> band = ac.propagate(ac.compile(Ramp()), 10, uncertain={"rate": 0.1}, outputs=["x"], step=5)
    >>> low, high = band.interval("x")
    >>> low.round(2), high.round(2)
    (array([0.  , 4.02, 8.04]), array([ 0.  ,  5.98, 11.96]))
    """

    def __init__(
        self, settings: Settings, time: Floats, statistics: Sequence[OutputStatistics], notes: Sequence[str]
    ) -> None:
        self._settings = settings
        self._statistics = statistics
        self._has_draws = all(output.draws is not None for output in statistics)
        self.time = time
        self.notes = list(notes)
        self.outputs = [output.term.name for output in statistics]

    def __getitem__(self, key: Key) -> Floats:
        """The mean at each time."""
        return self._joined(key, [output.mean for output in self._of_key(key)])

    def std(self, key: Key) -> Floats:
        """The standard deviation at each time.

        Parameters
        ----------
        key : variable, expression or name
            One of the outputs.

        Returns
        -------
        numpy.ndarray
            A value for each of `time`, in the output's unit.
        """
        return self._joined(key, [output.std for output in self._of_key(key)])

    def interval(self, key: Key, level: float = 0.95) -> tuple[Floats, Floats]:
        """The central interval at each time: quantiles of the Monte Carlo runs, or else of a normal distribution.

        Parameters
        ----------
        key : variable, expression or name
            One of the outputs.
        level : float, default 0.95
            The probability inside the interval, between 0 and 1.

        Returns
        -------
        low, high : numpy.ndarray
            A value for each of `time`, in the output's unit.
        """
        if self._has_draws:
            upper = upper_probability(level)
            low, high = np.quantile(self.draws(key), [1 - upper, upper], axis=0)
            return low, high
        mean = self[key]
        half_width = critical_value(level) * self.std(key)
        return mean - half_width, mean + half_width

    def draws(self, key: Key) -> Floats:
        """The values in each Monte Carlo run.

        Parameters
        ----------
        key : variable, expression or name
            One of the outputs.

        Returns
        -------
        numpy.ndarray
            A row for each run that did not fail, and a column for each of `time`, in the output's unit.

        Raises
        ------
        ModelError
            If the method was not "monte-carlo".
        """
        if not self._has_draws:
            raise ModelError("Only ac.propagate with method='monte-carlo' has draws. Use .std or .interval.")
        return self._joined(key, [output.draws for output in self._of_key(key)])

    def to_pandas(self) -> pd.DataFrame:
        """The means and standard deviations as a table.

        Returns
        -------
        pandas.DataFrame
            Indexed by time in seconds, with the columns `name` and `std(name)` for each output.
        """
        import pandas as pd

        columns = {}
        for output in self._statistics:
            columns[output.term.name] = output.mean
            columns[f"std({output.term.name})"] = output.std
        return pd.DataFrame(columns, pd.Index(self.time, name="time"))

    def plot(self, *keys: Key, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the means with their 95 % bands, and an estimator's readings.

        Parameters
        ----------
        *keys : variable, expression or name
            The outputs to plot, with a panel for each scalar. By default the first eight.
        path : str or path, optional
            A file to save the figure in. By default it is not saved.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        shown = self._of_terms(terms(self._settings, keys)) if keys else self._statistics[:_DEFAULT_PANELS]
        bands = [Band(one.term, one.mean, self.interval(one.term.written), one.measured) for one in shown]
        self._settings.check_output(path)
        return plot_bands(self.time, bands, path)

    def __repr__(self) -> str:
        return f"<Uncertainty of {listing(self.outputs)} at {counted(len(self.time), 'time')}>"

    def _of_key(self, key: Key) -> list[OutputStatistics]:
        return self._of_terms(terms_of_key(self._settings, key))

    def _of_terms(self, wanted: list[Term]) -> list[OutputStatistics]:
        return [self._statistics[index_of(term, self.outputs, "outputs")] for term in wanted]

    def _joined(self, key: Key, columns: list[Any]) -> Floats:
        joined: Floats = in_shape_of(self._settings, key, columns)
        return joined
