"""Stirred tanks, and their aeration."""

from collections.abc import Iterable, Mapping

import acausal as ac
from acausal import der
from acausal.library.air import Diffuser
from acausal.library.biology.components import FREEZING
from acausal.library.biology.petersen import ReactionModel
from acausal.library.biology.processes import arrhenius
from acausal.library.biology.unit_processes import Carried, UnitProcess, flow_variable, mass_total, summed
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_type
from acausal.library.water.constants import LEAST, Scalar
from acausal.library.water.reactions import Reacting
from acausal.library.water.stores import Tank
from acausal.library.water.substances import WATER

_OXYGEN_IN_AIR = ac.quantity(0.299, "kg/m3")  # in a normal cubic metre: 23.14 % of 1.293 kg
_RATED_AT = 15.0  # °C, at which the benchmarks give KLa and the saturation
_CLEAN_WATER_TEST = ac.quantity(20, "degC")  # at which diffusers are rated
_LEAST_VOLUME = ac.quantity(1e-3, "m3")  # keeps KLa finite in an empty basin


class StirredTank(UnitProcess, Reacting):
    """A fully mixed tank that is always full. A subclass lets the water out.

    Parameters
    ----------
    initial_concentration : dict of str to float, optional
        By component, in its own unit; those that are left out are zero. By default it starts with the model's typical
        values, which are those of a working plant.

    Attributes
    ----------
    inlet, outlet : WaterPort
        Where the water enters and leaves.
    concentration : dict of str to Var
        By component, in its own unit.
    composite : array of Var
        The reaction model's composites, such as `"TSS"`, in g/m³.
    """

    initial_concentration: Mapping[str, Scalar] | None = None
    volume: ac.Param = ac.param(unit="m3", min=LEAST, description="Of the water.")
    flow: ac.Var = flow_variable("Flow through it.")

    def build(self) -> None:
        UnitProcess.build(self)
        self._build_reactions()
        starts = self._starts(self.initial_concentration)
        self.concentration = {name: self._variable(name, start=start, min=0) for name, start in starts.items()}
        self.composite = self._composite_variables()
        self.formed = self._total(self.reactants(), "Of each reactant, formed so far.")
        self.inlet = self._inlet()
        self.outlet = self._outlet()

    def _build_reactions(self) -> None:
        Reacting.build(self)

    def _mix(self, eq: ac.Equations) -> Carried:
        """State the mass balances, and return what the tank holds."""
        feed = self._receive(eq, self.inlet)
        held = self._as_carried(self.concentration)
        formed = self.formation(eq, self.volume, [self.volume * c for c in held.values()], held.values())
        eq.add(self.flow == self.inlet.flow, self.composite == self._composites(held))
        eq.add(summed(self.formed, formed))
        dilution = self.flow / self.volume
        for name, c in held.items():
            change = dilution * (feed[name] - c) + formed.get(name, 0.0) / self.volume
            eq.add(der(self.concentration[name]) == self._as_declared(name, change))
        return held

    def accounts(self) -> list[Account]:
        stored = {name: self.volume * c for name, c in self._as_carried(self.concentration).items()}
        return [Account("stored", {WATER: self.volume, **stored}), Account("formed", self._sums(self.formed))]


def gas_accounts(transferred: Mapping[str, ac.Expr]) -> list[Account]:
    """Gas that has entered the water is among a tank's `formed`. These move it to what has been exchanged."""
    return [Account("exchanged", transferred), Account("formed", {name: -mass for name, mass in transferred.items()})]


