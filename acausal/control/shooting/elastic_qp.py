"""A dense convex QP in which each row may be violated at a cost, so that it always has a solution."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.control.nlp.arrays import solve_qp
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_SLACK_CURVATURE = 1e-4  # of its weight. DAQP needs a positive definite Hessian
_SOLVERS = ("daqp", "piqp")  # an interior-point method takes over where the active-set method cycles


class ElasticQp(NamedTuple):
    """Minimize gradient d + d hessian d / 2 + the weighted violations of  values + jacobian d <= 0  (or == 0)."""

    hessian: Floats
    gradient: Floats
    lower: Floats
    upper: Floats
    values: Floats
    jacobian: Floats
    weights: Floats
    is_equality: NDArray[np.bool_]

    def solve(self) -> tuple[Floats, Floats] | None:
        """The step d, which may be 0 within its bounds, and the rows' multipliers. None if the solvers fail."""
        has_slack = (self.is_equality | (self.values > 0)) & (self.weights < np.inf)
        solution = self._solve(has_slack)
        if solution is not None and (np.abs(solution[1]) > self.weights)[~has_slack].any():
            return self._solve(self.weights < np.inf)  # a row that holds now is worth violating
        return solution

    def _solve(self, has_slack: NDArray[np.bool_]) -> tuple[Floats, Floats] | None:
        size = len(self.gradient)
        above = np.flatnonzero(has_slack)
        below = np.flatnonzero(has_slack & self.is_equality)
        owners = np.concatenate([above, below])
        weights = self.weights[owners]
        total = size + len(owners)
        hessian = np.diag(np.concatenate([np.zeros(size), _SLACK_CURVATURE * weights]))
        hessian[:size, :size] = self.hessian
        normals = np.zeros((total, len(self.values)))  # transposed, since CasADi reads column by column
        normals[:size] = self.jacobian.T
        normals[np.arange(size, total), owners] = np.repeat([-1.0, 1.0], [len(above), len(below)])
        arrays = (
            hessian,
            np.concatenate([self.gradient, weights]),
            normals,
            np.where(self.is_equality, -self.values, -np.inf),
            -self.values,
            np.concatenate([self.lower, np.zeros(len(owners))]),
            np.concatenate([self.upper, np.full(len(owners), np.inf)]),
        )
        for name in _SOLVERS:
            kernel = Kernel(_solver(name, total, len(self.values)), *arrays)
            solution = solve_qp(kernel)
            if solution is not None:
                return np.clip(solution[:size], self.lower, self.upper), kernel.outputs[2].copy()
        return None


@lru_cache(maxsize=8)
def _solver(name: str, variables: int, rows: int) -> Any:
    patterns = {"h": ca.Sparsity.dense(variables, variables), "a": ca.Sparsity.dense(rows, variables)}
    daqp = {"daqp": {"primal_tol": 1e-10, "iter_limit": 100 + 5 * (variables + rows)}}
    options = daqp if name == "daqp" else {"piqp": {"kkt_solver": "dense_cholesky"}}
    return ca.conic("step", name, patterns, {"error_on_fail": False, **options})
