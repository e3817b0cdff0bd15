"""One full Gauss-Newton step of sequential quadratic programming (SQP).

It is the step of the real-time iteration, and it solves a linear-quadratic problem outright.
"""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from acausal.control.nlp.arrays import INFEASIBLE, NOT_A_NUMBER, SOLVED, NlpArrays, Partition, evaluate_or_nan, solve_qp
from acausal.control.nlp.condensed_qp import CondensedQp, can_condense
from acausal.control.nlp.program import NonlinearProgram
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_PIQP_OPTIONS = {"eps_abs": 1e-9, "eps_rel": 1e-10, "max_iter": 80}


class SqpStep:
    """Solves the QP by condensing where it can, and otherwise as a sparse QP with PIQP.

    `was_unique` tells that the last step was the QP's one exact minimum.
    """

    def __init__(self, program: NonlinearProgram, partition: Partition, arrays: NlpArrays) -> None:
        outputs = [program.gauss_newton_hessian, program.gradient, program.jacobian, program.constraints]
        self._arrays = arrays
        self._linearization = Kernel(program.function("linearization", outputs), arrays.values, arrays.data)
        self._hessian_pattern = program.gauss_newton_hessian.sparsity()
        self._jacobian_pattern = program.jacobian.sparsity()
        self._row_bounds = np.zeros((2, program.row_count))
        self._step_bounds = np.zeros((2, len(arrays.values)))
        self._condensed: CondensedQp | None = None
        if can_condense(partition):
            self._condensed = CondensedQp(partition, arrays, self._hessian_pattern, self._jacobian_pattern)
        self.was_unique = False

    def take(self) -> str:
        """Move the iterate by a full step, and return the status."""
        arrays = self._arrays
        linearization = evaluate_or_nan(self._linearization)
        if not all(np.isfinite(part).all() for part in linearization):
            return NOT_A_NUMBER
        step = self._solve_qp(*linearization)
        if step is None:
            return INFEASIBLE
        arrays.values[:] = np.clip(arrays.values + step, arrays.lower, arrays.upper)
        return SOLVED

    def _solve_qp(self, hessian: Floats, gradient: Floats, jacobian: Floats, residuals: Floats) -> Floats | None:
        condensed = self._condensed
        if condensed and condensed.condense(hessian, jacobian):
            step = condensed.step(gradient, residuals)
            if step is not None:
                self.was_unique = condensed.qp.is_strictly_convex()
                return step
        self.was_unique = False
        arrays = self._arrays
        self._row_bounds[:] = arrays.lower_rows - residuals, arrays.upper_rows - residuals
        self._step_bounds[:] = arrays.lower - arrays.values, arrays.upper - arrays.values
        return solve_qp(self._sparse_qp)

    @cached_property
    def _sparse_qp(self) -> Kernel:
        patterns = {"h": self._hessian_pattern, "a": self._jacobian_pattern}
        solver = ca.conic("step", "piqp", patterns, {"error_on_fail": False, "piqp": _PIQP_OPTIONS})
        hessian, gradient, jacobian, _ = self._linearization.outputs
        return Kernel(solver, hessian, gradient, jacobian, *self._row_bounds, *self._step_bounds)
