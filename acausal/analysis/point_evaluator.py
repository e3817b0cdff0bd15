"""A compiled system at one operating point: its DAE, the values there, and exact Jacobians."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.analysis.terms import dependent_parameters, resolved
from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.modes import mode_at
from acausal.compiler.structure import Structure
from acausal.errors import ModelError, listing
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.newton import FactorizedJacobian
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, for_system, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.results.settings import Settings, Values
from acausal.simulation.delays import hold_outputs
from acausal.simulation.evaluator import Evaluator, SwitchIteration
from acausal.simulation.simulation import Simulation, present_point
from acausal.simulation.system import Start, System, check_system, given_point, settings_with_start, starting_point

_NULL_SPACE_SHARE = 0.1  # a variable with a larger entry in the null vector is named as undetermined


def point_of(
    system: System, at: Start, params: Values | None = None, inputs: Values | None = None, *, name: str = "start"
) -> OperatingPoint:
    """The point `at`, or else the model's start, made consistent with any other parameters and inputs.

    `name` is what the caller's own signature calls `at`, for error messages.
    """
    check_system(system)
    at = for_system(at, system)
    given = given_point(at, name)
    settings = settings_with_start(system, params, inputs, at, name)
    changes_values = any(values is not None and len(values) for values in (params, inputs))
    if given is not None and not changes_values:
        return given
    return consistent_point(settings, starting_point(system, at, settings))


def consistent_point(settings: Settings, at: OperatingPoint | None = None) -> OperatingPoint:
    """Initialize a run from `at`, or else from the model's start, and give the point after its event iteration."""
    return present_point(Simulation(settings, Options(), None, at))


def refuse_zero_parameters(dae: Dae, settings: Settings, varied: Collection[Symbol]) -> None:
    """A parameter or input whose being zero has taken a state away cannot be varied: that gives another model."""
    if not dae.variation.assumed:
        return
    varying = dae.graph.vector(symbol for symbol in varied if symbol not in dae.state_index)
    for gate, value in dae.variation.assumed.items():
        if not value and varying.numel() and ca.depends_on(dae.graph.lower(gate), varying):
            raise zero_parameter_error(settings.structure.flat.text(gate))


def zero_parameter_error(gate: str) -> ModelError:
    return ModelError(
        f"{gate} is zero, which takes a state out of the model, so there is no derivative with respect to it. "
        "Begin from a small value instead."
    )


def _check_still_zero(dae: Dae, settings: Settings) -> None:
    """Refuse parameters for which a DAE that was made for other ones has too few states."""
    parameters = settings.structure.parameters
    for gate, value in dae.variation.assumed.items():
        if (
            all(symbol in parameters.index for symbol in symbols_in(gate))
            and parameters.number(gate, settings.p) != value
        ):
            raise ModelError(
                f"The problem was set up with `{settings.structure.flat.text(gate)}` at {value:g}, which decides the "
                "model's states. Set it up again for these parameters."
            )


class PointEvaluator(Evaluator):
    """Evaluates and differentiates expressions at an operating point.

    Unless a `dae` is given, it takes the one whose `mode` and dummy derivatives suit the point, of the model or of a
    variant that is its `root`. `sliding` are the switches on whose thresholds the point was held.
    """

    def __init__(self, at: OperatingPoint, dae: Dae | None = None, root: Structure | None = None) -> None:
        settings = settings_of(at)
        structure = settings.structure
        row = rows_of(at)
        self.value_of = row_reader(structure, settings.p, at.time, row)
        held = row[structure.layout.at_held].copy()
        switches = held[structure.layout.at_switches]
        self.sliding = [structure.layout.switches[k] for k in np.flatnonzero(switches % 1).tolist()]
        np.floor(switches, out=switches)
        hold_outputs(structure.layout, row, held)
        if dae is None:
            given = np.concatenate([row[structure.layout.at_given][: 2 * len(structure.layout.inputs)], held])
            self.mode = mode_at(root or structure, self.value_of, given, settings.p)
            dae = self.mode.dae
        else:
            _check_still_zero(dae, settings)
        super().__init__(dae, settings, held)
        self.load(at.time, row)

    @property
    def arguments(self) -> tuple[Floats, Floats, Floats]:
        """The present values of `dae.point`, `dae.held` and `dae.p`."""
        return self.point, self.held, self.settings.p

    def make_consistent(self, keep: Collection[Symbol] = ()) -> bool:
        """Solve the algebraic loops and update the switches, except those to `keep`, until the two agree.

        No `when` clause fires. Returns False if a loop has no solution.
        """
        return self.iterate_switches(lambda: self.solve() is None, keep) is not SwitchIteration.UNSOLVED

    def lower(self, expressions: Sequence[Scalar]) -> Any:
        """The user's expressions as a CasADi vector in `dae.point`, `dae.held` and `dae.p`."""
        return self.dae.graph.vector(resolved(self.settings, expression) for expression in expressions)

    def values(self, expression: Any) -> Floats:
        """The value of a CasADi vector at the present point."""
        return self.bind(self.dae.function("values", [ca.densify(expression)]))()[0]

    def jacobian(self, expression: Any, symbols: Sequence[Symbol]) -> Floats:
        """The total derivative of a CasADi vector with respect to states, inputs or parameters."""
        return self.jacobian_function(expression, symbols)()

    def jacobian_function(self, expression: Any, symbols: Sequence[Symbol]) -> Callable[[], Floats]:
        """A function that gives `jacobian` at whatever the point is when it is called.

        The algebraic variables z are eliminated by the implicit function theorem. For an expression f, symbols s
        and algebraic equations g = 0, the result is df/ds - df/dz (dg/dz)^-1 dg/ds.
        """
        dae = self.dae
        dependent = dependent_parameters(self.settings, symbols)
        refuse_zero_parameters(dae, self.settings, [*symbols, *dependent])
        independent = dae.graph.vector(symbols)
        g_and_f = ca.vertcat(dae.alg, expression)
        by_dependent = jacobian(g_and_f, dae.graph.vector(dependent))
        through_dependent = by_dependent @ jacobian(dae.graph.vector(dependent.values()), independent)
        partials = [jacobian(g_and_f, independent) + through_dependent, jacobian(g_and_f, dae.z)]
        kernel = self.bind(dae.function("partials", partials))
        patterns = [(partial.row(), partial.colind(), partial.shape) for partial in partials]
        n = len(dae.torn)

        def evaluate() -> Floats:
            by_symbol, by_z = (
                csc_array((entries, rows, column_starts), shape)
                for entries, (rows, column_starts, shape) in zip(kernel(), patterns, strict=True)
            )
            total: Floats = by_symbol[n:].toarray()
            if n and by_z[n:].nnz:
                self._check_regular()
                total -= np.asarray(by_z[n:] @ splu(by_z[:n]).solve(by_symbol[:n].toarray()))
            return total

        return evaluate

    def _check_regular(self) -> None:
        """Refuse a point at which dg/dz is singular, and name the variables in its null space."""
        factorized = FactorizedJacobian(self.algebraic, self.point[self.dae.at_z].copy())
        if factorized.regular:
            return
        flat = self.structure.flat
        undetermined = [self.dae.torn[k] for k in np.flatnonzero(factorized.null_direction() > _NULL_SPACE_SHARE)]
        raise ModelError(
            f"At this point the equations do not fix the slope of {listing(map(flat.text, undetermined))}, in\n"
            f"{flat.describe_all(self.structure.equations_with(undetermined[0]), 4)}\n"
            "Choose a point a little away from it, such as one with some flow."
        )
