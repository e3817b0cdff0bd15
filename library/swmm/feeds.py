"""What feeds a network's nodes: the equations that give each its lateral flow and its pollutants."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, cast

import acausal as ac
from acausal.library.swmm.catchment import Catchment, Delivery
from acausal.library.swmm.hydrographs import Rdii
from acausal.library.swmm.inflows import Inflows, carried
from acausal.library.swmm.interfaces import Interfaces
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.periods import routed_periods
from acausal.library.swmm.pollutants import Pollutant, Pollutants
from acausal.library.swmm.quality import LandQuality
from acausal.library.water.constants import Scalar

_DRAIN_TO = 9  # the column of [LID_USAGE]


class Feeds(Catchment):
    """The base of `Network` that holds what flows into its nodes, besides the land itself."""

    # A network that was pickled before there were these parts has none.
    rdii = cast("Rdii", None)
    interface = cast("Interfaces", None)
    quality = cast("LandQuality", None)
    routed = cast("ac.Var", None)

    def _build_feeds(self, layout: Layout, pollutants: Pollutants) -> None:
        """The land must have been built."""
        self.inflows = Inflows(layout=layout, pollutants=pollutants)
        if (periods := routed_periods(layout)) is not None:
            self.routed = ac.input(periods, unit="1", description="1 within the file's events, and else 0.")
        self.rdii = Rdii(layout=layout)
        self.interface = Interfaces(layout=layout, pollutants=pollutants)
        receivers = [drain for name, drain in self._drains.items() if isinstance(drain, str) and drain != name]
        receivers += self._returns.values()
        receivers += [line.words[_DRAIN_TO] for line in layout.file["LID_USAGE"] if line.has(_DRAIN_TO)]
        self.quality = LandQuality(
            layout=layout,
            pollutants=pollutants,
            lands=self.subcatchment,
            receivers={name.upper() for name in receivers},
        )

    def _feed_nodes(
        self, eq: ac.Equations, nodes: Mapping[Site, Any], delivered: Mapping[Site | str, Delivery]
    ) -> None:
        """Set each node's `lateral` and `load`. `delivered` is what each node and each subcatchment gets from land."""
        leaks = {} if self.rdii is None else self.rdii.feed(eq, self._gauges())
        if self.quality is not None:
            self._feed_quality(eq, {site.name: node for site, node in nodes.items()}, delivered)
        for site, node in nodes.items():
            delivery = self._as_recorded(delivered[site])
            rdii = leaks.get(site, 0.0)
            routed: Scalar = 0.0
            if self.interface is not None:
                rdii = self.interface.rdii.get(site.name, rdii)
                routed = self.interface.inflow.get(site.name, 0.0)
            lateral = self.inflows.dry_flow(site) + delivery.flow + rdii + routed
            if self.routed is not None:  # outside the events, it cancels the other inflow
                lateral = self.routed * (lateral + node.inflow) - node.inflow
            if isinstance(lateral, ac.Expr):
                eq.add(node.lateral == lateral)
            for pollutant in self.inflows.pollutants.values():
                load = self.inflows.load(site, pollutant, node.inflow) + self._load(delivery, pollutant)
                load += carried(rdii, pollutant.in_rdii)
                if isinstance(routed, ac.Expr):
                    load += carried(routed, self.interface.concentration[site.name].get(pollutant.name, 0.0))
                eq.add(node.load[pollutant.name] == (load if self.routed is None else self.routed * load))

    def _feed_quality(
        self, eq: ac.Equations, nodes: Mapping[str, Any], delivered: Mapping[Site | str, Delivery]
    ) -> None:
        drained: dict[str, Scalar] = defaultdict(float)
        for delivery in delivered.values():
            for (name, _), flow in delivery.drains.items():
                drained[name] += flow
        for name in self.quality.concentration:
            delivery = delivered.get(name, Delivery())
            runon = {}
            for pollutant in self.inflows.pollutants.values():
                returned = (ac.maximum(ac.der(nodes[outfall].mass[pollutant.name]), 0) for outfall in delivery.outfalls)
                runon[pollutant.name] = sum(returned, self._load(delivery, pollutant))
            self.quality.feed(eq, name, runon, self.subcatchment[name].surface_runoff + drained[name])

    def _as_recorded(self, delivery: Delivery) -> Delivery:
        """With a runoff file, its flows replace the land's. It has the drains of LID units in the runoff."""
        if self.interface is None or not self.interface.runoff:
            return delivery
        return Delivery(
            runoff={name: self.interface.runoff[name] for name in delivery.runoff},
            groundwater={name: self.interface.groundwater[name] for name in delivery.groundwater},
        )

    def _load(self, delivery: Delivery, pollutant: Pollutant) -> Scalar:
        """What the land delivers of a pollutant, in kg/s."""
        name = pollutant.name
        loads = [carried(flow, pollutant.in_groundwater) for flow in delivery.groundwater.values()]
        for source, flow in delivery.runoff.items():
            if self.quality is None:
                loads.append(carried(flow, pollutant.in_rain))
            elif self.interface.runoff:
                loads.append(self.interface.washoff[source][name])
            else:
                loads.append(flow * self.quality.concentration[source][name])
        for (source, unit), flow in delivery.drains.items():
            loads.append(self.quality.drain_load(source, self._land.lid_controls[source][unit], flow, name))
        return sum(loads, 0.0)
