"""Multistart: solve again from the runs with the decisions at their bounds, where a local optimum is in doubt."""

from __future__ import annotations

from typing import NamedTuple

from acausal.control.ocp.formulation.trials import TrialRun
from acausal.control.ocp.initial_guess import guess_from
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.results.result import OperatingPoint

ACTIVE_SLACK = 1e-4  # of a constraint's scale. A smaller slack counts as zero
_PROMISING = 0.9  # a run is worth a restart if it has less than this share of a violation
# A restart that gains less than this has found the same optimum again.
_LEAST_RELATIVE_GAIN = 1e-8
_LEAST_GAIN = 1e-12  # of the scaled cost


class _Rank(NamedTuple):
    """The lower, the better."""

    failure: int  # 0 for an optimum, 1 for an infeasible plan, and 2 for none
    merit: float


def has_active_slack(optimizer: Optimizer, result: SolveResult) -> bool:
    """Whether the solve failed, or violates any constraint."""
    slacks = optimizer.transcription.variables.slacks
    return result.error is not None or any(result.values[places].max() > ACTIVE_SLACK for places in slacks)


def leaves_a_control_idle(optimizer: Optimizer, result: SolveResult) -> bool:
    """Whether a decision keeps its present value throughout, with no gradient of the cost to press it there.

    That may be the best; or a dead zone, a maximum or a saddle point, from which no small move gains.
    """
    if result.error is not None:
        return False
    optimizer.workspace.arrays.values[:] = result.values
    return optimizer.solvers.needless_moves.has_idle_sequence(optimizer.workspace.present_decisions)


def multistart_from_bounds(optimizer: Optimizer, result: SolveResult, start: OperatingPoint) -> SolveResult:
    """Restart from every run. It is for a search that may have stalled on a flat stretch between corners."""
    for trial in optimizer.transcription.scaling.runs_at_bounds(start, vary_parameters=True):
        result = _restart(optimizer, result, trial)
    return result


def multistart_while_violated(optimizer: Optimizer, result: SolveResult, start: OperatingPoint) -> SolveResult:
    """Restart from each run that does better on a violated constraint, until none is violated.

    While a tank spills, its level hardly answers to the pump, so a guess that spills is a trap.
    """
    for trial in optimizer.transcription.scaling.runs_at_bounds(start, vary_parameters=True):
        if not has_active_slack(optimizer, result):
            break
        if _is_promising(optimizer, result, trial):
            result = _restart(optimizer, result, trial)
    return result


def _is_promising(optimizer: Optimizer, result: SolveResult, trial: TrialRun) -> bool:
    """Whether the run does better on a constraint with an active slack. If none has one, any run may help."""
    transcription = optimizer.transcription
    any_active = False
    for constraint, places in zip(transcription.constraints, transcription.variables.slacks, strict=True):
        slack = result.values[places].max()
        if slack > ACTIVE_SLACK:
            any_active = True
            residuals = trial.values(constraint.stated.residual)
            violation = residuals[-1] if constraint.stated.final else residuals[1:].max()
            if violation < _PROMISING * (constraint.scale * slack):
                return True
    return not any_active


def _restart(optimizer: Optimizer, result: SolveResult, trial: TrialRun) -> SolveResult:
    """The better of the result and a solve from the run. The workspace is left with it and its multipliers."""
    workspace = optimizer.workspace
    arrays = workspace.arrays
    with workspace.temporarily(result.values, arrays.data):
        guess_from(workspace, trial)
        restarted = optimizer.solve(likely_relaxation=result.relaxation)
        multipliers = arrays.multipliers.copy()
        row_multipliers = arrays.row_multipliers.copy()
    failure, merit = _rank(optimizer, result)
    to_beat = _Rank(failure, merit - _LEAST_RELATIVE_GAIN * abs(merit) - _LEAST_GAIN)
    if _rank(optimizer, restarted) < to_beat:
        result = restarted
        arrays.multipliers[:] = multipliers
        arrays.row_multipliers[:] = row_multipliers
    arrays.values[:] = result.values
    return result


def _rank(optimizer: Optimizer, result: SolveResult) -> _Rank:
    if not result.is_usable:
        return _Rank(failure=2, merit=0.0)
    return _Rank(failure=0 if result.error is None else 1, merit=optimizer.merit(result))
