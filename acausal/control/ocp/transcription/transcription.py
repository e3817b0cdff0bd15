"""An optimal control problem as a nonlinear program."""

from __future__ import annotations

from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.compiler.backend.lower import Graph
from acausal.control.nlp.program import Indices, Part, Program
from acausal.control.ocp.dynamics import Dynamics
from acausal.control.ocp.forecast import StepForecast
from acausal.control.ocp.spec import OcpSpec
from acausal.control.ocp.transcription.free_start import free_start
from acausal.control.ocp.transcription.given import GivenSymbols, StepGiven
from acausal.control.ocp.transcription.layout import Vector, View
from acausal.control.ocp.transcription.limits import Limit, Row
from acausal.control.ocp.transcription.linear_scheme import LinearScheme
from acausal.control.ocp.transcription.schemes import Collocation, Scheme, Shooting, Step
from acausal.control.ocp.trials import Scaling, guided
from acausal.errors import ModelError
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import derivative_of
from acausal.numerics.instants import time_text
from acausal.results.result import OperatingPoint
from acausal.simulation.system import structure_of

MOST_UNKNOWNS = 5_000_000


class GoalValues(NamedTuple):
    """At one instant. `excesses` are left - right of each limit."""

    integrand: Any
    final: Any
    memory: Any
    weights: Any
    excesses: Any


