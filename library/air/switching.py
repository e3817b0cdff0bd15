"""Tables of how many machines run."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

import acausal as ac

Running = tuple[int, ...]


class SwitchingTable:
    """From each demand up to the next, how many of each kind run. The first row also holds below its demand."""

    def __init__(self, rows: Mapping[float, Sequence[int]]) -> None:
        try:
            self.starts = tuple(sorted(map(float, rows)))
            self.running: tuple[Running, ...] = tuple(tuple(rows[start]) for start in self.starts)
        except (TypeError, ValueError, LookupError):
            self.running = ()
        if len({len(row) for row in self.running}) != 1 or not all(map(math.isfinite, self.starts)):
            raise ac.ModelError("A switching table maps demands to a count for each kind: {0: (1, 0), 9000: (1, 1)}.")

    def band(self, demand: ArrayLike) -> NDArray[np.intp]:
        """The row for each demand. At an edge it is the row that begins there."""
        return np.searchsorted(self.starts[1:], np.asarray(demand, dtype=float), side="right")

    def __repr__(self) -> str:
        rows = zip(self.starts, self.running, strict=True)
        return "\n".join(f"from {start:>9,.6g}: {'+'.join(map(str, running))}" for start, running in rows)
