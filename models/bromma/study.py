"""`acausal run bromma`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, HOUR, Floats
from acausal.library import air
from acausal.models.bromma import oxygen
from acausal.models.bromma.blowers import DEMANDS, HOURS, K, Strategy, strategies
from acausal.models.bromma.plant import CONTROLS, Bromma
from acausal.models.bromma.records import UNITS, Records, fitted, recorded, synthetic
from acausal.models.records import numbers
from acausal.models.study import Request, Setup, Study

SETTINGS = {"start_cost": 5.0, "rest_days": 7.0, "exercise_hours": 1.0}  # assumed; a start's cost is in kWh
HOURS_A_YEAR = 8760
# The runs of the dynamic model.
DYNAMIC_DAYS = 2
STEP = 60.0
RTOL = 1e-5


def setup(request: Request, system: ac.System) -> Setup:
    """One run of the dynamic model, on the synthetic demand unless one is given."""
    if getattr(system.model, "tanks", False):
        stop = request.stop or DYNAMIC_DAYS * DAY
        return Setup(oxygen.inputs_of(request, system, stop), stop, STEP, RTOL, from_steady_state=True)
    if request.scenario:
        raise ac.ModelError("Outside `acausal run`, ask for the oxygen loops with --set tanks=true.")
    unused = sorted((request.series.keys() & UNITS.keys()) - {"demand"})
    if unused:
        raise ac.ModelError(f"One run takes no record of {unused[0]}. To use it, leave out --out, --step and control.")
    inputs = {"demand": synthetic().series(hold=False), **request.inputs(system)}
    return Setup(inputs, request.stop or DYNAMIC_DAYS * DAY, STEP, RTOL)


def survey(request: Request) -> dict[str, Any] | None:
    """Fit k, and compare the strategies, the schedules and the two pressure controls."""
    if request.scenario == "oxygen":
        request.keywords["tanks"] = True
    if request.wants_one_run or request.keywords.keys() & {"control", "demand"}:
        return None
    if request.keywords.get("tanks"):
        return _with_tanks(request)
    from acausal.models.bromma import plots  # matplotlib is slow to load

    settings = numbers({**request.keywords, **request.values}, {"k": K, **SETTINGS})
    if request.series:
        records = recorded(request.series, request.stop)
    elif request.stop:
        records = synthetic(days=max(request.stop / DAY, 1))
    else:
        records = synthetic()
    fit = None if records.power is None else fitted(records)
    k = fit.k if fit and request.series and "k" not in request.keywords else settings["k"]
    values = {name: value for name, value in request.values.items() if name not in SETTINGS}
    runs = {control: _run({**request.keywords, "control": control, "k": k}, values, records) for control in CONTROLS}

    request.runs.update(runs)
    source = "the records" if request.series else "a synthetic demand"
    print(f"\nBromma's blowers at 50 kPa, with k = {k:.4f}")
    if fit:
        origin = "the records" if request.series else "synthetic records with 2 % noise"
        print(f"\nFitted to {origin}: k = {fit.k:.4f} +- {fit.margin:.4f} (95 %), FIT {100 * fit.fit:.1f} %")
        print(f"Published, on the plant's records: k = {K}, FIT 93.2 %")
    ways = strategies(k)
    print(_switching_table(ways))
    if request.series:
        print(_energy_table("the demand of the records", ways, records.demand, np.ones(len(records.demand))))
    else:
        print(_energy_table(f"the maker's table of {HOURS.sum():,.0f} hours", ways, DEMANDS, HOURS))
    hysteresis = runs["constant-pressure"].at(0)["hysteresis"]
    schedules = _schedules(ways["optimum"].fleet, records, hysteresis, settings)
    print(_schedule_table(source, schedules))
    print(f"\nIn motion, at the start of {source}; the sizes and gains are assumed\n\n{_control_table(runs)}\n")
    return {"dispatch": plots.dispatch(ways), "schedule": plots.schedules(schedules), "control": plots.control(runs)}


def _with_tanks(request: Request) -> dict[str, Any]:
    """Both pressure controls under the oxygen loops, each from its steady state."""
    for control in CONTROLS:
        system = ac.compile(Bromma(**request.keywords, control=control))
        stop = request.stop or DYNAMIC_DAYS * DAY
        given: dict[str, Any] = {"inputs": oxygen.inputs_of(request, system, stop), "params": request.params(system)}
        request.runs[control] = system.simulate(stop, step=STEP, start="steady", rtol=RTOL, progress=False, **given)
    load = "your records" if request.series else "a synthetic load"
    print(f"\nBromma's oxygen loops, on {load}; the tanks, the sizes and the gains are assumed")
    print(f"\n{_control_table(request.runs)}\n\n{oxygen.table(request.runs)}\n")
    return {"oxygen": oxygen.figure(request.runs)}


def _report(plant: Bromma, result: ac.Result) -> str:
    runs = {plant.control: result}
    return f"\n{_control_table(runs)}\n" + (f"\n{oxygen.table(runs)}\n" if plant.tanks else "")


def _run(keywords: dict[str, Any], values: dict[str, Any], records: Records) -> ac.Result:
    """Simulate the dynamic model over the first days of the records."""
    system = ac.compile(Bromma(**keywords))
    demand = records.series(DYNAMIC_DAYS, hold=False)
    asked = Request(keywords, values, {"demand": demand})
    return system.simulate(
        demand.time[-1], step=STEP, inputs=asked.inputs(system), params=asked.params(system), rtol=RTOL, progress=False
    )


def _switching_table(ways: Mapping[str, Strategy]) -> str:
    """The demand from which each strategy runs each combination of blowers."""
    combinations = sorted({running for way in ways.values() for running in way.table.running})
    lines = [f"\n{'new + old, from Nm3/h':<24}" + "".join(f"{f'{new}+{old}':>8}" for new, old in combinations)]
    for name, (_, table) in ways.items():
        starts = {running: f"{start:,.0f}" for start, running in zip(table.starts, table.running, strict=True)}
        lines.append(f"  {name:<22}" + "".join(f"{starts.get(running, ''):>8}" for running in combinations))
    return "\n".join(line.rstrip() for line in lines)


def _energy_table(source: str, ways: Mapping[str, Strategy], demands: Floats, hours: Floats) -> str:
    """Each strategy's energy in a year with these hours at each demand, and its power at four demands."""
    shown = [20_000, 40_000, 45_000, 55_000]
    energy = {
        name: HOURS_A_YEAR * np.average(fleet.dispatch(demands, table).power, weights=hours)
        for name, (fleet, table) in ways.items()
    }
    lines = [
        f"\nOn {source}, scaled to a year\n",
        f"{'':<12}{'kWh a year':>12}{'over the optimum':>24}{'kW at':>8}" + "".join(f"{each:>8,}" for each in shown),
    ]
    for name, (fleet, table) in ways.items():
        excess = energy[name] - energy["optimum"]
        powers = "".join(f"{power:>8.1f}" for power in fleet.dispatch(shown, table).power)
        lines.append(
            f"  {name:<10}{energy[name]:>12,.0f}{excess:>z15,.0f}{excess / energy['optimum']:>z9.2%}{'':>8}{powers}"
        )
    return "\n".join(lines)


