"""An optimal control problem as a nonlinear program."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.lower import Graph
from acausal.control.optimal.dynamics import Dynamics
from acausal.control.optimal.forecast import Forecast
from acausal.control.optimal.free_start import free_start
from acausal.control.optimal.layout import Vector, View
from acausal.control.optimal.limits import Limit, Row
from acausal.control.optimal.linear_scheme import LinearScheme
from acausal.control.optimal.program import Indices, Part, Program
from acausal.control.optimal.schemes import Collocation, Scheme, Shooting, Step
from acausal.control.optimal.statement import Statement
from acausal.control.optimal.trials import Sizes, guided
from acausal.errors import ModelError
from acausal.language.expressions import Scalar, make
from acausal.language.symbols import TIME, Symbol, derivative_of
from acausal.simulation.result import OperatingPoint

MOST_UNKNOWNS = 5_000_000
_INSIDE = 1e-8  # time stays inside a step by this share, so that a switch on its very edge is on the right side


class Transcription:
    """Its attributes that are tables give places in `variables` or in `data`, with a row for each step or edge.

    What the cost compares from step to step is carried along as unknowns, the `memory`, so that no step needs
    another's equations.
    """

    def __init__(self, statement: Statement, linear_at: OperatingPoint | None = None) -> None:
        self.statement, self.trial = statement, guided(statement, statement.start)
        self.sizes = sizes = Sizes(statement, self.trial)
        self.dynamics = dynamics = Dynamics(statement, sizes, is_linear=linear_at is not None)
        dynamics.switches.warn_of_blurred(self.trial)
        self.limits = [Limit(constraint, statement, dynamics, sizes) for constraint in dynamics.goals.constraints]
        self.scheme = self._scheme(linear_at)
        controls, given = [choice.symbol for choice in statement.controls], set(dynamics.given)
        self._rated = [symbol for symbol in controls if derivative_of(symbol) in given]
        self.remembered: list[Scalar] = [*(change.expression for change in dynamics.goals.changes), *self._rated]
        inputs, fixed = dynamics.dae.layout.inputs, {*dynamics.dae.layout.held, *dynamics.dae.layout.parameters}
        self.forecast = [s for s in inputs if s not in set(controls) and not given.isdisjoint((s, derivative_of(s)))]
        moving = {*(choice.symbol for choice in statement.parameters), *dynamics.followers}
        self.constants = [symbol for symbol in dynamics.given if symbol in fixed - moving]
        self._lay_out_variables(sizes)
        self._lay_out_data()
        self.goals = self._goals()
        parts, (step_rows, end_rows) = self._step_and_end()
        self.start = free_start(statement, dynamics, self.variables, self.states[0], self.free)
        if self.start is not None:
            parts.append(self.start.part)
        self.program = Program(parts, len(self.variables), len(self.data))
        tables = zip(self.program.row_index, (step_rows, end_rows), strict=False)
        self.inequalities = np.concatenate([t[:, [not row.equality for row in rows]].ravel() for t, rows in tables])
        # What follows from the moves, and the rows that decide it: the start's, then each step's, which keeps a band.
        stepwise = np.hstack([*self.inner, *self.torn, self.states[1:], self.memory[1:]])
        started = [] if self.start is None else [self.states[0], self.start.torn]
        self.following, self.following_each_step = np.concatenate([*started, stepwise.ravel()]), stepwise.shape[1]
        own = self.program.row_index[0][:, : self.following_each_step]
        self.model_rows = np.concatenate([rows.ravel() for rows in (*self.program.row_index[2:], own)])
        self.early_rows = self.program.row_index[0][0, [row.early for row in step_rows]]

    def _scheme(self, linear_at: OperatingPoint | None) -> Scheme:
        statement, at_start = self.statement, any(limit.at_start for limit in self.limits)
        if linear_at is not None:
            return LinearScheme(self.dynamics, linear_at, statement.period, statement.degree, at_start=at_start)
        if statement.method == "shooting":
            return Shooting(self.dynamics, at_start=at_start)
        return Collocation(self.dynamics, statement.degree, at_start=at_start)

    def _lay_out_variables(self, sizes: Sizes) -> None:
        statement, dynamics, nodes, steps = self.statement, self.dynamics, self.scheme.nodes, self.statement.steps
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
        moves = table(len(statement.blocks), [sizes.of(choice.symbol) for choice in statement.controls])
        self.controls = np.repeat(moves, statement.blocks, axis=0)
        self.memory = table(steps + 1, [sizes.of(expression) for expression in self.remembered])
        self.slacks = [table(1 if limit.constraint.final else steps, [1.0] * limit.slacks) for limit in self.limits]
        self.all_slacks = np.concatenate([np.zeros(0, dtype=np.int64), *(places.ravel() for places in self.slacks)])
        (self.free,) = table(1, [sizes.of(choice.symbol) for choice in statement.parameters])
        (self.horizon,) = table(1, [statement.guessed_horizon] * statement.has_free_end)

    def _lay_out_data(self) -> None:
        self.data, steps = Vector(), self.statement.steps
        self.began, self.weight, self.values, self.offsets = (
            self.data.table(count) for count in (1, 1, len(self.constants), self.scheme.offsets)
        )
        self.prices = self.data.table(len(self.limits) + 1)  # the last is on leaving the states' declared ranges
        self.count, self.means, self.rises = (self.data.table(steps, n) for n in (1, *[len(self.forecast)] * 2))

    def _goals(self) -> Any:
        """From features and what is given: the integrand, the final cost, the memory and each limit's excess."""
        graph, goals = Graph(), self.dynamics.goals
        arguments = [graph.new("features", self.dynamics.features), graph.new("given", self.dynamics.given)]
        excesses = [make("sub", constraint.left, constraint.right) for constraint in goals.constraints]
        groups = [goals.integral], [goals.final], self.remembered, excesses
        return ca.Function("goals", arguments, [ca.densify(graph.vector(group)) for group in groups])

    def _step_and_end(self) -> tuple[list[Part], list[list[Row]]]:
        """The two parts of the program, and the rows of each."""
        statement, scheme, steps = self.statement, self.scheme, self.statement.steps
        edges = self.states[:-1], self.states[1:], self.memory[:-1], self.memory[1:]
        own = self.controls, self.free, self.horizon, *self.inner, *self.torn
        unknown = View(self.variables, scheme.kind, steps, *edges, *own, *self.slacks)
        data = self.began, self.weight, self.prices, self.values, self.offsets, self.count, self.means, self.rises
        known = View(self.data, scheme.kind, steps, *data)
        first, last, before, after, controls, free, horizon, *rest = unknown.parts
        inner, torn, slacks = (
            rest[a:b] for a, b in pairwise(accumulate(map(len, (self.inner, self.torn, self.slacks)), initial=0))
        )
        began, weight, prices, values, offsets, count, means, rises = known.parts
        length = (horizon if statement.has_free_end else statement.guessed_horizon) / steps
        given_at = self._given()

        def given(place: float) -> Any:
            return given_at(place, began + count * length, length, controls, before, free, values, means, rises)

        crossing = scheme.cross(Step(first, last, inner, torn, length, offsets, given, lambda *at: self.goals(*at)[0]))
        places = [node.place for node in scheme.nodes]
        at_nodes = [self.goals(y, given(place)) for y, place in zip(crossing.features, places, strict=True)]
        _, final, remembered, _ = at_nodes[-1]
        changes = (change.weight * (after[k] - before[k]) ** 2 for k, change in enumerate(self.dynamics.goals.changes))
        # Index 0 is every step's part of the program, and index 1 the end's.
        outside = sum(self.dynamics.outside(states) for states in (*inner, last))
        costs = [weight * (crossing.integral + sum(changes)) + prices[-1] * outside, weight * final]
        equations = ca.vertcat(crossing.residuals, (after - remembered) / self.variables.sizes[self.memory[0]])
        rows: list[list[Row]] = [list(map(Row, ca.vertsplit(equations))) if equations.numel() else [], []]
        for k, (limit, slack) in enumerate(zip(self.limits, slacks, strict=True)):
            where = int(limit.constraint.final)
            costs[where] += weight * limit.penalty(slack, length) + prices[k] * ca.sum1(slack)
            rows[where] += limit.rows([goals[3][k] for goals in at_nodes], places, slack)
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

    def _given(self) -> Any:
        """The function that gives `dynamics.given` at a place in a step."""
        statement, graph, settings = self.statement, Graph(), self.statement.start._settings
        place, begin, length = marks = [Symbol() for _ in range(3)]
        before, means, rises = ([Symbol() for _ in of] for of in (self.remembered, self.forecast, self.forecast))
        controls, free = ([choice.symbol for choice in of] for of in (statement.controls, statement.parameters))
        groups: list[Sequence[Symbol]] = [
            *([mark] for mark in marks),
            controls,
            before,
            free,
            self.constants,
            means,
            rises,
        ]
        arguments = [graph.new("given", group) for group in groups]
        graph.bind(TIME, begin + (_INSIDE + place * (1 - 2 * _INSIDE)) * length)
        for symbol, previous in zip(self._rated, before[len(before) - len(self._rated) :], strict=True):
            graph.bind(derivative_of(symbol), (symbol - previous) / length)
        signals = dict(zip(settings.structure.layout.inputs, settings.signals, strict=True))
        for symbol, *line in zip(self.forecast, means, rises, strict=True):
            moving = statement.has_free_end
            mean, rise = Forecast(signals[symbol], settings.origin).moving_line(begin, length) if moving else line
            graph.bind(symbol, mean + (place - 0.5) * rise)
            graph.bind(derivative_of(symbol), rise / length)
        for follower, value in self.dynamics.followers.items():
            graph.bind(follower, value)
        return ca.Function("given", arguments, [ca.densify(graph.vector(self.dynamics.given))])
