"""The model as a semi-explicit DAE, for one choice of states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.lower import Graph, sparse_solve
from acausal.compiler.frontend.event_sources import Clock, Switch
from acausal.compiler.structural.sorting import Block
from acausal.language.symbols import TIME, Derivative, Param, Symbol, Var, derivative_of

T = TypeVar("T")


@dataclass(eq=False)
class Layout:
    """The symbols that every form of the model shares, and their order."""

    unknowns: list[Symbol]
    inputs: list[Var]
    discretes: list[Var]
    switches: list[Switch]
    clocks: list[Clock]
    parameters: list[Param]

    @cached_property
    def input_rates(self) -> list[Symbol]:
        return [derivative_of(symbol) for symbol in self.inputs]

    @cached_property
    def held(self) -> list[Symbol]:
        return [*self.discretes, *self.switches, *self.clocks]

    @property
    def at_held(self) -> slice:
        """In a row of results."""
        return slice(len(self.columns) - len(self.held), len(self.columns))

    @property
    def at_switches(self) -> slice:
        """In `held`."""
        return slice(len(self.discretes), len(self.discretes) + len(self.switches))

    @property
    def at_clocks(self) -> slice:
        """In `held`."""
        return slice(self.at_switches.stop, len(self.held))

    @cached_property
    def columns(self) -> dict[Symbol, int]:
        """Where each symbol is in a row of results."""
        return {symbol: k for k, symbol in enumerate([*self.unknowns, *self.inputs, *self.input_rates, *self.held])}


class Dae:
    """der(x) = ode and 0 = alg, with every variable an expression of (point, held, p).

    A point is (t, x, z, u, der(u)): time, states, torn variables, inputs and their slopes. `held` is what
    only events change, and `p` the parameters.
    """

    def __init__(
        self, layout: Layout, states: Sequence[Symbol], blocks: list[Block], zero: Sequence[Derivative]
    ) -> None:
        self.layout = layout
        self.states = states
        self.blocks = blocks
        self.torn = [symbol for block in blocks for symbol in block.iterated]
        self.residuals = [equation for block in blocks if block.iterated for equation in block.residuals]
        self.graph = graph = Graph()
        self.p = graph.new("p", layout.parameters)
        self.held = graph.new("held", layout.held)
        self.t = graph.new("t", [TIME])
        self.x = graph.new("x", states)
        self.z = graph.new("z", self.torn)
        self.u = graph.new("u", layout.inputs)
        self.du = graph.new("du", layout.input_rates)
        self.point = ca.vertcat(self.t, self.x, self.z, self.u, self.du)
        for symbol in zero:
            graph.bind(symbol, 0.0)
        for block in blocks:
            if block.linear:
                graph.bind_solution(block.torn, block.linear_system())
            for assignment in block.assignments:
                graph.bind(assignment.symbol, assignment.value)
        self.alg = graph.vector(equation.residual for equation in self.residuals)
        ends = [1 + len(states), 1 + len(states) + len(self.torn)]
        self.at_x, self.at_z, self.at_xz = slice(1, ends[0]), slice(*ends), slice(1, ends[1])
        self.at_u = slice(ends[1], ends[1] + len(layout.inputs))
        self.at_du = slice(self.at_u.stop, None)
        self.cache: dict[Any, Any] = {}  # what later layers build from this form

    def cached(self, key: Any, build: Callable[[], T]) -> T:
        if key not in self.cache:
            self.cache[key] = build()
        return self.cache[key]  # type: ignore[no-any-return]

    @cached_property
    def point_columns(self) -> NDArray[np.int64]:
        """Where the entries of a point, after the time, are in a row of results."""
        layout = self.layout
        symbols = (*self.states, *self.torn, *layout.inputs, *layout.input_rates)
        return np.array([layout.columns[symbol] for symbol in symbols], dtype=np.int64)

    @cached_property
    def state_index(self) -> dict[Symbol, int]:
        return {state: k for k, state in enumerate(self.states)}

    @cached_property
    def ode(self) -> Any:
        return self.graph.vector(map(derivative_of, self.states))

    @cached_property
    def values(self) -> Any:
        """A row of results."""
        return self.function("values", [self.graph.vector(self.layout.columns)])

    @cached_property
    def live(self) -> Any:
        """What each switch would be, were it not held."""
        return self.function("live", [self.graph.vector(switch.live for switch in self.layout.switches)])

    @cached_property
    def newton_step(self) -> Any:
        """What to subtract from the torn variables."""
        return self.function("newton_step", [sparse_solve(jacobian(self.alg, self.z), self.alg)])

    def function(self, name: str, outputs: list[Any]) -> Any:
        return ca.Function(name, [self.point, self.held, self.p], outputs)


def jacobian(expression: Any, symbols: Any) -> Any:
    """In forward mode, since reverse mode lets the NaN of a branch that is not taken leak out."""
    return ca.jacobian(expression, symbols, {"helper_options": {"ad_weight": 0.0}})
