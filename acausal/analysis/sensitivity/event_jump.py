"""The jump conditions of the sensitivities at an event.

An event happens where a zero-crossing function g reaches zero, so its time has the sensitivity dtime = -dg / g', where
g' is the derivative along the solution. If the rates of the states are f before the event and F after it, and the
`when` clauses map the states by h, the sensitivities dx jump to

    h_x (dx + f dtime) + h_t dtime + h_p dp - F dtime.

This is the saltation matrix of hybrid systems, applied without forming it.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import accumulate
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import Snapshot, Tangent, Tangents
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.compiler.frontend.event_sources import Switch
from acausal.errors import SimulationError
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.simulation.failures import failure
from acausal.simulation.state import RunState

_GRAZING_TOLERANCES = 50  # a zero-crossing function whose parabola dips by fewer tolerances only grazes zero
_AT_ZERO = 1e-9  # of its scale: a zero-crossing function that is so near to zero has reached it
_PAST_ZERO = 1e-4  # of its scale: one that is so far beyond zero has jumped there
_TIME_UNCERTAINTY = 1e-9  # of a located event's time, relative
_UNBOUNDED = 1e30  # stands for the infinite dtime of a zero-crossing function that does not move in time
_JUMP_TOLERANCES = 1e3  # a state that moves by more at an event, without being assigned, has jumped


class Firing(NamedTuple):
    """The `when` clauses that fire together in one round of an event iteration, and the run just before."""

    before: Snapshot
    clauses: list[int]


class FiringLogState(RunState):
    """The state of a run, with a log of its firings. A new choice of states is logged as a firing of no clauses."""

    def __init__(self, seeds: Seeds, t: float, row: Floats) -> None:
        super().__init__(seeds.settings, seeds.options, t, row)
        self.firings: list[Firing] = []
        self.before_firing = lambda clauses: self.firings.append(Firing(Snapshot.of(self), clauses))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        if row is None and not keep:  # else the present states are singular, or are about to be assigned
            self.before_firing([])
        super().select_again(row, keep)


class EventStage(NamedTuple):
    """The part of an event iteration that one cause sets off."""

    dtime: Floats
    firings: list[Firing]
    after: Snapshot


class SwitchCrossing(NamedTuple):
    """A zero crossing that changes a switch."""

    switch: int
    target: float  # the switch's new value
    dtime: Floats  # the sensitivity of its time
    grazes: bool


def crossings_at(
    tangent: Tangent, event_functions: EventFunctions, located: NDArray[np.bool_] | None
) -> list[SwitchCrossing]:
    """The zero crossings at the tangent's point: those that the run has `located`, and any that coincide with them."""
    count = len(event_functions.switch_of)
    options = tangent.seeds.options
    values, rates, scales, targets = (output[:count] for output in tangent.bind(event_functions.evaluate_events)()[:4])
    scales = np.where(np.isfinite(scales), scales, 0.0)
    time_rounding = 4 * RESOLUTION * abs(tangent.time)
    with np.errstate(invalid="ignore"):
        reached = (rates < 0) & (np.abs(values) <= _AT_ZERO * scales - time_rounding * rates)
    if located is not None:
        reached[event_functions.watched] |= located[: count - event_functions.watched.start]
    if not reached.any():
        return []

    dvalues, curvatures = _zero_crossing_derivatives(tangent, event_functions)
    crossings = []
    for k in np.flatnonzero(reached).tolist():
        switch = int(event_functions.switch_of[k])
        grazing_depth = _GRAZING_TOLERANCES * (options.atol + options.rtol * scales[k])
        overshoot = grazing_depth + _PAST_ZERO * scales[k] + _TIME_UNCERTAINTY * abs(rates[k] * tangent.time)
        if tangent.seeds.strict and values[k] < -overshoot:
            _refuse_jump_past_zero(tangent, tangent.dae.layout.switches[switch])
        grazes = rates[k] ** 2 <= 2 * abs(curvatures[k]) * grazing_depth
        dtime = -dvalues[:, k] / rates[k] if rates[k] else _UNBOUNDED * dvalues[:, k]
        crossings.append(SwitchCrossing(switch, float(targets[k]), dtime, bool(grazes)))
    return crossings


