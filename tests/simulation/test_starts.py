"""Initialization and steady states."""

import numpy as np
import pytest
from helpers import line_of, system
from mechanisms import Pendulum
from test_events import Well

import acausal as ac
from acausal import der
from acausal.library.control import PID


def feedback(m, eq):
    eq.add(der(m.x) == -m.x + m.j, m.j == -2 * m.x)


def test_a_start_value_gives_way_to_the_equations():
    r = system(feedback, j=ac.var(start=0), x=ac.var(start=1)).simulate(1, rtol=1e-9)
    assert r["j"][0] == -2
    assert r["x"] == pytest.approx(np.exp(-3 * r.time))


def test_the_start_of_an_algebraic_variable_is_kept_where_there_is_freedom():
    assert system(feedback, x=ac.var(), j=ac.var(start=6)).simulate(1)["x"][0] == -3


def test_a_keyword_outranks_a_declared_start_and_the_loss_is_noted():
    class Store(ac.Model):
        volume: ac.Var = ac.var(start=0)
        level: ac.Var = ac.var()

        def equations(self, eq):
            eq.add(der(self.volume) == 0, self.volume == self.level**3)

    r = ac.compile(Store(level=2)).simulate(1)
    assert r["level"] == pytest.approx(2)
    assert "volume = 8" in r.notes[0]


def test_initial_equations_in_conflict_are_both_named():
    def equations(m, eq):
        feedback(m, eq)
        eq.initial(m.x == 1)
        eq.initial(m.j == 0)

    with pytest.raises(ac.InitializationError) as caught:
        system(equations, x=ac.var(), j=ac.var()).simulate(1)
    assert line_of("m.x == 1", equations) in str(caught.value)
    assert line_of("m.j == 0", equations) in str(caught.value)


def test_initial_equations_outrank_starts_and_follow_parameters():
    def equations(m, eq):
        eq.add(der(m.x) == m.k - m.x**2, der(m.y) == 0)
        eq.initial(der(m.x) == 0, m.d == 2 * m.x)

    compiled = system(equations, k=ac.param(4), x=ac.var(start=1), y=ac.var(start=7), d=ac.discrete(0))
    first = compiled.simulate(1, params={"k": 9}).at(0)
    assert [first[name] for name in "xyd"] == pytest.approx([3, 7, 6])


@pytest.mark.parametrize(
    ("seed", "root"), [({"guess": -1}, -2), ({"guess": 1}, 2), ({"start": -5}, -2), ({"max": -0.1}, -2)]
)
def test_a_guess_is_not_lost(seed, root):
    assert system(lambda m, eq: eq.add(m.z**2 == 4), z=ac.var(**seed)).simulate(1)["z"] == pytest.approx(root)


def test_a_guess_survives_aliases_and_loops():
    aliased = system(lambda m, eq: eq.add(m.a**2 == 4, m.a + m.b == 0), a=ac.var(), b=ac.var(guess=1))
    assert aliased.simulate(1)["b"] == pytest.approx(2)
    looped = system(lambda m, eq: eq.add(m.a * m.b == 8, m.b == 2 * m.a), a=ac.var(), b=ac.var(guess=-1))
    assert looped.simulate(1)["b"] == pytest.approx(-4)


@pytest.mark.parametrize(
    ("law", "root"),
    [
        (lambda z: z * abs(z) == -9, -3),
        (lambda z: ac.sqrt(z) == 30, 900),
        (lambda z: ac.log(z) == -20, np.exp(-20)),
        (lambda z: ac.exp(z / 0.026) == 1e12, 0.026 * np.log(1e12)),
        (lambda z: ac.atan(z - 50) == 0, 50),
        (lambda z: 1 / z == 1e-6, 1e6),
    ],
)
def test_awkward_equations_start_without_a_guess(law, root):
    assert system(lambda m, eq: eq.add(law(m.z)), z=ac.var()).simulate(1)["z"] == pytest.approx(root, rel=1e-9, abs=0)


@pytest.mark.parametrize("step", [1, 0.3, 0.001])
def test_rows_are_in_step(step):
    def equations(m, eq):
        eq.add(der(m.x) == 1, m.z == 2 * m.x, m.w**3 + m.w == m.x)

    r = system(equations, x=ac.var(start=3), z=ac.var(start=0), w=ac.var()).simulate(1, step=step)
    assert (r.time[0], r.time[-1]) == (0, 1)
    assert r["x"] == pytest.approx(3 + r.time)
    assert (r["z"] == 2 * r["x"]).all()
    assert r["w"] ** 3 + r["w"] == pytest.approx(r["x"], rel=1e-12)


def draining(outflow):
    def equations(m, eq):
        eq.add(der(m.h) == m.q - outflow(m), der(m.passed) == m.q)

    return system(equations, q=ac.input(1), k=ac.param(0.5), h=ac.var(start=0), passed=ac.total())


