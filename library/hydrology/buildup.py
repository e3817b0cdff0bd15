"""How pollutants build up on land in dry weather.

The laws are those of the SWMM Reference Manual, volume III, chapter 3. Each is written as a rate that depends on what
is there, so that it goes on from whatever rain or sweeping has left.
"""

from typing import Literal

import acausal as ac
from acausal.library.water.constants import Scalar

_DAY = ac.quantity(ac.DAY, "s")
_MINUTE = ac.quantity(60.0, "s")  # stands for "at once"
_SPECK = ac.quantity(1e-30, "kg")  # keeps a ratio of two amounts defined


class Buildup(ac.Model):
    """The base of build-up laws. For a law of your own, derive from it and write `rate` and `after`.

    Its amounts are in kg on each m² of land, or on each m of curb.

    Parameters
    ----------
    per : {"area", "curb"}, default "area"
        Whether the amounts are on each m² of land or on each m of curb.
    """

    per: Literal["area", "curb"] = "area"
    most: ac.Param = ac.param(unit="kg", min=0, description="Greatest amount, on each m² or on each m of curb.")

    def rate(self, amount: ac.Expr) -> Scalar:
        """How fast the amount grows in dry weather, in kg/s.

        Parameters
        ----------
        amount : Expr
            What is there, in kg.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method rate(self, amount).")

    def after(self, dry_time: ac.Expr) -> Scalar:
        """The amount on land that was clean, in kg.

        Parameters
        ----------
        dry_time : Expr
            How long ago it was clean, in s.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method after(self, dry_time).")


class PowerBuildup(Buildup):
    r"""Build-up as a power of the dry time $t$.

    $$b = \min\left(b_m, \; b_1 (t / 1\,\mathrm{day})^n\right)$$

    Here $b_m$ is the `most`, $b_1$ the `first_day` and $n$ the `exponent`. Its rate is the mean over the next minute,
    which is finite on clean land too.

    Examples
    --------
    With a square root, four dry days leave twice as much as one.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> dust = hydrology.PowerBuildup(most=0.01, first_day=0.001, exponent=0.5)
    >>> road = hydrology.LandUse(buildup={"tss": dust})
    >>> street = hydrology.RunoffQuality(substances=["tss"], area=1000, land_uses={"road": road})
    >>> print(f"{ac.compile(street).simulate(4 * ac.DAY)['buildup.road.tss'][-1]:.2f} kg")
    2.00 kg
    """

    first_day: ac.Param = ac.param(unit="kg", min=0, description="Amount after one dry day.")
    exponent: ac.Param = ac.param(unit="1", min=0.01, max=10, description="Power of the time.")

    def rate(self, amount: ac.Expr) -> Scalar:
        # The floor keeps the derivative of the power finite on clean land.
        days = ac.maximum(amount / (self.first_day + _SPECK), 1e-30) ** (1 / self.exponent)
        return ac.maximum(self.after(days * _DAY + _MINUTE) - amount, 0) / _MINUTE

    def after(self, dry_time: ac.Expr) -> Scalar:
        return ac.minimum(self.first_day * (dry_time / _DAY) ** self.exponent, self.most)


class ExponentialBuildup(Buildup):
    r"""Build-up that nears its limit exponentially with the dry time $t$.

    $$b = b_m \left(1 - e^{-k t}\right)$$

    Here $b_m$ is the `most` and $k$ the `growth`.

    Examples
    --------
    After a time $1 / k$, 63 % of the most is there.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> dust = hydrology.ExponentialBuildup(most=0.01, growth=1 / ac.DAY)
    >>> road = hydrology.LandUse(buildup={"tss": dust})
    >>> street = hydrology.RunoffQuality(substances=["tss"], area=1000, land_uses={"road": road})
    >>> print(f"{ac.compile(street).simulate(ac.DAY)['buildup.road.tss'][-1]:.1f} kg")
    6.3 kg
    """

    growth: ac.Param = ac.param(unit="1/s", min=0, description="Rate constant.")

    def rate(self, amount: ac.Expr) -> Scalar:
        return self.growth * ac.maximum(self.most - amount, 0)

    def after(self, dry_time: ac.Expr) -> Scalar:
        return self.most * (1 - ac.exp(-self.growth * dry_time))


class SaturationBuildup(Buildup):
    r"""Build-up that saturates with the dry time $t$.

    $$b = b_m \frac{t}{t_h + t}$$

    Here $b_m$ is the `most` and $t_h$ the `half_time`.

    Examples
    --------
    After the half time, half of the most is there.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> dust = hydrology.SaturationBuildup(most=0.01, half_time=ac.DAY)
    >>> road = hydrology.LandUse(buildup={"tss": dust})
    >>> street = hydrology.RunoffQuality(substances=["tss"], area=1000, land_uses={"road": road})
    >>> print(f"{ac.compile(street).simulate(ac.DAY)['buildup.road.tss'][-1]:.1f} kg")
    5.0 kg
    """

    half_time: ac.Param = ac.param(unit="s", min=1e-3, description="Dry time until half of the most is there.")

    def rate(self, amount: ac.Expr) -> Scalar:
        return ac.maximum(self.most - amount, 0) ** 2 / ((self.most + _SPECK) * self.half_time)

    def after(self, dry_time: ac.Expr) -> Scalar:
        return self.most * dry_time / (self.half_time + dry_time)


class ExternalBuildup(Buildup):
    r"""Build-up at a given rate, such as a series of road salting, up to the `most`.

    $$\frac{db}{dt} = s$$

    Here $s$ is the `deposition`. Dry time before the run adds nothing.

    Examples
    --------
    A gram a day on each of 1,000 m² makes 2 kg in two days.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> salt = hydrology.ExternalBuildup(most=0.01, deposition=0.001 / ac.DAY)
    >>> road = hydrology.LandUse(buildup={"salt": salt})
    >>> street = hydrology.RunoffQuality(substances=["salt"], area=1000, land_uses={"road": road})
    >>> print(f"{ac.compile(street).simulate(2 * ac.DAY)['buildup.road.salt'][-1]:.1f} kg")
    2.0 kg
    """

    deposition: ac.Var = ac.input(0.0, unit="kg/s", description="What is added, on each m² or on each m of curb.")

    def rate(self, amount: ac.Expr) -> Scalar:
        return ac.maximum(ac.minimum(self.deposition, (self.most - amount) / _MINUTE), 0)

    def after(self, dry_time: ac.Expr) -> Scalar:
        return 0 * self.most
