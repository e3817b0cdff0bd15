"""Storage."""

import acausal as ac
from acausal import der
from acausal.library.water.constants import FILM
from acausal.library.water.ports import WaterPort


class Tank(ac.Model):
    """An open, fully mixed tank. Its two ports are alike: what joins at one port mixes before the tank."""

    substances: tuple[str, ...] = ac.inherited(())
    area: ac.Param = ac.param(unit="m2", min=1e-9)
    floor: ac.Param = ac.param(0.0, unit="m")
    depth: ac.Var = ac.var(unit="m", start=0.0)
    level: ac.Var = ac.var(unit="m")
    volume: ac.Var = ac.var(unit="m3")
    concentration: ac.Var = ac.var(unit="kg/m3", start=0.0, nominal=0.01, shape="substances")
    mass: ac.Var = ac.var(unit="kg", nominal=0.01, shape="substances")
    inlet: WaterPort = ac.port(WaterPort)
    outlet: WaterPort = ac.port(WaterPort)

    def equations(self, eq: ac.Equations) -> None:
        ports = self.inlet, self.outlet
        eq.add(
            der(self.volume) == sum(port.flow for port in ports),
            der(self.mass) == sum(port.flow * ac.actual_stream(port.concentration) for port in ports),
            self.volume == self.area * self.depth,
            self.mass == self.concentration * ac.maximum(self.volume, self.area * FILM / 1000),
            self.level == self.floor + self.depth,
        )
        for port in ports:
            eq.add(port.head == self.level, port.concentration == self.concentration)
        eq.require(self.depth > -FILM, "more water is drawn from the tank than it holds")
