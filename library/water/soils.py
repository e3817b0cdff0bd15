"""Infiltration, after the SWMM Reference Manual, volume I, chapter 4. Soils recover while they are dry."""

import math

import acausal as ac
from acausal import der
from acausal.library.water.constants import FILM, LEAST, Scalar

_DRIZZLE = ac.quantity(1e-9, "m/s")
_SETTLING = ac.quantity(30.0, "s")  # stands for "at once"
_INCH, _HOUR = ac.quantity(0.0254, "m"), ac.quantity(3600.0, "s")


class Soil(ac.Model):
    """The base of all infiltration laws."""

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        """State the soil's equations, and give the rate at which it takes water. `dry` is from 0 to 1."""
        raise ac.ModelError(f"{type(self).__name__} needs a method infiltration(self, eq, available, ponded, dry).")


class Horton(Soil):
    """The capacity falls from `initial_rate` to `final_rate` as water enters, and is 98 % back after `drying_time`.

    If `modified`, only what enters beyond the final rate counts. With a `most`, the soil takes no more than that depth.
    """

    initial_rate: ac.Param = ac.param(unit="m/s", min=0)
    final_rate: ac.Param = ac.param(unit="m/s", min=0)
    decay: ac.Param = ac.param(unit="1/s", min=0)
    drying_time: ac.Param = ac.param(7 * 86400.0, unit="s", min=LEAST)
    most: Scalar | None = None
    modified: bool = False
    freshness: ac.Var = ac.var(unit="1", start=1.0, nominal=100)  # how much of the fall in capacity is still to come

    def build(self) -> None:
        self.taken = ac.var(unit="m", start=0.0, shape=int(self.most is not None))

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        span = self.initial_rate - self.final_rate
        capacity = self.final_rate + span * self.freshness
        rate = ac.minimum(available, capacity)
        recovery = dry * math.log(50) / self.drying_time
        if self.most is not None:
            rate = ac.minimum(rate, (self.most - self.taken[0]) / _SETTLING)
        counted = ac.maximum(rate - self.final_rate, 0) if self.modified else rate
        use = counted / (span + _DRIZZLE) if self.modified else self.freshness * rate / (capacity + _DRIZZLE)
        eq.add(
            der(self.freshness) == recovery * (1 - self.freshness) - self.decay * use,
            der(self.taken) == counted - recovery * self.taken,
        )
        return rate


class GreenAmpt(Soil):
    """A sharp wetting front, with Mein and Larson's ponding.

    A new event begins, with the deficit that the upper zone then has, once the supply has been under the conductivity
    for long enough; if `modified`, only while the soil is dry.
    """

    suction: ac.Param = ac.param(unit="m", min=0)
    conductivity: ac.Param = ac.param(unit="m/s", min=1e-12)
    initial_deficit: ac.Param = ac.param(unit="1", min=0, max=1)
    modified: bool = False
    deficit: ac.Var = ac.var(unit="1", start=initial_deficit, nominal=10)
    taken: ac.Var = ac.var(unit="m", start=0.0)  # in this event
    upper: ac.Var = ac.var(unit="m", start=0.0)  # water in the upper zone
    wait: ac.Var = ac.var(unit="1", start=0.0, nominal=100)  # the share left of the time between events

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        root = ac.sqrt(self.conductivity * _HOUR / _INCH)
        zone, between = 4 * root * _INCH, 4.5 / root * _HOUR
        room = zone * self.initial_deficit
        front = (self.suction + ponded) * self.deficit / (ac.maximum(self.taken, 0) + FILM / 100)
        rate = ac.minimum(available, self.conductivity * (1 + front))
        heavy = ac.clip(100 * (available / self.conductivity - 1), 0, 1)
        over = ac.clip(1 - 100 * self.wait, 0, 1) * (dry if self.modified else 1 - heavy)
        drying = dry * root / (75 * _HOUR) * room
        eq.add(
            der(self.wait) == heavy * (1 - self.wait) / _SETTLING - ac.minimum(1 / between, self.wait / _SETTLING),
            der(self.upper) == ac.clip(rate - drying, -self.upper / _SETTLING, (room - self.upper) / _SETTLING),
            der(self.taken)
            == (1 - over) * rate - ac.minimum(drying, self.taken / _SETTLING) - over * self.taken / _SETTLING,
            der(self.deficit) == over * ((room - self.upper) / zone - self.deficit) / _SETTLING,
        )
        return rate
