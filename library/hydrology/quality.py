"""The quality of runoff: what builds up on a subcatchment, what is swept up, and what the water takes with it."""

from collections.abc import Mapping

import acausal as ac
from acausal import der
from acausal.library.hydrology.buildup import Buildup
from acausal.library.hydrology.washoff import Washoff
from acausal.library.water.checks import check_type, check_value
from acausal.library.water.constants import LEAST, WETTING, Scalar
from acausal.library.water.substances import TRACE, Carrier

LEAST_RUNOFF = ac.quantity(0.0254e-3 / ac.HOUR, "m/s")  # SWMM's 0.001 in/h, under which the weather counts as dry
_AT_ONCE = ac.quantity(10.0, "s")  # in which the last of the build-up is washed off


def running(runoff: Scalar) -> ac.Expr:
    """1 while water runs off and 0 in dry weather, blended about `LEAST_RUNOFF`. The runoff is in m/s."""
    return ac.smooth.step(runoff - LEAST_RUNOFF / 2, LEAST_RUNOFF)


class Sweeping(ac.Model):
    r"""Street sweeping, for a `LandUse`. Each sweep is an event that takes a share of the build-up $B$:

    $$B \leftarrow (1 - a e) B$$

    Here $a$ is the `availability`, and $e$ the `sweeping_efficiency` of the pollutant's wash-off law.

    Examples
    --------
    Two sweeps leave a quarter of 8 kg.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> law = hydrology.ExponentialWashoff(coefficient=1e-4, exponent=1, sweeping_efficiency=0.5)
    >>> road = hydrology.LandUse(washoff={"tss": law}, sweeping=hydrology.Sweeping(interval=7 * ac.DAY))
    >>> street = hydrology.RunoffQuality(substances=["tss"], area=1000, land_uses={"road": road}, loading=0.008)
    >>> print(f"{ac.compile(street).simulate(15 * ac.DAY)['buildup.road.tss'][-1]:.1f} kg")
    2.0 kg
    """

    interval: ac.Param = ac.param(unit="s", min=1, description="Least time between two sweeps.")
    availability: ac.Param = ac.param(
        1.0, unit="1", min=0, max=1, description="Share of the build-up that is within a sweeper's reach."
    )
    since: ac.Param = ac.param(0.0, unit="s", description="Time from the last sweep to the start of the run.")


class LandUse(ac.Model):
    """A kind of land, with the laws by which pollutants build up on it and wash off it.

    It has parameters and no states. Give the same one to many a `RunoffQuality`, which has an example, and they are
    calibrated together.

    Parameters
    ----------
    buildup : dict of str to Buildup, optional
        By substance. Without one, a rating curve or an event mean concentration never runs out.
    washoff : dict of str to Washoff, optional
        By substance. Without one, nothing is washed off.
    sweeping : Sweeping, optional
        How it is swept.
    """

    buildup: Mapping[str, Buildup] | None = None
    washoff: Mapping[str, Washoff] | None = None
    sweeping: Sweeping | None = None

    def build(self) -> None:
        for name, kind in (("buildup", Buildup), ("washoff", Washoff)):
            laws = getattr(self, name) or {}
            are_laws = isinstance(laws, Mapping) and all(isinstance(law, kind) for law in laws.values())
            check_type(self, name, are_laws, f"a dict by substance of laws such as Exponential{kind.__name__}(...)")
        check_type(self, "sweeping", isinstance(self.sweeping, Sweeping | None), "a Sweeping(...)")


