"""Centrifugal pumps. A curve holds at speed 1, and the affinity laws move it: Q ~ speed, H ~ speed**2."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.constants import DENSITY, FILM, GRAVITY, LEAST, Scalar
from acausal.library.water.link import Link
from acausal.library.water.ports import WaterPort, floor_at, highest

_CLOSING = 0.005  # the non-return valve closes over this share of the shut-off head
_CRAWL = 0.01  # below this speed, the curve keeps its shape and only its flow shrinks


class PumpCurve(ac.Model):
    """The base of all curves: the `flow` against head + resistance * flow**2, for heads up to `shutoff`."""

    def shutoff(self) -> Scalar:
        raise ac.ModelError(f"{type(self).__name__} needs a method shutoff(self).")

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        raise ac.ModelError(f"{type(self).__name__} needs a method flow(self, head, resistance).")


def _along_line(spare_head: Scalar, steepness: Scalar, resistance: Scalar) -> ac.Expr:
    """The flow q at which steepness * q + resistance * q**2 uses up the spare head."""
    spare = ac.maximum(spare_head, 0)
    return 2 * spare / (steepness + ac.sqrt(steepness**2 + 4 * resistance * spare))


class TwoPointCurve(PumpCurve):
    """The straight line through (q1, h1) and (q2, h2)."""

    q1: ac.Param = ac.param(unit="m3/s", min=0)
    h1: ac.Param = ac.param(unit="m", min=0)
    q2: ac.Param = ac.param(unit="m3/s", min=0)
    h2: ac.Param = ac.param(unit="m", min=0)

    def equations(self, eq: ac.Equations) -> None:
        eq.require((self.q2 - self.q1) * (self.h1 - self.h2) > 0, "the head must fall as the flow rises")

    def shutoff(self) -> Scalar:
        return self.h1 + self.q1 * (self.h1 - self.h2) / (self.q2 - self.q1)

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        return _along_line(self.shutoff() - head, (self.h1 - self.h2) / (self.q2 - self.q1), resistance)


class QuadraticCurve(PumpCurve):
    """The parabola H = shutoff_head + slope * Q - a * Q**2 through the rated point."""

    rated_flow: ac.Param = ac.param(unit="m3/s", min=1e-9)
    rated_head: ac.Param = ac.param(unit="m", min=LEAST)
    shutoff_head: ac.Param = ac.param(4 / 3 * rated_head, unit="m")
    slope: ac.Param = ac.param(0.0, unit="s/m2")

    def equations(self, eq: ac.Equations) -> None:
        eq.require(self.shutoff_head > self.rated_head, "shutoff_head must be above rated_head")
        eq.require(self._curvature > 0, "the curve must bend downwards, so slope is too steep")

    @property
    def _curvature(self) -> ac.Expr:
        return (self.shutoff_head + self.slope * self.rated_flow - self.rated_head) / self.rated_flow**2

    def shutoff(self) -> Scalar:
        return self.shutoff_head

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        curvature = self._curvature + resistance
        return (self.slope + ac.sqrt(self.slope**2 + 4 * curvature * ac.maximum(self.shutoff_head - head, 0))) / (
            2 * curvature
        )


class TabulatedCurve(PumpCurve):
    """Straight lines between points, continued to zero flow and to zero head."""

    flows: Sequence[float]
    heads: Sequence[float]

    def build(self) -> None:
        flows, heads = np.array(self.flows, dtype=float), np.array(self.heads, dtype=float)
        fits = len(flows) == len(heads) > 1 and min(flows[0], heads[-1]) >= 0
        if not (fits and (np.diff(flows) > 0).all() and (np.diff(heads) < 0).all()):
            raise ac.ModelError("TabulatedCurve needs two or more rising flows, and as many falling heads.")
        steepness = -np.diff(heads) / np.diff(flows)
        flows[0], heads[0] = 0.0, heads[0] + steepness[0] * flows[0]
        self._pieces = [
            (ac.quantity(flow, "m3/s"), ac.quantity(head, "m"), ac.quantity(steep, "s/m2"))
            for flow, head, steep in zip(flows, heads, steepness, strict=False)
        ]

    def shutoff(self) -> Scalar:
        return self._pieces[0][1]

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        gains = [
            _along_line(h - head - resistance * q**2, steep + 2 * resistance * q, resistance)
            for q, h, steep in self._pieces
        ]
        widths = [end[0] - start[0] for start, end in pairwise(self._pieces)]
        return sum(ac.minimum(gain, width) for gain, width in zip(gains, widths, strict=False)) + gains[-1]


class Pump(Link):
    """A pump behind a non-return valve. It stops drawing as the level falls to its `intake`, or to the floor.

    `efficiency_curve`, a Table over the flow at speed 1, takes the place of the constant `efficiency`.
    """

    curve: PumpCurve
    efficiency_curve: ac.Table | None = None
    efficiency: ac.Param = ac.param(0.7, unit="1", min=0.01, max=1)
    intake: ac.Param = ac.param(-1e4, unit="m")
    discharge: ac.Param = ac.param(-1e4, unit="m")  # the level of a free outlet, which it lifts to at least
    resistance: ac.Param = ac.param(0.0, unit="s2/m5", min=0)  # of its own pipes, which lose resistance * flow**2
    submergence: ac.Param = ac.param(0.02, unit="m", min=1e-4)  # that it needs for its full flow
    speed: ac.Var = ac.input(1.0, unit="1", min=0)
    lift: ac.Var = ac.var(unit="m")
    power: ac.Var = ac.var(unit="W")
    energy: ac.Var = ac.total(unit="J", nominal=1e6)
    volume: ac.Var = ac.total(unit="m3")
    inlet: WaterPort = ac.port(WaterPort, takes_only=True)

    def build(self) -> None:
        table = self.efficiency_curve
        if table is not None and not (
            isinstance(table, ac.Table) and all(0 <= table(q) <= 1 for q in np.logspace(-6, 3, 200))
        ):
            raise ac.ModelError("Pump.efficiency_curve must be an ac.Table of efficiencies from 0 to 1, over the flow.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        if not isinstance(self.curve, PumpCurve):
            raise ac.ModelError(f"Its curve must be one such as QuadraticCurve(...), not {self.curve!r}.")
        shutoff = self.curve.shutoff()
        head = ac.minimum(ac.maximum(self.lift, 0) / self._turning**2, shutoff)
        pumped = self.speed * self.curve.flow(head, self.resistance) * ac.smooth.step(1 - head / shutoff, _CLOSING)
        # Downhill, water runs through even a pump that stands still.
        freewheeling = (
            self.curve.flow(ac.quantity(0, "m"), self.resistance) * ac.smooth.sqrt(-self.lift, FILM) / ac.sqrt(shutoff)
        )
        lowest = highest(self.intake, floor_at(eq, self.inlet))
        return (pumped + freewheeling) * ac.smooth.step(self.inlet.head - lowest, self.submergence)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        table = self.efficiency_curve
        efficiency = self.efficiency if table is None else ac.maximum(table(self.flow / self._turning), 0.01)
        eq.add(
            self.lift == ac.maximum(self.outlet.head, self.discharge) - self.inlet.head,
            self.power
            == DENSITY * GRAVITY * self.flow * ac.maximum(self.lift + self.resistance * self.flow**2, 0) / efficiency,
            der(self.energy) == self.power,
            der(self.volume) == self.flow,
        )

    @property
    def _turning(self) -> ac.Expr:
        return ac.maximum(self.speed, _CRAWL)
