"""The basins, and a line of the biology.

The study gives crests over each basin's own floor. The floors are placed here, over TB1's, so that each weir and
pump discharges freely, as they do in its equations.
"""

import acausal as ac
from acausal import DAY
from acausal.library import water
from acausal.library.control import Lag
from acausal.models.henriksdal.stations import INLET, PERMEATE, RAS_1_TO_5, StationData

RAS_FLOOR, MEMBRANE_CREST, BIOREACTOR_CREST = -0.9, 2.6, 3.9


class Basins(ac.Model):
    """Like basins in parallel, each with its weir, as one. They start full."""

    count: int
    area: float
    weir_length: float
    depth: float  # of the crest over the floor
    crest: float

    def build(self) -> None:
        self.tank = water.Tank(area=self.count * self.area, floor=self.crest - self.depth, depth=self.depth)
        self.weir = water.Weir(crest=self.crest, width=self.count * self.weir_length)
        self.inlet, self.outlet = self.tank.inlet, self.weir.outlet

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tank.outlet, self.weir.inlet)


class PlantDemand(ac.Model):
    """The lagged flow into one line, trimmed on the RAS level. As published, the trim's pieces do not join up."""

    setpoint: ac.Param = ac.param(2.0, unit="m", min=1.0, max=3.0)
    inflow: ac.Var = ac.input(unit="m3/s")
    level: ac.Var = ac.input(unit="m")
    demand: ac.Var = ac.var(unit="m3/s")

    def build(self) -> None:
        self.lag = Lag(time_constant=20 * 60, u=self.inflow)

    def equations(self, eq: ac.Equations) -> None:
        excess = self.level - self.setpoint
        near = self.inflow / (144_000 / DAY) * 10_000 * excess
        trim = ac.where(
            excess > 0.2, 15_000 * (excess - 0.2) / 0.3, ac.where(excess < -0.2, 15_000 * (excess + 0.2) / 0.8, near)
        )
        eq.add(self.demand == self.lag.y + trim / DAY)


class Line(ac.Model):
    """Inlet pumps, bioreactor, membrane tank and RAS tank. With `copies`, it stands for that many like lines."""

    copies: int = 1
    ras_pumps: StationData = RAS_1_TO_5
    ras_level: ac.Param = ac.param(2.0, unit="m")

    def build(self) -> None:
        n = self.copies
        self.inlet_station = INLET.station(0.0, n)
        self.bioreactor = Basins(count=n, area=2400, weir_length=60, depth=11.89, crest=BIOREACTOR_CREST)
        self.membranes = Basins(count=n, area=1000, weir_length=34.8, depth=3.2, crest=MEMBRANE_CREST)
        self.ras_tank = water.Tank(area=n * 185, floor=RAS_FLOOR, depth=self.ras_level)
        self.ras_station = self.ras_pumps.station(RAS_FLOOR, n)
        self.permeate_station = PERMEATE.station(MEMBRANE_CREST - 3.2, n)
        self.control = PlantDemand(
            setpoint=self.ras_level, inflow=self.inlet_station.flow / n, level=self.ras_tank.depth
        )
        self.inlet, self.outlet = self.inlet_station.inlet, self.permeate_station.outlet

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.inlet_station.outlet, self.ras_station.outlet, self.bioreactor.inlet)
        eq.connect(self.bioreactor.outlet, self.membranes.inlet)
        eq.connect(self.membranes.tank.outlet, self.permeate_station.inlet)
        eq.connect(self.membranes.outlet, self.ras_tank.inlet)
        eq.connect(self.ras_tank.outlet, self.ras_station.inlet)
        demand = self.copies * self.control.demand
        eq.add(self.permeate_station.demand == demand, self.ras_station.demand == 3 * demand)
