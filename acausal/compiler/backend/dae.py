"""The model as a semi-explicit DAE, for one choice of states."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from acausal.compiler.backend.lower import Graph, sparse_solve
from acausal.compiler.frontend.delays import Delay
from acausal.compiler.frontend.event_sources import Clock, Switch
from acausal.compiler.structural.blocks import Block
from acausal.compiler.variation import Variation
from acausal.language.symbols import TIME, Derivative, Param, Symbol, Var, derivative_of

T = TypeVar("T")


@dataclass(eq=False)
class Layout:
    """The symbols that all the DAEs of a model share, and their order."""

    unknowns: list[Symbol]
    inputs: list[Var]
    discretes: list[Var]
    switches: list[Switch]
    clocks: list[Clock]
    parameters: list[Param]
    internal: list[Symbol] = field(default_factory=list)  # held values that the user has not declared
    delays: list[Delay] = field(default_factory=list)

    @cached_property
    def input_rates(self) -> list[Symbol]:
        return [derivative_of(symbol) for symbol in self.inputs]

    @cached_property
    def held(self) -> list[Symbol]:
        """The symbols that only events change."""
        return [*self.discretes, *self.switches, *self.clocks, *self.internal]

    @property
    def at_held(self) -> slice:
        """Where `held` is in a row of results."""
        return slice(len(self.columns) - len(self.held), len(self.columns))

    @property
    def at_given(self) -> slice:
        """Where the inputs, their rates and then `held` are in a row of results."""
        return slice(len(self.unknowns), len(self.columns))

    @property
    def at_switches(self) -> slice:
        """Where the switches are in `held`."""
        return slice(len(self.discretes), len(self.discretes) + len(self.switches))

    @property
    def at_clocks(self) -> slice:
        """Where the clocks are in `held`."""
        return slice(self.at_switches.stop, self.at_switches.stop + len(self.clocks))

    @cached_property
    def held_index(self) -> dict[Symbol, int]:
        """Where each symbol is in `held`."""
        return {symbol: k for k, symbol in enumerate(self.held)}

    @cached_property
    def columns(self) -> dict[Symbol, int]:
        """Where each symbol is in a row of results."""
        return {symbol: k for k, symbol in enumerate([*self.unknowns, *self.inputs, *self.input_rates, *self.held])}


class Dae:
    """A semi-explicit DAE of index one in CasADi: der(x) = ode and 0 = alg.

    Every variable is an expression of (point, held, p). A point is (t, x, z, u, du): time, states, torn variables,
    inputs and their rates. `at_x` and its like are their slices of it. `held` is what only events change, and `p` the
    parameters. `zero` are the derivatives that vanish.

    A variant may lack a derivative that the rows have a column for. If it `is_dynamic`, that is found by
    differentiating along the solution. A DAE that serves for one instant has zero there.
    """

    def __init__(
        self,
        layout: Layout,
        states: Sequence[Symbol],
        blocks: list[Block],
        zero: Sequence[Derivative],
        variation: Variation,
        *,
        is_dynamic: bool,
    ) -> None:
        self.layout = layout
        self.states = states
        self.blocks = blocks
        self.variation = variation
        self.torn = [symbol for block in blocks for symbol in block.iterated]
        self.residuals = [equation for block in blocks if block.iterated for equation in block.residuals]
        graph = self.graph = Graph()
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
        self.at_x = slice(1, 1 + len(states))
        self.at_z = slice(self.at_x.stop, self.at_x.stop + len(self.torn))
        self.at_xz = slice(self.at_x.start, self.at_z.stop)
        self.at_u = slice(self.at_z.stop, self.at_z.stop + len(layout.inputs))
        self.at_du = slice(self.at_u.stop, None)
        self.cache: dict[Any, Any] = {}  # what later layers build from this DAE
        for original, renamed in variation.renamed.items():
            if not graph.knows(original):
                graph.bind(original, renamed)
        self._bind_missing_derivatives(is_dynamic)

    def _bind_missing_derivatives(self, is_dynamic: bool) -> None:
        """The first derivatives come first, and then those of them."""
        graph = self.graph
        missing = [
            symbol for symbol in self.layout.unknowns if isinstance(symbol, Derivative) and not graph.knows(symbol)
        ]
        for order in sorted({symbol.order for symbol in missing}):
            symbols = [symbol for symbol in missing if symbol.order == order]
            values = graph.vector(symbol.of for symbol in symbols)
            rates = self.rates_of(values) if is_dynamic else ca.SX.zeros(len(symbols))
            for symbol, rate in zip(symbols, rates.elements(), strict=True):
                graph.bind_lowered(symbol, rate)

    def rates_of(self, values: Any) -> Any:
        """The time derivatives along the solution; 0 where one is undefined."""
        if not values.numel():
            return values
        variables = ca.vertcat(self.t, self.x, self.u)
        directions = ca.vertcat(1, self.ode, self.du)
        if self.torn and ca.depends_on(values, self.z):  # by the implicit function theorem
            z_rates = -sparse_solve(jacobian(self.alg, self.z), ca.jtimes(self.alg, variables, directions))
            variables = ca.vertcat(variables, self.z)
            directions = ca.vertcat(directions, z_rates)
        rates = ca.densify(ca.jtimes(values, variables, directions))
        return ca.if_else(ca.fabs(rates) < np.inf, rates, 0)

    def in_rows(self, symbol: Symbol) -> Symbol:
        """The symbol itself if it has a column, and else the one whose column gives a guess for it."""
        while symbol not in self.layout.columns:
            # A derivative that only a variant has enters its equation linearly, so any guess will do.
            symbol = symbol.of if isinstance(symbol, Derivative) else self.variation.stand_ins[symbol]
        return symbol

    def cached(self, key: Any, build: Callable[[], T]) -> T:
        """What `build` gives, which is called once for each key."""
        if key not in self.cache:
            self.cache[key] = build()
        return self.cache[key]  # type: ignore[no-any-return]

    @cached_property
    def point_columns(self) -> NDArray[np.int64]:
        """Where the entries of a point, after the time, are in a row of results."""
        layout = self.layout
        symbols = (*self.states, *self.torn, *layout.inputs, *layout.input_rates)
        return np.array([layout.columns[self.in_rows(symbol)] for symbol in symbols], dtype=np.int64)

    @cached_property
    def state_index(self) -> dict[Symbol, int]:
        return {state: k for k, state in enumerate(self.states)}

    @cached_property
    def ode(self) -> Any:
        """The derivatives of the states."""
        return self.graph.vector(map(derivative_of, self.states))

    @cached_property
    def row(self) -> Any:
        """A row of results."""
        return self.graph.vector(self.variation.shown.get(symbol, symbol) for symbol in self.layout.columns)

    @cached_property
    def values(self) -> Any:
        """The function that gives a row of results."""
        return self.function("values", [self.row])

    @cached_property
    def own_unknowns(self) -> list[Symbol]:
        """Those that only a variant has, and that are in no row."""
        assigned = (assignment.symbol for block in self.blocks for assignment in block.assignments)
        torn = (symbol for block in self.blocks for symbol in block.torn)
        return [symbol for symbol in (*self.states, *torn, *assigned) if symbol not in self.layout.columns]

    @cached_property
    def own_values(self) -> Any:
        """The function that gives them."""
        return self.function("own_values", [ca.densify(self.graph.vector(self.own_unknowns))])

    @cached_property
    def live(self) -> Any:
        """The function that gives what each switch would be, were it not held."""
        return self.function("live", [self.graph.vector(switch.live for switch in self.layout.switches)])

    @cached_property
    def newton_step(self) -> Any:
        """The function that gives a full Newton step: what to subtract from the torn variables."""
        return self.function("newton_step", [sparse_solve(jacobian(self.alg, self.z), self.alg)])

    def function(self, name: str, outputs: list[Any]) -> Any:
        """A CasADi function of (point, held, p)."""
        return ca.Function(name, [self.point, self.held, self.p], outputs)


def jacobian(expression: Any, symbols: Any) -> Any:
    """The Jacobian in forward mode, since reverse mode lets the NaN of a branch that is not taken leak out."""
    return ca.jacobian(expression, symbols, {"helper_options": {"ad_weight": 0.0}})
