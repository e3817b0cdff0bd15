"""`acausal run`."""

from __future__ import annotations

import argparse
import math
import sys
from collections.abc import Sequence
from pathlib import Path

import acausal as ac
from acausal.cli.arguments import duration
from acausal.cli.request import request_from, run_arguments
from acausal.cli.targets import compiled, load_target
from acausal.models.study import Request, Setup, Study
from acausal.simulation.plotting import save_animation, save_figure

_MOST_SHOWN = 20
_MOST_ROWS = 50_000  # a study's own step grows so that a long run has no more


def run(options: argparse.Namespace) -> None:
    study = load_target(options.target, options.ignore)
    plot = options.plot or (study.plot and f"{options.target}.png")
    for path in filter(None, (options.out, plot)):
        if not Path(path).parent.is_dir() or Path(path).is_dir():
            raise ac.DataError(f"{path} cannot be written. Name a file in a folder that exists.")
    request = request_from(study, options)
    if study.survey and (figures := study.survey(request)) is not None:
        from matplotlib.animation import Animation

        common = Path(plot or f"{options.target}.png")
        for name, figure in figures.items():
            path = common.with_stem(f"{common.stem}-{name}")
            if isinstance(figure, Animation):
                save_animation(figure, path := path.with_suffix(".gif"))
            else:
                save_figure(figure, path)
            print(f"Wrote {path}.")
        return
    system = compiled(study, request)
    columns = study.columns(system.model) if study.columns else ()
    result = _simulate(system, study.setup(request, system), request, options, columns)
    _report(study, system, result, options.out, plot, columns)


def _simulate(
    system: ac.System, setup: Setup, request: Request, options: argparse.Namespace, columns: Sequence[str]
) -> ac.Result:
    stop = setup.stop
    if stop is None:
        raise ac.ModelError("Say how long to run, for example with --stop 24h.")
    own_step = setup.step and setup.step * math.ceil(stop / setup.step / _MOST_ROWS)
    step = duration(options.step, "--step") if options.step else own_step
    try:
        return system.simulate(stop, step=step, progress=True, **run_arguments(system, setup, request, options))
    except (ac.SimulationError, ac.Interrupted) as stopped:
        if options.out and stopped.result is not None and len(stopped.result.time):
            stopped.result.to_csv(options.out, *columns)
            print(f"The rows up to t = {stopped.result.time[-1]:g} s are in {options.out}.", file=sys.stderr)
        raise


def _report(
    study: Study, system: ac.System, result: ac.Result, out: str | None, plot: str | None, columns: Sequence[str]
) -> None:
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    print(study.report(system.model, result) if study.report else _overview(system, result))
    if out:
        result.to_csv(out, *columns)
        print(f"Wrote {out}.")
    if plot:
        result.plot(*(study.plot(system.model) if study.plot else ()), path=plot)
        print(f"Wrote {plot}.")


def _overview(system: ac.System, result: ac.Result) -> str:
    names = (system.states or result.names)[:_MOST_SHOWN]
    width = max(map(len, names), default=0)
    lines = [str(system), "", f"{'':<{width}}  {'least':>12}  {'greatest':>12}  {f'at {result.time[-1]:g} s':>14}"]
    for name in names:
        values = result[name]
        figures = f"{values.min():12.6g}  {values.max():12.6g}  {values[-1]:14.6g}"
        lines.append(f"{name:<{width}}  {figures}  {result.unit(name) or ''}")
    return "\n".join(line.rstrip() for line in lines)
