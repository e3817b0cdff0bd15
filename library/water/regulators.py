r"""SWMM regulators and pumps.

Their laws are those of the SWMM Reference Manual, volume II, chapter 6. Here $h_1$ and $h_2$ are the depths over the
`crest` on the higher and the lower side, and $x$ is the `position`. A weir's flow that goes with $h_1^m$ is drowned
by Villemonte's factor:

$$\left(1 - (h_2 / h_1)^m\right)^{0.385}$$
"""

from collections.abc import Sized
from typing import Literal

import acausal as ac
from acausal.library.water.checks import check_flap, check_scalar, check_type
from acausal.library.water.constants import DRAWDOWN, FILM, GRAVITY, LEAST, Scalar
from acausal.library.water.link import Actuated, Link
from acausal.library.water.outlines import Outline
from acausal.library.water.polyline import Points, check_rising, polyline
from acausal.library.water.ports import floor_at
from acausal.library.water.weirs import drowned

_METRE = ac.quantity(1.0, "m")
_SHARP_CREST = 0.414  # the discharge coefficient of a sharp weir, over sqrt(2 g)
_ARMCO = ac.quantity(2.083, "s/m0.5")  # 1.15 in feet
# A drowned law goes with the root of the drop. If the solver's error in that is wider than the root's rounding, its
# steps jump to and fro across 0 for good.
_NEARLY_LEVEL = ac.quantity(0.01, "m")
_WATCH_NOMINAL = 300.0  # m, of which the default atol is 0.3 mm
_WATCH_TIME = ac.quantity(0.01, "s")  # shorter than any step that the solver would settle on
_CONTRACTION = 0.1  # of the head: what each end contraction takes from a weir's width, by Francis's formula


class Regulator(Actuated):
    r"""A link whose flow follows from the depths over its crest on the higher and the lower side.

    Parameters
    ----------
    flap : {0, 1, -1}, default 0
        A flap gate: 1 passes water forwards only, and -1 backwards only.
    free : bool, default False
        It discharges freely, and feels no tailwater.
    watched : bool, default False
        The solver keeps the error of its drop within the tolerance, which takes a state more. Use it beside a node
        whose plan area gets very small: there, a small error in the volume is a large one in the level.
    flap_loss : bool, default False
        The flap gate of an orifice or a weir costs a head of $4 (v^2 / g) e^{-2.08 v / \sqrt{h}}$, where $v$ is the
        velocity in the opening and $h$ the head on it. That is ARMCO's formula, in SI.
    """

    crest: ac.Param = ac.param(unit="m", description="Level of the crest, or of the bottom of the opening.")
    flap: Literal[-1, 0, 1] = 0
    free: bool = False
    flap_loss: bool = False
    watched: bool = False

    def build(self) -> None:
        check_flap(self)
        if self.watched:
            self.watched_drop = ac.var(
                unit="m",
                start=0.0,
                nominal=_WATCH_NOMINAL,
                description="A state that follows the drop, for the solver.",
            )

    def law(self, eq: ac.Equations) -> ac.Expr:
        if self.free:
            inlet_depth = self.inlet.head - self.crest
            outlet_depth = 0 * _METRE
        else:
            inlet_depth, outlet_depth = self.depths_over(eq, self.crest)
        if self.watched:
            drop = ac.maximum(inlet_depth, 0) - ac.maximum(outlet_depth, 0)
            eq.add(ac.der(self.watched_drop) == (drop - self.watched_drop) / _WATCH_TIME)
        forwards = inlet_depth > outlet_depth
        high = ac.where(forwards, inlet_depth, outlet_depth, event=False)
        low = ac.where(forwards, outlet_depth, inlet_depth, event=False)
        passes_forwards = 1.0 if self.flap >= 0 else 0.0
        passes_backwards = 1.0 if self.flap <= 0 else 0.0
        direction = ac.where(forwards, passes_forwards, -passes_backwards, event=False)
        return direction * self._discharge(ac.maximum(high, 0), ac.maximum(low, 0), forwards)

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        """The flow from the higher side to the lower, given the depths there."""
        raise NotImplementedError

    def _left_by_flap(self, ratio: ac.Expr) -> Scalar:
        """The share of the head that the flap gate leaves, given the velocity over the root of the head."""
        if not self.flap_loss:
            return 1.0
        return 1 - 4 * ratio * ratio / GRAVITY * ac.exp(-_ARMCO * ratio)


