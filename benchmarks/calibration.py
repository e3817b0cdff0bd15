"""How often 95 % intervals cover the truth, and what exact derivatives cost beside differences.

Run `python benchmarks/calibration.py [seeds]`. A storm passes a sewer and a basin with a weir. The data are
synthetic: the model's own levels with 5 mm of normal noise, of which the fit is not told.
"""

import sys
import time

import numpy as np
from scipy.optimize import least_squares

import acausal as ac
from acausal.library import water

STOP, STEP, NOISE = 1800, 30, 0.005


class Sewer(ac.Model):
    def build(self):
        self.town = water.FlowSource(flow=ac.Series([0, 600, STOP], [0.05, 0.6, 0.05]))
        self.pipe = water.SewerPipe(diameter=0.8, length=400, bed=(3.0, 1.5), cells=8)
        self.basin = water.Tank(area=100)
        self.weir = water.Weir(crest=1.2, width=4)
        self.river = water.FreeOutfall(level=0)

    def equations(self, eq):
        eq.connect(self.town.port, self.pipe.inlet)
        eq.connect(self.pipe.outlet, self.basin.inlet)
        eq.connect(self.basin.outlet, self.weir.inlet)
        eq.connect(self.weir.outlet, self.river.port)


def main(seeds):
    system = ac.compile(Sewer())
    truth, keys = {"pipe.friction.n": 0.016, "weir.coefficient": 0.48}, ("pipe.depth[3]", "basin.level")

    def levels(values, rtol=1e-6):
        params = dict(zip(truth, values, strict=True))
        run = system.simulate(STOP, step=STEP, start=system.steady_state(params=params), rtol=rtol)
        return np.array([run[key] for key in keys])

    clean, times = levels(truth.values(), rtol=1e-10), np.arange(0, STOP + 1, STEP)
    records = [np.random.default_rng(seed).normal(clean, NOISE) for seed in range(seeds)]
    fits, began = [], time.process_time()
    for noisy in records:
        measured = {key: (times, values) for key, values in zip(keys, noisy, strict=True)}
        fits.append(ac.calibrate(system, fit=list(truth), measured=measured, start="steady"))
    ours, began = (time.process_time() - began) / seeds, time.process_time()
    for noisy in records[:10]:
        least_squares(lambda v, y=noisy: (levels(v) - y).ravel(), [0.013, 0.6], bounds=(0, 2), diff_step=1e-3)
    theirs = (time.process_time() - began) / len(records[:10])

    print("| parameter | truth | mean of fits | their scatter | mean standard error | covered |\n" + "|---" * 6 + "|")
    for name, value in truth.items():
        found = np.array([(fit[name], fit.std(name), *fit.interval(name)) for fit in fits])
        covered = ((found[:, 2] < value) & (value < found[:, 3])).sum()
        figures = f"{found[:, 0].mean():.5g} | {found[:, 0].std(ddof=1):.2g} | {found[:, 1].mean():.2g}"
        print(f"| {name} | {value} | {figures} | {covered} of {seeds} |")
    print(f"\nCPU time of a fit: {ours:.2f} s. SciPy's least_squares with differences of simulate: {theirs:.2f} s.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
