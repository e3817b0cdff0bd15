"""The flow between two cells of a channel, on a staggered grid (after Stelling and Duinmeijer, 2003).

Velocity lives on the face and the area that carries it comes from upstream, so a flow vanishes as its donor
empties, and still water stays still over any bed.
"""

from dataclasses import dataclass
from typing import NamedTuple

import acausal as ac
from acausal import der
from acausal.library.water.constants import CREEP, FILM, GRAVITY, HEAD_WIDTH, Scalar
from acausal.library.water.friction import Flowing, Friction
from acausal.library.water.sections import Section

CONVECTIVE = ("dynamic", "quasi-steady")
MOMENTUM = (*CONVECTIVE, "diffusive", "kinematic")
_DRIP = ac.quantity(1e-9, "m2")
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
    wet: Scalar


def side(section: Section, bed: Scalar, area: Scalar) -> Side:
    area, depth, width, radius = section.wetted(area)
    return Side(bed + depth, area, depth, width, radius, _ramp(depth / FILM))


@dataclass
class Face:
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
        if momentum == "kinematic":
            water = Flowing(self.section, self.left.area, self.left.depth, self.left.radius)
            slope = self.fall / self.length
            eq.add(u == ac.sqrt(slope / self.friction.resistance_at_slope(water, slope)), flow == water.area * u)
            return
        water, width, supply = self._upstream(self.drop / HEAD_WIDTH if momentum == "diffusive" else u / CREEP)
        eq.add(flow == water.area * u)
        if momentum == "diffusive":
            resistance = self._resistance(
                self.friction.resistance_at_slope(water, self.drop / self.length), water, width
            )
            eq.add(u == supply * ac.smooth.signed_sqrt(self.drop, HEAD_WIDTH) / ac.sqrt(resistance))
            return
        lost = self._resistance(self.friction.resistance(water, u), water, width) * u * ac.sqrt(u * u + CREEP**2 / 100)
        push = pushing(self.drop, ac.where(self.drop > 0, self.left.wet, self.right.wet, event=False), u)
        acceleration = GRAVITY / self.length * (push - lost) - advection - (1 - supply) * u / _DRY_STOP
        eq.add(der(u) == (acceleration if momentum == "dynamic" else acceleration / _QUASI_INERTIA))

    def _upstream(self, direction: ac.Expr) -> tuple[Flowing, Scalar, Scalar]:
        """The water that passes, its width, and how wet its donor is. At rest, none passes if either side is dry."""
        left, right = self.left, self.right
        from_left, from_right = _ramp(direction), _ramp(-direction)
        lean = (from_left - from_right) / 2

        def blend(a: Scalar, b: Scalar) -> Scalar:
            return (a + b) / 2 + lean * (a - b)

        a, b = ac.maximum(left.area, 0), ac.maximum(right.area, 0)
        resting = 2 * a * b / (a + b + _DRIP)
        area = resting + from_left * (a - resting) + from_right * (b - resting)
        water = Flowing(self.section, area, blend(left.depth, right.depth), blend(left.radius, right.radius))
        return water, blend(left.width, right.width), blend(left.wet, right.wet)

    def _resistance(self, friction: Scalar, water: Flowing, width: Scalar) -> Scalar:
        """The head lost over the face, for each velocity squared."""
        if self.loss is None:
            return friction * self.length
        # No drop can drive the water through faster than its waves, unless the bed is steep enough for that.
        along = friction * self.length + self.loss / (2 * GRAVITY)
        downhill = ac.maximum(ac.where(self.drop > 0, self.fall, -self.fall, event=False), 0)
        critical = GRAVITY * (water.area / width + FILM / 10)
        fastest = ac.maximum(ac.maximum(critical, self.arriving**2), downhill / (along + _SLIPPERY))
        return ac.maximum(along, ac.abs(self.drop) / fastest)


def advection(
    face: Face,
    u: ac.Expr,
    before: tuple[Scalar, Scalar],
    after: tuple[Scalar, Scalar],
    inflow: Scalar,
    cell_length: Scalar,
) -> Scalar:
    """What d(Q**2/A)/dx does to the velocity, in the form that conserves momentum, so that jumps move right.

    `before` and `after` are the mean flow in each neighbouring cell and the velocity at its far face. `inflow`
    joins from the side, with no momentum along the channel.
    """
    carried_in = ac.maximum(before[0], 0) * (u - before[1]) + ac.minimum(after[0], 0) * (after[1] - u)
    area = (face.left.area + face.right.area) / 2 + face.left.width * FILM / 10
    return (carried_in + inflow * u) / (area * cell_length)


def pushing(drop: Scalar, wet: Scalar, velocity: Scalar) -> Scalar:
    """The head that acts on the water. From a side that is not `wet` it can stop a flow, but not start one."""
    opposed = _ramp(ac.where(drop > 0, -velocity, velocity, event=False) / CREEP)
    return drop * (wet + (1 - wet) * opposed)


def _ramp(x: ac.Expr) -> ac.Expr:
    """From 0 at x = 0 to 1 at x = 1, without corners. It is evaluated very often, so it is only cubic."""
    s = ac.clip(x, 0, 1)
    return s * s * (3 - 2 * s)
