"""What the flow-driven components share: their ports, and their variables in the literature's units."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import acausal as ac
from acausal.library.biology.components import TEMPERATURE, Component, Particulate
from acausal.library.biology.petersen import ReactionModel
from acausal.library.biology.processes import refuse_unknown
from acausal.library.water.balance import Accounted
from acausal.library.water.checks import check_type
from acausal.library.water.constants import Scalar
from acausal.library.water.ports import BoundaryPort, WaterPort, ports_at, stores_at
from acausal.library.water.substances import MASS

Carried = dict[str, ac.Expr]  # by substance, as a port carries it

NO_FLOW = ac.quantity(1e-3, "m3/d")  # what rounding may leave of a flow that is zero
# Running sums only keep the books. With this nominal value, in kg or m3, they do not set the solver's steps.
BOOKKEEPING = 1e6


def flow_variable(description: str) -> ac.Var:
    """A flow in m³/d."""
    return ac.var(unit="m3/d", nominal=1e4, description=description)


def flow_input(default: float | None, description: str) -> ac.Var:
    """A flow in m³/d that is set from outside."""
    return ac.input(default, unit="m3/d", nominal=1e4, min=0, description=description)


def mass_total(substances: Iterable[str], description: str) -> ac.Var:
    """A running sum for each of these substances."""
    return ac.total(unit=MASS, shape=list(substances), nominal=BOOKKEEPING, description=description)


def summed(total: Any, rates: Mapping[str, Scalar]) -> list[ac.Condition]:
    """The equations of those running sums in the array `total` that have a rate."""
    return [ac.der(total[name]) == rate for name, rate in rates.items() if name in total.labels]


class UnitProcess(Accounted):
    """A part of a plant whose hydraulics do not matter. An inlet takes whatever comes, and an outlet sets its flow.

    Parameters
    ----------
    reaction_model : ReactionModel
        It says what the substances are. By default, that of the nearest enclosing model with an attribute of this name.
    substances : sequence of str
        What the water carries. By default, those of the enclosing model if they include the reaction model's, and
        otherwise just those.
    keeps_totals : bool, default True
        Keep the running sums of mass that `water.balances` needs. They are about half of a plant's states. By default,
        as the nearest enclosing model with an attribute of this name.
    """

    reaction_model: Any = ac.inherited(None)
    keeps_totals: bool = ac.inherited(True)
    level: ac.Param = ac.param(0.0, unit="m", description="Level at which water falls in from a channel or a weir.")

    def build(self) -> None:
        if self.reaction_model is None:
            raise ac.ModelError(
                f"{type(self).__name__} needs a reaction model. Set self.reaction_model = biology.ASM1() in the "
                "plant's build before making its parts, or give it as a keyword."
            )
        check_type(self, "reaction_model", isinstance(self.reaction_model, ReactionModel), "an instance such as ASM1()")
        if not set(self._model.substances) <= set(self.substances):
            self.substances = self._model.substances

    @property
    def _model(self) -> ReactionModel:
        model: ReactionModel = self.reaction_model
        return model

    @property
    def _components(self) -> dict[str, Component]:
        return {name: self._model._component(name) for name in self.substances}

    @property
    def _particulates(self) -> list[str]:
        return [name for name, component in self._components.items() if isinstance(component, Particulate)]

    def _total(self, substances: Iterable[str], description: str) -> ac.Var:
        return mass_total(substances if self.keeps_totals else (), description)

    def _sums(self, total: Any) -> Carried:
        """A `_total` by substance, for an account."""
        if not self.keeps_totals:
            raise ac.ModelError(f"This run has no balances, since its {type(self).__name__} has keeps_totals=False.")
        return dict(zip(total.labels, total, strict=True))

    def _inlet(self, description: str = "Where the water enters.") -> WaterPort:
        return ac.port(BoundaryPort, floor=self.level, takes_only=True, description=description)

    def _outlet(self, description: str = "Where the water leaves.", **keywords: Any) -> WaterPort:
        return ac.port(WaterPort, description=description, **keywords)

    def _receive(self, eq: ac.Equations, inlet: WaterPort) -> Carried:
        """State an inlet's equations, and return what enters by it."""
        if len(stores_at(eq, inlet)) > 1:
            raise ac.ModelError(
                "Its inlet takes all the water that comes, so it cannot share a node with another inlet, a tank or an "
                "outfall. Divide the flow with a Splitter, or put a weir or a pump between."
            )
        eq.add(inlet.head == self.level, inlet.concentration == 0)
        return dict(zip(inlet.substances, ac.in_stream(inlet.concentration), strict=True))

    def _discharge(self, eq: ac.Equations, name: str, flow: ac.Expr, carried: Mapping[str, Scalar]) -> None:
        """State the equations of the outlet with this name."""
        outlet: WaterPort = getattr(self, name)
        eq.add(outlet.concentration == [carried[substance] for substance in outlet.substances])
        if len(ports_at(eq, outlet)) > 1:
            eq.add(outlet.flow == -flow)
        else:
            eq.add(outlet.head == self.level)
            eq.require(flow < NO_FLOW, f"water leaves by its {name}, which is not connected; join that to an Effluent")

    def _starts(self, given: Mapping[str, Scalar] | None) -> dict[str, Scalar]:
        """The typical values; or else those given, and zero for all other substances but the temperature."""
        typical: dict[str, Scalar] = {name: component.typical for name, component in self._components.items()}
        if given is None:
            return typical
        self._check_names("initial_concentration", typical)
        return {name: given.get(name, typical[name] if name == TEMPERATURE else 0.0) for name in typical}

    def _check_names(self, field: str, known: Collection[str]) -> None:
        given = getattr(self, field)
        check_type(self, field, isinstance(given, Mapping | None), "a dict by name")
        refuse_unknown(given or (), known, f"{type(self).__name__}.{field} cannot have")

    def _variable(self, substance: str, **options: Any) -> ac.Var:
        """A concentration in its component's own unit."""
        component = self._model._component(substance)
        return ac.var(unit=component.unit, nominal=component._nominal, description=component.description, **options)

    def _as_carried(self, values: Mapping[str, ac.Expr]) -> Carried:
        return {name: value * self._model._component(name)._carried_per_unit for name, value in values.items()}

    def _as_declared(self, substance: str, carried: Scalar) -> Scalar:
        return carried / self._model._component(substance)._carried_per_unit

    def _composite_variables(self) -> ac.Var:
        names = list(self._model.composites())
        return ac.var(unit="g/m3", shape=names, description="The totals that a laboratory measures, such as TSS.")

    def _composite(self, name: str, carried: Mapping[str, Scalar]) -> Scalar:
        composites = self._model.composites()
        if name not in composites:
            raise ac.ModelError(f"It needs the {name} of the water. Add '{name}' to the reaction model's composites.")
        return sum(weight * carried[component] for component, weight in composites[name].items())

    def _composites(self, carried: Mapping[str, Scalar]) -> list[Scalar]:
        return [self._composite(name, carried) for name in self._model.composites()]
