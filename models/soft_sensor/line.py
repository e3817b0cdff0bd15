"""Line 1 of Henriksdal with its solids, which stands in for the plant's unpublished records."""

from dataclasses import replace

import acausal as ac
from acausal.library import water
from acausal.library.control import PumpLoop
from acausal.models.henriksdal.line import BIOREACTOR_CREST, MEMBRANE_CREST, RAS_FLOOR, Basins, PlantDemand
from acausal.models.henriksdal.stations import DRIVE_LAG, RAS_1_TO_5
from acausal.models.soft_sensor.estimates import AREA, CREST, FULL_SPEED, WEIR_LENGTH

MEAN_INFLOW = 1.04  # m3/s; inferred from the study's spread of 0.64
MEAN_RETURN = 3.69  # m3/s
MLSS = 5.768  # kg/m3
RAS_SOLIDS = MLSS * (1 + MEAN_INFLOW / MEAN_RETURN)
_REJECT = ac.quantity(1.0, "m3/s")


class SludgeLine(ac.Model):
    """The simulated line. Its permeate and return follow the plant demand, the return in the ratio of the mean flows.

    The eight pumps run alike, so one stands for all.

    Parameters
    ----------
    substances : tuple of str, default ("solids",)
        What the water carries.
    wear : float, default 0
        The share by which the pumps give less, at any speed and level.
    """

    substances: tuple[str, ...] = ("solids",)
    wear: float = 0.0
    inflow: ac.Var = ac.input(MEAN_INFLOW, unit="m3/s", min=0, description="Flow into the line.")
    level: ac.Var = ac.var(unit="m", description="Depth in the bioreactor.")
    mlss: ac.Var = ac.var(unit="g/m3", description="Suspended solids in the bioreactor.")
    ras_solids: ac.Var = ac.var(unit="g/m3", description="Suspended solids in the return sludge.")
    ras_level: ac.Var = ac.var(unit="m", description="Depth in the RAS tank.")
    frequency: ac.Var = ac.var(unit="Hz", description="Frequency of the RAS pumps' drives.")
    flow: ac.Var = ac.var(unit="m3/s", description="True return flow.")

    def build(self) -> None:
        self.feed = water.FlowSource(flow=self.inflow)
        self.bioreactor = Basins(count=1, area=AREA, weir_length=WEIR_LENGTH, depth=CREST, crest=BIOREACTOR_CREST)
        self.membranes = Basins(count=1, area=1000, weir_length=34.8, depth=3.2, crest=MEMBRANE_CREST)
        self.ras_tank = water.Tank(area=185, floor=RAS_FLOOR, depth=2.0)
        # The membranes take the permeate and a reject, and give all the solids back with the reject.
        self.drawn = water.FlowSource()
        self.reject = water.FlowSource(flow=_REJECT)
        q1, h1, q2, h2 = RAS_1_TO_5.points
        flow, head = RAS_1_TO_5.system_point
        left = 1 - self.wear
        worn = replace(RAS_1_TO_5, points=(left * q1, h1, left * q2, h2), system_point=(left * flow, head))
        pump = worn.pump(RAS_FLOOR, worn.pumps)
        self.control = PlantDemand(inflow=self.inflow, level=self.ras_tank.depth)
        self.loop = PumpLoop(pump=pump, kp=0.05, drive_lag=DRIVE_LAG, least_speed=0.5)

    def equations(self, eq: ac.Equations) -> None:
        pump = self.loop.pump
        tank = self.membranes.tank
        eq.connect(self.feed.port, pump.outlet, self.bioreactor.inlet)
        eq.connect(self.bioreactor.outlet, self.reject.port, self.membranes.inlet)
        eq.connect(tank.outlet, self.drawn.port)
        eq.connect(self.membranes.outlet, self.ras_tank.inlet)
        eq.connect(self.ras_tank.outlet, pump.inlet)
        permeate = self.control.demand
        eq.initial(
            self.mlss == ac.quantity(MLSS, "kg/m3"),
            [store.concentration["solids"] == ac.quantity(RAS_SOLIDS, "kg/m3") for store in (tank, self.ras_tank)],
        )
        eq.add(
            self.drawn.flow == -(permeate + _REJECT),
            self.reject.concentration == tank.concentration * (permeate + _REJECT) / _REJECT,
            self.loop.setpoint == permeate * (MEAN_RETURN / MEAN_INFLOW),
            self.level == self.bioreactor.tank.depth,
            self.mlss == self.bioreactor.tank.concentration["solids"],
            self.ras_solids == self.ras_tank.concentration["solids"],
            self.ras_level == self.ras_tank.depth,
            self.frequency == pump.speed * FULL_SPEED,
            self.flow == pump.flow,
        )
