"""Seeded models of the kinds that trouble a solver, each with a reference solution from SciPy.

A model is a cascade of stages. Each is written once, on functions that both acausal and NumPy have.

    python tests/support/generated_models.py FIRST_SEED COUNT [implicit]

runs many of them, and prints each solver's errors in units of the tolerance. In an implicit model, each stage gets its
signal as the root of an algebraic loop, so the reference is the same.
"""

import os
import sys
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from types import SimpleNamespace

import numpy as np
from helpers import system
from scipy.integrate import solve_ivp

import acausal as ac

ON_SYMBOLS = SimpleNamespace(
    sin=ac.sin, exp=ac.exp, tanh=ac.tanh, abs=ac.abs, clip=ac.clip, table=lambda x, xs, ys: ac.Table(xs, ys)(x)
)
ON_NUMBERS = SimpleNamespace(
    sin=np.sin, exp=np.exp, tanh=np.tanh, abs=abs, clip=lambda x, a, b: min(max(x, a), b), table=np.interp
)
SOLVERS = ("idas", "auto", "cvodes", "rosenbrock", "ros23", "rodas4")
FOR_LOOPS = ("idas", "ros23", "rodas4")
RTOLS = (1e-6, 1e-3, 1e-6, 1e-4)
# In tolerances. A solver holds each step to about one, and the errors of a run's hundreds of steps add up.
ALWAYS_ALLOWED, MOST_ERROR = 50, 500
LIKE_IDAS = 3  # times its error
SPAN = 20.0  # of a run, in the model's own unit of time


@dataclass
class Stage:
    """`rates(f, x, signal)` are those of its states x, of which the first is the next stage's signal."""

    start: list
    rates: object


def log_uniform(random, low, high):
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def ramp(random):
    speed = random.uniform(0.1, 0.3)
    return Stage([-random.uniform(1, 2)], lambda f, x, _: [speed])


def oscillator(random):
    frequency, damping = random.uniform(0.4, 1.5), random.choice([0, 0.05])
    return Stage([1.0, 0.0], lambda f, x, _: [frequency * x[1], -frequency * x[0] - damping * x[1]])


def limit_cycle(random):
    """Van der Pol's, from near its unstable equilibrium."""
    mu = random.uniform(0.5, 3)
    return Stage([random.uniform(0.05, 0.3), 0.0], lambda f, x, _: [x[1], mu * (1 - x[0] ** 2) * x[1] - x[0]])


def bistable(random):
    rate, offset = log_uniform(random, 0.5, 1e4), random.choice([-1, 1]) * random.uniform(0.05, 0.2)
    return Stage([offset], lambda f, x, _: [rate * x[0] * (1 - x[0] ** 2)])


def lag(random):
    tau = log_uniform(random, 1e-3, 3)
    return Stage([0.0], lambda f, x, signal: [(signal - x[0]) / tau])


def sine_follower(random):
    tau, turns = log_uniform(random, 1e-7, 1e-2), random.uniform(1, 4)
    return Stage([0.0], lambda f, x, signal: [(f.sin(turns * signal) - x[0]) / tau])


def limiter(random):
    tau, gain, level = log_uniform(random, 1e-6, 0.3), random.uniform(1, 5), random.uniform(-0.5, 0.3)
    return Stage([0.0], lambda f, x, signal: [(f.clip(gain * (signal - level), -0.4, 1) - x[0]) / tau])


def table(random):
    tau, points = log_uniform(random, 1e-5, 1), random.choice([4, 15])
    xs = np.linspace(-1.5, 1.5, points)
    ys = np.cumsum(random.uniform(0.1, 1, points)) if random.random() < 0.6 else random.uniform(0, 1, points)
    ys = 2 * ys / ys.max() - 1
    return Stage([0.0], lambda f, x, signal: [(f.table(signal, xs, ys) - x[0]) / tau])


def stiff_cubic(random):
    rate = log_uniform(random, 1, 1e6)
    return Stage([0.5], lambda f, x, signal: [rate * (2 * signal - x[0] - x[0] ** 3)])


