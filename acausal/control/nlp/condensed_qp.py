"""A step's QP with the states eliminated, which is many times faster than the sparse one where the moves are few."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from acausal.control.nlp.dense_qp import DenseQp
from acausal.control.nlp.ipopt import Arrays
from acausal.control.nlp.program import Block
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.language.units import Floats

_MOST_MOVES, _MOST_ENTRIES = 300, 5_000_000  # the dense work grows with the cube of the moves
_MOST_GROWTH = 1e6  # of a state for each move, both scaled. More, and eliminating an unstable model loses the digits


def can_condense(transcription: Transcription, most_moves: int = _MOST_MOVES) -> bool:
    moves, rows = len(np.unique(transcription.controls)), transcription.model_rows.size
    return rows > 0 and moves <= most_moves and moves * rows <= _MOST_ENTRIES


class Condensed:
    """The model's rows give all else from the moves, which leaves a small dense QP.

    Most of the work is in `prepare`, after which it can `step` for many gradients and residuals. It keeps every slack
    shut, and has no answer where one would rather open.
    """

    def __init__(self, t: Transcription, arrays: Arrays, hessian: Any, jacobian: Any) -> None:
        self._arrays, self._memory, self._slacks = arrays, t.memory[0], t.all_slacks
        self._following, self._moves = following, moves = t.following, np.unique(t.controls)
        self._moved, self._equations = np.concatenate([following, moves]), t.model_rows
        self._rows = np.setdiff1d(np.arange(t.program.rows), self._equations)
        self._bounded = np.flatnonzero(np.isfinite([arrays.lower[following], arrays.upper[following]]).any(axis=0))
        self._kept = np.concatenate([following[self._bounded], moves])  # within bounds
        self._model, self._by_move = (Block(jacobian, self._equations, of) for of in (following, moves))
        self._limits, self._by_slack = (Block(jacobian, self._rows, of) for of in (self._moved, self._slacks))
        self._hessian = Block(hessian, self._moved, self._moved)
        self.qp = DenseQp(len(moves), len(self._rows) + len(self._bounded))

    def prepare(self, curvatures: Floats, slopes: Floats) -> bool:
        """Take the entries of the two matrices. Returns whether the moves decide all else."""
        if (self._arrays.lower[self._memory] < self._arrays.upper[self._memory]).any():
            return False
        try:  # so narrow a band gains nothing from supernodes
            self._factors: Any = splu(self._model(slopes), permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError:
            return False
        following = -self._factors.solve(self._by_move(slopes).toarray())
        if not np.abs(following).max() < _MOST_GROWTH:
            return False
        self._response = response = np.vstack([following, np.eye(len(self._moves))])
        limited = np.vstack([self._limits(slopes) @ response, following[self._bounded]])
        self.qp.use(response.T @ (self._hessian(curvatures) @ response), limited)
        self._by_slack(slopes)
        return True

    def step(self, gradient: Floats, residuals: Floats) -> Floats | None:
        """From the present values."""
        arrays, rows, moved, kept = self._arrays, self._rows, self._moved, self._kept
        step = np.zeros(len(gradient))  # at first, what follows without any move
        step[self._slacks] = -arrays.values[self._slacks]
        step[self._following] = -self._factors.solve(residuals[self._equations])
        of_rows = residuals[rows] + self._limits.matrix @ step[moved] + self._by_slack.matrix @ step[self._slacks]
        limited = np.append(of_rows, arrays.values[kept] + step[kept])
        moves = self.qp(
            (gradient[moved] + self._hessian.matrix @ step[moved]) @ self._response,
            np.append(arrays.lower_rows[rows], arrays.lower[kept]) - limited,
            np.append(arrays.upper_rows[rows], arrays.upper[kept]) - limited,
        )
        if moves is None:
            return None
        gains = -(gradient[self._slacks] + self._by_slack.transposed @ self.qp.multipliers[: len(rows)])
        if (gains[arrays.upper[self._slacks] > 0] > 0).any():
            return None
        step[moved] += self._response @ moves
        return step

    def multipliers(self, gradient: Floats, step: Floats) -> Floats:
        """Of all the rows, for the last step."""
        multipliers, moved = np.zeros(len(self._arrays.row_multipliers)), self._moved
        multipliers[self._rows], of_bounds, _ = np.split(self.qp.multipliers, [len(self._rows), -len(self._moves)])
        pull = gradient[moved] + self._hessian.matrix @ step[moved] + self._limits.transposed @ multipliers[self._rows]
        pull[self._bounded] += of_bounds
        multipliers[self._equations] = -self._factors.solve(pull[: len(self._following)], "T")
        return multipliers
