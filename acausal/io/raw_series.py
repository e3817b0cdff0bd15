"""From rows to a series: put in order, rid of duplicates, and with what is missing filled in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime, timedelta

import numpy as np

from acausal.errors import DataError, counted, listing
from acausal.io.context import Integers, Mask, ReadContext, duration_text, option_text, runs, usual_step
from acausal.io.tables import words
from acausal.io.tables.cells import Column
from acausal.io.timestamps.dates import Times, date_at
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
        order = _time_order(clock, times, context)
        seconds = times.seconds[order]
        origin = date_at(seconds[0]) if times.is_dated else None
        time = seconds - seconds[0]
        if origin:
            time.round(6, out=time)
        rows = np.arange(len(time), dtype=np.int32)[order]
        samples = cls(column, context, replace(times, seconds=time), time, values[order], rows, origin)
        samples._merge_duplicates()
        return samples

    def fill(self, hold: bool) -> Mask:
        """Interpolate or hold across the missing values, or take them as dry. Returns which samples were filled in."""
        time = self.time
        values = self.values
        missing = np.isnan(values)
        is_dry = self.context.gaps == "zero"
        how = "taken as dry" if is_dry else "held" if hold else "interpolated"
        if missing.all():
            raise DataError(f"{self.column} has no values. Choose another column.")
        if missing.any():
            lacking = np.flatnonzero(missing)
            beside = np.union1d(lacking - 1, lacking + 1).clip(0, len(values) - 1)
            known = beside[~missing[beside]]
            if is_dry:
                values[lacking] = 0.0
            elif hold:
                values[lacking] = values[known[np.maximum(np.searchsorted(known, lacking) - 1, 0)]]
            else:
                values[lacking] = np.interp(time[lacking], time[known], values[known])
            self._note_missing(lacking, how)
        if not is_dry:
            self._note_gaps(how)
        return missing

    def moment(self, k: int) -> str:
        """The date or the time of a sample, for a message."""
        if self.origin is None:
            return f"t = {self.time[k]:.10g} s"
        return f"{self.origin + timedelta(seconds=self.time[k])}{' UTC' if self.times.timezone else ''}"

    def lines(self, chosen: Mask | slice) -> str:
        return self.context.lines(self.column.lines[self.rows[chosen]])

    def _merge_duplicates(self) -> None:
        is_first = np.append(True, self.time[1:] > self.time[:-1])
        if is_first.all():
            return
        involved = ~is_first | np.append(~is_first[1:], False)
        merged = replace(self, time=self.time[involved], values=self.values[involved], rows=self.rows[involved])
        keep = ~involved
        keep[involved] = merged._merge(is_first[involved], len(is_first))
        self.values[involved] = merged.values
        self.time = self.time[keep]
        self.values = self.values[keep]
        self.rows = self.rows[keep]
        self.times = replace(self.times, seconds=self.time)

    def _merge(self, is_first: Mask, total: int) -> Mask:
        """For samples that all share their time with another, of `total` in the record. Returns which to keep."""
        starts = np.flatnonzero(is_first)
        group = np.cumsum(is_first) - 1
        values = self.values
        least = np.fmin.reduceat(values, starts)
        greatest = np.fmax.reduceat(values, starts)
        differ = (least < greatest)[group]
        rule = self.context.duplicates
        differ |= rule == "sum"
        note = self.context.note
        # A number given twice in a row is how a jump is written.
        is_pair = (np.bincount(group) == 2) & (np.abs(np.diff(self.rows, append=0)) == 1)[starts]
        jumps = differ & is_pair[group] & (rule is None and self.times.form.startswith("numbers"))
        clashes = differ & ~jumps
        remedy = f"Choose with {option_text('duplicates', 'first')}, last, mean or sum."
        if rule is None and (clashes & ~is_first).sum() > max(total / 10, 1):
            causes = "The file may hold several signals, or its times may have lost their seconds or their dates."
            parts = option_text("time_column", "NAME,NAME")
            remedy = f"If the time has more columns, list them all with {parts}. If the rows are repeats: {remedy}"
            if len(starts) == 1 and len(values) == total:
                causes = "Every row has the same time."
                remedy = f"Name the column of times with {option_text('time_column', 'NAME')}."
            raise DataError(
                f"{self.column}: times come again with other values, at {self.lines(clashes)}. {causes} {remedy}"
            )
        if (copies := ~is_first & ~differ).any():
            tips = (
                f" If each is a tip of a gauge, give {option_text('duplicates', 'sum')}." if self.context.depths else ""
            )
            note(f"{self.column}: skipped {counted(copies.sum(), 'duplicate')} at {self.lines(copies)}.{tips}")
        if jumps.any():
            note(f"{self.column}: a time that has two values is taken as a jump, at {self.lines(jumps)}. {remedy}")
        if clashes.any():
            note(
                f"{self.column}: duplicate times with other values at {self.lines(clashes)}; the {rule or 'mean'} "
                f"is taken.{'' if rule else ' ' + remedy}"
            )
        merged = np.where(differ[starts] & ~np.isnan(least), _one_of_each_group(values, group, rule), least)
        self.values = np.where(jumps, values, merged[group])
        keep: Mask = is_first | jumps
        return keep

    def _note_missing(self, missing: Integers, how: str) -> None:
        stretches = missing[runs(missing)]
        most = self.context.most_listed
        places = [f"{self.moment(first)} ({self.lines(slice(first, last + 1))})" for first, last in stretches[:most]]
        is_marker = np.zeros(len(self.column.cells), bool)
        is_marker[self.rows[missing]] = True
        markers = dict.fromkeys(repr(cell[:20]) for cell in self.column.cells.only(is_marker).distinct() if cell)
        marked = f" ({listing(markers, 4)})" if markers else ""
        rest = f" and {counted(len(stretches) - most, 'more place')}" if len(stretches) > most else ""
        self.context.note(
            f"{self.column}: {counted(len(missing), 'missing value')}{marked}, {how}, at {', '.join(places)}{rest}."
        )

    def _note_gaps(self, how: str) -> None:
        """Steps that are long for a record that keeps to one step, or very long for one that does not."""
        usual = usual_step(self.time)
        if not usual:
            return
        steps = np.diff(self.time)
        is_regular = 2 * np.count_nonzero((steps >= 0.6 * usual) & (steps <= 1.4 * usual)) > len(steps)
        longest = 1.5 * usual if is_regular else 20 * np.quantile(steps, 0.9, method="lower")
        gaps = np.flatnonzero(steps > max(longest, 1.5 * usual))
        if not len(gaps):
            return
        gaps = gaps[np.argsort(-steps[gaps], kind="stable")]
        most = max(self.context.most_listed // 4, 1)
        total = duration_text(steps[gaps].sum())
        places = [
            f"{duration_text(steps[k])} after {self.moment(k)} ({self.lines(slice(k, k + 1))})" for k in gaps[:most]
        ]
        about = "" if is_regular else "about "
        rest = f" and {len(gaps) - most:,} more" if len(gaps) > most else ""
        self.context.note(
            f"{self.column}: {counted(len(gaps), 'gap')} in a record with a sample {about}every "
            f"{duration_text(usual)}, {total} in all, {how}. Longest: {', '.join(places)}{rest}."
        )


def _one_of_each_group(values: Floats, group: Integers, rule: str | None) -> Floats:
    """The first, the last, the sum or the mean of the values that are not missing."""
    known = np.flatnonzero(~np.isnan(values))
    groups = group[-1] + 1
    if rule not in ("first", "last"):
        counts = np.bincount(group[known], minlength=groups)
        return np.bincount(group[known], values[known], groups) / (1 if rule == "sum" else np.maximum(counts, 1))
    chosen = np.full(groups, np.nan)
    known = known[::-1] if rule == "first" else known  # of several assignments to one place, the last holds
    chosen[group[known]] = values[known]
    return chosen


def _time_order(clock: Column, times: Times, context: ReadContext) -> Integers | slice:
    """The rows from the oldest to the newest."""
    back = times.seconds[1:] < times.seconds[:-1]
    forward = times.seconds[1:] > times.seconds[:-1]
    if not back.any():
        return slice(None)
    is_named = words.says_time(clock.heading) and not (clock.heading == "T" and back.mean() > 0.1)
    is_guess = context.time_column is None and times.form.startswith("numbers") and not is_named
    if is_guess and ((back.mean() > 0.1 and forward.any()) or not clock.heading.isdigit()):
        raise clock.error(
            back.argmax() + 1,
            f"is less than the number above it, so this may not be the time. Name the column of times with "
            f"{option_text('time_column', 'NAME')}.",
        )
    if not forward.any():
        context.note(f"{clock}: the newest row comes first, so the rows were read from the last.", warn=False)
        return slice(None, None, -1)
    context.note(f"{clock}: rows out of order at {context.lines(clock.lines[1:][back])} were sorted by time.")
    return np.argsort(times.seconds, kind="stable")