def pulse(random):
    """It gathers what passes while the signal is near a level."""
    level, width = random.uniform(-0.4, 0.4), log_uniform(random, 0.01, 0.3)
    shape = random.choice(
        [
            lambda f, d: f.exp(-d * d),
            lambda f, d: f.clip(1 - f.abs(d), 0, 1),
            lambda f, d: f.tanh(d + 1) - f.tanh(d - 1),
            lambda f, d: 1 / (1 + d**4),
        ]
    )
    return Stage([0.2], lambda f, x, signal: [0.1 * shape(f, (signal - level) / width) / width - 0.1 * x[0]])


SOURCES = [ramp, ramp, oscillator, oscillator, limit_cycle, bistable]
FOLLOWERS = [lag, sine_follower, sine_follower, limiter, limiter, table, stiff_cubic, pulse]


def solved(rates, t, x, event):
    """By LSODA, which is quick; or by Radau, where LSODA fails to notice that the model is stiff."""
    calls = count()

    def limited(_, x):
        if next(calls) > 300_000:
            raise TimeoutError
        return rates(x)

    options = {"events": event, "dense_output": True, "rtol": 1e-11, "atol": 1e-13, "max_step": SPAN / 2000}
    try:
        return solve_ivp(limited, (t, SPAN), x, method="LSODA", **options)
    except TimeoutError:
        return solve_ivp(lambda _, x: rates(x), (t, SPAN), x, method="Radau", **options)


class Generated:
    """The states of the cascade; a tank that a relay on one of them fills; and for a large model, many more."""

    def __init__(self, seed, implicit=False):
        self.implicit = implicit
        random = np.random.default_rng(seed)
        kinds = [random.choice(SOURCES), *random.choice(FOLLOWERS, random.integers(1, 4))]
        self.stages = [kind(random) for kind in kinds]
        self.firsts = np.cumsum([0, *(len(stage.start) for stage in self.stages)]).tolist()
        self.start = [value for stage in self.stages for value in stage.start] + [0.5]
        self.seconds = float(random.choice([0.01, 1, 4000]))  # in the model's unit of time
        self.rows = int(random.choice([7, 100, 500]))
        self.watched = int(random.choice(self.firsts[:-1])) if random.random() < 0.6 else None
        self.levels = random.uniform(0.3, 0.6), random.uniform(-0.2, 0.2)
        self.bulk = str(random.choice(["small", "idle", "chain"]))
        self.extra = 0 if self.bulk == "small" else int(random.choice([110, 110, 110, 1100]))
        self.name = f"{seed}: {' '.join(kind.__name__ for kind in kinds)}, {self.bulk} {self.extra}"

    def rates(self, f, x, on, signals=None):
        rates, signal = [], None
        for stage, first in zip(self.stages, self.firsts, strict=False):
            rates += stage.rates(f, x[first : first + len(stage.start)], signal)
            signal = (x if signals is None else signals)[first]
        return [*rates, 0.3 * (on - x[len(rates)])]

    def hidden(self, m, eq):
        """Each stage's signal as the root of a loop: in turn, of two equations and of one."""
        for k, ((z, w), first) in enumerate(zip(m.z, self.firsts, strict=False)):
            x = m.x[first]
            if k % 2:
                eq.add(z + z**3 == x + x**3, w == 0)
            else:
                eq.add(z + ac.tanh(w) == x + ac.tanh(x**2), w + w**3 - ac.tanh(z) == x**2 + x**6 - ac.tanh(x))
        return {first: m.z[k, 0] for k, first in enumerate(self.firsts[:-1])}

    @cached_property
    def compiled(self):
        def equations(m, eq):
            signals = self.hidden(m, eq) if self.implicit else m.x
            rates = self.rates(ON_SYMBOLS, m.x, m.on, signals)
            eq.add([self.seconds * ac.der(x) == rate for x, rate in zip(m.x, rates, strict=True)])
            if self.extra:
                upstream = ac.concatenate(m.x[self.firsts[-2]], m.more[:-1])
                eq.add(self.seconds * ac.der(m.more) == (10 * (upstream - m.more) if self.bulk == "chain" else 0))
            if self.watched is not None:
                eq.when(signals[self.watched] > self.levels[0], set={m.on: 1})
                eq.when(signals[self.watched] < self.levels[1], set={m.on: 0})

        more = {"more": ac.var(shape=self.extra, start=1.0)} if self.extra else {}
        if self.implicit:
            more["z"] = ac.var(shape=(len(self.stages), 2))
        return system(equations, x=ac.var(shape=len(self.start), start=self.start), on=ac.discrete(0), **more)

    @cached_property
    def reference(self):
        """The cascade's rows; the times at which the relay changes; and how fast the watched state moves at each.

        Last come the states' sizes: 1, or their greatest speeds, since an error in time is one in a fast state.
        """
        times, rows, changes, speeds = np.linspace(0, SPAN, self.rows + 1), [], [], []
        t, x, sizes = 0.0, np.array(self.start), np.ones(len(self.start))
        on = self.watched is not None and x[self.watched] > self.levels[0]
        while t < SPAN:

            def crossing(_, x, on=on):
                return 1.0 if self.watched is None else x[self.watched] - self.levels[int(on)]

            crossing.terminal = True
            solution = solved(lambda x, on=on: self.rates(ON_NUMBERS, x.tolist(), on), t, x, crossing)
            assert solution.success
            t, x = solution.t[-1], solution.y[:, -1]
            rows += [solution.sol(time) for time in times[len(rows) :] if time <= t]
            rates = [self.rates(ON_NUMBERS, x.tolist(), on) for x in solution.y.T[solution.t > 0.5][::10]]
            sizes = np.abs([sizes, *rates]).max(axis=0)
            if solution.status == 1:
                changes.append(t)
                speeds.append(abs(self.rates(ON_NUMBERS, x, on)[self.watched]))
                on = not on
        return np.array(rows), np.array(changes), np.array(speeds), sizes

    def error(self, solver, rtol):
        """The worst of any row or event, in tolerances."""
        stop = SPAN * self.seconds
        result = self.compiled.simulate(stop, step=stop / self.rows, solver=solver, rtol=rtol)
        rows, changes, speeds, sizes = self.reference
        found, on = [], 0
        for event in (event for event in result.events if event.changes.get("on", on) != on):
            on = event.changes["on"]
            found += [event.time / self.seconds] * (event.time > 0)
        if len(found) != len(changes):
            return np.inf
        late = np.abs(found - changes) * speeds / sizes[self.watched or 0]
        return max((np.abs(result["x"] - rows) / sizes).max(), late.max(initial=0.0)) / rtol


