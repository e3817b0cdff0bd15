"""A small convex QP, solved again and again with the same matrices."""

from __future__ import annotations

import casadi as ca
import numpy as np

from acausal.control.nlp.ipopt import solution_of
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_MET = 1e-9
_FLAT = 1e-10  # a curvature of the scaled cost


class DenseQp:
    """DAQP always begins with no limit binding. So those that bound the last solution are tried first, as equations.

    Limits and `multipliers` are of the rows, then of the variables.
    """

    def __init__(self, variables: int, rows: int) -> None:
        self.hessian, self._transposed = np.zeros((variables, variables)), np.zeros((variables, rows))
        self._gradient, self._limits = np.zeros(variables), np.zeros((2, rows + variables))
        patterns = {"h": ca.Sparsity.dense(variables, variables), "a": ca.Sparsity.dense(rows, variables)}
        options = {"error_on_fail": False, "daqp": {"primal_tol": _MET, "iter_limit": 20 * (variables + 10)}}
        given = self.hessian, self._gradient, self._transposed, *self._limits[:, :rows], *self._limits[:, rows:]
        self._daqp = Kernel(ca.conic("step", "daqp", patterns, options), *given)
        self.multipliers, self._was_solved = np.zeros(rows + variables), False

    def use(self, hessian: Floats, rows: Floats) -> None:
        self.hessian[:], self._transposed[:], self._was_solved = hessian, rows.T, False

    def curves_up(self) -> bool:
        """If not, the solution may be a saddle, or any one of many equal minima."""
        try:
            np.linalg.cholesky(self.hessian - _FLAT * np.eye(len(self.hessian)))
        except np.linalg.LinAlgError:
            return False
        return True

    def __call__(self, gradient: Floats, low: Floats, high: Floats) -> Floats | None:
        self._gradient[:], self._limits[:] = gradient, (low, high)
        if self._was_solved and (solution := self._bound_as_before()) is not None:
            return solution
        solution = solution_of(self._daqp)
        self.multipliers, self._was_solved = np.concatenate(self._daqp.outputs[2:]), solution is not None
        return solution

    def _bound_as_before(self) -> Floats | None:
        (low, high), sides, count = self._limits, np.sign(self.multipliers), self._transposed.shape[1]
        levels, free = np.where(sides > 0, high, low), sides[count:] == 0
        binding, solution = np.flatnonzero(sides[:count]), np.where(free, 0.0, levels[count:])
        normals = self._transposed[:, binding]
        matrix = np.block(
            [[self.hessian[free][:, free], normals[free]], [normals[free].T, np.zeros((len(binding),) * 2)]]
        )
        misses = np.append(-(self._gradient + self.hessian @ solution)[free], levels[binding] - solution @ normals)
        multipliers = np.zeros(len(sides))
        try:
            solution[free], multipliers[binding] = np.split(np.linalg.solve(matrix, misses), [free.sum()])
        except np.linalg.LinAlgError:
            return None
        multipliers[count:][~free] = -(self._gradient + self.hessian @ solution + normals @ multipliers[binding])[~free]
        limited = np.append(solution @ self._transposed, solution)
        if not ((low - _MET <= limited) & (limited <= high + _MET) & (multipliers * sides >= 0)).all():
            return None
        self.multipliers = multipliers
        return solution
