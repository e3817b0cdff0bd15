"""Runoff from rain on land.

The law is that of the SWMM Reference Manual, volume I, chapter 3. Rates are in m/s, so 1 mm/h is 1 / 3.6e6.
"""

from collections.abc import Sequence
from typing import Literal

import acausal as ac
from acausal import der
from acausal.library.water.checks import check_scalar, check_type, check_value
from acausal.library.water.constants import FILM, LEAST, Scalar
from acausal.library.water.soils import Soil

SURFACES = ("bare", "paved", "pervious")
_SOAKING = ac.quantity(10.0, "s")  # in which the last of a puddle goes
_DRIZZLE = ac.quantity(1e-9, "m/s")  # under this supply, the soil counts as dry


class Subcatchment(ac.Model):
    r"""A subcatchment: three nonlinear reservoirs that turn rain into runoff.

    The surfaces are `"bare"` and `"paved"` impervious ground, without and with depressions, and `"pervious"` ground.
    The `depth` $d$ on each follows

    $$\frac{dd}{dt} = i + \frac{Q_r}{A_t} - e - f - \frac{W \sqrt{S}}{n A} \max(d - d_s, 0)^{5/3}$$

    Here $i$ is the `rain`, $Q_r$ the `runon`, $A_t$ the whole `area`, $e$ the `evaporation`, $f$ the infiltration,
    $W$ the `width` and $S$ the `slope`. $A$ is the impervious or the pervious area, $n$ its roughness and $d_s$ the
    depth of its depressions. Evaporation and infiltration take the last of a puddle within about 10 s.

    That is sheet flow under even rain, with no snow, groundwater or pollutants. It has no port: set a node's
    `lateral` or a source's `flow` to its `runoff`.

    Parameters
    ----------
    soil : Soil, optional
        The infiltration law under the pervious ground, such as `Horton` or `GreenAmpt`. By default nothing
        infiltrates.
    surfaces : sequence of str, default all three
        It may leave out those that have no area.
    onto : {"bare", "paved", "pervious"}, optional
        A surface that takes runoff from the other kind of ground.
    routed : float or parameter, default 1
        The share of that runoff which it takes.

    Examples
    --------
    In the end, 36 mm/h on a paved hectare runs off as 0.1 m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> yard = water.Subcatchment(area=1e4, width=100, slope=0.01, impervious=1, rain=36 / 3.6e6)
    >>> result = ac.compile(yard).simulate(3600)
    >>> print(f"{result['runoff'][-1]:.3f}")
    0.100
    """

    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Whole area.")
    width: ac.Param = ac.param(unit="m", min=0, description="The area over the length of overland flow.")
    slope: ac.Param = ac.param(unit="1", min=0, description="Slope of the ground.")
    impervious: ac.Param = ac.param(unit="1", min=0, max=1, description="Share of the area that is impervious.")
    bare: ac.Param = ac.param(
        0.25, unit="1", min=0, max=1, description="Share of the impervious ground that has no depressions."
    )
    impervious_n: ac.Param = ac.param(
        0.013, unit="s/m^(1/3)", min=LEAST, description="Manning's n of the impervious ground."
    )
    pervious_n: ac.Param = ac.param(0.1, unit="s/m^(1/3)", min=LEAST, description="Manning's n of the pervious ground.")
    impervious_storage: ac.Param = ac.param(
        0.0, unit="m", min=0, description="Depth of the depressions in paved ground."
    )
    pervious_storage: ac.Param = ac.param(
        0.0, unit="m", min=0, description="Depth of the depressions in pervious ground."
    )
    soil: Soil | None = None
    surfaces: Sequence[str] = SURFACES
    onto: Literal["bare", "paved", "pervious"] | None = None
    routed: Scalar = 1.0
    rain: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Rain intensity.")
    evaporation: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Potential evaporation.")
    runon: ac.Var = ac.input(0.0, unit="m3/s", description="Flow from other land, spread over all of it.")
    depth: ac.Var = ac.var(unit="m", start=0.0, shape="surfaces", description="Depth of water on each surface.")
    runoff: ac.Var = ac.var(unit="m3/s", description="Flow that leaves it.")

    def build(self) -> None:
        check_type(self, "soil", self.soil is None or hasattr(self.soil, "infiltration"), "a soil, such as Horton(...)")
        check_value(self, "surfaces", all(name in SURFACES for name in self.surfaces), f"some of {SURFACES}")
        check_scalar(self, "routed")

    def equations(self, eq: ac.Equations) -> None:
        sealed = self.impervious * self.area
        areas = {"bare": sealed * self.bare, "paved": sealed * (1 - self.bare), "pervious": self.area - sealed}
        for name in SURFACES:
            if name not in self.surfaces:
                eq.require(areas[name] <= 0, f"it was built without a {name} surface, so that can have no area")
        least_area = LEAST * self.area  # keeps the rates on a surface without area finite
        leaving = self._overland_flow(sealed + least_area, areas["pervious"] + least_area)
        across = [name for name in self.surfaces if self.onto and (name == "pervious") != (self.onto == "pervious")]
        # Runoff that was sent to a surface which is not there would vanish.
        check_value(self, "onto", not across or self.onto in self.surfaces, f"one of {tuple(self.surfaces)}")
        routed = self.routed * sum(areas[name] * leaving[name] for name in across)
        falling = self.rain + self.runon / self.area
        for name in self.surfaces:
            supply = falling + (routed / (areas[name] + least_area) if name == self.onto else 0)
            lost = self._losses(eq, name, supply)
            eq.add(der(self.depth[name]) == supply - leaving[name] - lost)
        eq.add(self.runoff == sum(areas[name] * leaving[name] for name in self.surfaces) - routed)

    def _overland_flow(self, impervious_area: ac.Expr, pervious_area: ac.Expr) -> dict[str, ac.Expr]:
        """The rate at which water runs off each surface, in m/s, by Manning's law for a wide sheet."""
        conveyance = self.width * ac.sqrt(self.slope)
        impervious = conveyance / (self.impervious_n * impervious_area)
        pervious = conveyance / (self.pervious_n * pervious_area)
        factors = {"bare": impervious, "paved": impervious, "pervious": pervious}
        storage: dict[str, Scalar] = {"bare": 0.0, "paved": self.impervious_storage, "pervious": self.pervious_storage}
        return {
            name: factors[name] * ac.maximum(self.depth[name] - storage[name], 0) ** (5 / 3) for name in self.surfaces
        }

    def _losses(self, eq: ac.Equations, surface: str, supply: ac.Expr) -> ac.Expr:
        """The evaporation and the infiltration from a surface, in m/s."""
        depth = self.depth[surface]
        evaporation = ac.minimum(self.evaporation, depth / _SOAKING)
        if surface != "pervious" or self.soil is None:
            return evaporation
        dry = ac.clip(1 - supply / _DRIZZLE - depth / (FILM / 10), 0, 1)
        return evaporation + self.soil.infiltration(eq, supply + depth / _SOAKING - evaporation, depth, dry)