def _root(head: ac.Expr) -> ac.Expr:
    return ac.smooth.signed_sqrt(head, _NEARLY_LEVEL)


def _jet_root(high: ac.Expr, low: ac.Expr, gap: ac.Expr) -> ac.Expr:
    """The root of the head on an opening in a wall: over its middle, or over the tailwater if that is higher."""
    return _root(high - ac.minimum(ac.maximum(low, gap / 2), high))


def _covered(high: ac.Expr, gap: ac.Expr, as_weir: ac.Expr, as_orifice: ac.Expr) -> ac.Expr:
    """Weir flow until the opening is covered, and orifice flow from a tenth of the gap higher.

    The two laws part when they are drowned, so one gives way to the other gradually.
    """
    return as_weir + ac.smooth.step(high - gap, 0.1 * gap + FILM) * (as_orifice - as_weir)


class ShapedOrifice(Regulator):
    r"""An orifice of any outline, in a wall or in the floor, which is a weir until it is covered.

    It shuts from the top, to a gap $a$ that is $x$ times its height and has the area $A$. With $C$ the `coefficient`,
    a covered opening in a wall passes

    $$Q = C A \sqrt{2g (h_1 - \max(h_2, a/2))}$$

    and one in the bottom

    $$Q = C A \sqrt{2g (h_1 - h_2)}$$

    Until it is covered it is a weir, with $m = 1.5$, whose flow meets that law.

    Parameters
    ----------
    outline : Outline
        The shape of the opening.
    bottom : bool, default False
        It lies in the floor, not in a wall.

    Examples
    --------
    A drowned hole of 0.3 m, with a drop of 1 m: $0.65 \cdot 0.0707 \cdot 4.429 = 0.20$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Wall(ac.Model):
    ...     upstream = water.FixedLevel(level=3)
    ...     hole = water.ShapedOrifice(outline=water.Outline.circle(0.3), crest=0)
    ...     downstream = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.hole.inlet)
    ...         eq.connect(self.hole.outlet, self.downstream.port)
    >>> point = ac.compile(Wall()).steady_state()
    >>> print(f"{point['hole.flow']:.2f}")
    0.20
    """

    outline: Outline
    bottom: bool = False
    coefficient: ac.Param = ac.param(0.65, unit="1", min=0, description="Discharge coefficient.")

    def build(self) -> None:
        super().build()
        check_type(self, "outline", isinstance(self.outline, Outline), "an outline, such as Outline.circle(0.3)")

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        gap = self.share_open * self.outline.height * _METRE
        area, _ = self.outline.wetted(gap)
        root_of_head = self._in_floor(high, low, gap) if self.bottom else self._in_wall(high, low, gap)
        velocity = self.coefficient * ac.sqrt(2 * GRAVITY) * root_of_head
        if self.flap_loss:
            covered = ac.smooth.step(high - gap, 0.1 * gap + FILM)
            as_weir = self._left_by_flap(velocity / ac.sqrt(high + FILM)) ** 1.5
            as_orifice = self._left_by_flap(self.coefficient * ac.sqrt(2 * GRAVITY)) ** 0.5
            velocity *= as_weir + covered * (as_orifice - as_weir)
        return area * velocity

    def _in_floor(self, high: ac.Expr, low: ac.Expr, gap: ac.Expr) -> ac.Expr:
        """The root of the effective head. Up to a critical drop, the rim of the opening is a weir."""
        width = float(self.outline.widths[0]) * _METRE
        is_rectangular = self.outline.widths[0] != 0
        area_over_rim = gap * width / (2 * (gap + width)) if is_rectangular else gap / 4
        critical = self.coefficient * area_over_rim / _SHARP_CREST + FILM
        weir = _root(critical) * ac.smooth.power((high - low) / critical, 1.5, 0.01) * drowned(high, low, 1.5)
        return _covered(high - low, critical, ac.minimum(weir, _root(high - low)), _root(high - low))

    def _in_wall(self, high: ac.Expr, low: ac.Expr, gap: ac.Expr) -> ac.Expr:
        """The root of the effective head. Up to the top of the gap, its bottom is a weir."""
        gap = gap + LEAST * _METRE
        free = ac.where(high < gap, ac.sqrt(gap / 2) * (high / gap) ** 1.5, _root(high - gap / 2), event=False)
        return _covered(high, gap, free * drowned(high, low, 1.5), _jet_root(high, low, gap))


