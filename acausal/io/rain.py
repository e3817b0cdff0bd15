"""Records of intervals, such as rain: each value holds for a time of its own, and what is not listed may be dry."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass

import numpy as np

from acausal.errors import DataError, UnitError, counted
from acausal.io.context import Mask, ReadContext, duration_text, first_true, option_text
from acausal.io.raw_series import RawSeries
from acausal.io.tables import words
from acausal.language.units import DAY, HOUR, TIME, Floats, parse_unit, seconds_in

_USUAL_INTERVALS = [60 * minutes for minutes in (1, 2, 3, 5, 6, 10, 15, 20, 30, 60, 180, 360, 720, 1440)]
_JITTER = 0.11  # the share by which a step may miss the interval; months differ by a tenth
_RAIN_UNIT = re.compile(r"(mm|in|inch|[uμ]m)/\w+")
_LEAST_RISING = 8  # depths in a row that would hardly do so by chance
_MM = 1e-3


@dataclass(frozen=True)
class Steps:
    """Each value holds until the next time. The first and the last are zero."""

    time: Floats
    values: Floats
    filled: Mask
    unit: str | None
    shift: float  # from the first row's time to time 0


def as_steps(samples: RawSeries, filled: Mask, unit: str | None) -> Steps:
    """For `gaps="zero"` and for `depths`."""
    context = samples.context
    interval = _interval(samples)
    time = samples.time
    steps = np.diff(time)
    if (k := first_true(steps == 0)) is not None:
        raise DataError(
            f"{samples.column}: {samples.moment(k)} has two values. Choose with {option_text('duplicates', 'sum')}, "
            "first, last or mean."
        )
    is_gap = steps > (1 + _JITTER) * interval
    lengths = np.where(is_gap, interval, steps)
    if context.depths == "end":
        lengths = np.append(interval, lengths)
        starts = np.append(-interval, np.where(is_gap, time[1:] - interval, time[:-1]))
    else:
        lengths = np.append(lengths, interval)
        starts = time
    values = samples.values
    if context.depths and not _is_rate(_known(samples, unit)):
        if len(values) >= _LEAST_RISING and values[-1] > values[1] > 0 and (np.diff(values) >= 0).all():
            context.note(
                f"{samples.column}: the values never fall, so they may be a running total, and not each interval's "
                "depth. If so, take their differences first."
            )
        values = values * HOUR / lengths
        unit = f"{unit}/h"
    elif short := int(np.count_nonzero(steps < (1 - _JITTER) * interval)):
        context.note(
            f"{samples.column}: {counted(short, 'value')} held for less than the interval, until the next row."
        )
    _note_interval(samples, interval, unit)
    dry = np.flatnonzero(np.append(is_gap & (context.gaps == "zero"), True))
    # A series keeps its first and its last value beyond its ends, so those are dry too.
    places = np.append(0, dry + 1)
    time = np.insert(starts, places, np.append(starts[0], (starts + lengths)[dry]))
    return Steps(time - time[0], np.insert(values, places, 0.0), np.insert(filled, places, False), unit, float(time[0]))


def check_rain(samples: RawSeries, unit: str | None, hold: bool) -> None:
    """Warn of rain that is negative, or that seems to list only its wet times and so grows by being bridged."""
    time = samples.time
    values = samples.values
    is_rain = words.says_rain(samples.column.heading) or bool(_RAIN_UNIT.fullmatch(unit or ""))
    is_nameless = unit is None and (samples.column.heading.isdigit() or words.is_value(samples.column.heading))
    if len(time) < 2 or not (is_rain or (is_nameless and samples.origin and len(time) > 3 and values.min() >= 0)):
        return
    if is_rain and (k := first_true(values < 0)) is not None:
        samples.context.note(
            f"{samples.column}: rain is negative at {samples.lines(values < 0)}. If that is a code, such as for a "
            f"trace, give {option_text('missing', samples.column.cells[samples.rows[k]])}."
        )
    steps = np.diff(time)
    found = _found_interval(steps)
    interval = found or float(steps.min(where=steps > 0, initial=DAY))
    is_gap = steps > 1.5 * interval
    is_clear = is_rain and samples.origin is not None
    if samples.context.gaps or not (is_clear or (found and is_gap.sum() > 1 and steps[is_gap].sum() > 0.8 * time[-1])):
        return
    heights = values[1:] if samples.context.depths == "end" else values[:-1] if hold else (values[1:] + values[:-1]) / 2
    listed = float(values.sum()) * interval
    bridged = float(heights @ steps) + (values[-1] * interval if samples.context.depths else 0)
    if not is_gap.any() or bridged <= 1.01 * listed:
        return
    is_depth = unit is not None and parse_unit(unit).dimension == parse_unit("m").dimension
    is_intensity = unit is not None and parse_unit(unit).dimension == parse_unit("m/s").dimension
    scale = parse_unit(unit or "m").scale / _MM if is_depth or is_intensity else 1.0
    totals = [_amount(total * scale / (1 if is_intensity else interval)) for total in (bridged, listed)]
    name = " mm" if is_depth or is_intensity else ""
    remedy = option_text("gaps", "zero")
    if is_depth and not samples.context.depths:
        remedy += f" and {option_text('depths', 'end')} or start"
    if not found:
        remedy += f" and the interval, like {option_text('interval', '1min')}"
    samples.context.note(
        f"{samples.column}: this may be rain that lists only its wet times. Bridged as it now is, it adds up to "
        f"{totals[0]}{name}. If the times that are not listed are dry, it is {totals[1]}{name}: then give {remedy}. "
        f"If not, give {option_text('gaps', 'bridge')}."
    )


def _amount(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.4g}"


def _known(samples: RawSeries, unit: str | None) -> str:
    if unit is None:
        raise DataError(f"{samples.column} states no unit, which its depths need. Give one, like unit='mm' (@mm).")
    return unit


def _is_rate(unit: str) -> bool:
    return parse_unit(unit).dimension[TIME.index(1)] == -1


def _note_interval(samples: RawSeries, interval: float, unit: str | None) -> None:
    context = samples.context
    side = "up to" if context.depths == "end" else "from"
    text = f"{samples.column}: each value holds for the {duration_text(interval)} {side} its time"
    context.note(f"{text}{', and all other times are dry' if context.gaps == 'zero' else ''}.", warn=False)
    if unit and parse_unit(unit).dimension == parse_unit("m").dimension:
        remedy = f"{option_text('depths', 'end')} or start"
        context.note(f"{samples.column}: to turn depths of rain into intensities, give {remedy}.", warn=False)


def _interval(samples: RawSeries) -> float:
    if samples.context.interval is not None:
        return _given_interval(samples.context)
    if (interval := _found_interval(np.diff(samples.time))) is None:
        raise DataError(
            f"{samples.column}: the rows do not show how long each value holds. Give the gauge's interval, like "
            f"{option_text('interval', '5min')}. For the times of a bucket's tips, give the longest that a tip takes."
        )
    return interval


def _given_interval(context: ReadContext) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*@?([A-Za-z]*)\s*", str(context.interval))
    try:
        seconds = float(match[1]) * seconds_in(match[2] or "s") if match else math.nan
    except UnitError as error:
        raise DataError(f"interval: {error}") from None
    if not 0 < seconds < math.inf:
        raise DataError(f"interval is a time above zero, in seconds or like '5min', not {context.interval!r}.")
    return seconds


def _found_interval(steps: Floats) -> float | None:
    """The shortest of the common steps, if nearly all the others are whole multiples of it."""
    steps = steps[steps > 0]
    if not len(steps):
        return None
    lengths, counts = np.unique(steps.round(3), return_counts=True)
    shortest = lengths[4 * counts > counts.max()][0]
    alike = steps[np.abs(steps / shortest - 1) <= _JITTER]
    interval = float(np.quantile(alike, 0.5, method="higher").round(6))
    multiples = steps / interval
    is_on_grid = (np.abs(multiples - multiples.round()) <= _JITTER) & (multiples > 0.5)
    is_shown = len(alike) >= 3 or len(alike) == len(steps) > 1 or interval in _USUAL_INTERVALS
    return interval if is_shown and is_on_grid.mean() >= 0.9 else None
