"""Turn connections into equations, by Modelica's rules.

In each connection set the potentials are equal, the flows sum to zero and the streams mix. A port whose inner side is
in no set has no flow.
"""

from __future__ import annotations

from itertools import repeat

from acausal.compiler.frontend.connection_sets import ConnectionSet, PortMembers, connection_sets
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Origin
from acausal.compiler.frontend.streams import Streams
from acausal.language.component import record_of
from acausal.language.expressions import Scalar, make
from acausal.language.model import Port
from acausal.language.symbols import Kind


def connect(flat: FlatModel) -> Streams:
    """Add the connection equations to `flat`, and return what `in_stream` then means."""
    members_of = {port: PortMembers(port) for port in flat.ports}
    streams = Streams()
    for port, held in members_of.items():
        if Kind.STREAM in held.kinds.values():
            streams.add_port(port, held.variables.values())
    sets = connection_sets(flat, members_of)
    distinct = {id(joined): joined for joined in sets.values()}
    for joined in distinct.values():
        _add_equations(joined, members_of, streams, flat)
    for port, place in flat.ports.items():
        inner_side = port, False
        if inner_side not in sets:
            origin = Origin(place.instance, record_of(port).source, f"since {place.name} is not connected,")
            flows = (variable for variable in members_of[port].variables.values() if variable.kind is Kind.FLOW)
            flat.equations += (FlatEquation(flow, 0.0, origin) for flow in flows)
    return streams


def _add_equations(
    joined: ConnectionSet, members_of: dict[Port, PortMembers], streams: Streams, flat: FlatModel
) -> None:
    origins = list(joined.values())
    are_outer = [is_outer for _, is_outer in joined]
    held = [members_of[port].variables for port, _ in joined]
    for name, first in held[0].items():
        variables = [own[name] for own in held]
        if first.kind is Kind.FLOW:
            balance: Scalar = 0.0
            for variable, is_outer in zip(variables, are_outer, strict=True):
                balance = make("sub" if is_outer else "add", balance, variable)
            flat.equations.append(FlatEquation(balance, 0.0, origins[-1]))
        elif first.kind is Kind.STREAM:
            mixes = streams.mixes(variables, are_outer)
            for variable, is_outer, mix, origin in zip(variables, are_outer, mixes, origins, strict=True):
                if is_outer:
                    flat.equations.append(FlatEquation(variable, mix, origin))
                elif len(joined) > 1:
                    streams.incoming[variable] = mix
        else:  # a potential: each of the others equals the first
            flat.equations += map(FlatEquation, repeat(first), variables[1:], origins[1:])
