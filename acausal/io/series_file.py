"""Read a series from a plant's export. What is ambiguous is refused, and what is mended is reported by line."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from typing import Literal

from acausal.errors import AcausalWarning, DataError, UnitError, listing
from acausal.io.reading import Reading, option
from acausal.io.samples import Samples
from acausal.io.tables import words
from acausal.io.tables.cells import Column, Kind
from acausal.io.tables.numbers import read_values, without_unit
from acausal.io.tables.rows import data_rows, dated_down, tagged_rows
from acausal.io.tables.table_file import TableFile, open_table
from acausal.io.timestamps.times import read_times
from acausal.language.labels import unit_from
from acausal.language.series import Series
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
    """Read one column of a text or xlsx file; `.time` is in seconds from the first sample and `.values` in SI.

    `column` is a heading or a number from 1, and may be left out where there is only one. `unit` and
    `time_unit` are for files that do not give them. The other options settle what a file leaves open, and
    an error names the one that is needed. What was skipped or filled in is listed in `.notes`, with a warning.
    """
    options = time_column, date_order, timezone, decimal, missing, duplicates, tag, sheet, encoding
    reading = Reading(os.fspath(path), time_unit, *options)
    series = series_in(reading, column, unit, hold)
    for note in (note for note, warns in reading.notes.items() if warns):
        warnings.warn(note, AcausalWarning, stacklevel=2)
    return series


def series_in(reading: Reading, column: str | int | None, unit: str | None, hold: bool = False) -> Series:
    table = open_table(reading, column)
    at = chosen_column(table, column)
    samples = samples_in(table, at, table.columns(needed_for(table, at)))
    unit, filled = unit_of(samples.column, unit), samples.fill(hold)
    try:
        series = Series(samples.time, samples.values, hold, unit=unit, origin=samples.origin, notes=[*reading.notes])
    except DataError as error:
        raise DataError(f"{samples.column}: {error}") from None
    series.timezone, series.filled = samples.times.timezone, filled
    series._written_zone = samples.times.written_zone
    series.path = os.path.realpath(reading.path)
    return series


def chosen_column(table: TableFile, column: str | int | None) -> int:
    if column is not None:
        if (at := table.find(column)) in table.time_columns(at):
            raise DataError(
                f"{table.reading.path} has its times in column '{column}'. Choose a column of values, or name "
                f"the times with {option('time_column', 'NAME')}."
            )
        return at
    choices = table.value_columns()
    if len(choices) != 1:
        problem = f"several columns: {listing(map(table.layout.name, choices), 40)}. Name one"
        raise DataError(f"{table.reading.path} has {problem if choices else 'times, but no column of values'}.")
    return choices[0]


def needed_for(table: TableFile, at: int) -> list[int]:
    beside = table.tag_column, _following(table, at, words.is_quality), _following(table, at, words.is_unit)
    return [k for k in (at, *table.time_columns(at), *beside) if k is not None]


def samples_in(table: TableFile, at: int, columns: Mapping[int, Column]) -> Samples:
    reading, values = table.reading, columns[at]
    if titles := table.layout.title_lines:
        reading.note(f"{reading.path}: skipped {reading.lines(titles)}, above the table.", warn=False)
    times = [columns[k] for k in table.time_columns(at)]
    if len(times) > 1 and times[0].kind is Kind.DATE and times[1].kind is not Kind.TEXT:
        times[0] = dated_down(times[0], times[1])
    keep = data_rows(times, values, columns[0], reading)
    if table.tag_column not in (None, at):
        keep[keep] = tagged_rows(columns[table.tag_column].only(keep), reading)
    elif reading.tag is not None:
        raise DataError(f"{reading.path} has no column of tags, so tag='{reading.tag}' does not apply. Leave it out.")
    times, values = [column.only(keep) for column in times], without_unit(values.only(keep))
    if (at_quality := _following(table, at, words.is_quality)) is not None:
        marks = columns[at_quality].only(keep).cells
        values = replace(values, cells=[m if _BAD.match(m) else c for c, m in zip(values.cells, marks, strict=True)])
    if (at_unit := _following(table, at, words.is_unit)) is not None:
        values = _with_unit_of_rows(values, columns[at_unit].only(keep))
    when = read_times(times, table.style, reading)
    return Samples.ordered(values, read_values(values, table.style, reading), times[0], when, reading)


def _following(table: TableFile, at: int, is_wanted: Callable[[str], bool]) -> int | None:
    """A column of text that qualifies the values to its left."""
    after = takewhile(lambda heading: heading.kind is not Kind.NUMBER, table.layout.headings[at + 1 :])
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
