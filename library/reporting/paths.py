"""Paths through a model, as the lists of named parts that a profile shows."""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from heapq import heappop, heappush
from itertools import pairwise
from typing import Any, NamedTuple

import acausal as ac
from acausal.library import swmm, water
from acausal.library.reporting.inventory import constant, greatest, layout_of, networks_in
from acausal.library.swmm.storage import StorageProfile

Run = ac.Result | ac.OperatingPoint
REACHES = (water.Channel, water.Conduit, water.KinematicConduit)
STORES = (water.Node, water.Outfall, water.Manhole, water.Tank, water.TabulatedTank)
_AGAINST = 10.0  # a step against a link's direction counts as so many along one
_MOST_EACH_WAY = 12  # links, from the worst node of a network


class Step(NamedTuple):
    """One part of a path. `name` is its full name, and `label` the one to show."""

    name: str
    label: str
    backwards: bool = False  # it is passed from its outlet to its inlet
    rim: float | None = None  # the depth of a network's node
    inverts: tuple[float, ...] | None = None  # in its file, of a conduit whose kinematic law does without its offsets


class _Graph:
    """Parts and their neighbours. A step from a part to one `after` it goes with the flow."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self.labels: dict[Any, str] = {}
        self.after: dict[Any, list[Any]] = {}
        self.before: dict[Any, list[Any]] = {}
        self.sites: dict[Any, Any] = {}
        self.inverts: dict[Any, tuple[float, ...]] = {}
        networks = networks_in(run)
        for network in networks:
            self._add_network(network)
        if not (networks and networks[0] is run.model):
            self._add_connections()

    def _join(self, first: Any, second: Any) -> None:
        if second not in self.after.setdefault(first, []):
            self.after[first].append(second)
            self.before.setdefault(second, []).append(first)

    def _add_network(self, network: swmm.Network) -> None:
        layout = layout_of(network)
        self.labels |= {part: name for named in (network.node, network.link) for name, part in named.items()}
        self.sites |= {network.node[site.name]: (site, layout) for site in layout.sites.values()}
        for route in () if layout.options.dynamic else layout.routes.values():
            self.inverts[network.link[route.name]] = tuple(end.invert for end in route.ends)
        for name, (inlet, outlet) in network.ends.items():
            self._join(network.node[inlet], network.link[name])
            self._join(network.link[name], network.node[outlet])

    def _add_connections(self) -> None:
        for group in self.run.connections:
            ends: list[Any] = [
                (part, port) for part, port in group if _is_drawn(part) and isinstance(port, water.WaterPort)
            ]
            # A store's ports are alike, so only links and reaches tell the direction.
            givers = [part for part, port in ends if isinstance(part, STORES) or port is not part.inlet]
            takers = [part for part, port in ends if isinstance(part, STORES) or port is not part.outlet]
            stores = [part for part, _ in ends if isinstance(part, STORES)]
            for giver in givers:
                for taker in takers:
                    # Where there is a store, all passes through it.
                    if giver is not taker and (not stores or giver in stores or taker in stores):
                        self._join(giver, taker)
        for part in filter(_is_drawn, ac.parts(self.run.model)):
            self.labels.setdefault(part, self.run.name(part) or type(part).__name__)

    def find(self, item: Any) -> Any:
        """The part that is meant. Of a node and a link with one name, it is the node."""
        if isinstance(item, ac.Model):
            item = self.run.name(item)
        if not isinstance(item, str):
            raise ac.UsageError(f"along is a list of nodes, links or channels, or of their names, not {item!r:.60}.")
        named = {label: part for part, label in reversed(self.labels.items())}
        named = {self.run.name(part): part for part in self.labels} | named
        found = named.get(item) or next((part for name, part in named.items() if name.upper() == item.upper()), None)
        if found is None:
            close = get_close_matches(item, list(named), n=1)
            hint = f"Did you mean '{close[0]}'?" if close else "Name nodes, links, tanks or channels."
            raise ac.UnknownNameError(f"There is no node, link or channel '{item}'. {hint}")
        return found

    def shortest(self, first: Any, last: Any) -> list[Any]:
        """By Dijkstra's method."""
        came_from = {}
        queue: list[tuple[float, int, Any, Any]] = [(0.0, 0, first, None)]
        pushed = 0
        while queue and last not in came_from:
            cost, _, part, previous = heappop(queue)
            if part not in came_from:
                came_from[part] = previous
                for neighbours, step in ((self.after, 1.0), (self.before, _AGAINST)):
                    for neighbour in neighbours.get(part, ()):
                        pushed += 1
                        heappush(queue, (cost + step, pushed, neighbour, part))
        if last not in came_from:
            raise ac.ModelError(
                f"No path leads from {self.labels[first]} to {self.labels[last]}. Name parts that join."
            )
        path = [last]
        while path[-1] is not first:
            path.append(came_from[path[-1]])
        return path[::-1]

    def rim(self, part: Any) -> float | None:
        if part in self.sites and not self.sites[part][0].is_outfall:
            return StorageProfile(*self.sites[part]).full
        if isinstance(part, water.Manhole):
            return float(constant(self.run, part.rim - part.floor))
        return float(part.depths[-1]) if isinstance(part, water.Node) and not part.ponds else None

    def main_stream(self, start: Any, neighbours: Mapping[Any, list[Any]], most: float, seen: set[Any]) -> list[Any]:
        """From a part, by the largest flow at each fork."""
        path = [start]
        while len(path) <= most and (onward := [part for part in neighbours.get(path[-1], ()) if part not in seen]):
            path.append(max(onward, key=self._size))
            seen.add(path[-1])
        return path[1:]

    def _size(self, part: Any) -> float:
        flow = getattr(part, "flow", None)
        return float(abs(self.run[flow]).mean() if isinstance(self.run, ac.Result) else 0) if flow is not None else 0.0


