"""Ideal switches and zero parameters, which change the states."""

import numpy as np
import pytest
from helpers import system

import acausal as ac
from acausal import der, where

T = ac.time


def by_a_parameter(m, eq):
    eq.add(m.q == where(m.s > 0, m.s, 0), m.dp == where(m.s > 0, 0, m.s))


def by_a_minimum(m, eq):
    eq.add(ac.minimum(m.q, -m.dp) == 0, m.s == 0)


def by_clauses(m, eq):
    eq.add(m.open * m.dp + (1 - m.open) * m.q == 0, m.s == 0)
    eq.when(m.dp > 0, set={m.open: 1})
    eq.when(m.q < 0, set={m.open: 0})


def check_valve(law):
    def equations(m, eq):
        eq.add(der(m.q) == ac.sin(T) - m.head - m.dp)
        law(m, eq)

    return system(equations, q=ac.var(start=0), dp=ac.var(), s=ac.var(), open=ac.discrete(0), head=ac.param(0.5))


@pytest.mark.parametrize("law", [by_a_parameter, by_a_minimum, by_clauses])
def test_an_ideal_check_valve(law):
    r = check_valve(law).simulate(19, step=0.1)
    phase = r.time % (2 * np.pi)
    flow = np.where(phase > np.pi / 6, np.maximum(np.cos(np.pi / 6) - np.cos(phase) - 0.5 * (phase - np.pi / 6), 0), 0)
    assert r["q"] == pytest.approx(flow, abs=2e-5)
    assert r["dp"] == pytest.approx(np.where(flow > 0, 0, np.sin(phase) - 0.5), abs=1e-6)
    s = ac.sensitivities(check_valve(law), 9, step=1, wrt="head")
    assert s["q", "head"][[2, 5, 9]] == pytest.approx([np.pi / 6 - 2, 0, np.pi / 6 + 2 * np.pi - 9], abs=1e-4)


@pytest.mark.parametrize("law", [by_a_parameter, by_a_minimum])
def test_a_valve_starts_open_if_its_flow_is_given(law):
    assert check_valve(law).simulate(1, start={"q": 2})["q"][-1] == pytest.approx(2.5 - np.cos(1), rel=1e-5)


LAGS = [
    lambda m: m.L * der(m.i) + 2 * m.i == m.u,
    lambda m: der(m.i) == (m.u - 2 * m.i) / m.L,
    lambda m: der(m.i) == m.u / m.L - 2 / m.L * m.i,
    lambda m: der(m.L * m.i) == m.u - 2 * m.i,
]


@pytest.mark.parametrize("law", LAGS)
def test_a_parameter_that_is_zero(law):
    def equations(m, eq):
        eq.add(law(m), der(m.charge) == m.gain * m.i)

    compiled = system(equations, L=ac.param(0.0), gain=ac.param(1.0), u=ac.input(1.0), i=ac.var(), charge=ac.var())
    r = compiled.simulate(2, step=1, inputs={"u": ac.Series([0, 1, 1, 3], [1, 1, 3, 7])})
    assert (r["i"], r["der(i)"], r["charge"][-1]) == (
        pytest.approx([0.5, 1.5, 2.5]),
        pytest.approx([0, 1, 1]),
        pytest.approx(2.5),
    )
    assert compiled.simulate(1, params={"L": 2})["i"][-1] == pytest.approx(0.5 - 0.5 / np.e, rel=1e-5)
    assert ac.linearize(compiled, outputs="charge").B.tolist() == [[0.5]]
    assert ac.sensitivities(compiled, 2, wrt="gain")["charge", "gain"][-1] == pytest.approx(1)
    with pytest.raises(ac.ModelError, match="L is zero"):
        ac.sensitivities(compiled, 2, wrt="L")


def test_an_optimum_with_a_zero_parameter():
    def equations(m, eq):
        eq.add(m.L * der(m.i) + m.i == m.u, der(m.x) == m.i)

    compiled = system(equations, L=ac.param(0.0), u=ac.input(0.0), i=ac.var(), x=ac.var(start=0))
    m = compiled.model
    best = (
        ac.OptimalControl(compiled, [m.u], horizon=1, steps=4).minimize(integral=m.u**2, final=(m.x - 1) ** 2).solve()
    )
    assert best.cost == pytest.approx(0.5)


def test_an_optimum_through_an_ideal_switch_is_refused():
    def equations(m, eq):
        eq.add(der(m.q) == m.u - m.dp, where(T > 1, m.q, m.dp) == 0)

    compiled = system(equations, u=ac.input(1.0), q=ac.var(start=0), dp=ac.var())
    m = compiled.model
    with pytest.raises(ac.ModelError, match=r"(?s)which variables are states.*time > 1"):
        ac.OptimalControl(compiled, [m.u], horizon=2, steps=4).minimize(integral=(m.q - 1) ** 2).solve()


