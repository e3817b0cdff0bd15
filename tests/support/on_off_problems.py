"""Small problems with on/off pumps, and their best plans by enumeration of the exact solutions."""

import itertools
import math
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import der


class Sump(ac.Model):
    """Each pump gives more as the level rises, and less when the other runs."""

    inflow = ac.input(0.0)
    price = ac.input(1.0)
    on = ac.input(0.0, shape=2)
    level = ac.var(start=1.0)

    def equations(self, eq):
        eq.add(der(self.level) == self.inflow - pumped(self.level, *self.on))


def pumped(level, first, second):
    return (0.6 * first**2 + 0.9 * second**2) * (0.8 + 0.15 * level) * (1 - 0.1 * first * second)


class Case(NamedTuple):
    steps: int
    pumps: int
    inflow: np.ndarray
    price: np.ndarray
    rule: ac.OnOff
    tracking: float
    first: int

    @classmethod
    def drawn(cls, seed):
        random = np.random.default_rng(seed)
        pumps = 1 + seed % 2
        steps = 12 if pumps == 1 else 7
        rule = ac.OnOff(random.integers(0, 4), random.integers(0, 3), random.choice([0, 0.2, 0.8]))
        inflow = random.uniform(0.1, 0.45 * pumps, steps)
        return cls(steps, pumps, inflow, random.uniform(0.5, 2, steps), rule, random.choice([0, 0, 3.0]), seed // 2 % 2)

    def running_cost(self, price, level, first, second):
        return price * (first + 1.4 * second) + self.tracking * (level - 1) ** 2

    def problem(self):
        m = Sump()
        inputs = {key: ac.Series(np.arange(self.steps + 1), [*values, 0], hold=True)
                  for key, values in ((m.inflow, self.inflow), (m.price, self.price))}  # fmt: skip
        inputs[m.on[0]] = self.first
        controls = {m.on[k]: self.rule for k in range(self.pumps)}
        problem = ac.OptimalControl(ac.compile(m), controls, self.steps, self.steps, inputs=inputs)
        problem.minimize(integral=self.running_cost(m.price, m.level, *m.on))
        return problem.subject_to(m.level <= 2, m.level >= 0.2, final=m.level <= 1.2)

    def is_allowed(self, plan, before):
        """The run from before the start, and the one that the end cuts short, are long enough."""
        runs = [(value, len(list(group))) for value, group in itertools.groupby([before, *plan])]
        return all(length >= (self.rule.min_on if value else self.rule.min_off) for value, length in runs[1:-1])

    def costs(self, first, second):
        """Of each plan, with infinity where it passes a limit. The level's equation is linear in each step."""
        level = np.ones(len(first))
        starts = np.diff(first, prepend=self.first).clip(0).sum(axis=1) + np.diff(second, prepend=0).clip(0).sum(axis=1)
        cost = self.rule.start_cost * starts.astype(float)
        nodes, weights = np.polynomial.legendre.leggauss(5)
        for inflow, price, *on in zip(self.inflow, self.price, first.T, second.T, strict=True):
            decay = np.maximum(pumped(1, *on) - pumped(0, *on), 1e-12)
            rate = inflow - pumped(level, *on)
            for node, weight in zip((nodes + 1) / 2, weights / 2, strict=True):
                cost += weight * self.running_cost(price, level - rate * np.expm1(-decay * node) / decay, *on)
            level = level - rate * np.expm1(-decay) / decay
            cost[(level > 2) | (level < 0.2)] = math.inf
        return np.where(level <= 1.2, cost, math.inf)

    def least_cost(self):
        every = list(itertools.product((0, 1), repeat=self.steps))
        firsts = [plan for plan in every if self.is_allowed(plan, self.first)]
        seconds = [plan for plan in every if self.is_allowed(plan, 0)] if self.pumps > 1 else every[:1]
        return self.costs(*np.array(list(itertools.product(firsts, seconds))).transpose(1, 0, 2)).min()
