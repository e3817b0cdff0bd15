"""The six blowers, the ways to run them, and the hours at each demand. Flows are in Nm3/h."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal.library.air import BlowerCurve, Fleet, SwitchingTable

K = 1.3029  # the power in kW is K times the flow over the efficiency in %
PRESSURE = 50.0  # kPa
HIGHEST_PRESSURE = 65.0
LOWEST_PRESSURE = 40.0
MOST_AIR = 55_000.0  # the greatest demand
MAKERS_OLD_FLOW = 5500.0  # the maker advises this fixed flow for the old blowers

# From each demand, how many new and how many old blowers run.
PRACTICE = SwitchingTable({0: (1, 0), 11_400: (2, 0), 19_800: (3, 0), 29_700: (3, 1), 42_600: (3, 2)})
MAKER = SwitchingTable({0: (1, 0), 14_000: (2, 0), 29_000: (3, 0), 43_000: (3, 1), 48_000: (3, 2), 54_000: (3, 3)})
THESIS = SwitchingTable({6000: (1, 0), 13_500: (2, 0), 24_500: (3, 0), 46_500: (3, 1), 52_500: (3, 2), 60_500: (3, 3)})

# The hours at each demand, from the maker's tender in the study's appendix A. They add up to nearly three years.
_HOURS_FROM_10000 = (
    "3 39 55 88 116 191 356 519 754 1086 1372 1556 1812 1953 2018 2020 1846 "
    "1686 1477 1397 1214 1012 894 719 507 355 247 176 120 72 40 23 15 4"
)
DEMANDS = np.array([*range(10_000, 43_001, 1000), 47_000, 49_000, 52_000], dtype=float)
HOURS = np.array([*_HOURS_FROM_10000.split(), 1, 1, 1], dtype=float)


class Strategy(NamedTuple):
    """One way to run the blowers: their curves and ranges, and the table that stages them."""

    fleet: Fleet
    table: SwitchingTable


def curves(k: float = K) -> tuple[BlowerCurve, BlowerCurve]:
    """The published efficiency curves of the two kinds of blower, at 50 kPa.

    Parameters
    ----------
    k : float, default 1.3029
        The power in kW is `k` times the flow in Nm³/h, over the efficiency in %.

    Returns
    -------
    new, old : BlowerCurve
        Those of the HST40 and the HST9000.

    Raises
    ------
    ModelError
        If `k` is not a number above zero.

    Examples
    --------
    >>> from acausal.models import bromma
    >>> new, old = bromma.curves()
    >>> round(new.efficiency(10_000), 3)  # 0.405 + 0.738 - 0.361
    0.782
    """
    if not (isinstance(k, int | float) and k > 0):
        raise ac.ModelError(f"k must be a number above zero, such as {K}, not {k!r}.")
    work = k / 100 * ac.HOUR  # kJ/Nm3
    new = BlowerCurve((0.40516516945419, 7.384614823531e-5, -3.61408869e-9), 6000, 15_600, PRESSURE, work)
    old = BlowerCurve((0.38884574826674, 9.975889593502e-5, -7.87412577e-9), 3500, 9000, PRESSURE, work)
    return new, old


@cache
def strategies(k: float = K) -> dict[str, Strategy]:
    """Four ways to run the blowers.

    The plant's sharing of the flow is not known, so it gets the best sharing for its table, as the study's table does.

    Parameters
    ----------
    k : float, default 1.3029
        The power in kW is `k` times the flow in Nm³/h, over the efficiency in %.

    Returns
    -------
    dict of str to Strategy
        A `fleet` and its switching `table`, for the plant's `"practice"`, the `"maker"`'s advice, the `"study"` and the
        `"optimum"`.

    Examples
    --------
    >>> from acausal.models import bromma
    >>> fleet, table = bromma.strategies()["study"]
    >>> print(fleet.dispatch(20_000, table).running)
    [2 0]
    """
    new, old = curves(k)
    fleet = Fleet([new.machine("HST40", 3), old.machine("HST9000", 3)])
    fixed = replace(old, least=MAKERS_OLD_FLOW, most=MAKERS_OLD_FLOW)
    return {
        "practice": Strategy(fleet, PRACTICE),
        "maker": Strategy(Fleet([new.machine("HST40", 3), fixed.machine("HST9000", 3)]), MAKER),
        "study": Strategy(fleet, THESIS),
        "optimum": Strategy(fleet, fleet.table()),
    }
