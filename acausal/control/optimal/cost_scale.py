"""The cost is scaled by its slopes near the first guess. Where that does not suit the optimum, solve again.

A cost that has become faint is lost in the solver's tolerance. One that has become loud outbids the soft limits.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from acausal.control.optimal.holding import IDLE, PROBE
from acausal.control.optimal.optimiser import Optimiser, Outcome
from acausal.control.optimal.restarts import OPEN

_FAINT, _LOUD = 1e-3, 10.0  # of the scaled cost, and of its slope
_MOST_GAIN, _CUT = 1e4, 1e-3  # on the weight, in one round
_ROUNDS = 2


def rescaled(optimiser: Optimiser, outcome: Outcome, solve: Callable[[], Outcome], *, thorough: bool) -> Outcome:
    """The best of `outcome` and of what `solve` makes of it at other scales. The workspace keeps its own scale.

    Unless it is to be `thorough`, it solves again only where the cost's slopes show the need.
    """
    if outcome.error is not None:
        return outcome
    for _ in range(_ROUNDS):
        excess = _soft_excess(optimiser, outcome)
        if excess < OPEN or not (thorough or _slopes(optimiser, outcome).max(initial=0.0) > _LOUD):
            break
        if (tried := _solved_at(optimiser, outcome, _CUT, solve)).error is not None:
            break
        if _soft_excess(optimiser, tried) > 0.99 * excess:
            break
        outcome = tried
    for _ in range(_ROUNDS):
        if (loudness := _loudness(optimiser, outcome, thorough=thorough)) >= _FAINT:
            break
        tried = _solved_at(optimiser, outcome, min(0.1 / loudness, _MOST_GAIN), solve)
        if tried.error is not None or optimiser.cost(tried) > optimiser.cost(outcome):
            break
        if _soft_excess(optimiser, tried) > _soft_excess(optimiser, outcome) + OPEN / 100:
            break
        outcome = tried
    optimiser.workspace.values[:] = outcome.values
    return outcome


def _loudness(optimiser: Optimiser, outcome: Outcome, *, thorough: bool) -> float:
    """The lesser of the scaled cost and of its curvature in the moves. Infinite where a new scale would not help."""
    slopes = _slopes(optimiser, outcome)
    if not (slopes if thorough else slopes[slopes < IDLE]).any():
        return np.inf
    cost = abs(optimiser.cost(outcome) * outcome.data[optimiser.transcription.weight[0]])
    return float(min(cost or np.inf, slopes.max() / PROBE))


def _slopes(optimiser: Optimiser, outcome: Outcome) -> np.ndarray:
    with optimiser.workspace.at(outcome.values, outcome.data):
        return optimiser.holding.slopes()


def _soft_excess(optimiser: Optimiser, outcome: Outcome) -> float:
    """Of the limits that are to give way only where they cannot hold."""
    t = optimiser.transcription
    pairs = zip(t.limits, t.slacks, strict=True)
    return float(sum(outcome.values[places].sum() for limit, places in pairs if limit.constraint.soft is True))


def _solved_at(optimiser: Optimiser, outcome: Outcome, gain: float, solve: Callable[[], Outcome]) -> Outcome:
    data = outcome.data.copy()
    data[optimiser.transcription.weight] *= gain
    with optimiser.workspace.at(outcome.values, data):
        return solve()