class RunoffQuality(Carrier):
    r"""The pollutants on one subcatchment, and the load in its runoff.

    The `buildup` $B$ of each substance on each land use grows by its law $g$ in dry weather, and is washed off by its
    law $w$ in wet weather:

    $$\frac{dB}{dt} = (1 - s) \, g(B) - s \, w(Q, B) \frac{Q - Q_r}{Q}$$

    Here $Q$ is the `runoff` and $Q_r$ what is `rerouted`. The switch $s$ goes from 0 to 1 as the runoff from each m²
    passes 0.025 mm/h. The `load` is the wash-off from all land uses, plus what the water has as its `background`, less
    each land use's `removal`. A substance with a co-pollutant also gets its `potency` times that one's wash-off.

    It has no port: set its `runoff` to that of a `Subcatchment`, and a node's `load` to its own.

    Parameters
    ----------
    land_uses : dict of str to LandUse
        Those that cover it, by name.
    co_pollutants : dict of str to str, optional
        For a substance, the one with which it is washed off, as in `{"lead": "tss"}`.

    Attributes
    ----------
    buildup : dict of str to array of Var
        By land use and substance, what lies on the land, in kg.
    next_sweep : dict of str to Var
        By land use, the earliest time of the next sweep, in s.

    Examples
    --------
    Homes cover 60 % of the land, and their runoff has 100 mg/l of solids. A thousandth of that is lead.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> homes = hydrology.LandUse(washoff={"tss": hydrology.EventMeanWashoff(concentration=0.1)})
    >>> town = hydrology.RunoffQuality(
    ...     substances=["tss", "lead"], area=1e5, land_uses={"homes": homes}, coverage=0.6,
    ...     co_pollutants={"lead": "tss"}, potency=1e-3, runoff=0.5,
    ... )
    >>> result = ac.compile(town).simulate(1000)
    >>> print(f"{result['mass.tss'][-1]:.0f} kg, {result['mass.lead'][-1]:.2f} kg")
    30 kg, 0.03 kg
    """

    land_uses: Mapping[str, LandUse]
    co_pollutants: Mapping[str, str] | None = None
    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Whole area.")
    curb: ac.Param = ac.param(0.0, unit="m", min=0, description="Length of curb.")
    coverage: ac.Param = ac.param(
        1.0, unit="1", min=0, shape="_use_names", description="Share of the area and the curb that each land use has."
    )
    dry_time: ac.Param = ac.param(0.0, unit="s", min=0, description="Time of build-up before the start.")
    loading: ac.Param = ac.param(
        0.0, unit="kg/m2", min=0, shape="substances", description="Build-up at the start; 0 leaves it to the dry time."
    )
    potency: ac.Param = ac.param(
        0.0, unit="1", min=0, shape="substances", description="Mass washed off with each kg of the co-pollutant."
    )
    runoff: ac.Var = ac.input(0.0, unit="m3/s", description="Flow off all its surfaces.")
    rerouted: ac.Var = ac.input(0.0, unit="m3/s", description="Part of the runoff that goes onto another of them.")
    background: ac.Var = ac.input(
        0.0, unit="kg/m3", nominal=TRACE, shape="substances", description="Concentration from rain and run-on."
    )
    building: ac.Var = ac.input(
        1.0, unit="1", min=0, shape="substances", description="Factor on the build-up, such as 1 only under snow."
    )
    may_sweep: ac.Var = ac.input(1.0, unit="1", description="A sweep that is due waits while this is under 0.5.")
    load: ac.Var = ac.var(unit="kg/s", shape="substances", description="Of each substance, what leaves in the runoff.")
    mass: ac.Var = ac.total(unit="kg", shape="substances", description="Of each substance, what has left so far.")

    @property
    def _use_names(self) -> list[str]:
        are_uses = isinstance(self.land_uses, Mapping) and all(isinstance(u, LandUse) for u in self.land_uses.values())
        check_type(self, "land_uses", are_uses, "a dict of LandUse by name")
        return list(self.land_uses)

    def build(self) -> None:
        known = f"the substances {tuple(self.substances)}"
        named = {name for use in self.land_uses.values() for name in (*(use.buildup or ()), *(use.washoff or ()))}
        check_value(self, "land_uses", named <= set(self.substances), f"ones whose laws are only for {known}")
        pairs = self.co_pollutants or {}
        check_type(self, "co_pollutants", isinstance(pairs, Mapping), "a dict of substances")
        check_value(self, "co_pollutants", {*pairs, *pairs.values()} <= set(self.substances), f"a dict of {known}")
        self.buildup: dict[str, ac.Var] = {}
        self.next_sweep: dict[str, ac.Var] = {}
        for key, use in self.land_uses.items():
            starts = {name: self._initial(key, name) for name in self._lying_on(use)}
            self.buildup[key] = ac.var(unit="kg", start=starts, shape=list(starts), description="What lies on it.")
            if use.sweeping is not None and starts:
                first = use.sweeping.interval - use.sweeping.since
                self.next_sweep[key] = ac.discrete(first, unit="s", description="Earliest time of the next sweep.")

    def _lying_on(self, use: LandUse) -> list[str]:
        """The substances of which a land use has a stock."""
        drawn_on = [name for name, law in (use.washoff or {}).items() if law.needs_buildup()]
        return [name for name in self.substances if name in (use.buildup or ()) or name in drawn_on]

    def _size(self, key: str, law: Buildup) -> ac.Expr:
        """The number of m², or of m of curb, that a land use has."""
        whole = self.area / ac.quantity(1.0, "m2") if law.per == "area" else self.curb / ac.quantity(1.0, "m")
        return self.coverage[key] * whole

    def _initial(self, key: str, name: str) -> ac.Expr:
        given = self.loading[name] * self.coverage[key] * self.area
        law = (self.land_uses[key].buildup or {}).get(name)
        if law is None:
            return given
        return ac.where(self.loading[name] > 0, given, self._size(key, law) * law.after(self.dry_time), event=False)

    def equations(self, eq: ac.Equations) -> None:
        wet = running(self.runoff / self.area)
        runoff = ac.maximum(self.runoff / self.area, LEAST_RUNOFF / 2)
        outflow = self.runoff - self.rerouted
        leaving = wet * outflow / (runoff * self.area)
        washed: dict[str, Scalar] = dict.fromkeys(self.substances, 0.0)
        passed: dict[str, Scalar] = dict.fromkeys(self.substances, 1.0)  # the share of the background
        for key, use in self.land_uses.items():
            rates = {name: leaving * self._washoff(key, name, law, runoff) for name, law in (use.washoff or {}).items()}
            for name, law in (use.washoff or {}).items():
                washed[name] += (1 - law.removal) * rates[name]
                passed[name] -= self.coverage[key] * law.removal
            for name in self._lying_on(use):
                eq.add(der(self.buildup[key][name]) == (1 - wet) * self._growth(key, name) - rates.get(name, 0))
            self._sweep(eq, key)
        for name, carrier in (self.co_pollutants or {}).items():
            washed[name] += self.potency[name] * washed[carrier]
        for name in self.substances:
            eq.add(self.load[name] == washed[name] + passed[name] * self.background[name] * outflow)
        eq.add(der(self.mass) == self.load)

    def _washoff(self, key: str, name: str, law: Washoff, runoff: ac.Expr) -> Scalar:
        """What a law washes off a land use, but no more than is there."""
        area = ac.maximum(self.coverage[key], LEAST**2) * self.area
        if name not in self._lying_on(self.land_uses[key]):
            return law.rate(runoff, area, 0.0)
        stock = ac.maximum(self.buildup[key][name], 0)
        return ac.minimum(law.rate(runoff, area, stock), stock / _AT_ONCE)

    def _growth(self, key: str, name: str) -> Scalar:
        """The build-up on a land use in dry weather, in kg/s."""
        law = (self.land_uses[key].buildup or {}).get(name)
        if law is None:
            return ac.quantity(0.0, "kg/s")
        size = self._size(key, law)
        return self.building[name] * size * law.rate(self.buildup[key][name] / ac.maximum(size, LEAST))

    def _sweep(self, eq: ac.Equations, key: str) -> None:
        use = self.land_uses[key]
        if use.sweeping is None or key not in self.next_sweep:
            return
        changes: dict[ac.Expr, ac.Expr] = {self.next_sweep[key]: ac.time + use.sweeping.interval}
        for name, law in (use.washoff or {}).items():
            if name in self._lying_on(use):
                stock = self.buildup[key][name]
                changes[stock] = stock * (1 - use.sweeping.availability * law.sweeping_efficiency)
        eq.when((ac.time >= self.next_sweep[key]) & (self.may_sweep > 0.5), set=changes)


