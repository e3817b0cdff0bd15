"""[CONDUITS], [ORIFICES], [WEIRS], [OUTLETS] and [PUMPS] as components."""

import math
from typing import Any

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library import water
from acausal.library.swmm import culverts
from acausal.library.swmm.conveyance import initial_depth, initial_velocity, lengthening, roughness, seepage_rate, slope
from acausal.library.swmm.layout import End, Layout, Route
from acausal.library.swmm.options import FOOT
from acausal.library.swmm.source import Line
from acausal.library.swmm.storage import StorageProfile, pump_curve
from acausal.library.water.conduits import LEAST_FALL, Brink
from acausal.library.water.constants import Scalar
from acausal.library.water.link import Passage

_VISCOSITY = 1.1e-5 * FOOT**2  # m2/s; SWMM's, of water at 20 °C
_HALF_STEP = 0.005  # m; a pump's step in flow is spread over twice this depth, so that the pump can settle on it
_CONVECTION = {"NONE": "always", "PARTIAL": "calm", "FULL": "never"}  # by INERTIAL_DAMPING
_NORMAL_FLOW = {"BOTH": "both", "SLOPE": "slope", "FROUDE": "froude", "NONE": "never"}
# The cross-section that each type of weir must have.
_WEIR_SHAPES = {
    "TRANSVERSE": "RECT_OPEN",
    "SIDEFLOW": "RECT_OPEN",
    "V-NOTCH": "TRIANGULAR",
    "TRAPEZOIDAL": "TRAPEZOIDAL",
}


def make_link(
    route: Route, layout: Layout, evaporation: Scalar, seepage_factor: Scalar, concentrations: dict[str, float]
) -> Passage:
    """The component for a link of the file. `concentrations` are those of the water that it holds at the start."""
    if route.line.section == "CONDUITS":
        return _conduit(route, layout, evaporation, seepage_factor, concentrations)
    makers = {"ORIFICES": _orifice, "WEIRS": _weir, "OUTLETS": _outlet, "PUMPS": _pump}
    return makers[route.line.section](route, layout)


def initial_setting(route: Route) -> float:
    """0 for a pump that starts off, and 1 for any other link, unless a hot start file has its setting."""
    if route.saved_setting is not None:
        return route.saved_setting
    starts_off = route.line.section == "PUMPS" and route.line.choice(4, "status", ("ON", "OFF"), "ON") == "OFF"
    return 0.0 if starts_off else 1.0


def _conduit(
    route: Route, layout: Layout, evaporation: Scalar, seepage_factor: Scalar, concentrations: dict[str, float]
) -> Passage:
    options = layout.options
    limit = max(route.line.value(8, "maximum flow", 0.0), 0) * options.flow * route.barrels or None
    if route.outline is None or route.shape is None:
        return _dummy(route, layout, limit)
    shared: dict[str, Any] = {"outline": route.outline, "barrels": route.barrels, "length": route.length}
    if options.dynamic:
        return water.Conduit(**shared, **_frictions(route, route.shape, layout), **_dynamic(route, layout), limit=limit)
    shared |= _bed(route, layout) | {"friction": water.Manning(n=roughness(route, layout)), "limit": limit}
    seepage = seepage_rate(route, layout)
    if options.routing == "steady":
        if seepage:
            layout.file.note(route.line, "under steady routing, the conduit's seepage was left out.")
        return water.KinematicConduit(**shared)
    return water.KinematicReach(
        **shared,
        initial_depth=initial_depth(route, layout),
        initial_concentration=concentrations,
        seepage=seepage and ac.quantity(seepage, "m/s") * seepage_factor,
        evaporation=0.0 if route.outline.closed else evaporation,
    )


def _dummy(route: Route, layout: Layout, limit: float | None) -> water.IdealPump:
    if route.ends[0].site.is_storage and not layout.options.dynamic:
        layout.file.note(route.line, "a dummy conduit out of a storage unit carries nothing, as in SWMM.")
        limit = 0.0
    return water.IdealPump(limit=limit)


