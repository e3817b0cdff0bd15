"""Newton's method from a guess that is nearly optimal, as the last plan is.

From so near, the constraints that bind are found at once, where an interior point method must edge up to them. And
the matrices hardly change, so one elimination of the states serves many steps.
"""

from __future__ import annotations

import math

import casadi as ca
import numpy as np

from acausal.control.nlp.condensed_qp import Condensed, can_condense
from acausal.control.nlp.ipopt import Arrays, evaluated, tolerance
from acausal.control.nlp.program import Block
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_MOST_MOVES = 120  # with more, the dense QPs can take longer than IPOPT
_MOST_ELIMINATIONS, _LONGEST_PAUSE = 4, 16
_QUICK = 0.2  # while each step leaves no more of the error than this, the matrices are kept


def can_refine(transcription: Transcription) -> bool:
    return can_condense(transcription, _MOST_MOVES)


class WarmStartSqp:
    def __init__(self, transcription: Transcription, arrays: Arrays) -> None:
        self._arrays, program = arrays, transcription.program
        model = program.function("model", [program.gradient, program.jacobian, program.constraints])
        self._model = Kernel(model, arrays.values, arrays.data)
        if curvature := transcription.scheme.has_curvature:
            given = program.hessian.mx_in()
            hessian = ca.Function("hessian", given, [ca.triu2symm(program.hessian(*given))])
            self._hessian = Kernel(hessian, arrays.values, arrays.data, np.ones(1), arrays.row_multipliers)
        else:
            hessian = program.function("hessian", [program.convex_hessian])
            self._hessian = Kernel(hessian, arrays.values, arrays.data)
        self._tolerance = tolerance(curvature=curvature)
        pattern = program.jacobian.sparsity()
        self._jacobian = Block(pattern, slice(None), slice(None))
        self._condensed = Condensed(transcription, arrays, hessian.sparsity_out(0), pattern)
        self.reset()

    def reset(self) -> None:
        self._pause, self._next_pause = 0, 0

    def __call__(self) -> bool:
        """Whether it has come to a minimum. If not, the guess is as it was, and it pauses for longer each time."""
        if self._pause:
            self._pause -= 1
            return False
        arrays = self._arrays
        guess = arrays.values.copy(), arrays.row_multipliers.copy()
        with np.errstate(all="ignore"):  # a step may land where the model has no value, and then fails
            if self._converges():
                self.reset()
                return True
        arrays.values[:], arrays.row_multipliers[:] = guess
        self._pause, self._next_pause = self._next_pause, min(2 * self._next_pause + 1, _LONGEST_PAUSE)
        return False

    def _converges(self) -> bool:
        arrays, condensed, error = self._arrays, self._condensed, math.inf
        gradient, slopes, residuals = evaluated(self._model)
        for _ in range(_MOST_ELIMINATIONS):
            kept, first_error, is_quick = slopes.copy(), error, True
            if not (condensed.prepare(evaluated(self._hessian)[0], kept) and condensed.qp.curves_up()):
                return False
            while is_quick:
                # The gradient makes up for what the slopes have changed, so the steps still lead to the true optimum.
                corrected = gradient + self._pull(slopes - kept)
                if (step := condensed.step(corrected, residuals)) is None:
                    return False
                arrays.row_multipliers[:] = condensed.multipliers(corrected, step)
                arrays.values[:] = np.clip(arrays.values + step, arrays.lower, arrays.upper)
                gradient, slopes, residuals = evaluated(self._model)
                pull = gradient + self._pull(slopes)
                last, error = error, self._error(pull, residuals)
                if error <= self._tolerance:
                    arrays.multipliers[:] = -pull
                    return True
                is_quick = error < _QUICK * last
            if not error < first_error:
                return False
        return False

    def _pull(self, slopes: Floats) -> Floats:
        """Of the rows on the variables."""
        self._jacobian(slopes)
        return np.asarray(self._jacobian.transposed @ self._arrays.row_multipliers)

    def _error(self, pull: Floats, residuals: Floats) -> float:
        """Zero where all limits hold, and whatever is pulled lies against a limit on that side."""
        arrays = self._arrays
        of_values = arrays.values - np.clip(arrays.values - pull, arrays.lower, arrays.upper)
        of_rows = residuals - np.clip(residuals + arrays.row_multipliers, arrays.lower_rows, arrays.upper_rows)
        return float(np.abs(np.append(of_values, of_rows)).max())
