"""Zero-crossing detection: find where an event first occurs in an integrated window, whatever the output grid."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.instants import RESOLUTION
from acausal.numerics.options import Options
from acausal.simulation.state import DaeInstance

NOISE = 40  # a zero-crossing function that stays under this many tolerances has not really left zero
FAINT = 4  # times atol: a zero-crossing function that has stayed under this has not been clear of zero
_VARIATION_ERROR = 0.02  # the share of a rise by which the integrated total variation may be off

# A crossing is located on the polynomial through the samples around it.
_NODES = 6
_POWERS = np.arange(1.0, _NODES)
# By how many nodes precede the origin: the matrix that gives the coefficients of those powers from the nodes' values.
_INTERPOLATION = [
    np.linalg.inv(np.vander(np.arange(_NODES) - float(before), increasing=True))[1:] for before in range(_NODES - 1)
]
_FIFTH_DIFFERENCE = np.array([-1.0, 5.0, -10.0, 10.0, -5.0, 1.0])
_SMOOTH = 2  # tolerances of that difference, under which the polynomial is accurate
_TIME_WIDTH = 0.1 * RESOLUTION  # of the time: how closely the crossing is bracketed
_LEAST_WIDTH = 2e-15  # of a sample: what rounding allows, near the time 0


class EventBracket(NamedTuple):
    """An event lies between `sample` and the sample before it.

    `crossed` are the zero-crossing functions that are under their `floor` there. It is None if there is only a
    suspicion, which a shorter window must settle.
    """

    sample: int
    crossed: NDArray[np.bool_] | None
    floor: Floats


class CrossingDetector:
    """Detects and locates the zero crossings of a run. Each array has an entry for each watched function.

    Attributes
    ----------
    floor : array
        A function counts as crossed below this. It is zero, except while the function lies so near zero that rounding
        could cross it, and for the health of a state selection, which is given up long before it is singular.
    peak : array
        Its highest value since its switch last changed.
    scale : array
        The size of the terms that it compares, at the last event.
    directions : array
        How it changed over the bracket of the last crossing; 0 if that is not known.
    """

    def __init__(self, floor: Floats, peak: Floats, scale: Floats, options: Options) -> None:
        self.floor = floor
        self.peak = peak
        self.scale = scale
        self.directions = np.zeros(len(floor))
        self._options = options
        self._values = np.zeros((1, len(floor)))  # at the points of the last window

    @property
    def tolerance(self) -> Floats:
        """The error that the solver allows in each function."""
        return self._options.atol + self._options.rtol * self.scale

    @property
    def sizes(self) -> Floats:
        """The usual size of each function, or 1 while that is not known."""
        sizes = np.maximum(self.scale, self.peak)
        return np.where(sizes > self._options.atol, sizes, 1.0)

    @np.errstate(invalid="ignore", over="ignore")
    def detect(self, instance: DaeInstance, count: int) -> EventBracket | None:
        """Bracket the first crossing, or suspected crossing, among the first `count` points of the window."""
        if not len(self.floor):
            return None
        self.directions = np.zeros(len(self.floor))
        self._values = values = self._sample(instance, count)
        tolerance = self.tolerance
        has_left_zero = (self.floor < 0) & (np.maximum.accumulate(values) > NOISE * tolerance)
        floors = np.where(has_left_zero, 0.0, self.floor)
        heights = values - floors
        is_below = heights < 0
        samples_below, _ = is_below.nonzero()
        first = int(samples_below[0]) if len(samples_below) else count
        if count > 2 and first:
            may_dip = _may_dip_below(values, heights, instance.integrator.variation[:count], tolerance)
            suspects, _ = may_dip[:first].nonzero()
            if len(suspects):
                return EventBracket(int(suspects[0]) + 1, None, self.floor)
        if first == count:
            return None
        self.directions = values[first] - values[max(first - 1, 0)]
        return EventBracket(first, is_below[first], floors[first])

    def _sample(self, instance: DaeInstance, count: int) -> Floats:
        """The functions at the first `count` points. Torn variables are polished, unless their errors cannot matter."""
        evaluate = instance.sampled_zero_crossings
        values = evaluate.outputs[0].reshape(-1, len(self.floor))[:count]
        if instance.event_functions.needs_torn:
            if instance.integrator.controls_torn:
                evaluate()
                if (values - self.floor > NOISE * self.tolerance).all():
                    return values
            for point in instance.integrator.samples.at(slice(1, count)):
                instance.point[:] = point
                instance.polish()
                point[:] = instance.point
        evaluate()
        return values

    def accept(self, count: int) -> None:
        """The run has passed the first `count` points of the last window."""
        if len(self.floor) and count:
            np.fmax(self.peak, np.fmax.reduce(self._values[:count]), out=self.peak)
            self.floor[(self.floor < 0) & (self.peak > NOISE * self.tolerance)] = 0.0

    def first_undefined(self, must_be_defined: NDArray[np.bool_], count: int) -> int | None:
        """The first of the first `count` points at which one of these functions is NaN."""
        samples, _ = (np.isnan(self._values[:count]) & must_be_defined).nonzero()
        return int(samples[0]) if len(samples) else None

    def locate(self, instance: DaeInstance, bracket: EventBracket, count: int) -> NDArray[np.bool_] | None:
        """Event location: move the instance's point to just past the crossing, and return what has crossed there.

        Returns None if the samples are too few or too coarse to interpolate.
        """
        samples = instance.integrator.samples
        k = bracket.sample
        first = min(max(k - _NODES // 2, 0), count - _NODES)
        if first < 0:
            return None
        nodes = samples.at(slice(first, first + _NODES))
        before, after = samples.points[k - 1], samples.points[k]
        offsets = nodes - before
        at_x = instance.dae.at_x
        tolerances = self._options.tolerances(after[at_x], instance.nominal[: len(instance.dae.states)])
        if (np.abs(_FIFTH_DIFFERENCE @ offsets[:, at_x]) > _SMOOTH * tolerances).any():
            return None
        coefficients = _INTERPOLATION[k - 1 - first] @ offsets
        _, crossed, floor = bracket

        def lowest_height(share: float) -> float:
            """Move the point to this share of the bracket."""
            instance.point[:] = after if share == 1 else before + share**_POWERS @ coefficients
            if instance.event_functions.needs_torn and 0 < share < 1:
                instance.polish()
                if instance.loops.has_left_branch():  # the polynomial has overshot a sharp bend
                    instance.point[instance.dae.at_z] = before[instance.dae.at_z]
                    instance.solve()
            (values,) = instance.zero_crossings()
            return float(np.minimum.reduce((values - floor)[crossed]))

        t_before, t_after = before[0], after[0]
        width = max(_TIME_WIDTH * abs(t_before) / (t_after - t_before), _LEAST_WIDTH)
        lowest_height(_first_negative(lowest_height, width))
        (values,) = instance.zero_crossings.outputs
        return values < floor


def _may_dip_below(values: Floats, heights: Floats, variation: Floats, tolerance: Floats) -> NDArray[np.bool_]:
    """For each interval between two samples, which functions may cross their floors and return within it.

    A function can be lower than at both samples by its total variation there, or by its curvature.
    """
    rises = values[1:] - values[:-1]
    changes = np.abs(rises)
    dips = variation[1:] - variation[:-1] - _VARIATION_ERROR * changes
    curvatures = rises[1:] - rises[:-1]
    np.fmax(dips[1:], curvatures, out=dips[1:])
    np.fmax(dips[:-1], curvatures, out=dips[:-1])
    clearance = np.maximum(np.minimum(heights[1:], heights[:-1]), 0.0)
    may_dip: NDArray[np.bool_] = dips > clearance + changes + tolerance
    return may_dip


def _first_negative(height: Callable[[float], float], width: float) -> float:
    """A share of the interval that is below zero and within twice `width` of the root.

    It is regula falsi, with a bisection after each step that gains little. SciPy's root finders do not serve, since
    they do not promise on which side of the root they end.
    """
    low, high = 0.0, 1.0
    at_low = height(low)
    at_high = height(high)
    bisects = False
    while high - low > 2 * width:
        length = high - low
        share = 0.5 if bisects or not at_low > at_high else at_low / (at_low - at_high)
        guess = min(max(low + share * length, low + width), high - width)
        value = height(guess)
        if value < 0:
            high, at_high = guess, value
        else:
            low, at_low = guess, value
        bisects = not bisects and high - low > length / 2
    return high
