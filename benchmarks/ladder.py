"""An RC ladder from class to result, beside the same ladder reduced by hand in CasADi.

Run `python benchmarks/ladder.py [STAGES ...]`. Each figure is the best of three fresh processes.
"""

import json
import resource
import subprocess
import sys
import time

import numpy as np

import acausal as ac
from acausal import der

STOP, STEP = 100.0, 1.0


class Pin(ac.Port):
    v: ac.Var = ac.potential(unit="V")
    i: ac.Var = ac.flow(unit="A")


class TwoPin(ac.Model):
    v: ac.Var = ac.var(unit="V")
    p: Pin = ac.port(Pin)
    n: Pin = ac.port(Pin)

    def equations(self, eq):
        eq.add(self.v == self.p.v - self.n.v, self.p.i + self.n.i == 0)


class Resistor(TwoPin):
    R: ac.Param = ac.param(1.0, unit="Ohm", min=0)

    def equations(self, eq):
        super().equations(eq)
        eq.add(self.v == self.R * self.p.i)


class Capacitor(TwoPin):
    C: ac.Param = ac.param(1.0, unit="F", min=0)

    def equations(self, eq):
        super().equations(eq)
        eq.add(self.C * der(self.v) == self.p.i)


class Fixed(ac.Model):
    v: ac.Param = ac.param(unit="V")
    p: Pin = ac.port(Pin)

    def equations(self, eq):
        eq.add(self.p.v == self.v)


class Ladder(ac.Model):
    stages: int

    def build(self):
        self.supply, self.ground = Fixed(v=1.0), Fixed(v=0.0)
        self.r = [Resistor() for _ in range(self.stages)]
        self.c = [Capacitor() for _ in range(self.stages)]

    def equations(self, eq):
        eq.connect(self.ground.p, *(c.n for c in self.c))
        for before, r, c in zip([self.supply, *self.c], self.r, self.c, strict=False):
            eq.connect(before.p, r.p)
            eq.connect(r.n, c.p)


def with_acausal(stages):
    system = ac.compile(model := Ladder(stages=stages))
    return lambda: system.simulate(STOP, step=STEP)[model.c[9].v][-1]


def by_hand(stages):
    import casadi as ca

    v, r, c = (ca.SX.sym(name, stages) for name in "vrc")
    current = (ca.vertcat(1, v[:-1]) - v) / r
    problem = {"x": v, "p": ca.vertcat(r, c), "ode": (current - ca.vertcat(current[1:], 0)) / c}
    solver = ca.integrator("ladder", "idas", problem, 0, np.arange(STEP, STOP + STEP, STEP), {"reltol": 1e-6})
    return lambda: float(solver(x0=0, p=1)["xf"][9, -1])


def measure(way, stages):
    marks = [time.perf_counter()]
    build = {"with_acausal": with_acausal, "by_hand": by_hand}[way]
    build(10)()  # loads the libraries
    marks.append(time.perf_counter())
    run = build(stages)
    answer = run()
    marks.append(time.perf_counter())
    run()
    marks.append(time.perf_counter())
    return [*np.diff(marks), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024, answer]


def main(sizes):
    print("| stages | way | loading, s | class to result, s | second run, s | peak memory, MB | v[9] at the end |")
    print("|---|---|---|---|---|---|---|")
    for stages in sizes:
        for way in ("with_acausal", "by_hand"):
            command = [sys.executable, __file__, "--measure", way, str(stages)]
            loading, first, second, memory, answer = np.min(
                [json.loads(subprocess.check_output(command)) for _ in range(3)], axis=0
            )
            figures = f"{loading:.2f} | {first:.2f} | {second:.3f} | {memory:.0f} | {answer:.5f}"
            print(f"| {stages:,} | {way.replace('_', ' ')} | {figures} |")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        print(json.dumps(measure(sys.argv[2], int(sys.argv[3]))))
    else:
        main([int(size) for size in sys.argv[1:]] or [1000, 10000])
