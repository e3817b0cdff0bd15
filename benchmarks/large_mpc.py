"""MPC on whole plant models, against a simulation of the horizon. Times are processor times.

Run `python benchmarks/large_mpc.py [CASE ...]`. The case `gamma` reads its SWMM file from the folder that
ACAUSAL_REFERENCE_DATA names. The costs are assumed. `on-off` compares on/off plans with enumeration instead.
"""

import os
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from measuring import Table, duration, in_fresh_process, peak_megabytes, timed

import acausal as ac
from acausal import HOUR
from acausal.library import swmm

TARGET_STEP = 100  # simulations of the horizon
TARGET_BUILD = 300


class Case(NamedTuple):
    system: ac.System
    problem: ac.OptimalControl
    start: ac.OperatingPoint
    horizon: float
    steps: int
    rtol: float  # of the simulation that the times are measured in, and of the plant
    samples: int  # of the closed loop


def rya():
    """The 32 gates hold the level, while the flow rises from 3.5 to 6 m3/s and the solids from 5 to 10 mg/l."""
    from acausal.models.rya import FilterBuilding
    from acausal.models.rya.scenarios import ramp

    building = FilterBuilding()
    system = ac.compile(building)
    start = system.steady_state(inputs={"settler_flow": ramp(3.5, 6, 120), "settler_solids": ramp(5, 10, 180)})
    problem = ac.OptimalControl(system, {building.opening: (0, 1)}, 600, 10, start=start)
    levels = [row.channel.level[0] for row in building.rows]
    problem.minimize(integral=sum((level - 20.98) ** 2 for level in levels), changes={building.opening: 0.01})
    problem.subject_to([level <= 21.08 for level in levels], soft=True)
    return Case(system, problem, start, 600, 10, 1e-6, 6)


def gamma():
    """The 11 gates keep each outflow under 4 cfs without flooding, from the third hour of the storm."""
    network = swmm.read_inp(reference("swmm-corpus/kLabUM+pystorms/gamma.inp"))
    system = ac.compile(network)
    gates = [network.link[f"O{k}"] for k in range(1, 12)]
    basins = [network.node[str(k)] for k in range(1, 12)]
    start = system.simulate(2 * HOUR, rtol=swmm.RTOL).at(2 * HOUR)
    problem = ac.OptimalControl(system, {gate.opening: (0, 1) for gate in gates}, 6 * HOUR, 12, start=start)
    excess = sum(ac.maximum(gate.flow - ac.quantity(0.113, "m3/s"), 0) for gate in gates)
    problem.minimize(excess, sum(100 * basin.flooded_volume + 0.01 * basin.volume for basin in basins))
    return Case(system, problem, start, 6 * HOUR, 12, swmm.RTOL, 16)


def bsm1():
    """Aeration and recycle trade energy against the effluent's ammonium and nitrate, through a daily swing of flow."""
    from acausal.models.bsm1 import Bsm1

    plant = Bsm1(keeps_totals=False)
    system = ac.compile(plant)
    rest = system.steady_state()
    hours = np.arange(49)
    flow = ac.Series(hours * HOUR, rest[plant.influent.flow] * (1 + 0.4 * np.sin(2 * np.pi * hours / 24)))
    aerated = plant.tanks[2:]
    controls = {tank.kla: (0, 1.5 * rest[aerated[0].kla]) for tank in aerated}
    controls[plant.recycle.side_flow] = (0, 1.6 * rest[plant.recycle.side_flow])
    problem = ac.OptimalControl(system, controls, 12 * HOUR, 24, start=rest, inputs={plant.influent.flow: flow})
    nitrogen = plant.tanks[-1].concentration
    problem.minimize(1e3 * (3 * nitrogen["S_NH"] + nitrogen["S_NO"]) + 1e3 * sum(tank.kla for tank in aerated))
    start = system.simulate(1, start=rest, inputs={plant.influent.flow: flow}).at(0)
    return Case(system, problem, start, 12 * HOUR, 24, 1e-6, 6)


CASES = {case.__name__: case for case in (rya, gamma, bsm1)}


def reference(name):
    return Path(os.environ["ACAUSAL_REFERENCE_DATA"], name)


def measure(name):
    case = CASES[name]()
    period = case.horizon / case.steps
    stop = case.start.time + case.horizon
    laps = [timed(lambda: case.system.simulate(stop, step=period, start=case.start, rtol=case.rtol)) for _ in range(2)]
    simulation = min(seconds for seconds, _ in laps)
    building, mpc = timed(lambda: ac.MPC(case.problem, progress=False))
    plant = case.system.start(start=case.start, rtol=case.rtol)
    steps = []
    for _ in range(case.samples):
        seconds, move = timed(lambda: mpc.step(plant))
        steps.append(seconds / simulation)
        print(f"{name}: {move.status}, cost {move.plan.cost:.6g}, {steps[-1]:.0f} simulations", file=sys.stderr)
        plant.set(move)
        plant.advance(period)
    figures = building / simulation, steps[0], np.median(steps[1:]), max(steps[1:])
    sizes = f"{len(case.system.states):,}", f"{len(move)} x {case.steps}"
    return [
        name,
        *sizes,
        duration(simulation),
        *(f"{each:.2g}" if each < 10 else f"{each:.0f}" for each in figures),
        f"{peak_megabytes():,.0f}",
    ]


def on_off(problems=30):
    sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "support"))
    from on_off_problems import Case as OnOffCase

    cases = [case for case in map(OnOffCase.drawn, range(problems)) if np.isfinite(case.least_cost())]
    excess = np.array([case.problem().solve().cost / case.least_cost() - 1 for case in cases])
    print(f"Of {len(cases)} on/off problems, {(excess < 1e-5).sum()} have the best plan by enumeration.")
    print(f"The worst costs {excess.max():.2%} more.")


def main():
    names = sys.argv[1:] or [*CASES, "on-off"]
    if "on-off" in names:
        on_off()
    columns = [
        "model",
        "states",
        "controls x steps",
        "simulation",
        "building",
        "first step",
        "warm step",
        "worst",
        "MB",
    ]
    print(Table(columns, [in_fresh_process(measure, name) for name in names if name != "on-off"]))
    print(f"\nIn simulations. The targets are {TARGET_BUILD} for building, and {TARGET_STEP} for a warm step.")


if __name__ == "__main__":
    main()
