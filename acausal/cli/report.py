"""The page that `--report` writes."""

from __future__ import annotations

import argparse
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from importlib.metadata import version
from pathlib import Path

import acausal as ac
from acausal.compiler.frontend.flatten import flatten
from acausal.io.context import duration_text
from acausal.language.printing.html import bullets, disclosure, paragraph, preformatted, table
from acausal.library.water import balances
from acausal.library.water.substances import MASS, WATER, unit_of
from acausal.models.study import Request, Study
from acausal.reports.html_page import image, write_page
from acausal.reports.notebook_html import events_html, figures_html, plot_html
from acausal.reports.wiring_diagram import wiring_html
from acausal.results.result import curves_of, dates_at, settings_of

_MOST_STATES = 60


@dataclass
class Report:
    """It gathers the warnings of a command, and writes the page of one run or of a study's several."""

    study: Study
    request: Request
    options: argparse.Namespace
    warnings: list[str] = field(default_factory=list)

    def of_run(self, system: ac.System, result: ac.Result, text: str = "", failure: str = "") -> None:
        sections = {"Failure": failure and preformatted(failure)}
        if len(result.time):
            usual = dict.fromkeys([*(system.states or result.names)[:12], *system.inputs[:4]])
            keys: Sequence[ac.Expr | str] = self.study.plot(result.model) if self.study.plot else list(usual)
            curves = curves_of(result, keys)
            others = [name for name in system.states[:_MOST_STATES] if name in result]
            states = figures_html(result, curves_of(result, others)) if {*others} - {*keys} else ""
            title = f"The first {_MOST_STATES} states" if len(system.states) > _MOST_STATES else "The states"
            sections |= {
                "Key figures": (text and preformatted(text)) + figures_html(result, curves) + disclosure(title, states),
                "Balances": _balances(result),
                "Plots": plot_html(result, curves),
                "Events": events_html(result, dates_at),
            }
        sections |= {
            "Connections": wiring_html(settings_of(result).structure.flat),
            "Structure": preformatted(repr(system)),
        }
        self._write(_extent(result), result.notes, sections)

    def of_survey(self, text: str, pictures: Mapping[str, Path]) -> None:
        runs = self.request.runs
        plots = (image(path.read_bytes(), path.suffix[1:], name) for name, path in pictures.items())
        first = next(iter(runs.values()), None)
        flat = settings_of(first).structure.flat if first else flatten(self.study.model(**self.request.keywords))
        sections = {
            "Key figures": preformatted(text),
            "Balances": "".join(f"<h3>{escape(name)}</h3>{_balances(result)}" for name, result in runs.items()),
            "Plots": "".join(plots),
            "Events": "".join(
                disclosure(f"{name}: {len(result.events):,}", events_html(result, dates_at))
                for name, result in runs.items()
            ),
            "Connections": wiring_html(flat),
        }
        self._write("", [f"{name}: {note}" for name, result in runs.items() for note in result.notes], sections)

    def _write(self, extent: str, notes: Sequence[str], sections: Mapping[str, str]) -> None:
        options = self.options
        given = [(f"--{name}", item) for name in ("input", "set", "ignore") for item in getattr(options, name)]
        given += [
            (f"--{n}", str(v)) for n in ("scenario", "stop", "step", "rtol", "atol") if (v := getattr(options, n))
        ]
        read = [note for series in self.request.series.values() for note in series.notes]
        sections = {"Failure": "", "Notes": bullets(dict.fromkeys([*read, *self.warnings, *notes])), **sections}
        lead = paragraph(f"{extent}Simulated by acausal {version('acausal')}.")
        write_page(
            options.report, Path(options.target).name, lead, {**sections, "Options": table(("option", "value"), given)}
        )
        print(f"Wrote {options.report}.")


def _extent(result: ac.Result) -> str:
    if not len(result.time):
        return ""
    dates = "" if result.dates is None else f", from {result.dates[0].round('s')} to {result.dates[-1].round('s')}"
    length = duration_text(result.time[-1] - result.time[0])
    return f"{type(result.model).__name__}: {length} in {len(result.time):,} rows{dates}. "


def _balances(result: ac.Result) -> str:
    rows = [
        (it.name, "m3" if it.name == WATER else unit_of(MASS, it.name), *amounts, f"{it.relative_error:.1e}")
        for it in balances(result).values()
        if any(amounts := (it.initial, it.inflow, it.formed, it.outflow, it.final))
    ]
    headings = "of", "unit", "stored at first", "in", "formed", "out", "stored at last", "error, of the throughput"
    return table(headings, rows) or paragraph("No part of this model keeps an account of water or mass.")
