"""Bipartite matching, the Dulmage-Mendelsohn decomposition, and strongly connected components.

This is pure graph work: rows (equations) and columns (unknowns) are integers, and each row lists its columns. SciPy
finds the first matching, by Hopcroft and Karp's algorithm, and the components. It cannot grow a matching, which
Pantelides' algorithm and the initialization need, so the search for an augmenting path is ours.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

FREE = -1  # not matched, as SciPy marks it


def _sparsity_pattern(rows: Sequence[Sequence[int]], width: int) -> Any:
    starts = np.zeros(len(rows) + 1, dtype=np.int32)
    np.cumsum(np.fromiter(map(len, rows), dtype=np.int32, count=len(rows)), out=starts[1:])
    columns = np.fromiter(chain.from_iterable(rows), dtype=np.int32, count=starts[-1])
    return csr_array((np.ones(len(columns)), columns, starts), shape=(len(rows), width))


def transposed(rows: Sequence[Sequence[int]], width: int) -> list[list[int]]:
    """For each column, the rows that hold it."""
    columns: list[list[int]] = [[] for _ in range(width)]
    for i, row in enumerate(rows):
        for j in row:
            columns[j].append(i)
    return columns


class Matching:
    """A maximum matching of rows to columns, which can grow by one row at a time."""

    def __init__(self, rows: Sequence[Sequence[int]], width: int) -> None:
        self.rows = list(rows)
        self.column_of: list[int] = [FREE] * len(rows)
        self.row_of = [FREE] * width
        if rows and width:
            self.column_of = maximum_bipartite_matching(_sparsity_pattern(rows, width), perm_type="column").tolist()
        for i, j in enumerate(self.column_of):
            if j != FREE:
                self.row_of[j] = i
        self._saturated: set[int] = set()  # the columns that a search has seen in vain

    @property
    def free_rows(self) -> list[int]:
        return [i for i, j in enumerate(self.column_of) if j == FREE]

    @property
    def free_columns(self) -> list[int]:
        return [j for j, i in enumerate(self.row_of) if i == FREE]

    @property
    def is_perfect(self) -> bool:
        return FREE not in self.column_of and FREE not in self.row_of

    def add_row(self, columns: Sequence[int]) -> bool:
        """Match one more row, without unmatching any. False if its columns are all spoken for."""
        self.rows.append(columns)
        self.column_of.append(FREE)
        # What one failed search saw can never lead to a free column, so later ones skip it.
        failed = self.augment(len(self.rows) - 1, lambda i: (j for j in self.rows[i] if j not in self._saturated))
        self._saturated.update(failed or ())
        return failed is None

    def augment(self, row: int, columns_of: Callable[[int], Iterable[int]]) -> list[int] | None:
        """Match `row` along an augmenting path and return None; or return the columns searched in vain."""
        reached_from: dict[int, int] = {}
        queue = [row]
        for i in queue:
            for j in columns_of(i):
                if j in reached_from:
                    continue
                reached_from[j] = i
                if self.row_of[j] != FREE:
                    queue.append(self.row_of[j])
                    continue
                self._flip_path(j, reached_from)
                return None
        return list(reached_from)

    def _flip_path(self, column: int, reached_from: dict[int, int]) -> None:
        """From the free column back to the free row, match each row to the column that it reached."""
        while column != FREE:
            row = reached_from[column]
            former = self.column_of[row]
            self.row_of[column] = row
            self.column_of[row] = column
            column = former

    def competing_rows(self, unmatched: Iterable[int]) -> list[int]:
        """The rows that vie with these for too few columns: the over-determined part."""
        return _reached_by_alternating_paths(unmatched, self.rows, self.row_of)

    def competing_columns(self) -> list[int]:
        """The columns that have too few rows between them: the under-determined part."""
        return _reached_by_alternating_paths(self.free_columns, transposed(self.rows, len(self.row_of)), self.column_of)

    def components(self) -> list[list[int]]:
        """The strongly connected components of a perfect matching: the groups of rows that must be solved together."""
        count, labels = connected_components(self._dependencies(), connection="strong")
        return _gathered(labels, range(len(labels)), count)

    def sorted_components(self) -> list[list[int]]:
        """Those components, each after the ones that it needs, by Kahn's topological sort."""
        dependencies = self._dependencies()
        count, labels = connected_components(dependencies, connection="strong")
        groups = _gathered(labels, range(len(labels)), count)
        needing = np.repeat(labels, np.diff(dependencies.indptr))
        needed = labels[dependencies.indices]
        between = needing != needed
        needing = needing[between]
        needed = needed[between]
        waiting = np.bincount(needing, minlength=len(groups)).tolist()
        followers = _gathered(needed, needing.tolist(), len(groups))
        order = [label for label, needs in enumerate(waiting) if not needs]
        for label in order:
            for follower in followers[label]:
                waiting[follower] -= 1
                if not waiting[follower]:
                    order.append(follower)
        return [groups[label] for label in order]

    def _dependencies(self) -> Any:
        """For each row, the rows that are matched to its columns, as a sparse matrix."""
        graph = _sparsity_pattern(self.rows, len(self.row_of))
        graph.indices = np.array(self.row_of, dtype=graph.indices.dtype)[graph.indices]
        return graph


def _gathered(labels: Any, items: Iterable[int], count: int) -> list[list[int]]:
    """The items that have each label."""
    groups: list[list[int]] = [[] for _ in range(count)]
    for label, item in zip(labels.tolist(), items, strict=True):
        groups[label].append(item)
    return groups


def _reached_by_alternating_paths(
    starts: Iterable[int], neighbours: Sequence[Sequence[int]], partner: list[int]
) -> list[int]:
    order = list(starts)
    seen = {FREE, *order}
    for node in order:
        for neighbour in neighbours[node]:
            other = partner[neighbour]
            if other not in seen:
                seen.add(other)
                order.append(other)
    return order


def connected_rows(rows: Sequence[Sequence[int]], width: int) -> list[list[int]]:
    """Rows grouped so that no two groups share a column."""
    # A graph whose nodes are the rows and then the columns.
    links = [[len(rows) + j for j in row] for row in rows] + [[]] * width
    count, labels = connected_components(_sparsity_pattern(links, len(links)), directed=False)
    return [group for group in _gathered(labels[: len(rows)], range(len(rows)), count) if group]
