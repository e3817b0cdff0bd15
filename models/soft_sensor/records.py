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


@cache
def estimator() -> ac.System:
    return ac.compile(SoftSensor())


@dataclass(frozen=True)
class Records:
    """Evenly spaced samples of the signals in UNITS, NaN where they are missing. `frequency` may have eight columns.

    `pump_flow`, the control system's own estimate in m3/s, may stand in for `frequency` and `ras_level`.
    """

    time: Floats
    signals: Signals
    params: Mapping[str, Any] = field(default_factory=dict)  # of the SoftSensor

    @property
    def period(self) -> float:
        return float(self.time[1] - self.time[0])

    def averaged(self, name: str, window: float) -> Floats:
        """The centred moving average of the samples that there are."""
        values = self.signals[name]
        reach = round(window / self.period)
        kernel = np.convolve(np.ones(max(reach, 1)), [0.5, 0.5] if reach % 2 == 0 and reach else [1.0])

        def summed(column: Floats) -> Floats:
            return np.convolve(column, kernel)[len(kernel) // 2 :][: len(column)]

        total, count = (np.apply_along_axis(summed, 0, each) for each in (np.nan_to_num(values), ~np.isnan(values)))
        return np.where(np.isnan(values), np.nan, total / np.maximum(count, 1e-9))

    def smoothed(self) -> Self:
        return self.having({name: self.averaged(name, WINDOW) for name in self.signals})

    def having(self, signals: Signals) -> Self:
        return replace(self, signals={**self.signals, **signals})

    def estimates(self) -> Signals:
        """Those of the four that the signals allow, and their median and mean."""
        inputs: dict[str, Any] = dict.fromkeys(UNITS, 1.0)
        absent: dict[str, Any] = dict.fromkeys(UNITS, np.ones(len(self.time), dtype=bool))
        for name in self.signals.keys() & UNITS.keys():
            columns = self.signals[name].reshape(len(self.time), -1).T
            absent[name] = np.isnan(columns).any(axis=0)
            if not absent[name].all():
                series = [ac.Series((self.time - self.time[0])[~absent[name]], c[~absent[name]]) for c in columns]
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
        found = {e: np.where(np.any([absent[n] for n in NEEDS[e]], axis=0), np.nan, result[e]) for e in ESTIMATES}
        found["pump"] = self.signals.get("pump_flow", found["pump"])
        found = {name: values for name, values in found.items() if not np.isnan(values).all()}
        if not found:
            needs = "; ".join(f"{name} needs {', '.join(each)}" for name, each in NEEDS.items())
            raise ac.DataError(f"No estimate has all its records at any time: {needs}.")
        with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # at times there may be none
            stacked = list(found.values())
            return {**found, "median": np.nanmedian(stacked, axis=0), "mean": np.nanmean(stacked, axis=0)}
