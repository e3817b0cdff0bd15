"""Anaerobic Digestion Model No. 1, as the BSM2 benchmark has it."""

from typing import ClassVar

import acausal as ac
from acausal.library.biology.components import Component, Particulate, Soluble
from acausal.library.biology.petersen import ReactionModel, Weights
from acausal.library.biology.processes import Conditions, Process, inhibition, monod
from acausal.library.water.constants import Scalar

GAS_CONSTANT = ac.quantity(8.3145, "J/mol/K")
BIOMASS = ("X_su", "X_aa", "X_fa", "X_c4", "X_pro", "X_ac", "X_h2")
_MOLAR = ac.quantity(1, "kmol/m3")
_STANDARD = ac.quantity(25, "degC")  # at which equilibrium constants are given
_ACIDS = {"S_va": (4.86, 208), "S_bu": (4.82, 160), "S_pro": (4.88, 112), "S_ac": (4.76, 64)}  # pKa, g COD/mol
_LEAST_C4 = ac.quantity(1e-6, "kg/m3")  # keeps the shares of valerate and butyrate defined


def van_t_hoff(enthalpy: float, temperature: ac.Expr) -> ac.Expr:
    """The factor on an equilibrium constant from 25 °C, for a reaction with this enthalpy in J/mol."""
    return ac.exp(ac.quantity(enthalpy, "J/mol") / GAS_CONSTANT * (1 / _STANDARD - 1 / temperature))


def _soluble(description: str, typical: float) -> Soluble:
    return Soluble(f"{description}, as COD", "kg/m3", typical)


def _particulate(description: str, typical: float) -> Particulate:
    return Particulate(f"{description}, as COD", "kg/m3", typical)


def _share(value: float, description: str) -> ac.Param:
    return ac.param(value, unit="1", min=0, max=1, description=f"{description}.")


def _content(value: float, what: str) -> ac.Param:
    return ac.param(value, unit="1", min=0, description=f"{what}, kmol/kg COD.")


def _rate(value: float, description: str) -> ac.Param:
    return ac.param(value, unit="1/d", min=0, description=f"{description}.")


def _half(value: float, description: str, unit: str = "kg/m3") -> ac.Param:
    return ac.param(value, unit=unit, min=1e-12, description=f"{description}.")


def _limit(value: float, description: str) -> ac.Param:
    return ac.param(value, unit="1", min=0, max=14, description=f"The pH {description}.")


