"""The land of a network: its weather and its subcatchments, and what they deliver to the nodes."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import acausal as ac
from acausal.library.swmm import weather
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

    runoff: dict[str, ac.Expr] = field(default_factory=dict)  # with the drains of LID units that go the same way
    drains: dict[str, ac.Expr] = field(default_factory=dict)  # of LID units that have an outlet of their own
    groundwater: dict[str, ac.Expr] = field(default_factory=dict)  # negative when the node loses water to it
    outfalls: dict[str, ac.Expr] = field(default_factory=dict)  # onto a subcatchment, by the outfall's name

    @property
    def flow(self) -> Scalar:
        kinds = (self.runoff, self.drains, self.groundwater, self.outfalls)
        return sum((flow for kind in kinds for flow in kind.values()), 0.0)


class Catchment(ac.Model):
    """The base of `Network` that holds its land. A base and not a part, so that names begin with `subcatchment`."""

    def _build_land(self, layout: Layout) -> None:
        self._land = Land(layout)
        rate, self._dry_only = weather.evaporation(layout)
        self.evaporation: Scalar = (
            ac.input(rate, unit="m/s", min=0, description="Potential evaporation.") if rate else 0.0
        )
        gauges: Names[Line] = Names("rain gauge")
        for line in layout.file["RAINGAGES"]:
            gauges.add(line, line)
        in_rules = {word.upper() for line in layout.file["CONTROLS"] for word in line.words}
        used = in_rules | {gauges.find(line, 1).name.upper() for line in self._land.values()}
        self.rain = {
            line.name: ac.input(weather.rain(line, layout), unit="m/s", min=0, description="Rain intensity.")
            for key, line in gauges.items()
            if key in used
        }
        self.subcatchment = {line.name: self._land.subcatchment(line) for line in self._land.values()}
        self._drains = {line.name: self._drain(line, layout) for line in self._land.values()}
        self._returns: dict[str, str] = {}  # from an outfall to the subcatchment onto which it discharges
        for site in layout.sites.values():
            column = receiver_column(site) if site.is_outfall else None
            if column is not None and "SUBCATCHMENTS" not in layout.file.ignored:
                self._returns[site.name] = self._land.find(site.line, column).name

    def _gauges(self) -> Names[ac.Var]:
        gauges: Names[ac.Var] = Names("rain gauge")
        gauges.update({name.upper(): rain for name, rain in self.rain.items()})
        return gauges

    def _drain(self, line: Line, layout: Layout) -> Site | str:
        """The node, or the name of the subcatchment, that a subcatchment drains to."""
        outlet = line.word(2, "outlet").upper()
        if outlet in layout.sites or outlet not in self._land:
            return layout.sites.find(line, 2)
        if self._land[outlet] is line:
            layout.file.notes.append(f"{line.place}: it drains to itself, so its runoff is lost, as in SWMM.")
        return self._land[outlet].name

    def _feed_land(self, eq: ac.Equations, nodes: Mapping[str, Any]) -> dict[Site | str, Delivery]:
        """State the land's equations. Give what each node gets, and each subcatchment by its name."""
        received: dict[Site | str, Delivery] = defaultdict(Delivery)
        for name, drain in self._drains.items():
            if drain != name:
                received[drain].runoff[name] = self.subcatchment[name].runoff
        for outfall, name in self._returns.items():
            received[name].outfalls[outfall] = ac.maximum(nodes[outfall].flow, 0)
        gauges = self._gauges()
        for line in self._land.values():
            land = self.subcatchment[line.name]
            rain = gauges.find(line, 1)
            evaporation = ac.where(rain > 0, 0, self.evaporation, event=False) if self._dry_only else self.evaporation
            eq.add(land.rain == rain, land.runon == received[line.name].flow, land.evaporation == evaporation)
        return received
