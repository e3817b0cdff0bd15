"""Measured series, as users give them."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from acausal.analysis.terms import Term, terms
from acausal.errors import AcausalWarning, DataError, ModelError, UsageError, counted
from acausal.language.expressions import Array, Expr
from acausal.language.series import Series, earliest, is_pandas
from acausal.language.symbols import Declared
from acausal.language.units import Floats
from acausal.language.values import check_unit, in_si, spread
from acausal.numerics.instants import RESOLUTION, positive, time_text
from acausal.results.settings import Settings, Values
from acausal.simulation.coverage import begins_far_later, warn_of_series_outside


class Record(NamedTuple):
    """The samples that are not missing, in the term's own unit and on the run's clock."""

    term: Term
    time: Floats
    values: Floats


def records_of(settings: Settings, measured: Any, began: float) -> list[Record]:
    """From a dict of series, pandas series or (time, values) pairs, or from a table with a column for each variable."""
    if not hasattr(measured, "items") or not len(measured):
        raise UsageError("measured must be a dict from variables to series, such as {m.tank.level: ac.Series(t, h)}.")
    named = [pair for key, data in measured.items() for pair in _scalars(settings, key, data)]
    settings.take_in(series for _, series in named)
    origin = settings.origin or earliest(series for _, series in named)
    records = []
    for term, series in named:
        if sum(term.name == other.name for other, _ in named) > 1:
            raise ModelError(f"measured has two series for {term.name}. Join them into one.")
        if series.unit is not None and isinstance(term.written, Declared):
            check_unit(term.written, series.unit, term.name)
        time, values = series.time_from(origin)[~series.filled], series.values[~series.filled]
        if (early := time < began - RESOLUTION * began).any():
            problem = f"{term.name} has {counted(int(early.sum()), 'sample')} before the start, at {time_text(began)}"
            if early.all():
                raise DataError(f"{problem}, and none after. Check its times, or start earlier.")
            warnings.warn(f"{problem}, which cannot be used.", AcausalWarning, stacklevel=3)
        elif series.origin and begins_far_later(time[0], time[-1], began):
            warnings.warn(
                f"The record of {term.name} begins at {series.origin}, {(time[0] - began) / 86400:,.0f} days into "
                f"a run that is dated from {origin}. All that time is simulated. Check the dates.",
                AcausalWarning,
                stacklevel=3,
            )
        values = values if series.unit is None else term.from_si(values)
        records.append(Record(term, np.maximum(time, began)[~early], values[~early]))
    warn_of_series_outside(settings, began, max(record.time[-1] for record in records))
    return records


def common_times(records: list[Record]) -> tuple[Floats, list[Any]]:
    """All the instants, and where among them the samples of each record are."""
    times = np.unique(np.concatenate([record.time for record in records]))
    times = times[np.append(True, np.diff(times) > 10 * RESOLUTION * times[1:])]
    return times, [np.searchsorted(times, record.time, side="right") - 1 for record in records]


def deviations(settings: Settings, given: Values | None, what: str) -> dict[str, tuple[Term, float]]:
    """Standard deviations by name, each in its variable's own unit."""
    return {term.name: (term, deviation(value, term, what)) for term, value in paired(settings, given, what)}


def deviation(value: Any, term: Term, what: str) -> float:
    if hasattr(value, "unit") and isinstance(term.written, Declared):  # a difference, so without the unit's offset
        check_unit(term.written, value.unit.text, term.name)
        value = (value.value - value.unit.offset) / term.scale
    return positive(value, f"In {what}, the standard deviation of {term.name}")


def ranges(settings: Settings, given: Values | None, what: str) -> Iterator[tuple[Term, float, float]]:
    """From a dict of (low, high), in which None leaves a side open: the two for each scalar, in its own unit."""
    for key, pair in _mapping(given, what).items():
        if pair is not None and not (isinstance(pair, tuple | list) and len(pair) == 2):
            raise UsageError(f"{what} takes (low, high) for {settings.lookup.name(key)}, not {pair!r}.")
        sides = (paired(settings, {key: bound}, what) for bound in pair or (None, None))
        for (term, low), (_, high) in zip(*sides, strict=True):
            yield term, _bound(term, low, -math.inf), _bound(term, high, math.inf)


def paired(settings: Settings, given: Values | None, what: str) -> list[tuple[Term, Any]]:
    """Each scalar that a dict names, with its share of the value."""
    lookup = settings.lookup
    pairs = (spread(lookup(key), value, lookup.name(key)) for key, value in _mapping(given, what).items())
    return [(terms(settings, item)[0], share) for shares in pairs for item, share in shares]


def _mapping(given: Any, what: str) -> Values:
    if given is not None and not isinstance(given, Mapping):
        raise UsageError(f"{what} must be a dict with variables or their names as keys, not {given!r}.")
    return given or {}


def _bound(term: Term, given: Any, default: float) -> float:
    if given is None:
        return default
    value = in_si(term.written, given, term.name) if isinstance(term.written, Declared) else given
    if not isinstance(value, float | int):
        raise UsageError(f"A bound on {term.name} must be a number, not `{given!r}`.")
    return float(term.from_si(value))


def _scalars(settings: Settings, key: Any, data: Any) -> Iterator[tuple[Term, Series]]:
    target: Expr = settings.lookup(key)
    if isinstance(target, Array) and isinstance(data, tuple) and len(data) == 2 and not isinstance(data[0], Series):
        if np.shape(data[1])[1:] != target.shape:
            raise DataError(
                f"{settings.lookup.name(key)} has the shape {target.shape}. Give it a row of that for each time."
            )
        columns = np.reshape(data[1], (len(data[1]), -1)).T
        shares = list(zip(terms(settings, key), ((data[0], column) for column in columns), strict=True))
    else:
        shares = paired(settings, {key: data}, "measured")
    for term, share in shares:
        try:
            yield term, _series(share)
        except DataError as error:
            raise DataError(f"In the measurements of {term.name}: {error}") from None


def _series(data: Any) -> Series:
    if isinstance(data, Series):
        return data
    if is_pandas(data):
        with warnings.catch_warnings(action="ignore", category=AcausalWarning):  # a missing sample is no news here
            return Series.from_pandas(data)
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise DataError(
            f"Expected an ac.Series, a pandas series or a pair (time, values), not a {type(data).__name__}."
        )
    try:
        values = np.array(data[1], dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The values must be numbers, or NaN where one is missing: {error}") from None
    series = Series(data[0], np.where(np.isnan(values), 0.0, values))
    series.filled = np.isnan(values)
    if series.filled.all():
        raise DataError("Every sample is missing. Leave the variable out.")
    return series
