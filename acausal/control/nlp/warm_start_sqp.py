"""SQP to convergence from a warm start: a guess that is nearly optimal, as MPC's shifted plan is.

From so near, the active set is found at once, where an interior-point method must edge up to it. And the matrices
hardly change, so one condensing serves many steps, as in adjoint-based SQP. CasADi's `sqpmethod` has no way to do that.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from acausal.control.nlp.arrays import NlpArrays, Partition, evaluate_or_nan
from acausal.control.nlp.condensed_qp import CondensedQp, can_condense
from acausal.control.nlp.program import NonlinearProgram
from acausal.control.nlp.submatrix import ALL, Submatrix
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_MAX_MOVES = 120  # with more, the dense QPs can take longer than IPOPT
_MAX_CONDENSINGS = 4  # in one solve. A guess that needs more is not near
_FAST_CONTRACTION = 0.2  # while each step leaves less than this share of the error, the matrices are kept
_LONGEST_PAUSE = 16  # solves that are skipped after repeated failures


def suits_warm_start_sqp(partition: Partition) -> bool:
    return can_condense(partition, _MAX_MOVES)


class WarmStartSqp:
    """Full-step SQP on the condensed QP, with the exact Hessian if the program has one, and else Gauss-Newton's."""

    def __init__(self, program: NonlinearProgram, partition: Partition, arrays: NlpArrays) -> None:
        self._arrays = arrays
        linearization = program.function("linearization", [program.gradient, program.jacobian, program.constraints])
        self._linearization = Kernel(linearization, arrays.values, arrays.data)
        if program.has_exact_hessian:
            arguments = program.hessian.mx_in()
            hessian = ca.Function("hessian", arguments, [ca.triu2symm(program.hessian(*arguments))])
            self._hessian = Kernel(hessian, arrays.values, arrays.data, np.ones(1), arrays.row_multipliers)
        else:
            hessian = program.function("hessian", [program.gauss_newton_hessian])
            self._hessian = Kernel(hessian, arrays.values, arrays.data)
        self._tolerance = program.tolerance
        jacobian_pattern = program.jacobian.sparsity()
        self._jacobian = Submatrix(jacobian_pattern, ALL, ALL)
        self._condensed = CondensedQp(partition, arrays, hessian.sparsity_out(0), jacobian_pattern)
        self.reset()

    def reset(self) -> None:
        """Forget earlier failures."""
        self._pause = 0
        self._next_pause = 0

    def solve(self) -> bool:
        """Whether it came to a strict minimum. If not, the guess is as it was, and it pauses for longer each time."""
        if self._pause:
            self._pause -= 1
            return False
        arrays = self._arrays
        guess = arrays.values.copy()
        guessed_multipliers = arrays.row_multipliers.copy()
        with np.errstate(all="ignore"):  # a step may land where the model has no value, and then fails
            if self._converges():
                self.reset()
                return True
        arrays.values[:] = guess
        arrays.row_multipliers[:] = guessed_multipliers
        self._pause = self._next_pause
        self._next_pause = min(2 * self._next_pause + 1, _LONGEST_PAUSE)
        return False

    def _converges(self) -> bool:
        arrays = self._arrays
        condensed = self._condensed
        error = math.inf
        gradient, jacobian, residuals = evaluate_or_nan(self._linearization)
        for _ in range(_MAX_CONDENSINGS):
            condensed_jacobian = jacobian.copy()
            error_at_condensing = error
            (hessian,) = evaluate_or_nan(self._hessian)
            if not (condensed.condense(hessian, condensed_jacobian) and condensed.qp.is_strictly_convex()):
                return False
            contracts_fast = True
            while contracts_fast:
                # The gradient makes up for the Jacobian's change, so that the steps still lead to the true optimum.
                corrected_gradient = gradient + self._adjoint_product(jacobian - condensed_jacobian)
                step = condensed.step(corrected_gradient, residuals)
                if step is None:
                    return False
                arrays.row_multipliers[:] = condensed.multipliers(corrected_gradient, step)
                arrays.values[:] = np.clip(arrays.values + step, arrays.lower, arrays.upper)
                gradient, jacobian, residuals = evaluate_or_nan(self._linearization)
                lagrangian_gradient = gradient + self._adjoint_product(jacobian)
                last_error = error
                error = self._kkt_error(lagrangian_gradient, residuals)
                if error <= self._tolerance:
                    arrays.multipliers[:] = -lagrangian_gradient
                    return True
                contracts_fast = error < _FAST_CONTRACTION * last_error
            if not error < error_at_condensing:
                return False
        return False

    def _adjoint_product(self, jacobian: Floats) -> Floats:
        """The transpose of the Jacobian with these nonzeros, times the rows' multipliers."""
        self._jacobian.fill(jacobian)
        return np.asarray(self._jacobian.transposed @ self._arrays.row_multipliers)

    def _kkt_error(self, lagrangian_gradient: Floats, residuals: Floats) -> float:
        """The largest residual of the KKT conditions, written as projections onto the bounds."""
        arrays = self._arrays
        of_values = arrays.values - np.clip(arrays.values - lagrangian_gradient, arrays.lower, arrays.upper)
        of_rows = residuals - np.clip(residuals + arrays.row_multipliers, arrays.lower_rows, arrays.upper_rows)
        return float(np.abs(np.append(of_values, of_rows)).max())
