"""One step backwards of the adjoint equations, with one Jacobian and one factorization.

Over a step of size h, the DAE  M dy/dt = f(y, q)  and the running cost L(y, q) are linearized at the step's middle.
The unknowns y are the states and the algebraic variables, and q are the controls and the discrete variables. The linear
equations are crossed by Alexander's L-stable SDIRK method of order 2 (Hairer and Wanner, Solving Ordinary Differential
Equations II, section IV.6), and this is its transpose. With W = M - h gamma df/dy and kappa = (1 - gamma) / gamma:

    W' second = lambda + h gamma dL/dy
    W' first = kappa M second + h (1 - gamma) dL/dy
    lambda <- M (first + (1 - kappa) second)
    gradient in q += df/dq' mu + h dL/dq,  where mu = h gamma (first + second)
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from acausal.compiler.backend.dae import Dae
from acausal.control.adjoint.jacobians import REGULARIZATION, Places, SparseJacobian, additive_terms
from acausal.language.units import Floats
from acausal.numerics.native.instructions import Indices
from acausal.numerics.native.library import CStruct, library
from acausal.numerics.rosenbrock.native_step import native_factors

_GAMMA = 1 - math.sqrt(0.5)
_KAPPA = (1 - _GAMMA) / _GAMMA
_LARGEST_DENSE = 60  # unknowns, up to which LAPACK is quicker than SuperLU


class AdjointStep:
    """The adjoint equations of a DAE, for the `unknowns` and the `constants` at these places of its vectors.

    Attributes
    ----------
    places : array of int
        Where each entry of an adjoint is in a vector: the unknowns, in an order that factorizes sparsely, and then the
        constants.
    size : int
        The number of unknowns.
    """

    def __init__(self, dae: Dae, running_cost: Any, unknowns: Places, constants: Places) -> None:
        equations = ca.vertcat(dae.ode, dae.alg)
        unknowns = _in_sparse_order(equations, dae, unknowns)
        self.places = np.concatenate([unknowns, constants])
        self.size = size = len(unknowns)
        self._masses = (unknowns < dae.at_x.stop).astype(float)
        rates = equations[(unknowns - dae.at_x.start).tolist(), 0]
        self._jacobian = sparse = SparseJacobian(dae, ca.vertcat(rates, additive_terms(running_cost)), self.places)
        self._of_cost = np.flatnonzero(sparse.rows >= size).astype(np.int32)
        self._of_q = np.flatnonzero((sparse.rows < size) & (sparse.columns >= size)).astype(np.int32)
        own = np.flatnonzero((sparse.rows < size) & (sparse.columns < size))
        self._of_transpose = own[np.lexsort((sparse.columns[own], sparse.rows[own]))].astype(np.int32)
        # Algebraic equations need pivoting, which the C code does not do.
        self._native = self._bind_native() if size and library() and self._masses.all() else None

    def take(self, middle: Floats, p: Floats, h: float, adjoints: Floats, multipliers: Floats) -> None:
        """Take the rows of `adjoints` back over the step, and put their mu in `multipliers`. Row 0 is the cost's."""
        self._jacobian.evaluate(middle, p)
        if self._native and self._native(h, adjoints.ctypes.data, multipliers.ctypes.data, len(adjoints)):
            return
        sparse = self._jacobian
        size = self.size
        of_cost = self._of_cost
        cost_gradient = h * np.bincount(sparse.columns[of_cost], sparse.entries[of_cost], len(self.places))
        adjoints[0, size:] += cost_gradient[size:]
        if not size:
            return
        solve = self._factorized(h)
        adjoints[0, :size] += _GAMMA * cost_gradient[:size]
        second = solve(adjoints[:, :size].T).T
        right = _KAPPA * self._masses * second
        right[0] += (1 - _GAMMA) * cost_gradient[:size]
        first = solve(right.T).T
        adjoints[:, :size] = self._masses * (first + (1 - _KAPPA) * second)
        multipliers[:] = h * _GAMMA * (first + second)
        products = multipliers[:, sparse.rows[self._of_q]] * sparse.entries[self._of_q]
        np.add.at(adjoints.T, sparse.columns[self._of_q], products.T)

    def _factorized(self, h: float) -> Callable[[Floats], Floats]:
        """What solves with the transpose of W."""
        sparse = self._jacobian
        own = self._of_transpose
        diagonal = np.arange(self.size)
        entries = np.concatenate([-h * _GAMMA * sparse.entries[own], self._masses + REGULARIZATION])
        places = np.concatenate([sparse.columns[own], diagonal]), np.concatenate([sparse.rows[own], diagonal])
        if self.size > _LARGEST_DENSE:
            return splu(csc_array((entries, places), shape=(self.size, self.size))).solve
        matrix = np.zeros((self.size, self.size))
        np.add.at(matrix, places, entries)
        return partial(np.linalg.solve, matrix)

    def _bind_native(self) -> Callable[..., int]:
        sparse = self._jacobian
        size = self.size
        own = self._of_transpose
        transpose = ca.Sparsity.triplet(size, size, sparse.columns[own].tolist(), sparse.rows[own].tolist())
        upper = (transpose + transpose.T + ca.Sparsity.diag(size)).ldl(False)[0]
        matrix, below, above = (_by_columns(pattern) for pattern in (transpose, upper.T, upper))
        factors = native_factors(matrix, below, above, self._masses, np.ones(size))
        self._struct = CStruct(  # `Adjoint` in adjoint_step.c
            factors=factors,
            entries=sparse.entries,
            rows=sparse.rows,
            columns=sparse.columns,
            of_transpose=own,
            of_q=self._of_q,
            of_cost=self._of_cost,
            transpose=np.zeros(len(own)),
            cost_gradient=np.zeros(len(self.places)),
            stage=np.zeros(size),
            size=size,
            width=len(self.places),
            transpose_count=len(own),
            q_count=len(self._of_q),
            cost_count=len(self._of_cost),
        )
        return partial(library().adjoint_step, self._struct.address)


def _by_columns(pattern: Any) -> tuple[Indices, Indices]:
    starts, rows = pattern.get_ccs()
    return np.array(starts, dtype=np.int32), np.array(rows, dtype=np.int32)


def _in_sparse_order(equations: Any, dae: Dae, unknowns: Places) -> Places:
    """An approximate minimum degree ordering."""
    if not len(unknowns):
        return unknowns
    pattern = ca.jacobian_sparsity(equations[(unknowns - dae.at_x.start).tolist(), 0], dae.point[unknowns.tolist(), 0])
    return np.asarray(unknowns.take((pattern + pattern.T + ca.Sparsity.diag(len(unknowns))).amd()))
