"""Rainfall-derived infiltration and inflow (RDII) by the RTK method.

The law is that of the SWMM Reference Manual, volume I, chapter 7. SWMM convolves the recorded rain with each triangle
before the run. Here the rain is an input, so the convolution is a small linear system.
"""

from collections.abc import Sequence
from numbers import Integral

import numpy as np
from numpy.polynomial import legendre

import acausal as ac
from acausal import der
from acausal.library.water.checks import check_type, check_value
from acausal.library.water.constants import Scalar

_AT_ONCE = ac.quantity(10.0, "s")  # in which the last of the abstraction fills or empties
_DRIZZLE = ac.quantity(1e-9, "m/s")  # under this rain, the abstraction recovers
_SHORTEST_LIMB = 1e-3  # of the window; stands for a limb of no length, whose slope would be infinite
_SECOND = ac.quantity(1.0, "s")
_MOST_STATES = 64


class UnitHydrograph(ac.Model):
    r"""One triangular unit hydrograph of the RTK method, for the rain that leaks into a sewer.

    $$q(t) = R \int_0^\infty h(\tau - t_d) \, i_e(t - \tau) \, d\tau$$

    Here $q$ is the `rate`, $R$ the `ratio` and $t_d$ the `delay`. The triangle $h$ has an area of 1, peaks at the
    `time_to_peak` $T$, and ends at $T (1 + K)$, with $K$ the `recession`. The excess $i_e$ is the `rain` that falls
    once the abstraction is full. The abstraction holds `max_abstraction`, and empties at the rate of `recovery` while
    it does not rain.

    The method adds up to three of them, for a short, a medium and a long response. A sewershed's flow is the sum of
    their rates times its area, so any number of sewersheds can share them.

    The states are the Legendre coefficients of the hydrograph that is still to come. With 8 of them and $K$ from 1 to
    15, the response to a burst of rain is within 6 % of the triangle in the root-mean-square sense, and its corners are
    rounded by up to 15 % of the peak. Longer rain is followed more closely. The volume is at most 0.3 % too large.

    Parameters
    ----------
    seasons : sequence of str, default ("all",)
        The names of the seasons, such as months. Each has its own parameters, and rain keeps those of the `season` in
        which it fell.
    order : int, default 8
        The number of states, from 2 to 64. Raise it if $K$ is well under 1. If the longest season's triangle is $n$
        times as long as the shortest, multiply it by $\sqrt{n}$.

    Attributes
    ----------
    pending : array of Var
        The Legendre coefficients, in m. The first is the depth of water that is still to come.

    Examples
    --------
    In the end, a tenth of a steady 10 mm/h reaches the sewer.

    >>> import acausal as ac
    >>> from acausal.library import hydrology
    >>> leaks = hydrology.UnitHydrograph(ratio=0.1, time_to_peak=ac.HOUR, recession=2, rain=10 / 3.6e6)
    >>> result = ac.compile(leaks).simulate(4 * ac.HOUR)
    >>> print(f"{result['rate'][-1] * 3.6e6:.2f} mm/h")
    1.00 mm/h
    """

    seasons: Sequence[str] = ("all",)
    order: int = 8
    ratio: ac.Param = ac.param(unit="1", min=0, shape="seasons", description="R: share of the rain that enters.")
    time_to_peak: ac.Param = ac.param(unit="s", min=0, shape="seasons", description="T: time from rain to the peak.")
    recession: ac.Param = ac.param(
        unit="1", min=0, shape="seasons", description="K: time of the recession over the time to the peak."
    )
    max_abstraction: ac.Param = ac.param(
        0.0, unit="m", min=0, shape="seasons", description="Depth of rain that is held back before any enters."
    )
    recovery: ac.Param = ac.param(
        0.0, unit="m/s", min=0, shape="seasons", description="Rate at which the abstraction empties in dry weather."
    )
    delay: ac.Param = ac.param(0.0, unit="s", min=0, description="Time before the triangle begins.")
    rain: ac.Var = ac.input(0.0, unit="m/s", min=0, description="Rain intensity.")
    season: ac.Var = ac.input(0.0, unit="1", min=0, description="Index of the present season, from 0.")
    abstraction: ac.Var = ac.var(unit="m", start=0.0, nominal=0.1, description="Depth of rain that is held back.")
    rate: ac.Var = ac.var(unit="m/s", description="Flow into the sewer from each m² of sewershed.")

    def build(self) -> None:
        check_type(self, "order", isinstance(self.order, Integral), "a whole number")
        check_value(self, "order", 2 <= self.order <= _MOST_STATES, f"from 2 to {_MOST_STATES}")
        check_value(self, "seasons", len(self.seasons) > 0, "one name or more")
        self.pending = ac.var(
            unit="m", start=0.0, nominal=0.01, shape=self.order, description="Of the hydrograph that is still to come."
        )

    def equations(self, eq: ac.Equations) -> None:
        window = _SECOND
        for name in self.seasons:
            window = ac.maximum(window, self.delay + self.time_to_peak[name] * (1 + self.recession[name]))
        entering = self._in_season(self.ratio) * self._excess(eq)
        rise = self._in_season(self.time_to_peak) / window
        triangle = _triangle(self.delay / window, rise, rise * self._in_season(self.recession), self.order)
        # What is to come moves towards the present: the advection equation, by Galerkin's method on one element.
        arriving = sum((-1) ** k * self.pending[k] for k in range(self.order))
        sums: list[Scalar] = [0.0, 0.0]  # of the lower coefficients of even and of odd degree
        for k in range(self.order):
            advection = ((-1) ** k * arriving + 2 * sums[1 - k % 2]) / window
            eq.add(der(self.pending[k]) == (2 * k + 1) * (entering * triangle[k] - advection))
            sums[k % 2] += self.pending[k]
        eq.add(self.rate == ac.maximum(arriving, 0) / window)

    def _excess(self, eq: ac.Equations) -> ac.Expr:
        """State the law of the abstraction, and return the rain that it lets pass."""
        room = ac.maximum(self._in_season(self.max_abstraction) - self.abstraction, 0)
        filling = ac.minimum(self.rain, room / _AT_ONCE)
        dry = ac.maximum(1 - self.rain / _DRIZZLE, 0)
        emptying = dry * ac.minimum(self._in_season(self.recovery), self.abstraction / _AT_ONCE)
        eq.add(der(self.abstraction) == filling - emptying)
        return self.rain - filling

    def _in_season(self, values: ac.Param) -> ac.Expr:
        """The present one of a parameter's values. Between two indices, it is interpolated."""
        present: ac.Expr = values[0]
        for k in range(1, len(self.seasons)):
            present = present + (values[k] - values[k - 1]) * ac.clip(self.season - (k - 1), 0, 1)
        return present


