"""Sparse Jacobians of a DAE's expressions. A *vector* here is a point of the DAE followed by its held values."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array
from scipy.sparse.linalg import splu

from acausal.compiler.backend.dae import Dae, jacobian
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel
from acausal.numerics.native.library import library
from acausal.numerics.native.tape import Machine, Tape

Places = NDArray[np.int64]
_JACOBIAN_PHASE = 2  # of a tape
_MOST_TERMS = 20_000
REGULARIZATION = 1e-30  # on a diagonal, so that a law that is flat at rest, as Q * abs(Q) is, can be factorized


def width_of(dae: Dae) -> int:
    """The length of its vectors."""
    return int(dae.point.numel() + dae.held.numel())


def additive_terms(total: Any) -> Any:
    """A column that adds up to this scalar. Forward differentiation of a long sum takes quadratic time."""
    terms = []
    pending = [(1.0, ca.SX(total))]
    opened: set[int] = set()
    while pending:
        factor, node = pending.pop()
        is_new = node.n_dep() == 2 and node.element_hash() not in opened and len(opened) < _MOST_TERMS
        left, right = (node.dep(0), node.dep(1)) if is_new else (node, node)
        if is_new and node.op() in (ca.OP_ADD, ca.OP_SUB):
            pending += [(factor, left), (factor if node.op() == ca.OP_ADD else -factor, right)]
        elif is_new and node.op() == ca.OP_MUL and left.is_constant():
            pending.append((factor * float(left), right))
        elif is_new and node.op() in (ca.OP_MUL, ca.OP_DIV) and right.is_constant() and float(right):
            pending.append((factor * float(right) if node.op() == ca.OP_MUL else factor / float(right), left))
        else:
            terms.append(factor * node)
            continue
        opened.add(node.element_hash())
    return ca.vcat(terms)


class SparseJacobian:
    """The Jacobian of some expressions in some `places` of a vector, by the C code if that is there.

    Attributes
    ----------
    rows, columns, entries : array
        Its triplets. A column counts among the `places`.
    """

    def __init__(self, dae: Dae, expressions: Any, places: Places) -> None:
        symbols = ca.vertcat(dae.point, dae.held)
        others = np.setdiff1d(np.arange(symbols.numel()), places)
        self._order = np.concatenate([places, others])
        buffer = np.zeros(symbols.numel() + dae.p.numel())
        self._vector = buffer[: symbols.numel()]
        self._p = buffer[symbols.numel() :]
        arrays = buffer[: len(places)], buffer[len(places) :]
        inputs = [symbols[places.tolist(), 0], ca.vertcat(symbols[others.tolist(), 0], dae.p)]
        expressions = ca.densify(expressions)
        tape = Tape.of(ca.Function("values", inputs, [expressions]), dae.graph.tables, jacobian=True)
        self._evaluate: Callable[[], Any]
        if tape is None:
            matrix = jacobian(expressions, inputs[0])
            self.rows, self.columns = (np.array(part, dtype=np.int32) for part in matrix.sparsity().get_triplet())
            self._evaluate = kernel = Kernel(ca.Function("jacobian", inputs, [matrix]), *arrays)
            (self.entries,) = kernel.outputs
        else:
            self.rows, self.columns, self._on_tape = tape.jacobian
            self.entries = np.zeros(len(self.rows))
            self._machine = Machine(tape, *arrays)
            arguments = self._on_tape.ctypes.data, len(self.entries), self.entries.ctypes.data
            self._evaluate = partial(library().run_tape, self._machine.address, _JACOBIAN_PHASE, *arguments)

    def evaluate(self, vector: Floats, p: Floats) -> None:
        """Fill in the entries. An infinite slope, as a root has at zero, holds only for an instant and counts as 0."""
        vector.take(self._order, out=self._vector, mode="clip")  # "clip" is unbuffered
        self._p[:] = p
        self._evaluate()
        is_finite = np.isfinite(self.entries)
        if not is_finite.all():
            self.entries[~is_finite] = 0.0


class Pullback:
    """Vector-Jacobian products of some expressions, with the algebraic variables eliminated.

    The `places` must hold every algebraic variable that the expressions depend on.
    """

    def __init__(self, dae: Dae, expressions: Any, places: Places) -> None:
        self.count = expressions.numel()
        is_implicit = bool(dae.torn) and self.count and ca.depends_on(expressions, dae.z)
        self._at_z = np.flatnonzero((places >= dae.at_z.start) & (places < dae.at_z.stop) & bool(is_implicit))
        residuals = dae.alg[(places[self._at_z] - dae.at_z.start).tolist(), 0]
        self._jacobian = sparse = SparseJacobian(dae, ca.vertcat(expressions, residuals), places)
        self._order = np.lexsort((sparse.rows, sparse.columns))
        starts = np.searchsorted(sparse.columns[self._order], np.arange(len(places) + 1))
        shape = len(places), self.count + len(self._at_z)
        self._transpose = csr_array((np.zeros(len(self._order)), sparse.rows[self._order], starts), shape=shape)

    def __call__(self, vector: Floats, p: Floats, weights: Floats) -> Floats:
        """For each row of `weights`, the gradient of that weighted sum of the expressions."""
        self._jacobian.evaluate(vector, p)
        self._transpose.data[:] = self._jacobian.entries[self._order]
        if not len(self._at_z):
            return np.asarray(self._transpose @ weights.T).T
        gradients = self._transpose[:, : self.count] @ weights.T
        of_residuals = self._transpose[:, self.count :]
        by_z = of_residuals[self._at_z] + REGULARIZATION * eye_array(len(self._at_z))
        gradients -= of_residuals @ splu(by_z.tocsc()).solve(gradients[self._at_z])
        gradients[self._at_z] = 0.0
        return np.asarray(gradients).T
