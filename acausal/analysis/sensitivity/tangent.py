"""A point of a DAE, with its sensitivities in each direction."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.analysis.point_evaluator import zero_parameter_error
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
from acausal.simulation.state import RunState

# This is added to the diagonal of the algebraic Jacobian. Where a law is flat, as Q * abs(Q) is at rest, a sensitivity
# of zero then stays zero instead of becoming 0 / 0, and any other comes out above INFINITE.
_REGULARIZATION = 1e-100
INFINITE = 1e60
AT_TIME = 0  # the place of time in a DAE's point


class Snapshot(NamedTuple):
    """A copy of where a run is: its choice of states, the time, and the values of all variables."""

    dae: Dae
    event_functions: EventFunctions
    t: float
    row: Floats

    @classmethod
    def of(cls, state: RunState) -> Snapshot:
        instance = state.instance
        return cls(instance.dae, instance.event_functions, state.time, instance.row().copy())


class Tangent(Evaluator):
    """A point of a DAE and a tangent vector for each direction: `dpoint`, and `dheld` for the discrete variables.

    The sensitivities of the torn variables are not stored. They follow from the rest by the implicit function theorem.
    """

    def __init__(self, dae: Dae, seeds: Seeds) -> None:
        super().__init__(dae, seeds.settings, np.zeros(len(dae.layout.held)))
        self.seeds = seeds
        self.dpoint = np.zeros((seeds.directions, len(self.point)))
        self.dheld = np.zeros((seeds.directions, len(self.held)))
        self.state_columns = dae.point_columns[: len(dae.states)]  # in a row of results
        self._kernels: dict[str, Kernel] = {}

    @property
    def dx(self) -> Floats:
        """The sensitivities of the states, as a view."""
        return self.dpoint[:, self.dae.at_x]

    @property
    def state_nominal(self) -> Floats:
        return self.nominal[: len(self.dae.states)]

    def load_sensitivities(self, t: float, row: Floats, drow: Floats, dtime: Floats | None = None) -> None:
        """Take a row of values and its sensitivities. `dtime` is that of the instant itself, if it is an event's."""
        dae = self.dae
        self.move_to(t, row)
        self.dpoint[:] = 0.0
        self.dpoint[:, dae.at_x] = drow[:, self.state_columns]
        self.dpoint[:, dae.at_u] = self.seeds.dinputs
        self.dheld[:] = drow[:, dae.layout.at_held]
        if dtime is not None:
            self.dpoint[:, AT_TIME] = dtime
            self.dpoint[:, dae.at_u] += np.outer(dtime, self.point[dae.at_du])
        if dae.variation.assumed:
            gates = list(dae.variation.assumed)
            for k in np.flatnonzero(self.sensitivity("gates", lambda: dae.graph.vector(gates)).any(axis=0)).tolist():
                raise zero_parameter_error(self.structure.flat.text(gates[k]))

    def move_to(self, t: float, row: Floats) -> None:
        """Take a row of values, and keep the sensitivities."""
        self.load(t, row)
        self.held[:] = row[self.dae.layout.at_held]

    def time_derivative(self) -> Floats:
        """The derivative of the point with respect to time, with zero for the torn variables."""
        dae = self.dae
        derivative = np.zeros(len(self.point))
        derivative[AT_TIME] = 1.0
        derivative[dae.at_x] = self.row()[self._rate_columns]
        derivative[dae.at_u] = self.point[dae.at_du]
        return derivative

    def drow(self) -> Floats:
        """The sensitivities of every variable."""
        return self.sensitivity("row", lambda: self.dae.row)

    def sensitivity(self, name: str, expression: Callable[[], Any], *, implicit: bool = True) -> Floats:
        """The sensitivities of a CasADi vector, which is built only once for each `name`.

        Unless `implicit`, the torn variables count as constants.
        """
        if name not in self._kernels:
            function = self.seeds.cached((self.dae, name), lambda: self._forward_function(expression(), implicit))
            inputs = self.point, self.held, self.settings.p, self.dpoint, self.dheld, self.seeds.dp_active
            self._kernels[name] = Kernel(function, *inputs)
        return self._kernels[name]()[0].reshape(self.seeds.directions, -1).copy()

    def implicit_euler(self, step: float, fixed: NDArray[np.bool_] | None = None) -> bool:
        """Take the sensitivities through an implicit Euler step that ends at the present point.

        An infinite step gives those of a steady state. The `fixed` states keep theirs. False if it is singular.
        """
        dae = self.dae
        n = len(dae.states)
        problem = euler_step(self, self.point[dae.at_x].copy(), step, fixed)
        factorized = FactorizedJacobian(problem, self.point[dae.at_xz].copy())
        residuals = self.sensitivity("residuals", lambda: ca.vertcat(dae.ode, dae.alg), implicit=False)
        if fixed is not None:
            residuals[:, :n][:, fixed] = 0.0
        self.dpoint[:, dae.at_x] -= np.array([factorized.solve(residual)[:n] for residual in residuals])
        return factorized.regular

    def scales(self) -> Floats:
        """What an error in the sensitivity of each state is measured against."""
        scales: Floats = self.state_nominal + np.abs(self.point[self.dae.at_x]) + np.abs(self.dx)
        return scales

    @cached_property
    def _rate_columns(self) -> list[int]:
        return [self.dae.layout.columns[derivative_of(state)] for state in self.dae.states]

    def _forward_function(self, expression: Any, implicit: bool) -> Any:
        """A CasADi function for the Jacobian-vector products of an expression, in all directions."""
        dae = self.dae
        active = self.seeds.active_parameters
        discretes = range(len(dae.layout.discretes))
        independent = [k for k in range(len(self.point)) if not dae.at_z.start <= k < dae.at_z.stop]
        dpoint = ca.SX.sym("dpoint", len(self.point))
        dheld = ca.SX.sym("dheld", len(self.held))
        dp = ca.SX.sym("dp", len(active))
        symbols = stacked((dae.point, independent), (dae.held, discretes), (dae.p, active))
        seed = ca.vertcat(stacked((dpoint, independent), (dheld, discretes)), dp)
        if implicit and dae.torn:
            matrix = jacobian(dae.alg, dae.z) + _REGULARIZATION * ca.SX.eye(len(dae.torn))
            dz = -sparse_solve(matrix, ca.jtimes(dae.alg, symbols, seed))
            symbols = ca.vertcat(symbols, dae.z)
            seed = ca.vertcat(seed, dz)
        product = ca.densify(ca.jtimes(expression, symbols, seed)) if expression.numel() else ca.SX(0, 1)
        function = ca.Function("sensitivity", [dae.point, dae.held, dae.p, dpoint, dheld, dp], [product])
        shared_by_directions = [True, True, True, False, False, False]
        return function.map(self.seeds.directions, shared_by_directions, [False])


class Tangents(dict[Dae, Tangent]):
    """One run's tangent for each choice of states."""

    def __init__(self, seeds: Seeds) -> None:
        self.seeds = seeds

    def __missing__(self, dae: Dae) -> Tangent:
        self[dae] = Tangent(dae, self.seeds)
        return self[dae]

    def at(self, where: Snapshot, drow: Floats, dtime: Floats | None = None) -> Tangent:
        """The tangent of a snapshot's DAE, loaded with its values and these sensitivities."""
        tangent = self[where.dae]
        tangent.load_sensitivities(where.t, where.row, drow, dtime)
        return tangent


def stacked(*parts: tuple[Any, Any]) -> Any:
    """The chosen elements of several vectors, as one."""
    return ca.vcat([ca.SX(0, 1), *(vector[k] for vector, chosen in parts for k in chosen)])
