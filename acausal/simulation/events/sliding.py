"""When a run begins to slide along a threshold, and when it leaves it. The compiler writes the motion in between.

A surface is tried when both of its sides point at it, or when crossings or impacts on it have shrunk to the solver's
tolerance. The run stays on it while its share is between 0 and 1, or its contact force pushes. An event that moves the
threshold, or the state, away ends it too.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from acausal.compiler.sliding import Corner, Impact, Side, Surface, corners_of
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.results.event import Event
from acausal.simulation.events.clauses import Clauses, event_at
from acausal.simulation.events.surfaces import SurfaceProbe
from acausal.simulation.events.zero_crossings import NOISE
from acausal.simulation.state import RunState

GUARD_FLOOR = -1e-9  # so that rounding does not end a motion whose share is exactly 0 or 1
_STILL_ON = 1e-2  # tolerances from a surface, and the same a second for its rate: more is an event's doing
_NEAR_CORNER = 1e3  # tolerances
_SETTLING = 1e-15  # s: in which a run that starts on a threshold finds that it slides
_INTERVALS_NOTED = 3


class Sliding:
    """The surfaces that a run is on. Each beginning and end is entered in `log`."""

    def __init__(self, state: RunState, clauses: Clauses, log: list[Event]) -> None:
        self._state = state
        self._clauses = clauses
        self._log = log
        self._layout = state.structure.layout
        self._switches = state.held[self._layout.at_switches]
        self._orders: dict[Surface, int] = {}
        self._since: dict[int, float] = {}  # by the first switch of each present surface
        self._intervals: dict[int, list[tuple[float, float]]] = {}  # the first few of those that have ended
        self._totals: dict[int, tuple[int, float]] = {}  # how many have ended, and their length
        self._has_impacts: set[int] = set()

    @cached_property
    def _probe(self) -> SurfaceProbe:
        return SurfaceProbe(self._state)

    def surface_of(self, function: int, row: Floats, span: float) -> Surface | None:
        """The two-sided surface of a zero-crossing function, if it has one."""
        return self._probe.surface_of(function, row, span)

    def contact(self, switch: int, value: float, clauses: list[int]) -> Surface | None:
        """The surface on which these clauses have just thrown the states back, if one of them alone did.

        `value` is that of the switch on the side that they came from.
        """
        state = self._state
        structure = state.structure
        whens = structure.flat.whens
        jumps = [
            (clause, k, state.jumps.get(kept, 0.0) / structure.starts.nominal(kept))
            for clause in clauses
            for k, kept in enumerate(structure.aliases.kept(target) for target, _ in whens[clause].assignments)
            if kept not in self._layout.held_index
        ]
        if len({clause for clause, _, _ in jumps}) != 1:
            return None
        clause, assignment, jump = max(jumps, key=lambda entry: abs(entry[2]))
        side = Side(((switch, value),), ())
        return Surface((switch,), (side,), Impact(clause, assignment, float(np.sign(jump)))) if jump else None

    def is_bounce(self, contact: Surface) -> bool:
        """Whether the new speed is computed from the old. One that is merely set to zero may go on through."""
        assert contact.impact is not None
        structure = self._state.structure
        target, value = structure.flat.whens[contact.impact.clause].assignments[contact.impact.assignment]
        return structure.aliases.kept(target) in set(symbols_in(value))

    def resume(self, surfaces: Sequence[Surface], row: Floats) -> None:
        """Go on along those of the surfaces that the run is still on. It must be at `row`, and not sliding."""
        state = self._state
        state.solve()
        values, rates, scales, *_ = (output.copy() for output in state.instance.evaluate_events())
        switch_of = state.instance.event_functions.switch_of
        kept: list[Surface] = []
        for surface in surfaces:
            k = min(np.flatnonzero(switch_of == surface.own[0]).tolist(), key=lambda k: abs(values[k]))
            allowed = _STILL_ON * (state.options.atol + state.options.rtol * scales[k])
            is_on = abs(values[k]) <= allowed and (self._orders[surface] < 2 or abs(rates[k]) <= allowed)
            if surface.corner:
                is_on = self._rests_at(surface, kept, row, piled_up=True)
                state.enter(row)
                state.solve()
            if is_on:
                kept.append(surface)
            else:
                self._put_on(surface, 0, spare_assigned=True)
        self._enter(kept, {}, row)

    def review(
        self, row: Floats, span: float, proposed: Mapping[Surface, bool], exits: Sequence[int], *, renew: bool
    ) -> list[int]:
        """Leave by the guards that have been crossed, and enter those of the `proposed` that hold the motion.

        Each is proposed with whether its switches are undecided, so that they must be given a side if it does not hold.
        `renew` says that the sides of the present ones may have changed. Returns the switches that are now decided.
        """
        state = self._state
        left = dict(map(self.exit_by, exits))
        surfaces = [surface for surface in state.surfaces if surface not in left]
        state.enter(row)
        for surface, side in left.items():
            self._put_on(surface, side)
        if renew:
            surfaces = [new for old in surfaces if (new := self._renewed(old, row, span))]
        refused = [surface for surface in self._enter(surfaces, proposed, row) if proposed.get(surface)]
        piling = [surface for surface in proposed if not proposed[surface] and surface not in state.surfaces]
        self.rest_at_corner(piling, row, piled_up=True)
        return [k for surface in (*left, *refused) for k in surface.own]

    def rest_at_corner(self, surfaces: Sequence[Surface], row: Floats, *, piled_up: bool) -> bool:
        """Rest at a corner of one of these surfaces, along which there is no way on. Returns whether the run does."""
        state = self._state
        options = state.options
        present = state.surfaces
        switches = self._layout.switches
        for surface in (surface for surface in surfaces if not (surface.impact or surface.corner)):
            switch = switches[surface.own[0]]
            scale = float(evaluate(switch.zero_crossings[-1].scale, state.instance.reader()))
            band = 10 ** math.ceil(math.log10(NOISE * (options.atol + options.rtol * scale)))
            others = [other for other in present if other != surface]
            for number in range(len(corners_of(state.mode.dae, switch))):
                resting = surface._replace(corner=Corner(number, band))
                if self._rests_at(resting, others, row, piled_up=piled_up):
                    self._enter(others, {resting: False}, row)
                    return True
                state.enter(row, present)
                state.instance.solve()
        return False

    def _rests_at(self, corner: Surface, others: list[Surface], row: Floats, *, piled_up: bool) -> bool:
        """Whether the corner is as near as the solver can tell. Events that pile up tell only the square of a speed."""
        state = self._state
        if not self._can_enter(row, [*others, corner]) or self._guards().min() < GUARD_FLOOR:
            return False
        model = state.model
        columns = model.dae.point_columns[: len(model.dae.states)]
        nominal = model.nominal[: len(columns)]
        allowed = _NEAR_CORNER * state.options.tolerances(row[columns], nominal)
        if piled_up:
            allowed = np.maximum(allowed, np.sqrt(allowed * nominal))
        return bool((np.abs(state.instance.row()[columns] - row[columns]) <= allowed).all())

    def _can_enter(self, row: Floats, surfaces: list[Surface]) -> bool:
        state = self._state
        return state.enter(row, surfaces) and state.instance.solve() is None and state.instance.is_finite()

    def _guards(self) -> Floats:
        instance = self._state.instance
        return instance.evaluate_events()[0][instance.event_functions.at_guards]

    def _renewed(self, surface: Surface, row: Floats, span: float) -> Surface | None:
        new = surface if surface.impact else self._probe.renewed(surface, row, span)
        new = new and new._replace(corner=surface.corner)
        if new != surface:
            self._put_on(new or surface, 0, spare_assigned=new is None)
        return new

    def exit_by(self, guard: int) -> tuple[Surface, int]:
        """The surface of a guard, and the side that it is left on: a share under 0 means the first."""
        model = self._state.sliding
        assert model is not None
        k = model.guarded[guard]
        return self._state.surfaces[k], (guard - model.guarded.index(k)) % 2

    def _enter(self, surfaces: list[Surface], proposed: Mapping[Surface, bool], row: Floats) -> list[Surface]:
        """Slide on as many as will hold: drop the one that is furthest from it, and try again. Returns those."""
        state = self._state
        trial = [*surfaces, *proposed]
        left: dict[Surface, int] = {}
        while trial:
            if not self._can_enter(row, trial):
                if trial[-1] not in proposed:
                    left[trial[-1]] = 0
                trial.pop()
                continue
            guards = self._guards()
            if guards.min() >= GUARD_FLOOR:
                break
            surface, side = self.exit_by(int(guards.argmin()))
            left[surface] = side
            trial.remove(surface)
        entered = [surface for surface in trial if surface in proposed]
        if left or entered or not trial:
            state.enter(row)
            for surface, side in (*left.items(), *((surface, 0) for surface in entered)):
                if proposed.get(surface, True) or surface in entered:
                    self._put_on(surface, side)
            state.enter(row, trial)
        if state.sliding is not None:
            self._orders.update(zip(trial, state.sliding.orders, strict=True))
        return list(left)

    def _put_on(self, surface: Surface, side: int, *, spare_assigned: bool = False) -> None:
        """Give the held values of one side. Its clauses fire, but are not logged."""
        for k, value in surface.sides[side].switches:
            self._switches[k] = value
        self._clauses.replay(surface.sides[side].clauses, spare_assigned=spare_assigned)

    def record(self, first_entry: int) -> set[int]:
        """Log what has begun or ended, after an event whose own entries begin there. Returns the switches logged."""
        state = self._state
        if not (state.surfaces or self._since):
            return set()
        t = state.time
        present = {surface.own[0]: surface for surface in state.surfaces}
        begun = present.keys() - self._since.keys()
        ended = self._since.keys() - present.keys()
        if begun:  # the same clauses have fired several times over
            once = {(event.condition, event.instance, event.line): event for event in self._log[first_entry:]}
            self._log[first_entry:] = once.values()
        for k in sorted(begun):
            self._since[k] = t if abs(t) > _SETTLING else 0.0
            if present[k].impact:
                self._has_impacts.add(k)
        for k in sorted(ended):
            since = self._since.pop(k)
            count, length = self._totals.get(k, (0, 0.0))
            self._totals[k] = count + 1, length + t - since
            if count < _INTERVALS_NOTED:
                self._intervals.setdefault(k, []).append((since, t))
        for k in sorted(begun | ended):
            switch = self._layout.switches[k]
            value = float(state.instance.row()[self._layout.columns[switch]])
            if k in self._has_impacts:
                value = float(k in present)
            self._log.append(event_at(t, switch.text, switch.origin, {switch.text: value}))
        return {k for surface in state.surfaces for k, _ in surface.sides[0].switches} | ended

    def notes(self) -> list[str]:
        """One for each threshold that the run has been on so far."""
        notes = []
        now = self._state.time
        for k in sorted(self._since.keys() | self._totals.keys()):
            count, length = self._totals.get(k, (0, 0.0))
            intervals = [f"from {time_text(a)} to {time_text(b)}" for a, b in self._intervals.get(k, ())]
            if k in self._since:
                count += 1
                length += now - self._since[k]
                intervals.append(f"from {time_text(self._since[k])} on")
            times = ", ".join(intervals[:_INTERVALS_NOTED])
            if count > _INTERVALS_NOTED:
                times += f", and so on: {count:,} times, for {length:.6g} s in all"
            switch = self._layout.switches[k]
            if k in self._has_impacts:
                what = f"The events of `{switch.text}` ({switch.origin}) piled up, and the run was at rest on it"
                notes.append(f"{what} {times}.")
            else:
                what = f"The run was sliding along the threshold of `{switch.text}` ({switch.origin})"
                notes.append(f"{what} {times}. There, each variable is its mean over the two sides.")
        return notes
