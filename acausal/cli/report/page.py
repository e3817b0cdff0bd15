"""`ac.write_report`: the page of one run, or of several side by side."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

import numpy as np

import acausal as ac
from acausal.cli.report import pictures
from acausal.cli.report.headlines import headlines
from acausal.cli.report.tables import amount, summary_sections
from acausal.errors import counted
from acausal.language.printing.html import bullets, disclosure, paragraph, preformatted
from acausal.library import reporting, swmm, water
from acausal.library.reporting.inventory import check_result, length_unit, networks_in
from acausal.library.water.substances import MASS, WATER, unit_of
from acausal.reports.html_page import figures_table, remark, significant, write_page
from acausal.reports.notebook_html import events_html, mean_of
from acausal.reports.plots import Curve
from acausal.reports.printed_text import printed_html
from acausal.reports.trade_units import converted, for_size, hours_and_minutes, plain_name, trade_unit, typeset
from acausal.reports.wiring_diagram import wiring_html
from acausal.results.result import curves_of, dates_at, is_complete, settings_of

Runs = Mapping[str, ac.Result]
_NOISE = 1e-7  # of a variable's size; a smaller figure is the solver's error, and is shown as 0
_BALANCE_LINE = re.compile(r"^.*: in .*; error \S+ of the throughput$", re.MULTILINE)  # the page has its own table
_MOST_NOTES = 10  # that show without a click


def write_report(
    result: ac.Result | Mapping[str, ac.Result],
    path: str | os.PathLike[str],
    *,
    title: str | None = None,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    overflows: Iterable[str] | None = None,
    gap: float = 3600.0,
    profiles: Sequence[Any] | None = None,
    plot: Sequence[Any] | None = None,
    units: Literal["metric", "us"] = "metric",
) -> None:
    """Write a report of a run, or of several side by side, as one HTML file that needs no network.

    It begins with the overflow, the flooding, the energy and the limits that were exceeded. Then come their tables, a
    network's map, a longitudinal profile, plots, the balances and the notes. What a model lacks is left out.

    Parameters
    ----------
    result : Result, or dict of str to Result
        A run, or several under their names. With two, the report gives the change from the first to the second.
    path : str or path
        The file. One that exists is replaced, unless the model or a series was read from it.
    title : str, optional
        The heading. By default, the name of the network's file or of the model's class.
    limits : dict, optional
        From variables, or their names, to `(least, most)` in their declared units. Either may be None. A declared
        `min` or `max` that the run has passed is listed too.
    overflows : list of str, optional
        The names of the links that count as overflows. `reporting.summarize` says which do by default.
    gap : float, default 3600
        In s. Spills at one overflow that are no further apart count as one.
    profiles : list, optional
        The path of each longitudinal profile, as `along` of `reporting.plot_profile`. By default there is one, through
        the worst node or the longest channel.
    plot : list of variables or names, optional
        What to plot against time. By default, a network's rain, outflow, overflow, flooding and storage; or another
        model's own variables, levels and flows.
    units : {"metric", "us"}, default "metric"
        The units of the trade to use.

    Raises
    ------
    ModelError
        If a name is unknown, or a result was loaded without its system.
    DataError
        If the file cannot be written, or is one that a run has read.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.models.pump_station import PumpStationPlant
    >>> system = ac.compile(PumpStationPlant())
    >>> runs = {f"{q} m³/s": system.simulate(2 * ac.HOUR, inputs={"inflow": q}) for q in (0.4, 2.0)}
    >>> ac.write_report(runs, "station.html", limits={"well.level": (None, 4.0)})
    """
    runs = {str(label): run for label, run in result.items()} if isinstance(result, Mapping) else {"": result}
    length_unit(units)
    for run in runs.values() or [result]:
        check_result(run, "write_report")
    if not isinstance(path, str | os.PathLike):
        raise ac.UsageError(f"path must be the name of a file, not {path!r:.60}.")
    for run in runs.values():
        settings_of(run).check_output(path)
    overflows = overflows if overflows is None or isinstance(overflows, str) else list(overflows)
    ReportPage(title, limits, overflows, gap, profiles, plot, units).write(runs, path)


@dataclass
class ReportPage:
    """The choices of `write_report`, and what the command adds."""

    title: str | None = None
    limits: Mapping[Any, Any] | None = None
    overflows: Iterable[str] | None = None
    gap: float = ac.HOUR
    profiles: Sequence[Any] | None = None
    plot: Sequence[Any] | None = None
    units: Literal["metric", "us"] = "metric"
    failure: str = ""
    printed: str = ""  # by a study
    notes: list[str] = field(default_factory=list)
    appendix: dict[str, str] = field(default_factory=dict)

    def write(self, runs: Runs, path: str | os.PathLike[str]) -> None:
        first = next(iter(runs.values()))
        started = {label: run for label, run in runs.items() if len(run.time)}
        sections = {"Failure": self.failure and preformatted(self.failure)}
        sections |= self._findings(started) if started else {}
        sections["Notes"] = notes_html([*self.notes, *notes_of(runs)])
        is_mapped = "<img" in sections.get("Map", "")
        appendix = {
            "Events": events_of(started),
            "Connections": "" if is_mapped else wiring_html(settings_of(first).structure.flat),
            **self.appendix,
        }
        model = first.model
        title = self.title or (Path(model.path).name if isinstance(model, swmm.Network) else type(model).__name__)
        write_page(path, title, _lead(started, us=self.units == "us"), sections, appendix)

    def _findings(self, runs: Runs) -> dict[str, str]:
        us = self.units == "us"
        summaries = self._summaries(runs)
        has_network = any(map(networks_in, runs.values()))
        is_network = all(isinstance(run.model, swmm.Network) for run in runs.values())
        keys = [self.plot] if isinstance(self.plot, str | ac.Expr) else self.plot
        paths = [self.profiles] if isinstance(self.profiles, str | ac.Model) else self.profiles
        caution = remark("The notes at the end say what was assumed." if self.notes or notes_of(runs) else "")
        answer = headlines(runs, summaries, us=us)
        return {
            "Summary": answer and answer + caution,
            "Results": printed_html(_BALANCE_LINE.sub("", self.printed)),
            **summary_sections(summaries, hours_and_minutes(self.gap), has_network=has_network, us=us),
            "Key figures": "" if is_network and keys is None else _key_figures(runs, keys, us=us),
            "Map": pictures.maps(runs, summaries, self.units),
            "Profile": pictures.profiles(runs, paths, self.units),
            "Plots": pictures.plots(runs, summaries, keys, us=us),
            "Balances": balances_html(runs, us=us),
        }

    def _summaries(self, runs: Runs) -> dict[str, reporting.Summary]:
        """Nothing, with a note, if a run lacks the variables for them."""
        first = next(iter(runs.values()))
        if not isinstance(self.limits, Mapping | None):
            raise ac.UsageError(f"limits is a dict such as {{'well.level': (None, 4.0)}}, not {self.limits!r:.60}.")
        stated = {first.name(key): pair for key, pair in (self.limits or {}).items()}
        limits = {name: pair for run in runs.values() for name, pair in _declared_limits(run).items()} | stated
        try:
            return {
                label: reporting.summarize(run, limits=limits, overflows=self.overflows, gap=self.gap)
                for label, run in runs.items()
            }
        except ac.UnknownNameError as error:
            if all(map(is_complete, runs.values())):
                raise
            self.notes.append(f"The tables were left out: {error}")
            return {}


def _declared_limits(run: ac.Result) -> dict[str, tuple[float | None, float | None]]:
    """The `min` or `max` of each variable that the run's notes say has passed it."""
    settings = settings_of(run)
    limits: dict[str, Any] = {}
    for note in run.notes:
        for k, word in enumerate(("min", "max")):
            name, found, _ = note.partition(f" passes its {word} (")
            if found and name in run:
                variable: Any = settings.lookup(name)
                bound = settings.structure.parameters.number(getattr(variable, word), settings.p)
                limits.setdefault(name, [None, None])[k] = variable.unit.from_si(bound) if variable.unit else bound
    return limits


