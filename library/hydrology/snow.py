"""Snow, after the SWMM Reference Manual, volume I, chapter 6. All depths and rates are of water."""

from collections.abc import Sequence

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.hydrology.blending import ramp
from acausal.library.water.checks import check_type, check_value, is_numbers
from acausal.library.water.constants import FILM, LEAST, Scalar
from acausal.library.water.polyline import polyline
from acausal.library.water.soils import DRIZZLE

_KELVIN = ac.quantity(1.0, "K")
_FREEZING = ac.quantity(0.0, "degC")
_INCH_AN_HOUR = ac.quantity(0.0254 / ac.HOUR, "m/s")
_MILE_AN_HOUR = ac.quantity(0.44704, "m/s")
_THOUSAND_FEET = ac.quantity(304.8, "m")
_HEAVY = 0.02 * _INCH_AN_HOUR  # rain over this melts by the heat budget, and snow over it renews the surface
_SPECIFIC_HEAT = 0.007 / 12 * 1.8 / _KELVIN  # cold content for each depth of snow and each degree, as in SWMM
_SLEET = 0.05 * _KELVIN  # over which snow turns to rain, and over which a pack turns from cooling to melting
_DUSTING = FILM / 20  # the last of a pack, and of its cold content, goes over this depth
_SETTLING = ac.quantity(60.0, "s")  # stands for "at once"
_PLOUGHING = ac.quantity(300.0, "s")  # in which a plough clears its threshold's depth
_LEAST_PASS = 5e-4  # m; a plough that would move less than this at a time works all the time
_NO_FLOW = ac.quantity(0.0, "m3/s")
_PACKS = ("ploughed", "impervious", "pervious")


def frozen_share(temperature: ac.Expr, snow_temperature: ac.Expr) -> ac.Expr:
    """The share of the precipitation that is snow: 1 up to the `snow_temperature`, and 0 just over it."""
    return 1 - ramp(temperature - snow_temperature, _SLEET)


