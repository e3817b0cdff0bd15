"""Prepare the algebraic equations of a DAE for an LU factorization that does not pivot.

A Rosenbrock step is the same for 0 = g as for 0 = P g, with any constant and regular P. So at the start of each window,
P is chosen to make each loop's block of P dg/dz minus the identity. Its pivots are then sound, and its determinant has
the sign that the test for growing modes expects.
"""

from __future__ import annotations

import math
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, maximum_bipartite_matching

from acausal.compiler.backend.dae import jacobian
from acausal.language.units import Floats

# In iterated variables of one loop.
_LARGEST_INVERTED = 64  # since the inverse is dense
_LARGEST_WRITTEN_OUT = 3  # by Cramer's rule; NumPy inverts the others


class LoopPivots:
    """The matrix P for residuals `g` of (t, x, p), of which the entries `z` of x are algebraic.

    Attributes
    ----------
    entries : casadi.SX
        The symbols that stand for the entries of P.
    residuals : casadi.SX
        P g, whose row k goes with z[k].
    function : casadi.Function
        Of (t, x, p). With `complete`, it gives the entries.
    are_sound : bool
        False if a loop is too large to invert. Its rows are left as they are, and the factorization has to pivot.
    """

    def __init__(self, inputs: list[Any], g: Any, z: Any) -> None:
        by_z = jacobian(g, z)
        rows, columns = by_z.sparsity().get_triplet()
        pattern = csr_array((np.ones(len(rows)), (rows, columns)), shape=by_z.shape)
        matched = maximum_bipartite_matching(pattern, perm_type="row")
        matched[matched < 0] = np.setdiff1d(np.arange(len(matched)), matched)  # singular, so that every step fails
        count, loop_of = connected_components(pattern[matched], connection="strong")

        self.residuals = g[matched.tolist(), 0]
        self.are_sound = True
        self._inverted_later: list[slice] = []  # among the entries
        symbols = [ca.SX(0, 1)]
        values = [ca.SX(0, 1)]
        first = 0
        for loop in range(count):
            members = np.flatnonzero(loop_of == loop).tolist()
            size = len(members)
            if size > _LARGEST_INVERTED:
                self.are_sound = False
                continue
            block = -by_z[matched[members].tolist(), members]
            if size <= _LARGEST_WRITTEN_OUT:
                block = ca.inv(block)
            else:
                self._inverted_later.append(slice(first, first + size**2))
            matrix = ca.SX.sym("pivots", size, size)
            self.residuals[members] = matrix @ self.residuals[members, 0]
            symbols.append(ca.vec(matrix))
            values.append(ca.vec(ca.densify(block)))
            first += size**2
        self.entries = ca.vcat(symbols)
        self.function = ca.Function("pivots", inputs, [ca.vcat(values)])

    def complete(self, entries: Floats) -> None:
        """Turn the values of `function` into P, in place. It is not finite where a loop is singular."""
        for span in self._inverted_later:
            size = math.isqrt(span.stop - span.start)
            try:
                entries[span] = np.linalg.inv(entries[span].reshape(size, size)).ravel()
            except np.linalg.LinAlgError:
                entries[span] = np.nan
