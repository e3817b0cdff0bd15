"""USE HOTSTART: the states of a hot start file as a network's start values."""

from typing import Any

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library import hydrology, water
from acausal.library.swmm.hot_start_file import HotStartFile, LandState, LinkState, NodeState
from acausal.library.swmm.land_uses import mass_on_land
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.options import FOOT, INCH
from acausal.library.swmm.pollutants import Pollutants
from acausal.library.swmm.source import Line

_SURFACES = ("bare", "paved", "pervious")  # in the file's order
_PACKS = ("ploughed", "impervious", "pervious")
_DRY = 1e-6  # m2; a conduit with less flow area starts at rest


def apply_hot_start(network: Any, layout: Layout, pollutants: Pollutants) -> None:
    """Give the parts of a network the start values of its hot start file, if it uses one.

    Its controls must be built afterwards.
    """
    line = layout.file.interface("HOTSTART")
    if line is None:
        return
    saved = HotStartFile(line, layout)
    for site, state in saved.nodes.items():
        if isinstance(node := network.node[site.name], water.Node):
            _start_node(node, state, pollutants)
    for route, link_state in saved.links.items():
        _set_link(network.link[route.name], route, link_state.setting)
        upstream = route.ends[0 if _signed_flow(route, link_state, layout) >= 0 else 1]
        depth = saved.nodes[upstream.site].depth * FOOT - upstream.offset
        _start_conduit(network.link[route.name], route, link_state, depth, layout, pollutants)
    if "SUBCATCHMENTS" not in layout.file.ignored:
        _start_land(network, layout, pollutants, saved, line)


def _masses(volume: Any, concentrations: Floats, pollutants: Pollutants) -> dict[str, Any]:
    pairs = zip(pollutants.values(), concentrations.tolist(), strict=False)  # none, if pollutants are ignored
    return {kind.name: volume * ac.quantity(max(value, 0) * kind.unit, "kg/m3") for kind, value in pairs}


def _start_node(node: Any, state: NodeState, pollutants: Pollutants) -> None:
    volume = float(np.interp(state.depth * FOOT, node.depths, node.volumes))
    node.volume = volume
    if pollutants:
        node.mass = _masses(ac.quantity(volume, "m3"), state.concentrations, pollutants)


def _signed_flow(route: Route, state: LinkState, layout: Layout) -> float:
    """From inlet to outlet, in m3/s. Under dynamic routing, SWMM turns a conduit that runs uphill."""
    is_turned = layout.options.dynamic and route.ends[0].invert < route.ends[1].invert
    return (-1 if is_turned else 1) * state.flow * FOOT**3


def _set_link(link: Any, route: Route, setting: float) -> None:
    route.saved_setting = max(setting, 0.0)  # for the rules
    if hasattr(link, "opening"):
        link.opening = min(route.saved_setting, 1.0)
    else:
        link.speed = route.saved_setting


def _start_conduit(
    link: Any, route: Route, state: LinkState, upstream_depth: float, layout: Layout, pollutants: Pollutants
) -> None:
    outline = route.outline
    if outline is None:
        return
    if layout.options.dynamic:  # its state is the velocity at the end where the water enters
        depth = upstream_depth if upstream_depth > 0 else state.depth * FOOT
        area = route.barrels * float(np.interp(depth, outline.depths, outline.areas))
        link.lagging = _signed_flow(route, state, layout) / area if area > _DRY else 0.0
    elif layout.options.routing == "kinematic":
        area = route.barrels * float(np.interp(state.depth * FOOT, outline.depths, outline.areas))
        volume = link.length * ac.quantity(area, "m2")
        link.volume = volume
        if pollutants:
            link.mass = _masses(volume, state.concentrations, pollutants)


