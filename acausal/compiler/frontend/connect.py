"""Turn connections into equations, by Modelica's rules.

A port has two sides. Seen by its own model it is *outer*; seen from anywhere else it is *inner*. Each side
belongs to at most one connection set, and a port whose inner side is in none has no flow.
"""

from __future__ import annotations

from itertools import accumulate, repeat

from acausal.compiler.calculus import is_zero
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Origin
from acausal.errors import ModelError, listing
from acausal.language.component import members, record_of
from acausal.language.expressions import Array, Node, Scalar, make
from acausal.language.model import Port
from acausal.language.symbols import Kind, Var

# The weight in a mix, as a share of the nominal flow, of a port that supplies nothing. It keeps the mix
# defined when nothing flows.
_LEAST_WEIGHT = 1e-12


Side = tuple[Port, bool]  # the port, and whether this is its outer side


class Streams:
    """What `in_stream` means for each stream variable, given the connections."""

    def __init__(self) -> None:
        self.flow_of: dict[Var, Var] = {}
        self.incoming: dict[Var, Scalar] = {}  # absent for an unconnected port


class _Contents:
    """What one port holds, by name."""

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
        self.kinds: dict[str, Kind | None] = dict.fromkeys(self.ports)
        for name, variable in self.variables.items():
            self.kinds[name] = variable.kind

    def __str__(self) -> str:
        return listing(sorted(f"{name} ({kind.value})" if kind else name for name, kind in self.kinds.items()))


def connect(flat: FlatModel) -> Streams:
    """Add the connection equations to `flat`."""
    contents = {port: _Contents(port) for port in flat.ports}
    streams = Streams()
    for port, held in contents.items():
        if Kind.STREAM in held.kinds.values():
            _note_carrier(port, list(held.variables.values()), streams)
    sets = _connection_sets(flat, contents)
    for joined in {id(joined): joined for joined in sets.values()}.values():
        _join(joined, contents, streams, flat)
    for port, place in flat.ports.items():
        if (port, False) not in sets:
            origin = Origin(place.instance, record_of(port).source, f"since {place.name} is not connected,")
            flows = (variable for variable in contents[port].variables.values() if variable.kind is Kind.FLOW)
            flat.equations += (FlatEquation(flow, 0.0, origin) for flow in flows)
    return streams


def _note_carrier(port: Port, variables: list[Var], streams: Streams) -> None:
    flows = [variable for variable in variables if variable.kind is Kind.FLOW]
    for variable in variables:
        if variable.kind is Kind.STREAM:
            if len(flows) != 1:
                raise ModelError(
                    f"{type(port).__name__} has a stream variable ({variable.declaration.source}), so it "
                    f"needs exactly one ac.flow() to carry it, not {len(flows)}."
                )
            streams.flow_of[variable] = flows[0]


def _connection_sets(flat: FlatModel, contents: dict[Port, _Contents]) -> dict[Side, dict[Side, Origin]]:
    sets: dict[Side, dict[Side, Origin]] = {}
    pending = flat.connections[::-1]
    while pending:
        ports, origin = pending.pop()
        if not ports:
            continue
        _check_fit(ports, origin, contents, flat)
        pending += [(tuple(contents[port].ports[name] for port in ports), origin) for name in contents[ports[0]].ports]
        sides = [(port, flat.ports[port].instance is origin.instance) for port in ports]
        joined = [sets.setdefault(side, {side: origin}) for side in sides]
        largest = max(joined, key=len)
        for side in sides:
            if (other := sets[side]) is not largest:
                largest.update(other)
                sets.update(dict.fromkeys(other, largest))
    return sets


def _check_fit(ports: tuple[Port, ...], origin: Origin, contents: dict[Port, _Contents], flat: FlatModel) -> None:
    for port in ports:
        if port not in contents:
            raise ModelError(
                f"A {type(port).__name__} that is connected in {origin.instance}, {origin.source}, is not part "
                "of the model. Keep its component as an attribute in build(), or in a list or dict that is one."
            )
        if (ours := contents[ports[0]]).kinds != (theirs := contents[port]).kinds:
            one, other = flat.ports[ports[0]].name, flat.ports[port].name
            raise ModelError(
                f"{one} cannot be connected to {other} in {origin.instance}, {origin.source}: the first has "
                f"{ours}, the second {theirs}. Connect ports of one kind."
            )


def _join(sides: dict[Side, Origin], contents: dict[Port, _Contents], streams: Streams, flat: FlatModel) -> None:
    origins, outers = list(sides.values()), [outer for _, outer in sides]
    held = [contents[port].variables for port, _ in sides]
    for name, first in held[0].items():
        variables = [own[name] for own in held]
        if first.kind is Kind.FLOW:
            balance: Scalar = 0.0
            for outer, variable in zip(outers, variables, strict=True):
                balance = make("sub" if outer else "add", balance, variable)
            flat.equations.append(FlatEquation(balance, 0.0, origins[-1]))
        elif first.kind is Kind.STREAM:
            mixes = _mixes(outers, variables, streams)
            for outer, variable, mix, origin in zip(outers, variables, mixes, origins, strict=True):
                if outer:
                    flat.equations.append(FlatEquation(variable, mix, origin))
                elif len(sides) > 1:
                    streams.incoming[variable] = mix
        else:
            flat.equations += map(FlatEquation, repeat(first), variables[1:], origins[1:])


def _mixes(outers: list[bool], variables: list[Var], streams: Streams) -> list[Scalar]:
    """For each side, the flow-weighted mix of what all the others supply."""
    sides = list(zip(outers, variables, strict=True))
    supplied = [Node("in_stream", (own,)) if outer else own for outer, own in sides]
    if len(sides) <= 2:
        return list(supplied[::-1])
    weights = [_weight(streams.flow_of[own], outer) for outer, own in sides]
    loads = [make("mul", weight, value) for weight, value in zip(weights, supplied, strict=True)]
    return [
        own if is_zero(weight) else make("div", load, weight)
        for own, load, weight in zip(supplied, _sums_of_others(loads), _sums_of_others(weights), strict=True)
    ]


def _weight(flow: Var, outer: bool) -> Scalar:
    """What a side supplies. A flow whose bound says that it never does is left out, which breaks loops."""
    bound = flow.max if outer else flow.min
    if isinstance(bound, float) and (bound <= 0 if outer else bound >= 0):
        return 0.0
    least = _LEAST_WEIGHT * (flow.declaration.nominal or 1.0)
    return make("maximum", Node("in_si", (flow if outer else -flow,)), least)


def _sums_of_others(terms: list[Scalar]) -> list[Scalar]:
    """Built from both ends: linear in size, and without the cancellation of a total minus one term."""

    def add(a: Scalar, b: Scalar) -> Scalar:
        return make("add", a, b)

    before = list(accumulate([0.0, *terms[:-1]], add))
    after = list(accumulate([0.0, *terms[:0:-1]], add))[::-1]
    return list(map(add, before, after))
