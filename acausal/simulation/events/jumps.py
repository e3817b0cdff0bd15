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
from acausal.simulation.state import State

RAMP_DURATION = 1e-12  # seconds


def ramp_inputs(state: State, values: Floats, crossings: CrossingDetector) -> None:
    """Take the inputs to new values as a ramp that is too short for anything but the impulse to act."""
    instance, t = state.instance, state.time
    point, dae = instance.point, instance.dae
    point[dae.at_du] = (values - point[dae.at_u]) / RAMP_DURATION
    if (
        instance.integrator.window(t, values, crossings.sizes, 0 * crossings.floor, RAMP_DURATION)
        <= instance.integrator.count
    ):
        raise failure(t, stuck(instance, state.options.rtol, state.options.atol, "an input jumps"))
    point[:] = instance.integrator.samples.points[-1]


class JumpMonitor:
    """Warns where an event moves a constraint: the states keep their values, so the outcome depends on their choice."""

    def __init__(self, state: State, notes: list[str]) -> None:
        self._state, self._notes = state, notes
        structure = state.structure
        self._tied = structure.selector.tied_states()
        self._columns = [structure.layout.columns[symbol] for symbol in self._tied]
        self._before = np.zeros(0)

    def before(self) -> None:
        if self._tied:
            self._state.instance.polish()
            self._before = self._state.instance.row()[self._columns]

    def after(self) -> None:
        if not self._tied:
            return
        structure, options, instance = self._state.structure, self._state.options, self._state.instance
        moved = ~np.isclose(instance.row()[self._columns], self._before, 1e3 * options.rtol, 1e3 * options.atol)
        set_at_events = structure.selector.set_at_events
        jumped = [self._tied[k] for k in np.flatnonzero(moved)]
        if jumped and set_at_events.isdisjoint(jumped):
            self._tied = []  # once is enough
            self._notes.append(
                f"At {time_text(self._state.time)}, an event moved a constraint, and {structure.flat.text(jumped[0])} "
                f"jumped to meet it while the states that it is tied to did not. Its law is\n"
                f"{structure.flat.describe_all(structure.equations_with(derivative_of(jumped[0])), 1)}\n"
                "To share the jump by their laws, make the change a short ramp, or set the states in the eq.when."
            )
            warnings.warn(self._notes[-1], AcausalWarning, stacklevel=2)
