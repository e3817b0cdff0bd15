"""`acausal run henriksdal`."""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY
from acausal.models.henriksdal.comparison import (
    RTOL,
    STEP,
    Curves,
    PlantPerformance,
    curves,
    outcome,
    record_inputs,
    scenario_inputs,
    table,
)
from acausal.models.henriksdal.inflows import SCENARIOS
from acausal.models.henriksdal.plant import Henriksdal
from acausal.models.henriksdal.predictive import closed_loop
from acausal.models.henriksdal.strategies import ALL_STRATEGIES, LEVEL_CAP, PREDICTIVE, STRATEGIES
from acausal.models.study import Request, Setup, Study

HIGHER_RAS = 0.4  # m
PUBLISHED = """\
Published, on the records of 2012:
  dry        RAS level 1.5-2.4 m under level control, and within centimetres of 2 m when equalised
  downpour   45,000 m3 bypassed under level control, and 12,500 m3 when equalised
  snow-melt  overflow / bypass, m3: level 22,694 / 861,293; capped 25,499 / 880,673; uncapped 0 / 829,217"""
_COMPARED_IN_THE_MELT = ("level", "capped", "uncapped")
_NOTHING = 0.5  # m3; a smaller volume is printed as 0


class Run(NamedTuple):
    """What a worker process sends back of one run."""

    outcome: PlantPerformance
    time: np.ndarray
    curves: Curves
    origin: datetime | None = None


def setup(request: Request, system: ac.System) -> Setup:
    """One run on a scenario or on records, in closed loop for the strategy "mpc"."""
    plant = system.model
    assert isinstance(plant, Henriksdal)
    name = request.scenario or "dry"
    stop = request.stop or SCENARIOS[name].days * DAY
    inputs = record_inputs(request.series) if request.series else scenario_inputs(name, plant.strategy, stop / DAY)
    constants = {name: value for name, value in request.inputs(system).items() if name not in request.series}
    simulate = partial(closed_loop, system) if plant.strategy == PREDICTIVE else None
    return Setup({**inputs, **constants}, stop, STEP, RTOL, simulate=simulate)


def run(request: Request) -> Run:
    """Compile and run one case, in a worker process."""
    system = ac.compile(Henriksdal(**request.keywords))
    chosen = setup(request, system)
    simulate = chosen.simulate or system.simulate
    try:
        result = simulate(
            chosen.stop or 0, step=STEP, inputs=chosen.inputs, params=request.params(system), rtol=RTOL, progress=False
        )
    except (ac.SimulationError, ac.Interrupted) as error:
        error.result = None  # it would have to be pickled on its way to the parent process
        raise
    return Run(outcome(result), result.time, curves(result), None if result.dates is None else result.dates[0])


def survey(request: Request) -> dict[str, Any] | None:
    """Compare all the strategies on each inflow."""
    if request.wants_one_run or "strategy" in request.keywords:
        return None
    if request.series and request.scenario:
        raise ac.ModelError("A scenario is an inflow, so give either --scenario or --input.")

    def case(scenario: str | None, **keywords: Any) -> Request:
        return replace(request, scenario=scenario, keywords={**request.keywords, **keywords})

    if request.series:
        names = ["record"]
        source = "the record, scaled to the plant's mean flow" if "inflow" in request.series else "the record"
    else:
        names = [request.scenario] if request.scenario else list(SCENARIOS)
        source = "synthetic inflows"
    cases = {
        (name, strategy): case(None if request.series else name, strategy=strategy)
        for name in names
        for strategy in ALL_STRATEGIES
    }
    extras = len(names) > 1 and not request.keywords.keys() & {"ras_level", "tunnel_form"}
    if extras:
        cases["ras", "higher"] = case("dry", strategy="equalise", ras_level=2.0 + HIGHER_RAS)
        cases["tunnel", "saint-venant"] = case("snow-melt", strategy="uncapped", tunnel_form="saint-venant")
    ac.compile(Henriksdal(**request.keywords))  # so that a wrong keyword is refused before any work

    print(f"\nHenriksdal 2040 on {source}; the tunnel and the efficiencies are assumed", flush=True)
    runs = _run_in_parallel(cases, names)
    print(f"\nThe volume balances close to {max(each.outcome.balance_error for each in runs.values()):.0e}.")
    for name in names:
        print(_against_rules(name, {strategy: runs[name, strategy].outcome for strategy in ALL_STRATEGIES}), end="")
    if extras:
        print(_further_findings(runs))
    if not request.series:
        print(f"\n{PUBLISHED}")
    if "snow-melt" in names:
        print(_least_bypass({strategy: runs["snow-melt", strategy].outcome for strategy in _COMPARED_IN_THE_MELT}))
    print()
    return _figures(runs, names)


