"""The plant of BSM2."""

import acausal as ac
from acausal.library import biology
from acausal.models.bsm1.loops import oxygen_loop
from acausal.models.bsm1.plant import PER_DAY, ActivatedSludgePlant

AVERAGE_FLOW = 20_648.361
AVERAGE_TEMPERATURE = 14.85808
AVERAGE_SEWAGE = {
    **{"S_I": 27.226191, "S_S": 58.176186, "X_I": 92.499001, "X_S": 363.94347, "X_BH": 50.683288},
    **{"S_NH": 23.859466, "S_ND": 5.651606, "X_ND": 16.129816, "S_ALK": 7.0},
}


class Bsm2(ActivatedSludgePlant):
    """The plant of BSM2: a primary clarifier, activated sludge, a thickener, a digester under ADM1, and dewatering.

    The water carries its temperature. The reject water returns to the primary clarifier, and an influent over
    60,000 m³/d bypasses the plant. By default it has the constant influent with which the benchmark finds its steady
    state. In closed loop, a PI controller holds the oxygen of the fourth tank by the aeration of the last three.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.models.bsm2 import Bsm2
    >>> point = ac.compile(Bsm2()).steady_state()
    >>> print(f"{point['digester.pH']:.4f}")
    7.2631
    """

    def build(self) -> None:
        super().build()
        self.substances = (*self.asm1.substances, biology.TEMPERATURE)
        self.influent = biology.Influent(
            flow=AVERAGE_FLOW, concentration=AVERAGE_SEWAGE, temperature=AVERAGE_TEMPERATURE
        )
        self.bypass = biology.Bypass(capacity=60_000)
        self.primary = biology.PrimaryClarifier(volume=900)
        flows = {"carbon": 2, "recycle": 61_944, "return": 20_648, "waste": 300}
        volumes = [1500, 1500, 3000, 3000, 3000]
        self._build_line(volumes, [0, 0, 120, 120, 60], flows, temperature=self.influent.temperature)
        self.thickener = biology.Thickener()
        self.adm1 = biology.ADM1()
        self.digester = biology.Digester(reaction_model=self.adm1, volume=3400, gas_volume=300)
        self.to_adm1 = biology.ASM1ToADM1(digester=self.digester)
        self.to_asm1 = biology.ADM1ToASM1(digester=self.digester, temperature=self.to_adm1.temperature)
        self.dewatering = biology.Dewatering()
        self.disposal = biology.Effluent()
        if self.control == "closed":
            self.oxygen_loop = oxygen_loop(self.tanks[3].concentration["S_O"], offset=120)

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.influent.outlet, self.bypass.inlet)
        eq.connect(self.primary.inlet, self.bypass.outlet, self.thickener.outlet, self.dewatering.outlet)
        self._connect_line(eq, self.primary.outlet)
        eq.connect(self.effluent.inlet, self.settler.outlet, self.bypass.side)

        eq.connect(self.settler.waste_sludge, self.thickener.inlet)
        eq.connect(self.to_adm1.inlet, self.primary.sludge, self.thickener.sludge)
        eq.connect(self.to_adm1.outlet, self.digester.inlet)
        eq.connect(self.digester.outlet, self.to_asm1.inlet)
        eq.connect(self.to_asm1.outlet, self.dewatering.inlet)
        eq.connect(self.dewatering.sludge, self.disposal.inlet)
        if self.control == "closed":
            kla = self.oxygen_loop.output * PER_DAY
            eq.add(self.tanks[2].kla == kla, self.tanks[3].kla == kla, self.tanks[4].kla == kla / 2)
