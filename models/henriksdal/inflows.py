"""Synthetic inflows. The study's records of 2012 are not published.

Each is the plant's mean flow on an assumed daily pattern. The storms and the melt are assumed too, with about the
lengths and sizes that the study describes.

Attributes
----------
SCENARIOS : dict of str to Weather
    The synthetic inflows: `"dry"` (10 days), `"downpour"` (20 days) and `"snow-melt"` (11 days). The method
    `inflow(days=None)` of each gives an hourly series in m³/s, which repeats if it is asked for more days.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import acausal as ac
from acausal import DAY
from acausal.models.henriksdal.plant import MEAN_INFLOW

Days = NDArray[np.float64]


class Weather(NamedTuple):
    """A synthetic inflow, as the values of `SCENARIOS` are.

    Attributes
    ----------
    days : float
        Its length, in days.
    extra : callable
        The flow on top of the dry-weather flow, in m³/s, as a function of the day.
    raises_target : bool
        Whether the storage strategies raise the wanted flow to the biology on day 5.
    """

    days: float
    extra: Callable[[Days], Days]
    raises_target: bool = False

    def inflow(self, days: float | None = None) -> ac.Series:
        """The whole inflow, hourly.

        Parameters
        ----------
        days : float, optional
            Its length, in days; by default the weather's own. Over more than that, it repeats.

        Returns
        -------
        Series
        """
        day = np.arange(np.ceil(24 * (days or self.days)) + 1) / 24
        pattern = 1 - 0.22 * np.cos(2 * np.pi * (day - 4 / 24)) - 0.10 * np.cos(4 * np.pi * (day - 4 / 24))
        return ac.Series(day * DAY, MEAN_INFLOW * pattern + self.extra(day % self.days), unit="m3/s")


def _downpours(day: Days) -> Days:
    """Three, each at its peak after two hours."""
    flow = np.zeros_like(day)
    for start, peak in ((4.6, 9.0), (10.3, 6.0), (15.7, 7.5)):  # the day, and m3/s
        age = np.maximum(day - start, 0) * 12  # 1 at the peak
        flow += peak * age**2 * np.exp(2 - 2 * age)
    return flow


def _melt(day: Days) -> Days:
    """Two and a half days at 8.5 m3/s, most in the afternoon."""
    return np.interp(day, [4, 4.5, 7, 8], [0, 8.5, 8.5, 0]) * (1 + 0.15 * np.cos(2 * np.pi * (day - 16 / 24)))


SCENARIOS = {
    "dry": Weather(10, np.zeros_like),
    "downpour": Weather(20, _downpours),
    "snow-melt": Weather(11, _melt, raises_target=True),
}
