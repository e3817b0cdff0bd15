"""The ranges that a model declares for its variables, as constraints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import resolved
from acausal.control.ocp.spec import Constraint, OcpSpec
from acausal.control.ocp.trials import Scaling
from acausal.language.expressions import Expr, make
from acausal.language.symbols import Kind, Symbol
from acausal.results.result import settings_of
from acausal.simulation.system import structure_of

_PORT_KINDS = (Kind.POTENTIAL, Kind.FLOW, Kind.STREAM)
_PROBES = 40


class StateBound(NamedTuple):
    """sign * state <= sign * level."""

    constraint: Constraint
    state: Symbol
    sign: float
    level: float


def declared_bounds(
    spec: OcpSpec, states: set[Symbol], moved: set[Symbol]
) -> tuple[list[StateBound], list[Constraint]]:
    """Of the variables that the choices can move: those between a state and a number, and the rest."""
    plain, others = [], []
    for bound in _all(spec, moved):
        state, level, sign = (
            (bound.right, bound.left, -1.0) if type(bound.left) is float else (bound.left, bound.right, 1.0)
        )
        if isinstance(state, Symbol) and state in states and isinstance(level, float):
            plain.append(StateBound(bound, state, sign, level))
        else:
            others.append(bound)
    return plain, others


def _all(spec: OcpSpec, moved: set[Symbol]) -> Iterator[Constraint]:
    """On a port, a bound only says which way the flow goes."""
    settings, structure = settings_of(spec.start), structure_of(spec.system)
    for variable in structure.roles.unknowns:
        sign, kept = structure.aliases.resolve(variable)
        if kept not in moved or variable.kind in _PORT_KINDS:
            continue
        for bound, relation, is_upper in ((variable.min, ">=", sign < 0), (variable.max, "<=", sign > 0)):
            if bound is None or (isinstance(bound, float) and not np.isfinite(bound)):
                continue
            shown = (
                structure.flat.text(bound)
                if isinstance(bound, Expr) or not variable.unit
                else variable.unit.shown(bound)
            )
            level = make("mul", sign, resolved(settings, bound))
            sides = (kept, level) if is_upper else (level, kept)
            text = f"{structure.flat.names[variable]} {relation} {shown}"
            yield Constraint(text, f"declared at {variable.declaration.source}", *sides)


def breakable(spec: OcpSpec, bounds: list[StateBound], sizes: Scaling) -> list[StateBound]:
    """Leave out those that the model keeps by itself, as it does where an outflow fades as its store empties.

    A polynomial through a wetting front dips under such a bound whatever the controls do. They are told by their
    rates at the bound, with all else drawn at random.
    """
    local, chance = PointEvaluator(spec.start), np.random.default_rng(0)
    dae, first, broken = local.dae, local.point.copy(), set[int]()
    rates = local.bind(dae.function("rates", [ca.densify(dae.ode)]))
    low, high = np.array([sizes.range_of(symbol) for symbol in (*dae.states, *dae.layout.inputs)]).reshape(-1, 2).T
    drawn = [*range(1, 1 + len(dae.states)), *range(dae.at_u.start, dae.at_u.stop)]
    places = np.array([dae.state_index[bound.state] for bound in bounds], dtype=int)
    signs, levels = np.array([(bound.sign, bound.level) for bound in bounds]).reshape(-1, 2).T
    noise = 1e-9 * np.array([sizes.of(bound.state) for bound in bounds]) / spec.guessed_horizon
    for _ in range(_PROBES if bounds else 0):
        local.point[:] = first
        local.point[drawn] = low + (high - low) * np.clip(chance.uniform(-0.5, 1.5, len(drawn)), 0, 1)
        states = local.point[dae.at_x]
        pressed = (chance.random(len(bounds)) < 0.5) | (signs * states[places] > signs * levels)
        states[places[pressed]] = levels[pressed]
        outwards = ~(signs * rates()[0][places] <= noise) if local.make_consistent() else pressed
        broken.update(np.flatnonzero(outwards & (states[places] == levels)).tolist())
    return [bound for k, bound in enumerate(bounds) if k in broken]
