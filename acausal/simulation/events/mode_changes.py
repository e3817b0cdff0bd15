"""Carry a run from one mode of its ideal switches to the next.

An event iteration may pass through modes that last no time. So each is entered with the values from before the event,
and the states jump only into a mode that is consistent with the impulse that this takes.
"""

from __future__ import annotations

import warnings
from itertools import combinations

import numpy as np

from acausal.compiler.modes import LEAKY_STEP, Mode, impulse_dae, leaky_dae
from acausal.errors import AcausalWarning, StructureError
from acausal.language.graph.traversal import evaluate
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.results.settings import Settings
from acausal.simulation.evaluator import Evaluator
from acausal.simulation.state import RunState

_JUMP = 10  # tolerances; a state that a new constraint moves less has met it but for the solver's error
_PIVOTS_AT_ONCE = 4  # rounds in which all wrong switches turn together, which is quicker but may cycle
_PIVOTS_EACH = 10  # rounds for each switch
_MOST_FOR_PAIRS = 12  # switches, among which two at a time are turned to get out of a singular mode


class Anchor:
    """The run just before an event."""

    def __init__(self, state: RunState) -> None:
        state.instance.polish()
        self._state = state
        self._held = state.held.copy()
        self.values = (state.instance.row() if state.first_row is None else state.first_row).copy()

    def row(self) -> Floats:
        """Those values, but for what the event has set so far."""
        state = self._state
        layout = state.structure.layout
        instance = state.instance
        row = self.values.copy()
        inputs = instance.point[instance.dae.at_u.start :]
        row[layout.at_given.start : layout.at_held.start] = inputs
        np.copyto(row[layout.at_held], state.held, where=state.held != self._held)
        for symbol, value in state.assigned.items():
            row[layout.columns[symbol]] = value
        return row

    def have_changed(self, places: slice) -> bool:
        """Whether the event has changed any of these held values."""
        return bool((self._state.held[places] != self._held[places]).any())


def turn_as_leaks_would(mode: Mode, settings: Settings, t: float, row: Floats, held: Floats) -> None:
    """Turn the switches of a singular mode, in `held`, to where they would be if each leaked a little.

    That is a linear complementarity problem. Turning the first wrong switch each time is Murty's least-index method.
    """
    layout = settings.structure.layout
    places = np.array([layout.held_index[switch] for switch in mode.switches], dtype=np.int64)
    if not len(places):
        return
    try:
        step = Evaluator(leaky_dae(mode), settings, held.copy())
    except StructureError:
        return
    step.load(t + LEAKY_STEP, row)
    for pivots in range(_PIVOTS_EACH * len(places)):
        if step.solve() is not None or not step.is_finite():
            return
        live = step.live_switches()[places - layout.at_switches.start]
        wrong = np.flatnonzero(live != step.held[places])
        if not len(wrong):
            held[:] = step.held
            return
        turned = wrong if pivots < _PIVOTS_AT_ONCE else wrong[:1]
        step.held[places[turned]] = live[turned]


class ModeChanges:
    """Enters the mode of the present held values. A jump that cannot be computed is entered in `notes`."""

    def __init__(self, state: RunState, notes: list[str]) -> None:
        self._state = state
        self._notes = notes
        self._layout = state.structure.layout
        self._switches = state.held[self._layout.at_switches]
        self._numbers = {switch: k for k, switch in enumerate(self._layout.switches)}
        self._has_warned = False

    def settle(self, anchor: Anchor, just_changed: set[int]) -> None:
        """Enter the mode, without any sliding. This may turn switches, as when a diode takes over a coil's current."""
        state = self._state
        for _ in range(len(self._switches) + 1):
            state.enter(anchor.row())
            if state.mode.singular and not self._leave_singular_mode(anchor, just_changed):
                return
            if not state.is_varied or state.instance.solve() is not None or not self._states_jump(anchor.row()):
                return
            turned = self._jump(anchor)
            if turned is None:
                return
            just_changed = just_changed | {turned}

    def _leave_singular_mode(self, anchor: Anchor, just_changed: set[int]) -> bool:
        """A short circuit lasts no time, as a switch gives way. A floating node is held by one that passes nothing."""
        state = self._state
        before = self._switches.copy()
        turn_as_leaks_would(state.mode, state.settings, state.time, anchor.row(), state.held)
        state.enter(anchor.row())
        if not state.mode.singular:
            return True
        candidates = sorted(self._turnable(), key=lambda k: k in just_changed or self._switches[k] != before[k])
        pairs = combinations(candidates, 2) if len(candidates) <= _MOST_FOR_PAIRS else ()
        for turned in (*([k] for k in candidates), *map(list, pairs)):
            self._switches[turned] = 1 - self._switches[turned]
            state.enter(anchor.row())
            is_regular = not state.mode.singular and state.instance.solve() is None and state.instance.is_finite()
            if is_regular and not self._wrong(state.instance, turned):
                return True
            self._switches[turned] = 1 - self._switches[turned]
        state.enter(anchor.row())
        return False

    def _turnable(self) -> list[int]:
        return [self._numbers[switch] for switch in self._state.mode.switches if len(switch.zero_crossings) == 1]

    def _wrong(self, evaluator: Evaluator, switches: list[int]) -> list[int]:
        """Those of the switches that the evaluator's point clearly contradicts."""
        options = self._state.options
        value_of = evaluator.reader()
        wrong = []
        for k in switches:
            (crossing,) = self._layout.switches[k].zero_crossings
            value, scale = (evaluate(term, value_of) for term in (crossing.value, crossing.scale))
            if value < -_JUMP * (options.atol + options.rtol * scale):
                wrong.append(k)
        return wrong

    def _states_jump(self, before: Floats) -> bool:
        state = self._state
        model = state.model
        columns = model.dae.point_columns[: len(model.dae.states)]
        allowed = _JUMP * state.options.tolerances(before[columns], model.nominal[: len(columns)])
        return bool((np.abs(state.instance.row()[columns] - before[columns]) > allowed).any())

    def _jump(self, anchor: Anchor) -> int | None:
        """Make the jump; or turn a switch that its impulse contradicts, and return that."""
        state = self._state
        try:
            dae = impulse_dae(state.mode)
        except StructureError:
            return self._warn()
        step = Evaluator(dae, state.settings, state.held)
        step.load(state.time, anchor.row())
        after = step.finite_row() if step.solve() is None else None
        if after is None:
            return self._warn()
        for k in self._wrong(step, self._turnable()):
            self._switches[k] = 1 - self._switches[k]
            return k
        columns = dae.point_columns[: len(dae.states)]
        anchor.values[columns] = after[columns]
        for symbol in state.assigned.keys() & map(dae.in_rows, dae.states):
            state.assigned[symbol] = after[self._layout.columns[symbol]]
        state.enter(anchor.row())
        if state.instance.solve() is None:  # what is no state in this mode has jumped too
            columns = state.model.dae.point_columns[: len(state.model.dae.states)]
            anchor.values[columns] = state.instance.row()[columns]
        return None

    def _warn(self) -> int | None:
        if not self._has_warned:
            self._has_warned = True
            self._notes.append(
                f"At {time_text(self._state.time)}, a switch tied variables together that had different values, and "
                "the impulse could not be computed. The states kept their values, and the others jumped to meet them."
            )
            warnings.warn(self._notes[-1], AcausalWarning, stacklevel=2)
        return None
