"""The `ac.where` that a user writes in a cost or a constraint, which the compiler never sees."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from acausal.control.ocp.spec import OcpSpec, margin
from acausal.language.expressions import Condition, Expr, Scalar, make
from acausal.language.graph.traversal import evaluate, nodes_in, symbols_in
from acausal.language.symbols import TIME, Symbol
from acausal.results.result import rows_of, settings_of
from acausal.results.rows import row_reader
from acausal.simulation.system import structure_of

INEQUALITIES = ("lt", "le", "gt", "ge")
_NEWTON_STEPS, _DIFFERENCE, _SAME = 20, 1e-6, 1e-7


def jumps_in_goals(spec: OcpSpec, unknown: set[Symbol]) -> dict[Expr, list[Condition]]:
    """Each `where` whose value jumps as the `unknown` symbols change, with the inequalities at which it does."""
    found: dict[Expr, list[Condition]] = {}
    for node in nodes_in(*spec.goals.expressions):
        for relation in _inequalities(node):
            moved = [symbol for symbol in symbols_in(relation) if symbol in unknown]
            if moved and not _branches_meet(spec, node, relation, moved[0]):
                found.setdefault(node, []).append(relation)
    return found


def turns_inside_a_step(spec: OcpSpec) -> Iterator[tuple[Condition, float]]:
    """The conditions on time, in the integral and along the path, that do; each with the start of that step."""
    goals, start = spec.goals, spec.start
    sides = (side for c in goals.constraints if not c.final for side in (c.left, c.right))
    known = {TIME, *structure_of(spec.system).layout.parameters}
    begins = start.time + spec.period * np.arange(spec.steps)
    ends = begins + spec.period
    times = np.array([begins + margin(ends, spec.period), ends - margin(ends, spec.period)])
    value_of = row_reader(settings_of(start).structure, settings_of(start).p, times, rows_of(start))
    for node in () if spec.has_free_end else nodes_in(goals.integral, *sides):
        for relation in _inequalities(node):
            if TIME in (symbols := set(symbols_in(relation))) and symbols <= known:
                first, last = evaluate(relation, value_of)
                yield from ((relation, float(time)) for time in begins[first != last][:1])


def _inequalities(node: Expr) -> list[Condition]:
    parts = nodes_in(node.args[0]) if node.op == "where" else []
    return [part for part in parts if isinstance(part, Condition) and part.op in INEQUALITIES]


def _branches_meet(spec: OcpSpec, where: Expr, relation: Expr, moved: Symbol) -> bool:
    """Tried at one point: the other symbols at random, and `moved` where the relation turns."""
    start, chance = spec.start, np.random.default_rng(0)
    value_of = row_reader(settings_of(start).structure, settings_of(start).p, start.time, rows_of(start))
    parameters = structure_of(spec.system).parameters.index
    point = {s: np.float64(value_of(s) if s in parameters else chance.uniform(1, 2)) for s in symbols_in(where)}
    excess: Scalar = make("sub", *relation.args)
    with np.errstate(all="ignore"):
        # Not `numerics.newton`: this has no Jacobian, and wants the last iterate even where it is no root.
        for _ in range(_NEWTON_STEPS):
            here, nudge = evaluate(excess, point), _DIFFERENCE * (1 + abs(point[moved]))
            point[moved] -= here * nudge / (evaluate(excess, point | {moved: point[moved] + nudge}) - here)
        then, otherwise = (evaluate(branch, point) for branch in where.args[1:])
    return bool(abs(then - otherwise) <= _SAME * (abs(then) + abs(otherwise)) + 1e-14)
