"""The ranges that a model declares for its variables, as constraints."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import casadi as ca
import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.analysis.terms import resolved
from acausal.control.ocp.formulation.scaling import Scaling
from acausal.control.ocp.formulation.spec import Constraint, OcpSpec
from acausal.language.expressions import Expr, make
from acausal.language.graph.traversal import evaluate
from acausal.language.symbols import Kind, Symbol
from acausal.numerics.options import Options
from acausal.results.result import Result, rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.system import structure_of

_PORT_KINDS = (Kind.POTENTIAL, Kind.FLOW, Kind.STREAM)
_PROBES = 40  # random points. Each bound is tried at about half of them
_NEGLIGIBLE_DRIFT = 1e-9  # of a state's scale, over the horizon
_ALLOWED = 100  # tolerances beyond a bound, as for the note of a simulation


class StateBound(NamedTuple):
    """sign * state <= sign * level. The sign is 1 for an upper bound, and -1 for a lower one."""

    constraint: Constraint
    state: Symbol
    sign: float
    level: float


def declared_bounds(
    spec: OcpSpec, states: set[Symbol], affected: set[Symbol]
) -> tuple[list[StateBound], list[Constraint]]:
    """The bounds of the variables that the decisions affect: those between a state and a number, and the rest."""
    simple = []
    general = []
    for constraint in _bounds_as_constraints(spec, affected):
        if type(constraint.left) is float:
            variable = constraint.right
            level = constraint.left
            sign = -1.0
        else:
            variable, level, sign = constraint.left, constraint.right, 1.0  # type: ignore[assignment]
        if isinstance(variable, Symbol) and variable in states and isinstance(level, float):
            simple.append(StateBound(constraint, variable, sign, level))
        else:
            general.append(constraint)
    return simple, general


def violable_bounds(spec: OcpSpec, bounds: list[StateBound], scaling: Scaling) -> list[StateBound]:
    """Leave out the bounds that the model keeps by itself, as it does where an outflow fades as its store empties.

    A polynomial through a wetting front dips under such a bound whatever the controls do. They are told by the state's
    rate at the bound, which never points outwards, with the other states and the inputs drawn at random.
    """
    if not bounds:
        return []
    evaluator = PointEvaluator(spec.start)
    dae = evaluator.dae
    start = evaluator.point.copy()
    rates = evaluator.bind(dae.function("rates", [ca.densify(dae.ode)]))
    drawn = np.r_[dae.at_x, dae.at_u]
    low, high = np.transpose([scaling.range_of(symbol) for symbol in (*dae.states, *dae.layout.inputs)])
    places = np.array([dae.state_index[bound.state] for bound in bounds])
    signs = np.array([bound.sign for bound in bounds])
    levels = np.array([bound.level for bound in bounds])
    negligible = _NEGLIGIBLE_DRIFT * np.array([scaling.of(bound.state) for bound in bounds]) / spec.guessed_horizon

    random = np.random.default_rng(0)
    is_violable = np.zeros(len(bounds), dtype=bool)
    for _ in range(_PROBES):
        shares = np.clip(random.uniform(-0.5, 1.5, len(drawn)), 0, 1)  # half are at an end of their range
        evaluator.point[:] = start
        evaluator.point[drawn] = low + (high - low) * shares
        states = evaluator.point[dae.at_x]
        at_bound = (random.random(len(bounds)) < 0.5) | (signs * states[places] > signs * levels)
        states[places[at_bound]] = levels[at_bound]
        # A rate that is NaN, or that cannot be had, counts as outward.
        outward = ~(signs * rates()[0][places] <= negligible) if evaluator.make_consistent() else at_bound
        is_violable |= outward & (states[places] == levels)
    return [bound for bound, violable in zip(bounds, is_violable, strict=True) if violable]


def passed_bounds(bounds: list[Constraint], runs: list[Result], options: Options) -> list[Constraint]:
    """Those that any of the runs passes, after its start, by more than the simulation's error."""
    passed = {}
    for run in runs:
        settings = settings_of(run)
        structure = settings.structure
        value_of = row_reader(structure, settings.p, run.time[1:], rows_of(run)[1:])
        for k, bound in enumerate(bounds):
            left, right = (evaluate(side, value_of) for side in (bound.left, bound.right))
            excess = np.max(left - right)
            if excess > 0:
                variable = bound.left if bound.left in structure.layout.columns else bound.right
                assert isinstance(variable, Symbol)
                nominal = structure.starts.nominal(variable)
                size = max(np.abs(value_of(variable)).max(), nominal)
                if excess > _ALLOWED * (options.atol * nominal + options.rtol * size):
                    passed[k] = bound
    return list(passed.values())


def _bounds_as_constraints(spec: OcpSpec, affected: set[Symbol]) -> Iterator[Constraint]:
    """A bound on a port is left out, since it only says which way the flow goes."""
    settings = settings_of(spec.start)
    structure = structure_of(spec.system)
    for variable in structure.roles.unknowns:
        sign, kept = structure.aliases.resolve(variable)
        if kept not in affected or variable.kind in _PORT_KINDS:
            continue
        for bound, relation, is_upper in ((variable.min, ">=", sign < 0), (variable.max, "<=", sign > 0)):
            if bound is None or (isinstance(bound, float) and not np.isfinite(bound)):
                continue
            if isinstance(bound, Expr) or not variable.unit:
                shown = structure.flat.text(bound)
            else:
                shown = variable.unit.shown(bound)
            level = make("mul", sign, resolved(settings, bound))
            sides = (kept, level) if is_upper else (level, kept)
            text = f"{structure.flat.names[variable]} {relation} {shown}"
            yield Constraint(text, f"declared at {variable.declaration.source}", *sides)
