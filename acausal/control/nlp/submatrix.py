"""Parts of a sparse CasADi matrix as SciPy matrices, refilled without slicing anew."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse import csc_array

from acausal.language.units import Floats

ALL = slice(None)


class Submatrix:
    """Some rows and columns of a matrix whose sparsity pattern never changes."""

    def __init__(self, pattern: Any, rows: Any, columns: Any) -> None:
        # The nonzeros are numbered from 1, so that SciPy drops none as a zero.
        numbers = csc_array((np.arange(1.0, pattern.nnz() + 1), pattern.row(), pattern.colind()), pattern.shape)
        self.matrix = csc_array(numbers[rows][:, columns])
        self.matrix.sort_indices()
        self._sources = self.matrix.data.astype(np.int64) - 1
        self.transposed = self.matrix.T  # shares the entries

    def fill(self, nonzeros: Floats) -> Any:
        """Take the nonzeros of the whole matrix, and return the submatrix."""
        self.matrix.data[:] = nonzeros[self._sources]
        return self.matrix
