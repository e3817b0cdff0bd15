"""Outlines of conduits and regulators."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Self

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library.water.checks import is_scalar
from acausal.library.water.polyline import Points, check_rising, integral, polyline, thinned

_SHARES = (1 - np.cos(np.linspace(0, math.pi, 65))) / 2  # of the height; close where round shapes turn
# A circle's angle has no slope at its invert and its crown, so the cosine of half of it stops short of both. The
# perimeter that this leaves out is added over the last 2 % of the depth.
_FIRST = 1 - 1e-6
_CLOSING = -0.96
_LAST = -0.998
_ROOF = 0.03  # of the height: a flat roof wets gradually, over this much
_FILLED_AT_FIRST = math.acos(_FIRST) - _FIRST * math.sqrt(1 - _FIRST**2)


class Outline:
    """A cross-section as a table of numbers, for a `Conduit`, a `KinematicConduit` or a `ShapedOrifice`.

    Unlike a `Section` it cannot change between runs, but it can be summed into a node's storage. Most are made by
    `Outline.circle`, `Outline.symmetric` or `Outline.traced`. In the equations, a circle follows its formula; another
    outline is linear between as few points as keep it within 0.5 % of each value plus 0.2 % of the last, or
    0.02 % if it is open.

    Parameters
    ----------
    depths : sequence of float
        Two or more depths, in m, which rise from 0.
    widths : sequence of float
        The width of the surface at each, in m.
    areas : sequence of float
        The flow area at each, in m², which rises from 0.
    radii : sequence of float
        The hydraulic radius at each, in m.
    closed : bool
        Whether it has a roof at its last depth.

    Attributes
    ----------
    depths, widths, areas, radii : ndarray
        The table.
    closed : bool
        Whether it has a roof.
    height : float
        The last depth, in m.

    Raises
    ------
    ModelError
        If the depths or the areas do not rise from 0, or the lists differ in length.

    Examples
    --------
    A full pipe of 2 m has an area of π m², and a hydraulic radius of a quarter of its diameter.

    >>> from acausal.library import water
    >>> pipe = water.Outline.circle(2)
    >>> print(f"{pipe.areas[-1]:.3f} m2, {pipe.radii[-1]:.3f} m")
    3.142 m2, 0.500 m
    >>> ditch = water.Outline.symmetric([0, 1], [1, 3])
    >>> print(f"{ditch.areas[-1]:.3f} m2")
    2.000 m2
    """

    def __init__(self, depths: Points, widths: Points, areas: Points, radii: Points, *, closed: bool) -> None:
        for values in (widths, areas, radii):
            check_rising("An Outline", "depths", depths, values)
        self.depths, self.widths, self.areas, self.radii = (np.array(v, float) for v in (depths, widths, areas, radii))
        if self.depths[0] or self.areas[0] or not (np.diff(self.areas) > 0).all() or self.radii[1:].min() <= 0:
            raise ac.ModelError("An Outline starts with no area at a depth of 0, and must have a width above that.")
        self.closed = closed
        self.height = float(self.depths[-1])

    @classmethod
    def symmetric(cls, depths: Points, widths: Points, *, closed: bool = False) -> "Outline":
        """A symmetric outline from its widths alone, which are linear between the depths.

        Parameters
        ----------
        depths : sequence of float
            Two or more depths, in m, which rise from 0.
        widths : sequence of float
            The width at each, in m.
        closed : bool, default False
            Whether it has a roof.
        """
        check_rising("An Outline", "depths", depths, widths)
        fine = np.union1d(np.round(_SHARES * depths[-1], 9)[:-1], np.round(depths, 9))
        return _from_widths(fine, np.interp(fine, depths, widths), closed)

    @classmethod
    def traced(cls, height: float, width_at: Callable[[Floats], Floats], *, closed: bool = False) -> "Outline":
        """A symmetric outline whose width is a function of the depth.

        Parameters
        ----------
        height : float
            The greatest depth, in m.
        width_at : callable
            Given an array of depths, it returns the widths there, in m.
        closed : bool, default False
            Whether it has a roof.
        """
        _check_size("height", height)
        if not callable(width_at):
            raise ac.UsageError(f"An Outline's width_at must be a function of the depth, not {width_at!r:.80}.")
        depths = _SHARES * height
        widths = width_at(depths)
        check_rising("An Outline", "depths", depths, widths)
        return _from_widths(depths, widths, closed)

    @classmethod
    def circle(cls, diameter: float) -> "Outline":
        """A circular outline.

        Parameters
        ----------
        diameter : float
            In m.
        """
        _check_size("diameter", diameter)
        return _Circle.of(diameter)

    def wetted(self, depth: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """The flow area, in m², and the hydraulic radius, in m.

        Parameters
        ----------
        depth : Expr
            From 0 to the height, in m.
        """
        areas, radii = self._thinned
        return polyline(depth, *areas, ("m", "m2")), polyline(depth, *radii, ("m", "m"))

    def surface_width(self, depth: ac.Expr) -> ac.Expr:
        """The width of the water's surface, in m. It falls to 0 under a roof.

        Parameters
        ----------
        depth : Expr
            From 0 to the height, in m.
        """
        return polyline(depth, *self._thinned_widths, ("m", "m"))

    @cached_property
    def _thinned_widths(self) -> tuple[Floats, Floats]:
        widths = self.widths
        if self.closed:
            widths = np.minimum(widths, widths.max() * (1 - self.depths / self.height) / _ROOF)
        keep = thinned(self.depths, widths, tolerance=0.03 * widths + 0.02 * widths.max())
        return self.depths[keep], widths[keep]

    @cached_property
    def _thinned(self) -> list[tuple[Floats, Floats]]:
        """The tables of the area and of the radius over the depth, with as few points as will do."""
        tables = []
        for values in (self.areas, self.radii):
            floor = (0.002 if self.closed else 0.0002) * values[-1]  # a gutter or a river is mostly far from full
            keep = thinned(self.depths, values, tolerance=0.005 * values + floor)
            tables.append((self.depths[keep], values[keep]))
        return tables


def _check_size(name: str, size: float) -> None:
    if isinstance(size, ac.Expr) or not is_scalar(size):
        raise ac.UsageError(f"An Outline's {name} must be a plain number, not {size!r:.80}.")
    if not 0 < size < math.inf:
        raise ac.ModelError(f"An Outline's {name} is {size}, but must be over 0 and finite.")


def _from_widths(depths: Floats, widths: Floats, closed: bool) -> Outline:
    perimeters = widths[0] + np.append(0.0, np.cumsum(np.hypot(2 * np.diff(depths), np.diff(widths))))
    if closed:
        perimeters += widths[-1] * np.clip(1 + (depths / depths[-1] - 1) / _ROOF, 0, 1)
    areas = integral(depths, widths)
    return Outline(depths, widths, areas, areas / np.maximum(perimeters, 1e-12), closed=closed)


class _Circle(Outline):
    """A circular outline, whose equations use the formula and not the table."""

    @classmethod
    def of(cls, diameter: float) -> Self:
        half_angle = np.arccos(1 - 2 * _SHARES)
        areas = diameter**2 / 4 * (half_angle - np.sin(half_angle) * np.cos(half_angle))
        radii = areas / np.maximum(half_angle * diameter, 1e-12)
        return cls(_SHARES * diameter, np.sin(half_angle) * diameter, areas, radii, closed=True)

    def wetted(self, depth: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        radius = ac.quantity(self.height / 2, "m")
        cosine = _FIRST - depth * ac.quantity((_FIRST - _LAST) / self.height, "1/m")
        half_angle = ac.acos(cosine)
        filled = half_angle - cosine * ac.sqrt(1 - cosine * cosine) - _FILLED_AT_FIRST
        closing = (math.pi - math.acos(_LAST)) / (_LAST - _CLOSING) * ac.minimum(cosine - _CLOSING, 0)
        return radius * radius * filled, radius / 2 * filled / (half_angle + closing)

    def surface_width(self, depth: ac.Expr) -> ac.Expr:
        cosine = _FIRST - depth * ac.quantity((_FIRST - _LAST) / self.height, "1/m")
        return ac.quantity(self.height, "m") * ac.sqrt(1 - cosine * cosine)
