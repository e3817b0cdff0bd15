"""Implicit laws that are flat, vertical or nearly double somewhere."""

import numpy as np
import pytest
from helpers import system

import acausal as ac
from acausal import der


def test_a_titration_stays_on_its_branch():
    def equations(m, eq):
        eq.add(der(m.base) == 1e-3, m.base + m.H == m.OH + 0.01, m.H * m.OH == 1e-14)

    r = system(equations, base=ac.var(start=0), H=ac.var(guess=0.01), OH=ac.var()).simulate(20, step=1)
    excess = 0.01 - 1e-3 * r.time
    assert r["H"] == pytest.approx(excess / 2 + np.sqrt(excess**2 / 4 + 1e-14), rel=1e-3, abs=1e-12)


def test_pipes_in_parallel_start_from_rest_and_return_to_it():
    def equations(m, eq):
        eq.add(m.a + m.b == m.feed, m.a * abs(m.a) == 4 * m.b * abs(m.b), der(m.passed) == m.a)

    compiled = system(equations, feed=ac.input(), a=ac.var(), b=ac.var(), passed=ac.total())
    r = compiled.simulate(50, step=1, inputs={"feed": ac.Series([5, 10, 20, 30, 40], [0, 3, 0, 0, -1.5])})
    assert r["a"] == pytest.approx(2 / 3 * r["feed"], abs=1e-7)
    assert r["passed"][-1] == pytest.approx(0, abs=1e-3)


def test_a_dead_end_behind_a_root_law():
    def equations(m, eq):
        drop = m.h - m.end
        eq.add(m.q == ac.sign(drop) * ac.sqrt(abs(drop)), m.q == 0, der(m.h) == -0.1 * m.h - m.q)

    r = system(equations, h=ac.var(start=1), end=ac.var(), q=ac.var()).simulate(10, step=1)
    assert r["end"] == pytest.approx(np.exp(-0.1 * r.time), rel=1e-4)


def test_a_factor_that_vanishes_is_named():
    compiled = system(lambda m, eq: eq.add(m.tau * der(m.y) == 1), tau=ac.param(0), y=ac.var())
    with pytest.raises(ac.InitializationError, match=r"does not determine der\(y\), whose factor `tau` is zero"):
        compiled.simulate(1)
