"""Switching tables."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

import acausal as ac
from acausal.library.air.arguments import as_demands

Running = tuple[int, ...]  # how many machines of each kind run


class SwitchingTable:
    """A staging table: how many machines of each kind run in each band of the demand.

    `Fleet.table` gives the table of least power. Make one yourself to describe a plant's own rules.

    Parameters
    ----------
    rows : mapping of float to sequence of int
        For the demand at which each band begins, in the fleet's unit, the count of each kind. A band lasts up to the
        next, and the first also holds below its demand.

    Attributes
    ----------
    starts : tuple of float
        The demand at which each band begins, in rising order.
    running : tuple of tuple of int
        The count of each kind, for each band.

    Raises
    ------
    ModelError
        If there are no rows, a demand is not a finite number, or the rows differ in length.

    Examples
    --------
    >>> from acausal.library import air
    >>> table = air.SwitchingTable({0: (1, 0), 14_000: (2, 0), 29_000: (2, 1)})
    >>> table.running[table.band(20_000)]
    (2, 0)
    """

    def __init__(self, rows: Mapping[float, Sequence[int]]) -> None:
        try:
            self.starts = tuple(sorted(map(float, rows)))
            self.running: tuple[Running, ...] = tuple(tuple(rows[start]) for start in self.starts)
        except (TypeError, ValueError, LookupError):
            self.running = ()
        if len({len(row) for row in self.running}) != 1 or not all(map(math.isfinite, self.starts)):
            raise ac.ModelError("A switching table maps demands to a count for each kind: {0: (1, 0), 9000: (1, 1)}.")

    def band(self, demand: ArrayLike) -> NDArray[np.intp]:
        """The index of the row for a demand. At an edge, it is the row that begins there.

        Parameters
        ----------
        demand : float or array_like
            In the fleet's unit.

        Returns
        -------
        int or ndarray of int
        """
        return np.searchsorted(self.starts[1:], as_demands(demand), side="right")

    def __repr__(self) -> str:
        rows = zip(self.starts, self.running, strict=True)
        return "\n".join(f"from {start:>9,.6g}: {'+'.join(map(str, running))}" for start, running in rows)
