"""The cost is scaled by its slopes near the first guess. Where that does not suit the optimum, solve again.

A cost that has become faint is lost in the solver's tolerance. One that has become loud outbids the soft limits.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from acausal.control.nlp.holding import IDLE, PROBE
from acausal.control.nlp.multistart import OPEN
from acausal.control.nlp.optimizer import Optimizer, Outcome

_FAINT, _LOUD = 1e-3, 10.0  # of the scaled cost, and of its slope
_MOST_GAIN, _CUT = 1e4, 1e-3  # on the weight, in one round
_ROUNDS = 2


def rescaled(optimizer: Optimizer, outcome: Outcome, solve: Callable[[], Outcome], *, thorough: bool) -> Outcome:
    """The best of `outcome` and of what `solve` makes of it at other scales. The workspace keeps its own scale.

    Unless it is to be `thorough`, it solves again only where the cost's slopes show the need.
    """
    if outcome.error is not None:
        return outcome
    for _ in range(_ROUNDS):
        excess = _soft_excess(optimizer, outcome)
        if excess < OPEN or not (thorough or _slopes(optimizer, outcome).max(initial=0.0) > _LOUD):
            break
        if (tried := _solved_at(optimizer, outcome, _CUT, solve)).error is not None:
            break
        if _soft_excess(optimizer, tried) > 0.99 * excess:
            break
        outcome = tried
    for _ in range(_ROUNDS):
        if (loudness := _loudness(optimizer, outcome, thorough=thorough)) >= _FAINT:
            break
        tried = _solved_at(optimizer, outcome, min(0.1 / loudness, _MOST_GAIN), solve)
        if tried.error is not None or optimizer.cost(tried) > optimizer.cost(outcome):
            break
        if _soft_excess(optimizer, tried) > _soft_excess(optimizer, outcome) + OPEN / 100:
            break
        outcome = tried
    optimizer.workspace.values[:] = outcome.values
    return outcome


def _loudness(optimizer: Optimizer, outcome: Outcome, *, thorough: bool) -> float:
    """The lesser of the scaled cost and of its curvature in the moves. Infinite where a new scale would not help."""
    slopes = _slopes(optimizer, outcome)
    if not (slopes if thorough else slopes[slopes < IDLE]).any():
        return np.inf
    cost = abs(optimizer.cost(outcome) * outcome.data[optimizer.transcription.weight[0]])
    return float(min(cost or np.inf, slopes.max() / PROBE))


def _slopes(optimizer: Optimizer, outcome: Outcome) -> np.ndarray:
    with optimizer.workspace.at(outcome.values, outcome.data):
        return optimizer.holding.slopes()


def _soft_excess(optimizer: Optimizer, outcome: Outcome) -> float:
    """Of the limits that are to give way only where they cannot hold."""
    t = optimizer.transcription
    pairs = zip(t.limits, t.slacks, strict=True)
    return float(sum(outcome.values[places].sum() for limit, places in pairs if limit.constraint.soft is True))


def _solved_at(optimizer: Optimizer, outcome: Outcome, gain: float, solve: Callable[[], Outcome]) -> Outcome:
    data = outcome.data.copy()
    data[optimizer.transcription.weight] *= gain
    with optimizer.workspace.at(outcome.values, data):
        return solve()
