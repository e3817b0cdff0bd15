"""How each mode of MPC solves a step: to convergence, by the real-time iteration, or as a linear MPC."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.nlp.arrays import INFEASIBLE, OUT_OF_ITERATIONS, SOLVED
from acausal.control.nlp.warm_start_sqp import suits_warm_start_sqp
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.control.ocp.transcription.linear_scheme import LinearScheme
from acausal.language.units import Floats

MODES = ("nonlinear", "real-time", "linear")
_MAX_SQP_STEPS = 6
# Sizes of an SQP step, against the variables.
_TRUSTED_STEP = 0.1  # a longer one has left the linearization that it rests on
_CONVERGED_STEP = 1e-5


class MpcMode(ABC):
    """A way to solve a step of MPC. It builds its solvers at once, so that no step has to wait for them.

    `is_unique` tells that an active-set method found this step's plan as a strict minimum. Then the plan has no
    needless move, and the cost's scale has not mattered.
    """

    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer
        self._arrays = optimizer.workspace.arrays
        self.is_unique = False
        _ = optimizer.solvers.cold_ipopt, optimizer.solvers.needless_moves

    def reset(self) -> None:
        """Forget the earlier steps."""
        self.is_unique = False

    @abstractmethod
    def solve_from_warm_start(self) -> str:
        """Improve the shifted plan in the workspace, and return the status."""

    def solve_rescaled(self) -> SolveResult:
        """Solve again from the plan, at another scale of the cost."""
        return self._optimizer.solve(elastic=False)

    def _fall_back_on_slsqp(self, status: str, warm_start: Floats) -> str:
        """Where a solver has not settled, as at a corner. Returns the new status."""
        if status in (SOLVED, INFEASIBLE):
            return status
        if not self._optimizer.solvers.slsqp.solve(warm_start, self._arrays.values.copy()):
            return status
        self._optimizer.take_back_needless_moves()
        return SOLVED


class ConvergedMpc(MpcMode):
    """Nonlinear MPC, solved to convergence: by SQP from the warm start, or else by IPOPT."""

    def __init__(self, optimizer: Optimizer) -> None:
        super().__init__(optimizer)
        self._ipopt = optimizer.solvers.warm_ipopt
        self._sqp = (
            optimizer.solvers.warm_start_sqp if suits_warm_start_sqp(optimizer.transcription.partition) else None
        )

    def reset(self) -> None:
        super().reset()
        if self._sqp:
            self._sqp.reset()

    def solve_from_warm_start(self) -> str:
        self._optimizer.monitor.check()
        if self._sqp and self._sqp.solve():
            self._optimizer.monitor.log("Newton's method has converged from the warm start")
            self.is_unique = True
            return SOLVED
        warm_start = self._arrays.values.copy()
        status = self._ipopt.solve()
        if status == SOLVED:
            self._optimizer.take_back_needless_moves()
        return self._fall_back_on_slsqp(status, warm_start)


class RealTimeIteration(MpcMode):
    """The real-time iteration (Diehl, Bock and Schlöder, 2005): one Gauss-Newton SQP step at each sample.

    A few more steps follow only if that one is long. It has no separate preparation and feedback phases.
    """

    def __init__(self, optimizer: Optimizer) -> None:
        super().__init__(optimizer)
        self._sqp_step = optimizer.solvers.sqp_step

    def solve_from_warm_start(self) -> str:
        warm_start = self._arrays.values.copy()
        return self._fall_back_on_slsqp(self._iterate_until(_TRUSTED_STEP), warm_start)

    def solve_rescaled(self) -> SolveResult:
        if self._iterate_until(_TRUSTED_STEP) == SOLVED:
            return self._optimizer.result()
        return super().solve_rescaled()

    def _iterate_until(self, small_step: float) -> str:
        """Take SQP steps until one is this small, and return the status."""
        values = self._arrays.values
        for _ in range(_MAX_SQP_STEPS):
            before = values.copy()
            self._optimizer.monitor.check()
            status = self._sqp_step.take()
            self._optimizer.monitor.iteration()
            self._optimizer.monitor.log(f"a QP: {status}, scaled step {np.abs(values - before).max():.2g}")
            if status != SOLVED:
                return status
            if (np.abs(values - before) < small_step * (1 + np.abs(before))).all():
                self.is_unique = self._sqp_step.was_unique
                if not self.is_unique:
                    self._optimizer.take_back_needless_moves()
                return SOLVED
        return OUT_OF_ITERATIONS


class LinearMpc(RealTimeIteration):
    """MPC on the linearized model. With a quadratic cost, the first SQP step is the solution.

    With a `disturbance_gain`, it is offset-free: that share of each prediction's error is added to a constant
    disturbance on the states' rates.
    """

    def __init__(self, optimizer: Optimizer, scheme: LinearScheme, disturbance_gain: float) -> None:
        super().__init__(optimizer)
        self._scheme = scheme
        self._disturbance_gain = disturbance_gain
        self._reader = optimizer.workspace.reader
        self._first_guess = self._arrays.values.copy()

    def reset(self) -> None:
        super().reset()
        self._reader.offsets[:] = 0.0

    def solve_from_first_guess(self) -> str:
        """A cold start, for which a linear model needs no simulation. Returns the status."""
        self._arrays.values[:] = np.clip(self._first_guess, self._arrays.lower, self._arrays.upper)
        return self._iterate_until(_CONVERGED_STEP)

    def estimate_offsets(self, present: PointEvaluator, one_step_old_plan: SolveResult | None) -> None:
        """Make the linear outputs agree with the model's, and update the disturbance from the plan's prediction."""
        if not self._disturbance_gain:
            return
        reading = self._reader.read(present)
        count = len(reading.states)
        self._reader.offsets[count:] += reading.output_errors
        if one_step_old_plan is not None:
            places = self._optimizer.transcription.variables.states[1]
            error = reading.states - self._optimizer.workspace.in_si(places, one_step_old_plan.values)
            self._reader.offsets[:count] += self._disturbance_gain * self._scheme.disturbance_for(error)
