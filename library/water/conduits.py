"""Network conduits.

For a whole town, a pipe has one flow, and its water is counted in the nodes at its ends. It stores nothing, so
substances pass at once. For what happens along one pipe, use a `Channel`.

The laws of conduits, nodes and regulators are piecewise linear in places, and have corners at which an optimizer may
stop.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.brinks import brink_depth
from acausal.library.water.checks import check_flap, check_scalar, check_type, check_value, is_scalar
from acausal.library.water.constants import CREEP, FILM, GRAVITY, LEAST, SPEED, Scalar, in_unit
from acausal.library.water.friction import Flowing, Friction, Manning
from acausal.library.water.link import Passage
from acausal.library.water.outlines import Outline
from acausal.library.water.sections import Section

Brink = Literal["critical", "normal"] | None
_CONVECTION = ("calm", "always", "never")
_NORMAL_FLOW = ("both", "slope", "froude", "never")
LEAST_FALL = 3e-4  # m; a level bed has the normal depth of one that falls by this
# The head is taken a moment ahead, which damps the surges between small manholes. Steady flow stays as it is.
# A longer one lets a short conduit pass too much while the head rises, and a shorter one takes more steps.
_LEAD = ac.quantity(2.5, "s")
_HOLD = ac.quantity(4.0, "s")  # in which a flow that is over its limit is brought down to it
# SWMM's limits on the flow switch on and off. Ours lift gradually, by these.
_GAIN = 30.0  # on what the upper end is deeper than the lower, as a further fall
_RELEASE = ac.quantity(100.0, "1/s")  # m/s for each metre over the crown
_ADVERSE = ac.quantity(0.02, "m")  # of head against a rapid flow, at which it counts as calm
_CLOSING = 0.02  # of the height, over which a part-full conduit takes on the friction law of a full one
# Behind a shut flap gate the speed rests just under 0. At 0 itself the flow has a corner, which would stall the solver.
_SEATED = ac.quantity(0.01, "m/s")
_SHUTTING = ac.quantity(0.2, "s")
_FASTEST = ac.quantity(15.0, "m/s")
_PUDDLE = ac.quantity(1e-5, "m2")  # keeps a ratio of two areas defined
_ROOT_GUARD = ac.quantity(1e-6, "s2")  # keeps the slope of a square root finite at rest
_NO_SECTION = Section()  # a friction law takes a section, and a conduit has only an outline


class _Inlet(Protocol):
    """What limits the flow into a culvert."""

    def capacity(self, depth: ac.Expr, slope: ac.Expr) -> ac.Expr:
        """The greatest flow of one barrel, in m³/s, at a headwater depth and the barrel's slope."""


class _Sections(NamedTuple):
    """The water along a conduit, in the direction of its flow."""

    upstream: Flowing
    middle: Flowing
    downstream: Flowing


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
    depth: ac.Var = ac.var(unit="m", description="Mean depth.")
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
        water = self._at_inlet(eq)
        eq.add(
            self.depth == water.depth,
            self.velocity == self._normal_velocity(water),
            self.flow == self._passing(water.area * self.velocity),
        )

    def _at_inlet(self, eq: ac.Equations) -> Flowing:
        eq.require(self.inlet_invert > self.outlet_invert, "a kinematic wave needs a falling bed")
        return self._water(ac.clip(self.inlet.head - self.inlet_invert, 0, depth_at_capacity(self.outline)))

    def _normal_velocity(self, water: Flowing) -> ac.Expr:
        slope = (self.inlet_invert - self.outlet_invert) / self.length
        return ac.sqrt(slope / self.friction.resistance_at_slope(water, slope))


def depth_at_capacity(outline: Outline) -> float:
    """The least depth at which the normal flow is that of the full conduit."""
    conveyance = outline.areas * outline.radii ** (2 / 3)
    rising = slice(int(conveyance.argmax()) + 1)
    return float(np.interp(conveyance[-1], np.maximum.accumulate(conveyance[rising]), outline.depths[rising]))


