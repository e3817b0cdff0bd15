"""Local losses, and the pressure pipe."""

import math
from collections.abc import Sequence

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.cavitation import VAPOUR_HEAD, warn_of_vapour
from acausal.library.water.checks import check_scalar, check_type, is_numbers
from acausal.library.water.constants import CREEP, FILM, GRAVITY, LEAST, SPEED, Scalar, in_unit
from acausal.library.water.faces import driving_head
from acausal.library.water.friction import DarcyWeisbach, Flowing, Friction
from acausal.library.water.gates import jet_speed
from acausal.library.water.link import Link, Passage, has_storage, leak, positive
from acausal.library.water.sections import Circular, Section

_GIVE = ac.quantity(0.02, "s")  # how far ahead the velocity of a rigid column is taken beside a node without storage
_DRY_STOP = ac.quantity(1, "s")  # how soon water with nothing behind it comes to rest
_CRITICAL_DEPTH = 2 / 3  # of the head upstream, in a rectangular channel


class _InChannel(Link):
    """A loss at one place in a channel.

    Parameters
    ----------
    section : Section
        The cross-section of the channel, such as `Rectangular(width=2)`.
    """

    section: Section
    floor: ac.Param = ac.param(0.0, unit="m", description="Level of the channel's bed.")

    def _passing(self, eq: ac.Equations, choke: Scalar) -> tuple[Scalar, ac.Expr, ac.Expr]:
        """The area upstream, and the depths at inlet and outlet. Under `choke` of the other, a depth has no effect."""
        if not isinstance(self.section, Section):
            raise ac.ModelError(f"Its section must be one such as Rectangular(width=2), not {self.section!r}.")
        depths = self.depths_over(eq, self.floor)
        upstream = self.section.below_crown(positive(ac.maximum(*depths)))
        inlet_depth, outlet_depth = (ac.smooth.maximum(depth, choke * upstream, FILM) for depth in depths)
        return self.section.area(upstream), inlet_depth, outlet_depth


class LocalLoss(_InChannel):
    r"""A local head loss in a channel with subcritical flow.

    $$\Delta h = \frac{Q^2}{2g (C A_1)^2}$$

    Here $C$ is the `coefficient`, and $A_1$ the wetted area upstream. The flow chokes: the depth downstream counts as
    at least 2/3 of that upstream.

    Examples
    --------
    From 2 m to 1.75 m deep, 1 m wide: $0.8 \cdot 2 \cdot 4.429 \cdot 0.5 = 3.544$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Screen(ac.Model):
    ...     upstream = water.FixedLevel(level=2)
    ...     loss = water.LocalLoss(section=water.Rectangular(width=1), coefficient=0.8)
    ...     downstream = water.FixedLevel(level=1.75)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.loss.inlet)
    ...         eq.connect(self.loss.outlet, self.downstream.port)
    >>> point = ac.compile(Screen()).steady_state()
    >>> print(f"{point['loss.flow']:.3f}")
    3.544
    """

    coefficient: ac.Param = ac.param(
        unit="1", min=LEAST, max=100, description="Discharge coefficient on the wetted area upstream."
    )

    def law(self, eq: ac.Equations) -> ac.Expr:
        area, inlet_depth, outlet_depth = self._passing(eq, _CRITICAL_DEPTH)
        return self.coefficient * area * jet_speed(inlet_depth - outlet_depth)


