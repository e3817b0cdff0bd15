"""A SWMM input file as a model."""

import os
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.library.swmm import weather
from acausal.library.swmm.controls import Controls, actuator
from acausal.library.swmm.inflows import Inflows
from acausal.library.swmm.land import Land
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.links import make_link
from acausal.library.swmm.nodes import diverted_flow, make_node, receiver, split_divider
from acausal.library.swmm.options import zone_named
from acausal.library.swmm.pollutants import Pollutants
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names
from acausal.library.water.constants import Scalar

RTOL = 1e-3  # ample for a network, whose laws are tables; the default costs many times more


def read_inp(path: str | os.PathLike[str], *, ignore: Iterable[str] = (), timezone: str | None = None) -> "Network":
    """The network in an EPA SWMM 5 input file, in SI.

    Parameters
    ----------
    path : str or path
        The input file.
    ignore : list of str, optional
        The sections to do without.
    timezone : str, optional
        The zone of START_DATE, such as "Europe/Copenhagen" or "+01:00". By default, that of the run's series.
    """
    return Network(path=path, ignore=[ignore] if isinstance(ignore, str) else list(ignore), timezone=timezone)


class Network(ac.Model):
    """Its `node`, `link`, `subcatchment` and `rain` are dicts by the file's names. Time 0 is its `start`."""

    path: str | os.PathLike[str]
    ignore: Iterable[str] = ()
    timezone: str | None = None

    def build(self) -> None:
        self._layout = layout = Layout(InputFile(Path(self.path), self.ignore))
        options = layout.options
        self.start, self.duration, self.report_step = options.start, options.duration, options.report_step
        self.notes = layout.file.notes
        self._zone = None if self.timezone is None else zone_named(self.timezone)
        self._pollutants = Pollutants(layout)
        self.substances = tuple(pollutant.name for pollutant in self._pollutants.values())
        self.inflows = Inflows(layout=layout, pollutants=self._pollutants)
        self._build_land()
        self._build_sewers()
        self.controls = Controls(layout=layout, nodes=lambda: self.node, links=lambda: self.link, gauges=self._gauges)

    def _build_land(self) -> None:
        layout, self._land = self._layout, Land(self._layout)
        rate, self._dry_only = weather.evaporation(layout)
        self.evaporation: Scalar = ac.input(rate, unit="m/s", min=0) if rate else 0.0
        gauges: Names[Line] = Names("rain gauge")
        for line in layout.file["RAINGAGES"]:
            gauges.add(line, line)
        watched = {word.upper() for line in layout.file["CONTROLS"] for word in line.words}
        used = watched | {gauges.find(line, 1).name.upper() for line in self._land.values()}
        self.rain = {
            line.name: ac.input(weather.rain(line, layout), unit="m/s", min=0)
            for key, line in gauges.items()
            if key in used
        }
        self.subcatchment = {line.name: self._land.subcatchment(line) for line in self._land.values()}
        self._drains = {line.name: self._drain(line) for line in self._land.values()}
        self._returns = {
            site.name: self._land.find(site.line, k).name
            for site in layout.sites.values()
            if site.is_outfall and (k := receiver(site)) and "SUBCATCHMENTS" not in layout.file.ignored
        }

    def _build_sewers(self) -> None:
        layout = self._layout
        dividers = [s for s in layout.sites.values() if s.line.section == "DIVIDERS" and not layout.options.dynamic]
        self.ends = {route.name: tuple(end.site.name for end in route.ends) for route in layout.routes.values()}
        self._splits = {site: split_divider(site, layout) for site in dividers}
        self.node: dict[str, Any] = {site.name: self._node(site) for site in layout.sites.values()}
        self.link: dict[str, Any] = {route.name: make_link(route, layout) for route in layout.routes.values()}
        self.branch = {site.name: self._node(branch) for site, (_, branch) in self._splits.items()}
        self.diversion = {site.name: water.RatedPump(curve=([0, 1], [1, 1])) for site in dividers}

    def _node(self, site: Site) -> water.Node | water.Outfall:
        return make_node(site, self._layout, self._pollutants, self.inflows.external_flow(site), self.evaporation)

    def _gauges(self) -> Names[ac.Var]:
        gauges: Names[ac.Var] = Names("rain gauge")
        gauges.update({name.upper(): rain for name, rain in self.rain.items()})
        return gauges

    def _drain(self, line: Line) -> Site | str:
        """The node, or the name of the subcatchment, that a subcatchment drains to."""
        outlet = line.word(2, "outlet").upper()
        if outlet in self._layout.sites or outlet not in self._land:
            return self._layout.sites.find(line, 2)
        if self._land[outlet] is line:
            self.notes.append(f"{line.place}: it drains to itself, so its runoff is lost, as in SWMM.")
        return self._land[outlet].name

    def equations(self, eq: ac.Equations) -> None:
        layout, runoff = self._layout, self._runoff(eq)
        eq.read_from(*layout.file.paths)
        if any(line.name.upper() == "START_DATE" for line in layout.file["OPTIONS"]):
            eq.start_date(self.start.replace(tzinfo=self._zone))
        links: dict[Route, Any] = {route: self.link[route.name] for route in layout.routes.values()}
        nodes: dict[Site, Any] = {site: self.node[site.name] for site in layout.sites.values()}
        for site, (route, branch) in self._splits.items():
            links[route], nodes[branch] = self.diversion[site.name], self.branch[site.name]
            arriving = sum(links[end.route].flow for end in site.ends if not end.is_inlet)
            eq.add(
                links[route].speed == diverted_flow(site, layout, arriving + nodes[site].inflow + nodes[site].lateral)
            )
        for site, node in nodes.items():
            for port, end in zip(node.ports, site.ends, strict=True):
                eq.connect(port, links[end.route].inlet if end.is_inlet else links[end.route].outlet)
            if isinstance(lateral := self.inflows.dry_flow(site) + runoff[site], ac.Expr):
                eq.add(node.lateral == lateral)
            for pollutant in self._pollutants.values():
                eq.add(node.load[pollutant.name] == self.inflows.load(site, pollutant, node.inflow, runoff[site]))
            for end in site.ends[:1] if site.is_outfall else ():
                if isinstance(link := links[end.route], water.KinematicConduit):
                    eq.add(node.brink == link.depth)
                elif isinstance(link, water.Conduit) and not end.offset:
                    eq.add(node.brink == link.brink(eq, int(not end.is_inlet)))
        eq.add([actuator(self.link[name]) == setting for name, setting in self.controls.setting.items()])

    def _runoff(self, eq: ac.Equations) -> dict[Site | str, Scalar]:
        """Feed the subcatchments, and give what each node gets from them."""
        received: dict[Site | str, Scalar] = defaultdict(float)
        for name, drain in self._drains.items():
            received[drain] += self.subcatchment[name].runoff if drain != name else 0.0
        for outfall, name in self._returns.items():
            received[name] += ac.maximum(self.node[outfall].flow, 0)
        gauges = self._gauges()
        for line in self._land.values():
            land, rain = self.subcatchment[line.name], gauges.find(line, 1)
            eq.add(land.rain == rain, land.runon == received[line.name])
            eq.add(
                land.evaporation
                == (ac.where(rain > 0, 0, self.evaporation, event=False) if self._dry_only else self.evaporation)
            )
        return received
