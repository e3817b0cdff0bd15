"""What `switches="freeze"` hides from the optimizer: the effects of a control that pass through an event."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from acausal.analysis.influence import Influence
from acausal.analysis.terms import dependent_parameters
from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import When
from acausal.control.ocp.formulation.dependence import assignments, clauses_that_set, event_causes
from acausal.control.ocp.formulation.spec import DecisionVariable, OcpSpec
from acausal.errors import listing
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.system import structure_of

_MAX_CITED = 12
REMEDY = (
    "Optimize a model in which continuous equations take their place, such as a lag or an ac.delay for "
    "a sampler, or make the variable that they set a control."
)


class LostEffect(NamedTuple):
    """While they are frozen, these `switches` and `whens` keep a decision from acting on these `variables`."""

    decision: DecisionVariable
    variables: list[Symbol]
    switches: list[Switch]
    whens: list[When]


def lost_effects(spec: OcpSpec, dae: Dae, frozen: Collection[Switch], at: OperatingPoint) -> Iterator[LostEffect]:
    """One for each decision that loses its effect on a variable of the goals, or on one that a when-clause samples."""
    real, visible = _real_and_visible_influence(spec, dae, frozen, at)
    in_goals = symbols_in(*spec.goals.expressions)
    needed = real.causes_of(spec.goals.expressions)
    for decision in (*spec.controls, *spec.parameters):
        effects = real.effects_of([decision.symbol])
        visible_effects = visible.effects_of([decision.symbol])
        lost = [symbol for symbol in in_goals if symbol in effects and symbol not in visible_effects]
        if not lost:
            lost = [
                target
                for when in structure_of(spec.system).flat.whens
                for target, value in assignments(spec, when)
                if target in needed and not visible_effects.isdisjoint(symbols_in(value))
            ]
        if lost:
            causes = real.causes_of(lost)
            switches = [switch for switch in dae.layout.switches if switch in causes and switch in frozen]
            yield LostEffect(decision, lost, switches, clauses_that_set(spec, causes))


def describe(spec: OcpSpec, effects: list[LostEffect]) -> str:
    """Words to follow "cuts", such as "pump off from level"."""
    text = structure_of(spec.system).flat.text
    return listing(f"{lost.decision.name} off from {listing(map(text, lost.variables), 3)}" for lost in effects)


def cite(spec: OcpSpec, switches: list[Switch], whens: list[When]) -> str:
    """Each switch and when-clause, with its line in the user's source."""
    flat = structure_of(spec.system).flat
    lines = [flat.cite(switch.text, switch.origin) for switch in switches]
    lines += [flat.cite(f"when {flat.text(when.written)}", when.origin) for when in whens]
    if len(lines) > _MAX_CITED:
        lines[_MAX_CITED:] = [f"  and {len(lines) - _MAX_CITED:,} more"]
    return "\n".join(lines)


def _real_and_visible_influence(
    spec: OcpSpec, dae: Dae, frozen: Collection[Switch], at: OperatingPoint
) -> tuple[Influence, Influence]:
    """Dependence in the model itself, and as the optimizer sees it with the events frozen at this point."""
    layout = structure_of(spec.system).layout
    settings = settings_of(at)
    value_of = row_reader(settings.structure, settings.p, at.time, rows_of(at))
    dependents = dependent_parameters(settings, spec.parameter_symbols)
    definitions: dict[Symbol, list[Scalar]] = {parameter: [value] for parameter, value in dependents.items()}
    varying = {*spec.parameter_symbols, *dependents}
    fixed: dict[Symbol, float] = {
        parameter: float(value_of(parameter)) for parameter in layout.parameters if parameter not in varying
    }
    held = {symbol: float(value_of(symbol)) for symbol in (*frozen, *layout.discretes)}
    real = Influence(dae, also=event_causes(spec, dae) | definitions, constants=fixed)
    visible = Influence(dae, also=definitions, constants=fixed | held)
    return real, visible
