"""[CONDUITS], [ORIFICES], [WEIRS], [OUTLETS] and [PUMPS] as components."""

import math
from typing import Any

import numpy as np

from acausal import HOUR, Floats
from acausal.library import water
from acausal.library.swmm.layout import End, Layout, Route
from acausal.library.swmm.source import Line
from acausal.library.swmm.storage import StorageProfile
from acausal.library.water.conduits import LEAST_FALL, Brink
from acausal.library.water.friction import Friction
from acausal.library.water.link import Passage

_AT_ONCE = ([0.0, 1.0], [0.0, 100.0])  # a pump curve that passes on whatever arrives
_HALF_STEP = 0.005  # m; a pump's step in flow is spread over twice this depth, so that the pump can settle on it
# The cross-section that each type of weir must have.
_WEIR_SHAPES = {
    "TRANSVERSE": "RECT_OPEN",
    "SIDEFLOW": "RECT_OPEN",
    "V-NOTCH": "TRIANGULAR",
    "TRAPEZOIDAL": "TRAPEZOIDAL",
}


def make_link(route: Route, layout: Layout) -> Passage:
    """The component for a link of the file."""
    makers = {"CONDUITS": _conduit, "ORIFICES": _orifice, "WEIRS": _weir, "OUTLETS": _outlet, "PUMPS": _pump}
    return makers[route.line.section](route, layout)


def roughness(route: Route, layout: Layout) -> float:
    """A conduit's Manning's n."""
    if route.shape and layout.shapes.kind(route.shape) == "IRREGULAR":
        return layout.shapes.transects.find(route.shape, 2).roughness
    return route.line.size(4, "roughness")


def slope(route: Route, layout: Layout) -> float:
    """The slope of a conduit as SWMM takes it: its fall over its horizontal run, and at least MIN_SLOPE."""
    fall = max(abs(route.ends[0].invert - route.ends[1].invert), LEAST_FALL)
    run = math.sqrt(route.length**2 - fall**2) if fall < route.length else route.length
    return max(fall / run, layout.options.least_slope)


def capacity(route: Route, layout: Layout) -> float:
    """The normal flow of a full conduit."""
    outline = route.outline
    if outline is None:
        return math.inf
    speed = outline.radii[-1] ** (2 / 3) * math.sqrt(slope(route, layout)) / roughness(route, layout)
    return float(route.barrels * outline.areas[-1] * speed)


def initial_depth(route: Route, layout: Layout) -> float:
    """The normal depth of a conduit's initial flow."""
    outline = route.outline
    if outline is None:
        return 0.0
    flow = _initial_flow(route, layout)
    if not flow:
        return 0.0
    conveyance = outline.areas * outline.radii ** (2 / 3)
    flows = np.maximum.accumulate(conveyance) / conveyance[-1] * capacity(route, layout)
    return float(np.interp(abs(flow), flows, outline.depths))


def initial_setting(route: Route) -> float:
    """0 for a pump that starts off, and 1 for any other link."""
    starts_off = route.line.section == "PUMPS" and route.line.choice(4, "status", ("ON", "OFF"), "ON") == "OFF"
    return 0.0 if starts_off else 1.0


def _initial_flow(route: Route, layout: Layout) -> float:
    return route.line.value(7, "initial flow", 0.0) * layout.options.flow


def _conduit(route: Route, layout: Layout) -> Passage:
    line = route.line
    options = layout.options
    inlet, outlet = route.ends
    if route.outline is None or route.shape is None:  # a dummy conduit
        return water.RatedPump(curve=_AT_ONCE)
    friction = _friction(route, route.shape, layout)
    limit = line.value(8, "maximum flow", 0.0, least=0) * options.flow * route.barrels or None
    shared: dict[str, Any] = {
        "outline": route.outline,
        "friction": friction,
        "barrels": route.barrels,
        "length": route.length,
    }
    if not options.dynamic:
        if inlet.invert < outlet.invert - LEAST_FALL and options.routing == "kinematic":
            raise line.error("the conduit runs uphill, which a kinematic wave cannot. Use FLOW_ROUTING DYNWAVE.")
        top = inlet.invert if inlet.site.is_storage else inlet.site.floor
        bottom = top - slope(route, layout) * route.length
        return water.KinematicConduit(**shared, limit=limit, inlet_invert=top, outlet_invert=bottom)
    losses = route.losses
    depth = initial_depth(route, layout)
    area = route.barrels * float(np.interp(depth, route.outline.depths, route.outline.areas))
    return water.Conduit(
        **shared,
        limit=limit,
        inlet_invert=inlet.invert,
        outlet_invert=outlet.invert,
        loss=sum(losses.value(k, "loss coefficient", least=0) for k in (1, 2, 3)) if losses else 0.0,
        flap=_flap(route, losses is not None and losses.yes(4, "flap gate")),
        brinks=(_brink(inlet), _brink(outlet)),
        lagging=_initial_flow(route, layout) / area if area else 0.0,
    )


def _friction(route: Route, shape: Line, layout: Layout) -> Friction:
    """Manning's law, or a force main's own under dynamic routing."""
    options = layout.options
    n = roughness(route, layout)
    if layout.shapes.kind(shape) != "FORCE_MAIN" or not options.dynamic:
        return water.Manning(n=n)
    value = shape.size(3, "roughness of the force main")
    if options.hazen_williams:
        return water.HazenWilliams(coefficient=value)
    return water.DarcyWeisbach(roughness=value * options.rain)


def _brink(end: End) -> Brink:
    """How water leaves a conduit's end: it falls freely into an outfall, or from an offset."""
    if end.site.is_outfall and not end.offset and end.site.line.word(2, "type").upper().startswith("NORMAL"):
        return "normal"
    return "critical" if end.offset or end.site.is_outfall else None


