"""An optimal control problem once it is checked: in SI, and in the symbols that the compiler kept."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from acausal.language.expressions import Expr, Scalar
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Declared, Symbol
from acausal.language.units import dimension_text
from acausal.language.values import from_si
from acausal.results.result import OperatingPoint
from acausal.results.settings import Settings
from acausal.simulation.system import System

_BESIDE, _ROUNDING = 1e-8, 1e-15  # shares of a step, and of the time


def margin(time: Any, length: Any) -> Any:
    """How far time is kept from an edge of a step, so that a switch on the edge is on the intended side."""
    return _BESIDE * length + _ROUNDING * time


class DecisionVariable(NamedTuple):
    """A control or a free parameter, and its bounds: as `stated` by the user, and narrowed to its declared range."""

    name: str
    symbol: Declared
    low: float
    high: float
    stated: tuple[float, float]

    def narrowed(self, settings: Settings, moving: Collection[Symbol] = ()) -> DecisionVariable:
        """For these parameters. A declared bound that follows a `moving` one is left out."""
        low, high = self.stated
        number = settings.structure.parameters.number
        if self.symbol.min is not None and not follows(self.symbol.min, moving):
            low = max(low, number(self.symbol.min, settings.p))
        if self.symbol.max is not None and not follows(self.symbol.max, moving):
            high = min(high, number(self.symbol.max, settings.p))
        return self._replace(low=low, high=high)

    def clipped(self, value: Any) -> Any:
        return np.minimum(np.maximum(value, self.low), self.high)

    def from_si(self, value: float) -> float:
        return float(from_si(self.symbol, value))


def follows(bound: Scalar | None, moving: Collection[Symbol]) -> bool:
    return isinstance(bound, Expr) and any(symbol in moving for symbol in symbols_in(bound))


class Constraint(NamedTuple):
    """left <= right, or left == right."""

    text: str
    place: str
    left: Scalar
    right: Scalar
    equality: bool = False
    final: bool = False
    soft: bool | float = False

    @property
    def unit(self) -> str:
        """The SI unit of its sides, if a declared variable tells it."""
        units = (side.unit for side in (self.left, self.right) if isinstance(side, Declared) and side.unit)
        return next((dimension_text(unit.dimension) for unit in units if any(unit.dimension)), "")


class Change(NamedTuple):
    """The cost weight * (step-to-step change of the expression) ** 2, with the weight at the step's start."""

    expression: Scalar
    weight: Scalar


@dataclass(frozen=True)
class Goals:
    integral: Scalar = 0.0
    final: Scalar = 0.0
    changes: tuple[Change, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    @property
    def expressions(self) -> list[Scalar]:
        sides = (side for constraint in self.constraints for side in (constraint.left, constraint.right))
        return [self.integral, self.final, *(part for change in self.changes for part in change), *sides]

    def rewritten(self, rewrite: Callable[[Scalar], Scalar]) -> Goals:
        return Goals(
            rewrite(self.integral),
            rewrite(self.final),
            tuple(Change(rewrite(expression), rewrite(weight)) for expression, weight in self.changes),
            tuple(c._replace(left=rewrite(c.left), right=rewrite(c.right)) for c in self.constraints),
        )

    def with_constraints(self, added: list[Constraint]) -> Goals:
        return replace(self, constraints=(*self.constraints, *added))


@dataclass(frozen=True)
class OcpSpec:
    system: System
    start: OperatingPoint
    initialises: bool  # the start is the model's own, so it follows the free parameters
    controls: list[DecisionVariable]
    unset: set[Declared]  # controls that had no value before the start
    parameters: list[DecisionVariable]
    horizon: tuple[float, float]
    blocks: list[int]  # how many steps each move lasts
    method: str
    degree: int
    switches: str | None
    smoothing: float
    goals: Goals = field(default_factory=Goals)

    def controls_at(self, settings: Settings) -> list[DecisionVariable]:
        """With the bounds that they have for these parameters."""
        return [choice.narrowed(settings) for choice in self.controls]

    @property
    def steps(self) -> int:
        return sum(self.blocks)

    @property
    def has_free_end(self) -> bool:
        return self.horizon[0] < self.horizon[1]

    @property
    def guessed_horizon(self) -> float:
        low, high = self.horizon
        return (low * high) ** 0.5 if 0 < low < high else (low + high) / 2

    @property
    def period(self) -> float:
        """The length of a step, or with a free end the guess of it."""
        return self.guessed_horizon / self.steps