def _start_land(network: Any, layout: Layout, pollutants: Pollutants, saved: HotStartFile, line: Line) -> None:
    file = layout.file
    lines = file["SUBCATCHMENTS"]
    on_aquifers = {row.name.upper() for row in file["GROUNDWATER"]}
    try:
        states = saved.land([row.name.upper() in on_aquifers for row in lines], [row.has(8) for row in lines])
    except ac.DataError:
        if "GROUNDWATER" not in file.ignored:
            raise
        file.note(line, "since groundwater is ignored, the states of the land were not taken.")
        return
    for row, state in zip(lines, states, strict=True):
        if not all(part is None or np.isfinite(part).all() for part in state):
            raise line.error(f"the hot start file has a value for {row.name} that is not a number. Save it again.")
        _start_subcatchment(network.subcatchment[row.name], state)
        if state.buildup is not None and row.name in network.quality.surface:
            _start_buildup(network.quality.surface[row.name], state.buildup, layout, pollutants)
    if network.quality.ponded or any(surface.next_sweep for surface in network.quality.surface.values()):
        file.note(line, "the quality of ponded water and the dates of street sweeping were not taken.")


def _start_subcatchment(land: Any, state: LandState) -> None:
    if state.ponded is not None and land.surfaces:
        land.depth = {name: state.ponded[_SURFACES.index(name)] * FOOT for name in land.surfaces}
    if state.soil is not None:
        _start_soil(land.soil, *state.soil.tolist())
    if state.aquifer is not None and land.aquifer is not None:
        land.aquifer.initial_moisture = float(state.aquifer[0])
        land.aquifer.initial_level = float(state.aquifer[1]) * FOOT
    if state.snow is not None and land.snow is not None:
        for name, (frozen, liquid, cold, fahrenheit) in zip(_PACKS, state.snow.tolist(), strict=True):
            if (pack := getattr(land.snow, name)) is not None:
                pack.frozen = frozen * FOOT
                pack.liquid = liquid * FOOT
                pack.cold = cold * FOOT
                pack.chill = ac.maximum(pack.base_temperature - ac.quantity((fahrenheit - 32) / 1.8, "degC"), 0)


def _start_soil(soil: Any, *saved: float) -> None:
    if isinstance(soil, water.Horton):
        _start_horton(soil, *saved[:2])
    elif isinstance(soil, water.GreenAmpt):
        _start_green_ampt(soil, *saved[:5])
    elif isinstance(soil, hydrology.CurveNumber):
        _start_curve_number(soil, *saved)


def _start_horton(soil: Any, time_on_curve: float, taken: float) -> None:
    if soil.modified:
        span = ac.maximum(soil.initial_rate - soil.final_rate, 1e-12)
        soil.freshness = ac.maximum(1 - soil.decay * _metres(taken) / span, 0)
    else:
        soil.freshness = ac.exp(-soil.decay * ac.quantity(time_on_curve, "s"))
    if soil.most is not None:
        soil.taken = [taken * FOOT]


def _start_green_ampt(soil: Any, deficit: float, taken: float, upper: float, _: float, time_left: float) -> None:
    between_events = 4.5 * HOUR / ac.sqrt(soil.conductivity / ac.quantity(INCH / HOUR, "m/s"))
    soil.deficit = deficit
    soil.taken = max(taken, 0) * FOOT
    soil.upper = upper * FOOT
    soil.wait = ac.clip(time_left / between_events, 0, 1)


def _start_curve_number(
    soil: Any, room: float, fallen: float, taken: float, dry_time: float, retention: float, rate: float
) -> None:
    greatest = (1000 / soil.number - 10) * ac.quantity(INCH, "m")
    soil.taken = greatest - _metres(room)
    soil.before = greatest - _metres(retention)
    soil.fallen = fallen * FOOT
    soil.ahead = (taken - fallen * retention / max(fallen + retention, 1e-12)) * FOOT
    soil.last_rate = rate * FOOT
    soil.wait = ac.clip(1 - ac.quantity(dry_time, "s") / (0.06 * soil.drying_time), 0, 1)


def _start_buildup(surface: Any, buildup: Floats, layout: Layout, pollutants: Pollutants) -> None:
    """Each pollutant's whole build-up becomes the loading, which the land uses share by their areas."""
    if pollutants:
        covered = surface.area * sum(surface.coverage)
        pairs = zip(pollutants.values(), buildup.sum(axis=0).tolist(), strict=False)
        # A loading of 0 would stand for the build-up of the dry days before.
        surface.loading = [
            ac.quantity(max(mass * mass_on_land(kind, layout), 1e-30), "kg") / covered for kind, mass in pairs
        ]


def _metres(feet: float) -> ac.Expr:
    return ac.quantity(feet * FOOT, "m")
