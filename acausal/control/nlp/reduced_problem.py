"""The program in the reduced space of its free variables, as in single shooting: each trial solves the model."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.sparse.linalg import splu

from acausal.control.nlp.model_equations import ModelEquations
from acausal.control.nlp.program import Indices
from acausal.control.nlp.submatrix import Submatrix
from acausal.language.units import Floats

_NEAR = 0.05  # a scaled constraint that comes this close to its bound joins the working set
_FEASIBILITY_TOLERANCE = 1e-6


class Candidate(NamedTuple):
    """A point that has been tried, with all the variables of the program."""

    violation: float
    cost: float
    values: Floats


class ReducedValues(NamedTuple):
    """The reduced problem at a trial."""

    cost: float
    constraints: Floats


class ReducedDerivatives(NamedTuple):
    """Those of the cost and of the constraints, with respect to the free variables."""

    gradient: Floats
    jacobian: Floats


class NoModelSolution(Exception):
    """The model equations have no solution, or no derivatives, for a trial."""


class ReducedProblem:
    """The cost and the constraints as functions of the `free` variables. It remembers the `best` trial.

    Its constraints are the program's, followed by the bounds on the dependent variables. The `working_set` marks those
    that some trial has come near.
    """

    _base: Floats  # all the variables where the sensitivity was taken
    _sensitivity: Floats  # of the dependent variables to the free ones
    _last_trial: bytes
    _last_values: ReducedValues
    _last_derivatives: ReducedDerivatives | None

    def __init__(self, model: ModelEquations, free: Indices, guess: Floats) -> None:
        arrays = model.arrays
        partition = model.partition
        self._model = model
        self.free = free
        self._free_jacobians = [
            Submatrix(model.jacobian_pattern, rows, free) for rows in (partition.equations, partition.constraints)
        ]
        self._constraint_jacobian = Submatrix(model.jacobian_pattern, partition.constraints, partition.dependent)
        self.lower = np.concatenate([arrays.lower_rows[partition.constraints], arrays.lower[partition.dependent]])
        self.upper = np.concatenate([arrays.upper_rows[partition.constraints], arrays.upper[partition.dependent]])
        self.working_set = np.zeros(len(self.lower), dtype=bool)
        self.best = Candidate(math.inf, math.inf, guess)

    def restart_at(self, values: Floats) -> Floats:
        """Try these values of all the variables, and return the free ones among them."""
        self._model.arrays.values[:] = values
        self._base = values
        self._sensitivity = np.zeros((len(self._model.partition.dependent), len(self.free)))
        self._last_trial = b""
        trial = values[self.free]
        self.values_at(trial)
        return trial

    def values_at(self, trial: Floats) -> ReducedValues:
        if trial.tobytes() != self._last_trial:
            self._last_values = self._evaluate(trial)
            self._last_derivatives = None
            self._last_trial = trial.tobytes()
            self._record(self._last_values)
        return self._last_values

    def derivatives_at(self, trial: Floats) -> ReducedDerivatives:
        self.values_at(trial)
        if self._last_derivatives is None:
            self._last_derivatives = self._differentiate()
        return self._last_derivatives

    def _evaluate(self, trial: Floats) -> ReducedValues:
        model = self._model
        values = model.arrays.values
        dependent = model.partition.dependent
        values[self.free] = trial
        if not model.solve(self._base[dependent], self._sensitivity @ (trial - self._base[self.free])):
            raise NoModelSolution
        cost, _ = model.cost_and_gradient()
        constraints = np.concatenate([model.rows()[model.partition.constraints], values[dependent]])
        if not (math.isfinite(cost) and np.isfinite(constraints).all()):
            raise NoModelSolution
        return ReducedValues(cost, constraints)

    def _record(self, tried: ReducedValues) -> None:
        """Extend the working set, and keep the trial if it is the best: by its violation first, then by its cost."""
        cost, constraints = tried
        self.working_set |= (constraints < self.lower + _NEAR) | (constraints > self.upper - _NEAR)
        violation = float(max(np.max(self.lower - constraints, initial=0), np.max(constraints - self.upper, initial=0)))
        if violation <= _FEASIBILITY_TOLERANCE:
            violation = 0.0
        if (violation, cost) < (self.best.violation, self.best.cost):
            self.best = Candidate(violation, cost, self._model.arrays.values.copy())

    def _differentiate(self) -> ReducedDerivatives:
        """By the implicit function theorem, at the last trial."""
        model = self._model
        jacobian = model.jacobian()
        _, gradient = model.cost_and_gradient()
        of_equations, of_constraints = (part.fill(jacobian).toarray() for part in self._free_jacobians)
        sensitivity = of_equations  # empty, if there are no equations
        if len(of_equations):
            try:
                sensitivity = -splu(model.dependent_jacobian.fill(jacobian), permc_spec="NATURAL").solve(of_equations)
            except RuntimeError:
                raise NoModelSolution from None
        if not (np.isfinite(sensitivity).all() and np.isfinite(gradient).all()):
            raise NoModelSolution
        self._base = model.arrays.values.copy()
        self._sensitivity = sensitivity
        return ReducedDerivatives(
            gradient[self.free] + gradient[model.partition.dependent] @ sensitivity,
            np.vstack([of_constraints + self._constraint_jacobian.fill(jacobian) @ sensitivity, sensitivity]),
        )
