"""One step of a Rosenbrock method, with CasADi and SciPy. `coefficients` has the formulas and their symbols."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.options import Options
from acausal.numerics.rosenbrock.coefficients import DEFECT_THETAS, METHODS

_ROUNDING = 1e-14  # of a state
_PIVOT_THRESHOLD = 0.01  # of a column's largest entry, under which its diagonal is passed over


def diagonal_blocks(starts: Any, rows: Any) -> Any:
    """For a Jacobian's pattern by columns, the block of its block-triangular form that each state is in."""
    size = len(starts) - 1
    pattern = csc_array((np.ones(len(rows)), rows, starts), shape=(size, size))
    _, blocks = connected_components(pattern, connection="strong")
    return blocks.astype(np.int32)


class RowKinds(NamedTuple):
    """The places of the unknowns that are not the model's states."""

    algebraic: NDArray[np.int32]  # whose f is a residual. In each loop, minus its Jacobian has a positive determinant
    followed: NDArray[np.int32]  # which only follow an expression, to guide the step size
    need_pivoting: bool = False  # then no such sign is known. The C code cannot do it

    def masses(self, size: int) -> Floats:
        """The diagonal of M."""
        masses = np.ones(size)
        masses[self.algebraic] = 0.0
        return masses


class _Evaluation(NamedTuple):
    f: Floats  # the states' derivatives
    g: Floats  # the zero-crossing functions, less their floors


