"""A small convex quadratic program (QP), solved again and again with the same matrices."""

from __future__ import annotations

import casadi as ca
import numpy as np

from acausal.control.nlp.arrays import solve_qp
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_FEASIBILITY_TOLERANCE = 1e-9
_LEAST_CURVATURE = 1e-10  # of the scaled cost. An eigenvalue under this counts as zero


class DenseQp:
    """A dense QP, solved by the dual active-set solver DAQP.

    DAQP always begins with an empty active set. So the last solution's active set is tried first, as a warm start.
    Bounds and `multipliers` are those of the rows, followed by those of the variables.
    """

    def __init__(self, variables: int, rows: int) -> None:
        self._hessian = np.zeros((variables, variables))
        self._gradient = np.zeros(variables)
        self._normals = np.zeros((variables, rows))  # the transposed rows, since CasADi reads column by column
        self._lower = np.zeros(rows + variables)
        self._upper = np.zeros(rows + variables)
        patterns = {"h": ca.Sparsity.dense(variables, variables), "a": ca.Sparsity.dense(rows, variables)}
        daqp = {"primal_tol": _FEASIBILITY_TOLERANCE, "iter_limit": 20 * (variables + 10)}
        solver = ca.conic("step", "daqp", patterns, {"error_on_fail": False, "daqp": daqp})
        bounds = self._lower[:rows], self._upper[:rows], self._lower[rows:], self._upper[rows:]
        self._daqp = Kernel(solver, self._hessian, self._gradient, self._normals, *bounds)
        self.multipliers = np.zeros(rows + variables)
        self._has_active_set = False

    def set_matrices(self, hessian: Floats, rows: Floats) -> None:
        self._hessian[:] = hessian
        self._normals[:] = rows.T
        self._has_active_set = False

    def is_strictly_convex(self) -> bool:
        """If not, the solution may be a saddle point, or any one of many equal minima."""
        try:
            np.linalg.cholesky(self._hessian - _LEAST_CURVATURE * np.eye(len(self._hessian)))
        except np.linalg.LinAlgError:
            return False
        return True

    def solve(self, gradient: Floats, lower: Floats, upper: Floats) -> Floats | None:
        """The minimum within these bounds, or None if there is none."""
        self._gradient[:] = gradient
        self._lower[:] = lower
        self._upper[:] = upper
        solution = self._solve_with_last_active_set() if self._has_active_set else None
        if solution is not None:
            return solution
        solution = solve_qp(self._daqp)
        _, _, row_multipliers, bound_multipliers = self._daqp.outputs
        self.multipliers = np.concatenate([row_multipliers, bound_multipliers])
        self._has_active_set = solution is not None
        return solution

    def _solve_with_last_active_set(self) -> Floats | None:
        """Solve the KKT system with the active constraints as equations. None if its solution is not the optimum."""
        hessian = self._hessian
        rows = self._normals.shape[1]
        sides = np.sign(self.multipliers)  # 1 at an upper bound, -1 at a lower one, and 0 if inactive
        levels = np.where(sides > 0, self._upper, self._lower)
        active = np.flatnonzero(sides[:rows])
        free = sides[rows:] == 0
        solution = np.where(free, 0.0, levels[rows:])

        normals = self._normals[:, active]
        zeros = np.zeros((len(active), len(active)))
        kkt_matrix = np.block([[hessian[free][:, free], normals[free]], [normals[free].T, zeros]])
        right_side = np.append(-(self._gradient + hessian @ solution)[free], levels[active] - solution @ normals)
        multipliers = np.zeros(len(sides))
        try:
            solution[free], multipliers[active] = np.split(np.linalg.solve(kkt_matrix, right_side), [free.sum()])
        except np.linalg.LinAlgError:
            return None
        multipliers[rows:][~free] = -(self._gradient + hessian @ solution + normals @ multipliers[active])[~free]

        bounded = np.append(solution @ self._normals, solution)
        above_lower = self._lower - _FEASIBILITY_TOLERANCE <= bounded
        below_upper = bounded <= self._upper + _FEASIBILITY_TOLERANCE
        dual_feasible = multipliers * sides >= 0
        if not (above_lower & below_upper & dual_feasible).all():
            return None
        self.multipliers = multipliers
        return solution
