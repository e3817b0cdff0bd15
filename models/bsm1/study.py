"""`acausal run bsm1`."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY
from acausal.models.bsm1 import published
from acausal.models.bsm1.evaluation import SAMPLE, criteria
from acausal.models.bsm1.influent import (
    SYNTHETIC,
    WEATHERS,
    Weather,
    official_files,
    read_table,
    synthetic_sewage,
    weather_of,
    with_diluted_inerts,
)
from acausal.models.bsm1.loops import noise_inputs
from acausal.models.bsm1.plant import AVERAGE_FLOW, AVERAGE_SEWAGE, Bsm1
from acausal.models.bsm1.protocol import (
    RTOL,
    SOLVER,
    controls_of,
    path_of,
    plant_settings,
    print_notes,
    recorded_weather,
    table,
)
from acausal.models.study import Request, Setup, Study

FILES = ("influent", *WEATHERS)  # the settings that name files
SETTINGS = (*FILES, "noise")
DAYS = 14
_SYNTHETIC_RAIN = {  # assumed: days, and m3/d
    "rain": ([8.3, 8.45, 10.3, 10.45], [0, 20_000, 20_000, 0]),
    "storm": ([8.8, 8.85, 8.95, 9.0, 11.0, 11.1, 11.4, 11.5], [0, 35_000, 35_000, 0, 0, 30_000, 30_000, 0]),
}


def synthetic(weather: str) -> Weather:
    """Two weeks of assumed sewage with the benchmark's average load, in one of its weathers."""
    days, flows = _SYNTHETIC_RAIN.get(weather, ([0, 1], [0, 0]))
    return synthetic_sewage(DAYS, AVERAGE_FLOW, AVERAGE_SEWAGE, ac.Series(DAY * np.array(days), flows))


def weathers_of(request: Request) -> tuple[Weather, dict[str, Weather]]:
    """The influent that leads in, and those to be judged."""
    weathers = _given(request) or {name: synthetic(name) for name in WEATHERS}
    lead_in = weathers.get("dry") or next(iter(weathers.values()))
    if request.scenario and request.scenario not in weathers:
        raise ac.ModelError(f"No influent was given for {request.scenario}. Add --set {request.scenario}=FILE.")
    judged = [request.scenario] if request.scenario else list(weathers)
    return lead_in, {name: with_diluted_inerts(weathers[name], lead_in) for name in judged}


def _given(request: Request) -> dict[str, Weather]:
    if recorded := recorded_weather(request, FILES, AVERAGE_SEWAGE):
        return {request.scenario or "yours": recorded}
    paths = {}
    if "influent" in request.values:
        path = path_of(request, "influent")
        paths = official_files(path) if path.is_dir() else {request.scenario or weather_of(path) or "yours": path}
    paths |= {name: path_of(request, name) for name in WEATHERS if name in request.values}
    return {name: read_table(path, AVERAGE_SEWAGE) for name, path in paths.items()}


class Protocol:
    """The benchmark's steps for one plant: the steady state, two weeks that lead in, and a weather from there."""

    def __init__(self, request: Request, system: ac.System, lead_in: Weather) -> None:
        self._system = system
        self._lead_in = lead_in
        self._seed = request.values.get("noise")
        self._params, self._constants, self._series = plant_settings(request, system, SETTINGS)
        self._start: dict[Any, Any] | None = None

    def steady_state(self) -> ac.OperatingPoint:
        return self._system.steady_state(params=self._params, inputs=self._constants)

    def inputs(self, weather: Weather, stop: float) -> dict[str, Any]:
        noise = noise_inputs(self._system, self._seed, stop)
        return {**weather.inputs(self._system), **noise, **self._constants, **self._series}

    def run(self, weather: Weather, stop: float, **options: Any) -> ac.Result:
        """A weather from the time 0, with the states at the end of the lead-in. `options` are those of `simulate`."""
        system = self._system
        options = {**options, "params": self._params, "solver": SOLVER}
        if self._start is None:
            end = min(float(self._lead_in.time[-1]), DAYS * DAY)
            leading = {**options, "step": end, "inputs": self.inputs(self._lead_in, end), "start": self.steady_state()}
            point = system.simulate(end, **leading).at(end)
            self._start = {name: point[name] for name in system.states}
        return system.simulate(stop, **{**options, "inputs": self.inputs(weather, stop), "start": self._start})


