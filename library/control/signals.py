"""Signal blocks.

Each turns `u` into `y`. Those with a memory start as if `u` had always had its first value.
"""

from collections.abc import Collection, Sequence

import numpy as np

import acausal as ac
from acausal import der

_SHORTEST = 1e-9  # seconds
_MOST_SAMPLES = 10_000


class _Block(ac.Model):
    """A block with one input and one output."""

    u: ac.Var = ac.input(description="Input signal.")
    y: ac.Var = ac.var(description="Output signal.")


class _Following(_Block):
    """A block whose output is a state that follows the input.

    Parameters
    ----------
    initial : float or expression, optional
        The value of `y` at the start. By default it is that of `u`.
    """

    initial: ac.Expr | float | None = None

    def equations(self, eq: ac.Equations) -> None:
        eq.initial(self.y == (self.u if self.initial is None else self.initial))


class Lag(_Following):
    r"""A first-order lag, or low-pass filter.

    $$T \frac{dy}{dt} = u - y$$

    Here $T$ is `time_constant`. `y` starts at `initial`, or else at `u`.

    Examples
    --------
    After one time constant, a step has come 1 - 1/e of its way.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> lag = control.Lag(time_constant=10, initial=0, u=1)
    >>> print(round(ac.compile(lag).simulate(10)["y"][-1], 3))
    0.632
    """

    time_constant: ac.Param = ac.param(min=0, description="Time constant, in s. At 0, `y` is `u`.")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(der(self.y) == (self.u - self.y) / self.time_constant)


class RateLimit(_Following):
    r"""A rate limiter: the output follows the input with a short lag, but no faster than given rates.

    $$\frac{dy}{dt} = \min \left( \max \left( \frac{u - y}{T}, -r_{down} \right), r_{up} \right)$$

    Here $T$ is `time_constant`, $r_{up}$ is `rising` and $r_{down}$ is `falling`. `y` starts at `initial`, or else at
    `u`.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import control
    >>> ramp = control.RateLimit(rising=0.5, initial=0, u=100)
    >>> print(round(ac.compile(ramp).simulate(10)["y"][-1], 3))
    5.0
    """

    rising: ac.Param = ac.param(min=0, description="Greatest rise in a second.")
    falling: ac.Param = ac.param(rising, min=0, description="Greatest fall in a second.")
    time_constant: ac.Param = ac.param(0.01, min=_SHORTEST, description="Lag within those rates, in s.")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(der(self.y) == ac.clip((self.u - self.y) / self.time_constant, -self.falling, self.rising))


class _Recording(_Block):
    """A block that keeps one value for each of its last intervals, in a shift register.

    Parameters
    ----------
    samples : int, default 20
        The number of samples in the delay or the window, at most 10,000. Each sample is an event.
    """

    samples: int = 20
    stamp: ac.Var = ac.discrete(0, description="Time of the last sample, in s.")

    def build(self) -> None:
        if not (isinstance(self.samples, int) and 0 < self.samples <= _MOST_SAMPLES):
            raise ac.ModelError(
                f"{type(self).__name__}.samples is {self.samples!r}, but must be from 1 to {_MOST_SAMPLES:,}."
            )
        self.past = ac.discrete(shape=self.samples + 1, description="Recorded values, the newest first.")

    def _record(self, eq: ac.Equations, span: ac.Expr, newest: ac.Expr, *reset: ac.Expr) -> ac.Expr:
        """At each sample, store `newest` and zero `reset`. Returns how far the interval has come, from 0 to 1."""
        interval = span / self.samples
        eq.initial(self.past == self.u)
        shifted = {self.past: ac.concatenate(newest, self.past[:-1]), self.stamp: ac.time}
        eq.when(ac.every(interval, start=interval), set={**shifted, **dict.fromkeys(reset, 0)})
        return (ac.time - self.stamp) / interval


class DeadTime(_Recording):
    """A dead time, or transport delay.

    $$y(t) = u(t - L)$$

    Here $L$ is `delay`. It is `ac.delay` as a block, so pulses and jumps pass unchanged.

    Parameters
    ----------
    samples : int, default 20
        Has no effect, since the input is not sampled.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import control
    >>> ramp = ac.Series([0, 100], [0, 100])
    >>> result = ac.compile(control.DeadTime(delay=20)).simulate(50, inputs={"u": ramp})
    >>> print(round(result["y"][-1], 3))
    30.0
    """

    stamp: ac.Var = ac.discrete(0, description="Has no effect, since the input is not sampled.")
    delay: ac.Param = ac.param(min=0, description="Dead time, in s.")

    def build(self) -> None:
        """It needs no shift register."""

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.y == ac.delay(self.u, self.delay))


class MovingAverage(_Recording):
    r"""The mean of the input over a sliding window.

    $$y(t) = \frac{1}{W} \int_{t - W}^{t} u(s) \, ds$$

    Here $W$ is `window`. The window is cut into `samples` intervals, each of which ends in an event. The mean is exact
    at those times. Between them, the oldest interval is taken to be level, which blurs what is quicker than one sample.

    Examples
    --------
    The mean of a ramp from 30 to 50 is 40.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> ramp = ac.Series([0, 100], [0, 100])
    >>> result = ac.compile(control.MovingAverage(window=20)).simulate(50, inputs={"u": ramp})
    >>> print(round(result["y"][-1], 2))
    40.0
    """

    window: ac.Param = ac.param(min=_SHORTEST, description="Length of the window, in s.")
    gathered: ac.Var = ac.var(
        start=0.0, description="Integral of `u` in the present interval, over the interval's length."
    )

    def equations(self, eq: ac.Equations) -> None:
        share = self._record(eq, self.window, self.gathered, self.gathered)
        eq.add(
            der(self.gathered) == self.u * self.samples / self.window,
            self.y == (self.gathered + self.past[:-1].sum() - share * self.past[-2]) / self.samples,
        )


