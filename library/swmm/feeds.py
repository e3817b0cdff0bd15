"""The equations that give each node its lateral flow and its pollutants."""

from collections.abc import Mapping
from typing import Any

import acausal as ac
from acausal.library.swmm.layout import Site
from acausal.library.water.constants import Scalar


def feed_nodes(eq: ac.Equations, network: Any, nodes: Mapping[Site, Any], runoff: Mapping[Any, Scalar]) -> None:
    """Give each node its sewage, its runoff and its pollutants. `runoff` is what each site gets from the land."""
    inflows = network.inflows
    for site, node in nodes.items():
        from_land = runoff.get(site, 0.0)
        lateral = inflows.dry_flow(site) + from_land
        if isinstance(lateral, ac.Expr):
            eq.add(node.lateral == lateral)
        for pollutant in inflows.pollutants.values():
            eq.add(node.load[pollutant.name] == inflows.load(site, pollutant, node.inflow, from_land))
