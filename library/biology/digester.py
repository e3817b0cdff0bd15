"""The anaerobic digester, with its head space."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import acausal as ac
from acausal import der
from acausal.library.biology.adm1 import ADM1, GAS_CONSTANT, bicarbonate_share, van_t_hoff
from acausal.library.biology.processes import Conditions
from acausal.library.biology.tanks import StirredTank, gas_accounts
from acausal.library.biology.unit_processes import flow_variable, mass_total
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_type
from acausal.library.water.constants import LEAST

_VAPOUR_PRESSURE = ac.quantity(0.0313, "bar")  # of water, at 25 °C
_VAPORIZATION = 5290 * 8.3145  # J/mol
_METHANE = ac.quantity(16, "g/mol")


class _Gas(NamedTuple):
    dissolved: str  # the component
    counted_as: float  # g of it in a mole, as the ports carry it
    solubility: float  # kmol/m3/bar, at 25 °C
    enthalpy: float  # of dissolving, J/mol
    typical: float  # partial pressure, bar


_GASES = {
    "h2": _Gas("S_h2", 16, 7.8e-4, -4180, 2e-5),
    "ch4": _Gas("S_ch4", 64, 0.0014, -14240, 0.65),
    "co2": _Gas("S_IC", 1, 0.035, -19410, 0.35),
}


class Digester(StirredTank):
    r"""An anaerobic digester under ADM1: a stirred tank with a fixed volume, and a head space that collects the gas.

    Hydrogen, methane and carbon dioxide leave the water, and the head space vents by its pressure $P$:

    $$\rho_T = k_L a \, (S - K_H \, p), \qquad
    V_{gas} \frac{dp}{dt} = R T \, V \rho_T - q \, p, \qquad q = k_p \max(P - P_{atm}, 0)$$

    Here $S$ is the dissolved gas in moles, $p$ its `partial_pressure` and $K_H$ its solubility. $P$ includes the
    water's vapour. The temperature is that of the reaction model.

    Parameters
    ----------
    reaction_model : ADM1, optional
        By default it makes its own, at 35 °C.

    Examples
    --------
    On the sludge of BSM2, the pH settles at 7.26.

    >>> import acausal as ac
    >>> from acausal.library import biology
    >>> sludge = {"X_ch": 3.72, "X_pr": 15.92, "X_li": 8.05, "S_IC": 0.008, "S_IN": 0.002, "S_an": 0.0052}
    >>> class Digestion(ac.Model):
    ...     def build(self):
    ...         self.reaction_model = biology.ADM1()
    ...         self.feed = biology.Influent(flow=178.5, concentration=sludge)
    ...         self.digester = biology.Digester(volume=3400, gas_volume=300)
    ...         self.digestate = biology.Effluent()
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.outlet, self.digester.inlet)
    ...         eq.connect(self.digester.outlet, self.digestate.inlet)
    >>> print(f"{ac.compile(Digestion()).steady_state()['digester.pH']:.2f}")
    7.26
    """

    reaction_model: Any = ac.inherited(None)
    gas_volume: ac.Param = ac.param(unit="m3", min=LEAST, description="Of the head space.")
    kla: ac.Param = ac.param(200.0, unit="1/d", min=0, description="Transfer coefficient of all three gases.")
    k_p: ac.Param = ac.param(5e4, unit="m3/d/bar", min=0, description="Conductance of the gas outlet.")
    atmosphere: ac.Param = ac.param(1.013, unit="bar", min=LEAST, description="Pressure outside.")
    pH: ac.Var = ac.var(unit="1", description="Of the water.")
    pressure: ac.Var = ac.var(unit="bar", description="Absolute pressure in the head space.")
    gas_flow: ac.Var = flow_variable("Gas that leaves, at the pressure outside and the digester's temperature.")
    methane_flow: ac.Var = ac.var(unit="kg/d", description="Methane that leaves.")

    def build(self) -> None:
        check_type(self, "reaction_model", not isinstance(self.reaction_model, type), "an instance such as ADM1()")
        if not isinstance(self.reaction_model, ADM1):  # that of the water line, which it has inherited
            self.reaction_model = ADM1()
        super().build()
        self.partial_pressure = {
            name: ac.var(unit="bar", start=gas.typical, nominal=gas.typical, description="In the head space.")
            for name, gas in _GASES.items()
        }
        self.stripped = mass_total([gas.dissolved for gas in _GASES.values()], "Gas that has left the water so far.")

    def equations(self, eq: ac.Equations) -> None:
        self._discharge(eq, "outlet", self.flow, self._mix(eq))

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
        held["S_IC"] *= 1 - bicarbonate_share(Conditions(pH=self.pH, T=temperature))  # only carbon dioxide is a gas
        vented = self.k_p * ac.maximum(self.pressure - self.atmosphere, 0)
        for name, gas in _GASES.items():
            p = self.partial_pressure[name]
            per_mole = ac.quantity(gas.counted_as, "g/mol")
            K_H = ac.quantity(gas.solubility, "kmol/m3/bar") * van_t_hoff(gas.enthalpy, temperature)
            stripped = volume * self.kla * (held[gas.dissolved] - per_mole * K_H * p)
            formed[gas.dissolved] -= stripped
            eq.add(
                der(self.stripped[gas.dissolved]) == stripped,
                der(p) == (GAS_CONSTANT * temperature * stripped / per_mole - vented * p) / self.gas_volume,
            )
        vapour = _VAPOUR_PRESSURE * van_t_hoff(_VAPORIZATION, temperature)
        eq.add(
            self.pH == self._sites[0].pH,
            self.pressure == sum(self.partial_pressure.values()) + vapour,
            self.gas_flow == vented * self.pressure / self.atmosphere,
            self.methane_flow == _METHANE * vented * self.partial_pressure["ch4"] / (GAS_CONSTANT * temperature),
        )
        return formed

    def accounts(self) -> list[Account]:
        stripped = {gas.dissolved: -self.stripped[gas.dissolved] for gas in _GASES.values()}
        return [*super().accounts(), *gas_accounts(stripped)]
