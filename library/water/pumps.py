"""Pumps."""

import acausal as ac
from acausal import der
from acausal.library.water.constants import DENSITY, FILM, GRAVITY
from acausal.library.water.ports import Link


class Pump(Link):
    """A centrifugal pump behind a non-return valve."""

    rated_flow: ac.Param = ac.param(unit="m3/s", min=0)
    rated_head: ac.Param = ac.param(unit="m", min=0)
    shutoff_head: ac.Param = ac.param(4 / 3 * rated_head, unit="m", min=rated_head)
    efficiency: ac.Param = ac.param(0.7, unit="1", min=0.01, max=1)
    speed: ac.Var = ac.input(1.0, unit="1", min=0)
    power: ac.Var = ac.var(unit="W")
    energy: ac.Var = ac.total(unit="J", nominal=1e6)
    volume: ac.Var = ac.total(unit="m3")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        lift = self.outlet.head - self.inlet.head
        spare = self.shutoff_head * self.speed**2 - lift
        eq.add(
            self.flow == self.rated_flow * ac.smooth.sqrt(spare, FILM) / ac.sqrt(self.shutoff_head - self.rated_head),
            self.power == DENSITY * GRAVITY * self.flow * ac.maximum(lift, 0) / self.efficiency,
            der(self.energy) == self.power,
            der(self.volume) == self.flow,
        )
