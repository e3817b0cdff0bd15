"""Fire `when` clauses and check assertions."""

from __future__ import annotations

import math
from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from acausal.compiler.frontend.event_sources import Clock
from acausal.compiler.frontend.flat_model import Origin, When
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.language.values import from_si
from acausal.results.event import Event
from acausal.simulation.failures import failure, undefined_in
from acausal.simulation.state import State


def event_at(t: float, condition: str, origin: Origin, changes: Mapping[str, float]) -> Event:
    return Event(t, condition, origin.instance.path, origin.source.file, origin.source.line, changes)


class Clauses:
    def __init__(self, state: State, log: list[Event], *, resumed: bool) -> None:
        self._state, self._log, self._flat = state, log, state.structure.flat
        whens = self._flat.whens
        self._offsets = list(accumulate((len(when.assignments) for when in whens), initial=0))
        self._texts: dict[When, tuple[str, list[str]]] = {}
        self._discretes: dict[Symbol, int] = {s: k for k, s in enumerate(state.structure.layout.discretes)}
        self._holding = (state.instance.clauses()[0] != 0) & resumed

    def step(self, switches: Floats, new_switches: Floats, clocks: Floats, ticks: Floats | None) -> list[When]:
        """Change the switches, and fire the clauses whose conditions that makes true."""
        instance = self._state.instance
        if not self._flat.whens:
            switches[:] = new_switches
            return []
        old_switches = switches.copy()
        switches[:], clocks[:] = new_switches, 0.0 if ticks is None else ticks
        holding = instance.clauses()[0] != 0
        firing = (holding > self._holding).nonzero()[0].tolist()
        self._holding, clocks[:] = holding, 0.0
        if firing:
            switches[:] = old_switches  # the right sides see the values from before the event
            self._fire(firing, instance.clauses()[1].tolist())
            switches[:] = new_switches
        return [self._flat.whens[k] for k in firing]

    def check_requirements(self) -> None:
        instance, flat = self._state.instance, self._flat
        for k in np.flatnonzero(instance.clauses()[2] == 0)[:1] if flat.requirements else ():
            breach = flat.breach(flat.requirements[k], instance.reader())
            remedy = "The component is outside the range that it was written for: change what drives it there."
            raise failure(self._state.time, f"an assertion failed{breach}\n{remedy}")

    def _fire(self, firing: list[int], values: list[float]) -> None:
        state, flat = self._state, self._flat
        state.before_firing(firing)
        assigned: dict[Symbol, tuple[float, When]] = {}
        for k in firing:
            when = flat.whens[k]
            own = values[self._offsets[k] : self._offsets[k + 1]]
            for (target, expression), value in zip(when.assignments, own, strict=True):
                if math.isnan(value) or (math.isinf(value) and target not in self._discretes):
                    cited = flat.cite(f"{flat.text(target)} = {flat.text(expression)}", when.origin)
                    cause = undefined_in(expression, state.instance.reader(), flat, cited)
                    raise failure(state.time, cause or f"an event gives NaN:\n{cited}")
                sign, kept = state.structure.aliases.resolve(target)
                earlier, rival = assigned.setdefault(kept, (sign * value, when))
                if not math.isclose(earlier, sign * value, rel_tol=1e-12):
                    both = (flat.cite(f"when {flat.text(w.written)}", w.origin) for w in (rival, when))
                    raise failure(
                        state.time,
                        f"two clauses set {flat.text(target)} at once, to {sign * earlier:g} and {value:g}:\n"
                        + "\n".join(both)
                        + "\nSay which one wins, by adding `& ~other_condition` to the other.",
                    )
            if not isinstance(when.condition, Clock):  # plain samples would swamp the log
                self._record(when, own)
        states = {kept for kept in assigned if kept not in self._discretes}
        if not states <= state.instance.dae.state_index.keys():
            state.select_again(keep=states)
        for kept, (value, when) in assigned.items():
            if kept in self._discretes:
                state.held[self._discretes[kept]] = value
            elif kept not in state.instance.dae.state_index:
                raise failure(
                    state.time,
                    f"eq.when {when.origin} sets {flat.text(kept)}, but here the constraints determine it. "
                    "Set a variable that is free to move.",
                )
            else:
                state.instance.point[1 + state.instance.dae.state_index[kept]] = value

    def _record(self, when: When, values: list[float]) -> None:
        if when not in self._texts:
            self._texts[when] = (self._flat.text(when.written), [self._flat.text(v) for v, _ in when.assignments])
        condition, names = self._texts[when]
        shown = (from_si(target, value) for (target, _), value in zip(when.assignments, values, strict=True))
        self._log.append(event_at(self._state.time, condition, when.origin, dict(zip(names, shown, strict=True))))
