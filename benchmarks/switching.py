"""A pump that starts and stops 10,000 times, beside an event loop written by hand around IDAS."""

import casadi as ca
import numpy as np
from measuring import faster, race
from scipy.integrate import quad

import acausal as ac

AREA, INFLOW, LOW, HIGH, SWITCHINGS, STEP, RTOL = 10.0, 0.05, 1.0, 2.0, 10_000, 300.0, 1e-8


def rise(level, on, sqrt):
    return (INFLOW - on * 0.1 * sqrt(1 + level / 2)) / AREA


class Sump(ac.Model):
    level: ac.Var = ac.var(start=LOW)
    on: ac.Var = ac.discrete(0)

    def equations(self, eq):
        eq.add(ac.der(self.level) == rise(self.level, self.on, ac.sqrt))
        eq.when(self.level > HIGH, set={self.on: 1})
        eq.when(self.level < LOW, set={self.on: 0})


def with_acausal(stop):
    system = ac.compile(Sump())
    return [event.time for event in system.simulate(stop, step=STEP, rtol=RTOL).events]


def by_hand(stop):
    """Integrate to the next output time. If the level has passed its limit, find when by Newton's method."""
    x, p = ca.SX.sym("level"), ca.SX.sym("on_and_span", 2)
    problem = {"x": x, "p": p, "ode": p[1] * rise(x, p[0], ca.sqrt)}
    solver = ca.integrator("sump", "idas", problem, 0, 1, {"reltol": RTOL, "abstol": RTOL / 100})
    t, level, on, levels, switchings = 0.0, LOW, 0, [LOW], []
    while t < stop:
        end, limit = min(len(levels) * STEP, stop), LOW if on else HIGH
        reached = float(solver(x0=level, p=[on, end - t])["xf"])
        if (reached > limit) if on else (reached < limit):
            t, level = end, reached
            levels.append(level)
            continue
        span = (end - t) * (limit - level) / (reached - level)
        while abs(miss := float(solver(x0=level, p=[on, span])["xf"]) - limit) > 10 * RTOL:
            span -= miss / rise(limit + miss, on, np.sqrt)
        t, level, on = t + span - miss / rise(limit, on, np.sqrt), limit, 1 - on
        switchings.append(t)
    return switchings


def rows():
    phases = [(HIGH - LOW) / rise(LOW, 0, np.sqrt), quad(lambda h: 1 / rise(h, 1, np.sqrt), HIGH, LOW)[0]]
    exact = np.cumsum(np.tile(phases, SWITCHINGS // 2))
    stop = exact[-1] + phases[0] / 2
    laps = race(lambda: with_acausal(stop), lambda: by_hand(stop), rounds=2)
    accuracy = "all found; {:.0e} / {:.0e} s off".format(*(np.abs(times - exact).max() for _, times in laps))
    return [faster(f"{SWITCHINGS:,} pump switchings", laps[0][0], "a loop around IDAS", laps[1][0], 1, accuracy)]
