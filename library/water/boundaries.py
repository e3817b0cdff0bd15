"""Sources and outfalls.

Each has one `port`, and sums what has passed in `volume` and `mass`: what a source has supplied, and what the others
have received.
"""

import math

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.ports import BoundaryPort, WaterPort, holder_at, stores_at, wetness
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE

_ABSURD_HEAD = 1e4  # m; only a flow that is forced through the leak of a shut link needs such a head


class _Boundary(Accounted):
    """A place where water enters or leaves the network, which sums what has passed."""

    concentration: ac.Var = ac.input(
        0.0,
        unit=CONCENTRATION,
        nominal=TRACE,
        min=0,
        shape="substances",
        description="Of each substance, in the water that it gives.",
    )
    volume: ac.Var = ac.total(unit="m3", description="Water supplied by a source, or received by another boundary.")
    mass: ac.Var = ac.total(unit=MASS, shape="substances", description="Of each substance in that volume.")
    port: WaterPort = ac.port(WaterPort, description="Where it joins the network.")

    _receives = 1  # the sign with which a flow into the boundary counts in its totals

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
    """A given flow into the network, whatever the head.

    A negative flow is drawn from a store while that has water. A flow into a shut link, or a draw through a dry one,
    stops the run.

    Examples
    --------
    In 100 s, 0.5 m³/s supplies 50 m³.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Filling(ac.Model):
    ...     feed = water.FlowSource(flow=0.5)
    ...     tank = water.Tank(area=100)
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.port, self.tank.inlet)
    >>> result = ac.compile(Filling()).simulate(100)
    >>> print(f"{result['feed.volume'][-1]:.1f}")
    50.0
    """

    flow: ac.Var = ac.input(0.0, unit="m3/s", description="Flow into the network.")

    _receives = -1

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        available = ac.where(self.flow < 0, wetness(eq, self.port), 1, event=False)
        eq.add(-self.port.flow == self.flow * available)
        if holder_at(eq, self.port) is None:
            passes = abs(self.port.head) < _ABSURD_HEAD
            eq.require(passes, "its flow cannot pass, since what it is joined to is shut or dry")


class FixedLevel(_Boundary):
    """A river or the sea, which keeps its level whatever flows in or out.

    The head at its port is `level`, and it never runs dry. `Weir` has an example.
    """

    level: ac.Var = ac.input(0.0, unit="m", description="Water level; give a series for a tide.")
    port: WaterPort = ac.port(BoundaryPort, floor=-math.inf, description="Where it joins the network.")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.port.head == self.level)


class FreeOutfall(_Boundary):
    """A free outfall: water falls out at its level, and none comes back.

    It cannot be joined straight to a store, whose level it would fix: put a weir or a gate between. `SewerPipe` has
    an example.
    """

    level: ac.Param = ac.param(unit="m", description="Level at which the water falls out.")
    port: WaterPort = ac.port(BoundaryPort, floor=level, description="Where it joins the network.")

    def equations(self, eq: ac.Equations) -> None:
        if any(not isinstance(port, BoundaryPort) for port in stores_at(eq, self.port)):
            raise ac.ModelError(
                "It would fix the level of the store that it is joined to. Put a weir or a gate between."
            )
        super().equations(eq)
        eq.add(self.port.head == self.level)
