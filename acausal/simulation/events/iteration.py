"""Event iteration: at one instant, change switches and fire `when` clauses until nothing more changes."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from acausal.compiler.backend.event_functions import EventFunctions
from acausal.compiler.frontend.flat_model import When
from acausal.compiler.sliding import Surface
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.event import Event
from acausal.simulation.delays import Delays
from acausal.simulation.events.chatter import ChatterDetector, chatter_error
from acausal.simulation.events.clauses import Clauses, event_at
from acausal.simulation.events.mode_changes import Anchor, ModeChanges
from acausal.simulation.events.proposals import Proposals
from acausal.simulation.events.sliding import GUARD_FLOOR, Sliding
from acausal.simulation.events.switching import LOCATION_ERROR, Mask, Switching
from acausal.simulation.events.zero_crossings import FAINT, NOISE, CrossingDetector
from acausal.simulation.failures import failure, undefined, undefined_in
from acausal.simulation.state import RunState

_SPARE_ROUNDS = 100  # beyond two for each switch and clause, which a chain of events could need
_MOST_HYSTERESIS = NOISE / 4  # tolerances, by which the floor of an idly crossed function is lowered
_CLAUSES_CITED = 4  # the last ones to fire, in the error for an iteration that does not end

# The health of a state selection falls from 1 to 0 as the selection turns singular.
_SINGULAR = 1e-12  # a health at which a switch has made the selection useless
_DECAY = 8  # the states are selected again when the health has fallen by this factor


class EventIteration:
    """Handles the events of one run. One that is `resumed` does not fire again the clauses that already hold.

    Attributes
    ----------
    crossings : CrossingDetector
        It shares the floors, peaks and scales that each event sets.
    delays : Delays or None
        None if the model has none, or the run is one towards a steady state.
    log : list of Event
        The events so far.
    notes : list of str
        What the result is to tell the user, besides the notes of `sliding`.
    breaches : list of str
        Those of the notes that are from an `eq.warn`.
    next_due : float
        When the next switch on time alone changes.
    span : float
        The length of the run, against which chatter is judged. The main loop sets it.
    """

    def __init__(self, state: RunState, *, resumed: bool) -> None:
        layout = state.structure.layout
        self._state = state
        self._flat = state.structure.flat
        self._layout = layout
        self._switches = layout.switches
        self._switch_values = state.held[layout.at_switches]
        self._clock_values = state.held[layout.at_clocks]
        self._is_start = not resumed

        # For each zero-crossing function. Those of the switches come first, and are the same in every mode.
        self._at_switches = slice(len(self._functions.switch_of))
        self._floor, self._peak, self._scale = np.zeros((3, self._at_switches.stop))
        self._fit_arrays()

        self.log: list[Event] = []
        self.notes: list[str] = []
        self.breaches: list[str] = []
        self.next_due = math.inf
        self.span = 0.0
        self._clauses = Clauses(state, self.log, resumed=resumed)
        self._chatter = ChatterDetector(self._flat, layout.switches)
        self._modes = ModeChanges(state, self.notes)
        self.sliding = Sliding(state, self._clauses, self.log)
        self._proposals = Proposals(state, self.sliding)
        self.delays = Delays(state) if layout.delays and state.root is state.structure else None
        self._anchor: Anchor | None = None

    @property
    def _functions(self) -> EventFunctions:
        return self._state.instance.event_functions

    def _fit_arrays(self) -> None:
        """Make room for the guards and the healths of the present mode."""
        functions = self._functions
        arrays = np.zeros((3, functions.count))
        arrays[:, self._at_switches] = [array[self._at_switches] for array in (self._floor, self._peak, self._scale)]
        self._floor, self._peak, self._scale = arrays
        watched = functions.watched
        self.crossings = CrossingDetector(
            self._floor[watched], self._peak[watched], self._scale[watched], self._state.options
        )

    def iterate(self, crossed: Mask | None = None, ticks: Floats | None = None, anchor: Anchor | None = None) -> None:
        """Do the event iteration at the present instant, and prepare the zero-crossing detection that follows it.

        `crossed` are the watched zero-crossing functions that were located here, and `ticks` the clocks that are due.
        `anchor` is the run before its inputs were changed, if that is not the present point.
        """
        state = self._state
        functions = self._functions
        own = self._at_switches
        located = np.zeros(functions.count, dtype=bool)
        directions = np.zeros(functions.count)
        if crossed is not None:
            located[functions.watched] = crossed
            directions[functions.watched] = self.crossings.directions
        faint = self._peak < FAINT * state.options.atol + LOCATION_ERROR * self._scale
        switching = Switching(state, self._floor[own], located[own], faint[own], directions[own])
        switches_before = self._switch_values.copy()
        instance_before = state.instance
        first_entry = len(self.log)
        state.assigned.clear()
        state.jumps.clear()
        self._anchor = anchor or (Anchor(state) if state.is_varied or state.mode.may_change else None)

        state.first_row = None
        exits = located[functions.at_guards].nonzero()[0].tolist()
        leaving = [self.sliding.exit_by(guard)[0].own[0] for guard in exits]
        if exits:
            self._review_sliding(switching, {}, exits)
        self._follow_mode(switching)
        fired = self._find_fixed_point(switching, ticks)
        crossings = [k for k in located[own].nonzero()[0].tolist() if not functions.frozen[functions.switch_of[k]]]
        is_renewed = bool(len(crossings) < np.count_nonzero(located[own]))  # a function of one side has crossed
        fired += self._settle_on_surfaces(switching, crossings, switches_before, fired, renew=is_renewed)

        if state.instance.variant is not instance_before.variant:
            self._fit_arrays()
        values, _, scales, _, _, due = (
            state.instance.evaluate_events()
            if state.is_varied or self._anchor
            else state.instance.evaluate_events.outputs
        )
        self.next_due = float(due[due > just_after(state.time)].min(initial=math.inf))
        self._scale[:] = np.where(np.isfinite(scales), scales, 0.0)
        self._set_floors(switching)
        for k in crossings:
            if not self._functions.frozen[functions.switch_of[k]]:
                self._check_chatter(k, faint[k], list(dict.fromkeys(fired)))
        for switch in leaving:
            self._chatter.crossed(switch, state.time, self.span, idle=False, fired=fired)
        self._peak[own][(switching.moved | functions.frozen)[functions.switch_of]] = 0.0
        if self._functions.choices:
            is_due = state.instance is not instance_before or bool(located[functions.at_healths].any())
            self._review_selection(values[self._functions.at_healths], is_due)
        self._log_switches(switches_before, self.sliding.record(first_entry))
        self.check_defined()
        if breaches := self._clauses.check_assertions():
            self.notes += breaches
            self.breaches += breaches

    def _find_fixed_point(self, switching: Switching, ticks: Floats | None) -> list[When]:
        """Solve, switch and fire in rounds, until one changes nothing. Returns the clauses that fired, in order."""
        state = self._state
        switches = self._switch_values
        fired: list[When] = []
        may_slide = True
        for _ in range(_SPARE_ROUNDS + 2 * (len(switches) + len(self._flat.whens))):
            state.solve()
            if self.delays and self.delays.update():
                self._follow_mode(switching)
                state.solve()
            # At the very start, conditions count as they stand before any of them turns.
            new_switches = switches.copy() if self._is_start else switching.next_values()
            if may_slide and switching.is_cycling():
                may_slide = self._review_sliding(switching, self._proposals.surfaces(self.span, switching.undecided))
                if may_slide:
                    continue
            row_before = state.instance.row().copy() if self._functions.choices else None
            firing = self._clauses.step(switches, new_switches, self._clock_values, ticks)
            if row_before is not None:
                self._leave_singular_selection(row_before)
            if not (firing or len(switching.last_moved) or self._is_start or ticks is not None):
                return fired
            self._follow_mode(switching)
            if firing:
                switching.allow_turning()
            fired += firing
            ticks = None
            self._is_start = False
        cycling = [self._switches[k] for k in switching.last_moved]
        raise chatter_error(self._flat, state.time, cycling, dict.fromkeys(fired[-_CLAUSES_CITED:]))

    def rest_at_corner(self) -> bool:
        """For a run whose solver has failed: whether it has slid into a corner of a threshold, where it now rests."""
        state = self._state
        if not self.sliding.rest_at_corner(state.surfaces, state.instance.row().copy(), piled_up=False):
            return False
        self._fit_arrays()
        return True

    def _settle_on_surfaces(
        self, switching: Switching, crossings: list[int], switches_before: Floats, fired: list[When], *, renew: bool
    ) -> list[When]:
        """Enter and leave surfaces, and iterate after each change. Returns the further clauses that this fired."""
        state = self._state
        own = self._at_switches
        piling = self._proposals.piling_up(crossings, self._peak[own], self._scale[own], has_fired=bool(fired))
        proposed = self._proposals.surfaces(self.span, switching.undecided, piling, fired)
        if state.jumps:
            proposed |= self._proposals.plastic_impacts(crossings, switches_before, fired)
        further: list[When] = []
        for _ in range(len(self._switches) if proposed or state.surfaces else 0):
            if not self._review_sliding(switching, proposed, renew=renew):
                break
            self._follow_mode(switching)
            further += self._find_fixed_point(switching, None)
            proposed = self._proposals.surfaces(self.span, switching.undecided)
            renew = False
        return further

    def _follow_mode(self, switching: Switching) -> None:
        """Go into the mode of the present held values, and on along the surfaces that the run is still on."""
        state = self._state
        if self._anchor is None or not (state.is_varied or state.has_left_mode()):
            return
        surfaces = state.surfaces
        before = self._switch_values.copy()
        self._modes.settle(self._anchor, set(switching.last_moved.tolist()))
        if surfaces:
            self.sliding.resume(surfaces, self._anchor.row())
        switching.moved |= before != self._switch_values

    def _review_sliding(
        self, switching: Switching, proposed: dict[Surface, bool], exits: Sequence[int] = (), *, renew: bool = False
    ) -> bool:
        """Enter and leave surfaces. Returns whether that has changed anything."""
        state = self._state
        surfaces = state.surfaces
        changeable = slice(self._layout.at_switches.stop)
        renew = renew or bool(surfaces and not exits and self._anchor and self._anchor.have_changed(changeable))
        if not (proposed or exits or renew):
            return False
        held = state.held.copy()
        decided = self.sliding.review(state.instance.row().copy(), self.span, proposed, exits, renew=renew)
        state.solve()
        self._anchor = Anchor(state)  # a new surface has taken the states onto itself
        state.assigned.clear()
        switching.decided += decided
        switching.moved |= held[self._layout.at_switches] != self._switch_values
        return state.surfaces != surfaces or bool(decided) or not np.array_equal(held, state.held)

    def check_defined(self) -> None:
        """Raise if a variable, or a relation that matters, is NaN at the present point."""
        instance = self._state.instance
        functions = self._functions
        if not instance.is_finite():
            raise failure(self._state.time, undefined(instance) or "a variable is not finite.")
        (undefined_ones,) = instance.undefined_zero_crossings().nonzero()
        if len(undefined_ones):
            switch = self._switches[functions.switch_of[functions.watched.start + undefined_ones[0]]]
            cited = self._flat.cite(switch.text, switch.origin)
            cause = undefined_in(switch.zero_crossings[0].value, instance.reader(), self._flat, cited)
            raise failure(self._state.time, cause or f"this relation compares a NaN:\n{cited}")

    def _set_floors(self, switching: Switching) -> None:
        options = self._state.options
        switch_of = self._functions.switch_of
        self._floor[self._at_switches] = switching.new_floors()
        if self._state.surfaces:
            self._floor[self._functions.at_guards] = GUARD_FLOOR
            self._peak[self._functions.at_guards] = 0.0
        # A function whose rate is only a fast state's error will fall back by that error before it goes on.
        for k in switching.misled.nonzero()[0].tolist():
            size = max(self._scale[k], self._peak[self._at_switches][switch_of == switch_of[k]].max())
            self._floor[k] = min(self._floor[k], -NOISE * (options.atol + options.rtol * size))

    def _healths(self) -> Floats:
        values, *_ = self._state.instance.evaluate_events()
        return values[self._functions.at_healths]

    def _leave_singular_selection(self, row_before: Floats) -> None:
        """Select other states if this round has made the selection singular. What it made NaN is taken from before."""
        if not (self._healths() > _SINGULAR).all():
            row = self._state.instance.row()
            self._state.select_again(np.where(np.isfinite(row), row, row_before))

    def _review_selection(self, healths: Floats, is_due: bool) -> None:
        """Dynamic state selection: select again if the health has decayed, and set the floors for the next time."""
        floor = self._floor[self._functions.at_healths]
        if is_due or (healths < floor).any():
            self._state.select_again()
            healths = self._healths()
            floor[:] = 0.0
        floor[:] = np.where(floor > 0, floor, healths / _DECAY)

    def _check_chatter(self, k: int, faint: bool, fired: list[When]) -> None:
        """Raise on chatter; and give a switch that only the solver's error keeps crossing that much hysteresis."""
        options = self._state.options
        switch_of = self._functions.switch_of
        tolerance = options.atol + options.rtol * self._scale[k]
        only_switches_equations = self._functions.in_equations[k] and not fired
        idle = self._peak[k] < NOISE * tolerance if only_switches_equations else faint
        in_a_row = self._chatter.crossed(switch_of[k], self._state.time, self.span, idle=idle, fired=fired)
        if in_a_row > 1 and not fired:
            siblings = np.flatnonzero(switch_of == switch_of[k])
            self._floor[siblings] = np.minimum(self._floor[siblings], -min(in_a_row, _MOST_HYSTERESIS) * tolerance)

    def _log_switches(self, before: Floats, logged: set[int]) -> None:
        """Log each switch in an equation that has changed. One in a `when` is logged by its clause."""
        for k in (before != self._switch_values).nonzero()[0].tolist():
            switch = self._switches[k]
            if switch.in_equations and k not in logged:
                changes = {switch.text: float(self._switch_values[k])}
                self.log.append(event_at(self._state.time, switch.text, switch.origin, changes))
