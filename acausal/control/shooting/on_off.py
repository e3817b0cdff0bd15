"""The search for a plan with on/off controls. MILPs propose plans, and each is judged by its own simulation."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping

import numpy as np

from acausal.control.shooting.goals import INSIDE
from acausal.control.shooting.milp import Linearized, Milp
from acausal.control.shooting.program import ShootingProgram, Trial
from acausal.control.shooting.ranking import Ranking
from acausal.control.shooting.relax_and_fix import RelaxAndFix
from acausal.control.shooting.schedules import Schedules
from acausal.control.shooting.sqp import Effort, TrustRegionSqp
from acausal.control.shooting.steering import steered
from acausal.language.units import Floats

DUTIES = (0.0, 1.0, 0.5, 0.25, 0.1, 0.75)  # the shares of the time that the first plans run for
_MOST_IN_ONE_MILP = 72  # on/off moves
_FEW_MOVES = 24
_MOST_PASSES = 3
_MOST_MILPS = 12
_MOST_MISSES = 3  # MILPs in a row whose plans are no better
_WORTHWHILE = 2e-3  # of the cost
_LEAST_DISTANCE = 4  # in moves: two stretches shifted by a step each
_NEIGHBOUR_STEPS = 3600  # simulated steps that may be spent on the neighbours of the best plan
_MOST_MOVES_FOR_PAIRS = 48
_POLISHING_ITERATIONS = 15
_RELAXED_ITERATIONS = 60
_LOOSE_BOUND = 0.02  # of the cost
_CURVED = 0.1  # of the cost: an error of its linearization
_SAME = 1e-4  # of the largest slope


class OnOffSearch:
    """One solve. `relaxed_cost` is the bound from letting the on/off controls be anything from 0 to 1."""

    def __init__(self, program: ShootingProgram, ages: Mapping[int, float]) -> None:
        self.schedules = Schedules(program, ages)
        self.relaxed_cost: float | None = None
        self._program = program
        self._relaxed: tuple[Floats, float] | None = None
        self._tried: set[bytes] = set()  # patterns of the on/off moves
        goals = program.predictor.goals
        rows = goals.rows * len(program.scenarios)
        self._is_inside = np.array([row.where == INSIDE and not row.price for row in rows], dtype=bool)
        self._prices_starts = np.array([goals.constraints[row.constraint].prices_starts for row in rows], dtype=bool)

    def survey(self, ranking: Ranking) -> list[Trial]:
        """The best plan so far, and those with all the on/off controls running for each share of the time."""
        first = ranking.best
        plans = {first.x.tobytes(): first.x}
        for duty in DUTIES:
            x = self.schedules.rounded(np.where(self.schedules.is_binary, duty, first.x))
            plans[x.tobytes()] = x
        trials = [first, *map(ranking.evaluate, list(plans.values())[1:])]
        return [trial for trial in trials if trial is not None]

    def run(self, ranking: Ranking, effort: Effort, *, is_warm: bool, is_large: bool) -> None:
        self._ranking = ranking
        self._effort = effort
        self._polish(ranking.best)
        if is_warm or ranking.is_feasible(ranking.best):
            self._steer(ranking.best)
        else:
            self._try(steered(self._program, self.schedules, self._resting(ranking.best.x)))
        self._cuts = [self._linearize(ranking.best)]
        is_short = np.count_nonzero(self.schedules.is_binary) <= _MOST_IN_ONE_MILP
        if is_short:
            self._follow_milps()
            if not (is_warm or is_large) and self.schedules.is_binary.all():
                self._follow_cuts()
        else:
            self._decide_by_windows()
        if not is_large:
            self._try_neighbours(_NEIGHBOUR_STEPS // self._program.spec.steps // (3 if is_warm or not is_short else 1))
        self._polish(ranking.best, effort.iterations)
        if not is_warm:
            self._bound()

    def _decide_by_windows(self) -> None:
        ranking = self._ranking
        program = self._program
        at = first = self._cuts[0]
        trial = None
        for mends in range(_MOST_PASSES):
            x = RelaxAndFix(ranking, self.schedules, at).plan(mends=mends)
            trial = None if x is None else self._try(x)
            self._report(trial, "a pass window by window")
            if trial is None or ranking.is_feasible(trial):
                break
            at = self._linearize(trial)
        if trial is None:
            return
        self._steer(trial)
        # A cost that curves, as a sum of squares does, sends a MILP to the extremes. Other guides serve there.
        change = trial.costs.mean() - first.trial.costs.mean()
        error = change - first.derivatives.gradients.mean(axis=0) @ (trial.x - first.trial.x)
        if abs(error) > _CURVED * abs(program.stated_cost(trial)):
            rounded = self._steer(self._try(self.schedules.rounded(self._relax()[0])))
            self._report(rounded, "rounding the relaxed optimum")
            greedy = self._try(steered(program, self.schedules, self._resting(trial.x), greedy=True))
            if greedy is not None and not ranking.is_feasible(greedy):  # it is blind to the end of the horizon
                x = RelaxAndFix(ranking, self.schedules, self._linearize(greedy)).plan(mends=1)
                greedy = None if x is None else self._try(x)
            self._report(greedy, "looking a few steps ahead")

    def _resting(self, x: Floats) -> Floats:
        return self.schedules.repaired(np.where(self.schedules.is_binary, 0.0, x))

    def _steer(self, trial: Trial | None) -> Trial | None:
        """The better of a trial that violates something, and of its plan under feedback."""
        if trial is None or not (trial.residuals[~self._prices_starts] > 0).any():
            return trial
        x = steered(self._program, self.schedules, trial.x)
        other = None if np.array_equal(x, trial.x) else self._try(x)
        return trial if other is None else min(trial, other, key=self._ranking.rank)

    def _follow_milps(self) -> None:
        """Outer approximation of the cost, within a trust region on the number of moves that change."""
        ranking = self._ranking
        cuts = self._cuts
        distance = math.inf
        at = best = cuts[-1]
        misses = 0
        for _ in range(_MOST_MILPS):
            problem = Milp(ranking, self.schedules, at, cuts)
            problem.limit_distance(at.trial.x, most=distance)
            for cut in cuts:
                problem.limit_distance(cut.trial.x, least=1)
            found = problem.solve()
            if found is None or found[1] > ranking.rank(best.trial) - ranking.least_gain(best.trial, _WORTHWHILE):
                if at is best:
                    return
                at = best
                continue
            x, predicted = found
            moved = np.abs(x - at.trial.x)[self.schedules.is_binary].sum()
            trial = self._steer(self._try(x))
            self._report(trial, f"a MILP that changes {moved:.0f} moves for a cost of {predicted:.8g}")
            misses = 0 if trial is ranking.best else misses + 1
            if misses >= _MOST_MISSES and ranking.is_feasible(ranking.best):
                return
            if trial is not None:
                cuts.append(self._linearize(trial))
            if trial is ranking.best:
                best = cuts[-1]
            if (
                trial is None
                or not np.array_equal(trial.x, x)
                or trial is not best.trial
                or not ranking.is_feasible(trial)
            ):
                distance = max(moved // 3, _LEAST_DISTANCE)
            # A cheaper plan that passes a limit, by what the linearization has missed, is mended from near by.
            is_cheaper = trial and self._program.stated_cost(trial) < self._program.stated_cost(best.trial)
            at = cuts[-1] if is_cheaper else best

    def _follow_cuts(self) -> None:
        """Outer approximation with no trust region, which on a few moves is quick and leaves a local optimum."""
        ranking = self._ranking
        if self._program.size > _FEW_MOVES:
            return
        at = self._linearize(ranking.best)
        for _ in range(2 * _MOST_MILPS):
            problem = Milp(ranking, self.schedules, at, self._cuts)
            for cut in self._cuts:
                problem.limit_distance(cut.trial.x, least=1)
            found = problem.solve()
            trial = None if found is None or found[1] > ranking.rank(ranking.best) else self._try(found[0])
            if trial is None:
                return
            self._cuts.append(self._linearize(trial))
            at = self._cuts[-1] if trial is ranking.best else at

    def _try_neighbours(self, budget: int) -> None:
        """Local search on the model itself, in the order of what the linearization promises."""
        ranking = self._ranking
        program = self._program
        while budget > 0:
            best = ranking.best
            gradients, rows, jacobian = self._linearize(best, starts=True).derivatives
            pairs = int(self.schedules.is_binary.sum()) <= _MOST_MOVES_FOR_PAIRS
            plans = np.array(list(self.schedules.neighbours(best.x, pairs=pairs)))
            changes = plans - best.x
            residuals = best.residuals[rows] + changes @ jacobian.T
            violations = np.where(program.is_equality[rows], np.abs(residuals), np.maximum(residuals, 0.0))
            ceiling = 10.0 if ranking.is_feasible(best) else math.inf  # a small violation may be the secants' error
            promised = changes @ gradients.mean(axis=0) + violations @ ranking.weights(ceiling)[rows]
            for x in plans[promised.argsort(kind="stable")]:
                if x[self.schedules.is_binary].tobytes() in self._tried or not self.schedules.is_valid(x):
                    continue
                budget -= 1 if self.schedules.is_binary.all() else 4
                self._try(x)
                if ranking.best is not best or budget <= 0:
                    break
            else:
                return

    def _try(self, x: Floats) -> Trial | None:
        trial = self._ranking.evaluate(x)
        self._tried.add(x[self.schedules.is_binary].tobytes())
        return None if trial is None else self._polish(trial)

    def _polish(self, trial: Trial, iterations: int = _POLISHING_ITERATIONS) -> Trial:
        """With the continuous moves optimized for these on/off ones."""
        is_binary = self.schedules.is_binary
        if is_binary.all():
            return trial
        lower, upper = (np.where(is_binary, trial.x, bound) for bound in (self._program.lower, self._program.upper))
        descent = TrustRegionSqp(self._ranking, self._effort._replace(iterations=iterations), trial, lower, upper)
        descent.descend()
        best = self._ranking.best
        return best if np.array_equal(best.x[is_binary], trial.x[is_binary]) else descent.trial

    def _linearize(self, trial: Trial, *, starts: bool = False) -> Linearized:
        """A row inside a step is left out unless it is a true peak."""
        program = self._program
        residuals = trial.residuals
        is_peak = (residuals > np.roll(residuals, 1)) & (residuals > np.roll(residuals, -1))
        is_kept = np.isfinite(residuals) & (is_peak | ~self._is_inside) & (starts | ~self._prices_starts)
        swept = np.flatnonzero(is_kept & ~program.is_direct)
        nearest = swept[np.argsort(-(residuals / program.row_scales)[swept])][: 5 * self._effort.most_rows]
        rows = np.union1d(nearest, np.flatnonzero(is_kept & program.is_direct))
        derivatives = program.differentiate(trial, rows, {}, self.schedules.controls)
        self._ranking.note_slope(float(np.abs(derivatives.gradients).max()))
        return Linearized(trial, derivatives)

    def _bound(self) -> None:
        """The linear program about the best plan, in which a control at 0.3 runs for that share of its step.

        That is weak for a cost that curves. Then, if the model itself shares the time so, a descent gives the bound.
        """
        ranking = self._ranking
        program = self._program
        best = ranking.best
        cost = program.stated_cost(best)
        at = self._linearize(best)
        found = Milp(ranking, self.schedules, at, [at, *self._cuts]).solve(relaxed=True)
        if found is None or not ranking.is_feasible(best):
            return
        self.relaxed_cost = min(found[1], cost)
        if cost - self.relaxed_cost > _LOOSE_BOUND * abs(cost) and self._is_affine(at):
            _, relaxed_cost = self._relax()
            self.relaxed_cost = max(self.relaxed_cost, min(relaxed_cost, cost))

    def _relax(self) -> tuple[Floats, float]:
        """The optimum with the on/off controls free from 0 to 1, and its cost if that is a bound. It is sought once.

        Starts are free in it, since a row for each would slow the QPs down.
        """
        if self._relaxed is None:
            program = copy.copy(self._program)
            program.prices = np.where(self._prices_starts, 0.0, program.prices)
            ranking = Ranking(program, self._ranking.best, self._ranking.feasibility)
            effort = self._effort._replace(iterations=_RELAXED_ITERATIONS, tolerance=max(self._effort.tolerance, 1e-4))
            descent = TrustRegionSqp(ranking, effort, ranking.best, program.lower, program.upper)
            is_bound = descent.descend() and ranking.is_feasible(descent.trial)
            cost = ranking.value(descent.trial.costs, descent.trial.residuals, ceiling=0.0)
            self._relaxed = descent.trial.x, cost if is_bound else -math.inf
        return self._relaxed

    def _is_affine(self, at: Linearized) -> bool:
        """Whether the slopes are the secants."""
        slopes = self._program.differentiate(at.trial, at.derivatives.rows, {})
        pairs = (slopes.gradients, at.derivatives.gradients), (slopes.jacobian, at.derivatives.jacobian)
        return all(np.abs(a - b).max(initial=0) <= _SAME * np.abs(b).max(initial=0) for a, b in pairs)

    def _report(self, trial: Trial | None, origin: str) -> None:
        monitor = self._program.monitor
        monitor.iteration(self._program.stated_cost(self._ranking.best))
        outcome = "cannot be simulated"
        if trial is not None:
            outcome = f"costs {self._program.stated_cost(trial):.8g}, violation {self._ranking.violation(trial):.2g}"
        monitor.log(f"the plan from {origin} {outcome}")
