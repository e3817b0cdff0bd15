"""`acausal run`."""

from __future__ import annotations

import argparse
import glob
import math
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import acausal as ac
from acausal.cli.arguments import duration
from acausal.cli.outputs import check_outputs, protect_inputs
from acausal.cli.parser import STUDIES
from acausal.cli.report import Report
from acausal.cli.request import on_model_clock, request_from, run_arguments
from acausal.cli.targets import compiled, load_target
from acausal.models.study import Request, Setup, Study
from acausal.reports.plots import save_animation, save_figure
from acausal.simulation.system import structure_of

_MOST_SHOWN = 20
_MOST_ROWS = 50_000  # a study's own step grows so that a long run has no more


class _Transcript(StringIO):
    """Prints, and keeps what it printed."""

    def __init__(self) -> None:
        super().__init__()
        self._screen = sys.stdout

    def write(self, text: str) -> int:
        print(text, end="", file=self._screen, flush=True)
        return super().write(text)


def run(options: argparse.Namespace) -> None:
    study = load_target(options.target, options.ignore)
    plot = options.plot or (f"{options.target}.png" if study.plot and options.target in STUDIES else None)
    check_outputs(options, options.out, plot, options.report)
    warned = []
    show = warnings.showwarning

    def show_and_keep(message: Warning | str, *others: Any, **keywords: Any) -> None:
        warned.append(str(message))
        show(message, *others, **keywords)

    warnings.showwarning = show_and_keep
    request = request_from(study, options)
    stem = Path(plot or f"{Path(options.target).stem}.png")
    protect_inputs([options.out, plot, options.report, *(_earlier_figures(stem) if study.survey else ())])
    report = Report(study, request, options, warned) if options.report else None
    with redirect_stdout(_Transcript()) as transcript:
        figures = study.survey(request) if study.survey else None
    if figures is None:
        _one_run(study, request, options, plot, report)
        return
    if options.dated:
        warnings.warn("--dated has no effect on the table of this study.", ac.AcausalWarning, stacklevel=1)
    saved = _saved(figures, stem)
    print(*(f"Wrote {path}.\n" for path in saved.values()), sep="", end="")
    if report:
        with TemporaryDirectory() as folder:  # for the page, plots that were saved as PDF or the like are drawn again
            others = {name: figures[name] for name, path in saved.items() if path.suffix not in (".png", ".gif")}
            report.of_survey(transcript.getvalue(), saved | _saved(others, Path(folder, "plot.png")))


def _earlier_figures(common: Path) -> list[Path]:
    """The files that a survey's figures might replace. Their names are known only once it has run."""
    alike = common.parent.glob(f"{glob.escape(common.stem)}-*")
    return [path for path in alike if path.suffix in (common.suffix, ".gif")]


def _saved(figures: Mapping[str, Any], common: Path) -> dict[str, Path]:
    from matplotlib.animation import Animation

    paths = {name: common.with_stem(f"{common.stem}-{name}") for name in figures}
    for name, figure in figures.items():
        if isinstance(figure, Animation):
            paths[name] = paths[name].with_suffix(".gif")
            save_animation(figure, paths[name])
        else:
            save_figure(figure, paths[name])
    return paths


def _one_run(
    study: Study, request: Request, options: argparse.Namespace, plot: str | None, report: Report | None
) -> None:
    system = compiled(study, request)
    request = on_model_clock(request, system, options)
    setup = study.setup(request, system)
    protect_inputs([options.out, plot, options.report], structure_of(system).flat.files)
    try:
        result = _simulate(setup, system, request, options)
    except (ac.SimulationError, ac.Interrupted) as stopped:
        if options.out and stopped.result is not None and len(stopped.result.time):
            stopped.result.to_csv(options.out, *_columns(study, stopped.result), dated=options.dated)
            print(f"The rows up to t = {stopped.result.time[-1]:g} s are in {options.out}.", file=sys.stderr)
        if report and stopped.result is not None:
            report.of_run(system, stopped.result, failure=str(stopped))
        raise
    if options.out:  # first, so that nothing below can lose the run
        result.to_csv(options.out, *_columns(study, result), dated=options.dated)
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    text = study.report(result.model, result) if study.report else ""
    print(text or _overview(system, result))
    if options.out:
        print(f"Wrote {options.out}.")
    if plot:
        result.plot(*(study.plot(result.model) if study.plot else ()), path=plot)
        print(f"Wrote {plot}.")
    if report:
        report.of_run(system, result, text)


def _columns(study: Study, result: ac.Result) -> Sequence[str]:
    return study.columns(result.model) if study.columns else ()


def _simulate(setup: Setup, system: ac.System, request: Request, options: argparse.Namespace) -> ac.Result:
    if setup.stop is None:
        raise ac.ModelError("Say how long to run, for example with --stop 24h.")
    own_step = setup.step and setup.step * math.ceil(setup.stop / setup.step / _MOST_ROWS)
    step = duration(options.step, "--step") if options.step else own_step
    simulate = setup.simulate or system.simulate
    return simulate(setup.stop, step=step, progress=True, **run_arguments(system, setup, request, options))


def _overview(system: ac.System, result: ac.Result) -> str:
    names = (system.states or result.names)[:_MOST_SHOWN]
    width = max(map(len, names), default=0)
    lines = [str(system), "", f"{'':<{width}}  {'least':>12}  {'greatest':>12}  {f'at {result.time[-1]:g} s':>14}"]
    for name in names:
        values = result[name]
        figures = f"{values.min():12.6g}  {values.max():12.6g}  {values[-1]:14.6g}"
        lines.append(f"{name:<{width}}  {figures}  {result.unit(name) or ''}")
    return "\n".join(line.rstrip() for line in lines)
