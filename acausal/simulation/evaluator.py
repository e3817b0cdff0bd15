"""One run's numbers for one DAE: the present point, and functions bound to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.dae import Dae, jacobian
from acausal.compiler.structure import Structure
from acausal.language.symbols import TIME, Symbol
from acausal.language.units import Floats
from acausal.simulation.branches import Border, Branches
from acausal.simulation.kernel import Kernel, Usage
from acausal.simulation.newton import Problem, newton, roots, within
from acausal.simulation.settings import Settings
from acausal.simulation.window import SAMPLES

# In nominal values: how far a guess's root may pass a bound, by rounding; and a run's, by the solver's error.
_ROUNDING_SLACK, _BOUND_SLACK = 1e-15, 1e-6
_MOST_WALLED_STEPS = 80  # each may only halve the distance to a wall
_FINE = 1e-12  # of a nominal value: the root that a wall hides is often that close to it
_NEAR = 1e-3  # of a nominal value
_LEAST_SCALE = 1e-100  # the same; at less, a variable is at zero rather than near it


class Evaluator:
    def __init__(self, dae: Dae, settings: Settings, held: Floats) -> None:
        self.dae, self.settings, self.structure = dae, settings, settings.structure
        self.point = np.zeros(dae.point.numel())
        self.held = held
        self.nominal: Floats = dae.cached(
            "nominal", lambda: np.array([self.structure.starts.nominal(s) for s in (*dae.states, *dae.torn)])
        ).copy()
        self._continuous = dae.layout.at_held.start
        self._values = self.bind_lasting(dae.values)
        self._kept_sides: Floats | None = None
        self._slack = _ROUNDING_SLACK
        self._has_strayed = np.zeros(len(dae.torn), dtype=bool)

    @property
    def totals(self) -> NDArray[np.bool_]:
        """Which states are running sums."""
        totals = self.structure.starts.totals
        return self.dae.cached("totals", lambda: np.array([state in totals for state in self.dae.states], dtype=bool))

    def bind(self, function: Any) -> Kernel:
        return Kernel(function, self.point, self.held, self.settings.p)

    def bind_lasting(self, function: Any) -> Kernel:
        """For a function that the DAE keeps, and that may be called often enough to be worth speeding up."""
        usage = self.dae.cached((Usage, id(function)), lambda: Usage(function, self.dae.graph.tables))
        return usage.kernel(self.point, self.held, self.settings.p)

    def row(self) -> Floats:
        """Every variable at the present point. The next call overwrites it."""
        return self._values()[0]

    def finite_row(self) -> Floats | None:
        """The row, if every variable is finite, but for discrete ones: infinity is a timer that is not running."""
        row = self.row()
        return row if np.isfinite(row[: self._continuous]).all() else None

    def is_finite(self) -> bool:
        return self.finite_row() is not None

    def load(self, t: float, row: Floats) -> None:
        self.point[0] = t
        self.point[1:] = row[self.dae.point_columns]
        self._kept_sides = None

    def reader(self) -> Callable[[Symbol], float]:
        return row_reader(self.structure, self.settings.p, float(self.point[0]), self.row().copy())

    def solve(self) -> slice | None:
        """Make the torn variables consistent. If that fails, return those of the loop that is to blame.

        Each loop keeps to its branch while that has a root, and at first to its guess's side of any pole.
        """
        z = self.point[self.dae.at_z]
        if not len(z):
            return None
        values, wanted = z.copy(), self._wanted_sides()
        root = newton(self.algebraic, values)
        if root is None or self._strays(root, wanted).any():
            for loop, span in enumerate(self._branches.spans):
                if (root := self._solve_loop(loop, values, np.where(self._branches.loops == loop, wanted, 0))) is None:
                    z[:] = values
                    return span
                values[span] = root
            root = values
        z[:] = root
        self._refine()
        self.keep_branch()
        return None

    def _solve_loop(self, loop: int, values: Floats, wanted: Floats) -> Floats | None:
        span, kinds = self._branches.spans[loop], self._branches.kinds
        problem, guess = self.algebraic.part(span, values), values[span].copy()

        def keeps_to(sides: Floats, v: Floats) -> bool:
            trial = values.copy()
            trial[span] = v
            return not self._strays(trial, sides).any()

        # A fold has moved with what changed, so the guess may lie beyond it. The other borders can be walls.
        walls, bounds = np.where(kinds == Border.FOLD, 0, wanted), np.where(kinds == Border.BOUND, wanted, 0)
        found: list[Floats] = []
        for root in roots(problem, guess):
            if keeps_to(wanted, root):
                return root
            if not found and walls.any():
                walled = within(replace(problem, nominal=_FINE * problem.nominal), partial(keeps_to, walls))
                inside = next(roots(walled, guess, _MOST_WALLED_STEPS), None)
                inside = None if inside is None else newton(problem, inside)  # it may only have leant on a wall
                if inside is not None and keeps_to(wanted, inside):
                    return inside
            found.append(root)
        return next((root for root in found if keeps_to(bounds, root)), found[0] if found else None)

    def _refine(self) -> None:
        """Near a pole, Newton's method has stopped too soon: it judges its steps by the nominal values."""
        z, scales = self.point[self.dae.at_z], self.torn_scales()
        if (scales < _NEAR * self.nominal[-len(z) :]).any():
            before = z.copy()
            sides = self._sides()
            problem = within(replace(self.algebraic, nominal=scales), lambda v: not self._strays(v, sides).any())
            z[:] = before if (root := newton(problem, before)) is None else root

    def polish(self) -> None:
        """Correct torn variables that are nearly right, as interpolated ones are. Cheaper than `solve`."""
        z = self.point[self.dae.at_z]
        if not len(z):
            return
        scales = self.torn_scales()
        for _ in range(5):
            step = self._newton_step()[0]
            size = (np.abs(step) / (np.abs(z) + scales)).max()
            if not size < 1e-2:
                break
            z -= step
            if size < 1e-10:
                return
        self.solve()

    def torn_scales(self) -> Floats:
        """What the torn variables' errors are measured against: their nominal values, or less near another branch."""
        nominal = self.nominal[len(self.dae.states) :]
        if not (len(nominal) and (self._branches.has_poles or self._has_strayed.any())):
            return nominal
        with np.errstate(divide="ignore"):
            distances = 1 / self._nearness()[0]
        distances[self._has_strayed] = np.abs(self.point[self.dae.at_z])[self._has_strayed]
        return np.where(distances > _LEAST_SCALE * nominal, np.minimum(distances, nominal), nominal)

    def keep_branch(self) -> None:
        """Take the present point's branch as the one to keep to."""
        if self.dae.torn:
            self._slack = _BOUND_SLACK
            self._kept_sides = self._sides()

    def has_left_branch(self) -> bool:
        return bool(self.dae.torn) and bool((self._sides() * self._wanted_sides() < 0).any())

    def first_on_other_branch(self, points: Floats) -> int | None:
        """The first of these points to lie across a border from the first. That one's branch is kept."""
        if not self.dae.torn:
            return None
        self.point[:] = points[0]
        self.keep_branch()
        wanted, branches = self._wanted_sides(), self._branches
        if not wanted.any():
            return None
        sampled, borders = self._sampled_borders
        sampled[: len(points)] = points
        strays = (borders()[0].reshape(len(sampled), -1)[: len(points)] + self._slack * self._is_bound) * wanted < 0
        if not strays.any():
            return None
        first = int(strays.any(axis=1).argmax())
        for loop in branches.loops[strays[first] & ~self._is_bound]:
            self._has_strayed[branches.spans[loop]] = True
        return first

    def _sides(self) -> Floats:
        values = self._borders()[0] + self._slack * self._is_bound
        return (values > 0) - 1.0 * (values < 0)

    def _wanted_sides(self) -> Floats:
        if self._kept_sides is not None:
            return self._kept_sides
        kinds = self._branches.kinds
        return np.select([kinds == Border.POLE, kinds == Border.BOUND], [self._sides(), 1.0], 0.0)

    def _strays(self, z: Floats, wanted: Floats) -> NDArray[np.bool_]:
        self.point[self.dae.at_z] = z
        return self._sides() * wanted < 0

    @cached_property
    def _branches(self) -> Branches:
        return self.dae.cached(Branches, lambda: Branches(self.dae, self.structure.starts))

    @cached_property
    def _is_bound(self) -> NDArray[np.bool_]:
        return np.equal(self._branches.kinds, Border.BOUND)

    @cached_property
    def _borders(self) -> Kernel:
        return self.bind_lasting(self._branches.sides)

    @cached_property
    def _sampled_borders(self) -> tuple[Floats, Kernel]:
        points = np.zeros((SAMPLES + 1, len(self.point)))
        mapped = self._branches.sides.map(len(points), [False, True, True], [False])
        return points, Kernel(mapped, points, self.held, self.settings.p)

    @cached_property
    def _nearness(self) -> Kernel:
        return self.bind_lasting(self._branches.nearness)

    @cached_property
    def _newton_step(self) -> Kernel:
        return self.bind_lasting(self.dae.newton_step)

    @cached_property
    def algebraic(self) -> Problem:
        return self._problem("algebraic", lambda: self.dae.alg, self.dae.at_z)

    @cached_property
    def stationary(self) -> Problem:
        """The rates of the states and the algebraic residuals, in the states and torn variables."""
        return self._problem("stationary", lambda: ca.vertcat(self.dae.ode, self.dae.alg), self.dae.at_xz)

    def _problem(self, name: str, residual: Callable[[], Any], span: slice) -> Problem:
        dae = self.dae
        if name not in dae.cache:
            matrix = jacobian(residual(), dae.point[span])
            rows, columns = (np.array(indices, dtype=np.int64) for indices in matrix.sparsity().get_triplet())
            dae.cache[name] = (dae.function(name, [residual()]), dae.function("jacobian", [matrix]), rows, columns)
        function, derivative, rows, columns = dae.cache[name]

        def at(kernel: Kernel) -> Callable[[Floats], Floats]:
            def evaluate(v: Floats) -> Floats:
                self.point[span] = v
                return kernel()[0].copy()

            return evaluate

        nominal = self.nominal[span.start - 1 : span.stop - 1]
        return Problem(at(self.bind_lasting(function)), at(self.bind_lasting(derivative)), rows, columns, nominal)


def row_reader(
    structure: Structure, p: Floats, t: Any, rows: Floats, places: dict[Symbol, int] | None = None
) -> Callable[[Symbol], Any]:
    """Reads any symbol of the model, in SI, from a row of results or a table of them, whose columns are `places`."""
    columns, parameters = places or structure.layout.columns, structure.parameters.index

    def value_of(symbol: Symbol) -> Any:
        if symbol is TIME:
            return t
        if symbol in parameters:
            return p[parameters[symbol]]
        sign, kept = structure.aliases.resolve(symbol)
        if kept not in columns and any(kept is zero for zero in structure.zero):
            return 0.0
        return sign * rows[..., columns[kept]] + 0.0  # adding zero turns -0.0 into 0.0

    return value_of
