"""One estimate from several of the same quantity, and the faults that their disagreement shows."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats
from acausal.library.control.alarms import Alarm, alarms
from acausal.library.control.drift import DriftFilter

Effects = Mapping[str, Mapping[str, ArrayLike]]

_MOST_FAULTS, _MOST_AT_ONCE = 16, 2
_LAG, _FEWEST_PAIRS = 4, 8  # of blocks, over which the scatter is judged
_SHAPE = 0.3  # how well a block's mean stands for its samples
_Z95 = 1.959964


@dataclass(frozen=True)
class Fusion:
    """Each array has a value for each time. Where no estimate has one, `value` and `deviation` are NaN."""

    time: Floats
    value: Floats
    deviation: Floats
    probability: dict[str, Floats]  # of each fault
    size: dict[str, Floats]  # of each fault if it is there, as a share of the quantity
    alarms: list[Alarm]
    noise_factor: float  # by which the estimates scatter more than their noise explains

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """Of 95 %."""
        return self.value - _Z95 * self.deviation, self.value + _Z95 * self.deviation


class _Block(NamedTuple):
    """The mean differences between estimates, as shares of the quantity."""

    used: tuple[bool, ...]
    disagreement: Floats
    effects: Floats
    noise: Floats


def fuse(
    time: ArrayLike,
    estimates: Mapping[str, ArrayLike],
    noise: Effects,
    faults: Effects | None = None,
    *,
    averaged: Mapping[str, float] | None = None,
    tolerance: float = 0.01,
    block: float = 3 * 3600.0,
) -> Fusion:
    """Weigh `estimates` by their uncertainty, less the biases that their disagreement has shown so far.

    `noise[sensor][estimate]` is how far one standard deviation of that sensor's white noise moves the estimate.
    `averaged[sensor]` is the number of samples in a moving average that its signal has been through.
    `faults[name][estimate]` is the share of that fault which the estimate takes; by default each has one of its own.
    A sound source is right to within the share `tolerance`. Biases are revised every `block` seconds.
    """
    times, names = np.asarray(time, dtype=float), list(estimates)
    faults = {name: {name: 1.0} for name in names} if faults is None else faults
    if not (times.ndim == 1 and len(times) and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ac.DataError("The times to fuse at must be a list of rising seconds.")
    if not (len(names) > 1 and 0 < len(faults) <= _MOST_FAULTS and noise):
        raise ac.ModelError(f"fuse needs two or more estimates, their noise, and from 1 to {_MOST_FAULTS} faults.")
    averaged = averaged or {}
    if not all(sensor in noise and count >= 1 for sensor, count in averaged.items()):
        raise ac.ModelError(f"averaged takes a number of samples from 1, for sensors among {', '.join(noise)}.")
    if not (0 < tolerance < 0.3 and block > 0):
        raise ac.ModelError(f"tolerance must be a share between 0 and 0.3, not {tolerance:g}, and block above zero.")
    values = _stacked({"estimates": estimates}, names, len(times))[:, :, 0]
    spreads, shares = _stacked(noise, names, len(times)), _stacked(faults, names, len(times))
    present = np.isfinite(values) & np.isfinite(spreads).all(axis=2) & np.isfinite(shares).all(axis=2)
    values = np.where(present, values, 0)
    spreads, shares = (np.where(present[:, :, None], each, 0) for each in (spreads, shares))
    for k, name in enumerate(names):
        if not spreads[:, k].any():
            raise ac.DataError(f"The estimate '{name}' has no values, or no noise. Give it both, or leave it out.")
    floor = np.eye(len(names)) * (1e-4 * np.median(abs(spreads[spreads != 0]))) ** 2  # for estimates that are alike
    covariance = spreads @ spreads.mT + floor  # a moving average does not make the mean of a block any better

    _, firsts, owner = np.unique((times - times[0]) // block, return_index=True, return_inverse=True)
    spans = [slice(*ends) for ends in zip(firsts, [*firsts[1:], len(times)], strict=True)]
    level, failed = _level(values, covariance, present, spans)
    blocks = [_block(values[s], covariance[s], shares[s], present[s], level[s]) for s in spans]
    factor = _noise_factor(blocks)
    bank, history = DriftFilter(len(faults), min(len(names) - 1, _MOST_AT_ONCE), tolerance), []
    for each, seconds in zip(blocks, np.diff(times[firsts], prepend=times[0] - block), strict=True):
        bank.step(seconds, each.disagreement, each.effects, factor**2 * each.noise)
        history.append((*bank.biases(), *bank.faults(), 1 - bank.weights[0]))
    bias, doubt, probability, size, wrong = (np.array(column)[owner] for column in zip(*history, strict=True))

    effects = shares * np.nan_to_num(level)[:, None, None]
    corrected = values - np.einsum("tef,tf->te", effects, bias)
    each_sample = (spreads / [averaged.get(sensor, 1) for sensor in noise]) @ spreads.mT + floor
    doubt = doubt + (_SHAPE * failed[:, None] * bias)[:, :, None] ** 2 * np.eye(len(faults))
    value, variance = _weighted(corrected, factor**2 * each_sample + effects @ doubt @ effects.mT, present)
    # Biases are shares of the uncorrected level, which may itself be biased.
    before, after = (np.bincount(owner, np.nan_to_num(each))[owner] for each in (level, value))
    size *= np.divide(before, after, out=np.ones(len(times)), where=after != 0)[:, None]
    chances, sizes = (dict(zip(faults, each.T, strict=True)) for each in (probability, size))
    known_at = times[[span.stop - 1 for span in spans]][owner]
    return Fusion(times, value, np.sqrt(variance), chances, sizes, alarms(known_at, wrong, chances, sizes), factor)


def _stacked(effects: Effects, names: list[str], length: int) -> Floats:
    """By time, estimate and source."""
    stacked = np.zeros((length, len(names), len(effects)))
    for k, (source, moved) in enumerate(effects.items()):
        if not (isinstance(moved, Mapping) and moved.keys() <= set(names)):
            raise ac.ModelError(f"'{source}' must be a dict from estimates to effects. They are {', '.join(names)}.")
        for name, effect in moved.items():
            try:
                stacked[:, names.index(name), k] = effect
            except (TypeError, ValueError):
                raise ac.DataError(f"'{name}' in '{source}' must be a number, or {length:,} of them.") from None
    return stacked


def _weighted(values: Floats, covariance: Floats, present: np.ndarray) -> tuple[Floats, Floats]:
    """The generalised least-squares mean of each row, and its variance."""
    apart = np.where(present[:, :, None] & present[:, None, :], covariance, np.eye(values.shape[1]))
    weights = np.linalg.solve(apart, present[:, :, None].astype(float))[:, :, 0]
    variance = 1 / np.where(present.any(axis=1), weights.sum(axis=1), np.nan)
    return (weights * values).sum(axis=1) * variance, variance


def _level(values: Floats, covariance: Floats, present: np.ndarray, spans: list[slice]) -> tuple[Floats, np.ndarray]:
    """What biases are shares of, and where the best estimate has failed outright, as a dead sensor's does."""
    level, failed = _weighted(values, covariance, present)[0], np.zeros(len(values), dtype=bool)
    for span in (span for span in spans if present[span].any()):
        counts = present[span].sum(axis=0)
        middle = np.median(values[span].sum(axis=0)[counts > 0] / counts[counts > 0])
        if not abs(middle) / 2 <= abs(np.nanmean(level[span])) <= 2 * abs(middle):
            level[span], failed[span] = middle, True
    return level, failed