class Conduit(_Conduit):
    r"""A conduit under dynamic wave routing: SWMM's momentum balance between two nodes.

    $$\frac{L}{g} \frac{du}{dt} = \Delta h - \frac{Q |Q|}{A_w} \left(\frac{k L}{A_m} + \frac{1}{2g} \sum \frac{K}{A}
    - \sigma \frac{A_2 - A_1}{g A_m^2}\right), \quad Q = A_1 u$$

    Here $L$ is the `length`, and $k$ the resistance of the friction law. $A_1$, $A_m$ and $A_2$ are the flow areas
    upstream, at the mean depth and downstream. Each minor loss $K$ counts at its own area $A$. $A_w$, and the
    hydraulic radius for $k$, are those of the mean depth up to a Froude number of 0.5, and those upstream from 1. The
    share $\sigma$ of the convective term falls from 1 to 0 between the same numbers.

    While its upper end is not full, it carries at most the normal flow of the depth there, if the lower end is the
    deeper or the flow is rapid. The head is taken 2.5 s ahead, and friction and the limits act over a few seconds.
    That damps surges between manholes, and leaves steady flow as it is.

    Parameters
    ----------
    loss : float or parameter, default 0
        The minor loss along it, in velocity heads.
    end_losses : pair of float or parameter, default (0, 0)
        The minor losses at the inlet and at the outlet.
    flap : {0, 1, -1}, default 0
        A flap gate: 1 passes water forwards only, and -1 backwards only.
    brinks : pair of {None, "normal", "critical"}, default (None, None)
        For the inlet and for the outlet, the depth from which water falls freely when it leaves there: the normal
        depth, or with `"critical"` the lesser of the normal and the critical depth.
    convection : {"calm", "always", "never"}, default "calm"
        When the convective term counts. With `"always"`, $\sigma$ is 1.
    normal_flow : {"both", "slope", "froude", "never"}, default "both"
        What limits it to the normal flow: a deeper lower end (`"slope"`), rapid flow (`"froude"`), or both.
    inlet_control : InletControl, optional
        The inlet of a culvert, whose capacity limits the flow in place of the normal flow, until the barrel is full.
    part_full : friction law, optional
        The law while either end is under its crown. By default, `friction` holds then too.
    least_slope : float, default 0
        The normal flow is that of at least this slope.
    lengthening : float, default 1
        A factor on the length in its inertia.
    slot : bool, default False
        A Preissmann slot over the crown counts in the mean depth and in the flow areas, as in SWMM.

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
    end_losses: tuple[Scalar, Scalar] = (0.0, 0.0)
    flap: Literal[-1, 0, 1] = 0
    brinks: tuple[Brink, Brink] = (None, None)
    convection: Literal["calm", "always", "never"] = "calm"
    normal_flow: Literal["both", "slope", "froude", "never"] = "both"
    inlet_control: _Inlet | None = None
    part_full: Friction | None = None
    least_slope: float = 0.0
    lengthening: float = 1.0
    slot: bool = False
    lagging: ac.Var = ac.var(
        unit="m/s",
        start=0.0,
        nominal=3 * SPEED,
        description="The state: the velocity upstream, less what the head will add in 2.5 s.",
    )

    def build(self) -> None:
        super().build()
        for name in ("loss", "least_slope", "lengthening"):
            check_scalar(self, name)
        check_flap(self)
        check_type(self, "end_losses", _is_pair(self.end_losses) and all(map(is_scalar, self.end_losses)), "a pair")
        are_known = _is_pair(self.brinks) and all(brink in (None, "normal", "critical") for brink in self.brinks)
        check_value(self, "brinks", are_known, "a pair, of which each is None, 'normal' or 'critical'")
        check_value(self, "convection", self.convection in _CONVECTION, f"one of {_CONVECTION}")
        check_value(self, "normal_flow", self.normal_flow in _NORMAL_FLOW, f"one of {_NORMAL_FLOW}")
        check_value(self, "lengthening", self.lengthening >= 1, "at least 1")
        for name, method in (("inlet_control", "capacity"), ("part_full", "resistance")):
            value = getattr(self, name)
            check_type(self, name, value is None or hasattr(value, method), f"an object with a method {method}")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        fall = self.inlet_invert - self.outlet_invert
        downhill = 1 if eq.default(fall) >= 0 else -1
        depths = [
            ac.maximum(self.inlet.head - self.inlet_invert, 0),
            ac.maximum(self.outlet.head - self.outlet_invert, 0),
        ]
        speed = self.lagging + _LEAD * self._response * self._one_way(fall + depths[0] - depths[1])
        upstream = self._filled(ac.where(speed > 0, *depths, event=False))
        eq.add(self.flow == self._passing(upstream.area * self._one_way(speed)))

        # A free fall sets the depth only where the water leaves, so the flow above does not depend on it.
        depths = [ac.maximum(d, self.brink(eq, end)) if self.brinks[end] else d for end, d in enumerate(depths)]
        counted = depths if self.slot else [ac.minimum(depth, self.outline.height) for depth in depths]
        middle = self._filled((counted[0] + counted[1]) / 2)
        downstream = self._filled(ac.where(speed > 0, depths[1], depths[0], event=False))
        acceleration = self._acceleration(speed, depths, _Sections(upstream, middle, downstream), downhill)
        if self.flap:  # a head against the gate can stop the water, but not turn it
            acceleration = self.flap * ac.maximum(self.flap * acceleration, -(self.flap * speed + _SEATED) / _SHUTTING)
        upper, lower = depths[::downhill]
        holding = (self._greatest_speed(upstream, upper, lower, downhill) - downhill * speed) / _HOLD
        eq.add(
            self.depth == middle.depth,
            self.velocity == self.flow / (middle.area + _PUDDLE),
            der(self.lagging) == downhill * ac.minimum(downhill * acceleration, holding),
        )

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
        full = Flowing(_NO_SECTION, float(outline.areas[-1]), outline.height, float(outline.radii[-1]))
        resistance = eq.default((self.part_full or self.friction).resistance(full, 1.0))
        full_speed = math.sqrt(eq.default(self._slope) / max(resistance, 1e-12))
        leaving = (self.flow if end else -self.flow) / self.barrels
        return brink_depth(outline, leaving, full_speed, critical=self.brinks[end] != "normal")

    @property
    def _response(self) -> ac.Expr:
        """The acceleration for each metre of head."""
        return GRAVITY / (self.length * self.lengthening)

    @property
    def _slope(self) -> ac.Expr:
        """That of the normal flow."""
        fall = ac.maximum(abs(self.inlet_invert - self.outlet_invert), LEAST_FALL)
        return ac.maximum(fall / self.length, self.least_slope)

    def _filled(self, depth: ac.Expr) -> Flowing:
        """The water at a depth that may be over the crown."""
        outline = self.outline
        water = self._water(ac.minimum(depth, outline.height))
        if not (self.slot and outline.closed):
            return water
        filling = ac.maximum(depth / ac.quantity(outline.height, "m"), 1)
        box = ac.quantity(self.barrels * outline.height * float(outline.widths.max()), "m2")
        return water._replace(area=water.area + box * (filling - 1) * slot_width(filling))

    def _one_way(self, value: ac.Expr) -> ac.Expr:
        """The value, or 0 where its sign is against the flap gate."""
        return self.flap * ac.maximum(self.flap * value, 0) if self.flap else value

    def _celerity(self, water: Flowing) -> ac.Expr:
        """The speed of a small wave."""
        width = self.barrels * self.outline.surface_width(in_unit(water.depth, "m"))
        return ac.sqrt(GRAVITY * (water.area + _PUDDLE) / (width + FILM))

    def _acceleration(self, speed: ac.Expr, depths: Sequence[ac.Expr], water: _Sections, downhill: int) -> ac.Expr:
        """The momentum balance, for the speed upstream. `depths` are those at the inlet and at the outlet."""
        upstream, middle, downstream = (section.area + _PUDDLE for section in water)
        head = self.inlet_invert - self.outlet_invert + depths[0] - depths[1]
        velocity = speed * upstream / middle
        froude = velocity / self._celerity(water.middle)
        rapid = ac.clip(2 * downhill * froude - 1, 0, 1) * ac.clip(1 + downhill * head / _ADVERSE, 0, 1)
        area = middle + rapid * (upstream - middle)
        radius = water.middle.radius + rapid * (water.upstream.radius - water.middle.radius) + FILM / 10

        # Each resistance is a head over a velocity squared.
        along = self._friction(water.middle._replace(radius=radius), velocity, depths) + self.loss / (2 * GRAVITY)
        resistance = along * upstream / middle
        if any(isinstance(loss, ac.Expr) or loss for loss in self.end_losses):
            entering = ac.where(speed > 0, *self.end_losses, event=False)
            leaving = sum(self.end_losses) - entering
            resistance += (entering + leaving * upstream / downstream) / (2 * GRAVITY)
        braking = resistance * upstream / area * abs(speed) + along * CREEP
        # Friction brings a shallow flow to its balance at once. Here that takes a moment, and is linear in the speed.
        slowing = 1 + _LEAD * self._response * (braking + ac.sqrt(abs(head) * along + _ROOT_GUARD))
        if self.convection != "never":
            share = ac.clip(2 - 2 * abs(froude), 0, 1) if self.convection == "calm" else 1
            head = head + share * velocity * abs(velocity) * (downstream - upstream) / (GRAVITY * area)
        acceleration: ac.Expr = self._response * (head - braking * speed) / slowing
        return acceleration

    def _friction(self, water: Flowing, velocity: ac.Expr, depths: Sequence[ac.Expr]) -> Scalar:
        """The head lost by friction, over the velocity squared."""
        resistance = self.friction.resistance(water, velocity)
        if self.part_full is not None:
            filling = ac.minimum(*depths) / ac.quantity(self.outline.height, "m")
            share = ac.clip((1 - filling) / _CLOSING, 0, 1)
            resistance += share * (self.part_full.resistance(water, velocity) - resistance)
        return resistance * self.length

    def _greatest_speed(self, upstream: Flowing, upper: ac.Expr, lower: ac.Expr, downhill: int) -> ac.Expr:
        """The limit on the speed downhill, given the depths at the upper and the lower end."""
        height = self.outline.height
        if self.inlet_control is not None:
            capacity = self.barrels * self.inlet_control.capacity(upper, self._slope)
            return capacity / (upstream.area + _PUDDLE) + _RELEASE * ac.maximum(ac.minimum(upper, lower) - height, 0)
        wet = upstream._replace(radius=upstream.radius + FILM / 10)
        resistance = (self.part_full or self.friction).resistance_at_slope(wet, self._slope)
        released = _RELEASE * ac.maximum(upper - height, 0)
        most = _FASTEST + released
        if self.normal_flow in ("both", "slope"):
            deeper = ac.maximum(upper - ac.minimum(lower, height), 0)
            most = ac.sqrt((self._slope + _GAIN * deeper / self.length) / resistance)
        if self.normal_flow in ("both", "froude"):
            if self.brinks[downhill > 0]:  # a free fall lifts this limit
                tailwater = (self.outlet.head - self.outlet_invert, self.inlet.head - self.inlet_invert)[downhill < 0]
                released += _RELEASE * (lower - ac.maximum(tailwater, 0))
            # A flow that is cut to the normal flow as it turns rapid stays critical, if that is more.
            critical = ac.maximum(ac.sqrt(self._slope / resistance), self._celerity(upstream))
            most = ac.minimum(most, critical + released)
        return most


def slot_width(filling: Any) -> Any:
    """Sjöberg's slot, as a share of a conduit's greatest width, given the depth over its height."""
    return np.maximum(0.5423 * np.exp(-(filling**2.4)), 0.01)


def _is_pair(value: object) -> bool:
    return isinstance(value, Sequence) and len(value) == 2
