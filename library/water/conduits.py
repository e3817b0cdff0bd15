"""Pipes and channels with one flow each, for whole towns. The water in them is counted in the nodes at their ends."""

import math
from typing import Literal

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.constants import CREEP, FILM, GRAVITY, LEAST, SPEED, Scalar
from acausal.library.water.friction import Flowing, Friction, Manning
from acausal.library.water.link import Passage
from acausal.library.water.outlines import Outline
from acausal.library.water.polyline import polyline, thinned
from acausal.library.water.sections import Section

Brink = Literal["critical", "normal"] | None
LEAST_FALL = 3e-4  # m; a level bed has the normal depth of one that falls by this
_MOST_GAIN = 6.0  # of the conveyance squared, from the shallow end of a drowned conduit to its middle
# The head is taken a moment ahead, which damps the surges between small manholes. Steady flow stays as it is.
_MOMENT = ac.quantity(4.0, "s")
_TRIFLE = ac.quantity(1e-6, "s2")
_NO_SECTION = Section()


class _Conduit(Passage):
    outline: Outline
    friction: Friction = Manning()
    barrels: int = 1
    length: ac.Param = ac.param(unit="m", min=LEAST)
    inlet_invert: ac.Param = ac.param(unit="m")
    outlet_invert: ac.Param = ac.param(unit="m")
    limit: Scalar | None = None  # of the flow
    opening: ac.Var = ac.input(1.0, unit="1", min=0, max=1)
    depth: ac.Var = ac.var(unit="m")
    velocity: ac.Var = ac.var(unit="m/s")

    def _water(self, depth: ac.Expr) -> Flowing:
        area, radius = self.outline.wetted(depth)
        return Flowing(_NO_SECTION, self.barrels * area, depth, radius)

    def _passing(self, flow: ac.Expr) -> ac.Expr:
        return self.opening * (flow if self.limit is None else ac.clip(flow, -self.limit, self.limit))


class KinematicConduit(_Conduit):
    """It carries the normal flow of the depth at its inlet, up to that of the full conduit, whatever is downstream."""

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        slope = (self.inlet_invert - self.outlet_invert) / self.length
        eq.require(slope > 0, "a kinematic wave needs a falling bed")
        water = self._water(self.depth)
        eq.add(
            self.depth == ac.clip(self.inlet.head - self.inlet_invert, 0, depth_at_capacity(self.outline)),
            self.velocity == ac.sqrt(slope / self.friction.resistance_at_slope(water, slope)),
            self.flow == self._passing(water.area * self.velocity),
        )


def depth_at_capacity(outline: Outline) -> float:
    """At which the normal flow first is that of the full conduit."""
    conveyance = outline.areas * outline.radii ** (2 / 3)
    rising = slice(int(conveyance.argmax()) + 1)
    return float(np.interp(conveyance[-1], np.maximum.accumulate(conveyance[rising]), outline.depths[rising]))


