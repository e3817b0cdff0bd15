import numpy as np
import pytest
from helpers import system
from scipy import signal, stats

import acausal as ac
from acausal import der
from acausal.library.control import (
    PID,
    DeadTime,
    GainSchedule,
    Hysteresis,
    Lag,
    Median,
    MovingAverage,
    Noise,
    PumpLoop,
    PumpSelector,
    PumpStation,
    RateLimit,
    lambda_tuning,
)
from acausal.library.water import FixedLevel, Pump, TwoPointCurve


def steps(*pairs):
    return ac.Series(*zip(*pairs, strict=True), hold=True)


def response(block, stop, step, **inputs):
    return ac.compile(block).simulate(stop, step=step, inputs=inputs, rtol=1e-8)


def closed_loop(controller):
    """Around a lag of 10 s with a gain of 2."""
    return system(
        lambda m, eq: eq.add(10 * der(m.y) == 2 * m.pid.output - m.y, m.pid.measurement == m.y),
        y=ac.var(),
        pid=controller,
    )


def test_a_pid_loop_against_its_transfer_function():
    r = closed_loop(PID(kp=3, ti=4, td=0.5, setpoint=1)).simulate(20, step=0.1, rtol=1e-8)
    pi, derivative, lag = np.poly1d([12, 3]), np.poly1d([1.5, 0]), np.poly1d([0.05, 1])
    integrator = np.poly1d([4, 0])
    loop = signal.lti(
        (2 * pi * lag).c, (np.poly1d([10, 1]) * integrator * lag + 2 * (pi * lag + derivative * integrator)).c
    )
    assert r["y"] == pytest.approx(signal.step(loop, T=r.time)[1], abs=1e-6)


def test_a_sampled_pid_against_its_difference_equations():
    r = closed_loop(PID(kp=1, ti=4, td=1, period=0.5, setpoint=1, feedforward=0.1)).simulate(10, step=0.5, rtol=1e-9)
    y, integral, filtered, expected = 0, 0, 0, []
    for _ in r.time:
        slope = (y - filtered) / 0.6
        expected.append(0.1 + (1 - y) + integral - slope)
        integral, filtered = integral + 0.5 * (1 - y) / 4, filtered + 0.5 * slope
        y = 2 * expected[-1] + (y - 2 * expected[-1]) * np.exp(-0.05)
    assert r["pid.output"] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("period", [None, 0.01])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("method", "wound"), [("conditional", 0.5), ("back-calculation", 1), ("none", 10)])
def test_anti_windup(method, wound, sign, period):
    """An error of 0.5 for 20 s winds the integral up until the output is at its limit, or tracks it, or on and on."""
    pid = PID(kp=sign, ti=1, low=-1, high=1, anti_windup=method, period=period, setpoint=0.5)
    r = response(pid, 21, 1, measurement=steps((0, 0), (20.005, 0.6)))
    assert r["integral"][20] == pytest.approx(sign * wound, abs=0.01)
    assert (r["output"][19], r["saturation"][19]) == pytest.approx((sign, sign), abs=0.01)
    assert (sign * r["output"][21] < 1) == (method != "none")


def test_an_outer_loop_freezes_in_one_direction():
    r = response(PID(ti=1), 3, 1, measurement=steps((0, -1), (2, 1)), freeze=steps((0, 0), (1, 1)))
    assert r["integral"] == pytest.approx([0, 1, 1, 0], abs=1e-6)


@pytest.mark.parametrize("period", [None, 1])
def test_the_return_to_automatic_is_bumpless(period):
    inputs = {"pid.manual": steps((0, 1), (50, 0)), "pid.manual_output": 0.2}
    r = closed_loop(PID(kp=1, ti=10, setpoint=1, period=period, has_manual=True)).simulate(200, step=0.5, inputs=inputs)
    assert r["pid.output"][:101] == pytest.approx(0.2)
    assert r["y"][-1] == pytest.approx(1, abs=1e-4)


def test_lag_and_rate_limit():
    jump = steps((0, 1), (1, 3), (5, 0))
    r = response(Lag(time_constant=2), 5, 1, u=jump)
    assert r["y"] == pytest.approx(3 - 2 * np.exp(-np.maximum(r.time - 1, 0) / 2))
    assert response(RateLimit(rising=1, falling=0.5), 8, 1, u=jump)["y"] == pytest.approx(
        [1, 1, 2, 3, 3, 3, 2.5, 2, 1.5], abs=0.01
    )


def test_dead_time_and_moving_average():
    ramp = ac.Series([0, 2, 6, 20], [1, 1, 5, 5])
    r = response(DeadTime(delay=4), 12, 0.13, u=ramp)
    assert r["y"] == pytest.approx(np.interp(r.time - 4, ramp.time, ramp.values))
    r = response(MovingAverage(window=4), 12, 0.2, u=ramp)
    exact = [np.interp(np.linspace(t - 4, t, 40001), ramp.time, ramp.values).mean() for t in r.time]
    assert r["y"] == pytest.approx(exact, abs=1e-4)


