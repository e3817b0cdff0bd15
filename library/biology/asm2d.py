"""Activated Sludge Model No. 2d."""

from typing import ClassVar

import acausal as ac
from acausal.library.biology.asm1 import theta
from acausal.library.biology.components import Component, Particulate, Soluble
from acausal.library.biology.petersen import Fractionation, ReactionModel, Weights
from acausal.library.biology.processes import TRACE, Conditions, Process, arrhenius, inhibition, monod

_DENITRIFIED = 40 / 14  # g COD for each g N, from nitrate to nitrogen gas
_HYDROXIDE = 3.45  # g of ferric hydroxide that bind 1 g of phosphorus ...
_PHOSPHATE = 4.87  # ... in so many g of ferric phosphate
_REFERENCE = 20.0  # °C


def _content(value: float, what: str) -> ac.Param:
    return ac.param(value, unit="1", min=0, description=f"{what}, for each g of COD.")


def _ratio(value: float, description: str) -> ac.Param:
    return ac.param(value, unit="1", min=0, description=description)


def _rate(value: float, description: str) -> ac.Param:
    return ac.param(value, unit="1/d", min=0, description=description)


def _half(value: float, what: str, unit: str = "g/m3") -> ac.Param:
    return ac.param(value, unit=unit, min=1e-9, description=f"Half-saturation of {what}.")