class RosenbrockStep:
    """Steps from its present point, and fills the samples that it passes. Row k of those is at the time k + 1.

    Parameters
    ----------
    rates : casadi.Function
        Of (t, x, p): the derivatives f, the zero-crossing functions g, and a third output that is not read.
    jacobian : casadi.Function
        Of the same: df/dx with its whole diagonal, and df/dt.
    p : array
        The parameters, which are read in place.
    x_samples : array
        Takes the states.
    q_samples : array
        Takes the total variation of each g: how far it has moved, up and down. That is summed from the values of g
        and not integrated from its rate, since the rate of a fast state is mostly its error.
    kinds : RowKinds
        Which of the unknowns x are algebraic, and which only follow an expression.
    """

    def __init__(
        self,
        rates: Any,
        jacobian: Any,
        p: Floats,
        x_samples: Floats,
        q_samples: Floats,
        kinds: RowKinds,
        options: Options,
    ) -> None:
        size = x_samples.shape[1]
        self._x_samples = x_samples
        self._q_samples = q_samples
        self._kinds = kinds
        self._masses = kinds.masses(size)
        self._options = options
        self._method = METHODS[options.solver]
        self._u = np.zeros((self._method.stages, size))
        self._t_argument = np.zeros(1)
        self._x_argument = np.zeros(size)
        self._rates = Kernel(rates, self._t_argument, self._x_argument, p)
        self._jacobian = Kernel(jacobian, self._t_argument, self._x_argument, p)
        starts, rows = (np.array(part, dtype=np.int32) for part in jacobian.sparsity_out(0).get_ccs())
        self._m = (rows == np.repeat(np.arange(size), np.diff(starts))) * self._masses[rows]
        self._w = csc_array((self._m.copy(), rows, starts), shape=(size, size))
        self._blocks = diagonal_blocks(starts, rows)

    def begin(self, x0: Floats) -> bool:
        """Go to these states at the time 0. Returns whether their derivatives are finite."""
        self._x0 = x0.copy()
        self._q0 = np.zeros(self._q_samples.shape[1])
        self._at_start = self._evaluate(0.0, x0)
        return bool(np.isfinite(self._at_start.f).all())

    def linearize(self, t: float) -> None:
        """Evaluate the Jacobian at the present point."""
        self._t_argument[0] = t
        self._x_argument[:] = self._x0
        self._jacobian()

    @np.errstate(all="ignore")
    def attempt(self, t: float, h: float) -> float:
        """Compute a step of size h. Returns its error over the tolerance, which is infinite if the step failed."""
        method = self._method
        u = self._u
        df_dx, df_dt = self._jacobian.outputs
        if not np.isfinite(df_dx).all():  # an infinite pivot would hold its state still, with no error
            return math.inf
        self._w.data[:] = self._m - h * method.gamma * df_dx
        threshold = _PIVOT_THRESHOLD if self._kinds.need_pivoting else 0.0
        try:  # the states are in a sparse order already, and too loosely coupled for supernodes to pay
            factors = splu(self._w, "NATURAL", diag_pivot_thresh=threshold, relax=1, panel_size=1)
        except RuntimeError:
            return math.inf

        x = self._x0
        at_stage = self._at_start
        for i, a in enumerate(method.a):
            if i:
                x = self._x0 + a[:i] @ u[:i]
                at_stage = self._evaluate(t + method.alpha[i] * h, x)
            if i < len(u):
                f = at_stage.f + h * method.gamma_i[i] * df_dt
                u[i] = factors.solve(method.gamma * (h * f + self._masses * (method.c[i, :i] @ u[:i])))
        self._x1 = x  # the last row of a is m
        self._at_end = at_stage
        if not np.isfinite(self._at_end.f).all() or self._damps_growth(factors.U.diagonal()):
            return math.inf

        self._dense = method.d @ u
        self._g_in_step = [self._at_start.g]
        error = self._error_norm(self._step_error(h, factors.solve), h)
        for theta in DEFECT_THETAS:
            if error <= 1:
                error = max(error, self._error_norm(self._dense_output_error(t, h, theta, factors.solve), h))
        return error

    def _step_error(self, h: float, solve: Callable[[Floats], Floats]) -> Floats:
        """The embedded estimate; but for an algebraic variable, how far it ends from the root of its equation.

        The embedded estimate of ros23 keeps what such a variable was off at the start, however short the step is.
        """
        errors: Floats = self._method.e @ self._u
        algebraic = self._kinds.algebraic
        if len(algebraic):
            errors[algebraic] = solve((1 - self._masses) * (self._method.gamma * h * self._at_end.f))[algebraic]
        return errors

    def _damps_growth(self, pivots: Floats) -> bool:
        """Whether the step is so long that a growing mode would decay, and land on an unstable equilibrium.

        The determinant of a diagonal block of W turns negative as h gamma passes the mode's time constant. No error
        estimate shows that. A block that is exactly at rest may stay there. It also turns negative past a fold of
        an algebraic loop.
        """
        if self._kinds.need_pivoting or not (pivots < 0).any():
            return False
        is_negative = np.bincount(self._blocks, pivots < 0) % 2 == 1
        moves = abs(self._x1 - self._x0) > _ROUNDING * abs(self._x0)
        return bool((is_negative[self._blocks] & moves).any())

    def _dense_output_error(self, t: float, h: float, theta: float, solve: Callable[[Floats], Floats]) -> Floats:
        """The dense output's defect in the equations, solved through W as the step's own error estimate is.

        A stiff state is right at a step's end however long the step is, so only this keeps it right in between.
        """
        change = self._x1 - self._x0
        d0, d1 = self._dense
        x = self._x0 + theta * (change + (1 - theta) * (d0 + theta * d1))
        dx_dtheta = change + (1 - 2 * theta) * d0 + theta * (2 - 3 * theta) * d1
        inside = self._evaluate(t + theta * h, x)
        self._g_in_step.append(inside.g)
        return solve(self._method.gamma * (h * inside.f - self._masses * dx_dtheta))

    def _error_norm(self, errors: Floats, h: float) -> float:
        """The root mean square of the errors over their tolerances, or more if a single one stands out."""
        errors = errors / (self._options.atol + self._options.rtol * np.maximum(abs(self._x0), abs(self._x1)))
        errors[self._kinds.followed] /= max(h, 1.0)  # of what is only followed, the mean counts and not the integral
        error = max(math.sqrt(errors @ errors / len(errors)), float(abs(errors).max()) / self._method.worst_error)
        return error if error < math.inf else math.inf

    @np.errstate(all="ignore")
    def accept(self, t: float, h: float, first: int, end: int) -> bool:
        """Take the step last attempted, and fill the samples from `first` to `end`. Returns whether a g ends < 0."""
        moves = abs(np.diff([*self._g_in_step, self._at_end.g], axis=0))
        variation = np.where(moves < math.inf, moves, 0.0).sum(axis=0)
        if end > first:
            theta = ((np.arange(first, end) + 1 - t) / h)[:, None]
            basis = np.hstack([theta**0, theta, theta * (1 - theta), theta * theta * (1 - theta)])
            terms = np.array([self._x0, self._x1 - self._x0, *self._dense])
            np.matmul(basis, terms, out=self._x_samples[first:end])
            self._q_samples[first:end] = self._q0 + theta * variation
        self._x0 = self._x1
        self._q0 = self._q0 + variation
        self._at_start = self._at_end
        return bool((self._at_start.g < 0).any())

    def crossed_at(self, row: int) -> bool:
        """Whether a g is under 0 at this sample."""
        return bool((self._evaluate(row + 1, self._x_samples[row]).g < 0).any())

    def _evaluate(self, t: float, x: Floats) -> _Evaluation:
        self._t_argument[0] = t
        self._x_argument[:] = x
        f, g, _ = self._rates()
        return _Evaluation(f.copy(), g.copy())
