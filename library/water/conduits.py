"""Network conduits.

For a whole town, a pipe has one flow, and its water is counted in the nodes at its ends. It stores nothing, so
substances pass at once. For what happens along one pipe, use a `Channel`.

The laws of conduits, nodes and regulators are piecewise linear in places, and have corners at which an optimizer may
stop.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.checks import check_flap, check_scalar, check_type, check_value
from acausal.library.water.constants import CREEP, FILM, GRAVITY, LEAST, SPEED, Scalar
from acausal.library.water.friction import Flowing, Friction, Manning
from acausal.library.water.link import Passage
from acausal.library.water.outlines import Outline
from acausal.library.water.polyline import polyline, thinned
from acausal.library.water.sections import Section

Brink = Literal["critical", "normal"] | None
LEAST_FALL = 3e-4  # m; a level bed has the normal depth of one that falls by this
_MOST_GAIN = 6.0  # of the conveyance squared, from the shallow end of a drowned conduit to its middle
_HYDRAULIC_DEPTH = 0.8  # the area over the surface width, as a share of the depth: about that of a half-full pipe
# The head is taken a moment ahead, which damps the surges between small manholes. Steady flow stays as it is.
_LEAD = ac.quantity(4.0, "s")
_ROOT_GUARD = ac.quantity(1e-6, "s2")  # keeps the slope of a square root finite at rest
_NO_SECTION = Section()  # a friction law takes a section, and a conduit has only an outline


class _Conduit(Passage):
    """What the two kinds of conduit share.

    Parameters
    ----------
    outline : Outline
        The cross-section of one barrel.
    friction : friction law, default Manning()
        The law of the friction slope.
    barrels : int, default 1
        The number of like pipes side by side.
    limit : float or parameter, optional
        The greatest flow of all barrels together, either way, in m³/s.
    """

    outline: Outline
    friction: Friction = Manning()
    barrels: int = 1
    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length from inlet to outlet.")
    inlet_invert: ac.Param = ac.param(unit="m", description="Level of the invert at the inlet.")
    outlet_invert: ac.Param = ac.param(unit="m", description="Level of the invert at the outlet.")
    limit: Scalar | None = None
    opening: ac.Var = ac.input(1.0, unit="1", min=0, max=1, description="Factor on the flow.")
    depth: ac.Var = ac.var(unit="m", description="Depth at which the flow area is taken.")
    velocity: ac.Var = ac.var(unit="m/s", description="Mean velocity, from inlet to outlet.")

    def build(self) -> None:
        check_type(self, "outline", isinstance(self.outline, Outline), "an outline, such as Outline.circle(0.5)")
        check_type(self, "friction", hasattr(self.friction, "resistance"), "a friction law, such as Manning(n=0.013)")
        check_scalar(self, "barrels")
        check_scalar(self, "limit", optional=True)

    def _water(self, depth: ac.Expr) -> Flowing:
        area, radius = self.outline.wetted(depth)
        return Flowing(_NO_SECTION, self.barrels * area, depth, radius)

    def _passing(self, flow: ac.Expr) -> ac.Expr:
        """The flow, after the limit and the opening."""
        return self.opening * (flow if self.limit is None else ac.clip(flow, -self.limit, self.limit))


class KinematicConduit(_Conduit):
    r"""A conduit under kinematic wave routing: it carries the normal flow of the depth at its inlet.

    $$S_f = \frac{z_1 - z_2}{L}, \quad Q = A u$$

    Here $z_1$ is the `inlet_invert`, $z_2$ the `outlet_invert` and $L$ the `length`. The friction law gives the
    `velocity` $u$ at the friction slope $S_f$, and $A$ is the flow area. It carries at most the flow of the full
    conduit, and feels nothing of what is downstream. A bed that does not fall is refused.

    Examples
    --------
    Half full, by Manning's law: $0.3927 \cdot 0.25^{2/3} \sqrt{0.001} / 0.013 = 0.38$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Sewer(ac.Model):
    ...     upstream = water.FixedLevel(level=0.6)
    ...     pipe = water.KinematicConduit(
    ...         outline=water.Outline.circle(1), length=100, inlet_invert=0.1, outlet_invert=0
    ...     )
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> point = ac.compile(Sewer()).steady_state()
    >>> print(f"{point['pipe.flow']:.2f}")
    0.38
    """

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
    """The least depth at which the normal flow is that of the full conduit."""
    conveyance = outline.areas * outline.radii ** (2 / 3)
    rising = slice(int(conveyance.argmax()) + 1)
    return float(np.interp(conveyance[-1], np.maximum.accumulate(conveyance[rising]), outline.depths[rising]))


class Conduit(_Conduit):
    r"""A conduit under dynamic wave routing: the momentum balance between two nodes.

    $$\frac{L}{g} \frac{du}{dt} = \Delta h - L S_f - K \frac{u |u|}{2g}, \quad Q = A u$$

    Here $L$ is the `length`, $K$ the `loss`, $u$ the `velocity` and $S_f$ the friction slope. It has backwater,
    surcharge and reverse flow, but no convective term.

    The flow area $A$ is that of the mean depth in calm flow, and of the upstream depth in rapid flow. A conduit whose
    lower end is the deeper carries its normal flow until the backwater reaches well up. The head is taken 4 s ahead
    and friction acts over 4 s, which damps surges between manholes and leaves steady flow as it is.

    Parameters
    ----------
    loss : float or parameter, default 0
        The sum of its minor losses, in velocity heads.
    flap : {0, 1, -1}, default 0
        A flap gate: 1 passes water forwards only, and -1 backwards only.
    brinks : pair of {None, "normal", "critical"}, default (None, None)
        For the inlet and for the outlet, the depth from which water falls freely when it leaves there: the normal
        depth, or with `"critical"` the lesser of the normal and the critical depth.

    Examples
    --------
    Surcharged, with a drop of 0.1 m: $0.7854 \cdot 0.25^{2/3} \sqrt{0.001} / 0.013 = 0.76$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Culvert(ac.Model):
    ...     upstream = water.FixedLevel(level=2.1)
    ...     pipe = water.Conduit(
    ...         outline=water.Outline.circle(1), length=100, inlet_invert=0, outlet_invert=0
    ...     )
    ...     downstream = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Culvert()).simulate(1800)
    >>> print(f"{result['pipe.flow'][-1]:.2f}")
    0.76
    """

    loss: Scalar = 0.0
    flap: Literal[-1, 0, 1] = 0
    brinks: tuple[Brink, Brink] = (None, None)
    lagging: ac.Var = ac.var(
        unit="m/s",
        start=0.0,
        nominal=3 * SPEED,
        description="The state: the velocity, less what the head will add in 4 s.",
    )

    def build(self) -> None:
        super().build()
        check_scalar(self, "loss")
        check_flap(self)
        is_pair = isinstance(self.brinks, Sequence) and len(self.brinks) == 2
        are_known = is_pair and all(brink in (None, "normal", "critical") for brink in self.brinks)
        check_value(self, "brinks", are_known, "a pair, of which each is None, 'normal' or 'critical'")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        inlet_depth = ac.maximum(self.inlet.head - self.inlet_invert, 0)
        outlet_depth = ac.maximum(self.outlet.head - self.outlet_invert, 0)
        water = self._water(self._flowing_depth(inlet_depth, outlet_depth))
        response = GRAVITY / self.length  # the acceleration for each metre of head
        drop = self.inlet_invert - self.outlet_invert + inlet_depth - outlet_depth
        eq.add(
            self.velocity == self.lagging + response * _LEAD * self._one_way(drop),
            self.flow == self._passing(water.area * self._one_way(self.velocity)),
        )
        speed: ac.Expr = self.velocity
        if any(self.brinks):  # friction then acts on the same flow, at the depths that the free fall leaves
            inlet_depth = self._at_least_brink(eq, 0, inlet_depth)
            outlet_depth = self._at_least_brink(eq, 1, outlet_depth)
            carrying_area = water.area
            water = self._water(self._flowing_depth(inlet_depth, outlet_depth))
            speed = speed * (carrying_area + FILM * FILM) / (water.area + FILM * FILM)
        wet = water._replace(radius=water.radius + FILM / 10)
        resistance = self.friction.resistance(wet, speed) * self.length + self.loss / (2 * GRAVITY)
        head = self._driving_head(eq, inlet_depth, outlet_depth)
        if self.flap:  # a head against the gate can stop the water, but not turn it
            moving = ac.clip(self.flap * speed / (10 * CREEP), 0, 1)
            head = head * ac.where(self.flap * head > 0, 1, moving, event=False)
        braking = resistance * (abs(speed) + CREEP)
        # Friction brings a shallow flow to its balance at once. Here that takes a moment, and is linear in the speed.
        slowing = 1 + _LEAD * response * (braking + ac.sqrt(abs(head) * resistance + _ROOT_GUARD))
        eq.add(self.depth == water.depth, der(self.lagging) == response * (head - braking * speed) / slowing)

    def _one_way(self, value: ac.Expr) -> ac.Expr:
        """The value, or 0 where its sign is against the flap gate."""
        return self.flap * ac.maximum(self.flap * value, 0) if self.flap else value

    def brink(self, eq: ac.Equations, end: int) -> ac.Expr:
        """The depth, in m, from which the present flow falls freely out of one end.

        Parameters
        ----------
        eq : Equations
            Those that are being written.
        end : {0, 1}
            The inlet or the outlet.
        """
        outline = self.outline
        full = Flowing(_NO_SECTION, float(outline.areas[-1]), float(outline.depths[-1]), float(outline.radii[-1]))
        slope = eq.default(ac.maximum(abs(self.inlet_invert - self.outlet_invert), LEAST_FALL) / self.length)
        full_speed = math.sqrt(slope / max(eq.default(self.friction.resistance(full, 1.0)), 1e-12))
        speeds = full_speed * (outline.radii / outline.radii[-1]) ** (2 / 3)
        if self.brinks[end] != "normal":
            # The critical speed would be infinite at a crown, where the surface has no width.
            widths = np.maximum(outline.widths, 0.2 * outline.widths.max() * (outline.depths / outline.height + 1e-6))
            speeds = np.maximum(speeds, np.sqrt(9.81 * outline.areas / widths))
        # The depth is nearly linear in the root of the flow, so few points will do. The last term makes the roots rise.
        roots = np.sqrt(np.maximum.accumulate(self.barrels * outline.areas * speeds)) + 1e-3 * outline.depths
        keep = thinned(roots, outline.depths, tolerance=0.01 * outline.depths + 0.003 * outline.height)
        leaving = ac.smooth.sqrt(self.flow if end else -self.flow, ac.quantity(1e-5, "m3/s"))
        return polyline(leaving, roots[keep], outline.depths[keep], ("m1.5/s0.5", "m"))

    def _at_least_brink(self, eq: ac.Equations, end: int, depth: ac.Expr) -> ac.Expr:
        return ac.maximum(depth, self.brink(eq, end)) if self.brinks[end] else depth

    def _flowing_depth(self, inlet_depth: ac.Expr, outlet_depth: ac.Expr) -> ac.Expr:
        """The mean depth in calm flow, and the upstream one in rapid flow. It is never more than that."""
        inlet_depth = ac.minimum(inlet_depth, self.outline.height)
        outlet_depth = ac.minimum(outlet_depth, self.outline.height)
        upstream = ac.where(self.velocity > 0, inlet_depth, outlet_depth, event=False)
        mean = (inlet_depth + outlet_depth) / 2
        froude = abs(self.velocity) / ac.sqrt(_HYDRAULIC_DEPTH * GRAVITY * (mean + FILM))
        calm = ac.clip(2 - 2 * froude, 0, 1)  # 1 up to a Froude number of 0.5, and 0 from 1
        return upstream - calm * ac.maximum(upstream - mean, 0)

    def _driving_head(self, eq: ac.Equations, inlet_depth: ac.Expr, outlet_depth: ac.Expr) -> ac.Expr:
        """The head that acts on the water.

        Friction is taken at the shallow end, so a conduit whose lower end is deeper gains in conveyance: it carries
        its normal flow until the backwater reaches well up.
        """
        fall = self.inlet_invert - self.outlet_invert
        if eq.default(fall) >= 0:
            sign = 1
            upper, lower = inlet_depth, outlet_depth
        else:
            sign = -1
            upper, lower = outlet_depth, inlet_depth
            fall = -fall
        drop = fall + upper - lower
        # The conveyance squared goes with about this power of the depth, up to this share of the height.
        power = 3 if self.outline.closed else 4
        share = 0.85 if self.outline.closed else 1.0
        upper, lower = (ac.minimum(depth, share * self.outline.height) + FILM for depth in (upper, lower))
        deepening = ac.maximum((upper + lower) / (2 * upper), 1)
        gain = ac.minimum(deepening**power, _MOST_GAIN)
        return sign * ac.maximum(drop, ac.minimum(ac.maximum(drop, 0) * gain, fall) + ac.minimum(drop, 0))
