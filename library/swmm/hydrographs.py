"""[HYDROGRAPHS] and [RDII]: rain that leaks into the sewers."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.hydrology import UnitHydrograph
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Line, Names, grouped, is_number

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_TERMS = ("SHORT", "MEDIUM", "LONG")
_ORDER = 8  # states for a triangle that fills its window
_MOST_STATES = 32
_SHEER = 0.3  # a recession under this ends so abruptly that it needs twice the states
_COARSE_STEP = 0.25  # of the time to the peak: a longer step shows in SWMM's hydrograph


class Triangle(NamedTuple):
    """One unit hydrograph in one month, in SI."""

    ratio: float = 0.0
    time_to_peak: float = 0.0
    recession: float = 0.0
    max_abstraction: float = 0.0
    recovery: float = 0.0
    abstraction: float = 0.0

    @property
    def base(self) -> float:
        return self.time_to_peak * (1 + self.recession)


class Rdii(ac.Model):
    """The rainfall-derived infiltration and inflow of a network. A `Network` makes it, as its `rdii`.

    Parameters
    ----------
    layout : Layout
        The file.

    Attributes
    ----------
    hydrograph : dict of str to dict of str to UnitHydrograph
        By group, and by "short", "medium" and "long". Their seasons are "all", or "jan" to "dec" if those differ.
    area : dict of str to Param
        Each node's sewershed, in m².
    flow : dict of str to Var
        Each node's RDII, in m³/s.
    month : Var
        The month, from 0: an input, if any hydrograph changes with it.
    """

    layout: Layout

    def build(self) -> None:
        file = self.layout.file
        groups = grouped("unit hydrograph", file["HYDROGRAPHS"])
        self.hydrograph: dict[str, dict[str, UnitHydrograph]] = {}
        self.area: dict[str, ac.Param] = {}
        self.flow: dict[str, ac.Var] = {}
        self._groups: dict[Site, str] = {}
        self._gauges: dict[str, Line] = {}
        for line in file["RDII"] if file.interface("RDII") is None else ():
            site = self.layout.sites.find(line, 0)
            rows = groups.find(line, 1)
            if site in self._groups:
                file.note(line, f"it replaces an earlier line for {site.name}, as in SWMM.")
            if rows[0].name not in self.hydrograph:
                self._add_group(rows)
            area = line.value(2, "sewershed area", least=0) * self.layout.options.land
            self._groups[site] = rows[0].name
            self.area[site.name] = ac.param(area, unit="m2", min=0, description="Area of the sewershed.")
            self.flow[site.name] = ac.var(unit="m3/s", description="Rainfall-derived infiltration and inflow.")
        if any(len(part.seasons) > 1 for group in self.hydrograph.values() for part in group.values()):
            days = self.layout.tables.calendar()
            changes = np.diff(days.month, prepend=-1) != 0
            months = ac.Series(days.time[changes], days.month[changes], hold=True)
            self.month = ac.input(months, unit="1", description="The month, from 0.")

    def _add_group(self, rows: list[Line]) -> None:
        name = rows[0].name
        gauge_lines = [line for line in rows if len(line.words) == 2]
        if not gauge_lines:
            raise rows[0].error(f"{name} has no rain gauge. Add a line with its name and the gauge's.")
        self._gauges[name] = gauge_lines[-1]
        grouped("rain gauge", self.layout.file["RAINGAGES"]).find(gauge_lines[-1], 1)
        years = {term: [Triangle()] * 12 for term in _TERMS}
        for line in (line for line in rows if len(line.words) != 2):
            month = line.choice(1, "month", ("ALL", *_MONTHS))
            for term, triangle in self._triangles(line):
                for k in range(12) if month == "ALL" else [_MONTHS.index(month)]:
                    years[term][k] = triangle
        for month, triangles in zip(_MONTHS, zip(*years.values(), strict=True), strict=True):
            if (total := sum(triangle.ratio for triangle in triangles)) > 1.01:
                raise rows[0].error(f"the ratios R of {name} add up to {total:g} in {month}. Lower them to 1 or less.")
        acting = {term: year for term, year in years.items() if any(triangle.ratio for triangle in year)}
        self.hydrograph[name] = {term.lower(): self._hydrograph(rows[0], year) for term, year in acting.items()}

    def _triangles(self, line: Line) -> Iterator[tuple[str, Triangle]]:
        """Those of a line. In the old format, one line has all three and they share the abstraction."""
        is_old = is_number(line.word(2, "term"))
        columns = dict(zip(_TERMS, (2, 5, 8), strict=True)) if is_old else {line.choice(2, "term", _TERMS): 3}
        after = 11 if is_old else 6
        unit = self.layout.options.rain
        for term, first in columns.items():
            time_to_peak = line.value(first + 1, "time to the peak", least=0, most=1e5) * HOUR
            ratio = line.value(first, "ratio R", least=0 if time_to_peak else -math.inf)
            triangle = Triangle(
                ratio=ratio if time_to_peak >= 1 else 0.0,
                time_to_peak=time_to_peak,
                recession=max(line.value(first + 2, "recession K", most=1e5), 0.0),
                max_abstraction=max(line.value(after, "greatest abstraction", 0.0), 0.0) * unit,
                recovery=max(line.value(after + 1, "rate of recovery", 0.0), 0.0) * unit / DAY,
                abstraction=max(line.value(after + 2, "initial abstraction", 0.0), 0.0) * unit,
            )
            yield term, triangle

    def _hydrograph(self, line: Line, year: list[Triangle]) -> UnitHydrograph:
        options = self.layout.options
        acting = [triangle for triangle in year if triangle.ratio]
        if options.wet_step > _COARSE_STEP * min(triangle.time_to_peak for triangle in acting):
            self.layout.file.note(
                line, f"SWMM gives {line.name} in steps of WET_STEP, which are coarse for it. Here it is smooth."
            )
        spread = max(triangle.base for triangle in year) / min(triangle.base for triangle in acting)
        sharpness = 2 if min(triangle.recession for triangle in acting) < _SHEER else 1
        is_monthly = len({triangle._replace(abstraction=0) for triangle in year}) > 1
        seasons = year if is_monthly else year[:1]
        return UnitHydrograph(
            seasons=[month.lower() for month in _MONTHS] if is_monthly else ["all"],
            order=min(round(_ORDER * sharpness * math.sqrt(spread)), _MOST_STATES),
            delay=options.wet_step / 2,  # SWMM holds each value through the step that follows it
            abstraction=year[options.start.month - 1].abstraction,
            **{name: [getattr(triangle, name) for triangle in seasons] for name in Triangle._fields[:-1]},
        )

    def feed(self, eq: ac.Equations, gauges: Names[ac.Var]) -> Mapping[Site, ac.Var]:
        """Give the hydrographs their rain, and return each node's flow."""
        for name, group in self.hydrograph.items():
            for part in group.values():
                eq.add(part.rain == gauges.find(self._gauges[name], 1))
                if len(part.seasons) > 1:
                    eq.add(part.season == self.month)
        for site, name in self._groups.items():
            rate = sum(part.rate for part in self.hydrograph[name].values())
            eq.add(self.flow[site.name] == (self.area[site.name] * rate if self.hydrograph[name] else 0))
        return {site: self.flow[site.name] for site in self._groups}