def test_hysteresis_schedule_and_median():
    there_and_back = ac.Series([0, 4, 8], [0, 4, 0])
    assert [
        event.time for event in response(Hysteresis(low=1, high=3), 8, 1, u=there_and_back).events
    ] == pytest.approx([0, 3, 7])
    assert response(GainSchedule(edges=[1, 2, 3], gains=[5, 7]), 4, 0.8, u=there_and_back)["y"] == pytest.approx(
        [5, 5, 5, 7, 7, 7]
    )
    for count in range(1, 7):
        values = np.random.default_rng(count).normal(size=count)
        assert response(Median(count=count), 1, 1, u=values)["y"] == pytest.approx(np.median(values))


def test_noise_is_gaussian_white_and_repeatable():
    def drawn(seed, step=1):
        return response(Noise(seed=seed, deviation=2, period=1), 1500, step, u=5)["y"]

    noise = drawn(1)
    assert stats.kstest(noise, stats.norm(5, 2).cdf).pvalue > 0.01
    assert abs(np.corrcoef(noise[1:], noise[:-1])[0, 1]) < 0.1
    assert abs(np.corrcoef(noise, drawn(2))[0, 1]) < 0.1
    assert (drawn(1, step=10) == noise[::10]).all()


def changes(result):
    return [(event.time, event.changes["running"]) for event in result.events]


def test_the_selector_has_hysteresis_and_a_duty_limit():
    selector = PumpSelector(pumps=4, most=3, fewest=0, capacity=1, least_run=0, pause=1, ramp_time=1)
    r = response(selector, 8000, 100, demand=ac.Series([0, 4000, 8000], [0, 4, 0]))
    assert np.array(changes(r)) == pytest.approx(
        np.array([(100, 1), (950, 2), (1900, 3), (6400, 2), (7200, 1), (7950, 0)])
    )
    assert r.at(3000)["setpoint"] == pytest.approx([1, 1, 1, 0], abs=1e-6)


def test_the_selector_keeps_its_times_and_ramps_without_a_dip():
    selector = PumpSelector(pumps=3, capacity=1, least_run=600, least_rest=300, pause=30, ramp_time=100)
    r = response(selector, 1500, 10, demand=steps((0, 0.5), (100, 2.5), (200, 0.5), (800, 1.5)))
    assert changes(r) == [(100, 2), (130, 3), (730, 2), (760, 1), (1060, 2)]
    assert r.at(150)["share"] == pytest.approx([1, 0.5, 0.2], abs=1e-6)
    assert r["setpoint"].sum(axis=1) == pytest.approx(r["demand"])


class Lifted(ac.Model):
    def build(self):
        def loop():
            return PumpLoop(pump=Pump(curve=TwoPointCurve(q1=0, h1=10, q2=2, h2=0)), kp=0.15, least_speed=0.7)

        self.well, self.top = FixedLevel(), FixedLevel(level=5)
        self.station = PumpStation(selector=PumpSelector(pumps=3, capacity=1, fewest=0), make_loop=loop)

    def equations(self, eq):
        eq.connect(self.well.port, self.station.inlet)
        eq.connect(self.station.outlet, self.top.port)


def test_a_station_meets_its_demand_and_says_when_it_cannot():
    demand = steps((0, 0.5), (3000, 2.4), (6000, 5), (9000, 0))
    r = ac.compile(Lifted()).simulate(12000, step=2990, inputs={"station.demand": demand})
    assert r["station.flow"][1:5] == pytest.approx([0.5, 2.4, 3, 0], abs=1e-4)
    assert r["station.saturation"][1:5] == pytest.approx([0, 0, 1, 0], abs=0.01)
    assert r["station.energy"][-1] == pytest.approx(9810 * 5 * r["top.volume"][-1] / 0.7)


def process(integrating):
    def equations(m, eq):
        eq.add(m.delay.u == m.u, der(m.y) == (0.03 * (m.delay.y - 1) if integrating else (3 * m.delay.y - m.y) / 40))

    return system(equations, u=ac.input(1), y=ac.var(unit="l"), delay=DeadTime(delay=10, samples=50))


def test_lambda_tuning_of_a_lag_with_dead_time():
    tuning = lambda_tuning(process(False), "u", "y", 0.5, factor=3, duration=500)
    assert (tuning.gain, tuning.time_constant, tuning.dead_time) == pytest.approx((3, 40, 10), rel=0.02)
    assert (tuning.kp, tuning.ti) == pytest.approx((40 / (3 * 130), 40), rel=0.005)


def test_lambda_tuning_of_an_integrator_with_dead_time():
    tuning = lambda_tuning(process(True), "u", "y", 0.5, integrating=True, largest_error=0.6, load=0.5)
    assert (tuning.gain, tuning.dead_time, tuning.closed_loop_time) == pytest.approx((0.03, 10, 40), rel=0.02)
    assert (tuning.kp, tuning.ti) == pytest.approx((90 / (0.03 * 50**2), 90), rel=0.01)


@pytest.mark.parametrize(
    ("output", "message"), [("level", "never settles"), ("idle", "does not respond"), ("direct", "at once")]
)
def test_a_step_test_that_cannot_tune_says_why(output, message):
    def equations(m, eq):
        eq.add(der(m.level) == m.u, der(m.idle) == -m.idle, m.direct == 2 * m.u)

    with pytest.raises(ac.ModelError, match=message):
        lambda_tuning(system(equations, u=ac.input(0), level=ac.var(), idle=ac.var(), direct=ac.var()), "u", output, 1)