class Bend(_InChannel):
    r"""A bend in a channel with subcritical flow, by the energy equation.

    $$h_1 + \frac{U_1^2}{2g} = h_2 + (1 + k) \frac{U_2^2}{2g}$$

    Here `k` is the loss, $h_1$ and $h_2$ are the depths before and after, and $U = Q / A$. The ratio $A_2 / A_1$ of the
    areas is taken as $h_2 / h_1$, or as 1 in a closed section. The flow chokes at the $h_2$ that passes most.

    Examples
    --------
    From 2 m to 1.8 m deep, 1 m wide: $U_2^2 = 2g \cdot 0.2 / (1.3 - 0.81)$, so $Q = 1.8 \cdot 2.830$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Corner(ac.Model):
    ...     upstream = water.FixedLevel(level=2)
    ...     bend = water.Bend(section=water.Rectangular(width=1), k=0.3)
    ...     downstream = water.FixedLevel(level=1.8)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.bend.inlet)
    ...         eq.connect(self.bend.outlet, self.downstream.port)
    >>> point = ac.compile(Corner()).steady_state()
    >>> print(f"{point['bend.flow']:.2f}")
    5.09
    """

    k: ac.Param = ac.param(0.3, unit="1", min=1e-3, description="Loss, in velocity heads after the bend.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        # The flow is greatest at the ratio of depths r that solves r**3 = (1 + k) (3 r - 2).
        root = ac.sqrt(1 + self.k)
        choke = 2 * root * ac.cos((ac.acos(-1 / root) + 4 * math.pi) / 3)
        area, inlet_depth, outlet_depth = self._passing(eq, choke)
        ratio: Scalar = 1.0  # of the area after the bend to that before
        if self.section.crown is None:
            lower = ac.minimum(inlet_depth, outlet_depth) + FILM / 1000
            higher = ac.maximum(inlet_depth, outlet_depth) + FILM / 1000
            ratio = lower / higher
        return area * ratio * jet_speed(inlet_depth - outlet_depth) / ac.sqrt(1 + self.k - ratio**2)


class PressurePipe(Passage):
    r"""A pipe that is always full, whose water moves as a rigid column.

    $$\frac{L}{g} \frac{dv}{dt} = \Delta h - L S_f - K \frac{v |v|}{2g}, \quad Q = \frac{\pi D^2}{4} v$$

    Here $L$ is the `length`, $D$ the `diameter`, $K$ the `loss`, $v$ the `velocity` and $S_f$ the friction slope. It
    has mass oscillations, but no water hammer, for which there is `ElasticPipe`. The water starts at rest. A run warns
    when the pressure at an end falls under the `vapour_head`.

    Parameters
    ----------
    friction : friction law, default DarcyWeisbach()
        The law of $S_f$.
    profile : pair of float, optional
        The levels of its axis at the inlet and at the outlet, in m. They serve only for that warning. By default it
        lies at the datum, or as low as the water in a store at its other end.
    vapour_head : float or parameter, default -10.1
        The pressure head at which the water boils, in m.

    Examples
    --------
    Without friction, a drop of 1 m and a loss of one velocity head give $v = \sqrt{2g}$.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Siphon(ac.Model):
    ...     upstream = water.FixedLevel(level=1)
    ...     pipe = water.PressurePipe(length=10, diameter=0.5, loss=1, friction=water.Manning(n=0))
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Siphon()).simulate(60)
    >>> print(f"{result['pipe.velocity'][-1]:.2f}")
    4.43
    """

    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length of the pipe.")
    diameter: ac.Param = ac.param(unit="m", min=LEAST, description="Inner diameter.")
    loss: ac.Param = ac.param(0.0, unit="1", min=0, description="Sum of the minor losses, in velocity heads.")
    friction: Friction = DarcyWeisbach()
    profile: Sequence[float] | None = None
    vapour_head: Scalar = VAPOUR_HEAD
    velocity: ac.Var = ac.var(unit="m/s", start=0.0, nominal=SPEED, description="Mean velocity, from inlet to outlet.")

    def build(self) -> None:
        if not isinstance(self.friction, Friction):
            raise ac.ModelError(f"PressurePipe.friction must be a law such as Manning(n=0.013), not {self.friction!r}.")
        is_pair = is_numbers(self.profile) and list(np.asarray(self.profile).shape) == [2]
        check_type(self, "profile", self.profile is None or is_pair, "two levels, such as (0, 12)")
        check_scalar(self, "vapour_head")
        self.section = Circular(diameter=self.diameter)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        u = self.velocity
        area = self.section.full_area
        water = Flowing(self.section, area, depth=self.diameter, radius=self.diameter / 4)
        resistance = self.friction.resistance(water, u)
        lost = (resistance * self.length + self.loss / (2 * GRAVITY)) * u * ac.smooth.abs(u, CREEP)
        head = driving_head(self.drop, self.supply(eq, self.drop, FILM), u)
        acceleration = GRAVITY / self.length * (head - lost)
        # Beside a node without storage, rigid water would leave the head there undefined whenever the other
        # side is shut or choked. So it gives a little, which makes no difference to steady flow.
        moving = u if has_storage(eq, self.inlet, self.outlet) else u + _GIVE * acceleration
        eq.add(
            der(u) == acceleration - (1 - self.supply(eq, u, CREEP)) * u / _DRY_STOP,
            self.flow == area * moving * self.supply(eq, moving, CREEP) + leak(eq, self.inlet, self.outlet),
        )
        self._watch_pressure(eq)

    def _watch_pressure(self, eq: ac.Equations) -> None:
        vapour_head = in_unit(self.vapour_head, "m")
        for k, (end, other) in enumerate(((self.inlet, self.outlet), (self.outlet, self.inlet))):
            if self.profile is not None:
                warn_of_vapour(eq, end.head - ac.quantity(self.profile[k], "m"), vapour_head)
            elif not has_storage(eq, end):
                level = ac.minimum(other.head, 0) if has_storage(eq, other) else 0.0
                warn_of_vapour(
                    eq, end.head - level, vapour_head, ". If the pipe lies under the datum, give its profile"
                )
