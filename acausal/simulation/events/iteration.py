"""Event iteration: at one instant, change switches and fire clauses until nothing more changes."""

from __future__ import annotations

import math

import numpy as np

from acausal.compiler.frontend.flat_model import When
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.event import Event
from acausal.simulation.events.chatter import Chatter, chatter_error
from acausal.simulation.events.clauses import Clauses, event_at
from acausal.simulation.events.switching import Mask, Switching
from acausal.simulation.events.zero_crossings import NOISE, CrossingDetector
from acausal.simulation.failures import failure, undefined, undefined_in
from acausal.simulation.state import State

_SINGULAR = 1e-12  # a health at which a switch has made the choice of states useless
_DECAY = 8  # the states are chosen again when the health of the choice has fallen by this factor


class EventIteration:
    def __init__(self, state: State, *, resumed: bool) -> None:
        """A run that is `resumed` does not fire again the clauses whose conditions already hold."""
        self._state, self._flat = state, state.structure.flat
        layout, event_functions = state.structure.layout, state.instance.event_functions
        self._switches, self._switch_of, self._event_functions = (
            layout.switches,
            event_functions.switch_of,
            event_functions,
        )
        self._held, self._ticks = state.held[layout.at_switches], state.held[layout.at_clocks]
        self._floor, self._peak, self._scale = np.zeros((3, event_functions.count))
        part = event_functions.watched
        self.crossings = CrossingDetector(self._floor[part], self._peak[part], self._scale[part], state.options)
        self.log: list[Event] = []
        self.next_due = math.inf
        self.span = 0.0  # of the run, against which chatter is judged
        self._clauses = Clauses(state, self.log, resumed=resumed)
        self._chatter = Chatter(self._flat, layout.switches)
        self._fresh = not resumed

    def settle(self, crossed: Mask | None = None, ticks: Floats | None = None) -> None:
        """Handle one instant. `crossed` are the watched margins that the solution has just run into."""
        state, held, own = self._state, self._held, slice(len(self._switch_of))
        located, before = np.zeros(self._event_functions.count, dtype=bool), held.copy()
        headings = np.zeros(self._event_functions.count)
        if crossed is not None:
            located[self._event_functions.watched], headings[self._event_functions.watched] = (
                crossed,
                self.crossings.headings,
            )
        faint = self._peak < 4 * state.options.atol + 1e-9 * self._scale
        switching = Switching(state, self._floor[own], located[own], faint[own], headings[own])
        fired: list[When] = []
        instance = state.instance
        for _ in range(100 + 2 * (len(held) + len(self._flat.whens))):
            state.solve()
            # At the very start, conditions count as they stand before any of them turns.
            new = held.copy() if self._fresh else switching.next_values()
            row = state.instance.row().copy() if self._event_functions.choices else None
            firing = self._clauses.step(held, new, self._ticks, ticks)
            if row is not None and not (state.instance.look()[0][own.stop :] > _SINGULAR).all():
                state.select_again(np.where(np.isfinite(state.instance.row()), state.instance.row(), row))
            if not (firing or len(switching.last_moved) or self._fresh or ticks is not None):
                break
            if firing:
                switching.allow_turning()
            fired += firing
            ticks, self._fresh = None, False
        else:
            switches = [self._switches[k] for k in switching.last_moved]
            raise chatter_error(self._flat, state.time, switches, dict.fromkeys(fired[-4:]))

        values, _, scales, _, _, due = state.instance.look.outputs
        self.next_due = float(due[due > just_after(state.time)].min(initial=math.inf))
        self._scale[:] = np.where(np.isfinite(scales), scales, 0.0)
        self._floor[own] = switching.new_floors()
        for k in switching.misled.nonzero()[0].tolist():  # it will fall back by that error before it goes on
            size = max(self._scale[k], self._peak[own][self._switch_of == self._switch_of[k]].max())
            self._floor[k] = min(self._floor[k], -NOISE * (state.options.atol + state.options.rtol * size))
        for k in located[own].nonzero()[0].tolist():
            self._judge_crossing(k, faint[k], list(dict.fromkeys(fired)))
        self._peak[own][switching.moved[self._switch_of]] = 0.0
        if self._event_functions.choices:
            self._review_states(values[own.stop :], state.instance is not instance or bool(located[own.stop :].any()))
        self._record(before)
        self.check_defined()
        self._clauses.check_requirements()

    def check_defined(self) -> None:
        """Raise if a variable, or a relation that matters, is NaN at the present point."""
        instance = self._state.instance
        if not instance.is_finite():
            raise failure(self._state.time, undefined(instance) or "a variable is not finite.")
        for k in (np.isnan(instance.zero_crossings()[0]) & self._event_functions.must_be_defined).nonzero()[0][:1]:
            switch = self._switches[self._switch_of[self._event_functions.watched.start + k]]
            cited = self._flat.cite(switch.text, switch.origin)
            cause = undefined_in(switch.zero_crossings[0].value, instance.reader(), self._flat, cited)
            raise failure(self._state.time, cause or f"this relation compares a NaN:\n{cited}")

    def _review_states(self, health: Floats, due: bool) -> None:
        floor = self._floor[len(self._switch_of) :]
        if due or (health < floor).any():
            self._state.select_again()
            health, floor[:] = self._state.instance.look()[0][len(self._switch_of) :], 0.0
        floor[:] = np.where(floor > 0, floor, health / _DECAY)

    def _judge_crossing(self, k: int, faint: bool, fired: list[When]) -> None:
        """Raise on chatter; and let a switch that only the solver's error keeps crossing ignore that error."""
        options, switch = self._state.options, self._switch_of[k]
        tolerance = options.atol + options.rtol * self._scale[k]
        idle = faint if fired or not self._event_functions.in_equations[k] else self._peak[k] < NOISE * tolerance
        in_a_row = self._chatter.crossed(switch, self._state.time, self.span, idle=idle, fired=fired)
        if in_a_row > 1 and not fired:
            siblings = np.flatnonzero(self._switch_of == switch)
            self._floor[siblings] = np.minimum(self._floor[siblings], -min(in_a_row, NOISE / 4) * tolerance)

    def _record(self, before: Floats) -> None:
        for k in (before != self._held).nonzero()[0].tolist():
            if (switch := self._switches[k]).in_equations:
                changes = {switch.text: float(self._held[k])}
                self.log.append(event_at(self._state.time, switch.text, switch.origin, changes))
