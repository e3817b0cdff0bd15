"""What a network has to control, to measure and to protect."""

from collections.abc import Iterable
from typing import TypeVar

import numpy as np

import acausal as ac
from acausal.library import swmm, water
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.source import Names, hint
from acausal.library.swmm.storage import StorageProfile

_Part = TypeVar("_Part", Route, Site)
_MOVABLE = ("ORIFICES", "WEIRS", "PUMPS")


def layout_of(network: swmm.Network) -> Layout:
    return network.controls.layout


def find_link(network: swmm.Network, name: str) -> Route:
    return _find(layout_of(network).routes, name, "link")


def find_node(network: swmm.Network, name: str) -> Site:
    return _find(layout_of(network).sites, name, "node")


def _find(named: Names[_Part], name: str, kind: str) -> _Part:
    """As in SWMM, capitals do not matter."""
    if not isinstance(name, str):
        raise ac.UsageError(f"A {kind} is given by its name in the file, not as {name!r:.60}.")
    if name.upper() not in named:
        raise ac.UnknownNameError(f"There is no {kind} '{name}'. {hint(name, [each.name for each in named.values()])}")
    return named[name.upper()]


def as_list(names: Iterable[str]) -> list[str]:
    """One name may stand alone."""
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def controlled_links(network: swmm.Network, names: Iterable[str] | None) -> list[str]:
    """These links, as the file spells them; or all its orifices, weirs and pumps, and the outlets that a rule sets."""
    if names is None:
        routes = [route for route in layout_of(network).routes.values() if _is_actuator(route, network)]
    else:
        routes = [find_link(network, name) for name in as_list(names)]
    for route in routes:
        if route.line.section == "CONDUITS" or _is_road(route):
            kind = "a roadway" if _is_road(route) else "a conduit"
            raise ac.ModelError(
                f"{route.name} is {kind}, which has no setting. Name orifices, weirs, outlets or pumps."
            )
    if not routes:
        remedy = "Add one to the file, or name an outlet." if names is None else "Name at least one link."
        raise ac.ModelError(f"There is no orifice, weir or pump to control in {network.path}. {remedy}")
    return list(dict.fromkeys(route.name for route in routes))


def _is_actuator(route: Route, network: swmm.Network) -> bool:
    if route.line.section == "OUTLETS":
        return route.name in network.controls.setting
    return route.line.section in _MOVABLE and not _is_road(route)


def _is_road(route: Route) -> bool:
    return route.line.section == "WEIRS" and route.line.words[3].upper().startswith("ROADWAY")


def is_pump(network: swmm.Network, name: str) -> bool:
    return find_link(network, name).line.section == "PUMPS"


def gauged_nodes(network: swmm.Network, links: Iterable[str], names: Iterable[str] | None) -> list[str]:
    """These nodes, as the file spells them; or the storage units, and the node above each controlled link."""
    if names is None:
        sites = [site for site in layout_of(network).sites.values() if site.is_storage]
        sites += [find_link(network, link).ends[0].site for link in links]
        sites = [site for site in sites if not site.is_outfall]
    else:
        sites = [find_node(network, name) for name in as_list(names)]
    for site in sites:
        if site.is_outfall:
            raise ac.ModelError(
                f"{site.name} is an outfall, which stores nothing. Measure a storage unit or a junction."
            )
    return list(dict.fromkeys(site.name for site in sites))


def inner_nodes(network: swmm.Network) -> dict[str, water.Node]:
    """All but the outfalls."""
    return {name: node for name, node in network.node.items() if isinstance(node, water.Node)}


def rim_of(network: swmm.Network, name: str) -> float:
    """The depth of a full node, in m."""
    return StorageProfile(find_node(network, name), layout_of(network)).full


def ponded_volume(network: swmm.Network, name: str) -> ac.Expr:
    """What stands over the rim of a node that ponds."""
    node = network.node[name]
    full = float(np.interp(rim_of(network, name), node.depths, node.volumes))
    return ac.maximum(node.volume - ac.quantity(full, "m3"), 0)


def stored_volume(network: swmm.Network) -> ac.Expr:
    """All the water in the nodes and the conduits. Under dynamic wave routing, the nodes hold that of the conduits."""
    reaches = [link for link in network.link.values() if isinstance(link, water.KinematicReach)]
    stores = [*inner_nodes(network).values(), *network.branch.values(), *reaches]
    return total([store.volume for store in stores])


def total(terms: list[ac.Expr]) -> ac.Expr:
    """A sum in pairs, which stays shallow with thousands of terms."""
    if len(terms) < 2:
        return terms[0] if terms else ac.quantity(0.0, "1")
    half = len(terms) // 2
    return total(terms[:half]) + total(terms[half:])