class _Aerated(Reacting):
    """Oxygen transfer into a mixed volume.

    Parameters
    ----------
    diffusers : air.Diffuser, optional
        The grid in this tank. Its air flow and its depth then set `kla`.
    """

    diffusers: Diffuser | None = None
    kla: ac.Var = ac.input(0.0, unit="1/d", nominal=100, min=0, description="Oxygen transfer coefficient, at 15 °C.")
    saturation: ac.Param = ac.param(8.0, unit="g/m3", min=LEAST, description="Oxygen at saturation, at 15 °C.")
    theta: ac.Param = ac.param(1.024, unit="1", min=0.5, description="Factor on `kla` for each degree.")
    alpha: ac.Param = ac.param(
        0.6, unit="1", min=0, description="With `diffusers`: transfer in sludge over that in clean water (assumed)."
    )
    transfer_efficiency: ac.Param = ac.param(
        0.06,
        unit="1/m",
        min=0,
        description="With `diffusers`: share of the oxygen that clean water takes, for each metre of depth (assumed).",
    )
    oxygen_transfer: ac.Var = ac.var(unit="kg/d", description="Oxygen that enters the water.")

    def _build_aeration(self, volume: ac.Expr) -> None:
        check_type(self, "diffusers", isinstance(self.diffusers, Diffuser | None), "an air.Diffuser")
        model = self.reaction_model
        if not (isinstance(model, ReactionModel) and self._sites and model.oxygen in model.substances):
            raise ac.ModelError(
                f"{type(self).__name__} needs water that carries a reaction model with oxygen, such as ASM1. In a "
                "model of your own, call that component S_O, or name it in the attribute `oxygen`."
            )
        self._oxygen = model.oxygen
        self.oxygen_supplied = mass_total([self._oxygen], "Oxygen that has entered the water so far.")
        if self.diffusers is not None:
            if not (isinstance(self.kla.value, float) and self.kla.value == 0):
                raise ac.ModelError(f"{type(self).__name__} is given both kla and diffusers, which set it. Keep one.")
            supplied = _OXYGEN_IN_AIR * ac.maximum(self.diffusers.flow, 0)
            taken = self.alpha * ac.minimum(self.transfer_efficiency * self.diffusers.depth, 1) * supplied
            driving = self._driving_force(_CLEAN_WATER_TEST, 0.0)
            self.kla = taken / (ac.maximum(volume, _LEAST_VOLUME) * driving)

    def reactants(self) -> list[str]:
        changed = {*super().reactants(), getattr(self.reaction_model, "oxygen", None)}
        return [name for name in self.substances if name in changed]

    def formation(
        self,
        eq: ac.Equations,
        volume: ac.Expr,
        mass: Iterable[ac.Expr],
        concentration: Iterable[ac.Expr],
        cell: int = 0,
    ) -> dict[str, ac.Expr]:
        held = dict(zip(self.substances, concentration, strict=True))
        formed = super().formation(eq, volume, mass, held.values(), cell)
        temperature = self._sites[0].temperature
        eq.add(
            self.oxygen_transfer == self.kla * volume * self._driving_force(temperature, held[self._oxygen]),
            der(self.oxygen_supplied) == self.oxygen_transfer,
        )
        formed[self._oxygen] += self.oxygen_transfer
        return formed

    def _driving_force(self, temperature: ac.Expr, oxygen: Scalar) -> ac.Expr:
        """The transfer into a unit of volume, over `kla`."""
        saturation = self.saturation * _solubility(temperature) / _solubility(ac.quantity(_RATED_AT, "degC"))
        return arrhenius(self.theta, temperature, _RATED_AT) * (saturation - oxygen)

    def accounts(self) -> list[Account]:
        return [*super().accounts(), *gas_accounts({self._oxygen: self.oxygen_supplied})]


def _solubility(temperature: ac.Expr) -> ac.Expr:
    """The mole fraction of oxygen in water under one atmosphere of it, by the fit that BSM2 uses."""
    hectokelvin = temperature / FREEZING * 2.7315
    return ac.exp(-66.7354 + 87.4755 / hectokelvin + 24.4526 * ac.log(hectokelvin))


class AeratedTank(_Aerated, StirredTank):
    r"""A fully mixed tank of activated sludge with a fixed volume. Without aeration it is an anoxic zone.

    $$\frac{dC}{dt} = \frac{Q}{V} (C_{in} - C) + r, \qquad
    \text{and oxygen gains } K_L a \, \theta^{T - 15} (S_{sat}(T) - S_O)$$

    Here $r$ is the conversion by the `reaction_model`. The saturation $S_{sat}$ is `saturation` at 15 °C, and follows
    the solubility of oxygen.

    With `diffusers`, $K_L a$ is such that water at 20 °C with no oxygen would take up
    $\alpha \, e \, h \, \rho \, Q_a$. Here $e$ is the `transfer_efficiency`, $h$ the grid's depth, $Q_a$ its air flow,
    and $\rho$ = 0.299 kg of oxygen in each Nm³.

    Examples
    --------
    Clean water comes 1 - 1/e of its way to saturation in the time 1 / KLa.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> tank = biology.AeratedTank(reaction_model=biology.ASM1(), volume=1000, kla=24, initial_concentration={})
    >>> print(f"{ac.compile(tank).simulate(ac.HOUR)['concentration.S_O'][-1]:.2f}")
    5.06
    """

    def build(self) -> None:
        StirredTank.build(self)
        self._build_aeration(self.volume)

    def equations(self, eq: ac.Equations) -> None:
        self._discharge(eq, "outlet", self.flow, self._mix(eq))


class AeratedBasin(_Aerated, Tank):
    r"""A `water.Tank` with aeration, for a basin whose level moves, such as a sequencing batch reactor.

    $$\frac{d(V S_O)}{dt} = \sum Q S_{O,Q} + V r + V K_L a \, \theta^{T - 15} (S_{sat}(T) - S_O)$$

    The transfer is that of an `AeratedTank`. As in any `water.Tank`, water may run either way through both ports, the
    concentrations are in kg/m³, and it starts empty and clean by default.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> asm1 = biology.ASM1()
    >>> basin = biology.AeratedBasin(reaction_model=asm1, substances=asm1.substances, area=250, depth=4, kla=24)
    >>> print(f"{1000 * ac.compile(basin).simulate(ac.HOUR)['concentration.S_O'][-1]:.2f}")
    5.06
    """

    def build(self) -> None:
        Tank.build(self)
        self._build_aeration(self.volume)
