"""The flow between two cells of a channel, on a staggered grid (after Stelling and Duinmeijer, 2003).

Velocity lives on the face and the area that carries it comes from upstream (upwinding). So a flow vanishes as the
cell that it leaves empties, and still water stays still over any bed.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import acausal as ac
from acausal import der
from acausal.library.water.constants import CREEP, FILM, GRAVITY, HEAD_WIDTH, Scalar
from acausal.library.water.friction import Flowing, Friction
from acausal.library.water.sections import Section

CONVECTIVE = ("dynamic", "quasi-steady")
MOMENTUM = (*CONVECTIVE, "diffusive", "kinematic")
_DRIP = ac.quantity(1e-9, "m2")  # keeps the harmonic mean of two dry areas defined
_SLIPPERY = ac.quantity(1e-6, "s2/m")  # keeps the normal velocity of a bed without friction finite
_DRY_STOP = ac.quantity(0.1, "s")  # how soon a velocity with no water behind it dies
_QUASI_INERTIA = 1e-3  # with none at all, the equations would be singular in dry and critical flow


class Side(NamedTuple):
    """The water on one side of a face."""

    level: Scalar
    area: Scalar
    depth: Scalar
    width: Scalar
    radius: Scalar
    wet: Scalar  # from 0 when dry to 1 at a millimetre's depth


class Neighbour(NamedTuple):
    """What a cell beside a face brings to it."""

    flow: Scalar  # through that cell
    velocity: Scalar  # at its far face


def side(section: Section, bed: Scalar, area: Scalar) -> Side:
    """The water that fills an area of a section, whose invert is at the level `bed`."""
    conveying, depth, width, radius = section.wetted(area)
    return Side(bed + depth, conveying, depth, width, radius, wet=_ramp(depth / FILM))


@dataclass
class Face:
    """The boundary between two cells, or between a cell and the outside, where momentum is balanced."""

    left: Side
    right: Side
    section: Section
    friction: Friction
    length: Scalar  # between the two levels
    drop: Scalar  # of the level, left to right
    fall: Scalar  # of the bed
    loss: Scalar | None = None  # an end of the channel has a loss coefficient, and chokes at critical flow
    arriving: Scalar = 0.0  # unless water comes to it faster than that

    def equations(self, eq: ac.Equations, momentum: str, u: ac.Expr, flow: ac.Expr, advection: Scalar) -> None:
        """State the velocity `u` and the `flow`, by one of the forms in `MOMENTUM`."""
        if momentum == "kinematic":
            self._kinematic_wave(eq, u, flow)
        elif momentum == "diffusive":
            self._diffusive_wave(eq, u, flow)
        else:
            acceleration = self._dynamic_wave(eq, u, flow, advection)
            eq.add(der(u) == (acceleration if momentum == "dynamic" else acceleration / _QUASI_INERTIA))

    def mirrored(self) -> "Face":
        """The same face, seen from the other side."""
        return replace(self, left=self.right, right=self.left, drop=-self.drop, fall=-self.fall)

    def _kinematic_wave(self, eq: ac.Equations, u: ac.Expr, flow: ac.Expr) -> None:
        water = Flowing(self.section, self.left.area, self.left.depth, self.left.radius)
        slope = self.fall / self.length
        eq.add(u == ac.sqrt(slope / self.friction.resistance_at_slope(water, slope)), flow == water.area * u)

    def _diffusive_wave(self, eq: ac.Equations, u: ac.Expr, flow: ac.Expr) -> None:
        water, width, supply = self._upstream(self.drop / HEAD_WIDTH)
        eq.add(flow == water.area * u)
        friction = self.friction.resistance_at_slope(water, self.drop / self.length)
        resistance = self._resistance(friction, water, width)
        eq.add(u == supply * ac.smooth.signed_sqrt(self.drop, HEAD_WIDTH) / ac.sqrt(resistance))

    def _dynamic_wave(self, eq: ac.Equations, u: ac.Expr, flow: ac.Expr, advection: Scalar) -> ac.Expr:
        """State the flow, and return the acceleration."""
        water, width, supply = self._upstream(u / CREEP)
        eq.add(flow == water.area * u)
        resistance = self._resistance(self.friction.resistance(water, u), water, width)
        head_loss = resistance * u * ac.sqrt(u * u + CREEP**2 / 100)
        higher_wet = ac.where(self.drop > 0, self.left.wet, self.right.wet, event=False)
        head = driving_head(self.drop, higher_wet, u)
        return GRAVITY / self.length * (head - head_loss) - advection - (1 - supply) * u / _DRY_STOP

    def _upstream(self, direction: ac.Expr) -> tuple[Flowing, Scalar, Scalar]:
        """The water that passes, its width, and how wet the side is that it comes from.

        It is the left side's where `direction` is over 1, and the right side's where that is under -1. At rest, none
        passes if either side is dry.
        """
        left = self.left
        right = self.right
        from_left = _ramp(direction)
        from_right = _ramp(-direction)
        lean = (from_left - from_right) / 2

        def blend(a: Scalar, b: Scalar) -> Scalar:
            return (a + b) / 2 + lean * (a - b)

        left_area = ac.maximum(left.area, 0)
        right_area = ac.maximum(right.area, 0)
        resting = 2 * left_area * right_area / (left_area + right_area + _DRIP)
        area = resting + from_left * (left_area - resting) + from_right * (right_area - resting)
        water = Flowing(self.section, area, blend(left.depth, right.depth), blend(left.radius, right.radius))
        return water, blend(left.width, right.width), blend(left.wet, right.wet)

    def _resistance(self, friction: Scalar, water: Flowing, width: Scalar) -> Scalar:
        """The head lost over the face, over the velocity squared."""
        if self.loss is None:
            return friction * self.length
        # No drop can drive the water through faster than its waves, unless the bed is steep enough for that.
        along = friction * self.length + self.loss / (2 * GRAVITY)
        downhill = ac.maximum(ac.where(self.drop > 0, self.fall, -self.fall, event=False), 0)
        critical = GRAVITY * (water.area / width + FILM / 10)
        fastest = ac.maximum(ac.maximum(critical, self.arriving**2), downhill / (along + _SLIPPERY))
        return ac.maximum(along, ac.abs(self.drop) / fastest)


def advection(
    face: Face, u: ac.Expr, before: Neighbour, after: Neighbour, inflow: Scalar, cell_length: Scalar
) -> Scalar:
    """The convective acceleration, d(Q**2/A)/dx, in the form that conserves momentum, so that jumps move right.

    `inflow` joins from the side, with no momentum along the channel.
    """
    carried_in = ac.maximum(before.flow, 0) * (u - before.velocity) + ac.minimum(after.flow, 0) * (after.velocity - u)
    area = (face.left.area + face.right.area) / 2 + face.left.width * FILM / 10
    return (carried_in + inflow * u) / (area * cell_length)


def driving_head(drop: Scalar, wet: Scalar, velocity: Scalar) -> Scalar:
    """The head that acts on the water. From a side that is not `wet` it can stop a flow, but not start one."""
    opposed = _ramp(ac.where(drop > 0, -velocity, velocity, event=False) / CREEP)
    return drop * (wet + (1 - wet) * opposed)


def _ramp(x: ac.Expr) -> ac.Expr:
    """From 0 at x = 0 to 1 at x = 1, without corners. It is evaluated very often, so it is only cubic."""
    s = ac.clip(x, 0, 1)
    return s * s * (3 - 2 * s)