def _triangle(start: ac.Expr, rise: ac.Expr, fall: ac.Expr, order: int) -> list[Scalar]:
    """The integrals of a triangle of area 1 times each Legendre polynomial on (0, 1).

    Each is twice the second divided difference, over the corners, of the polynomial's second antiderivative.
    """
    rise = ac.maximum(rise, _SHORTEST_LIMB)
    fall = ac.maximum(fall, _SHORTEST_LIMB)
    corners = [_legendre(2 * x - 1, order + 2) for x in (start, start + rise, start + rise + fall)]
    integrals: list[Scalar] = [1.0]
    for unit in np.eye(order)[1:]:
        weights = legendre.legint(unit, 2, scl=0.5)
        first, peak, last = (
            sum(float(weights[j]) * values[j] for j in np.flatnonzero(weights) if j > 1) for values in corners
        )
        integrals.append(2 * ((last - peak) / fall - (peak - first) / rise) / (rise + fall))
    return integrals


def _legendre(x: ac.Expr, count: int) -> list[Scalar]:
    """The first Legendre polynomials at x, by Bonnet's recursion."""
    values: list[Scalar] = [1.0, x]
    for k in range(1, count - 1):
        values.append(((2 * k + 1) * x * values[k] - k * values[k - 1]) / (k + 1))
    return values
