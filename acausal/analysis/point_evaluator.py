"""A compiled system at one operating point: its DAE, the numbers there, and exact slopes."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.analysis.terms import dependent_parameters, resolved
from acausal.compiler.backend.dae import Dae, jacobian
from acausal.errors import ModelError, listing
from acausal.language.expressions import Scalar
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.newton import FactorizedJacobian
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings, Values
from acausal.simulation.evaluator import Evaluator, SwitchIteration
from acausal.simulation.simulation import Simulation, present_point
from acausal.simulation.system import Start, System, check_system, point_in, settings_for, starting_point


def point_of(
    system: System, at: Start, params: Values | None = None, inputs: Values | None = None, *, name: str = "start"
) -> OperatingPoint:
    """The model's start, or the point `at`, made consistent with any other parameters and inputs."""
    check_system(system)
    settings = settings_for(system, params, inputs, given := point_in(at, name))
    return (
        given
        if given is not None and not (params or inputs)
        else consistent_point(settings, starting_point(system, at, settings))
    )


def consistent_point(settings: Settings, at: OperatingPoint | None = None) -> OperatingPoint:
    return present_point(Simulation(settings, Options(), None, at))


class PointEvaluator(Evaluator):
    """`dae` has the states that suit the point, unless one is given."""

    def __init__(self, at: OperatingPoint, dae: Dae | None = None) -> None:
        settings, structure = settings_of(at), settings_of(at).structure
        self.value_of = row_reader(structure, settings.p, at.time, rows_of(at))
        dae = dae or structure.dae(structure.select(self.value_of))
        super().__init__(dae, settings, rows_of(at)[structure.layout.at_held].copy())
        self.load(at.time, rows_of(at))

    def make_consistent(self, keep: Collection[Symbol] = ()) -> bool:
        """Solve for the torn variables and turn the switches, but for those to `keep`. Fires no clause."""
        return self.iterate_switches(lambda: self.solve() is None, keep) is not SwitchIteration.UNSOLVED

    def lower(self, expressions: Sequence[Scalar]) -> Any:
        """What a user has written, in terms of `dae.point`, `dae.held` and `dae.p`."""
        return self.dae.graph.vector(resolved(self.settings, expression) for expression in expressions)

    def values(self, expression: Any) -> Floats:
        return self.bind(self.dae.function("values", [ca.densify(expression)]))()[0]

    def jacobian(self, expression: Any, symbols: Sequence[Symbol]) -> Floats:
        """How a CasADi vector changes with states, inputs or parameters, while the other variables follow."""
        return self.jacobian_function(expression, symbols)()

    def jacobian_function(self, expression: Any, symbols: Sequence[Symbol]) -> Callable[[], Floats]:
        """The same at whatever the point is when it is called."""
        dae, followers = self.dae, dependent_parameters(self.settings, symbols)
        direct, indirect = dae.graph.vector(symbols), dae.graph.vector(followers)
        whole = ca.vertcat(dae.alg, expression)
        through = jacobian(whole, indirect) @ jacobian(dae.graph.vector(followers.values()), direct)
        outputs = [jacobian(whole, direct) + through, jacobian(whole, dae.z)]
        kernel, n = self.bind(dae.function("slopes", outputs)), len(dae.torn)
        patterns = [(output.row(), output.colind(), output.shape) for output in outputs]

        def slopes() -> Floats:
            given, torn = (csc_array((v, i, j), shape) for v, (i, j, shape) in zip(kernel(), patterns, strict=True))
            direct: Floats = given[n:].toarray()
            if n and torn[n:].nnz:
                self._check_regular()
                direct -= np.asarray(torn[n:] @ splu(torn[:n]).solve(given[:n].toarray()))
            return direct

        return slopes

    @property
    def arguments(self) -> tuple[Floats, Floats, Floats]:
        return self.point, self.held, self.settings.p

    def _check_regular(self) -> None:
        loops = FactorizedJacobian(self.algebraic, self.point[self.dae.at_z].copy())
        if not loops.regular:
            flat = self.structure.flat
            loose = [self.dae.torn[k] for k in np.flatnonzero(loops.null_direction() > 0.1)]
            raise ModelError(
                f"At this point the equations do not fix the slope of {listing(map(flat.text, loose))}, in\n"
                f"{flat.describe_all(self.structure.equations_with(loose[0]), 4)}\n"
                "Choose a point a little away from it, such as one with some flow."
            )
