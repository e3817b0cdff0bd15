import numpy as np
import pytest
from circuits import Capacitor, Inductor, Network, Resistor, Source
from helpers import system
from mechanisms import G, Pendulum
from scipy.integrate import solve_ivp
from scipy.special import ellipj, ellipk

import acausal as ac
from acausal import der
from acausal.library.water import FlowSource, Tank


def energy(r):
    return (r["vx"] ** 2 + r["vy"] ** 2) / 2 + G * r["y"]


@pytest.mark.parametrize("step", [0.1, 100])
def test_pendulum_keeps_its_length_energy_and_phase(step):
    r = ac.compile(Pendulum()).simulate(100, step=step, rtol=1e-9, atol=1e-10)
    assert np.abs(r["x"] ** 2 + r["y"] ** 2 - 1).max() < 1e-8
    assert np.abs(energy(r)).max() < 1e-4
    angle = 2 * np.arcsin(np.sqrt(0.5) * ellipj(ellipk(0.5) - np.sqrt(G) * r.time, 0.5)[0])
    assert r["x"] == pytest.approx(np.sin(angle), abs=1e-3)


def test_pendulum_with_only_rtol_tightened():
    r = ac.compile(Pendulum()).simulate(100, step=0.1, rtol=1e-9)
    assert np.abs(r["x"] ** 2 + r["y"] ** 2 - 1).max() < 1e-8
    assert np.abs(energy(r)).max() < 1e-4


def test_pendulum_goes_over_the_top():
    r = ac.compile(Pendulum(x=0, y=-1, vx=8)).simulate(10, step=0.01, rtol=1e-9, atol=1e-10)
    assert r["y"].max() > 0.999
    assert energy(r) == pytest.approx(32 - G, rel=1e-5)


def test_pendulum_with_every_initial_value_stated():
    class Stated(Pendulum):
        def equations(self, eq):
            super().equations(eq)
            eq.initial(self.x == -1, self.y == 0, self.vx == 0, self.vy == 0)

    r = ac.compile(Stated()).simulate(2, rtol=1e-8)
    assert r["x"][0] == pytest.approx(-1)
    assert np.abs(energy(r)).max() < 1e-4


def test_double_pendulum_against_its_angle_form():
    def equations(m, eq):
        (x1, y1, x2, y2), (a, b) = m.q, m.tension
        forces = [-a * x1 + b * (x2 - x1), -a * y1 + b * (y2 - y1) - G, -b * (x2 - x1), -b * (y2 - y1) - G]
        eq.add(der(m.q) == m.v, der(m.v) == forces, x1**2 + y1**2 == 1, (x2 - x1) ** 2 + (y2 - y1) ** 2 == 1)

    def angles(_, s):
        c, n = np.cos(s[0] - s[1]), np.sin(s[0] - s[1])
        pull = [-n * s[3] ** 2 - 2 * G * np.sin(s[0]), n * s[2] ** 2 - G * np.sin(s[1])]
        return [s[2], s[3], *np.linalg.solve([[2, c], [c, 1]], pull)]

    fields = {"q": ac.var(start=[1, 0, 2, 0], shape=4), "v": ac.var(start=0, shape=4), "tension": ac.var(shape=2)}
    r = system(equations, **fields).simulate(3, step=0.1, rtol=1e-10, atol=1e-11)
    exact = solve_ivp(angles, (0, 3), [np.pi / 2, np.pi / 2, 0, 0], "DOP853", r.time, rtol=1e-12, atol=1e-12).y
    assert r["q[2]"] == pytest.approx(np.sin(exact[0]) + np.sin(exact[1]), abs=1e-5)


class JoinedTanks(ac.Model):
    def build(self):
        self.source, self.a, self.b = FlowSource(flow=1.0), Tank(area=2.0, depth=1.0), Tank(area=3.0)

    def equations(self, eq):
        eq.connect(self.source.port, self.a.inlet)
        eq.connect(self.a.outlet, self.b.inlet)


def test_two_tanks_joined_port_to_port_have_one_state():
    class Joined(ac.Model):
        def build(self):
            self.a, self.b = Tank(area=2.0), Tank(area=3.0)

        def equations(self, eq):
            eq.connect(self.a.outlet, self.b.inlet)

    assert ac.compile(Joined()).states == ["a.volume"]
    r = ac.compile(JoinedTanks()).simulate(10, params={"b.area": 8.0})
    assert r["b.level"] == pytest.approx(1 + r.time / 10)
    assert r["b.inlet.flow"] == pytest.approx(0.8)


