"""A point of a DAE, with its first-order change in each direction."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.compiler.backend.lower import sparse_solve
from acausal.language.symbols import derivative_of
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.newton import FactorizedJacobian
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.solvers.implicit_steps import euler_step
from acausal.simulation.state import State

_PIVOT = 1e-100  # where a law is flat, as Q * abs(Q) is at rest, a change of zero stays zero instead of 0 / 0
INFINITE = 1e60  # and any other change comes out above this


class Snapshot(NamedTuple):
    """Where a run is."""

    dae: Dae
    event_functions: EventFunctions
    t: float
    row: Floats

    @classmethod
    def of(cls, state: State) -> Snapshot:
        return cls(state.instance.dae, state.instance.event_functions, state.time, state.instance.row().copy())


class Tangent(Evaluator):
    """`dpoint` and `dheld` have a row for each direction. The changes of torn variables follow from the rest."""

    def __init__(self, dae: Dae, seeds: Seeds) -> None:
        layout = dae.layout
        super().__init__(dae, seeds.settings, np.zeros(len(layout.held)))
        self.seeds = seeds
        self.dpoint, self.dheld = np.zeros((seeds.count, len(self.point))), np.zeros((seeds.count, len(self.held)))
        self.at_states = dae.point_columns[: len(dae.states)]  # in a row of results
        self._kernels: dict[str, Kernel] = {}

    def take(self, t: float, row: Floats, drow: Floats, delay: Floats | None = None) -> None:
        """With a `delay`, the changes are those at an instant that itself moves by so much."""
        dae = self.dae
        self.move_to(t, row)
        self.dpoint[:] = 0.0
        self.dpoint[:, dae.at_x], self.dpoint[:, dae.at_u] = drow[:, self.at_states], self.seeds.dinputs
        self.dheld[:] = drow[:, dae.layout.at_held]
        if delay is not None:
            self.dpoint[:, 0] = delay
            self.dpoint[:, dae.at_u] += np.outer(delay, self.point[dae.at_du])

    def move_to(self, t: float, row: Floats) -> None:
        self.load(t, row)
        self.held[:] = row[self.dae.layout.at_held]

    def speed(self) -> Floats:
        """The point's rate in time, but for the torn variables."""
        dae, speed = self.dae, np.zeros(len(self.point))
        speed[0], speed[dae.at_x], speed[dae.at_u] = 1.0, self.row()[self._at_rates], self.point[dae.at_du]
        return speed

    def drow(self) -> Floats:
        return self.change("row", lambda: self.dae.graph.vector(self.dae.layout.columns))

    def change(self, name: str, expression: Callable[[], Any], *, implicit: bool = True) -> Floats:
        """The change of a vector of expressions, a row for each direction. Not `implicit`, z is held."""
        if name not in self._kernels:
            function = self.seeds.once((self.dae, name), lambda: self._differentiated(expression(), implicit))
            inputs = self.point, self.held, self.settings.p, self.dpoint, self.dheld, self.seeds.dmoved
            self._kernels[name] = Kernel(function, *inputs)
        return self._kernels[name]()[0].reshape(self.seeds.count, -1).copy()

    def relax(self, step: float, fixed: NDArray[np.bool_] | None = None) -> bool:
        """Take the changes through an implicit Euler step that ends at the present point. False if it is singular."""
        dae, states = self.dae, len(self.dae.states)
        linear = FactorizedJacobian(
            euler_step(self, self.point[dae.at_x].copy(), step, fixed), self.point[dae.at_xz].copy()
        )
        residuals = self.change("residuals", lambda: ca.vertcat(dae.ode, dae.alg), implicit=False)
        if fixed is not None:
            residuals[:, :states][:, fixed] = 0.0
        self.dpoint[:, dae.at_x] -= np.array([linear.solve(residual)[:states] for residual in residuals])
        return linear.regular

    def sizes(self) -> Floats:
        """Of the states, and of their changes, in each direction."""
        at_x = self.dae.at_x
        sizes: Floats = self.nominal[: len(self.dae.states)] + np.abs(self.point[at_x]) + np.abs(self.dpoint[:, at_x])
        return sizes

    @cached_property
    def _at_rates(self) -> list[int]:
        return [self.dae.layout.columns[derivative_of(state)] for state in self.dae.states]

    def _differentiated(self, expression: Any, implicit: bool) -> Any:
        dae, moved, discretes = self.dae, self.seeds.moved, range(len(self.dae.layout.discretes))
        dpoint, dheld, dp = (ca.SX.sym("change", n) for n in (len(self.point), len(self.held), len(moved)))
        free = [k for k in range(len(self.point)) if not dae.at_z.start <= k < dae.at_z.stop]
        symbols = stacked((dae.point, free), (dae.held, discretes), (dae.p, moved))
        changes = ca.vertcat(stacked((dpoint, free), (dheld, discretes)), dp)
        if implicit and dae.torn:
            matrix = jacobian(dae.alg, dae.z) + _PIVOT * ca.SX.eye(len(dae.torn))
            dz = -sparse_solve(matrix, ca.jtimes(dae.alg, symbols, changes))
            symbols, changes = ca.vertcat(symbols, dae.z), ca.vertcat(changes, dz)
        change = ca.densify(ca.jtimes(expression, symbols, changes)) if expression.numel() else ca.SX(0, 1)
        function = ca.Function("change", [dae.point, dae.held, dae.p, dpoint, dheld, dp], [change])
        return function.map(self.seeds.count, [True] * 3 + [False] * 3, [False])


class Tangents(dict[Dae, Tangent]):
    """One run's tangent for each choice of states."""

    def __init__(self, seeds: Seeds) -> None:
        self.seeds = seeds

    def __missing__(self, dae: Dae) -> Tangent:
        self[dae] = Tangent(dae, self.seeds)
        return self[dae]

    def at(self, where: Snapshot, drow: Floats, delay: Floats | None = None) -> Tangent:
        tangent = self[where.dae]
        tangent.take(where.t, where.row, drow, delay)
        return tangent


def stacked(*parts: tuple[Any, Any]) -> Any:
    """The chosen elements of several vectors, as one."""
    return ca.vcat([ca.SX(0, 1), *(vector[k] for vector, chosen in parts for k in chosen)])
