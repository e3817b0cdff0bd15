"""The nodes of a network: all the ports that are joined, through any depth of subsystems."""

from __future__ import annotations

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.language.component import members
from acausal.language.model import Port


def subports(port: Port) -> dict[str, Port]:
    return {name: member for name, member in members(port) if isinstance(member, Port)}


def find_nodes(flat: FlatModel) -> dict[Port, tuple[Port, ...]]:
    neighbours: dict[Port, list[Port]] = {port: [] for port in flat.ports}
    pairs = [(ports[0], port) for ports, _ in flat.connections for port in ports[1:]]
    for first, other in pairs:
        if first in neighbours and other in neighbours:  # `connect` reports those that are not
            neighbours[first].append(other)
            neighbours[other].append(first)
            theirs = subports(other)
            pairs += [(port, theirs[name]) for name, port in subports(first).items() if name in theirs]
    position = {port: k for k, port in enumerate(flat.ports)}
    nodes: dict[Port, tuple[Port, ...]] = {}
    for port in (port for port in flat.ports if port not in nodes):
        found, seen = [port], {port}
        for member in found:
            found += (fresh := [other for other in dict.fromkeys(neighbours[member]) if other not in seen])
            seen.update(fresh)
        nodes.update(dict.fromkeys(found, tuple(sorted(found, key=position.__getitem__))))
    return nodes