def test_a_dog_clutch_keeps_the_momentum():
    def equations(m, eq):
        eq.add(der(m.a) == 1 - m.torque, 3 * der(m.b) == m.torque)
        eq.add(where((T > 2) & (T < 4), m.a - m.b, m.torque) == 0)

    r = system(equations, a=ac.var(start=2), b=ac.var(start=0), torque=ac.var()).simulate(5, step=1)
    assert r["a"] == pytest.approx([2, 3, 1, 1.25, 1.5, 2.5])
    assert r["b"] == pytest.approx([0, 0, 1, 1.25, 1.5, 1.5])
    assert r["torque"][3] == pytest.approx(0.75)


def test_a_resistance_that_is_zero_from_a_point_on_shares_the_charge():
    def equations(m, eq):
        eq.add(der(m.a) == -m.i, 2 * der(m.b) == m.i, m.R * m.i == m.a - m.b)

    compiled = system(equations, a=ac.var(start=3), b=ac.var(start=0), i=ac.var(), R=ac.param(1.0))
    r = compiled.simulate(2, start=compiled.simulate(1).at(1), params={"R": 0})
    assert (r["a"][0], r["b"][-1]) == pytest.approx((1, 1))


def test_a_switch_that_an_input_works():
    def equations(m, eq):
        eq.add(der(m.i) == 1 - m.v, m.on * m.v + (1 - m.on) * m.i == 0)

    compiled = system(equations, i=ac.var(), v=ac.var(), on=ac.input(1.0))
    r = compiled.simulate(3, step=0.5, inputs={"on": ac.Series([0, 1, 2], [1, 0, 1], hold=True)})
    assert r["i"] == pytest.approx([0, 0.5, 0, 0, 0, 0.5, 1])
    with pytest.raises(ac.ModelError, match="on is zero"):
        ac.linearize(compiled, at=r.at(1.5))


def test_a_friction_clutch_locks_and_slips_again():
    def equations(m, eq):
        eq.add(der(m.a) == T / 2 - m.torque, der(m.b) == m.torque, m.torque == ac.sign(m.a - m.b))

    r = system(equations, a=ac.var(start=1.75), b=ac.var(start=0), torque=ac.var()).simulate(6, step=1)
    assert (r["a"] - r["b"])[1:] == pytest.approx([0, 0, 0, 0, 0.25, 1], abs=1e-5)
    assert r["torque"][2] == pytest.approx(0.5)


def diode(eq, s, voltage, current, on=0.0, off=0.0):
    blocks = s < 0
    eq.add(voltage == s * where(blocks, 1, on), current == s * where(blocks, off, 1))


def test_a_freewheeling_diode_takes_over_the_current_of_a_coil():
    def equations(m, eq):
        eq.add(where(T % 2 < 1, m.v - 1, m.supply) == 0, der(m.i) == m.v - m.i)
        diode(eq, m.s, -m.v, m.i - m.supply)

    r = system(equations, i=ac.var(start=0), v=ac.var(), supply=ac.var(), s=ac.var()).simulate(4, step=1)
    expected = [0.0]
    for drive in (1, 0, 1, 0):
        expected.append(drive + (expected[-1] - drive) / np.e)
    assert r["i"] == pytest.approx(expected, rel=1e-4)


def test_a_bridge_of_ideal_diodes_charges_a_capacitor():
    def equations(m, eq):
        source = ac.sin(T)
        eq.add(10 * der(m.v) == m.i[0] + m.i[1] - m.v, m.i[0] + m.i[1] == m.i[2] + m.i[3])
        for k, voltage in enumerate([source - m.low - m.v, -m.low - m.v, m.low - source, m.low]):
            diode(eq, m.s[k], voltage, m.i[k])

    r = system(equations, v=ac.var(start=0), low=ac.var(), i=ac.var(shape=4), s=ac.var(shape=4)).simulate(12, step=0.1)
    leave = np.pi - np.arctan(10)
    decay = np.sin(leave) * np.exp(-((r.time - leave) % np.pi) / 10)
    assert r["v"] == pytest.approx(np.maximum(np.abs(np.sin(r.time)), np.where(r.time > leave, decay, 0)), abs=1e-5)


@pytest.mark.parametrize("leak", [1e-5, 0])
def test_a_six_pulse_bridge(leak):
    def equations(m, eq):
        phases = 400 * np.sqrt(2 / 3) * ac.sin(100 * np.pi * T - 2 * np.pi / 3 * np.arange(3))
        eq.add(60e-6 * der(m.i) == phases - m.node, m.i == m.up - m.down, m.up.sum() == m.down.sum())
        eq.add(15e-3 * der(m.v) == m.up.sum() - 500, der(m.area) == m.v)
        for k in range(3):
            diode(eq, m.s[k], m.node[k] - m.low - m.v, m.up[k], leak, leak)
            diode(eq, m.s[3 + k], m.low - m.node[k], m.down[k], leak, leak)

    arrays = {name: ac.var(shape=3) for name in ("node", "up", "down")}
    fields = {"i": ac.var(shape=3, start=0), "v": ac.var(start=540), "area": ac.total(), "s": ac.var(shape=6)}
    r = system(equations, low=ac.var(), **arrays, **fields).simulate(0.1, step=0.02)
    # By implicit Euler steps of 2 us on the complementarity problem. A constant link current would give 531.2 V.
    assert np.diff(r["area"])[-1] / 0.02 == pytest.approx(529.72, abs=0.02)
