"""The interfaces between ASM1 and ADM1 (Nopens and others, Water Research 43, 2009), as BSM2 has them."""

from collections.abc import Mapping, Sequence
from typing import Any

import acausal as ac
from acausal.library.biology.adm1 import ADM1, BIOMASS, ammonia_share, bicarbonate_share, water_charge, weak_charge
from acausal.library.biology.asm1 import ASM1
from acausal.library.biology.components import FREEZING, TEMPERATURE
from acausal.library.biology.digester import Digester
from acausal.library.biology.processes import Conditions
from acausal.library.biology.unit_processes import UnitProcess, flow_variable, summed
from acausal.library.water.balance import Account
from acausal.library.water.checks import check_type
from acausal.library.water.constants import Scalar
from acausal.library.water.ports import BoundaryPort

_NITROGEN = ac.quantity(14, "g/mol")
_DENITRIFIED = 40 / 14  # g COD for each g N


class _Interface(UnitProcess):
    """Turns the components of one model into those of another. It has no volume.

    Parameters
    ----------
    digester : Digester
        The one that it serves. Its pH and its ADM1 count here.

    Attributes
    ----------
    inlet, outlet : WaterPort
        One carries the plant's substances, and the other the digester's.
    """

    digester: Digester
    flow: ac.Var = flow_variable("Flow through it.")

    def _build_between(self, entering: Sequence[str], leaving: Sequence[str]) -> None:
        self.inlet = ac.port(BoundaryPort, floor=self.level, takes_only=True, substances=entering)
        self.outlet = self._outlet(substances=leaving)
        self.formed = self._total(dict.fromkeys([*entering, *leaving]), "What has left, less what has entered.")

    def build(self) -> None:
        super().build()
        check_type(self, "reaction_model", isinstance(self.reaction_model, ASM1), "ASM1")
        check_type(self, "digester", isinstance(self.digester, Digester), "a Digester")
        ours = set(self.substances) - {*self._model.substances, TEMPERATURE}
        theirs = set(self.digester.substances) - {*self._adm1.substances}
        if ours != theirs - {TEMPERATURE} or (TEMPERATURE in theirs and TEMPERATURE not in self.substances):
            raise ac.ModelError(
                f"Only one of the plant and its digester carries {', '.join(sorted(ours ^ theirs))}. Make an ADM1, and "
                "give the digester reaction_model=adm1 and substances=(*adm1.substances, ...) with the plant's others."
            )

    @property
    def _adm1(self) -> ADM1:
        model: ADM1 = self.digester.reaction_model
        return model

    @property
    def _in_digester(self) -> dict[str, ac.Expr]:
        return {"pH": self.digester.pH, "T": self.digester._sites[0].temperature}

    def _deliver(self, eq: ac.Equations, feed: Mapping[str, ac.Expr], converted: Mapping[str, Scalar]) -> None:
        """Let out what has been converted, and the substances of neither model as they came."""
        leaving = {name: converted[name] if name in converted else feed[name] for name in self.outlet.substances}
        gained = {name: self.flow * (leaving.get(name, 0.0) - feed.get(name, 0.0)) for name in {**feed, **leaving}}
        eq.add(self.flow == self.inlet.flow, summed(self.formed, gained))
        self._discharge(eq, "outlet", self.flow, leaving)

    def accounts(self) -> list[Account]:
        return [Account("formed", self._sums(self.formed))]


def _all_carried(model: Any, values: Mapping[str, Scalar]) -> dict[str, Scalar]:
    """Each component of a model as a port carries it. Those without a value are zero."""
    return {name: values.get(name, 0.0) * model.components[name]._carried_per_unit for name in model.substances}


