"""Soils and infiltration.

A soil takes what water there is, up to its capacity $f$, and recovers in dry weather. The laws are those of the SWMM
Reference Manual, volume I, chapter 4. Rates are in m/s, so 1 mm/h is 1 / 3.6e6.
"""

import math
from typing import Any, ClassVar

import acausal as ac
from acausal import der
from acausal.library.water.checks import check_scalar
from acausal.library.water.constants import FILM, LEAST, Scalar

SOAKING = ac.quantity(10.0, "s")  # in which the last of a puddle goes
DRIZZLE = ac.quantity(1e-9, "m/s")  # over which rain counts as begun; it also keeps a ratio of two rates defined
_TRICKLE = ac.quantity(6e-11, "m/s")  # twice the supply at which SWMM's soils stop drying, as under run-on's long tail
_SETTLING = ac.quantity(30.0, "s")  # stands for "at once"
_INCH = ac.quantity(0.0254, "m")
_HOUR = ac.quantity(ac.HOUR, "s")
_SHARPNESS = 100  # a switch between two regimes is spread over a hundredth of its range
_SPENT = math.exp(-16)  # the freshness at which Horton's curve counts as flat


def dryness(supply: ac.Expr, ponded: ac.Expr) -> ac.Expr:
    """1 on ground that gets no water and has none on it, falling to 0 under a trickle or a film."""
    return ac.clip(1 - supply / _TRICKLE - ponded / (FILM / 10), 0, 1)


def check_factors(soil: ac.Model) -> None:
    check_scalar(soil, "conductivity_factor")
    check_scalar(soil, "recovery_factor")


def give_rain(eq: ac.Equations, soil: Any, rain: ac.Expr) -> None:
    """Set the input `rain` of a soil whose law is written in it."""
    if getattr(soil, "needs_rain", False):
        eq.add(soil.rain == rain)