class SnowPack(ac.Model):
    r"""The snow on one kind of ground, as a part of `Snow`, which has an example.

    Over the `base_temperature` $T_b$, the covered share $a$ of the ground melts at

    $$m = a \, k \, (T - T_b)$$

    The melt factor $k$ goes from `winter_melt` to `summer_melt` with the season. In rain of over 0.5 mm/h, Anderson's
    heat budget takes the place of $k (T - T_b)$. No water forms until the `cold` content is paid off, and none leaves
    until the `liquid` has filled the share `holding` of the `frozen` depth.

    Under $T_b$, the cold content grows while the air is colder than the pack's `surface_temperature`, which follows
    the air with a lag.

    Parameters
    ----------
    depletion : sequence of float, optional
        The areal depletion curve: the covered share $a$ at evenly spaced depths from 0 to `full_cover`. Falling snow
        covers all the ground. By default, so does any snow.
    """

    winter_melt: ac.Param = ac.param(unit="m/s/K", description="Melt factor on 21 December.")
    summer_melt: ac.Param = ac.param(winter_melt, unit="m/s/K", description="Melt factor on 21 June.")
    base_temperature: ac.Param = ac.param(0.0, unit="degC", description="Air temperature at which it begins to melt.")
    holding: ac.Param = ac.param(
        0.1, unit="1", min=0, max=1, description="Liquid water that it holds, as a share of the frozen."
    )
    full_cover: ac.Param = ac.param(0.0, unit="m", min=0, description="Depth over which it covers all the ground.")
    depletion: Sequence[float] | None = None
    frozen: ac.Var = ac.var(unit="m", start=0.0, description="Frozen water in it.")
    liquid: ac.Var = ac.var(unit="m", start=0.0, description="Liquid water in it.")
    cold: ac.Var = ac.var(unit="m", start=0.0, description="Cold content, as the melt that would warm it.")
    chill: ac.Var = ac.var(
        unit="K", start=0.0, nominal=1e4, description="How far its surface is under the base temperature."
    )

    def build(self) -> None:
        if self.depletion is not None:
            check_type(self, "depletion", is_numbers(self.depletion), "a list of shares")
            are_shares = len(self.depletion) > 1 and all(0 <= share <= 1 for share in self.depletion)
            check_value(self, "depletion", are_shares, "two or more shares from 0 to 1")

    @property
    def surface_temperature(self) -> ac.Expr:
        """The antecedent temperature index, in K."""
        return self.base_temperature - self.chill

    def _release(self, eq: ac.Equations, snow: "Snow", weather: "_Weather", added: ac.Expr) -> ac.Expr:
        """State its equations, with snow `added` in m/s. Return the water that reaches the ground, in m/s."""
        present = ramp(self.frozen, _DUSTING)
        cover = present * self._depleted(weather.snowfall)
        factor = (self.summer_melt * (1 + snow.season) + self.winter_melt * (1 - snow.season)) / 2
        warmth = snow.temperature - self.base_temperature
        by_air = factor * ac.maximum(warmth, 0)
        potential = cover * (weather.rainy * weather.rain_melt + (1 - weather.rainy) * by_air)
        cooling = (1 - weather.rainy) * ramp(-warmth, _SLEET)
        unripe = ramp(self.cold, _DUSTING)
        melt = potential * (1 - unripe)
        released = ac.maximum(self.liquid - self.holding * ac.maximum(self.frozen, 0), 0) / _SETTLING

        following = ac.maximum(snow.surface_rate, weather.renewing / _SETTLING)
        chilling = cooling * following * (-warmth - self.chill) - (1 - cooling) * self.chill / _SETTLING
        most_cold = _SPECIFIC_HEAT * ac.maximum(self.frozen, 0) * self.chill
        growth = snow.negative_melt * factor * cover * (-warmth - self.chill)
        growth = ac.minimum(ac.maximum(growth, -self.cold / _SETTLING), (most_cold - self.cold) / _SETTLING)
        warming = snow.negative_melt * cover * potential * unripe + (1 - present) * self.cold / _SETTLING
        eq.add(
            der(self.frozen) == weather.snowfall + added - melt,
            der(self.liquid) == melt + cover * weather.rainfall - released,
            der(self.cold) == cooling * growth - warming,
            der(self.chill) == present * chilling,
        )
        return released + (1 - cover) * weather.rainfall

    def _depleted(self, snowfall: ac.Expr) -> Scalar:
        """The share of the ground that it covers."""
        if self.depletion is None:
            return 1.0
        depth = ac.maximum(self.frozen, 0) / ac.maximum(self.full_cover, _DUSTING)
        share = polyline(depth, np.linspace(0, 1, len(self.depletion)), self.depletion, ("1", "1"))
        return ac.maximum(share, ramp(snowfall, DRIZZLE))


class Plough(ac.Model):
    r"""The clearing of the `ploughed` pack of a `Snow`.

    When that pack reaches the `threshold` $w_p$, an event begins a pass. Within five minutes, that leaves

    $$w = w_p \left(1 - \sum s\right)$$

    The shares $s$ say where the snow goes. If a pass would move under 0.5 mm, the plough takes all that falls.

    Examples
    --------
    Of 25 mm of snow, two passes take 20 mm away.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> snow = hydrology.Snow(
    ...     ploughed=hydrology.SnowPack(winter_melt=0), ploughed_share=1,
    ...     plough=hydrology.Plough(threshold=0.01, away=1), precipitation=1e-7, temperature=-5,
    ... )
    >>> print(f"{ac.compile(snow).simulate(250_000)['ploughed.frozen'][-1]:.3f}")
    0.005
    """

    threshold: ac.Param = ac.param(unit="m", min=0, description="Depth of water at which it sets out.")
    away: ac.Param = ac.param(0.0, unit="1", min=0, description="Share that leaves the catchment.")
    to_impervious: ac.Param = ac.param(0.0, unit="1", min=0, description="Share put on the other impervious ground.")
    to_pervious: ac.Param = ac.param(0.0, unit="1", min=0, description="Share put on the pervious ground.")
    to_melt: ac.Param = ac.param(0.0, unit="1", min=0, description="Share that melts at once, as by salt.")
    to_haul: ac.Param = ac.param(0.0, unit="1", min=0, description="Share that is hauled to other land.")
    working: ac.Var = ac.discrete(0.0, description="1 during a pass.")

    def _clear(self, eq: ac.Equations, frozen: ac.Expr) -> tuple[ac.Expr, ac.Expr]:
        """The rate at which it takes snow, in m/s, and that rate over the sum of the shares."""
        moved = self.away + self.to_impervious + self.to_pervious + self.to_melt + self.to_haul
        eq.require(moved <= 1.01, "its shares add up to more than 1")
        has_passes = eq.default(self.threshold * moved) >= _LEAST_PASS
        if has_passes:
            eq.when(frozen > self.threshold, set={self.working: 1})
            eq.when(frozen < self.threshold * ac.maximum(1 - moved, LEAST), set={self.working: 0})
            scale = self.working * ac.maximum(frozen, self.threshold) / _PLOUGHING
        else:
            scale = ac.maximum(frozen - self.threshold, 0) / _PLOUGHING
        return moved * scale, scale