def _bed(route: Route, layout: Layout) -> dict[str, float]:
    """The inverts under kinematic or steady routing, where what reaches a junction enters whatever the offset."""
    inlet, outlet = route.ends
    rise = outlet.invert - inlet.invert
    fall = slope(route, layout) * route.length
    if rise > LEAST_FALL and layout.options.routing == "kinematic" and rise > layout.options.least_slope * route.length:
        raise route.line.error("the conduit runs uphill, which a kinematic wave cannot. Use FLOW_ROUTING DYNWAVE.")
    top = inlet.invert if inlet.site.is_storage else inlet.site.floor
    return {"inlet_invert": top, "outlet_invert": top - fall}


def _dynamic(route: Route, layout: Layout) -> dict[str, Any]:
    """The keywords that only a conduit under dynamic wave routing has."""
    options = layout.options
    inlet, outlet = route.ends
    losses = route.losses
    at_inlet, at_outlet, along = (losses.value(k, "loss coefficient", least=0) if losses else 0.0 for k in (1, 2, 3))
    at_outfall = inlet.site.is_outfall or outlet.site.is_outfall
    return {
        "inlet_invert": inlet.invert,
        "outlet_invert": outlet.invert,
        "loss": along,
        "end_losses": (at_inlet, at_outlet),
        "flap": _flap(route, losses is not None and losses.yes(4, "flap gate")),
        "brinks": (_brink(inlet), _brink(outlet)),
        "convection": _CONVECTION[options.inertia],
        "normal_flow": "slope" if at_outfall else _NORMAL_FLOW[options.normal_flow_limit],
        "inlet_control": culverts.inlet_control(route, layout),
        "least_slope": slope(route, layout),
        "lengthening": lengthening(route, layout),
        "slot": options.slot,
        "lagging": initial_velocity(route, layout),
    }


def _frictions(route: Route, shape: Line, layout: Layout) -> dict[str, Any]:
    """Manning's law. A force main has a law of its own, and while it is part full, SWMM's equivalent n."""
    options = layout.options
    if layout.shapes.kind(shape) != "FORCE_MAIN":
        return {"friction": water.Manning(n=roughness(route, layout))}
    value = shape.size(3, "roughness of the force main")
    part_full = water.Manning(n=roughness(route, layout))
    if options.hazen_williams:
        return {"friction": water.HazenWilliams(coefficient=value), "part_full": part_full}
    full = water.DarcyWeisbach(roughness=value * options.rain, viscosity=_VISCOSITY)
    return {"friction": full, "part_full": part_full}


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
            column = 4 if has_stage else 3
            if len(line.words) == column + 1 and line.yes(column, "flap gate"):  # SWMM reads only the last column
                return direction
    return 1 if own else 0


def _regulator_keywords(route: Route, layout: Layout, gate_column: int) -> dict[str, Any]:
    inlet, outlet = route.ends
    gated = route.line.yes(gate_column, "flap gate")
    dynamic = layout.options.dynamic
    if dynamic and outlet.site.floor > inlet.invert + 1e-3:
        layout.file.note(route.line, f"the crest is under the floor of {outlet.site.name}, and counts from there.")
    return {
        "crest": inlet.invert,
        "flap": _flap(route, gated),
        "flap_loss": gated,
        "free": not dynamic,
        "watched": any(not end.site.is_outfall and StorageProfile(end.site, layout).seals for end in route.ends),
    }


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
        return culverts.roadway_weir(route, layout)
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
    if not line.has(3):  # an ideal pump
        return water.IdealPump(speed=speed)
    kind, x, flows = pump_curve(line, layout)
    if well.is_outfall and kind in ("PUMP2", "PUMP3", "PUMP4"):
        layout.file.note(line, "the pump draws from an outfall, and so delivers nothing, as in SWMM.")
        flows = 0 * flows
    heads = x * options.length
    flows = flows * options.flow
    if kind == "PUMP1" and not well.is_outfall:  # its curve is of the volume in the well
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