def _schedules(
    fleet: air.Fleet, records: Records, hysteresis: float, settings: Mapping[str, float]
) -> dict[str, air.Schedule]:
    """The schedules that are compared, by their descriptions."""
    cost = settings["start_cost"]
    exercise = air.Exercise(rest=settings["rest_days"] * DAY, duration=settings["exercise_hours"] * HOUR)
    options: dict[str, dict[str, Any]] = {
        "least power at each step": {},
        f"hysteresis of {hysteresis:,.0f} Nm3/h": {"hysteresis": hysteresis},
        f"a start costs {cost:g} kWh": {"start_cost": cost},
        "the same, with foresight": {"start_cost": cost, "foresight": True},
        f"both, and exercise after {settings['rest_days']:g} d": {
            "hysteresis": hysteresis,
            "start_cost": cost,
            "exercise": exercise,
        },
    }
    return {name: air.schedule(fleet, records.series(), **each) for name, each in options.items()}


def _schedule_table(source: str, schedules: Mapping[str, air.Schedule]) -> str:
    """The energy, the starts and the longest rest of each schedule."""
    days = next(iter(schedules.values())).time[-1] / DAY
    lines = [f"\nOver {days:,.4g} days of {source}\n", f"{'':<34}{'kWh':>12}{'starts':>8}{'longest rest, d':>17}"]
    for name, each in schedules.items():
        lines.append(f"  {name:<32}{each.energy:>12,.0f}{each.starts.sum():>8,}{each.longest_rest.max() / DAY:>17.1f}")
    return "\n".join(lines)


def _control_table(runs: Mapping[str, ac.Result]) -> str:
    """The energy, the pressure and the quality of control in each run of the dynamic model."""
    headings = ("kWh", "kPa", "widest valve", "flow error", "starts")
    days = next(iter(runs.values())).time[-1] / DAY
    lines = [f"{days:.3g} d".ljust(20) + "".join(f"{heading:>14}" for heading in headings)]
    for name, run in runs.items():
        flow_error = sum(abs(run[f"lines[{k}].valve.flow"] - run[f"lines[{k}].setpoint"]) for k in range(6))
        lines.append(
            f"  {name:<18}{run['station.energy'][-1]:>14,.0f}{run['manifold.pressure'].mean():>14.1f}"
            f"{run['widest'].mean():>14.0%}{np.sum(flow_error) / max(run['demand'].sum(), 1):>14.2%}"
            f"{run['station.starts'][-1]:>14.0f}"
        )
    return "\n".join(lines)


STUDY = Study(
    Bromma,
    scenarios=("oxygen",),
    setup=setup,
    report=_report,
    plot=lambda plant: [
        plant.demand,
        *(blower.flow for blower in plant.station.blowers),
        plant.manifold.pressure,
        plant.widest,
        plant.station.power,
    ],
    survey=survey,
)
