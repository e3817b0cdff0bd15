"""The functions with which a run finds and handles the events of a DAE."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.compiler.backend.lower import sparse_solve
from acausal.compiler.calculus import linear_parts, root_of
from acausal.compiler.frontend.event_sources import ZeroCrossing
from acausal.compiler.frontend.expand import varies
from acausal.compiler.frontend.flat_model import Requirement, When
from acausal.compiler.structural.dummy_derivatives import Choice, Group
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import TIME


class EventFunctions:
    """The margins of a DAE, in three runs.

    First come those of switches that are linear in time alone, which have a due time. The rest are `watched`
    along the solution: those of the other switches, then the health of each choice of states that may decay.
    """

    def __init__(
        self, dae: Dae, whens: list[When], requirements: list[Requirement], choices: list[tuple[Group, Choice]]
    ) -> None:
        graph, switches = dae.graph, dae.layout.switches
        entries = [
            (k, zero_crossing, _due(zero_crossing))
            for k, switch in enumerate(switches)
            for zero_crossing in switch.zero_crossings
        ]
        entries.sort(key=lambda entry: entry[2] is None)
        zero_crossings = [zero_crossing for _, zero_crossing, _ in entries]
        due = [time for _, _, time in entries if time is not None]
        self.choices = choices
        self.count = len(zero_crossings) + len(choices)
        self.watched = slice(len(due), self.count)
        self.switch_of = np.array([k for k, _, _ in entries], dtype=int)
        self.in_equations = np.array([switches[k].in_equations for k in self.switch_of], dtype=bool)
        defined = [not switches[k].may_be_undefined for k in self.switch_of] + [False] * len(choices)
        self.must_be_defined = np.array(defined[self.watched], dtype=bool)
        self.watched_expressions = [zero_crossing.value for zero_crossing in zero_crossings[len(due) :]]
        self.health = ca.vcat([ca.SX(0, 1), *(_health(dae, group, choice) for group, choice in choices)])
        values = ca.vertcat(graph.vector(zero_crossing.value for zero_crossing in zero_crossings), self.health)
        scales = ca.vertcat(graph.vector(zero_crossing.scale for zero_crossing in zero_crossings), self.health)
        rates = _rates(dae, values)
        self.watched_values, self.watched_rates = (
            ca.vertsplit(of, [0, len(due), self.count])[1] for of in (values, rates)
        )
        self.needs_torn = bool(dae.torn) and bool(ca.depends_on(self.watched_values, dae.z))
        self.zero_crossings = dae.function("margins", [self.watched_values])
        self.look = dae.function(
            "look",
            [
                values,
                rates,
                scales,
                graph.vector(zero_crossing.target for zero_crossing in zero_crossings),
                graph.vector(switch.live for switch in switches),
                graph.vector(due),
            ],
        )
        self.clauses = dae.function(
            "clauses",
            [
                graph.vector(when.condition for when in whens),
                graph.vector(value for when in whens for _, value in when.assignments),
                graph.vector(requirement.condition for requirement in requirements),
            ],
        )


def _due(zero_crossing: ZeroCrossing) -> Scalar | None:
    if any(map(varies, symbols_in(zero_crossing.value))):
        return None
    if (parts := linear_parts(zero_crossing.value, TIME)) is None:
        return None
    return make("select", make("lt", parts[0], 0.0), root_of(*parts), np.inf)


def _rates(dae: Dae, values: Any) -> Any:
    """The time derivatives along the solution; 0 where one is undefined."""
    if not values.numel():
        return values
    moving, speeds = ca.vertcat(dae.t, dae.x, dae.u), ca.vertcat(1, dae.ode, dae.du)
    if dae.torn and ca.depends_on(values, dae.z):
        z_rates = -sparse_solve(jacobian(dae.alg, dae.z), ca.jtimes(dae.alg, moving, speeds))
        moving, speeds = ca.vertcat(moving, dae.z), ca.vertcat(speeds, z_rates)
    rates = ca.densify(ca.jtimes(values, moving, speeds))
    return ca.if_else(ca.fabs(rates) < np.inf, rates, 0)


def _health(dae: Dae, group: Group, choice: Choice) -> Any:
    """1 where the dummies do not depend on the states, falling to 0 as the choice turns singular."""
    sensitivity = ca.SX(0)
    for depth, dummies in enumerate(choice):
        rows = group.level(depth, choice)
        states = sorted({j for row in rows for j in row} - set(dummies))
        position = {j: k for k, j in enumerate([*dummies, *states])}
        matrix = ca.SX(len(rows), len(position))
        for i, row in enumerate(rows):
            for j, value in row.items():
                matrix[i, position[j]] = dae.graph.lower(value)
        if states:
            sensitivity += ca.sumsqr(sparse_solve(matrix[:, : len(dummies)], matrix[:, len(dummies) :]))
    return 1 / (1 + sensitivity)
