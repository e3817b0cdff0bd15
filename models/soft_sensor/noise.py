"""The study's noise experiment: how far each sensor's noise moves each estimate."""

from collections.abc import Mapping

import numpy as np

import acausal as ac
from acausal.models.soft_sensor.estimates import ESTIMATES
from acausal.models.soft_sensor.records import NOISE, UNITS, Records, estimator
from acausal.models.soft_sensor.scenarios import PERIOD, noisy, resting

COLUMNS = (*ESTIMATES, "median", "mean")
# For noise on each signal, the standard deviation of each of COLUMNS, in m3/s.
PUBLISHED = {
    "inflow": (0.18, 0.64, 0.64, 0, 0.32, 0.28),
    "level": (1.7, 0, 0.000013, 0, 0.020, 0.42),
    "mlss": (0, 0.35, 0.42, 0, 0.18, 0.19),
    "ras_solids": (0, 0.40, 0.40, 0, 0.21, 0.20),
    "ras_level": (0, 0, 0, 0.012, 0.0042, 0.0030),
    "all": (1.7, 0.88, 0.91, 0.012, 0.72, 0.73),
}
DOUBTS = {"an assumed 5 % in the weir's coefficient": {"weir_coefficient": 0.03}, "5 mm in its crest": {"crest": 0.005}}
# The mean inflow is not published. We inferred it from the last of these, which therefore agrees by construction.
AT_MEAN_FLOWS = {
    ("inflow", "weir"): "check",
    ("level", "weir"): "check",
    ("inflow", "static"): "no check: the 1.04 m3/s was inferred from this figure",
}
_ZERO = 1e-9  # m3/s; a smaller spread is rounding error
_LEAST_SHOWN = 1e-3  # m3/s, of the spreads to first order


def spreads(clean: Records, noises: Mapping[str, Mapping[str, float]], seed: int) -> dict[str, dict[str, float]]:
    """The standard deviation of each estimate's error, under each set of noises."""
    ideal = clean.estimates()
    found = {name: noisy(clean, noise, seed).estimates() for name, noise in noises.items()}
    return {name: {c: float(np.std(each[c] - ideal[c])) for c in COLUMNS} for name, each in found.items()}


def checks(seed: int = 0, samples: int = 2000) -> dict[tuple[str, str], float]:
    """The spread of each pair in AT_MEAN_FLOWS, at the mean flows."""
    point = resting()
    time = np.arange(0.0, samples * PERIOD, PERIOD, dtype=float)
    signals = {name: np.full(samples, point[name]) for name in UNITS}
    clean = Records(time, signals, params={"area": 1e-6})  # with no area, the weir's estimate has no derivative term
    found = spreads(clean, {name: {name: NOISE[name]} for name, _ in AT_MEAN_FLOWS}, seed)
    return {(signal, estimate): found[signal][estimate] for signal, estimate in AT_MEAN_FLOWS}


def table(clean: Records, noise: Mapping[str, float], seed: int) -> str:
    """Our spreads beside the published ones: over the records, at the mean flows, and to first order."""
    each_alone = {name: {name: deviation} for name, deviation in noise.items()}
    found = spreads(clean, {**each_alone, "all": noise}, seed)
    lines = [f"{'noise on':<13}" + "".join(f"{column:>18}" for column in COLUMNS)]
    for name, published in PUBLISHED.items():
        cells = map(_beside, found[name].values(), published)
        lines.append(f"  {name:<11}" + "".join(f"{cell:>18}" for cell in cells))
    lines += [
        "\nThe mass balances divide by a gap between two noisy readings. Ours comes near zero, so those spreads rest",
        "on a few samples; the study's solids are not published. Its 0.012 is about what one pump gives, not eight.",
        "\nAt 3.69 and 1.04 m3/s, without the derivative terms:",
    ]
    for (signal, estimate), ours in checks(seed).items():
        theirs = PUBLISHED[signal][COLUMNS.index(estimate)]
        lines.append(f"  {estimate} with noise on {signal}: {ours:.3g} ({theirs:g}); {AT_MEAN_FLOWS[signal, estimate]}")
    point = resting()
    inputs = {name: point[name] for name in UNITS}
    for label, uncertain in {"all noise": noise, **DOUBTS}.items():
        propagated = ac.propagate(estimator(), uncertain=dict(uncertain), outputs=list(ESTIMATES), inputs=inputs)
        deviations = {name: np.max(propagated.std(name)) for name in ESTIMATES}
        moved = (f"{name} {deviation:.2g}" for name, deviation in deviations.items() if deviation > _LEAST_SHOWN)
        lines.append(f"  {label}, to first order: {', '.join(moved)}")
    return "\n".join(line.rstrip() for line in lines)


def _beside(ours: float, published: float) -> str:
    """A cell of the table, which is empty if both are zero."""
    if max(ours, published) <= _ZERO:
        return ""
    digits = 3 if ours >= 100 else 2
    return f"{ours:.{digits}g} ({published:g})"
