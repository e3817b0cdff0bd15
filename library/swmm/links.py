"""[CONDUITS], [ORIFICES], [WEIRS], [OUTLETS] and [PUMPS] as components."""

import math
from typing import Any

import numpy as np

from acausal import HOUR, Floats
from acausal.library import water
from acausal.library.swmm.layout import End, Layout, Route
from acausal.library.swmm.storage import Store
from acausal.library.water.conduits import LEAST_FALL, Brink
from acausal.library.water.link import Passage

_AT_ONCE = ([0.0, 1.0], [0.0, 100.0])  # a pump curve that passes on whatever arrives
_WEIR_SHAPES = {
    "TRANSVERSE": "RECT_OPEN",
    "SIDEFLOW": "RECT_OPEN",
    "V-NOTCH": "TRIANGULAR",
    "TRAPEZOIDAL": "TRAPEZOIDAL",
}


def make_link(route: Route, layout: Layout) -> Passage:
    makers = {"CONDUITS": _conduit, "ORIFICES": _orifice, "WEIRS": _weir, "OUTLETS": _outlet, "PUMPS": _pump}
    return makers[route.line.section](route, layout)


def roughness(route: Route, layout: Layout) -> float:
    if route.shape and layout.shapes.kind(route.shape) == "IRREGULAR":
        return layout.shapes.transects.find(route.shape, 2).roughness
    return route.line.size(4, "roughness")


def slope(route: Route, layout: Layout) -> float:
    fall = max(abs(route.ends[0].invert - route.ends[1].invert), LEAST_FALL)
    run = math.sqrt(route.length**2 - fall**2) if fall < route.length else route.length
    return max(fall / run, layout.options.least_slope)


def capacity(route: Route, layout: Layout) -> float:
    """The normal flow of a full conduit."""
    if (outline := route.outline) is None:
        return math.inf
    speed = outline.radii[-1] ** (2 / 3) * math.sqrt(slope(route, layout)) / roughness(route, layout)
    return float(route.barrels * outline.areas[-1] * speed)


def initial_depth(route: Route, layout: Layout) -> float:
    """The normal depth of a conduit's initial flow."""
    if (outline := route.outline) is None or not (flow := _initial_flow(route, layout)):
        return 0.0
    conveyance = outline.areas * outline.radii ** (2 / 3)
    flows = np.maximum.accumulate(conveyance) / conveyance[-1] * capacity(route, layout)
    return float(np.interp(abs(flow), flows, outline.depths))


def _initial_flow(route: Route, layout: Layout) -> float:
    return route.line.value(7, "initial flow", 0.0) * layout.options.flow


def _conduit(route: Route, layout: Layout) -> Passage:
    line, options, (inlet, outlet) = route.line, layout.options, route.ends
    if route.outline is None or route.shape is None:
        return water.RatedPump(curve=_AT_ONCE)
    friction: Any = water.Manning(n=roughness(route, layout))
    if layout.shapes.kind(route.shape) == "FORCE_MAIN" and options.dynamic:
        value = route.shape.size(3, "roughness of the force main")
        hazen = options.hazen_williams
        friction = (
            water.HazenWilliams(coefficient=value) if hazen else water.DarcyWeisbach(roughness=value * options.rain)
        )
    limit = line.value(8, "maximum flow", 0.0, least=0) * options.flow * route.barrels or None
    shared = {"outline": route.outline, "friction": friction, "barrels": route.barrels, "length": route.length}
    if not options.dynamic:
        if inlet.invert < outlet.invert - LEAST_FALL and options.routing == "kinematic":
            raise line.error("the conduit runs uphill, which a kinematic wave cannot. Use FLOW_ROUTING DYNWAVE.")
        top = inlet.invert if inlet.site.is_storage else inlet.site.floor
        bottom = top - slope(route, layout) * route.length
        return water.KinematicConduit(**shared, limit=limit, inlet_invert=top, outlet_invert=bottom)
    losses, depth = route.losses, initial_depth(route, layout)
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


def _brink(end: End) -> Brink:
    if end.site.is_outfall and not end.offset and end.site.line.word(2, "type").upper().startswith("NORMAL"):
        return "normal"
    return "critical" if end.offset or end.site.is_outfall else None


def _flap(route: Route, own: bool) -> Any:
    """The only direction in which water passes, if the link or an outfall at its end has a gate."""
    for direction, end in zip((-1, 1), route.ends, strict=True):
        line = end.site.line
        if end.site.is_outfall:
            staged = not line.word(2, "type").upper().startswith(("FREE", "NORMAL"))
            if line.yes(3 + staged, "flap gate"):
                return direction
    return int(own)


def _regulating(route: Route, layout: Layout, gate: int) -> dict[str, Any]:
    flap = _flap(route, route.line.yes(gate, "flap gate"))
    return {"crest": route.ends[0].invert, "flap": flap, "free": not layout.options.dynamic}


