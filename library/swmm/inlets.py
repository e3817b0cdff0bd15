"""[INLETS] and [INLET_USAGE] as components."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from acausal.library.swmm.conveyance import roughness, slope
from acausal.library.swmm.layout import End, Layout, Route, Site
from acausal.library.swmm.source import Line, Names, grouped
from acausal.library.water.inlet_designs import GRATES, CombinationInlet, CurbOpening, Grate, RatedInlet, SlottedDrain
from acausal.library.water.inlets import BACKFLOW_RATE, MOST_INLETS, StreetInlet
from acausal.library.water.streets import Street, Swale

_TYPES = ("GRATE", "CURB", "SLOTTED", "DROP_GRATE", "DROP_CURB", "CUSTOM")
# SWMM knows a grate by the first letters of its name, so P_BAR-50x100 is P_BAR-50 to it.
_GRATE_KINDS = {
    "P_BAR-50": "P-50",
    "P_BAR-30": "P-30",
    "CURVED_VANE": "curved vane",
    "TILT_BAR-45": "45 tilt bar",
    "TILT_BAR-30": "30 tilt bar",
    "RETICULINE": "reticuline",
    "GENERIC": "generic",
}


class _Design(NamedTuple):
    """An inlet of [INLETS]."""

    part: Any
    open_area: float  # 0 for a curve
    sag: bool | None = None  # a curve's type decides where it lies


class InletUse:
    """A line of [INLET_USAGE]: inlets at the `end` of a street, which lead to the node `sewer`."""

    def __init__(self, line: Line, layout: Layout, design_lines: list[Line], street: Street | Swale | None) -> None:
        self.line = line
        self.route = layout.routes.find(line, 0)
        self.end = _lower_end(self.route, layout)
        self.sewer = layout.sites.find(line, 2)
        self.count = int(line.value(3, "number of inlets", 1.0, least=1, most=MOST_INLETS))
        self.sides = street.sides if isinstance(street, Street) else 1
        self.backflow_share = 1.0
        design = _read_design(design_lines, layout)
        options = layout.options
        clogged = line.value(4, "percentage clogged", 0.0, least=0, most=99) / 100
        limit = line.value(5, "greatest flow", 0.0, least=0) * options.flow or None
        if limit and design.sag:
            layout.file.note(line, "as in SWMM, an inlet with a rating curve does not heed its greatest flow.")
            limit = None
        self.in_sag = self._is_placed_in_sag() if design.sag is None else design.sag
        self.open_area = design.open_area * self.count * (1 - clogged)
        self._keywords: dict[str, Any] = {
            "design": design.part,
            "street": street,
            "count": self.count,
            "clogged": clogged,
            "limit": limit,
            "local_depression": line.value(6, "local depression", 0.0, least=0) * options.length,
            "local_width": line.value(7, "width of the local depression", 0.0, least=0) * options.length,
            "sag": self.in_sag,
            "at_outfall": self.end.site.is_outfall,
            "invert": self.end.site.floor,
            "slope": slope(self.route, layout) if self.route.outline else 1.0,
        }

    def _is_placed_in_sag(self) -> bool:
        placement = self.line.choice(8, "placement", ("AUTOMATIC", "ON_GRADE", "ON_SAG"), "AUTOMATIC")
        if placement != "AUTOMATIC":
            return placement == "ON_SAG"
        return not any(end.is_inlet or end.route.ends[0].site.is_outfall for end in self.end.site.ends)

    def component(self, rim: float | None) -> StreetInlet:
        """The inlets, given the level at which the sewer's node overflows."""
        return StreetInlet(**self._keywords, rim=rim, backflow_rate=self.backflow_share * BACKFLOW_RATE)


def read_inlets(layout: Layout) -> list[InletUse]:
    """The inlets that are in use. Of two lines for one conduit, the last counts."""
    file = layout.file
    designs = grouped("inlet", file["INLETS"])
    lines: Names[Line] = Names("link")
    for line in file["INLET_USAGE"]:
        if line.name.upper() in lines:
            file.note(line, "as in SWMM, this replaces the conduit's inlet from before.")
        lines[line.name.upper()] = line
    uses = []
    for line in lines.values():
        route = layout.routes.find(line, 0)
        design_lines = designs.find(line, 1)
        street = _cross_section(route, layout)
        kind = design_lines[-1].choice(1, "type of inlet", _TYPES)
        if kind != "CUSTOM" and not isinstance(street, Swale if kind.startswith("DROP") else Street):
            file.note(line, f"a {kind} inlet does not fit this link's cross-section, and is left out, as in SWMM.")
            continue
        use = InletUse(line, layout, design_lines, street)
        if use.end.site is not use.sewer:
            uses.append(use)
    _share_backflow(uses)
    _note_differences(uses, layout)
    return uses


