"""The water port, and what a component can learn about the node that it is joined to."""

from collections.abc import Sequence
from itertools import count

import acausal as ac
from acausal.library.water.constants import FILM, Scalar
from acausal.library.water.substances import CONCENTRATION, TRACE, WATER

_serials = count()


class WaterPort(ac.Port):
    """A component that holds the head at its port says so by giving the `floor` of its water (-inf if it has none)."""

    substances: Sequence[str] = ac.inherited(())
    floor: Scalar | None = None
    takes_only: bool = False  # water never leaves the component here
    head: ac.Var = ac.potential(unit="m")
    flow: ac.Var = ac.flow(unit="m3/s")
    concentration: ac.Var = ac.stream(unit=CONCENTRATION, nominal=TRACE, shape="substances")

    def build(self) -> None:
        if WATER in self.substances:
            raise ac.ModelError(f"'{WATER}' names the water itself, so no substance can have that name.")
        if self.takes_only:
            self.flow = ac.flow(unit="m3/s", min=0)


class BoundaryPort(WaterPort):
    """Its head is given, and it stores nothing."""


class ChannelEnd(WaterPort):
    """Where its node has no store, the lowest such port holds the head."""

    floor: Scalar = 0.0
    inwards: Scalar = 0.0  # the velocity into the channel
    ahead: Scalar = 0.0  # what faces add to its head while it holds it

    def build(self) -> None:
        super().build()
        self._serial = next(_serials)  # breaks ties alike from every side of a node


class OpenPort(WaterPort):
    """One side of a component that is part of its node, with the same head on both sides."""

    twins: Sequence[WaterPort] = ()


def ports_at(eq: ac.Equations, port: WaterPort) -> list[WaterPort]:
    node = dict.fromkeys(eq.node(port))
    pending = list(node)
    for member in pending:
        for twin in member.twins if isinstance(member, OpenPort) else ():
            pending += (fresh := [other for other in eq.node(twin) if other not in node])
            node.update(dict.fromkeys(fresh))
    return [member for member in node if isinstance(member, WaterPort)]


def stores_at(eq: ac.Equations, port: WaterPort) -> list[WaterPort]:
    """The ports at this node that hold its head whatever else is there."""
    return [member for member in ports_at(eq, port) if member.floor is not None and not isinstance(member, ChannelEnd)]


def holder_at(eq: ac.Equations, port: WaterPort) -> WaterPort | None:
    """The port that holds the head where this one is joined, if any does."""
    if stores := stores_at(eq, port):
        return stores[0]
    ends = [member for member in ports_at(eq, port) if isinstance(member, ChannelEnd)]
    return min(ends, key=lambda end: (eq.default(end.floor), end._serial), default=None)


def floor_at(eq: ac.Equations, port: WaterPort) -> Scalar | None:
    """The level under which there is no water to draw at this port, if there is one."""
    holder = holder_at(eq, port)
    if holder is None or (isinstance(holder.floor, float) and holder.floor == float("-inf")):
        return None
    return holder.floor


def highest(level: Scalar, *floors: Scalar | None) -> Scalar:
    for floor in floors:
        level = level if floor is None else ac.maximum(level, floor)
    return level


def wetness(eq: ac.Equations, port: WaterPort) -> Scalar:
    """1 while there is water to draw at this port, fading to 0 as its store empties."""
    floor = floor_at(eq, port)
    return 1.0 if floor is None else ac.smooth.step(port.head - floor, FILM)
