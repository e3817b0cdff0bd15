"""`acausal run bsm2`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.models.bsm1.evaluation import SAMPLE
from acausal.models.bsm1.influent import SYNTHETIC, Weather, read_table, synthetic_sewage
from acausal.models.bsm1.loops import noise_inputs
from acausal.models.bsm1.protocol import (
    RTOL,
    controls_of,
    path_of,
    plant_settings,
    print_notes,
    recorded_weather,
    table,
)
from acausal.models.bsm2 import published
from acausal.models.bsm2.evaluation import DAYS, FIRST_JUDGED, criteria, variables
from acausal.models.bsm2.plant import AVERAGE_FLOW, AVERAGE_SEWAGE, AVERAGE_TEMPERATURE, Bsm2
from acausal.models.study import Request, Setup, Study

SETTINGS = ("influent", "noise")
# In closed loop, more sludge is wasted in the warm half of the year. The benchmark's lag of 0.001 d is a ramp here.
_WASTING = ac.Series(
    DAY * np.array([0, 182, 182.002, 364, 364.002, 546, 546.002, DAYS]), [300, 300, 450, 450, 300, 300, 450, 450]
)
# Of the synthetic influent; all are assumed.
_DAYS_BETWEEN_RAINS = 6
_MEAN_PEAK = 14_000  # m3/d
_RAIN_LASTS = 8 * HOUR  # the time constant of its fall


def synthetic(days: float) -> Weather:
    """Assumed sewage with about the benchmark's average load, seeded showers, and a year's round of temperature."""
    generator = np.random.default_rng(2)
    time = np.arange(0, days * DAY + SAMPLE / 2, SAMPLE)
    rain = np.zeros(len(time))
    began = 0.0
    while (began := began + generator.exponential(_DAYS_BETWEEN_RAINS * DAY)) < time[-1]:
        age = np.maximum(time - began, 0) / _RAIN_LASTS
        rain += generator.exponential(_MEAN_PEAK) * age * np.exp(1 - age)
    dry_flow = AVERAGE_FLOW - _MEAN_PEAK * np.e * _RAIN_LASTS / (_DAYS_BETWEEN_RAINS * DAY)
    sewage = {name: value * AVERAGE_FLOW / dry_flow for name, value in AVERAGE_SEWAGE.items()}
    weather = synthetic_sewage(days, dry_flow, sewage, ac.Series(time, rain))
    temperature = AVERAGE_TEMPERATURE + 5 * np.cos(2 * np.pi * (time / DAY - 273) / 364)
    return weather._replace(columns={**weather.columns, "T": temperature})


def weather_of(request: Request) -> Weather:
    if recorded := recorded_weather(request, ["influent"], AVERAGE_SEWAGE):
        return recorded
    if "influent" in request.values:
        return read_table(path_of(request, "influent"), AVERAGE_SEWAGE)
    return synthetic(max(request.stop / DAY, 1) if request.stop else DAYS)


class Protocol:
    """The benchmark's steps for one plant: the steady state, and the influent from there."""

    def __init__(self, request: Request, system: ac.System, weather: Weather) -> None:
        self._system = system
        self.stop = request.stop or float(weather.time[-1])
        self._params, self._constants, series = plant_settings(request, system, SETTINGS)
        plant: Any = system.model
        wasting = {"settler.waste_flow": _WASTING} if plant.control == "closed" else {}
        noise = noise_inputs(system, request.values.get("noise"), self.stop)
        self.inputs = {**weather.inputs(system), **wasting, **noise, **self._constants, **series}

    def steady_state(self) -> ac.OperatingPoint:
        return self._system.steady_state(params=self._params, inputs=self._constants)

    def run(self, stop: float, **options: Any) -> ac.Result:
        """`options` are those of `simulate`."""
        ours = {"params": self._params, "inputs": self.inputs, "start": self.steady_state()}
        options = {**options, **ours, "step": options.get("step") or SAMPLE, "record": variables(self._system.model)}
        return self._system.simulate(stop, **options)


def setup(request: Request, system: ac.System) -> Setup:
    """One run from the steady state, with the variables that the criteria need."""
    weather = weather_of(request)
    protocol = Protocol(request, system, weather)
    print(f"BSM2: {weather.source}")
    return Setup(protocol.inputs, protocol.stop, rtol=RTOL, simulate=protocol.run)


def survey(request: Request) -> dict[str, Any] | None:
    """The steady state, and the 609 days in open and closed loop."""
    if request.wants_one_run:
        return None
    from acausal.models.bsm2 import plots  # here, since Matplotlib is slow to load

    weather = weather_of(request)
    is_synthetic = weather.source == SYNTHETIC
    print(f"\nBSM2, on {weather.source}")
    runs = {}
    for control in controls_of(request):
        protocol = Protocol(request, ac.compile(Bsm2(control=control, keeps_totals=False)), weather)
        if control == "open":
            print(_steady_table(protocol.steady_state()))
        runs[control] = protocol.run(protocol.stop, rtol=RTOL)
    request.runs.update({f"{control} loop": run for control, run in runs.items()})

    days = protocol.stop / DAY
    is_comparable = not is_synthetic and round(days) == DAYS
    ours = {control: criteria(run) for control, run in runs.items()}
    noise = "with noise" if "noise" in request.values else "without the sensor's noise"
    title = f"Days {days * FIRST_JUDGED / DAYS:.4g} to {days:.4g}" + f"; the closed loop is {noise}" * (
        "closed" in runs
    )
    print(table(title, ours, published.YEAR, differences=is_comparable))
    if is_comparable:
        print(_ranges_table(ours))
    else:
        print(
            f"\nThe published criteria are for the official {DAYS} days, and these are not. Give --set influent=FILE."
        )
    print_notes(request.runs)
    print()
    source = SYNTHETIC if is_synthetic else "the given influent"
    return {"water": plots.water_line(runs, source), "sludge": plots.sludge_line(runs, source)}


def _steady_table(point: ac.OperatingPoint) -> str:
    def label(name: str) -> str:
        return name.replace(".concentration", "").replace(".composite", "").replace("s[4]", " 5").replace(".", ", ")

    ours = {label(name): point[name] for name in published.STEADY}
    theirs = {label(name): value for name, value in published.STEADY.items()}
    return table("The steady state, in the benchmark's units", {"open": ours}, {"open": theirs}, differences=True)


def _ranges_table(ours: Mapping[str, Mapping[str, float]]) -> str:
    headings = "".join(f"{heading:>13}" for heading in ("ours", "lowest", "highest", "outside, %"))
    lines = ["\nBeside the range of the four official codes\n", " " * 31 + headings]
    for control, figures in ours.items():
        for name, (low, high) in published.RANGES[control].items():
            value = figures[name]
            outside = 100 * (value / min(max(value, low), high) - 1)
            lines.append(f"  {f'{control}: {name}':<29}{value:>13,.6g}{low:>13,.6g}{high:>13,.6g}{outside:>z13.3f}")
    return "\n".join(lines)


def report(plant: Bsm2, result: ac.Result) -> str:
    title = f"The criteria, from day {result.time[-1] / DAY * FIRST_JUDGED / DAYS:.4g}"
    return table(title, {plant.control: criteria(result)}, None, differences=False) + "\n"


STUDY = Study(
    Bsm2,
    setup=setup,
    report=report,
    plot=lambda plant: [
        plant.influent.flow,
        plant.effluent.concentration["S_NH"],
        plant.effluent.composite["TN"],
        plant.digester.pH,
        plant.digester.methane_flow,
    ],
    survey=survey,
)
