"""The dynamic model of the air system. The study gives its layout and its loops; all sizes and gains are assumed."""

import acausal as ac
from acausal import HOUR
from acausal.library import air
from acausal.library.control import PID, Median
from acausal.models.bromma.blowers import HIGHEST_PRESSURE, LOWEST_PRESSURE, MOST_AIR, PRESSURE, K, curves
from acausal.models.bromma.tanks import Biology

CONTROLS = ("constant-pressure", "most-open-valve")
SHARES = (0.19, 0.18, 0.17, 0.16, 0.15, 0.15)  # of the air, for each line


class AerationLine(ac.Model):
    """A valve and its diffusers, in a loop on the air flow."""

    setpoint: ac.Var = ac.input(unit="m3/h", description="Wanted air flow.")
    depth: ac.Param = ac.param(unit="m", min=0, description="Depth of the water over the diffusers.")

    def build(self) -> None:
        self.valve = air.Valve(kv=2000)
        self.diffusers = air.Diffuser(rated_flow=MOST_AIR / len(SHARES), loss=4.0, depth=self.depth)
        self.controller = PID(kp=0.03, ti=10, low=0, high=1, setpoint=self.setpoint)
        self.inlet = self.valve.inlet

    def equations(self, eq: ac.Equations) -> None:
        load = self.setpoint / self.diffusers.rated_flow
        eq.connect(self.valve.outlet, self.diffusers.inlet)
        eq.initial(self.controller.integral == ac.minimum(0.9 * ac.sqrt(load), 1))  # about right at 50 kPa
        eq.add(
            self.controller.measurement == self.valve.flow,
            # An equal-percentage valve's gain grows with its flow.
            self.controller.schedule == 1 / ac.maximum(load, 0.1),
            self.valve.opening == self.controller.output,
        )


class Bromma(ac.Model):
    """Bromma's air system: six blowers, the manifold, and six aeration lines with their flow loops.

    Each line's PI controller moves its valve to hold its share of `demand`. The median of three pressure gauges drives
    a PI controller on the blowers' total flow, with the demand fed forward. The sizes and the gains are assumed.

    Parameters
    ----------
    control : {"constant-pressure", "most-open-valve"}, default "constant-pressure"
        Hold the manifold at `pressure`; or let a slower loop move that set point until the widest valve is at
        `most_open`.
    k : float, default 1.3029
        A blower's power in kW is `k` times its flow in Nm³/h, over its efficiency in %.
    tanks : bool, default False
        The air goes to activated sludge, in the part `biology`. Each line's oxygen loop then asks for its own air, and
        `demand` is their sum.
    """

    control: str = CONTROLS[0]
    k: float = K
    tanks: bool = False
    pressure: ac.Param = ac.param(
        PRESSURE,
        unit="kPa",
        min=LOWEST_PRESSURE,
        max=HIGHEST_PRESSURE,
        description="Set point of the manifold. Under most-open-valve control, its first value.",
    )
    most_open: ac.Param = ac.param(
        0.9,
        unit="1",
        min=0.1,
        max=0.99,
        description="Wanted position of the widest valve, under most-open-valve control.",
    )
    depth: ac.Param = ac.param(4.2, unit="m", min=0, description="Depth of the water over the diffusers.")
    hysteresis: ac.Param = ac.param(1000.0, unit="m3/h", min=0, description="Hysteresis of the blowers' staging.")
    demand: ac.Var = ac.input(
        25_000.0, unit="m3/h", min=0, description="Air flow that the lines' oxygen loops ask for in all."
    )
    gauge_error: ac.Var = ac.input(0.0, unit="kPa", shape=3, description="Error of each of the three pressure gauges.")
    widest: ac.Var = ac.var(unit="1", description="Position of the most open valve.")

    def build(self) -> None:
        if self.control not in CONTROLS:
            raise ac.ModelError(f"control is {self.control!r}, but must be {' or '.join(CONTROLS)}.")
        new, old = curves(self.k)
        self.station = air.BlowerStation(
            kinds={"HST40": (new, 3), "HST9000": (old, 3)},
            hysteresis=self.hysteresis,
            highest_pressure=HIGHEST_PRESSURE,
        )
        self.manifold = air.Manifold(volume=400, pressure=self.pressure)
        self.lines = [AerationLine(setpoint=share * self.demand, depth=self.depth) for share in SHARES]
        if self.tanks:
            self._close_oxygen_loops()
        self.gauges = Median(count=3)
        # The controllers work in SI: in m3/s and Pa.
        self.pressure_loop = PID(kp=4e-4, ti=30, low=new.least / HOUR, high=MOST_AIR / HOUR, feedforward=self.demand)
        if self.control == "most-open-valve":
            low = 1e3 * LOWEST_PRESSURE
            high = 1e3 * (HIGHEST_PRESSURE - 2)  # under the pressure at which the blowers' flow fades
            self.valve_loop = PID(kp=-8e3, ti=200, low=low, high=high, bias=self.pressure, setpoint=self.most_open)

    def _close_oxygen_loops(self) -> None:
        self.biology = Biology(grids=[line.diffusers for line in self.lines], shares=SHARES)
        for line, loop in zip(self.lines, self.biology.loops, strict=True):
            line.setpoint = loop.output
            loop.freeze = line.controller.saturation  # while its valve can give no more
        self.demand = sum(loop.output for loop in self.biology.loops)

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.station.outlet, self.manifold.inlet)
        eq.connect(self.manifold.outlet, *(line.inlet for line in self.lines))
        widest: ac.Expr = self.lines[0].valve.position
        for line in self.lines[1:]:
            widest = ac.maximum(widest, line.valve.position)
        eq.add(
            self.widest == widest,
            self.gauges.u == self.manifold.pressure + self.gauge_error,
            self.pressure_loop.measurement == self.gauges.y,
            self.station.demand == self.pressure_loop.output,
        )
        if self.control == "most-open-valve":
            eq.add(
                self.valve_loop.measurement == self.widest,
                # The valves' drop, and so the pressure that moves them, grows with the square of the flow.
                self.valve_loop.schedule == ac.maximum(self.demand / ac.quantity(MOST_AIR, "m3/h"), 0.1) ** 2,
                self.valve_loop.freeze == self.pressure_loop.saturation,
                self.pressure_loop.setpoint == self.valve_loop.output,
            )
        else:
            eq.add(self.pressure_loop.setpoint == self.pressure)