def setup(request: Request, system: ac.System) -> Setup:
    """One weather, after the steady state and the lead-in."""
    lead_in, weathers = weathers_of(request)
    name, weather = next(iter(weathers.items()))
    protocol = Protocol(request, system, lead_in)
    stop = request.stop or float(weather.time[-1])
    print(f"BSM1, {name}: {weather.source}")
    return Setup(protocol.inputs(weather, stop), stop, SAMPLE, RTOL, simulate=partial(protocol.run, weather))


def survey(request: Request) -> dict[str, Any] | None:
    """The steady states, and each weather in open and closed loop."""
    if request.wants_one_run:
        return None
    from acausal.models.bsm1 import plots  # here, since Matplotlib is slow to load

    lead_in, weathers = weathers_of(request)
    runs: dict[str, dict[str, ac.Result]] = {}
    steady = {}
    for control in controls_of(request):
        system = ac.compile(Bsm1(control=control))
        protocol = Protocol(request, system, lead_in)
        point = protocol.steady_state()
        steady[control] = {name: point[f"tanks[4].concentration.{name}"] for name in published.STEADY["open"]}
        runs[control] = {
            name: protocol.run(weather, request.stop or float(weather.time[-1]), step=SAMPLE, rtol=RTOL, progress=False)
            for name, weather in weathers.items()
        }
        request.runs.update({f"{control} loop, {name}": run for name, run in runs[control].items()})

    is_synthetic = lead_in.source == SYNTHETIC
    print("\nBSM1", *(f"  {name}: {weather.source}" for name, weather in weathers.items()), sep="\n")
    print(f"  each after the steady state and {min(lead_in.time[-1] / DAY, DAYS):.4g} days of {lead_in.source}")
    print(table("The fifth tank in the steady state, g/m3", steady, published.STEADY, differences=True))
    for control, results in runs.items():
        print(_criteria_table(control, results, request, differences=not is_synthetic))
    if is_synthetic:
        print("\nThe published criteria are for the official influent, and these are not. Give --set influent=FOLDER.")
    print_notes(request.runs)
    print()
    source = SYNTHETIC if is_synthetic else "the given influent"
    return {"effluent": plots.effluent(runs, source), "control": plots.control(runs, source)}


def _criteria_table(control: str, results: Mapping[str, ac.Result], request: Request, *, differences: bool) -> str:
    ours = {name: criteria(result) for name, result in results.items()}
    theirs = {name: published.DYNAMIC.get((control, name), {}) for name in results}
    title = f"{control.capitalize()} loop, over the second half of each weather"
    if control == "closed":
        title += ", with noise" if "noise" in request.values else ", without the sensors' noise"
    lines = [table(title, ours, theirs, differences=differences)]
    for name in results:
        if rerun := published.RERUN.get((control, name)):
            figures = ", ".join(f"{criterion} {value:,.2f}" for criterion, value in rerun.items())
            lines.append(f"For {name}, a rerun of the official model differs from the report, and gives {figures}.")
    return "\n".join(lines)


def report(plant: Bsm1, result: ac.Result) -> str:
    title = "The criteria, over the second half of the run"
    return table(title, {plant.control: criteria(result)}, None, differences=False) + "\n"


STUDY = Study(
    Bsm1,
    scenarios=tuple(WEATHERS),
    setup=setup,
    report=report,
    plot=lambda plant: [
        plant.influent.flow,
        plant.effluent.concentration["S_NH"],
        plant.effluent.composite["TN"],
        plant.tanks[4].concentration["S_O"],
        plant.tanks[4].kla,
    ],
    survey=survey,
)
