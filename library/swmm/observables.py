"""What a control rule can look at, in the file's units."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.swmm.conveyance import capacity, slope
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.source import Line, Names, leading_number
from acausal.library.swmm.storage import StorageProfile
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline, thinned

LINKS = ("LINK", "CONDUIT", "PUMP", "ORIFICE", "WEIR", "OUTLET")
OBJECTS = ("NODE", "GAGE", "SIMULATION", *LINKS)
TIMERS = ("TIMEOPEN", "TIMECLOSED")
TIMES = ("TIME", "CLOCKTIME", *TIMERS)
DAYS = ("DATE", "DAY", "MONTH", "DAYOFYEAR")
DAY_ZERO = datetime(1899, 12, 30).toordinal()  # from which SWMM counts dates
_OF_NODES = ("DEPTH", "MAXDEPTH", "HEAD", "VOLUME", "INFLOW")
_OF_CONDUITS = ("VELOCITY", "FULLFLOW", "FULLDEPTH", "LENGTH", "SLOPE")
_MOST_HOURS = 48  # of past rain


class Observation(NamedTuple):
    """A quantity without a unit: in the file's units, or in seconds."""

    value: Scalar
    attribute: str
    applies: Any = True  # a link has no TIMEOPEN while it is shut
    site: Site | None = None  # the node whose store it tells of


class Plant(NamedTuple):
    """The parts of a network, by name, and what the rules remember of them."""

    node: Mapping[str, Any]
    link: Mapping[str, Any]
    gauge: Names[ac.Var]
    setting: Callable[[Route], Scalar]
    timer: Callable[[Route, bool], tuple[Scalar, Any]]  # the seconds for which a link is open, or shut; and if it is
    past_rain: Callable[[str, int], ac.Expr]  # the depth at a gauge in so many whole hours
    started: Any  # the condition that the first routing step is over


