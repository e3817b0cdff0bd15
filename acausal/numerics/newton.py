"""The damped Newton method that solves algebraic loops, initial values, implicit steps and steady states.

`scipy.optimize.root` does not serve. Its methods take no sparse Jacobian, do not back away from a NaN, and do not
tell a root from a stalled iteration or from one of many roots.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgetrf, dgetrs
from scipy.sparse import csc_array, eye_array
from scipy.sparse.linalg import splu

from acausal.language.units import Floats

# Steps are measured against the size of each variable: its magnitude plus its nominal value.
_CONVERGED = 1e-10  # the last step
_NEARLY_CONVERGED = 1e-7  # a step that is accepted as the last if rounding prevents any better
_SHORTEST_STEP = 1e-14  # a damped step that is shorter changes nothing
_LEAST_DAMPING = 1e-30  # the damping factor at which even a huge step is given up
_MOST_STEPS = 300  # far up an exponential, each step gains only one e-folding

_SINGULAR = 1e-13  # the smallest pivot, once each row and column has a largest entry of 1
_REGULARIZATION = 1e-12  # of the normal equations of a singular Jacobian
_UNDERFLOW = 1e-290  # a row or column under this is not scaled, since its reciprocal could overflow
_LARGEST_DENSE = 60  # unknowns; with more, a sparse LU is quicker
_INVERSE_ITERATIONS = 3  # the null space stands out so far that few are needed

_RESTART_DISTANCES = (1e-3, 1.0, -1e-3, -1.0, 30.0, -30.0, 1e4)  # in sizes; a positive one leads away from zero
_BRACKET_DISTANCES = [4.0**k for k in range(-16, 10)]  # in sizes, at which a change of sign is looked for
_BISECTIONS = 80  # enough to close the widest bracket to rounding
_CONTINUOUS = 1e-4  # the share of its first jump in the residual that a closed bracket may keep

Indices = NDArray[np.int64]


@dataclass
class Problem:
    """A square nonlinear system, residual(v) = 0, with a sparse Jacobian.

    `entries(v)` gives the Jacobian's values at (`rows`, `columns`). `nominal` is each unknown's usual size.
    """

    residual: Callable[[Floats], Floats]
    entries: Callable[[Floats], Floats]
    rows: Indices
    columns: Indices
    nominal: Floats

    def part(self, span: slice, values: Floats) -> Problem:
        """The diagonal block of the rows and columns in `span`, with the other unknowns fixed at `values`."""
        inside = np.flatnonzero(
            (np.minimum(self.rows, self.columns) >= span.start) & (np.maximum(self.rows, self.columns) < span.stop)
        )

        def whole(v: Floats) -> Floats:
            return np.concatenate([values[: span.start], v, values[span.stop :]])

        return Problem(
            lambda v: self.residual(whole(v))[span],
            lambda v: self.entries(whole(v))[inside],
            self.rows[inside] - span.start,
            self.columns[inside] - span.start,
            self.nominal[span],
        )


class FactorizedJacobian:
    """The LU factors of the Jacobian at one point, after its rows and columns are equilibrated.

    Attributes
    ----------
    regular : bool
        False if the Jacobian is singular. `solve` then gives the least-squares step.
    row_sizes : array
        What each residual is divided by.
    """

    def __init__(self, problem: Problem, v: Floats) -> None:
        rows = problem.rows
        columns = problem.columns
        self._size = len(v)
        sizes = np.abs(v) + problem.nominal
        entries = np.nan_to_num(problem.entries(v), nan=0.0, posinf=0.0, neginf=0.0) * sizes[columns]
        self.row_sizes = _largest(entries, rows, self._size)
        entries /= self.row_sizes[rows]
        column_sizes = _largest(entries, columns, self._size)
        entries /= column_sizes[columns]
        self._column_scales = sizes / column_sizes
        self._entries = entries
        self._positions = rows, columns
        self._solve = self._dense_lu() if self._size <= _LARGEST_DENSE else self._sparse_lu()
        self.regular = self._solve is not None

    def solve(self, residual: Floats) -> Floats:
        """The inverse of the Jacobian times `residual`."""
        if self._solve is None:
            matrix = self._matrix()
            normal = _normal_equations(matrix)
            self._solve = lambda right: normal.solve(matrix.T @ right)
        return self._column_scales * self._solve(residual / self.row_sizes)

    def null_direction(self) -> Floats:
        """How much each unknown takes part in the null space, from 0 to 1. Found by inverse iteration."""
        direction = np.random.default_rng(0).uniform(1, 2, self._size)
        normal = _normal_equations(self._matrix())
        for _ in range(_INVERSE_ITERATIONS):
            direction = normal.solve(direction)
            direction /= np.abs(direction).max()
        return np.abs(direction)

    def _matrix(self) -> Any:
        return csc_array((self._entries, self._positions), shape=(self._size, self._size))

    def _dense_lu(self) -> Callable[[Floats], Floats] | None:
        dense = np.zeros((self._size, self._size))
        np.add.at(dense, self._positions, self._entries)
        lu, pivot_rows, _ = dgetrf(dense)
        if not np.abs(lu.diagonal()).min() > _SINGULAR:
            return None
        return lambda right: dgetrs(lu, pivot_rows, right)[0]

    def _sparse_lu(self) -> Callable[[Floats], Floats] | None:
        try:
            factors = splu(self._matrix())
        except RuntimeError:
            return None
        return factors.solve if np.abs(factors.U.diagonal()).min() > _SINGULAR else None


def _normal_equations(matrix: Any) -> Any:
    """The factors of J'J, with Tikhonov regularization."""
    return splu(csc_array(matrix.T @ matrix + _REGULARIZATION * eye_array(matrix.shape[0])))


