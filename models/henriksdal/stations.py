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
    pumps: int
    points: tuple[float, float, float, float]  # q1, h1, q2, h2 at full speed
    static: float  # the lift at `level`
    system_point: tuple[float, float]  # a flow, and the head that it needs at `level`
    level: float
    speeds: tuple[float, ...]  # the edges of the gains' bands, from the least speed to the full one
    gains: tuple[float, ...]
    on_duty: int | None = None

    @property
    def resistance(self) -> float:
        return (self.system_point[1] - self.static) / (self.system_point[0] / DAY) ** 2

    def capacity_at(self, level: float) -> float:
        """Of one pump at full speed, in m3/s."""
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
        edges = [speed / self.speeds[-1] for speed in self.speeds]
        gains = [gain * DAY / self.speeds[-1] / copies for gain in self.gains]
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
BROMMA = StationData(10, (58000, 60.9, 140000, 30.3), 53, (110000, 54), 0.0, (32, 50), (0.47193e-4,), on_duty=7)
INLET = StationData(
    3,
    (47665, 5.03, 62665, 1.79),
    0.9,
    (48470, 3.43),
    3.47,
    (20, 25, 30, 35, 40, 45, 50),
    (3.5162e-4, 3.8285e-4, 4.0064e-4, 4.1322e-4, 4.2088e-4, 4.2735e-4),
)
RAS_1_TO_5 = StationData(
    8,
    (52000, 5.02, 69000, 1.61),
    2.66,
    (52000, 3.09),
    2.4,
    (25, 30, 35, 40, 45, 50),
    (2.1280e-4, 2.4057e-4, 2.6085e-4, 2.7597e-4, 2.8739e-4),
)
RAS_6_TO_7 = replace(
    RAS_1_TO_5,
    points=(53000, 5.49, 76000, 0.97),
    static=3.36,
    system_point=(52000, 3.79),
    gains=(1.8675e-4, 2.1554e-4, 2.3701e-4, 2.5327e-4, 2.6570e-4),
)
PERMEATE = StationData(
    4,
    (38000, 15, 58000, 10),
    2.24,
    (53000, 10),
    3.35,
    (500, 600, 700, 800, 900, 1000, 1060),
    (4.6e-3, 5.0e-3, 5.2e-3, 5.4e-3, 5.5e-3, 5.6e-3),
)
