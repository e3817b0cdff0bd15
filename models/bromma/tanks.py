"""The activated sludge that Bromma's air goes to, and its oxygen loops. The sizes, strengths and gains are assumed."""

from collections.abc import Sequence
from itertools import accumulate

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import air, biology
from acausal.library.control import PID

FLOW = 126_000.0  # m3/d, from the study
SEWAGE = {"COD": 220.0, "TKN": 30.0}  # g/m3, after primary settling
_ANOXIC = 1500  # m3 in each line
_AERATED = 2500
_AIR = (1000, 4300, 9000)  # Nm3/h for a line: the least, the first and the most


class Biology(ac.Model):
    """Parallel lines of an anoxic and an aerated tank under ASM1, and their common settlers.

    In each line, a PI controller holds the oxygen by the air that it asks for.
    """

    grids: Sequence[air.Diffuser]
    shares: Sequence[float]  # of the water, for each line
    oxygen: ac.Var = ac.input(2.0, unit="g/m3", min=0, description="Set point of the oxygen in the aerated tanks.")

    def build(self) -> None:
        self.asm1 = self.reaction_model = biology.ASM1()
        self.substances = self.asm1.substances
        self.influent = biology.Influent(flow=FLOW, measured=SEWAGE)
        passed = accumulate(self.shares[:-2], initial=0.0)
        self.splitters = [
            biology.Splitter(share=share / (1 - before)) for share, before in zip(self.shares, passed, strict=False)
        ]
        self.anoxic = [biology.AeratedTank(volume=_ANOXIC) for _ in self.grids]
        self.aerated = [biology.AeratedTank(volume=_AERATED, diffusers=grid) for grid in self.grids]
        self.settler = biology.Settler(area=6000, return_flow=FLOW, waste_flow=1400, lumped=True)
        self.effluent = biology.Effluent()
        self.waste = biology.Effluent()
        low, bias, high = (flow / HOUR for flow in _AIR)  # the controllers work in SI: in m3/s and kg/m3
        self.loops = [
            PID(
                kp=250,
                ti=600,
                low=low,
                high=high,
                bias=bias,
                setpoint=self.oxygen,
                measurement=tank.concentration["S_O"],
            )
            for tank in self.aerated
        ]

    def equations(self, eq: ac.Equations) -> None:
        for loop, tank in zip(self.loops, self.aerated, strict=True):
            eq.initial(loop.integral == loop.bias, tank.concentration["S_O"] == self.oxygen)
        feeds = [self.influent.outlet, self.settler.return_sludge]
        for splitter, tank in zip(self.splitters, self.anoxic, strict=False):
            eq.connect(splitter.inlet, *feeds)
            eq.connect(splitter.side, tank.inlet)
            feeds = [splitter.outlet]
        eq.connect(self.anoxic[-1].inlet, *feeds)
        for anoxic, aerated in zip(self.anoxic, self.aerated, strict=True):
            eq.connect(anoxic.outlet, aerated.inlet)
        eq.connect(self.settler.inlet, *(tank.outlet for tank in self.aerated))
        eq.connect(self.settler.outlet, self.effluent.inlet)
        eq.connect(self.settler.waste_sludge, self.waste.inlet)


def synthetic_load(stop: float) -> dict[str, ac.Series]:
    """An assumed daily round of the flow and its strength, by the inputs' names. It begins at the average."""
    time = np.arange(0, stop + 900, 900)
    swing = -np.sin(2 * np.pi * time / DAY)
    load = {f"biology.influent.measured.{name}": value * (1 + 0.15 * swing) for name, value in SEWAGE.items()}
    load["biology.influent.flow"] = FLOW * (1 + 0.25 * swing)
    return {name: ac.Series(time, values) for name, values in load.items()}