def _lead(runs: Runs, *, us: bool) -> str:
    """What was simulated. Runs that agree in it share a line."""
    extents: dict[str, list[str]] = {}
    for label, run in runs.items():
        extents.setdefault(_extent(run, us=us), []).append(label)
    lines = [f"{', '.join(labels)}: {extent}" if len(extents) > 1 else extent for extent, labels in extents.items()]
    return "".join(map(paragraph, lines)) + made_by()


def made_by() -> str:
    return remark(f"Simulated by acausal {version('acausal')}.")


def _extent(run: ac.Result, *, us: bool) -> str:
    text = hours_and_minutes(run.time[-1] - run.time[0])
    if run.dates is not None:
        first, last = (f"{date.day} {date:%B %Y, %H:%M}" for date in run.dates[[0, -1]])
        text += f" from {first} to {last}" + (f" ({run.dates.tz})" if run.dates.tz else "")
    for network in networks_in(run)[:1]:
        depths = sorted(1e3 * _integral(run, rain) for rain in network.rain.values() if rain in run)
        if depths:
            text += f", with {' to '.join(dict.fromkeys(amount(depths[k], 'mm', us=us) for k in (0, -1)))} of rain"
        parts = {"node": network.node, "link": network.link, "subcatchment": network.subcatchment}
        text += ". " + ", ".join(counted(len(named), noun) for noun, named in parts.items() if named)
    if len(run.time) > 1:
        text += f". Peaks and durations are from rows {hours_and_minutes(float(np.median(np.diff(run.time))))} apart"
    return f"{text}."


