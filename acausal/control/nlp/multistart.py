"""Second tries, where the first optimum is in doubt."""

from __future__ import annotations

from acausal.control.nlp.optimizer import Optimizer, Outcome
from acausal.control.ocp.trials import Trial
from acausal.errors import InfeasibleError
from acausal.language.expressions import make
from acausal.results.result import OperatingPoint

OPEN = 1e-4  # of a constraint's range
_NOTHING = 1e-12  # of the scaled cost
_SAME = 1e-8  # of the cost: a try that gains less has found the same optimum again


def has_active_slack(optimizer: Optimizer, outcome: Outcome) -> bool:
    slacks = optimizer.transcription.slacks
    return outcome.error is not None or any(outcome.values[places].max() > OPEN for places in slacks)


def multistart_from_bounds(optimizer: Optimizer, outcome: Outcome, start: OperatingPoint) -> Outcome:
    """Begin again from each run with the choices at their bounds that does better on a limit that gave way.

    While a tank spills, its level hardly answers to the pump, so a guess that spills is a trap.
    """
    t = optimizer.transcription
    for trial in t.sizes.extremes(start, free_too=True):
        if not has_active_slack(optimizer, outcome):
            break
        shares = [(limit, outcome.values[places].max()) for limit, places in zip(t.limits, t.slacks, strict=True)]
        missed = [(limit.constraint, limit.size * share) for limit, share in shares if share > OPEN]
        excesses = (trial(make("sub", c.left, c.right))[-1 if c.final else 1 :] for c, _ in missed)
        if missed and not any(own.max() < 0.9 * miss for own, (_, miss) in zip(excesses, missed, strict=True)):
            continue
        outcome = _better_from(optimizer, outcome, trial)
    return outcome


def leaves_a_control_idle(optimizer: Optimizer, outcome: Outcome) -> bool:
    """Whether a choice keeps its present value throughout, with no slope of the cost to press it there.

    That may be the best; or a dead zone, a peak or a saddle, from which no small move gains.
    """
    if outcome.error is not None:
        return False
    optimizer.workspace.values[:] = outcome.values
    return optimizer.holding.has_idle_track(optimizer.workspace.present_choices)


def from_every_extreme(optimizer: Optimizer, outcome: Outcome, start: OperatingPoint) -> Outcome:
    """For a search that may have stalled on a flat stretch, such as corners bound."""
    for trial in optimizer.transcription.sizes.extremes(start, free_too=True):
        outcome = _better_from(optimizer, outcome, trial)
    return outcome


def _better_from(optimizer: Optimizer, outcome: Outcome, trial: Trial) -> Outcome:
    """The workspace is left with the better plan and its multipliers."""
    workspace = optimizer.workspace
    with workspace.at(outcome.values, workspace.data):
        workspace.guess_from(trial)
        tried = optimizer.solve(likely=outcome.stage)
        multipliers = workspace.multipliers.copy(), workspace.row_multipliers.copy()
    kind, merit = _rank(optimizer, outcome)
    if _rank(optimizer, tried) < (kind, merit - _SAME * abs(merit) - _NOTHING):
        outcome = tried
        workspace.multipliers[:], workspace.row_multipliers[:] = multipliers
    workspace.values[:] = outcome.values
    return outcome


def _rank(optimizer: Optimizer, outcome: Outcome) -> tuple[int, float]:
    if outcome.error is None or isinstance(outcome.error, InfeasibleError):
        return int(outcome.error is not None), optimizer.merit(outcome.values, outcome.data)
    return 2, 0.0
