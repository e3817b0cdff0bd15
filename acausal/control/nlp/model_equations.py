"""Solve the transcribed model for given moves, which is a simulation by the optimizer's own discretization."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from acausal.control.nlp.arrays import NlpArrays, Partition, evaluate_or_nan
from acausal.control.nlp.program import NonlinearProgram
from acausal.control.nlp.submatrix import Submatrix
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.newton import Problem, newton, roots

_MAX_NEWTON_STEPS = 8  # on the whole horizon. If it needs more, going step by step is surer


class ModelEquations:
    """Evaluates a program at its present iterate, and solves its model equations for the dependent variables.

    The arrays that it returns are overwritten by the next call.
    """

    def __init__(self, program: NonlinearProgram, partition: Partition, arrays: NlpArrays) -> None:
        self.partition = partition
        self.arrays = arrays
        self._rows, self._jacobian, self._cost = (
            Kernel(program.function("reduced", outputs), arrays.values, arrays.data)
            for outputs in ([program.constraints], [program.jacobian], [program.cost, program.gradient])
        )
        self.jacobian_pattern = program.jacobian.sparsity()
        self.dependent_jacobian = Submatrix(self.jacobian_pattern, partition.equations, partition.dependent)
        self._spans = _spans_of_steps(partition)
        nonzeros = self.dependent_jacobian.fill(np.ones(self.jacobian_pattern.nnz())).tocoo()
        rows = nonzeros.row.astype(np.int64)
        columns = nonzeros.col.astype(np.int64)
        self._problem = Problem(self._residuals_at, self._jacobian_at, rows, columns, np.ones(len(partition.dependent)))

    def rows(self) -> Floats:
        """The values of all the rows."""
        return evaluate_or_nan(self._rows)[0]

    def jacobian(self) -> Floats:
        """The nonzeros of the Jacobian of all the rows."""
        return evaluate_or_nan(self._jacobian)[0]

    def cost_and_gradient(self) -> tuple[float, Floats]:
        cost, gradient = evaluate_or_nan(self._cost)
        return float(cost[0]), gradient

    def solve(self, last_solution: Floats, predicted_change: Floats) -> bool:
        """Put the dependent variables in place, by Newton's method. Returns whether it converged.

        All steps are solved at once where that works, and else one after another.
        """
        if not len(last_solution):
            return True
        solution = newton(self._problem, last_solution + predicted_change, most_steps=_MAX_NEWTON_STEPS)
        if solution is None:
            solution = last_solution.copy()
            for span in self._spans:
                root = next(roots(self._problem.part(span, solution), solution[span].copy()), None)
                if root is None:
                    return False
                solution[span] = root
        self.arrays.values[self.partition.dependent] = solution
        return True

    def _residuals_at(self, dependent: Floats) -> Floats:
        self.arrays.values[self.partition.dependent] = dependent
        return np.take(self.rows(), self.partition.equations)

    def _jacobian_at(self, dependent: Floats) -> Floats:
        self.arrays.values[self.partition.dependent] = dependent
        return np.array(self.dependent_jacobian.fill(self.jacobian()).data)


def _spans_of_steps(partition: Partition) -> list[slice]:
    """The dependent variables of a free initial state, if there is one, and then those of each step."""
    initial = len(partition.dependent) - partition.steps * partition.dependent_per_step
    ends = [initial + k * partition.dependent_per_step for k in range(partition.steps + 1)]
    return [slice(first, end) for first, end in pairwise([0, *ends]) if end > first]
