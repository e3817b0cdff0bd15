"""From rows to a series: put in order, rid of duplicates, and with what is missing filled in."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from acausal.errors import DataError, counted, listing
from acausal.io.context import Integers, Mask, ReadContext, duration_text, option_text, runs, usual_step
from acausal.io.tables import words
from acausal.io.tables.cells import Column
from acausal.io.timestamps.dates import date_at
from acausal.io.timestamps.times import Times
from acausal.language.units import Floats


@dataclass
class RawSeries:
    """`rows` are the places in `column` that the samples came from. A missing value is NaN until it is filled."""

    column: Column
    context: ReadContext
    times: Times
    time: Floats
    values: Floats
    rows: Integers
    origin: datetime | None

    @classmethod
    def ordered(cls, column: Column, values: Floats, clock: Column, times: Times, context: ReadContext) -> RawSeries:
        seconds = times.seconds
        rows = _time_order(clock, times, context)
        time = seconds[rows] - seconds[rows[0]]
        origin = date_at(seconds[rows[0]]) if times.is_dated else None
        samples = cls(column, context, times, time.round(6) if origin else time, values[rows], rows, origin)
        samples._merge_duplicates()
        return samples

    def fill(self, hold: bool) -> Mask:
        """Interpolate or hold across the missing values. Returns which samples were filled in."""
        time = self.time
        values = self.values
        missing = np.isnan(values)
        how = "held" if hold else "interpolated"
        if missing.all():
            raise DataError(f"{self.column} has no values. Choose another column.")
        if missing.any():
            if hold:
                first_known = missing.argmin()
                last_known = np.maximum.accumulate(np.where(missing, first_known, np.arange(len(values))))
                values[:] = values[last_known]
            else:
                values[missing] = np.interp(time[missing], time[~missing], values[~missing])
            self._note_missing(np.flatnonzero(missing), how)
        self._note_gaps(how)
        return missing

    def moment(self, k: int) -> str:
        """The date or the time of a sample, for a message."""
        if self.origin is None:
            return f"t = {self.time[k]:.10g} s"
        return f"{self.origin + timedelta(seconds=self.time[k])}{' UTC' if self.times.timezone else ''}"

    def _lines(self, chosen: Mask | slice) -> str:
        return self.context.lines(self.column.lines[self.rows[chosen]])

    def _merge_duplicates(self) -> None:
        is_first = np.diff(self.time, prepend=-np.inf) > 0
        if is_first.all():
            return
        starts = np.flatnonzero(is_first)
        group = np.cumsum(is_first) - 1
        values = self.values
        least = np.fmin.reduceat(values, starts)
        greatest = np.fmax.reduceat(values, starts)
        differ = (least < greatest)[group]
        rule = self.context.duplicates
        note = self.context.note
        # A number given twice in a row is how a jump is written.
        is_pair = (np.bincount(group) == 2) & (np.abs(np.diff(self.rows, append=0)) == 1)[starts]
        jumps = differ & is_pair[group] & (rule is None and self.times.form.startswith("numbers"))
        clashes = differ & ~jumps
        remedy = f"Choose with {option_text('duplicates', 'first')}, last or mean."
        if rule is None and (clashes & ~is_first).sum() > max(len(values) / 10, 1):
            raise DataError(
                f"{self.column}: times come again with other values, at {self._lines(clashes)}. The file may hold "
                f"several signals, or its times may have lost their seconds or their dates. {remedy}"
            )
        if (copies := ~is_first & ~differ).any():
            note(f"{self.column}: skipped {counted(copies.sum(), 'duplicate')} at {self._lines(copies)}.")
        if jumps.any():
            note(f"{self.column}: a time that has two values is taken as a jump, at {self._lines(jumps)}. {remedy}")
        if clashes.any():
            note(
                f"{self.column}: duplicate times with other values at {self._lines(clashes)}; the {rule or 'mean'} "
                f"is taken.{'' if rule else ' ' + remedy}"
            )
        merged = np.where(least < greatest, _one_of_each_group(values, group, rule), least)
        keep = is_first | jumps
        self.time = self.time[keep]
        self.values = np.where(jumps, values, merged[group])[keep]
        self.rows = self.rows[keep]

    def _note_missing(self, missing: Integers, how: str) -> None:
        stretches = missing[runs(missing)]
        most = self.context.most_listed
        places = [f"{self.moment(first)} ({self._lines(slice(first, last + 1))})" for first, last in stretches[:most]]
        markers = dict.fromkeys(repr(cell[:20]) for k in self.rows[missing] if (cell := self.column.cells[k]))
        marked = f" ({listing(markers, 4)})" if markers else ""
        rest = f" and {counted(len(stretches) - most, 'more place')}" if len(stretches) > most else ""
        self.context.note(
            f"{self.column}: {counted(len(missing), 'missing value')}{marked}, {how}, at {', '.join(places)}{rest}."
        )

    def _note_gaps(self, how: str) -> None:
        """Steps that are long for a record that keeps to one step, or very long for one that does not."""
        steps = np.diff(self.time)
        usual = usual_step(self.time)
        if not usual:
            return
        is_regular = np.isclose(steps, usual, rtol=0.4).mean() > 0.5
        longest = 1.5 * usual if is_regular else 20 * np.quantile(steps, 0.9, method="lower")
        gaps = np.flatnonzero(steps > max(longest, 1.5 * usual))
        if not len(gaps):
            return
        gaps = gaps[np.argsort(-steps[gaps], kind="stable")]
        most = max(self.context.most_listed // 4, 1)
        total = duration_text(steps[gaps].sum())
        places = [
            f"{duration_text(steps[k])} after {self.moment(k)} ({self._lines(slice(k, k + 1))})" for k in gaps[:most]
        ]
        about = "" if is_regular else "about "
        rest = f" and {len(gaps) - most:,} more" if len(gaps) > most else ""
        self.context.note(
            f"{self.column}: {counted(len(gaps), 'gap')} in a record with a sample {about}every "
            f"{duration_text(usual)}, {total} in all, {how}. Longest: {', '.join(places)}{rest}."
        )


def _one_of_each_group(values: Floats, group: Integers, rule: str | None) -> Floats:
    """The first, the last or the mean of the values that are not missing."""
    known = np.flatnonzero(~np.isnan(values))
    groups = group[-1] + 1
    if rule not in ("first", "last"):
        counts = np.bincount(group[known], minlength=groups)
        return np.bincount(group[known], values[known], groups) / np.maximum(counts, 1)
    chosen = np.full(groups, np.nan)
    known = known[::-1] if rule == "first" else known  # of several assignments to one place, the last holds
    chosen[group[known]] = values[known]
    return chosen


def _time_order(clock: Column, times: Times, context: ReadContext) -> Integers:
    """The rows from the oldest to the newest."""
    steps = np.diff(times.seconds)
    back = steps < 0
    forward = steps > 0
    is_guess = context.time_column is None and times.form.startswith("numbers") and not words.says_time(clock.heading)
    if is_guess and back.any() and ((back.mean() > 0.1 and forward.any()) or not clock.heading.isdigit()):
        raise clock.error(
            back.argmax() + 1,
            f"is less than the number above it, so this may not be the time. Name the column of times with "
            f"{option_text('time_column', 'NAME')}.",
        )
    if back.any() and not forward.any():
        context.note(f"{clock}: the newest row comes first, so the rows were read from the last.", warn=False)
        return np.arange(len(times.seconds))[::-1]
    if back.any():
        context.note(f"{clock}: rows out of order at {context.lines(clock.lines[1:][back])} were sorted by time.")
    return np.argsort(times.seconds, kind="stable")
