"""Friction laws.

Each gives the friction slope $S_f$ from the mean velocity $u$ and the hydraulic radius $R$. The roughness is the same
all round the section. The radius counts as at least about 0.1 mm, so that the friction of a dry bed is finite.
"""

import math
from typing import NamedTuple

import acausal as ac
from acausal.library.water.constants import CREEP, GRAVITY, Scalar
from acausal.library.water.sections import Circular, Section

_LEAST_RADIUS = ac.quantity(1e-4, "m")  # keeps the resistance of a dry bed finite
_LEAST_REYNOLDS = 2300  # slower flow keeps the friction factor that it has here
_COLEBROOK_ITERATIONS = 4  # of the fixed point; each gains about a digit


class Flowing(NamedTuple):
    """The water at one cross-section."""

    section: Section
    area: Scalar
    depth: Scalar
    radius: Scalar

    @property
    def wet_radius(self) -> ac.Expr:
        """The hydraulic radius, kept from reaching 0."""
        return ac.sqrt(self.radius * self.radius + _LEAST_RADIUS**2)


class Friction(ac.Model):
    """The base of friction laws, each of which gives the resistance $k$ in $S_f = k u |u|$."""

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        """The friction slope over the velocity squared, in s²/m².

        Parameters
        ----------
        water : Flowing
            The `section`, with the flow `area`, the `depth` and the hydraulic `radius` there.
        velocity : float or Expr
            The mean velocity, in m/s.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method resistance(self, water, velocity).")

    def resistance_at_slope(self, water: Flowing, slope: Scalar) -> Scalar:
        """The same resistance, given the friction slope. A law that depends on the velocity overrides this.

        Parameters
        ----------
        water : Flowing
            The `section`, with the flow `area`, the `depth` and the hydraulic `radius` there.
        slope : float or Expr
            The friction slope.
        """
        return self.resistance(water, 1.0)


class Manning(Friction):
    r"""Manning's law, for rough, turbulent flow.

    $$S_f = \frac{n^2 u^2}{R^{4/3}}$$

    Here $n$ is the roughness, `n`. The Nordic Manning number $M$ is $1 / n$.

    Examples
    --------
    With $R = 0.1$ m and $S_f = 0.01$, $u = 0.2154 \cdot 0.1 / 0.013$.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     upstream = water.FixedLevel(level=1)
    ...     pipe = water.PressurePipe(length=100, diameter=0.4, friction=water.Manning(n=0.013))
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Main()).simulate(300)
    >>> print(f"{result['pipe.velocity'][-1]:.2f}")
    1.66
    """

    n: ac.Param = ac.param(0.013, unit="s/m^(1/3)", min=0, description="Manning's roughness coefficient.")

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        return self.n**2 / water.wet_radius ** (4 / 3)


class HazenWilliams(Friction):
    r"""The Hazen-Williams law, for pressure mains with cold water.

    $$u = 0.849 C R^{0.63} S_f^{0.54}$$

    Here $C$ is the `coefficient`. The law is rounded below about 1 mm/s.

    Examples
    --------
    With $R = 0.1$ m and $S_f = 0.01$, $u = 0.849 \cdot 130 \cdot 0.2344 \cdot 0.0832$.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     upstream = water.FixedLevel(level=1)
    ...     pipe = water.PressurePipe(length=100, diameter=0.4, friction=water.HazenWilliams())
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Main()).simulate(300)
    >>> print(f"{result['pipe.velocity'][-1]:.2f}")
    2.15
    """

    coefficient: ac.Param = ac.param(130.0, unit="m0.37/s", min=1e-6, description="Hazen-Williams C factor.")

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        speed = ac.sqrt(velocity * velocity + CREEP**2)
        return (speed / self._speed_at_unit_slope(water)) ** (1 / 0.54) / speed**2

    def resistance_at_slope(self, water: Flowing, slope: Scalar) -> Scalar:
        return self.resistance(water, self._speed_at_unit_slope(water) * ac.smooth.power(ac.abs(slope), 0.54, 1e-9))

    def _speed_at_unit_slope(self, water: Flowing) -> ac.Expr:
        return 0.849 * self.coefficient * water.wet_radius**0.63


class DarcyWeisbach(Friction):
    r"""The Darcy-Weisbach law with the Colebrook-White friction factor, for turbulent flow.

    $$S_f = \frac{f u^2}{8 g R}$$

    $$\frac{1}{\sqrt{f}} = -2 \log_{10}\left(\frac{k}{14.8 R} + \frac{2.51}{Re \sqrt{f}}\right)$$

    Here $k$ is the `roughness`, and $Re = 4 R u / \nu$ with $\nu$ the `viscosity`. Under $Re$ = 2,300, $f$ keeps its
    value there; a diffusive or kinematic wave keeps that at $Re \sqrt{f} = 500$. The law fails where the roughness is
    as large as the bore, so $k / (14.8 R)$ levels off at 0.3.

    Examples
    --------
    With $R = 0.1$ m and $S_f = 0.01$, $f = 0.0280$ and $u = \sqrt{0.0785 / f}$.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     upstream = water.FixedLevel(level=1)
    ...     pipe = water.PressurePipe(length=100, diameter=0.4, friction=water.DarcyWeisbach())
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Main()).simulate(300)
    >>> print(f"{result['pipe.velocity'][-1]:.2f}")
    1.67
    """

    roughness: ac.Param = ac.param(1.5e-3, unit="m", min=0, description="Equivalent sand roughness.")
    viscosity: ac.Param = ac.param(
        1.31e-6, unit="m2/s", min=1e-12, description="Kinematic viscosity; the default is of water at 10 °C."
    )

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        bore = 4 * water.wet_radius
        reynolds = ac.smooth.maximum(ac.abs(velocity) * bore / self.viscosity, _LEAST_REYNOLDS, 500)
        root: Scalar = 7.0  # 1 / sqrt(f), from f = 0.02
        for _ in range(_COLEBROOK_ITERATIONS):
            root = self._colebrook(bore, root / reynolds)
        return 1 / (2 * GRAVITY * bore * root**2)

    def resistance_at_slope(self, water: Flowing, slope: Scalar) -> Scalar:
        bore = 4 * water.wet_radius
        squared = 2 * GRAVITY * bore**3 * ac.abs(slope) / self.viscosity**2  # of Re sqrt(f), which is known
        root = self._colebrook(bore, 1 / ac.sqrt(ac.smooth.maximum(squared, 500**2, 300**2)))
        return 1 / (2 * GRAVITY * bore * root**2)

    def _colebrook(self, bore: ac.Expr, viscous: Scalar) -> ac.Expr:
        """1 / sqrt(f), given `viscous` = 1 / (Re sqrt(f)). It levels off as the roughness nears the bore."""
        return -2 * ac.log10(ac.smooth.minimum(self.roughness / (3.7 * bore), 0.3, 0.1) + 2.51 * viscous)


class PartFullRating(Friction):
    r"""The Danish rating of a part-full sewer, for a `Circular` section only.

    $$Q = \left(0.46 - 0.5 \cos\frac{\pi h}{d} + 0.04 \cos\frac{2 \pi h}{d}\right) Q_f$$

    $$Q_f = M (d/4)^{0.635} \frac{\pi d^2}{4} \sqrt{S_f}$$

    Here $M$ is the `coefficient`, $h$ the depth, $d$ the diameter and $Q_f$ the flow of the full pipe.

    Examples
    --------
    In a full pipe of 0.4 m with $S_f = 0.01$, $u = 72 \cdot 0.2317 \cdot 0.1$.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     upstream = water.FixedLevel(level=1)
    ...     pipe = water.PressurePipe(length=100, diameter=0.4, friction=water.PartFullRating())
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.downstream.port)
    >>> result = ac.compile(Main()).simulate(300)
    >>> print(f"{result['pipe.velocity'][-1]:.2f}")
    1.67
    """

    coefficient: ac.Param = ac.param(
        72.0, unit="m0.365/s", min=1e-6, description="Conveyance coefficient of the full pipe."
    )

    def resistance(self, water: Flowing, velocity: Scalar) -> Scalar:
        section = water.section
        if not isinstance(section, Circular):
            raise ac.ModelError(f"PartFullRating is for a Circular section, not a {type(section).__name__}.")
        depth = section.below_crown(ac.sqrt(water.depth * water.depth + _LEAST_RADIUS**2))
        angle = math.pi * depth / section.diameter
        rating = 0.46 - 0.5 * ac.cos(angle) + 0.04 * ac.cos(2 * angle)
        conveyance = rating * self.coefficient * (section.diameter / 4) ** 0.635 * section.full_area
        return (ac.maximum(water.area, section.area(_LEAST_RADIUS)) / conveyance) ** 2
