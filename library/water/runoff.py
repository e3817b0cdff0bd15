"""Runoff from rain on land.

The law is that of the SWMM Reference Manual, volume I, chapter 3. Rates are in m/s, so 1 mm/h is 1 / 3.6e6.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, cast

import acausal as ac
from acausal import der
from acausal.library.water.balance import Balance
from acausal.library.water.checks import check_scalar, check_type, check_value
from acausal.library.water.constants import LEAST, Scalar
from acausal.library.water.soils import SOAKING, Soil, dryness, give_rain
from acausal.library.water.substances import WATER

SURFACES = ("bare", "paved", "pervious")
_TOTALS = ("rain", "runon", "evaporation", "infiltration", "runoff")
_NO_FLOW = ac.quantity(0.0, "m3/s")
_SPECK = ac.quantity(LEAST, "m2")  # an area that counts as none
_ROUNDING = 1e-9  # by which shares may add up to more than 1


class Subcatchment(ac.Model):
    r"""A subcatchment: three nonlinear reservoirs that turn rain into runoff.

    The surfaces are `"bare"` and `"paved"` impervious ground, without and with depressions, and `"pervious"` ground.
    The `depth` $d$ on each follows

    $$\frac{dd}{dt} = i + \frac{Q_r}{A_t} - e - f - \frac{W \sqrt{S}}{n A} \max(d - d_s, 0)^{5/3}$$

    Here $i$ is the `rain`, $Q_r$ the `runon`, $A_t$ the whole `area`, $e$ the `evaporation`, $f$ the infiltration,
    $W$ the `width` and $S$ the `slope`. $A$ is the impervious or the pervious area, $n$ its roughness and $d_s$ the
    depth of its depressions. Evaporation and infiltration take the last of a puddle within about 10 s.

    That is sheet flow under even rain. It has no port: set a node's `lateral` or a source's `flow` to its `runoff`.

    It can hold `lids`, `snow` and an `aquifer` from `acausal.library.hydrology`, and sets their inputs of water. The
    three surfaces, and $A_t$, are then the `open_area` that the LID units leave.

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
    instant : sequence of str, optional
        Surfaces from which all that the depressions do not hold runs off within about 10 s, whatever the roughness.
    roughness_factor, storage_factor : float or Expr, default 1
        Factors on `pervious_n` and `pervious_storage` that may vary in time, as with the season.
    lids : dict of str to LidUnit or Swale, optional
        Low-impact development within its area. If that covers it all, give `surfaces=()`; the units then share the
        run-on.
    snow : Snow, optional
        The snow on its open area. Its `rain` is then all precipitation, as water.
    aquifer : Aquifer, optional
        The groundwater under it, which takes what infiltrates, and stops that when it is full.
    totals : bool, default False
        Keep the running sums `total`, which `balance` needs.

    Attributes
    ----------
    infiltration : Var or float
        What the soil takes, in m³/s, without the LID units. It is 0 if there is no soil.
    total : dict of str to Var
        With `totals`: the `"rain"`, `"runon"`, `"evaporation"`, `"infiltration"` and `"runoff"` so far, in m³. They
        include the LID units, their separate drains and snow that is hauled, but not the aquifer.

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
    instant: Sequence[str] = ()
    roughness_factor: Scalar = 1.0
    storage_factor: Scalar = 1.0
    lids: Mapping[str, Any] = {}
    snow: Any = None
    aquifer: Any = None
    totals: bool = False
    rain: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Rain intensity.")
    evaporation: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Potential evaporation.")
    runon: ac.Var = ac.input(0.0, unit="m3/s", description="Flow from other land, spread over all of it.")
    # Sheet flow is a fraction of a millimetre deep. A coarser nominal loses 3 % of a steep catchment's yearly runoff.
    depth: ac.Var = ac.var(
        unit="m", start=0.0, nominal=0.1, shape="surfaces", description="Depth of water on each surface."
    )
    runoff: ac.Var = ac.var(unit="m3/s", description="Flow that leaves it.")

    infiltration = cast("Scalar", 0.0)  # also of one that was pickled before it had this variable

    def build(self) -> None:
        check_type(self, "soil", self.soil is None or hasattr(self.soil, "infiltration"), "a soil, such as Horton(...)")
        for name in ("surfaces", "instant"):
            check_value(self, name, all(surface in SURFACES for surface in getattr(self, name)), f"some of {SURFACES}")
        for name in ("routed", "roughness_factor", "storage_factor"):
            check_scalar(self, name)
        are_units = isinstance(self.lids, Mapping) and all(hasattr(unit, "footprint") for unit in self.lids.values())
        check_type(self, "lids", are_units, "a dict of LID units by name, such as {'garden': LidUnit(...)}")
        check_type(self, "snow", self.snow is None or hasattr(self.snow, "onto_pervious"), "a Snow(...)")
        check_type(self, "aquifer", self.aquifer is None or hasattr(self.aquifer, "recharge"), "an Aquifer(...)")
        if self.soil is not None and "pervious" in self.surfaces:
            self.infiltration = ac.var(unit="m3/s", description="Flow into the soil of the pervious ground.")
        if self.totals:
            self.total = {name: ac.total(unit="m3", description=f"The {name} so far.") for name in _TOTALS}

    @property
    def lid_area(self) -> Scalar:
        """The area of all its LID units, in m²."""
        return sum(unit.footprint for unit in self.lids.values())

    @property
    def open_area(self) -> ac.Expr:
        """The area that the LID units leave to the three surfaces, in m²."""
        return ac.maximum(self.area - self.lid_area, 0) if self.lids else self.area

    @property
    def supply(self) -> ac.Expr:
        """The rain and the melt water that reach the three surfaces, in m³/s."""
        areas = self._areas()
        return sum((areas[name] * rate for name, rate in self._falling().items()), _NO_FLOW)

    @property
    def ponded_volume(self) -> ac.Expr:
        """The water on the three surfaces, in m³."""
        areas = self._areas()
        return sum((areas[name] * self.depth[name] for name in self.surfaces), ac.quantity(0.0, "m3"))

    @property
    def stored_volume(self) -> ac.Expr:
        """The water on the surfaces, in the LID units and in the snow, in m³."""
        stores = [*self.lids.values(), *([self.snow] if self.snow else [])]
        return sum((store.volume for store in stores), self.ponded_volume)

    @property
    def sheet_flow(self) -> ac.Expr:
        """All that runs off the three surfaces, in m³/s, also if it runs `onto` another of them."""
        areas = self._areas()
        return sum((areas[name] * rate for name, rate in self._overland_flow(areas).items()), _NO_FLOW)

    @property
    def open_runoff(self) -> ac.Expr:
        """What leaves the three surfaces, in m³/s, before the LID units take their shares."""
        areas = self._areas()
        impervious, pervious, _ = self._shed(areas, self._overland_flow(areas))
        return impervious + pervious

    @property
    def surface_runoff(self) -> ac.Expr:
        """The `runoff` without what the drains of LID units add to it, in m³/s."""
        drains = (unit.drainage for unit in self.lids.values() if not (unit.separate_drain or unit.onto_pervious))
        return self.runoff - sum(drains) if self.lids else self.runoff

    def balance(self, result: ac.Result) -> Balance:
        """The balance of its water over a run, in m³. It must have been built with `totals=True`.

        Parameters
        ----------
        result : Result
            A run of a model that it is in.
        """
        check_value(self, "totals", self.totals, "True, for it to keep the sums that a balance needs")
        gained = {name: float(result[total][-1] - result[total][0]) for name, total in self.total.items()}
        stored = result[self.stored_volume]
        inflow = gained.pop("rain") + gained.pop("runon")
        return Balance(WATER, float(stored[0]), inflow, sum(gained.values()), 0.0, float(stored[-1]))

    def equations(self, eq: ac.Equations) -> None:
        areas = self._areas()
        self._check_areas(eq, areas)
        leaving = self._overland_flow(areas)
        from_impervious, from_pervious, routed = self._shed(areas, leaving)
        passed, returned = self._feed_lids(eq, from_impervious, from_pervious)
        eq.add(self.runoff == passed)

        falling = self._falling()
        runon = self.runon / self._divisor(self.open_area)
        evaporated = _NO_FLOW
        for name in self.surfaces:
            supply = falling[name] + runon
            if name == self.onto:
                supply = supply + routed / self._divisor(areas[name])
            if name == "pervious" and self.lids:
                supply = supply + returned / self._divisor(areas[name])
            lost = ac.minimum(self.evaporation, self.depth[name] / SOAKING)
            evaporated = evaporated + areas[name] * lost
            if name == "pervious" and self.soil is not None:
                lost = lost + self._infiltrate(eq, self.soil, falling[name], supply, lost, areas[name])
            eq.add(der(self.depth[name]) == supply - leaving[name] - lost)
        if self.snow:
            self._feed_snow(eq, areas)
        if self.aquifer:
            self._feed_aquifer(eq, areas["pervious"], evaporated)
        if self.totals:
            self._add_up(eq, evaporated)

    def _areas(self) -> dict[str, ac.Expr]:
        whole = self.open_area
        sealed = self.impervious * whole
        return {"bare": sealed * self.bare, "paved": sealed * (1 - self.bare), "pervious": whole - sealed}

    def _divisor(self, area: ac.Expr) -> ac.Expr:
        """An area that keeps the rates on a surface without one finite."""
        return area if area is self.area else ac.maximum(area, LEAST * self.area)

    def _check_areas(self, eq: ac.Equations, areas: dict[str, ac.Expr]) -> None:
        for name in SURFACES:
            if name not in self.surfaces:
                limit = _ROUNDING * self.area + _SPECK if self.lids else _SPECK
                eq.require(areas[name] <= limit, f"it was built without a {name} surface, so that can have no area")
        if not self.lids:
            return
        eq.require(self.lid_area <= self.area * (1 + _ROUNDING), "its LID units are larger than it is")
        if self.surfaces:
            eq.require(self.open_area > 0, "its LID units cover it all, so build it with surfaces=()")
        for share in ("from_impervious", "from_pervious"):
            taken = sum(getattr(unit, share) for unit in self.lids.values())
            eq.require(taken <= 1 + _ROUNDING, f"the shares {share} of its LID units add up to more than 1")
        if any(unit.onto_pervious for unit in self.lids.values()):
            check_value(self, "surfaces", "pervious" in self.surfaces, "with 'pervious', since a LID unit drains there")
            eq.require(areas["pervious"] > 0, "a LID unit drains onto the pervious ground, which has no area")

    def _overland_flow(self, areas: dict[str, ac.Expr]) -> dict[str, ac.Expr]:
        """The rate at which water runs off each surface, in m/s, by Manning's law for a wide sheet."""
        conveyance = self.width * ac.sqrt(self.slope)
        impervious = conveyance / (self.impervious_n * self._divisor(areas["bare"] + areas["paved"]))
        pervious = conveyance / (self.pervious_n * self.roughness_factor * self._divisor(areas["pervious"]))
        laws: dict[str, tuple[ac.Expr, Scalar]] = {
            "bare": (impervious, 0.0),
            "paved": (impervious, self.impervious_storage),
            "pervious": (pervious, self.pervious_storage * self.storage_factor),
        }
        rates = {}
        for name in self.surfaces:
            factor, storage = laws[name]
            excess = ac.maximum(self.depth[name] - storage, 0)
            rates[name] = excess / SOAKING if name in self.instant else factor * excess ** (5 / 3)
        return rates

    def _shed(self, areas: dict[str, ac.Expr], leaving: dict[str, ac.Expr]) -> tuple[ac.Expr, ac.Expr, ac.Expr]:
        """What leaves the impervious and the pervious ground for good, and what runs `onto` the other, in m3/s."""
        flows = {name: areas[name] * rate for name, rate in leaving.items()}
        pervious = flows.pop("pervious", _NO_FLOW)
        impervious = sum(flows.values(), _NO_FLOW)
        is_across = any((name == "pervious") != (self.onto == "pervious") for name in self.surfaces)
        if not (self.onto and is_across):
            return impervious, pervious, _NO_FLOW
        # Runoff that was sent to a surface which is not there would vanish.
        check_value(self, "onto", self.onto in self.surfaces, f"one of {tuple(self.surfaces)}")
        if self.onto == "pervious":
            return (1 - self.routed) * impervious, pervious, self.routed * impervious
        return impervious, (1 - self.routed) * pervious, self.routed * pervious

    def _falling(self) -> dict[str, ac.Expr]:
        """The rain and the melt water that reach each surface, in m/s."""
        if self.snow is None:
            return dict.fromkeys(self.surfaces, self.rain)
        melt = {"pervious": self.snow.onto_pervious}
        return {name: melt.get(name, self.snow.onto_impervious) for name in self.surfaces}

    def _feed_snow(self, eq: ac.Equations, areas: dict[str, ac.Expr]) -> None:
        eq.add(
            self.snow.precipitation == self.rain,
            self.snow.impervious_area == areas["bare"] + areas["paved"],
            self.snow.pervious_area == areas["pervious"],
        )

    def _infiltrate(
        self, eq: ac.Equations, soil: Soil, rain: ac.Expr, supply: ac.Expr, evaporation: ac.Expr, area: ac.Expr
    ) -> ac.Expr:
        """The rate of infiltration under the pervious ground, in m/s."""
        depth = self.depth["pervious"]
        give_rain(eq, soil, rain)
        rate = soil.infiltration(eq, supply + depth / SOAKING - evaporation, depth, dryness(supply, depth))
        if self.aquifer:
            rate = ac.minimum(rate, self.aquifer.intake)
        if isinstance(self.infiltration, ac.Expr):
            eq.add(self.infiltration == area * rate)
        return rate

    def _feed_lids(self, eq: ac.Equations, impervious: ac.Expr, pervious: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """Give the LID units their shares of this runoff. Return the flows to the outlet and to the pervious ground."""
        passed = impervious + pervious
        returned = _NO_FLOW
        for unit in self.lids.values():
            taken = unit.from_impervious * impervious + unit.from_pervious * pervious
            runon = 0 if self.surfaces else self.runon * unit.footprint / ac.maximum(self.lid_area, _SPECK)
            eq.add(unit.inflow == taken + runon, unit.rain == self.rain, unit.evaporation == self.evaporation)
            if self.aquifer:
                eq.add(unit.intake == self.aquifer.intake)
            unit.set_among(eq, self.infiltration / self._divisor(self.open_area) if self.soil else None)
            outflow = unit.overflow if unit.separate_drain else unit.overflow + unit.drainage
            passed = passed - taken
            if unit.onto_pervious:
                returned = returned + outflow
            else:
                passed = passed + outflow
        return passed, returned

    def _feed_aquifer(self, eq: ac.Equations, pervious_area: ac.Expr, evaporated: ac.Expr) -> None:
        """Plants draw on the aquifer for what the surfaces leave of the potential evaporation, as in SWMM."""
        aquifer = self.aquifer
        used = evaporated if "pervious" in self.surfaces else _NO_FLOW
        for unit in self.lids.values():
            pervious_area = pervious_area + unit.perviousness * unit.footprint
            used = used + unit.perviousness * unit.vapor
        eq.add(
            aquifer.area == self.area,
            aquifer.pervious == pervious_area / self.area,
            aquifer.recharge == self._all_infiltration() / self.area,
            aquifer.evaporation == self.evaporation,
            aquifer.surface_evaporation == used / self.area,
        )

    def _all_infiltration(self) -> ac.Expr:
        return sum((unit.exfiltration for unit in self.lids.values()), _NO_FLOW + self.infiltration)

    def _add_up(self, eq: ac.Equations, evaporated: ac.Expr) -> None:
        units = self.lids.values()
        uncovered = (unit.footprint for unit in units if not unit.covered)
        rates = {
            "rain": self.rain * sum(uncovered, self.open_area if self.surfaces else 0 * self.area),
            "runon": self.runon + (self.snow.brought if self.snow else 0),
            "evaporation": sum((unit.vapor for unit in units), evaporated),
            "infiltration": self._all_infiltration(),
            "runoff": sum((unit.drainage for unit in units if unit.separate_drain), self.runoff),
        }
        if self.snow:
            rates["runoff"] = rates["runoff"] + self.snow.hauled + self.snow.removed
        eq.add([der(self.total[name]) == rate for name, rate in rates.items()])