def test_a_capacitor_across_a_source_follows_the_slope_of_its_series():
    m = Network(branches=[(Source(), 1, 0), (Capacitor(C=2), 1, 0)])
    r = ac.compile(m).simulate(3, step=0.5, inputs={"parts[0].u": ac.Series([0, 1, 3], [0, 4, 2])})
    assert r["parts[1].p.i"] == pytest.approx([8, 8, -2, -2, -2, -2, 0])


def test_floating_capacitors_in_parallel():
    parts = [(Source(), 1, 0), (Resistor(), 1, 2), (Capacitor(C=1), 2, 3), (Capacitor(C=2), 2, 3), (Resistor(), 3, 0)]
    compiled = ac.compile(Network(branches=parts))
    r = compiled.simulate(5, rtol=1e-8)
    assert len(compiled.states) == 1
    assert r["parts[3].v"] == pytest.approx(1 - np.exp(-r.time / 6), abs=1e-6)


def test_inductors_that_cut_a_network_in_two():
    parts = [
        (Source(), 1, 0),
        (Inductor(L=1), 1, 2),
        (Resistor(R=2), 2, 3),
        (Resistor(R=2), 2, 3),
        (Inductor(L=3), 3, 0),
    ]
    r = ac.compile(Network(branches=parts)).simulate(5, rtol=1e-8)
    assert r["parts[4].i"] == pytest.approx(1 - np.exp(-r.time / 4), abs=1e-6)


def test_a_chain_of_derivatives_of_a_given_signal():
    def equations(m, eq):
        eq.add(m.x[0] == ac.sin(ac.time), der(m.x[:-1]) == m.x[1:])

    r = system(equations, x=ac.var(shape=5)).simulate(3)
    assert r["x[3]"] == pytest.approx(-np.cos(r.time))


SHAPES = ac.Table([0, 0.25, 1], [0, 1, 2])
FUNCTIONS = [
    *(ac.sqrt, ac.exp, ac.log, ac.log10, ac.sin, ac.cos, ac.tan, ac.asin, ac.acos, ac.atan, ac.sinh, ac.cosh),
    *(ac.tanh, lambda x: ac.abs(x - 1), lambda x: x**2.5, lambda x: 2**x, lambda x: x**x, lambda x: 1 / x, SHAPES),
    *(lambda x: ac.atan2(x, 1 - x), lambda x: ac.maximum(x * x, 0.1), lambda x: ac.minimum(x, 0.1), lambda x: x % 0.3),
]


@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_function_and_its_derivative(function):
    def equations(m, eq):
        eq.add(der(m.x) == 1, m.y == function(m.x), m.slope == der(m.y))

    end = system(equations, x=ac.var(start=0.3), y=ac.var(), slope=ac.var()).simulate(0.2, rtol=1e-11).at(0.2)
    assert end["y"] == pytest.approx(function(0.5))
    assert end["slope"] == pytest.approx((function(0.5 + 1e-6) - function(0.5 - 1e-6)) / 2e-6, abs=1e-7)


@pytest.mark.parametrize("order", [1, -1])
def test_a_step_in_an_input_is_shared_by_the_states_that_it_drives(order):
    source, small, large = Source(u=ac.Series([0, 1], [0, 4], hold=True)), Capacitor(C=1), Capacitor(C=3)
    end = ac.compile(Network(branches=[(source, 1, 0), (small, 1, 2), (large, 2, 0)][::order])).simulate(2).at(2)
    assert (end[small.v], end[large.v]) == pytest.approx((3, 1))


def test_an_event_that_moves_a_constraint_warns():
    source = Source(u=ac.where(ac.time > 1, 4, 0))
    with pytest.warns(ac.AcausalWarning, match="t = 1 s, an event moved a constraint"):
        ac.compile(Network(branches=[(source, 1, 0), (Capacitor(), 1, 2), (Capacitor(), 2, 0)])).simulate(2)


def test_a_pendulum_bounces_off_a_wall():
    class Blocked(Pendulum):
        def equations(self, eq):
            super().equations(eq)
            eq.when(self.x < 0, set={self.vx: -self.vx})

    r = ac.compile(Blocked()).simulate(5, rtol=1e-9)
    quarter = ellipk(0.5) / np.sqrt(G)
    assert [event.time for event in r.events] == pytest.approx(quarter * np.array([1, 3, 5, 7]), abs=1e-4)


def test_a_switch_that_makes_the_states_singular():
    def equations(m, eq):
        eq.add(der(m.upper) + der(m.lower) == -1, m.upper == ac.where(m.h > 1, 5 * (m.h - 1), 0), m.lower == m.h)

    r = system(equations, upper=ac.var(start=5), lower=ac.var(), h=ac.var(guess=2)).simulate(6.5, step=0.5)
    assert r["h"] == pytest.approx(np.minimum(2 - r.time / 6, 7 - r.time), abs=1e-5)
