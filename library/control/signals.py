"""Blocks that shape a signal `u` into `y`. Those with a memory start as if `u` had always had its first value."""

from collections.abc import Sequence

import numpy as np

import acausal as ac
from acausal import der

_SHORTEST = 1e-9  # seconds


class _Block(ac.Model):
    u: ac.Var = ac.input()
    y: ac.Var = ac.var()


class _Following(_Block):
    initial: ac.Expr | float | None = None  # of y, if not u

    def equations(self, eq: ac.Equations) -> None:
        eq.initial(self.y == (self.u if self.initial is None else self.initial))


class Lag(_Following):
    time_constant: ac.Param = ac.param(min=_SHORTEST)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(der(self.y) == (self.u - self.y) / self.time_constant)


class RateLimit(_Following):
    """Follows with a short lag, but no faster than `rising` and `falling` a second."""

    rising: ac.Param = ac.param(min=0)
    falling: ac.Param = ac.param(rising, min=0)
    time_constant: ac.Param = ac.param(0.01, min=_SHORTEST)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(der(self.y) == ac.clip((self.u - self.y) / self.time_constant, -self.falling, self.rising))


class _Recording(_Block):
    """Keeps one value for each of the last `samples` intervals. Each new one is an event."""

    samples: int = 20
    stamp: ac.Var = ac.discrete(0)

    def build(self) -> None:
        if not (isinstance(self.samples, int) and 0 < self.samples <= 10_000):
            raise ac.ModelError(f"{type(self).__name__}.samples is {self.samples!r}, but must be from 1 to 10,000.")
        self.past = ac.discrete(shape=self.samples + 1)  # the newest first

    def _record(self, eq: ac.Equations, span: ac.Expr, newest: ac.Expr, *reset: ac.Expr) -> ac.Expr:
        """Returns how far the present interval has come, from 0 to 1."""
        interval = span / self.samples
        eq.initial(self.past == self.u)
        shifted = {self.past: ac.concatenate(newest, self.past[:-1]), self.stamp: ac.time}
        eq.when(ac.every(interval, start=interval), set={**shifted, **dict.fromkeys(reset, 0)})
        return (ac.time - self.stamp) / interval


class DeadTime(_Recording):
    """`u` as it was `delay` seconds ago, linear between its samples."""

    delay: ac.Param = ac.param(min=_SHORTEST)

    def equations(self, eq: ac.Equations) -> None:
        share = self._record(eq, self.delay, self.u)
        eq.add(self.y == self.past[-1] + share * (self.past[-2] - self.past[-1]))


class MovingAverage(_Recording):
    """The mean over the last `window` seconds. It is exact at the samples."""

    window: ac.Param = ac.param(min=_SHORTEST)
    gathered: ac.Var = ac.var(start=0.0)  # in the present interval

    def equations(self, eq: ac.Equations) -> None:
        share = self._record(eq, self.window, self.gathered, self.gathered)
        eq.add(
            der(self.gathered) == self.u * self.samples / self.window,
            self.y == (self.gathered + self.past[:-1].sum() - share * self.past[-2]) / self.samples,
        )


class GainSchedule(_Block):
    """One of `gains` for each band of `u` between `edges`, and the end ones beyond.

    It moves from one to the next over the share `blend` of a band.
    """

    edges: Sequence[float]
    gains: Sequence[float]
    blend: ac.Param = ac.param(0.1, min=1e-6, max=1)

    def build(self) -> None:
        if len(self.edges) != len(self.gains) + 1 or not len(self.gains) or not (np.diff(self.edges) > 0).all():
            raise ac.ModelError("GainSchedule needs rising edges, and one gain fewer than edges.")

    def equations(self, eq: ac.Equations) -> None:
        width = self.blend * float(np.diff(self.edges).min())
        changes = zip(self.edges[1:-1], np.diff(self.gains), strict=True)
        eq.add(
            self.y
            == self.gains[0] + sum(rise * ac.smooth.step(self.u - edge + width / 2, width) for edge, rise in changes)
        )


class Median(ac.Model):
    """The median of `count` signals."""

    count: int = 3
    u: ac.Var = ac.input(shape="count")
    y: ac.Var = ac.var()

    def equations(self, eq: ac.Equations) -> None:
        if not self.count:
            raise ac.ModelError("Its count must be at least 1.")
        ranked = list(self.u)
        for sweep in range(self.count):
            for k in range(sweep % 2, self.count - 1, 2):
                ranked[k : k + 2] = ac.minimum(ranked[k], ranked[k + 1]), ac.maximum(ranked[k], ranked[k + 1])
        eq.add(self.y == (ranked[(self.count - 1) // 2] + ranked[self.count // 2]) / 2)


class Noise(ac.Model):
    """`u` plus Gaussian noise, drawn anew each `period`. One `seed` always gives the same sequence."""

    seed: int
    deviation: ac.Param = ac.param(min=0)
    period: ac.Param = ac.param(min=_SHORTEST)
    u: ac.Var = ac.input(0.0)
    y: ac.Var = ac.var()

    # L'Ecuyer's two generators (1988), whose products are exact in floating point.
    _MULTIPLIERS, _MODULI = np.array([40014, 40692]), np.array([2147483563, 2147483399])

    def build(self) -> None:
        if not (isinstance(self.seed, int | np.integer) and self.seed >= 0):
            raise ac.ModelError(f"Noise.seed is {self.seed!r}, but must be a whole number from 0.")
        self.generators = ac.discrete(np.random.default_rng(self.seed).integers(1, self._MODULI), shape=2)

    def equations(self, eq: ac.Equations) -> None:
        eq.when(ac.every(self.period), set={self.generators: self.generators * self._MULTIPLIERS % self._MODULI})
        radius, turn = self.generators / self._MODULI
        eq.add(self.y == self.u + self.deviation * ac.sqrt(-2 * ac.log(radius)) * ac.cos(2 * np.pi * turn))
