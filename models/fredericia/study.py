"""`acausal run fredericia`."""

from collections.abc import Mapping
from typing import Any

import acausal as ac
from acausal import DAY, HOUR
from acausal.models.fredericia import variation
from acausal.models.fredericia.comparison import RTOL, Case, Trials, heading, outcome, row
from acausal.models.fredericia.control import CONTROLLERS, PERIOD, RETENTION, STEPS
from acausal.models.fredericia.inflows import LATE, LESS, synthetic
from acausal.models.fredericia.line import PLACES, Fredericia
from acausal.models.study import Request, Setup, Study

SCENARIOS = {
    "none": Case(),
    **{name: Case(name) for name in CONTROLLERS},
    **{f"{name}-wrong": Case(name, wrong_forecast=True) for name in CONTROLLERS},
}
_COMPARED = {"kinematic": ("none", "linear", "flow", "load", "load-wrong"), "dynamic": ("none", "load")}


def _inputs(request: Request, system: ac.System) -> dict[str, Any]:
    """The record `plant_flow` is no input of the model: only its variation is used."""
    if "plant_flow" in request.series and "unforeseen_flow" in request.inputs(system):
        raise ac.ModelError("unforeseen_flow is made from plant_flow, so give only one of them.")
    given = {name: value for name, value in request.inputs(system).items() if name != "plant_flow"}
    return {**synthetic(request.stop or DAY), **given}


def _variation(request: Request) -> variation.Variation:
    """That of the plant's record if it is given, and otherwise a synthetic one."""
    record = request.series.get("plant_flow")
    return variation.synthetic(request.stop or DAY) if record is None else variation.recorded(record)


def setup(request: Request, system: ac.System) -> Setup:
    """One run of a scenario, in closed loop if it has a controller."""
    case = SCENARIOS[request.scenario or "none"]

    def simulate(
        stop: float, *, inputs: Mapping[str, Any], params: Mapping[str, Any], start: None, **options: Any
    ) -> ac.Result:
        trials = Trials(request.keywords, inputs, params)
        if "plant_flow" in request.series:
            trials, _ = trials.varied(_variation(request), stop)
        return trials.run(case, stop, **options)

    by_hand = request.keywords.get("controlled") and case.control is None
    if by_hand and "plant_flow" in request.series:
        raise ac.ModelError("plant_flow does not apply to pumps that are set by hand. Give unforeseen_flow instead.")
    return Setup(_inputs(request, system), request.stop or DAY, PERIOD, RTOL, simulate=None if by_hand else simulate)


def survey(request: Request) -> dict[str, Any] | None:
    """Compare the controllers with a perfect forecast, and then under unforeseen variation."""
    if request.wants_one_run or request.scenario or "controlled" in request.keywords:
        return None
    system = ac.compile(Fredericia(**request.keywords))
    stop = request.stop or DAY
    inputs = _inputs(request, system)
    params = request.params(system)
    varying = _variation(request)
    brewery = "its record" if "brewery_flow" in request.series else "synthetic pulses"
    print(
        f"\nFredericia for {stop / HOUR:.3g} h, the brewery on {brewery}; the tanks and the homes are assumed.\n"
        "Except where it is called wrong or unforeseen, the controllers' forecast is the true inflow."
    )
    groups = _with_forecasts(request, inputs, params)
    print(f"\nFor comparison, the plant's real inflow changes by {varying.change:.0f} m3/h from step to step.")
    unforeseen: dict[str, dict[str, ac.Result]] = {}
    if "unforeseen_flow" not in inputs and (stop >= STEPS * PERIOD or "plant_flow" in request.series):
        unforeseen = _under_variation(request, inputs, params, varying)
    print(
        f"\nA step is {PERIOD / 60:g} min. Nonlinear MPC keeps the retention under {RETENTION / HOUR:g} h.\n"
        f"The wrong forecast has the brewery {LATE / HOUR:g} h late, and it and the homes {1 - LESS:.0%} too low.\n"
        f"The balances close to {max(outcome(result).balance_error for result in request.runs.values()):.0e}.\n"
    )
    from acausal.models.fredericia import plots  # matplotlib is slow to load

    figures: dict[str, Any] = {name: plots.over_time(f"Fredericia, {name}", runs) for name, runs in groups.items()}
    for place, runs in unforeseen.items():
        figures[f"unforeseen-{place}"] = plots.over_time(f"Fredericia, unforeseen variation {PLACES[place]}", runs)
    last = list(groups.values())[-1]
    return {**figures, "profile": plots.along_the_line({name: last[name] for name in (str(Case()), str(Case("load")))})}


