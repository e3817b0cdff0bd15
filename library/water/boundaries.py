"""Where water enters and leaves a network."""

import math

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.ports import BoundaryPort, WaterPort, holder_at, stores_at, wetness
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE


class _Boundary(Accounted):
    """`volume` and `mass` are what has passed so far, in the direction that the subclass is named for."""

    concentration: ac.Var = ac.input(0.0, unit=CONCENTRATION, nominal=TRACE, min=0, shape="substances")
    volume: ac.Var = ac.total(unit="m3")
    mass: ac.Var = ac.total(unit=MASS, shape="substances")
    port: WaterPort = ac.port(WaterPort)

    _receives = 1

    def equations(self, eq: ac.Equations) -> None:
        passing = self._receives * self.port.flow
        eq.add(
            self.port.concentration == self.concentration,
            der(self.volume) == passing,
            der(self.mass) == passing * ac.actual_stream(self.port.concentration),
        )

    def accounts(self) -> list[Account]:
        return [Account("exchanged", self._amounts(-self._receives * self.volume, -self._receives * self.mass))]


class FlowSource(_Boundary):
    """A given flow into the network, whatever the head. A negative one is drawn for as long as there is water."""

    flow: ac.Var = ac.input(0.0, unit="m3/s")

    _receives = -1

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(-self.port.flow == self.flow * ac.where(self.flow < 0, wetness(eq, self.port), 1, event=False))
        if holder_at(eq, self.port) is None:
            eq.require(abs(self.port.head) < 1e4, "its flow cannot pass, since what it is joined to is shut or dry")


class FixedLevel(_Boundary):
    """A river or the sea: its level is given, as a number or a series, whatever flows in or out."""

    level: ac.Var = ac.input(0.0, unit="m")
    port: WaterPort = ac.port(BoundaryPort, floor=-math.inf)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.port.head == self.level)


class FreeOutfall(_Boundary):
    """Water falls freely out at this level, and none comes back."""

    level: ac.Param = ac.param(unit="m")
    port: WaterPort = ac.port(BoundaryPort, floor=level)

    def equations(self, eq: ac.Equations) -> None:
        if any(not isinstance(port, BoundaryPort) for port in stores_at(eq, self.port)):
            raise ac.ModelError(
                "It would fix the level of the store that it is joined to. Put a weir or a gate between."
            )
        super().equations(eq)
        eq.add(self.port.head == self.level)
