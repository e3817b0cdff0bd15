"""A compiled model: its reduced equations, and the DAEs that are sorted and lowered from them on demand."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from acausal.compiler.backend.dae import Dae, Layout
from acausal.compiler.backend.event_functions import EventFunctions
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel
from acausal.compiler.frontend.parameters import Parameters
from acausal.compiler.frontend.roles import Roles
from acausal.compiler.structural.aliases import Aliases
from acausal.compiler.structural.diagnostics import dependence
from acausal.compiler.structural.dummy_derivatives import Selection, StateSelector
from acausal.compiler.structural.sorting import match_equations, sort_equations
from acausal.compiler.structural.start_values import Starts
from acausal.errors import ModelError
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Derivative, Symbol


@dataclass(eq=False)
class Structure:
    flat: FlatModel
    roles: Roles
    aliases: Aliases
    layout: Layout
    equations: list[FlatEquation]  # with the derivatives that index reduction added
    initial: list[FlatEquation]
    zero: list[Derivative]  # derivatives in the equations that vanish, such as an input's second
    parameters: Parameters
    starts: Starts
    selector: StateSelector
    _daes: dict[Selection, Dae] = field(default_factory=dict)

    def select(
        self, value_of: Callable[[Symbol], float], fallback: Selection | None = None, keep: Collection[Symbol] = ()
    ) -> Selection:
        """The best states at these values. Where the constraints are singular, `fallback` or any choice."""
        choices = []
        for k, group in enumerate(self.selector.groups):
            choice = self.selector.choose(group, value_of, keep) or (fallback and fallback[k])
            choice = choice or self.selector.choose(group, _arbitrary(), keep)
            if not choice:
                raise dependence(self.flat, group.equations, [])
            choices.append(choice)
        return tuple(choices)

    def dae(self, selection: Selection) -> Dae:
        if selection not in self._daes:
            states = self.selector.states(selection)
            self._daes[selection] = self.lowered(states, self.equations, self.layout.unknowns)
        return self._daes[selection]

    def event_functions(self, selection: Selection) -> EventFunctions:
        dae = self.dae(selection)
        choices = [pair for pair in zip(self.selector.groups, selection, strict=True) if pair[0].varying]
        return dae.cached(EventFunctions, lambda: EventFunctions(dae, self.flat.whens, self.flat.requirements, choices))

    @cached_property
    def slopes_matter(self) -> bool:
        """Whether the rate of an input is in any equation or relation."""
        rates = set(self.layout.input_rates)
        uses = [equation.symbols for equation in self.equations] if rates else []
        return not all(map(rates.isdisjoint, [*uses, symbols_in(*(switch.live for switch in self.layout.switches))]))

    def lowered(self, given: Sequence[Symbol], equations: list[FlatEquation], symbols: list[Symbol]) -> Dae:
        """Solve `equations` for those of `symbols` that are not `given`."""
        known = set(given)
        unknowns = [symbol for symbol in symbols if symbol not in known]
        matching = match_equations(equations, unknowns)
        if not matching.is_perfect:
            competing = [equations[i] for i in matching.competing_rows(matching.free_rows)]
            raise dependence(self.flat, competing, [unknowns[j] for j in matching.competing_columns()])
        return Dae(self.layout, given, sort_equations(equations, unknowns, matching, self.starts.guesses), self.zero)

    def equations_with(self, symbol: Symbol) -> list[FlatEquation]:
        return [equation for equation in self.equations if any(other is symbol for other in equation.symbols)]

    def check_event_targets(self) -> None:
        """Each clause must set only what can be states together."""
        fixed: set[Symbol] = {*self.layout.discretes}
        for when in self.flat.whens:
            targets = {self.aliases.resolve(target)[1]: target for target, _ in when.assignments}
            if wanted := targets.keys() - fixed:
                states = set(self.selector.states(self.select(_arbitrary(), keep=wanted)))
                for kept in (kept for kept in targets if kept in wanted and kept not in states):
                    raise ModelError(
                        f"eq.when {when.origin} sets {self.flat.text(targets[kept])}, which the equations already "
                        "determine. Set a state instead, or declare it with ac.discrete and remove its equation."
                    )
                fixed |= set() if self.selector.groups else states


def _arbitrary() -> Callable[[Symbol], float]:
    chance = random.Random(0)
    return defaultdict[Symbol, float](lambda: chance.uniform(0.2, 0.8)).__getitem__
