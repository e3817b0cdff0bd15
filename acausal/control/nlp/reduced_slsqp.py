"""A slower way to the optimum, for when it lies on a corner of the model or of the cost.

Newton's method swings across a corner for ever, since each side's curvature says nothing of the other. A quasi-Newton
method learns the corner from the slopes that it meets. So the model's rows are solved for each trial of the moves,
and SLSQP is given the moves alone.
"""

from __future__ import annotations

import math
import warnings
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.sparse.linalg import splu

from acausal.control.nlp.ipopt import Arrays, evaluated
from acausal.control.nlp.model_rows import ModelRows
from acausal.control.nlp.program import Block
from acausal.language.units import Floats

MOST_FREE = 600  # SLSQP is dense
_ROUNDS, _ITERATIONS, _FIRST_REACH = 10, 150, 0.1
_NEAR = 0.05
_STEEPEST = 30  # SLSQP loses its way under the price of a slack
_SETTLED, _MET = 1e-5, 1e-6  # the gain of a round against the cost; by how much a scaled limit may be passed


class _Point(NamedTuple):
    beyond: float
    cost: float
    values: Floats


class _Lost(Exception):
    """The model has no solution for a trial."""


class ReducedSlsqp:
    def __init__(self, model: ModelRows, arrays: Arrays) -> None:
        self._model, self._arrays = model, arrays
        self._following, self._limit_rows = model.following, model.limit_rows
        self._limits = Block(model.pattern, model.limit_rows, model.following)

    def __call__(self, *guesses: Floats) -> bool:
        """From the best of the guesses, in rounds until one gains nothing, since a corner can also stall one."""
        arrays = self._arrays
        self._free = np.setdiff1d(np.flatnonzero(arrays.lower < arrays.upper), self._following)
        if not 0 < len(self._free) <= MOST_FREE:
            return False
        model = self._model
        self._by_free = [Block(model.pattern, rows, self._free) for rows in (model.equations, model.limit_rows)]
        self._lower, self._upper = (
            np.concatenate([rows[self._limit_rows], own[self._following]])
            for rows, own in ((arrays.lower_rows, arrays.lower), (arrays.upper_rows, arrays.upper))
        )
        self._near = np.zeros(len(self._lower), dtype=bool)  # SLSQP gets only the limits that a trial has come near
        self._best = _Point(math.inf, math.inf, guesses[0])
        for guess in guesses:
            with suppress(_Lost):
                self._begin_at(guess)
        reach = _FIRST_REACH
        for _ in range(_ROUNDS):
            before, near = self._best, self._near.sum()
            try:
                self._round(reach)
            except _Lost:
                reach /= 4
                continue
            arrays.values[:], reach = self._best.values, 4 * reach
            if self._best.beyond > before.beyond / 2 and reach > 1:
                return False
            gain = before.cost - self._best.cost
            if before.beyond == 0 and self._near.sum() == near and gain <= _SETTLED * max(abs(before.cost), 1e-2):
                return True
        return False

    def _begin_at(self, values: Floats) -> Floats:
        self._arrays.values[:] = self._base = values
        self._response, self._known = np.zeros((len(self._following), len(self._free))), (b"", (0.0, np.zeros(0)))
        self._values_at(moves := values[self._free])
        return moves

    def _round(self, reach: float) -> None:
        """Within `reach`, since a long first step may land where the moves have no effect, as on an empty tank."""
        arrays, free, first = self._arrays, self._free, self._begin_at(self._best.values)
        low, high = np.maximum(arrays.lower[free], first - reach), np.minimum(arrays.upper[free], first + reach)
        lower, upper = (
            np.where(self._near, bounds, side * np.inf) for bounds, side in ((self._lower, -1), (self._upper, 1))
        )
        equal = lower == upper
        kinds = [
            ("eq", equal, lower, 1),
            ("ineq", ~equal & (lower > -np.inf), lower, 1),
            ("ineq", ~equal & (upper < np.inf), upper, -1),
        ]
        scale = max(1.0, np.abs(self._slopes_at(first)[0]).max() / _STEEPEST)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")  # by rounding; they are clipped
            minimize(  # type: ignore[call-overload]
                lambda moves: self._values_at(moves)[0] / scale,
                first,
                jac=lambda moves: self._slopes_at(moves)[0] / scale,
                method="SLSQP",
                bounds=Bounds(low, high),
                constraints=[self._constraint(*kind) for kind in kinds if kind[1].any()],
                options={"maxiter": _ITERATIONS, "ftol": max(1e-8 / scale, 1e-10)},
            )

    def _constraint(self, kind: str, chosen: np.ndarray, level: Floats, sign: int) -> dict[str, object]:
        return {
            "type": kind,
            "fun": lambda moves: sign * (self._values_at(moves)[1][chosen] - level[chosen]),
            "jac": lambda moves: sign * self._slopes_at(moves)[1][chosen],
        }

    def _values_at(self, moves: Floats) -> tuple[float, Floats]:
        """The cost, and all that has limits."""
        if moves.tobytes() != self._known[0]:
            values = self._arrays.values
            values[self._free] = moves
            if not self._model.solve(self._base[self._following], self._response @ (moves - self._base[self._free])):
                raise _Lost
            cost = float(evaluated(self._model.cost)[0][0])
            limited = np.concatenate([evaluated(self._model.rows)[0][self._limit_rows], values[self._following]])
            if not (math.isfinite(cost) and np.isfinite(limited).all()):
                raise _Lost
            self._near |= (limited < self._lower + _NEAR) | (limited > self._upper - _NEAR)
            beyond = max(np.max(self._lower - limited, initial=0), np.max(limited - self._upper, initial=0))
            if (rank := (float(beyond * (beyond > _MET)), cost)) < self._best[:2]:
                self._best = _Point(*rank, values.copy())
            self._known, self._known_slopes = (moves.tobytes(), (cost, limited)), list[Floats]()
        return self._known[1]

    def _slopes_at(self, moves: Floats) -> list[Floats]:
        self._values_at(moves)
        if not self._known_slopes:
            slopes, gradient = evaluated(self._model.slopes)[0], evaluated(self._model.cost)[1]
            by_model, by_limits = (block(slopes).toarray() for block in self._by_free)
            try:
                jacobian = self._model.jacobian(slopes)
                response = -splu(jacobian, permc_spec="NATURAL").solve(by_model) if len(by_model) else by_model
            except RuntimeError:
                raise _Lost from None
            if not (np.isfinite(response).all() and np.isfinite(gradient).all()):
                raise _Lost
            self._base, self._response = self._arrays.values.copy(), response
            limited = np.vstack([by_limits + self._limits(slopes) @ response, response])
            self._known_slopes = [gradient[self._free] + gradient[self._following] @ response, limited]
        return self._known_slopes
