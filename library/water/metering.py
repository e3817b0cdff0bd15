"""Pumps that deliver a given flow."""

import acausal as ac
from acausal.library.water.checks import check_scalar
from acausal.library.water.constants import DRAWDOWN, Scalar
from acausal.library.water.link import Link
from acausal.library.water.ports import WaterPort, floor_at


class MeteringPump(Link):
    """A pump that delivers its demand against any head, while there is water to draw.

    Its flow is the `demand`, which fades over the last `submergence` above the floor at its inlet. It stands for a
    pump whose own flow loop is quick and within its range, and it never runs backwards.

    Examples
    --------
    It lifts 0.05 m³/s by 30 m.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Dosing(ac.Model):
    ...     upstream = water.FixedLevel(level=0)
    ...     pump = water.MeteringPump(demand=0.05)
    ...     downstream = water.FixedLevel(level=30)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.downstream.port)
    >>> point = ac.compile(Dosing()).steady_state()
    >>> print(f"{point['pump.flow']:.3f}")
    0.050
    """

    submergence: ac.Param = ac.param(
        0.02, unit="m", min=1e-4, description="Depth over the floor that it needs for its full flow."
    )
    demand: ac.Var = ac.input(0.0, unit="m3/s", min=0, description="Flow to deliver.")
    inlet: WaterPort = ac.port(WaterPort, takes_only=True, description="Suction side.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        floor = floor_at(eq, self.inlet)
        if floor is None:
            return self.demand
        return self.demand * ac.smooth.step(self.inlet.head - floor, self.submergence)


class IdealPump(Link):
    """A link that passes on what arrives at its inlet's node, against any head: SWMM's ideal pump and dummy conduit.

    $$Q = n Q_a$$

    Here $n$ is the `speed` and $Q_a$ the flow that is `arriving`, which an equation of yours sets. At speed 1 the
    node's level stays as it is. What a greater speed adds fades over the last 10 mm of depth there.

    Parameters
    ----------
    limit : float or parameter, optional
        The greatest flow, in m³/s.

    Examples
    --------
    The well keeps its depth, whatever comes.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Station(ac.Model):
    ...     well = water.Node(depths=[0, 2], volumes=[0, 20], links=1, initial_depth=1, inflow=0.3)
    ...     pump = water.IdealPump()
    ...     plant = water.FixedLevel(level=5)
    ...     def equations(self, eq):
    ...         eq.connect(self.well.ports[0], self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.plant.port)
    ...         eq.add(self.pump.arriving == self.well.inflow)
    >>> result = ac.compile(Station()).simulate(100)
    >>> print(f"{result['pump.flow'][-1]:.1f} m3/s, {result['well.depth'][-1]:.1f} m")
    0.3 m3/s, 1.0 m
    """

    limit: Scalar | None = None
    arriving: ac.Var = ac.input(0.0, unit="m3/s", description="Flow into the node at its inlet.")
    speed: ac.Var = ac.input(1.0, unit="1", min=0, description="Share of that flow which it passes.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        check_scalar(self, "limit", optional=True)
        floor = floor_at(eq, self.inlet)
        wet = 1.0 if floor is None else ac.clip((self.inlet.head - floor) / DRAWDOWN, 0, 1)
        flow = (self.speed - (1 - wet) * ac.maximum(self.speed - 1, 0)) * ac.maximum(self.arriving, 0)
        return flow if self.limit is None else ac.minimum(flow, self.limit)
