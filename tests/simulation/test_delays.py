"""`ac.delay`, against solutions by the method of steps and by characteristic roots."""

import math

import numpy as np
import pytest
from helpers import system
from scipy.special import lambertw

import acausal as ac
from acausal import der, where
from acausal.library import control

T = ac.time


def late():
    def equations(m, eq):
        eq.add(der(m.x) == m.u - m.k * ac.delay(m.x, m.lag))

    return system(equations, x=ac.var(start=1), u=ac.input(0.0), k=ac.param(1.0), lag=ac.param(1.0, min=0))


def by_steps(t, k=1.0, lag=1.0):
    return sum((-k) ** n * np.maximum(t - (n - 1) * lag, 0) ** n / math.factorial(n) for n in range(30))


@pytest.mark.parametrize(("step", "solver"), [(None, "idas"), (10, "idas"), (0.37, "rodas4")])
def test_a_delay_in_a_loop(step, solver):
    r = late().simulate(10, step=step, solver=solver)
    assert r["x"] == pytest.approx(by_steps(r.time), abs=2e-5)
    assert (r.names, r.events) == (["x", "u"], [])


@pytest.mark.parametrize("lag", [0, 1e-7, 1e-3, 0.02])
def test_a_delay_far_shorter_than_the_steps(lag):
    windows = []
    r = late().simulate(100, step=10, params={"lag": lag, "k": 0.02}, progress=windows.append)
    root = lambertw(-0.02 * lag).real / lag if lag else -0.02
    weight = 1 / (1 + root * lag) * (-0.02 / root)
    assert r["x"][1:] == pytest.approx(weight * np.exp(root * r.time[1:]), rel=2e-5)


@pytest.mark.parametrize("lag", [10, 1e-4, 0])
def test_a_short_pulse_comes_through_a_dead_time_whole(lag):
    def equations(m, eq):
        eq.add(der(m.area) == m.pipe.y, der(m.moment) == m.pipe.y * T)

    compiled = system(equations, pipe=control.DeadTime(delay=lag), area=ac.var(), moment=ac.var())
    r = compiled.simulate(1000, step=1000, inputs={"pipe.u": ac.Series([0, 5, 5.3], [0, 1, 0], hold=True)})
    assert (r["area"][-1], r["moment"][-1]) == pytest.approx((0.3, 0.3 * (5.15 + lag)), rel=2e-6)


def test_delays_that_vary_with_the_time_and_with_a_state():
    def equations(m, eq):
        eq.add(der(m.x) == ac.cos(T), m.y == ac.delay(m.x, 2 + 1.5 * ac.sin(2 * T)), m.z == ac.delay(T**2, m.x**2))
        eq.add(m.jump == ac.delay(where(T > 3, 1, 0), 2 + 1.5 * ac.sin(2 * T)))

    r = system(equations, x=ac.var(), y=ac.var(), z=ac.var(), jump=ac.var()).simulate(12, step=0.11)
    then = r.time - 2 - 1.5 * np.sin(2 * r.time)  # which also runs backwards
    assert r["y"] == pytest.approx(np.sin(np.maximum(then, 0)), abs=2e-5)
    assert r["z"] == pytest.approx((r.time - np.sin(r.time) ** 2) ** 2, abs=1e-3)
    assert r["jump"].tolist() == (then > 3).tolist()


def test_a_delayed_discrete_variable_stays_discrete():
    def equations(m, eq):
        seen = ac.delay(m.on, 0.25)
        eq.add(der(m.h) == where(seen == 1, -1, 1))
        eq.when(m.h > 1, set={m.on: 1})
        eq.when(m.h < 1, set={m.on: 0})
        eq.when(seen > 0, set={m.starts: m.starts + 1, m.peak: ac.delay(m.h, 0.1)})

    r = system(equations, h=ac.var(), on=ac.discrete(0), starts=ac.discrete(0), peak=ac.discrete(0)).simulate(5.5)
    assert (r["h"].max(), r["h"][-1], r["starts"][-1], r["peak"][-1]) == pytest.approx((1.25, 1, 5, 1.15), abs=6e-3)


def test_a_loop_with_no_state_a_nested_delay_and_a_corner():
    def equations(m, eq):
        eq.add(m.y == where(T < 0.5, 1, 2) + 0.5 * ac.delay(m.y, 1), der(m.x) == 1)
        eq.add(m.z == ac.delay(ac.delay(ac.maximum(m.x - 0.7, 0), 1), 0.5))

    r = system(equations, y=ac.var(), x=ac.var(), z=ac.var()).simulate(4, step=1)
    assert r["y"] == pytest.approx([2, 3, 3.5, 3.75, 3.875])
    assert r["z"] == pytest.approx([0, 0, 0, 0.8, 1.8], abs=1e-5)


def test_a_loop_that_fixes_no_start_has_its_start_value_as_its_past():
    r = system(lambda m, eq: eq.add(m.y == ac.delay(m.y, 1) + 1), y=ac.var(start=5)).simulate(2, step=1)
    assert r["y"] == pytest.approx([6, 7, 8])


