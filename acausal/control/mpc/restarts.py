"""Multistart in MPC. It takes far longer than a step, so it pauses after each try that gains nothing."""

from __future__ import annotations

from acausal.control.ocp.multistart import (
    has_active_slack,
    leaves_a_control_idle,
    multistart_from_bounds,
    multistart_while_violated,
)
from acausal.control.ocp.optimizer import Optimizer, SolveResult
from acausal.results.result import OperatingPoint

# The steps that are skipped after a try in vain.
_VIOLATION_PAUSE = 2
_IDLE_PAUSE = 8
_NEGLIGIBLE_COST = 1e-6  # scaled


class Restarts:
    """Each method returns a better result, or else the very one that it was given."""

    def __init__(self, optimizer: Optimizer) -> None:
        self._optimizer = optimizer
        self.reset()

    def reset(self) -> None:
        self._violation_pause = 0
        self._idle_pause = 0

    def if_violated(self, result: SolveResult, start: OperatingPoint) -> SolveResult:
        """A plan that violates a constraint may be a poor local optimum."""
        if not has_active_slack(self._optimizer, result):
            self._violation_pause = 0
            return result
        if self._violation_pause:
            self._violation_pause -= 1
            return result
        better = multistart_while_violated(self._optimizer, result, start)
        if better is result:
            self._violation_pause = _VIOLATION_PAUSE
        return better

    def if_idle(self, result: SolveResult, start: OperatingPoint) -> SolveResult:
        """A control that rests while there is a cost to pay may be in a dead zone, where it would stay for ever."""
        optimizer = self._optimizer
        if self._idle_pause:
            self._idle_pause -= 1
            return result
        if abs(optimizer.merit(result)) < _NEGLIGIBLE_COST:
            return result
        better = result
        if leaves_a_control_idle(optimizer, result):
            better = multistart_from_bounds(optimizer, result, start)
        if better is result:
            self._idle_pause = _IDLE_PAUSE
        return better
