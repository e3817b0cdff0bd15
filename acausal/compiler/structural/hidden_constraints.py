"""Find the constraints that structure alone cannot see.

Two capacitors between the same two free nodes, or a singular mass matrix, give a block that has a perfect
matching and is singular all the same. Where the rows at fault have constant coefficients, one of them is
replaced by the combination in which the highest derivatives cancel, and the analysis starts again. This is
the linear-combination method of Tan, Nedialkov and Pryce (2017).
"""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.compiler.calculus import coefficients, is_zero, without
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structural.elimination import CANCELLED, GaussianElimination, Row
from acausal.compiler.structural.index_reduction import Reduction, differentiated, nth_derivative, pantelides
from acausal.language.expressions import Scalar, make
from acausal.language.graph.traversal import evaluate, symbols_in
from acausal.language.symbols import Symbol

SymbolicRow = dict[int, Scalar]
SymbolTest = Callable[[Symbol], bool]

_LARGEST_UNSCREENED = 20  # equations; in a larger block, a sparse LU first is quicker than our own elimination
_SMALLEST_PIVOT = 1e-9  # of that LU, on rows that are scaled to 1, for the block to be surely regular


class _Entry(NamedTuple):
    """An entry of a matrix as an expression of parameters, and its value at arbitrary ones."""

    expression: Scalar
    number: float


def reduce_index(
    equations: list[FlatEquation], variables: Sequence[Symbol], varies: SymbolTest, is_constant: SymbolTest
) -> tuple[Reduction | None, list[FlatEquation]]:
    """Pantelides' algorithm, again after each hidden constraint. Each lowers the degrees of freedom, so this ends.

    Returns the reduction, or None if the system is singular, and the equations as they then stand.
    """
    while True:
        reduction = pantelides(equations, variables)
        replacements = {} if reduction is None else expose_constraints(reduction, varies, is_constant)
        if not replacements:
            return reduction, equations
        equations = [replacements.get(i, equation) for i, equation in enumerate(equations)]


def expose_constraints(reduction: Reduction, varies: SymbolTest, is_constant: SymbolTest) -> dict[int, FlatEquation]:
    """Replacements for equations, by their number; none if no block is singular in this way."""
    generator = random.Random(0)
    # A dependence must hold for any parameter values, so it is sought at arbitrary ones.
    arbitrary: dict[Symbol, float] = defaultdict(lambda: generator.uniform(1.0, 2.0))
    replacements = {}
    for block in reduction.matching.components():
        if len(block) == 1:  # which is singular only if its unknown cancels, as in x - x
            equation = reduction.equations[block[0]]
            if not equation.has_repeats or equation.explicit(reduction.matched(block[0])) is not None:
                continue
        columns = {reduction.matching.column_of[i] for i in block}
        rows = _constant_rows(reduction, block, columns, is_constant)
        if len(block) == 1 and not any(is_zero(value) for row in rows.values() for value in row.values()):
            continue
        numbers = {i: {j: float(evaluate(value, arbitrary)) for j, value in rows[i].items()} for i in rows}
        numbers = {i: row for i, row in numbers.items() if np.isfinite(list(row.values())).all()}
        if len(block) > _LARGEST_UNSCREENED and _is_regular(reduction, block, columns, numbers, generator):
            continue
        # The least differentiated come last, since only those can be replaced.
        order = sorted(numbers, key=lambda i: -reduction.counts[i])
        for group in _dependent_groups(order, numbers):
            weights = _weights(group, rows, arbitrary)
            replacements[group[-1]] = _combination(reduction, weights, group[-1], columns, varies)
    return replacements


def _constant_rows(
    reduction: Reduction, block: list[int], columns: set[int], is_constant: SymbolTest
) -> dict[int, SymbolicRow]:
    """Those rows of a block's Jacobian that are constant, by equation."""
    rows = {i: _constant_row(reduction, i, columns, is_constant) for i in block}
    return {i: row for i, row in rows.items() if row is not None}


def _constant_row(reduction: Reduction, i: int, columns: set[int], is_constant: SymbolTest) -> SymbolicRow | None:
    leading = {symbol: j for symbol, j in reduction.leading(i).items() if j in columns}
    row: SymbolicRow = {}
    for symbol, factor in coefficients(reduction.equations[i].residual, leading).items():
        if factor is None or not all(map(is_constant, symbols_in(factor))):
            return None
        row[leading[symbol]] = factor
    return row or dict.fromkeys(leading.values(), 0.0)


def _is_regular(
    reduction: Reduction, block: list[int], columns: set[int], numbers: dict[int, Row], generator: random.Random
) -> bool:
    """A quick test that spares most large blocks the elimination in Python. Rows that vary get random entries."""
    position = {j: k for k, j in enumerate(columns)}
    entries = []
    for k, i in enumerate(block):
        row = numbers.get(i) or {j: generator.uniform(1, 2) for j in reduction.matching.rows[i] if j in columns}
        size = max(map(abs, row.values())) or 1.0
        entries += [(value / size, k, position[j]) for j, value in row.items()]
    values, at_row, at_column = zip(*entries, strict=True)
    try:
        factors = splu(csc_array((values, (at_row, at_column)), shape=(len(block), len(block))))
    except RuntimeError:  # exactly singular
        return False
    return bool(np.abs(factors.U.diagonal()).min() > _SMALLEST_PIVOT)


def _largest(row: Row) -> int:
    return max(row, key=lambda j: abs(row[j]))


def _dependent_groups(order: list[int], numbers: dict[int, Row]) -> Iterator[list[int]]:
    """For each row that earlier ones cancel: those, in order, and then the row itself."""
    elimination = GaussianElimination(_largest)
    kept: list[int] = []
    needs: list[list[int]] = []  # for each kept row, those that were subtracted from it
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
    """The weight of each equation in the combination that cancels the last one.

    The elimination is repeated on expressions, with the numbers alongside to tell what cancels. Each row is augmented
    by the weights that it is made of, that of equation i in column -1 - i.
    """
    reduced: list[tuple[int, dict[int, _Entry]]] = []  # each independent row, with its pivot
    row: dict[int, _Entry] = {}
    for i in group:
        row = {
            j: _Entry(value, float(evaluate(value, arbitrary))) for j, value in rows[i].items() if not is_zero(value)
        }
        row[-1 - i] = _Entry(1.0, 1.0)
        for pivot, earlier in reduced:
            if pivot in row:
                _eliminate(row, pivot, earlier)
        left = {j: entry.number for j, entry in row.items() if j >= 0}
        if left:
            reduced.append((_largest(left), row))
    return {-1 - j: entry.expression for j, entry in row.items() if j < 0}


def _eliminate(row: dict[int, _Entry], pivot: int, earlier: dict[int, _Entry]) -> None:
    """Subtract from `row` the multiple of `earlier` that cancels its entry in the pivot column."""
    factor = make("div", row[pivot].expression, earlier[pivot].expression)
    numeric_factor = row[pivot].number / earlier[pivot].number
    for j, entry in earlier.items():
        old = row.get(j, _Entry(0.0, 0.0))
        term = numeric_factor * entry.number
        row[j] = _Entry(make("sub", old.expression, make("mul", factor, entry.expression)), old.number - term)
        if abs(row[j].number) <= CANCELLED * abs(term):
            del row[j]


def _combination(
    reduction: Reduction, weights: SymbolicRow, target: int, columns: set[int], varies: Callable[[Symbol], bool]
) -> FlatEquation:
    """The weighted sum that replaces equation `target`, without the highest derivatives, which cancel in it."""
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
