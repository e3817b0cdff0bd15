"""The cost is scaled by its gradient near the first guess. Where that does not suit the optimum, solve again.

A cost that has become faint is lost in the solver's tolerance. One that has become steep outweighs the penalty on the
slacks of the soft constraints, which is then no longer exact.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from acausal.control.nlp.reduced_gradient import IDLE_GRADIENT, PERTURBATION
from acausal.control.ocp.multistart import ACTIVE_SLACK
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.language.units import Floats

_ROUNDS = 2  # in each direction
_STEEP = 10.0  # a scaled gradient that may outweigh a slack's penalty
_SCALE_DOWN = 1e-3  # the factor on the weight in one round
_STILL_VIOLATED = 0.99  # if this share of the slack is left, the cost was not its cause
_FAINT = 1e-3  # of the scaled cost
_TARGET = 0.1  # what a faint cost is scaled up to
_MOST_SCALE_UP = 1e4  # in one round
_SLACK_TOLERANCE = ACTIVE_SLACK / 100  # by which scaling up may raise the slacks

Resolve = Callable[[], SolveResult]


def rescale_cost(optimizer: Optimizer, result: SolveResult, solve: Resolve, *, thorough: bool) -> SolveResult:
    """The best of `result` and of what `solve` makes of it at other scales. The workspace keeps its own scale.

    Unless it is to be `thorough`, it solves again only where the cost's gradient shows the need.
    """
    if result.error is not None:
        return result
    result = _scale_down(optimizer, result, solve, thorough=thorough)
    result = _scale_up(optimizer, result, solve, thorough=thorough)
    optimizer.workspace.arrays.values[:] = result.values
    return result


def _scale_down(optimizer: Optimizer, result: SolveResult, solve: Resolve, *, thorough: bool) -> SolveResult:
    """For as long as that reduces the violation of the soft constraints."""
    for _ in range(_ROUNDS):
        slack = _soft_slack(optimizer, result)
        if slack < ACTIVE_SLACK:
            break
        if not (thorough or _nearby_gradient(optimizer, result).max(initial=0.0) > _STEEP):
            break
        tried = _solve_scaled(optimizer, result, _SCALE_DOWN, solve)
        if tried.error is not None or _soft_slack(optimizer, tried) > _STILL_VIOLATED * slack:
            break
        result = tried
    return result


def _scale_up(optimizer: Optimizer, result: SolveResult, solve: Resolve, *, thorough: bool) -> SolveResult:
    """For as long as the cost is faint, and that makes neither it nor the soft constraints worse."""
    for _ in range(_ROUNDS):
        magnitude = _cost_magnitude(optimizer, result, thorough=thorough)
        if magnitude >= _FAINT:
            break
        tried = _solve_scaled(optimizer, result, min(_TARGET / magnitude, _MOST_SCALE_UP), solve)
        if tried.error is not None or optimizer.cost(tried) > optimizer.cost(result):
            break
        if _soft_slack(optimizer, tried) > _soft_slack(optimizer, result) + _SLACK_TOLERANCE:
            break
        result = tried
    return result


def _cost_magnitude(optimizer: Optimizer, result: SolveResult, *, thorough: bool) -> float:
    """The lesser of the scaled cost and of its curvature in the moves. Infinite where a new scale would not help."""
    gradient = _nearby_gradient(optimizer, result)
    considered = gradient if thorough else gradient[gradient < IDLE_GRADIENT]
    if not considered.any():
        return np.inf
    cost = abs(optimizer.cost(result) * result.data[optimizer.transcription.data.cost_weight[0]])
    curvature = gradient.max() / PERTURBATION
    return float(min(cost or np.inf, curvature))


def _nearby_gradient(optimizer: Optimizer, result: SolveResult) -> Floats:
    with optimizer.workspace.temporarily(result.values, result.data):
        return optimizer.solvers.needless_moves.nearby_gradient()


def _soft_slack(optimizer: Optimizer, result: SolveResult) -> float:
    """The sum of the slacks of the constraints with `soft=True`, which are to be violated only where they must."""
    transcription = optimizer.transcription
    pairs = zip(transcription.constraints, transcription.variables.slacks, strict=True)
    return float(sum(result.values[slacks].sum() for constraint, slacks in pairs if constraint.stated.soft is True))


def _solve_scaled(optimizer: Optimizer, result: SolveResult, factor: float, solve: Resolve) -> SolveResult:
    data = result.data.copy()
    data[optimizer.transcription.data.cost_weight] *= factor
    with optimizer.workspace.temporarily(result.values, data):
        return solve()