class ShapedWeir(Regulator):
    r"""A weir with a rectangular, triangular or trapezoidal notch.

    $$Q = C b h_1^{1.5} + C_e s h_1^{2.5}$$

    Here $C$ is the `coefficient`, $b$ the `width`, $C_e$ the `end_coefficient` and $s$ the `side_slope`. Each term is
    drowned by Villemonte's factor. It shuts by raising its crest within the notch, and $b$ is then the width at that
    crest.

    Parameters
    ----------
    coefficient_curve : pair of sequences of float, optional
        `(heads, factors)`: a factor on $C$ over $h_1$ in m, held beyond its ends.
    contractions : float, default 0
        The number of end contractions, each of which takes $0.1 h_1$ from $b$.
    side : bool, default False
        It lies along the flow. Forwards, the first term is then $C b^{0.83} h_1^{1.67}$. Either way it is drowned
        with $m = 5/3$.
    surcharges : bool, default True
        Over the top of the notch it is an orifice. Otherwise the flow rises no more.

    Examples
    --------
    A free weir, 2 m wide, under 0.25 m: $1.84 \cdot 2 \cdot 0.125 = 0.46$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Overflow(ac.Model):
    ...     upstream = water.FixedLevel(level=1.25)
    ...     weir = water.ShapedWeir(crest=1, height=1, width=2)
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.weir.inlet)
    ...         eq.connect(self.weir.outlet, self.downstream.port)
    >>> point = ac.compile(Overflow()).steady_state()
    >>> print(f"{point['weir.flow']:.3f}")
    0.460
    """

    height: ac.Param = ac.param(unit="m", min=LEAST, description="Height of the notch.")
    width: ac.Param = ac.param(unit="m", min=0, description="Width at the bottom of the notch.")
    side_slope: ac.Param = ac.param(
        0.0, unit="1", min=0, description="Of each end of the notch, horizontal over vertical."
    )
    coefficient: ac.Param = ac.param(
        1.84, unit="m0.5/s", min=0, description="Weir coefficient of the rectangular part."
    )
    end_coefficient: ac.Param = ac.param(
        1.38, unit="m0.5/s", min=0, description="Weir coefficient of the two triangular ends together."
    )
    coefficient_curve: tuple[Points, Points] | None = None
    contractions: float = 0
    side: bool = False
    surcharges: bool = True

    def build(self) -> None:
        super().build()
        check_scalar(self, "contractions")

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        gap = self.share_open * self.height
        high, low = (ac.maximum(depth - (self.height - gap), 0) for depth in (high, low))
        head = ac.minimum(high, gap)
        width = self.width + 2 * self.side_slope * (self.height - gap)
        width = ac.maximum(width - _CONTRACTION * self.contractions * head, 0)
        middle = self.coefficient * width * head**1.5
        if self.side:
            along = self.coefficient * (width / _METRE) ** 0.83 * (head / _METRE) ** 1.67 * _METRE**2.5
            middle = ac.where(forwards, along, middle, event=False)
        if self.coefficient_curve:
            middle = middle * _read_curve(self, "coefficient_curve", head, "1")
        ends = self.end_coefficient * self.side_slope * head**2.5
        at_top = middle + ends
        if self.flap_loss:
            opening = (width + self.side_slope * head) * head + (FILM / 10) ** 2
            left = self._left_by_flap((middle + ends) / (opening * ac.sqrt(head + FILM / 10)))
            middle, ends = middle * left**1.5, ends * left**2.5
        weir = middle * drowned(high, low, 5 / 3 if self.side else 1.5) + ends * drowned(high, low, 2.5)
        if not self.surcharges:
            return weir
        jet = _jet_root(high, low, gap) / ac.sqrt(gap / 2 + LEAST * _METRE)
        return _covered(high, gap, weir, at_top * jet)


