"""The premises of control rules, as conditions on a network."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.swmm.conveyance import capacity, slope
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.options import date, seconds
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.storage import StorageProfile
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


class Observables(NamedTuple):
    """What a rule can look at."""

    node: Mapping[str, Any]
    link: Mapping[str, Any]
    gauge: Names[ac.Var]
    setting: Callable[[Route], Scalar]
    switched: Callable[[Route], Scalar]  # when it last opened or shut


class Premise(NamedTuple):
    """A comparison in a rule. Both sides are without a unit: in the file's units, or in seconds."""

    left: Scalar
    relation: str
    right: Scalar
    attribute: str
    applies: Any = True  # a link has no TIMEOPEN while it is shut

    def condition(self, moment: float, mask: Callable[[Scalar], Scalar]) -> Any:
        """The condition under which it holds.

        A time is equal to another for a `moment`, in seconds. `mask` is applied to the quantities whose zero
        crossings the solver follows.
        """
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
    """Reads premises. It adds an input to `calendar` for each count of days that one of them asks for."""

    def __init__(self, layout: Layout, observables: Observables, calendar: dict[str, ac.Var]) -> None:
        self._layout = layout
        self._observables = observables
        self._calendar = calendar

    def read(self, line: Line) -> Premise:
        left, attribute, column = self._quantity(line, 1)
        relation = line.choice(column, "relation", [*_RELATIONS, *_EQUALITIES])
        applies: Any = True
        if attribute in ("TIMEOPEN", "TIMECLOSED"):
            setting = self._observables.setting(self._layout.routes.find(line, 2))
            applies = setting > 0 if attribute == "TIMEOPEN" else setting <= 0
        right: Scalar
        if line.word(column + 1, "value").upper() in _OBJECTS:
            right, _, _ = self._quantity(line, column + 1)
        else:
            right = self._value(line, column + 1, attribute)
        return Premise(left, relation, right, attribute, applies)

    def _value(self, line: Line, column: int, attribute: str) -> float:
        """The constant in a column, with which an attribute is compared."""
        if attribute in _TIMES:
            return seconds(line, column)
        if attribute == "DATE":
            return date(line, column).toordinal()
        if attribute == "STATUS":
            return STATUSES[line.choice(column, "status", STATUSES)]
        if attribute == "DAYOFYEAR" and "/" in line.words[column]:
            return date(replace(line, words=[f"{line.words[column]}/2001"]), 0).timetuple().tm_yday
        return line.value(column, "value")

    def _quantity(self, line: Line, column: int) -> tuple[Scalar, str, int]:
        """The quantity whose name begins in a column, its attribute, and the column after that name."""
        kind = line.choice(column, "kind of object", _OBJECTS)
        if kind == "SIMULATION":
            attribute = line.choice(column + 1, "attribute", ("TIME", "CLOCKTIME", *_DAYS))
            return self._of_time(attribute), attribute, column + 2
        value: Scalar
        if kind == "GAGE":
            attribute = line.choice(column + 2, "attribute of a gauge", ["INTENSITY"])
            value = _in_file_units(
                self._observables.gauge.find(line, column + 1), self._layout.options.rain / HOUR, "m/s"
            )
        elif kind == "NODE":
            attribute = line.choice(column + 2, "attribute", ("DEPTH", "MAXDEPTH", "HEAD", "VOLUME", "INFLOW"))
            value = self._of_node(line, self._layout.sites.find(line, column + 1), attribute)
        else:
            route = self._layout.routes.find(line, column + 1)
            known = ("FLOW", "STATUS", "SETTING", "TIMEOPEN", "TIMECLOSED", *(_OF_CONDUITS if route.outline else ()))
            attribute = line.choice(column + 2, "attribute of this link", known)
            value = self._of_link(route, attribute)
        return value, attribute, column + 3

    def _of_time(self, attribute: str) -> Scalar:
        now = _in_file_units(ac.time, 1.0, "s")
        days = self._layout.tables.calendar()
        if attribute in _TIMES:
            return now if attribute == "TIME" else (now - days.time[0]) % DAY
        dates = self._layout.options.start.toordinal() + np.arange(len(days.time))
        counts = {"DATE": dates, "DAY": days.weekday + 1, "MONTH": days.month + 1, "DAYOFYEAR": days.day_of_year + 1}
        count = ac.input(ac.Series(days.time, counts[attribute], hold=True), description=f"The rules' {attribute}.")
        return self._calendar.setdefault(attribute.lower(), count)

    def _of_node(self, line: Line, site: Site, attribute: str) -> Scalar:
        node = self._observables.node[site.name]
        options = self._layout.options
        if attribute == "INFLOW":
            return _in_file_units(node.inflow + node.lateral, options.flow, "m3/s")
        if attribute in ("DEPTH", "HEAD"):
            return _in_file_units(node.depth if attribute == "DEPTH" else node.level, options.length, "m")
        if site.is_outfall or (attribute == "VOLUME" and not site.is_storage):
            self._layout.file.refuse(line, f"the {attribute} of a node in [{site.line.section}]")
        profile = StorageProfile(site, self._layout)
        if attribute == "MAXDEPTH":
            return profile.full / options.length
        depths, volumes = profile.own_volumes()
        keep = thinned(depths, volumes, tolerance=0.002 * volumes + 1e-4 * volumes[-1] + 1e-9)
        return polyline(node.depth, depths[keep], volumes[keep] / options.length**3, ("m", "1"))

    def _of_link(self, route: Route, attribute: str) -> Scalar:
        link = self._observables.link[route.name]
        layout = self._layout
        unit = layout.options.length
        values: dict[str, Callable[[], Scalar]] = {
            "FLOW": lambda: _in_file_units(link.flow, layout.options.flow, "m3/s"),
            "DEPTH": lambda: _in_file_units(link.depth, unit, "m"),
            "VELOCITY": lambda: _in_file_units(abs(link.velocity), unit, "m/s"),
            "FULLFLOW": lambda: capacity(route, layout) / route.barrels / layout.options.flow,
            "FULLDEPTH": lambda: route.height / unit,
            "LENGTH": lambda: route.length / unit,
            "SLOPE": lambda: slope(route, layout),
        }
        if attribute in _TIMES:
            return _in_file_units(ac.time - self._observables.switched(route), 1.0, "s")
        return values[attribute]() if attribute in values else self._observables.setting(route)


def _in_file_units(value: ac.Expr, size: float, unit: str) -> ac.Expr:
    """The value as a multiple of the file's unit, which is `size` times the SI `unit`."""
    return value / ac.quantity(size, unit)