def _is_drawn(part: Any) -> bool:
    return isinstance(part, (*REACHES, *STORES, water.Link, water.PressurePipe))


def path_through(run: Run, along: Sequence[Any] | None) -> list[Step]:
    """The shortest path that passes these parts in turn, or else one that is worth showing."""
    graph = _Graph(run)
    if along is None:
        parts = _usual_path(graph)
    else:
        points = [graph.find(item) for item in ([along] if isinstance(along, str | ac.Model) else along)]
        if not points:
            raise ac.UsageError("along is empty. Name a channel, or two or more nodes.")
        parts = points[:1] + [part for pair in pairwise(points) for part in graph.shortest(*pair)[1:]]
        if len(points) == 1 and isinstance(points[0], STORES):
            parts = _stream_through(graph, points[0], _MOST_EACH_WAY)
    directions = [second not in graph.after.get(first, ()) for first, second in pairwise(parts)]
    against = [*directions, *directions[-1:]] or [False]
    return [
        Step(run.name(part), graph.labels[part], backwards, graph.rim(part), graph.inverts.get(part))
        for part, backwards in zip(parts, against, strict=True)
    ]


def _stream_through(graph: _Graph, part: Any, links: float) -> list[Any]:
    seen = {part}
    downstream = graph.main_stream(part, graph.after, 2 * links, seen)
    return [*graph.main_stream(part, graph.before, 2 * links, seen)[::-1], part, *downstream]


def _usual_path(graph: _Graph) -> list[Any]:
    """In a network, through the node that floods most or else is fullest. Elsewhere, through the longest reach."""
    run = graph.run
    reaches = [part for part in graph.labels if isinstance(part, REACHES)]
    if not reaches:
        raise ac.ModelError("This model has no conduit or channel to draw a profile along.")
    beside = {part for reach in reaches for side in (graph.after, graph.before) for part in side.get(reach, ())}
    nodes = [part for part in graph.sites if part in beside and isinstance(part, water.Node)]
    if not nodes:
        return _stream_through(graph, max(reaches, key=lambda reach: constant(run, reach.length)), _MOST_EACH_WAY)

    def badness(node: water.Node) -> tuple[float, float]:
        return round(greatest(run, node.flooded_volume), 1), greatest(run, node.depth) / (graph.rim(node) or 1.0)

    return _stream_through(graph, max(nodes, key=badness), _MOST_EACH_WAY)
