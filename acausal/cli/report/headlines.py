"""The answer that a report begins with."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

import acausal as ac
from acausal.cli.report.tables import amount, shown_unit
from acausal.errors import counted
from acausal.language.symbols import Declared, Kind
from acausal.library.reporting import Summary
from acausal.reports.html_page import Card, cards, decimals_for, figure_text, figures_table
from acausal.reports.trade_units import converted, hours_and_minutes, plain_name, trade_unit, typeset
from acausal.results.result import settings_of

_MOST_OWN_TOTALS = 6
_LABELS = {
    "overflow": "Overflow",
    "spills": "Spills",
    "flooding": "Flooding",
    "flooded nodes": "Flooded nodes",
    "surcharged nodes": "Surcharged nodes",
    "pump starts": "Pump starts",
    "energy": "Energy",
    "outflow": "Outflow in all",
    "limits exceeded": "Limits exceeded",
}


class _Total(NamedTuple):
    label: str
    value: float
    unit: str | None


def headlines(runs: Mapping[str, ac.Result], summaries: Mapping[str, Summary], *, us: bool) -> str:
    """Cards for one run, and a table for several."""
    if len(runs) > 1:
        return _compared({label: _totals(run, summaries.get(label)) for label, run in runs.items()}, us=us)
    ((label, run),) = runs.items()
    own = [Card(total.label, amount(total.value, total.unit, us=us)) for total in _own_totals(run)]
    return cards([*(_cards(summaries[label], us=us) if label in summaries else ()), *own])


def _cards(summary: Summary, *, us: bool) -> Iterator[Card]:
    totals = summary.totals
    if "overflow" in totals:
        leaving = summary.overflows[summary.overflows["receiver"] != ""]
        spilt = leaving[leaving["spills"] > 0]
        where = f"{counted(int(totals['spills']), 'spill')} at {len(spilt)} of {counted(len(leaving), 'overflow')}"
        volume = amount(totals["overflow"] if len(spilt) else 0.0, "m3", us=us)
        yield Card("Overflow", volume, where + _worst(spilt) if len(spilt) else "No spills", _verdict(len(spilt)))
    if "flooding" in totals:
        flooded = summary.flooding
        where = f"At {counted(len(flooded), 'node')}{_worst(flooded)}" if len(flooded) else "No node floods"
        yield Card("Flooding", amount(totals["flooding"], "m3", us=us), where, _verdict(len(flooded)))
    if "surcharged nodes" in totals:
        nodes = summary.surcharge
        longest = f"For up to {hours_and_minutes(ac.HOUR * nodes['duration'].max())}" if len(nodes) else ""
        yield Card("Surcharged", counted(len(nodes), "node"), longest, "" if len(nodes) else "good")
    if "energy" in totals:
        starts = f"{counted(int(totals.get('pump starts', 0)), 'start')} of {counted(len(summary.pumps), 'pump')}"
        yield Card("Energy", amount(totals["energy"], "kWh", us=us), starts if len(summary.pumps) else "")
    if "limits exceeded" in totals:
        passed = summary.limits[summary.limits["times"] > 0]
        which = ", ".join(dict.fromkeys(map(plain_name, passed.index[:3]))) or "All are kept"
        yield Card("Limits exceeded", f"{len(passed)} of {len(summary.limits)}", which, _verdict(len(passed)))
    if "outflow" in totals:
        where = f"At {counted(len(summary.outfalls), 'outfall')}"
        yield Card(_LABELS["outflow"], amount(totals["outflow"], "m3", us=us), where)


def _worst(table: pd.DataFrame) -> str:
    return f"; most at {table.index[0]}" if len(table) > 1 else f": {table.index[0]}"


def _verdict(count: int) -> str:
    return "bad" if count else "good"


def _own_totals(run: ac.Result) -> list[_Total]:
    """What the top model's own `ac.total`s have gained."""
    flat = settings_of(run).structure.flat
    totals = []
    for symbol in flat.instances[0].declared:
        name = flat.names[symbol]
        if isinstance(symbol, Declared) and symbol.kind is Kind.TOTAL and "." not in name and symbol in run:
            unit = trade_unit(name, symbol.declaration.description, run.unit(symbol))[1]
            gain = np.diff(converted(run[symbol][[0, -1]], run.unit(symbol), unit))[0]
            label = plain_name(name)
            totals.append(_Total(label[:1].upper() + label[1:], float(gain), unit))
    return totals[:_MOST_OWN_TOTALS]


def _totals(run: ac.Result, summary: Summary | None) -> list[_Total]:
    totals = [] if summary is None else summary.totals.items()
    units = {} if summary is None else summary.totals.attrs["units"]
    return [_Total(_LABELS[str(name)], value, units.get(name)) for name, value in totals] + _own_totals(run)


def _compared(totals: Mapping[str, list[_Total]], *, us: bool) -> str:
    """With two runs, also the change from the first to the second."""
    rows = []
    for label, unit in dict.fromkeys((total.label, total.unit) for listed in totals.values() for total in listed):
        found = ([t.value for t in listed if (t.label, t.unit) == (label, unit)] for listed in totals.values())
        shown = shown_unit(unit, np.inf, us=us)
        values = converted(np.array([own[0] if own else np.nan for own in found]), unit, shown)
        decimals = decimals_for(values)
        row = [f"{label}, {typeset(shown)}".rstrip(", "), *(figure_text(value, decimals) for value in values)]
        rows.append(row + (_change(values.round(decimals), decimals) if len(values) == 2 else []))
    return figures_table(["", *totals, *["Change", "Change, %"] * (len(totals) == 2)], rows)


def _change(values: ac.Floats, decimals: int) -> list[str]:
    before, after = values
    change = after - before
    if np.isnan(change) or not change:
        return ["0" if not change else "-", ""]
    return [f"{change:+,.{decimals}f}", f"{100 * change / abs(before):+,.1f}" if before else ""]