def _block(values: Floats, covariance: Floats, shares: Floats, present: np.ndarray, level: Floats) -> _Block:
    used = 2 * present.sum(axis=0) > present.any(axis=1).sum()
    rows = present[:, used].all(axis=1)
    size = abs(level[rows]).sum() if used.sum() > 1 else 0.0
    if not size:
        return _Block((), np.zeros(0), np.zeros((0, shares.shape[2])), np.zeros((0, 0)))
    differences = np.diff(np.eye(len(used))[used], axis=0) / size
    effects = np.einsum("t,tef->ef", level[rows], shares[rows])
    noise = differences @ covariance[rows].sum(axis=0) @ differences.T
    return _Block(tuple(used), differences @ values[rows].sum(axis=0), differences @ effects, noise)


def _noise_factor(blocks: list[_Block]) -> float:
    """From the median change of the disagreement, which neither a steady fault nor its onset moves."""
    ratios = []
    for one, other in zip(blocks, blocks[_LAG:], strict=False):
        if one.used and one.used == other.used:
            change = other.disagreement - one.disagreement
            median = len(change) * (1 - 2 / (9 * len(change))) ** 3  # of chi-squared, after Wilson and Hilferty
            ratios.append(change @ np.linalg.solve(one.noise + other.noise, change) / median)
    return max(float(np.sqrt(np.median(ratios))), 1.0) if len(ratios) >= _FEWEST_PAIRS else 1.0
