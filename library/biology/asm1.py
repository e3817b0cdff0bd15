"""Activated Sludge Model No. 1."""

from typing import ClassVar

import acausal as ac
from acausal.library.biology.components import Component, Particulate, Released, Soluble
from acausal.library.biology.petersen import Fractionation, ReactionModel, Weights
from acausal.library.biology.processes import TRACE, Conditions, Process, arrhenius, inhibition, monod

# g COD for each g of nitrogen, rounded as in the report: the benchmarks' figures rest on these digits.
_NITRIFIED = 4.57  # from ammonium to nitrate
_DENITRIFIED = 2.86  # from nitrate to nitrogen gas
_REFERENCE = 15.0  # °C


def theta(ratio: float, degrees: float, constant: str) -> ac.Param:
    """The temperature coefficient of a constant that grows by this ratio over so many degrees."""
    return ac.param(ratio ** (1 / degrees), unit="1", min=0.5, description=f"Factor on `{constant}` for each degree.")


class ASM1(ReactionModel):
    r"""Activated Sludge Model No. 1 (Henze and others, 1987): carbon removal, nitrification and denitrification.

    It has 13 components and 8 processes. The heterotrophs, for example, grow on oxygen at the rate

    $$\rho_1 = \mu_H \theta^{T - 15} \frac{S_S}{K_S + S_S} \frac{S_O}{K_{OH} + S_O} X_{BH}$$

    The parameters are those of the IWA benchmarks at 15 °C, and their temperature coefficients are those of BSM2. The
    composites are TSS, COD, BOD5, TKN and TN. An influent's COD and TKN are divided as in BSM1.

    Neither ammonium nor alkalinity limits the heterotrophs, so either can turn negative in water that is short of it.

    Examples
    --------
    Nitrifiers need (4.57 - 0.24) / 0.24 g of oxygen for each g that they grow.

    >>> from acausal.library import biology
    >>> print(f"{biology.ASM1().matrix().loc['growth_of_autotrophs', 'S_O']:.2f}")
    -18.04
    """

    components: ClassVar[dict[str, Component]] = {
        "S_I": Soluble("Soluble inert organic matter, as COD", typical=30),
        "S_S": Soluble("Readily biodegradable substrate, as COD", typical=2),
        "X_I": Particulate("Particulate inert organic matter, as COD", typical=1000),
        "X_S": Particulate("Slowly biodegradable substrate, as COD", typical=60),
        "X_BH": Particulate("Heterotrophic biomass, as COD", typical=2500),
        "X_BA": Particulate("Autotrophic biomass, as COD", typical=150),
        "X_P": Particulate("Products of decay, as COD", typical=500),
        "S_O": Soluble("Oxygen", typical=1),
        "S_NO": Soluble("Nitrate and nitrite, as N", typical=8),
        "S_NH": Soluble("Ammonium and ammonia, as N", typical=4),
        "S_ND": Soluble("Soluble biodegradable organic nitrogen", typical=1),
        "X_ND": Particulate("Particulate biodegradable organic nitrogen", typical=4),
        "S_ALK": Soluble("Alkalinity", "mol/m3", typical=5),
        "N2": Released("Nitrogen gas"),
    }
    fractionation: ClassVar[dict[str, Fractionation]] = {
        "COD": Fractionation({"S_I": 0.0787, "S_S": 0.1823, "X_I": 0.1343, "X_BH": 0.0739}, rest="X_S"),
        "TKN": Fractionation({"S_ND": 0.1277, "X_ND": 0.1946}, rest="S_NH"),
    }
    in_sewage: ClassVar[dict[str, float]] = {"S_ALK": 7.0}

    Y_H: ac.Param = ac.param(0.67, unit="1", min=1e-3, max=1, description="Yield of heterotrophs, g COD/g COD.")
    Y_A: ac.Param = ac.param(0.24, unit="1", min=1e-3, description="Yield of autotrophs, g COD/g N.")
    f_P: ac.Param = ac.param(0.08, unit="1", min=0, max=1, description="Share of decayed biomass that is inert.")
    i_XB: ac.Param = ac.param(0.08, unit="1", min=0, description="Nitrogen in biomass, g N/g COD.")
    i_XP: ac.Param = ac.param(0.06, unit="1", min=0, description="Nitrogen in inert particulates, g N/g COD.")
    i_TSS: ac.Param = ac.param(0.75, unit="1", min=1e-3, description="Suspended solids in particulates, g/g COD.")

    mu_H: ac.Param = ac.param(4.0, unit="1/d", min=0, description="Greatest growth rate of heterotrophs.")
    K_S: ac.Param = ac.param(10.0, unit="g/m3", min=1e-9, description="Half-saturation of heterotrophs for substrate.")
    K_OH: ac.Param = ac.param(0.2, unit="g/m3", min=1e-9, description="Half-saturation of heterotrophs for oxygen.")
    K_NO: ac.Param = ac.param(0.5, unit="g/m3", min=1e-9, description="Half-saturation of heterotrophs for nitrate.")
    b_H: ac.Param = ac.param(0.3, unit="1/d", min=0, description="Decay rate of heterotrophs.")
    eta_g: ac.Param = ac.param(0.8, unit="1", min=0, description="Factor on growth under anoxic conditions.")
    eta_h: ac.Param = ac.param(0.8, unit="1", min=0, description="Factor on hydrolysis under anoxic conditions.")
    k_h: ac.Param = ac.param(3.0, unit="1/d", min=0, description="Greatest specific rate of hydrolysis.")
    K_X: ac.Param = ac.param(0.1, unit="1", min=1e-9, description="Half-saturation of hydrolysis, g X_S/g X_BH.")
    mu_A: ac.Param = ac.param(0.5, unit="1/d", min=0, description="Greatest growth rate of autotrophs.")
    K_NH: ac.Param = ac.param(1.0, unit="g/m3", min=1e-9, description="Half-saturation of autotrophs for ammonium.")
    K_OA: ac.Param = ac.param(0.4, unit="g/m3", min=1e-9, description="Half-saturation of autotrophs for oxygen.")
    b_A: ac.Param = ac.param(0.05, unit="1/d", min=0, description="Decay rate of autotrophs.")
    k_a: ac.Param = ac.param(0.05, unit="m3/g/d", min=0, description="Rate of ammonification.")

    # BSM2 gives each constant at 15 and at 10 °C.
    theta_mu_H: ac.Param = theta(4 / 3, 5, "mu_H")
    theta_b_H: ac.Param = theta(0.3 / 0.2, 5, "b_H")
    theta_mu_A: ac.Param = theta(0.5 / 0.3, 5, "mu_A")
    theta_b_A: ac.Param = theta(0.05 / 0.03, 5, "b_A")
    theta_k_h: ac.Param = theta(3 / 2.5, 5, "k_h")
    theta_k_a: ac.Param = theta(0.05 / 0.04, 5, "k_a")

    def processes(self, c: Conditions) -> list[Process]:
        Y_H, Y_A, f_P, i_XB, i_XP = self.Y_H, self.Y_A, self.f_P, self.i_XB, self.i_XP
        mu_H = self.mu_H * arrhenius(self.theta_mu_H, c.T, _REFERENCE)
        b_H = self.b_H * arrhenius(self.theta_b_H, c.T, _REFERENCE)
        mu_A = self.mu_A * arrhenius(self.theta_mu_A, c.T, _REFERENCE)
        b_A = self.b_A * arrhenius(self.theta_b_A, c.T, _REFERENCE)
        k_h = self.k_h * arrhenius(self.theta_k_h, c.T, _REFERENCE)
        k_a = self.k_a * arrhenius(self.theta_k_a, c.T, _REFERENCE)

        aerobic = monod(c.S_O, self.K_OH)
        anoxic = inhibition(c.S_O, self.K_OH) * monod(c.S_NO, self.K_NO)
        growth = mu_H * monod(c.S_S, self.K_S) * c.X_BH
        # The report's form divides by X_BH and by X_S. This one is equal to it, and holds where either is zero.
        hydrolysis = k_h * (aerobic + self.eta_h * anoxic) * c.X_BH / (self.K_X * c.X_BH + c.X_S + TRACE)
        denitrified = (1 - Y_H) / (_DENITRIFIED * Y_H)
        remains = {"X_S": 1 - f_P, "X_P": f_P, "X_ND": i_XB - f_P * i_XP}
        # fmt: off
        return [
            Process("aerobic_growth_of_heterotrophs", growth * aerobic,
                    S_S=-1 / Y_H, X_BH=1, S_O=-(1 - Y_H) / Y_H, S_NH=-i_XB, S_ALK=-i_XB / 14),
            Process("anoxic_growth_of_heterotrophs", growth * self.eta_g * anoxic,
                    S_S=-1 / Y_H, X_BH=1, S_NO=-denitrified, N2=denitrified, S_NH=-i_XB,
                    S_ALK=(denitrified - i_XB) / 14),
            Process("growth_of_autotrophs", mu_A * monod(c.S_NH, self.K_NH) * monod(c.S_O, self.K_OA) * c.X_BA,
                    X_BA=1, S_O=-(_NITRIFIED - Y_A) / Y_A, S_NO=1 / Y_A, S_NH=-i_XB - 1 / Y_A,
                    S_ALK=-i_XB / 14 - 1 / (7 * Y_A)),
            Process("decay_of_heterotrophs", b_H * c.X_BH, X_BH=-1, **remains),
            Process("decay_of_autotrophs", b_A * c.X_BA, X_BA=-1, **remains),
            Process("ammonification", k_a * c.S_ND * c.X_BH, S_ND=-1, S_NH=1, S_ALK=1 / 14),
            Process("hydrolysis_of_organics", hydrolysis * c.X_S, X_S=-1, S_S=1),
            Process("hydrolysis_of_organic_nitrogen", hydrolysis * c.X_ND, X_ND=-1, S_ND=1),
        ]
        # fmt: on

    def composition(self) -> dict[str, Weights]:
        composites = self.composites()
        return {
            "COD": {**composites["COD"], "S_O": -1, "S_NO": -_NITRIFIED, "N2": _DENITRIFIED - _NITRIFIED},
            "N": {**composites["TN"], "N2": 1},
            "charge": {"S_NO": -1 / 14, "S_NH": 1 / 14, "S_ALK": -1},
        }

    def composites(self) -> dict[str, Weights]:
        solids = ("X_I", "X_S", "X_BH", "X_BA", "X_P")
        in_solids = {"X_BH": self.i_XB, "X_BA": self.i_XB, "X_I": self.i_XP, "X_P": self.i_XP}
        kjeldahl: Weights = {"S_NH": 1, "S_ND": 1, "X_ND": 1, **in_solids}
        in_biomass = 0.25 * (1 - self.f_P)
        return {
            "TSS": dict.fromkeys(solids, self.i_TSS),
            "COD": dict.fromkeys(("S_I", "S_S", *solids), 1),
            "BOD5": {"S_S": 0.25, "X_S": 0.25, "X_BH": in_biomass, "X_BA": in_biomass},  # of treated water
            "TKN": kjeldahl,
            "TN": {**kjeldahl, "S_NO": 1},
        }
