"""The premises of control rules, as conditions on a network."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.links import capacity, slope
from acausal.library.swmm.options import date, seconds
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.storage import Store
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline, thinned

LINKS = ("LINK", "CONDUIT", "PUMP", "ORIFICE", "WEIR", "OUTLET")
STATUSES = {"ON": 1.0, "OPEN": 1.0, "OFF": 0.0, "CLOSED": 0.0}
_OBJECTS = ("NODE", "GAGE", "SIMULATION", *LINKS)
_RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EQUALITIES = {"=": operator.eq, "<>": operator.ne}
_TIMES = ("TIME", "CLOCKTIME", "TIMEOPEN", "TIMECLOSED")
_DAYS = ("DATE", "DAY", "MONTH", "DAYOFYEAR")
_OF_CONDUITS = ("DEPTH", "VELOCITY", "FULLFLOW", "FULLDEPTH", "LENGTH", "SLOPE")


class Parts(NamedTuple):
    """What a rule can look at."""

    node: Mapping[str, Any]
    link: Mapping[str, Any]
    gauge: Names[ac.Var]
    setting: Callable[[Route], Scalar]
    switched: Callable[[Route], Scalar]  # when it last opened or shut


class Premise(NamedTuple):
    """Both sides are plain numbers in the file's units, or in seconds."""

    left: Scalar
    relation: str
    right: Scalar
    attribute: str
    applies: Any = True  # a link has no TIMEOPEN while it is shut

    def condition(self, moment: float, mask: Callable[[Scalar], Scalar]) -> Any:
        """A time is equal to another for a `moment`. `mask` is applied to differences that the solver follows."""
        excess: Any = self.left - self.right
        if self.attribute in _TIMES and self.relation in _EQUALITIES:
            within = (excess >= 0) & (excess < moment) if self.relation == "=" else (excess < 0) | (excess >= moment)
            return within & self.applies
        if self.attribute in (*_TIMES, *_DAYS, "STATUS", "SETTING", "INTENSITY"):
            return (_RELATIONS | _EQUALITIES)[self.relation](excess, 0) & self.applies
        if self.relation in _EQUALITIES:
            return _RELATIONS["<" if self.relation == "=" else ">"](mask(abs(excess)), 1e-6)
        return _RELATIONS[self.relation](mask(self.left), self.right)


class Premises:
    def __init__(self, layout: Layout, parts: Parts, calendar: dict[str, ac.Var]) -> None:
        """The `calendar` is given an input for each count of days that is asked for."""
        self._layout, self._parts, self._calendar = layout, parts, calendar

    def read(self, line: Line) -> Premise:
        left, attribute, k = self._quantity(line, 1)
        relation = line.choice(k, "relation", [*_RELATIONS, *_EQUALITIES])
        applies: Any = True
        if attribute in ("TIMEOPEN", "TIMECLOSED"):
            setting = self._parts.setting(self._layout.routes.find(line, 2))
            applies = setting > 0 if attribute == "TIMEOPEN" else setting <= 0
        compared = line.word(k + 1, "value").upper() in _OBJECTS
        right = self._quantity(line, k + 1)[0] if compared else self._value(line, k + 1, attribute)
        return Premise(left, relation, right, attribute, applies)

    def _value(self, line: Line, k: int, attribute: str) -> float:
        if attribute in _TIMES:
            return seconds(line, k)
        if attribute == "DATE":
            return date(line, k).toordinal()
        if attribute == "STATUS":
            return STATUSES[line.choice(k, "status", STATUSES)]
        if attribute == "DAYOFYEAR" and "/" in line.words[k]:
            return date(replace(line, words=[f"{line.words[k]}/2001"]), 0).timetuple().tm_yday
        return line.value(k, "value")

    def _quantity(self, line: Line, k: int) -> tuple[Scalar, str, int]:
        """The one that begins at a word, its attribute, and the word after it."""
        kind = line.choice(k, "kind of object", _OBJECTS)
        if kind == "SIMULATION":
            attribute = line.choice(k + 1, "attribute", ("TIME", "CLOCKTIME", *_DAYS))
            return self._of_time(attribute), attribute, k + 2
        value: Scalar
        if kind == "GAGE":
            attribute = line.choice(k + 2, "attribute of a gauge", ["INTENSITY"])
            value = _plain(self._parts.gauge.find(line, k + 1), self._layout.options.rain / HOUR, "m/s")
        elif kind == "NODE":
            attribute = line.choice(k + 2, "attribute", ("DEPTH", "MAXDEPTH", "HEAD", "VOLUME", "INFLOW"))
            value = self._of_node(line, self._layout.sites.find(line, k + 1), attribute)
        else:
            route = self._layout.routes.find(line, k + 1)
            known = ("FLOW", "STATUS", "SETTING", "TIMEOPEN", "TIMECLOSED", *(_OF_CONDUITS if route.outline else ()))
            value = self._of_link(route, attribute := line.choice(k + 2, "attribute of this link", known))
        return value, attribute, k + 3

    def _of_time(self, attribute: str) -> Scalar:
        now, days = _plain(ac.time, 1.0, "s"), self._layout.tables.calendar()
        if attribute in _TIMES:
            return now if attribute == "TIME" else (now - days.time[0]) % DAY
        dates = self._layout.options.start.toordinal() + np.arange(len(days.time))
        counts = {"DATE": dates, "DAY": days.weekday + 1, "MONTH": days.month + 1, "DAYOFYEAR": days.day_of_year + 1}
        return self._calendar.setdefault(
            attribute.lower(), ac.input(ac.Series(days.time, counts[attribute], hold=True))
        )

    def _of_node(self, line: Line, site: Site, attribute: str) -> Scalar:
        node, options = self._parts.node[site.name], self._layout.options
        if attribute == "INFLOW":
            return _plain(node.inflow + node.lateral, options.flow, "m3/s")
        if attribute in ("DEPTH", "HEAD"):
            return _plain(node.depth if attribute == "DEPTH" else node.level, options.length, "m")
        if site.is_outfall or (attribute == "VOLUME" and not site.is_storage):
            self._layout.file.refuse(line, f"the {attribute} of a node in [{site.line.section}]")
        store = Store(site, self._layout)
        if attribute == "MAXDEPTH":
            return store.full / options.length
        depths, volumes = store.own_volumes()
        keep = thinned(depths, volumes, 0.002 * volumes + 1e-4 * volumes[-1] + 1e-9)
        return polyline(node.depth, depths[keep], volumes[keep] / options.length**3, ("m", "1"))

    def _of_link(self, route: Route, attribute: str) -> Scalar:
        link, layout, unit = self._parts.link[route.name], self._layout, self._layout.options.length
        values: dict[str, Callable[[], Scalar]] = {
            "FLOW": lambda: _plain(link.flow, layout.options.flow, "m3/s"),
            "DEPTH": lambda: _plain(link.depth, unit, "m"),
            "VELOCITY": lambda: _plain(abs(link.velocity), unit, "m/s"),
            "FULLFLOW": lambda: capacity(route, layout) / route.barrels / layout.options.flow,
            "FULLDEPTH": lambda: route.height / unit,
            "LENGTH": lambda: route.length / unit,
            "SLOPE": lambda: slope(route, layout),
        }
        if attribute in _TIMES:
            return _plain(ac.time - self._parts.switched(route), 1.0, "s")
        return values[attribute]() if attribute in values else self._parts.setting(route)


def _plain(value: ac.Expr, size: float, unit: str) -> ac.Expr:
    return value / ac.quantity(size, unit)