class GainSchedule(_Block):
    r"""A gain for each band of the input, with smooth changes between them.

    $$y = g_0 + \sum_{k \ge 1} (g_k - g_{k-1}) \, S \left( \frac{u - e_k}{w} + \frac{1}{2} \right)$$

    Here the $g_k$ are `gains`, and the $e_k$ are `edges`. $S$ rises smoothly from 0 at 0 to 1 at 1. The width $w$ is
    `blend` times the narrowest band. Beyond the outer edges, the end gains hold. Give `y` to a `PID` as its `schedule`.

    Parameters
    ----------
    edges : sequence of float
        The edges of the bands of `u`, in rising order.
    gains : sequence of float
        The gain in each band, so one fewer than the edges.

    Examples
    --------
    On an edge, the gain is midway between those of its bands.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> system = ac.compile(control.GainSchedule(edges=[0, 1, 2], gains=[10, 30]))
    >>> [round(system.start(inputs={"u": u})["y"]) for u in (0.5, 1, 5)]
    [10, 20, 30]
    """

    edges: Sequence[float]
    gains: Sequence[float]
    blend: ac.Param = ac.param(
        0.1, min=1e-6, max=1, description="Share of the narrowest band over which one gain gives way to the next."
    )

    def build(self) -> None:
        lists = (self.edges, self.gains)
        if not all(isinstance(each, Collection) and not any(isinstance(x, str) for x in each) for each in lists):
            raise ac.UsageError("GainSchedule takes lists of numbers, such as edges=[0, 1, 2], gains=[3, 4].")
        if len(self.edges) != len(self.gains) + 1 or not len(self.gains) or not (np.diff(self.edges) > 0).all():
            raise ac.ModelError("GainSchedule needs rising edges, and one gain fewer than edges.")

    def equations(self, eq: ac.Equations) -> None:
        width = self.blend * float(np.diff(self.edges).min())
        changes = zip(self.edges[1:-1], np.diff(self.gains), strict=True)
        steps = [rise * ac.smooth.step(self.u - edge + width / 2, width) for edge, rise in changes]
        eq.add(self.y == self.gains[0] + sum(steps))


class Median(ac.Model):
    r"""The median of several signals, as for voting among redundant sensors.

    $$y = \frac{u_{(\lceil n/2 \rceil)} + u_{(\lfloor n/2 \rfloor + 1)}}{2}$$

    Here $n$ is `count`, and $u_{(k)}$ is the $k$-th smallest element of `u`. It makes no events.

    Parameters
    ----------
    count : int, default 3
        The length of the array `u`.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import control
    >>> print(ac.compile(control.Median(u=[50, 0, 51])).start()["y"])
    50.0
    """

    count: int = 3
    u: ac.Var = ac.input(shape="count", description="Input signals.")
    y: ac.Var = ac.var(description="Their median.")

    def equations(self, eq: ac.Equations) -> None:
        if not self.count:
            raise ac.ModelError("Its count must be at least 1.")
        # An odd-even transposition sort, whose comparisons do not depend on the values.
        ranked = list(self.u)
        for sweep in range(self.count):
            for k in range(sweep % 2, self.count - 1, 2):
                ranked[k : k + 2] = ac.minimum(ranked[k], ranked[k + 1]), ac.maximum(ranked[k], ranked[k + 1])
        eq.add(self.y == (ranked[(self.count - 1) // 2] + ranked[self.count // 2]) / 2)


class Noise(ac.Model):
    r"""Adds Gaussian white noise to a signal, sampled and held.

    $$y = u + \sigma \, n_k, \qquad k T \le t < (k + 1) T$$

    Here $\sigma$ is `deviation`, $T$ is `period`, and the $n_k$ are independent standard normal numbers. Each is drawn
    at an event.

    Parameters
    ----------
    seed : int
        A whole number from 0. One seed always gives the same sequence.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import control
    >>> noise = control.Noise(u=10, deviation=2, period=1, seed=0)
    >>> y = ac.compile(noise).simulate(200, step=1)["y"]
    >>> print(round(y.mean()), round(y.std()))
    10 2
    """

    seed: int
    deviation: ac.Param = ac.param(min=0, description="Standard deviation of the noise.")
    period: ac.Param = ac.param(min=_SHORTEST, description="Time between draws, in s.")
    u: ac.Var = ac.input(0.0, description="Signal without noise.")
    y: ac.Var = ac.var(description="Signal with noise.")

    # L'Ecuyer's two generators (1988), whose products are exact in floating point.
    _MULTIPLIERS = np.array([40014, 40692])
    _MODULI = np.array([2147483563, 2147483399])

    def build(self) -> None:
        if not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise ac.ModelError(f"Noise.seed is {self.seed!r}, but must be a whole number from 0.")
        self.generators = ac.discrete(
            np.random.default_rng(self.seed).integers(1, self._MODULI),
            shape=2,
            description="States of the two random generators.",
        )

    def equations(self, eq: ac.Equations) -> None:
        eq.when(ac.every(self.period), set={self.generators: self.generators * self._MULTIPLIERS % self._MODULI})
        radius, turn = self.generators / self._MODULI  # two uniform numbers, for the Box-Muller transform
        eq.add(self.y == self.u + self.deviation * ac.sqrt(-2 * ac.log(radius)) * ac.cos(2 * np.pi * turn))