class Observables:
    """Reads the names of quantities. It adds an input to `calendar` for each count of days that is asked for."""

    def __init__(self, layout: Layout, plant: Plant, calendar: dict[str, ac.Var]) -> None:
        self._layout = layout
        self._plant = plant
        self._calendar = calendar

    def read(self, line: Line, column: int) -> tuple[Observation, int]:
        """The quantity whose name begins in a column, and the column after that name."""
        kind = line.choice(column, "kind of object", OBJECTS)
        if kind == "SIMULATION":
            attribute = line.choice(column + 1, "attribute", ("TIME", "CLOCKTIME", *DAYS))
            return Observation(self._of_time(attribute), attribute), column + 2
        if kind == "GAGE":
            return Observation(self._of_gauge(line, column + 1), "RAIN"), column + 3
        if kind == "NODE":
            site = self._layout.sites.find(line, column + 1)
            attribute = line.choice(column + 2, "attribute", _OF_NODES)
            store = None if site.is_outfall or attribute == "INFLOW" else site
            return Observation(self._of_node(line, site, attribute), attribute, site=store), column + 3
        route = self._layout.routes.find(line, column + 1)
        attribute = line.choice(column + 2, "attribute", ("FLOW", "DEPTH", "STATUS", "SETTING", *TIMERS, *_OF_CONDUITS))
        if _is_missing(kind, route, attribute):
            self._layout.file.note(line, f"SWMM gives {route.name} no {attribute}, so no premise on that ever holds.")
            return Observation(0.0, attribute, applies=False), column + 3
        if attribute in TIMERS:
            elapsed, applies = self._plant.timer(route, attribute == "TIMEOPEN")
            return Observation(elapsed, attribute, applies), column + 3
        return Observation(self._of_link(route, attribute), attribute), column + 3

    def _of_time(self, attribute: str) -> Scalar:
        now = _in_file_units(ac.time, 1.0, "s")
        days = self._layout.tables.calendar()
        if attribute in TIMES:
            return now if attribute == "TIME" else (now - days.time[0]) % DAY
        dates = self._layout.options.start.toordinal() - DAY_ZERO + np.arange(len(days.time))
        counts = {"DATE": dates, "DAY": days.weekday + 1, "MONTH": days.month + 1, "DAYOFYEAR": days.day_of_year + 1}
        count = ac.input(ac.Series(days.time, counts[attribute], hold=True), description=f"The rules' {attribute}.")
        return self._calendar.setdefault(attribute.lower(), count)

    def _of_gauge(self, line: Line, column: int) -> Scalar:
        file = self._layout.file
        rain = self._plant.gauge.find(line, column)
        name = line.words[column].upper()
        word = line.word(column + 1, "attribute")
        hours = int(leading_number(word) or 0)
        if not word.upper().startswith("INTENSITY") and not 1 <= hours <= _MOST_HOURS:
            raise line.error(f"a gauge has no '{word}'. Write INTENSITY, or from 1-HR_DEPTH to {_MOST_HOURS}-HR_DEPTH.")
        users = [*file["SUBCATCHMENTS"], *file["HYDROGRAPHS"]]
        if not any(user.has(1) and user.words[1].upper() == name for user in users):
            file.note(line, "no subcatchment or unit hydrograph uses this gauge, so a rule finds it dry, as in SWMM.")
            return 0.0
        unit = self._layout.options.rain
        if hours:
            return _in_file_units(self._plant.past_rain(name, hours), unit, "m")
        return _in_file_units(rain, unit / HOUR, "m/s")

    def _of_node(self, line: Line, site: Site, attribute: str) -> Scalar:
        node = self._plant.node[site.name]
        options = self._layout.options
        if attribute == "INFLOW":
            return self._once_started(_in_file_units(node.inflow + node.lateral, options.flow, "m3/s"))
        if attribute in ("DEPTH", "HEAD"):
            return _in_file_units(node.depth if attribute == "DEPTH" else node.level, options.length, "m")
        if site.is_outfall:
            crown = max((end.offset + end.route.height for end in site.ends), default=0.0)
            return crown / options.length if attribute == "MAXDEPTH" else 0.0
        profile = StorageProfile(site, self._layout)
        if attribute == "MAXDEPTH":
            return profile.full / options.length
        if not site.is_storage:
            return self._wet_well(line, site) * _in_file_units(node.depth, profile.full, "m")
        depths, volumes = profile.own_volumes()
        keep = thinned(depths, volumes, tolerance=0.002 * volumes + 1e-4 * volumes[-1] + 1e-9)
        return polyline(node.depth, depths[keep], volumes[keep] / options.length**3, ("m", "1"))

    def _wet_well(self, line: Line, site: Site) -> float:
        """The volume that SWMM gives a full junction: the largest on the curve of a pump of type 1 that drains it."""
        pumps = [end.route.line for end in site.ends if end.is_inlet and end.route.line.section == "PUMPS"]
        kinds = [f"PUMP{k}" for k in range(1, 6)]
        curves = [self._layout.tables.curve(pump, 3, *kinds) for pump in pumps if pump.has(3)]
        volume = max((float(curve.x[-1]) for curve in curves if curve.kind == "PUMP1"), default=0.0)
        if not volume:
            self._layout.file.note(line, f"{site.name} is no storage unit, so its VOLUME is 0.")
        return volume

    def _of_link(self, route: Route, attribute: str) -> Scalar:
        link = self._plant.link[route.name]
        layout = self._layout
        unit = layout.options.length
        if attribute in ("STATUS", "SETTING"):
            return self._plant.setting(route)
        if attribute == "FLOW":
            flow = _in_file_units(link.flow, layout.options.flow, "m3/s")
            return flow if route.outline else self._once_started(flow)
        if not route.outline:
            return self._once_started(self._regulator_depth(route) / unit) if attribute == "DEPTH" else 0.0
        # SWMM turns a conduit that rises around, and gives a rule the velocity in that direction.
        direction = -1 if layout.options.dynamic and route.ends[0].invert < route.ends[1].invert else 1
        values: dict[str, Callable[[], Scalar]] = {
            "DEPTH": lambda: _in_file_units(link.depth, unit, "m"),
            "VELOCITY": lambda: _in_file_units(direction * link.velocity, unit, "m/s"),
            "FULLFLOW": lambda: capacity(route, layout) / route.barrels / layout.options.flow,
            "FULLDEPTH": lambda: route.height / unit,
            "LENGTH": lambda: route.length / unit,
            "SLOPE": lambda: slope(route, layout),
        }
        return values[attribute]()

    def _regulator_depth(self, route: Route) -> Scalar:
        """The depth of water in the opening of an orifice, over a weir, or on an outlet, in m."""
        section = route.line.section
        if section not in ("ORIFICES", "WEIRS", "OUTLETS"):
            return 0.0
        levels = [_in_file_units(self._plant.node[end.site.name].level, 1.0, "m") for end in route.ends]
        head = ac.maximum(ac.maximum(*levels) - route.ends[0].invert, 0)
        gap = self._plant.setting(route) * route.height
        if section == "WEIRS":
            return ac.clip(head - (route.height - gap), 0, route.height)
        if section == "OUTLETS":
            return ac.minimum(head, abs(levels[0] - levels[1])) if "HEAD" in route.line.words[4].upper() else head
        is_in_floor = route.line.words[3].upper().startswith("BOTTOM")
        return gap * ac.clip(head / 1e-3, 0, 1) if is_in_floor else ac.minimum(head, gap)

    def _once_started(self, value: Scalar) -> Scalar:
        """SWMM looks at its rules before it has computed these, so that they first find them 0."""
        if self._layout.file.interface("HOTSTART"):
            return value
        return ac.where(self._plant.started, value, 0)


def _is_missing(kind: str, route: Route, attribute: str) -> bool:
    """Whether SWMM accepts the attribute of such a link, and yet has no value for it."""
    section = route.line.section
    if attribute == "STATUS":
        return kind in ("LINK", "CONDUIT", "PUMP") and section not in ("CONDUITS", "PUMPS")
    if attribute == "SETTING":
        return kind != "LINK" and section == "OUTLETS"
    return attribute in _OF_CONDUITS and section != "CONDUITS"


def _in_file_units(value: ac.Expr, size: float, unit: str) -> ac.Expr:
    """The value as a multiple of the file's unit, which is `size` times the SI `unit`."""
    return value / ac.quantity(size, unit)
