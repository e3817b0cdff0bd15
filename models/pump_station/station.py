"""The station. Its dimensions are assumed, to suit a mean inflow of about 1,500 m3/h."""

import acausal as ac
from acausal.library.control import LevelSwitch
from acausal.library.water import FixedLevel, FlowSource, Pump, QuadraticCurve, Tank, Weir


class PumpStationPlant(ac.Model):
    """A wet well with an overflow weir, and three fixed-speed pumps that are staged on its level.

    The `well` has 250 m², and its `weir` is at 4 m. Each of the `pumps` gives 0.55 m³/s at 10 m. Their `switches` start
    them at 2.6, 3.0 and 3.4 m, and stop them 1.6 m lower. All these dimensions are assumed.

    Parameters
    ----------
    staged : bool, default True
        If False there are no switches, and each pump's `speed` is a free input, which is 0 by default.

    Examples
    --------
    No pump starts in the first 500 s, so the level rises from 1.5 m by 0.4 · 500 / 250.

    >>> import acausal as ac
    >>> from acausal.models.pump_station import PumpStationPlant
    >>> print(round(ac.compile(PumpStationPlant()).simulate(500)["well.level"][-1], 3))
    2.3
    """

    staged: bool = True
    inflow: ac.Var = ac.input(0.4, unit="m3/s", min=0, description="Flow from the sewer.")

    def build(self) -> None:
        self.sewer = FlowSource(flow=self.inflow)
        self.well = Tank(area=250.0, depth=1.5)
        self.weir = Weir(crest=4.0, width=6.0)
        self.river = FixedLevel(level=0.0)
        self.plant = FixedLevel(level=12.0)
        self.switches = [
            LevelSwitch(level=self.well.level, on_level=2.6 + 0.4 * stage, off_level=1.0 + 0.4 * stage)
            for stage in range(3)
            if self.staged
        ]
        speeds: list[ac.Var | float] = [switch.on for switch in self.switches] if self.staged else [0.0] * 3
        self.pumps = [
            Pump(
                curve=QuadraticCurve(rated_flow=0.55, rated_head=10.0, shutoff_head=16.0), efficiency=0.75, speed=speed
            )
            for speed in speeds
        ]

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.sewer.port, self.well.inlet)
        eq.connect(self.well.outlet, self.weir.inlet, *(pump.inlet for pump in self.pumps))
        eq.connect(self.weir.outlet, self.river.port)
        eq.connect(self.plant.port, *(pump.outlet for pump in self.pumps))