class Soil(ac.Model):
    """The base of infiltration laws. For a soil of your own, derive from it and write `infiltration`.

    If its law needs the rain apart from the run-on, set `needs_rain = True` in the class, and declare an input `rain`.
    """

    needs_rain: ClassVar[bool] = False

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        """State the soil's equations, and return the rate at which it takes water, in m/s.

        Parameters
        ----------
        eq : Equations
            Those that the subcatchment is writing.
        available : Expr
            The most that there is to take, in m/s.
        ponded : Expr
            The depth of water on the ground, in m.
        dry : Expr
            1 in dry weather, falling to 0 under rain or standing water.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method infiltration(self, eq, available, ponded, dry).")


class Horton(Soil):
    r"""Horton's infiltration law.

    Under standing water the capacity falls with time:

    $$f = f_\infty + (f_0 - f_\infty) e^{-k t}$$

    Here $f_0$ is the `initial_rate`, $f_\infty$ the `final_rate` and $k$ the `decay`. Under lighter rain, it falls by
    what has entered. In dry weather it is 98 % back after the `drying_time`.

    Parameters
    ----------
    most : float or parameter, optional
        The greatest depth of water that the soil takes, in m. In dry weather, what counts against it is what the
        curve would have taken to reach the present capacity.
    modified : bool, default False
        The modified Horton method: only what enters beyond $f_\infty$ counts.
    conductivity_factor, recovery_factor : float or Expr, default 1
        Factors on both rates and on the speed of drying that may vary in time, as with the season.

    Examples
    --------
    After a time $1 / k$ of heavy rain, $1 / e$ of the fall is still to come.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> soil = water.Horton(initial_rate=2e-5, final_rate=2e-6, decay=1e-3)
    >>> lawn = water.Subcatchment(area=1e4, width=100, slope=0.01, impervious=0, soil=soil, rain=3e-5)
    >>> result = ac.compile(lawn).simulate(1000)
    >>> print(f"{result['soil.freshness'][-1]:.3f}")
    0.368
    """

    initial_rate: ac.Param = ac.param(unit="m/s", min=0, description="Capacity of dry soil.")
    final_rate: ac.Param = ac.param(unit="m/s", min=0, description="Capacity of saturated soil.")
    decay: ac.Param = ac.param(unit="1/s", min=0, description="Rate at which the capacity falls.")
    drying_time: ac.Param = ac.param(
        7 * ac.DAY, unit="s", min=LEAST, description="Dry time until the capacity is 98 % back."
    )
    most: Scalar | None = None
    modified: bool = False
    conductivity_factor: Scalar = 1.0
    recovery_factor: Scalar = 1.0
    freshness: ac.Var = ac.var(
        unit="1", start=1.0, nominal=100, description="Share of the fall in capacity that is still to come."
    )

    def build(self) -> None:
        check_scalar(self, "most", optional=True)
        check_factors(self)
        count = 0 if self.most is None else 1
        self.taken = ac.var(unit="m", start=0.0, shape=count, description="Water that counts against the most.")

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        span = self.initial_rate - self.final_rate
        factor = self.conductivity_factor
        final_rate = factor * self.final_rate
        if self.modified:  # the factor moves the curve, but not its fall for each mm taken
            capacity = final_rate + span * ac.maximum(self.freshness + (factor - 1), 0)
        else:
            capacity = final_rate + factor * span * self.freshness
        unlimited = ac.minimum(available, capacity)
        rate = unlimited if self.most is None else ac.minimum(unlimited, self._room(self.most) / _SETTLING)
        recovery = dry * self.recovery_factor * math.log(50) / self.drying_time  # a fiftieth is left after that time
        if self.modified:
            counted = ac.maximum(rate - final_rate, 0)
            use = counted / (span + DRIZZLE)
            eq.add(der(self.taken) == counted - recovery * self.taken)
        else:
            use = self.freshness * unlimited / (capacity + DRIZZLE)
            if self.most is not None:
                eq.add(der(self.taken) == rate + dry * (factor * self._along_curve() - self.taken) / _SETTLING)
        eq.add(der(self.freshness) == recovery * (1 - self.freshness) - self.decay * use)
        return rate

    def _room(self, most: Scalar) -> ac.Expr:
        return ac.maximum(most - self.taken[0], 0)

    def _along_curve(self) -> ac.Expr:
        """What dry soil takes under standing water until it has the present capacity."""
        span = self.initial_rate - self.final_rate
        falls = -ac.log(ac.maximum(self.freshness, _SPENT))
        return (self.final_rate * falls + span * (1 - self.freshness)) / ac.maximum(self.decay, LEAST / _HOUR)


class GreenAmpt(Soil):
    r"""The Green-Ampt law: a sharp wetting front in a deep, uniform soil, with Mein and Larson's ponding.

    $$f = K \left(1 + \frac{(\psi + d) \theta}{F}\right)$$

    Here $K$ is the `conductivity`, $\psi$ the `suction`, $d$ the ponded depth, $\theta$ the `deficit` and $F$ the
    depth `taken` in this event.

    A new event begins, with the deficit that the upper zone then has, once the supply has been under $K$ for long
    enough. With $K$ in inches an hour, that takes $4.5 / \sqrt{K}$ hours, the zone is $4 \sqrt{K}$ inches deep, and
    it dries out in $75 / \sqrt{K}$ hours.

    Parameters
    ----------
    modified : bool, default False
        The modified Green-Ampt method: a new event begins only while the soil is dry.
    conductivity_factor, recovery_factor : float or Expr, default 1
        Factors on $K$ and on the speed of drying that may vary in time, as with the season.

    Examples
    --------
    It takes all of this rain until $F = \psi \theta / (10 - 1) = 3.3$ mm, so 2 mm in 200 s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> soil = water.GreenAmpt(suction=0.1, conductivity=1e-6, initial_deficit=0.3)
    >>> lawn = water.Subcatchment(area=1e4, width=100, slope=0.01, impervious=0, soil=soil, rain=1e-5)
    >>> result = ac.compile(lawn).simulate(200)
    >>> print(f"{result['soil.taken'][-1]:.4f}")
    0.0020
    """

    suction: ac.Param = ac.param(unit="m", min=0, description="Suction head at the wetting front.")
    conductivity: ac.Param = ac.param(unit="m/s", min=1e-12, description="Saturated hydraulic conductivity.")
    initial_deficit: ac.Param = ac.param(
        unit="1", min=0, max=1, description="Moisture deficit of dry soil, as a share of its volume."
    )
    modified: bool = False
    conductivity_factor: Scalar = 1.0
    recovery_factor: Scalar = 1.0
    deficit: ac.Var = ac.var(unit="1", start=initial_deficit, nominal=10, description="Moisture deficit in this event.")
    taken: ac.Var = ac.var(unit="m", start=0.0, description="Water taken in this event.")
    upper: ac.Var = ac.var(unit="m", start=0.0, description="Water in the upper zone.")
    wait: ac.Var = ac.var(
        unit="1", start=0.0, nominal=100, description="Share that is left of the time between events."
    )

    def build(self) -> None:
        check_factors(self)

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        conductivity = self.conductivity * ac.maximum(self.conductivity_factor, LEAST)
        # SWMM's empirical formulas for recovery, which are in inches and hours.
        root = ac.sqrt(conductivity * _HOUR / _INCH)
        zone_depth = 4 * root * _INCH
        time_between = 4.5 / root * _HOUR
        zone_capacity = zone_depth * self.initial_deficit
        drying = dry * self.recovery_factor * root / (75 * _HOUR) * zone_capacity

        front = (self.suction + ponded) * ac.maximum(self.deficit, 0) / (ac.maximum(self.taken, 0) + FILM / 100)
        rate = ac.minimum(available, conductivity * (1 + front))
        # Each is from 0 to 1: whether the supply is over the conductivity, and whether the event has ended.
        heavy = ac.clip(_SHARPNESS * (available / conductivity - 1), 0, 1)
        ended = ac.clip(1 - _SHARPNESS * self.wait, 0, 1) * (dry if self.modified else 1 - heavy)

        countdown = ac.minimum(self.recovery_factor / time_between, self.wait / _SETTLING)
        room = zone_capacity - self.upper  # negative if the season has made the zone smaller, until it next gets wet
        wetted = ac.minimum(rate, ac.maximum(room, (1 - dry) * room) / _SETTLING)
        dried = ac.minimum(drying, self.taken / _SETTLING)
        eq.add(
            der(self.wait) == heavy * (1 - self.wait) / _SETTLING - countdown,
            der(self.upper) == wetted - ac.minimum(drying, self.upper / _SETTLING),
            der(self.taken) == (1 - ended) * rate - dried - ended * self.taken / _SETTLING,
            der(self.deficit) == ended * (room / zone_depth - self.deficit) / _SETTLING,
        )
        return rate
