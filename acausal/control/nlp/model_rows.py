"""Solve the transcribed model for given moves, which is a simulation by the optimiser's own scheme."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from acausal.control.nlp.ipopt import Arrays, evaluated
from acausal.control.nlp.program import Block
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.newton import Problem, newton, roots


class ModelRows:
    """The `equations` among the program's rows decide the variables that are `following`. The others are limits.

    `rows`, `slopes` and `cost` evaluate the program at `arrays.values`; `cost` gives the gradient too.
    """

    def __init__(self, transcription: Transcription, arrays: Arrays) -> None:
        t, self._values, program = transcription, arrays.values, transcription.program
        self.rows, self.slopes, self.cost = (
            Kernel(program.function("reduced", outputs), arrays.values, arrays.data)
            for outputs in ([program.constraints], [program.jacobian], [program.cost, program.gradient])
        )
        self.pattern, self.following, self.equations = program.jacobian.sparsity(), t.following, t.model_rows
        self.limit_rows = np.setdiff1d(np.arange(program.rows), self.equations)
        self.jacobian = Block(self.pattern, self.equations, self.following)
        ends = len(self.following) - t.following_each_step * np.arange(t.spec.steps + 1)
        self._spans = [slice(first, end) for first, end in pairwise([0, *ends[::-1].tolist()]) if end > first]
        places = self.jacobian(np.ones(self.pattern.nnz())).tocoo()
        rows, columns = places.row.astype(np.int64), places.col.astype(np.int64)
        self._problem = Problem(self._residuals, self._entries, rows, columns, np.ones(len(self.following)))

    def solve(self, base: Floats, predicted: Floats) -> bool:
        """Put the following variables in place, from their last values and a prediction of their change.

        All steps are solved at once where that works, and else one after another. Returns whether either did.
        """
        if not len(base):
            return True
        solution = newton(self._problem, base + predicted, most_steps=8)
        if solution is None:
            solution = base.copy()
            for span in self._spans:
                if (root := next(roots(self._problem.part(span, solution), solution[span].copy()), None)) is None:
                    return False
                solution[span] = root
        self._values[self.following] = solution
        return True

    def _residuals(self, following: Floats) -> Floats:
        self._values[self.following] = following
        return np.take(evaluated(self.rows)[0], self.equations)

    def _entries(self, following: Floats) -> Floats:
        self._values[self.following] = following
        return np.array(self.jacobian(evaluated(self.slopes)[0]).data)
