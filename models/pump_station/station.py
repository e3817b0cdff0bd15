"""The station. Its dimensions are assumed, to suit a mean inflow of about 1,500 m3/h."""

import acausal as ac
from acausal.library.control import LevelSwitch
from acausal.library.water import FixedLevel, FlowSource, Pump, QuadraticCurve, Tank, Weir


class PumpStationPlant(ac.Model):
    inflow: ac.Var = ac.input(0.4, unit="m3/s", min=0)

    def build(self) -> None:
        self.sewer = FlowSource(flow=self.inflow)
        self.well = Tank(area=250.0, depth=1.5)
        self.weir = Weir(crest=4.0, width=6.0)
        self.river = FixedLevel(level=0.0)
        self.plant = FixedLevel(level=12.0)
        self.switches = [
            LevelSwitch(level=self.well.level, on_level=2.6 + 0.4 * stage, off_level=1.0 + 0.4 * stage)
            for stage in range(3)
        ]
        self.pumps = [
            Pump(
                curve=QuadraticCurve(rated_flow=0.55, rated_head=10.0, shutoff_head=16.0),
                efficiency=0.75,
                speed=switch.on,
            )
            for switch in self.switches
        ]

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.sewer.port, self.well.inlet)
        eq.connect(self.well.outlet, self.weir.inlet, *(pump.inlet for pump in self.pumps))
        eq.connect(self.weir.outlet, self.river.port)
        eq.connect(self.plant.port, *(pump.outlet for pump in self.pumps))
