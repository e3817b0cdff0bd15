"""Where water enters and leaves a plant, in the literature's units."""

from collections.abc import Mapping
from typing import Any

import acausal as ac
from acausal import der
from acausal.library.biology.components import FREEZING, TEMPERATURE
from acausal.library.biology.processes import refuse_unknown
from acausal.library.biology.unit_processes import (
    BOOKKEEPING,
    NO_FLOW,
    Carried,
    UnitProcess,
    flow_input,
    flow_variable,
    summed,
)
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_type
from acausal.library.water.nodes import Outfall
from acausal.library.water.substances import WATER

_SHORTFALL = ac.quantity(0.01, "g/m3")  # by which rounding may leave the rest of a total negative


class _PlantBoundary(UnitProcess):
    """Sums what has passed.

    Attributes
    ----------
    composite : array of Var
        The reaction model's composites, such as `"COD"`, in g/m³.
    mass : array of Var
        Of each substance that has passed, in kg.
    """

    volume: ac.Var = ac.total(unit="m3", nominal=BOOKKEEPING, description="Water that has passed.")

    def build(self) -> None:
        super().build()
        self.composite = self._composite_variables()
        self.mass = self._total(self.substances, "Of each substance that has passed.")

    def _count(self, eq: ac.Equations, flow: ac.Expr, carried: Carried) -> None:
        eq.add(
            self.composite == self._composites(carried),
            der(self.volume) == flow,
            summed(self.mass, {name: flow * c for name, c in carried.items()}),
        )


class Influent(_PlantBoundary):
    r"""A given flow into a plant: sewage, or a dosed chemical.

    Give its components, or the totals that a laboratory has `measured`. Each total $C$ is divided by the reaction
    model's `fractionation`:

    $$C_i = f_i \, C, \qquad C_{rest} = C - \sum_i w_i C_i$$

    Here $f_i$ is a `fraction`, and $w_i$ is how much of the total a unit of the component holds. The run stops if the
    rest is negative, as when the TKN is too low for the nitrogen in the organic matter.

    Parameters
    ----------
    concentration : dict, optional
        By component, in its own unit: a number, a `Series` or an expression. Those that are left out are zero. With
        `measured`, they have the model's values for sewage, such as an alkalinity of 7 mol/m³.
    measured : dict, optional
        In g/m³: `"COD"` and `"TKN"` for ASM1, and also `"TP"` for ASM2d.
    fraction : dict of str to float, optional
        By component, a share of its total in place of the model's own.
    temperature : float, Series or Expr, optional
        In °C, if the plant's substances have `TEMPERATURE`. By default it is the reaction model's.

    Attributes
    ----------
    outlet : WaterPort
        Where it joins the plant.
    concentration, measured : dict of str to Var
        Inputs, so that a run can set them. The components that follow from `measured` are variables.
    fraction : dict of str to Param
        Parameters, so that they can be calibrated.

    Examples
    --------
    The average sewage of BSM1.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> class Sampling(ac.Model):
    ...     def build(self):
    ...         self.reaction_model = biology.ASM1()
    ...         self.influent = biology.Influent(flow=18446, measured={"COD": 381.2, "TKN": 54.4})
    ...         self.effluent = biology.Effluent()
    ...     def equations(self, eq):
    ...         eq.connect(self.influent.outlet, self.effluent.inlet)
    >>> print(f"{ac.compile(Sampling()).steady_state()['effluent.concentration.S_NH']:.1f}")
    31.5
    """

    concentration: Any = None
    measured: Any = None
    fraction: Any = None
    temperature: Any = None
    flow: ac.Var = flow_input(None, "Flow into the plant.")

    def build(self) -> None:
        super().build()
        self.outlet = self._outlet("Where it joins the plant.")
        self._declare_totals()
        self._declare_concentrations()
        if TEMPERATURE in self.substances:
            default = self._model.temperature if self.temperature is None else self.temperature
            self.temperature = ac.input(default, unit="degC", description="Of the water.")
        elif self.temperature is not None:
            raise ac.ModelError(
                "An Influent's temperature has no effect unless the water carries it. Add biology.TEMPERATURE to the "
                "plant's substances, or set the reaction model's temperature instead."
            )

    def _declare_totals(self) -> None:
        fractionation = self._model.fractionation
        self._check_names("measured", fractionation)
        self._divided = dict(fractionation) if self.measured else {}
        if missing := [total for total in self._divided if total not in self.measured]:
            raise ac.ModelError(f"{type(self).__name__} also needs the {' and the '.join(missing)} that is measured.")
        shares = {name: share for each in self._divided.values() for name, share in each.shares.items()}
        self._check_names("fraction", shares)
        self.fraction = {
            name: ac.param(share, unit="1", min=0, max=1, description="Share of its measured total.")
            for name, share in (shares | dict(self.fraction or {})).items()
        }
        self.measured = {
            total: ac.input(self.measured[total], unit="g/m3", nominal=100, min=0, description="A measured total.")
            for total in self._divided
        }

    def _declare_concentrations(self) -> None:
        derived = {*self.fraction, *(each.rest for each in self._divided.values())}
        components = {name: component for name, component in self._components.items() if name != TEMPERATURE}
        self._check_names("concentration", components)
        given = {**(self._model.in_sewage if self._divided else {}), **(self.concentration or {})}
        if twice := sorted(derived & given.keys()):
            raise ac.ModelError(f"{twice[0]} follows from what is measured. Set its fraction, not its concentration.")
        self.concentration = {
            name: self._variable(name)
            if name in derived
            else ac.input(
                given.get(name, 0.0), unit=each.unit, nominal=each._nominal, min=0, description=each.description
            )
            for name, each in components.items()
        }

    def equations(self, eq: ac.Equations) -> None:
        values = dict(self.concentration)
        if TEMPERATURE in self.substances:
            values[TEMPERATURE] = self.temperature - FREEZING
        carried = self._as_carried(values)
        for total, (shares, rest) in self._divided.items():
            measured = self.measured[total]
            left = measured - self._composite(total, {**carried, rest: 0.0})
            eq.add([self.concentration[name] == self.fraction[name] * measured for name in shares])
            eq.add(self.concentration[rest] == left)
            eq.require(left > -_SHORTFALL, f"its {total} is less than its other components hold, so {rest} is negative")
        self._count(eq, self.flow, carried)
        self._discharge(eq, "outlet", self.flow, carried)

    def accounts(self) -> list[Account]:
        return [Account("exchanged", {WATER: self.volume, **self._sums(self.mass)})]


