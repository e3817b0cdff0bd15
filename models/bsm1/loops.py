"""The benchmarks' default control loops, with their sensors and actuators."""

from collections.abc import Sequence

import numpy as np

import acausal as ac
from acausal import DAY
from acausal.library.control import PID

MINUTE = 60.0
_MEASURED_IN = ac.quantity(1, "g/m3")


class BenchmarkLoop(ac.Model):
    """A sensor, a PI controller with back-calculation, and an actuator. Its signals are in the benchmark's units.

    The sensor is a row of equal lags. Its noise is added after them, and its range is applied last.
    """

    sensor_lags: Sequence[float]
    actuator_lags: Sequence[float]
    sensor_range: ac.Param = ac.param(unit="g/m3", min=0, description="The most that the sensor can read.")
    deviation: ac.Param = ac.param(unit="g/m3", min=0, description="Standard deviation of the sensor's noise.")
    gain: ac.Param = ac.param(description="Of the controller: its output for each g/m³.")
    integral_time: ac.Param = ac.param(unit="d", min=1e-9, description="Of the controller.")
    tracking_time: ac.Param = ac.param(unit="d", min=1e-9, description="Of its anti-windup.")
    offset: ac.Param = ac.param(description="Its output at the start.")
    most: ac.Param = ac.param(min=0, description="Its greatest output.")
    setpoint: ac.Var = ac.input(unit="g/m3", description="Wanted concentration.")
    concentration: ac.Var = ac.input(unit="g/m3", description="True concentration at the sensor.")
    noise: ac.Var = ac.input(0.0, unit="1", description="Noise with a variance of 1.")
    output: ac.Var = ac.var(unit="1", description="What the actuator delivers.")

    def build(self) -> None:
        self.sensor = ac.var(unit="g/m3", shape=len(self.sensor_lags), start=1.0, description="After each lag.")
        self.actuator = ac.var(shape=len(self.actuator_lags), start=self.offset, description="After each lag.")
        self.controller = PID(
            kp=self.gain,
            ti=self.integral_time,
            tracking_time=self.tracking_time,
            anti_windup="back-calculation",
            bias=self.offset,
            low=0,
            high=self.most,
            setpoint=self.setpoint / _MEASURED_IN,
        )

    def equations(self, eq: ac.Equations) -> None:
        noisy = _through(eq, self.sensor, self.sensor_lags, self.concentration) + self.noise * self.deviation
        eq.add(
            self.controller.measurement == ac.clip(noisy, 0, self.sensor_range) / _MEASURED_IN,
            self.output == _through(eq, self.actuator, self.actuator_lags, self.controller.output),
        )


def _through(eq: ac.Equations, stages: ac.Var, lags: Sequence[float], signal: ac.Expr) -> ac.Expr:
    """The signal after a row of first-order lags, whose time constants are in s."""
    for stage, lag in zip(stages, lags, strict=True):
        eq.add(ac.der(stage) == (signal - stage) / ac.quantity(lag, "s"))
        signal = stage
    return signal


def oxygen_loop(oxygen: ac.Expr, offset: float) -> BenchmarkLoop:
    """Holds the oxygen at 2 g/m³. Its output is KLa, in 1/d."""
    return BenchmarkLoop(
        concentration=oxygen,
        setpoint=2,
        sensor_lags=[MINUTE / 3.89] * 2,  # so that it reaches 90 % of a step in a minute
        sensor_range=10,
        deviation=0.25,
        gain=25,
        integral_time=0.002,
        tracking_time=0.001,
        offset=offset,
        most=360,
        actuator_lags=[4 * MINUTE / 3.89] * 2,
    )


def nitrate_loop(nitrate: ac.Expr) -> BenchmarkLoop:
    """Holds the nitrate at 1 g/m³. Its output is the internal recycle, in m³/d."""
    return BenchmarkLoop(
        concentration=nitrate,
        setpoint=1,
        sensor_lags=[10 * MINUTE / 11.7724] * 8,  # 90 % in ten minutes
        sensor_range=20,
        deviation=0.5,
        gain=10_000,
        integral_time=0.025,
        tracking_time=0.015,
        offset=18_500,
        most=92_230,
        actuator_lags=[0.001 * DAY],
    )


def noise_inputs(system: ac.System, seed: object, stop: float) -> dict[str, ac.Series]:
    """For each loop's sensor, a new value every minute. Without a seed there is no noise."""
    if seed is None:
        return {}
    if isinstance(seed, bool) or not (isinstance(seed, int) and seed >= 0):
        raise ac.ModelError(f"noise is {seed!r}, but takes a seed: a whole number from 0, as in --set noise=1.")
    generator = np.random.default_rng(seed)
    time = np.arange(0, stop + MINUTE, MINUTE)
    names = [name for name in system.inputs if name.endswith(".noise")]
    return {name: ac.Series(time, generator.standard_normal(len(time))) for name in names}
