"""The study's noise experiment: how far each sensor's noise moves each estimate."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

import acausal as ac
from acausal.models.soft_sensor.estimates import ESTIMATES
from acausal.models.soft_sensor.records import NOISE, UNITS, Records, estimator
from acausal.models.soft_sensor.scenarios import PERIOD, noisy, resting

COLUMNS = (*ESTIMATES, "median", "mean")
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


def spreads(clean: Records, noises: Mapping[str, Mapping[str, float]], seed: int) -> dict[str, dict[str, float]]:
    """The standard deviation of each estimate's error, under each set of noises."""
    ideal = clean.estimates()
    found = {name: noisy(clean, noise, seed).estimates() for name, noise in noises.items()}
    return {name: {c: float(np.std(each[c] - ideal[c])) for c in COLUMNS} for name, each in found.items()}


def checks(seed: int = 0, samples: int = 2000) -> dict[tuple[str, str], float]:
    """At the mean flows. With no area, the weir's estimate has no derivative term."""
    point = resting()
    clean = Records(
        np.arange(0.0, samples * PERIOD, PERIOD, dtype=float), {name: np.full(samples, point[name]) for name in UNITS}
    )
    found = spreads(
        replace(clean, params={"area": 1e-6}), {name: {name: NOISE[name]} for name, _ in AT_MEAN_FLOWS}, seed
    )
    return {(signal, estimate): found[signal][estimate] for signal, estimate in AT_MEAN_FLOWS}


def table(clean: Records, noise: Mapping[str, float], seed: int) -> str:
    found = spreads(clean, {**{name: {name: each} for name, each in noise.items()}, "all": noise}, seed)
    lines = [f"{'noise on':<13}" + "".join(f"{column:>18}" for column in COLUMNS)]
    for name, published in PUBLISHED.items():
        pairs = zip(found[name].values(), published, strict=True)
        cells = (
            f"{ours:.{2 + (ours >= 100)}g} ({theirs:g})" if max(ours, theirs) > 1e-9 else "" for ours, theirs in pairs
        )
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
    for label, uncertain in {"all noise": noise, **DOUBTS}.items():
        found_at = ac.propagate(
            estimator(),
            uncertain=dict(uncertain),
            outputs=list(ESTIMATES),
            inputs={name: point[name] for name in UNITS},
        )
        moved = (f"{name} {spread:.2g}" for name in ESTIMATES if (spread := np.max(found_at.std(name))) > 1e-3)
        lines.append(f"  {label}, to first order: {', '.join(moved)}")
    return "\n".join(line.rstrip() for line in lines)
