"""Gates, orifices and valves."""

import acausal as ac
from acausal.library.water.constants import FILM, GRAVITY, HEAD_WIDTH, LEAST, Scalar
from acausal.library.water.link import Actuated, Link, positive
from acausal.library.water.ports import wetness
from acausal.library.water.sections import Section


def jet_speed(drop: Scalar) -> ac.Expr:
    """Torricelli's law, in either direction."""
    return ac.sqrt(2 * GRAVITY) * ac.smooth.signed_sqrt(drop, HEAD_WIDTH)


def _speed_through(depths: tuple[ac.Expr, ac.Expr], axis: Scalar) -> ac.Expr:
    """The speed through an opening. A side whose water is below the jet's `axis` leaves the jet free."""
    inlet_depth, outlet_depth = (ac.smooth.maximum(depth, axis, HEAD_WIDTH) for depth in depths)
    return jet_speed(inlet_depth - outlet_depth)


def _wet_height(depths: tuple[ac.Expr, ac.Expr], gap: Scalar) -> ac.Expr:
    """How much of an opening of height `gap` is under water on the higher side."""
    return ac.minimum(positive(ac.maximum(*depths)), gap)


class Gate(Actuated):
    r"""A sluice gate that opens from the bottom, in free or drowned flow.

    $$Q = c a b \sqrt{2g (h_1 - \max(h_2, c a))}$$

    Here $c$ is the `contraction`, $b$ the `width`, and $h_1$ and $h_2$ the depths over the `sill`. The gap $a$ is the
    `position` times the `height`, but at most $h_1$: with the water under its lip, the gate is a broad-crested weir.
    No water passes over it.

    Examples
    --------
    Drowned, with a drop of 1 m: $0.61 \cdot 0.5 \cdot 4.429 = 1.351$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Sluice(ac.Model):
    ...     upstream = water.FixedLevel(level=3)
    ...     gate = water.Gate(sill=0, width=1, height=0.5)
    ...     downstream = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.gate.inlet)
    ...         eq.connect(self.gate.outlet, self.downstream.port)
    >>> point = ac.compile(Sluice()).steady_state()
    >>> print(f"{point['gate.flow']:.3f}")
    1.351
    """

    sill: ac.Param = ac.param(unit="m", description="Level of the bottom of the opening.")
    width: ac.Param = ac.param(unit="m", min=0, description="Width of the opening.")
    height: ac.Param = ac.param(unit="m", min=0, description="Height of the gap when it is fully open.")
    contraction: ac.Param = ac.param(
        0.61, unit="1", min=0, max=0.99, description="Depth of the jet over the height of the gap."
    )

    def law(self, eq: ac.Equations) -> ac.Expr:
        depths = self.depths_over(eq, self.sill)
        jet = self.contraction * _wet_height(depths, self.share_open * self.height)
        return self.width * jet * _speed_through(depths, jet)


