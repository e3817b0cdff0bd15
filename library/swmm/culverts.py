"""The culvert codes of [XSECTIONS], and the roadway weirs of [WEIRS]."""

import math
from typing import Any

from acausal.library.swmm.layout import Layout, Route
from acausal.library.water.culverts import ENTRANCES, MITERED, InletControl, RoadwayWeir

_MITERED_CORRECTION = 7.0  # SWMM's, where HDS-5 has 0.7


def inlet_control(route: Route, layout: Layout) -> InletControl | None:
    """The entrance of a conduit that is a culvert. As in SWMM, only dynamic routing heeds it."""
    shape = route.shape
    if shape is None or route.outline is None or layout.shapes.kind(shape) in ("IRREGULAR", "STREET"):
        return None
    code = int(shape.value(7, "culvert code", 0.0, least=0))
    if not code or not layout.options.dynamic:
        return None
    if "CULVERTS" in layout.file.ignored:
        layout.file.note(shape, "a culvert's inlet control was ignored.")
        return None
    if code > len(ENTRANCES):
        layout.file.note(shape, f"there is no culvert code {code}, so as in SWMM there is no inlet control.")
        return None
    if code not in MITERED:
        return InletControl(route.outline, code)
    layout.file.note(shape, "as in SWMM, the mitered entrance's correction for the slope is ten times HDS-5's.")
    return InletControl(route.outline, code, _MITERED_CORRECTION)


def roadway_weir(route: Route, layout: Layout) -> RoadwayWeir:
    """A weir of the type ROADWAY. As in SWMM, it has no flap gate."""
    line = route.line
    shape = layout.shapes.lines.find(line, 0)
    shape.choice(1, "shape of a ROADWAY weir", ["RECT_OPEN"])
    unit = layout.options.length
    road_width = line.value(10, "width of the road", 0.0, least=0) * unit
    surface: Any = line.words[11].lower() if road_width and line.has(11) else None
    return RoadwayWeir(
        crest=route.ends[0].invert,
        free=not layout.options.dynamic,
        length=shape.size(3, "length") * unit,
        coefficient=line.value(5, "discharge coefficient", least=0) * math.sqrt(unit),
        surface=surface if surface in ("paved", "gravel") else None,
        road_width=road_width or 1.0,  # without a surface, it has no effect
    )
