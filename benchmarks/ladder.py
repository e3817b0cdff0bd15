"""An RC ladder of connected components: beside two Modelica compilers, beside itself, and beside CasADi by hand."""

import numpy as np
from ladder_peers import ATOL, PROBE, RTOL, STEP, STOP, by_hand, exact, with_pymoca, with_rumoca
from measuring import Row, duration, faster, in_fresh_process, peak_megabytes, race, timed

import acausal as ac
from acausal import der

SIZES = (1_000, 3_000, 10_000, 30_000)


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
    return lambda: system.simulate(STOP, step=STEP, rtol=RTOL, atol=ATOL)[model.c[PROBE].v]


def errors(stages, *answers):
    return "errors " + " / ".join(f"{np.abs(answer - exact(stages)).max():.0e}" for answer in answers) + " V"


def beside_compilers(stages=100):
    makers = {"acausal": with_acausal, "rumoca": with_rumoca, "pymoca": with_pymoca}
    for make in makers.values():
        make(PROBE + 1)()  # loads the libraries
    (ours, answer), *laps = race(*(lambda make=make: make(stages)() for make in makers.values()), rounds=5)
    best = min(seconds for seconds, _ in laps)
    work = f"RC ladder, {stages} stages, class to result"
    return [
        faster(work, ours, peer, seconds, 10 * (seconds == best), errors(stages, answer, theirs))
        for peer, (seconds, theirs) in zip(list(makers)[1:], laps, strict=True)
    ]


def beside_casadi(stages=1_000):
    runs = with_acausal(stages), by_hand(stages)
    (ours, answer), (theirs, other) = race(*runs, rounds=20)
    work = f"RC ladder, {stages:,} stages, a later run"
    return [faster(work, ours, "IDAS by hand", theirs, 1 / 1.3, errors(stages, answer, other))]


def cost(stages):
    """The time from class to result, and the memory beyond that of the libraries."""
    with_acausal(PROBE + 1)()
    loaded = peak_megabytes()
    seconds, _ = timed(lambda: with_acausal(stages)())
    return seconds, peak_megabytes() - loaded


def scaling():
    """By the median, since a short run can fall within a quiet spell of the machine, and a long one cannot."""
    costs = np.median([[in_fresh_process(cost, stages) for stages in SIZES] for _ in range(3)], axis=0)
    growth = (costs / costs[0] * SIZES[0] / np.array(SIZES)[:, None])[1:].max(axis=0)
    smallest, largest = (f"{duration(seconds)}, {megabytes:,.0f} MB" for seconds, megabytes in costs[[0, -1]])
    ratio = "time {:.2f}, memory {:.2f} times linear".format(*growth)
    work = f"RC ladder, {SIZES[-1]:,} stages, class to result"
    return [Row(work, largest, f"{SIZES[0]:,} stages, {smallest}", ratio, "within 1.3 times", growth.max() <= 1.3)]
