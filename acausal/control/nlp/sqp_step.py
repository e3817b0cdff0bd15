"""One full step of sequential quadratic programming, which solves a linear-quadratic problem outright."""

from __future__ import annotations

from functools import cached_property

import casadi as ca
import numpy as np

from acausal.control.nlp.condensed_qp import Condensed, can_condense
from acausal.control.nlp.ipopt import INFEASIBLE, SOLVED, Arrays, evaluated, solution_of
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel


class QuadraticStep:
    """The sparse QP is first tried condensed. `was_unique` tells that the last step was the one exact minimum."""

    def __init__(self, transcription: Transcription, arrays: Arrays) -> None:
        program = transcription.program
        parts = [program.convex_hessian, program.gradient, program.jacobian, program.constraints]
        self._arrays, self._model = arrays, Kernel(program.function("model", parts), arrays.values, arrays.data)
        self._patterns = parts[0].sparsity(), parts[2].sparsity()
        self._row_bounds, self._bounds = np.zeros((2, program.rows)), np.zeros((2, len(arrays.values)))
        self._condensed = Condensed(transcription, arrays, *self._patterns) if can_condense(transcription) else None
        self.was_unique = False

    def __call__(self) -> str:
        arrays, model = self._arrays, evaluated(self._model)
        if not all(np.isfinite(part).all() for part in model):
            return "Invalid_Number_Detected"
        if (step := self._step(*model)) is None:
            return INFEASIBLE
        arrays.values[:] = np.clip(arrays.values + step, arrays.lower, arrays.upper)
        return SOLVED

    def _step(self, curvatures: Floats, gradient: Floats, slopes: Floats, residuals: Floats) -> Floats | None:
        arrays, dense = self._arrays, self._condensed
        if dense and dense.prepare(curvatures, slopes) and (step := dense.step(gradient, residuals)) is not None:
            self.was_unique = dense.qp.curves_up()
            return step
        self.was_unique = False
        self._row_bounds[:] = arrays.lower_rows - residuals, arrays.upper_rows - residuals
        self._bounds[:] = arrays.lower - arrays.values, arrays.upper - arrays.values
        return solution_of(self._sparse)

    @cached_property
    def _sparse(self) -> Kernel:
        options = {"error_on_fail": False, "piqp": {"eps_abs": 1e-9, "eps_rel": 1e-10, "max_iter": 80}}
        solver = ca.conic("step", "piqp", dict(zip("ha", self._patterns, strict=True)), options)
        return Kernel(solver, *self._model.outputs[:3], *self._row_bounds, *self._bounds)
