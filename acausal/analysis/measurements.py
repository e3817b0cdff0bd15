"""Read the argument `measured`: series of samples, put on the run's clock."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from datetime import datetime
from typing import Any, NamedTuple

import numpy as np

from acausal.analysis.arguments import scalar_items
from acausal.analysis.terms import Term, terms
from acausal.errors import AcausalWarning, DataError, ModelError, UsageError, counted
from acausal.language.expressions import Array, Expr
from acausal.language.series import Series, earliest, is_pandas
from acausal.language.symbols import Declared
from acausal.language.units import DAY, Floats
from acausal.language.values import check_unit
from acausal.numerics.instants import RESOLUTION, time_text
from acausal.results.settings import Settings
from acausal.simulation.coverage import begins_far_later, warn_of_series_outside

_SAME_INSTANT = 10 * RESOLUTION  # relative; samples of different series that are so close share one output time


class MeasuredSeries(NamedTuple):
    """The samples of one scalar that are not missing, in its own unit and on the run's clock."""

    term: Term
    time: Floats
    values: Floats


def read_measurements(settings: Settings, measured: Any, start_time: float) -> list[MeasuredSeries]:
    """From a dict of series, pandas series or (time, values) pairs, or from a table with a column for each variable."""
    if not hasattr(measured, "items") or not len(measured):
        raise UsageError("measured must be a dict from variables to series, such as {m.tank.level: ac.Series(t, h)}.")
    named = [pair for key, data in measured.items() for pair in _series_by_scalar(settings, key, data)]
    settings.take_in(series for _, series in named)
    origin = settings.origin or earliest(series for _, series in named)
    measurements = []
    for term, series in named:
        if sum(term.name == other.name for other, _ in named) > 1:
            raise ModelError(f"measured has two series for {term.name}. Join them into one.")
        measurements.append(_usable_samples(term, series, origin, start_time))
    warn_of_series_outside(settings, start_time, max(one.time[-1] for one in measurements))
    return measurements


def common_times(measurements: list[MeasuredSeries]) -> tuple[Floats, list[Any]]:
    """All the sample times, and for each series the indices of its own among them."""
    times = np.unique(np.concatenate([one.time for one in measurements]))
    times = times[np.append(True, np.diff(times) > _SAME_INSTANT * times[1:])]
    return times, [np.searchsorted(times, one.time, side="right") - 1 for one in measurements]


def _usable_samples(term: Term, series: Series, origin: datetime | None, start_time: float) -> MeasuredSeries:
    """Leave out the samples that were filled in, and those before the start."""
    if series.unit is not None and isinstance(term.written, Declared):
        check_unit(term.written, series.unit, term.name)
    time = series.time_from(origin)[~series.filled]
    values = series.values[~series.filled]
    early = time < start_time - RESOLUTION * start_time
    if early.any():
        problem = f"{term.name} has {counted(int(early.sum()), 'sample')} before the start, at {time_text(start_time)}"
        if early.all():
            raise DataError(f"{problem}, and none after. Check its times, or start earlier.")
        warnings.warn(f"{problem}, which cannot be used.", AcausalWarning, stacklevel=4)
    elif series.origin and begins_far_later(time[0], time[-1], start_time):
        warnings.warn(
            f"The record of {term.name} begins at {series.origin}, {(time[0] - start_time) / DAY:,.0f} days into "
            f"a run that is dated from {origin}. All that time is simulated. Check the dates.",
            AcausalWarning,
            stacklevel=4,
        )
    if series.unit is not None:
        values = term.from_si(values)
    return MeasuredSeries(term, np.maximum(time, start_time)[~early], values[~early])


def _series_by_scalar(settings: Settings, key: Any, data: Any) -> Iterator[tuple[Term, Series]]:
    """An array may be given one pair (time, values), with a row of values for each time."""
    target: Expr = settings.lookup(key)
    if isinstance(target, Array) and isinstance(data, tuple) and len(data) == 2 and not isinstance(data[0], Series):
        time, rows = data
        if np.shape(rows)[1:] != target.shape:
            raise DataError(
                f"{settings.lookup.name(key)} has the shape {target.shape}. Give it a row of that for each time."
            )
        columns = np.reshape(rows, (len(rows), -1)).T
        items = [(term, (time, column)) for term, column in zip(terms(settings, key), columns, strict=True)]
    else:
        items = scalar_items(settings, {key: data}, "measured")
    for term, element in items:
        try:
            yield term, _as_series(element)
        except DataError as error:
            raise DataError(f"In the measurements of {term.name}: {error}") from None


def _as_series(data: Any) -> Series:
    """A missing sample is marked as `filled`."""
    if isinstance(data, Series):
        return data
    if is_pandas(data):
        with warnings.catch_warnings(action="ignore", category=AcausalWarning):  # missing samples are expected here
            return Series.from_pandas(data)
    if not isinstance(data, tuple | list) or len(data) != 2:
        raise DataError(
            f"Expected an ac.Series, a pandas series or a pair (time, values), not a {type(data).__name__}."
        )
    time, given = data
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError) as error:
        raise DataError(f"The values must be numbers, or NaN where one is missing: {error}") from None
    series = Series(time, np.where(np.isnan(values), 0.0, values))
    series.filled = np.isnan(values)
    if series.filled.all():
        raise DataError("Every sample is missing. Leave the variable out.")
    return series
