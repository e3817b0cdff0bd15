"""The search for the best continuous moves: descents, and long jumps off the plateaus where a descent cannot start.

A sewer's cost is flat over wide ranges. A gate that is above the water has no effect until it is lowered far enough,
and a tank that does not yet flood gives no sign that it soon will. No gradient shows the way out of that, so whole
stretches of a control are tried at other levels.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from acausal.control.shooting.program import Trial
from acausal.control.shooting.ranking import Ranking
from acausal.control.shooting.sqp import Effort, TrustRegionSqp
from acausal.language.units import Floats

# Shares of a control's range. A gate throttles only when it is nearly shut, so they crowd at the low end.
LEVELS = (0.0, 1.0, 0.3, 0.1, 0.6, 0.03)
_WORTH_AGAIN = 10  # least gains, after which a stalled descent is begun again
_FLAT = 1e-7  # of the cost's scale: a move with a smaller slope has no effect


class Search:
    """It keeps its place among the probes from one solve to the next, so that each gets its turn in MPC."""

    def __init__(self) -> None:
        self._next_probe = 0

    def survey(self, ranking: Ranking) -> list[Trial]:
        """The best plan so far, and those with all the controls at each level."""
        first = ranking.best
        lower = ranking.program.lower
        upper = ranking.program.upper
        plans = {first.x.tobytes(): first.x}
        for level in LEVELS:
            x = _at_level(first.x, np.ones(len(lower), dtype=bool), level, lower, upper)
            plans[x.tobytes()] = x
        trials = [first, *map(ranking.evaluate, list(plans.values())[1:])]
        return [trial for trial in trials if trial is not None]

    def improve(self, ranking: Ranking, effort: Effort, trial: Trial, probes: int, *, persists: bool) -> bool:
        """Descend, and again after each probe that gains. Returns whether the last descent came to rest.

        A corner can stall a descent. So one that `persists` begins afresh for as long as that gains.
        """
        program = ranking.program
        while True:
            descent = TrustRegionSqp(ranking, effort, trial, program.lower, program.upper)
            at_rest = descent.descend()
            gain = ranking.rank(trial) - ranking.rank(descent.trial)
            trial = reached = min(ranking.best, descent.trial, key=ranking.rank)
            enough = ranking.least_gain(trial, effort.tolerance)
            if persists and at_rest and descent.has_stalled and gain > _WORTH_AGAIN * enough:
                continue
            if program.stated_cost(trial) == 0 and ranking.is_feasible(trial):
                return at_rest
            for chosen, level in self._probes(ranking, _flat_moves(ranking, descent), probes):
                x = _at_level(trial.x, chosen, level, program.lower, program.upper)
                if np.array_equal(x, trial.x):
                    continue
                probes -= 1
                best = ranking.best
                tried = ranking.evaluate(x)
                if tried and ranking.rank(tried) < ranking.rank(trial) - enough:
                    program.monitor.log(f"a probe gives the cost {program.stated_cost(tried):.8g}")
                    trial = tried
                else:  # a gain within the noise is no reason for a long move
                    ranking.best = best
            if trial is reached:
                return at_rest

    def undo_needless_controls(self, ranking: Ranking, resting: Floats, *, one_by_one: bool) -> None:
        """Leave the controls of the best plan as they are in `resting`, all or one by one, where that costs nothing."""
        control_of = ranking.program.control_of
        for chosen in (control_of >= 0, *(control_of == k for k in range(control_of.max() + 1) if one_by_one)):
            _take_if_no_worse(ranking, np.where(chosen, resting, ranking.best.x))

    def undo_needless_moves(self, ranking: Ranking, effort: Effort) -> None:
        """Where a move of the best plan has no effect, hold the control as it was in the step before."""
        program = ranking.program
        is_flat = _flat_moves(ranking, TrustRegionSqp(ranking, effort, ranking.best, program.lower, program.upper))
        x = ranking.best.x.copy()
        before = program.variables(program.present)[program.index[:, 0]]
        for places in program.index.transpose(1, 0, 2):
            before = x[places] = np.where(is_flat[places], before, x[places])
        _take_if_no_worse(ranking, x)

    def _probes(self, ranking: Ranking, is_flat: np.ndarray, most: int) -> Iterator[tuple[np.ndarray, float]]:
        """Which moves to set to which level: all the flat ones, and those of each control by itself."""
        control_of = ranking.program.control_of
        groups = [is_flat & (control_of == k) for k in np.unique(control_of[is_flat])]
        groups = [is_flat, *groups] if len(groups) > 1 else groups
        probes = [(group, level) for group in groups for level in LEVELS]
        for _ in range(min(most, len(probes))):
            yield probes[self._next_probe % len(probes)]
            self._next_probe += 1


def _take_if_no_worse(ranking: Ranking, x: Floats) -> None:
    tried = None if np.array_equal(x, ranking.best.x) else ranking.evaluate(x)
    if tried is not None and ranking.rank(tried) <= ranking.rank(ranking.best) + ranking.least_gain(
        ranking.best, _FLAT
    ):
        ranking.best = tried


def _flat_moves(ranking: Ranking, descent: TrustRegionSqp) -> np.ndarray:
    """Those that change neither the cost nor a row that is violated or binding."""
    program = ranking.program
    gradients, rows, jacobian = descent.derivatives
    scaled = (descent.trial.residuals / program.row_scales)[rows]
    counts = ((scaled > -ranking.feasibility) | program.is_equality[rows]) & ~program.is_direct[rows]
    slopes = np.abs(gradients).max(axis=0) + ranking.weights(1.0)[rows][counts] @ np.abs(jacobian[counts])
    return np.asarray((slopes <= _FLAT * ranking.scale) & (program.lower < program.upper))


def _at_level(x: Floats, chosen: np.ndarray, level: float, lower: Floats, upper: Floats) -> Floats:
    """With the chosen moves at this share of their range. One without a range stays."""
    chosen = chosen & np.isfinite(upper - lower)
    moved = x.copy()
    moved[chosen] = lower[chosen] + level * (upper - lower)[chosen]
    return moved
