"""Carry changes across an event.

If the event comes later by `delay`, the states arrive changed by their rates times that. The clauses act on these
changes, and the new rates times the delay are then taken off again.
"""

from __future__ import annotations

from collections.abc import Collection
from itertools import accumulate
from typing import NamedTuple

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
from acausal.simulation.state import State

_GRAZE = 50  # a margin whose parabola dips by fewer tolerances than this only touches zero
_STEEPEST = 1e30  # stands for the endless delay of a margin that does not move in time


class Firing(NamedTuple):
    before: Snapshot
    clauses: list[int]


class TracedState(State):
    """Notes where it is as clauses fire, and as states are chosen again, which is a firing of none."""

    def __init__(self, seeds: Seeds, t: float, row: Floats) -> None:
        super().__init__(seeds.settings, seeds.options, t, row)
        self.firings: list[Firing] = []
        self.before_firing = lambda clauses: self.firings.append(Firing(Snapshot.of(self), clauses))

    def select_again(self, row: Floats | None = None, keep: Collection[Symbol] = ()) -> None:
        if row is None and not keep:  # else the present states are singular, or are about to be assigned
            self.before_firing([])
        super().select_again(row, keep)


class Stage(NamedTuple):
    """What one cause brings about."""

    delay: Floats
    firings: list[Firing]
    after: Snapshot


class Crossing(NamedTuple):
    switch: int
    target: float
    delay: Floats
    grazes: bool


def crossings_at(
    tangent: Tangent, event_functions: EventFunctions, located: NDArray[np.bool_] | None
) -> list[Crossing]:
    """The margins that reach zero at the tangent's point."""
    dae, count, options = tangent.dae, len(event_functions.switch_of), tangent.seeds.options
    values, rates, scales, targets = (output[:count] for output in tangent.bind(event_functions.look)()[:4])
    scales = np.where(np.isfinite(scales), scales, 0.0)
    with np.errstate(invalid="ignore"):
        reached = (np.abs(values) <= 1e-9 * scales - 4 * RESOLUTION * abs(tangent.point[0]) * rates) & (rates < 0)
    if located is not None:
        reached[event_functions.watched] |= located[: count - event_functions.watched.start]
    if not reached.any():
        return []

    def changes() -> Floats:
        return tangent.change("margins", lambda: ca.vertcat(*event_functions.look(dae.point, dae.held, dae.p)[:2]))

    shifts = changes()
    dpoint = tangent.dpoint.copy()
    tangent.dpoint += tangent.speed()
    bends = (changes() - shifts)[0, event_functions.count :]
    tangent.dpoint[:] = dpoint
    found = []
    for k in np.flatnonzero(reached).tolist():
        tolerance = options.atol + options.rtol * scales[k]
        if tangent.seeds.strict and values[k] < -(
            _GRAZE * tolerance + 1e-4 * scales[k] + 1e-9 * abs(rates[k] * tangent.point[0])
        ):
            _refuse_leap(tangent, dae.layout.switches[event_functions.switch_of[k]])
        grazes = rates[k] ** 2 <= 2 * abs(bends[k]) * _GRAZE * tolerance
        delay = -shifts[:, k] / rates[k] if rates[k] else _STEEPEST * shifts[:, k]
        found.append(Crossing(int(event_functions.switch_of[k]), float(targets[k]), delay, bool(grazes)))
    return found


def _refuse_leap(tangent: Tangent, switch: Switch) -> None:
    """Its margin has jumped past zero, so nothing tells when it would in another run, unless inputs alone decide."""
    given = {*tangent.dae.layout.inputs}
    if any(tangent.seeds.moves(symbol) and symbol not in given for symbol in symbols_in(switch.live)):
        raise failure(
            float(tangent.point[0]),
            f"a jump that is no event turns\n{tangent.structure.flat.cite(switch.text, switch.origin)}\n"
            "Sensitivities cannot pass that. Write the jump with ac.where rather than ac.sign or event=False.",
        )


def touching(seeds: Seeds, t: float, crossing: Crossing) -> SimulationError:
    switch = seeds.structure.layout.switches[crossing.switch]
    return failure(
        t,
        f"the run only touches the threshold of\n{seeds.structure.flat.cite(switch.text, switch.origin)}\n"
        "The least change of a parameter decides whether this event happens, so the run has no derivative. "
        "Move the threshold a little, or lower rtol.",
    )


def apply_event_jump(tangents: Tangents, tangent: Tangent, stages: list[Stage]) -> Tangent:
    """The tangent after these stages, given the one before them."""
    structure = tangent.structure
    whens, columns = structure.flat.whens, structure.layout.columns
    offsets = tangents.seeds.once(Firing, lambda: list(accumulate((len(w.assignments) for w in whens), initial=0)))
    for delay, firings, after in stages:
        tangent.dpoint += np.outer(delay, tangent.speed())
        row, drow = tangent.row().copy(), tangent.drow()
        for before, clauses in firings:
            tangent = _continued(tangents, before, row, drow, delay)
            row, drow, changes = before.row.copy(), tangent.drow(), _assigned(tangent, before.event_functions)
            for k in clauses:
                for place, (target, _) in enumerate(whens[k].assignments, offsets[k]):
                    sign, kept = structure.aliases.resolve(target)
                    row[columns[kept]], drow[:, columns[kept]] = np.nan, sign * changes[:, place]
        tangent = _continued(tangents, after, row, drow, delay)
        tangent.dpoint -= np.outer(delay, tangent.speed())
    return tangent


def _assigned(tangent: Tangent, event_functions: EventFunctions) -> Floats:
    """The changes of all right sides. A timer that is set to infinity has none."""
    dae = tangent.dae

    def right_sides() -> ca.SX:
        values = event_functions.clauses(dae.point, dae.held, dae.p)[1]
        return ca.if_else(ca.fabs(values) < np.inf, values, 0)

    return tangent.change("assigned", right_sides)


def _continued(tangents: Tangents, where: Snapshot, row: Floats, drow: Floats, delay: Floats) -> Tangent:
    """The tangent at `where`, whose states must be as in `row`, or assigned and NaN there."""
    tangent = tangents.at(where, drow, delay)
    old, new = row[tangent.at_states], where.row[tangent.at_states]
    allowed = 1e3 * tangent.seeds.options.tolerances(new, tangent.nominal[: len(new)])
    for k in np.flatnonzero(np.abs(new - old) > allowed)[:1]:
        raise failure(
            where.t,
            f"{tangent.structure.flat.text(where.dae.states[k])} jumps to meet a constraint that an event moved, "
            "and sensitivities cannot pass that. Make the change a short ramp, or set the states in the eq.when.",
        )
    return tangent
