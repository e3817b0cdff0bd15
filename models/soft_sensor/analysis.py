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
_LEVEL_STEP = 1e-4  # m, for the finite differences
_LEAST_PUMP_NOISE = 0.005  # m3/s; stopped pumps give nothing, whatever the level


def analyse(records: Records, noise: Mapping[str, float] = NOISE, tolerance: float = TOLERANCE) -> Fusion:
    """Fuse the estimates of the return flow, and detect the faults of the sensors and the pumps.

    Each estimate is made linear in its noise before the fusion, since the weir's power law and the balance's quotient
    would turn noise into bias. The dynamic balance is left out: it is the static one plus the noise of a derivative.
    Signals are averaged with centred windows, of 3 h and for the solids' gap a day, so this is for records and not for
    live use.

    Parameters
    ----------
    records : Records
        The signals of at least two of the weir, the balance of solids and the pumps.
    noise : mapping of str to float, optional
        The standard deviation of one sample of each of the five signals, in its unit. By default the published ones:
        `inflow` 0.18, `level` 0.03, `mlss` 419, `ras_solids` 604 and `ras_level` 0.18.
    tolerance : float, default 0.01
        How far a sound estimate may be off, as a share of the flow. The default is assumed.

    Returns
    -------
    Fusion
        The flow in m³/s with its interval, the probability of each fault, and the alarms.

    Raises
    ------
    DataError
        If the records give fewer than two estimates, or `ras_solids` is not above `mlss` on any day.

    Examples
    --------
    The balance of solids and the control system both give 3 m³/s.

    >>> import numpy as np
    >>> from acausal.models.soft_sensor import Records, analyse
    >>> values = {"inflow": 1.0, "mlss": 6000.0, "ras_solids": 8000.0, "pump_flow": 3.0}
    >>> records = Records(900.0 * np.arange(96), {name: np.full(96, value) for name, value in values.items()})
    >>> fusion = analyse(records)
    >>> print(fusion.value.mean().round(3), fusion.alarms)
    3.0 []
    """
    if not isinstance(records, Records):
        raise ac.UsageError(f"analyse takes Records(time, signals), not this {type(records).__name__}.")
    signals = records.signals
    smooth = records.having({name: records.averaged(name, WINDOW) for name in signals.keys() & NOISE.keys()})
    found = smooth.estimates()
    if len(found.keys() & FAULTS.keys()) < 2:
        raise ac.DataError(
            "The fusion needs two of: the weir (inflow, level), the solids balance (inflow, mlss, ras_solids) and the "
            "pumps (frequency and ras_level, or pump_flow). Give the records of one more."
        )
    needed = {name for estimate in found.keys() & FAULTS.keys() for name in NEEDS[estimate]} & NOISE.keys()
    missing = sorted(needed - noise.keys())
    if missing:
        raise ac.ModelError(f"noise lacks {', '.join(missing)}. Give the standard deviation of one sample of each.")
    by_level = _level_derivatives(smooth, found)
    nominal = found["median"]  # the flow to linearize about: the pumps' if it is known, or else the weir's
    linear: Signals = {}
    effects: dict[str, dict[str, Any]] = {name: {} for name in NOISE}  # of each sensor's noise on each estimate
    if "weir" in found:
        departure = {name: signals[name] - smooth.signals[name] for name in NEEDS["weir"]}
        linear["weir"] = found["weir"] + by_level["weir"] * departure["level"] - departure["inflow"]
        effects["level"]["weir"] = by_level["weir"] * noise["level"]
        effects["inflow"]["weir"] = -noise["inflow"]
        nominal = np.where(np.isnan(found["weir"]), nominal, found["weir"])
    if "pump" in found:
        linear["pump"] = found["pump"]
        effects["ras_level"]["pump"] = np.maximum(by_level["pump"] * noise["ras_level"], _LEAST_PUMP_NOISE)
        nominal = np.where(np.isnan(found["pump"]), nominal, found["pump"])
    if "static" in found:
        linear["static"], derivatives = _linearized_balance(records, smooth.signals["inflow"], nominal)
        for name, derivative in derivatives.items():
            effects[name]["static"] = derivative * noise[name]

    faults: dict[str, dict[str, Any]] = {FAULTS[name]: {name: 1.0} for name in linear}
    if len(linear) == len(FAULTS):
        share = smooth.signals["inflow"] / np.maximum(nominal, abs(smooth.signals["inflow"]) + 1e-9)
        faults[INFLOW_METER] = {"static": 1.0, "weir": -share}
    samples = max(WINDOW / records.period, 1)
    averaged = {} if "pump_flow" in signals else {"ras_level": samples}
    if "pump" not in linear:  # nothing else is sharp enough to follow single samples
        linear = Records(records.time, linear).smoothed().signals
        averaged = dict.fromkeys(NOISE, samples)
    return fuse(records.time, linear, effects, faults, averaged=averaged, tolerance=tolerance, block=WINDOW)


def pump_alone(records: Records) -> Floats:
    """The pump estimate as the fusion gets it: the level is averaged over 3 h, and the frequencies are not."""
    return records.having({"ras_level": records.averaged("ras_level", WINDOW)}).estimates()["pump"]


def _linearized_balance(records: Records, inflow: Floats, nominal: Floats) -> tuple[Floats, Signals]:
    """The static estimate, and its derivative by each signal.

    It is one Newton step from the nominal flow, with the day's mean gap between the solids as the Jacobian.
    """
    signals = records.signals
    mlss = records.averaged("mlss", DAY)
    gap = records.averaged("ras_solids", DAY) - mlss
    if not (gap > 0).any():
        raise ac.DataError("ras_solids is not above mlss on any day. Check their columns and units.")
    gap = np.where(gap > 0, gap, np.nan)
    residual = signals["inflow"] * signals["mlss"] - nominal * (signals["ras_solids"] - signals["mlss"])
    derivatives = {"inflow": mlss / gap, "mlss": (inflow + nominal) / gap, "ras_solids": -nominal / gap}
    return nominal + residual / gap, derivatives


def _level_derivatives(smooth: Records, found: Signals) -> Signals:
    """How each estimate moves with its level, in m3/s for each metre."""
    raised = {name: smooth.signals[name] + _LEVEL_STEP for name in smooth.signals.keys() & {"level", "ras_level"}}
    return {name: (values - found[name]) / _LEVEL_STEP for name, values in smooth.having(raised).estimates().items()}
