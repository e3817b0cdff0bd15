"""Event iteration: at one instant, change switches and fire `when` clauses until nothing more changes."""

from __future__ import annotations

import math

import numpy as np

from acausal.compiler.frontend.flat_model import When
from acausal.language.units import Floats
from acausal.numerics.instants import just_after
from acausal.results.event import Event
from acausal.simulation.events.chatter import ChatterDetector, chatter_error
from acausal.simulation.events.clauses import Clauses, event_at
from acausal.simulation.events.switching import LOCATION_ERROR, Mask, Switching
from acausal.simulation.events.zero_crossings import NOISE, CrossingDetector
from acausal.simulation.failures import failure, undefined, undefined_in
from acausal.simulation.state import RunState

_SPARE_ROUNDS = 100  # beyond two for each switch and clause, which a chain of events could need
_FAINT = 4  # times atol: a zero-crossing function that has stayed under this has not been clear of zero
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
    log : list of Event
        The events so far.
    next_due : float
        When the next switch on time alone changes.
    span : float
        The length of the run, against which chatter is judged. The main loop sets it.
    """

    def __init__(self, state: RunState, *, resumed: bool) -> None:
        layout = state.structure.layout
        functions = state.instance.event_functions
        self._state = state
        self._flat = state.structure.flat
        self._functions = functions
        self._switches = layout.switches
        self._switch_values = state.held[layout.at_switches]
        self._clock_values = state.held[layout.at_clocks]
        self._is_start = not resumed

        # For each zero-crossing function. Those of the switches come first, and then the healths.
        self._floor, self._peak, self._scale = np.zeros((3, functions.count))
        self._at_switches = slice(len(functions.switch_of))
        self._at_healths = slice(len(functions.switch_of), None)

        watched = functions.watched
        self.crossings = CrossingDetector(
            self._floor[watched], self._peak[watched], self._scale[watched], state.options
        )
        self.log: list[Event] = []
        self.next_due = math.inf
        self.span = 0.0
        self._clauses = Clauses(state, self.log, resumed=resumed)
        self._chatter = ChatterDetector(self._flat, layout.switches)

    def iterate(self, crossed: Mask | None = None, ticks: Floats | None = None) -> None:
        """Do the event iteration at the present instant, and prepare the zero-crossing detection that follows it.

        `crossed` are the watched zero-crossing functions that were located here, and `ticks` the clocks that are due.
        """
        state = self._state
        functions = self._functions
        own = self._at_switches
        located = np.zeros(functions.count, dtype=bool)
        directions = np.zeros(functions.count)
        if crossed is not None:
            located[functions.watched] = crossed
            directions[functions.watched] = self.crossings.directions
        faint = self._peak < _FAINT * state.options.atol + LOCATION_ERROR * self._scale
        switching = Switching(state, self._floor[own], located[own], faint[own], directions[own])
        switches_before = self._switch_values.copy()
        instance_before = state.instance

        fired = self._find_fixed_point(switching, ticks)

        values, _, scales, _, _, due = state.instance.evaluate_events.outputs
        self.next_due = float(due[due > just_after(state.time)].min(initial=math.inf))
        self._scale[:] = np.where(np.isfinite(scales), scales, 0.0)
        self._set_floors(switching)
        for k in located[own].nonzero()[0].tolist():
            self._check_chatter(k, faint[k], list(dict.fromkeys(fired)))
        self._peak[own][switching.moved[functions.switch_of]] = 0.0
        if functions.choices:
            is_due = state.instance is not instance_before or bool(located[self._at_healths].any())
            self._review_selection(values[self._at_healths], is_due)
        self._log_switches(switches_before)
        self.check_defined()
        self._clauses.check_assertions()

    def _find_fixed_point(self, switching: Switching, ticks: Floats | None) -> list[When]:
        """Solve, switch and fire in rounds, until one changes nothing. Returns the clauses that fired, in order."""
        state = self._state
        switches = self._switch_values
        fired: list[When] = []
        for _ in range(_SPARE_ROUNDS + 2 * (len(switches) + len(self._flat.whens))):
            state.solve()
            # At the very start, conditions count as they stand before any of them turns.
            new_switches = switches.copy() if self._is_start else switching.next_values()
            row_before = state.instance.row().copy() if self._functions.choices else None
            firing = self._clauses.step(switches, new_switches, self._clock_values, ticks)
            if row_before is not None:
                self._leave_singular_selection(row_before)
            if not (firing or len(switching.last_moved) or self._is_start or ticks is not None):
                return fired
            if firing:
                switching.allow_turning()
            fired += firing
            ticks = None
            self._is_start = False
        cycling = [self._switches[k] for k in switching.last_moved]
        raise chatter_error(self._flat, state.time, cycling, dict.fromkeys(fired[-_CLAUSES_CITED:]))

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
        # A function whose rate is only a fast state's error will fall back by that error before it goes on.
        for k in switching.misled.nonzero()[0].tolist():
            size = max(self._scale[k], self._peak[self._at_switches][switch_of == switch_of[k]].max())
            self._floor[k] = min(self._floor[k], -NOISE * (options.atol + options.rtol * size))

    def _healths(self) -> Floats:
        values, *_ = self._state.instance.evaluate_events()
        return values[self._at_healths]

    def _leave_singular_selection(self, row_before: Floats) -> None:
        """Select other states if this round has made the selection singular. What it made NaN is taken from before."""
        if not (self._healths() > _SINGULAR).all():
            row = self._state.instance.row()
            self._state.select_again(np.where(np.isfinite(row), row, row_before))

    def _review_selection(self, healths: Floats, is_due: bool) -> None:
        """Dynamic state selection: select again if the health has decayed, and set the floors for the next time."""
        floor = self._floor[self._at_healths]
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

    def _log_switches(self, before: Floats) -> None:
        """Log each switch in an equation that has changed. One in a `when` is logged by its clause."""
        for k in (before != self._switch_values).nonzero()[0].tolist():
            switch = self._switches[k]
            if switch.in_equations:
                changes = {switch.text: float(self._switch_values[k])}
                self.log.append(event_at(self._state.time, switch.text, switch.origin, changes))
