"""What the study left open: the estimates weighed by their uncertainty, and the faults that they show."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, Floats
from acausal.library.control import Fusion, fuse
from acausal.models.soft_sensor.records import NEEDS, NOISE, WINDOW, Records, Signals

# No disagreement can tell apart the causes that share a name here.
FAULTS = {
    "weir": "the weir (its coefficient or the level sensor)",
    "static": "the solids balance (the MLSS or the RAS solids sensor)",
    "pump": "the pump model (wear, or the RAS level sensor)",
}
INFLOW_METER = "the inflow meter"
TOLERANCE = 0.01  # assumed: how near a sound estimate is to the truth
_NUDGE = 1e-4  # m
_LEAST_PUMP_NOISE = 0.005  # m3/s; stopped pumps give nothing, whatever the level


def analyse(records: Records, noise: Mapping[str, float] = NOISE, tolerance: float = TOLERANCE) -> Fusion:
    """`noise` is the standard deviation of one sample of each signal.

    Each estimate is made linear in its noise before the fusion, since the weir's power and the balance's quotient
    would turn noise into bias. The dynamic balance is left out: it is the static one and the noise of a derivative.
    """
    signals = records.signals
    calm = records.having({name: records.averaged(name, WINDOW) for name in signals.keys() & NOISE.keys()})
    found = calm.estimates()
    if len(found.keys() & FAULTS.keys()) < 2:
        raise ac.DataError(
            "The fusion needs two of: the weir (inflow, level), the solids balance (inflow, mlss, ras_solids) and the "
            "pumps (frequency and ras_level, or pump_flow). Give the records of one more."
        )
    slopes, near = _level_slopes(calm, found), found["median"]
    linear: Signals = {}
    effects: dict[str, dict[str, Any]] = {name: {} for name in NOISE}
    if "weir" in found:
        off = {name: signals[name] - calm.signals[name] for name in NEEDS["weir"]}
        linear["weir"] = found["weir"] + slopes["weir"] * off["level"] - off["inflow"]
        effects["level"]["weir"], effects["inflow"]["weir"] = slopes["weir"] * noise["level"], -noise["inflow"]
        near = np.where(np.isnan(found["weir"]), near, found["weir"])
    if "pump" in found:
        linear["pump"] = found["pump"]
        effects["ras_level"]["pump"] = np.maximum(slopes["pump"] * noise["ras_level"], _LEAST_PUMP_NOISE)
        near = np.where(np.isnan(found["pump"]), near, found["pump"])
    if "static" in found:
        # One Newton step from a flow that is near, with the day's mean gap as the slope.
        mlss = records.averaged("mlss", DAY)
        gap = records.averaged("ras_solids", DAY) - mlss
        if not (gap > 0).any():
            raise ac.DataError("ras_solids is not above mlss on any day. Check their columns and units.")
        gap = np.where(gap > 0, gap, np.nan)
        excess = signals["inflow"] * signals["mlss"] - near * (signals["ras_solids"] - signals["mlss"])
        linear["static"] = near + excess / gap
        for name, slope in {"inflow": mlss, "mlss": calm.signals["inflow"] + near, "ras_solids": -near}.items():
            effects[name]["static"] = slope / gap * noise[name]
    faults: dict[str, dict[str, Any]] = {FAULTS[name]: {name: 1.0} for name in linear}
    if len(linear) == len(FAULTS):
        share = calm.signals["inflow"] / np.maximum(near, abs(calm.signals["inflow"]) + 1e-9)
        faults[INFLOW_METER] = {"static": 1.0, "weir": -share}
    samples = max(WINDOW / records.period, 1)
    averaged = {} if "pump_flow" in signals else {"ras_level": samples}
    if "pump" not in linear:  # nothing else is sharp enough to follow single samples
        linear, averaged = Records(records.time, linear).smoothed().signals, dict.fromkeys(NOISE, samples)
    return fuse(records.time, linear, effects, faults, averaged=averaged, tolerance=tolerance, block=WINDOW)


def pump_alone(records: Records) -> Floats:
    """The pump estimate as the fusion gets it: the level is averaged over 3 h, and the frequencies are not."""
    return records.having({"ras_level": records.averaged("ras_level", WINDOW)}).estimates()["pump"]


def _level_slopes(calm: Records, found: Signals) -> Signals:
    """How each estimate moves with its level, in m3/s for each metre."""
    raised = {name: calm.signals[name] + _NUDGE for name in calm.signals.keys() & {"level", "ras_level"}}
    return {name: (values - found[name]) / _NUDGE for name, values in calm.having(raised).estimates().items()}
