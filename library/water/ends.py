"""The face between a channel's end cell and whatever holds the head beyond it."""

from dataclasses import dataclass, replace

import acausal as ac
from acausal.library.water.constants import GRAVITY, Scalar
from acausal.library.water.faces import CONVECTIVE, Face, Side, side
from acausal.library.water.friction import Friction
from acausal.library.water.ports import ChannelEnd, floor_at, highest, holder_at
from acausal.library.water.sections import Section


@dataclass
class End:
    port: ChannelEnd
    cell: Side
    bed: Scalar  # of that cell
    invert: Scalar  # at the port
    inwards: ac.Expr  # the velocity into the channel
    loss: Scalar

    def inward_face(self, eq: ac.Equations, section: Section, friction: Friction, momentum: str) -> Face:
        """With the outside on its left."""
        holder, cell = holder_at(eq, self.port), self.cell
        head: ac.Expr = self.port.head
        joined = holder if isinstance(holder, ChannelEnd) else None
        length = self.port.reach + (joined.reach if joined else 0.0)
        fall = (self.invert - self.bed) * length / self.port.reach
        sill = highest(self.invert, floor_at(eq, self.port))

        # Water that speeds up in passing must pay for it in head, or a ring of channels would drive itself.
        paid: Scalar = 0.0
        if momentum in CONVECTIVE and joined is None:
            head = head - _velocity_head(ac.maximum(self.inwards, 0))
        elif momentum in CONVECTIVE and joined is not None and joined.speed is not None:
            gain = _velocity_head(self.inwards) - _velocity_head(joined.speed)
            paid = ac.where(self.inwards > 0, ac.maximum(gain, 0), ac.minimum(gain, 0), event=False)
            paid *= ac.abs(ac.smooth.sign(self.inwards, ac.quantity(0.01, "m/s")))
        beyond = side(section, sill, section.area(ac.maximum(head - sill, 0)))

        # However low the water is outside, it leaves at about half its depth.
        over = ac.maximum(cell.depth - fall, 0)
        drop = ac.maximum(head - paid - cell.level, section.below_crown(ac.minimum(cell.depth, over)) / 2 - over)
        # From still water, a steep bed draws no more than the critical flow.
        steep = ac.minimum(fall, 0) if momentum in CONVECTIVE and joined is None else fall
        return Face(beyond, cell, section, friction, length, drop, steep, self.loss)

    def kinematic_inlet(self, eq: ac.Equations, section: Section, friction: Friction) -> Face:
        """Takes in water as if it flowed uniformly, and has no backwater."""
        face = self.inward_face(eq, section, friction, "kinematic")
        return replace(face, right=face.left, drop=ac.minimum(face.fall, ac.maximum(self.port.head - self.bed, 0)))


def mirrored(face: Face) -> Face:
    return replace(face, left=face.right, right=face.left, drop=-face.drop, fall=-face.fall)


def _velocity_head(velocity: Scalar) -> ac.Expr:
    return velocity**2 / (2 * GRAVITY)
