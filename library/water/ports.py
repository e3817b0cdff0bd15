"""The water port, and what a component can learn about the node that it is joined to."""

from collections.abc import Sequence
from itertools import count

import acausal as ac
from acausal.library.water.constants import FILM, Scalar
from acausal.library.water.substances import CONCENTRATION, TRACE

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
        if self.takes_only:
            self.flow = ac.flow(unit="m3/s", min=0)


class ChannelEnd(WaterPort):
    """Holds the head, at the level of the end cell, only where nothing with a better claim does."""

    reach: Scalar = 0.0  # from the port to the middle of that cell
    speed: Scalar | None = None  # at its inner face
    claim: int = 1  # the lower, the better

    def build(self) -> None:
        self._serial = next(_serials)


class OpenPort(WaterPort):
    """One side of a component that is part of its node, with the same head on both sides."""

    twins: Sequence[WaterPort] = ()


def holder_at(eq: ac.Equations, port: WaterPort) -> WaterPort | None:
    """The port that holds the head where this one is joined, if there is any storage there."""
    node = list(eq.node(port))
    for member in node:
        for twin in member.twins if isinstance(member, OpenPort) else ():
            node += [other for other in eq.node(twin) if other not in node]
    holders = [member for member in node if isinstance(member, WaterPort) and member.floor is not None]
    return min(holders, key=lambda p: (p.claim, p._serial) if isinstance(p, ChannelEnd) else (0, 0), default=None)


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
