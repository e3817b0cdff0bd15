"""From the command's options to a compiled model and what it is to be run with."""

from __future__ import annotations

import argparse
import math
import sys
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import acausal as ac
from acausal.cli.arguments import assignments, context_of, duration, source_from, value_from
from acausal.errors import suggestion
from acausal.io.series_file import read_column
from acausal.language.component import field_defaults
from acausal.language.expressions import scalars
from acausal.language.series import earliest, local_zone
from acausal.models.study import Request, Setup, Study
from acausal.results.result import for_system, settings_of
from acausal.simulation.coverage import begins_far_later
from acausal.simulation.system import lookup_of, settings_for, steady_start, structure_of

_OF_ONE_RUN = ("save", "start", "compare", "min", "max", "overflow", "profile")  # options that only `run` has


def set_values(study: Study, options: argparse.Namespace) -> tuple[dict[str, Any], dict[str, Any]]:
    """What --set gives: keywords for the model's constructor, and values for its parameters and inputs."""
    values = {name: value_from(text) for name, text in assignments(options.set, "--set").items()}
    return {name: values.pop(name) for name in field_defaults(study.model) if name in values}, values


def request_from(study: Study, options: argparse.Namespace) -> Request:
    """What the options ask of the study. This reads the --input files."""
    if options.scenario and options.scenario not in study.scenarios:
        raise ac.ModelError(
            f"There is no scenario '{options.scenario}'. {suggestion(options.scenario, study.scenarios)}"
        )
    keywords, values = set_values(study, options)
    files = assignments(options.input, "--input")
    if getattr(options, "params", None):
        values = {**saved_params(options.params), **values}
    if twice := files.keys() & {*keywords, *values}:
        raise ac.ModelError(f"{min(twice)} is given by both --set and --input. Keep one.")
    series = {name: _series(name, files, options) for name in files}
    stop = duration(options.stop, "--stop") if options.stop else _end_of(list(series.values())) or None
    one_run = any(option is not None for option in (options.step, options.out, options.rtol, options.atol))
    one_run = one_run or any(getattr(options, name, None) for name in _OF_ONE_RUN)
    return Request(keywords, values, series, options.scenario, stop, one_run, options.out)


def on_model_clock(request: Request, system: ac.System, options: argparse.Namespace) -> Request:
    """With the default stop counted from the model's date. A series of another period has no say in it."""
    stated = structure_of(system).flat.start_date
    if options.stop or stated is None:
        return request
    from acausal.library import swmm  # here, since most models do without it

    origin = stated.replace(tzinfo=stated.tzinfo or local_zone(request.series.values()))
    own_end = system.model.duration if isinstance(system.model, swmm.Network) else math.inf
    spans = [series.time_from(origin)[[0, -1]].tolist() for series in request.series.values()]
    ends = [last for first, last in spans if last > 0 and first < own_end and not begins_far_later(first, last, 0.0)]
    if spans and not ends and own_end == math.inf:
        raise ac.ModelError(
            f"The model starts at {origin}, and the --input files are of another period. "
            "Check their dates, or say how long to run with --stop."
        )
    return replace(request, stop=min(ends, default=None))


def saved_params(path: str) -> dict[str, float]:
    """What --params gives: the parameters, and the inputs that were fitted."""
    saved = ac.load(path)
    if isinstance(saved, ac.Result | ac.OperatingPoint):
        raise ac.ModelError(f"--params takes a saved calibration, and {path} has a run. Give it to --start.")
    return {name: saved[name] for name in (*saved.params, *saved.parameters)}


def saved_start(path: str, system: ac.System) -> ac.OperatingPoint:
    """What --start gives."""
    saved = ac.load(path)
    if not isinstance(saved, ac.Result | ac.OperatingPoint):
        raise ac.ModelError(f"--start takes a saved run or point, and {path} has parameters. Give it to --params.")
    return for_system(saved.at(saved.time[-1]) if isinstance(saved, ac.Result) else saved, system)


def on_saved_clock(request: Request, start: ac.OperatingPoint, options: argparse.Namespace) -> Request:
    """With the default stop counted from the date at which the saved run began."""
    origin = settings_of(start).origin
    if options.stop or not request.series or not origin:
        return request
    return replace(request, stop=min(float(series.time_from(origin)[-1]) for series in request.series.values()))


def run_arguments(
    system: ac.System,
    setup: Setup,
    request: Request,
    options: argparse.Namespace,
    start: ac.OperatingPoint | None = None,
) -> dict[str, Any]:
    """The keywords that `simulate` and `start` share."""
    if start is None and (unset := unset_inputs(system, setup.inputs)):
        name = lookup_of(system).name(unset[0])
        raise ac.ModelError(f"The input {name} has no value. Give --set {name}=VALUE or --input {name}=FILE.")
    given: dict[str, Any] = {"inputs": setup.inputs, "params": request.params(system)}
    if options.dated and settings_for(system, start=start, **given).origin is None:
        raise ac.ModelError("--dated needs an --input whose file has dates, or a model that has a start date.")
    if start is None and setup.from_steady_state:
        start = steady_start(system, **given)
    return {**given, "start": start, "rtol": setup.rtol if options.rtol is None else options.rtol, "atol": options.atol}


def unset_inputs(system: ac.System, inputs: Mapping[Any, Any]) -> list[ac.Var]:
    given = {symbol for key in inputs for symbol in scalars(lookup_of(system)(key))}
    return [symbol for symbol in structure_of(system).layout.inputs if symbol.value is None and symbol not in given]


def _series(name: str, files: dict[str, str], options: argparse.Namespace) -> ac.Series:
    path, column, unit = source_from(files[name])
    context = context_of(path, options, name, files)
    record = read_column(context, column, unit)
    for note, warns in context.notes.items():
        if warns:
            warnings.warn(note, ac.AcausalWarning, stacklevel=1)
        else:
            print(f"note: {note}", file=sys.stderr)
    unit = f"in {record.unit}" if record.unit else "in the input's own unit, since none was given"
    print(f"{name}: {len(record):,} samples over {record.time[-1] / ac.HOUR:,.6g} h from {files[name]}, {unit}")
    return record


def _end_of(series: list[ac.Series]) -> float:
    """When the first of the records runs out."""
    origin = earliest(series)
    return min((float(record.time_from(origin)[-1]) for record in series), default=0.0)
