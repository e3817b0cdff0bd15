"""The 14 km Bromma tunnel, in two interchangeable forms.

Assumed: its section, slope and roughness, where Eolshäll joins, the sump of the Saint-Venant form, and an
overflow at the level of the roof at the tunnel's upper end.
"""

import acausal as ac
from acausal.library import water

LENGTH = 14_000.0
WIDTH = 4.5
ROOF = 4.7  # its height over the floor
SLOPE = 0.001
FLOOR = -45.0  # at the pumps
LEAKAGE = 10e-3 / 60 * LENGTH / 100  # 10 l/min into each 100 m, in m3/s
BROMMA_SHARE = 461_151 / (461_151 + 139_830)  # by population; the rest is Eolshäll's


class Tunnel(ac.Model):
    """What the two forms share: the inflows, the reach, the sump at the pumps, and the overflow."""

    initial_level: ac.Param = ac.param(0.5, unit="m", min=0, description="Depth at the pumps at the start.")
    inflow: ac.Var = ac.input(unit="m3/s", description="Flow from Bromma and Eolshäll together.")
    level: ac.Var = ac.var(unit="m", description="Depth at the pumps.")
    outlet: water.WaterPort = ac.port(water.WaterPort, description="To the pumps.")

    def build(self) -> None:
        self.bromma = water.FlowSource(flow=BROMMA_SHARE * self.inflow)
        self.eolshall = water.FlowSource(flow=(1 - BROMMA_SHARE) * self.inflow)
        self.reach, self.sump = self._reach_and_sump()
        self.relief = water.Weir(crest=FLOOR + SLOPE * LENGTH + ROOF, width=20.0)
        self.overflow = water.FreeOutfall(level=FLOOR)

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.bromma.port, self.reach.inlet)
        eq.connect(self.eolshall.port, self.reach.side[0])
        eq.connect(self.reach.outlet, self.sump.inlet)
        eq.connect(self.sump.outlet, self.relief.inlet, self.outlet)
        eq.connect(self.relief.outlet, self.overflow.port)
        eq.add(self.level == self.sump.depth)

    def _reach_and_sump(self) -> tuple[water.Channel, water.Tank | water.TabulatedTank]:
        raise NotImplementedError

    def _channel(self, momentum: str, cells: int, depth: ac.Expr | list[ac.Expr]) -> water.Channel:
        return water.Channel(
            section=water.Rectangular(width=WIDTH, height=ROOF),
            friction=water.Manning(n=0.02),
            length=LENGTH,
            bed=(FLOOR + SLOPE * LENGTH, FLOOR),
            momentum=momentum,
            cells=cells,
            taps=[0.6],
            lateral_flow=LEAKAGE,
            initial_depth=depth,
        )


_FLOWING = ac.quantity(0.5, "m")  # the depth at the start, about the normal one


class WedgeTunnel(Tunnel):
    """The study's: Manning reaches without backwater, which run into a wedge of dammed water."""

    def _reach_and_sump(self) -> tuple[water.Channel, water.TabulatedTank]:
        wedge = water.TabulatedTank(
            depths=[0, ROOF], areas=[0, WIDTH * ROOF / SLOPE], floor=FLOOR, depth=self.initial_level
        )
        return self._channel("kinematic", 14, _FLOWING), wedge


class SaintVenantTunnel(Tunnel):
    """The tunnel with backwater and surcharge.

    Parameters
    ----------
    cells : int, default 28
        The number of cells along it.
    """

    cells: int = 28

    def _reach_and_sump(self) -> tuple[water.Channel, water.Tank]:
        rises = (SLOPE * LENGTH * (1 - (k + 0.5) / self.cells) for k in range(self.cells))
        depths = [ac.maximum(self.initial_level - rise, _FLOWING) for rise in rises]
        reach = self._channel("dynamic", self.cells, depths)
        sump = water.Tank(area=1500.0, floor=FLOOR, depth=self.initial_level)
        return reach, sump


TUNNELS = {"wedge": WedgeTunnel, "saint-venant": SaintVenantTunnel}
