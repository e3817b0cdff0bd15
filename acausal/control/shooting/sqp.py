"""Sequential quadratic programming on the moves: Fletcher's Sl1QP, with a trust region and a quasi-Newton Hessian.

See Nocedal and Wright, Numerical Optimization, sections 18.3 and 18.5. A trust region suits a cost that has corners and
some noise from the simulation: where the gradient misleads, the region shrinks, and the search ends with its best plan.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from acausal.control.adjoint.jacobians import Places
from acausal.control.shooting.elastic_qp import ElasticQp
from acausal.control.shooting.program import TIE_BREAK, Derivatives, Trial
from acausal.control.shooting.ranking import Ranking
from acausal.language.units import Floats

_FIRST_RADIUS = 0.25  # of each control's range
_AT_BOUND = 1e-12
_DIVERGED = 1e9  # a scaled move
_GOOD_RATIO = 0.6  # of the gain to its prediction, from which the region grows
_POOR_RATIO = 0.2  # under which it shrinks
_AFTER_REJECTION = 0.35  # of the step's length
_PATIENCE = 3  # iterations in a row that gain next to nothing
_PROMISING = 5  # least gains
_WIDEST_BOUNDS = 1e-6  # a useful move, as a share of the least radius
_LEAST_SLOPE = 0.02  # of the steepest control's: a flatter one is given the first curvature of this slope
_DAMPING = 0.2  # Powell's
_LEAST_SHRINKING = 0.3  # of the Hessian in one update, where it has overrated the curvature
_NEAR = 0.5  # a scaled residual that is this near to zero is given to the QP


class Effort(NamedTuple):
    """How far a search goes."""

    tolerance: float  # a smaller share of the cost is no gain
    least_radius: float
    iterations: int
    most_rows: int  # that depend on the states, in one QP


class Diverging(Exception):
    """The cost has no least value."""


class _Step(NamedTuple):
    change: Floats
    multipliers: Floats  # of every row
    shares: Floats  # of each scenario in the cost


class TrustRegionSqp:
    """One descent from a trial, within these bounds. It `has_stalled` if it has ended with gains still predicted."""

    def __init__(self, ranking: Ranking, effort: Effort, trial: Trial, lower: Floats, upper: Floats) -> None:
        self.trial = trial
        self.has_stalled = False
        self._ranking = ranking
        self._program = program = ranking.program
        self._effort = effort
        self._lower = lower
        self._upper = upper
        self._radius = _FIRST_RADIUS
        self._ceiling = 1.0  # on the penalties in the test of a step. A needlessly high one would keep the steps short
        self._is_wanted = np.zeros(len(program.penalties), dtype=bool)  # rows that have been binding, or in the way
        self._known = program.known_hessian(trial)
        self._updates = 0
        self._differentiate()
        self._learned = self._first_hessian()

    def descend(self) -> bool:
        """Returns whether it has come to rest, and not run out of iterations."""
        effort = self._effort
        idle = 0
        for _ in range(effort.iterations):
            step = self._step(self.trial.residuals)
            if step is None:
                return True
            self._set_ceiling(step)
            before = self._value(self.trial.costs, self.trial.residuals)
            curvature = float(step.change @ self._hessian @ step.change)
            predicted = before - self._value(*self._linear(step.change)) - curvature / 2
            enough = self._ranking.least_gain(self.trial, effort.tolerance)
            if predicted <= (0.1 * enough if self._ranking.is_feasible(self.trial) else 1e-3 * enough):
                return True
            gain = self._try(step, before, predicted)
            self._report(gain, predicted)
            is_repairing = gain > 0 and gain > predicted / 2 and not self._ranking.is_feasible(self.trial)
            idle = idle + 1 if max(gain, predicted * (gain <= 0)) < enough and not is_repairing else 0
            # Bounds may be far wider than any useful move. The region then shrinks on, while much is to be gained.
            is_promising = gain > enough or predicted > _PROMISING * enough
            least_radius = effort.least_radius * (_WIDEST_BOUNDS if is_promising else 1.0)
            if idle >= _PATIENCE or self._radius < least_radius:
                self.has_stalled = True
                return True
        return False

    @property
    def _hessian(self) -> Floats:
        return self._known + self._learned

    def _try(self, step: _Step, before: float, predicted: float) -> float:
        """Take the step if it gains anything, and adapt the region. Returns the gain."""
        length = float(np.abs(step.change).max())
        trial, gain = self._simulate(step, before)
        if trial is not None and gain < _POOR_RATIO * predicted and self._was_blocked_unseen(trial):
            self._differentiate()
            self._radius = length
            return 0.0
        if trial is not None and gain < _POOR_RATIO * predicted:
            trial, gain = self._correct(step, trial, before, gain, predicted)
        if trial is None or gain <= 0:
            self._radius = _AFTER_REJECTION * length
            return 0.0
        if gain > _GOOD_RATIO * predicted:
            self._radius = max(self._radius, 2.5 * length)
        elif gain < _POOR_RATIO * predicted:
            self._radius = length / 2
        if np.abs(trial.x).max() > _DIVERGED:
            raise Diverging
        change = trial.x - self.trial.x
        old = self.derivatives
        self.trial = trial
        self._differentiate()
        self._learn(change, old, step)
        return gain

    def _simulate(self, step: _Step, before: float) -> tuple[Trial | None, float]:
        x = self.trial.x + step.change
        x = np.where(x < self._lower + _AT_BOUND, self._lower, np.where(x > self._upper - _AT_BOUND, self._upper, x))
        trial = self._ranking.evaluate(x)
        return trial, -math.inf if trial is None else before - self._value(trial.costs, trial.residuals)

    def _was_blocked_unseen(self, trial: Trial) -> bool:
        """Whether the step has violated rows that the QP did not have. It has them from now on."""
        is_new = (trial.residuals > 0) & (self.trial.residuals <= 0) & ~self._is_wanted
        is_new[self.derivatives.rows] = False
        self._is_wanted |= is_new
        return bool(is_new.any())

    def _correct(self, step: _Step, trial: Trial, before: float, gain: float, predicted: float) -> tuple[Trial, float]:
        """The second-order correction, where it is the curvature of the rows that has spoilt a step."""
        _, expected = self._linear(step.change)
        if before - self._value(trial.costs, expected) < _POOR_RATIO * predicted:
            return trial, gain
        residuals = self.trial.residuals.copy()
        rows = self.derivatives.rows
        residuals[rows] += np.maximum(trial.residuals[rows] - expected[rows], -self._program.row_scales[rows])
        second = self._step(residuals)
        corrected, new_gain = (None, gain) if second is None else self._simulate(second, before)
        return (corrected, new_gain) if corrected is not None and new_gain > gain else (trial, gain)

    def _differentiate(self) -> None:
        """For the rows that are nearest to binding. Any others that are violated count as a part of the cost."""
        program = self._program
        scaled = self.trial.residuals / program.row_scales
        weights = self._ranking.weights()
        is_near = (program.is_equality | self._is_wanted | (scaled > -_NEAR)) & (weights > 0) & np.isfinite(scaled)
        swept = np.flatnonzero(is_near & ~program.is_direct)
        nearest = swept[np.lexsort((np.abs(scaled[swept]), ~self._is_wanted[swept]))]
        most = self._effort.most_rows * len(program.scenarios)
        rows = np.union1d(nearest[:most], np.flatnonzero(is_near & program.is_direct))
        left = [row for row in nearest[most:].tolist() if program.is_equality[row] or scaled[row] > 0]
        self._folded: Places = np.array(left, dtype=np.int64)
        folded = {row: weights[row] * np.sign(scaled[row]) for row in left}
        self.derivatives = program.differentiate(self.trial, rows, folded)
        if not left:
            self._ranking.note_slope(float(np.abs(self.derivatives.gradients).max()))

    def _linear(self, change: Floats) -> tuple[Floats, Floats]:
        """The costs and the residuals that the derivatives predict."""
        gradients, rows, jacobian = self.derivatives
        residuals = self.trial.residuals.copy()
        residuals[rows] += jacobian @ change
        return self.trial.costs + gradients @ change, residuals

    def _value(self, costs: Floats, residuals: Floats) -> float:
        return self._ranking.value(costs, residuals, math.inf if len(self._folded) else self._ceiling)

    def _set_ceiling(self, step: _Step) -> None:
        program = self._program
        needed = 2 * np.abs(step.multipliers * program.row_scales)[program.penalties > 0].max(initial=0.0)
        needed = max(needed / self._ranking.scale, 1.0)
        self._ceiling = max(needed, (self._ceiling + needed) / 2)
        self._is_wanted |= step.multipliers != 0

    def _step(self, residuals: Floats) -> _Step | None:
        program = self._program
        scale = self._ranking.scale
        gradients, rows, jacobian = self.derivatives
        sizes = program.row_scales[rows]
        qp = ElasticQp(
            hessian=self._hessian / scale,
            gradient=gradients.mean(axis=0) / scale,
            lower=np.clip(self._lower - self.trial.x, -self._radius, 0.0),
            upper=np.clip(self._upper - self.trial.x, 0.0, self._radius),
            values=residuals[rows] / sizes,
            jacobian=jacobian / sizes[:, None],
            weights=self._ranking.weights()[rows] * sizes / scale,
            is_equality=program.is_equality[rows],
        )
        if program.is_worst_case:
            qp = _with_worst_cost(qp, (self.trial.costs - self.trial.costs.max()) / scale, gradients / scale)
        solution = qp.solve()
        if solution is None:
            return None
        change, of_rows = solution
        multipliers = np.zeros(len(residuals))
        multipliers[rows] = of_rows[: len(rows)] * scale / sizes
        shares = np.full(len(gradients), 1 / len(gradients))
        if program.is_worst_case:
            shares = TIE_BREAK * shares + of_rows[len(rows) :]
        return _Step(change[: program.size], multipliers, shares)

    def _first_hessian(self) -> Floats:
        """Diagonal, and such that each control's steepest move would go to the edge of the region."""
        slopes = np.zeros(len(self._program.spec.controls))
        np.maximum.at(slopes, self._program.control_of, np.abs(self.derivatives.gradients.mean(axis=0)))
        slopes = np.maximum(slopes, _LEAST_SLOPE * (slopes.max() or self._ranking.scale))
        return np.diag(slopes[self._program.control_of] / _FIRST_RADIUS)

    def _learn(self, change: Floats, old: Derivatives, step: _Step) -> None:
        """The damped BFGS update, with the self-scaling of Oren and Luenberger."""
        new = self.derivatives
        both, in_old, in_new = np.intersect1d(old.rows, new.rows, return_indices=True)
        difference = step.shares @ (new.gradients - old.gradients) - self._known @ change
        difference += step.multipliers[both] @ (new.jacobian[in_new] - old.jacobian[in_old])
        difference[self._lower == self._upper] = 0.0
        expected = self._learned @ change
        ratio = float(change @ difference / (change @ expected))
        factor = min(max(ratio, _LEAST_SHRINKING), 1.0 if self._updates else 1e6)
        self._updates += 1
        self._learned *= factor
        expected *= factor
        ratio /= factor
        if ratio < _DAMPING:
            share = (1 - _DAMPING) / (1 - ratio)
            difference = share * difference + (1 - share) * expected
        self._learned += np.outer(difference, difference) / (change @ difference)
        self._learned -= np.outer(expected, expected) / (change @ expected)
        diagonal = np.diag_indices(len(change))
        self._learned[diagonal] += 1e-10 * max(self._ranking.scale, self._learned[diagonal].max())  # against rounding

    def _report(self, gain: float, predicted: float) -> None:
        monitor = self._program.monitor
        cost = self._program.stated_cost(self.trial)
        monitor.iteration(cost)
        monitor.log(
            f"cost {cost:<14.8g} violation {self._ranking.violation(self.trial):<9.2g} gain {gain:<9.2g} "
            f"of {predicted:<9.2g} radius {self._radius:<8.2g} rows {len(self.derivatives.rows)}"
        )


def _with_worst_cost(qp: ElasticQp, costs: Floats, gradients: Floats) -> ElasticQp:
    """The epigraph form: one more variable, which is minimized and which no scenario's cost may exceed."""
    hessian = np.pad(qp.hessian, (0, 1))
    hessian[-1, -1] = 1e-4  # DAQP needs some
    return ElasticQp(
        hessian=hessian,
        gradient=np.append(TIE_BREAK * qp.gradient, 1.0),
        lower=np.append(qp.lower, -np.inf),
        upper=np.append(qp.upper, np.inf),
        values=np.append(qp.values, costs),
        jacobian=np.block([[qp.jacobian, np.zeros((len(qp.values), 1))], [gradients, -np.ones((len(costs), 1))]]),
        weights=np.append(qp.weights, np.full(len(costs), np.inf)),
        is_equality=np.append(qp.is_equality, np.zeros(len(costs), dtype=bool)),
    )
