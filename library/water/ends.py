"""The ends of a channel: the face to the water beyond, and the pool that stands in for a store."""

from dataclasses import dataclass, replace

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.constants import FILM, GRAVITY, Scalar
from acausal.library.water.faces import CONVECTIVE, Face, Side, side
from acausal.library.water.friction import Friction
from acausal.library.water.ports import ChannelEnd, floor_at, highest, holder_at, ports_at
from acausal.library.water.sections import Section
from acausal.library.water.sides import through_port
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE

POOL_LENGTH = 0.02  # as a share of a cell: little enough not to count, and enough to make the head a state
POOL_LEAD = ac.quantity(2.5, "s/m")  # times its length: how far ahead its level is taken, so that it does not ring


class EndPool(Accounted):
    """A little storage at a channel's port, used where the node has no other, so that its head is a state.

    Parameters
    ----------
    initial_concentration : dict of str to float, optional
        By substance, in kg/m³. By default the water is clean.
    """

    area: ac.Param = ac.param(unit="m2", description="Plan area.")
    initial_volume: ac.Param = ac.param(unit="m3", description="Water stored at the start.")
    initial_concentration: dict[str, float] | None = None
    volume: ac.Var = ac.var(unit="m3", start=initial_volume, description="Water stored.")
    mass: ac.Var = ac.var(unit=MASS, shape="substances", description="Of each substance in the pool.")

    def build(self) -> None:
        starts = [(self.initial_concentration or {}).get(name, 0.0) for name in self.substances]
        self.concentration = ac.var(
            unit=CONCENTRATION,
            nominal=TRACE,
            shape="substances",
            start=starts,
            description="Of each substance in the pool.",
        )

    def accounts(self) -> list[Account]:
        return [Account("stored", self._amounts(self.volume, self.mass))]

    def hold(self, eq: ac.Equations, port: ChannelEnd, inflow: ac.Expr, cell: ac.Expr) -> ac.Expr:
        """Pass `inflow` on to the end cell, whose concentrations are `cell`. Returns the load that enters it."""
        load = inflow * ac.where(inflow > 0, self.concentration, cell, event=False)
        eq.add(
            port.head == port.floor + self.volume / self.area,
            der(self.volume) == port.flow - inflow,
            der(self.mass) == through_port(eq, port, self.concentration).load - load,
            self.concentration == self.mass / (ac.maximum(self.volume, 0) + self.area * FILM),
        )
        return load

    def stay_empty(self, eq: ac.Equations) -> None:
        """State the equations of a pool that is not needed, since something else holds the head."""
        eq.add(self.volume == 0, self.mass == 0, self.concentration == 0)


@dataclass
class OpenEnd:
    """An end of a channel that is joined to something, with the cell inside it."""

    port: ChannelEnd
    cell: Side
    bed: Scalar  # of that cell
    reach: Scalar  # from the port to its middle
    loss: Scalar  # in velocity heads

    def inward_face(self, eq: ac.Equations, section: Section, friction: Friction, momentum: str) -> Face:
        """The face between the outside, on its left, and the end cell."""
        port = self.port
        cell = self.cell
        holder = holder_at(eq, port)
        head: ac.Expr = port.head
        fall = port.floor - self.bed
        driving_fall = fall
        sill = highest(port.floor, floor_at(eq, port))
        arriving = self._arriving_speed(eq)
        if momentum in CONVECTIVE and arriving is not None:
            # Water that speeds up to enter pays for it in head, or a ring of channels would drive itself.
            head -= ac.maximum(ac.maximum(port.inwards, 0) ** 2 - arriving**2, 0) / (2 * GRAVITY)
            # However steep the bed, it enters no faster than critical flow.
            driving_fall = ac.minimum(fall, 0)
        ahead = holder.ahead if momentum in CONVECTIVE and isinstance(holder, ChannelEnd) else 0.0
        beyond = side(section, sill, section.area(ac.maximum(head - sill, 0)))
        # However low the water is outside, it leaves at about half its depth.
        over = ac.maximum(cell.depth - fall, 0)
        drop = ac.maximum(head + ahead - cell.level, section.below_crown(ac.minimum(cell.depth, over)) / 2 - over)
        return Face(
            left=beyond,
            right=cell,
            section=section,
            friction=friction,
            length=self.reach,
            drop=drop,
            fall=driving_fall,
            loss=self.loss,
            arriving=0.0 if arriving is None else arriving,
        )

    def kinematic_inlet(self, eq: ac.Equations, section: Section, friction: Friction) -> Face:
        """A face that takes in water as if it flowed uniformly, and has no backwater."""
        face = self.inward_face(eq, section, friction, "kinematic")
        return replace(face, right=face.left, drop=ac.minimum(face.fall, ac.maximum(self.port.head - self.bed, 0)))

    def _arriving_speed(self, eq: ac.Equations) -> Scalar | None:
        """The speed of the water that is about to enter: 0 from a store, and None from a source or a link."""
        if not isinstance(holder_at(eq, self.port), ChannelEnd):
            return ac.quantity(0, "m/s")
        others = [port for port in ports_at(eq, self.port) if isinstance(port, ChannelEnd) and port is not self.port]
        return highest(0.0, *(-other.inwards for other in others)) if others else None
