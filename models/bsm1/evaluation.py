"""The benchmarks' criteria: the quality of the effluent, and the cost of running the plant."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, Floats

SAMPLE = 900.0  # s, between the samples that are judged
LIMITS = {"TN": 18, "COD": 100, "SNH": 4, "TSS": 30, "BOD5": 10}  # g/m3
_POLLUTION = {"TSS": 2, "COD": 1, "TKN": 30, "SNO": 10, "BOD5": 2}  # units in each gram
RAW_BOD = 0.65 / 0.25  # the BOD5 of untreated water, over that of an effluent with the same components
MIXING = 24 * 0.005  # kWh a day for each m3
_MIXED_BY_AIR = 20  # 1/d: the least KLa that needs no mixer


class Samples:
    """The rows of a run that are judged: from `start` up to the last, which is left out."""

    def __init__(self, result: ac.Result, start: float) -> None:
        self._result = result
        self._rows = np.flatnonzero(result.time[:-1] >= start - 1e-3)
        if not len(self._rows):
            raise ac.ModelError("No row of this run falls in the time that is judged. Give a shorter --step.")
        self.days = float(result.time[-1] - result.time[self._rows[0]]) / DAY

    def __getitem__(self, key: ac.Expr | str) -> Floats:
        return self._result[key][self._rows]

    def mean(self, key: ac.Expr) -> float:
        return float(self[key].mean())

    def gain(self, values: Floats) -> float:
        """How fast something that is stored has grown, for each day."""
        return float(values[-1] - values[0]) / self.days


def quality(samples: Samples | ac.Result, boundary: Any) -> dict[str, Floats]:
    """What is judged of the water at an influent or an effluent, in g/m³."""
    composites = {name: samples[boundary.composite[name]] for name in ("TSS", "COD", "BOD5", "TKN", "TN")}
    return {
        "SNH": samples[boundary.concentration["S_NH"]],
        "SNO": samples[boundary.concentration["S_NO"]],
        **composites,
    }


def pollution(flow: Floats, water: Mapping[str, Floats]) -> float:
    """The quality index, in kg of pollution units a day."""
    return float(np.mean(flow * sum(weight * water[name] for name, weight in _POLLUTION.items()))) / 1000


def effluent_criteria(samples: Samples, plant: Any, bypassed: Floats | float = 0.0) -> dict[str, float]:
    """The indices of quality, the means by flow, and the breaches of the limits. `bypassed` water is raw."""
    raw = quality(samples, plant.influent)
    flow = samples[plant.effluent.flow]
    if not flow.any():
        raise ac.ModelError("No water leaves the plant in the time that is judged. Check the influent's flow and unit.")
    treated = quality(samples, plant.effluent)
    treated["BOD5"] = treated["BOD5"] + (RAW_BOD - 1) * raw["BOD5"] * bypassed / np.maximum(flow, 1e-9)
    figures = {
        "IQI": pollution(samples[plant.influent.flow], {**raw, "BOD5": RAW_BOD * raw["BOD5"]}),
        "EQI": pollution(flow, treated),
        "Q": float(flow.mean()),
        **{name: float(np.average(values, weights=flow)) for name, values in treated.items()},
    }
    for name, limit in LIMITS.items():
        is_over = treated[name] > limit
        figures[f"{name} > {limit}, % of time"] = 100 * float(is_over.mean())
        figures[f"{name} > {limit}, occasions"] = float(np.count_nonzero(np.diff(is_over, prepend=False) & is_over))
    for name in ("SNH", "TN", "TSS"):
        figures[f"{name}, 95th percentile"] = float(np.percentile(treated[name], 95, method="hazen"))
    return figures


def line_costs(samples: Samples, plant: Any) -> dict[str, float]:
    """The energy of the activated sludge line in kWh/d, and its carbon in kg/d."""
    tanks = [(samples[tank.volume], samples[tank.kla]) for tank in plant.tanks]
    pumped = ((0.004, plant.recycle.side_flow), (0.008, plant.settler.return_flow), (0.05, plant.settler.wasted))
    return {
        "AE": sum(float(np.mean(8 * volume * kla)) for volume, kla in tanks) / 1800,
        "PE": sum(energy * samples.mean(flow) for energy, flow in pumped),
        "ME": MIXING * sum(float(np.mean(volume * (kla < _MIXED_BY_AIR))) for volume, kla in tanks),
        "EC": float(np.mean(samples[plant.carbon.flow] * samples[plant.carbon.concentration["S_S"]])) / 1000,
    }


def sludge_production(samples: Samples, plant: Any, leaving: Any, others: list[Any]) -> float:
    """The solids that leave, and those gained in the line and in `others` tanks, in kg/d."""
    in_tanks = sum(samples[tank.volume] * samples[tank.composite["TSS"]] / 1000 for tank in (*plant.tanks, *others))
    gained = samples.gain(in_tanks + samples[plant.settler.stored_solids])
    return float(np.mean(samples[leaving.flow] * samples[leaving.composite["TSS"]])) / 1000 + gained


def line_variables(plant: Any) -> list[ac.Expr]:
    """What the criteria and the plots of both benchmarks read."""
    recorded = [plant.recycle.side_flow, plant.carbon.flow, plant.carbon.concentration["S_S"]]
    recorded += [plant.settler.return_flow, plant.settler.wasted, plant.settler.stored_solids, plant.settler.solids]
    for boundary in (plant.influent, plant.effluent):
        recorded += [boundary.flow, boundary.composite, *boundary.concentration.values()]
    for tank in plant.tanks:
        recorded += [tank.kla, tank.composite["TSS"], *(tank.concentration[name] for name in ("S_O", "S_NO", "S_NH"))]
    return recorded


def criteria(result: ac.Result) -> dict[str, float]:
    """All the criteria of BSM1, over the second half of a run.

    Parameters
    ----------
    result : Result
        A run of `Bsm1`. The benchmark's is 14 days long, with a row every 15 minutes.

    Returns
    -------
    dict of str to float
        By the benchmark's abbreviations, such as `"EQI"` and `"OCI"`.
    """
    plant: Any = result.model
    samples = Samples(result, (result.time[0] + result.time[-1]) / 2)
    costs = line_costs(samples, plant)
    costs["SP"] = sludge_production(samples, plant, plant.waste, [])
    costs["OCI"] = costs["AE"] + costs["PE"] + costs["ME"] + 5 * costs["SP"] + 3 * costs["EC"]
    means = {"KLa5": samples.mean(plant.tanks[4].kla), "Qa": samples.mean(plant.recycle.side_flow)}
    return effluent_criteria(samples, plant) | costs | means
