"""`acausal run fredericia`."""

from collections.abc import Mapping
from typing import Any

import acausal as ac
from acausal.models.fredericia.comparison import RTOL, Case, Trials, heading, outcome, row
from acausal.models.fredericia.control import CONTROLLERS, PERIOD, RETENTION
from acausal.models.fredericia.inflows import LATE, LESS, synthetic
from acausal.models.fredericia.line import DAY, HOUR, Fredericia
from acausal.models.study import Request, Setup, Study

SCENARIOS = {
    "none": Case(),
    **{name: Case(name) for name in CONTROLLERS},
    **{f"{name}-wrong": Case(name, wrong_forecast=True) for name in CONTROLLERS},
}
_COMPARED = {"kinematic": ("none", "linear", "flow", "load", "load-wrong"), "dynamic": ("none", "load")}


def _inputs(request: Request, system: ac.System) -> dict[str, Any]:
    return {**synthetic(request.stop or DAY), **request.inputs(system)}


def setup(request: Request, system: ac.System) -> Setup:
    case = SCENARIOS[request.scenario or "none"]

    def simulate(
        stop: float, *, inputs: Mapping[str, Any], params: Mapping[str, Any], start: None, **options: Any
    ) -> ac.Result:
        return Trials(request.keywords, inputs, params).run(case, stop, **options)

    by_hand = request.keywords.get("controlled") and case.control is None
    return Setup(_inputs(request, system), request.stop or DAY, PERIOD, RTOL, simulate=None if by_hand else simulate)


def survey(request: Request) -> dict[str, Any] | None:
    if request.wants_one_run or request.scenario or "controlled" in request.keywords:
        return None
    system, stop = ac.compile(Fredericia(**request.keywords)), request.stop or DAY
    inputs, params = _inputs(request, system), request.params(system)
    brewery = "its record" if "brewery_flow" in request.series else "synthetic pulses"
    print(
        f"\nFredericia for {stop / HOUR:.3g} h, the brewery on {brewery}; the tanks and the other inflows are assumed"
    )
    chosen = request.keywords.get("momentum")
    groups: dict[str, dict[str, ac.Result]] = {}
    for momentum, names in ({chosen: _COMPARED["kinematic"]} if chosen else _COMPARED).items():
        trials, runs = (
            Trials({**request.keywords, "momentum": momentum}, inputs, params),
            groups.setdefault(momentum, {}),
        )
        print(heading(f"{momentum}, with the adverse slope {'flipped' if momentum == 'kinematic' else 'as it is'}"))
        for case in map(SCENARIOS.__getitem__, names):
            runs[str(case)] = request.runs[f"{momentum}, {case}"] = result = trials.run(case, stop, progress=False)
            print(row(str(case), outcome(result), outcome(runs[str(Case())]) if case.control else None), flush=True)
    print(
        f"\nA step is {PERIOD / 60:g} min. Nonlinear MPC keeps the retention under {RETENTION / HOUR:g} h.\n"
        f"The wrong forecast has the brewery {LATE / HOUR:g} h late, and it and the homes {1 - LESS:.0%} too low.\n"
        f"The balances close to {max(outcome(result).balance_error for result in request.runs.values()):.0e}.\n"
    )
    from acausal.models.fredericia import plots  # matplotlib is slow to load

    figures: dict[str, Any] = {name: plots.over_time(f"Fredericia, {name}", runs) for name, runs in groups.items()}
    last = list(groups.values())[-1]
    return {**figures, "profile": plots.along_the_line({name: last[name] for name in (str(Case()), str(Case("load")))})}


def report(line: Fredericia, result: ac.Result) -> str:
    summed = outcome(result)
    title = f"{line.momentum}, {result.time[-1] / HOUR:.3g} h"
    return f"{heading(title)}\n{row('', summed)}\n\nThe balances close to {summed.balance_error:.0e}."


STUDY = Study(
    Fredericia,
    scenarios=SCENARIOS,
    setup=setup,
    report=report,
    plot=lambda line: [line.brewery_flow, line.flow, line.load, *(storage.tank.depth for storage in line.storages)],
    survey=survey,
)