def _with_forecasts(
    request: Request, inputs: Mapping[str, Any], params: Mapping[str, Any]
) -> dict[str, dict[str, ac.Result]]:
    """Prints and returns the runs of the controllers, for each form of the line."""
    stop = request.stop or DAY
    chosen = request.keywords.get("momentum")
    compared = {chosen: _COMPARED["kinematic"]} if chosen else _COMPARED
    groups = {}
    for momentum, names in compared.items():
        trials = Trials({**request.keywords, "momentum": momentum}, inputs, params)
        slope = "flipped" if momentum == "kinematic" else "as it is"
        print(heading(f"{momentum}, with the adverse slope {slope}"))
        runs = {}
        for name in names:
            case = SCENARIOS[name]
            result = trials.run(case, stop, progress=False)
            runs[str(case)] = result
            request.runs[f"{momentum}, {case}"] = result
            uncontrolled = outcome(runs[str(Case())]) if case.control else None
            print(row(str(case), outcome(result), uncontrolled), flush=True)
        groups[momentum] = runs
    return groups


def _under_variation(
    request: Request, inputs: Mapping[str, Any], params: Mapping[str, Any], varying: variation.Variation
) -> dict[str, dict[str, ac.Result]]:
    """Prints and returns the runs for each place where the variation may join."""
    source = "The record's own variation" if "plant_flow" in request.series else "Synthetic variation"
    print(f"{source} is now added, unforeseen, and scaled until the line without control changes as much.")
    print(heading(f"{request.keywords.get('momentum', 'kinematic')}, with unforeseen variation"))
    stop = request.stop or DAY
    chosen = request.keywords.get("unforeseen_at")
    groups = {}
    for place in [chosen] if chosen else PLACES:
        trials, factor = Trials({**request.keywords, "unforeseen_at": place}, inputs, params).varied(varying, stop)
        uncontrolled = trials.run(Case(), stop, progress=False)
        controlled = trials.run(Case("load"), stop, progress=False)
        print(row(f"{PLACES[place]}, times {factor:.1f}: {Case()}", outcome(uncontrolled)))
        print(row(f"  {Case('load')}", outcome(controlled), outcome(uncontrolled)), flush=True)
        if not varying.matches(outcome(uncontrolled).flow_change):
            print(f"    This is the nearest that the scaling came to {varying.change:.0f} m3/h.")
        groups[place] = {str(Case()): uncontrolled, str(Case("load")): controlled}
        request.runs.update({f"unforeseen {PLACES[place]}, {case}": run for case, run in groups[place].items()})
    return groups


def report(line: Fredericia, result: ac.Result) -> str:
    """The table of one run."""
    performance = outcome(result)
    title = f"{line.momentum}, {result.time[-1] / HOUR:.3g} h"
    return f"{heading(title)}\n{row('', performance)}\n\nThe balances close to {performance.balance_error:.0e}."


STUDY = Study(
    Fredericia,
    scenarios=SCENARIOS,
    setup=setup,
    report=report,
    plot=lambda line: [line.brewery_flow, line.flow, line.load, *(storage.tank.depth for storage in line.storages)],
    survey=survey,
)
