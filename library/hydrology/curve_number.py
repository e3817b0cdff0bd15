"""Infiltration by the curve number method, in the form of the SWMM Reference Manual, volume I, section 4.5."""

from typing import ClassVar

import acausal as ac
from acausal import der
from acausal.library.hydrology.blending import ramp
from acausal.library.water.checks import check_scalar
from acausal.library.water.constants import FILM, LEAST, Scalar
from acausal.library.water.soils import DRIZZLE, SOAKING, Soil

_INCH = ac.quantity(0.0254, "m")
_PUDDLE = 0.05 * _INCH  # after rain, water that is deeper than this goes on infiltrating
_BETWEEN_EVENTS = 0.06  # of the drying time
_SHARPNESS = 100  # an event ends over the last hundredth of that time
_EDGE = FILM / 10  # over which a depth counts as reached


class CurveNumber(Soil):
    r"""The curve number method of the US Soil Conservation Service, as a rate.

    Of the rain $P$ that has `fallen` in an event, the soil takes

    $$F = \frac{P S_e}{P + S_e}$$

    Here $S_e$ is the `retention` at the event's start. For dry soil it is $1000 / CN - 10$ inches. There is no initial
    abstraction, since the subcatchment's depressions stand for it. Run-on does not count as rain.

    When the rain stops, puddles deeper than 1.27 mm go on infiltrating at the last rate. The soil is then `ahead` of
    the curve, and takes no more rain until the curve has caught up. It recovers whenever it takes no water, and a new
    event begins after 6 % of the `drying_time` without rain or puddles.

    Parameters
    ----------
    recovery_factor : float or Expr, default 1
        A factor on the speed of drying that may vary in time, as with the season.

    Examples
    --------
    A curve number of 80 is a retention of 63.5 mm. Of as much rain, the soil takes half.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> soil = hydrology.CurveNumber(number=80)
    >>> lawn = hydrology.Subcatchment(area=1e4, width=100, slope=0.01, impervious=0, soil=soil, rain=1e-5)
    >>> result = ac.compile(lawn).simulate(6350)
    >>> print(f"{result['soil.taken'][-1]:.3f}")
    0.032
    """

    needs_rain: ClassVar[bool] = True

    number: ac.Param = ac.param(unit="1", min=10, max=99, description="The curve number.")
    drying_time: ac.Param = ac.param(
        7 * ac.DAY, unit="s", min=LEAST, description="Dry time in which saturated soil dries out."
    )
    recovery_factor: Scalar = 1.0
    rain: ac.Var = ac.input(0.0, unit="m/s", description="Rain and melt water. The subcatchment sets it.")
    taken: ac.Var = ac.var(unit="m", start=0.0, description="Water in the soil.")
    before: ac.Var = ac.var(unit="m", start=0.0, description="Water in the soil at the start of this event.")
    fallen: ac.Var = ac.var(unit="m", start=0.0, description="Rain in this event.")
    ahead: ac.Var = ac.var(unit="m", start=0.0, description="Water taken in this event beyond the curve.")
    last_rate: ac.Var = ac.var(
        unit="m/s", start=0.0, nominal=1e-3, description="Rate of infiltration at the end of the last rain."
    )
    wait: ac.Var = ac.var(
        unit="1", start=0.0, nominal=100, description="Share that is left of the time between events."
    )

    def build(self) -> None:
        check_scalar(self, "recovery_factor")

    @property
    def retention(self) -> ac.Expr:
        """The most that the soil could take at the start of this event, in m."""
        return ac.maximum(self._greatest_retention() - self.before, FILM / 100)

    def _greatest_retention(self) -> ac.Expr:
        return (1000 / self.number - 10) * _INCH

    def infiltration(self, eq: ac.Equations, available: ac.Expr, ponded: ac.Expr, dry: ac.Expr) -> ac.Expr:
        greatest = self._greatest_retention()
        # Each is from 0 to 1.
        raining = ramp(self.rain, DRIZZLE)
        has_room = ramp(greatest - self.taken, _EDGE)
        # Soaking stops just under the depth from which dry time counts, so that it does not stop short of it.
        soaking = ramp(ponded - _PUDDLE + _EDGE, _EDGE) * has_room
        flooded = ramp(ponded - _PUDDLE, _EDGE) * has_room
        on_curve = ac.clip(1 - self.ahead / _EDGE, 0, 1)
        ended = ac.clip(1 - _SHARPNESS * self.wait, 0, 1) * (1 - raining)

        by_curve = self.rain * (self.retention / (ac.maximum(self.fallen, 0) + self.retention)) ** 2
        in_rain = by_curve * on_curve
        rate = ac.minimum(available, in_rain + (1 - raining) * soaking * ac.maximum(self.last_rate, 0))
        idle = raining * (1 - on_curve) + (1 - raining) * ac.maximum(1 - soaking, 1 - self.last_rate / DRIZZLE)
        drying = ac.minimum(idle, 1) * self.recovery_factor * greatest / self.drying_time
        countdown = (1 - flooded) / (_BETWEEN_EVENTS * self.drying_time)
        eq.add(
            der(self.taken) == rate - ac.minimum(drying, self.taken / SOAKING),
            der(self.before) == ended * (self.taken - self.before) / SOAKING,
            der(self.fallen) == self.rain - ended * self.fallen / SOAKING,
            der(self.ahead) == rate - by_curve - ended * self.ahead / SOAKING,
            der(self.last_rate) == (raining * in_rain - ac.maximum(raining, 1 - soaking) * self.last_rate) / SOAKING,
            der(self.wait)
            == raining * (1 - self.wait) / SOAKING - (1 - raining) * ac.minimum(countdown, self.wait / SOAKING),
        )
        return rate
