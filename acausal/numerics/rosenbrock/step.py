"""One step of a Rosenbrock method, with CasADi and SciPy."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import METHODS, PROBES, WORST

_ROUNDING = 1e-14  # of a state


def coupled_groups(starts: Any, rows: Any) -> Any:
    """For a Jacobian's pattern, each state's group: the diagonal blocks of its block-triangular form."""
    size = len(starts) - 1
    pattern = csc_array((np.ones(len(rows)), rows, starts), shape=(size, size))
    return connected_components(pattern, connection="strong")[1].astype(np.int32)


class Stages:
    """Steps from its present point, and fills rows of `x` and `q` on the way. The k-th row is at the time k + 1.

    `q` is how far each margin has travelled, up and down. It is taken from the margins' values, since the rate of a
    fast state is mostly its error.
    """

    def __init__(self, rates: Any, slopes: Any, p: Floats, x: Floats, q: Floats, states: int, options: Options) -> None:
        self._x_samples, self._q_samples, self._states, self._options = x, q, states, options
        self._method, size = METHODS[options.solver], x.shape[1]
        self._u = np.zeros((len(self._method.errors), size))
        self._t, self._at = np.zeros(1), np.zeros(size)
        self._rates, self._slopes = Kernel(rates, self._t, self._at, p), Kernel(slopes, self._t, self._at, p)
        starts, rows = (np.array(part, dtype=np.int32) for part in slopes.sparsity_out(0).get_ccs())
        self._identity = (rows == np.repeat(np.arange(size), np.diff(starts))).astype(float)
        self._matrix = csc_array((self._identity.copy(), rows, starts), shape=(size, size))
        self._groups = coupled_groups(starts, rows)

    def begin(self, x0: Floats) -> bool:
        """Whether the rates are finite there."""
        self._x, self._q = x0.copy(), np.zeros(self._q_samples.shape[1])
        self._now = self._evaluate(0.0, x0)
        return bool(np.isfinite(self._now[0]).all())

    def linearise(self, t: float) -> None:
        self._t[0], self._at[:] = t, self._x
        self._slopes()

    @np.errstate(all="ignore")
    def attempt(self, t: float, h: float) -> float:
        """The error of a step, over its tolerance."""
        method, x, u, (by_states, by_time) = self._method, self._x, self._u, self._slopes.outputs
        self._matrix.data[:] = self._identity - h * method.gamma * by_states
        if not np.isfinite(by_states).all():  # an infinite pivot would hold its state still, with no error
            return math.inf
        try:  # the states are in a sparse order already, and too loosely coupled for supernodes to pay
            factors = splu(self._matrix, "NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)
        except RuntimeError:
            return math.inf
        self._next, self._after = self._now, x
        for i, point in enumerate(method.points):
            if i:
                self._after = x + point[:i] @ u[:i]
                self._next = self._evaluate(t + method.times[i] * h, self._after)
            if i < len(u):
                rates = self._next[0] + h * method.drifts[i] * by_time
                u[i] = factors.solve(method.gamma * (h * rates + method.couplings[i, :i] @ u[:i]))
        if not np.isfinite(self._next[0]).all() or self._damps_growth(factors.U.diagonal()):
            return math.inf
        self._bends = method.bends @ u
        error = self._norm(method.errors @ u, h)
        self._heights = [self._now[1]]
        for share in PROBES:
            if error <= 1:
                error = max(error, self._norm(self._interpolation_error(t, h, share, factors.solve), h))
        return error

    def _damps_growth(self, pivots: Floats) -> bool:
        """Whether the step is so long that a growing mode would decay, and land on an unstable equilibrium.

        The determinant of I - h gamma J turns negative, in a group of coupled states, as h gamma passes the mode's
        time constant. No error estimate shows that. A group that is exactly at rest may stay there.
        """
        if not (pivots < 0).any():
            return False
        is_negative = np.bincount(self._groups, pivots < 0) % 2 == 1
        moves = abs(self._after - self._x) > _ROUNDING * abs(self._x)
        return bool((is_negative[self._groups] & moves).any())

    def _interpolation_error(self, t: float, h: float, share: float, solve: Callable[[Floats], Floats]) -> Floats:
        """The interpolant's defect in the equations, solved through the step's matrix, as its own error estimate is.

        A fast state is right at a step's end however long the step is, so only this keeps it right in between.
        """
        change, (early, late) = self._after - self._x, self._bends
        x = self._x + share * (change + (1 - share) * (early + share * late))
        slope = change + (1 - 2 * share) * early + share * (2 - 3 * share) * late
        rates, heights, _ = self._evaluate(t + share * h, x)
        self._heights.append(heights)
        return solve(self._method.gamma * (h * rates - slope))

    def _norm(self, errors: Floats, h: float) -> float:
        errors = errors / (self._options.atol + self._options.rtol * np.maximum(abs(self._x), abs(self._after)))
        errors[self._states :] /= max(h, 1.0)  # of what is only followed, the mean counts and not the integral
        error = max(math.sqrt(errors @ errors / len(errors)), float(abs(errors).max()) / WORST)
        return error if error < math.inf else math.inf

    @np.errstate(all="ignore")
    def accept(self, t: float, h: float, first: int, end: int) -> bool:
        """Take the step last attempted, and fill these rows. Returns whether a margin ends under its floor."""
        moves = abs(np.diff([*self._heights, self._next[1]], axis=0))
        travel = np.where(moves < math.inf, moves, 0.0).sum(axis=0)
        if end > first:
            s = ((np.arange(first, end) + 1 - t) / h)[:, None]
            terms = np.array([self._x, self._after - self._x, *self._bends])
            np.matmul(np.hstack([s**0, s, s * (1 - s), s * s * (1 - s)]), terms, out=self._x_samples[first:end])
            self._q_samples[first:end] = self._q + s * travel
        self._x, self._q, self._now = self._after, self._q + travel, self._next
        return bool((self._now[1] < 0).any())

    def crossed_at(self, row: int) -> bool:
        return bool((self._evaluate(row + 1, self._x_samples[row])[1] < 0).any())

    def _evaluate(self, t: float, x: Floats) -> list[Floats]:
        self._t[0], self._at[:] = t, x
        return [output.copy() for output in self._rates()]
