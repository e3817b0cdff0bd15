"""The quick variation of the plant's real inflow, which the assumed inflows lack and no forecast has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.models.fredericia.control import PERIOD, STEPS

# Of the plant's inflow from 4 to 11 February 2018, in the study's repository, as means over 5 min: the root-mean-square
# change from one to the next, in m3/h, and the correlation of their departures from the moving mean.
RECORDED_CHANGE = 137.0
RECORDED_CORRELATION = 0.49
# A dip cannot take away more than flows. About this much, in m3/h, reaches the lift station at night.
DEEPEST_DIP = 400.0
_MATCHED = 0.01  # the relative error at which a change counts as the recorded one
_MOST_TRIALS = 6  # each is a run of the line
_LARGEST_FACTOR = 10.0  # in a short run little reaches the plant, whatever the factor


class Variation(NamedTuple):
    """Departures from the moving mean, one for each control step, and the rms change at the plant. Both in m3/h."""

    departures: Floats
    change: float

    def inflow(self, factor: float, stop: float) -> ac.Series:
        """So many times the departures, from none at the start. It adds no water, and repeats if it is too short."""
        from scipy.optimize import brentq  # slow to load

        scaled = factor * np.resize(self.departures, int(np.ceil(stop / PERIOD)))

        def limited(offset: float) -> Floats:
            return np.maximum(scaled - offset, -DEEPEST_DIP)

        offset = brentq(lambda offset: limited(offset).mean(), scaled.min() - 1, scaled.max() + 1)
        return ac.Series(PERIOD * np.arange(len(scaled) + 1), np.append(0, limited(offset)), unit="m3/h")

    def matches(self, change: float) -> bool:
        """Whether a model's change at the plant, in m3/h, is near enough to the recorded one."""
        return abs(change - self.change) <= _MATCHED * self.change

    def matching_factor(self, change_at: Callable[[float], float]) -> float:
        """The factor at which a model's change at the plant is the recorded one, or the nearest of those tried."""
        found = {}
        factor = 1.0
        for _ in range(_MOST_TRIALS):
            found[factor] = change_at(factor)
            if not found[factor] or self.matches(found[factor]):
                break
            factor = min(factor * self.change / found[factor], _LARGEST_FACTOR)
            if factor in found:
                break
        return min(found, key=lambda factor: abs(found[factor] - self.change))


def recorded(record: ac.Series) -> Variation:
    """From a record of the plant's inflow. What is slower than the controller's horizon counts as foreseen."""
    flows = record.values_in("m3/h")
    if np.ptp(record.time) < STEPS * PERIOD or np.median(np.diff(record.time)) > PERIOD:
        raise ac.DataError(
            f"plant_flow must last {STEPS * PERIOD / 3600:g} h or more, with a sample at least every {PERIOD / 60:g} "
            "min, to show the changes from one control step to the next. Check its times and --time-unit."
        )
    step = ((record.time - record.time[0]) // PERIOD).astype(int)
    counts = np.bincount(step)
    sampled = np.flatnonzero(counts)
    means = np.interp(np.arange(len(counts)), sampled, np.bincount(step, flows)[sampled] / counts[sampled])
    window = np.ones(STEPS + 1)
    moving = np.convolve(means, window, "same") / np.convolve(np.ones(len(means)), window, "same")
    return Variation(means - moving, float(np.sqrt(np.mean(np.diff(means) ** 2))))


def synthetic(stop: float, seed: int = 0) -> Variation:
    """A first-order autoregressive process, with the change and the correlation of the plant's record."""
    spread = RECORDED_CHANGE / np.sqrt(2 * (1 - RECORDED_CORRELATION))
    departures = np.random.default_rng(seed).normal(0, spread, int(np.ceil(stop / PERIOD)))
    for k in range(1, len(departures)):
        departures[k] = RECORDED_CORRELATION * departures[k - 1] + np.sqrt(1 - RECORDED_CORRELATION**2) * departures[k]
    return Variation(departures, RECORDED_CHANGE)