def test_a_run_goes_on_from_a_point_with_its_history():
    compiled = late()
    first = compiled.simulate(4, step=0.5)
    for point in (first.at(2.5), compiled.simulate(3, step=0.5, start=first.at(0.5)).at(3)):
        assert compiled.simulate(6, start=point)["x"][-1] == pytest.approx(by_steps(6), abs=2e-5)


def test_a_steady_state_passes_the_signal_on_and_has_always_been_so():
    compiled = late()
    rest = compiled.steady_state(inputs={"u": 3})
    assert rest["x"] == pytest.approx(3)
    assert compiled.simulate(3, start=rest, inputs={"u": 2})["x"][-1] == pytest.approx(2 + by_steps(3), abs=2e-5)
    assert ac.trim(compiled, {"x": 2}, "u", params={"k": 0.5})["u"] == pytest.approx(1)


def test_a_negative_delay_is_named():
    with pytest.raises(ac.SimulationError, match=r"(?s)zero or more.*delay\(time, 1 - time\)"):
        system(lambda m, eq: eq.add(m.y == ac.delay(T, 1 - T)), y=ac.var()).simulate(2)


def test_sensitivities_and_calibration():
    compiled = late()
    s = ac.sensitivities(compiled, 4.2, step=0.7, wrt=["k", "lag"])
    h = 1e-6
    assert s["x", "k"] == pytest.approx((by_steps(s.time, k=1 + h) - by_steps(s.time)) / h, abs=1e-4)
    assert s["x", "lag"] == pytest.approx((by_steps(s.time, lag=1 + h) - by_steps(s.time)) / h, abs=1e-4)
    times = np.array([0.5, 1.3, 2.2, 3, 4.1])
    fit = ac.calibrate(compiled, fit=["k", "lag"], measured={"x": (times, by_steps(times, 0.8, 1.2))})
    assert (fit["k"], fit["lag"]) == pytest.approx((0.8, 1.2), rel=1e-4)


def test_the_linear_model_has_the_frequency_response_of_the_delay():
    for order, tolerance in ((4, 1e-4), (7, 1e-9)):
        linear = ac.linearize(late(), at="steady", outputs="x", params={"lag": 2}, pade=order)
        response = linear.C @ np.linalg.solve(1j * np.eye(1 + order) - linear.A, linear.B) + linear.D
        assert response[0, 0] == pytest.approx(1 / (1j + np.exp(-2j)), rel=10 * tolerance)


def carried(lag=2.0):
    def equations(m, eq):
        eq.add(der(m.x) == ac.delay(m.u, m.lag))

    return system(equations, x=ac.var(start=0), u=ac.input(0.0), lag=ac.param(lag))


@pytest.mark.parametrize("options", [{}, {"degree": 1}, {"method": "shooting"}])
def test_an_optimum_through_a_delay(options):
    compiled = carried()
    m = compiled.model
    problem = ac.OptimalControl(compiled, [m.u], horizon=10, steps=10, **options)
    best = problem.minimize(integral=m.u**2, final=(m.x - 1) ** 2).solve()
    assert best.cost == pytest.approx(1 / 9, rel=1e-5)
    assert best.controls["u"].values == pytest.approx([1 / 9] * 8 + [0, 0], abs=1e-5)


def test_an_optimum_with_a_delayed_state_between_steps_and_a_history():
    compiled = late()
    m = compiled.model
    start = compiled.simulate(1.5, params={"lag": 0.7}).at(1.5)
    problem = ac.OptimalControl(compiled, [m.u], horizon=4, steps=16, start=start)
    replay = problem.minimize(integral=m.u**2 + (m.x - 1) ** 2).solve().replay()
    assert replay.gap < 1e-4
    assert replay.cost_gap < 1e-4
    with pytest.raises(ac.ModelError, match=r"(?s)delay\(x, lag\).*horizon is free"):
        ac.OptimalControl(compiled, [m.u], horizon=(1, 4), steps=4).minimize(final=m.x**2).solve()


@pytest.mark.parametrize("mode", ["nonlinear", "linear"])
@pytest.mark.parametrize("same_system", [True, False])
def test_mpc_remembers_what_is_on_its_way(mode, same_system):
    compiled = carried()
    m = compiled.model
    problem = ac.OptimalControl(compiled, {m.u: (-0.5, 0.5)}, horizon=6, steps=6)
    mpc = ac.MPC(problem.minimize(integral=1e-6 * m.u**2).subject_to(m.x <= 1).minimize(integral=-m.x), mode=mode)
    loop = mpc.run(8, plant=compiled if same_system else carried(), step=1)
    assert loop["x"] == pytest.approx([0, 0, 0, 0.5, 1, 1, 1, 1, 1], abs=1e-3)


def test_a_filter_follows_a_delayed_input():
    estimator = ac.KalmanFilter(
        carried(), sensors={"x": 0.1}, uncertain={"x": 1.0}, inputs={"u": ac.Series([0, 1], [0, 1], hold=True)}
    )
    times = np.arange(7.0)
    assert estimator.run({"x": (times, 0.5 + np.maximum(times - 3, 0))})["x"][-1] == pytest.approx(3.5, abs=1e-3)