def _note_differences(uses: list[InletUse], layout: Layout) -> None:
    by_formula = [use for use in uses if use.open_area]
    has_both_kinds = len({use.sides for use in by_formula}) > 1
    for use in by_formula:
        if use.in_sag and has_both_kinds:
            layout.file.note(use.line, "it has its own street's number of sides. SWMM may take another inlet's.")
    for use in uses if layout.options.ponding else ():
        sewer = use.sewer.line
        if sewer.section == "JUNCTIONS" and sewer.value(5, "ponded area", 0.0):
            layout.file.note(sewer, "it spills through its inlets and does not pond. In SWMM it does both at once.")


def _lower_end(route: Route, layout: Layout) -> End:
    """Where the inlets lie. Under dynamic routing, SWMM turns a conduit that runs uphill."""
    inlet, outlet = route.ends
    return inlet if layout.options.dynamic and route.outline and inlet.invert < outlet.invert else outlet


def _cross_section(route: Route, layout: Layout) -> Street | Swale | None:
    shape = route.shape
    if shape is None or route.outline is None:
        return None
    kind = layout.shapes.kind(shape)
    if kind == "STREET":
        return layout.shapes.streets.find(shape, 2)
    if kind not in ("RECT_OPEN", "TRAPEZOIDAL"):
        return None
    width = shape.value(3, "width") * layout.options.length
    side_slope = sum(shape.value(k, "side slope", 0.0) for k in (4, 5)) / 2 if kind == "TRAPEZOIDAL" else 0.0
    return Swale(width, route.height, side_slope, roughness(route, layout))


def _read_design(lines: list[Line], layout: Layout) -> _Design:
    """A design has one line, or a grate's and a curb opening's. The last line says what it is."""
    unit = layout.options.length
    by_kind = {line.choice(1, "type of inlet", _TYPES).removeprefix("DROP_"): line for line in lines}
    last = lines[-1]
    kind = last.choice(1, "type of inlet", _TYPES)
    if kind == "CUSTOM":
        return _custom(last, layout)
    if kind == "SLOTTED":
        length = last.size(2, "length") * unit
        width = last.size(3, "width") * unit
        return _Design(SlottedDrain(length=length, width=width), length * width)
    if kind.startswith("DROP") or not {"GRATE", "CURB"} <= set(by_kind):
        return _grate(last, layout) if kind.endswith("GRATE") else _curb(last, unit)
    grate = _grate(by_kind["GRATE"], layout)
    curb = _curb(by_kind["CURB"], unit)
    sweeper = max(1 - by_kind["GRATE"].size(2, "length") / by_kind["CURB"].size(2, "length"), 0)  # of the opening
    return _Design(CombinationInlet(grate=grate.part, curb=curb.part), grate.open_area + sweeper * curb.open_area)


def _grate(line: Line, layout: Layout) -> _Design:
    unit = layout.options.length
    length = line.size(2, "length") * unit
    width = line.size(3, "width") * unit
    kind = _GRATE_KINDS[line.choice(4, "type of grate", _GRATE_KINDS)]
    if line.words[4].upper().startswith("P_BAR-50X100"):
        layout.file.note(line, "as in SWMM 5.2.4, a P_BAR-50x100 grate is taken for a P_BAR-50.")
    if kind in GRATES:
        return _Design(Grate(length=length, width=width, kind=kind), length * width * GRATES[kind][0])
    share = line.value(5, "open share", least=1e-6, most=1)
    splash = line.value(6, "splash-over velocity", 0.0, least=0) * unit
    grate = Grate(length=length, width=width, kind=kind, open_share=share, splash_velocity=splash)
    return _Design(grate, length * width * share)


def _curb(line: Line, unit: float) -> _Design:
    length = line.size(2, "length") * unit
    height = line.size(3, "height") * unit
    throat: Any = "VERTICAL"
    if not line.words[1].upper().startswith("DROP"):
        throat = line.choice(4, "type of throat", ("HORIZONTAL", "INCLINED", "VERTICAL"), throat)
    return _Design(CurbOpening(length=length, height=height, throat=throat.lower()), length * height)


def _custom(line: Line, layout: Layout) -> _Design:
    options = layout.options
    kind, x, captures = layout.tables.curve(line, 2, "DIVERSION", "RATING")
    if np.min([x, captures]) < 0:
        raise line.error("the inlet's curve has a negative value. Correct it.")
    by_depth = kind == "RATING"
    curve = x * (options.length if by_depth else options.flow), captures * options.flow
    return _Design(RatedInlet(curve=curve), 0.0, by_depth)


def _share_backflow(uses: list[InletUse]) -> None:
    """Divide each node's overflow among its inlets: by their open areas, or those with a curve by their number."""
    by_sewer: dict[Site, list[InletUse]] = defaultdict(list)
    for use in uses:
        by_sewer[use.sewer].append(use)
    for group in by_sewer.values():
        for use in group:
            alike = [other for other in group if bool(other.open_area) == bool(use.open_area)]
            total = sum(other.open_area or other.count for other in alike)
            use.backflow_share = len(alike) / len(group) * (use.open_area or use.count) / total
