"""Read a series from a plant's export. What is ambiguous is refused, and what is mended is reported by line.

pandas is not used for this. It guesses at dates and decimal marks without a word, and forgets each cell's line.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import Literal

import numpy as np

from acausal.errors import AcausalWarning, DataError, UnitError, UsageError, listing
from acausal.io.context import ReadContext, option_text
from acausal.io.rain import as_steps, check_rain
from acausal.io.raw_series import RawSeries
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, Column
from acausal.io.tables.numbers import read_values, without_unit
from acausal.io.tables.rows import check_one_signal, data_rows, fill_dates_down, tagged_rows
from acausal.io.tables.table_file import TableFile, open_table
from acausal.io.timestamps.times import read_times
from acausal.language.labels import split_heading, unit_from, unscaled
from acausal.language.series import Series, set_written_zone
from acausal.language.units import parse_unit

_BAD = re.compile(r"(?i)bad|invalid|fail|fault|error|missing|no ?data|fejl|ugyldig|ogiltig|ungültig|schlecht")
_OPC_UNCERTAIN = 64  # the quality codes below it are bad


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    *,
    hold: bool = False,
    time_column: str | int | Sequence[str | int] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str | float] | None = None,
    duplicates: Literal["first", "last", "mean", "sum"] | None = None,
    tag: str | Sequence[str] | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    gaps: Literal["bridge", "zero"] | None = None,
    depths: Literal["start", "end"] | None = None,
    interval: float | str | None = None,
) -> Series:
    """Read a time series from one column of a text, Excel, Parquet, FDV or KM2 file, such as a SCADA or logger export.

    The separator, the headings, the units and the format of dates and numbers are found from the file. Where the file
    is ambiguous, the error names the option that settles it. Whatever was skipped or filled in is listed in the
    series' `notes`, with a warning.

    Parameters
    ----------
    path : str or path
        The file, of at most 500 MB. The extras `xlsx`, `xls` and `parquet` read those formats.
    column : str or int, optional
        The heading of the values, or the number of their column, counted from 1. Not needed if there is only one.
    unit : str, optional
        The unit of the values, such as "m3/h", if the file does not state it. The two must not disagree.
    time_unit : str, optional
        The unit of times that are plain numbers, if the file does not state it. By default seconds.
    hold : bool, default False
        Hold each value until the next sample, instead of interpolating linearly.
    time_column : str, int or list, optional
        The column of times, if it is not found or the wrong one is. Several are listed from the largest part to the
        smallest, like `["Date", "Hour"]`.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates like 03/04/2024, if no date in the file shows the order.
    timezone : str, optional
        The zone of dates that have none, such as "Europe/Copenhagen" or "+01:00".
    decimal : {".", ","}, optional
        The decimal mark, for numbers like 1,234 that could have a thousands separator.
    missing : list of str or float, optional
        Cells that stand for a missing value. By default, codes like -9999 count as missing if they lie far from
        the other values. Blanks, and text like "N/A", always do.
    duplicates : {"first", "last", "mean", "sum"}, optional
        What to keep of rows that have the same time. By default their mean, with a warning.
    tag : str or list of str, optional
        The signal to take from a table that lists several under each other, or "*" for all the rows. If it takes
        several columns to tell them apart, such as a station and a parameter, give a tag from each.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number, counted from 1.
    encoding : str, optional
        Such as "cp1250", for text that is neither Unicode nor cp1252.
    gaps : {"bridge", "zero"}, optional
        With "zero", each value holds for one interval and the times that are not listed are dry, as in most records of
        rain. By default gaps are bridged, with a warning if the record looks like such rain; "bridge" confirms it.
    depths : {"start", "end"}, optional
        Each value is the depth of rain, or another amount, in the interval that starts or ends at its time. The series
        is then the intensity, in steps. Values that are already intensities are only placed.
    interval : float or str, optional
        For `gaps="zero"` and `depths`, in seconds or like "5min". By default it is the shortest of the common steps.

    Returns
    -------
    Series
        Its `time` is in seconds from the first sample, whose date is its `origin`. Its `values` are in SI if their
        unit is known.

    Raises
    ------
    DataError
        If the file cannot be read, or could be read in more than one way. The message has the line and the remedy.

    Examples
    --------
    >>> import acausal as ac
    >>> from pathlib import Path
    >>> _ = Path("inflow.csv").write_text("time;flow [m3/h]\\n2024-05-01 00:00;360\\n2024-05-01 00:10;720\\n")
    >>> inflow = ac.read_series("inflow.csv")
    >>> inflow.time.tolist(), inflow.values.round(3).tolist()
    ([0.0, 600.0], [0.1, 0.2])

    A rain gauge that lists the depth at the end of each wet five minutes:

    >>> rows = ["time,rain (mm)", "2024-05-01 00:05,1", "2024-05-01 00:10,2", "2024-05-01 01:00,1"]
    >>> _ = Path("rain.csv").write_text("\\n".join(rows))
    >>> rain = ac.read_series("rain.csv", gaps="zero", depths="end")
    >>> (rain.time / 60).tolist(), rain.values_in("mm/h").round().tolist()
    ([0.0, 0.0, 5.0, 10.0, 55.0, 60.0], [0.0, 12.0, 24.0, 0.0, 12.0, 0.0])
    """
    if not isinstance(path, str | bytes | os.PathLike):
        raise UsageError(f"read_series takes the path of a file, not {path!r:.60}. For data in memory, use ac.Series.")
    context = ReadContext(
        os.fspath(path),
        time_unit,
        time_column,
        date_order,
        timezone,
        decimal,
        missing,
        duplicates,
        tag,
        sheet,
        encoding,
        gaps,
        depths,
        interval,
    )
    series = read_column(context, column, unit, hold)
    for note, warns in context.notes.items():
        if warns:
            warnings.warn(note, AcausalWarning, stacklevel=2)
    return series


def read_column(context: ReadContext, column: str | int | None, unit: str | None, hold: bool = False) -> Series:
    """As `read_series`, but it leaves the notes in the context without a warning."""
    table = open_table(context, column)
    at = chosen_column(table, column)
    samples = read_raw_series(table, at, table.columns(columns_needed_for(table, at)))
    unit = unit_of(samples.column, unit)
    hold = hold or context.depths is not None
    filled = samples.fill(hold)
    check_rain(samples, unit, hold)
    time, values, origin = samples.time, samples.values, samples.origin
    if context.gaps == "zero" or context.depths:
        steps = as_steps(samples, filled, unit)
        time, values, filled, unit = steps.time, steps.values, steps.filled, steps.unit
        origin = origin and origin + timedelta(seconds=steps.shift)
        hold = True
    name = str(samples.column)
    zone, written_zone = samples.times.timezone, samples.times.written_zone
    del samples  # its cells make room for the series' own arrays
    try:
        series = Series(time, values, hold, unit=unit, origin=origin, notes=[*context.notes])
    except DataError as error:
        raise DataError(f"{name}: {error}") from None
    series.timezone = zone
    series.filled = filled
    set_written_zone(series, written_zone)
    series.path = os.path.realpath(context.path)
    return series


def chosen_column(table: TableFile, column: str | int | None) -> int:
    """The index of the column of values: the one that is named, or else the only one."""
    if column is not None:
        if (at := table.find(column)) in table.time_columns(at).values():
            raise DataError(
                f"{table.context.path} has its times in column '{column}'. Choose a column of values, or name "
                f"the times with {option_text('time_column', 'NAME')}."
            )
        return at
    choices = table.value_columns()
    if len(choices) != 1:
        problem = f"several columns: {listing(map(table.layout.name, choices), 40)}. Name one"
        raise DataError(f"{table.context.path} has {problem if choices else 'times, but no column of values'}.")
    return choices[0]


def columns_needed_for(table: TableFile, at: int) -> list[int]:
    """The column of values `at`, and those that give its times, tags, quality flags and units."""
    beside = (table.quality_column(at), table.limit_column(at), table.unit_column(at))
    return [k for k in (at, *table.time_columns(at).values(), *table.tag_columns, *beside) if k is not None]


def read_raw_series(table: TableFile, at: int, columns: Mapping[int, Column]) -> RawSeries:
    """The rows of data of the column `at`, in the order of time."""
    context = table.context
    if titles := table.layout.title_lines:
        context.note(f"{context.path}: skipped {context.lines(titles)}, above the table.", warn=False)
    roles = table.time_columns(at)
    first = next(iter(roles.values()))
    tags = [k for k in table.tag_columns if k != at]
    columns = {k: columns[k] for k in (0, *columns_needed_for(table, at))}
    if columns[first].kind is CellKind.DATE and (clock := roles.get("clock", roles.get("hour"))) is not None:
        columns[first] = fill_dates_down(columns[first], columns[clock])
    timed = [k for role, k in roles.items() if role != "zone"]
    keep = data_rows([columns[k] for k in timed], columns[at], columns[0], context)
    keep = tagged_rows([columns[k] for k in tags], keep, context)
    for k in columns:
        columns[k] = columns[k].only(keep)
    times = read_times({role: columns[k] for role, k in roles.items()}, table.zone(roles), table.style, context)
    if context.tag not in (None, "*", ["*"]) and len(tags) > 1 and not np.diff(np.sort(times.seconds)).all():
        for k in tags:
            check_one_signal(columns[k], context)
    values = _qualified(table, at, columns)
    numbers = read_values(values, table.style, context, table.layout.preamble.missing)
    if values.unit:
        factor, unit = unscaled(values.unit)
        numbers /= round(1 / factor)
        values = replace(values, unit=unit)
    return RawSeries.ordered(values, numbers, columns[first], times, context)


def _qualified(table: TableFile, at: int, columns: Mapping[int, Column]) -> Column:
    """The column with its unit, and with its quality in the place of each value that is bad."""
    values = without_unit(columns[at])
    if (k := table.quality_column(at)) is not None:
        marks = columns[k]
        if marks.kind is CellKind.NUMBER:
            is_bad = read_values(marks, table.style, replace(table.context, missing=[])) < _OPC_UNCERTAIN
        else:
            is_bad = marks.where(_BAD.match)
        words_only = marks.cells.reshaped(lambda shape: shape.partition("0")[0] or "bad quality")
        values = replace(values, cells=values.cells.replaced(is_bad, words_only))
    if (k := table.limit_column(at)) is not None and (is_limit := columns[k].where({"<", ">"}.__contains__)).any():
        lines = table.context.lines(values.lines[is_limit])
        table.context.note(f"{values}: a limit, marked < or >, is taken as the value at {lines}.")
    if (k := table.unit_column(at)) is not None:
        values = _with_unit_of_rows(values, columns[k])
    if values.unit is None:
        _note_lost_unit(table, values)
    return values


def _with_unit_of_rows(values: Column, units: Column) -> Column:
    spellings = {cell: row for cell, row in units.cells.distinct().items() if cell}
    first = next(iter(spellings), "")
    for other in (cell for cell in spellings if unit_from(cell) != unit_from(first)):
        raise units.error(spellings[other], f"follows rows in {first}. Give each unit its own file.")
    return replace(values, unit=first) if first and values.unit in (None, "-") else values


def _note_lost_unit(table: TableFile, values: Column) -> None:
    """For a column without a unit, where the file has something that might have been one."""
    if remark := split_heading(values.heading)[1]:
        table.context.note(f"{values}: '{remark}' is no unit that we know, so it is part of the name.", warn=False)
    for stated in table.layout.preamble.unit_statements[:1]:
        is_known = any(unit_from(word) for word in stated.value.split(","))
        if is_known and not table.units_above and not words.unit_subject(stated.key):
            table.context.note(
                f"{values}: line {stated.line} states the unit {stated.value}, but not of which column, so it is not "
                "used. Give the unit if it is this one's."
            )


def unit_of(column: Column, given: str | None) -> str | None:
    """The unit that was asked for, or else the file's own. They must not disagree."""
    own = column.unit and unit_from(column.unit)
    if given is None:
        if column.unit and not own:
            raise DataError(f"{column}: '{column.unit}' is not a unit that we know. {_unit_advice(column.unit)}")
        return own or None
    if own and own == unit_from(given):
        return own
    if given.lower() == "ppt":
        raise DataError(f"{column}: 'ppt' has several meanings. {_unit_advice(given)}")
    try:
        wanted = parse_unit(given)
    except UnitError:
        if not (respelt := unit_from(given)):
            raise
        wanted = parse_unit(respelt)
    # A letter in brackets, as in Pump (A), or the word in, need not be a unit.
    is_label = re.fullmatch(r"[A-Z]|in|min|1|-", column.unit or "") and (
        not own or parse_unit(own).dimension != wanted.dimension
    )
    if own and not is_label and not parse_unit(own).is_same_as(wanted):
        raise DataError(f"{column} is in {own} by its heading, but {given} was given. Correct one of them.")
    return wanted.text


def _unit_advice(unknown: str) -> str:
    if unknown.lower() == "ppt":
        return (
            "Give the unit: 'g/kg' for parts per thousand, 'ng/kg' for parts per trillion, or '1' to keep the numbers."
        )
    return "Give the unit, or '1' for none."
