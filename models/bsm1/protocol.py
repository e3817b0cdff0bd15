"""What the runs of both benchmarks share: the options of the command, and the tables that it prints."""

from collections.abc import Collection, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import acausal as ac
from acausal.models.bsm1.influent import UNITS, Weather, from_records
from acausal.models.bsm1.plant import CONTROLS
from acausal.models.study import Request

# A quarter of an hour is two or three steps at this tolerance, and the effluent is then right to about 0.05 %.
RTOL = 1e-3
SOLVER = "rodas4"
_UNITS = {"IQI": "kg/d", "EQI": "kg/d", "SP": "kg/d", "EC": "kg/d", "MP": "kg/d", "Q": "m3/d", "Qa": "m3/d"}
_UNITS |= dict.fromkeys(("AE", "PE", "ME", "HE"), "kWh/d") | {"KLa5": "1/d", "gas": "m3/d"}
_UNITS |= dict.fromkeys(("SNH", "SNO", "TSS", "COD", "BOD5", "TKN", "TN"), "g/m3")

Figures = Mapping[str, float]


def controls_of(request: Request) -> tuple[str, ...]:
    """The control that was asked for, or both."""
    return (request.keywords["control"],) if "control" in request.keywords else CONTROLS


def path_of(request: Request, setting: str) -> Path:
    value = request.values[setting]
    if not isinstance(value, str):
        raise ac.ModelError(f"{setting} is {value!r}, but takes the path of a file.")
    return Path(value)


def _origin(request: Request) -> datetime | None:
    return min((series.origin for series in request.series.values() if series.origin), default=None)


def recorded_weather(request: Request, settings: Collection[str], average: Mapping[str, float]) -> Weather | None:
    """The influent that --input gives, if it gives one. `settings` are those that name files of influent."""
    records = {name: series for name, series in request.series.items() if "." not in name}
    if records and (others := [name for name in settings if name in request.values]):
        raise ac.ModelError(f"The influent is given by both --set {others[0]} and --input {min(records)}. Keep one.")
    return from_records(records, _origin(request), average) if records else None


def plant_settings(request: Request, system: ac.System, own: Collection[str]) -> tuple[Any, Any, Any]:
    """The parameters, the constant inputs and the series that are for the plant, and not the study's `own`."""
    params = {name: value for name, value in request.params(system).items() if name not in own}
    constants = {name: value for name, value in request.values.items() if name in system.inputs}
    series = {name: record for name, record in request.series.items() if name not in UNITS}
    return params, constants, series


def print_notes(runs: Mapping[str, ac.Result]) -> None:
    """What the runs have to say, such as that an influent ended early. Each note is printed once."""
    for note in dict.fromkeys(note for run in runs.values() for note in run.notes):
        print(f"note: {note}")


def table(
    title: str, ours: Mapping[str, Figures], published: Mapping[str, Figures] | None, *, differences: bool
) -> str:
    """For each case, our figures with the published ones beside them, if there are any."""
    width = 12
    headings = ["published"] * (published is not None) + ["diff., %"] * differences
    lines = [f"\n{title}\n", " " * 27 + "".join(f"{text:>{width}}" for case in ours for text in (case, *headings))]
    for name in next(iter(ours.values())):
        cells = []
        for case, figures in ours.items():
            theirs = (published or {}).get(case, {}).get(name)
            cells.append(_number(figures[name]))
            if published is not None:
                cells.append("-" if theirs is None else _number(theirs))
            if differences:
                cells.append(f"{100 * (figures[name] / theirs - 1):+z.3f}" if theirs else "-")
        label = f"{name}, {_UNITS[name]}" if name in _UNITS else name
        lines.append(f"  {label:<25}" + "".join(f"{cell:>{width}}" for cell in cells))
    return "\n".join(lines)


def _number(value: float) -> str:
    return f"{value:,.1f}" if abs(value) >= 10_000 else f"{value:z,.6g}"
