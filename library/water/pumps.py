"""Centrifugal pumps and their curves.

A curve holds at speed 1, and is continued to no flow and to no head, however far that is from its points. For several
pumps under one controller, see the pump stations of the control library.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.checks import check_type, is_numbers
from acausal.library.water.constants import DENSITY, FILM, GRAVITY, LEAST, Scalar
from acausal.library.water.link import Link
from acausal.library.water.ports import WaterPort, floor_at, highest

_CLOSING = 0.005  # the non-return valve closes over this share of the shut-off head
_CRAWL = 0.01  # below this speed, the curve keeps its shape and only its flow shrinks
_LEAST_EFFICIENCY = 0.01  # keeps the power finite where an efficiency curve falls to 0


class PumpCurve(ac.Model):
    """The base of pump curves, each of which gives the head $H(Q)$ at speed 1.

    For a curve of your own, derive from it and write `shutoff` and `flow`.
    """

    def shutoff(self) -> Scalar:
        """The shut-off head, in m: the head at no flow."""
        raise ac.ModelError(f"{type(self).__name__} needs a method shutoff(self).")

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        """The duty point: the flow $Q$, in m³/s, at which $H(Q) = h + r Q^2$.

        Parameters
        ----------
        head : float or Expr
            The static head $h$, in m, from 0 to the shut-off head.
        resistance : float or Expr
            The resistance $r$ of the pipes, in s²/m⁵.
        """
        raise ac.ModelError(f"{type(self).__name__} needs a method flow(self, head, resistance).")


def _along_line(spare_head: Scalar, steepness: Scalar, resistance: Scalar) -> ac.Expr:
    """The flow q at which steepness * q + resistance * q**2 uses up the spare head."""
    spare = ac.maximum(spare_head, 0)
    return 2 * spare / (steepness + ac.sqrt(steepness**2 + 4 * resistance * spare))


class TwoPointCurve(PumpCurve):
    r"""A pump curve that is the straight line through two points.

    $$H = h_1 + \frac{h_2 - h_1}{q_2 - q_1} (Q - q_1)$$

    The points are (`q1`, `h1`) and (`q2`, `h2`). A line that does not fall is refused.

    Examples
    --------
    Halfway between the heads, the flow is halfway too.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Lift(ac.Model):
    ...     upstream = water.FixedLevel(level=0)
    ...     pump = water.Pump(curve=water.TwoPointCurve(q1=0.1, h1=20, q2=0.3, h2=10))
    ...     downstream = water.FixedLevel(level=15)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.downstream.port)
    >>> point = ac.compile(Lift()).steady_state()
    >>> print(f"{point['pump.flow']:.3f}")
    0.200
    """

    q1: ac.Param = ac.param(unit="m3/s", min=0, description="Flow at the first point.")
    h1: ac.Param = ac.param(unit="m", min=0, description="Head at the first point.")
    q2: ac.Param = ac.param(unit="m3/s", min=0, description="Flow at the second point.")
    h2: ac.Param = ac.param(unit="m", min=0, description="Head at the second point.")

    def equations(self, eq: ac.Equations) -> None:
        eq.require((self.q2 - self.q1) * (self.h1 - self.h2) > 0, "the head must fall as the flow rises")

    def shutoff(self) -> Scalar:
        return self.h1 + self.q1 * (self.h1 - self.h2) / (self.q2 - self.q1)

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        steepness = (self.h1 - self.h2) / (self.q2 - self.q1)
        return _along_line(self.shutoff() - head, steepness, resistance)


class QuadraticCurve(PumpCurve):
    """A pump curve that is a parabola through the rated point.

    $$H = H_0 + s Q - a Q^2$$

    Here $H_0$ is the `shutoff_head` and $s$ the `slope`, and $a$ puts the point (`rated_flow`, `rated_head`) on the
    curve. It must bend downwards, and $H_0$ must be above the rated head. `Pump` has an example.
    """

    rated_flow: ac.Param = ac.param(unit="m3/s", min=1e-9, description="Flow at the rated point.")
    rated_head: ac.Param = ac.param(unit="m", min=LEAST, description="Head at the rated point.")
    shutoff_head: ac.Param = ac.param(4 / 3 * rated_head, unit="m", description="Head at no flow.")
    slope: ac.Param = ac.param(0.0, unit="s/m2", description="Slope of the curve at no flow.")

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
        discriminant = self.slope**2 + 4 * curvature * ac.maximum(self.shutoff_head - head, 0)
        return (self.slope + ac.sqrt(discriminant)) / (2 * curvature)


class TabulatedCurve(PumpCurve):
    """A pump curve of straight lines between points. The first line is continued to no flow, and the last to no head.

    Parameters
    ----------
    flows : sequence of float
        Two or more rising flows, in m³/s.
    heads : sequence of float
        The head at each, in m. They must fall.

    Examples
    --------
    A lift of 14 m is halfway between the last two points.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Lift(ac.Model):
    ...     upstream = water.FixedLevel(level=0)
    ...     pump = water.Pump(curve=water.TabulatedCurve(flows=[0, 0.1, 0.2], heads=[20, 18, 10]))
    ...     downstream = water.FixedLevel(level=14)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.downstream.port)
    >>> point = ac.compile(Lift()).steady_state()
    >>> print(f"{point['pump.flow']:.3f}")
    0.150
    """

    flows: Sequence[float]
    heads: Sequence[float]

    def build(self) -> None:
        for name in ("flows", "heads"):
            check_type(self, name, is_numbers(getattr(self, name)), "a list of numbers")
        flows = np.array(self.flows, dtype=float)
        heads = np.array(self.heads, dtype=float)
        fits = len(flows) == len(heads) > 1 and min(flows[0], heads[-1]) >= 0
        if not (fits and (np.diff(flows) > 0).all() and (np.diff(heads) < 0).all()):
            raise ac.ModelError("TabulatedCurve needs two or more rising flows, and as many falling heads.")
        steepness = -np.diff(heads) / np.diff(flows)
        heads[0] += steepness[0] * flows[0]  # the first line is continued to no flow
        flows[0] = 0.0
        # The flow and head at which each line starts, and how steeply it falls.
        self._pieces = [
            (ac.quantity(flow, "m3/s"), ac.quantity(head, "m"), ac.quantity(steep, "s/m2"))
            for flow, head, steep in zip(flows, heads, steepness, strict=False)
        ]

    def shutoff(self) -> Scalar:
        _, head, _ = self._pieces[0]
        return head

    def flow(self, head: Scalar, resistance: Scalar) -> Scalar:
        gains = [
            _along_line(h - head - resistance * q**2, steep + 2 * resistance * q, resistance)
            for q, h, steep in self._pieces
        ]
        widths = [end - start for start, end in pairwise(q for q, _, _ in self._pieces)]
        return sum(ac.minimum(gain, width) for gain, width in zip(gains, widths, strict=False)) + gains[-1]


class Pump(Link):
    r"""A centrifugal pump behind a non-return valve, so that it never runs backwards.

    With $n$ the `speed`, $H$ its curve and $r$ the `resistance`, the affinity laws give the flow, and from that the
    `power` $P$:

    $$n^2 H(Q / n) = h + r Q^2, \quad P = \frac{\rho g Q (h + r Q^2)}{\eta}$$

    Here $\eta$ is the `efficiency`. The `lift` $h$ is the head at the outlet, or the `discharge` level if that is
    higher, less the head at the inlet.

    The valve closes over the last 0.5 % of the shut-off head. The flow fades over the last `submergence` above the
    `intake`, or above the floor at the inlet. Downhill, water runs through even a stopped pump, and the power is
    never negative. The speed acts at once. Cavitation and the power at no flow are left out.

    Parameters
    ----------
    curve : PumpCurve
        The head over the flow at speed 1: a `QuadraticCurve`, a `TwoPointCurve`, a `TabulatedCurve` or your own.
    efficiency_curve : Table, optional
        $\eta$, from 0 to 1, over $Q / n$ in m³/s. It takes the place of `efficiency`, and counts as at least 0.01.

    Examples
    --------
    At its rated point it takes $9810 \cdot 0.2 \cdot 12 / 0.7$ W.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Lift(ac.Model):
    ...     well = water.FixedLevel(level=1)
    ...     pump = water.Pump(curve=water.QuadraticCurve(rated_flow=0.2, rated_head=12))
    ...     plant = water.FixedLevel(level=13)
    ...     def equations(self, eq):
    ...         eq.connect(self.well.port, self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.plant.port)
    >>> point = ac.compile(Lift()).steady_state()
    >>> print(f"{point['pump.flow']:.3f} m3/s, {point['pump.power']:.0f} W")
    0.200 m3/s, 33634 W
    """

    curve: PumpCurve
    efficiency_curve: ac.Table | None = None
    efficiency: ac.Param = ac.param(0.7, unit="1", min=0.01, max=1, description="Hydraulic power over the power drawn.")
    intake: ac.Param = ac.param(-1e4, unit="m", description="Level at which it stops drawing.")
    discharge: ac.Param = ac.param(-1e4, unit="m", description="Level of a free outlet, to which it lifts at least.")
    resistance: ac.Param = ac.param(
        0.0, unit="s2/m5", min=0, description="Head lost in its own pipes, over the flow squared."
    )
    submergence: ac.Param = ac.param(
        0.02, unit="m", min=1e-4, description="Depth over the intake that it needs for its full flow."
    )
    speed: ac.Var = ac.input(1.0, unit="1", min=0, description="Speed, as a share of the curve's.")
    lift: ac.Var = ac.var(unit="m", description="Static head.")
    power: ac.Var = ac.var(unit="W", description="Power drawn.")
    energy: ac.Var = ac.total(unit="J", nominal=1e6, description="Energy drawn so far.")
    volume: ac.Var = ac.total(unit="m3", description="Water pumped so far.")
    inlet: WaterPort = ac.port(WaterPort, takes_only=True, description="Suction side.")

    def build(self) -> None:
        table = self.efficiency_curve
        if table is None:
            return
        flows = np.logspace(-6, 3, 200)  # m3/s, from far under any pump's flow to far over
        if not isinstance(table, ac.Table) or not all(0 <= table(flow) <= 1 for flow in flows):
            raise ac.ModelError("Pump.efficiency_curve must be an ac.Table of efficiencies from 0 to 1, over the flow.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        if not isinstance(self.curve, PumpCurve):
            raise ac.ModelError(f"Its curve must be one such as QuadraticCurve(...), not {self.curve!r}.")
        shutoff = self.curve.shutoff()
        head = ac.minimum(ac.maximum(self.lift, 0) / self._affinity_speed**2, shutoff)
        pumped = self.speed * self.curve.flow(head, self.resistance) * ac.smooth.step(1 - head / shutoff, _CLOSING)
        # Downhill, water runs through even a pump that stands still.
        runout = self.curve.flow(ac.quantity(0, "m"), self.resistance)
        freewheeling = runout * ac.smooth.sqrt(-self.lift, FILM) / ac.sqrt(shutoff)
        lowest = highest(self.intake, floor_at(eq, self.inlet))
        return (pumped + freewheeling) * ac.smooth.step(self.inlet.head - lowest, self.submergence)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        table = self.efficiency_curve
        efficiency = (
            self.efficiency if table is None else ac.maximum(table(self.flow / self._affinity_speed), _LEAST_EFFICIENCY)
        )
        total_head = ac.maximum(self.lift + self.resistance * self.flow**2, 0)
        eq.add(
            self.lift == ac.maximum(self.outlet.head, self.discharge) - self.inlet.head,
            self.power == self._driven_share * DENSITY * GRAVITY * self.flow * total_head / efficiency,
            der(self.energy) == self.power,
            der(self.volume) == self.flow,
        )

    @property
    def _driven_share(self) -> Scalar:
        """Of the power, that the motor gives."""
        return 1.0

    @property
    def _affinity_speed(self) -> ac.Expr:
        """The speed by which the affinity laws divide, which is never 0."""
        return ac.maximum(self.speed, _CRAWL)