def _zero_crossing_derivatives(tangent: Tangent, event_functions: EventFunctions) -> tuple[Floats, Floats]:
    """The sensitivities of the zero-crossing functions, and their second derivatives in time."""
    dae = tangent.dae

    def values_and_rates() -> Any:
        values, rates, *_ = event_functions.evaluate_events(dae.point, dae.held, dae.p)
        return ca.vertcat(values, rates)

    sensitivities = tangent.sensitivity("zero crossings", values_and_rates)
    # Sensitivities are linear in the tangent, so adding the time derivative to it adds that of the rates.
    saved = tangent.dpoint.copy()
    tangent.dpoint += tangent.time_derivative()
    time_derivatives = (tangent.sensitivity("zero crossings", values_and_rates) - sensitivities)[0]
    tangent.dpoint[:] = saved
    return sensitivities[:, : event_functions.count], time_derivatives[event_functions.count :]


def _refuse_jump_past_zero(tangent: Tangent, switch: Switch) -> None:
    """A zero-crossing function that jumps past zero gives no dtime. That does no harm if inputs alone decide it."""
    inputs = set(tangent.dae.layout.inputs)
    if any(tangent.seeds.is_active(symbol) and symbol not in inputs for symbol in symbols_in(switch.live)):
        raise failure(
            tangent.time,
            f"a jump that is no event turns\n{tangent.structure.flat.cite(switch.text, switch.origin)}\n"
            "Sensitivities cannot pass that. Write the jump with ac.where rather than ac.sign or event=False.",
        )


def grazing_error(seeds: Seeds, t: float, crossing: SwitchCrossing) -> SimulationError:
    switch = seeds.structure.layout.switches[crossing.switch]
    return failure(
        t,
        f"the run only touches the threshold of\n{seeds.structure.flat.cite(switch.text, switch.origin)}\n"
        "The least change of a parameter decides whether this event happens, so the run has no derivative. "
        "Move the threshold a little, or lower rtol.",
    )


def apply_event_jump(tangents: Tangents, tangent: Tangent, stages: list[EventStage]) -> Tangent:
    """The tangent after these stages, given the one before them."""
    for dtime, firings, after in stages:
        tangent.dpoint += np.outer(dtime, tangent.time_derivative())
        row = tangent.row().copy()
        drow = tangent.drow()
        for firing in firings:
            tangent = _continue_at(tangents, firing.before, row, drow, dtime)
            row, drow = _apply_clauses(tangent, firing)
        tangent = _continue_at(tangents, after, row, drow, dtime)
        tangent.dpoint -= np.outer(dtime, tangent.time_derivative())
    return tangent


def _apply_clauses(tangent: Tangent, firing: Firing) -> tuple[Floats, Floats]:
    """The row before a firing, with NaN for what it assigns, and the sensitivities after it."""
    structure = tangent.structure
    whens = structure.flat.whens
    first_assignments = tangent.seeds.cached(
        "first assignments", lambda: list(accumulate((len(when.assignments) for when in whens), initial=0))
    )
    row = firing.before.row.copy()
    drow = tangent.drow()
    dassigned = _right_side_sensitivities(tangent, firing.before.event_functions)
    for clause in firing.clauses:
        for assignment, (target, _) in enumerate(whens[clause].assignments, first_assignments[clause]):
            sign, kept = structure.aliases.resolve(target)
            column = structure.layout.columns[kept]
            row[column] = np.nan
            drow[:, column] = sign * dassigned[:, assignment]
    return row, drow


def _right_side_sensitivities(tangent: Tangent, event_functions: EventFunctions) -> Floats:
    """Those of the assignments in all `when` clauses. A timer that is set to infinity has none."""
    dae = tangent.dae

    def right_sides() -> Any:
        _, values, _ = event_functions.clauses(dae.point, dae.held, dae.p)
        return ca.if_else(ca.fabs(values) < np.inf, values, 0)

    return tangent.sensitivity("assigned", right_sides)


def _continue_at(tangents: Tangents, where: Snapshot, row: Floats, drow: Floats, dtime: Floats) -> Tangent:
    """The tangent at `where`. Each of its states must be as in `row`, unless it was assigned and is NaN there."""
    tangent = tangents.at(where, drow, dtime)
    old = row[tangent.state_columns]
    new = where.row[tangent.state_columns]
    allowed = _JUMP_TOLERANCES * tangent.seeds.options.tolerances(new, tangent.state_nominal)
    jumped = np.flatnonzero(np.abs(new - old) > allowed)
    if len(jumped):
        state = tangent.structure.flat.text(where.dae.states[jumped[0]])
        raise failure(
            where.t,
            f"{state} jumps to meet a constraint that an event moved, "
            "and sensitivities cannot pass that. Make the change a short ramp, or set the states in the eq.when.",
        )
    return tangent
