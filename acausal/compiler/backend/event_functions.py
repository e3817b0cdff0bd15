"""The functions with which a run finds and handles the events of a DAE."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.compiler.backend.lower import sparse_solve
from acausal.compiler.calculus import linear_parts, root_of
from acausal.compiler.frontend.event_sources import Switch, ZeroCrossing
from acausal.compiler.frontend.expand import varies
from acausal.compiler.frontend.flat_model import Requirement, When
from acausal.compiler.structural.dummy_derivatives import Choice, ConstraintGroup
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import TIME


class _Entry(NamedTuple):
    """One zero-crossing function, and the number of its switch."""

    switch: int
    zero_crossing: ZeroCrossing
    due: Scalar | None  # the time of its crossing, if it is a time event


class EventFunctions:
    """The zero-crossing functions of a DAE, and its when-clauses and assertions, in CasADi.

    The zero-crossing functions come in four runs. First are the time events: functions that are linear in time alone,
    whose crossing is known beforehand. The rest are `watched` along the solution: the state events of the other
    switches; the guards of a variant; and then the health of each state selection, which falls from 1 to 0 as the
    selection turns singular.

    Attributes
    ----------
    choices : list
        Each group of constraints whose Jacobian varies, with its dummy derivatives.
    count : int
        The number of functions in all four runs.
    watched : slice
        The last three runs.
    at_guards, at_healths : slice
        The last two.
    frozen : ndarray
        For each switch, whether a variant has replaced its functions, so that they do not tell its value.
    switch_of, in_equations : ndarray
        For each function of a switch: the number of the switch, and whether the equations hold it.
    must_be_defined : ndarray
        For each watched function, whether a NaN in it is an error.
    watched_expressions : list
        The functions of the state events, as our own expressions.
    watched_values, watched_rates, health : SX
        The watched functions, their time derivatives, and the last run alone.
    needs_torn : bool
        Whether any watched function depends on a torn variable.
    zero_crossings : Function
        Gives the watched values.
    evaluate_events : Function
        Gives the values, rates and scales of all the functions; the target of each that has a switch; what each switch
        would be, were it not held; and the times of the time events.
    clauses : Function
        Gives the conditions of the when-clauses, the values that they assign, and the conditions of the assertions.
    """

    def __init__(
        self,
        dae: Dae,
        whens: list[When],
        requirements: list[Requirement],
        choices: list[tuple[ConstraintGroup, Choice]],
    ) -> None:
        graph = dae.graph
        switches = dae.layout.switches
        guards = dae.variation.guards
        entries = _time_events_first(switches, dae.variation.crossings)
        zero_crossings = [entry.zero_crossing for entry in entries]
        due = [entry.due for entry in entries if entry.due is not None]

        self.choices = choices
        self.count = len(zero_crossings) + len(guards) + len(choices)
        self.at_guards = slice(len(zero_crossings), len(zero_crossings) + len(guards))
        self.at_healths = slice(self.at_guards.stop, self.count)
        self.frozen = np.array([switch in dae.variation.crossings for switch in switches], dtype=bool)
        self.watched = slice(len(due), self.count)
        self.switch_of = np.array([entry.switch for entry in entries], dtype=int)
        self.in_equations = np.array([switches[k].in_equations for k in self.switch_of], dtype=bool)
        defined = [not switches[k].may_be_undefined for k in self.switch_of] + [False] * (len(guards) + len(choices))
        self.must_be_defined = np.array(defined[self.watched], dtype=bool)
        self.watched_expressions = [zero_crossing.value for zero_crossing in zero_crossings[len(due) :]]

        self.health = ca.vcat([ca.SX(0, 1), *(_health(dae, group, choice) for group, choice in choices)])
        values = ca.vertcat(graph.vector([*(each.value for each in zero_crossings), *guards]), self.health)
        scales = ca.vertcat(graph.vector([*(each.scale for each in zero_crossings), *[1.0] * len(guards)]), self.health)
        rates = dae.rates_of(values)
        _, self.watched_values = ca.vertsplit(values, [0, len(due), self.count])
        _, self.watched_rates = ca.vertsplit(rates, [0, len(due), self.count])
        self.needs_torn = bool(dae.torn) and bool(ca.depends_on(self.watched_values, dae.z))

        targets = graph.vector(zero_crossing.target for zero_crossing in zero_crossings)
        live = graph.vector(switch.live for switch in switches)
        self.zero_crossings = dae.function("zero_crossings", [self.watched_values])
        self.evaluate_events = dae.function(
            "evaluate_events", [values, rates, scales, targets, live, graph.vector(due)]
        )
        self.clauses = _clauses(dae, whens, requirements)


def _time_events_first(switches: list[Switch], replaced: Mapping[Switch, Sequence[Scalar]]) -> list[_Entry]:
    """The order is the same in every variant."""
    entries = []
    for k, switch in enumerate(switches):
        for j, zero_crossing in enumerate(switch.zero_crossings):
            due = _due_time(zero_crossing)
            if due is None and switch in replaced:
                zero_crossing = zero_crossing._replace(value=replaced[switch][j])
            entries.append(_Entry(k, zero_crossing, due))
    return sorted(entries, key=lambda entry: entry.due is None)


def _due_time(zero_crossing: ZeroCrossing) -> Scalar | None:
    """When a function that is linear in time alone turns negative, which may be never. None for any other."""
    if any(map(varies, symbols_in(zero_crossing.value))):
        return None
    parts = linear_parts(zero_crossing.value, TIME)
    if parts is None:
        return None
    slope, offset = parts
    return make("select", make("lt", slope, 0.0), root_of(slope, offset), np.inf)


def _clauses(dae: Dae, whens: list[When], requirements: list[Requirement]) -> Any:
    conditions = dae.graph.vector(when.condition for when in whens)
    assigned = dae.graph.vector(value for when in whens for _, value in when.assignments)
    asserted = dae.graph.vector(requirement.condition for requirement in requirements)
    return dae.function("clauses", [conditions, assigned, asserted])


def _health(dae: Dae, group: ConstraintGroup, choice: Choice) -> Any:
    """How far a choice of states is from singular: 1 where the dummies do not depend on the states, down to 0."""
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
