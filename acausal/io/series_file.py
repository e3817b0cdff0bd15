"""Read a series from a plant's export. What is ambiguous is refused, and what is mended is reported by line.

pandas is not used for this. It guesses at dates and decimal marks without a word, and forgets each cell's line.
"""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Literal

from acausal.errors import AcausalWarning, DataError, UnitError, UsageError, listing
from acausal.io.context import ReadContext, option_text
from acausal.io.raw_series import RawSeries
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, Column
from acausal.io.tables.numbers import read_values, without_unit
from acausal.io.tables.rows import data_rows, fill_dates_down, tagged_rows
from acausal.io.tables.table_file import TableFile, open_table
from acausal.io.timestamps.times import read_times
from acausal.language.labels import unit_from
from acausal.language.series import Series, set_written_zone
from acausal.language.units import parse_unit

_BAD = re.compile(r"(?i)bad|invalid|fail|fault|error|missing|no ?data|fejl|ugyldig|ogiltig|ungültig|schlecht")


def read_series(
    path: str | os.PathLike[str],
    column: str | int | None = None,
    unit: str | None = None,
    time_unit: str | None = None,
    *,
    hold: bool = False,
    time_column: str | int | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    decimal: Literal[".", ","] | None = None,
    missing: Sequence[str | float] | None = None,
    duplicates: Literal["first", "last", "mean"] | None = None,
    tag: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
) -> Series:
    """Read a time series from one column of a text or xlsx file, such as a SCADA or logger export.

    The separator, the headings, the units and the format of dates and numbers are found from the file. Where the file
    is ambiguous, the error names the option that settles it. Whatever was skipped or filled in is listed in the
    series' `notes`, with a warning.

    Parameters
    ----------
    path : str or path
        The file, of at most 500 MB. A workbook needs the extra `xlsx`.
    column : str or int, optional
        The heading of the values, or the number of their column, counted from 1. Not needed if there is only one.
    unit : str, optional
        The unit of the values, such as "m3/h", if the file does not state it. The two must not disagree.
    time_unit : str, optional
        The unit of times that are plain numbers, if the file does not state it. By default seconds.
    hold : bool, default False
        Hold each value until the next sample, instead of interpolating linearly.
    time_column : str or int, optional
        The column of times, if it is not found or the wrong one is.
    date_order : {"dmy", "mdy", "ymd"}, optional
        For dates like 03/04/2024, if no date in the file shows the order.
    timezone : str, optional
        The zone of dates that have none, such as "Europe/Copenhagen" or "+01:00".
    decimal : {".", ","}, optional
        The decimal mark, for numbers like 1,234 that could have a thousands separator.
    missing : list of str or float, optional
        Cells that stand for a missing value. By default, codes like -9999 count as missing if they lie far from
        the other values. Blanks, and text like "N/A", always do.
    duplicates : {"first", "last", "mean"}, optional
        What to keep of rows that have the same time. By default their mean, with a warning.
    tag : str, optional
        The signal to take from a table that lists several under each other, or "*" for all the rows.
    sheet : str or int, optional
        The name of a workbook's sheet, or its number, counted from 1.
    encoding : str, optional
        Such as "cp1250", for text that is neither Unicode nor cp1252.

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
    filled = samples.fill(hold)
    try:
        series = Series(samples.time, samples.values, hold, unit=unit, origin=samples.origin, notes=[*context.notes])
    except DataError as error:
        raise DataError(f"{samples.column}: {error}") from None
    series.timezone = samples.times.timezone
    series.filled = filled
    set_written_zone(series, samples.times.written_zone)
    series.path = os.path.realpath(context.path)
    return series


def chosen_column(table: TableFile, column: str | int | None) -> int:
    """The index of the column of values: the one that is named, or else the only one."""
    if column is not None:
        if (at := table.find(column)) in table.time_columns(at):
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
    beside = (
        table.tag_column,
        _qualifier_column(table, at, words.is_quality),
        _qualifier_column(table, at, words.is_unit),
    )
    return [k for k in (at, *table.time_columns(at), *beside) if k is not None]


def read_raw_series(table: TableFile, at: int, columns: Mapping[int, Column]) -> RawSeries:
    """The rows of data of the column `at`, in the order of time."""
    context = table.context
    values = columns[at]
    if titles := table.layout.title_lines:
        context.note(f"{context.path}: skipped {context.lines(titles)}, above the table.", warn=False)
    times = [columns[k] for k in table.time_columns(at)]
    if len(times) > 1 and times[0].kind is CellKind.DATE and times[1].kind is not CellKind.TEXT:
        times[0] = fill_dates_down(times[0], times[1])
    keep = data_rows(times, values, columns[0], context)
    if table.tag_column not in (None, at):
        keep[keep] = tagged_rows(columns[table.tag_column].only(keep), context)
    elif context.tag is not None:
        raise DataError(f"{context.path} has no column of tags, so tag='{context.tag}' does not apply. Leave it out.")
    times = [column.only(keep) for column in times]
    values = without_unit(values.only(keep))
    if (at_quality := _qualifier_column(table, at, words.is_quality)) is not None:
        marks = columns[at_quality].only(keep).cells
        values = replace(values, cells=[m if _BAD.match(m) else c for c, m in zip(values.cells, marks, strict=True)])
    if (at_unit := _qualifier_column(table, at, words.is_unit)) is not None:
        values = _with_unit_of_rows(values, columns[at_unit].only(keep))
    when = read_times(times, table.style, context)
    return RawSeries.ordered(values, read_values(values, table.style, context), times[0], when, context)


def _qualifier_column(table: TableFile, at: int, is_wanted: Callable[[str], bool]) -> int | None:
    """A column of text that qualifies the values to its left."""
    after = takewhile(lambda heading: heading.kind is not CellKind.NUMBER, table.layout.headings[at + 1 :])
    return next((k for k, heading in enumerate(after, at + 1) if is_wanted(heading.text)), None)


def _with_unit_of_rows(values: Column, units: Column) -> Column:
    spellings = [cell for cell in dict.fromkeys(units.cells) if cell]
    for other in (cell for cell in spellings if unit_from(cell) != unit_from(spellings[0])):
        raise units.error(units.cells.index(other), f"follows rows in {spellings[0]}. Give each unit its own file.")
    return replace(values, unit=values.unit or next(iter(spellings), None))


def unit_of(column: Column, given: str | None) -> str | None:
    """The unit that was asked for, or else the file's own. They must not disagree."""
    own = column.unit and unit_from(column.unit)
    if given is None:
        if column.unit and not own:
            raise DataError(f"{column}: '{column.unit}' is not a unit that we know. Give the unit, or '1' for none.")
        return own or None
    if own and own == unit_from(given):
        return own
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