class Conduit(_Conduit):
    """The momentum balance between two nodes, with backwater, surcharge and reverse flow.

    Water that leaves by an end with a `brink` falls freely, from the normal depth or the lesser of that and critical.
    """

    loss: Scalar = 0.0  # in velocity heads
    flap: Literal[-1, 0, 1] = 0  # the only direction in which water passes
    brinks: tuple[Brink, Brink] = (None, None)
    lagging: ac.Var = ac.var(unit="m/s", start=0.0, nominal=3 * SPEED)  # the velocity, less what the head will add

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        ends = [self.inlet.head - self.inlet_invert, self.outlet.head - self.outlet_invert]
        ends = [ac.maximum(depth, 0) for depth in ends]
        water, response = self._water(self._flowing_depth(*ends)), GRAVITY / self.length
        drop = self.inlet_invert - self.outlet_invert + ends[0] - ends[1]
        eq.add(
            self.velocity == self.lagging + response * _MOMENT * self._one_way(drop),
            self.flow == self._passing(water.area * self._one_way(self.velocity)),
        )
        speed: ac.Expr = self.velocity
        if any(self.brinks):
            ends = [ac.maximum(d, self.brink(eq, end)) if self.brinks[end] else d for end, d in enumerate(ends)]
            carrying, water = water, self._water(self._flowing_depth(*ends))
            speed = speed * (carrying.area + FILM * FILM) / (water.area + FILM * FILM)
        wet = water._replace(radius=water.radius + FILM / 10)
        resistance = self.friction.resistance(wet, speed) * self.length + self.loss / (2 * GRAVITY)
        drive = self._drive(eq, *ends)
        if self.flap:  # a head against the gate can stop the water, but not turn it
            moving = ac.clip(self.flap * speed / (10 * CREEP), 0, 1)
            drive = drive * ac.where(self.flap * drive > 0, 1, moving, event=False)
        braking = resistance * (abs(speed) + CREEP)
        # Friction brings a shallow flow to its balance at once. Here that takes a moment, and is linear in the speed.
        slowing = 1 + _MOMENT * response * (braking + ac.sqrt(abs(drive) * resistance + _TRIFLE))
        eq.add(self.depth == water.depth, der(self.lagging) == response * (drive - braking * speed) / slowing)

    def _one_way(self, value: ac.Expr) -> ac.Expr:
        return self.flap * ac.maximum(self.flap * value, 0) if self.flap else value

    def brink(self, eq: ac.Equations, end: int) -> ac.Expr:
        """The depth of a free fall from the inlet (0) or the outlet (1), at the present flow."""
        outline = self.outline
        full = Flowing(_NO_SECTION, *(float(values[-1]) for values in (outline.areas, outline.depths, outline.radii)))
        slope = eq.default(ac.maximum(abs(self.inlet_invert - self.outlet_invert), LEAST_FALL) / self.length)
        speeds = math.sqrt(slope / max(eq.default(self.friction.resistance(full, 1.0)), 1e-12))
        speeds = speeds * (outline.radii / outline.radii[-1]) ** (2 / 3)
        if self.brinks[end] != "normal":
            widths = np.maximum(outline.widths, 0.2 * outline.widths.max() * (outline.depths / outline.height + 1e-6))
            speeds = np.maximum(speeds, np.sqrt(9.81 * outline.areas / widths))
        roots = np.sqrt(np.maximum.accumulate(self.barrels * outline.areas * speeds)) + 1e-3 * outline.depths
        keep = thinned(roots, outline.depths, 0.01 * outline.depths + 0.003 * outline.height)
        leaving = ac.smooth.sqrt(self.flow if end else -self.flow, ac.quantity(1e-5, "m3/s"))
        return polyline(leaving, roots[keep], outline.depths[keep], ("m1.5/s0.5", "m"))

    def _flowing_depth(self, front: ac.Expr, back: ac.Expr) -> ac.Expr:
        """The mean depth in calm flow, and the upstream one in rapid flow. It is never more than that."""
        front, back = (ac.minimum(depth, self.outline.height) for depth in (front, back))
        upstream, mean = ac.where(self.velocity > 0, front, back, event=False), (front + back) / 2
        froude = abs(self.velocity) / ac.sqrt(0.8 * GRAVITY * (mean + FILM))
        return upstream - ac.clip(2 - 2 * froude, 0, 1) * ac.maximum(upstream - mean, 0)

    def _drive(self, eq: ac.Equations, front: ac.Expr, back: ac.Expr) -> ac.Expr:
        """The head that acts on the water.

        Friction is taken at the shallow end, so a conduit whose lower end is deeper gains in conveyance: it carries
        its normal flow until the backwater reaches well up.
        """
        fall = self.inlet_invert - self.outlet_invert
        sign = 1 if eq.default(fall) >= 0 else -1
        upper, lower, fall = (front, back, fall) if sign > 0 else (back, front, -fall)
        drop = fall + upper - lower
        # The conveyance squared goes with about this power of the depth, up to this share of the height.
        power, share = (3, 0.85) if self.outline.closed else (4, 1.0)
        upper, lower = (ac.minimum(depth, share * self.outline.height) + FILM for depth in (upper, lower))
        deepening = ac.maximum((upper + lower) / (2 * upper), 1)
        gain = ac.minimum(deepening**power, _MOST_GAIN)
        return sign * ac.maximum(drop, ac.minimum(ac.maximum(drop, 0) * gain, fall) + ac.minimum(drop, 0))
