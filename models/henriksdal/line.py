"""The basins, and a line of the biology.

The study gives crests over each basin's own floor. The floors are placed here, over TB1's, so that each weir and
pump discharges freely, as they do in its equations.
"""

import acausal as ac
from acausal import DAY
from acausal.library import water
from acausal.library.control import Lag
from acausal.models.henriksdal.stations import INLET, PERMEATE, RAS_1_TO_5, StationData

RAS_FLOOR = -0.9
MEMBRANE_CREST = 2.6
BIOREACTOR_CREST = 3.9
_MEMBRANE_DEPTH = 3.2
_RETURN_RATIO = 3  # the return sludge flow over the permeate's


class Basins(ac.Model):
    """Like basins in parallel, each with its weir, as one. They start full.

    Parameters
    ----------
    count : int
        The number of basins.
    area : float
        The plan area of each, in m².
    weir_length : float
        The length of each one's weir, in m.
    depth : float
        The height of the crest over the floor, in m.
    crest : float
        The level of the crest, in m.
    """

    count: int
    area: float
    weir_length: float
    depth: float
    crest: float

    def build(self) -> None:
        self.tank = water.Tank(area=self.count * self.area, floor=self.crest - self.depth, depth=self.depth)
        self.weir = water.Weir(crest=self.crest, width=self.count * self.weir_length)
        self.inlet = self.tank.inlet
        self.outlet = self.weir.outlet

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tank.outlet, self.weir.inlet)


class PlantDemand(ac.Model):
    """The lagged flow into one line, trimmed on the RAS level. As published, the trim's pieces do not join up."""

    setpoint: ac.Param = ac.param(2.0, unit="m", min=1.0, max=3.0, description="Wanted depth in the RAS tank.")
    inflow: ac.Var = ac.input(unit="m3/s", description="Flow into the line.")
    level: ac.Var = ac.input(unit="m", description="Depth in the RAS tank.")
    demand: ac.Var = ac.var(unit="m3/s", description="Wanted flow of permeate.")

    def build(self) -> None:
        self.lag = Lag(time_constant=20 * 60, u=self.inflow)

    def equations(self, eq: ac.Equations) -> None:
        excess = self.level - self.setpoint
        # The published trims, in m3/d: within 0.2 m of the set point, above that band, and below it.
        near = self.inflow / (144_000 / DAY) * 10_000 * excess
        above = 15_000 * (excess - 0.2) / 0.3
        below = 15_000 * (excess + 0.2) / 0.8
        trim = ac.where(excess > 0.2, above, ac.where(excess < -0.2, below, near))
        eq.add(self.demand == self.lag.y + trim / DAY)


class Line(ac.Model):
    """A line of the biology: inlet pumps, bioreactor, membrane tank, and the tank of the return sludge (RAS).

    Parameters
    ----------
    copies : int, default 1
        The number of like lines that it stands for.
    ras_pumps : StationData
        The RAS pumps. By default those of lines 1 to 5.
    """

    copies: int = 1
    ras_pumps: StationData = RAS_1_TO_5
    ras_level: ac.Param = ac.param(2.0, unit="m", description="Wanted depth in the RAS tank.")

    def build(self) -> None:
        n = self.copies
        self.inlet_station = INLET.station(0.0, n)
        self.bioreactor = Basins(count=n, area=2400, weir_length=60, depth=11.89, crest=BIOREACTOR_CREST)
        self.membranes = Basins(count=n, area=1000, weir_length=34.8, depth=_MEMBRANE_DEPTH, crest=MEMBRANE_CREST)
        self.ras_tank = water.Tank(area=n * 185, floor=RAS_FLOOR, depth=self.ras_level)
        self.ras_station = self.ras_pumps.station(RAS_FLOOR, n)
        self.permeate_station = PERMEATE.station(MEMBRANE_CREST - _MEMBRANE_DEPTH, n)
        self.control = PlantDemand(
            setpoint=self.ras_level, inflow=self.inlet_station.flow / n, level=self.ras_tank.depth
        )
        self.inlet = self.inlet_station.inlet
        self.outlet = self.permeate_station.outlet

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.inlet_station.outlet, self.ras_station.outlet, self.bioreactor.inlet)
        eq.connect(self.bioreactor.outlet, self.membranes.inlet)
        eq.connect(self.membranes.tank.outlet, self.permeate_station.inlet)
        eq.connect(self.membranes.outlet, self.ras_tank.inlet)
        eq.connect(self.ras_tank.outlet, self.ras_station.inlet)
        demand = self.copies * self.control.demand
        eq.add(self.permeate_station.demand == demand, self.ras_station.demand == _RETURN_RATIO * demand)