def _integral(run: ac.Result, rain: ac.Var) -> float:
    """From the input's own series if it goes in steps, since the rows may miss a shower."""
    settings = settings_of(run)
    signal = dict(zip(settings.structure.layout.inputs, settings.signals, strict=True)).get(rain)
    if not (isinstance(signal, ac.Series) and signal.hold):
        return float(np.trapezoid(run[rain], run.time))
    edges = np.clip([-np.inf, *signal.time_from(settings.origin)[1:], np.inf], run.time[0], run.time[-1])
    return float(signal.values @ np.diff(edges))


def _key_figures(runs: Runs, keys: Sequence[Any] | None, *, us: bool) -> str:
    """The least, mean, greatest and last value of what is plotted."""
    first = next(iter(runs.values()))
    several = len(runs) > 1
    by_name: dict[str, list[tuple[str, ac.Result, Curve]]] = {}
    for label, run in runs.items():
        for curve in curves_of(run, pictures.keys_of(run, first, keys)):
            by_name.setdefault(curve.name, []).append((label, run, curve))
    rows = []
    for name, members in by_name.items():
        curve = members[0][2]
        unit = trade_unit(name, curve.description, curve.unit, us=us)[1]
        unit = for_size(unit, max(float(np.abs(member.values).max()) for *_, member in members))
        # The library describes a kind of variable, which says less than the part's name does.
        names = [plain_name(name), "" if "." in name else curve.description.rstrip(".")]
        for label, run, member in members:
            values = converted(member.values, member.unit, unit)
            figures = np.array([values.min(), mean_of(run, member._replace(values=values)), values.max(), values[-1]])
            figures[np.abs(figures) < _NOISE * np.abs(figures).max()] = 0
            rows.append([*names, *[label] * several, typeset(unit), *map(significant, figures)])
            names = ["", ""]
    headings = ["Variable", "Meaning", *["Run"] * several, "Unit", "Least", "Mean", "Greatest", "Last"]
    kept = [k for k in range(len(headings)) if any(row[k] for row in rows)]
    return figures_table([headings[k] for k in kept], [[row[k] for k in kept] for row in rows])


def balances_html(runs: Runs, *, us: bool = False) -> str:
    rows = []
    for label, run in runs.items():
        for balance in water.balances(run).values() if is_complete(run) else ():
            unit = "m3" if balance.name == WATER else unit_of(MASS, balance.name)
            shown = {"m3": "ft3", "kg": "lb"}.get(unit, unit) if us else unit
            amounts = np.array([balance.initial, balance.inflow, balance.formed, balance.outflow, balance.final])
            amounts[np.abs(amounts) < _NOISE * np.abs(amounts).max()] = 0
            if amounts.any():
                error = "< 0.001" if balance.relative_error < 1e-5 else f"{100 * balance.relative_error:.3f}"
                figures = map(significant, converted(amounts, unit, shown))
                rows.append([*[label] * (len(runs) > 1), balance.name, typeset(shown), *figures, error])
    headings = ["Of", "Unit", "Stored at first", "In", "Formed", "Out", "Stored at last", "Error, %"]
    return figures_table([*["Run"] * (len(runs) > 1), *headings], rows)


def notes_of(runs: Runs) -> list[str]:
    """Those of the runs and of their networks' files. One that all the runs have is given once."""
    labels: dict[str, list[str]] = {}
    for label, run in runs.items():
        for note in dict.fromkeys([*(note for network in networks_in(run) for note in network.notes), *run.notes]):
            labels.setdefault(note, []).append(label)
    return [note if len(of) == len(runs) else f"{', '.join(of)}: {note}" for note, of in labels.items()]


def notes_html(notes: Iterable[str]) -> str:
    listed = list(dict.fromkeys(notes))
    return bullets(listed[:_MOST_NOTES]) + disclosure(
        f"{len(listed) - _MOST_NOTES:,} more", bullets(listed[_MOST_NOTES:])
    )


def events_of(runs: Runs) -> str:
    if len(runs) == 1:
        return events_html(next(iter(runs.values())), dates_at)
    return "".join(disclosure(f"{name}: {len(run.events):,}", events_html(run, dates_at)) for name, run in runs.items())
