"""What depends on what in a model with events."""

from __future__ import annotations

from acausal.analysis.influence import Influence
from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.flat_model import When
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.language.expressions import Scalar
from acausal.language.symbols import TIME, Symbol, derivative_of
from acausal.simulation.system import structure_of


class Feedthrough:
    """Direct feedthrough: dependence at one instant, through the switches too, but not through a state."""

    def __init__(self, spec: OcpSpec, dae: Dae) -> None:
        self._influence = Influence(dae, over_time=False, also=_switch_causes(dae))
        controls = set(spec.control_symbols)
        forecasts = [symbol for symbol in dae.layout.inputs if symbol not in controls]
        self._exogenous = {TIME, *forecasts, *map(derivative_of, forecasts)}

    def causes_of(self, *expressions: Scalar) -> set[Symbol]:
        return self._influence.causes_of(expressions)

    def effects_of(self, *symbols: Symbol) -> set[Symbol]:
        return self._influence.effects_of(symbols)

    def can_jump(self, *expressions: Scalar) -> bool:
        """Whether these follow time or a forecast directly, so that they may differ on the two sides of an edge."""
        return not self._exogenous.isdisjoint(self.causes_of(*expressions))


def influence_through_events(spec: OcpSpec, dae: Dae) -> Influence:
    """Dependence over time. What is frozen has no causes."""
    return Influence(dae, also=None if spec.switches == "freeze" else event_causes(spec, dae))


def event_causes(spec: OcpSpec, dae: Dae) -> dict[Symbol, list[Scalar]]:
    """What decides each switch, and each variable that a when-clause sets."""
    causes = _switch_causes(dae)
    for when in structure_of(spec.system).flat.whens:
        for target, value in assignments(spec, when):
            causes.setdefault(target, []).extend([when.condition, value])
    return causes


def assignments(spec: OcpSpec, when: When) -> list[tuple[Symbol, Scalar]]:
    """What a when-clause sets, by the symbols that alias elimination kept, each with its new value."""
    aliases = structure_of(spec.system).aliases
    pairs: list[tuple[Symbol, Scalar]] = []
    for target, value in when.assignments:
        _, kept = aliases.resolve(target)
        pairs.append((kept, value))
    return pairs


def clauses_that_set(spec: OcpSpec, symbols: set[Symbol]) -> list[When]:
    """The when-clauses that set any of these."""
    whens = structure_of(spec.system).flat.whens
    return [when for when in whens if any(target in symbols for target, _ in assignments(spec, when))]


def _switch_causes(dae: Dae) -> dict[Symbol, list[Scalar]]:
    return {switch: [switch.live] for switch in dae.layout.switches}