class RatedOutlet(Regulator):
    r"""An outlet whose flow is a rating of the depth over its crest: a power law, or a curve.

    $$Q = x C h_1^n$$

    Here $C$ is the `coefficient` and $n$ the `exponent`, with $h_1$ in m and $Q$ in m³/s. The head counts as at least
    1 mm, and the flow fades over the last 10 mm of drop.

    Parameters
    ----------
    curve : pair of sequences of float, optional
        `(heads, flows)`, in m and m³/s, held beyond its ends. It takes the place of $C h_1^n$.
    exponent : float, default 0.5
        The power $n$.
    by_head : bool, default False
        The drop $h_1 - h_2$ takes the place of $h_1$.

    Examples
    --------
    Under 4 m: $0.1 \sqrt{4} = 0.2$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Basin(ac.Model):
    ...     upstream = water.FixedLevel(level=4)
    ...     vortex = water.RatedOutlet(crest=0, coefficient=0.1)
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.vortex.inlet)
    ...         eq.connect(self.vortex.outlet, self.downstream.port)
    >>> point = ac.compile(Basin()).steady_state()
    >>> print(f"{point['vortex.flow']:.3f}")
    0.200
    """

    curve: tuple[Points, Points] | None = None
    coefficient: ac.Param = ac.param(1.0, min=0, description="Flow in m³/s at a head of 1 m.")
    exponent: float = 0.5
    by_head: bool = False

    def build(self) -> None:
        super().build()
        check_scalar(self, "exponent")

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        head = high - low if self.by_head else high
        if self.curve is None:
            rated = self.coefficient * ac.maximum(head / _METRE, 1e-3) ** self.exponent
        else:
            rated = _read_curve(self, "curve", head, "m3/s")
        return self.share_open * rated * ac.minimum((high - low) / DRAWDOWN, 1)


class RatedPump(Link):
    """A pump whose flow is a curve of the depth at its inlet, or of its lift.

    $$Q = n f(h)$$

    Here $n$ is the `speed`, $f$ the `curve` and $h$ the depth at its inlet, which must be joined to a store. The flow
    fades over the last 10 mm there. It gives no power; for that, use a `Pump`.

    Parameters
    ----------
    curve : pair of sequences of float
        `(heads, flows)`, in m and m³/s, held beyond its ends.
    by_head : bool, default False
        $h$ is the lift, or 0 if that is negative.
    affinity : bool, default False
        The curve is read at $h / n^2$, by the affinity laws.

    Examples
    --------
    At a depth of 1 m it is halfway along its curve.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Station(ac.Model):
    ...     well = water.Tank(area=10, depth=1)
    ...     pump = water.RatedPump(curve=([0, 2], [0, 0.2]))
    ...     plant = water.FixedLevel(level=5)
    ...     def equations(self, eq):
    ...         eq.connect(self.well.outlet, self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.plant.port)
    >>> result = ac.compile(Station()).simulate(1)
    >>> print(f"{result['pump.flow'][0]:.3f}")
    0.100
    """

    curve: tuple[Points, Points]
    by_head: bool = False
    affinity: bool = False
    speed: ac.Var = ac.input(1.0, unit="1", min=0, description="Speed, as a share of the curve's.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        floor = floor_at(eq, self.inlet)
        if floor is None:
            raise ac.ModelError("Its inlet must be joined to a store.")
        depth = self.inlet.head - floor
        head = ac.maximum(-self.drop, 0) if self.by_head else depth
        if self.affinity:
            head = head / (self.speed * self.speed + LEAST)
        return self.speed * _read_curve(self, "curve", head, "m3/s") * ac.clip(depth / DRAWDOWN, 0, 1)


def _read_curve(link: Link, name: str, head: ac.Expr, unit: str) -> ac.Expr:
    """The value at a head of the curve in the field `name`, which is held beyond its ends."""
    curve = getattr(link, name)
    check_type(link, name, isinstance(curve, Sized) and len(curve) == 2, "a pair of lists: the heads, and the values")
    heads, values = curve
    check_rising(f"Its {name}", "heads", heads, values)
    return polyline(ac.maximum(head, float(heads[0])), heads, values, ("m", unit))
