"""[RAINGAGES] as series, in m/s."""

import numpy as np

import acausal as ac
from acausal import HOUR, Floats
from acausal.library.swmm.climate import monthly_adjustment
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.options import date, seconds
from acausal.library.swmm.rain_files import RainFile, Readings
from acausal.library.swmm.source import Line


def rain(line: Line, layout: Layout) -> ac.Series:
    """The intensity at the gauge of a line. Each reading holds for the gauge's interval, from its own time on."""
    if layout.file.switch("IGNORE_RAINFALL"):
        return ac.Series([0.0], [0.0], hold=True)
    times, values, interval, form = _readings(line, layout)
    if form == "CUMULATIVE":
        gains = np.diff(values, prepend=0.0)
        values = np.where(gains < 0, values, gains)  # a sum that falls has begun again
    if (values < 0).any():
        layout.file.note(line, f"{(values < 0).sum()} of its readings are negative, and count as dry.")
    is_kept = np.r_[True, values[1:] > 0]
    times = np.round(times[is_kept])
    rates = np.maximum(values[is_kept], 0) / (HOUR if form == "INTENSITY" else interval) * _adjustment(times, layout)
    ends = np.maximum.accumulate(times + interval)
    begins = np.maximum(times, np.r_[-np.inf, ends[:-1]])
    if (begins > times).any():
        layout.file.note(
            line, "some readings are closer than its interval. Each waits for the last to end, as in SWMM."
        )
    # It is dry before the first reading, and after each that the next does not follow at once.
    moments = np.r_[begins[0] - 1, np.column_stack([begins, ends]).ravel()]
    rates = np.r_[0.0, np.column_stack([rates, 0 * rates]).ravel()]
    lasts = np.r_[np.diff(moments) > 0, True]
    return ac.Series(moments[lasts], rates[lasts], hold=True)


def snow_catch(line: Line) -> float:
    """The factor on the readings of a gauge while it snows."""
    return line.value(3, "snow catch factor", least=0)


def _readings(line: Line, layout: Layout) -> Readings:
    form = line.choice(1, "form of the readings", ("INTENSITY", "VOLUME", "CUMULATIVE"))
    interval = round(seconds(line, 2))
    if not interval:
        raise line.error("the interval must be at least a second.")
    if line.choice(4, "source", ("TIMESERIES", "FILE")) == "FILE":
        readings = RainFile(line, layout.file, layout.options).read(interval, form)
        if line.has(8):
            is_wanted = readings.times >= layout.options.since_start(date(line, 8))
            if not is_wanted.any():
                raise line.error(f"its file has no readings from {line.words[8]} on. Give an earlier date.")
            readings = readings._replace(times=readings.times[is_wanted], values=readings.values[is_wanted])
        layout.tables.note_if_outside(line, readings.times)
        return readings
    leader = _first_on_series(line, layout)
    if round(seconds(leader, 2)) != interval:
        layout.file.note(line, f"it has the interval of {leader.name}, whose series it shares, as in SWMM.")
        return _readings(leader, layout)
    times, values = layout.tables.series(line, 5)
    if (np.round(np.diff(times)) < interval).any():
        raise line.error("its readings are closer than its interval. Shorten the interval.")
    return Readings(times, values * layout.options.rain, interval, form)


def _first_on_series(gauge: Line, layout: Layout) -> Line:
    """The first gauge that a subcatchment uses, of those that read the same series as this one."""
    source = [word.upper() for word in gauge.words[4:6]]
    for other in layout.file["RAINGAGES"]:
        if other is gauge:
            break
        if [word.upper() for word in other.words[4:6]] == source and any(
            line.word(1, "rain gauge").upper() == other.name.upper() for line in layout.file["SUBCATCHMENTS"]
        ):
            return other
    return gauge


def _adjustment(times: Floats, layout: Layout) -> Floats:
    """The monthly factor on each reading.

    SWMM reads one ahead. So a reading has the factor of the month in which the last one fell, and those that are read
    before the run begins have none.
    """
    days = layout.tables.calendar()
    months = days.month[np.searchsorted(days.time, np.maximum(times, 0), side="right") - 1].astype(int)
    factors = np.append(1.0, np.maximum(monthly_adjustment(layout, "RAIN"), 0)[months[:-1]])
    factors[: 2 if times[0] <= 0 else 1] = 1.0
    return factors
