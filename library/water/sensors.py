"""Sensors.

They are ideal, and have their reading in `value`. For lag and noise, add signal blocks from the control library.
"""

import acausal as ac
from acausal.library.water.link import Passage
from acausal.library.water.ports import BoundaryPort, OpenPort, WaterPort, holder_at
from acausal.library.water.substances import CONCENTRATION, TRACE, Carrier


class _Probe(Carrier):
    """A sensor with one port, through which nothing flows."""

    port: WaterPort = ac.port(WaterPort, takes_only=True, description="Where it measures.")

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.port.flow == 0, self.port.concentration == 0)


class LevelSensor(_Probe):
    """A level sensor, which reads the head at its port less its `datum`.

    Examples
    --------
    A level of 12 m is 2 m over the datum.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Gauging(ac.Model):
    ...     river = water.FixedLevel(level=12)
    ...     gauge = water.LevelSensor(datum=10)
    ...     def equations(self, eq):
    ...         eq.connect(self.river.port, self.gauge.port)
    >>> point = ac.compile(Gauging()).steady_state()
    >>> print(f"{point['gauge.value']:.1f}")
    2.0
    """

    datum: ac.Param = ac.param(0.0, unit="m", description="Level at which it reads 0.")
    value: ac.Var = ac.var(unit="m", description="The reading.")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.value == self.port.head - self.datum)


class ConcentrationSensor(_Probe):
    """A sensor of concentrations.

    It reads each substance in the store at its port or, where there is no store, in the mix that passes. It is joined
    to a node like a `LevelSensor`, which has an example.
    """

    value: ac.Var = ac.var(
        unit=CONCENTRATION, nominal=TRACE, shape="substances", description="The reading, for each substance."
    )

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        holder = holder_at(eq, self.port)
        stored = None if holder is None or isinstance(holder, BoundaryPort) else holder.concentration
        eq.add(self.value == (ac.in_stream(self.port.concentration) if stored is None else stored))


class FlowSensor(Passage):
    """A flow meter, which passes the water from inlet to outlet without loss.

    Examples
    --------
    It reads what the source gives.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Metering(ac.Model):
    ...     feed = water.FlowSource(flow=0.3)
    ...     meter = water.FlowSensor()
    ...     river = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.port, self.meter.inlet)
    ...         eq.connect(self.meter.outlet, self.river.port)
    >>> point = ac.compile(Metering()).steady_state()
    >>> print(f"{point['meter.value']:.1f}")
    0.3
    """

    value: ac.Var = ac.var(unit="m3/s", description="The reading: the flow from inlet to outlet.")

    def build(self) -> None:
        twins: list[WaterPort] = []
        self.inlet = OpenPort(twins=twins)
        self.outlet = OpenPort(twins=twins)
        twins += [self.inlet, self.outlet]

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.inlet.head == self.outlet.head, self.value == self.flow)
