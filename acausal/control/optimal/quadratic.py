"""One full step of sequential quadratic programming, which solves a linear-quadratic problem outright."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse.linalg import splu

from acausal.control.optimal.program import Block
from acausal.control.optimal.solvers import INFEASIBLE, SOLVED, Arrays, evaluated
from acausal.control.optimal.transcription import Transcription
from acausal.language.units import Floats
from acausal.simulation.kernel import Kernel

_MOST_MOVES, _MOST_ENTRIES = 300, 5_000_000  # the dense work grows with the cube of the moves
_MOST_GROWTH = 1e6  # of a state for each move, both scaled. More, and eliminating an unstable model loses the digits


class QuadraticStep:
    """The sparse QP is first tried with the states eliminated, which is many times faster where the moves are few."""

    def __init__(self, transcription: Transcription, arrays: Arrays) -> None:
        program = transcription.program
        parts = [program.convex_hessian, program.gradient, program.jacobian, program.constraints]
        self._arrays, self._model = arrays, Kernel(program.function("model", parts), arrays.values, arrays.data)
        self._patterns = parts[0].sparsity(), parts[2].sparsity()
        self._row_bounds, self._bounds = np.zeros((2, program.rows)), np.zeros((2, len(arrays.values)))
        moves, rows = len(np.unique(transcription.controls)), transcription.model_rows.size
        is_small = rows > 0 and moves <= _MOST_MOVES and moves * rows <= _MOST_ENTRIES
        self._condensed = _Condensed(transcription, arrays, *self._patterns) if is_small else None

    def __call__(self) -> str:
        arrays, model = self._arrays, evaluated(self._model)
        if not all(np.isfinite(part).all() for part in model):
            return "Invalid_Number_Detected"
        self._row_bounds[:] = arrays.lower_rows - model[3], arrays.upper_rows - model[3]
        self._bounds[:] = arrays.lower - arrays.values, arrays.upper - arrays.values
        step = self._condensed(model, self._row_bounds, self._bounds) if self._condensed else None
        if step is None and (step := _solution(self._sparse)) is None:
            return INFEASIBLE
        arrays.values[:] = np.clip(arrays.values + step, arrays.lower, arrays.upper)
        return SOLVED

    @cached_property
    def _sparse(self) -> Kernel:
        options = {"error_on_fail": False, "piqp": {"eps_abs": 1e-9, "eps_rel": 1e-10, "max_iter": 80}}
        solver = ca.conic("step", "piqp", dict(zip("ha", self._patterns, strict=True)), options)
        return Kernel(solver, *self._model.outputs[:3], *self._row_bounds, *self._bounds)


def _solution(solver: Kernel) -> Floats | None:
    step = evaluated(solver)[0]
    return step if np.isfinite(step).all() and solver.stats()["success"] else None


class _Condensed:
    """The model's rows give all else from the moves, which leaves a small dense QP for DAQP.

    It keeps every slack shut, and has no answer where one would rather open.
    """

    def __init__(self, t: Transcription, arrays: Arrays, hessian: Any, jacobian: Any) -> None:
        self._arrays, self._memory = arrays, t.memory[0]
        self._slacks = np.concatenate([np.zeros(0, dtype=np.int64), *(places.ravel() for places in t.slacks)])
        following, moves = t.following, np.unique(t.controls)
        self._moved, self._equations = np.concatenate([following, moves]), t.model_rows
        self._rows = np.setdiff1d(np.arange(t.program.rows), self._equations)
        self._bounded = np.flatnonzero(np.isfinite([arrays.lower[following], arrays.upper[following]]).any(axis=0))
        self._model, self._by_move = (Block(jacobian, self._equations, of) for of in (following, moves))
        self._limits, self._by_slack = (Block(jacobian, self._rows, of) for of in (self._moved, self._slacks))
        self._curvature = Block(hessian, self._moved, self._moved)
        n, m = len(moves), len(self._rows) + len(self._bounded)
        self._dense = [np.zeros(shape) for shape in ((n, n), n, (n, m), m, m, n, n)]
        options = {"error_on_fail": False, "daqp": {"primal_tol": 1e-9, "iter_limit": 20 * (n + 10)}}
        solver = ca.conic("step", "daqp", {"h": ca.Sparsity.dense(n, n), "a": ca.Sparsity.dense(m, n)}, options)
        self._solver = Kernel(solver, *self._dense)

    def __call__(self, model: list[Floats], row_bounds: Floats, bounds: Floats) -> Floats | None:
        curvatures, gradient, slopes, residuals = model
        if bounds[:, self._memory].any() or (response := self._response(slopes, residuals)) is None:
            return None
        h, g, a, low, high, least, most = self._dense
        n, shutting, by_slack = len(g), -self._arrays.values[self._slacks], self._by_slack(slopes)
        reduced = response[:, :n].T @ (self._curvature(curvatures) @ response)
        h[:], g[:] = reduced[:, :n], reduced[:, n] + gradient[self._moved] @ response[:, :n]
        limited = np.vstack([self._limits(slopes) @ response, response[self._bounded]])
        limited[: len(self._rows), n] += by_slack @ shutting
        a[:] = limited[:, :n].T
        low[:], high[:] = np.hstack([row_bounds[:, self._rows], bounds[:, self._moved[self._bounded]]]) - limited[:, n]
        least[:], most[:] = bounds[:, self._moved[-n:]]
        if (moves := _solution(self._solver)) is None:
            return None
        gains = -(gradient[self._slacks] + by_slack.T @ self._solver.outputs[2][: len(self._rows)])
        if (gains[self._arrays.upper[self._slacks] > 0] > 0).any():
            return None
        step = np.zeros(len(gradient))
        step[self._slacks], step[self._moved] = shutting, response @ np.append(moves, 1.0)
        return step

    def _response(self, slopes: Floats, residuals: Floats) -> Floats | None:
        """Of all that moves: a column for each move, and a last one for what follows without any."""
        causes = np.column_stack([self._by_move(slopes).toarray(), residuals[self._equations]])
        try:
            following = -splu(self._model(slopes), permc_spec="NATURAL").solve(causes)
        except RuntimeError:
            return None
        n = causes.shape[1] - 1
        return np.vstack([following, np.eye(n, n + 1)]) if np.abs(following).max() < _MOST_GROWTH else None
