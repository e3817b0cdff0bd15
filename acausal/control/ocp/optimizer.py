"""Solve a transcribed problem from a cold start, and when that fails, find out why in elastic mode."""

from __future__ import annotations

from typing import NamedTuple

from acausal.control.monitor import Monitor
from acausal.control.nlp.arrays import DIVERGING, INFEASIBLE, NOT_A_NUMBER, OUT_OF_ITERATIONS, SOLVED
from acausal.control.nlp.solvers import NlpSolvers
from acausal.control.ocp.infeasibility import infeasibility
from acausal.control.ocp.initial_guess import guess_from, guess_slacks, scale_cost, users_cost_data
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.control.ocp.transcription.workspace import Workspace
from acausal.errors import InfeasibleError, OptimizationError
from acausal.language.units import Floats
from acausal.numerics.kernel import Kernel

_REMEDIES = (
    "Steps that are long for the model can cause that: use more, or degree=1, which never overshoots. So can corners, "
    "as abs, maximum and minimum have: round them with ac.smooth. A better first guess for the controls, in "
    "inputs={...}, may also help."
)
_CAUSES = {
    DIVERGING: "the cost has no least value. Bound the controls and the free parameters.",
    NOT_A_NUMBER: (
        "the cost, a constraint or a slope of the model is not a number at the first guess. Look for a root, a "
        "logarithm or a division at zero, and give a first guess for the controls in inputs={...}."
    ),
    OUT_OF_ITERATIONS: f"the solver ran out of iterations. {_REMEDIES}",
}


class SolveResult(NamedTuple):
    """A copy of the program's variables and data after a solve.

    With an InfeasibleError, `values` violate the constraints as little as can be. With another they mean nothing.
    """

    values: Floats
    data: Floats
    error: OptimizationError | None
    relaxation: int  # the level of elastic mode that was needed: 0 without an InfeasibleError

    @property
    def is_usable(self) -> bool:
        """Whether it is a plan that can be followed."""
        return self.error is None or isinstance(self.error, InfeasibleError)


class _Relaxation(NamedTuple):
    """What may be violated, at a penalty."""

    constraints: bool
    state_bounds: bool


class Optimizer:
    """A transcribed problem with its workspace and its solvers.

    `met_corner` tells that IPOPT has failed to settle in some solve, as it does where the problem is not smooth.
    `candidates` are the first guess of this solve and the iterates that it has reached, in case its deadline passes.
    """

    def __init__(self, transcription: Transcription, monitor: Monitor, max_iterations: int = 400) -> None:
        program = transcription.program
        self.transcription = transcription
        self.workspace = Workspace(transcription)
        guess_from(self.workspace, transcription.first_guess)
        scale_cost(self.workspace)
        self.solvers = NlpSolvers(program, transcription.partition, self.workspace.arrays, monitor, max_iterations)
        self.monitor = monitor
        self.candidates = [self.workspace.arrays.values.copy()]
        self.met_corner = False
        self._cost = program.function("cost", [program.cost])
        self._relaxations = [_Relaxation(constraints=False, state_bounds=False)]
        if any(not constraint.stated.soft for constraint in transcription.constraints):
            self._relaxations.append(_Relaxation(constraints=True, state_bounds=False))
        if transcription.dynamics.state_bounds:
            self._relaxations.append(_Relaxation(constraints=True, state_bounds=True))

    def solve(self, *, elastic: bool = True, likely_relaxation: int = 0) -> SolveResult:
        """Solve from the workspace's guess. If that fails and it is `elastic`, relax the problem level by level.

        IPOPT is slow to find that a problem is infeasible, so a level that is likely to be needed is tried first.
        """
        guess = self.workspace.arrays.values.copy()
        try:
            if 0 < likely_relaxation < len(self._relaxations):
                result = self._solve_as_infeasible(guess, likely_relaxation)
                if result is not None:
                    return result
            status = self._attempt(guess, 0)
            if status == SOLVED:
                return self.result()
            if elastic and status != DIVERGING:
                for level in range(1, len(self._relaxations)):
                    if self._attempt(guess, level) == SOLVED:
                        return self.result(infeasibility(self.workspace), level)
        finally:
            self._relax(0)
        cause = _CAUSES.get(status, f"the solver could not meet the model's equations ({status}). {_REMEDIES}")
        return self.failure(cause)

    def result(self, error: OptimizationError | None = None, relaxation: int = 0) -> SolveResult:
        """The present iterate."""
        arrays = self.workspace.arrays
        return SolveResult(arrays.values.copy(), arrays.data.copy(), error, relaxation if error else 0)

    def failure(self, cause: str) -> SolveResult:
        return self.result(OptimizationError(f"No optimum was found: {cause}"))

    def take_back_needless_moves(self) -> None:
        self.solvers.needless_moves.take_back(self.workspace.present_decisions)

    def cost(self, result: SolveResult) -> float:
        """The cost as the user has stated it."""
        return self._cost_at(result.values, users_cost_data(self.workspace, result.data))

    def merit(self, result: SolveResult) -> float:
        """The program's own cost: scaled, and with the penalties on the slacks."""
        return self._cost_at(result.values, result.data)

    def _cost_at(self, values: Floats, data: Floats) -> float:
        (cost,) = Kernel(self._cost, values, data)()
        return float(cost[0])

    def _solve_as_infeasible(self, guess: Floats, level: int) -> SolveResult | None:
        """It counts only if the level before, linearized at its result, is infeasible. Else a penalty was too low."""
        if self._attempt(guess, level) != SOLVED:
            return None
        error = infeasibility(self.workspace)
        if error is None:
            return None
        result = self.result(error, level)
        self._relax(level - 1)
        return result if self.solvers.sqp_step.take() == INFEASIBLE else None

    def _relax(self, level: int) -> None:
        relaxation = self._relaxations[level]
        self.workspace.relax(constraints=relaxation.constraints, state_bounds=relaxation.state_bounds)

    def _attempt(self, guess: Floats, level: int) -> str:
        """IPOPT, and SLSQP if that does not settle. Returns the status."""
        values = self.workspace.arrays.values
        values[:] = guess
        self._relax(level)
        if level:
            guess_slacks(self.workspace)
        try:
            status = self.solvers.cold_ipopt.solve()
            if status not in (SOLVED, DIVERGING, INFEASIBLE):
                self.met_corner = True
                if self.solvers.slsqp.solve(guess, values.copy()):
                    status = SOLVED
            if status == SOLVED:
                self.take_back_needless_moves()
        finally:
            self.candidates.append(values.copy())
        return status
