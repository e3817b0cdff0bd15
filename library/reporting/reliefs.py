"""Which links of a network are overflows, and where their water goes."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from typing import Any

import numpy as np

from acausal.library import swmm, water
from acausal.library.swmm.layout import Route, Site

_RAISED = 0.05  # m; an exit that is so much higher than another is dry in dry weather


def reliefs_of(network: swmm.Network) -> dict[Route, str]:
    """Each weir and each other overflow, with the outfall by which its water leaves; empty if it stays in the network.

    A relief is a weir, a raised exit or a diverted link at a node that has another way out, or the weir of a basin that
    only reliefs fill. It is an overflow if it leads to other outfalls than the node's water reaches in dry weather.
    """
    layout = network.controls.layout
    sites = list(layout.sites.values())
    sills = {route: _sill(route, network.link[route.name]) for route in layout.routes.values()}
    reliefs = {route for site in sites for route in _reliefs_among([r for r in _exits(site) if r in sills], sills)}
    # A divider's diverted link begins at a node of its own, which has the divider's name.
    sources = {route: layout.sites[route.ends[0].site.name.upper()] for route in sills}
    reliefs |= {route for route, source in sources.items() if source is not route.ends[0].site}
    reliefs |= {route for route in sills if _is_weir(route) and _is_on_a_branch(route.ends[0].site, reliefs)}
    reached: dict[Site, set[str]] = defaultdict(set)
    for outfall in (site for site in sites if site.is_outfall):
        for site in _upstream(outfall, reliefs):
            reached[site].add(outfall.name)
    leaving = {}
    for route, source in sources.items():
        target = route.ends[1].site
        is_other_way = route in reliefs and reached[target].isdisjoint(reached[source])
        if reached[target] and (is_other_way or (_is_weir(route) and target.is_outfall)):
            leaving[route] = min(reached[target])
    # Water that has left by one overflow is not counted again at the next.
    repeated = {route for route in leaving if _is_on_a_branch(route.ends[0].site, leaving)}
    internal = {route: "" for route in sills if _is_weir(route)}
    return internal | {route: outfall for route, outfall in leaving.items() if route not in repeated}


def _is_weir(route: Route) -> bool:
    return route.line.section == "WEIRS"


def _exits(site: Site) -> list[Route]:
    return [end.route for end in site.ends if end.is_inlet]


def _entries(site: Site) -> list[Route]:
    return [end.route for end in site.ends if not end.is_inlet]


def _sill(route: Route, link: Any) -> float:
    """The depth at which water begins to leave by a link. A rating curve may begin with heads that pass nothing."""
    idle = 0.0
    if isinstance(link, water.RatedOutlet) and link.curve is not None:
        heads, flows = map(np.asarray, link.curve)
        idle = float(heads[max(int(np.argmax(flows > 0)) - 1, 0)]) if flows[0] <= 0 else 0.0
    return route.ends[0].offset + idle


def _reliefs_among(exits: list[Route], sills: dict[Route, float]) -> list[Route]:
    """All but the pumps and the lowest exits. Of exits that are about level, the weirs are the reliefs."""
    gravity = [route for route in exits if route.line.section != "PUMPS"]
    if len(gravity) < len(exits):
        return [route for route in gravity if _is_weir(route) or sills[route] > _RAISED]
    lowest = min((sills[route] for route in gravity), default=0.0)
    low = [route for route in gravity if sills[route] <= lowest + _RAISED]
    main = [route for route in low if not _is_weir(route)] or low
    return [route for route in gravity if route not in main]


def _upstream(site: Site, closed: Collection[Route]) -> list[Site]:
    """The node, and all from which water reaches it without passing these links."""
    return _spread(site, lambda here: (route.ends[0].site for route in _entries(here) if route not in closed))


def _spread(start: Site, neighbours: Callable[[Site], Iterable[Site]]) -> list[Site]:
    found = [start]
    seen = {start}
    for site in found:
        for neighbour in neighbours(site):
            if neighbour not in seen:
                seen.add(neighbour)
                found.append(neighbour)
    return found


def _is_on_a_branch(site: Site, reliefs: Collection[Route]) -> bool:
    """Whether every line that leads to a node begins at one of these reliefs."""
    entries = [_entries(above) for above in _upstream(site, reliefs)]
    return all(entries) and any(route in reliefs for routes in entries for route in routes)