def _largest(entries: Floats, groups: Indices, count: int) -> Floats:
    """The largest magnitude in each row or column, and 1 for an empty one."""
    sizes = np.zeros(count)
    np.maximum.at(sizes, groups, np.abs(entries))
    sizes[sizes < _UNDERFLOW] = 1.0
    return sizes


@np.errstate(all="ignore")
def newton(
    problem: Problem, guess: Floats, *, only_regular: bool = False, most_steps: int = _MOST_STEPS
) -> Floats | None:
    """The root that the guess leads to, or None.

    `only_regular` gives up at a singular Jacobian, and so refuses a root that may be one of many.
    """
    v = guess
    residual = problem.residual(guess)
    for _ in range(most_steps):
        if not np.isfinite(residual).all():
            return None
        if not residual.any():
            return v
        jacobian = FactorizedJacobian(problem, v)
        if only_regular and not jacobian.regular:
            return None
        step = -jacobian.solve(residual)
        length = float(np.abs(step / (np.abs(v) + problem.nominal)).max())
        if length <= _CONVERGED:
            scaled = residual / jacobian.row_sizes
            if not jacobian.regular or length == 0:
                return v if np.abs(scaled).max() <= _CONVERGED else None
            # On an all but vertical curve the step is tiny too, so look well past it for the root.
            probe = v + step * (100 * _CONVERGED / length)
            beyond = problem.residual(probe) / jacobian.row_sizes
            is_still_falling = beyond @ scaled > 0 and beyond @ beyond <= scaled @ scaled
            if not is_still_falling:
                return v + step if np.isfinite(problem.residual(v + step)).all() else v
            v = probe
            residual = beyond * jacobian.row_sizes
        else:
            damped = _line_search(problem, jacobian, v, residual, step)
            if damped is None:
                return v if jacobian.regular and length < _NEARLY_CONVERGED else None
            v, residual = damped
    return None


def _line_search(
    problem: Problem, jacobian: FactorizedJacobian, v: Floats, residual: Floats, step: Floats
) -> tuple[Floats, Floats] | None:
    """Halve the step until it does some good. Returns the new point and its residual, or None.

    It does good if the residual falls, or if the next step with the same Jacobian would be shorter. The second is
    the natural monotonicity test of Deuflhard, Newton Methods for Nonlinear Problems (2004).
    """
    sizes = np.abs(v) + problem.nominal
    step_norm = np.linalg.norm(step / sizes)
    residual_norm = np.linalg.norm(residual / jacobian.row_sizes)
    damping = 1.0
    while damping * step_norm > _SHORTEST_STEP and damping > _LEAST_DAMPING:
        trial = v + damping * step
        trial_residual = problem.residual(trial)
        decrease = 1 - damping / 4
        if np.isfinite(trial_residual).all() and (
            np.linalg.norm(jacobian.solve(trial_residual) / sizes) < decrease * step_norm
            or np.linalg.norm(trial_residual / jacobian.row_sizes) < decrease * residual_norm
        ):
            return trial, trial_residual
        damping /= 2
    return None


def within(problem: Problem, is_inside: Callable[[Floats], bool]) -> Problem:
    """The problem, undefined outside a region. The line search then keeps Newton's steps inside."""

    def residual(v: Floats) -> Floats:
        return problem.residual(v) if is_inside(v) else np.full(len(v), np.nan)

    return replace(problem, residual=residual)


def roots(problem: Problem, guess: Floats, most_steps: int = _MOST_STEPS) -> Iterator[Floats]:
    """The roots that can be found, the likeliest first.

    It tries Newton's method from the guess, then bisection if there is one unknown. Then it restarts from ever
    further away, since the guess is often zero, and zero is often singular.
    """
    if (root := newton(problem, guess, most_steps=most_steps)) is not None:
        yield root
    if len(guess) == 1 and (root := _bisect(problem, guess)) is not None:
        yield root
    random = np.random.default_rng(0)
    outward = _outward(problem, guess)
    for distance in _RESTART_DISTANCES:
        start = guess + distance * outward * random.uniform(0.5, 1.0, len(guess))
        if (root := newton(problem, start, most_steps=most_steps)) is not None:
            yield root


def _outward(problem: Problem, guess: Floats) -> Floats:
    """The size of each unknown, with the sign that leads away from zero."""
    return np.where(guess < 0, -1.0, 1.0) * (np.abs(guess) + problem.nominal)


@np.errstate(all="ignore")
def _bisect(problem: Problem, guess: Floats) -> Floats | None:
    """The nearest change of sign, if it is a root and not a jump or a pole."""
    at_guess = problem.residual(guess)
    outward = _outward(problem, guess)
    probes = (guess + side * outward * distance for distance in _BRACKET_DISTANCES for side in (1, -1))
    far = next((probe for probe in probes if problem.residual(probe) * at_guess < 0), None)
    if far is None:
        return None
    near = guess
    first_gap = np.abs(problem.residual(far) - at_guess)
    for _ in range(_BISECTIONS):
        middle = (near + far) / 2
        if problem.residual(middle) * at_guess > 0:
            near = middle
        else:
            far = middle
    last_gap = np.abs(problem.residual(far) - problem.residual(near))
    return far if last_gap <= _CONTINUOUS * first_gap else None
