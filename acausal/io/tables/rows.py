"""Tell the rows of data from totals, remarks and the rows of other signals."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import accumulate

import numpy as np

from acausal.errors import DataError, listing, suggestion
from acausal.io.context import Mask, ReadContext, option_text
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, Column, kind_of
from acausal.language.labels import folded, unit_from


def fill_dates_down(dates: Column, clocks: Column) -> Column:
    """A report may give the date only on the first row of each day."""
    if "" not in dates.cells:
        return dates
    filled: Iterable[str] = accumulate(dates.cells, lambda above, cell: cell or above)
    has_clock = clocks.where(lambda shape: "0" in shape).tolist()
    return replace(
        dates, cells=[new if has else old for new, old, has in zip(filled, dates.cells, has_clock, strict=True)]
    )


def data_rows(times: Sequence[Column], values: Column, labels: Column, context: ReadContext) -> Mask:
    """The rows that have a time. `labels` is the first column, where a total has its name."""
    timed = [column for column in times if column.kind is not CellKind.TEXT] or [times[0]]
    has_time = np.array([_of_its_kind(column) for column in timed])
    is_total = values.where(words.is_total)
    has_label = labels.where(words.is_total)
    if labels.kind is CellKind.TEXT:  # its words are mostly tags or remarks
        is_total |= has_label & ~values.where(len)
    else:
        is_total |= has_label | (~_of_its_kind(labels) & labels.where(len) & ~values.where(len))
    keep: Mask = has_time.all(axis=0) & ~is_total
    skipped: dict[str, list[int]] = {}
    for k in np.flatnonzero(~keep).tolist():
        time = timed[has_time[:, k].argmin()]
        cell, value = time.cells[k], values.cells[k]
        if not (cell or value or labels.cells[k] or has_time[:, k].any()):
            continue
        has_value = kind_of(value) is CellKind.NUMBER
        if any(words.is_total(column.cells[k]) for column in (labels, values, *times)):
            what = "totals"
        elif folded(cell) == folded(time.heading) and folded(value) == folded(values.heading):
            what = "repeated headings"
        elif (
            kind_of(value) is CellKind.TEXT
            and (words.is_time(cell) or _is_other_unit(value, values))
            and keep[k:].any()
        ):
            raise values.error(k, "begins another table, with other headings. Give each table its own file.")
        elif has_value and cell[:1].isdigit() and keep[k:].any():
            raise time.error(k, "is not a date or a time that we know. Correct it, or remove the row.")
        else:
            what = "values without a time" if has_value else "remarks"
        skipped.setdefault(what, []).append(values.lines[k])
    for what, lines in skipped.items():
        context.note(f"{values}: skipped {what} at {context.lines(lines)}.")
    if not keep.any():
        raise times[0].error(0, f"is no time. Name the column of times with {option_text('time_column', 'NAME')}.")
    return keep


def _of_its_kind(column: Column) -> Mask:
    return column.where(lambda shape: kind_of(shape) is column.kind) & (
        column.kind not in (CellKind.TEXT, CellKind.BLANK)
    )


def _is_other_unit(cell: str, values: Column) -> bool:
    return values.unit is not None and unit_from(cell) not in (None, "1", unit_from(values.unit))


def tagged_rows(tags: Column, context: ReadContext) -> Mask:
    """The rows of one signal, in a table that lists several."""
    counts = Counter(tags.cells)
    if context.tag is None or context.tag == "*":
        if context.tag is None and 1 < len(counts.keys() - {""}) < len(tags.cells):
            raise DataError(
                f"{tags} tells several signals apart: {listing(counts, 20)}. "
                f"Choose one with {option_text('tag', 'NAME')}, or every row with the tag *."
            )
        return np.ones(len(tags.cells), bool)
    alike = [context.tag] if context.tag in counts else [tag for tag in counts if folded(tag) == folded(context.tag)]
    if len(alike) != 1:
        raise DataError(f"{tags} has no '{context.tag}'. {suggestion(context.tag, counts)}")
    return np.array([cell == alike[0] for cell in tags.cells])