class ASM1ToADM1(_Interface):
    r"""Turns activated sludge into a digester's feed, and conserves its COD, its Kjeldahl nitrogen and its charge.

    Oxygen and nitrate are first reduced, at the cost of $S_S$, then $X_S$ and then biomass. What is left becomes amino
    acids and proteins as far as its organic nitrogen lasts:

    $$S_{aa} = \min\left(S_S, \frac{S_{ND}}{14 N_{aa}}\right), \qquad
    X_{pr} = \min\left(X_S, \frac{X_{ND}}{14 N_{aa}}\right) + \ldots$$

    The rest becomes sugars, lipids and carbohydrates, and a share of the biomass is inert. $S_{IN}$ closes the balance
    of nitrogen. $S_{IC}$ and the strong ions close that of charge, at the digester's pH. [BSM2](../studies/bsm2.md)
    is an example.

    Attributes
    ----------
    temperature : Var
        That of the feed, in °C.
    """

    lipids_of_substrate: ac.Param = ac.param(
        0.7, unit="1", min=0, max=1, description="Of the X_S that is not protein. The rest is carbohydrate."
    )
    lipids_of_biomass: ac.Param = ac.param(
        0.4, unit="1", min=0, max=1, description="Of the degradable biomass that is not protein."
    )
    degradable: ac.Param = ac.param(0.68, unit="1", min=0, max=1, description="Share of the biomass that can digest.")
    temperature: ac.Var = ac.var(unit="degC", description="Of the feed.")

    def build(self) -> None:
        super().build()
        self._build_between(self.substances, self.digester.substances)

    def equations(self, eq: ac.Equations) -> None:
        feed = self._receive(eq, self.inlet)
        c = self._model._conditions(feed)
        organic = self._organic_matter(c)
        nitrogen = self._adm1.composites()["TKN"]
        free = self._composite("TKN", feed) - sum(nitrogen.get(name, 0.0) * cod for name, cod in organic.items())
        # Soluble inerts hold nitrogen in ADM1 alone. Those for which there is none count as sugar.
        organic["S_I"] = ac.minimum(c.S_I, ac.maximum(free, 0) / nitrogen["S_I"])
        organic["S_su"] += c.S_I - organic["S_I"]
        S_IN = (free - nitrogen["S_I"] * organic["S_I"]) / _NITROGEN

        at = Conditions(**self._in_digester)
        charge = (c.S_NH - c.S_NO) / _NITROGEN - c.S_ALK
        S_IC = (S_IN * (1 - ammonia_share(at)) - charge) / bicarbonate_share(at)
        strong = charge - water_charge(at)
        ions = {"S_IN": S_IN, "S_IC": S_IC, "S_cat": ac.maximum(strong, 0), "S_an": ac.maximum(-strong, 0)}
        eq.add(self.temperature == c.T)
        self._deliver(eq, feed, _all_carried(self._adm1, organic | ions))

    def _organic_matter(self, c: Conditions) -> dict[str, ac.Expr]:
        """The COD by the components of ADM1, but for the soluble inerts."""
        demand = c.S_O + _DENITRIFIED * c.S_NO
        left = []
        for source in (c.S_S, c.X_S, c.X_BH + c.X_BA):
            left.append(ac.maximum(source - demand, 0))
            demand = ac.maximum(demand - source, 0)
        S_S, X_S, biomass = left

        in_protein = 14 * self._adm1.N_aa
        S_aa = ac.minimum(S_S, c.S_ND / in_protein)
        from_substrate = ac.minimum(X_S, c.X_ND / in_protein)
        inert = (1 - self.degradable) * biomass
        spare = self.reaction_model.i_XB * biomass - 14 * self._adm1.N_I * inert + c.X_ND - in_protein * from_substrate
        from_biomass = ac.minimum(biomass - inert, ac.maximum(spare, 0) / in_protein)
        rest_of_substrate = X_S - from_substrate
        rest_of_biomass = biomass - inert - from_biomass
        X_li = self.lipids_of_substrate * rest_of_substrate + self.lipids_of_biomass * rest_of_biomass
        return {
            "S_su": S_S - S_aa,
            "S_aa": S_aa,
            "X_pr": from_substrate + from_biomass,
            "X_li": X_li,
            "X_ch": rest_of_substrate + rest_of_biomass - X_li,
            "X_I": c.X_I + c.X_P + inert,
        }


class ADM1ToASM1(_Interface):
    r"""Turns digested sludge back into the components of ASM1, and conserves its nitrogen and its charge.

    $$S_S = S_{su} + S_{aa} + S_{fa} + S_{va} + S_{bu} + S_{pro} + S_{ac}, \qquad
    X_S = X_c + X_{ch} + X_{pr} + X_{li} + f B, \qquad X_P = (1 - f) B$$

    Here $B$ is all the biomass, and $f$ is its `degradable` share. The COD is conserved but for dissolved hydrogen and
    methane, which are lost. $S_{NH}$ closes the balance of nitrogen, and $S_{ALK}$ that of charge.
    [BSM2](../studies/bsm2.md) is an example.

    Parameters
    ----------
    temperature : Expr, optional
        That of the water that leaves, if the plant's water carries its own. By default it is the digester's.
    """

    temperature: ac.Expr | None = None
    degradable: ac.Param = ac.param(0.79, unit="1", min=0, max=1, description="Share of the biomass that becomes X_S.")

    def build(self) -> None:
        super().build()
        is_expression = isinstance(self.temperature, ac.Expr | None)
        check_type(self, "temperature", is_expression, "a variable, or a value such as ac.quantity(20, 'degC')")
        self._build_between(self.digester.substances, self.substances)

    def equations(self, eq: ac.Equations) -> None:
        feed = self._receive(eq, self.inlet)
        adm1 = self._adm1
        c = adm1._conditions(feed)
        vars(c).update(self._in_digester)
        biomass = sum(feed[name] for name in BIOMASS)
        degradable = self.degradable * biomass
        values: dict[str, Scalar] = {
            "S_I": c.S_I,
            "S_S": c.S_su + c.S_aa + c.S_fa + c.S_va + c.S_bu + c.S_pro + c.S_ac,
            "X_I": c.X_I,
            "X_S": c.X_c + c.X_ch + c.X_pr + c.X_li + degradable,
            "X_P": biomass - degradable,
            "S_ND": 14 * adm1.N_aa * c.S_aa,
            "X_ND": 14 * adm1.N_xc * (c.X_c + degradable) + 14 * adm1.N_aa * c.X_pr,
        }
        nitrogen = sum(content * feed[name] for name, content in adm1.composites()["TKN"].items())
        values["S_NH"] = nitrogen - self._composite("TKN", _all_carried(self._model, values))
        values["S_ALK"] = values["S_NH"] / _NITROGEN - weak_charge(c)
        temperature = c.T if self.temperature is None else self.temperature
        warmth = self._as_carried({TEMPERATURE: temperature - FREEZING})
        self._deliver(eq, feed, _all_carried(self._model, values) | warmth)
