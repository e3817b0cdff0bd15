"""A compiled model: its reduced equations, and the DAEs that are sorted and lowered from them on demand."""

from __future__ import annotations

import random
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from acausal.compiler.aliases import Aliases
from acausal.compiler.dae import Dae, Layout
from acausal.compiler.diagnostics import dependence
from acausal.compiler.dummies import Selection, StateSelector
from acausal.compiler.flat import FlatEquation, FlatModel
from acausal.compiler.parameters import Parameters
from acausal.compiler.roles import Roles
from acausal.compiler.sort import match_equations, sort_equations
from acausal.compiler.starts import Starts
from acausal.compiler.watch import Watch
from acausal.errors import ModelError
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

    def select(self, value_of: Callable[[Symbol], float], fallback: Selection | None = None) -> Selection:
        """The best states at these values. Where the constraints are singular, `fallback` or any choice."""
        chance = random.Random(0)
        arbitrary: dict[Symbol, float] = defaultdict(lambda: chance.uniform(0.2, 0.8))
        choices = []
        for k, group in enumerate(self.selector.groups):
            choice = self.selector.choose(group, value_of) or (fallback and fallback[k])
            choice = choice or self.selector.choose(group, arbitrary.__getitem__)
            if not choice:
                raise dependence(self.flat, group.equations, [])
            choices.append(choice)
        return tuple(choices)

    def dae(self, selection: Selection) -> Dae:
        if selection not in self._daes:
            states = self.selector.states(selection)
            self._check_event_targets(states)
            self._daes[selection] = self.lowered(states, self.equations, self.layout.unknowns)
        return self._daes[selection]

    def watch(self, selection: Selection) -> Watch:
        dae = self.dae(selection)
        if Watch not in dae.cache:
            choices = [pair for pair in zip(self.selector.groups, selection, strict=True) if pair[0].varying]
            dae.cache[Watch] = Watch(dae, self.flat.whens, self.flat.requirements, choices)
        return dae.cache[Watch]  # type: ignore[no-any-return]

    def lowered(self, given: Sequence[Symbol], equations: list[FlatEquation], symbols: list[Symbol]) -> Dae:
        """Solve `equations` for those of `symbols` that are not `given`."""
        known = set(given)
        unknowns = [symbol for symbol in symbols if symbol not in known]
        matching = match_equations(equations, unknowns)
        if not matching.is_perfect:
            competing = [equations[i] for i in matching.competing_rows(matching.free_rows)]
            raise dependence(self.flat, competing, [unknowns[j] for j in matching.competing_columns()])
        return Dae(self.layout, given, sort_equations(equations, unknowns, matching, self.starts.guesses), self.zero)

    def _check_event_targets(self, states: list[Symbol]) -> None:
        settable = {*states, *self.layout.discretes}
        for when in self.flat.whens:
            for target, _ in when.assignments:
                if self.aliases.resolve(target)[1] not in settable:
                    raise ModelError(
                        f"eq.when {when.origin} sets {self.flat.text(target)}, which the equations already "
                        "determine. Set a state instead, or declare it with ac.discrete and remove its equation."
                    )
