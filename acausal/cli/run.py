"""`acausal run`."""

from __future__ import annotations

import argparse
import math
import sys
from pathlib import Path

import acausal as ac
from acausal.cli.arguments import assignments, duration, series_from, value_from
from acausal.cli.targets import load_target, user_code
from acausal.errors import suggestion
from acausal.language.component import field_defaults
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
    if options.scenario and options.scenario not in study.scenarios:
        raise ac.ModelError(
            f"There is no scenario '{options.scenario}'. {suggestion(options.scenario, study.scenarios)}"
        )
    request = _request(study, options)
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
    with user_code():
        system = ac.compile(study.model(**request.keywords))
    _report(study, system, _simulate(system, study.setup(request, system), request, options), options.out, plot)


def _request(study: Study, options: argparse.Namespace) -> Request:
    values = {name: value_from(text) for name, text in assignments(options.set, "--set").items()}
    files = assignments(options.input, "--input")
    for name in files.keys() & values.keys():
        raise ac.ModelError(f"{name} is given by both --set and --input. Keep one.")
    keywords = {name: values.pop(name) for name in field_defaults(study.model) if name in values}
    series = {name: series_from(text, options.time_unit) for name, text in files.items()}
    for name, record in series.items():
        unit = f"in {record.unit}" if record.unit else "in the input's own unit, since none was given"
        print(f"{name}: {len(record):,} samples over {record.time[-1] / 3600:,.6g} h from {files[name]}, {unit}")
    stop = duration(options.stop, "--stop") if options.stop else _end_of(list(series.values())) or None
    one_run = any(option is not None for option in (options.step, options.out, options.rtol, options.atol))
    return Request(keywords, values, series, options.scenario, stop, one_run)


def _simulate(system: ac.System, setup: Setup, request: Request, options: argparse.Namespace) -> ac.Result:
    stop, inputs, params = setup.stop, setup.inputs, request.params(system)
    if stop is None:
        raise ac.ModelError("Say how long to run, for example with --stop 24h.")
    own_step = setup.step and setup.step * math.ceil(stop / setup.step / _MOST_ROWS)
    step = duration(options.step, "--step") if options.step else own_step
    start = system.steady_state(inputs=inputs, params=params) if setup.from_steady_state else None
    tolerances = {"rtol": setup.rtol if options.rtol is None else options.rtol, "atol": options.atol}
    try:
        return system.simulate(stop, step=step, params=params, inputs=inputs, start=start, progress=True, **tolerances)
    except (ac.SimulationError, ac.Interrupted) as stopped:
        if options.out and stopped.result is not None and len(stopped.result.time):
            stopped.result.to_csv(options.out)
            print(f"The rows up to t = {stopped.result.time[-1]:g} s are in {options.out}.", file=sys.stderr)
        raise


def _end_of(series: list[ac.Series]) -> float:
    """When the first of the records runs out."""
    origin = min((record.origin for record in series if record.origin), default=None)
    shifts = ((record.origin - origin).total_seconds() if record.origin and origin else 0.0 for record in series)
    return min((float(record.time[-1]) + shift for record, shift in zip(series, shifts, strict=True)), default=0.0)


def _report(study: Study, system: ac.System, result: ac.Result, out: str | None, plot: str | None) -> None:
    for note in result.notes:
        print(f"note: {note}", file=sys.stderr)
    print(study.report(system.model, result) if study.report else _overview(system, result))
    if out:
        result.to_csv(out)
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