class SewerInfluent(Influent):
    r"""The influent that a sewer network delivers at one of its outfalls, such as one of a SWMM file.

    $$Q = \max(Q_{outfall}, 0), \qquad C = \frac{L}{Q}$$

    Here $L$ is the load of a pollutant that leaves by the `outfall`. The plant does not back water up into the sewer.
    What the sewer does not carry can be given as for any `Influent`. [The guide](../how-to/biology.md) has an example.

    Parameters
    ----------
    outfall : water.Outfall
        Such as `network.node["WWTP"]`.
    pollutants : dict of str to str, optional
        For each measured total or component, the name of the sewer's pollutant that it is, as in
        `{"COD": "cod", "TKN": "nitrogen"}`. By default, those that have the same name.
    """

    outfall: Outfall
    pollutants: Mapping[str, str] | None = None
    flow: ac.Var = flow_variable("Flow into the plant.")

    def build(self) -> None:
        UnitProcess.build(self)
        check_type(self, "outfall", isinstance(self.outfall, Outfall), "an outfall, such as network.node['WWTP']")
        totals = self._model.fractionation
        known = [*totals, *(name for name in self.substances if name != TEMPERATURE)]
        self._check_names("pollutants", known)
        carried = self.outfall.substances
        self._taken = dict(self.pollutants or {name: name for name in known if name in carried})
        refuse_unknown(self._taken.values(), carried, "The sewer has no pollutant")
        if not (self._taken or self.measured or self.concentration):
            raise ac.ModelError(
                f"SewerInfluent would deliver clean water. Say which of the sewer's pollutants ({', '.join(carried)}) "
                f"are {' and '.join(totals) or 'the components'} with pollutants=, or give fixed values with measured=."
            )
        self._check_names("measured", [name for name in totals if name not in self._taken])
        self._check_names("concentration", [name for name in self.substances if name not in self._taken])
        self.delivered = ac.var(unit="g/m3", shape=list(self._taken), description="What the sewer's water holds.")
        measured = {name: self.delivered[name] for name in self._taken if name in totals}
        others = {name: self._as_declared(name, self.delivered[name]) for name in self._taken if name not in totals}
        self.measured = {**(self.measured or {}), **measured}
        self.concentration = {**(self.concentration or {}), **others}
        super().build()

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        loads = [ac.maximum(der(self.outfall.mass[pollutant]), 0) for pollutant in self._taken.values()]
        eq.add(self.flow == ac.maximum(self.outfall.flow, 0))
        eq.add(self.delivered == [load / ac.maximum(self.flow, NO_FLOW) for load in loads])


class Effluent(_PlantBoundary):
    r"""Where water or sludge leaves a plant. It takes whatever comes, and reports it in the literature's units.

    $$\frac{dm}{dt} = Q \, C$$

    Here $m$ is the `mass` that has passed. `Influent` has an example.

    Attributes
    ----------
    inlet : WaterPort
        Where it joins the plant.
    concentration : dict of str to Var
        By component, in its own unit.
    """

    flow: ac.Var = flow_variable("Flow out of the plant.")

    def build(self) -> None:
        super().build()
        self.inlet = self._inlet("Where it joins the plant.")
        self.concentration = {name: self._variable(name) for name in self.substances}

    def equations(self, eq: ac.Equations) -> None:
        carried = self._receive(eq, self.inlet)
        eq.add(self.flow == self.inlet.flow)
        eq.add([self.concentration[name] == self._as_declared(name, c) for name, c in carried.items()])
        self._count(eq, self.flow, carried)

    def accounts(self) -> list[Account]:
        left = {WATER: self.volume, **self._sums(self.mass)}
        return [Account("exchanged", {name: -amount for name, amount in left.items()})]
