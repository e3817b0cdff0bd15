"""Group the connected ports: into Modelica's connection sets, and into the nodes of the whole network.

A port has two sides. Seen by its own model it is *outer*; seen from anywhere else it is *inner*. Each side belongs to
at most one connection set. A *node* is all the ports that are joined, through any depth of subsystems.
"""

from __future__ import annotations

from acausal.compiler.frontend.flat_model import FlatModel, Origin
from acausal.errors import ModelError, listing
from acausal.language.component import members
from acausal.language.expressions import Array
from acausal.language.model import Port
from acausal.language.symbols import Kind, Var

# A port, and whether this is its outer side. It is a plain tuple, which is quickest to make and to hash.
PortSide = tuple[Port, bool]
ConnectionSet = dict[PortSide, Origin]  # each side, with the eq.connect that first named it


class PortMembers:
    """The scalar variables and the ports that one port holds, by name."""

    __slots__ = ("kinds", "ports", "variables")

    def __init__(self, port: Port) -> None:
        self.variables: dict[str, Var] = {}
        self.ports: dict[str, Port] = {}
        for name, member in members(port):
            if isinstance(member, Var):
                self.variables[name] = member
            elif isinstance(member, Port):
                self.ports[name] = member
            elif isinstance(member, Array):
                labels = member.labels or range(member.items.size)
                self.variables.update(zip((f"{name}[{label}]" for label in labels), member.items.flat, strict=True))
        self.kinds: dict[str, Kind | None] = dict.fromkeys(self.ports)  # two ports fit if these are equal
        for name, variable in self.variables.items():
            self.kinds[name] = variable.kind

    def __str__(self) -> str:
        return listing(sorted(f"{name} ({kind.value})" if kind else name for name, kind in self.kinds.items()))


def connection_sets(flat: FlatModel, members_of: dict[Port, PortMembers]) -> dict[PortSide, ConnectionSet]:
    """The set of each side that is connected, by union by size. Joining two ports also joins the ports in them."""
    sets: dict[PortSide, ConnectionSet] = {}
    pending = flat.connections[::-1]
    while pending:
        ports, origin = pending.pop()
        if not ports:
            continue
        _check_fit(ports, origin, members_of, flat)
        for name in members_of[ports[0]].ports:
            pending.append((tuple(members_of[port].ports[name] for port in ports), origin))
        sides = [(port, flat.ports[port].instance is origin.instance) for port in ports]
        joined = [sets.setdefault(side, {side: origin}) for side in sides]
        largest = max(joined, key=len)
        for side in sides:
            other = sets[side]
            if other is not largest:
                largest.update(other)
                sets.update(dict.fromkeys(other, largest))
    return sets


def _check_fit(ports: tuple[Port, ...], origin: Origin, members_of: dict[Port, PortMembers], flat: FlatModel) -> None:
    first = ports[0]
    for port in ports:
        if port not in members_of:
            raise ModelError(
                f"A {type(port).__name__} that is connected in {origin.instance}, {origin.source}, is not part "
                "of the model. Keep its component as an attribute in build(), or in a list or dict that is one."
            )
        if members_of[port].kinds != members_of[first].kinds:
            raise ModelError(
                f"{flat.ports[first].name} cannot be connected to {flat.ports[port].name} in {origin.instance}, "
                f"{origin.source}: the first has {members_of[first]}, the second {members_of[port]}. "
                "Connect ports of one kind."
            )


def find_nodes(flat: FlatModel) -> dict[Port, tuple[Port, ...]]:
    """The node of each port, for `eq.node`: the connected components of the graph of connections."""
    neighbours = _neighbours(flat)
    position = {port: k for k, port in enumerate(flat.ports)}
    nodes: dict[Port, tuple[Port, ...]] = {}
    for port in flat.ports:
        if port in nodes:
            continue
        found = [port]
        seen = {port}
        for member in found:
            for other in neighbours[member]:
                if other not in seen:
                    seen.add(other)
                    found.append(other)
        node = tuple(sorted(found, key=position.__getitem__))
        nodes.update(dict.fromkeys(found, node))
    return nodes


def _neighbours(flat: FlatModel) -> dict[Port, list[Port]]:
    neighbours: dict[Port, list[Port]] = {port: [] for port in flat.ports}
    pairs = [(ports[0], port) for ports, _ in flat.connections for port in ports[1:]]
    for first, other in pairs:
        if first in neighbours and other in neighbours:  # `connection_sets` reports those that are not
            neighbours[first].append(other)
            neighbours[other].append(first)
            theirs = _subports(other)
            pairs += [(port, theirs[name]) for name, port in _subports(first).items() if name in theirs]
    return neighbours


def _subports(port: Port) -> dict[str, Port]:
    return {name: member for name, member in members(port) if isinstance(member, Port)}
