"""What joins a network's nodes besides its links: street inlets, and the soil around storage units."""

from collections.abc import Mapping, Sequence
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.library.swmm.exfiltration import has_suction, make_exfiltration
from acausal.library.swmm.inlets import InletUse, read_inlets
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.storage import StorageProfile
from acausal.library.water.constants import Scalar


class Structures(ac.Model):
    """The base of `Network` that holds its inlets and its exfiltration. They join the ports after a node's links."""

    # A network that was pickled before there were any has none.
    _inlet_uses: Sequence[InletUse] = ()
    _leaking: Sequence[Site] = ()

    def _reserve_ports(self, layout: Layout) -> None:
        """Tell the sites what will join them, before they become nodes."""
        self._inlet_uses = read_inlets(layout)
        self._leaking = [site for site in layout.sites.values() if has_suction(site, layout)]
        for site in self._leaking:
            site.more_ports += 1
        for use in self._inlet_uses:
            use.end.site.more_ports += 0 if use.end.site.is_outfall else 1
            use.sewer.more_ports += 1
            use.sewer.spills_to_street = True

    def _build_structures(
        self, layout: Layout, nodes: Mapping[str, Any], conductivity_factor: Scalar = 1.0, recovery_factor: Scalar = 1.0
    ) -> None:
        self.inlet = {use.route.name: use.component(_rim(use.sewer, nodes)) for use in self._inlet_uses}
        self.exfiltration = {
            site.name: make_exfiltration(
                site, layout, *StorageProfile(site, layout).own_plan(), conductivity_factor, recovery_factor
            )
            for site in self._leaking
        }

    def _join_structures(self, eq: ac.Equations, nodes: Mapping[str, Any], links: Mapping[str, Any]) -> None:
        free: dict[Site, list[water.WaterPort]] = {}

        def port_of(site: Site) -> water.WaterPort:
            return free.setdefault(site, list(nodes[site.name].ports[-site.more_ports :])).pop()

        for site in self._leaking:
            eq.connect(port_of(site), self.exfiltration[site.name].port)
        for use in self._inlet_uses:
            inlet = self.inlet[use.route.name]
            street = links[use.route.name]
            site = use.end.site
            approach = street.flow
            eq.connect(port_of(use.sewer), inlet.outlet)
            if site.is_outfall:  # which mixes nothing, so the inlet takes the street's own water
                outfall = nodes[site.name]
                eq.connect(outfall.ports[site.ends.index(use.end)], inlet.inlet)
                if use.in_sag:
                    approach = _arriving(site, outfall, links) / sum(u.end.site is site for u in self._inlet_uses)
            else:
                eq.connect(port_of(site), inlet.inlet)
            eq.add(inlet.approach == approach)
            if isinstance(street, water.KinematicConduit):  # its water is not in the node at its end
                eq.add(inlet.least_depth == _depth_at_end(site, links))
            elif site.is_outfall:
                eq.add(inlet.least_depth == nodes[site.name].depth)


def _arriving(site: Site, node: Any, links: Mapping[str, Any]) -> ac.Expr:
    flows = (links[end.route.name].flow * (-1 if end.is_inlet else 1) for end in site.ends)
    return ac.maximum(sum(flows, node.inflow + node.lateral), 0)


def _depth_at_end(site: Site, links: Mapping[str, Any]) -> Scalar:
    """Under kinematic or steady routing, a node is as deep as the deepest of the conduits that reach it."""
    depth: Scalar = 0.0
    for end in site.ends:
        if end.route.outline and not end.is_inlet:
            depth = ac.maximum(depth, links[end.route.name].depth + end.offset)
    return depth


def _rim(site: Site, nodes: Mapping[str, Any]) -> float | None:
    """The level from which a node spills into the street: the foot of its last layer."""
    return None if site.is_outfall else site.floor + float(nodes[site.name].depths[-2])
