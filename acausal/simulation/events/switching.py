"""Which switches change at one instant.

A margin that is clearly negative changes its switch. One that is zero, as far as rounding can tell, goes by
its direction: the switch takes the value that it will have just after. So relations that cross together
change together, and one that an event turns back, as in a bounce, is ready again at once.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.simulation.state import State

Mask = NDArray[np.bool_]
_ROUNDING = 1e-13


class Switching:
    def __init__(self, state: State, floor: Floats, located: Mask, faint: Mask, headings: Floats) -> None:
        """`located` margins have just been crossed; `faint` ones have not been clear of zero since they changed.

        The `headings` say which way the solution has just taken each margin, and are 0 where that is not known.
        """
        self._state, self._switch_of = state, state.instance.event_functions.switch_of
        self._held = state.held[state.structure.layout.at_switches]
        self._floor, self._located, self._faint = floor, located, faint
        self._slip = np.zeros(len(self._held))  # how far from zero a located margin turned out to be
        self._turned = np.zeros(len(self._held), dtype=bool)  # by direction, which happens once between firings
        self._headings = np.where(faint, 0.0, headings)
        self._false_speeds = np.full(len(self._held), np.nan)
        self._seen: set[bytes] = set()
        self._one_by_one = False
        self.moved = np.zeros(len(self._held), dtype=bool)
        self.last_moved = np.zeros(0, dtype=int)
        self.misled = np.zeros(len(floor), dtype=bool)  # margins at zero whose rates point the wrong way

    @np.errstate(invalid="ignore", over="ignore")
    def next_values(self) -> Floats:
        """The switches for the next round, given a point that is consistent with the present ones."""
        state, switch_of, held, n = self._state, self._switch_of, self._held, len(self._switch_of)
        values, rates, scales, targets, live, _ = state.instance.look()
        scales = np.where(np.isfinite(scales), scales, 0.0)[:n]
        zero_crossing, rate, located, first = values[:n], rates[:n], self._located, not self._seen
        if first and np.count_nonzero(located):
            noise = 1e-9 * scales + 1e-3 * state.options.atol * bool(state.instance.dae.torn)
            expected = self._floor * state.instance.event_functions.in_equations
            self._slip[switch_of[located]] = (2 * np.abs(zero_crossing - expected) + noise)[located]
            against = rate * self._headings < 0
            self._false_speeds[switch_of[against]] = np.abs(rate[against])
        self._rounding = _ROUNDING * scales + 2 * RESOLUTION * abs(state.time) * np.abs(rate) + 1e-299
        reach = self._rounding + self._slip[switch_of]
        self._zero_crossing, self._near = zero_crossing, np.abs(zero_crossing) <= reach
        # The rate of a fast state is its error over its time constant. Unless the event changed it, the solution knows.
        self.misled = self._near & (np.abs(np.abs(rate) / self._false_speeds[switch_of] - 1) < 1e-9)
        rate = np.where(self.misled, -rate, rate)
        rising = self._near & (rate > 0)
        leaving = self._near & (rate < 0) & ~self._turned[switch_of]
        outside = (zero_crossing < np.where(self.moved[switch_of], -reach, self._floor)) & ~rising
        # A faint margin that crosses while it rises has crossed by the solver's error alone.
        forced = located & ~(self._faint & rising) & first
        changing = (forced | leaving | outside).nonzero()[0]

        # Changing all at once can go round in a circle that changing one at a time gets out of.
        self._one_by_one |= (key := state.held.tobytes()) in self._seen and len(changing) > 1
        self._seen.add(key)
        if self._one_by_one:  # but one that turns must not wait, or a condition could miss its edge
            in_line = ~leaving[changing]
            changing = changing[~in_line | (in_line.cumsum() == 1)]
        self.last_moved = switches = switch_of[changing]
        new = held.copy()
        if len(changing):
            by_one = (self._near | forced)[changing] | (live == held)[switches]
            new[switches] = np.where(by_one, targets[changing], live[switches])
            self.moved[switches] = True
            self._turned[switches] |= (leaving & ~forced)[changing]
        return new

    def allow_turning(self) -> None:
        """A clause may have reversed a margin. Held to its last turn, a condition would never fire again."""
        self._turned[:] = False

    def new_floors(self) -> Floats:
        """Just under each margin that is left at zero, so that rounding does not cross it again."""
        kept = np.where(self.moved[self._switch_of], 0.0, self._floor)
        lowered = np.fmin(kept, np.minimum(self._zero_crossing, 0.0) - self._rounding)
        return np.where(self._near, lowered, kept)
