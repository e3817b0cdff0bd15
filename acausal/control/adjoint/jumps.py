"""The jump conditions of the adjoints at an event: the transpose of those in `analysis.sensitivity.event_jump`.

If the event comes later by dtime, the run follows the rates from before it for that much longer, in place of those
after it, and the clauses read their values that much later. What all this costs, times the gradient of dtime, which is
-dg / g' for the zero-crossing function g, is added to the adjoints.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate
from typing import Any

import casadi as ca
import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.compiler.structure import Structure
from acausal.control.adjoint.jacobians import Pullback, width_of
from acausal.control.adjoint.trajectory import Jump, Moment
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel


class JumpConditions:
    """Takes adjoints back through events. Here an adjoint has an entry for every place of a vector."""

    def __init__(self, structure: Structure) -> None:
        self._structure = structure
        whens = structure.flat.whens
        self._first_assignments = list(accumulate((len(when.assignments) for when in whens), initial=0))
        self._pullbacks: dict[Any, Pullback] = {}

    def apply(self, jump: Jump, p: Floats, adjoints: Floats, running_cost_drop: float) -> Floats:
        """The adjoints before the event, from those after it. Row 0 is the cost's."""
        by_time = np.zeros(len(adjoints))  # the derivative of each function by the event's time
        if jump.crossing is not None:
            at_x = jump.after.dae.at_x
            by_time -= adjoints[:, at_x] @ _time_derivative(jump.after, p)[at_x]
            by_time[0] += running_cost_drop
        dae = jump.after.dae
        for moment, clauses in reversed(jump.firings):
            adjoints = self._before_firing(moment, clauses, dae, p, adjoints)
            dae = moment.dae
        adjoints = self._in_states_of(jump.before, dae, p, adjoints)
        if jump.crossing is not None:
            before = jump.before
            by_time += adjoints @ _time_derivative(before, p)
            pullback = self._pullback(before, "crossings", lambda: _output(before, "evaluate_events", 0))
            gradient = pullback(before.vector, p, np.eye(1, pullback.count, jump.crossing))[0]
            adjoints -= np.outer(by_time, gradient / jump.rate)
        return adjoints

    def _before_firing(self, moment: Moment, clauses: list[int], later: Dae, p: Floats, adjoints: Floats) -> Floats:
        """What was assigned hands its adjoint to its right side."""
        structure = self._structure
        weights = np.zeros((len(adjoints), self._first_assignments[-1]))
        for clause in reversed(clauses):
            for k, (target, _) in enumerate(structure.flat.whens[clause].assignments, self._first_assignments[clause]):
                sign, kept = structure.aliases.resolve(target)
                if kept in later.state_index:
                    place = later.at_x.start + later.state_index[kept]
                elif kept in later.layout.held_index:
                    place = later.point.numel() + later.layout.held_index[kept]
                else:
                    continue
                weights[:, k] = sign * adjoints[:, place]
                adjoints[:, place] = 0.0
        adjoints = self._in_states_of(moment, later, p, adjoints)
        if weights.any():
            pullback = self._pullback(moment, "assigned", lambda: _output(moment, "clauses", 1))
            adjoints += pullback(moment.vector, p, weights)
        return adjoints

    def _in_states_of(self, moment: Moment, later: Dae, p: Floats, adjoints: Floats) -> Floats:
        """From the states of a later mode, which takes them from a row of this one."""
        dae = moment.dae
        if dae is later:
            return adjoints
        pullback = self._pullback(moment, later, lambda: dae.row[later.point_columns[: len(later.states)].tolist(), 0])
        earlier = np.zeros((len(adjoints), width_of(dae)))
        if later.states:
            earlier += pullback(moment.vector, p, adjoints[:, later.at_x])
        earlier[:, 0] += adjoints[:, 0]
        earlier[:, dae.at_u.start :] += adjoints[:, later.at_u.start :]
        return earlier

    def _pullback(self, moment: Moment, key: Any, expressions: Callable[[], Any]) -> Pullback:
        dae = moment.dae
        if (dae, key) not in self._pullbacks:
            self._pullbacks[dae, key] = Pullback(dae, expressions(), np.arange(width_of(dae)))
        return self._pullbacks[dae, key]


def _output(moment: Moment, function: str, index: int) -> Any:
    """One output of an event function, as expressions."""
    dae = moment.dae
    return getattr(moment.event_functions, function)(dae.point, dae.held, dae.p)[index]


def _time_derivative(moment: Moment, p: Floats) -> Floats:
    """That of a vector, with zero for the algebraic variables."""
    dae = moment.dae
    point, held = np.split(moment.vector, [dae.point.numel()])
    rates = dae.cached(_time_derivative, lambda: dae.function("rates", [ca.densify(dae.ode)]))
    derivative = np.zeros(len(moment.vector))
    derivative[0] = 1.0
    derivative[dae.at_x] = Kernel(rates, point, held, p)()[0]
    derivative[dae.at_u] = point[dae.at_du]
    return derivative