class _Weather:
    """What the packs of one `Snow` have in common."""

    def __init__(self, snow: "Snow") -> None:
        self.snowfall = snow.precipitation * frozen_share(snow.temperature, snow.snow_temperature)
        self.rainfall = snow.precipitation - self.snowfall
        self.rain_melt = _rain_melt(self.rainfall, snow.temperature, snow.wind, snow.elevation)
        # Each is from 0 to 1: whether rain melts the snow, and whether new snow sets the surface's temperature.
        self.rainy = _is_heavy(self.rainfall) * ramp(self.rain_melt, DRIZZLE)
        self.renewing = _is_heavy(self.snowfall)


def _is_heavy(rate: ac.Expr) -> ac.Expr:
    return ramp(rate - _HEAVY, _HEAVY / 100)


def _rain_melt(rain: ac.Expr, temperature: ac.Expr, wind: ac.Expr, elevation: ac.Expr) -> ac.Expr:
    """Anderson's heat budget for snow under rain. Its coefficients are for inches, hours, miles and Fahrenheit."""
    thaw = 1.8 * (temperature - _FREEZING) / _KELVIN
    height = ac.maximum(elevation / _THOUSAND_FEET, 0)
    pressure = 29.9 - 1.02 * height + 0.0032 * height**2.4
    vapor_pressure = 8.1175e6 * ac.exp(-7701.544 / (thaw + 32 + 405.0265))
    mixing = 0.006 * wind / _MILE_AN_HOUR
    by_degree = 0.001167 + 7.5 * 0.000359 * pressure * mixing + 0.007 * rain / _INCH_AN_HOUR
    return (thaw * by_degree + 8.5 * mixing * (vapor_pressure - 0.18)) * _INCH_AN_HOUR


