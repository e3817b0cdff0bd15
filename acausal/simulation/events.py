"""Event iteration: at one instant, change switches and fire clauses until nothing more changes."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from acausal.compiler.flat import When
from acausal.language.units import Floats
from acausal.simulation.chatter import Chatter, chatter_error
from acausal.simulation.clauses import Clauses, Event, event_at
from acausal.simulation.crossings import NOISE, Crossings
from acausal.simulation.failures import failure, undefined, undefined_in
from acausal.simulation.instants import RESOLUTION, just_after
from acausal.simulation.state import State

Mask = NDArray[np.bool_]
_ROUNDING = 1e-13
_DECAY = 8  # the states are chosen again when the health of the choice has fallen by this factor


class Events:
    def __init__(self, state: State, *, resumed: bool) -> None:
        """A run that is `resumed` does not fire again the clauses whose conditions already hold."""
        self._state, self._flat = state, state.structure.flat
        layout, watch = state.structure.layout, state.form.watch
        self._switches, self._switch_of, self._watched = layout.switches, watch.switch_of, watch.watched
        self._held = state.held[layout.at_switches]
        self._ticks = state.held[layout.at_clocks]
        self._count = len(watch.switch_of)  # the margins of switches; those of the states' health follow
        self.log: list[Event] = []
        self.crossings = Crossings(len(watch.watched), state.options)
        self.next_due = math.inf
        self.span = 0.0  # of the run, against which chatter is judged
        self._clauses = Clauses(state, self.log, resumed=resumed)
        self._chatter = Chatter(self._flat, layout.switches)
        self._fresh = not resumed
        defined = [not switch.may_be_undefined for switch in layout.switches]
        self.must_be_defined = np.array(
            [k < self._count and defined[watch.switch_of[k]] for k in watch.watched], dtype=bool
        )

    @np.errstate(invalid="ignore", over="ignore")
    def settle(self, crossed: Mask | None = None, ticks: Floats | None = None) -> None:
        """Handle one instant. `crossed` are the watched margins that the solution has just run into."""
        state, held, switch_of, n = self._state, self._held, self._switch_of, self._count
        t, before = state.time, held.copy()
        floor, forced = (
            np.zeros(n + len(state.form.watch.choices)),
            np.zeros(n + len(state.form.watch.choices), dtype=bool),
        )
        floor[self._watched] = self.crossings.floor
        if crossed is not None:
            forced[self._watched] = crossed
        pending = forced[:n]
        slip = np.zeros(len(held))  # how far from zero a located margin turned out to be
        moved, turned = np.zeros(len(held), dtype=bool), np.zeros(len(held), dtype=bool)
        fired: list[When] = []
        seen: set[bytes] = set()
        one_by_one = False
        for _ in range(100 + 2 * (len(held) + len(self._flat.whens))):
            state.solve()
            values, rates, scales, targets, live, due = state.form.look()
            margin, rate = values[:n], rates[:n]
            if pending.any():
                noise = 1e-9 * scales[:n] + 1e-3 * state.options.atol * bool(state.form.dae.torn)
                slip[switch_of[pending]] = (2 * np.abs(margin - floor[:n]) + noise)[pending]
            rounding = _ROUNDING * scales[:n] + 2 * RESOLUTION * abs(t) * np.abs(rate)
            reach = rounding + slip[switch_of]
            # At zero, the direction decides: a switch takes the value that it will have just after.
            near = np.abs(margin) <= reach
            leaving = near & (rate < 0) & ~turned[switch_of]
            outside = (margin < np.where(moved[switch_of], -reach, floor[:n])) & ~(near & (rate > 0))
            changing = np.flatnonzero(pending | leaving | outside)[
                : 0 if self._fresh else 1 if one_by_one else None
            ]
            switches = switch_of[changing]
            new = held.copy()
            new[switches] = np.where(
                (near | pending)[changing] | (live == held)[switches], targets[changing], live[switches]
            )
            moved[switches] = True
            turned[switches] |= (leaving & ~pending)[changing]
            firing = self._clauses.step(held, new, self._ticks, ticks)
            fired += firing
            if not (len(changing) or firing or self._fresh or ticks is not None):
                break
            pending, ticks, self._fresh = np.zeros(n, dtype=bool), None, False
            # Changing all at once can go round in a circle that changing one at a time gets out of.
            one_by_one = one_by_one or (len(changing) > 1 and state.held.tobytes() in seen)
            seen.add(state.held.tobytes())
        else:
            raise chatter_error(
                self._flat, t, [self._switches[k] for k in switches], dict.fromkeys(fired[-4:])
            )

        self.next_due = float(due[due > just_after(t)].min(initial=math.inf))
        self.crossings.scale[:] = np.where(np.isfinite(scales), scales, 0.0)[self._watched]
        if forced[n:].any() or (values[n:] < floor[n:]).any():
            state.select_again()
            values = state.form.look()[0]
            floor[n:] = 0.0
        floor[n:] = np.where(floor[n:] > 0, floor[n:], values[n:] / _DECAY)
        kept = np.where(moved[switch_of], 0.0, floor[:n])
        floor[:n] = np.where(margin <= reach, np.fmin(kept, np.minimum(margin, 0.0) - rounding), kept)
        self.crossings.floor[:] = floor[self._watched]
        self._judge_crossings(forced[:n], moved, list(dict.fromkeys(fired)))
        self._record(before)
        self.check_defined()
        self._clauses.check_requirements()

    def check_defined(self) -> None:
        """Raise if a variable, or a relation that matters, is NaN at the present point."""
        form = self._state.form
        if not np.isfinite(form.row()).all():
            raise failure(self._state.time, undefined(form) or "a variable is not finite.")
        for k in self._watched[np.isnan(form.margins()[0]) & self.must_be_defined][:1]:
            switch = self._switches[self._switch_of[k]]
            cited = self._flat.cite(switch.text, switch.origin)
            cause = undefined_in(switch.margins[0].value, form.reader(), self._flat, cited)
            raise failure(self._state.time, cause or f"this relation compares a NaN:\n{cited}")

    def _judge_crossings(self, forced: Mask, moved: Mask, fired: list[When]) -> None:
        """Raise on chatter; and let a switch that only the solver's error keeps crossing ignore that error."""
        crossings = self.crossings
        own = self._watched[self._watched < self._count]
        for k in np.flatnonzero(forced[own]):
            switch, tolerance = self._switch_of[own[k]], crossings.tolerance[k]
            still = 4 * self._state.options.atol + 1e-9 * crossings.scale[k] if fired else NOISE * tolerance
            idle = self._chatter.crossed(
                switch, self._state.time, self.span, idle=crossings.peak[k] < still, fired=fired
            )
            if idle > 1 and not fired:
                siblings = np.flatnonzero(self._switch_of[own] == switch)
                crossings.floor[siblings] = np.minimum(
                    crossings.floor[siblings], -min(idle, NOISE / 4) * tolerance
                )
        crossings.peak[: len(own)][moved[self._switch_of[own]]] = 0.0

    def _record(self, before: Floats) -> None:
        for k in np.flatnonzero(before != self._held):
            if (switch := self._switches[k]).in_equations:
                self.log.append(
                    event_at(
                        self._state.time, switch.text, switch.origin, {switch.text: float(self._held[k])}
                    )
                )
