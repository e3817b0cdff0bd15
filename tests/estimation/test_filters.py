"""The extended Kalman filter and moving-horizon estimation. All data are synthetic."""

from functools import partial

import numpy as np
import pytest
from helpers import system
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.optimize import least_squares

import acausal as ac
from acausal import der
from acausal.library import water

both = pytest.mark.parametrize("kind", [ac.KalmanFilter, partial(ac.MovingHorizon, window=4)], ids=["EKF", "MHE"])


def cascade():
    """Linear, with an unknown load, an output that the input feeds through to, and a state in millimetres."""

    def equations(m, eq):
        eq.add(der(m.a) == m.u + m.load - 0.5 * m.a, der(m.b) == 0.5 * m.a - 0.2 * m.b, m.y == m.a + 2 * m.b + m.u)

    fields = {"u": ac.input(0.0), "load": ac.param(0.0), "a": ac.var(start=1.0), "y": ac.var()}
    return system(equations, b=ac.var(start=0.0, unit="mm"), **fields)


@both
def test_on_a_linear_model_it_is_the_kalman_filter(kind):
    """With uneven times, missing readings, and an input that changes at each sample."""
    estimator = kind(
        cascade(),
        sensors={"y": 0.2, "b": 100},
        uncertain={"a": 1.0, "b": 500, "load": 0.3},
        drift={"a": 0.1, "load": 0.02},
        rtol=1e-10,
    )
    rates = np.array([[-0.5, 0, 1, 1], [0.5, -0.2, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    x, covariance, t = np.array([1.0, 0, 0]), np.diag([1, 0.5, 0.3]) ** 2, 0.0
    chance = np.random.default_rng(0)
    for k in range(14):
        dt, u, readings = chance.uniform(0.3, 2) * bool(k), chance.normal(), chance.normal(2, 1, 2)
        seen = np.array([k % 3 != 1, k % 4 != 1])
        step, t = expm(rates * dt)[:3], t + dt
        x, covariance = step @ [*x, u], step[:, :3] @ covariance @ step[:, :3].T + np.diag([0.1, 0, 0.02]) ** 2 * dt
        sensing = np.array([[1.0, 2, 0], [0, 1, 0]])[seen]
        surprise = (readings - [u, 0])[seen] - sensing @ x
        spread = sensing @ covariance @ sensing.T + np.diag(np.array([0.2, 0.1])[seen] ** 2)
        gain = covariance @ sensing.T @ np.linalg.inv(spread)
        x, covariance = x + gain @ surprise, covariance - gain @ spread @ gain.T

        y, b = np.where(seen, readings, np.nan)
        estimate = estimator.update(t, {"y": y, "b": 1000 * b}, inputs={"u": u})
        units = np.array([1, 1000, 1])
        assert_allclose([estimate[name] for name in ("a", "b", "load")] / units, x, atol=1e-7)
        assert_allclose(estimate.covariance("a", "b", "load") / np.outer(units, units), covariance, atol=1e-7)
        assert_allclose(list(estimate.innovations.values()), surprise / np.sqrt(np.diag(spread)), atol=1e-6)


def test_a_whole_window_is_the_most_likely_course():
    compiled = system(lambda m, eq: eq.add(der(m.x) == -m.k * m.x**2), k=ac.param(0.2), x=ac.var(start=1.0))
    time = np.arange(6.0)
    y = 3 / (1 + 1.5 * time) + np.random.default_rng(0).normal(0, 0.05, 6)
    estimator = ac.MovingHorizon(compiled, window=6, sensors={"x": 0.05}, uncertain={"x": 2.0, "k": 0.5})
    history = estimator.run({"x": (time, y)})
    best = least_squares(
        lambda p: [(p[0] - 1) / 2, (p[1] - 0.2) / 0.5, *(1 / (1 / p[0] + p[1] * time) - y) / 0.05], [1, 1]
    )
    deviation = np.sqrt(np.linalg.inv(best.jac.T @ best.jac)[1, 1])
    assert history["k"][-1] == pytest.approx(best.x[1], abs=0.02 * deviation)
    assert history.std("k")[-1] == pytest.approx(deviation, rel=0.01)


@both
def test_a_static_model_with_bounds(kind):
    fields = {"a": ac.input(0.5, min=0), "b": ac.input(0.5), "total": ac.var()}
    compiled = system(lambda m, eq: eq.add(m.total == m.a + m.b), **fields)
    arguments = {"sensors": {"total": 1.0}, "uncertain": {"a": 1.0, "b": 1.0}}
    estimate = kind(compiled, **arguments).update(0, {"total": 4.0})
    assert_allclose([estimate["a"], estimate.std("a")], [1.5, np.sqrt(2 / 3)])
    estimate = kind(compiled, **arguments).update(0, {"total": -5.0})
    assert_allclose([estimate["a"], estimate["b"]], [0, (0.5 - 5) / 2], atol=1e-9)
    estimate = kind(compiled, bounds={"total": (None, 2)}, **arguments).update(0, {"total": 4.0})
    assert_allclose([estimate["a"], estimate["b"]], [1, 1])


@both
def test_an_inflow_is_found_through_the_switching_of_a_pump(kind):
    def equations(m, eq):
        eq.add(der(m.h) == m.inflow - 3 * m.on)
        eq.when(m.h > 2, set={m.on: 1})
        eq.when(m.h < 0.5, set={m.on: 0})

    compiled = system(equations, inflow=ac.input(0.7), h=ac.var(start=1.0), on=ac.discrete(0))
    truth = compiled.simulate(12, step=0.4, inputs={"inflow": 1.1})
    estimator = kind(compiled, sensors={"h": 0.02}, uncertain={"inflow": 0.5})
    history = estimator.run({"h": (truth.time, np.random.default_rng(0).normal(truth["h"], 0.02))}, outputs="on")
    assert abs(history["inflow"][-1] - 1.1) < 3 * history.std("inflow")[-1] < 0.01
    assert (history["on"] == truth["on"]).mean() > 0.9


def test_a_pendulum_stays_on_its_circle():
    def equations(m, eq):
        eq.add(der(m.x) == m.u, der(m.y) == m.v, der(m.u) == -m.f * m.x, der(m.v) == -m.f * m.y - 9.81)
        eq.add(m.x**2 + m.y**2 == 1)
        eq.initial(m.y == m.height, m.v == 0)

    compiled = system(equations, height=ac.param(-0.3), x=ac.var(guess=1.0), **{name: ac.var() for name in "yuvf"})
    truth = compiled.simulate(3, step=0.1, params={"height": -0.2})
    estimator = ac.KalmanFilter(compiled, sensors={"x": 0.01}, uncertain={"height": 0.2}, drift={"u": 0.01, "v": 0.01})
    history = estimator.run({"x": (truth.time, np.random.default_rng(0).normal(truth["x"], 0.01))}, outputs="y")
    assert_allclose(history["x"] ** 2 + history["y"] ** 2, 1)
    assert_allclose(history["y"][10:], truth["y"][10:], atol=0.02)


class Overflow(ac.Model):
    substances: tuple[str, ...] = ("salt",)

    def build(self):
        self.town = water.FlowSource(flow=0.3, concentration={"salt": 0.5})
        self.basin = water.Tank(area=400, depth=1.1, concentration={"salt": 2.0})
        self.weir = water.Weir(crest=1.0, width=4)
        self.river = water.FreeOutfall(level=0)

    def equations(self, eq):
        eq.connect(self.town.port, self.basin.inlet)
        eq.connect(self.basin.outlet, self.weir.inlet)
        eq.connect(self.weir.outlet, self.river.port)


def test_variables_that_are_no_states_stand_for_them():
    m = Overflow()
    salt = m.basin.concentration["salt"]
    compiled = ac.compile(m)
    estimate = ac.KalmanFilter(compiled, sensors={salt: 1.0}, uncertain={salt: 0.3}).estimate
    assert_allclose([estimate.std(salt), estimate.std(m.basin.depth)], [0.3, 0])
    estimate = ac.KalmanFilter(compiled, sensors={salt: 1.0}, uncertain={salt: 0.3, m.basin.depth: 0.1}).estimate
    assert_allclose(estimate.covariance(salt, m.basin.depth), np.diag([0.09, 0.01]), atol=1e-9)


def test_a_level_gives_the_inflow_and_a_run_goes_on_from_the_estimate(tmp_path):
    m = Overflow()
    compiled = ac.compile(m)
    truth = compiled.simulate(3600, step=60, inputs={m.town.flow: ac.Series([0, 1200], [0.3, 0.8], hold=True)})
    level = np.random.default_rng(0).normal(truth[m.basin.level], 0.002)
    level[30:36] = np.nan
    estimator = ac.KalmanFilter(compiled, sensors={m.basin.level: 0.002}, drift={m.town.flow: 0.003})
    history = estimator.run({m.basin.level: (truth.time, level)})
    low, high = history.interval(m.town.flow)
    assert ((low < 0.8) & (high > 0.8) & (high - low < 0.15))[history.time > 2400].all()
    onwards = compiled.simulate(20000, start=estimator.estimate)
    assert onwards[m.weir.flow][-1] == pytest.approx(history[m.town.flow][-1], rel=1e-4)
    assert len(history.plot(path=tmp_path / "history.png").axes) == 2


@both
def test_mpc_holds_its_target_against_a_load_that_only_the_filter_knows(kind):
    compiled = cascade()
    m = compiled.model
    problem = ac.OptimalControl(compiled, controls={m.u: (-5, 5)}, horizon=8.0, steps=8)
    problem.minimize(integral=(m.a - 2) ** 2)
    estimator = kind(compiled, sensors={m.y: 0.01}, uncertain={m.load: 1.0})
    loop = ac.MPC(problem).run(12, params={m.load: -0.8}, noise={m.y: 0.01}, estimator=estimator)
    assert estimator.estimate.params == pytest.approx({"load": -0.8}, abs=0.005)
    assert loop[m.a][-1] == pytest.approx(2, abs=0.01)


def test_a_sampled_model_with_an_array_in_degrees():
    def equations(m, eq):
        eq.when(ac.every(1, 1), set={m.T: (m.T + ac.quantity(20, "degC")) / 2})

    compiled = system(equations, T=ac.discrete(40, unit="degC", shape=2))
    estimator = ac.KalmanFilter(compiled, sensors={"T": 1.0}, uncertain={"T": [4.0, 8.0]})
    estimate = estimator.update(2, {"T": [27, None]})
    assert_allclose([estimate["T"], estimate.std("T")], [[26, 25], [np.sqrt(0.5), 2]])


def test_a_long_series_is_followed_and_stays_whole_in_the_estimate():
    compiled = system(lambda m, eq: eq.add(der(m.x) == m.u), u=ac.input(), x=ac.var(start=0.0))
    time = np.arange(100.0)
    estimator = ac.KalmanFilter(compiled, sensors={"x": 1.0}, drift={"x": 2.0}, inputs={"u": ac.Series(time, time % 2)})
    estimator.update(10.5)
    estimate = estimator.update(20)
    assert_allclose([estimate["x"], estimate.std("x")], [10, 2 * np.sqrt(20)], rtol=1e-5)
    assert compiled.simulate(90, start=estimate)["x"][-1] == pytest.approx(45, rel=1e-5)


def test_wrong_arguments_leave_the_filter_as_it_was():
    compiled = cascade()
    with pytest.raises(ac.ModelError, match="something to estimate"):
        ac.KalmanFilter(compiled, sensors={"y": 1.0})
    with pytest.raises(ac.ModelError, match="window is a count"):
        ac.MovingHorizon(compiled, window=0, sensors={"y": 1.0}, drift={"a": 1.0})
    estimator = ac.KalmanFilter(compiled, sensors={"y": 1.0}, drift={"u": 1.0})
    before = estimator.update(5, {"y": None})
    for arguments, message in [
        ({"time": 4}, "cannot be updated at 4"),
        ({"time": 6, "readings": {"a": 1.0}}, "a was not in sensors="),
        ({"time": 6, "readings": {"y": np.inf}}, "The reading of y is inf"),
        ({"time": 6, "inputs": {"u": 1.0}}, "u is being estimated"),
    ]:
        with pytest.raises(ac.AcausalError, match=message):
            estimator.update(**arguments)
    assert (estimator.estimate.time, estimator.estimate["a"]) == (5, before["a"])


def test_a_moving_horizon_fits_the_stretch_before_its_first_sample():
    decay = system(lambda m, eq: eq.add(ac.der(m.x) == -m.k * m.x), k=ac.param(1.0, min=0), x=ac.var(start=1.0))
    estimator = ac.MovingHorizon(decay, window=5, sensors={"x": 0.001}, uncertain={"k": 1.0})
    times = np.array([1.0, 2.0, 3.0])
    assert estimator.run({"x": (times, np.exp(-times / 2))})["k"] == pytest.approx([0.5] * 3, abs=1e-3)
