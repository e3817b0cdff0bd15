"""A slower way to the optimum, for when it lies on a corner of the model or of the cost.

Newton's method swings across a corner for ever, since each side's curvature says nothing of the other. A quasi-Newton
method learns the corner from the gradients that it meets. So SciPy's SLSQP (Kraft, 1988) is given the reduced problem,
in the moves alone.
"""

from __future__ import annotations

import warnings
from contextlib import suppress

import numpy as np
from scipy.optimize import Bounds, minimize

from acausal.control.monitor import Monitor, OutOfTime
from acausal.control.nlp.model_equations import ModelEquations
from acausal.control.nlp.reduced_problem import NoModelSolution, ReducedProblem
from acausal.language.units import Floats

_MAX_FREE = 600  # SLSQP is dense
_MAX_ROUNDS = 10
_MAX_ITERATIONS = 150  # in one round
_FIRST_RADIUS = 0.1  # of the trust region, in scaled variables
_RADIUS_FACTOR = 4  # by which it grows after a round, or shrinks if the model had no solution
_STEEPEST = 30  # the cost is scaled down to this gradient, since SLSQP loses its way under a slack's penalty
_LEAST_GAIN = 1e-5  # a round that gains a smaller share of the cost is the last
_SMALL_COST = 1e-2  # the share is taken of this, where the scaled cost is less


class ReducedSlsqp:
    """SLSQP in rounds, each within a trust region, until one gains nothing: a corner can also stall a single round."""

    def __init__(self, model: ModelEquations, monitor: Monitor) -> None:
        self._monitor = monitor
        self._model = model
        self._arrays = model.arrays

    def solve(self, *guesses: Floats) -> bool:
        """Begin at the best of the guesses. Returns whether the iterate has come to a feasible minimum."""
        arrays = self._arrays
        free = np.setdiff1d(np.flatnonzero(arrays.lower < arrays.upper), self._model.partition.dependent)
        if not 0 < len(free) <= _MAX_FREE:
            return False
        problem = ReducedProblem(self._model, free, guesses[0])
        for guess in guesses:
            with suppress(NoModelSolution):
                problem.restart_at(guess)
        radius = _FIRST_RADIUS
        for _ in range(_MAX_ROUNDS):
            before = problem.best
            working_set_size = problem.working_set.sum()
            try:
                self._round(problem, radius)
            except NoModelSolution:
                radius /= _RADIUS_FACTOR
                continue
            except OutOfTime:
                arrays.values[:] = problem.best.values
                raise
            self._monitor.log(f"SLSQP: scaled cost {problem.best.cost:.8g}, violation {problem.best.violation:.2g}")
            arrays.values[:] = problem.best.values
            radius *= _RADIUS_FACTOR
            stays_infeasible = problem.best.violation > before.violation / 2
            if stays_infeasible and radius > 1:
                return False
            has_settled = before.cost - problem.best.cost <= _LEAST_GAIN * max(abs(before.cost), _SMALL_COST)
            if has_settled and before.violation == 0 and problem.working_set.sum() == working_set_size:
                return True
        return False

    def _round(self, problem: ReducedProblem, radius: float) -> None:
        """Within `radius`, since a long first step may land where the moves have no effect, as on an empty tank."""
        first = problem.restart_at(problem.best.values)
        low = np.maximum(self._arrays.lower[problem.free], first - radius)
        high = np.minimum(self._arrays.upper[problem.free], first + radius)
        constraints = _working_constraints(problem)
        scale = max(1.0, np.abs(problem.derivatives_at(first).gradient).max() / _STEEPEST)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding; they are clipped
            minimize(  # type: ignore[call-overload]
                lambda trial: problem.values_at(trial).cost / scale,
                first,
                jac=lambda trial: problem.derivatives_at(trial).gradient / scale,
                method="SLSQP",
                bounds=Bounds(low, high),
                constraints=constraints,
                callback=self._after_iteration,
                options={"maxiter": _MAX_ITERATIONS, "ftol": max(1e-8 / scale, 1e-10)},
            )

    def _after_iteration(self, _: Floats) -> None:
        self._monitor.iteration()
        self._monitor.check()


def _working_constraints(problem: ReducedProblem) -> list[dict[str, object]]:
    """The constraints of the working set, as SciPy takes them."""

    def constraint(kind: str, chosen: np.ndarray, bound: Floats, sign: int) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda trial: sign * (problem.values_at(trial).constraints[chosen] - bound[chosen]),
            "jac": lambda trial: sign * problem.derivatives_at(trial).jacobian[chosen],
        }

    lower = np.where(problem.working_set, problem.lower, -np.inf)
    upper = np.where(problem.working_set, problem.upper, np.inf)
    equal = lower == upper
    groups = [
        ("eq", equal, lower, 1),
        ("ineq", ~equal & (lower > -np.inf), lower, 1),
        ("ineq", ~equal & (upper < np.inf), upper, -1),
    ]
    return [constraint(kind, chosen, bound, sign) for kind, chosen, bound, sign in groups if chosen.any()]
