"""The plant of BSM1, and the activated sludge line that BSM2 shares with it."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import acausal as ac
from acausal.library import biology
from acausal.library.water import WaterPort
from acausal.models.bsm1.loops import nitrate_loop, oxygen_loop

CONTROLS = ("open", "closed")
PER_DAY = ac.quantity(1, "1/d")
AVERAGE_FLOW = 18_446.0
AVERAGE_SEWAGE = {
    **{"S_I": 30.0, "S_S": 69.5, "X_I": 51.2, "X_S": 202.32, "X_BH": 28.17},
    **{"S_NH": 31.56, "S_ND": 6.95, "X_ND": 10.59, "S_ALK": 7.0},
}
_CARBON = 400_000  # g COD/m3


class ActivatedSludgePlant(ac.Model):
    """Five tanks in a row, with an internal recycle, a dose of carbon to the first, and a settler.

    Parameters
    ----------
    control : {"open", "closed"}, default "open"
        Constant aeration and recycle, or the benchmark's default controllers.
    keeps_totals : bool, default True
        Keep the running sums of mass that `water.balances` needs.
    """

    control: str = CONTROLS[0]
    keeps_totals: bool = True

    def build(self) -> None:
        if self.control not in CONTROLS:
            raise ac.ModelError(f"control is {self.control!r}, but must be {' or '.join(CONTROLS)}.")
        self.asm1 = self.reaction_model = biology.ASM1()
        self.substances = self.asm1.substances

    def _build_line(
        self, volumes: Sequence[float], klas: Sequence[float], flows: Mapping[str, float], **carbon: Any
    ) -> None:
        self.carbon = biology.Influent(flow=flows["carbon"], concentration={"S_S": _CARBON}, **carbon)
        self.tanks = [biology.AeratedTank(volume=volume, kla=kla) for volume, kla in zip(volumes, klas, strict=True)]
        self.recycle = biology.Recycle(side_flow=flows["recycle"])
        self.settler = biology.Settler(area=1500, return_flow=flows["return"], waste_flow=flows["waste"], lumped=True)
        self.effluent = biology.Effluent()

    def _connect_line(self, eq: ac.Equations, feed: WaterPort) -> None:
        """All but the settler's effluent and its waste sludge."""
        eq.connect(self.tanks[0].inlet, feed, self.carbon.outlet, self.recycle.side, self.settler.return_sludge)
        for tank, following in pairwise(self.tanks):
            eq.connect(tank.outlet, following.inlet)
        eq.connect(self.tanks[-1].outlet, self.recycle.inlet)
        eq.connect(self.recycle.outlet, self.settler.inlet)


class Bsm1(ActivatedSludgePlant):
    """The plant of BSM1: two anoxic and three aerated tanks under ASM1, and a settler of ten layers.

    By default it has the constant influent with which the benchmark finds its steady state. In closed loop, one PI
    controller holds the oxygen of the last tank by its aeration, and another holds the nitrate of the second tank by
    the internal recycle.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.models.bsm1 import Bsm1
    >>> point = ac.compile(Bsm1()).steady_state()
    >>> print(f"{point['effluent.concentration.S_NH']:.4f}")
    1.7333
    """

    def build(self) -> None:
        super().build()
        self.influent = biology.Influent(flow=AVERAGE_FLOW, concentration=AVERAGE_SEWAGE)
        flows = {"carbon": 0, "recycle": 55_338, "return": 18_446, "waste": 385}
        self._build_line([1000, 1000, 1333, 1333, 1333], [0, 0, 240, 240, 84], flows)
        self.waste = biology.Effluent()
        if self.control == "closed":
            self.oxygen_loop = oxygen_loop(self.tanks[4].concentration["S_O"], offset=144)
            self.nitrate_loop = nitrate_loop(self.tanks[1].concentration["S_NO"])

    def equations(self, eq: ac.Equations) -> None:
        self._connect_line(eq, self.influent.outlet)
        eq.connect(self.settler.outlet, self.effluent.inlet)
        eq.connect(self.settler.waste_sludge, self.waste.inlet)
        if self.control == "closed":
            eq.add(
                self.tanks[4].kla == self.oxygen_loop.output * PER_DAY,
                self.recycle.side_flow == self.nitrate_loop.output * ac.quantity(1, "m3/d"),
            )
