"""Sensor fusion and fault detection."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats
from acausal.library.control.alarms import Alarm, find_alarms
from acausal.library.control.drift import DriftFilter

Effects = Mapping[str, Mapping[str, ArrayLike]]

# The bank has a filter for each set of faults, so these bound its size.
_MOST_FAULTS = 16
_MOST_AT_ONCE = 2
_LARGEST_TOLERANCE = 0.3  # the assumed size of a fault, from which a sound source must differ
# The scatter is judged from pairs of blocks that are this far apart, if there are this many pairs.
_PAIR_DISTANCE = 4
_FEWEST_PAIRS = 8
_BLOCK_MEAN_ERROR = 0.3  # how well a block's mean stands for its samples
_NOISE_FLOOR = 1e-4  # of the typical noise; keeps the covariance regular when estimates are alike
_Z95 = 1.959964  # standard deviations on each side of a 95 % interval


@dataclass(frozen=True)
class Fusion:
    """One estimate from several, with its uncertainty and the faults that were found, as `fuse` returns it.

    Each array has a value for each time.

    Attributes
    ----------
    time : ndarray
        In s.
    value : ndarray
        The fused estimate, in the unit of the estimates. It is NaN where no estimate has a value.
    deviation : ndarray
        Its standard deviation, which is NaN there too.
    probability : dict of str to ndarray
        The probability of each fault.
    size : dict of str to ndarray
        The size of each fault if it is there, as a share of the quantity.
    alarms : list of Alarm
        In the order of time.
    noise_factor : float
        How many times more the estimates scatter than their noise explains, and at least 1. It is judged on the whole
        record, and the noise has been raised by it.
    """

    time: Floats
    value: Floats
    deviation: Floats
    probability: dict[str, Floats]
    size: dict[str, Floats]
    alarms: list[Alarm]
    noise_factor: float

    @property
    def interval(self) -> tuple[Floats, Floats]:
        """The lower and the upper end of the 95 % interval of `value`."""
        return self.value - _Z95 * self.deviation, self.value + _Z95 * self.deviation


class _Readings(NamedTuple):
    """The arguments of `fuse` as arrays by time and estimate. They are zero where an estimate is not present."""

    values: Floats
    present: np.ndarray
    noise: Floats  # with an axis of sensors
    shares: Floats  # with an axis of faults


class _Beliefs(NamedTuple):
    """What the filter bank holds, by time."""

    bias: Floats
    bias_covariance: Floats
    probability: Floats
    size: Floats
    any_fault: Floats


class _BlockMean(NamedTuple):
    """The mean differences between estimates over a block of time, as shares of the quantity."""

    used: tuple[bool, ...]  # which estimates are compared
    disagreement: Floats
    effects: Floats  # of each fault on each difference
    noise: Floats  # the covariance of the differences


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
    r"""Merge several estimates of one quantity, and detect the faults that their disagreement shows.

    The fused value is the generalized least-squares mean of the estimates $z$, less their biases $b$:

    $$\hat{x} = \frac{\mathbf{1}^T C^{-1} (z - b)}{\mathbf{1}^T C^{-1} \mathbf{1}}$$

    Here $C$ is the covariance of the noise plus that of the biases. The biases come from a bank of Kalman filters on
    the differences between the estimates. There is one filter for each set of up to two faults, or of one fault when
    there are only two estimates.

    Each fault is assumed to have odds of 1 to 20 at the start, to begin once a year, to change or end once in 100 days,
    and to have a standard deviation of 30 %. An alarm is raised when the probability of any fault passes 0.99, and ends
    under 0.5. A cause is named when its own probability passes 0.99.

    A bias that all estimates share cannot be seen. A steady drift is followed with a lag, which can cast a false
    suspicion on another source.

    Parameters
    ----------
    time : array_like
        The times of the samples, in s, in rising order.
    estimates : mapping of str to array_like
        Two or more estimates in one unit, each with a value for each time. A missing value is NaN.
    noise : mapping of str to mapping
        `noise[sensor][estimate]` is how far one standard deviation of that sensor's white noise moves the estimate: a
        number, or one for each time. A sensor may move several estimates.
    faults : mapping of str to mapping, optional
        `faults[cause][estimate]` is the share of that fault which the estimate takes, for up to 16 causes. By default
        each estimate has one fault of its own, under its name.
    averaged : mapping of str to float, optional
        For each sensor whose signal has been through a moving average, the number of samples in it. By default none
        has.
    tolerance : float, default 0.01
        The standard deviation of a sound source's bias, as a share of the quantity. It must be under 0.3.
    block : float, default 10800
        The time between revisions of the biases, in s: 3 h by default.

    Returns
    -------
    Fusion

    Raises
    ------
    DataError
        If the times do not rise, an array has the wrong length, or an estimate has no values or no noise.
    ModelError
        If there are fewer than two estimates, a name is unknown, or an option is out of range.

    Examples
    --------
    One of three meters reads 20 % low from day 5.

    >>> import numpy as np
    >>> from acausal.library import control
    >>> time = np.arange(0, 10 * 86400, 900.0)
    >>> random = np.random.default_rng(0)
    >>> readings = {name: 3 + random.normal(0, 0.1, len(time)) for name in "abc"}
    >>> readings["b"][time >= 5 * 86400] *= 0.8
    >>> fusion = control.fuse(time, readings, noise={name: {name: 0.1} for name in readings})
    >>> suspect = fusion.alarms[0].suspects[0]
    >>> print(suspect.name, round(suspect.size, 1), round(fusion.value[-96:].mean(), 1))
    b -0.2 3.0
    """
    times = _checked_times(time)
    optional = [each for each in (faults, averaged) if each is not None]
    if not all(isinstance(each, Mapping) for each in (estimates, noise, *optional)):
        raise ac.UsageError("fuse takes dicts by name for its estimates, noise, faults and averaged.")
    if faults is None:
        faults = {name: {name: 1.0} for name in estimates}
    averaged = averaged or {}
    if not (len(estimates) > 1 and 0 < len(faults) <= _MOST_FAULTS and noise):
        raise ac.ModelError(f"fuse needs two or more estimates, their noise, and from 1 to {_MOST_FAULTS} faults.")
    _check_options(noise, averaged, tolerance, block)
    readings = _readings(estimates, noise, faults, len(times))
    floor = np.eye(len(estimates)) * (_NOISE_FLOOR * np.median(abs(readings.noise[readings.noise != 0]))) ** 2
    # A moving average does not make the mean of a block any better, so `averaged` is left out here.
    covariance = readings.noise @ readings.noise.mT + floor

    # Learn the biases from the mean disagreement in each block of time.
    _, firsts, block_of = np.unique((times - times[0]) // block, return_index=True, return_inverse=True)
    spans = [slice(*ends) for ends in zip(firsts, [*firsts[1:], len(times)], strict=True)]
    level, failed = _reference_level(readings, covariance, spans)
    blocks = [_block_mean(readings, covariance, level, span) for span in spans]
    noise_factor = _noise_factor(blocks)
    bank = DriftFilter(len(faults), min(len(estimates) - 1, _MOST_AT_ONCE), tolerance)
    durations = np.diff(times[firsts], prepend=times[0] - block)
    beliefs = _filtered(bank, blocks, durations, noise_factor, block_of)

    # Take the biases off each sample, and weigh what is left.
    effects = readings.shares * np.nan_to_num(level)[:, None, None]
    corrected = readings.values - np.einsum("tef,tf->te", effects, beliefs.bias)
    sample_covariance = (readings.noise / [averaged.get(sensor, 1) for sensor in noise]) @ readings.noise.mT + floor
    within_block = np.where(failed[:, None], _BLOCK_MEAN_ERROR * beliefs.bias, 0)
    bias_covariance = beliefs.bias_covariance + within_block[:, :, None] ** 2 * np.eye(len(faults))
    whole_covariance = noise_factor**2 * sample_covariance + effects @ bias_covariance @ effects.mT
    value, variance = _least_squares_mean(corrected, whole_covariance, readings.present)

    # Biases are shares of the uncorrected level, which may itself be biased.
    level_sum = np.bincount(block_of, np.nan_to_num(level))[block_of]
    value_sum = np.bincount(block_of, np.nan_to_num(value))[block_of]
    rescaled = beliefs.size * np.divide(level_sum, value_sum, out=np.ones(len(times)), where=value_sum != 0)[:, None]
    probability = dict(zip(faults, beliefs.probability.T, strict=True))
    size = dict(zip(faults, rescaled.T, strict=True))
    known_at = times[[span.stop - 1 for span in spans]][block_of]  # a block is judged at its end
    alarms = find_alarms(known_at, beliefs.any_fault, probability, size)
    return Fusion(times, value, np.sqrt(variance), probability, size, alarms, noise_factor)


def _checked_times(time: ArrayLike) -> Floats:
    try:
        times = np.asarray(time, dtype=float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if not (times.ndim == 1 and len(times) and np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise ac.DataError("The times to fuse at must be a list of rising seconds.")
    return times


def _check_options(noise: Effects, averaged: Mapping[str, float], tolerance: float, block: float) -> None:
    if not all(isinstance(number, Real) for number in (tolerance, block, *averaged.values())):
        raise ac.UsageError("fuse takes plain numbers for tolerance, for block in seconds, and in averaged.")
    if not all(sensor in noise and count >= 1 for sensor, count in averaged.items()):
        raise ac.ModelError(f"averaged takes a number of samples from 1, for sensors among {', '.join(noise)}.")
    if not (0 < tolerance < _LARGEST_TOLERANCE and block > 0):
        raise ac.ModelError(
            f"tolerance must be a share between 0 and {_LARGEST_TOLERANCE}, not {tolerance:g}, and block above zero."
        )


def _readings(estimates: Mapping[str, ArrayLike], noise: Effects, faults: Effects, length: int) -> _Readings:
    """An estimate is present at the times when it, its noise and its faults' shares are all finite."""
    names = list(estimates)
    values = _stacked({"estimates": estimates}, names, length)[:, :, 0]
    deviations = _stacked(noise, names, length)
    shares = _stacked(faults, names, length)
    present = np.isfinite(values) & np.isfinite(deviations).all(axis=2) & np.isfinite(shares).all(axis=2)
    deviations = np.where(present[:, :, None], deviations, 0)
    for k, name in enumerate(names):
        if not deviations[:, k].any():
            raise ac.DataError(f"The estimate '{name}' has no values, or no noise. Give it both, or leave it out.")
    return _Readings(np.where(present, values, 0), present, deviations, np.where(present[:, :, None], shares, 0))


