"""Cross-sections of channels.

A closed section surcharges into a Preissmann slot above its crown. The slot has 2 % of the section's width, and
stores but does not convey. An open section never overflows. In the formulas, $A$ is the flow area at the depth $h$.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import acausal as ac
from acausal.library.water.checks import check_scalar, check_type, is_numbers
from acausal.library.water.constants import FILM, LEAST, Scalar, in_unit
from acausal.library.water.profile import Band, bands_from_table, between, content_at, rises_at

SLOT = 0.02  # the width of the Preissmann slot, as a share of the section's


class Wetted(NamedTuple):
    """The water in a cross-section."""

    area: Scalar  # that conveys, which a slot does not
    depth: Scalar
    width: Scalar  # of the surface
    radius: Scalar  # hydraulic


class Section(ac.Model):
    """The base of cross-sections.

    For a section of your own, derive from it and write `area` and its inverse, `wetted`. If it is closed, write the
    property `crown` too.
    """

    def area(self, depth: Scalar) -> Scalar:
        """The area under water, in m², with that of any slot.

        Parameters
        ----------
        depth : float or Expr
            Over the invert, in m.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method area(self, depth).")

    def wetted(self, area: Scalar) -> Wetted:
        """The water that fills a given area.

        Parameters
        ----------
        area : float or Expr
            The area under water, in m², with that of any slot.

        Returns
        -------
        named tuple
            The conveying `area` in m², and the `depth`, the surface `width` and the hydraulic `radius` in m.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method wetted(self, area).")

    @property
    def crown(self) -> Scalar | None:
        """The height of a closed section, in m, or None for an open one."""
        return None

    def below_crown(self, depth: Scalar) -> Scalar:
        """The depth, or the height of a closed section if that is less.

        Parameters
        ----------
        depth : float or Expr
            Over the invert, in m.
        """
        return depth if self.crown is None else ac.minimum(depth, self.crown)


class _Banded(Section):
    """A symmetric section whose width is piecewise linear in the depth. If it is closed, its top band is the slot."""

    def _bands(self) -> list[Band]:
        raise NotImplementedError

    def area(self, depth: Scalar) -> Scalar:
        return content_at(self._bands(), in_unit(depth, "m"))

    def wetted(self, area: Scalar) -> Wetted:
        bands = self._bands()
        area = in_unit(area, "m2")
        rises = list(zip(bands, rises_at(bands, area), strict=True))
        walled = rises if self.crown is None else rises[:-1]  # the slot adds no friction
        perimeter = bands[0].breadth + sum(rise * ac.sqrt(4 + band.flare**2) for band, rise in walled)
        width = bands[0].breadth + sum(band.flare * rise for band, rise in rises)
        top_band, top_rise = rises[-1]
        flowing = area if self.crown is None else area - top_band.content(top_rise)
        return Wetted(area=flowing, depth=sum(rise for _, rise in rises), width=width, radius=flowing / perimeter)


def _step_to(below: Scalar, above: Scalar) -> list[Band]:
    """The bands in which the width changes over one millimetre, and then stays."""
    return [between(below, above, FILM), Band(above, 0.0, None)]


class Rectangular(_Banded):
    """A rectangular section, open or closed.

    $$A = b h$$

    Here $b$ is the `width`. `Trapezoidal` has an example of a section.

    Parameters
    ----------
    height : float or parameter, optional
        The height of its roof, in m, which must be over 1 mm. By default it is open.
    """

    width: ac.Param = ac.param(unit="m", min=LEAST, description="Width between the walls.")
    height: Scalar | None = None

    def build(self) -> None:
        check_scalar(self, "height", optional=True)

    def equations(self, eq: ac.Equations) -> None:
        if self.height is not None:
            eq.require(self.height > FILM, "its height must be over a millimetre")

    @property
    def crown(self) -> Scalar | None:
        return None if self.height is None else in_unit(self.height, "m")

    def _bands(self) -> list[Band]:
        if self.height is None:
            return [Band(self.width, 0.0, None)]
        return [Band(self.width, 0.0, self.height - FILM / 2), *_step_to(self.width, SLOT * self.width)]


class Trapezoidal(_Banded):
    r"""An open trapezoidal or triangular section.

    $$A = (b + s h) h$$

    Here $b$ is the `width` of the bottom, which counts as at least 1 mm, and $s$ the `side_slope`.

    Examples
    --------
    A metre of this channel holds $(2 + 1.5 \cdot 1) \cdot 1$ m³.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> reach = water.Channel(
    ...     section=water.Trapezoidal(width=2, side_slope=1.5),
    ...     length=1, cells=1, initial_depth=1,
    ... )
    >>> result = ac.compile(reach).simulate(1)
    >>> print(f"{result['volume'][-1, 0]:.2f}")
    3.50
    """

    width: ac.Param = ac.param(unit="m", min=0, description="Width of the bottom; 0 makes a triangle.")
    side_slope: ac.Param = ac.param(unit="1", min=0, description="Of each wall, horizontal over vertical.")

    def equations(self, eq: ac.Equations) -> None:
        eq.require((self.width > 0) | (self.side_slope > 0), "it needs a width or a side_slope")

    def _bands(self) -> list[Band]:
        return [Band(ac.maximum(self.width, FILM), 2 * self.side_slope, None)]


class LShaped(_Banded):
    r"""An open section with one width up to a step, and another above.

    $$A = b_1 \min(h, h_s) + b_2 \max(h - h_s, 0)$$

    Here $b_1$ is the `lower_width`, $b_2$ the `upper_width` and $h_s$ the `step_height`. The width changes over 1 mm.
    `LChannel` has an example.
    """

    lower_width: ac.Param = ac.param(unit="m", min=LEAST, description="Width below the step.")
    upper_width: ac.Param = ac.param(unit="m", min=LEAST, description="Width above the step.")
    step_height: ac.Param = ac.param(unit="m", min=1e-3, description="Height of the step over the bed.")

    def _bands(self) -> list[Band]:
        return [Band(self.lower_width, 0.0, self.step_height - FILM / 2), *_step_to(self.lower_width, self.upper_width)]


class Tabulated(_Banded):
    """A symmetric section whose width is a table of the depth.

    The width is linear between the depths, and counts as at least a thousandth of the greatest.

    Parameters
    ----------
    depths : sequence of float
        Two or more depths, in m, which rise from 0.
    widths : sequence of float
        The width at each, in m.
    closed : bool, default False
        Whether it has a roof at its last depth. Otherwise upright walls go on from there.

    Examples
    --------
    A metre of this channel holds 2 m³ in its first metre of depth, and 3 m³ in the next.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> reach = water.Channel(
    ...     section=water.Tabulated(depths=[0, 1], widths=[1, 3]),
    ...     length=1, cells=1, initial_depth=2,
    ... )
    >>> result = ac.compile(reach).simulate(1)
    >>> print(f"{result['volume'][-1, 0]:.2f}")
    5.00
    """

    depths: Sequence[float]
    widths: Sequence[float]
    closed: bool = False

    def build(self) -> None:
        check_type(self, "widths", is_numbers(self.widths), "a list of numbers")
        widths = list(self.widths)
        slot = SLOT * max(widths, default=0)
        if self.closed and widths and widths[-1] >= 0:
            widths[-1] = max(widths[-1], slot)
        self._table = bands_from_table(type(self).__name__, self.depths, widths, "widths", "m")
        if self.closed:
            self._table[-1:] = _step_to(self._table[-1].breadth, in_unit(slot, "m"))

    @property
    def crown(self) -> Scalar | None:
        return in_unit(self.depths[-1], "m") if self.closed else None

    def _bands(self) -> list[Band]:
        return self._table


# A circle is followed from where it is as wide as the slot, near the invert, to where it is so again.
_EDGE_ANGLE = 2 * math.asin(SLOT)
_EDGE_DEPTH = (1 - math.cos(_EDGE_ANGLE / 2)) / 2
_EDGE_AREA = (_EDGE_ANGLE - math.sin(_EDGE_ANGLE)) / (2 * math.pi)
# The series that inverts Kepler's equation, angle - sin(angle) = s**3 / 6. A last term makes it exact at pi.
_SERIES = [1, 1 / 60, 1 / 1400, 1 / 25200, 43 / 17248000]
_HALF_FULL = (6 * math.pi) ** (1 / 3)
_SERIES.append((math.pi - sum(c * _HALF_FULL ** (2 * k + 1) for k, c in enumerate(_SERIES))) / _HALF_FULL**11)


class Circular(Section):
    r"""A circular section.

    $$A = \frac{D^2}{8} (\theta - \sin\theta), \quad \theta = 2 \arccos(1 - 2h/D)$$

    Here $D$ is the `diameter`. The circle is followed from where it is as wide as the slot, near the invert, to where
    it is so again near the crown.

    Examples
    --------
    Half full, a metre of this pipe holds $\pi / 2$ m³.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> reach = water.Channel(
    ...     section=water.Circular(diameter=2),
    ...     length=1, cells=1, initial_depth=1,
    ... )
    >>> result = ac.compile(reach).simulate(1)
    >>> print(f"{result['volume'][-1, 0]:.2f}")
    1.57
    """

    diameter: ac.Param = ac.param(unit="m", min=LEAST, description="Inner diameter.")

    @property
    def full_area(self) -> ac.Expr:
        """The area of the whole circle, in m²."""
        return math.pi / 4 * self.diameter**2

    def area(self, depth: Scalar) -> Scalar:
        share = in_unit(depth, "m") / self.diameter
        angle = 2 * ac.acos(1 - 2 * ac.clip(share, _EDGE_DEPTH, 1 - _EDGE_DEPTH))
        circle = (angle - ac.sin(angle)) / (2 * math.pi) * ac.minimum(share / _EDGE_DEPTH, 1)
        return self.full_area * (circle + 4 / math.pi * SLOT * ac.maximum(share - 1 + _EDGE_DEPTH, 0))

    def wetted(self, area: Scalar) -> Wetted:
        filled = in_unit(area, "m2") / self.full_area
        inside = ac.clip(filled, _EDGE_AREA, 1 - _EDGE_AREA)
        lower = inside < 0.5
        small = _central_angle(ac.where(lower, inside, 1 - inside, event=False))
        angle = ac.where(lower, small, 2 * math.pi - small, event=False)
        fading = ac.minimum(filled / _EDGE_AREA, 1)
        surcharge = math.pi / 4 / SLOT * ac.maximum(filled - 1 + _EDGE_AREA, 0)
        share = ac.sin(angle / 4) ** 2 * fading + surcharge
        # The last of the crown is wetted as the slot begins to fill.
        radius = math.pi / 2 * inside * fading / (angle + _EDGE_ANGLE * ac.minimum(surcharge / _EDGE_DEPTH, 1))
        return Wetted(
            area=inside * fading * self.full_area,
            depth=share * self.diameter,
            width=ac.sin(angle / 2) * self.diameter,
            radius=radius * self.diameter,
        )

    @property
    def crown(self) -> Scalar | None:
        return self.diameter


def _central_angle(filled: ac.Expr) -> ac.Expr:
    """The angle that the water subtends in a circle that is at most half full: the series, and one Newton step."""
    s = (12 * math.pi * filled) ** (1 / 3)
    square = s * s
    angle = 0 * s
    for coefficient in reversed(_SERIES):
        angle = angle * square + coefficient
    angle = angle * s
    return angle - (angle - ac.sin(angle) - 2 * math.pi * filled) / (1 - ac.cos(angle))
