"""Jumps in the constraints of a model whose index was reduced. Their derivatives are impulses."""

from __future__ import annotations

import warnings

import numpy as np

from acausal.errors import AcausalWarning
from acausal.language.symbols import derivative_of
from acausal.language.units import Floats
from acausal.numerics.instants import time_text
from acausal.simulation.events.zero_crossings import CrossingDetector
from acausal.simulation.failures import failure, stuck
from acausal.simulation.state import RunState

RAMP_DURATION = 1e-12  # seconds, over which an input's jump is integrated
_JUMP = 1e3  # tolerances; a smaller move may be the solver's error


def ramp_inputs(state: RunState, values: Floats, crossings: CrossingDetector) -> None:
    """Take the inputs to new values as a ramp that is too short for anything but the impulse to act."""
    instance = state.instance
    t = state.time
    point = instance.point
    dae = instance.dae
    integrator = instance.integrator
    point[dae.at_du] = (values - point[dae.at_u]) / RAMP_DURATION
    reached = integrator.window(t, values, crossings.sizes, np.zeros_like(crossings.floor), RAMP_DURATION)
    if reached <= integrator.count:
        raise failure(t, stuck(instance, state.options, "an input jumps"))
    point[:] = integrator.samples.points[-1]


class JumpMonitor:
    """Warns where an event moves a constraint: the states keep their values, so the outcome depends on their choice."""

    def __init__(self, state: RunState, notes: list[str]) -> None:
        self._state = state
        self._notes = notes
        self._tied = state.structure.selector.tied_states()
        self._columns = [state.structure.layout.columns[symbol] for symbol in self._tied]
        self._values_before = np.zeros(0)

    def before(self) -> None:
        """Call this before an event iteration."""
        if self._tied:
            self._state.instance.polish()
            self._values_before = self._state.instance.row()[self._columns]

    def after(self) -> None:
        """And this after it."""
        if not self._tied:
            return
        structure = self._state.structure
        options = self._state.options
        values = self._state.instance.row()[self._columns]
        stayed = np.isclose(values, self._values_before, _JUMP * options.rtol, _JUMP * options.atol)
        jumped = [self._tied[k] for k in np.flatnonzero(~stayed)]
        if not jumped or not structure.selector.set_at_events.isdisjoint(jumped):
            return
        self._tied = []  # once is enough
        note = (
            f"At {time_text(self._state.time)}, an event moved a constraint, and {structure.flat.text(jumped[0])} "
            f"jumped to meet it while the states that it is tied to did not. Its law is\n"
            f"{structure.flat.describe_all(structure.equations_with(derivative_of(jumped[0])), 1)}\n"
            "To share the jump by their laws, make the change a short ramp, or set the states in the eq.when."
        )
        self._notes.append(note)
        warnings.warn(note, AcausalWarning, stacklevel=2)
