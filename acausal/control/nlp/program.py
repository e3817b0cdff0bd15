"""A nonlinear program made of a few small stage functions, each applied at many steps.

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

from acausal.compiler.backend.dae import jacobian

Indices = NDArray[np.int64]

_EIGENVALUE_CLIPPING = {"strategy": "eigen-clip", "margin": 0.0, "max_iter_eig": 1000}


class Stage(NamedTuple):
    """A stage cost and stage constraints: `cost` and `rows` are expressions of `variables` and `data`.

    The two index tables have a line for each use of the stage, which gives the places of its variables and its data
    in the whole program.
    """

    variables: Any
    data: Any
    cost: Any
    rows: Any
    variable_index: Indices
    data_index: Indices

    @property
    def uses(self) -> int:
        return len(self.variable_index)

    def function(self, output: Any, *more_symbols: Any) -> Any:
        options = {"cse": isinstance(output, ca.SX)}
        return ca.Function("stage", [self.variables, self.data, *more_symbols], [output], options)


class _StageMatrix(NamedTuple):
    """A sparse matrix from each use of a stage, and the rows and columns of the whole matrix that it fills."""

    stage: Stage
    function: Any
    rows: Indices
    columns: Indices
    more_arguments: tuple[Any, ...] = ()


class NonlinearProgram:
    """Minimize `cost` over the variables, with bounds on them and on `constraints`.

    The rows are those of each stage in turn, use by use; `row_index` has a table of them for each stage. A program
    without `has_exact_hessian` holds an integrator, whose second derivatives are too dear to use.
    """

    def __init__(self, stages: Sequence[Stage], variables: int, data: int, *, has_exact_hessian: bool = True) -> None:
        self.has_exact_hessian = has_exact_hessian
        self._stages = stages
        self._variables = ca.MX.sym("x", variables)
        self._data = ca.MX.sym("p", data)
        self.row_count = 0
        self.row_index: list[Indices] = []
        for stage in stages:
            count = stage.uses * stage.rows.numel()
            self.row_index.append(self.row_count + np.arange(count).reshape(stage.uses, stage.rows.numel()))
            self.row_count += count
        self.cost = sum(ca.sum2(self._at_each_use(stage, stage.cost)) for stage in stages)
        self.constraints = ca.vcat([ca.vec(self._at_each_use(stage, stage.rows)) for stage in stages])
        self._stage_jacobians = [jacobian(stage.rows, stage.variables) for stage in stages]
        self._stage_gradients = [jacobian(stage.cost, stage.variables).T for stage in stages]

    @property
    def problem(self) -> dict[str, Any]:
        """The program as `casadi.nlpsol` takes it."""
        return {"x": self._variables, "p": self._data, "f": self.cost, "g": self.constraints}

    @property
    def tolerance(self) -> float:
        """The tolerance on the scaled KKT conditions. An integrator's own error allows no tighter one."""
        return 1e-8 if self.has_exact_hessian else 1e-6

    def function(self, name: str, outputs: list[Any]) -> Any:
        """A CasADi function from the variables and the data to these outputs."""
        return ca.Function(name, [self._variables, self._data], outputs)

    @cached_property
    def gradient(self) -> Any:
        """The gradient of the cost."""
        matrices = [
            _StageMatrix(stage, stage.function(gradient), stage.variable_index, np.zeros((stage.uses, 1), np.int64))
            for stage, gradient in zip(self._stages, self._stage_gradients, strict=True)
        ]
        return ca.densify(self._assemble(matrices, self._variables.numel(), 1))

    @cached_property
    def jacobian(self) -> Any:
        """The Jacobian of the constraints."""
        matrices = [
            _StageMatrix(stage, stage.function(matrix), rows, stage.variable_index)
            for stage, matrix, rows in zip(self._stages, self._stage_jacobians, self.row_index, strict=True)
        ]
        return self._assemble(matrices, self.row_count, self._variables.numel())

    @cached_property
    def hessian(self) -> Any:
        """A function for the upper triangle of the Hessian of the Lagrangian, as IPOPT asks for it."""
        cost_factor = ca.MX.sym("cost_factor")
        multipliers = ca.MX.sym("multipliers", self.row_count)
        matrices = []
        for k, stage in enumerate(self._stages):
            factors = type(stage.variables).sym("multipliers", 1 + stage.rows.numel())
            lagrangian_gradient = ca.horzcat(self._stage_gradients[k], self._stage_jacobians[k].T) @ factors
            function = stage.function(_finite(jacobian(lagrangian_gradient, stage.variables)), factors)
            values = ca.vertcat(ca.repmat(cost_factor, 1, stage.uses), _gather(multipliers, self.row_index[k]))
            matrices.append(_StageMatrix(stage, function, stage.variable_index, stage.variable_index, (values,)))
        size = self._variables.numel()
        matrix = self._assemble(matrices, size, size, upper_triangle=True)
        return ca.Function("hessian", [self._variables, self._data, cost_factor, multipliers], [matrix])

    @cached_property
    def gauss_newton_hessian(self) -> Any:
        """The Gauss-Newton Hessian: that of the cost alone, with each stage's negative eigenvalues set to zero."""
        matrices = []
        for stage, gradient in zip(self._stages, self._stage_gradients, strict=True):
            hessian = _finite(jacobian(gradient, stage.variables))
            function = stage.function(hessian)
            if hessian.nnz():
                function = _convexified(function)
            matrices.append(_StageMatrix(stage, function, stage.variable_index, stage.variable_index))
        size = self._variables.numel()
        return self._assemble(matrices, size, size)

    def _at_each_use(self, stage: Stage, output: Any) -> Any:
        return self._map(stage, stage.function(ca.densify(output)))

    def _map(self, stage: Stage, function: Any, *more_arguments: Any) -> Any:
        variables = _gather(self._variables, stage.variable_index)
        data = _gather(self._data, stage.data_index)
        return function.map(stage.uses)(variables, data, *more_arguments)

    def _assemble(self, matrices: list[_StageMatrix], height: int, width: int, *, upper_triangle: bool = False) -> Any:
        """One sparse matrix from the stages'. Entries that land in one place, as a blocked move's do, are summed."""
        entries = []
        stage_places = []  # in the whole matrix, counted column by column
        for matrix in matrices:
            rows, columns = matrix.function.sparsity_out(0).get_triplet()
            if rows:
                mapped = self._map(matrix.stage, matrix.function, *matrix.more_arguments)
                entries.append(ca.sparsity_cast(mapped, ca.Sparsity.dense(mapped.nnz())))
                stage_places.append((matrix.columns[:, columns] * height + matrix.rows[:, rows]).ravel())
        if not entries:
            return ca.MX(height, width)
        places = np.concatenate(stage_places)
        used = np.flatnonzero(places % height <= places // height) if upper_triangle else np.arange(len(places))
        distinct, targets = np.unique(places[used], return_inverse=True)
        summation = ca.DM(ca.Sparsity.triplet(len(distinct), len(places), targets.tolist(), used.tolist()), 1.0)
        pattern = ca.Sparsity.triplet(height, width, (distinct % height).tolist(), (distinct // height).tolist())
        return ca.sparsity_cast(summation @ ca.vcat(entries), pattern)


def _gather(vector: Any, index: Indices) -> Any:
    """A matrix with a column of the vector's entries for each line of the index table."""
    uses, width = index.shape
    if not index.size:
        return ca.MX(width, uses)
    return ca.reshape(vector[index.ravel().tolist()], width, uses)


def _finite(hessian: Any) -> Any:
    """Zero for each second derivative that is undefined, as at a corner. That only slows the solver."""
    return ca.project(ca.if_else(ca.fabs(hessian) < np.inf, hessian, 0), hessian.sparsity())


def _convexified(function: Any) -> Any:
    arguments = function.mx_in()
    hessian = function(*arguments)
    convex = ca.convexify((hessian + hessian.T) / 2, _EIGENVALUE_CLIPPING)
    return ca.Function("convex", arguments, [convex])
