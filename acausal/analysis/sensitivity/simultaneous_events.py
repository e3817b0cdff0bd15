"""Jump conditions for events that coincide, but that part when a parameter changes.

The event iteration is replayed with one cause at a time, forwards and then backwards. The run is differentiable only if
both orders give the same result.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from acausal.analysis.sensitivity.event_jump import EventStage, FiringLogState, apply_event_jump
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import Snapshot, Tangent, Tangents
from acausal.errors import SimulationError
from acausal.language.units import Floats
from acausal.simulation.events.clauses import Clauses
from acausal.simulation.failures import failure

_MOST_ROUNDS = 100  # of the event iteration for one cause
_SAME_DTIME = 1e-7  # relative; causes that differ by less stay together when a parameter changes
_TOLERANCES = 100  # the two orders may differ by so many times rtol
_LEAST_TOLERANCE = 1e-6
_MOST_CITED = 8  # events in a message


@dataclass
class EventCause:
    """The zero crossings, clock ticks and input samples at one instant whose times have the same sensitivity."""

    dtime: Floats
    switches: dict[int, float] = field(default_factory=dict)  # and their new values
    clocks: list[int] = field(default_factory=list)
    inputs: bool = False  # whether a sample of an input series is among them


class EventCauses(list[EventCause]):
    """The causes at one instant."""

    def with_dtime(self, dtime: Floats) -> EventCause:
        """The cause that has this dtime. One is added if there is none."""
        for cause in self:
            if (np.abs(cause.dtime - dtime) <= _SAME_DTIME * np.abs(dtime).max()).all():
                return cause
        self.append(EventCause(dtime))
        return self[-1]


def resolve_simultaneous_events(tangents: Tangents, before: Snapshot, after: Snapshot, causes: EventCauses) -> Tangent:
    """The tangent after the instant, if the order of its causes makes no difference."""
    seeds = tangents.seeds
    drow = tangents[before.dae].drow()
    tolerance = max(_TOLERANCES * seeds.options.rtol, _LEAST_TOLERANCE)
    sensitivities = []
    for order in (causes, causes[::-1]):
        try:
            stages = _Replay(seeds, before, after, order).stages()
        except SimulationError:
            raise _order_matters(seeds, after.t, causes) from None
        if not np.allclose(stages[-1].after.row, after.row, tolerance, tolerance):
            raise _order_matters(seeds, after.t, causes)
        jumped = apply_event_jump(tangents, tangents.at(before, drow), stages)
        tangent = tangents.at(after, jumped.drow())
        sensitivities.append(np.hstack([tangent.dx, tangent.dheld]))
    forwards, backwards = sensitivities
    scales = np.hstack([tangent.scales(), np.abs(tangent.held) + np.abs(tangent.dheld)])
    if (np.abs(backwards - forwards) > tolerance * scales).any():
        raise _order_matters(seeds, after.t, causes)
    return tangent


class _Replay:
    """The event iteration from `before` to `after`, with its causes taken one at a time in a given order."""

    def __init__(self, seeds: Seeds, before: Snapshot, after: Snapshot, order: list[EventCause]) -> None:
        self._layout = layout = seeds.structure.layout
        self._after = after
        self._order = order
        self._state = FiringLogState(seeds, before.t, before.row)
        self._clauses = Clauses(self._state, [], resumed=True)
        self._switches = self._state.held[layout.at_switches]
        self._final_switches = after.row[layout.at_held][layout.at_switches]
        # A switch that is no cause keeps its value until its relation changes: it may be held just past its threshold.
        self._first_relations = self._relations()
        self._is_effect = np.ones(len(self._switches), dtype=bool)
        self._is_effect[[k for cause in order for k in cause.switches]] = False

    def stages(self) -> list[EventStage]:
        stages = []
        for cause in self._order:
            self._iterate(cause)
            stages.append(EventStage(cause.dtime, self._state.firings.copy(), Snapshot.of(self._state)))
            self._state.firings.clear()
        return stages

    def _iterate(self, cause: EventCause) -> None:
        state = self._state
        layout = self._layout
        own = list(cause.switches)
        new = self._switches.copy()
        new[own] = list(cause.switches.values())
        ticks = np.zeros(len(layout.clocks))
        ticks[cause.clocks] = 1.0
        if cause.inputs:
            columns = [layout.columns[symbol] for symbol in (*layout.inputs, *layout.input_rates)]
            state.instance.point[state.instance.dae.at_u.start :] = self._after.row[columns]

        for _ in range(_MOST_ROUNDS):
            state.solve()
            fired = self._clauses.step(self._switches, new, state.held[layout.at_clocks], ticks)
            ticks = np.zeros(len(layout.clocks))
            relations = self._relations()
            has_changed = np.abs(relations - self._first_relations) > 0  # which is False for NaN
            new = np.where(self._is_effect & has_changed, relations, self._switches)
            new[own] = self._final_switches[own]
            if fired:
                continue
            if cause is self._order[-1] and (new == self._switches).all():
                new = self._final_switches  # some switches change by their direction alone
            if (new == self._switches).all():
                break

    def _relations(self) -> Floats:
        """What each switch would be at the present point, were it not held."""
        self._state.solve()
        return self._state.instance.evaluate_events()[4].copy()


def _order_matters(seeds: Seeds, t: float, causes: EventCauses) -> SimulationError:
    layout = seeds.structure.layout
    cite = seeds.structure.flat.cite
    cited = [cite(layout.switches[k].text, layout.switches[k].origin) for cause in causes for k in cause.switches]
    cited += [cite(layout.clocks[k].label, layout.clocks[k].origin) for cause in causes for k in cause.clocks]
    cited += ["  a sample of an input series" for cause in causes if cause.inputs]
    events = "\n".join(cited[:_MOST_CITED])
    return failure(
        t,
        f"these events coincide:\n{events}\nThe least change of a parameter parts them, and the "
        "outcome depends on which comes first, so the run has no derivative. Move one of them a little.",
    )
