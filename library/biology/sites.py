"""A reaction model at work in one mixed volume."""

from collections.abc import Mapping
from functools import reduce
from typing import Any

import acausal as ac
from acausal.library.biology.components import Particulate
from acausal.library.water.reactions import ReactionSite

# A plant without one of its organisms is in equilibrium too, and Newton's method often lands there. With this bound on
# the scarcest, `steady_state` takes such a washout only if the plant really runs into it. The nominal value is so
# large that a run in clean water gets no warning.
_WASHED_OUT = 1e-8
_SCARCEST_NOMINAL = 1e4


class Reactions(ReactionSite):
    """The `reaction` of a tank. It has the `rate` of each process, and the model's `unknowns` as attributes."""

    reaction_model: Any
    temperature: ac.Var = ac.var(unit="degC", description="Of the water.")
    scarcest: ac.Var = ac.var(
        unit="1",
        min=_WASHED_OUT,
        nominal=_SCARCEST_NOMINAL,
        description="The least of the particulates that react, each over its typical value, and at most 1.",
    )

    def build(self) -> None:
        model = self.reaction_model
        self.rate = ac.var(unit=model.rate_unit, shape=list(model._stoichiometry()), description="Of each process.")
        self._unknowns = dict(model.unknowns())
        for name, unknown in self._unknowns.items():
            setattr(self, name, unknown)

    def reactants(self) -> list[str]:
        rows = self.reaction_model._stoichiometry().values()
        return [name for name in self.reaction_model.substances if any(name in row for row in rows)]

    def conversion(self, eq: ac.Equations, concentration: Mapping[str, ac.Expr]) -> dict[str, ac.Expr]:
        model = self.reaction_model
        clipped = {name: ac.maximum(concentration[name], 0) for name in model.substances}
        c = model._conditions({**concentration, **clipped})
        vars(c).update(self._unknowns)
        eq.add(self.temperature == c.T, list(model.equilibria(c)))
        particulates = {name: model.components[name] for name in self.reactants()}
        shares = [
            getattr(c, name) / ac.quantity(each.typical, each.unit)
            for name, each in particulates.items()
            if isinstance(each, Particulate) and each.typical
        ]
        eq.add(self.scarcest == reduce(ac.minimum, shares, ac.quantity(1, "1")))
        for process in model.processes(c):
            eq.add(self.rate[process.name] == process.rate)
        converted: dict[str, Any] = dict.fromkeys(self.reactants(), 0.0)
        for process, row in model._stoichiometry().items():
            for name in converted.keys() & row.keys():
                converted[name] += row[name] * self.rate[process]
        return converted
