"""Where each unknown and each datum of a transcribed problem is, and how large it is expected to be."""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import ArrayLike

from acausal.control.nlp.program import Indices
from acausal.language.units import Floats


class Vector:
    """Grows by tables of places. The solver sees each entry over its size."""

    def __init__(self) -> None:
        self.sizes: Floats = np.zeros(0)

    def __len__(self) -> int:
        return len(self.sizes)

    def table(self, *shape: int, sizes: ArrayLike = 1.0) -> Indices:
        places = len(self) + np.arange(math.prod(shape)).reshape(shape)
        self.sizes = np.append(self.sizes, np.broadcast_to(sizes, shape))
        return places


class View:
    """The entries of a Vector that one step uses, as symbols in SI. `index` gives them for every step."""

    def __init__(self, vector: Vector, kind: Any, steps: int, *tables: Indices) -> None:
        """A table has a row for each step, or is one row that all steps share."""
        rows = [np.broadcast_to(table, (steps, table.shape[-1])) for table in tables]
        self.index: Indices = np.hstack(rows)
        self.symbols = kind.sym("entries", self.index.shape[1])
        ends = np.cumsum([0, *(table.shape[1] for table in rows)]).tolist()
        self.parts = ca.vertsplit(self.symbols * vector.sizes[self.index[0]], ends)
