"""Tell the rows of data from totals, remarks and the rows of other signals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from acausal.errors import DataError, listing, suggestion
from acausal.io.context import Mask, ReadContext, option_text
from acausal.io.tables import words
from acausal.io.tables.cells import CellKind, Column, kind_of
from acausal.language.labels import folded, unit_from


def fill_dates_down(dates: Column, clocks: Column) -> Column:
    """A report may give the date only on the first row of each day."""
    has_date = dates.where(len)
    if has_date.all():
        return dates
    rows = np.arange(len(has_date))
    above = np.maximum.accumulate(np.where(has_date, rows, 0))
    return replace(dates, cells=dates.cells.take(np.where(clocks.where(lambda shape: "0" in shape), above, rows)))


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
    if keep.all() and len(keep):
        return keep
    if not keep.any():
        raise times[0].error(0, f"is no time. Name the column of times with {option_text('time_column', 'NAME')}.")
    last_kept = len(keep) - keep[::-1].argmax()
    others = ~keep & (has_time.any(axis=0) | np.any([it.where(len) for it in (labels, values, *timed)], axis=0))
    skipped: dict[str, list[int]] = {}
    rows = zip(*(column.cells.only(others) for column in (labels, values, *timed)), strict=True)
    for k, (label, value, *cells) in zip(np.flatnonzero(others).tolist(), rows, strict=True):
        lacking = has_time[:, k].argmin()
        time = timed[lacking]
        cell = cells[lacking]
        has_value = kind_of(value) is CellKind.NUMBER
        if any(map(words.is_total, (label, value, *cells))):
            what = "totals"
        elif folded(cell) == folded(time.heading) and folded(value) == folded(values.heading):
            what = "repeated headings"
        elif (
            kind_of(value) is CellKind.TEXT and (words.is_time(cell) or _is_other_unit(value, values)) and k < last_kept
        ):
            raise values.error(k, "begins another table, with other headings. Give each table its own file.")
        elif has_value and cell[:1].isdigit() and k < last_kept:
            raise time.error(k, "is not a date or a time that we know. Correct it, or remove the row.")
        else:
            what = "values without a time" if has_value else "remarks"
        skipped.setdefault(what, []).append(values.lines[k])
    for what, lines in skipped.items():
        context.note(f"{values}: skipped {what} at {context.lines(lines)}.")
    return keep


def _of_its_kind(column: Column) -> Mask:
    is_legible = column.kind not in (CellKind.TEXT, CellKind.BLANK)
    return column.where(lambda shape: is_legible and kind_of(shape) is column.kind)


def _is_other_unit(cell: str, values: Column) -> bool:
    return values.unit is not None and unit_from(cell) not in (None, "1", unit_from(values.unit))


def tagged_rows(columns: Sequence[Column], keep: Mask, context: ReadContext) -> Mask:
    """Those of `keep` that are of one signal, in a table that lists several."""
    wanted = [context.tag] if isinstance(context.tag, str | int) else list(context.tag or ())
    if wanted and not columns:
        raise DataError(f"{context.path} has no column of tags, so tag='{wanted[0]}' does not apply. Leave it out.")
    for column in () if wanted else columns:
        check_one_signal(column.only(keep), context)
    for tag in (str(tag) for tag in wanted if tag != "*"):
        found = [(column, list(column.only(keep).cells.distinct())) for column in columns]
        alike = [(column, own) for column, tags in found for own in tags if own == tag]
        alike = alike[:1] or [(column, own) for column, tags in found for own in tags if folded(own) == folded(tag)]
        if len(alike) != 1:
            raise DataError(f"{columns[0]} has no '{tag}'. {suggestion(tag, [it for _, tags in found for it in tags])}")
        keep = keep & alike[0][0].cells.equal_to(alike[0][1])
    return keep


def check_one_signal(tags: Column, context: ReadContext) -> None:
    names = [tag for tag in tags.cells.distinct() if tag]
    if 1 < len(names) < len(tags.cells):
        remedy = f"Choose one with {option_text('tag', 'NAME')}, or every row with the tag *."
        if context.tag is not None:
            remedy = "Add one of them to the tags, as a list or with another --tag."
        raise DataError(f"{tags} tells several signals apart: {listing(names, 20)}. {remedy}")