def _stacked(effects: Effects, names: list[str], length: int) -> Floats:
    """The effects as one array, by time, estimate and source."""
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


def _least_squares_mean(values: Floats, covariance: Floats, present: np.ndarray) -> tuple[Floats, Floats]:
    """The generalized least-squares mean of each row, and its variance."""
    decoupled = np.where(present[:, :, None] & present[:, None, :], covariance, np.eye(values.shape[1]))
    weights = np.linalg.solve(decoupled, present[:, :, None].astype(float))[:, :, 0]
    variance = 1 / np.where(present.any(axis=1), weights.sum(axis=1), np.nan)
    return (weights * values).sum(axis=1) * variance, variance


def _reference_level(readings: _Readings, covariance: Floats, spans: list[slice]) -> tuple[Floats, np.ndarray]:
    """What biases are shares of, and where the best estimate has failed outright, as a dead sensor's does.

    The level is the weighted mean. Where that is not within a factor of two of the median, it is the median.
    """
    level, _ = _least_squares_mean(readings.values, covariance, readings.present)
    failed = np.zeros(len(level), dtype=bool)
    for span in spans:
        counts = readings.present[span].sum(axis=0)
        if not counts.any():
            continue
        median = np.median(readings.values[span].sum(axis=0)[counts > 0] / counts[counts > 0])
        if not abs(median) / 2 <= abs(np.nanmean(level[span])) <= 2 * abs(median):
            level[span] = median
            failed[span] = True
    return level, failed


