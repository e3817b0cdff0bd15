"""Sparse Gaussian elimination, one row at a time, with the caller's choice of pivot.

SciPy's LU chooses its own pivots, and does not tell which rows depend on which.
"""

from __future__ import annotations

import heapq
from collections.abc import Callable

Row = dict[int, float]  # the nonzero entries, by column
CANCELLED = 1e-11  # what is left of a difference, relative to its terms, when it is really zero


class GaussianElimination:
    """A growing set of independent rows in echelon form. `pivots` has the pivot column of each."""

    def __init__(self, choose_pivot: Callable[[Row], int]) -> None:
        self.pivots: list[int] = []
        self._choose_pivot = choose_pivot
        self._rows: list[Row] = []
        self._position: dict[int, int] = {}  # of the row that has each pivot

    def add(self, row: Row) -> list[int]:
        """Reduce a row, and keep it unless nothing is left. Returns the kept rows that were subtracted."""
        row = {j: value for j, value in row.items() if value}
        pending = [self._position[j] for j in row if j in self._position]
        heapq.heapify(pending)
        subtracted = []
        while pending:
            k = heapq.heappop(pending)
            pivot = self.pivots[k]
            earlier = self._rows[k]
            if pivot not in row:
                continue
            subtracted.append(k)
            factor = row[pivot] / earlier[pivot]
            for j, value in earlier.items():
                if j not in row and j in self._position:  # fill-in, in the column of a later pivot
                    heapq.heappush(pending, self._position[j])
                term = factor * value
                row[j] = row.get(j, 0.0) - term
                if abs(row[j]) <= CANCELLED * abs(term):
                    del row[j]
        if row:
            pivot = self._choose_pivot(row)
            self._position[pivot] = len(self.pivots)
            self.pivots.append(pivot)
            self._rows.append(row)
        return subtracted
