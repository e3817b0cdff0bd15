"""A compiled model: its reduced equations, and the DAEs that are sorted and lowered from them on demand."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeVar

from acausal.compiler.backend.dae import Dae, Layout
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.compiler.backend.new_values import bind_new_values
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel
from acausal.compiler.frontend.parameters import Parameters
from acausal.compiler.frontend.roles import Roles
from acausal.compiler.structural.aliases import Aliases
from acausal.compiler.structural.blocks import Block
from acausal.compiler.structural.blt import match_equations, sort_equations
from acausal.compiler.structural.diagnostics import singularity_error
from acausal.compiler.structural.dummy_derivatives import Selection, StateSelector
from acausal.compiler.structural.hidden_constraints import reduce_index
from acausal.compiler.structural.start_values import Starts
from acausal.compiler.variation import Variation
from acausal.errors import ModelError, StructureError
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Derivative, Symbol, base_of

T = TypeVar("T")


@dataclass(eq=False)
class Structure:
    """All that the compiler has found out about a model. It holds no numbers of any one run.

    A sweep sends it to its workers without its DAEs, so all else in it must be plain data.
    """

    flat: FlatModel
    roles: Roles
    aliases: Aliases
    layout: Layout
    written: list[FlatEquation]  # before index reduction
    variables: list[Symbol]  # that they determine
    equations: list[FlatEquation]  # with the derivatives that index reduction added
    unknowns: list[Symbol]  # the variables, and their derivatives in those
    initial: list[FlatEquation]
    zero: list[Derivative]  # derivatives in the equations that vanish, such as an input's second
    parameters: Parameters
    starts: Starts
    selector: StateSelector
    variation: Variation = field(default_factory=Variation)
    _daes: dict[Selection, Dae] = field(default_factory=dict)
    _variants: dict[Any, Any] = field(default_factory=dict)

    def cached(self, key: Any, build: Callable[[], T]) -> T:
        """The variants that `build` gives, which is called once for each key."""
        if key not in self._variants:
            self._variants[key] = build()
        return self._variants[key]  # type: ignore[no-any-return]

    def variant(self, written: list[FlatEquation], variables: list[Symbol], variation: Variation) -> Structure:
        """The structure of other equations, with the same rows of results. Raises StructureError if it is singular."""
        continuous = {*variables, *self.layout.inputs}
        constant = {*self.layout.parameters, *self.layout.held} - continuous

        def varies(symbol: Symbol) -> bool:
            return base_of(symbol) in continuous

        reduction = None
        if len(written) == len(variables):
            reduction, _ = reduce_index(written, variables, varies, constant.__contains__)
        if reduction is None:
            raise StructureError("The equations of this mode are singular.")
        equations = reduction.all_equations(varies)
        unknowns = reduction.unknowns()
        known = {*unknowns, *self.layout.columns}
        symbols = (symbol for equation in equations for symbol in equation.symbols)
        zero = [symbol for symbol in symbols if isinstance(symbol, Derivative) and symbol not in known]

        def nominal(symbol: Symbol) -> float:
            return self.starts.nominal(variation.stand_ins.get(symbol, symbol))

        return replace(
            self,
            written=written,
            variables=variables,
            equations=equations,
            unknowns=unknowns,
            zero=list(dict.fromkeys([*self.zero, *zero])),
            selector=StateSelector(reduction, nominal, self.starts.start_values, self.selector.set_at_events),
            variation=variation,
            _daes={},
            _variants={},
        )

    def with_initial(self, initial: list[FlatEquation]) -> Structure:
        """The same with other initial equations."""
        return replace(self, initial=initial, _daes={}, _variants={})

    def select(
        self, value_of: Callable[[Symbol], float], fallback: Selection | None = None, keep: Collection[Symbol] = ()
    ) -> Selection:
        """The best states at these values. Where the constraints are singular, `fallback` or any choice."""
        stand_ins = self.variation.stand_ins
        if stand_ins:
            value_of = partial(_stand_in_value, value_of, stand_ins)
        choices = []
        for k, group in enumerate(self.selector.groups):
            choice = self.selector.choose(group, value_of, keep)
            if not choice and fallback:
                choice = fallback[k]
            if not choice:
                choice = self.selector.choose(group, _arbitrary_values(), keep)
            if not choice:
                raise singularity_error(self.flat, group.equations, [])
            choices.append(choice)
        return tuple(choices)

    def select_anywhere(self) -> Selection:
        """A choice of states, where it does not matter which."""
        return self.select(_arbitrary_values())

    def dae(self, selection: Selection) -> Dae:
        """The DAE for a choice of states, built on first use."""
        if selection not in self._daes:
            states = self.selector.states(selection)
            blocks = self._sorted(states, self.equations, self.unknowns)
            self._daes[selection] = Dae(self.layout, states, blocks, self.zero, self.variation, is_dynamic=True)
        return self._daes[selection]

    def event_functions(self, selection: Selection) -> EventFunctions:
        """The zero-crossing functions and clauses of that DAE, built on first use."""
        dae = self.dae(selection)
        pairs = zip(self.selector.groups, selection, strict=True)
        choices = [(group, choice) for group, choice in pairs if group.varying]

        def build() -> EventFunctions:
            bind_new_values(dae, self.flat, self.aliases)
            return EventFunctions(dae, self.flat.whens, self.flat.requirements, choices)

        return dae.cached(EventFunctions, build)

    @cached_property
    def uses_input_rates(self) -> bool:
        """Whether the rate of an input is in any equation or relation."""
        rates = set(self.layout.input_rates)
        if not rates:
            return False
        uses = [equation.symbols for equation in self.equations]
        uses.append(symbols_in(*(switch.live for switch in self.layout.switches)))
        return not all(map(rates.isdisjoint, uses))

    def lowered(
        self,
        given: Sequence[Symbol],
        equations: list[FlatEquation],
        symbols: list[Symbol],
        stand_ins: Mapping[Symbol, Symbol] | None = None,
    ) -> Dae:
        """Match, sort, tear and lower `equations`, to solve them for those of `symbols` that are not `given`."""
        variation = self.variation if stand_ins is None else self.variation._replace(stand_ins=stand_ins)
        return Dae(self.layout, given, self._sorted(given, equations, symbols), self.zero, variation, is_dynamic=False)

    def _sorted(self, given: Sequence[Symbol], equations: list[FlatEquation], symbols: list[Symbol]) -> list[Block]:
        known = set(given)
        unknowns = [symbol for symbol in symbols if symbol not in known]
        matching = match_equations(equations, unknowns)
        if not matching.is_perfect:
            competing = [equations[i] for i in matching.competing_rows(matching.free_rows)]
            raise singularity_error(self.flat, competing, [unknowns[j] for j in matching.competing_columns()])
        return sort_equations(equations, unknowns, matching, self.starts.guesses)

    def equations_with(self, symbol: Symbol) -> list[FlatEquation]:
        return [equation for equation in self.equations if any(other is symbol for other in equation.symbols)]

    def check_event_targets(self) -> None:
        """Each clause must set only what can be states together."""
        settable: set[Symbol] = {*self.layout.discretes}
        for when in self.flat.whens:
            targets = {self.aliases.kept(target): target for target, _ in when.assignments}
            wanted = targets.keys() - settable
            if not wanted:
                continue
            states = set(self.selector.states(self.select(_arbitrary_values(), keep=wanted)))
            for kept, target in targets.items():
                if kept in wanted and kept not in states:
                    raise ModelError(
                        f"eq.when {when.origin} sets {self.flat.text(target)}, which the equations already "
                        "determine. Set a state instead, or declare it with ac.discrete and remove its equation."
                    )
            if not self.selector.groups:  # then there is only this one choice of states
                settable |= states


def _stand_in_value(value_of: Callable[[Symbol], float], stand_ins: Mapping[Symbol, Symbol], symbol: Symbol) -> float:
    return value_of(stand_ins.get(symbol, symbol))


def _arbitrary_values() -> Callable[[Symbol], float]:
    """A repeatable point at which nothing is singular by chance. Roots, logarithms and asin are all defined there."""
    generator = random.Random(0)
    return defaultdict[Symbol, float](lambda: generator.uniform(0.2, 0.8)).__getitem__