def _flap(route: Route, own: bool) -> Any:
    """The only direction in which water passes, if the link or an outfall at its end has a gate."""
    for direction, end in zip((-1, 1), route.ends, strict=True):
        line = end.site.line
        if end.site.is_outfall:
            has_stage = not line.word(2, "type").upper().startswith(("FREE", "NORMAL"))
            if line.yes(4 if has_stage else 3, "flap gate"):
                return direction
    return 1 if own else 0


def _regulator_keywords(route: Route, layout: Layout, gate_column: int) -> dict[str, Any]:
    flap = _flap(route, route.line.yes(gate_column, "flap gate"))
    return {"crest": route.ends[0].invert, "flap": flap, "free": not layout.options.dynamic}


def _orifice(route: Route, layout: Layout) -> Passage:
    line = route.line
    shape = layout.shapes.lines.find(line, 0)
    shape.choice(1, "shape of an orifice", ("CIRCULAR", "RECT_CLOSED"))
    return water.ShapedOrifice(
        **_regulator_keywords(route, layout, 6),
        outline=layout.shapes.outline(shape),
        bottom=line.choice(3, "type", ("SIDE", "BOTTOM")) == "BOTTOM",
        coefficient=line.value(5, "discharge coefficient", least=0),
        travel_time=line.value(7, "time to open", 0.0, least=0) * HOUR,
    )


def _weir(route: Route, layout: Layout) -> Passage:
    line = route.line
    shape = layout.shapes.lines.find(line, 0)
    unit = layout.options.length
    kind = line.choice(3, "type", [*_WEIR_SHAPES, "ROADWAY"])
    if kind == "ROADWAY":
        layout.file.refuse(line, "a roadway weir")
    shape.choice(1, f"shape of a {kind} weir", [_WEIR_SHAPES[kind]])
    width = shape.value(3, "width", least=0) * unit
    side_slope = 0.0
    coefficient = line.value(5, "discharge coefficient", least=0)
    curve = None
    end_coefficient = line.value(8, "end coefficient", 0.0, least=0)
    if kind == "V-NOTCH":  # two triangular ends, with nothing between
        side_slope = width / 2 / route.height
        width = 0.0
        end_coefficient = coefficient
    elif kind == "TRAPEZOIDAL":
        side_slope = (shape.value(4, "left slope", least=0) + shape.value(5, "right slope", least=0)) / 2
    if line.has(12):
        _, heads, values = layout.tables.curve(line, 12, "WEIR")
        coefficient = 1.0
        curve = (heads * unit, values)
    contractions = line.value(7, "number of end contractions", 0.0, least=0, most=2)
    return water.ShapedWeir(
        **_regulator_keywords(route, layout, 6),
        height=route.height,
        width=width,
        side_slope=side_slope,
        coefficient=coefficient * math.sqrt(unit),
        end_coefficient=end_coefficient * math.sqrt(unit),
        coefficient_curve=curve,
        contractions=0.0 if kind == "TRAPEZOIDAL" else contractions,
        side=kind == "SIDEFLOW",
        surcharges=line.yes(9, "surcharge", default=True),
    )


def _outlet(route: Route, layout: Layout) -> Passage:
    line = route.line
    options = layout.options
    by_head = line.word(4, "type").upper().endswith("/HEAD")
    if line.choice(4, "type", ("TABULAR", "FUNCTIONAL")) == "TABULAR":
        _, heads, flows = layout.tables.curve(line, 5, "RATING")
        curve = heads * options.length, flows * options.flow
        return water.RatedOutlet(**_regulator_keywords(route, layout, 6), by_head=by_head, curve=curve)
    exponent = line.value(6, "exponent", least=0, most=10)
    coefficient = line.value(5, "coefficient", least=0) * options.flow / options.length**exponent
    return water.RatedOutlet(
        **_regulator_keywords(route, layout, 7), by_head=by_head, coefficient=coefficient, exponent=exponent
    )


def _pump(route: Route, layout: Layout) -> Passage:
    line = route.line
    options = layout.options
    well = route.ends[0].site
    speed = initial_setting(route)
    if well.is_outfall:
        raise line.error("the pump draws from an outfall, which holds no water. Draw from a storage unit.")
    if not line.has(3):  # an ideal pump
        return water.RatedPump(curve=_AT_ONCE, speed=speed)
    kind, x, flows = layout.tables.curve(line, 3, *(f"PUMP{k}" for k in range(1, 6)))
    heads = x * options.length
    flows = flows * options.flow
    if kind == "PUMP1":  # its curve is of the volume in the well
        profile = StorageProfile(well, layout)
        depths, volumes = profile.own_volumes()
        # A junction holds the curve's last volume when it is full.
        heads = np.interp(x * options.length**3, volumes, depths) if well.is_storage else x / x[-1] * profile.full
    curve = _stepped(heads, flows) if kind in ("PUMP1", "PUMP2") else (heads, flows)
    return water.RatedPump(curve=curve, by_head=kind in ("PUMP3", "PUMP5"), affinity=kind == "PUMP5", speed=speed)


def _stepped(depths: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """The curve of a pump that works in steps, each of whose flows holds up to its depth."""
    rising = np.append(True, np.diff(depths) > 0)
    depths, flows = depths[rising], flows[rising]
    half = min(_HALF_STEP, np.diff(depths).min(initial=1.0) / 4)
    return np.column_stack([depths - half, depths + half]).ravel(), np.append(np.repeat(flows, 2)[1:], flows[-1])