@pytest.mark.parametrize(
    ("outflow", "level"),
    [
        (lambda m: m.k * ac.sqrt(m.h), 4),
        (lambda m: m.k * ac.maximum(m.h - 3, 0) ** 1.5, 3 + 2 ** (2 / 3)),
        (lambda m: ac.where(m.h > 3, m.k * (m.h - 3), 0), 5),
        (lambda m: ac.where(m.h > 1, 2 * m.k * m.h - 0.5, m.k * m.h), 1.5),
        (lambda m: ac.clip(m.k * (m.h - 100), 0, 2), 102),
    ],
)
def test_steady_state(outflow, level):
    compiled = draining(outflow)
    assert compiled.steady_state()["h"] == pytest.approx(level)
    point = compiled.steady_state(inputs={"q": 1.5}, params={"k": 2})
    assert compiled.simulate(100, start=point)["h"] == pytest.approx(point["h"])


def test_a_run_from_a_steady_state_with_a_new_input():
    compiled = draining(lambda m: m.k * m.h)
    r = compiled.simulate(4, start=compiled.steady_state(params={"k": 1}), inputs={"q": 2}, rtol=1e-9)
    assert r["h"] == pytest.approx(2 - np.exp(-r.time))


def test_the_steady_state_of_a_closed_system_keeps_its_contents():
    def equations(m, eq):
        eq.add(3 * der(m.a) == 0.7 * (m.b - m.a), der(m.b) == 0.7 * (m.a - m.b))

    assert system(equations, a=ac.var(start=1), b=ac.var(start=5)).steady_state()["b"] == pytest.approx(2)


@pytest.mark.parametrize("side", [-1, 1])
def test_the_nearest_steady_state_stable_or_not(side):
    point = ac.compile(Pendulum(x=0.28, y=0.96 * side)).steady_state()
    assert (point["x"], point["y"]) == pytest.approx((0, side), abs=1e-9)


def test_no_steady_state():
    with pytest.raises(ac.InitializationError, match=r"(?s)h keeps changing.*test_starts\.py"):
        draining(lambda m: 1 - 1e-6).steady_state()
    with pytest.raises(ac.InitializationError, match="cycles"):
        ac.compile(Well()).steady_state()


def test_the_steady_state_keeps_contents_that_are_not_linear_in_the_states():
    def equations(m, eq):
        eq.add((1 + m.a) * der(m.a) == 0.01 * (m.b - m.a), der(m.b) == 0.01 * (m.a - m.b))

    level = system(equations, a=ac.var(start=4), b=ac.var(start=0)).steady_state()["b"]
    assert level == pytest.approx(np.sqrt(28) - 2, rel=1e-4)  # 2 h + h**2 / 2 = 12


def test_the_steady_state_behind_many_switches():
    def equations(m, eq):
        spills = ac.where(m.h > 2, (m.h - 2) ** 1.5, 0)
        eq.add(der(m.h) == ac.concatenate(1, spills[:-1]) - spills)

    assert system(equations, h=ac.var(shape=40, start=0)).steady_state()["h"] == pytest.approx(3)


def sampled_loop(**keywords):
    def equations(m, eq):
        eq.add(m.pid.measurement == m.h, 50 * der(m.h) == m.pid.output - m.k * ac.sqrt(m.h))
        eq.when(ac.every(5), set={m.ticks: m.ticks + 1, m.meter: m.meter + m.h, m.mean: 0.9 * m.mean + 0.1 * m.h})

    pid = PID(kp=1, ti=60, period=5, setpoint=4, low=0, **keywords)
    sampled = {name: ac.discrete(0) for name in ("ticks", "meter", "mean")}
    return system(equations, pid=pid, h=ac.var(start=1), k=ac.param(0.5), **sampled)


@pytest.mark.parametrize(("keywords", "level"), [({"high": 5}, 4), ({"high": 5, "td": 4}, 4), ({"high": 0.75}, 2.25)])
def test_a_sampled_controller_comes_to_rest_but_a_counter_and_a_meter_do_not(keywords, level):
    compiled = sampled_loop(**keywords)
    rest = compiled.steady_state()
    assert (rest["h"], rest["mean"], rest["ticks"], rest["meter"]) == pytest.approx((level, level, 0, 0))
    assert compiled.simulate(100, start=rest)["h"] == pytest.approx(level)


def test_the_steady_state_of_a_sampled_loop_has_sensitivities_and_can_be_trimmed():
    compiled = sampled_loop(high=5)
    s = ac.sensitivities(compiled, 20, wrt="k", start="steady")
    assert (s["h", "k"][-1], s["pid.output", "k"][-1]) == pytest.approx((0, 2), abs=1e-4)
    assert ac.trim(compiled, {"pid.output": 1.5}, "pid.setpoint")["h"] == pytest.approx(9)
