"""Discontinuities of the `ac.where` that a user writes in a cost or a constraint, which the compiler never sees."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from acausal.control.ocp.formulation.spec import OcpSpec, edge_offset
from acausal.language.expressions import Condition, Expr, Scalar, make
from acausal.language.graph.traversal import evaluate, nodes_in, symbols_in
from acausal.language.symbols import TIME, Symbol
from acausal.results.result import rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.system import structure_of

INEQUALITIES = ("lt", "le", "gt", "ge")
_NEWTON_STEPS = 20
_FINITE_DIFFERENCE = 1e-6
# Two branches this close have the same value.
_RTOL = 1e-7
_ATOL = 1e-14


def jumps_in_goals(spec: OcpSpec, unknown: set[Symbol]) -> dict[Expr, list[Condition]]:
    """Each `where` whose value jumps as the `unknown` symbols change, with the inequalities at which it does."""
    jumps: dict[Expr, list[Condition]] = {}
    for node in nodes_in(*spec.goals.expressions):
        for relation in _inequalities(node):
            variables = [symbol for symbol in symbols_in(relation) if symbol in unknown]
            if variables and not _branches_meet(spec, node, relation, variables[0]):
                jumps.setdefault(node, []).append(relation)
    return jumps


def turns_inside_a_step(spec: OcpSpec) -> Iterator[tuple[Condition, float]]:
    """The conditions on time that turn inside a step, in the integral or on the path; each with that step's start."""
    if spec.has_free_end:
        return
    settings = settings_of(spec.start)
    expressions = [spec.goals.integral]
    for constraint in spec.goals.constraints:
        if not constraint.final:
            expressions += [constraint.left, constraint.right]
    known = {TIME, *settings.structure.layout.parameters}
    begins = spec.start.time + spec.period * np.arange(spec.steps)
    ends = begins + spec.period
    offsets = edge_offset(ends, spec.period)
    times = np.array([begins + offsets, ends - offsets])
    value_of = row_reader(settings.structure, settings.p, times, rows_of(spec.start))
    for node in nodes_in(*expressions):
        for relation in _inequalities(node):
            symbols = set(symbols_in(relation))
            if TIME in symbols and symbols <= known:
                at_begins, at_ends = evaluate(relation, value_of)
                turning = begins[at_begins != at_ends]
                if len(turning):
                    yield relation, float(turning[0])


def _inequalities(node: Expr) -> list[Condition]:
    """Those in the condition of a `where`. Any other node has none."""
    if node.op != "where":
        return []
    condition, _, _ = node.args
    return [part for part in nodes_in(condition) if isinstance(part, Condition) and part.op in INEQUALITIES]


def _branches_meet(spec: OcpSpec, where: Expr, relation: Expr, variable: Symbol) -> bool:
    """Whether the `where` is continuous at one point: `variable` where the relation turns, the others at random."""
    settings = settings_of(spec.start)
    value_of = row_reader(settings.structure, settings.p, spec.start.time, rows_of(spec.start))
    parameters = structure_of(spec.system).parameters.index
    random = np.random.default_rng(0)
    point = {
        symbol: np.float64(value_of(symbol) if symbol in parameters else random.uniform(1, 2))
        for symbol in symbols_in(where)
    }
    difference: Scalar = make("sub", *relation.args)
    with np.errstate(all="ignore"):
        # Not `numerics.newton`: this has no Jacobian, and wants the last iterate even where it is no root.
        for _ in range(_NEWTON_STEPS):
            nudge = _FINITE_DIFFERENCE * (1 + abs(point[variable]))
            here = evaluate(difference, point)
            nudged = evaluate(difference, point | {variable: point[variable] + nudge})
            point[variable] -= here * nudge / (nudged - here)
        then, otherwise = (evaluate(branch, point) for branch in where.args[1:])
    return bool(abs(then - otherwise) <= _RTOL * (abs(then) + abs(otherwise)) + _ATOL)