class ADM1(ReactionModel):
    r"""Anaerobic Digestion Model No. 1 (Batstone and others, 2002), as the BSM2 benchmark has it.

    It has 26 components and 19 processes, in kg COD/m³ and kmol/m³. Each group of organisms takes up its substrate at
    the rate $k_m \frac{S}{K_S + S} X I$, where $I$ is its inhibition by pH, lack of nitrogen, hydrogen or ammonia. The
    pH is an unknown of each tank, and solves the charge balance:

    $$S_{cat} + S_{NH_4^+} + S_{H^+} = S_{an} + S_{HCO_3^-} + \frac{S_{ac^-}}{64} + \frac{S_{pro^-}}{112} +
    \frac{S_{bu^-}}{160} + \frac{S_{va^-}}{208} + \frac{K_w}{S_{H^+}}$$

    As in BSM2, the inhibition by pH is a Hill function, and $S_{IC}$ and $S_{IN}$ close the balances of carbon and
    nitrogen in every process. The temperature moves the equilibria. The rate constants are those of a mesophilic
    digester, at 35 °C, and do not move with it. Gas leaves the water only in a `Digester`.

    Examples
    --------
    Of the acetate that is taken up, 95 % becomes methane.

    >>> from acausal.library import biology
    >>> print(f"{biology.ADM1().matrix().loc['uptake_of_acetate', 'S_ch4']:.2f}")
    0.95
    """

    components: ClassVar[dict[str, Component]] = {
        "S_su": _soluble("Monosaccharides", 0.01),
        "S_aa": _soluble("Amino acids", 0.005),
        "S_fa": _soluble("Long-chain fatty acids", 0.1),
        "S_va": _soluble("Valerate", 0.01),
        "S_bu": _soluble("Butyrate", 0.01),
        "S_pro": _soluble("Propionate", 0.02),
        "S_ac": _soluble("Acetate", 0.1),
        "S_h2": _soluble("Hydrogen", 2e-7),
        "S_ch4": _soluble("Methane", 0.05),
        "S_IC": Soluble("Inorganic carbon", "kmol/m3", 0.1),
        "S_IN": Soluble("Inorganic nitrogen", "kmol/m3", 0.1),
        "S_I": _soluble("Soluble inerts", 0.1),
        "X_c": _particulate("Composites", 0.1),
        "X_ch": _particulate("Carbohydrates", 0.02),
        "X_pr": _particulate("Proteins", 0.1),
        "X_li": _particulate("Lipids", 0.05),
        "X_su": _particulate("Degraders of sugars", 0.3),
        "X_aa": _particulate("Degraders of amino acids", 1),
        "X_fa": _particulate("Degraders of long-chain fatty acids", 0.3),
        "X_c4": _particulate("Degraders of valerate and butyrate", 0.3),
        "X_pro": _particulate("Degraders of propionate", 0.1),
        "X_ac": _particulate("Degraders of acetate", 0.7),
        "X_h2": _particulate("Degraders of hydrogen", 0.3),
        "X_I": _particulate("Particulate inerts", 20),
        "S_cat": Soluble("Cations of strong bases", "kmol/m3", 0.01),
        "S_an": Soluble("Anions of strong acids", "kmol/m3", 0.02),
    }
    closed_by: ClassVar[dict[str, str]] = {"C": "S_IC", "N": "S_IN"}
    rate_unit: ClassVar[str] = "kg/m3/d"

    temperature = 35.0  # type: ignore[assignment]

    # Where COD goes. In each group, the last product takes the rest.
    f_sI_xc: ac.Param = _share(0.1, "Soluble inerts from composites")
    f_xI_xc: ac.Param = _share(0.2, "Particulate inerts from composites")
    f_ch_xc: ac.Param = _share(0.2, "Carbohydrates from composites")
    f_pr_xc: ac.Param = _share(0.2, "Proteins from composites. The rest is lipids")
    f_fa_li: ac.Param = _share(0.95, "Fatty acids from lipids. The rest is sugars")
    f_h2_su: ac.Param = _share(0.19, "Hydrogen from sugars")
    f_bu_su: ac.Param = _share(0.13, "Butyrate from sugars")
    f_pro_su: ac.Param = _share(0.27, "Propionate from sugars. The rest is acetate")
    f_h2_aa: ac.Param = _share(0.06, "Hydrogen from amino acids")
    f_va_aa: ac.Param = _share(0.23, "Valerate from amino acids")
    f_bu_aa: ac.Param = _share(0.26, "Butyrate from amino acids")
    f_pro_aa: ac.Param = _share(0.05, "Propionate from amino acids. The rest is acetate")
    Y_su: ac.Param = _share(0.1, "Yield on sugars")
    Y_aa: ac.Param = _share(0.08, "Yield on amino acids")
    Y_fa: ac.Param = _share(0.06, "Yield on fatty acids")
    Y_c4: ac.Param = _share(0.06, "Yield on valerate and butyrate")
    Y_pro: ac.Param = _share(0.04, "Yield on propionate")
    Y_ac: ac.Param = _share(0.05, "Yield on acetate")
    Y_h2: ac.Param = _share(0.06, "Yield on hydrogen")

    N_xc: ac.Param = _content(0.0376 / 14, "Nitrogen in composites")
    N_I: ac.Param = _content(0.06 / 14, "Nitrogen in inerts")
    N_aa: ac.Param = _content(0.007, "Nitrogen in amino acids and proteins")
    N_bac: ac.Param = _content(0.08 / 14, "Nitrogen in biomass")
    C_xc: ac.Param = _content(0.02786, "Carbon in composites")
    C_I: ac.Param = _content(0.03, "Carbon in inerts")
    C_aa: ac.Param = _content(0.03, "Carbon in amino acids and proteins")
    C_li: ac.Param = _content(0.022, "Carbon in lipids")
    C_bac: ac.Param = _content(0.0313, "Carbon in biomass")

    k_dis: ac.Param = _rate(0.5, "Rate of disintegration")
    k_hyd_ch: ac.Param = _rate(10.0, "Rate of hydrolysis of carbohydrates")
    k_hyd_pr: ac.Param = _rate(10.0, "Rate of hydrolysis of proteins")
    k_hyd_li: ac.Param = _rate(10.0, "Rate of hydrolysis of lipids")
    k_dec: ac.Param = _rate(0.02, "Rate of decay of each biomass")
    k_m_su: ac.Param = _rate(30.0, "Greatest specific uptake of sugars")
    k_m_aa: ac.Param = _rate(50.0, "Greatest specific uptake of amino acids")
    k_m_fa: ac.Param = _rate(6.0, "Greatest specific uptake of fatty acids")
    k_m_c4: ac.Param = _rate(20.0, "Greatest specific uptake of valerate and butyrate")
    k_m_pro: ac.Param = _rate(13.0, "Greatest specific uptake of propionate")
    k_m_ac: ac.Param = _rate(8.0, "Greatest specific uptake of acetate")
    k_m_h2: ac.Param = _rate(35.0, "Greatest specific uptake of hydrogen")
    K_S_su: ac.Param = _half(0.5, "Half-saturation for sugars")
    K_S_aa: ac.Param = _half(0.3, "Half-saturation for amino acids")
    K_S_fa: ac.Param = _half(0.4, "Half-saturation for fatty acids")
    K_S_c4: ac.Param = _half(0.2, "Half-saturation for valerate and butyrate")
    K_S_pro: ac.Param = _half(0.1, "Half-saturation for propionate")
    K_S_ac: ac.Param = _half(0.15, "Half-saturation for acetate")
    K_S_h2: ac.Param = _half(7e-6, "Half-saturation for hydrogen")
    K_S_IN: ac.Param = _half(1e-4, "Half-saturation of all uptake for inorganic nitrogen", "kmol/m3")
    K_I_h2_fa: ac.Param = _half(5e-6, "Hydrogen that halves the uptake of fatty acids")
    K_I_h2_c4: ac.Param = _half(1e-5, "Hydrogen that halves the uptake of valerate and butyrate")
    K_I_h2_pro: ac.Param = _half(3.5e-6, "Hydrogen that halves the uptake of propionate")
    K_I_nh3: ac.Param = _half(0.0018, "Free ammonia that halves the uptake of acetate", "kmol/m3")
    pH_LL_aa: ac.Param = _limit(4.0, "at which the acid formers stop")
    pH_UL_aa: ac.Param = _limit(5.5, "from which the acid formers are free")
    pH_LL_ac: ac.Param = _limit(6.0, "at which the uptake of acetate stops")
    pH_UL_ac: ac.Param = _limit(7.0, "from which the uptake of acetate is free")
    pH_LL_h2: ac.Param = _limit(5.0, "at which the uptake of hydrogen stops")
    pH_UL_h2: ac.Param = _limit(6.0, "from which the uptake of hydrogen is free")

    def unknowns(self) -> dict[str, ac.Var]:
        return {"pH": ac.var(unit="1", guess=7.0, description="The pH, from the charge balance.")}

    def equilibria(self, c: Conditions) -> list[ac.Condition]:
        return [c.S_cat - c.S_an + weak_charge(c) + water_charge(c) == 0]

    def processes(self, c: Conditions) -> list[Process]:
        decay = [Process(f"decay_of_{X}", self.k_dec * getattr(c, X), X_c=1, **{X: -1}) for X in BIOMASS]
        return [*self._breakdown(c), *self._uptake(c), *decay]

    def _breakdown(self, c: Conditions) -> list[Process]:
        products = {"S_I": self.f_sI_xc, "X_I": self.f_xI_xc, "X_ch": self.f_ch_xc, "X_pr": self.f_pr_xc}
        return [
            Process("disintegration", self.k_dis * c.X_c, X_c=-1, **products, X_li=1 - sum(products.values())),
            Process("hydrolysis_of_carbohydrates", self.k_hyd_ch * c.X_ch, X_ch=-1, S_su=1),
            Process("hydrolysis_of_proteins", self.k_hyd_pr * c.X_pr, X_pr=-1, S_aa=1),
            Process("hydrolysis_of_lipids", self.k_hyd_li * c.X_li, X_li=-1, S_fa=self.f_fa_li, S_su=1 - self.f_fa_li),
        ]

    def _uptake(self, c: Conditions) -> list[Process]:
        I_IN = monod(c.S_IN, self.K_S_IN)
        I_aa = I_IN * _hill(c.pH, self.pH_LL_aa, self.pH_UL_aa)
        I_fa = I_aa * inhibition(c.S_h2, self.K_I_h2_fa)
        I_c4 = I_aa * inhibition(c.S_h2, self.K_I_h2_c4) / (c.S_va + c.S_bu + _LEAST_C4)
        I_pro = I_aa * inhibition(c.S_h2, self.K_I_h2_pro)
        I_ac = I_IN * _hill(c.pH, self.pH_LL_ac, self.pH_UL_ac) * inhibition(c.S_IN * ammonia_share(c), self.K_I_nh3)
        I_h2 = I_IN * _hill(c.pH, self.pH_LL_h2, self.pH_UL_h2)

        def uptake(name: str, S: str, group: str, factor: ac.Expr, rest: str, **shares: Scalar) -> Process:
            """The `group` takes up S. It keeps its yield; of what is left, `rest` takes what the shares do not."""
            k_m, K_S, Y = (getattr(self, f"{symbol}_{group}") for symbol in ("k_m", "K_S", "Y"))
            rate = k_m * monod(getattr(c, S), K_S) * getattr(c, f"X_{group}") * factor
            shares[rest] = 1 - sum(shares.values())
            products = {product: (1 - Y) * share for product, share in shares.items()}
            return Process(f"uptake_of_{name}", rate, **{S: -1, f"X_{group}": Y}, **products)

        from_sugars = {"S_bu": self.f_bu_su, "S_pro": self.f_pro_su, "S_h2": self.f_h2_su}
        from_amino_acids = {"S_va": self.f_va_aa, "S_bu": self.f_bu_aa, "S_pro": self.f_pro_aa, "S_h2": self.f_h2_aa}
        return [
            uptake("sugars", "S_su", "su", I_aa, "S_ac", **from_sugars),
            uptake("amino_acids", "S_aa", "aa", I_aa, "S_ac", **from_amino_acids),
            uptake("fatty_acids", "S_fa", "fa", I_fa, "S_ac", S_h2=0.3),
            uptake("valerate", "S_va", "c4", I_c4 * c.S_va, "S_ac", S_pro=0.54, S_h2=0.15),
            uptake("butyrate", "S_bu", "c4", I_c4 * c.S_bu, "S_ac", S_h2=0.2),
            uptake("propionate", "S_pro", "pro", I_pro, "S_ac", S_h2=0.43),
            uptake("acetate", "S_ac", "ac", I_ac, "S_ch4"),
            uptake("hydrogen", "S_h2", "h2", I_h2, "S_ch4"),
        ]

    def composition(self) -> dict[str, Weights]:
        def by_group(composites: Scalar, inerts: Scalar, proteins: Scalar, biomass: Scalar) -> Weights:
            grouped = {"X_c": composites, "S_I": inerts, "X_I": inerts, "S_aa": proteins, "X_pr": proteins}
            return grouped | dict.fromkeys(BIOMASS, biomass)

        acids = {"S_fa": 0.0217, "S_va": 0.024, "S_bu": 0.025, "S_pro": 0.0268, "S_ac": 0.0313}
        others: Weights = {"S_su": 0.0313, "X_ch": 0.0313, "X_li": self.C_li, "S_ch4": 0.0156}
        return {
            "COD": {name: 1 for name, component in self.components.items() if component.unit == "kg/m3"},
            "C": {"S_IC": 1, **by_group(self.C_xc, self.C_I, self.C_aa, self.C_bac), **acids, **others},
            "N": {"S_IN": 1, **by_group(self.N_xc, self.N_I, self.N_aa, self.N_bac)},
        }

    def composites(self) -> dict[str, Weights]:
        composition = self.composition()
        return {
            "TSS": {name: 0.75 for name, each in self.components.items() if isinstance(each, Particulate)},
            "COD": composition["COD"],
            "TKN": {name: 14 * content for name, content in composition["N"].items()},
            "VFA": dict.fromkeys(_ACIDS, 1),
        }


