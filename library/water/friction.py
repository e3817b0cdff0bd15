"""Friction laws. Each gives the resistance k in: friction slope = k * velocity * abs(velocity)."""

import math
from typing import NamedTuple

import acausal as ac
from acausal.library.water.constants import CREEP, GRAVITY, Scalar
from acausal.library.water.sections import Circular, Section

_LEAST_RADIUS = ac.quantity(1e-4, "m")  # keeps the resistance of a dry bed finite
_LEAST_REYNOLDS = 2300  # slower flow keeps the friction factor that it has here


class Flowing(NamedTuple):
    """The water at one cross-section."""

    section: Section
    area: Scalar
    depth: Scalar
    radius: Scalar

    @property
    def wet_radius(self) -> ac.Expr:
        return ac.sqrt(self.radius * self.radius + _LEAST_RADIUS**2)


class Friction(ac.Model):
    """The base of all friction laws."""

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        raise ac.ModelError(f"{type(self).__name__} needs a method resistance(self, water, velocity).")

    def resistance_at_slope(self, water: Flowing, slope: Scalar) -> Scalar:
        """The same, given the friction slope. A law that depends on the velocity overrides this."""
        return self.resistance(water, 1.0)


class Manning(Friction):
    """`n` is Manning's number; the Nordic M is 1 / n."""

    n: ac.Param = ac.param(0.013, unit="s/m^(1/3)", min=0)

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        return self.n**2 / water.wet_radius ** (4 / 3)


class HazenWilliams(Friction):
    """For pressure mains: velocity = 0.849 * coefficient * radius**0.63 * slope**0.54, in SI."""

    coefficient: ac.Param = ac.param(130.0, unit="m0.37/s", min=1e-6)

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        speed = ac.sqrt(velocity * velocity + CREEP**2)
        return (speed / self._speed_at_unit_slope(water)) ** (1 / 0.54) / speed**2

    def resistance_at_slope(self, water: Flowing, slope: Scalar) -> Scalar:
        return self.resistance(water, self._speed_at_unit_slope(water) * ac.smooth.power(ac.abs(slope), 0.54, 1e-9))

    def _speed_at_unit_slope(self, water: Flowing) -> ac.Expr:
        return 0.849 * self.coefficient * water.wet_radius**0.63


class DarcyWeisbach(Friction):
    """With the friction factor of Colebrook and White."""

    roughness: ac.Param = ac.param(1.5e-3, unit="m", min=0)
    viscosity: ac.Param = ac.param(1.31e-6, unit="m2/s", min=1e-12)

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        bore = 4 * water.wet_radius
        reynolds = ac.smooth.maximum(ac.abs(velocity) * bore / self.viscosity, _LEAST_REYNOLDS, 500)
        root: Scalar = 7.0  # 1 / sqrt(f); each round gains about a digit
        for _ in range(4):
            root = self._colebrook(bore, root / reynolds)
        return 1 / (2 * GRAVITY * bore * root**2)

    def resistance_at_slope(self, water: Flowing, slope: Scalar) -> Scalar:
        bore = 4 * water.wet_radius
        squared = 2 * GRAVITY * bore**3 * ac.abs(slope) / self.viscosity**2  # of Re sqrt(f), which is known
        root = self._colebrook(bore, 1 / ac.sqrt(ac.smooth.maximum(squared, 500**2, 300**2)))
        return 1 / (2 * GRAVITY * bore * root**2)

    def _colebrook(self, bore: ac.Expr, viscous: Scalar) -> ac.Expr:
        """Where the roughness is as large as the bore the law fails, so it levels off there."""
        return -2 * ac.log10(ac.smooth.minimum(self.roughness / (3.7 * bore), 0.3, 0.1) + 2.51 * viscous)


class PartFullRating(Friction):
    """The Danish rating of a circular sewer: Q = (0.46 - 0.5 cos(pi h/d) + 0.04 cos(2 pi h/d)) Q_f.

    The full pipe carries Q_f = coefficient * (d/4)**0.635 * area * sqrt(slope).
    """

    coefficient: ac.Param = ac.param(72.0, unit="m0.365/s", min=1e-6)

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        section = water.section
        if not isinstance(section, Circular):
            raise ac.ModelError(f"PartFullRating is for a Circular section, not a {type(section).__name__}.")
        depth = section.below_crown(ac.sqrt(water.depth * water.depth + _LEAST_RADIUS**2))
        angle = math.pi * depth / section.diameter
        rating = 0.46 - 0.5 * ac.cos(angle) + 0.04 * ac.cos(2 * angle)
        conveyance = rating * self.coefficient * (section.diameter / 4) ** 0.635 * section.full_area
        return (ac.maximum(water.area, section.area(_LEAST_RADIUS)) / conveyance) ** 2
