"""Condensing: the QP of an SQP step, with the states eliminated (Bock and Plitt, 1984).

The dense QP that is left is many times faster than the sparse one where the moves are few.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.sparse.linalg import splu

from acausal.control.nlp.arrays import NlpArrays, Partition
from acausal.control.nlp.dense_qp import DenseQp
from acausal.control.nlp.submatrix import Submatrix
from acausal.language.units import Floats

_MAX_MOVES = 300  # the dense work grows with the cube of the moves
_MAX_ENTRIES = 5_000_000  # of the dense sensitivity matrix
_MAX_SENSITIVITY = 1e6  # of a state to a move, both scaled. Beyond it, condensing an unstable model loses the digits


def can_condense(partition: Partition, max_moves: int = _MAX_MOVES) -> bool:
    """Whether there are states to eliminate, and the moves are few enough for it to pay."""
    moves = len(partition.moves)
    equations = len(partition.equations)
    return equations > 0 and moves <= max_moves and moves * equations <= _MAX_ENTRIES


class CondensedQp:
    """The QP in the moves alone: the linearized model equations give the dependent variables from them.

    Most of the work is in `condense`, after which `step` serves many gradients and residuals. Every slack is held at
    zero, and there is no step where the optimum needs one.
    """

    def __init__(self, partition: Partition, arrays: NlpArrays, hessian_pattern: Any, jacobian_pattern: Any) -> None:
        self._partition = partition
        self._arrays = arrays
        dependent = partition.dependent
        moves = partition.moves
        self._variables = np.concatenate([dependent, moves])  # all that a step changes, but for the slacks
        has_bound = np.isfinite(arrays.lower[dependent]) | np.isfinite(arrays.upper[dependent])
        self._bounded_dependent = np.flatnonzero(has_bound)  # their bounds become rows of the dense QP
        self._bounded = np.concatenate([dependent[self._bounded_dependent], moves])
        self._model_jacobian = Submatrix(jacobian_pattern, partition.equations, dependent)
        self._move_jacobian = Submatrix(jacobian_pattern, partition.equations, moves)
        self._constraint_jacobian = Submatrix(jacobian_pattern, partition.constraints, self._variables)
        self._slack_jacobian = Submatrix(jacobian_pattern, partition.constraints, partition.slacks)
        self._hessian = Submatrix(hessian_pattern, self._variables, self._variables)
        self.qp = DenseQp(len(moves), len(partition.constraints) + len(self._bounded_dependent))

    def condense(self, hessian: Floats, jacobian: Floats) -> bool:
        """Eliminate the states, given the two matrices' nonzeros. Returns whether the moves determine all else."""
        memory = self._partition.initial_memory
        if (self._arrays.lower[memory] < self._arrays.upper[memory]).any():
            return False
        try:  # so narrow a band gains nothing from supernodes
            self._factors: Any = splu(self._model_jacobian.fill(jacobian), permc_spec="NATURAL", relax=1, panel_size=1)
        except RuntimeError:
            return False
        sensitivity = -self._factors.solve(self._move_jacobian.fill(jacobian).toarray())
        if not np.abs(sensitivity).max() < _MAX_SENSITIVITY:
            return False
        basis = np.vstack([sensitivity, np.eye(len(self._partition.moves))])
        rows = np.vstack([self._constraint_jacobian.fill(jacobian) @ basis, sensitivity[self._bounded_dependent]])
        self.qp.set_matrices(basis.T @ (self._hessian.fill(hessian) @ basis), rows)
        self._slack_jacobian.fill(jacobian)
        self._null_space_basis = basis
        return True

    def step(self, gradient: Floats, residuals: Floats) -> Floats | None:
        """The step in all the variables from the present iterate, or None if there is none without slack."""
        arrays = self._arrays
        partition = self._partition
        variables = self._variables
        bounded = self._bounded
        rows = partition.constraints
        slacks = partition.slacks

        # First the step that meets the linearized model with the moves unchanged.
        step = np.zeros(len(gradient))
        step[slacks] = -arrays.values[slacks]
        step[partition.dependent] = -self._factors.solve(residuals[partition.equations])
        row_values = residuals[rows] + self._constraint_jacobian.matrix @ step[variables]
        row_values += self._slack_jacobian.matrix @ step[slacks]
        reached = np.append(row_values, arrays.values[bounded] + step[bounded])

        move_step = self.qp.solve(
            (gradient[variables] + self._hessian.matrix @ step[variables]) @ self._null_space_basis,
            np.append(arrays.lower_rows[rows], arrays.lower[bounded]) - reached,
            np.append(arrays.upper_rows[rows], arrays.upper[bounded]) - reached,
        )
        if move_step is None:
            return None
        reduced_costs = gradient[slacks] + self._slack_jacobian.transposed @ self.qp.multipliers[: len(rows)]
        may_open = arrays.upper[slacks] > 0
        if (reduced_costs[may_open] < 0).any():
            return None
        step[variables] += self._null_space_basis @ move_step
        return step

    def multipliers(self, gradient: Floats, step: Floats) -> Floats:
        """The multipliers of all the rows for the last step. Those of the model follow from stationarity."""
        partition = self._partition
        variables = self._variables
        of_rows, of_bounds, _ = np.split(self.qp.multipliers, [len(partition.constraints), -len(partition.moves)])
        stationarity = gradient[variables] + self._hessian.matrix @ step[variables]
        stationarity += self._constraint_jacobian.transposed @ of_rows
        stationarity[self._bounded_dependent] += of_bounds
        multipliers = np.zeros(len(self._arrays.row_multipliers))
        multipliers[partition.constraints] = of_rows
        multipliers[partition.equations] = -self._factors.solve(stationarity[: len(partition.dependent)], "T")
        return multipliers
