"""Dates on the time axis of a study's plot."""

from datetime import datetime, timedelta
from importlib import import_module
from typing import Any


def show_dates(axes: Any, origin: datetime | None, unit: float) -> None:
    """Label with dates an axis that counts from `origin` in units of so many seconds. With none, do nothing."""
    if origin is None:
        return
    dates: Any = import_module("matplotlib.dates")  # it has no types
    zero = dates.date2num(origin)
    days_a_unit = unit / timedelta(days=1).total_seconds()
    low, high = axes.get_xlim()
    first, last = (dates.num2date(zero + end * days_a_unit, origin.tzinfo) for end in (low, high))
    locator = dates.AutoDateLocator(origin.tzinfo, minticks=3, maxticks=9)
    ticks = locator.tick_values(first, last)
    formatter = dates.ConciseDateFormatter(locator, origin.tzinfo)
    formatter.formats[2] = "%d %b"
    formatter.zero_formats[2:4] = ["%d %b", "%d %b"]
    axes.set_xticks((ticks - zero) / days_a_unit, formatter.format_ticks(ticks))
    days = dict.fromkeys(f"{date.day} {date:%b %Y}" for date in (first, last))
    axes.set(xlim=(low, high), xlabel=" to ".join(days) + (f", {origin.tzinfo}" if origin.tzinfo else ""))
