"""The cost and the constraints, as values along a trajectory."""

from __future__ import annotations

from collections.abc import Collection
from functools import cached_property
from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.control.adjoint.jacobians import Places, additive_terms, width_of
from acausal.control.adjoint.sweep import Linearization
from acausal.control.ocp.formulation.dependence import Feedthrough
from acausal.control.ocp.formulation.spec import Constraint, Goals, OcpSpec
from acausal.language.expressions import Scalar, make
from acausal.language.symbols import Symbol, derivative_of
from acausal.language.units import Floats
from acausal.numerics.kernel import KernelFactory

# Where in a step a path constraint has a row. Inside, that is where it peaks; or the middle, if it has a price.
START, INSIDE, END = range(3)
_SIMPSON = {START: 1 / 6, INSIDE: 4 / 6, END: 1 / 6}

# Exact (L1) penalties on a scaled violation, against a cost whose gradient is scaled to 1.
SOFT_PENALTY = 1e3
_HARD_PENALTY = 1e4
_ACTUATOR_PENALTY = 1e5  # a constraint on the controls alone is the last to be violated


class Row(NamedTuple):
    """One constraint at one place of the horizon. A terminal one has the number of steps for its `step`."""

    constraint: int
    step: int
    where: int
    price: float  # of each SI unit of violation, if the user has set one
    penalty: float  # ours, if not
    is_equality: bool
    is_direct: bool  # the states have no part in it


class ShootingGoals:
    """The goals of a problem, sorted by how they are read off a trajectory.

    A constraint with a price gets rows, so that the search sees its corner, only if `prices_as_rows`. Otherwise an
    inequality on the states goes into the running cost, and one adjoint serves thousands of them.

    Attributes
    ----------
    running_cost : Scalar
    constraints : list of Constraint
        Those that have `rows`.
    rows : list of Row
    holds_after_end : list of bool
        For each stated constraint, whether it is imposed after what jumps at the end of a step.
    """

    def __init__(self, spec: OcpSpec, goals: Goals, dae: Dae, *, prices_as_rows: bool) -> None:
        self.stated = goals
        self.feedthrough = feedthrough = Feedthrough(spec, dae)
        self.running_cost = goals.integral
        self.constraints: list[Constraint] = []
        self.rows: list[Row] = []
        self.holds_after_end: list[bool] = []
        stateful = feedthrough.effects_of(*dae.states, *dae.layout.discretes)
        controlled = feedthrough.effects_of(*spec.control_symbols, *map(derivative_of, spec.control_symbols))
        for constraint in goals.constraints:
            self.holds_after_end.append(False)
            causes = feedthrough.causes_of(constraint.residual)
            is_direct = stateful.isdisjoint(causes)
            is_along = not (constraint.final or constraint.equality)
            if constraint.has_user_penalty and is_along and not (is_direct or prices_as_rows):
                violation = make("maximum", constraint.residual, 0.0)
                self.running_cost = make("add", self.running_cost, make("mul", float(constraint.soft), violation))
                continue
            can_jump = feedthrough.can_jump(constraint.residual)
            has_controls = not controlled.isdisjoint(causes)
            # The states cannot jump with time or a forecast, so the step before must prepare for that.
            meets_jumps = can_jump and not (
                has_controls or constraint.final or (is_along and constraint.has_user_penalty)
            )
            self.holds_after_end[-1] = meets_jumps
            wheres = [END]
            if is_along and (can_jump or not is_direct):
                has_start = can_jump or has_controls or constraint.has_user_penalty
                wheres = [START, INSIDE, END] if has_start else [INSIDE, END]
            places = [(step, where) for step in range(spec.steps) for where in wheres]
            if constraint.final:
                places = [(spec.steps, END)]
            elif meets_jumps and constraint.equality:
                places = [(step + 1, START) for step in range(spec.steps)]
            elif meets_jumps:
                places = [*places[1:], (spec.steps, START)]  # the initial state is as it is
            self._add_rows(constraint, places, spec.period, is_direct=is_direct, is_integrated=len(wheres) > 1)

    def _add_rows(
        self,
        constraint: Constraint,
        places: list[tuple[int, int]],
        period: float,
        *,
        is_direct: bool,
        is_integrated: bool,
    ) -> None:
        price = float(constraint.soft) if constraint.has_user_penalty else 0.0
        penalty = SOFT_PENALTY if constraint.soft else _ACTUATOR_PENALTY if is_direct else _HARD_PENALTY
        for step, where in places:
            seconds = 1.0 if constraint.final else period * (_SIMPSON[where] if is_integrated else 1.0)
            kind = price * seconds, 0.0 if price else penalty, constraint.equality, is_direct
            self.rows.append(Row(len(self.constraints), step, where, *kind))
        self.constraints.append(constraint)

    @property
    def outputs(self) -> list[Scalar]:
        """The constraints' residuals, then what has its changes penalized, and then the weights of those."""
        changes = self.stated.changes
        residuals = (constraint.residual for constraint in self.constraints)
        return [*residuals, *(change.expression for change in changes), *(change.weight for change in changes)]


class GoalFunctions:
    """The goals in one DAE. If `moving` is given, no other variable carries an effect of the moves to them.

    Attributes
    ----------
    final_terms : range
        The outputs that add up to the terminal cost. They follow those of `ShootingGoals.outputs`.
    """

    def __init__(
        self, goals: ShootingGoals, dae: Dae, controls: Places, moving: Collection[Symbol] | None, p: Floats
    ) -> None:
        self._dae = dae
        self._controls = controls
        self._moving = moving
        graph = dae.graph
        self._running_cost = graph.vector([goals.running_cost])
        outputs = graph.vector(goals.outputs)
        self._outputs = ca.vertcat(outputs, additive_terms(graph.vector([goals.stated.final])))
        self.final_terms = range(outputs.numel(), self._outputs.numel())
        self._vector = np.zeros(width_of(dae))
        arrays = *np.split(self._vector, [dae.point.numel()]), p
        along = ca.vertcat(self._running_cost, outputs[: len(goals.constraints), 0])
        self._along, self._at_edge = (
            KernelFactory(dae.function("goals", [ca.densify(values)]), graph.tables).kernel(*arrays)
            for values in (along, self._outputs)
        )

    def along(self, vectors: Floats) -> Floats:
        """For each vector, the running cost and then the constraints' residuals."""
        kernel = self._along
        values = np.empty((len(vectors), len(kernel.outputs[0])))
        for k, vector in enumerate(vectors):
            self._vector[:] = vector
            values[k] = kernel()[0]
        return values

    def outputs(self, vector: Floats) -> Floats:
        self._vector[:] = vector
        return self._at_edge()[0].copy()

    @cached_property
    def linearization(self) -> Linearization:
        dae = self._dae
        places = dict(zip([*dae.states, *dae.torn], range(dae.at_x.start, dae.at_z.stop), strict=True))
        places.update({symbol: k for k, symbol in enumerate(dae.layout.discretes, dae.point.numel())})
        moving = [k for symbol, k in places.items() if self._moving is None or symbol in self._moving]
        return Linearization(dae, self._running_cost, self._outputs, np.array(moving, dtype=np.int64), self._controls)
