"""`acausal run`."""

from __future__ import annotations

import argparse
import glob
import sys
import warnings
from collections.abc import Mapping, Sequence
from contextlib import redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import acausal as ac
from acausal.cli.outputs import check_outputs, protect_inputs
from acausal.cli.parser import STUDIES
from acausal.cli.planned_run import PlannedRun
from acausal.cli.report.command import Report
from acausal.cli.request import request_from
from acausal.cli.targets import compiled, load_target
from acausal.models.study import Request, Study
from acausal.reports.plots import save_animation, save_figure
from acausal.simulation.system import structure_of

_MOST_SHOWN = 20
_OF_THE_REPORT = ("title", "compare", "min", "max", "overflow", "profile")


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
    check_outputs(options, options.out, plot, options.report, options.save)
    for name in (name for name in _OF_THE_REPORT if getattr(options, name) and not options.report):
        raise ac.ModelError(f"--{name} is for the report, so give --report FILE too.")
    warned = []
    show = warnings.showwarning

    def show_and_keep(message: Warning | str, *others: Any, **keywords: Any) -> None:
        if not str(message).startswith("Glyph "):  # a letter that a PNG lacks, and the page has
            warned.append(str(message))
        show(message, *others, **keywords)

    warnings.showwarning = show_and_keep
    request = request_from(study, options)
    stem = Path(plot or f"{Path(options.target).stem}.png")
    protect_inputs([options.out, plot, options.report, options.save, *(_earlier_figures(stem) if study.survey else ())])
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
    run = PlannedRun(study, system, request, options)
    protect_inputs([options.out, plot, options.report, options.save], structure_of(system).flat.files)
    if report and not run.setup.simulate:
        report.check(system, run.arguments)
    others = {name: _compared_run(name, system, request, options) for name in options.compare}
    protect_inputs([options.out, plot, options.report, options.save])
    try:
        detailed = run.simulate()
    except (ac.SimulationError, ac.Interrupted) as stopped:
        if stopped.result is not None and len(stopped.result.time):
            for path in _keep(study, run.as_asked(stopped.result), options):
                print(f"The rows up to t = {stopped.result.time[-1]:g} s are in {path}.", file=sys.stderr)
        if report and stopped.result is not None:
            report.of_runs(system, {"": stopped.result}, failure=str(stopped))
        raise
    result = run.as_asked(detailed)
    written = _keep(study, result, options)  # first, so that nothing below can lose the run
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    text = study.report(result.model, result) if study.report else ""
    print(text or _overview(system, result))
    print(*(f"Wrote {path}.\n" for path in written), sep="", end="")
    if plot:
        keys = study.plot(result.model) if study.plot else ()
        result.plot(*keys, path=plot, title=Path(options.target).name, units=options.units)
        print(f"Wrote {plot}.")
    if report:
        labels = _labels([*others, options.save or options.target])
        report.of_runs(system, dict(zip(labels, [*others.values(), detailed], strict=True)), text)


def _keep(study: Study, result: ac.Result, options: argparse.Namespace) -> list[str]:
    """Write what --out and --save ask for, and give the paths."""
    if options.out:
        result.to_csv(options.out, *(study.columns(result.model) if study.columns else ()), dated=options.dated)
    if options.save:
        ac.save(result, options.save)
    return [path for path in (options.out, options.save) if path]


def _compared_run(path: str, system: ac.System, request: Request, options: argparse.Namespace) -> ac.Result:
    """A saved run of this system, or a run of another SWMM file with the same options."""
    if path.lower().endswith(".inp"):
        study = load_target(path, options.ignore)
        return PlannedRun(study, compiled(study, request), request, options).simulate()
    saved = ac.load(path, system)
    if not isinstance(saved, ac.Result):
        raise ac.ModelError(f"--compare takes a whole run, as --save writes it, and {path} has none.")
    return saved


def _labels(paths: Sequence[str]) -> list[str]:
    """The files' bare names, unless two are the same."""
    stems = [Path(path).stem for path in paths]
    return stems if len(set(stems)) == len(stems) else [*paths[:-1], "this run"]


def _overview(system: ac.System, result: ac.Result) -> str:
    names = (system.states or result.names)[:_MOST_SHOWN]
    width = max(map(len, names), default=0)
    lines = [str(system), "", f"{'':<{width}}  {'least':>12}  {'greatest':>12}  {f'at {result.time[-1]:g} s':>14}"]
    for name in names:
        values = result[name]
        figures = f"{values.min():12.6g}  {values.max():12.6g}  {values[-1]:14.6g}"
        lines.append(f"{name:<{width}}  {figures}  {result.unit(name) or ''}")
    return "\n".join(line.rstrip() for line in lines)
