"""Metering pumps."""

import acausal as ac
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
