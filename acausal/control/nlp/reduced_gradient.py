"""The reduced gradient: the cost's derivative in each move while the model follows, by the adjoint method."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from acausal.control.nlp.model_equations import ModelEquations
from acausal.control.nlp.submatrix import ALL, Submatrix
from acausal.language.units import Floats

# These are in the solver's scales, in which a move and the cost's gradient are about 1.
PERTURBATION = 1e-3  # how far the moves are shifted, to see what the cost makes of them
IDLE_GRADIENT = 1e-7  # a gradient under this, after that shift, is within reach of IPOPT's barrier


class Merit(NamedTuple):
    """The cost, corrected to first order for any residuals of the model; and each constraint's violation."""

    cost: float
    violations: Floats

    def is_within(self, other: Merit, cost_tolerance: float, violation_tolerance: float) -> bool:
        """Whether it is no worse than the other, but for these tolerances."""
        if not self.cost <= other.cost + cost_tolerance:
            return False
        return bool((self.violations <= other.violations + violation_tolerance).all())


class ReducedGradient:
    """The program, linearized at a `base` point. Here the `moves` include the free parameters."""

    base: Floats
    base_merit: Merit
    cost_size: float  # the size of the cost's terms, which its rounding error is a share of
    _factors: Any
    _adjoints: Floats  # the multipliers of the model equations

    def __init__(self, model: ModelEquations) -> None:
        self._model = model
        self.moves = np.concatenate([np.zeros(0, dtype=np.int64), *model.partition.sequences])
        self._move_jacobian = Submatrix(model.jacobian_pattern, model.partition.equations, self.moves)
        self._equation_jacobian = Submatrix(model.jacobian_pattern, model.partition.equations, ALL)
        self._perturbation = PERTURBATION * np.random.default_rng(0).uniform(0.5, 1, len(self.moves))

    def linearize(self) -> bool:
        """Make the present iterate the base. Returns whether the moves determine all else there."""
        model = self._model
        dependent = model.partition.dependent
        self.base = model.arrays.values.copy()
        jacobian = model.jacobian()
        cost, gradient = model.cost_and_gradient()
        if not (len(self.moves) and np.isfinite(jacobian).all() and np.isfinite(gradient).all()):
            return False
        if len(dependent):
            try:
                self._factors = splu(model.dependent_jacobian.fill(jacobian), permc_spec="NATURAL")
            except RuntimeError:
                return False
        self._move_jacobian.fill(jacobian)
        self._adjoints = self._solve(gradient[dependent], "T")
        self.cost_size = float(abs(cost) + np.abs(gradient) @ np.abs(self.base))
        self.base_merit = self.merit()
        return True

    def add_response(self, change: Floats) -> None:
        """Add to a change of the moves that of the dependent variables, to first order."""
        change[self._model.partition.dependent] = self._solve(self._move_jacobian.matrix @ change[self.moves])

    def merit(self) -> Merit:
        """At the present iterate."""
        model = self._model
        arrays = model.arrays
        partition = model.partition
        rows = model.rows()
        of_rows = np.maximum(rows - arrays.upper_rows, arrays.lower_rows - rows)[partition.constraints]
        of_bounds = np.maximum(arrays.values - arrays.upper, arrays.lower - arrays.values)[partition.dependent]
        cost, _ = model.cost_and_gradient()
        cost += float(self._adjoints @ rows[partition.equations])
        return Merit(cost, np.maximum(np.append(of_rows, of_bounds), 0.0))

    def at_base(self) -> Floats:
        """The magnitude of the reduced gradient in each move. The iterate must still be the base."""
        _, gradient = self._model.cost_and_gradient()
        return self._reduce(gradient)

    def near_base(self) -> Floats:
        """The same a little way off, within the bounds. At an optimum, that shows the cost's curvature."""
        model = self._model
        arrays = model.arrays
        moves = self.moves
        planned = self.base[moves]
        inwards = np.where(planned + self._perturbation > arrays.upper[moves], -self._perturbation, self._perturbation)
        change = np.zeros(len(self.base))
        change[moves] = np.clip(planned + inwards, arrays.lower[moves], arrays.upper[moves]) - planned
        self.add_response(change)
        arrays.values[:] = self.base + change
        self._equation_jacobian.fill(model.jacobian())
        _, gradient = model.cost_and_gradient()
        lagrangian_gradient = gradient + self._equation_jacobian.transposed @ self._adjoints
        arrays.values[:] = self.base
        return self._reduce(lagrangian_gradient)

    def _reduce(self, gradient: Floats) -> Floats:
        adjoints = self._solve(gradient[self._model.partition.dependent], "T")
        reduced = gradient[self.moves] + self._move_jacobian.transposed @ adjoints
        return np.nan_to_num(np.abs(reduced), nan=1.0)  # type: ignore[no-any-return]

    def _solve(self, right_side: Floats, transposed: str = "N") -> Floats:
        """Minus the inverse of the model's Jacobian, or with "T" of its transpose, times a vector."""
        return -self._factors.solve(right_side, transposed) if len(right_side) else right_side
