"""[RAINGAGES] and [EVAPORATION] as series, in m/s."""

from datetime import datetime

import numpy as np

import acausal as ac
from acausal import DAY, HOUR, Floats
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.options import INCH, date, seconds
from acausal.library.swmm.source import Line, lines_beside

_EVAPORATION = ("CONSTANT", "MONTHLY", "TIMESERIES", "TEMPERATURE", "FILE", "RECOVERY", "DRY_ONLY")


def rain(line: Line, layout: Layout) -> ac.Series:
    """The intensity at the gauge of a line. Each reading holds for the gauge's interval, from its own time on."""
    form = line.choice(1, "form of the readings", ("INTENSITY", "VOLUME", "CUMULATIVE"))
    interval = round(seconds(line, 2))
    if not interval:
        raise line.error("the interval must be at least a second.")
    if line.choice(4, "source", ("TIMESERIES", "FILE")) == "FILE":
        times, values = _station_file(line, layout)
    else:
        times, values = layout.tables.series(line, 5)
        times = np.round(times)
        values = values * layout.options.rain
    if (values < 0).any():
        raise line.error("its series has negative rain. Correct those readings.")
    if (np.diff(times) < interval).any():
        raise line.error("its readings are closer than its interval. Shorten the interval.")
    if form == "CUMULATIVE":
        gains = np.diff(values, prepend=0.0)
        values = np.where(gains < 0, values, gains)  # a sum that falls has begun again
    rates = values / (HOUR if form == "INTENSITY" else interval)
    # It is dry before the first reading, and after each that the next does not follow at once.
    stops = np.setdiff1d(np.append(times + interval, times[0] - 1), times)
    moments = np.append(times, stops)
    order = np.argsort(moments)
    return ac.Series(moments[order], np.append(rates, 0 * stops)[order], hold=True)


def _station_file(gauge: Line, layout: Layout) -> tuple[Floats, Floats]:
    """The times and depths in a rain file of SWMM's own format: station, year, month, day, hour, minute, reading."""
    station = gauge.word(6, "station").upper()
    unit = {"IN": INCH, "MM": 1e-3}[gauge.choice(7, "unit", ("IN", "MM"))]
    first = date(gauge, 8) if gauge.has(8) else datetime.min
    readings: list[tuple[float, float]] = []
    for line in (line for line in lines_beside(gauge, 5) if line.name.upper() == station):
        year, month, day, hour, minute = (int(line.value(k, "date and time", least=0, most=9999)) for k in range(1, 6))
        try:
            midnight = datetime(year, month, day)
        except ValueError:
            raise line.error("there is no such date. The order is station, year, month, day, hour, minute.") from None
        time = layout.options.since_start(midnight) + hour * HOUR + minute * 60
        if readings and time <= readings[-1][0]:
            raise line.error("this time is not later than the one before. Sort the readings.")
        if midnight >= first:
            readings.append((time, line.value(6, "reading", least=0) * unit))
    if not readings:
        raise gauge.error(
            f"its file has no readings of station {gauge.words[6]}. "
            "Each line must be: station, year, month, day, hour, minute, reading."
        )
    times, values = np.array(readings).T
    layout.tables.note_if_outside(gauge, times)
    return times, values


def evaporation(layout: Layout) -> tuple[float | ac.Series, bool]:
    """The potential rate, and whether it holds only while it does not rain."""
    unit = layout.options.rain / DAY
    rate: float | ac.Series = 0.0
    dry_only = False
    for line in layout.file["EVAPORATION"]:
        kind = line.choice(0, "kind of evaporation", _EVAPORATION)
        if kind == "CONSTANT":
            rate = line.value(1, "rate", least=0) * unit
        elif kind == "MONTHLY":
            rates = np.array([line.value(column, "rate", least=0) for column in range(1, 13)])
            days = layout.tables.calendar()
            rate = ac.Series(days.time, rates[days.month.astype(int)] * unit, hold=True) if rates.any() else 0.0
        elif kind == "TIMESERIES":
            times, values = layout.tables.series(line, 1)
            rate = ac.Series(times, np.maximum(values, 0) * unit, hold=True)
        elif kind == "DRY_ONLY":
            dry_only = line.yes(1, "DRY_ONLY")
        else:
            layout.file.refuse(line, "a pattern of soil recovery" if kind == "RECOVERY" else "evaporation from climate")
    return rate, dry_only
