"""Orifices, weirs, outlets and pumps, by the laws of the SWMM Reference Manual, volume II, chapter 6."""

from typing import Literal

import acausal as ac
from acausal.library.water.constants import FILM, GRAVITY, LEAST
from acausal.library.water.link import Actuated, Link
from acausal.library.water.outlines import Outline
from acausal.library.water.polyline import Points, check_rising, polyline
from acausal.library.water.ports import floor_at
from acausal.library.water.weirs import drowned

_METRE = ac.quantity(1.0, "m")
_SHARP_CREST = 0.414  # the discharge coefficient of a sharp weir, over sqrt(2 g)
_DRAWING = 10 * FILM  # a rated flow fades below this depth


class _Regulator(Actuated):
    """Its flow follows from the depths over its `crest` on the higher and the lower side."""

    crest: ac.Param = ac.param(unit="m")
    flap: Literal[-1, 0, 1] = 0  # the only direction in which water passes
    free: bool = False  # of the water behind it

    def law(self, eq: ac.Equations) -> ac.Expr:
        front, back = (self.inlet.head - self.crest, 0 * _METRE) if self.free else self.depths_over(eq, self.crest)
        forwards = front > back
        high, low = ac.where(forwards, front, back, event=False), ac.where(forwards, back, front, event=False)
        direction = ac.where(forwards, float(self.flap >= 0), -float(self.flap <= 0), event=False)
        return direction * self._discharge(ac.maximum(high, 0), ac.maximum(low, 0), forwards)

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        raise NotImplementedError


def _root(head: ac.Expr) -> ac.Expr:
    return ac.smooth.signed_sqrt(head, FILM)


def _covered(high: ac.Expr, gap: ac.Expr, as_weir: ac.Expr, as_orifice: ac.Expr) -> ac.Expr:
    """The two laws part when they are drowned, so one gives way to the other just over the top of the opening."""
    return as_weir + ac.smooth.step(high - gap, 0.1 * gap + FILM) * (as_orifice - as_weir)


class ShapedOrifice(_Regulator):
    """An opening in a wall or in the `bottom`, which is a weir until it is covered. It shuts from the top."""

    outline: Outline
    bottom: bool = False
    coefficient: ac.Param = ac.param(0.65, unit="1", min=0)

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        outline = self.outline
        gap = self.share_open * outline.height * _METRE
        capacity = self.coefficient * outline.wetted(gap)[0] * ac.sqrt(2 * GRAVITY)
        if self.bottom:
            width = float(outline.widths[0]) * _METRE
            radius = gap * width / (2 * (gap + width)) if outline.widths[0] else gap / 4
            critical = self.coefficient * radius / _SHARP_CREST + FILM
            weir = _root(critical) * ac.smooth.power((high - low) / critical, 1.5, 0.01) * drowned(high, low, 1.5)
            return capacity * _covered(high - low, critical, ac.minimum(weir, _root(high - low)), _root(high - low))
        gap = gap + LEAST * _METRE
        jet = _root(high - ac.minimum(ac.maximum(low, gap / 2), high))
        rising = ac.where(high < gap, ac.sqrt(gap / 2) * (high / gap) ** 1.5, _root(high - gap / 2), event=False)
        return capacity * _covered(high, gap, rising * drowned(high, low, 1.5), jet)


class ShapedWeir(_Regulator):
    """A rectangular, triangular or trapezoidal notch, `height` high. It shuts from the bottom.

    The coefficients are in m**0.5/s. A `side` weir lies along the flow. Over the top of the notch the flow stays as it
    is, unless the weir `surcharges` as an orifice.
    """

    height: ac.Param = ac.param(unit="m", min=LEAST)
    width: ac.Param = ac.param(unit="m", min=0)
    side_slope: ac.Param = ac.param(0.0, unit="1", min=0)
    coefficient: ac.Param = ac.param(1.84, unit="m0.5/s", min=0)
    end_coefficient: ac.Param = ac.param(1.38, unit="m0.5/s", min=0)
    coefficient_curve: tuple[Points, Points] | None = None  # factors on the coefficient, by head
    contractions: float = 0
    side: bool = False
    surcharges: bool = True

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        gap = self.share_open * self.height
        high, low = (ac.maximum(depth - (self.height - gap), 0) for depth in (high, low))
        head = ac.minimum(high, gap)
        width = self.width + 2 * self.side_slope * (self.height - gap)
        width = ac.maximum(width - 0.1 * self.contractions * head, 0)
        middle = self.coefficient * width * head**1.5
        if self.side:
            along = self.coefficient * (width / _METRE) ** 0.83 * (head / _METRE) ** 1.67 * _METRE**2.5
            middle = ac.where(forwards, along, middle, event=False)
        if self.coefficient_curve:
            heads, factors = self.coefficient_curve
            middle = middle * polyline(ac.maximum(head, float(heads[0])), heads, factors, ("m", "1"))
        ends = self.end_coefficient * self.side_slope * head**2.5
        weir = middle * drowned(high, low, 5 / 3 if self.side else 1.5) + ends * drowned(high, low, 2.5)
        if not self.surcharges:
            return weir
        jet = _root(high - ac.minimum(ac.maximum(low, gap / 2), high)) / ac.sqrt(gap / 2 + LEAST * _METRE)
        return _covered(high, gap, weir, (middle + ends) * jet)


class RatedOutlet(_Regulator):
    """Its flow is a curve of the depth over its crest, or `by_head` of the drop; or a power of either, in SI."""

    curve: tuple[Points, Points] | None = None
    coefficient: ac.Param = ac.param(1.0, min=0)
    exponent: float = 0.5
    by_head: bool = False

    def _discharge(self, high: ac.Expr, low: ac.Expr, forwards: ac.Expr) -> ac.Expr:
        head = high - low if self.by_head else high
        if self.curve is None:
            rated = self.coefficient * ac.maximum(head / _METRE, 1e-3) ** self.exponent
        else:
            rated = _rated(head, self.curve)
        return self.share_open * rated * ac.minimum((high - low) / _DRAWING, 1)


class RatedPump(Link):
    """Its flow is its `speed` times a curve of the depth at its inlet, or `by_head` of the lift.

    With `affinity`, the lift at which it delivers that flow goes with the square of the speed.
    """

    curve: tuple[Points, Points]
    by_head: bool = False
    affinity: bool = False
    speed: ac.Var = ac.input(1.0, unit="1", min=0)

    def law(self, eq: ac.Equations) -> ac.Expr:
        if (floor := floor_at(eq, self.inlet)) is None:
            raise ac.ModelError("Its inlet must be joined to a store.")
        depth = self.inlet.head - floor
        head = ac.maximum(-self.drop, 0) if self.by_head else depth
        if self.affinity:
            head = head / (self.speed * self.speed + LEAST)
        return self.speed * _rated(head, self.curve) * ac.clip(depth / _DRAWING, 0, 1)


def _rated(head: ac.Expr, curve: tuple[Points, Points]) -> ac.Expr:
    check_rising("Its curve", "heads", *curve)
    return polyline(ac.maximum(head, float(curve[0][0])), *curve, ("m", "m3/s"))
