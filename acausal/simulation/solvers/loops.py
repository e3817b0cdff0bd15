"""Solve the algebraic loops of a DAE, and keep each to its branch."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.newton import Problem, newton, roots, within
from acausal.simulation.solvers.branches import BorderKind, Branches

# These are shares of a nominal value.
_ROUNDING_SLACK = 1e-15  # how far the root of a guess may pass a bound
_RUN_SLACK = 1e-6  # and a root in a run, by the solver's error
_FINE = 1e-12  # a root that a wall hides is often this close to it
_NEAR = 1e-3  # nearer to a pole than this, a root is refined
_LEAST_SCALE = 1e-100  # at less, a variable is at zero rather than near it
_SHORT_WAY = 1e-2  # too short to hold two folds

_MOST_WALLED_STEPS = 80  # each may only halve the distance to a wall
_WAYPOINTS = np.linspace(0, 1, 12)[:-1] ** 2  # shares of the way to a root, at which folds are looked for

# Polishing. The steps are relative to each variable's size.
_POLISH_STEPS = 5  # quadratic convergence takes the longest step to the shortest in fewer
_LONGEST_POLISH = 1e-2  # a longer step may need damping, or leave the branch
_POLISHED = 1e-10  # as in `newton`


class LoopSolver:
    """Solves for the torn variables of `point`, in place.

    A branch is known by its side of each border: 1 or -1, or 0 where either will do. `problem` is the algebraic
    residuals in the torn variables, and `bind` binds a function to `point`, `held` and `p`.
    """

    def __init__(
        self,
        dae: Dae,
        branches: Branches,
        problem: Problem,
        bind: Callable[[Any], Kernel],
        point: Floats,
        held: Floats,
        p: Floats,
    ) -> None:
        self._dae = dae
        self._branches = branches
        self._problem = problem
        self._bind = bind
        self._point = point
        self._held = held
        self._p = p
        self._z = point[dae.at_z]
        self._borders = bind(branches.sides)
        self._is_bound = np.equal(branches.kinds, BorderKind.BOUND)
        self._is_fold = np.equal(branches.kinds, BorderKind.FOLD)
        self._kept_sides: Floats | None = None
        self._slack = _ROUNDING_SLACK
        self._sampled: dict[int, tuple[Floats, Kernel]] = {}  # by the number of points
        self._has_strayed = np.zeros(len(dae.torn), dtype=bool)  # to another branch, in the integrator's hands

    def solve(self) -> slice | None:
        """Each loop keeps to its branch while that has a root. Returns the variables of one that has none at all."""
        z = self._z.copy()
        wanted = self._wanted_sides()
        root = newton(self._problem, z)
        if root is not None and self._is_on_branch(z, root, wanted):
            z = root
        else:  # one loop after another, in the order of the BLT form
            for loop, span in enumerate(self._branches.spans):
                root = self._solve_loop(loop, z, np.where(self._branches.loops == loop, wanted, 0))
                if root is None:
                    self._z[:] = z
                    return span
                z[span] = root
        self._z[:] = z
        self._refine()
        self.keep_branch()
        return None

    def polish(self) -> None:
        """A few undamped Newton steps, and `solve` if they do not converge.

        This is apart from `newton` since it runs for every row. The step is one CasADi function, linear solve and all,
        so no Jacobian is scaled or factorized in Python.
        """
        scales = self.scales()
        for _ in range(_POLISH_STEPS):
            (step,) = self._newton_step()
            length = (np.abs(step) / (np.abs(self._z) + scales)).max()
            if not length < _LONGEST_POLISH:
                break
            self._z -= step
            if length < _POLISHED:
                return
        self.solve()

    def scales(self) -> Floats:
        """What the torn variables' errors are measured against: the nominal values, or less near another branch."""
        nominal = self._problem.nominal
        if not (self._branches.has_poles or self._has_strayed.any()):
            return nominal
        distances = 1 / np.maximum(self._nearness()[0], _LEAST_SCALE)
        distances[self._has_strayed] = np.abs(self._z[self._has_strayed])
        return np.where(distances > _LEAST_SCALE * nominal, np.minimum(distances, nominal), nominal)

    def keep_branch(self) -> None:
        """Take the present point's branch as the one to keep to."""
        self._slack = _RUN_SLACK
        self._kept_sides = self._sides()

    def forget_branch(self) -> None:
        """The next solve keeps to the branch of its guess, and within the bounds."""
        self._kept_sides = None

    def has_left_branch(self) -> bool:
        """Whether the present point is on another branch than the one to keep to."""
        return bool((self._sides() * self._wanted_sides() < 0).any())

    def first_on_other_branch(self, points: Floats) -> int | None:
        """The first of these points to lie across a border from the very first, whose branch is then kept."""
        self._point[:] = points[0]
        self.keep_branch()
        wanted = self._wanted_sides()
        if not wanted.any():
            return None
        sampled, borders = self._sampled_borders(len(points))
        sampled[:] = points
        values = borders()[0].reshape(len(points), -1)
        strays = (values + self._slack * self._is_bound) * wanted < 0
        if not strays.any():
            return None
        first = int(strays.any(axis=1).argmax())
        for loop in self._branches.loops[strays[first] & ~self._is_bound]:
            self._has_strayed[self._branches.spans[loop]] = True
        return first

    def _solve_loop(self, loop: int, values: Floats, wanted: Floats) -> Floats | None:
        """A root on the wanted branch; failing that, one within the bounds; failing that, any."""
        span = self._branches.spans[loop]
        problem = self._problem.part(span, values)
        guess = values[span].copy()

        def is_on(sides: Floats, v: Floats) -> bool:
            trial = values.copy()
            trial[span] = v
            return self._is_on_branch(values, trial, sides)

        # A wall is a border that Newton's steps may not cross, in a second try after a root on another branch.
        # A fold moves with what has changed. One that has passed the guess cannot be a wall.
        walls = np.where(self._is_fold & self._strays(values, wanted), 0, wanted)
        walled = within(replace(problem, nominal=_FINE * problem.nominal), lambda v: is_on(walls, v))
        found: list[Floats] = []
        for root in roots(problem, guess):
            if is_on(wanted, root):
                return root
            if not found and walls.any():
                inside = next(roots(walled, guess, _MOST_WALLED_STEPS), None)
                inside = None if inside is None else newton(problem, inside)  # it may only have leant on a wall
                if inside is not None and is_on(wanted, inside):
                    return inside
            found.append(root)
        in_bounds = (root for root in found if is_on(wanted * self._is_bound, root))
        return next(in_bounds, found[0] if found else None)

    def _refine(self) -> None:
        """Near a pole, Newton's method has stopped too soon, since it judges its steps by the nominal values."""
        scales = self.scales()
        if (scales < _NEAR * self._problem.nominal).any():
            before = self._z.copy()
            sides = self._sides()
            problem = within(replace(self._problem, nominal=scales), lambda v: not self._strays(v, sides).any())
            root = newton(problem, before)
            self._z[:] = before if root is None else root

    def _is_on_branch(self, guess: Floats, z: Floats, wanted: Floats) -> bool:
        """Whether z is on the wanted sides, and not two folds away from the guess."""
        if self._strays(z, wanted).any():
            return False
        folds = wanted * self._is_fold
        if not folds.any() or (np.abs(z - guess) < _SHORT_WAY * self._problem.nominal).all():
            return True
        strays = np.array([self._strays(guess + share * (z - guess), folds) for share in _WAYPOINTS])
        leaves_branch = strays[1:] & ~strays[:-1]
        return not leaves_branch.any()

    def _sides(self) -> Floats:
        """The present point's side of each border."""
        values = self._borders()[0] + self._slack * self._is_bound
        return np.subtract(values > 0, values < 0, dtype=float)  # the sign, but 0 for a NaN

    def _wanted_sides(self) -> Floats:
        return np.where(self._is_bound, 1.0, self._sides()) if self._kept_sides is None else self._kept_sides

    def _strays(self, z: Floats, wanted: Floats) -> NDArray[np.bool_]:
        """Move the point to z, and say of which borders that is on the wrong side."""
        self._z[:] = z
        return self._sides() * wanted < 0

    def _sampled_borders(self, count: int) -> tuple[Floats, Kernel]:
        """An array for so many points of a window, and what evaluates the borders at all of them."""
        if count not in self._sampled:
            points = np.zeros((count, len(self._point)))
            mapped = self._branches.sides.map(count, [False, True, True], [False])
            self._sampled[count] = points, Kernel(mapped, points, self._held, self._p)
        return self._sampled[count]

    @cached_property
    def _nearness(self) -> Kernel:
        return self._bind(self._branches.nearness)

    @cached_property
    def _newton_step(self) -> Kernel:
        return self._bind(self._dae.newton_step)