def _hill(pH: ac.Expr, lower: ac.Expr, upper: ac.Expr) -> ac.Expr:
    """The inhibition by a low pH: a Hill function of the hydrogen ions, which is one half between the limits."""
    return 1 / (1 + 10 ** (3 * ((lower + upper) / 2 - pH) / (upper - lower)))


def _dissociated(K_a: Scalar, c: Conditions) -> ac.Expr:
    return K_a / (K_a + 10**-c.pH)


def ammonia_share(c: Conditions) -> ac.Expr:
    """The share of the inorganic nitrogen that is free ammonia."""
    return _dissociated(10**-9.25 * van_t_hoff(51965, c.T), c)


def bicarbonate_share(c: Conditions) -> ac.Expr:
    """The share of the inorganic carbon that is bicarbonate. The rest is carbon dioxide."""
    return _dissociated(10**-6.35 * van_t_hoff(7646, c.T), c)


def weak_charge(c: Conditions) -> ac.Expr:
    """The net charge of ammonium, bicarbonate and the fatty acids' ions."""
    acids = sum(
        getattr(c, name) * _dissociated(10**-pK_a, c) / ac.quantity(cod, "g/mol")
        for name, (pK_a, cod) in _ACIDS.items()
    )
    return c.S_IN * (1 - ammonia_share(c)) - c.S_IC * bicarbonate_share(c) - acids


def water_charge(c: Conditions) -> ac.Expr:
    """The hydrogen ions less the hydroxide ions."""
    return (10**-c.pH - 10 ** (c.pH - 14) * van_t_hoff(55900, c.T)) * _MOLAR
