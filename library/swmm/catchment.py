"""The land of a network: its weather and its subcatchments, and what they deliver to the nodes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import acausal as ac
from acausal.library.hydrology.snow import frozen_share
from acausal.library.swmm import weather
from acausal.library.swmm.climate import Climate
from acausal.library.swmm.inflows import Inflows
from acausal.library.swmm.land import Land
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.nodes import receiver_column
from acausal.library.swmm.source import Line, Names
from acausal.library.water.constants import Scalar


@dataclass
class Delivery:
    """What a node or a subcatchment gets from the land, in m3/s, by the name of the subcatchment that it comes from.

    The kinds are kept apart because each has its own concentrations.
    """

    runoff: dict[str, ac.Expr] = field(default_factory=dict)  # over the surface
    drains: dict[tuple[str, str], ac.Expr] = field(default_factory=dict)  # by subcatchment and LID unit
    groundwater: dict[str, ac.Expr] = field(default_factory=dict)  # negative when the node loses water to it
    outfalls: dict[str, ac.Expr] = field(default_factory=dict)  # onto a subcatchment, by the outfall's name

    @property
    def flow(self) -> Scalar:
        kinds = (self.runoff, self.drains, self.groundwater, self.outfalls)
        return sum((flow for kind in kinds for flow in kind.values()), 0.0)


class Catchment(ac.Model):
    """The base of `Network` that holds its land. A base and not a part, so that names begin with `subcatchment`."""

    _is_old = True  # until it is built: one that was pickled before there were aquifers and snow lacks their records

    def _build_land(self, layout: Layout) -> None:
        self._climate = climate = Climate(layout)
        self._land = land = Land(layout, climate)
        self._dry_only = climate.dry_only
        rate = climate.evaporation
        self.evaporation: Scalar = (
            ac.input(rate, unit="m/s", min=0, description="Potential evaporation.") if rate else 0.0
        )
        self._build_gauges(layout)
        self.subcatchment = {line.name: land.subcatchment(line) for line in land.values()}
        self.factor = land.seasons.inputs
        self._is_old = False
        if land.snow:
            self.temperature = ac.input(climate.temperature, unit="degC", description="Temperature of the air.")
        if any(part.snow for part in self.subcatchment.values()):
            self.wind = ac.input(climate.wind, unit="m/s", description="Speed of the wind.")
            self.season = ac.input(climate.season, unit="1", description="From -1 in winter to 1 in summer.")
        self._drains = {line.name: land.outlet(line) for line in land.values()}
        self._returns: dict[str, str] = {}  # from an outfall to the subcatchment onto which it discharges
        for site in layout.sites.values():
            column = receiver_column(site) if site.is_outfall else None
            if column is not None and "SUBCATCHMENTS" not in layout.file.ignored:
                self._returns[site.name] = land.find(site.line, column).name
        self._note_losses(layout)

    def _build_gauges(self, layout: Layout) -> None:
        gauges: Names[Line] = Names("rain gauge")
        for line in layout.file["RAINGAGES"]:
            gauges.add(line, line)
        used = {word.upper() for line in layout.file["CONTROLS"] for word in line.words}
        used |= {line.words[1].upper() for line in layout.file["HYDROGRAPHS"] if len(line.words) == 2}
        used |= {gauges.find(line, 1).name.upper() for line in self._land.values()}
        self.rain = {
            line.name: ac.input(weather.rain(line, layout), unit="m/s", min=0, description="Rain intensity.")
            for key, line in gauges.items()
            if key in used
        }
        self._catch = {key: weather.snow_catch(line) for key, line in gauges.items() if key in used and self._land.snow}

    def _note_losses(self, layout: Layout) -> None:
        land = self._land
        drained = [*self._drains.items(), *((name, outlet) for (name, _), outlet in land.lid_outlets.items())]
        for name, outlet in drained:
            if outlet == name:
                layout.file.note(land[name.upper()], "it drains to itself, so its runoff is lost, as in SWMM.")
        for name in sorted(land.idle.intersection([*(outlet for _, outlet in drained), *self._returns.values()])):
            layout.file.note(land[name.upper()], "it has no ground, so what runs onto it is lost, as in SWMM.")

    def _gauges(self) -> Names[ac.Var]:
        gauges: Names[ac.Var] = Names("rain gauge")
        gauges.update({name.upper(): rain for name, rain in self.rain.items()})
        return gauges

    def _feed_land(self, eq: ac.Equations, nodes: Mapping[str, Any], inflows: Inflows) -> dict[Site | str, Delivery]:
        """State the land's equations. Give what each node gets, and each subcatchment by its name."""
        received: dict[Site | str, Delivery] = defaultdict(Delivery)
        for name, outlet in self._drains.items():
            self._deliver(name, outlet, received)
        for outfall, name in self._returns.items():
            received[name].outfalls[outfall] = ac.maximum(nodes[outfall].flow, 0)
        gauges = self._gauges()
        if not self._is_old:
            for name in self._land.idle:
                received.pop(name, None)
            self._feed_snow(eq, gauges)
            self._feed_aquifers(eq, nodes, inflows, received)
        for line in self._land.values():
            land = self.subcatchment[line.name]
            rain = gauges.find(line, 1)
            evaporation = ac.where(rain > 0, 0, self.evaporation, event=False) if self._dry_only else self.evaporation
            eq.add(land.rain == rain, land.runon == received[line.name].flow, land.evaporation == evaporation)
        return received

    def _deliver(self, name: str, outlet: Site | str, received: dict[Site | str, Delivery]) -> None:
        """Enter a subcatchment's runoff, and the flow from the drains of its LID units, where they go."""
        land = self.subcatchment[name]
        if outlet != name:
            received[outlet].runoff[name] = land.surface_runoff
        for key, unit in land.lids.items():
            target = self._land.lid_outlets.get((name, key), outlet)
            if target != name and (unit.separate_drain or not unit.onto_pervious):
                received[target].drains[name, key] = unit.drainage

    def _feed_snow(self, eq: ac.Equations, gauges: Names[Any]) -> None:
        """Give the snow its weather and what is hauled to it, and correct the gauges for the snow that they miss."""
        for key, catch in self._catch.items():
            if catch != 1:
                frozen = frozen_share(self.temperature, ac.quantity(self._climate.snow_temperature, "degC"))
                gauges[key] = gauges[key] * (1 + (catch - 1) * frozen)
        brought: dict[str, list[ac.Expr]] = defaultdict(list)
        for source, target in self._land.snow.hauls.items():
            brought[target].append(self.subcatchment[source].snow.hauled)
        for name, land in self.subcatchment.items():
            if snow := land.snow:
                eq.add(snow.temperature == self.temperature, snow.wind == self.wind, snow.season == self.season)
                eq.add(snow.brought == sum(brought[name]))

    def _feed_aquifers(
        self, eq: ac.Equations, nodes: Mapping[str, Any], inflows: Inflows, received: dict[Site | str, Delivery]
    ) -> None:
        aquifers = self._land.aquifers
        by_site: dict[Site, dict[str, Any]] = defaultdict(dict)
        for name in aquifers.lines:
            if aquifer := self.subcatchment[name].aquifer:
                by_site[aquifers.site(name)][name] = aquifer
        for site, group in by_site.items():
            node = nodes[site.name]
            lateral = node.inflow + inflows.dry_flow(site) + received[site].flow
            supply = aquifers.supply(site, node, lateral, len(group))
            for name, aquifer in group.items():
                eq.add(aquifer.supply == supply)
                if aquifers.follows_node(name):
                    eq.add(aquifer.stage == node.level)
                received[site].groundwater[name] = aquifer.flow