class ASM2d(ReactionModel):
    r"""Activated Sludge Model No. 2d (Henze and others, 1999), which adds the removal of phosphorus.

    It has 18 components and 21 processes, with phosphorus-accumulating organisms (PAO) that can denitrify, and
    precipitation by ferric hydroxide. The PAO, for example, store acetate at the rate

    $$\rho_{10} = q_{PHA} \theta^{T - 20} \frac{S_A}{K_A + S_A} \frac{S_{ALK}}{K_{ALK} + S_{ALK}}
    \frac{X_{PP} / X_{PAO}}{K_{PP} + X_{PP} / X_{PAO}} X_{PAO}$$

    The parameters are the report's, at 20 °C, and their temperature coefficients follow from its values at 10 °C. As
    there, ammonium, phosphate and alkalinity close the balances of nitrogen, phosphorus and charge. The report's
    $X_{TSS}$ is a sum of the other particulates, so here it is the composite TSS. The others are COD, BOD5, TKN, TN and
    TP.

    Examples
    --------
    PAO release 0.4 g of phosphorus for each g of acetate that they store.

    >>> from acausal.library import biology
    >>> print(f"{biology.ASM2d().matrix().loc['storage_of_PHA', 'S_PO4']:.2f}")
    0.40
    """

    components: ClassVar[dict[str, Component]] = {
        "S_O2": Soluble("Oxygen", typical=1),
        "S_F": Soluble("Fermentable substrate, as COD", typical=1),
        "S_A": Soluble("Fermentation products, as the COD of acetate", typical=1),
        "S_NH4": Soluble("Ammonium and ammonia, as N", typical=5),
        "S_NO3": Soluble("Nitrate and nitrite, as N", typical=5),
        "S_PO4": Soluble("Orthophosphate, as P", typical=5),
        "S_I": Soluble("Soluble inert organic matter, as COD", typical=30),
        "S_ALK": Soluble("Alkalinity", "mol/m3", typical=5),
        "S_N2": Soluble("Nitrogen gas", typical=20),
        "X_I": Particulate("Particulate inert organic matter, as COD", typical=1500),
        "X_S": Particulate("Slowly biodegradable substrate, as COD", typical=80),
        "X_H": Particulate("Heterotrophic biomass, as COD", typical=1800),
        "X_PAO": Particulate("Phosphorus-accumulating organisms, as COD", typical=250),
        "X_PP": Particulate("Their stored polyphosphate, as P", typical=60),
        "X_PHA": Particulate("Their stored polyhydroxyalkanoates, as COD", typical=5),
        "X_AUT": Particulate("Nitrifying biomass, as COD", typical=120),
        "X_MeOH": Particulate("Ferric hydroxide", typical=0),
        "X_MeP": Particulate("Ferric phosphate", typical=0),
    }
    closed_by: ClassVar[dict[str, str]] = {"N": "S_NH4", "P": "S_PO4", "charge": "S_ALK"}
    oxygen: ClassVar[str] = "S_O2"
    fractionation: ClassVar[dict[str, Fractionation]] = {  # the COD as in BSM1, with 40 % of its S_S as acetate
        "COD": Fractionation({"S_I": 0.0787, "S_F": 0.1094, "S_A": 0.0729, "X_I": 0.1343, "X_H": 0.0739}, rest="X_S"),
        "TKN": Fractionation({}, rest="S_NH4"),
        "TP": Fractionation({}, rest="S_PO4"),
    }
    in_sewage: ClassVar[dict[str, float]] = {"S_ALK": 7.0}

    temperature = 20.0  # type: ignore[assignment]

    i_NSI: ac.Param = _content(0.01, "Nitrogen in S_I")
    i_NSF: ac.Param = _content(0.03, "Nitrogen in S_F")
    i_NXI: ac.Param = _content(0.02, "Nitrogen in X_I")
    i_NXS: ac.Param = _content(0.04, "Nitrogen in X_S")
    i_NBM: ac.Param = _content(0.07, "Nitrogen in biomass")
    i_PSI: ac.Param = _content(0.0, "Phosphorus in S_I")
    i_PSF: ac.Param = _content(0.01, "Phosphorus in S_F")
    i_PXI: ac.Param = _content(0.01, "Phosphorus in X_I")
    i_PXS: ac.Param = _content(0.01, "Phosphorus in X_S")
    i_PBM: ac.Param = _content(0.02, "Phosphorus in biomass")
    i_TSSXI: ac.Param = _content(0.75, "Suspended solids in X_I")
    i_TSSXS: ac.Param = _content(0.75, "Suspended solids in X_S")
    i_TSSBM: ac.Param = _content(0.9, "Suspended solids in biomass")

    f_SI: ac.Param = _ratio(0.0, "Share of hydrolysed COD that is inert.")
    f_XI: ac.Param = _ratio(0.1, "Share of lysed biomass that is inert.")
    Y_H: ac.Param = ac.param(0.625, unit="1", min=1e-3, max=1, description="Yield of heterotrophs, g COD/g COD.")
    Y_PAO: ac.Param = ac.param(0.625, unit="1", min=1e-3, max=1, description="Yield of PAO, g COD/g COD.")
    Y_PO4: ac.Param = _ratio(0.4, "Polyphosphate that is spent on storing PHA, g P/g COD.")
    Y_PHA: ac.Param = _ratio(0.2, "PHA that is spent on storing polyphosphate, g COD/g P.")
    Y_A: ac.Param = ac.param(0.24, unit="1", min=1e-3, description="Yield of nitrifiers, g COD/g N.")

    K_h: ac.Param = _rate(3.0, "Greatest specific rate of hydrolysis.")
    eta_NO3_hyd: ac.Param = _ratio(0.6, "Factor on hydrolysis under anoxic conditions.")
    eta_fe: ac.Param = _ratio(0.4, "Factor on hydrolysis under anaerobic conditions.")
    K_O2_hyd: ac.Param = _half(0.2, "hydrolysis for oxygen")
    K_NO3_hyd: ac.Param = _half(0.5, "hydrolysis for nitrate")
    K_X: ac.Param = _half(0.1, "hydrolysis, g X_S/g X_H", "1")

    mu_H: ac.Param = _rate(6.0, "Greatest growth rate of heterotrophs.")
    q_fe: ac.Param = _rate(3.0, "Greatest specific rate of fermentation.")
    b_H: ac.Param = _rate(0.4, "Rate of lysis of heterotrophs.")
    eta_NO3_H: ac.Param = _ratio(0.8, "Factor on the growth of heterotrophs under anoxic conditions.")
    K_O2_H: ac.Param = _half(0.2, "heterotrophs for oxygen")
    K_F: ac.Param = _half(4.0, "heterotrophs for S_F")
    K_fe: ac.Param = _half(4.0, "fermentation for S_F")
    K_A_H: ac.Param = _half(4.0, "heterotrophs for acetate")
    K_NO3_H: ac.Param = _half(0.5, "heterotrophs for nitrate")
    K_NH4_H: ac.Param = _half(0.05, "heterotrophs for ammonium")
    K_P_H: ac.Param = _half(0.01, "heterotrophs for phosphate")
    K_ALK_H: ac.Param = _half(0.1, "heterotrophs for alkalinity", "mol/m3")

    q_PHA: ac.Param = _rate(3.0, "Greatest specific rate of storing PHA.")
    q_PP: ac.Param = _rate(1.5, "Greatest specific rate of storing polyphosphate.")
    mu_PAO: ac.Param = _rate(1.0, "Greatest growth rate of PAO.")
    b_PAO: ac.Param = _rate(0.2, "Rate of lysis of PAO.")
    b_PP: ac.Param = _rate(0.2, "Rate of lysis of polyphosphate.")
    b_PHA: ac.Param = _rate(0.2, "Rate of lysis of PHA.")
    eta_NO3_PAO: ac.Param = _ratio(0.6, "Factor on the activity of PAO under anoxic conditions.")
    K_O2_PAO: ac.Param = _half(0.2, "PAO for oxygen")
    K_NO3_PAO: ac.Param = _half(0.5, "PAO for nitrate")
    K_A_PAO: ac.Param = _half(4.0, "PAO for acetate")
    K_NH4_PAO: ac.Param = _half(0.05, "PAO for ammonium")
    K_PS: ac.Param = _half(0.2, "the storage of polyphosphate for phosphate")
    K_P_PAO: ac.Param = _half(0.01, "the growth of PAO for phosphate")
    K_ALK_PAO: ac.Param = _half(0.1, "PAO for alkalinity", "mol/m3")
    K_PP: ac.Param = _half(0.01, "the storage of PHA, g X_PP/g X_PAO", "1")
    K_MAX: ac.Param = _ratio(0.34, "The most polyphosphate that PAO can store, g X_PP/g X_PAO.")
    K_IPP: ac.Param = _half(0.02, "the inhibition as they fill, g X_PP/g X_PAO", "1")
    K_PHA: ac.Param = _half(0.01, "PAO for PHA, g X_PHA/g X_PAO", "1")

    mu_AUT: ac.Param = _rate(1.0, "Greatest growth rate of nitrifiers.")
    b_AUT: ac.Param = _rate(0.15, "Rate of lysis of nitrifiers.")
    K_O2_AUT: ac.Param = _half(0.5, "nitrifiers for oxygen")
    K_NH4_AUT: ac.Param = _half(1.0, "nitrifiers for ammonium")
    K_P_AUT: ac.Param = _half(0.01, "nitrifiers for phosphate")
    K_ALK_AUT: ac.Param = _half(0.5, "nitrifiers for alkalinity", "mol/m3")

    k_PRE: ac.Param = ac.param(1.0, unit="m3/g/d", min=0, description="Rate constant of precipitation.")
    k_RED: ac.Param = _rate(0.6, "Rate constant of redissolution.")
    K_ALK_PRE: ac.Param = _half(0.5, "redissolution for alkalinity", "mol/m3")

    theta_hyd: ac.Param = theta(3 / 2, 10, "K_h")
    theta_H: ac.Param = theta(2, 10, "mu_H`, `q_fe` and `b_H")
    theta_PAO: ac.Param = theta(3 / 2, 10, "q_PHA`, `q_PP` and `mu_PAO")
    theta_b_PAO: ac.Param = theta(2, 10, "b_PAO`, `b_PP` and `b_PHA")
    theta_mu_AUT: ac.Param = theta(1 / 0.35, 10, "mu_AUT")
    theta_b_AUT: ac.Param = theta(0.15 / 0.05, 10, "b_AUT")

    def processes(self, c: Conditions) -> list[Process]:
        return [
            *self._hydrolysis(c),
            *self._heterotrophs(c),
            *self._accumulating_organisms(c),
            *self._nitrifiers(c),
            *self._precipitation(c),
        ]

    def _hydrolysis(self, c: Conditions) -> list[Process]:
        K_h = self.K_h * arrhenius(self.theta_hyd, c.T, _REFERENCE)
        rate = K_h * monod(c.X_S, self.K_X * c.X_H + TRACE) * c.X_H
        no_oxygen = inhibition(c.S_O2, self.K_O2_hyd)
        anoxic = no_oxygen * monod(c.S_NO3, self.K_NO3_hyd)
        anaerobic = no_oxygen * inhibition(c.S_NO3, self.K_NO3_hyd)
        hydrolysed: Weights = {"X_S": -1.0, "S_F": 1 - self.f_SI, "S_I": self.f_SI}
        return [
            Process("aerobic_hydrolysis", rate * monod(c.S_O2, self.K_O2_hyd), **hydrolysed),
            Process("anoxic_hydrolysis", rate * self.eta_NO3_hyd * anoxic, **hydrolysed),
            Process("anaerobic_hydrolysis", rate * self.eta_fe * anaerobic, **hydrolysed),
        ]

    def _heterotrophs(self, c: Conditions) -> list[Process]:
        Y_H = self.Y_H
        active = arrhenius(self.theta_H, c.T, _REFERENCE) * c.X_H
        alkalinity = monod(c.S_ALK, self.K_ALK_H)
        growth = self.mu_H * monod(c.S_NH4, self.K_NH4_H) * monod(c.S_PO4, self.K_P_H) * alkalinity * active
        on_S_F = growth * monod(c.S_F, self.K_F) * c.S_F / (c.S_F + c.S_A + TRACE)
        on_S_A = growth * monod(c.S_A, self.K_A_H) * c.S_A / (c.S_F + c.S_A + TRACE)
        aerobic = monod(c.S_O2, self.K_O2_H)
        anoxic = self.eta_NO3_H * inhibition(c.S_O2, self.K_O2_H) * monod(c.S_NO3, self.K_NO3_H)
        anaerobic = inhibition(c.S_O2, self.K_O2_H) * inhibition(c.S_NO3, self.K_NO3_H)
        respired = (1 - Y_H) / Y_H
        fermentation = self.q_fe * anaerobic * monod(c.S_F, self.K_fe) * alkalinity * active
        return [
            Process("aerobic_growth_on_S_F", on_S_F * aerobic, X_H=1, S_F=-1 / Y_H, S_O2=-respired),
            Process("aerobic_growth_on_S_A", on_S_A * aerobic, X_H=1, S_A=-1 / Y_H, S_O2=-respired),
            Process("anoxic_growth_on_S_F", on_S_F * anoxic, X_H=1, S_F=-1 / Y_H, **_on_nitrate(respired)),
            Process("anoxic_growth_on_S_A", on_S_A * anoxic, X_H=1, S_A=-1 / Y_H, **_on_nitrate(respired)),
            Process("fermentation", fermentation, S_F=-1, S_A=1),
            Process("lysis_of_heterotrophs", self.b_H * active, X_H=-1, X_I=self.f_XI, X_S=1 - self.f_XI),
        ]

    def _accumulating_organisms(self, c: Conditions) -> list[Process]:
        Y_PAO, Y_PO4, Y_PHA = self.Y_PAO, self.Y_PO4, self.Y_PHA
        alkalinity = monod(c.S_ALK, self.K_ALK_PAO)
        active = arrhenius(self.theta_PAO, c.T, _REFERENCE) * alkalinity * c.X_PAO
        lysis = arrhenius(self.theta_b_PAO, c.T, _REFERENCE) * alkalinity
        # The report's functions of X / X_PAO, multiplied through so that they hold without PAO.
        has_PP = monod(c.X_PP, self.K_PP * c.X_PAO + TRACE)
        has_PHA = monod(c.X_PHA, self.K_PHA * c.X_PAO + TRACE)
        has_room = monod(ac.maximum(self.K_MAX * c.X_PAO - c.X_PP, 0), self.K_IPP * c.X_PAO + TRACE)
        stores_PHA = self.q_PHA * monod(c.S_A, self.K_A_PAO) * has_PP * active
        stores_PP = self.q_PP * monod(c.S_PO4, self.K_PS) * has_PHA * has_room * active
        growth = self.mu_PAO * monod(c.S_NH4, self.K_NH4_PAO) * monod(c.S_PO4, self.K_P_PAO) * has_PHA * active
        aerobic = monod(c.S_O2, self.K_O2_PAO)
        anoxic = self.eta_NO3_PAO * inhibition(c.S_O2, self.K_O2_PAO) * monod(c.S_NO3, self.K_NO3_PAO)
        respired = (1 - Y_PAO) / Y_PAO
        return [
            Process("storage_of_PHA", stores_PHA, S_A=-1, X_PHA=1, X_PP=-Y_PO4, S_PO4=Y_PO4),
            Process("aerobic_storage_of_PP", stores_PP * aerobic, X_PP=1, S_PO4=-1, X_PHA=-Y_PHA, S_O2=-Y_PHA),
            Process("anoxic_storage_of_PP", stores_PP * anoxic, X_PP=1, S_PO4=-1, X_PHA=-Y_PHA, **_on_nitrate(Y_PHA)),
            Process("aerobic_growth_of_PAO", growth * aerobic, X_PAO=1, X_PHA=-1 / Y_PAO, S_O2=-respired),
            Process("anoxic_growth_of_PAO", growth * anoxic, X_PAO=1, X_PHA=-1 / Y_PAO, **_on_nitrate(respired)),
            Process("lysis_of_PAO", self.b_PAO * lysis * c.X_PAO, X_PAO=-1, X_I=self.f_XI, X_S=1 - self.f_XI),
            Process("lysis_of_PP", self.b_PP * lysis * c.X_PP, X_PP=-1, S_PO4=1),
            Process("lysis_of_PHA", self.b_PHA * lysis * c.X_PHA, X_PHA=-1, S_A=1),
        ]

    def _nitrifiers(self, c: Conditions) -> list[Process]:
        Y_A = self.Y_A
        mu_AUT = self.mu_AUT * arrhenius(self.theta_mu_AUT, c.T, _REFERENCE)
        b_AUT = self.b_AUT * arrhenius(self.theta_b_AUT, c.T, _REFERENCE)
        nutrients = monod(c.S_NH4, self.K_NH4_AUT) * monod(c.S_PO4, self.K_P_AUT) * monod(c.S_ALK, self.K_ALK_AUT)
        growth = mu_AUT * monod(c.S_O2, self.K_O2_AUT) * nutrients * c.X_AUT
        return [
            Process("growth_of_nitrifiers", growth, X_AUT=1, S_NO3=1 / Y_A, S_O2=-(64 / 14 - Y_A) / Y_A),
            Process("lysis_of_nitrifiers", b_AUT * c.X_AUT, X_AUT=-1, X_I=self.f_XI, X_S=1 - self.f_XI),
        ]

    def _precipitation(self, c: Conditions) -> list[Process]:
        redissolution = self.k_RED * c.X_MeP * monod(c.S_ALK, self.K_ALK_PRE)
        return [
            Process("precipitation", self.k_PRE * c.S_PO4 * c.X_MeOH, S_PO4=-1, X_MeOH=-_HYDROXIDE, X_MeP=_PHOSPHATE),
            Process("redissolution", redissolution, S_PO4=1, X_MeOH=_HYDROXIDE, X_MeP=-_PHOSPHATE),
        ]

    def composition(self) -> dict[str, Weights]:
        composites = self.composites()
        return {
            "COD": {**composites["COD"], "S_O2": -1, "S_NO3": -64 / 14, "S_N2": -24 / 14},
            "N": {**composites["TN"], "S_N2": 1},
            "P": composites["TP"],
            "charge": {"S_A": -1 / 64, "S_NH4": 1 / 14, "S_NO3": -1 / 14, "S_PO4": -1.5 / 31, "X_PP": -1 / 31}
            | {"S_ALK": -1},
        }

    def composites(self) -> dict[str, Weights]:
        biomass = ("X_H", "X_PAO", "X_AUT")
        nitrogen = {"S_F": self.i_NSF, "S_I": self.i_NSI, "X_I": self.i_NXI, "X_S": self.i_NXS}
        phosphorus = {"S_F": self.i_PSF, "S_I": self.i_PSI, "X_I": self.i_PXI, "X_S": self.i_PXS}
        kjeldahl: Weights = {"S_NH4": 1, **nitrogen, **dict.fromkeys(biomass, self.i_NBM)}
        solids: Weights = {"X_I": self.i_TSSXI, "X_S": self.i_TSSXS, "X_PP": 3.23, "X_PHA": 0.6}
        degradable = dict.fromkeys(("S_F", "S_A", "X_S", "X_PHA"), 0.25)  # as BSM1 counts it for treated water
        return {
            "TSS": {**solids, **dict.fromkeys(biomass, self.i_TSSBM), "X_MeOH": 1, "X_MeP": 1},
            "COD": dict.fromkeys(("S_F", "S_A", "S_I", "X_I", "X_S", "X_PHA", *biomass), 1),
            "BOD5": {**degradable, **dict.fromkeys(biomass, 0.25 * (1 - self.f_XI))},
            "TKN": kjeldahl,
            "TN": {**kjeldahl, "S_NO3": 1},
            "TP": {"S_PO4": 1, "X_PP": 1, "X_MeP": 1 / _PHOSPHATE, **phosphorus, **dict.fromkeys(biomass, self.i_PBM)},
        }


def _on_nitrate(respired: ac.Expr) -> dict[str, ac.Expr]:
    """The coefficients with which nitrate takes the place of so much oxygen."""
    return {"S_NO3": -respired / _DENITRIFIED, "S_N2": respired / _DENITRIFIED}
