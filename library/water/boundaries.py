"""Where water enters and leaves a model."""

import acausal as ac
from acausal import der
from acausal.library.water.ports import WaterPort


class FlowSource(ac.Model):
    """A given flow into the network, whatever the head."""

    substances: tuple[str, ...] = ac.inherited(())
    flow: ac.Var = ac.input(0.0, unit="m3/s")
    concentration: ac.Var = ac.input(0.0, unit="kg/m3", shape="substances")
    volume: ac.Var = ac.total(unit="m3")  # supplied so far
    port: WaterPort = ac.port(WaterPort)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            self.port.flow == -self.flow, self.port.concentration == self.concentration, der(self.volume) == self.flow
        )


class FixedLevel(ac.Model):
    """A body of water, such as a river, whose level is given whatever flows in or out."""

    substances: tuple[str, ...] = ac.inherited(())
    level: ac.Var = ac.input(0.0, unit="m")
    concentration: ac.Var = ac.input(0.0, unit="kg/m3", shape="substances")
    volume: ac.Var = ac.total(unit="m3")  # received so far
    port: WaterPort = ac.port(WaterPort)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            self.port.head == self.level,
            self.port.concentration == self.concentration,
            der(self.volume) == self.port.flow,
        )
