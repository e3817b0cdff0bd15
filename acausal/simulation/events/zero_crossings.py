"""Find where a margin first crosses zero in an integrated window, whatever the output grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.numerics.options import Options
from acausal.simulation.state import DaeInstance

_NODES = 6  # samples under the polynomial on which a crossing is located
_POWERS = np.arange(_NODES)
_COEFFICIENTS = [np.linalg.inv(np.vander(_POWERS - float(left), increasing=True)) for left in range(_NODES - 1)]
_FIFTH_DIFFERENCE = np.array([-1.0, 5.0, -10.0, 10.0, -5.0, 1.0])
NOISE = 40  # a margin that stays under this many tolerances has not really left zero


class EventBracket(NamedTuple):
    """Something happens just before this sample: a crossing, or with `crossed` None perhaps one."""

    sample: int
    crossed: NDArray[np.bool_] | None
    floor: Floats


class CrossingDetector:
    """What a run remembers about its watched margins.

    A margin counts as crossed below its `floor`. That is zero, except while the margin lies so near zero
    that rounding could cross it, and for a choice of states, which is given up long before it is singular.
    """

    def __init__(self, floor: Floats, peak: Floats, scale: Floats, options: Options) -> None:
        self._options = options
        self.floor = floor
        self.peak = peak  # since its switch last changed
        self.scale = scale
        self.headings = np.zeros(len(floor))  # how each margin changed over the interval of the last crossing
        self._zero_crossings = np.zeros((1, len(floor)))

    @property
    def tolerance(self) -> Floats:
        return self._options.atol + self._options.rtol * self.scale

    @property
    def sizes(self) -> Floats:
        sizes = np.maximum(self.scale, self.peak)
        return np.where(sizes > self._options.atol, sizes, 1.0)

    @np.errstate(invalid="ignore", over="ignore")
    def scan(self, instance: DaeInstance, count: int) -> EventBracket | None:
        """The first trouble among the first `count` points of the window."""
        if not len(self.floor):
            return None
        self.headings = np.zeros(len(self.floor))
        for point in instance.integrator.samples.at(slice(1, count)) if instance.event_functions.needs_torn else ():
            instance.point[:] = point
            instance.polish()
            point[:] = instance.point
        self._zero_crossings = zero_crossings = instance.sampled_zero_crossings()[0].reshape(-1, len(self.floor))[
            :count
        ]
        tolerance = self.tolerance
        clear = (self.floor < 0) & (np.maximum.accumulate(zero_crossings) > NOISE * tolerance)
        floors = np.where(clear, 0.0, self.floor)
        heights = zero_crossings - floors
        below = heights < 0
        first = int(crossings[0]) if len(crossings := below.nonzero()[0]) else count
        if count > 2 and first:
            # Between two samples, a margin can be lower than both by its detour, or by its curvature.
            rises = zero_crossings[1:] - zero_crossings[:-1]
            travelled = instance.integrator.travelled[:count]
            dips = travelled[1:] - travelled[:-1] - 0.02 * np.abs(rises)
            bends = rises[1:] - rises[:-1]
            np.fmax(dips[1:], bends, out=dips[1:])
            np.fmax(dips[:-1], bends, out=dips[:-1])
            room = np.maximum(np.minimum(heights[1:], heights[:-1]), 0.0) + np.abs(rises) + tolerance
            if len(doubts := (dips > room)[:first].nonzero()[0]):
                return EventBracket(int(doubts[0]) + 1, None, self.floor)
        if first == count:
            return None
        self.headings = zero_crossings[first] - zero_crossings[max(first - 1, 0)]
        return EventBracket(first, below[first], floors[first])

    def accept(self, count: int) -> None:
        """The run has passed the first `count` points of the window that was scanned."""
        if len(self.floor) and count:
            np.fmax(self.peak, np.fmax.reduce(self._zero_crossings[:count]), out=self.peak)
            self.floor[(self.floor < 0) & (self.peak > NOISE * self.tolerance)] = 0.0

    def first_undefined(self, watched: NDArray[np.bool_], count: int) -> int | None:
        """The first of these points at which one of these margins is NaN."""
        undefined = (np.isnan(self._zero_crossings[:count]) & watched).nonzero()[0]
        return int(undefined[0]) if len(undefined) else None

    def locate(self, instance: DaeInstance, bracket: EventBracket, count: int) -> NDArray[np.bool_] | None:
        """Move the form's point just past the crossing. None if the samples are too coarse to interpolate."""
        points, k = instance.integrator.samples.points, bracket.sample
        first = min(max(k - _NODES // 2, 0), count - _NODES)
        if first < 0:
            return None
        nodes, states = instance.integrator.samples.at(slice(first, first + _NODES)) - points[k - 1], instance.dae.at_x
        tolerances = self._options.tolerances(points[k, states], instance.nominal[: len(instance.dae.states)])
        if (np.abs(_FIFTH_DIFFERENCE @ nodes[:, states]) > 2 * tolerances).any():
            return None
        polynomial = _COEFFICIENTS[k - 1 - first][1:] @ nodes
        crossed, floor, powers = bracket.crossed, bracket.floor, np.arange(1.0, _NODES)

        def height(share: float) -> float:
            instance.point[:] = points[k] if share == 1 else points[k - 1] + share**powers @ polynomial
            if instance.event_functions.needs_torn and 0 < share < 1:
                instance.polish()
            return float(np.minimum.reduce((instance.zero_crossings()[0] - floor)[crossed]))

        spacing = points[k, 0] - points[k - 1, 0]
        height(_root(height, max(0.1 * RESOLUTION * abs(points[k - 1, 0]) / spacing, 2e-15)))
        return instance.zero_crossings.outputs[0] < floor


def _root(height: Callable[[float], float], width: float) -> float:
    """The first share of the interval known to be below zero. Secant steps, and bisection if they stall."""
    low, high = 0.0, 1.0
    at_low, at_high = height(low), height(high)
    halve = False
    while (before := high - low) > 2 * width:
        share = 0.5 if halve or not at_low > at_high else at_low / (at_low - at_high)
        guess = min(max(low + share * before, low + width), high - width)
        if (value := height(guess)) < 0:
            high, at_high = guess, value
        else:
            low, at_low = guess, value
        halve = not halve and high - low > before / 2
    return high