@contextmanager
def without_c():
    before = os.environ.copy()
    os.environ["ACAUSAL_CC"] = "none"
    try:
        yield
    finally:
        os.environ.clear()
        os.environ.update(before)


def errors_of(seed, implicit=False):
    """Each solver's error on one model, at a tolerance that the seed picks."""
    model, rtol = Generated(seed, implicit), RTOLS[seed % len(RTOLS)]
    errors = {solver: model.error(solver, rtol) for solver in (FOR_LOOPS if implicit else SOLVERS)}
    del model.compiled  # which has made its choice of code
    with without_c():
        slow = ["auto"] * (not implicit) + ["rodas4"]
        slow += ["ros23"] * (rtol >= 1e-4)  # in Python, its 100,000 steps at 1e-6 take too long
        errors |= {f"{solver} without C": model.error(solver, rtol) for solver in slow}
    return f"{model.name}, rtol {rtol:g}", errors


def faults(errors):
    limit = min(MOST_ERROR, max(ALWAYS_ALLOWED, LIKE_IDAS * errors["idas"]))
    return {solver: round(float(error), 1) for solver, error in errors.items() if not error <= limit}


def main(first, number, implicit):
    found = defaultdict(list)
    for seed in range(first, first + number):
        try:
            name, errors = errors_of(seed, implicit)
        except ac.SimulationError as error:
            print(seed, error, flush=True)
            continue
        if faults(errors):
            print(name, faults(errors), f"IDAS: {errors['idas']:.0f}", flush=True)
        for solver, error in errors.items():
            found[solver].append(error)
    print("| solver | median | 9 in 10 | worst |\n|---|---|---|---|")
    for solver, errors in found.items():
        print("| {} | {:.1f} | {:.0f} | {:.0f} |".format(solver, *np.quantile(errors, [0.5, 0.9, 1], method="nearest")))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), implicit="implicit" in sys.argv)
