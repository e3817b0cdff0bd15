"""`acausal run rya`."""

from collections.abc import Iterable, Mapping
from typing import Any

import acausal as ac
from acausal.library.water import balances
from acausal.models.rya.building import WEIR_READINGS, FilterBuilding
from acausal.models.rya.figures import side_by_side, steady_figures, table, transient_figures
from acausal.models.rya.scenarios import SCENARIOS, Scenario, ramp
from acausal.models.rya.staging import StagedFilterBuilding
from acausal.models.study import Request, Setup, Study

RISE = Scenario("the solids rise from 5 to 20 mg/l in 3 min", 2100, {"building.settler_solids": ramp(5, 20, 180)})
INTERVALS = (15.0, 30.0, 45.0, 60.0)


def staging_runs(
    cell: float, params: Mapping[str, Any], intervals: tuple[float, ...] = INTERVALS
) -> dict[float, ac.Result]:
    """The staged building under rising solids, for each interval between openings, in s."""
    system = ac.compile(StagedFilterBuilding(cell=cell))
    inherited = {f"building.{name}": value for name, value in params.items()}
    return {
        interval: RISE.run(system, 5.0, {**inherited, "staging.opening_interval": interval}) for interval in intervals
    }


def weir_readings(system: ac.System, params: Mapping[str, Any], lengths: Iterable[float] = WEIR_READINGS) -> str:
    """The figures that depend on the inner weirs, for each length of their crest."""
    building = system.model
    assert isinstance(building, FilterBuilding)
    columns = {}
    for length in lengths:
        reading = {**params, "inner_weir_length": length}
        runs = {name: SCENARIOS[name].run(system, params=reading) for name in ("rising-solids", "overflow")}
        columns[f"{length:g} m"] = transient_figures(building, runs)
    return side_by_side(columns)


def setup(request: Request, system: ac.System) -> Setup:
    """One run from a steady state: of a scenario, or of the inputs that are given."""
    scenario = SCENARIOS.get(request.scenario or "", Scenario("", 1200.0, {}))
    inputs = {**scenario.inputs, **request.inputs(system)}
    return Setup(inputs, request.stop or scenario.stop, step=2.0, from_steady_state=True)


def survey(request: Request) -> dict[str, Any] | None:
    """Run all the scenarios and the staging, and set our figures beside the study's."""
    if request.wants_one_run or request.scenario or request.stop or request.series:
        return None
    building = FilterBuilding(**request.keywords)
    system = ac.compile(building)
    if request.inputs(system):
        return None
    from acausal.models.rya import plots  # matplotlib is slow to load

    params = request.params(system)
    cells = sum(getattr(part, "cells", 0) for part in ac.parts(building))
    print(f"\nRya's filter building, in {cells} cells; the lengths that the study leaves out are assumed\n")
    runs = request.runs
    for name, scenario in SCENARIOS.items():
        runs[name] = scenario.run(system, params=params)
        error = max(balance.relative_error for balance in balances(runs[name]).values())
        print(f"  {name:<22}{scenario.description}; balances close to {error:.0e}", flush=True)
    print(f"\n{table(steady_figures(system, building, params))}", flush=True)

    length = float(runs["overflow"].at(0)[building.inner_weir_length])
    print("\nThe study has one weir of 30 m between two L-channels, which may mean 30 m or 15 m of crest on each")
    print(f"\n{weir_readings(system, params, dict.fromkeys([length, *WEIR_READINGS]))}")
    print(f"\nThe scenarios, the staging and the plots have {length:g} m. Change that with --set inner_weir_length=.")

    print(f"\nStaging at 3.5 m3/s from 12 open filters, as {RISE.description}\n")
    print(f"  {'a filter opens every':<22}{'peak level, m':>14}{'spilled, m3':>13}")
    staged = staging_runs(building.cell, {**params, "inner_weir_length": length})
    for interval, result in staged.items():
        peak = result["building.south.fork.level"].max()
        spilled = result["building.inner_overflow.volume"][-1]
        print(f"  {f'{interval:g} s':<22}{peak:>14.3f}{spilled:>13.1f}")
    print()
    points = {
        "4 m3/s, 5 mg/l": runs["falling-flow"].at(1200),
        "8 m3/s, 5 mg/l": runs["falling-flow"].at(0),
        "8 m3/s, 20 mg/l": runs["overflow"].at(0),
        "12 m3/s, 20 mg/l": runs["emergency-gates"].at(0),
    }
    return {
        "profile": plots.profile(building, points),
        "scenarios": plots.scenarios(building, runs),
        "staging": plots.staging(staged),
    }


def report(building: FilterBuilding, result: ac.Result) -> str:
    """Where the water went in one run, and the balances."""
    ways = {
        "filtered": building.effluent,
        "over the inner weirs": building.inner_overflow,
        "outer weirs and gates": building.outer_overflow,
    }
    lines = [f"  {name:<24}{result[way.volume][-1]:>12,.1f} m3" for name, way in ways.items()]
    return "\n".join(["", *lines, "", *(f"  {balance}" for balance in balances(result).values()), ""])


STUDY = Study(
    FilterBuilding,
    scenarios=SCENARIOS,
    setup=setup,
    report=report,
    plot=lambda building: [
        building.sides[1].approach.level[0],
        building.south.fork.level,
        building.settler_flow,
        building.effluent.port.flow,
        building.inner_overflow.port.flow,
        building.outer_overflow.port.flow,
        building.settler_solids,
    ],
    survey=survey,
)
