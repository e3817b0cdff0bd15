"""`ac.new`, and start values for one run."""

import numpy as np
import pytest
from helpers import system

import acausal as ac
from acausal import der


def loop(period):
    def equations(m, eq):
        eq.add(der(m.x) == m.u, m.error == -m.gain * m.y)
        eq.when(ac.every(1), set={m.u: ac.new(m.error)})
        eq.when(ac.every(period), set={m.y: m.x})

    fields = {"y": ac.discrete(0), "u": ac.discrete(0), "gain": ac.param(1.0)}
    return system(equations, x=ac.var(start=1), error=ac.var(), **fields)


def test_a_clause_takes_the_sample_of_the_same_tick_or_else_the_last_one():
    assert loop(1).simulate(3, step=1)["x"] == pytest.approx([1, 0, 0, 0], abs=1e-9)
    assert loop(2).simulate(4, step=1)["x"] == pytest.approx([1, 0, -1, 0, 1], abs=1e-7)


def test_sensitivities_pass_through_a_new_value():
    s = ac.sensitivities(loop(1), 3, step=1, wrt="gain", params={"gain": 0.5})
    assert s["x", "gain"] == pytest.approx([0, -1, -1, -0.75], abs=1e-6)  # of (1 - gain)**k


def test_a_chain_in_one_clause_and_a_reset_state():
    def equations(m, eq):
        eq.add(der(m.x) == 1)
        eq.when(m.x > 1, set={m.b: 2 * ac.new(m.a) + m.a, m.a: ac.new(m.x) + 1, m.x: -5})

    r = system(equations, x=ac.var(start=0), a=ac.discrete(1), b=ac.discrete(0)).simulate(2)
    assert (r["a"][-1], r["b"][-1]) == (-4, -7)


@pytest.mark.parametrize(
    ("equations", "message"),
    [
        (lambda m, eq: eq.when(ac.every(1), set={m.a: ac.new(m.b), m.b: ac.new(m.a)}), "circle"),
        (lambda m, eq: eq.when(ac.new(m.a) > 1, set={m.a: 1, m.b: 1}), "right side"),
    ],
)
def test_a_wrong_new_is_refused_in_compiling(equations, message):
    with pytest.raises(ac.ModelError, match=message):
        system(equations, a=ac.discrete(0), b=ac.discrete(0))


def tank():
    def equations(m, eq):
        eq.add(der(m.volume) == -m.k * m.open * m.volume, m.volume == 2 * m.level * ac.quantity(1, "m2"))

    fields = {"volume": ac.var(unit="m3", start=1), "level": ac.var(unit="cm"), "open": ac.discrete(1)}
    return system(equations, k=ac.param(1.0), **fields)


def test_start_values_hold_for_one_run():
    compiled = tank()
    assert compiled.simulate(1, start={"level": 300})["volume"][[0, -1]] == pytest.approx([6, 6 / np.e], rel=1e-5)
    assert compiled.simulate(1, start={"volume": 3, "open": 0})["volume"][-1] == 3
    assert compiled.simulate(1)["volume"][0] == 1
    s = ac.sensitivities(compiled, 1, wrt="k", start={"volume": 3})
    assert s["volume", "k"][-1] == pytest.approx(-3 / np.e, rel=1e-4)


@pytest.mark.parametrize(
    ("start", "message"), [({"k": 2}, "is a parameter"), ({"volume": 1, "level": 1}, "cannot set level")]
)
def test_a_start_value_that_cannot_hold_is_refused(start, message):
    with pytest.raises(ac.AcausalError, match=message):
        tank().simulate(1, start=start)