def _orifice(route: Route, layout: Layout) -> Passage:
    line, shape = route.line, layout.shapes.lines.find(route.line, 0)
    shape.choice(1, "shape of an orifice", ("CIRCULAR", "RECT_CLOSED"))
    return water.ShapedOrifice(
        **_regulating(route, layout, 6),
        outline=layout.shapes.outline(shape),
        bottom=line.choice(3, "type", ("SIDE", "BOTTOM")) == "BOTTOM",
        coefficient=line.value(5, "discharge coefficient", least=0),
        travel_time=line.value(7, "time to open", 0.0, least=0) * HOUR,
    )


def _weir(route: Route, layout: Layout) -> Passage:
    line, shape, unit = route.line, layout.shapes.lines.find(route.line, 0), layout.options.length
    if (kind := line.choice(3, "type", [*_WEIR_SHAPES, "ROADWAY"])) == "ROADWAY":
        layout.file.refuse(line, "a roadway weir")
    shape.choice(1, f"shape of a {kind} weir", [_WEIR_SHAPES[kind]])
    width, side_slope = shape.value(3, "width", least=0) * unit, 0.0
    coefficient, curve = line.value(5, "discharge coefficient", least=0), None
    end_coefficient = line.value(8, "end coefficient", 0.0, least=0)
    if kind == "V-NOTCH":
        width, side_slope, end_coefficient = 0.0, width / 2 / route.height, coefficient
    elif kind == "TRAPEZOIDAL":
        side_slope = (shape.value(4, "left slope", least=0) + shape.value(5, "right slope", least=0)) / 2
    if line.has(12):
        _, heads, values = layout.tables.curve(line, 12, "WEIR")
        coefficient, curve = 1.0, (heads * unit, values)
    return water.ShapedWeir(
        **_regulating(route, layout, 6),
        height=route.height,
        width=width,
        side_slope=side_slope,
        coefficient=coefficient * math.sqrt(unit),
        end_coefficient=end_coefficient * math.sqrt(unit),
        coefficient_curve=curve,
        contractions=line.value(7, "number of end contractions", 0.0, least=0, most=2) * (kind != "TRAPEZOIDAL"),
        side=kind == "SIDEFLOW",
        surcharges=line.yes(9, "surcharge", default=True),
    )


def _outlet(route: Route, layout: Layout) -> Passage:
    line, options = route.line, layout.options
    by_head = line.word(4, "type").upper().endswith("/HEAD")
    if line.choice(4, "type", ("TABULAR", "FUNCTIONAL")) == "TABULAR":
        _, heads, flows = layout.tables.curve(line, 5, "RATING")
        curve = heads * options.length, flows * options.flow
        return water.RatedOutlet(**_regulating(route, layout, 6), by_head=by_head, curve=curve)
    exponent = line.value(6, "exponent", least=0, most=10)
    coefficient = line.value(5, "coefficient", least=0) * options.flow / options.length**exponent
    return water.RatedOutlet(
        **_regulating(route, layout, 7), by_head=by_head, coefficient=coefficient, exponent=exponent
    )


def _pump(route: Route, layout: Layout) -> Passage:
    line, options, well = route.line, layout.options, route.ends[0].site
    speed = float(line.choice(4, "status", ("ON", "OFF"), "ON") == "ON")
    if well.is_outfall:
        raise line.error("the pump draws from an outfall, which holds no water. Draw from a storage unit.")
    if not line.has(3):
        return water.RatedPump(curve=_AT_ONCE, speed=speed)
    kind, x, flows = layout.tables.curve(line, 3, *(f"PUMP{k}" for k in range(1, 6)))
    heads, flows = x * options.length, flows * options.flow
    if kind == "PUMP1":
        store = Store(well, layout)
        depths, volumes = store.own_volumes()
        # A junction holds the curve's last volume when it is full.
        heads = np.interp(x * options.length**3, volumes, depths) if well.is_storage else x / x[-1] * store.full
    curve = _stepped(heads, flows) if kind in ("PUMP1", "PUMP2") else (heads, flows)
    return water.RatedPump(curve=curve, by_head=kind in ("PUMP3", "PUMP5"), affinity=kind == "PUMP5", speed=speed)


def _stepped(depths: Floats, flows: Floats) -> tuple[Floats, Floats]:
    """Each flow holds up to its depth. A step takes up to a centimetre, so that the pump can settle on it."""
    rising = np.append(True, np.diff(depths) > 0)
    depths, flows = depths[rising], flows[rising]
    half = min(0.005, np.diff(depths).min(initial=1.0) / 4)
    return np.column_stack([depths - half, depths + half]).ravel(), np.append(np.repeat(flows, 2)[1:], flows[-1])
