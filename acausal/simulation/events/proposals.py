"""Which surfaces an event suggests that the run should stay on. `Sliding` then tries whether they hold it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from acausal.compiler.frontend.flat_model import When
from acausal.compiler.sliding import Surface
from acausal.language.graph.traversal import symbols_in
from acausal.language.units import Floats
from acausal.simulation.events.sliding import Sliding
from acausal.simulation.events.zero_crossings import FAINT, NOISE
from acausal.simulation.state import RunState


class Proposals:
    """Each proposal is a surface, with whether its switches are undecided. A function is one that has a switch."""

    def __init__(self, state: RunState, sliding: Sliding) -> None:
        self._state = state
        self._sliding = sliding
        self._whens = state.structure.flat.whens
        self._switch_values = state.held[state.structure.layout.at_switches]
        self._switch_of = state.instance.event_functions.switch_of
        self._was_small: set[int] = set()  # the switches whose last crossing was hardly more than the solver's error

    def piling_up(self, crossings: list[int], peaks: Floats, scales: Floats, *, has_fired: bool) -> list[int]:
        """Those of these functions that have twice in a row come back from hardly more than the solver's error."""
        options = self._state.options
        piling = []
        for k in crossings:
            switch = int(self._switch_of[k])
            if not peaks[k] < (FAINT if has_fired else NOISE) * (options.atol + options.rtol * scales[k]):
                self._was_small.discard(switch)
            elif switch in self._was_small:
                piling.append(k)
            else:
                self._was_small.add(switch)
        if piling:  # the motion may be spiralling into where several thresholds meet
            values = self._state.instance.evaluate_events()[0][: len(scales)]
            is_near = np.abs(values) < NOISE * (options.atol + options.rtol * scales)
            piling += np.flatnonzero(is_near & np.isin(self._switch_of, list(self._was_small))).tolist()
        return piling

    def surfaces(
        self, span: float, undecided: list[int], piling: Sequence[int] = (), fired: Sequence[When] = ()
    ) -> dict[Surface, bool]:
        """Those of the functions that have no consistent side, and of those whose crossings are piling up."""
        proposed: dict[Surface, bool] = {}
        if not (undecided or piling):
            return proposed
        state = self._state
        row = state.instance.row().copy()
        taken = {k for surface in state.surfaces for k in surface.own}
        for function in (*undecided, *piling):
            switch = int(self._switch_of[function])
            if switch in taken:
                continue
            contact = self._contact(switch, self._switch_values, fired) if function in piling else None
            surface = contact or self._sliding.surface_of(function, row, span)
            if surface is not None:
                proposed[surface] = function in undecided
                taken.update(surface.own)
        return proposed

    def plastic_impacts(self, crossings: list[int], before: Floats, fired: list[When]) -> dict[Surface, bool]:
        """The contacts of bounces whose restitution is zero, which pile up at once. `before` are the switches."""
        rates = self._state.instance.evaluate_events.outputs[1]
        stopped = (int(self._switch_of[k]) for k in crossings if abs(rates[k]) < self._state.options.atol)
        contacts = (self._contact(switch, before, fired) for switch in stopped)
        return {surface: False for surface in contacts if surface is not None and self._sliding.is_bounce(surface)}

    def _contact(self, switch: int, switches: Floats, fired: Sequence[When]) -> Surface | None:
        symbol = self._state.structure.layout.switches[switch]
        throwing = [k for k, when in enumerate(self._whens) if when in fired]
        own = [k for k in throwing if symbol in set(symbols_in(self._whens[k].condition))]
        return self._sliding.contact(switch, float(switches[switch]), own or throwing)