def _block_mean(readings: _Readings, covariance: Floats, level: Floats, span: slice) -> _BlockMean:
    """Compare the estimates that have over half of the block's samples, at the times when all of those have one."""
    present = readings.present[span]
    used = 2 * present.sum(axis=0) > present.any(axis=1).sum()
    rows = span.start + np.flatnonzero(present[:, used].all(axis=1))
    total = abs(level[rows]).sum() if used.sum() > 1 else 0.0
    if not total:
        return _BlockMean((), np.zeros(0), np.zeros((0, readings.shares.shape[2])), np.zeros((0, 0)))
    differences = np.diff(np.eye(len(used))[used], axis=0) / total
    return _BlockMean(
        used=tuple(used),
        disagreement=differences @ readings.values[rows].sum(axis=0),
        effects=differences @ np.einsum("t,tef->ef", level[rows], readings.shares[rows]),
        noise=differences @ covariance[rows].sum(axis=0) @ differences.T,
    )


def _filtered(
    bank: DriftFilter, blocks: list[_BlockMean], durations: Floats, noise_factor: float, block_of: np.ndarray
) -> _Beliefs:
    """Run the bank through the blocks. Each time gets what the bank holds at the end of its block."""
    history = []
    for block, seconds in zip(blocks, durations, strict=True):
        bank.step(seconds, block.disagreement, block.effects, noise_factor**2 * block.noise)
        history.append((*bank.biases(), *bank.faults(), bank.any_fault()))
    return _Beliefs._make(np.array(column)[block_of] for column in zip(*history, strict=True))


def _noise_factor(blocks: list[_BlockMean]) -> float:
    """The excess scatter, from the median change of the disagreement, which no steady fault or onset moves."""
    ratios = []
    for one, other in zip(blocks, blocks[_PAIR_DISTANCE:], strict=False):
        if one.used and one.used == other.used:
            change = other.disagreement - one.disagreement
            median = len(change) * (1 - 2 / (9 * len(change))) ** 3  # of chi-squared, after Wilson and Hilferty
            ratios.append(change @ np.linalg.solve(one.noise + other.noise, change) / median)
    return max(float(np.sqrt(np.median(ratios))), 1.0) if len(ratios) >= _FEWEST_PAIRS else 1.0