class Snow(ac.Model):
    r"""The snow on a piece of land: up to three packs, and a plough.

    Up to the `snow_temperature`, the `precipitation` $i$ is snow. The water $w$ in each pack follows

    $$\frac{dw}{dt} = i + p - r$$

    Here $p$ is what the `plough` adds or takes, and $r$ what reaches the ground: `onto_impervious` and
    `onto_pervious`. On ground that has no pack, all precipitation counts as rain. `SnowPack` has the law of melting.

    Give it to a `Subcatchment` as its `snow`, which sets the precipitation and the two areas, or use it alone.

    Parameters
    ----------
    pervious, impervious : SnowPack, optional
        The packs on the pervious ground, and on the impervious ground that is not ploughed.
    ploughed : SnowPack, optional
        The pack on the `ploughed_share` of the impervious ground.
    plough : Plough, optional
        What clears that pack.

    Examples
    --------
    At 4 mm a day for each degree, a day at 5 °C melts 20 mm.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> pack = hydrology.SnowPack(winter_melt=4e-3 / ac.DAY, frozen=0.05)
    >>> result = ac.compile(hydrology.Snow(pervious=pack, temperature=5)).simulate(ac.DAY)
    >>> print(f"{result[pack.frozen][-1]:.3f}")
    0.030
    """

    pervious: SnowPack | None = None
    impervious: SnowPack | None = None
    ploughed: SnowPack | None = None
    plough: Plough | None = None
    ploughed_share: ac.Param = ac.param(
        0.0, unit="1", min=0, max=1, description="Share of the impervious ground that is ploughed."
    )
    snow_temperature: ac.Param = ac.param(1.0, unit="degC", description="Air temperature up to which it snows.")
    surface_rate: ac.Param = ac.param(
        3.2e-5, unit="1/s", min=0, description="Rate at which a pack's surface follows the air's temperature."
    )
    negative_melt: ac.Param = ac.param(
        0.6, unit="1", min=0, max=1, description="Heat transfer of a cold pack, over that of a melting one."
    )
    elevation: ac.Param = ac.param(0.0, unit="m", description="Height over the sea, which gives the air's pressure.")
    precipitation: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Rain and snow, as water.")
    temperature: ac.Var = ac.input(unit="degC", description="Temperature of the air.")
    wind: ac.Var = ac.input(0.0, unit="m/s", description="Speed of the wind.")
    season: ac.Var = ac.input(0.0, unit="1", description="From -1 on 21 December to 1 on 21 June, as a sine.")
    impervious_area: ac.Var = ac.input(1.0, unit="m2", description="Area of the impervious ground.")
    pervious_area: ac.Var = ac.input(1.0, unit="m2", description="Area of the pervious ground.")
    brought: ac.Var = ac.input(0.0, unit="m3/s", description="Snow from other land, put on the pervious ground.")
    onto_impervious: ac.Var = ac.var(unit="m/s", description="Rain and melt water that reach the impervious ground.")
    onto_pervious: ac.Var = ac.var(unit="m/s", description="Rain and melt water that reach the pervious ground.")
    hauled: ac.Var = ac.var(unit="m3/s", description="Snow that is hauled to other land.")
    removed: ac.Var = ac.var(unit="m3/s", description="Snow that leaves the catchment.")

    def build(self) -> None:
        for name in _PACKS:
            check_type(self, name, isinstance(getattr(self, name), SnowPack | None), "a SnowPack(...)")
        check_type(self, "plough", isinstance(self.plough, Plough | None), "a Plough(...)")
        check_value(self, "plough", self.plough is None or self.ploughed, "left out, since there is no ploughed pack")

    @property
    def volume(self) -> ac.Expr:
        """The frozen and the liquid water in all the packs, in m³."""
        areas = self._areas()
        held = (areas[name] * (pack.frozen + pack.liquid) for name, pack in self._packs().items())
        return sum(held, ac.quantity(0.0, "m3"))

    def equations(self, eq: ac.Equations) -> None:
        areas = self._areas()
        packs = self._packs()
        weather = _Weather(self)
        added = {"ploughed": _NO_FLOW, "impervious": _NO_FLOW, "pervious": self.brought}
        salted = hauled = removed = _NO_FLOW
        if self.plough and self.ploughed:
            taken, scale = self.plough._clear(eq, self.ploughed.frozen)
            moved = scale * areas["ploughed"]
            added["ploughed"] = -taken * areas["ploughed"]
            for name, share in (("impervious", self.plough.to_impervious), ("pervious", self.plough.to_pervious)):
                eq.require((share <= 0) | (areas[name] > 0), f"the plough puts snow on {name} ground that has no area")
                added[name] = added[name] + share * moved
            salted = self.plough.to_melt * moved
            hauled = self.plough.to_haul * moved
            removed = self.plough.away * moved

        least_area = LEAST * ac.quantity(1.0, "m2")
        reaching = {}
        for name in _PACKS:
            rate = added[name] / ac.maximum(areas[name], least_area)
            reaching[name] = (
                packs[name]._release(eq, self, weather, rate) if name in packs else self.precipitation + rate
            )
        share = self.ploughed_share
        mean = share * reaching["ploughed"] + (1 - share) * reaching["impervious"]
        eq.add(
            self.onto_impervious == mean + salted / ac.maximum(self.impervious_area, least_area),
            self.onto_pervious == reaching["pervious"],
            self.hauled == hauled,
            self.removed == removed,
        )

    def _packs(self) -> dict[str, SnowPack]:
        return {name: pack for name in _PACKS if (pack := getattr(self, name))}

    def _areas(self) -> dict[str, ac.Expr]:
        ploughed = self.ploughed_share * self.impervious_area
        return {"ploughed": ploughed, "impervious": self.impervious_area - ploughed, "pervious": self.pervious_area}
