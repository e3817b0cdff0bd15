"""A model that an earlier release pickled still opens."""

import pickle
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose

import acausal as ac
from acausal.language.symbols import Symbol


class Decay(ac.Model):
    rate: ac.Param = ac.param(1.0)
    x: ac.Var = ac.var(shape=2, start=[1.0, 2.0])

    def equations(self, eq):
        eq.add(ac.der(self.x) == -self.rate * self.x)


class Whole(ac.Model):
    rate: ac.Param = ac.param(1.0)

    def build(self):
        self.part = Decay(rate=2 * self.rate)
        self.shortcut = self.part.x


def test_a_pickle_from_before_symbols_had_marks():
    """It holds Whole(rate=3)."""
    model = pickle.loads(Path(__file__).with_name("model-without-marks.pickle").read_bytes())
    system = ac.compile(pickle.loads(pickle.dumps(model)))
    assert system.states == ["part.x[0]", "part.x[1]"]
    assert_allclose(system.simulate(0.1, rtol=1e-9)["part.x"][-1], np.exp(-0.6) * np.array([1, 2]), rtol=1e-6)


class Ramp(ac.Model):
    x: ac.Var = ac.var(start=0.0)

    def build(self):
        self.rate = ac.where(ac.time > 1, ac.time, 0)

    def equations(self, eq):
        eq.add(ac.der(self.x) == self.rate)


def test_a_stored_expression_of_time():
    """The release of fc31a15 pickled the time as a plain symbol."""
    old = Ramp()
    old_time = Symbol("time")
    vars(old)["rate"] = ac.where(old_time > 1, old_time, 0)
    for model in (Ramp(), old):
        assert_allclose(ac.compile(pickle.loads(pickle.dumps(model))).simulate(3)["x"][-1], 4, rtol=1e-5)
