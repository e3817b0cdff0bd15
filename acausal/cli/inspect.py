"""`acausal inspect`."""

from __future__ import annotations

import argparse
from datetime import timedelta

import numpy as np

from acausal.cli.arguments import context_of, source_from
from acausal.errors import DataError, listing
from acausal.io.context import Mask, duration_text, usual_step
from acausal.io.rain import as_steps, check_rain
from acausal.io.raw_series import RawSeries
from acausal.io.series_file import chosen_column, columns_needed_for, read_raw_series, unit_of
from acausal.io.tables.cells import CellKind
from acausal.io.tables.table_file import TableFile, open_table
from acausal.language.labels import unit_from


def inspect(options: argparse.Namespace) -> None:
    path, column, unit = source_from(options.file)
    context = context_of(path, options)
    context.most_listed = 400 if column else 12
    table = open_table(context, column)
    layout = table.layout
    chosen = [chosen_column(table, column)] if column or unit else table.value_columns()
    headed = f"headings at line {layout.heading_line}" if layout.heading_line else "no headings"
    print(f"{path}\n  {'form':<9}{layout.sheet.form}; {headed}, data from line {layout.first_line}")
    columns = table.columns(k for at in chosen for k in columns_needed_for(table, at))
    rows = [("column", "unit", "rows", "missing", "min", "mean", "max")]
    clocks = []
    errors = []
    for at in chosen:
        name = f"{at + 1} {layout.headings[at].text}"
        try:
            samples = read_raw_series(table, at, columns)
            rows.append((name, _unit(samples, unit), *_figures(samples)))
            clocks.append(_clock(table, at, samples))
            if not np.isnan(samples.values).all():
                filled = samples.fill(hold=context.depths is not None)
                _note_rain(samples, filled, unit)
        except DataError as error:
            rows.append((name, "", "", "", "", "", "cannot be read"))
            errors.append(str(error))
    used = {k for at in chosen for k in columns_needed_for(table, at)}
    others = [layout.name(k) for k, it in enumerate(layout.headings) if k not in used and it.kind is not CellKind.BLANK]
    print(
        *dict.fromkeys(clocks),
        *([f"  {'not read':<9}{listing(others, 20)}"] if others and not column else []),
        "",
        sep="\n",
    )
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    for cells in rows:
        print("", *(f"{cell:{'<' if k < 2 else '>'}{widths[k]}}" for k, cell in enumerate(cells)), sep="  ")
    _print_notes(path, list(context.notes))
    if errors or not chosen:
        raise DataError("\n".join(list(dict.fromkeys(errors))[:5]) or f"{path} has times, but no column of values.")


def _note_rain(samples: RawSeries, filled: Mask, given: str | None) -> None:
    context = samples.context
    unit = unit_of(samples.column, given) if given else unit_from(samples.column.unit or "")
    check_rain(samples, unit, context.depths is not None)
    if context.gaps == "zero" or context.depths:
        as_steps(samples, filled, unit)


def _unit(samples: RawSeries, given: str | None) -> str:
    own = samples.column.unit
    return f"unknown: {own}" if own and not (given or unit_from(own)) else unit_of(samples.column, given) or "none"


def _figures(samples: RawSeries) -> tuple[str, str, str, str, str]:
    """Of the values that the file has, in its own unit."""
    known = samples.values[~np.isnan(samples.values)]
    least, mean, greatest = (f"{figure(known):.7g}" if len(known) else "" for figure in (np.min, np.mean, np.max))
    return str(len(samples.values)), str(len(samples.values) - len(known)), least, mean, greatest


def _clock(table: TableFile, at: int, samples: RawSeries) -> str:
    names = " and ".join(f"'{table.layout.name(k)}'" for k in table.time_columns(at).values())
    length = samples.time[-1]
    origin = samples.origin
    dates = f", from {samples.moment(0)} to {origin + timedelta(seconds=length)}" if origin else ""
    return (
        f"  {'time':<9}{names}: {samples.times.form}\n"
        f"  {'span':<9}{duration_text(length)}{dates}, usually every {duration_text(usual_step(samples.time))}"
    )


def _print_notes(path: str, notes: list[str]) -> None:
    """A note that holds for several columns is printed once."""
    subjects: dict[str, list[str]] = {}
    for note in notes:
        subject, _, text = note.removeprefix(path).partition("': " if note.startswith(f"{path},") else ": ")
        subjects.setdefault(text, []).append(subject.removeprefix(", column '"))
    print(end="\n" * bool(notes))
    for text, names in subjects.items():
        print(f"  {listing(names, 3)}: {text}" if any(names) else f"  {text}")
