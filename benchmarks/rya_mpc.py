"""The Rya building through a rise in flow and solids: under its staging controller, and under MPC of all 32 gates.

Run `python benchmarks/rya_mpc.py`. Both begin with 12 filters open, and should keep the level at the south fork under
the staging controller's +21.00 m with few filters in use. MPC sees the whole state, and may open a gate partly. The
rise and the weights are assumed.
"""

import numpy as np
from measuring import Table, timed

import acausal as ac
from acausal.models.rya import FilterBuilding
from acausal.models.rya.scenarios import ramp
from acausal.models.rya.staging import StagedFilterBuilding

STOP = 900.0
PERIOD = 60.0
STEPS = 5
CELL = 9.0  # m
LIMIT = 21.00  # m
RISE = {"settler_flow": ramp(3.5, 4.5, 180, begin=180), "settler_solids": ramp(5, 15, 180, begin=180)}
OPEN = (np.arange(32) < 12).astype(float)


def staged(interval):
    plant = StagedFilterBuilding(cell=CELL)
    system = ac.compile(plant)
    inputs = {f"building.{name}": series for name, series in RISE.items()}
    start = system.steady_state(inputs=inputs, params={"staging.opening_interval": interval})
    return plant.building, system.simulate(STOP, step=5, start=start)


def predictive(foresees):
    building = FilterBuilding(cell=CELL)
    system = ac.compile(building)
    start = system.steady_state(inputs={**RISE, "opening": OPEN})
    problem = ac.OptimalControl(system, {building.opening: (0, 1)}, STEPS * PERIOD, STEPS, start=start)
    problem.minimize(integral=building.opening.sum(), changes={building.opening: 10.0})
    problem.subject_to(building.south.fork.level <= LIMIT, soft=1000.0)  # a centimetre is worth ten filters
    as_now = None if foresees else lambda run: {name: run[name] for name in RISE}
    return building, ac.MPC(problem, progress=False).run(STOP, step=5, start=start, forecast=as_now, progress=False)


def main():
    cases = {
        "staging, a filter every 10 s": lambda: staged(10.0),
        "staging, a filter every 30 s": lambda: staged(30.0),
        "MPC, with the rise foreseen": lambda: predictive(True),
        "MPC, with the present inflow for a forecast": lambda: predictive(False),
    }
    rows = []
    for name, case in cases.items():
        seconds, (building, run) = timed(case)
        peak = run[building.south.fork.level].max()
        spilled = run[building.inner_overflow.volume][-1]
        in_use = run[building.opening].sum(axis=1).mean()
        rows.append([name, f"{peak:.3f}", f"{spilled:.1f}", f"{in_use:.1f}", f"{seconds:.0f}"])
    print(Table(["controller", "peak level, m", "spilled, m3", "mean filters open", "processor time, s"], rows))


if __name__ == "__main__":
    main()
