"""One run's numbers for one DAE: the present point, and functions bound to it."""

from __future__ import annotations

from collections.abc import Callable, Collection
from enum import Enum, auto
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel, Usage
from acausal.numerics.newton import Problem
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.simulation.branches import Branches
from acausal.simulation.loops import LoopSolver

_MOST_SWITCHINGS = 20


class SwitchIteration(Enum):
    """How a fixed-point iteration on the switches ended."""

    CONVERGED = auto()
    CYCLING = auto()
    UNSOLVED = auto()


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
        if self.dae.torn:
            self.loops.forget_branch()

    def reader(self) -> Callable[[Symbol], float]:
        return row_reader(self.structure, self.settings.p, float(self.point[0]), self.row().copy())

    def solve(self) -> slice | None:
        """Make the torn variables consistent. If that fails, return those of the loop that is to blame."""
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
