"""What follows from a conduit's section, slope and roughness: its capacity, its first depth and its lengthening."""

import math

import numpy as np

from acausal import HOUR
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.options import FOOT
from acausal.library.swmm.source import Line
from acausal.library.water.conduits import LEAST_FALL


def roughness(route: Route, layout: Layout) -> float:
    """A conduit's Manning's n."""
    shape = route.shape
    if shape and layout.shapes.kind(shape) == "FORCE_MAIN" and layout.options.dynamic:
        return _equivalent_n(route, shape, layout)
    return (shape and layout.shapes.roughness(shape)) or route.line.size(4, "roughness")


def _equivalent_n(route: Route, shape: Line, layout: Layout) -> float:
    """The n of a force main that is part full, by the SWMM Reference Manual, volume II, whose formulas are in feet."""
    value = shape.size(3, "roughness of the force main")
    diameter = route.height / FOOT
    if layout.options.hazen_williams:
        return float(1.067 / value * (diameter / slope(route, layout)) ** 0.04)
    fully_rough = 0.25 / math.log10(min(value * layout.options.rain / (3.7 * route.height), 0.5)) ** 2
    return math.sqrt(fully_rough / 185) * float(diameter ** (1 / 6))


def slope(route: Route, layout: Layout) -> float:
    """The slope of a conduit as SWMM takes it: its fall over its horizontal run, and at least MIN_SLOPE."""
    fall = max(abs(route.ends[0].invert - route.ends[1].invert), LEAST_FALL)
    length = route.length
    if route.shape and layout.options.dynamic:  # which keeps a meandering channel's length for all else
        length /= layout.shapes.meander(route.shape)
    run = math.sqrt(length**2 - fall**2) if fall < length else length
    return max(fall / run, layout.options.least_slope)


def capacity(route: Route, layout: Layout) -> float:
    """The normal flow of a full conduit."""
    outline = route.outline
    if outline is None:
        return math.inf
    speed = outline.radii[-1] ** (2 / 3) * math.sqrt(slope(route, layout)) / roughness(route, layout)
    return float(route.barrels * outline.areas[-1] * speed)


def lengthening(route: Route, layout: Layout) -> float:
    """The factor by which LENGTHENING_STEP makes a conduit longer, so that a wave takes a step to pass it."""
    options = layout.options
    outline = route.outline
    if outline is None or not options.dynamic or not options.lengthening_step:
        return 1.0
    area = outline.areas[-1]
    depth = outline.height if outline.closed else area / outline.widths[-1]
    speed = math.sqrt(9.81 * depth) + capacity(route, layout) / (route.barrels * area)
    return max(float(speed) * min(options.routing_step, options.lengthening_step) / route.length, 1.0)


def initial_depth(route: Route, layout: Layout) -> float:
    """The normal depth of a conduit's initial flow."""
    outline = route.outline
    if outline is None:
        return 0.0
    flow = initial_flow(route, layout)
    if not flow:
        return 0.0
    conveyance = outline.areas * outline.radii ** (2 / 3)
    flows = np.maximum.accumulate(conveyance) / conveyance[-1] * capacity(route, layout)
    return float(np.interp(abs(flow), flows, outline.depths))


def initial_velocity(route: Route, layout: Layout) -> float:
    """The velocity of a conduit's initial flow at its normal depth, in m/s."""
    outline = route.outline
    depth = initial_depth(route, layout)
    if outline is None or not depth:
        return 0.0
    return initial_flow(route, layout) / (route.barrels * float(np.interp(depth, outline.depths, outline.areas)))


def initial_flow(route: Route, layout: Layout) -> float:
    """A conduit's flow at the start, in m3/s."""
    return route.line.value(7, "initial flow", 0.0) * layout.options.flow


def seepage_rate(route: Route, layout: Layout) -> float:
    """The rate at which a conduit loses water through its bed, in m/s."""
    rate = route.losses.value(5, "seepage rate", 0.0) if route.losses else 0.0
    return max(rate, 0.0) * layout.options.rain / HOUR
