"""Rain on land, after the SWMM Reference Manual, volume I, chapter 3."""

from collections.abc import Sequence
from typing import Literal

import acausal as ac
from acausal import der
from acausal.library.water.constants import FILM, LEAST, Scalar
from acausal.library.water.soils import Soil

SURFACES = ("bare", "paved", "pervious")
_SOAKING = ac.quantity(10.0, "s")  # in which the last of a puddle goes
_DRIZZLE = ac.quantity(1e-9, "m/s")


class Subcatchment(ac.Model):
    """Three nonlinear reservoirs: impervious ground without and with depressions, and pervious ground.

    `surfaces` may leave out those that have no area. The share `routed` of the others' runoff goes `onto` one of them.
    """

    area: ac.Param = ac.param(unit="m2", min=LEAST)
    width: ac.Param = ac.param(unit="m", min=0)
    slope: ac.Param = ac.param(unit="1", min=0)
    impervious: ac.Param = ac.param(unit="1", min=0, max=1)
    bare: ac.Param = ac.param(0.25, unit="1", min=0, max=1)  # the share of the impervious ground without depressions
    impervious_n: ac.Param = ac.param(0.013, unit="s/m^(1/3)", min=LEAST)
    pervious_n: ac.Param = ac.param(0.1, unit="s/m^(1/3)", min=LEAST)
    impervious_storage: ac.Param = ac.param(0.0, unit="m", min=0)
    pervious_storage: ac.Param = ac.param(0.0, unit="m", min=0)
    soil: Soil | None = None
    surfaces: Sequence[str] = SURFACES
    onto: Literal["bare", "paved", "pervious"] | None = None
    routed: Scalar = 1.0
    rain: ac.Var = ac.input(0.0, unit="m/s", min=0)
    evaporation: ac.Var = ac.input(0.0, unit="m/s", min=0)
    runon: ac.Var = ac.input(0.0, unit="m3/s")
    depth: ac.Var = ac.var(unit="m", start=0.0, shape="surfaces")
    runoff: ac.Var = ac.var(unit="m3/s")

    def equations(self, eq: ac.Equations) -> None:
        sealed = self.impervious * self.area
        areas = {"bare": sealed * self.bare, "paved": sealed * (1 - self.bare), "pervious": self.area - sealed}
        for name in SURFACES:
            if name not in self.surfaces:
                eq.require(areas[name] <= 0, f"it was built without a {name} surface, so that can have no area")
        drain, speck = self.width * ac.sqrt(self.slope), LEAST * self.area
        fast = drain / (self.impervious_n * (sealed + speck))
        slow = drain / (self.pervious_n * (areas["pervious"] + speck))
        laws: dict[str, tuple[ac.Expr, Scalar]] = {
            "bare": (fast, 0.0),
            "paved": (fast, self.impervious_storage),
            "pervious": (slow, self.pervious_storage),
        }
        leaving = {name: laws[name][0] * _sheet(self.depth[name] - laws[name][1]) for name in self.surfaces}
        across = [name for name in self.surfaces if self.onto and (name == "pervious") != (self.onto == "pervious")]
        routed = self.routed * sum(areas[name] * leaving[name] for name in across)
        falling = self.rain + self.runon / self.area
        for name in self.surfaces:
            depth, supply = self.depth[name], falling + (routed / (areas[name] + speck) if name == self.onto else 0)
            lost = ac.minimum(self.evaporation, depth / _SOAKING)
            if name == "pervious" and self.soil is not None:
                dry = ac.clip(1 - supply / _DRIZZLE - depth / (FILM / 10), 0, 1)
                lost = lost + self.soil.infiltration(eq, supply + depth / _SOAKING - lost, depth, dry)
            eq.add(der(depth) == supply - leaving[name] - lost)
        eq.add(self.runoff == sum(areas[name] * leaving[name] for name in self.surfaces) - routed)


def _sheet(depth: ac.Expr) -> ac.Expr:
    """Manning's law for a wide sheet."""
    return ac.maximum(depth, 0) ** (5 / 3)
