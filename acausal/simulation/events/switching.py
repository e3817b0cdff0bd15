"""Which switches change at one instant.

A zero-crossing function that is clearly negative changes its switch. One that is zero, as far as rounding can tell,
goes by its direction: the switch takes the value that it will have just after. So relations that cross together
change together, and one that an event turns back, as in a bounce, is ready again at once.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.simulation.state import RunState

Mask = NDArray[np.bool_]

# Shares of a zero-crossing function's scale.
_ROUNDING = 1e-13
LOCATION_ERROR = 1e-9  # that event location may leave

_TORN_ERROR = 1e-3  # of atol: what solving the algebraic loops may add to that
_TINY = 1e-299  # keeps a floor under zero where there is neither scale nor rate
_SAME_RATE = 1e-9  # relative
_TURNS_IN_A_CYCLE = 4  # twice there and back


class Switching:
    """Decides the switches' values in each round of one event iteration.

    Parameters
    ----------
    floor : array
        Under which each zero-crossing function counts as crossed.
    located : array of bool
        The functions that have just been crossed.
    faint : array of bool
        Those that have not been clear of zero since their switch last changed.
    directions : array
        Which way the solution has just taken each function; 0 where that is not known.

    Attributes
    ----------
    moved : array of bool
        The switches that have changed at this instant.
    last_moved : array of int
        Those that changed in the last round.
    misled : array of bool
        The functions at zero whose rates point against the way that the solution took them.
    decided : list of int
        The switches that stay as they are unless their functions are clearly negative.
    """

    def __init__(self, state: RunState, floor: Floats, located: Mask, faint: Mask, directions: Floats) -> None:
        self._state = state
        self._switch_of = state.instance.event_functions.switch_of
        self._switches = state.held[state.structure.layout.at_switches]
        self._floor = floor
        self._located = located
        self._faint = faint
        self._directions = np.where(faint, 0.0, directions)
        count = len(self._switches)
        self._location_errors = np.zeros(count)  # how far from zero a located function turned out to be
        self._false_speeds = np.full(count, np.nan)  # the size of a rate that pointed the wrong way at first
        self._turned = np.zeros(count, dtype=bool)  # changed by direction, which may happen once between firings
        self._turns: dict[int, int] = {}  # how often each has changed by direction
        self.decided: list[int] = []
        self._seen: set[bytes] = set()  # the held values of the rounds so far
        self._one_by_one = False
        self.moved = np.zeros(count, dtype=bool)
        self.last_moved = np.zeros(0, dtype=int)
        self.misled = np.zeros(len(floor), dtype=bool)

    @np.errstate(invalid="ignore", over="ignore")
    def next_values(self) -> Floats:
        """The switches for the next round, given a point that is consistent with the present ones."""
        state = self._state
        switch_of = self._switch_of
        values, rates, scales, targets, live, _ = state.instance.evaluate_events()
        n = len(switch_of)  # the rest are the health of state selections
        values, rates = values[:n], rates[:n]
        scales = np.where(np.isfinite(scales), scales, 0.0)[:n]
        is_first_round = not self._seen
        if is_first_round and np.count_nonzero(self._located):
            self._note_located(values, rates, scales)

        self._values = values
        self._rounding = _ROUNDING * scales + 2 * RESOLUTION * abs(state.time) * np.abs(rates) + _TINY
        zero_band = self._rounding + self._location_errors[switch_of]
        self._at_zero = at_zero = np.abs(values) <= zero_band
        # The rate of a fast state is its error over its time constant. Unless the event changed it, the solution knows.
        self.misled = at_zero & (np.abs(np.abs(rates) / self._false_speeds[switch_of] - 1) < _SAME_RATE)
        rates = np.where(self.misled, -rates, rates)

        rising = at_zero & (rates > 0)
        self._pointing_back = at_zero & (rates < 0)
        negative = (values < np.where(self.moved[switch_of], -zero_band, self._floor)) & ~rising
        # A faint function that crosses while it rises has crossed by the solver's error alone.
        forced = self._located & ~(self._faint & rising) & is_first_round
        if self.decided:
            is_decided = np.isin(switch_of, self.decided)
            self._pointing_back &= ~is_decided
            negative &= ~is_decided | (values < -state.options.atol - state.options.rtol * scales)
        if state.surfaces:
            for mask in (self._pointing_back, negative, forced):
                mask[state.instance.event_functions.frozen[switch_of]] = False
        if (
            len(self.last_moved) > 1
        ):  # one may have turned by a direction that another, which moved with it, has changed
            self._turned[[k for k in self.last_moved.tolist() if self._turns.get(k) == 1]] = False
        falling = self._pointing_back & ~self._turned[switch_of]
        (changing,) = (forced | falling | negative).nonzero()
        changing = self._avoid_cycle(changing, falling)

        self.last_moved = changed = switch_of[changing]
        new = self._switches.copy()
        if len(changing):
            # A switch with many values, such as a floor, may be several crossings away from its live value.
            by_one_crossing = (at_zero | forced)[changing] | (live == self._switches)[changed]
            new[changed] = np.where(by_one_crossing, targets[changing], live[changed])
            self.moved[changed] = True
            self._turned[changed] |= (falling & ~forced)[changing]
            for k in changed[falling[changing]].tolist():
                self._turns[k] = self._turns.get(k, 0) + 1
        return new

    @property
    def undecided(self) -> list[int]:
        """The functions that were at zero and falling in the last round: their switches would change back at once."""
        return self._pointing_back.nonzero()[0].tolist()  # type: ignore[no-any-return]

    def is_cycling(self) -> bool:
        """Whether clauses keep turning a function back and forth. It says so once for each few turns."""
        if max(self._turns.values(), default=0) < _TURNS_IN_A_CYCLE:
            return False
        self._turns.clear()
        return True

    def _note_located(self, values: Floats, rates: Floats, scales: Floats) -> None:
        """Note how the functions stand where the crossing was located, before the event changes anything."""
        instance = self._state.instance
        switch_of = self._switch_of
        noise = LOCATION_ERROR * scales
        if instance.dae.torn:
            noise += _TORN_ERROR * self._state.options.atol
        expected = self._floor * instance.event_functions.in_equations
        self._location_errors[switch_of[self._located]] = (2 * np.abs(values - expected) + noise)[self._located]
        is_against = rates * self._directions < 0
        self._false_speeds[switch_of[is_against]] = np.abs(rates[is_against])

    def _avoid_cycle(self, changing: NDArray[np.intp], falling: Mask) -> NDArray[np.intp]:
        """Those that change in this round. Changing all at once can go round a cycle that one at a time gets out of."""
        held = self._state.held.tobytes()
        if held in self._seen and len(changing) > 1:
            self._one_by_one = True
        self._seen.add(held)
        if not self._one_by_one:
            return changing
        may_wait = ~falling[changing]  # one that turns must not, or a condition could miss its edge
        is_first_in_line = may_wait.cumsum() == 1
        return np.compress(~may_wait | is_first_in_line, changing)

    def allow_turning(self) -> None:
        """A clause may have reversed a function. Held to its last turn, a condition would never fire again."""
        self._turned[:] = False

    def new_floors(self) -> Floats:
        """Just under each function that is left at zero, so that rounding does not cross it again."""
        kept = np.where(self.moved[self._switch_of], 0.0, self._floor)
        lowered = np.fmin(kept, np.minimum(self._values, 0.0) - self._rounding)
        return np.where(self._at_zero, lowered, kept)
