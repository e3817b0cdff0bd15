"""A damped Newton method for starts, events and steady states."""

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

_CONVERGED = 1e-10  # the last step, relative to the variable or its nominal value
_SINGULAR = 1e-13  # the smallest pivot, once each row and column has a largest entry of 1
_LARGEST_DENSE = 60
_MOST_STEPS = 300  # far up an exponential, each step gains only one e-folding

Indices = NDArray[np.int64]


@dataclass
class Problem:
    """residual(v) = 0, where `entries(v)` are the Jacobian's values at (`rows`, `columns`)."""

    residual: Callable[[Floats], Floats]
    entries: Callable[[Floats], Floats]
    rows: Indices
    columns: Indices
    nominal: Floats

    def part(self, span: slice, values: Floats) -> Problem:
        """The rows and columns in `span`, with the other variables at `values`."""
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
    """The Jacobian at one point, factorised. Where it is singular, `solve` gives the least-squares step."""

    def __init__(self, problem: Problem, v: Floats) -> None:
        n, rows, columns = len(v), problem.rows, problem.columns
        sizes = np.abs(v) + problem.nominal
        entries = np.nan_to_num(problem.entries(v), nan=0.0, posinf=0.0, neginf=0.0) * sizes[columns]
        self.row_sizes = _largest(entries, rows, n)
        entries /= self.row_sizes[rows]
        column_sizes = _largest(entries, columns, n)
        entries /= column_sizes[columns]
        self._steps = sizes / column_sizes
        self._triplets = entries, (rows, columns)
        self._solve = self._factorised(n)
        self.regular = self._solve is not None

    def solve(self, residual: Floats) -> Floats:
        if self._solve is None:
            matrix, normal = self._normal_equations()
            self._solve = lambda right: normal.solve(matrix.T @ right)
        return self._steps * self._solve(residual / self.row_sizes)

    def null_direction(self) -> Floats:
        """How much each variable takes part in the direction that the equations do not fix."""
        direction = np.random.default_rng(0).uniform(1, 2, len(self._steps))
        normal = self._normal_equations()[1]
        for _ in range(3):
            direction = normal.solve(direction)
            direction /= np.abs(direction).max()
        return np.abs(direction)

    def _normal_equations(self) -> tuple[Any, Any]:
        n = len(self._steps)
        matrix = csc_array(self._triplets, shape=(n, n))
        return matrix, splu(csc_array(matrix.T @ matrix + 1e-12 * eye_array(n)))

    def _factorised(self, n: int) -> Callable[[Floats], Floats] | None:
        if n <= _LARGEST_DENSE:
            dense = np.zeros((n, n))
            np.add.at(dense, self._triplets[1], self._triplets[0])
            lu, order, _ = dgetrf(dense)
            return (lambda right: dgetrs(lu, order, right)[0]) if np.abs(lu.diagonal()).min() > _SINGULAR else None
        try:
            factors = splu(csc_array(self._triplets, shape=(n, n)))
        except RuntimeError:
            return None
        return factors.solve if np.abs(factors.U.diagonal()).min() > _SINGULAR else None


def _largest(entries: Floats, groups: Indices, n: int) -> Floats:
    sizes = np.zeros(n)
    np.maximum.at(sizes, groups, np.abs(entries))
    sizes[sizes < 1e-290] = 1.0
    return sizes


@np.errstate(all="ignore")
def newton(
    problem: Problem, guess: Floats, *, only_regular: bool = False, most_steps: int = _MOST_STEPS
) -> Floats | None:
    """The root that the guess leads to, or None. `only_regular` refuses a root that may be one of many."""
    v, residual = guess, problem.residual(guess)
    for _ in range(most_steps):
        if not np.isfinite(residual).all():
            return None
        if not residual.any():
            return v
        linear = FactorizedJacobian(problem, v)
        if only_regular and not linear.regular:
            return None
        step, sizes = -linear.solve(residual), np.abs(v) + problem.nominal
        length = float(np.abs(step / sizes).max())
        if length <= _CONVERGED:
            scaled = residual / linear.row_sizes
            if not linear.regular or length == 0:
                return v if np.abs(scaled).max() <= _CONVERGED else None
            # On an all but vertical curve the step is tiny too, so make sure that the root is really here.
            probe = v + step * (100 * _CONVERGED / length)
            beyond = problem.residual(probe) / linear.row_sizes
            if not (beyond @ scaled > 0 and beyond @ beyond <= scaled @ scaled):
                return v + step if np.isfinite(problem.residual(v + step)).all() else v
            v, residual = probe, beyond * linear.row_sizes
        elif (damped := _damped(problem, linear, v, residual, step)) is not None:
            v, residual = damped
        else:
            return v if linear.regular and length < 1e-7 else None  # rounding may prevent any better
    return None


def _damped(
    problem: Problem, linear: FactorizedJacobian, v: Floats, residual: Floats, step: Floats
) -> tuple[Floats, Floats] | None:
    """Shorten the step until the next one would be shorter, or the residual is smaller."""
    sizes = np.abs(v) + problem.nominal
    length, height = np.linalg.norm(step / sizes), np.linalg.norm(residual / linear.row_sizes)
    share = 1.0
    while share * length > 1e-14 and share > 1e-30:
        trial = v + share * step
        left = problem.residual(trial)
        if np.isfinite(left).all() and (
            np.linalg.norm(linear.solve(left) / sizes) < (1 - share / 4) * length
            or np.linalg.norm(left / linear.row_sizes) < (1 - share / 4) * height
        ):
            return trial, left
        share /= 2
    return None


def within(problem: Problem, is_inside: Callable[[Floats], bool]) -> Problem:
    """The problem, undefined outside a region. Newton's steps are then shortened to stay inside."""

    def residual(v: Floats) -> Floats:
        return problem.residual(v) if is_inside(v) else np.full(len(v), np.nan)

    return replace(problem, residual=residual)


def roots(problem: Problem, guess: Floats, most_steps: int = _MOST_STEPS) -> Iterator[Floats]:
    """Those found from the guess, by bisection, then from ever further away, since zero is so often singular."""
    if (root := newton(problem, guess, most_steps=most_steps)) is not None:
        yield root
    if len(guess) == 1 and (root := _bisect(problem, guess)) is not None:
        yield root
    chance = np.random.default_rng(0)
    away = np.where(guess < 0, -1.0, 1.0) * (np.abs(guess) + problem.nominal)
    for distance in (1e-3, 1.0, -1e-3, -1.0, 30.0, -30.0, 1e4):
        start = guess + distance * away * chance.uniform(0.5, 1.0, len(guess))
        if (root := newton(problem, start, most_steps=most_steps)) is not None:
            yield root


@np.errstate(all="ignore")
def _bisect(problem: Problem, guess: Floats) -> Floats | None:
    """The nearest change of sign, if it is a root and not a jump or a pole."""
    at_guess, size = problem.residual(guess), (np.abs(guess) + problem.nominal) * np.where(guess < 0, -1.0, 1.0)
    probes = (guess + side * size * 4.0**k for k in range(-16, 10) for side in (1, -1))
    near, far = guess, next((probe for probe in probes if problem.residual(probe) * at_guess < 0), None)
    if far is None:
        return None
    gap = np.abs(problem.residual(far) - at_guess)
    for _ in range(80):
        middle = (near + far) / 2
        near, far = (middle, far) if problem.residual(middle) * at_guess > 0 else (near, middle)
    return far if np.abs(problem.residual(far) - problem.residual(near)) <= 1e-4 * gap else None
