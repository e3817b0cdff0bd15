"""The four pump stations. The study's flows are in m3/d and its speeds in Hz or rpm."""

import math
from dataclasses import dataclass, replace

from acausal import DAY
from acausal.library.control import PumpLoop, PumpSelector, PumpStation
from acausal.library.water import Pump, TwoPointCurve

DRIVE_LAG = 0.0007 * DAY
EFFICIENCY = 0.75  # assumed, as are the selectors' loads and times


@dataclass(frozen=True)
class StationData:
    """The published data of a pump station. Flows are in m3/d, and heads and levels in m."""

    pumps: int
    points: tuple[float, float, float, float]  # q1, h1, q2, h2 at full speed
    static: float  # the lift at `level`
    system_point: tuple[float, float]  # a flow, and the head that it needs at `level`
    level: float
    speeds: tuple[float, ...]  # the edges of the gains' bands, from the least speed to the full one
    gains: tuple[float, ...]  # in speed for each m3/d
    on_duty: int | None = None  # the most that may run, if not all

    @property
    def resistance(self) -> float:
        """The pipe's loss of head over the square of the flow, in s2/m5."""
        flow, head = self.system_point
        return (head - self.static) / (flow / DAY) ** 2

    def capacity_at(self, level: float) -> float:
        """The flow of one pump at full speed, in m3/s: where its straight curve meets the system curve."""
        q1, h1, q2, h2 = self.points
        steepness = (h1 - h2) / (q2 - q1) * DAY
        spare = h1 + steepness * q1 / DAY - self.static + level - self.level
        return 2 * spare / (steepness + math.sqrt(steepness**2 + 4 * self.resistance * spare))

    def pump(self, floor: float = 0.0, copies: int = 1) -> Pump:
        """One pump, or one that stands for a like pump in each of several lines."""
        q1, h1, q2, h2 = self.points
        return Pump(
            curve=TwoPointCurve(q1=copies * q1 / DAY, h1=h1, q2=copies * q2 / DAY, h2=h2),
            discharge=floor + self.level + self.static,
            resistance=self.resistance / copies**2,
            efficiency=EFFICIENCY,
        )

    def station(self, floor: float, copies: int = 1) -> PumpStation:
        """The station over a floor at this level, with its selector and its gain-scheduled flow loops."""
        full_speed = self.speeds[-1]
        edges = [speed / full_speed for speed in self.speeds]
        gains = [gain * DAY / full_speed / copies for gain in self.gains]
        return PumpStation(
            selector=PumpSelector(
                pumps=self.pumps, most=self.on_duty or self.pumps, capacity=copies * self.capacity_at(self.level)
            ),
            make_loop=lambda: PumpLoop(
                pump=self.pump(floor, copies), kp=gains, gain_edges=edges, drive_lag=DRIVE_LAG, least_speed=edges[0]
            ),
        )


# The study prints 45 m for Bromma's system head, under the static lift; 54 m gives its flows. The least speed is
# assumed: it is about where the flow ends with the tunnel full.
BROMMA = StationData(
    pumps=10,
    points=(58000, 60.9, 140000, 30.3),
    static=53,
    system_point=(110000, 54),
    level=0.0,
    speeds=(32, 50),
    gains=(0.47193e-4,),
    on_duty=7,
)
INLET = StationData(
    pumps=3,
    points=(47665, 5.03, 62665, 1.79),
    static=0.9,
    system_point=(48470, 3.43),
    level=3.47,
    speeds=(20, 25, 30, 35, 40, 45, 50),
    gains=(3.5162e-4, 3.8285e-4, 4.0064e-4, 4.1322e-4, 4.2088e-4, 4.2735e-4),
)
RAS_1_TO_5 = StationData(
    pumps=8,
    points=(52000, 5.02, 69000, 1.61),
    static=2.66,
    system_point=(52000, 3.09),
    level=2.4,
    speeds=(25, 30, 35, 40, 45, 50),
    gains=(2.1280e-4, 2.4057e-4, 2.6085e-4, 2.7597e-4, 2.8739e-4),
)
RAS_6_TO_7 = replace(
    RAS_1_TO_5,
    points=(53000, 5.49, 76000, 0.97),
    static=3.36,
    system_point=(52000, 3.79),
    gains=(1.8675e-4, 2.1554e-4, 2.3701e-4, 2.5327e-4, 2.6570e-4),
)
PERMEATE = StationData(
    pumps=4,
    points=(38000, 15, 58000, 10),
    static=2.24,
    system_point=(53000, 10),
    level=3.35,
    speeds=(500, 600, 700, 800, 900, 1000, 1060),
    gains=(4.6e-3, 5.0e-3, 5.2e-3, 5.4e-3, 5.5e-3, 5.6e-3),
)