class Orifice(Actuated):
    r"""An opening in a thin wall, which a shutter covers from the top.

    $$Q = C A \sqrt{2g (h_1 - \max(h_2, a/2))}$$

    Here $C$ is the `coefficient`, and $h_1$ and $h_2$ are the depths over the `invert`. $A$ is the area of the
    section up to $a$, which is the `position` times its height, or $h_1$ if that is less.

    Parameters
    ----------
    section : Section
        The shape of the opening. It must be closed, such as `Circular(diameter=0.3)`.

    Examples
    --------
    A drowned hole of 0.3 m, with a drop of 1 m: $0.61 \cdot 0.0707 \cdot 4.429 = 0.191$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Wall(ac.Model):
    ...     upstream = water.FixedLevel(level=3)
    ...     hole = water.Orifice(section=water.Circular(diameter=0.3), invert=0)
    ...     downstream = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.hole.inlet)
    ...         eq.connect(self.hole.outlet, self.downstream.port)
    >>> point = ac.compile(Wall()).steady_state()
    >>> print(f"{point['hole.flow']:.3f}")
    0.191
    """

    section: Section
    invert: ac.Param = ac.param(unit="m", description="Level of the bottom of the opening.")
    coefficient: ac.Param = ac.param(0.61, unit="1", min=0, max=1, description="Discharge coefficient.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        if not isinstance(self.section, Section) or self.section.crown is None:
            raise ac.ModelError("Its section must be a closed one, such as Circular(diameter=0.3).")
        depths = self.depths_over(eq, self.invert)
        height = _wet_height(depths, self.share_open * self.section.crown)
        return self.coefficient * self.section.area(height) * _speed_through(depths, height / 2)


class Valve(Actuated):
    r"""A valve with a linear characteristic, in a full pipe with turbulent flow.

    $$Q = k_v x \sqrt{\Delta h}$$

    Here $k_v$ is `kv` and $x$ the `position`. Water passes either way. A maker's Kv, in m³/h at 1 bar, is 11,494
    times `kv`.

    Examples
    --------
    Half open under 4 m: $0.1 \cdot 0.5 \cdot 2 = 0.1$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     upstream = water.FixedLevel(level=4)
    ...     valve = water.Valve(kv=0.1, opening=0.5)
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.valve.inlet)
    ...         eq.connect(self.valve.outlet, self.downstream.port)
    >>> point = ac.compile(Main()).steady_state()
    >>> print(f"{point['valve.flow']:.3f}")
    0.100
    """

    kv: ac.Param = ac.param(unit="m2.5/s", min=0, description="Flow for a drop of 1 m, when fully open.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        root = ac.smooth.signed_sqrt(self.drop, HEAD_WIDTH)
        return self.kv * self.share_open * root * self.supply(eq, self.drop, FILM)


class Throttle(Valve):
    r"""A flow regulator: a valve that closes by itself, at once, so as to pass at most its limit either way.

    $$Q = \min(k_v x \sqrt{\Delta h}, Q_{max})$$

    Here $k_v$ is `kv`, $x$ the `position` and $Q_{max}$ the `limit`.

    Examples
    --------
    The open valve would pass 0.2 m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Outlet(ac.Model):
    ...     upstream = water.FixedLevel(level=4)
    ...     throttle = water.Throttle(kv=0.1, limit=0.05)
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.throttle.inlet)
    ...         eq.connect(self.throttle.outlet, self.downstream.port)
    >>> point = ac.compile(Outlet()).steady_state()
    >>> print(f"{point['throttle.flow']:.3f}")
    0.050
    """

    limit: ac.Var = ac.input(unit="m3/s", min=0, description="Greatest flow, either way.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        return ac.clip(super().law(eq), -self.limit, self.limit)


class FlapGate(Link):
    r"""A flap gate, or non-return valve, which passes water from inlet to outlet only.

    $$Q = C A \sqrt{2g \max(\Delta h - h_0, 0)}$$

    Here $C$ is the `coefficient`, $A$ the `area` and $h_0$ the `opening_head`. The whole area counts, so the law is
    for a submerged gate.

    Examples
    --------
    With a drop of 1 m: $0.61 \cdot 0.5 \cdot 4.429 = 1.351$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Outlet(ac.Model):
    ...     upstream = water.FixedLevel(level=3)
    ...     flap = water.FlapGate(area=0.5)
    ...     downstream = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.flap.inlet)
    ...         eq.connect(self.flap.outlet, self.downstream.port)
    >>> point = ac.compile(Outlet()).steady_state()
    >>> print(f"{point['flap.flow']:.3f}")
    1.351
    """

    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Area of the opening.")
    coefficient: ac.Param = ac.param(0.61, unit="1", min=0, max=1, description="Discharge coefficient.")
    opening_head: ac.Param = ac.param(0.0, unit="m", min=0, description="Drop at which it begins to open.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        speed = ac.sqrt(2 * GRAVITY) * ac.smooth.sqrt(self.drop - self.opening_head, HEAD_WIDTH)
        return self.coefficient * self.area * speed * wetness(eq, self.inlet)
