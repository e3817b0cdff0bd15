"""Records of the signals, and the study's estimates from them."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, Self

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.models.soft_sensor.estimates import ESTIMATES, SoftSensor

Signals = dict[str, Floats]

WINDOW = 3 * HOUR  # of the study's moving average
UNITS = {"inflow": "m3/s", "level": "m", "mlss": "g/m3", "ras_solids": "g/m3", "ras_level": "m", "frequency": "Hz"}
NOISE = {"inflow": 0.18, "level": 0.030, "mlss": 419.0, "ras_solids": 604.0, "ras_level": 0.18}  # published
NEEDS = {
    "weir": ("inflow", "level"),
    "static": ("inflow", "mlss", "ras_solids"),
    "dynamic": ("inflow", "level", "mlss", "ras_solids"),
    "pump": ("ras_level", "frequency"),
}


def _is_array(values: object) -> bool:
    """Also true of a pandas index or column."""
    return getattr(values, "ndim", 0) > 0


@cache
def estimator() -> ac.System:
    """The compiled `SoftSensor`, which all records share."""
    return ac.compile(SoftSensor())


@dataclass(frozen=True)
class Records:
    """Evenly spaced samples of the line's signals.

    Parameters
    ----------
    time : ndarray
        The times of the samples, in s.
    signals : dict of str to ndarray
        Any of `inflow` (m³/s), `level` and `ras_level` (m), `mlss` and `ras_solids` (g/m³), and `frequency` (Hz), which
        may have a column for each of the eight pumps. A missing sample is NaN. `pump_flow`, the control system's own
        estimate in m³/s, may stand in for `frequency` and `ras_level`.
    params : mapping, optional
        Parameters of the `SoftSensor`, by name. By default its own.

    Raises
    ------
    DataError
        If there are fewer than two times, or a signal has another length.

    Examples
    --------
    By the balance of solids, the return flow is 1 · 6000 / (8000 - 6000) m³/s.

    >>> import numpy as np
    >>> from acausal.models.soft_sensor import Records
    >>> signals = {"inflow": np.ones(3), "mlss": np.full(3, 6000.0), "ras_solids": np.full(3, 8000.0)}
    >>> print(Records(np.array([0.0, 900, 1800]), signals).estimates()["static"].round(3))
    [3. 3. 3.]
    """

    time: Floats
    signals: Signals
    params: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not (isinstance(self.signals, Mapping) and all(map(_is_array, (self.time, *self.signals.values())))):
            raise ac.UsageError("Records takes a NumPy array of times, and a dict with an array for each signal.")
        if len(self.time) < 2 or any(len(values) != len(self.time) for values in self.signals.values()):
            raise ac.DataError("Records need two or more times, and each signal needs a sample at each of them.")

    @property
    def period(self) -> float:
        """The time between samples, in s."""
        return float(self.time[1] - self.time[0])

    def averaged(self, name: str, window: float) -> Floats:
        """The centred moving average of one signal, over the samples that there are.

        Parameters
        ----------
        name : str
            The signal.
        window : float
            The length of the window, in s.

        Returns
        -------
        ndarray
            NaN where the signal is missing.
        """
        values = self.signals[name]
        samples = max(round(window / self.period), 1)
        kernel: Floats = np.ones(samples)
        if samples % 2 == 0:  # half a weight at each end centres it
            kernel = np.convolve(kernel, [0.5, 0.5])

        def summed(column: Floats) -> Floats:
            return np.convolve(column, kernel)[len(kernel) // 2 :][: len(column)]

        total = np.apply_along_axis(summed, 0, np.nan_to_num(values))
        count = np.apply_along_axis(summed, 0, ~np.isnan(values))
        return np.where(np.isnan(values), np.nan, total / np.maximum(count, 1e-9))

    def smoothed(self) -> Self:
        """These records after the study's centred moving average of 3 h."""
        return self.having({name: self.averaged(name, WINDOW) for name in self.signals})

    def having(self, signals: Signals) -> Self:
        """A copy with some signals added or replaced.

        Parameters
        ----------
        signals : dict of str to ndarray
            The new signals.

        Returns
        -------
        Records
        """
        return replace(self, signals={**self.signals, **signals})

    def estimates(self) -> Signals:
        """The study's estimates of the return flow, from these records as they are.

        Returns
        -------
        dict of str to ndarray
            Those of `weir`, `static`, `dynamic` and `pump` that the signals allow, and their `median` and `mean`, in
            m³/s. An estimate is NaN where one of its signals is missing.

        Raises
        ------
        DataError
            If no estimate has all its signals at any time.
        """
        inputs: dict[str, Any] = dict.fromkeys(UNITS, 1.0)
        absent: dict[str, Any] = dict.fromkeys(UNITS, np.ones(len(self.time), dtype=bool))
        for name in self.signals.keys() & UNITS.keys():
            columns = self.signals[name].reshape(len(self.time), -1).T
            absent[name] = np.isnan(columns).any(axis=0)
            if not absent[name].all():
                known = ~absent[name]
                series = [ac.Series(self.time[known] - self.time[0], column[known]) for column in columns]
                inputs[name] = series if len(series) > 1 else series[0]
        # Only the totals are integrated, so the tolerance does not touch the estimates.
        result = estimator().simulate(
            self.time[-1] - self.time[0],
            step=self.period,
            inputs=inputs,
            params=self.params,
            solver="cvodes",
            rtol=1e-2,
            progress=False,
        )
        found = {}
        for estimate in ESTIMATES:
            lacks_a_signal = np.any([absent[name] for name in NEEDS[estimate]], axis=0)
            found[estimate] = np.where(lacks_a_signal, np.nan, result[estimate])
        found["pump"] = self.signals.get("pump_flow", found["pump"])
        found = {name: values for name, values in found.items() if not np.isnan(values).all()}
        if not found:
            needs = "; ".join(f"{name} needs {', '.join(each)}" for name, each in NEEDS.items())
            raise ac.DataError(f"No estimate has all its records at any time: {needs}.")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # at times there may be none
            stacked = list(found.values())
            return {**found, "median": np.nanmedian(stacked, axis=0), "mean": np.nanmean(stacked, axis=0)}