class PondedQuality(Carrier):
    r"""The concentrations in the water that stands on a subcatchment, where rain and run-on mix.

    $$V \frac{dc}{dt} = W - c Q$$

    Here $V$ is the `volume`, $Q$ the `inflow` and $W$ the `load`. Runoff, infiltration and evaporation all take water
    as it is, so they leave $c$ alone. A load that falls on dry ground without water, as in snow, is lost.

    Set the `background` of a `RunoffQuality` to its `concentration`.

    Examples
    --------
    When one volume has flowed in, the water has 63 % of the inflow's 0.1 kg/m³.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> puddles = hydrology.PondedQuality(substances=["salt"], area=1000, volume=10, inflow=0.01, load=0.001)
    >>> print(f"{ac.compile(puddles).simulate(1000)['concentration.salt'][-1]:.3f}")
    0.063
    """

    area: ac.Param = ac.param(unit="m2", min=LEAST, description="Area of the land.")
    volume: ac.Var = ac.input(0.0, unit="m3", description="Water that stands on it.")
    inflow: ac.Var = ac.input(0.0, unit="m3/s", description="Rain, melt and run-on.")
    load: ac.Var = ac.input(0.0, unit="kg/s", shape="substances", description="Of each substance, what arrives.")
    concentration: ac.Var = ac.var(
        unit="kg/m3", start=0.0, nominal=1, shape="substances", description="Of each substance in the water."
    )

    def equations(self, eq: ac.Equations) -> None:
        film = WETTING * self.area
        volume = ac.maximum(self.volume, 0)
        wet = ac.minimum(volume / film + self.inflow / (LEAST_RUNOFF * self.area), 1)
        eq.add(der(self.concentration) == wet * (self.load - self.concentration * self.inflow) / (volume + film))
