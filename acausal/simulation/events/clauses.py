"""Fire `when` clauses and check assertions."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import TypeAlias

import numpy as np

from acausal.compiler.frontend.event_sources import Clock
from acausal.compiler.frontend.flat_model import Origin, When
from acausal.errors import SimulationError
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import nodes_in
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.language.values import from_si
from acausal.numerics.instants import time_text
from acausal.results.event import Event
from acausal.simulation.failures import failure, undefined_in
from acausal.simulation.state import RunState

_SAME_VALUE = 1e-12  # relative: two clauses that set one variable may differ by rounding
_Assigned: TypeAlias = dict[Symbol, tuple[float, When]]  # each variable's new value, and the clause that gives it


def event_at(t: float, condition: str, origin: Origin, changes: Mapping[str, float]) -> Event:
    """An entry for the log, of a condition that was written at `origin`."""
    return Event(t, condition, origin.instance.path, origin.source.file, origin.source.line, changes)


class Clauses:
    """The `when` clauses of a run. Each fires on the rising edge of its condition, and is entered in `log`.

    At the start, a condition that holds is such an edge, unless the run is `resumed`.
    """

    def __init__(self, state: RunState, log: list[Event], *, resumed: bool) -> None:
        self._state = state
        self._log = log
        self._flat = state.structure.flat
        # Where each clause's values begin among those of all.
        self._offsets = list(accumulate((len(when.assignments) for when in self._flat.whens), initial=0))
        self._texts: dict[When, tuple[str, list[str]]] = {}  # the condition and the targets, as the log shows them
        self._discretes: dict[Symbol, int] = {s: k for k, s in enumerate(state.structure.layout.discretes)}
        self._warned: set[int] = set()
        places = state.structure.layout.held_index
        self._flags = {k: places[when.firing] for k, when in enumerate(self._flat.whens) if when.firing is not None}
        conditions, _, _ = state.instance.clauses()
        self._holding = conditions != 0 if resumed else np.zeros(len(conditions), dtype=bool)

    def step(self, switches: Floats, new_switches: Floats, clocks: Floats, ticks: Floats | None) -> list[When]:
        """One round: change the switches, let the clocks tick, and fire the clauses whose conditions become true.

        `switches` and `clocks` are the state's own held values. Returns the clauses that fired.
        """
        instance = self._state.instance
        if not self._flat.whens:
            switches[:] = new_switches
            return []
        old_switches = switches.copy()
        switches[:] = new_switches
        clocks[:] = 0.0 if ticks is None else ticks
        conditions, _, _ = instance.clauses()
        clocks[:] = 0.0
        holding = conditions != 0
        firing = (holding & ~self._holding).nonzero()[0].tolist()
        self._holding = holding
        if firing:
            switches[:] = old_switches  # the right sides see the values from before the event
            self._assign(self._fire(firing, self._log))
            switches[:] = new_switches
        return [self._flat.whens[k] for k in firing]

    def replay(self, clauses: Sequence[int], *, spare_assigned: bool) -> None:
        """Fire these clauses in turn, unlogged, and take the conditions as they then stand for no edges.

        With `spare_assigned`, what other clauses have set at this event keeps its value.
        """
        state = self._state
        for k in clauses:
            if not spare_assigned or state.assigned.keys().isdisjoint(t for t, _ in self._flat.whens[k].assignments):
                self._assign(self._fire([k], []))
        self._holding = state.instance.clauses()[0] != 0

    def check_assertions(self) -> list[str]:
        """Raise if the condition of an `eq.require` is false. Returns a note for each `eq.warn` that newly is."""
        instance = self._state.instance
        flat = self._flat
        if not flat.requirements:
            return []
        _, _, conditions = instance.clauses()
        notes = []
        for k in np.flatnonzero(conditions == 0).tolist():
            if k in self._warned:
                continue
            breach = flat.breach(flat.requirements[k], instance.reader())
            if not flat.requirements[k].only_warns:
                remedy = "The component is outside the range that it was written for: change what drives it there."
                raise failure(self._state.time, f"an assertion failed{breach}\n{remedy}")
            self._warned.add(k)
            notes.append(f"At {time_text(self._state.time)}, {flat.requirements[k].origin.instance} warns{breach}")
        return notes

    def _fire(self, firing: list[int], log: list[Event]) -> _Assigned:
        """What the clauses assign. They act at once: none sees what another sets, but through `ac.new`."""
        flags = [self._flags[k] for k in firing if k in self._flags]
        self._state.held[flags] = 1.0
        all_values = self._state.instance.clauses()[1].tolist()
        self._state.before_firing(firing)
        self._state.held[flags] = 0.0
        assigned: _Assigned = {}
        for k in firing:
            when = self._flat.whens[k]
            values = all_values[self._offsets[k] : self._offsets[k + 1]]
            for (target, expression), value in zip(when.assignments, values, strict=True):
                if math.isnan(value) or (math.isinf(value) and target not in self._discretes):
                    raise self._undefined_error(when, target, expression)
                sign, kept = self._state.structure.aliases.resolve(target)
                earlier, rival = assigned.setdefault(kept, (sign * value, when))
                if not math.isclose(earlier, sign * value, rel_tol=_SAME_VALUE):
                    raise self._conflict_error(target, (sign * earlier, value), (rival, when))
            if not isinstance(when.condition, Clock):  # plain samples would swamp the log
                log.append(self._entry(when, values))
        return assigned

    def _assign(self, assigned: _Assigned) -> None:
        """Set the discrete variables, and reinitialize the continuous ones, which must be made states for that."""
        state = self._state
        continuous = {symbol for symbol in assigned if symbol not in self._discretes}
        if continuous:
            row = state.instance.row()
            columns = state.structure.layout.columns
            state.jumps.update((symbol, assigned[symbol][0] - row[columns[symbol]]) for symbol in continuous)
        state.assigned.update((symbol, value) for symbol, (value, _) in assigned.items())
        if not (state.is_varied or continuous <= state.instance.dae.state_index.keys()):
            state.select_again(keep=continuous)
        dae = state.instance.dae
        for symbol, (value, when) in assigned.items():
            if symbol in self._discretes:
                state.held[self._discretes[symbol]] = value
            if symbol in dae.state_index:  # as a sampled variable is too, on the way to a steady state
                state.instance.point[dae.at_x.start + dae.state_index[symbol]] = value
            elif symbol in continuous and not state.is_varied:  # there, the next mode takes what was assigned
                raise failure(
                    state.time,
                    f"eq.when {when.origin} sets {self._flat.text(symbol)}, but here the constraints determine it. "
                    "Set a variable that is free to move.",
                )

    def _undefined_error(self, when: When, target: Symbol, expression: Scalar) -> SimulationError:
        flat = self._flat
        cited = flat.cite(f"{flat.text(target)} = {flat.text(expression)}", when.origin)
        has_new = any(node.op == "new" for node in nodes_in(expression))  # which only the compiled clauses know
        cause = None if has_new else undefined_in(expression, self._state.instance.reader(), flat, cited)
        return failure(self._state.time, cause or f"an event gives NaN:\n{cited}")

    def _conflict_error(self, target: Symbol, values: tuple[float, float], whens: tuple[When, When]) -> SimulationError:
        flat = self._flat
        first, second = values
        lines = [
            f"two clauses set {flat.text(target)} at once, to {first:g} and {second:g}:",
            *(flat.cite(f"when {flat.text(when.written)}", when.origin) for when in whens),
            "Say which one wins, by adding `& ~other_condition` to the other.",
        ]
        return failure(self._state.time, "\n".join(lines))

    def _entry(self, when: When, values: list[float]) -> Event:
        if when not in self._texts:
            names = [self._flat.text(target) for target, _ in when.assignments]
            self._texts[when] = self._flat.text(when.written), names
        condition, names = self._texts[when]
        shown = (from_si(target, value) for (target, _), value in zip(when.assignments, values, strict=True))
        return event_at(self._state.time, condition, when.origin, dict(zip(names, shown, strict=True)))
