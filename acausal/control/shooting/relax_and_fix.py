"""Relax-and-fix: a long horizon is decided window by window.

One MILP for all of it is slow where the limits are tight, and its linearization drifts. Here the on/off moves are whole
numbers in one window, are relaxed in the next, and beyond that stay as the linear program has them. Each window is
simulated before it is fixed, and what the linearization has missed corrects the constraints from there on.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from acausal.control.shooting.milp import Linearized, Milp
from acausal.control.shooting.program import Derivatives, Trial
from acausal.control.shooting.ranking import Ranking
from acausal.control.shooting.schedules import Schedules
from acausal.language.units import Floats

_WINDOW_MOVES = 24  # on/off moves that are whole numbers in one MILP
_FIXED_SHARE = 0.75  # of a window
_TRIES = 3  # of a window whose simulation violates what the MILP had kept
_BINDING = 1e-6  # a scaled residual


class RelaxAndFix:
    """One pass over the horizon, with the derivatives `at` one trial."""

    def __init__(self, ranking: Ranking, schedules: Schedules, at: Linearized) -> None:
        self._ranking = ranking
        self._schedules = schedules
        self._at = at
        self._program = program = ranking.program
        self._step_of = np.full(program.size, program.spec.steps)
        np.minimum.at(self._step_of, program.index, np.arange(program.spec.steps)[:, None])
        self._rows = rows = at.derivatives.rows
        own_rows = program.predictor.goals.rows
        scenario_of, own = np.divmod(rows, max(len(own_rows), 1))
        self._row_steps = np.array([row.step for row in own_rows], dtype=np.int64)[own]
        self._series = scenario_of * len(own_rows) + program.constraint_of[rows]  # a constraint in a scenario
        self._allowed = ranking.feasibility / 2 * program.row_scales[rows]
        self._residuals = at.trial.residuals.copy()  # with the corrections so far

    def plan(self, *, mends: int = 0) -> Floats | None:
        """None if a MILP or a simulation has failed. If it `mends`, it begins shortly before the first violation.

        The more often it has had to mend, the longer are its windows.
        """
        steps = self._program.spec.steps
        window = max(_WINDOW_MOVES // len(self._schedules.all), 2) * (1 + mends)
        is_violated = self._program.violations(self._residuals)[self._rows] > self._allowed
        first = max(int(self._row_steps[is_violated].min(initial=steps)) - window, 0) if mends else 0
        problem = Milp(self._ranking, self._schedules, self._at, [self._at])
        problem.fix(self._step_of < first, self._at.trial.x)
        relaxed = problem.solve(relaxed=True)
        if relaxed is None:
            return None
        x = relaxed[0]
        is_binding = self._predicted(x) > -_BINDING * self._program.row_scales[self._rows]
        while first < steps:
            end = steps + 1 if first + window >= steps else first + int(_FIXED_SHARE * window)
            for _ in range(_TRIES):
                found = self._solve_window(np.where(self._step_of < first, x, relaxed[0]), first, window, is_binding)
                trial = None if found is None else self._ranking.evaluate(self._schedules.repaired(found))
                if trial is None:
                    return None
                x = trial.x
                if self._correct(trial, first, end):
                    break
            first = end
        return x

    def _predicted(self, x: Floats) -> Floats:
        return np.asarray(self._residuals[self._rows] + self._at.derivatives.jacobian @ (x - self._at.trial.x))

    def _solve_window(self, x: Floats, first: int, window: int, is_binding: NDArray[np.bool_]) -> Floats | None:
        """Of the rows that come later, the first that binds in each series stands for them all."""
        until = first + 2 * window
        is_kept = (first <= self._row_steps) & (self._row_steps <= until)
        later = np.flatnonzero(is_binding & (self._row_steps > until))
        is_kept[later[np.unique(self._series[later], return_index=True)[1]]] = True
        gradients, rows, jacobian = self._at.derivatives
        trial = self._at.trial._replace(residuals=self._residuals)
        at = Linearized(trial, Derivatives(gradients, rows[is_kept], jacobian[is_kept]))
        problem = Milp(self._ranking, self._schedules, at, [at], until)
        problem.fix((self._step_of < first) | (self._step_of >= until), x)
        found = problem.solve(relaxed=self._step_of >= first + window)
        return None if found is None else found[0]

    def _correct(self, trial: Trial, first: int, end: int) -> bool:
        """Take up the errors until `end`, and let the last of each series persist. Returns whether none mattered."""
        program = self._program
        rows = self._rows
        is_decided = self._row_steps < end
        predicted = self._predicted(trial.x)
        errors = np.where(is_decided, np.nan_to_num(trial.residuals[rows] - predicted, neginf=0.0), 0.0)
        for series in np.unique(self._series[is_decided & ~program.is_direct[rows]]):
            own = self._series == series
            errors[own & ~is_decided] = errors[own & is_decided][-1]
        self._residuals[rows] += errors
        is_missed = (trial.residuals[rows] > self._allowed) & (predicted <= self._allowed)
        return not (is_missed & is_decided & (self._row_steps >= first)).any()
