"""[JUNCTIONS], [STORAGE], [OUTFALLS] and [DIVIDERS] as components."""

import math
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import water
from acausal.library.swmm.conveyance import capacity, initial_depth
from acausal.library.swmm.layout import End, Layout, Route, Site
from acausal.library.swmm.pollutants import Pollutants
from acausal.library.swmm.source import Line
from acausal.library.swmm.storage import StorageProfile
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline

_OUTFALLS = ("FREE", "NORMAL", "FIXED", "TIDAL", "TIMESERIES")


def make_node(
    site: Site,
    layout: Layout,
    pollutants: Pollutants,
    inflow: float | ac.Series,
    evaporation: Scalar,
    seepage_factor: Scalar,
) -> water.Node | water.Outfall:
    """The component for a node of the file."""
    shared: dict[str, Any] = {"links": len(site.ends) + site.more_ports, "floor": site.floor, "inflow": inflow}
    if site.is_outfall:
        return water.Outfall(**shared, **pollutants.keywords(site), stage=_stage(site, layout))
    profile = StorageProfile(site, layout)
    storage = profile.keywords()
    if not isinstance(evaporation, ac.Expr):
        storage["surfaces"] = None
    return water.Node(
        **shared,
        **storage,
        **pollutants.keywords(site),
        evaporation=0.0 if storage["surfaces"] is None else evaporation,
        seepage_factor=1.0 if storage["seepage"] is None else seepage_factor,
        initial_depth=profile.initial if profile.initial or site.is_storage else _depth_of_flows(site, layout),
    )


def receiver_column(site: Site) -> int | None:
    """The column that names the subcatchment onto which an outfall discharges, if it does."""
    column = 4 if site.line.choice(2, "type", _OUTFALLS) in ("FREE", "NORMAL") else 5
    return column if site.line.has(column) and len(site.line.words) == column + 1 else None


def _depth_of_flows(site: Site, layout: Layout) -> float:
    """A junction without an initial depth starts at the mean of the initial flows' depths in its links."""
    if not layout.options.dynamic:
        return max(initial_depth(end.route, layout) for end in site.ends if end.is_inlet)
    depths = []
    for end in site.ends:
        depth = initial_depth(end.route, layout)
        depths.append(depth + end.route.ends[0].offset if depth else 0.0)
    return sum(depths) / max(len(depths), 1)


def _stage(site: Site, layout: Layout) -> float | ac.Series:
    """The level of the water beyond an outfall."""
    line = site.line
    options = layout.options
    kind = line.choice(2, "type", _OUTFALLS)
    if kind in ("FREE", "NORMAL"):
        return site.floor
    if kind == "FIXED":
        return line.value(3, "stage") * options.length
    if kind == "TIMESERIES":
        times, stages = layout.tables.series(line, 3)
    else:  # SWMM begins the curve with the run, whatever the time of day
        _, hours, stages = layout.tables.curve(line, 3, "TIDAL")
        day = np.append((hours[hours < hours[0] + 24] - hours[0]) * HOUR, DAY)
        days = math.ceil(options.horizon / DAY)
        times = np.add.outer(np.arange(days) * DAY, day).ravel()
        stages = np.tile(np.interp(day / HOUR + hours[0], hours, stages), days)
    return layout.tables.lasting(times, stages * options.length)


def split_divider(site: Site, layout: Layout) -> tuple[Route, Site]:
    """Give the diverted link a node of its own, and a link to that from the divider."""
    diverted = layout.routes.find(site.line, 2).ends[0]
    if diverted.site is not site:
        raise site.line.error(f"the diverted link {diverted.route.name} does not begin here. Name one that does.")
    branch = Site(Line(site.line.path, site.line.number, "JUNCTIONS", [site.name]), site.name, site.floor, [diverted])
    site.ends.remove(diverted)
    diverted.site = branch
    route = Route(Line(site.line.path, site.line.number, "PUMPS", [site.name]))
    for there in (site, branch):
        route.ends.append(End(route, there, 0.0))
        there.ends.append(route.ends[-1])
    return route, branch


def diverted_flow(site: Site, layout: Layout, arriving: ac.Expr) -> ac.Expr:
    """What a divider diverts of the flow that arrives: in m3/s, but without a unit."""
    line = site.line
    unit = layout.options.flow
    flow = ac.maximum(arriving / ac.quantity(1.0, "m3/s"), 0)
    kind = line.choice(3, "type of divider", ("OVERFLOW", "CUTOFF", "TABULAR", "WEIR"))
    if kind == "TABULAR":
        _, x, y = layout.tables.curve(line, 4, "DIVERSION")
        return ac.minimum(polyline(ac.maximum(flow, x[0] * unit), x * unit, y * unit, ("1", "1")), flow)
    if kind == "OVERFLOW":
        onward = [capacity(end.route, layout) for end in site.ends if end.is_inlet and end.route.outline]
        return ac.maximum(flow - sum(onward), 0)
    least = line.value(4, "flow at which diversion begins", least=0) * unit
    if kind == "CUTOFF":
        return ac.maximum(flow - least, 0)
    most = line.size(6, "weir coefficient") * line.size(5, "height of the weir") ** 1.5 * unit
    if most <= least:
        raise line.error("the full weir carries less than the flow at which diversion begins. Enlarge it.")
    filled = ac.maximum(flow - least, 0) / (most - least)
    return ac.minimum(most * ac.minimum(filled, 1) * ac.sqrt(filled), flow)
