"""Cross-sections. A closed one surcharges into a narrow slot above its crown (Preissmann's)."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import acausal as ac
from acausal.library.water.constants import FILM, LEAST, Scalar, in_unit
from acausal.library.water.profile import Band, bands_from_table, between, content_at, rises_at

SLOT = 0.02  # of the width


class Wetted(NamedTuple):
    area: Scalar  # that conveys, which a slot does not
    depth: Scalar
    width: Scalar  # of the surface
    radius: Scalar  # hydraulic


class Section(ac.Model):
    """The base of all sections: `area` at a depth, and its inverse, `wetted`."""

    def area(self, depth: Scalar) -> Scalar:
        raise ac.ModelError(f"{type(self).__name__} needs a method area(self, depth).")

    def wetted(self, area: Scalar) -> Wetted:
        raise ac.ModelError(f"{type(self).__name__} needs a method wetted(self, area).")

    @property
    def crown(self) -> Scalar | None:
        """The height of a closed section."""
        return None

    def below_crown(self, depth: Scalar) -> Scalar:
        return depth if self.crown is None else ac.minimum(depth, self.crown)


class _Banded(Section):
    def _bands(self) -> list[Band]:
        raise NotImplementedError

    def area(self, depth: Scalar) -> Scalar:
        return content_at(self._bands(), in_unit(depth, "m"))

    def wetted(self, area: Scalar) -> Wetted:
        bands, area = self._bands(), in_unit(area, "m2")
        rises = list(zip(bands, rises_at(bands, area), strict=True))
        walled = rises if self.crown is None else rises[:-1]  # the slot adds no friction
        perimeter = bands[0].breadth + sum(rise * ac.sqrt(4 + band.flare**2) for band, rise in walled)
        width = bands[0].breadth + sum(band.flare * rise for band, rise in rises)
        flowing = area if self.crown is None else area - bands[-1].content(rises[-1][1])
        return Wetted(flowing, sum(rise for _, rise in rises), width, flowing / perimeter)


def _roofed(width: Scalar, slot: Scalar) -> list[Band]:
    return [between(width, slot, FILM), Band(slot, 0.0, None)]


class Rectangular(_Banded):
    """Open, or closed if it has a `height`."""

    width: ac.Param = ac.param(unit="m", min=LEAST)
    height: Scalar | None = None

    def equations(self, eq: ac.Equations) -> None:
        if self.height is not None:
            eq.require(self.height > FILM, "its height must be over a millimetre")

    @property
    def crown(self) -> Scalar | None:
        return None if self.height is None else in_unit(self.height, "m")

    def _bands(self) -> list[Band]:
        if self.height is None:
            return [Band(self.width, 0.0, None)]
        return [Band(self.width, 0.0, self.height - FILM / 2), *_roofed(self.width, SLOT * self.width)]


class Trapezoidal(_Banded):
    """`side_slope` is horizontal over vertical. With no bottom `width` it is a triangle."""

    width: ac.Param = ac.param(unit="m", min=0)
    side_slope: ac.Param = ac.param(unit="1", min=0)

    def equations(self, eq: ac.Equations) -> None:
        eq.require((self.width > 0) | (self.side_slope > 0), "it needs a width or a side_slope")

    def _bands(self) -> list[Band]:
        return [Band(ac.maximum(self.width, FILM), 2 * self.side_slope, None)]


class LShaped(_Banded):
    """One width up to `step_height`, and another above."""

    lower_width: ac.Param = ac.param(unit="m", min=LEAST)
    upper_width: ac.Param = ac.param(unit="m", min=LEAST)
    step_height: ac.Param = ac.param(unit="m", min=1e-3)

    def _bands(self) -> list[Band]:
        return [Band(self.lower_width, 0.0, self.step_height - FILM / 2), *_roofed(self.lower_width, self.upper_width)]


class Tabulated(_Banded):
    """A symmetric section from its widths at rising depths. Above the last it has upright walls, or is `closed`."""

    depths: Sequence[float]
    widths: Sequence[float]
    closed: bool = False

    def build(self) -> None:
        widths, slot = list(self.widths), SLOT * max(self.widths, default=0)
        if self.closed and widths and widths[-1] >= 0:
            widths[-1] = max(widths[-1], slot)
        self._table = bands_from_table(type(self).__name__, self.depths, widths, "widths", "m")
        if self.closed:
            self._table[-1:] = _roofed(self._table[-1].breadth, in_unit(slot, "m"))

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
    diameter: ac.Param = ac.param(unit="m", min=LEAST)

    @property
    def full_area(self) -> ac.Expr:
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
            inside * fading * self.full_area,
            share * self.diameter,
            ac.sin(angle / 2) * self.diameter,
            radius * self.diameter,
        )

    @property
    def crown(self) -> Scalar | None:
        return self.diameter


def _central_angle(filled: ac.Expr) -> ac.Expr:
    """Of a circle that is at most half full: the series, and one Newton step."""
    s = (12 * math.pi * filled) ** (1 / 3)
    square, angle = s * s, 0 * s
    for coefficient in reversed(_SERIES):
        angle = angle * square + coefficient
    angle = angle * s
    return angle - (angle - ac.sin(angle) - 2 * math.pi * filled) / (1 - ac.cos(angle))
