"""The speed-up of a sweep on two worker processes, beside a plain loop of `simulate`.

Run `python benchmarks/sweep.py [cases]` with two cores free. A synthetic storm passes a sewer and a basin with a
weir, for a Latin hypercube of roughness and basin area. The times are wall times, and include starting the workers.
"""

import sys
import time
from itertools import pairwise

import numpy as np
from scipy import stats

import acausal as ac
from acausal.library import water

STOP, STEP, CASES = 4 * 3600, 60, 140


class Sewer(ac.Model):
    def build(self):
        self.town = water.FlowSource(flow=ac.Series([0, 1800, 5400, STOP], [0.05, 0.6, 0.05, 0.05]))
        self.pipe = water.SewerPipe(diameter=0.8, length=2000, bed=(9.0, 1.5), cells=40)
        self.basin = water.Tank(area=100)
        self.weir = water.Weir(crest=1.2, width=4)
        self.river = water.FreeOutfall(level=0)

    def equations(self, eq):
        for upstream, downstream in pairwise([self.pipe, self.basin, self.weir]):
            eq.connect(upstream.outlet, downstream.inlet)
        eq.connect(self.town.port, self.pipe.inlet)
        eq.connect(self.weir.outlet, self.river.port)


def measure(cases=CASES):
    """Wall times in seconds, of the loop and of the sweep."""
    system = ac.compile(Sewer())
    sample = {"pipe.friction.n": stats.uniform(0.011, 0.006), "basin.area": stats.uniform(50, 200)}
    options = {"sample": sample, "step": STEP, "outputs": {"peak": ("basin.level", "max")}, "progress": False}
    ac.sweep(system, STOP, runs=1, workers=1, **options)  # builds the loop's solver, and loads pandas

    began = time.perf_counter()
    table = ac.sweep(system, STOP, runs=cases, workers=2, **options)
    between, rows = time.perf_counter(), table[list(sample)].to_dict("records")
    peaks = [system.simulate(STOP, step=STEP, params=row, progress=False)["basin.level"].max() for row in rows]
    ended = time.perf_counter()
    if not np.array_equal(table["peak"], peaks):
        raise RuntimeError("The sweep's results differ from the loop's.")
    return ended - between, between - began


def main(cases):
    loop, sweep = measure(cases)
    print("| cases | a loop of simulate | a sweep on two workers | speed-up |\n|---|---|---|---|")
    print(f"| {cases} | {loop:.1f} s | {sweep:.1f} s | {loop / sweep:.2f} |")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else CASES)
