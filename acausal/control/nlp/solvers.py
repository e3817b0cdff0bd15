"""All the solvers of one program."""

from __future__ import annotations

from functools import cached_property

from acausal.control.monitor import Monitor
from acausal.control.nlp.arrays import NlpArrays, Partition
from acausal.control.nlp.ipopt import Ipopt
from acausal.control.nlp.model_equations import ModelEquations
from acausal.control.nlp.needless_moves import NeedlessMoves
from acausal.control.nlp.program import NonlinearProgram
from acausal.control.nlp.reduced_slsqp import ReducedSlsqp
from acausal.control.nlp.sqp_step import SqpStep
from acausal.control.nlp.warm_start_sqp import WarmStartSqp

_MAX_WARM_ITERATIONS = 50  # a warm start that needs more is no better than a cold one


class NlpSolvers:
    """Each is built when it is first used. All work on the same arrays, so one goes on where another stopped."""

    def __init__(
        self, program: NonlinearProgram, partition: Partition, arrays: NlpArrays, monitor: Monitor, max_iterations: int
    ) -> None:
        self._monitor = monitor
        self._program = program
        self._partition = partition
        self._arrays = arrays
        self._max_iterations = max_iterations

    @cached_property
    def cold_ipopt(self) -> Ipopt:
        return Ipopt(self._program, self._arrays, self._monitor, max_iterations=self._max_iterations)

    @cached_property
    def warm_ipopt(self) -> Ipopt:
        return Ipopt(self._program, self._arrays, self._monitor, warm_start=True, max_iterations=_MAX_WARM_ITERATIONS)

    @cached_property
    def sqp_step(self) -> SqpStep:
        return SqpStep(self._program, self._partition, self._arrays)

    @cached_property
    def warm_start_sqp(self) -> WarmStartSqp:
        return WarmStartSqp(self._program, self._partition, self._arrays)

    @cached_property
    def slsqp(self) -> ReducedSlsqp:
        return ReducedSlsqp(self.model, self._monitor)

    @cached_property
    def needless_moves(self) -> NeedlessMoves:
        return NeedlessMoves(self.model, has_integrator=not self._program.has_exact_hessian)

    @cached_property
    def model(self) -> ModelEquations:
        return ModelEquations(self._program, self._partition, self._arrays)