class Transcription:
    """Its attributes that are tables give places in `variables` or in `data`, with a row for each step or edge.

    What the cost compares from step to step is carried along as unknowns, the `memory`, so that no step needs
    another's equations.
    """

    def __init__(self, spec: OcpSpec, linear_at: OperatingPoint | None = None) -> None:
        self.spec, self.trial = spec, guided(spec, spec.start)
        self.sizes = sizes = Scaling(spec, self.trial)
        self.dynamics = dynamics = Dynamics(spec, sizes, is_linear=linear_at is not None)
        dynamics.switches.warn_of_unseen(self.trial)
        dynamics.switches.warn_of_cuts(spec.start)
        self._check_weights()
        self.limits = [Limit(constraint, spec, dynamics, sizes) for constraint in dynamics.goals.constraints]
        self.scheme = self._scheme(linear_at)
        controls, given = [choice.symbol for choice in spec.controls], set(dynamics.given)
        self.rated = [symbol for symbol in controls if derivative_of(symbol) in given]
        self.remembered: list[Scalar] = [*(change.expression for change in dynamics.goals.changes), *self.rated]
        inputs, fixed = dynamics.dae.layout.inputs, {*dynamics.dae.layout.held, *dynamics.dae.layout.parameters}
        self.forecast = [s for s in inputs if s not in set(controls) and not given.isdisjoint((s, derivative_of(s)))]
        moving = {*(choice.symbol for choice in spec.parameters), *dynamics.followers}
        self.constants = [symbol for symbol in dynamics.given if symbol in fixed - moving]
        self._lay_out_variables(sizes)
        self._lay_out_data()
        self._goals = self._goal_function()
        parts, (step_rows, end_rows) = self._step_and_end()
        self.start = free_start(spec, dynamics, self.variables, self.states[0], self.free)
        if self.start is not None:
            parts.append(self.start.part)
        self.program = Program(parts, len(self.variables), len(self.data))
        tables = zip(self.program.row_index, (step_rows, end_rows), strict=False)
        self.inequalities = np.concatenate([t[:, [not row.equality for row in rows]].ravel() for t, rows in tables])
        # What follows from the moves, and the rows that decide it: the start's, then each step's, which keeps a band.
        stepwise = np.hstack([*self.inner, *self.torn, self.torn_after, self.states[1:], self.memory[1:]])
        started = [] if self.start is None else [self.states[0], self.start.torn]
        self.following, self.following_each_step = np.concatenate([*started, stepwise.ravel()]), stepwise.shape[1]
        own = self.program.row_index[0][:, : self.following_each_step]
        self.model_rows = np.concatenate([rows.ravel() for rows in (*self.program.row_index[2:], own)])
        self.early_rows = self.program.row_index[0][0, [row.early for row in step_rows]]

    def goals(self, features: Any, given: Any) -> GoalValues:
        return GoalValues(*self._goals(features, given))

    def _check_weights(self) -> None:
        text = structure_of(self.spec.system).flat.text
        for expression, weight in self.spec.goals.changes:
            weights = self.trial(weight)[:-1]
            for k in np.flatnonzero(weights < 0)[:1]:
                raise ModelError(
                    f"The weight of {text(expression)} is {weights[k]:g} at {time_text(self.trial.times[k])}. "
                    "A weight must not be negative."
                )

    def _scheme(self, linear_at: OperatingPoint | None) -> Scheme:
        spec = self.spec
        in_weights = set(symbols_in(*(change.weight for change in self.dynamics.goals.changes)))
        at_start = any(limit.at_start for limit in self.limits) or not in_weights.isdisjoint(self.dynamics.features)
        if linear_at is not None:
            return LinearScheme(self.dynamics, linear_at, spec.period, spec.degree, at_start=at_start)
        if spec.method == "shooting":
            return Shooting(self.dynamics, at_start=at_start or any(limit.is_integrated for limit in self.limits))
        return Collocation(self.dynamics, spec.degree, at_start=at_start)

    def _lay_out_variables(self, sizes: Scaling) -> None:
        spec, dynamics, nodes, steps = self.spec, self.dynamics, self.scheme.nodes, self.spec.steps
        if (count := steps * len(nodes) * (len(dynamics.states) + len(dynamics.torn))) > MOST_UNKNOWNS:
            raise ModelError(
                f"The problem has {count:,} unknowns, and the limit is {MOST_UNKNOWNS:,}. Use fewer steps, a lower "
                "degree or a coarser model."
            )
        self.variables = variables = Vector()

        def table(rows: int, of: Any) -> Indices:
            return variables.table(rows, len(of), sizes=of)

        self.states = table(steps + 1, dynamics.state_sizes)
        self.inner = [table(steps, dynamics.state_sizes) for node in nodes if node.has_states]
        self.torn = [table(steps, dynamics.torn_sizes if self.scheme.has_torn else []) for _ in nodes]
        self.torn_after = table(steps, dynamics.torn_sizes if self._has_torn_after() else [])
        moves = table(len(spec.blocks), [sizes.of(choice.symbol) for choice in spec.controls])
        self.controls = np.repeat(moves, spec.blocks, axis=0)
        self.memory = table(steps + 1, [sizes.of(expression) for expression in self.remembered])
        self.slacks = [
            variables.table(1 if limit.constraint.final else steps, len(limit.slack_weights(nodes)))
            for limit in self.limits
        ]
        self.all_slacks = np.concatenate([np.zeros(0, dtype=np.int64), *(places.ravel() for places in self.slacks)])
        (self.free,) = table(1, [sizes.of(choice.symbol) for choice in spec.parameters])
        (self.horizon,) = table(1, [spec.guessed_horizon] * spec.has_free_end)

    def _has_torn_after(self) -> bool:
        """Whether the goals need the torn variables solved again just after each step's end."""
        dynamics = self.dynamics
        constraints = [limit.constraint for limit in self.limits if limit.after_end]
        causes = dynamics.at_once(dynamics.goals.final, *(side for c in constraints for side in (c.left, c.right)))
        return self.scheme.has_torn and dynamics.can_jump(*causes.intersection(dynamics.torn))

    def _lay_out_data(self) -> None:
        self.data, steps = Vector(), self.spec.steps
        self.began, self.weight, self.values, self.offsets = (
            self.data.table(count) for count in (1, 1, len(self.constants), self.scheme.offsets)
        )
        self.prices = self.data.table(len(self.limits) + 1)  # the last is on leaving the states' declared ranges
        self.count, self.end_times = self.data.table(steps, 1), self.data.table(steps, 1)
        self.forecast_data = StepForecast(*(self.data.table(steps, len(self.forecast)) for _ in StepForecast._fields))

    def _goal_function(self) -> Any:
        """From features and what is given, to the fields of GoalValues."""
        graph, goals = Graph(), self.dynamics.goals
        arguments = [graph.new("features", self.dynamics.features), graph.new("given", self.dynamics.given)]
        excesses = [make("sub", constraint.left, constraint.right) for constraint in goals.constraints]
        groups = [goals.integral], [goals.final], self.remembered, [c.weight for c in goals.changes], excesses
        return ca.Function("goals", arguments, [ca.densify(graph.vector(group)) for group in groups])

    def _step_and_end(self) -> tuple[list[Part], list[list[Row]]]:
        """The two parts of the program, and the rows of each."""
        spec, scheme, steps = self.spec, self.scheme, self.spec.steps
        edges = self.states[:-1], self.states[1:], self.memory[:-1], self.memory[1:]
        own = self.controls, self.free, self.horizon, self.torn_after, *self.inner, *self.torn
        unknown = View(self.variables, scheme.kind, steps, *edges, *own, *self.slacks)
        data = self.began, self.weight, self.prices, self.values, self.offsets, self.count, self.end_times
        known = View(self.data, scheme.kind, steps, *data, *self.forecast_data)
        first, last, before, after, controls, free, horizon, torn_after, *rest = unknown.parts
        inner, torn, slacks = (
            rest[a:b] for a, b in pairwise(accumulate(map(len, (self.inner, self.torn, self.slacks)), initial=0))
        )
        began, weight, prices, values, offsets, count, end_time, *forecast = known.parts
        length = (horizon if spec.has_free_end else spec.guessed_horizon) / steps
        changed = len(self.dynamics.goals.changes)
        given = StepGiven(
            spec,
            self.dynamics,
            GivenSymbols(self.rated, self.constants, self.forecast),
            (began + count * length, length),
            (controls, ca.vertsplit(before, [0, changed, len(self.remembered)])[1], free, values),
            StepForecast(*forecast),
        )
        step = Step(first, last, inner, torn, length, offsets, given, lambda *at: self.goals(*at).integrand)
        crossing = scheme.cross(step)
        at_nodes = [self.goals(y, step.given_at(n)) for y, n in zip(crossing.features, scheme.nodes, strict=True)]
        features, residuals = self._after_end(step, torn_after)
        after_end = self.goals(features, given.after_end(None if spec.has_free_end else end_time))
        weights = self.goals(crossing.features[0], given.after_start()).weights
        changes = sum(weights[k] * (after[k] - before[k]) ** 2 for k in range(changed))
        # Index 0 is every step's part of the program, and index 1 the end's.
        outside = sum(self.dynamics.outside(states) for states in (*inner, last))
        costs = [weight * (crossing.integral + changes) + prices[-1] * outside, weight * after_end.final]
        remembering = (after - at_nodes[-1].memory) / self.variables.sizes[self.memory[0]]
        equations = ca.vertcat(crossing.residuals, residuals, remembering)
        rows: list[list[Row]] = [list(map(Row, ca.vertsplit(equations))) if equations.numel() else [], []]
        for k, (limit, slack) in enumerate(zip(self.limits, slacks, strict=True)):
            where = int(limit.constraint.final)
            costs[where] += weight * limit.penalty(scheme.nodes, slack, length) + prices[k] * ca.sum1(slack)
            excesses = [goals.excesses[k] for goals in at_nodes]
            rows[where] += limit.rows(scheme.nodes, excesses, after_end.excesses[k], slack)
        parts = [
            Part(
                unknown.symbols,
                known.symbols,
                cost,
                ca.vcat([scheme.kind(0, 1), *(row.value for row in own)]),
                unknown.index[uses],
                known.index[uses],
            )
            for cost, own, uses in zip(costs, rows, (slice(None), slice(-1, None)), strict=True)
        ]
        return parts, rows

    def _after_end(self, step: Step, torn_after: Any) -> tuple[Any, Any]:
        """The features just after a step's end, and the residuals of any torn variables that are solved again."""
        given = step.given.after_end()
        if not torn_after.numel():
            return self.scheme.features(step.last, step.torn[-1], given, step.offsets), self.scheme.kind(0, 1)
        _, residuals, features = self.dynamics.function(step.last, torn_after, given)
        return features, residuals
