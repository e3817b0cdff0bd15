"""Tell the user where a run reaches outside the samples of its series, and how their dates were matched."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator

from acausal.errors import AcausalWarning
from acausal.language.series import LocalDate, Series
from acausal.language.symbols import Symbol
from acausal.language.units import DAY
from acausal.numerics.instants import just_after, time_text
from acausal.results.settings import Settings

# A record that begins later than this after the model's date, and later than its own length, is probably misdated.
_LONGEST_LEAD = 30 * DAY


def coverage_notes(settings: Settings, start: float, stop: float) -> list[str]:
    """The notes for a result. A series that is held in steps is expected to end before the run does."""
    notes = []
    for symbol, name, series in _series_of(settings):
        # A single value, or a model's own undated default, is not expected to cover the run.
        is_schedule = series.origin is None and (len(series) == 1 or symbol not in settings.given)
        first, last = _time_span(settings, series)
        if (series.origin or series.hold) and not is_schedule and _is_outside(settings, series, start, stop):
            notes.append(_outside_text(settings, name, series, start))
        elif not series.hold:
            if first > just_after(start):
                notes.append(f"The series for {name} begins at {time_text(first)}; its first value was used before.")
            if just_after(last) < stop:
                notes.append(f"The series for {name} ends at {time_text(last)}; its last value was used after.")
    return notes + _zone_notes(settings)


def warn_of_series_outside(settings: Settings, start: float, stop: float, before: Settings | None = None) -> None:
    """Warn of each dated series that lies wholly outside a run, but not of those that were given `before`."""
    for symbol, name, series in _series_of(settings):
        is_new = before is None or settings.given.get(symbol) is not before.given.get(symbol)
        if series.origin and is_new and _is_outside(settings, series, start, stop):
            warnings.warn(_outside_text(settings, name, series, start), AcausalWarning, stacklevel=3)


def begins_far_later(first: float, last: float, start: float) -> bool:
    """Whether samples from `first` to `last` seem to belong to another period than a run from `start`."""
    return first - start > max(_LONGEST_LEAD, last - first)


def _series_of(settings: Settings) -> Iterator[tuple[Symbol, str, Series]]:
    """Each input that is a series, with its name."""
    structure = settings.structure
    for symbol, signal in zip(structure.layout.inputs, settings.signals, strict=True):
        if isinstance(signal, Series):
            yield symbol, structure.flat.names[symbol], signal


def _time_span(settings: Settings, series: Series) -> tuple[float, float]:
    """The times of the first and the last sample, on the run's clock."""
    times = series.time_from(settings.origin)
    return times[0], times[-1]


def _is_outside(settings: Settings, series: Series, start: float, stop: float) -> bool:
    """Whether the series lies wholly outside a run from `start` to `stop`."""
    first, last = _time_span(settings, series)
    if stop == math.inf and begins_far_later(first, last, start):  # a run whose end is not known yet
        return True
    if series.hold or first == last or start == stop:
        return bool(just_after(last) < start or first > just_after(stop))
    return bool(last <= just_after(start) or just_after(first) >= stop)  # to touch the run's end is not enough


def _outside_text(settings: Settings, name: str, series: Series, start: float) -> str:
    first, last = _time_span(settings, series)
    if last <= just_after(start):
        problem = f"it ends at {time_text(last)}, so only its last value is used"
    else:
        problem = f"it begins at {time_text(first)}, so only its first value is used"
    text = f"The series for {name} lies wholly outside the run: {problem}."
    if series.origin is None:
        return text
    zone = " UTC" if series.timezone and not series.origin.tzinfo else ""
    return f"{text} Its dates count from {series.origin}{zone}, and the run's from {settings.origin}. Check them."


def _zone_notes(settings: Settings) -> list[str]:
    """What was assumed of dates that have no time zone."""
    origin = settings.origin
    stated = settings.structure.flat.start_date
    if isinstance(origin, LocalDate):
        if stated and origin.tzinfo and not stated.tzinfo:
            return [f"The model's date, {stated}, has no time zone. It was given that of a series: {origin.tzinfo}."]
        return []
    dated = [series for _, _, series in _series_of(settings) if series.origin]
    if len({series.timezone is None for series in dated}) > 1:
        return ["Only some inputs have a time zone, so the dates of the others were taken as UTC."]
    return []
