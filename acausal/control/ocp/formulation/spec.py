"""An optimal control problem once it is checked: in SI, and in the symbols that the compiler kept."""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from acausal.control.ocp.formulation.on_off import OnOff
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Declared, Symbol
from acausal.language.units import dimension_text
from acausal.language.values import from_si
from acausal.results.result import OperatingPoint
from acausal.results.settings import Settings, Values
from acausal.simulation.system import System, structure_of

_OFFSET_IN_STEPS = 1e-8
_ROUNDING = 1e-15  # of the time


def edge_offset(time: Any, step_length: Any) -> Any:
    """How far time is kept from an edge of a step, so that a switch on the edge is on the intended side."""
    return _OFFSET_IN_STEPS * step_length + _ROUNDING * time


def depends_on(bound: Scalar | None, symbols: Collection[Symbol]) -> bool:
    """Whether a declared bound is an expression of any of these symbols."""
    return isinstance(bound, Expr) and any(symbol in symbols for symbol in symbols_in(bound))


class DecisionVariable(NamedTuple):
    """A control or a free parameter. `low` and `high` are the user's `stated` bounds, within its declared range."""

    name: str
    symbol: Declared
    low: float
    high: float
    stated: tuple[float, float]
    on_off: OnOff | None = None

    def narrowed(self, settings: Settings, varying: Collection[Symbol] = ()) -> DecisionVariable:
        """With its bounds for these settings. A declared bound that depends on a `varying` parameter is left out."""
        low, high = self.stated
        number = settings.structure.parameters.number
        if self.symbol.min is not None and not depends_on(self.symbol.min, varying):
            low = max(low, number(self.symbol.min, settings.p))
        if self.symbol.max is not None and not depends_on(self.symbol.max, varying):
            high = min(high, number(self.symbol.max, settings.p))
        return self._replace(low=low, high=high)

    def clipped(self, value: Any) -> Any:
        return np.minimum(np.maximum(value, self.low), self.high)

    def from_si(self, value: float) -> float:
        return float(from_si(self.symbol, value))


class Constraint(NamedTuple):
    """left <= right, or left == right: a path constraint, or a terminal constraint if it is `final`.

    `soft` is False for a hard constraint, True for a soft one, or the user's penalty on each unit of violation.
    """

    text: str
    source: str
    left: Scalar
    right: Scalar
    equality: bool = False
    final: bool = False
    soft: bool | float = False
    prices_starts: bool = False  # it is no limit, but the start cost of an on/off control

    @property
    def residual(self) -> Scalar:
        """left - right."""
        return make("sub", self.left, self.right)

    @property
    def has_user_penalty(self) -> bool:
        """Whether its violation is a term of the user's own cost."""
        return not isinstance(self.soft, bool)

    @property
    def unit(self) -> str:
        """The SI unit of its sides, if a declared variable tells it."""
        units = (side.unit for side in (self.left, self.right) if isinstance(side, Declared) and side.unit)
        return next((dimension_text(unit.dimension) for unit in units if any(unit.dimension)), "")


class ChangePenalty(NamedTuple):
    """Move suppression: weight * (step-to-step change of the expression) ** 2, with the weight at the step's start."""

    expression: Scalar
    weight: Scalar


@dataclass(frozen=True)
class Goals:
    """The cost and the constraints. `integral` is the integrand of the Lagrange term, and `final` the Mayer term."""

    integral: Scalar = 0.0
    final: Scalar = 0.0
    changes: tuple[ChangePenalty, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    @property
    def expressions(self) -> list[Scalar]:
        expressions = [self.integral, self.final]
        for change in self.changes:
            expressions += [change.expression, change.weight]
        for constraint in self.constraints:
            expressions += [constraint.left, constraint.right]
        return expressions

    def rewritten(self, rewrite: Callable[[Scalar], Scalar]) -> Goals:
        """With the function applied to each expression."""
        return Goals(
            rewrite(self.integral),
            rewrite(self.final),
            tuple(ChangePenalty(rewrite(expression), rewrite(weight)) for expression, weight in self.changes),
            tuple(old._replace(left=rewrite(old.left), right=rewrite(old.right)) for old in self.constraints),
        )

    def with_constraints(self, added: list[Constraint]) -> Goals:
        return replace(self, constraints=(*self.constraints, *added))


@dataclass(frozen=True)
class OcpSpec:
    """All that the user has said about a problem. `OptimalControl` documents the fields that are its arguments."""

    system: System
    start: OperatingPoint
    initializes: bool  # the start is the model's own, so it follows the free parameters
    controls: list[DecisionVariable]
    unset_controls: set[Declared]  # those that had no value before the start
    parameters: list[DecisionVariable]  # the free ones
    shortest_horizon: float
    longest_horizon: float
    blocks: list[int]  # move blocking: how many steps each move lasts
    method: str
    degree: int
    switches: str | None
    smoothing: float
    goals: Goals = field(default_factory=Goals)
    rtol: float | None = None
    scenarios: tuple[Values, ...] = ()
    shared_moves: int = 1
    risk: str = "mean"

    @property
    def has_on_off(self) -> bool:
        return any(control.on_off is not None for control in self.controls)

    def controls_at(self, settings: Settings) -> list[DecisionVariable]:
        """The controls, with the bounds that they have for these parameters."""
        return [control.narrowed(settings) for control in self.controls]

    @property
    def control_symbols(self) -> list[Symbol]:
        return [control.symbol for control in self.controls]

    @property
    def forecast_symbols(self) -> list[Symbol]:
        """The inputs that are no controls."""
        controls = set(self.control_symbols)
        return [symbol for symbol in self.input_index if symbol not in controls]

    @property
    def parameter_symbols(self) -> list[Symbol]:
        return [parameter.symbol for parameter in self.parameters]

    @cached_property
    def input_index(self) -> dict[Symbol, int]:
        """The place of each of the system's inputs among its signals."""
        return {symbol: k for k, symbol in enumerate(structure_of(self.system).layout.inputs)}

    @cached_property
    def steps(self) -> int:
        return sum(self.blocks)

    @cached_property
    def has_free_end(self) -> bool:
        """Whether the final time is a decision variable."""
        return self.shortest_horizon < self.longest_horizon

    @cached_property
    def guessed_horizon(self) -> float:
        """The horizon. With a free end, the geometric mean of its bounds, or half the longest if the other is zero."""
        low = self.shortest_horizon
        high = self.longest_horizon
        return (low * high) ** 0.5 if 0 < low < high else (low + high) / 2

    @cached_property
    def period(self) -> float:
        """The length of a step, or with a free end the guess of it."""
        return self.guessed_horizon / self.steps
