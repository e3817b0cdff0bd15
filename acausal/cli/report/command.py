"""The page that `--report` writes."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import acausal as ac
from acausal.cli.arguments import assignments, value_from
from acausal.cli.report.page import ReportPage, balances_html, events_of, made_by, notes_html, notes_of
from acausal.compiler.frontend.flatten import flatten
from acausal.language.expressions import scalars
from acausal.language.printing.html import preformatted, table
from acausal.language.symbols import Declared
from acausal.language.values import from_si, in_si
from acausal.library import reporting, swmm
from acausal.library.reporting.paths import path_through
from acausal.models.study import Request, Study
from acausal.reports.html_page import image, write_page
from acausal.reports.printed_text import printed_html
from acausal.reports.wiring_diagram import wiring_html
from acausal.results.result import settings_of
from acausal.simulation.system import lookup_of

_REPEATED = ("input", "set", "ignore", "compare", "min", "max", "overflow", "profile")
_SINGLE = ("scenario", "start", "params", "stop", "step", "rtol", "atol")


@dataclass
class Report:
    """It gathers the warnings of a command, and writes the page of one run or of a study's several."""

    study: Study
    request: Request
    options: argparse.Namespace
    warnings: list[str] = field(default_factory=list)

    def check(self, system: ac.System, arguments: Mapping[str, Any]) -> None:
        """Refuse a wrong name before the run, which may be long. The `arguments` are those of `System.start`."""
        self._limits(system)
        if self.options.profile or self.options.overflow:
            beginning = system.start(**arguments).result()
            reporting.summarize(beginning, overflows=self.options.overflow)
            for along in self._profiles() or ():
                path_through(beginning, along)

    def of_runs(self, system: ac.System, runs: Mapping[str, ac.Result], text: str = "", failure: str = "") -> None:
        """The last of the runs is the command's own."""
        options = self.options
        is_network = isinstance(system.model, swmm.Network)  # whose tables the page makes itself
        own = list(runs.values())[-1]
        keys = None if is_network or not self.study.plot else self.study.plot(own.model)
        page = ReportPage(
            title=self._title,
            limits=self._limits(system),
            overflows=options.overflow or None,
            profiles=self._profiles(),
            plot=keys if keys is None or len(runs) == 1 else [own.name(key) for key in keys],
            units=options.units,
            failure=failure,
            printed="" if is_network or len(runs) > 1 else text,
            notes=self._notes(),
            appendix={"Structure": preformatted(repr(system)), "Options": self._options_html()},
        )
        page.write(runs, options.report)
        print(f"Wrote {options.report}.")

    def of_survey(self, text: str, pictures: Mapping[str, Path]) -> None:
        runs = self.request.runs
        first = next(iter(runs.values()), None)
        flat = settings_of(first).structure.flat if first else flatten(self.study.model(**self.request.keywords))
        sections = {
            "Results": printed_html(text),
            "Plots": "".join(image(path.read_bytes(), path.suffix[1:], name) for name, path in pictures.items()),
            "Balances": balances_html(runs),
            "Notes": notes_html([*self._notes(), *notes_of(runs)]),
        }
        appendix = {"Events": events_of(runs), "Connections": wiring_html(flat), "Options": self._options_html()}
        write_page(self.options.report, self._title, made_by(), sections, appendix)
        print(f"Wrote {self.options.report}.")

    @property
    def _title(self) -> str:
        return str(self.options.title or Path(self.options.target).name)

    def _profiles(self) -> list[list[str]] | None:
        return [[name.strip() for name in item.split(",")] for item in self.options.profile] or None

    def _limits(self, system: ac.System) -> dict[str, Any]:
        """What --min and --max give, in the declared units."""
        limits: dict[str, list[float | None]] = {}
        for k, option in enumerate(("min", "max")):
            for name, text in assignments(getattr(self.options, option), f"--{option}").items():
                variable = next(iter(scalars(lookup_of(system)(name))), None)
                value = value_from(text)
                if isinstance(value, str) or not isinstance(variable, Declared):
                    raise ac.ModelError(
                        f"--{option} takes a variable and a number, such as level=4, not {name}={text}."
                    )
                limits.setdefault(name, [None, None])[k] = from_si(variable, in_si(variable, value, name))
        return limits

    def _notes(self) -> list[str]:
        return [*(note for series in self.request.series.values() for note in series.notes), *self.warnings]

    def _options_html(self) -> str:
        given = [(f"--{name}", item) for name in _REPEATED for item in getattr(self.options, name)]
        given += [(f"--{name}", str(value)) for name in _SINGLE if (value := getattr(self.options, name))]
        return table(("Option", "Value"), given)
