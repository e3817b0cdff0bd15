"""A nonlinear program made of one small function, applied to each step.

CasADi would differentiate the whole horizon. Here one step is differentiated and its entries are put in their
places, so building takes no longer for a thousand steps than for one.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from acausal.compiler.backend.dae import jacobian
from acausal.language.units import Floats

Indices = NDArray[np.int64]


class Part(NamedTuple):
    """`cost` and `rows` are expressions of `variables` and `data`.

    Each row of the two index tables says which of the program's variables and data one use of them has.
    """

    variables: Any
    data: Any
    cost: Any
    rows: Any
    variable_index: Indices
    data_index: Indices


class Program:
    """Its rows are those of each part in turn, use by use."""

    def __init__(self, parts: Sequence[Part], variables: int, data: int) -> None:
        self._parts, self._size = parts, variables
        self._x, self._p = ca.MX.sym("x", variables), ca.MX.sym("p", data)
        counts = [len(part.variable_index) * part.rows.numel() for part in parts]
        self.rows = sum(counts)
        starts = np.cumsum([0, *counts])
        self.row_index = [
            np.arange(start, start + count).reshape(len(part.variable_index), part.rows.numel())
            for part, start, count in zip(parts, starts, counts, strict=False)
        ]
        self.cost = sum(ca.sum2(self._mapped(part, part.cost)) for part in parts)
        self.constraints = ca.vcat([ca.vec(self._mapped(part, part.rows)) for part in parts])
        self._slopes = [jacobian(part.rows, part.variables) for part in parts]
        self._gradients = [jacobian(part.cost, part.variables).T for part in parts]

    @property
    def problem(self) -> dict[str, Any]:
        return {"x": self._x, "p": self._p, "f": self.cost, "g": self.constraints}

    def function(self, name: str, outputs: list[Any]) -> Any:
        return ca.Function(name, [self._x, self._p], outputs)

    @cached_property
    def gradient(self) -> Any:
        only = [np.zeros((len(part.variable_index), 1), dtype=np.int64) for part in self._parts]
        return ca.densify(self._assembled(self._gradients, self._columns, only, (self._size, 1)))

    @cached_property
    def jacobian(self) -> Any:
        return self._assembled(self._slopes, self.row_index, self._columns, (self.rows, self._size))

    @cached_property
    def hessian(self) -> Any:
        """The upper triangle of the Lagrangian's, as IPOPT asks for it."""
        weight, multipliers = ca.MX.sym("weight"), ca.MX.sym("multipliers", self.rows)
        matrices, extras = [], []
        for part, slopes, gradient, rows in zip(
            self._parts, self._slopes, self._gradients, self.row_index, strict=True
        ):
            own = type(part.variables).sym("multipliers", 1 + part.rows.numel())
            whole = ca.horzcat(gradient, slopes.T) @ own
            matrices.append(_finite(jacobian(whole, part.variables)))
            extras.append((own, ca.vertcat(ca.repmat(weight, 1, len(rows)), _gathered(multipliers, rows))))
        matrix = self._assembled(matrices, self._columns, self._columns, (self._size,) * 2, extras, upper=True)
        return ca.Function("hessian", [self._x, self._p, weight, multipliers], [matrix])

    @cached_property
    def convex_hessian(self) -> Any:
        """The cost's alone, as Gauss and Newton have it, with any downward curvature taken out step by step."""
        matrices = [_finite(jacobian(g, part.variables)) for g, part in zip(self._gradients, self._parts, strict=True)]
        return self._assembled(matrices, self._columns, self._columns, (self._size,) * 2, convex=True)

    @property
    def _columns(self) -> list[Indices]:
        return [part.variable_index for part in self._parts]

    def _mapped(self, part: Part, output: Any) -> Any:
        return self._applied(part, _function(part, [], ca.densify(output)), [])

    def _applied(self, part: Part, function: Any, extra: list[Any]) -> Any:
        arguments = _gathered(self._x, part.variable_index), _gathered(self._p, part.data_index)
        return function.map(len(part.variable_index))(*arguments, *extra)

    def _assembled(
        self,
        matrices: list[Any],
        rows: list[Indices],
        columns: list[Indices],
        shape: tuple[int, ...],
        extras: Sequence[tuple[Any, Any]] = (),
        *,
        upper: bool = False,
        convex: bool = False,
    ) -> Any:
        """Entries that land in one place, as a blocked move's do, are summed."""
        entries, places = [], []
        for k, (part, matrix) in enumerate(zip(self._parts, matrices, strict=True)):
            symbols, values = ([extras[k][0]], [extras[k][1]]) if extras else ([], [])
            function = _function(part, symbols, matrix)
            function = _convexified(function) if convex and matrix.nnz() else function
            i, j = function.sparsity_out(0).get_triplet()
            if i:
                applied = self._applied(part, function, values)
                entries.append(ca.sparsity_cast(applied, ca.Sparsity.dense(applied.nnz())))
                places.append((columns[k][:, j] * shape[0] + rows[k][:, i]).ravel())
        if not entries:
            return ca.MX(*shape)
        place = np.concatenate(places)
        used = np.flatnonzero(place % shape[0] <= place // shape[0]) if upper else np.arange(len(place))
        distinct, target = np.unique(place[used], return_inverse=True)
        summing = ca.DM(ca.Sparsity.triplet(len(distinct), len(place), target.tolist(), used.tolist()), 1.0)
        pattern = ca.Sparsity.triplet(*shape, (distinct % shape[0]).tolist(), (distinct // shape[0]).tolist())
        return ca.sparsity_cast(summing @ ca.vcat(entries), pattern)


class Block:
    """Some rows and columns of a matrix whose pattern never changes. A call puts its entries in place."""

    def __init__(self, pattern: Any, rows: Any, columns: Any) -> None:
        places = csc_array((np.arange(1.0, pattern.nnz() + 1), pattern.row(), pattern.colind()), pattern.shape)
        self.matrix = csc_array(places[rows][:, columns])
        self.matrix.sort_indices()
        self._places = self.matrix.data.astype(np.int64) - 1
        self.transposed = self.matrix.T  # shares the entries

    def __call__(self, entries: Floats) -> Any:
        self.matrix.data[:] = entries[self._places]
        return self.matrix


def _function(part: Part, extra: list[Any], output: Any) -> Any:
    return ca.Function("part", [part.variables, part.data, *extra], [output], {"cse": isinstance(output, ca.SX)})


def _gathered(vector: Any, index: Indices) -> Any:
    """A column for each row of the index."""
    return ca.reshape(vector[index.ravel().tolist()], *index.shape[::-1]) if index.size else ca.MX(*index.shape[::-1])


def _finite(matrix: Any) -> Any:
    """A curvature that is undefined at a corner only slows the solver if it is left out."""
    return ca.project(ca.if_else(ca.fabs(matrix) < np.inf, matrix, 0), matrix.sparsity())


def _convexified(function: Any) -> Any:
    arguments = function.mx_in()
    matrix = function(*arguments)
    convex = ca.convexify((matrix + matrix.T) / 2, {"strategy": "eigen-clip", "margin": 0.0, "max_iter_eig": 1000})
    return ca.Function("convex", arguments, [convex])
