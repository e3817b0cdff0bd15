"""Flow in a gutter or a swale as it approaches an inlet, by HEC-22.

HEC-22 is the Federal Highway Administration's Urban Drainage Design Manual, third edition. Its laws are empirical, and
SWMM has them in US units. So all values here are plain numbers of feet and seconds.
"""

import math
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline, thinned
from acausal.library.water.streets import Street, Swale

FOOT = 0.3048
_POWER = 2.67  # of the spread, in Izzard's form of Manning's law
_NEWTON_STEPS = 2  # for the spread over a depressed gutter, which leaves it within 0.1 %
_BLEND = 0.02  # a jump between two of SWMM's formulas is spread over this share of the spread
_LEVEL_BED = 0.01  # the cross slope that SWMM gives the bed of a swale


class Approach(NamedTuple):
    """What a grate meets."""

    frontal: Scalar  # the share of the flow that passes over it, E0
    velocity: Scalar
    cross_slope: Scalar


class Gutter:
    """One side of a street at an inlet. A local depression deepens the gutter, and sets its width."""

    def __init__(self, street: Street, slope: Scalar, local_depression: float, local_width: float) -> None:
        depression = street.gutter_depression
        width = street.gutter_width
        if local_depression and local_width:
            depression += local_depression
            width = local_width
        self.depression = depression / FOOT if width else 0.0
        self.width = width / FOOT
        self.cross_slope = street.cross_slope
        self.gutter_slope = street.cross_slope + (depression / width if width else 0.0)
        self._crown = street.width / FOOT
        self._n = street.n
        self._slope = slope
        self._conveyance: ac.Expr = 0.56 / street.n * ac.sqrt(slope) * street.cross_slope**1.67  # at a spread of 1

    def length_for_all(self, flow: ac.Expr) -> ac.Expr:
        """The length of curb opening that takes all of a flow (HEC-22, equations 4-22a and 4-24)."""
        length: ac.Expr = 0.6 * flow**0.42 * self._slope**0.3 / self._n**0.6
        if not self.depression:
            return length / math.pow(self.cross_slope, 0.6)
        in_gutter = self._share_in_gutter(ac.minimum(self._spread(flow), self._crown))
        length = length / (self.cross_slope + self.depression / self.width * in_gutter) ** 0.6
        return length * ac.maximum(self._overflowing(flow), 1e-3)  # in SWMM, any length takes what the gutter holds

    def approach(self, flow: ac.Expr, grate_width: Scalar) -> Approach:
        """The flow in front of a grate (equations 4-16 and 4-20a). What passes over the crown adds no velocity."""
        free_spread = self._spread(flow)
        spread = ac.minimum(free_spread, self._crown)
        to_crown = self._conveyance * self._crown**_POWER
        area = self.cross_slope * spread**2 / 2
        if not self.depression:
            frontal = 1 - ac.maximum(1 - grate_width / spread, 0) ** _POWER
            return Approach(frontal, ac.minimum(flow, to_crown) / area, self.cross_slope)
        area = area + self.depression / self.width * ac.minimum(spread, self.width) ** 2 / 2
        in_gutter = self._share_in_gutter(spread)
        beyond = self._overflowing(flow)
        covered = self._area_within(ac.minimum(grate_width, self.width), spread) / self._area_within(self.width, spread)
        if self._crown > self.width:
            over = ac.clip((free_spread / self._crown - 1) / _BLEND, 0, 1)
            flow = flow + over * (to_crown / (1 - self._share_in_gutter(self._crown)) - flow)
        return Approach(in_gutter * (1 - beyond * (1 - covered)), flow / area, self.cross_slope)

    def _filling(self, flow: ac.Expr) -> ac.Expr:
        """The spread as a share of the gutter's width, which SWMM takes as if the depression were its only slope."""
        conveyance: ac.Expr = self._conveyance * (self.gutter_slope / self.cross_slope - 1) ** 1.67
        return (flow / conveyance) ** 0.375 / self.width

    def _overflowing(self, flow: ac.Expr) -> ac.Expr:
        """0 while the depressed gutter holds all of the flow, and 1 once it spreads onto the road."""
        return ac.clip((self._filling(flow) - 1) / _BLEND, 0, 1)

    def _area_within(self, width: Scalar, spread: ac.Expr) -> ac.Expr:
        """The flow area within a width of the curb, once the gutter is full."""
        depth = ac.maximum(spread, self.width) * self.cross_slope + self.depression
        return width * (depth - width * self.gutter_slope / 2)

    def _share_in_gutter(self, spread: Scalar) -> ac.Expr:
        """The share of the flow that is within the depressed gutter (equation 4-4)."""
        steeper = self.gutter_slope / self.cross_slope
        on_road = ac.maximum(spread - self.width, 0)
        ratio = (on_road / (on_road + steeper * self.width)) ** _POWER
        return (1 - ratio) / (1 + (steeper - 1) * ratio)

    def _spread(self, flow: ac.Expr) -> ac.Expr:
        """The width of the water from the curb, if the road had no crown (equations 4-2 and 4-6)."""
        uniform = (flow / self._conveyance) ** 0.375
        if not self.depression:
            return uniform
        # The unknown is the depth at the curb over the cross slope. The flow's root is convex and nearly linear in it,
        # so Newton's method converges at once from the lesser of two upper bounds.
        steeper = self.gutter_slope / self.cross_slope
        lip = steeper * self.width
        reach = ac.minimum(uniform * steeper ** (1 / _POWER), uniform + lip - self.width)
        for _ in range(_NEWTON_STEPS):
            on_road = ac.maximum(reach - lip, 0)
            at_curb = reach ** (_POWER - 1) / steeper
            at_lip = on_road ** (_POWER - 1) * (1 - 1 / steeper)
            power = at_curb * reach + at_lip * on_road
            reach = reach - (1 - uniform / power ** (1 / _POWER)) * power / (at_curb + at_lip)
        return self.width * ac.minimum(self._filling(flow), 1) + ac.maximum(reach - lip, 0)


class SwaleBed:
    """The bed of a swale at a drop inlet, where the flow is at its normal depth."""

    def __init__(self, swale: Swale, slope: Scalar) -> None:
        self._swale = swale
        self._speed = 1.486 * ac.sqrt(slope) / swale.n  # at a hydraulic radius of 1

    def approach(self, flow: ac.Expr, grate_width: Scalar) -> Approach:
        """The flow in front of a grate. One that covers the bed takes its side flow from the banks."""
        swale = self._swale
        outline = swale.outline
        depths = outline.depths / FOOT
        roots = np.sqrt(outline.areas / FOOT**2 * (outline.radii / FOOT) ** (2 / 3))
        keep = thinned(roots, depths, tolerance=0.003 * depths + 3e-4 * depths[-1])
        depth = polyline(ac.sqrt(flow / self._speed), roots[keep], depths[keep], ("1", "1"))
        area = depth * (swale.width / FOOT + swale.side_slope * depth)
        frontal = self._speed * (depth * grate_width) ** 1.67 / (grate_width + 2 * depth) ** 0.67 / flow
        bank_slope = 1 / swale.side_slope if swale.side_slope else _LEVEL_BED
        cross_slope = ac.where(grate_width > 0.99 * swale.width / FOOT, bank_slope, _LEVEL_BED, event=False)
        return Approach(frontal, flow / area, cross_slope)
