"""Events that coincide, but part when a parameter changes. They are played one by one, in either order."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from acausal.analysis.sensitivity.event_jump import Stage, TracedState, apply_event_jump
from acausal.analysis.sensitivity.seeds import Seeds
from acausal.analysis.sensitivity.tangent import Snapshot, Tangent, Tangents
from acausal.errors import SimulationError
from acausal.language.units import Floats
from acausal.simulation.events.clauses import Clauses
from acausal.simulation.failures import failure

_MOST_ROUNDS = 100


@dataclass
class Cause:
    """All that sets off events at one instant and has the same delay."""

    delay: Floats
    switches: dict[int, float] = field(default_factory=dict)  # and their new values
    clocks: list[int] = field(default_factory=list)
    inputs: bool = False


class Causes(list[Cause]):
    def with_delay(self, delay: Floats) -> Cause:
        for cause in self:
            if (np.abs(cause.delay - delay) <= 1e-7 * np.abs(delay).max()).all():
                return cause
        self.append(Cause(delay))
        return self[-1]


def resolve_simultaneous_events(tangents: Tangents, before: Snapshot, after: Snapshot, causes: Causes) -> Tangent:
    """The tangent after the instant, if the order of its causes makes no difference."""
    seeds, drow, outcomes = tangents.seeds, tangents[before.dae].drow(), []
    tolerance = max(100 * seeds.options.rtol, 1e-6)
    for order in (causes, causes[::-1]):
        try:
            stages = _played(seeds, before, after, order)
        except SimulationError:
            raise _refusal(seeds, after.t, causes) from None
        if not np.allclose(stages[-1].after.row, after.row, tolerance, tolerance):
            raise _refusal(seeds, after.t, causes)
        tangent = tangents.at(after, apply_event_jump(tangents, tangents.at(before, drow), stages).drow())
        outcomes.append(np.hstack([tangent.dpoint[:, after.dae.at_x], tangent.dheld]))
    sizes = np.hstack([tangent.sizes(), np.abs(tangent.held) + np.abs(tangent.dheld)])
    if (np.abs(outcomes[1] - outcomes[0]) > tolerance * sizes).any():
        raise _refusal(seeds, after.t, causes)
    return tangent


def _played(seeds: Seeds, before: Snapshot, after: Snapshot, order: list[Cause]) -> list[Stage]:
    layout = seeds.structure.layout
    state = TracedState(seeds, before.t, before.row)
    clauses, switches = Clauses(state, [], resumed=True), state.held[layout.at_switches]
    final = after.row[layout.at_held][layout.at_switches]
    stages = []

    def live() -> Floats:
        state.solve()
        return state.instance.look()[4].copy()

    # A switch that is no cause keeps its value until its relation changes, as it may be held just past its threshold.
    at_first, followers = live(), np.ones(len(switches), dtype=bool)
    followers[[k for cause in order for k in cause.switches]] = False
    for cause in order:
        own, new, ticks = list(cause.switches), switches.copy(), np.zeros(len(layout.clocks))
        new[own], ticks[cause.clocks] = list(cause.switches.values()), 1.0
        if cause.inputs:
            given = [layout.columns[symbol] for symbol in (*layout.inputs, *layout.input_rates)]
            state.instance.point[state.instance.dae.at_u.start :] = after.row[given]
        for _ in range(_MOST_ROUNDS):
            state.solve()
            fired = clauses.step(switches, new, state.held[layout.at_clocks], ticks)
            now, ticks = live(), 0 * ticks
            new = np.where(followers & (np.abs(now - at_first) > 0), now, switches)
            new[own] = final[own]
            if cause is order[-1] and not fired and (new == switches).all():
                new = final  # some switches turn by their direction alone
            if not fired and (new == switches).all():
                break
        stages.append(Stage(cause.delay, state.firings.copy(), Snapshot.of(state)))
        state.firings.clear()
    return stages


def _refusal(seeds: Seeds, t: float, causes: Causes) -> SimulationError:
    layout, cite = seeds.structure.layout, seeds.structure.flat.cite
    cited = [cite(layout.switches[k].text, layout.switches[k].origin) for cause in causes for k in cause.switches]
    cited += [cite(layout.clocks[k].label, layout.clocks[k].origin) for cause in causes for k in cause.clocks]
    cited += ["  a sample of an input series" for cause in causes if cause.inputs]
    return failure(
        t,
        "these events coincide:\n" + "\n".join(cited[:8]) + "\nThe least change of a parameter parts them, and the "
        "outcome depends on which comes first, so the run has no derivative. Move one of them a little.",
    )
