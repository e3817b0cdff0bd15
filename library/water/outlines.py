"""The cross-section of a `Conduit`, as numbers. Unlike a `Section` it can be summed into a node's storage."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library.water.polyline import Points, check_rising, integral, polyline, thinned

_SHARES = (1 - np.cos(np.linspace(0, math.pi, 65))) / 2  # of the height; close where round shapes turn
# A circle's angle has no slope at its invert and its crown, so the cosine of half of it stops short of both. The
# perimeter that this leaves out is added over the last 2 % of the depth.
_FIRST, _CLOSING, _LAST = 1 - 1e-6, -0.96, -0.998
_FILLED_AT_FIRST = math.acos(_FIRST) - _FIRST * math.sqrt(1 - _FIRST**2)


class Outline:
    """The surface width, flow area and hydraulic radius at each of some rising depths, of which the first is 0."""

    def __init__(self, depths: Points, widths: Points, areas: Points, radii: Points, *, closed: bool) -> None:
        for values in (widths, areas, radii):
            check_rising("An Outline", "depths", depths, values)
        self.depths, self.widths, self.areas, self.radii = (np.array(v, float) for v in (depths, widths, areas, radii))
        if self.depths[0] or self.areas[0] or not (np.diff(self.areas) > 0).all() or self.radii[1:].min() <= 0:
            raise ac.ModelError("An Outline starts with no area at a depth of 0, and must have a width above that.")
        self.closed, self.height = closed, float(self.depths[-1])

    @classmethod
    def symmetric(cls, depths: Points, widths: Points, *, closed: bool = False) -> "Outline":
        """From its widths alone, which are linear between the depths."""
        check_rising("An Outline", "depths", depths, widths)
        fine = np.union1d(np.round(_SHARES * depths[-1], 9)[:-1], np.round(depths, 9))
        return _from_widths(fine, np.interp(fine, depths, widths), closed)

    @classmethod
    def traced(cls, height: float, width_at: Callable[[Floats], Floats], *, closed: bool = False) -> "Outline":
        """From a function that gives the widths at an array of depths."""
        return _from_widths(_SHARES * height, width_at(_SHARES * height), closed)

    @classmethod
    def circle(cls, diameter: float) -> "Outline":
        return _Circle.of(diameter)

    def wetted(self, depth: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """The area and the hydraulic radius at a depth from 0 to the height."""
        areas, radii = self._thinned
        return polyline(depth, *areas, ("m", "m2")), polyline(depth, *radii, ("m", "m"))

    @cached_property
    def _thinned(self) -> list[tuple[Floats, Floats]]:
        kept = [(v, thinned(self.depths, v, 0.005 * v + 0.002 * v[-1])) for v in (self.areas, self.radii)]
        return [(self.depths[keep], values[keep]) for values, keep in kept]


def _from_widths(depths: Floats, widths: Floats, closed: bool) -> Outline:
    perimeters = widths[0] + np.append(0.0, np.cumsum(np.hypot(2 * np.diff(depths), np.diff(widths))))
    if closed:
        perimeters += widths[-1] * np.clip((depths / depths[-1] - 0.97) / 0.03, 0, 1)  # a flat roof wets gradually
    areas = integral(depths, widths)
    return Outline(depths, widths, areas, areas / np.maximum(perimeters, 1e-12), closed=closed)


class _Circle(Outline):
    @classmethod
    def of(cls, diameter: float) -> Self:
        half = np.arccos(1 - 2 * _SHARES)
        areas = diameter**2 / 4 * (half - np.sin(half) * np.cos(half))
        radii = areas / np.maximum(half * diameter, 1e-12)
        return cls(_SHARES * diameter, np.sin(half) * diameter, areas, radii, closed=True)

    def wetted(self, depth: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        radius = ac.quantity(self.height / 2, "m")
        cosine = _FIRST - depth * ac.quantity((_FIRST - _LAST) / self.height, "1/m")
        half = ac.acos(cosine)
        filled = half - cosine * ac.sqrt(1 - cosine * cosine) - _FILLED_AT_FIRST
        closing = (math.pi - math.acos(_LAST)) / (_LAST - _CLOSING) * ac.minimum(cosine - _CLOSING, 0)
        return radius * radius * filled, radius / 2 * filled / (half + closing)
