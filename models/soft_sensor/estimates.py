"""The study's four estimates of the return flow, from the library's own tank, weir and pump."""

import acausal as ac
from acausal import der
from acausal.library import water
from acausal.library.control import Median
from acausal.models.henriksdal.stations import RAS_1_TO_5

AREA, WEIR_LENGTH, CREST = 2400.0, 60.0, 11.89
FULL_SPEED = ac.quantity(RAS_1_TO_5.speeds[-1], "Hz")
ESTIMATES = ("weir", "static", "dynamic", "pump")
_LEAST_GAP = ac.quantity(1e-3, "g/m3")


class SoftSensor(ac.Model):
    """`level` and `crest` are over the datum of the bioreactor's level sensor, and `crest_height` over its floor."""

    area: ac.Param = ac.param(AREA, unit="m2", min=1e-6)
    weir_length: ac.Param = ac.param(WEIR_LENGTH, unit="m", min=0)
    weir_coefficient: ac.Param = ac.param(0.6, unit="1", min=0, max=2)
    crest_height: ac.Param = ac.param(CREST, unit="m", min=0)
    crest: ac.Param = ac.param(crest_height, unit="m")
    inflow: ac.Var = ac.input(unit="m3/s")
    level: ac.Var = ac.input(unit="m")
    mlss: ac.Var = ac.input(unit="g/m3")
    ras_solids: ac.Var = ac.input(unit="g/m3")
    ras_level: ac.Var = ac.input(unit="m")
    frequency: ac.Var = ac.input(unit="Hz", min=0, shape=RAS_1_TO_5.pumps)
    weir: ac.Var = ac.var(unit="m3/s")
    static: ac.Var = ac.var(unit="m3/s")
    dynamic: ac.Var = ac.var(unit="m3/s")
    pump: ac.Var = ac.var(unit="m3/s")
    median: ac.Var = ac.var(unit="m3/s")
    mean: ac.Var = ac.var(unit="m3/s")

    def build(self) -> None:
        self.feed = water.FixedLevel(level=self.level - self.crest)
        self.bioreactor = water.Tank(area=self.area, floor=-self.crest_height)
        self.overflow = water.Weir(crest=0, width=self.weir_length, coefficient=self.weir_coefficient)
        self.membranes = water.FreeOutfall(level=-1)
        self.ras_tank, self.outlet = water.FixedLevel(level=self.ras_level), water.FixedLevel()
        self.pumps = [RAS_1_TO_5.pump() for _ in range(RAS_1_TO_5.pumps)]
        self.middle = Median(count=len(ESTIMATES))

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.feed.port, self.bioreactor.inlet)
        eq.connect(self.bioreactor.outlet, self.overflow.inlet)
        eq.connect(self.overflow.outlet, self.membranes.port)
        eq.connect(self.ras_tank.port, *(pump.inlet for pump in self.pumps))
        eq.connect(self.outlet.port, *(pump.outlet for pump in self.pumps))
        eq.add([pump.speed == each / FULL_SPEED for pump, each in zip(self.pumps, self.frequency, strict=True)])
        gap = self.ras_solids - self.mlss
        gap = ac.where(gap * gap > _LEAST_GAP**2, gap, _LEAST_GAP, event=False)  # two readings may be equal
        estimates = [getattr(self, name) for name in ESTIMATES]
        eq.add(
            # The level is known, so the tank's balance gives the flow that feeds it.
            self.inflow + self.weir == self.bioreactor.inlet.flow,
            self.static * gap == self.inflow * self.mlss,
            self.dynamic * gap == self.inflow * self.mlss + self.bioreactor.volume * der(self.mlss),
            self.pump == sum(pump.flow for pump in self.pumps),
            self.middle.u == estimates,
            self.median == self.middle.y,
            self.mean == sum(estimates) / len(estimates),
        )
