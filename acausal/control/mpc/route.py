"""What `MPC` asks of a way to solve its steps."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import NamedTuple

from acausal.control.mpc.controller_state import ControlledModel, ControllerState
from acausal.control.ocp.solution import Solution
from acausal.errors import OptimizationError
from acausal.language.symbols import Symbol
from acausal.results.result import OperatingPoint
from acausal.results.settings import Settings, Values

INCONSISTENT = "the model's equations have no solution at the measured state. Check the measurements."


class Decision(NamedTuple):
    """The controls to apply now, in SI, and how they were come by. `status` is that of `Move`."""

    values: list[float]
    status: str
    error: OptimizationError | None
    plan: Callable[[], Solution]


class Route(ABC):
    """Solves the problem at each step, and keeps the last plan that could be followed.

    `fixed_parameters` are built into it, and may not change.
    """

    model: ControlledModel
    fixed_parameters: Collection[Symbol] = ()

    @abstractmethod
    def reset(self) -> None:
        """Forget the earlier steps."""

    def set_scenarios(self, scenarios: tuple[Values, ...]) -> None:
        """Replace the problem's by as many others. Only a route that takes scenarios is asked to."""
        raise NotImplementedError

    @abstractmethod
    def predict(self, present: ControllerState, settings: Settings, time: float) -> None:
        """Move the present on to this time, along the last plan and the forecasts."""

    @abstractmethod
    def before_jumps(self, settings: Settings, time: float) -> dict[Symbol, float]:
        """The value until now of each forecast that jumps at this time."""

    @abstractmethod
    def decide(
        self,
        present: ControllerState,
        settings: Settings,
        point: OperatingPoint | None,
        measured: Collection[Symbol],
        *,
        is_consistent: bool,
    ) -> Decision:
        """Solve from the present, which was taken from `point` if the whole state is known.

        If that fails, the controls are what the last plan has for now, or without a plan their present values.
        """
