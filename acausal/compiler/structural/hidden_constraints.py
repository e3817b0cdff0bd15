"""Find the constraints that structure alone cannot see.

Two capacitors between the same two free nodes, or a singular mass matrix, give a block that has a perfect
matching and is singular all the same. Where the rows at fault have constant coefficients, one of them is
replaced by the combination in which the highest derivatives cancel, and the analysis starts again. This is
the linear-combination method of Tan, Nedialkov and Pryce (2017).
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.compiler.calculus import coefficients, is_zero, without
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.elimination import Elimination, Row
from acausal.compiler.structural.index_reduction import Reduction, differentiated, nth_derivative
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.symbols import Param, Symbol

SymbolicRow = dict[int, Scalar]


def expose_constraints(reduction: Reduction, varies: Callable[[Symbol], bool]) -> dict[int, FlatEquation]:
    """Replacements for equations, by their number; none if no block is singular in this way."""
    chance = random.Random(0)
    # A dependence must hold for any parameter values, so it is sought at arbitrary ones.
    arbitrary: dict[Symbol, float] = defaultdict(lambda: chance.uniform(1.0, 2.0))
    replacements = {}
    for block in reduction.matching.groups():
        first = reduction.equations[block[0]]
        if len(block) == 1 and (not first.has_repeats or first.explicit(reduction.matched(block[0])) is not None):
            continue
        columns = {reduction.matching.column_of[i] for i in block}
        rows = {i: row for i in block if (row := _constant_row(reduction, i, columns)) is not None}
        if len(block) == 1 and not any(is_zero(value) for row in rows.values() for value in row.values()):
            continue
        numbers = {i: {j: float(evaluate(value, arbitrary)) for j, value in rows[i].items()} for i in rows}
        numbers = {i: row for i, row in numbers.items() if np.isfinite(list(row.values())).all()}
        if len(block) > 20 and _is_regular(reduction, block, columns, numbers, chance):
            continue
        # The least differentiated come last, since only those can be replaced.
        order = sorted(numbers, key=lambda i: -reduction.counts[i])
        for group in _dependent_groups(order, numbers):
            weights = _weights(group, rows, arbitrary)
            replacements[group[-1]] = _combination(reduction, weights, group[-1], columns, varies)
    return replacements


def _constant_row(reduction: Reduction, i: int, columns: set[int]) -> SymbolicRow | None:
    leading = {symbol: j for symbol, j in reduction.leading(i).items() if j in columns}
    row: SymbolicRow = {}
    for symbol, factor in coefficients(reduction.equations[i].residual, leading).items():
        if factor is None or not all(isinstance(other, Param) for other in symbols_in(factor)):
            return None
        row[leading[symbol]] = factor
    return row or dict.fromkeys(leading.values(), 0.0)


def _is_regular(
    reduction: Reduction, block: list[int], columns: set[int], numbers: dict[int, Row], chance: random.Random
) -> bool:
    """A quick test that spares most large blocks the elimination in Python."""
    position = {j: k for k, j in enumerate(columns)}
    entries = []
    for k, i in enumerate(block):
        row = numbers.get(i) or {j: chance.uniform(1, 2) for j in reduction.matching.rows[i] if j in columns}
        size = max(map(abs, row.values())) or 1.0
        entries += [(value / size, k, position[j]) for j, value in row.items()]
    values, at_row, at_column = zip(*entries, strict=True)
    try:
        factors = splu(csc_array((values, (at_row, at_column)), shape=(len(block), len(block))))
    except RuntimeError:
        return False
    return bool(np.abs(factors.U.diagonal()).min() > 1e-9)


def _largest(row: Row) -> int:
    return max(row, key=lambda j: abs(row[j]))


def _dependent_groups(order: list[int], numbers: dict[int, Row]) -> Iterator[list[int]]:
    """For each row that earlier ones cancel: those, in order, and then the row itself."""
    elimination = Elimination(_largest)
    kept: list[int] = []
    needs: list[list[int]] = []
    for i in order:
        subtracted = elimination.add(numbers[i])
        if len(elimination.pivots) > len(kept):
            kept.append(i)
            needs.append(subtracted)
            continue
        involved = set(subtracted)
        for k in subtracted:
            fresh = set(needs[k]) - involved
            involved |= fresh
            subtracted += fresh
        yield [kept[k] for k in sorted(involved)] + [i]


def _weights(group: list[int], rows: dict[int, SymbolicRow], arbitrary: dict[Symbol, float]) -> SymbolicRow:
    """Repeat the elimination on expressions, with the numbers alongside to tell what cancels."""
    Entries = dict[int, tuple[Scalar, float]]  # columns, and at -1 - i the weight of equation i
    reduced: list[tuple[int, Entries]] = []
    row: Entries = {}
    for i in group:
        row = {j: (value, float(evaluate(value, arbitrary))) for j, value in rows[i].items() if not is_zero(value)}
        row[-1 - i] = 1.0, 1.0
        for pivot, earlier in reduced:
            if pivot not in row:
                continue
            factor, size = make("div", row[pivot][0], earlier[pivot][0]), row[pivot][1] / earlier[pivot][1]
            for j, (value, number) in earlier.items():
                old, old_number = row.get(j, (0.0, 0.0))
                row[j] = make("sub", old, make("mul", factor, value)), old_number - size * number
                if abs(row[j][1]) <= 1e-11 * abs(size * number):
                    del row[j]
        if left := {j: number for j, (_, number) in row.items() if j >= 0}:
            reduced.append((_largest(left), row))
    return {-1 - j: value for j, (value, _) in row.items() if j < 0}


def _combination(
    reduction: Reduction, weights: SymbolicRow, target: int, columns: set[int], varies: Callable[[Symbol], bool]
) -> FlatEquation:
    lowest = reduction.counts[target]
    total: Scalar = 0.0
    parts: list[FlatEquation] = []
    for i, weight in weights.items():
        equation = reduction.equations[i]
        parts += equation.parts or [equation]
        raised = differentiated(equation, reduction.counts[i] - lowest, varies)[-1]
        cancelled = [
            nth_derivative(reduction.variables[j], reduction.orders[j] - lowest)
            for j in reduction.matching.rows[i]
            if j in columns
        ]
        total = make("add", total, make("mul", weight, without(raised.residual, cancelled)))
    combined = reduction.equations[target].rewritten(total, 0.0)
    combined.parts = tuple(dict.fromkeys(parts))
    return combined
