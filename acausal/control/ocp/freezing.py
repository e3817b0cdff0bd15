"""What `switches="freeze"` hides from the optimiser: the effects of a control that pass through an event."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

from acausal.analysis.influence import Influence
from acausal.analysis.terms import dependent_parameters
from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import When
from acausal.control.ocp.spec import DecisionVariable, OcpSpec
from acausal.errors import listing
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.system import structure_of

_MOST_NAMED = 12
REMEDY = (
    "Optimise a model in which continuous equations take their place, such as a few lags in a row for a dead time or "
    "a sampler, or make the variable that they set a control."
)


class Cut(NamedTuple):
    """Frozen, these `switches` and `whens` keep a choice from acting on these `variables`."""

    choice: DecisionVariable
    variables: list[Symbol]
    switches: list[Switch]
    whens: list[When]


def cuts(spec: OcpSpec, dae: Dae, frozen: Collection[Switch], at: OperatingPoint) -> Iterator[Cut]:
    """For each choice that would lose its effect on a variable of the goals, or on one that a clause samples."""
    structure, settings = structure_of(spec.system), settings_of(at)
    free = [choice.symbol for choice in spec.parameters]
    followers = dependent_parameters(settings, free)
    value_of = row_reader(structure, settings.p, at.time, rows_of(at))
    moving = {*free, *followers}
    fixed: dict[Symbol, float] = {s: float(value_of(s)) for s in structure.layout.parameters if s not in moving}
    held = {symbol: float(value_of(symbol)) for symbol in (*frozen, *structure.layout.discretes)}
    followed: dict[Symbol, list[Scalar]] = {follower: [value] for follower, value in followers.items()}
    real = Influence(dae, also=event_causes(spec, dae) | followed, constants=fixed)
    seen = Influence(dae, also=followed, constants=fixed | held)
    named, needed = symbols_in(*spec.goals.expressions), real.causes_of(spec.goals.expressions)
    for choice in (*spec.controls, *spec.parameters):
        reached, seen_reached = real.effects_of([choice.symbol]), seen.effects_of([choice.symbol])
        lost = [symbol for symbol in named if symbol in reached and symbol not in seen_reached]
        lost = lost or [
            target
            for when in structure.flat.whens
            for target, (_, value) in zip(targets(spec, when), when.assignments, strict=True)
            if target in needed and not seen_reached.isdisjoint(symbols_in(value))
        ]
        if lost:
            causes = real.causes_of(lost)
            whens = [when for when in structure.flat.whens if not causes.isdisjoint(targets(spec, when))]
            yield Cut(choice, lost, [s for s in dae.layout.switches if s in causes and s in frozen], whens)


def described(spec: OcpSpec, found: list[Cut]) -> str:
    text = structure_of(spec.system).flat.text
    return listing(f"{cut.choice.name} off from {listing(map(text, cut.variables), 3)}" for cut in found)


def cited(spec: OcpSpec, switches: list[Switch], whens: list[When]) -> str:
    """Each with its line."""
    flat = structure_of(spec.system).flat
    lines = [flat.cite(switch.text, switch.origin) for switch in switches]
    lines += [flat.cite(f"when {flat.text(when.written)}", when.origin) for when in whens]
    rest = [f"  and {len(lines) - _MOST_NAMED:,} more"] * (len(lines) > _MOST_NAMED)
    return "\n".join(lines[:_MOST_NAMED] + rest)


def event_causes(spec: OcpSpec, dae: Dae) -> dict[Symbol, list[Scalar]]:
    """What decides each switch, and each variable that a clause sets."""
    causes: dict[Symbol, list[Scalar]] = {switch: [switch.live] for switch in dae.layout.switches}
    for when in structure_of(spec.system).flat.whens:
        for target, (_, value) in zip(targets(spec, when), when.assignments, strict=True):
            causes.setdefault(target, []).extend([when.condition, value])
    return causes


def targets(spec: OcpSpec, when: When) -> list[Symbol]:
    return [structure_of(spec.system).aliases.resolve(target)[1] for target, _ in when.assignments]
