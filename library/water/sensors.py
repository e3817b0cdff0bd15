"""Ideal sensors. Each has its reading in `value`."""

import acausal as ac
from acausal.library.water.link import Passage
from acausal.library.water.ports import BoundaryPort, OpenPort, WaterPort, holder_at
from acausal.library.water.substances import CONCENTRATION, TRACE, Carrier


class _Probe(Carrier):
    port: WaterPort = ac.port(WaterPort, takes_only=True)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.port.flow == 0, self.port.concentration == 0)


class LevelSensor(_Probe):
    """The level over its `datum`."""

    datum: ac.Param = ac.param(0.0, unit="m")
    value: ac.Var = ac.var(unit="m")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.value == self.port.head - self.datum)


class ConcentrationSensor(_Probe):
    """The concentrations in the store at its node, or where there is none, of the mix that passes."""

    value: ac.Var = ac.var(unit=CONCENTRATION, nominal=TRACE, shape="substances")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        holder = holder_at(eq, self.port)
        stored = None if holder is None or isinstance(holder, BoundaryPort) else holder.concentration
        eq.add(self.value == (ac.in_stream(self.port.concentration) if stored is None else stored))


class FlowSensor(Passage):
    """The flow from inlet to outlet, which it passes without loss."""

    value: ac.Var = ac.var(unit="m3/s")

    def build(self) -> None:
        twins: list[WaterPort] = []
        self.inlet, self.outlet = OpenPort(twins=twins), OpenPort(twins=twins)
        twins += [self.inlet, self.outlet]

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.inlet.head == self.outlet.head, self.value == self.flow)
