"""Stream variables: the mixing of what flows carry, where ports meet.

The rules are those of the stream connectors in the Modelica Language Specification (Franke and others, 2009).
"""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from itertools import accumulate

from acausal.compiler.calculus import is_zero
from acausal.errors import ModelError
from acausal.language.expressions import Node, Scalar, make
from acausal.language.model import Port
from acausal.language.symbols import Kind, Var

# The weight in a mix, as a share of the nominal flow, of a port that supplies nothing. It keeps the mix
# defined when nothing flows.
_LEAST_WEIGHT = 1e-12


class Streams:
    """What `in_stream` means for each stream variable, given the connections."""

    def __init__(self) -> None:
        self.flow_of: dict[Var, Var] = {}  # the flow that carries each stream variable
        self.incoming: dict[Var, Scalar] = {}  # absent for an unconnected port

    def add_port(self, port: Port, variables: Collection[Var]) -> None:
        """Pair the stream variables of a port with its flow."""
        flows = [variable for variable in variables if variable.kind is Kind.FLOW]
        for variable in variables:
            if variable.kind is Kind.STREAM:
                if len(flows) != 1:
                    raise ModelError(
                        f"{type(port).__name__} has a stream variable ({variable.declaration.source}), so it "
                        f"needs exactly one ac.flow() to carry it, not {len(flows)}."
                    )
                self.flow_of[variable] = flows[0]

    def mixes(self, variables: list[Var], are_outer: list[bool]) -> list[Scalar]:
        """For each side of a connection set, the flow-weighted mix of what all the others supply."""
        sides = list(zip(variables, are_outer, strict=True))
        supplied = [Node("in_stream", (own,)) if is_outer else own for own, is_outer in sides]
        if len(sides) <= 2:  # each gets what the other supplies, whatever the flow
            return list(supplied[::-1])
        weights = [_supplied_flow(self.flow_of[own], is_outer) for own, is_outer in sides]
        loads = [make("mul", weight, value) for weight, value in zip(weights, supplied, strict=True)]
        return [
            own if is_zero(weight) else make("div", load, weight)
            for own, load, weight in zip(supplied, _sums_of_others(loads), _sums_of_others(weights), strict=True)
        ]


def _supplied_flow(flow: Var, is_outer: bool) -> Scalar:
    """A side's weight in the mix. A flow whose bound says that it never supplies is left out, which breaks loops."""
    bound = flow.max if is_outer else flow.min
    if isinstance(bound, float) and (bound <= 0 if is_outer else bound >= 0):
        return 0.0
    least = _LEAST_WEIGHT * (flow.declaration.nominal or 1.0)
    return make("maximum", Node("in_si", (flow if is_outer else -flow,)), least)


def _sums_of_others(terms: list[Scalar]) -> list[Scalar]:
    """For each term, the sum of all the others.

    They are built from both ends: linear in size, and without the cancellation of a total minus one term.
    """
    add = partial(make, "add")
    before = list(accumulate([0.0, *terms[:-1]], add))
    after = list(accumulate([0.0, *terms[:0:-1]], add))[::-1]
    return list(map(add, before, after))
