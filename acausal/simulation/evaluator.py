"""One run's numbers for one DAE: the present point, and functions bound to it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from enum import Enum, auto
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel, KernelFactory
from acausal.numerics.newton import Problem
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.solvers.branches import Branches
from acausal.simulation.solvers.loops import LoopSolver

_MOST_SWITCHINGS = 20  # rounds, after which the switches are taken to cycle


class SwitchIteration(Enum):
    """How a fixed-point iteration on the switches ended."""

    CONVERGED = auto()
    CYCLING = auto()
    UNSOLVED = auto()


class _NewtonFunctions(NamedTuple):
    """What all evaluators of a DAE share of a `Problem`."""

    residual: Any
    jacobian: Any
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]


class Evaluator:
    """Evaluates a DAE at its present point, and solves its algebraic loops there.

    Attributes
    ----------
    point : array
        (t, x, z, u, der(u)), which the DAE's slices `at_x`, `at_z` and so on index. Change it in place.
    held : array
        What only events change: discrete variables, switches and clocks. Change it in place.
    nominal : array
        The nominal values of the states, and then of the torn variables.
    """

    def __init__(self, dae: Dae, settings: Settings, held: Floats) -> None:
        self.dae = dae
        self.settings = settings
        self.structure = settings.structure
        self.point = np.zeros(dae.point.numel())
        self.held = held
        self.nominal: Floats = dae.cached(
            "nominal",
            lambda: np.array([self.structure.starts.nominal(dae.in_rows(s)) for s in (*dae.states, *dae.torn)]),
        ).copy()
        self._at_continuous = slice(dae.layout.at_held.start)  # in a row
        self._values = self.bind_lasting(dae.values)

    @property
    def time(self) -> float:
        return float(self.point[0])

    @property
    def totals(self) -> NDArray[np.bool_]:
        """Which states are running sums."""
        totals = self.structure.starts.totals
        return self.dae.cached("totals", lambda: np.array([state in totals for state in self.dae.states], dtype=bool))

    def given(self) -> Floats:
        """The inputs, their rates and the held values, as in a row."""
        return np.concatenate([self.point[self.dae.at_u.start :], self.held])

    def bind(self, function: Any) -> Kernel:
        """A function of (point, held, p), bound to this evaluator's."""
        return Kernel(function, self.point, self.held, self.settings.p)

    def bind_lasting(self, function: Any) -> Kernel:
        """The same, for a function that the DAE keeps, and that may be called often enough to be worth speeding up."""
        factory = self.dae.cached((KernelFactory, id(function)), lambda: KernelFactory(function, self.dae.graph.tables))
        return factory.kernel(self.point, self.held, self.settings.p)

    def row(self) -> Floats:
        """Every variable at the present point. The next call overwrites it."""
        return self._values()[0]

    def finite_row(self) -> Floats | None:
        """The row, if every variable is finite, but for discrete ones: infinity is a timer that is not running."""
        row = self.row()
        return row if np.isfinite(row[self._at_continuous]).all() else None

    def is_finite(self) -> bool:
        return self.finite_row() is not None

    def load(self, t: float, row: Floats) -> None:
        """Take the point from a row of results. `held` is left as it is."""
        self.point[0] = t
        self.point[1:] = row[self.dae.point_columns]
        if self.dae.torn:
            self.loops.forget_branch()

    def reader(self) -> Callable[[Symbol], float]:
        """What gives any symbol's present value, in SI."""
        in_row = row_reader(self.structure, self.settings.p, self.time, self.row().copy())
        if not self.dae.own_unknowns:
            return in_row
        (values,) = self.bind(self.dae.own_values)()
        own = dict(zip(self.dae.own_unknowns, values.tolist(), strict=True))
        return lambda symbol: own[symbol] if symbol in own else in_row(symbol)

    def solve(self) -> slice | None:
        """Solve the algebraic loops. Returns None, or if one has no solution, its slice of the torn variables."""
        return self.loops.solve() if self.dae.torn else None

    def live_switches(self) -> Floats:
        """What each switch would be at the present point, were it not held."""
        return np.nan_to_num(self._live()[0], posinf=0.0, neginf=0.0)

    @cached_property
    def _live(self) -> Kernel:
        return self.bind(self.dae.live)

    def iterate_switches(self, solve: Callable[[], bool], keep: Collection[Symbol] = ()) -> SwitchIteration:
        """Call `solve`, set the switches by its solution, and repeat until they stay. No clause fires.

        `solve` returns whether it found a solution. The switches in `keep` are left as they are.
        """
        switches = self.held[self.dae.layout.at_switches]
        is_free = [switch not in keep for switch in self.dae.layout.switches]
        for _ in range(_MOST_SWITCHINGS):
            if not solve():
                return SwitchIteration.UNSOLVED
            if not any(is_free):
                return SwitchIteration.CONVERGED
            new = np.where(is_free, self.live_switches(), switches)
            if np.array_equal(new, switches):
                return SwitchIteration.CONVERGED
            switches[:] = new
        return SwitchIteration.CYCLING

    def polish(self) -> None:
        """Correct torn variables that are nearly right, as interpolated ones are. Cheaper than `solve`."""
        if self.dae.torn:
            self.loops.polish()

    def torn_scales(self) -> Floats:
        """What the torn variables' errors are measured against."""
        return self.loops.scales() if self.dae.torn else np.zeros(0)

    @cached_property
    def loops(self) -> LoopSolver:
        """Only for a DAE that has torn variables."""
        branches = self.dae.cached(Branches, lambda: Branches(self.dae, self.structure.starts))
        return LoopSolver(self.dae, branches, self.algebraic, self.bind_lasting, self.point, self.held, self.settings.p)

    @cached_property
    def algebraic(self) -> Problem:
        """The algebraic residuals, in the torn variables."""
        return self._problem("algebraic", lambda: self.dae.alg, self.dae.at_z)

    @cached_property
    def stationary(self) -> Problem:
        """The rates of the states and the algebraic residuals, in the states and torn variables."""
        return self._problem("stationary", lambda: ca.vertcat(self.dae.ode, self.dae.alg), self.dae.at_xz)

    def _problem(self, name: str, residual: Callable[[], Any], unknowns: slice) -> Problem:
        """residual = 0 for Newton's method, in these entries of the point. Evaluating it moves the point."""
        dae = self.dae

        def build() -> _NewtonFunctions:
            matrix = jacobian(residual(), dae.point[unknowns])
            rows, columns = (np.array(indices, dtype=np.int64) for indices in matrix.sparsity().get_triplet())
            return _NewtonFunctions(dae.function(name, [residual()]), dae.function("jacobian", [matrix]), rows, columns)

        def bound(function: Any) -> Callable[[Floats], Floats]:
            kernel = self.bind_lasting(function)

            def evaluate(v: Floats) -> Floats:
                self.point[unknowns] = v
                return kernel()[0].copy()

            return evaluate

        functions = dae.cached(name, build)
        nominal = self.nominal[unknowns.start - 1 : unknowns.stop - 1]  # it has no entry for the time
        return Problem(bound(functions.residual), bound(functions.jacobian), functions.rows, functions.columns, nominal)
