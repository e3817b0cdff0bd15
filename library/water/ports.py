"""The water port."""

from collections.abc import Sequence
from itertools import count

import acausal as ac
from acausal.library.water.constants import FILM, Scalar
from acausal.library.water.substances import CONCENTRATION, TRACE, WATER

_serials = count()


class WaterPort(ac.Port):
    """Where water enters or leaves a component.

    Ports that are joined form a node. There the heads are equal, the flows sum to zero, and what flows in mixes.

    A store of your own should declare its ports as `ac.port(WaterPort, floor=...)`, so that its neighbours know where
    its water ends.

    Parameters
    ----------
    substances : sequence of str
        What the water carries. By default, those of the enclosing model.
    floor : float or parameter, optional
        The level, in m, under which the component has no water; `-math.inf` if it never runs dry. Give it only if the
        component holds the head at this port, as a store does.
    takes_only : bool, default False
        Water never leaves the component by this port.
    """

    substances: Sequence[str] = ac.inherited(())
    floor: Scalar | None = None
    takes_only: bool = False
    head: ac.Var = ac.potential(unit="m", description="Piezometric head, above the datum.")
    flow: ac.Var = ac.flow(unit="m3/s", description="Flow into the component.")
    concentration: ac.Var = ac.stream(
        unit=CONCENTRATION,
        nominal=TRACE,
        shape="substances",
        description="Of each substance, in the water that leaves the component here.",
    )

    def build(self) -> None:
        if WATER in self.substances:
            raise ac.ModelError(f"'{WATER}' names the water itself, so no substance can have that name.")
        if self.takes_only:
            self.flow = ac.flow(unit="m3/s", min=0, description="Flow into the component.")


class BoundaryPort(WaterPort):
    """The port of a boundary, whose head is given and which stores nothing."""


class ChannelEnd(WaterPort):
    """The inlet or outlet of a channel. Where its node has no store, the lowest such port holds the head."""

    floor: Scalar = 0.0
    inwards: Scalar = 0.0  # the velocity into the channel
    ahead: Scalar = 0.0  # what faces add to its head while it holds it

    def build(self) -> None:
        super().build()
        self._serial = next(_serials)  # breaks ties alike from every side of a node


class OpenPort(WaterPort):
    """One side of a component that is part of its node, with the same head on both sides."""

    twins: Sequence[WaterPort] = ()


# What a component can learn about the node that it is joined to.


def ports_at(eq: ac.Equations, port: WaterPort) -> list[WaterPort]:
    """The ports at this node, with those beyond any flow sensor, which does not divide a node."""
    node = dict.fromkeys(eq.node(port))
    pending = list(node)
    for member in pending:
        if not isinstance(member, OpenPort):
            continue
        for twin in member.twins:
            beyond = [other for other in eq.node(twin) if other not in node]
            pending += beyond
            node.update(dict.fromkeys(beyond))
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
    """The greatest of these levels, leaving out any that is None."""
    for floor in floors:
        level = level if floor is None else ac.maximum(level, floor)
    return level


def wetness(eq: ac.Equations, port: WaterPort) -> Scalar:
    """1 while there is water to draw at this port, fading to 0 as its store empties."""
    floor = floor_at(eq, port)
    return 1.0 if floor is None else ac.smooth.step(port.head - floor, FILM)
