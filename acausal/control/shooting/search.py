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

    def improve(
        self, ranking: Ranking, effort: Effort, trial: Trial, lower: Floats, upper: Floats, probes: int
    ) -> bool:
        """Descend, and again after each probe that gains. Returns whether the last descent came to rest."""
        while True:
            descent = TrustRegionSqp(ranking, effort, trial, lower, upper)
            at_rest = descent.descend()
            trial = start = min(descent.trial, ranking.best, key=ranking.rank)
            is_flat = self._flat_moves(ranking, descent) & (lower < upper)
            for chosen, level in self._probes(ranking, is_flat, probes):
                x = _at_level(trial.x, chosen, level, lower, upper)
                if np.array_equal(x, trial.x):
                    continue
                probes -= 1
                tried = ranking.evaluate(x)
                if tried and ranking.rank(tried) < ranking.rank(trial) - ranking.least_gain(trial, effort.tolerance):
                    ranking.program.monitor.log(f"a probe gives the cost {ranking.program.stated_cost(tried):.8g}")
                    trial = tried
            if trial is start:
                return at_rest

    def undo_needless_moves(self, ranking: Ranking, trial: Trial, resting: Floats) -> Trial:
        """Leave the controls as they are in `resting`, all or one by one, where that costs nothing."""
        control_of = ranking.program.control_of
        for chosen in (control_of >= 0, *(control_of == k for k in range(control_of.max() + 1))):
            x = np.where(chosen, resting, trial.x)
            tried = None if np.array_equal(x, trial.x) else ranking.evaluate(x)
            if tried is not None and ranking.rank(tried) <= ranking.rank(trial):
                trial = tried
        return trial

    def _flat_moves(self, ranking: Ranking, descent: TrustRegionSqp) -> np.ndarray:
        """Those that change neither the cost nor a violated row, but for the penalty on the moves themselves."""
        program = ranking.program
        gradients, rows, jacobian = descent.derivatives
        trial = descent.trial
        is_violated = (program.violations(trial.residuals)[rows] > 0) & ~program.is_direct[rows]
        slopes = np.abs(gradients).max(axis=0) + ranking.weights()[rows][is_violated] @ np.abs(jacobian[is_violated])
        has_nothing_to_gain = program.stated_cost(trial) == 0 and ranking.is_feasible(trial)
        return np.asarray((slopes <= _FLAT * ranking.scale) & (not has_nothing_to_gain))

    def _probes(self, ranking: Ranking, is_flat: np.ndarray, most: int) -> Iterator[tuple[np.ndarray, float]]:
        """Which moves to set to which level: all the flat ones, and those of each control by itself."""
        control_of = ranking.program.control_of
        groups = [is_flat & (control_of == k) for k in np.unique(control_of[is_flat])]
        groups = [is_flat, *groups] if len(groups) > 1 else groups
        probes = [(group, level) for group in groups for level in LEVELS]
        for _ in range(min(most, len(probes))):
            yield probes[self._next_probe % len(probes)]
            self._next_probe += 1


def _at_level(x: Floats, chosen: np.ndarray, level: float, lower: Floats, upper: Floats) -> Floats:
    """With the chosen moves at this share of their range. One without a range stays."""
    chosen = chosen & np.isfinite(upper - lower)
    moved = x.copy()
    moved[chosen] = lower[chosen] + level * (upper - lower)[chosen]
    return moved