def _run_in_parallel(cases: dict[tuple[str, str], Request], tabled: list[str]) -> dict[tuple[str, str], Run]:
    """Run the cases, which are keyed by inflow and strategy. Those on the `tabled` inflows are printed as they end."""
    first_strategy = next(iter(ALL_STRATEGIES))
    workers = min(len(cases), os.cpu_count() or 1)
    runs = {}
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        try:
            for (name, strategy), finished in zip(cases, pool.map(run, cases.values()), strict=True):
                runs[name, strategy] = finished
                if name in tabled:
                    heading = f"{name}, {finished.time[-1] / DAY:.3g} d" if strategy == first_strategy else None
                    print(table(heading, strategy, finished.outcome), flush=True)
        finally:
            pool.shutdown(cancel_futures=True)
    return runs


def _against_rules(name: str, outcomes: dict[str, PlantPerformance]) -> str:
    """MPC beside the rule that loses least, if either loses anything."""
    predictive = outcomes[PREDICTIVE]
    rule = min(STRATEGIES, key=lambda strategy: outcomes[strategy].lost)
    best = outcomes[rule]
    if max(best.lost, predictive.lost) < _NOTHING:
        return ""
    return (
        f"Overflow plus bypass, {name}: {predictive.lost:,.0f} m3 under MPC, which knows the inflow and is capped at "
        f"{LEVEL_CAP:g} m;\n{best.lost:,.0f} m3 under the best rule, {rule}, which peaks at {best.peak_level:.1f} m.\n"
    )


def _least_bypass(outcomes: dict[str, PlantPerformance]) -> str:
    least = min(outcomes, key=lambda strategy: outcomes[strategy].bypass)
    here = f"{least} does" if outcomes[least].bypass >= _NOTHING else f"{least} bypasses nothing"
    return f"Of these three, uncapped bypasses least in the study. On our synthetic melt, {here}."


def _further_findings(runs: dict[tuple[str, str], Run]) -> str:
    """The effects of a higher RAS level, and of backwater in the tunnel."""
    usual = runs["dry", "equalise"].outcome.energy
    higher = runs["ras", "higher"].outcome.energy
    wedge = runs["snow-melt", "uncapped"]
    dynamic = runs["tunnel", "saint-venant"]
    gap = dynamic.curves["tunnel level [m]"] - wedge.curves["tunnel level [m]"]
    return (
        f"A RAS level {HIGHER_RAS:g} m higher saves {usual - higher:.1f} MWh of {usual:.0f} in the dry run.\n"
        f"With backwater, uncapped storage peaks at {dynamic.outcome.peak_level:.2f} m instead of the wedge's "
        f"{wedge.outcome.peak_level:.2f} m, and bypasses {dynamic.outcome.bypass:,.0f} m3 instead of "
        f"{wedge.outcome.bypass:,.0f};\nthe levels differ by {np.sqrt(np.mean(gap**2)):.2f} m root-mean-square."
    )


def _figures(runs: dict[tuple[str, str], Run], names: list[str]) -> dict[str, Any]:
    from acausal.models.henriksdal import plots  # matplotlib is slow to load

    def figure(title: str, shown: dict[str, Run]) -> Any:
        return plots.compared(
            title, {name: each.curves for name, each in shown.items()}, next(iter(shown.values())).origin
        )

    figures = {name: figure(f"Henriksdal: {name}", {s: runs[name, s] for s in ALL_STRATEGIES}) for name in names}
    if ("tunnel", "saint-venant") in runs:
        forms = {"wedge": runs["snow-melt", "uncapped"], "Saint-Venant": runs["tunnel", "saint-venant"]}
        figures["tunnels"] = figure("Henriksdal: uncapped storage in the snow melt, in two forms of the tunnel", forms)
    return figures


def report(plant: Henriksdal, result: ac.Result) -> str:
    """The table of one run."""
    performance = outcome(result)
    row = table(f"{result.time[-1] / DAY:.3g} d", plant.strategy, performance)
    return f"{row}\n\nThe volume balance closes to {performance.balance_error:.0e}."


STUDY = Study(
    Henriksdal,
    scenarios=SCENARIOS,
    setup=setup,
    report=report,
    plot=lambda plant: [
        plant.inflow,
        plant.bromma_station.flow,
        plant.biology_flow,
        plant.bypass_weir.flow,
        plant.tunnel.level,
        plant.tb1.depth,
        plant.lines[0].ras_tank.depth,
    ],
    survey=survey,
)
