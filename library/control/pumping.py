"""Pump stations that deliver a demanded flow."""

from collections.abc import Callable, Sequence

import acausal as ac
from acausal import der
from acausal.library.control.pid import PID
from acausal.library.control.signals import GainSchedule, Lag
from acausal.library.water import Pump, WaterPort


class PumpSelector(ac.Model):
    """Chooses how many pumps run, and shares the demand evenly. The last one started is the first to stop.

    One more starts when those running pass `start_load` of their capacity, and one stops when the rest would
    be under `stop_load`.
    """

    pumps: int
    capacity: ac.Param = ac.param(unit="m3/s", min=1e-9)  # of each
    start_load: ac.Param = ac.param(0.95, unit="1", min=0)
    stop_load: ac.Param = ac.param(0.8, unit="1", min=0, max=start_load)
    fewest: ac.Param = ac.param(1, unit="1", min=0)
    most: ac.Param = ac.param(1e3, unit="1", min=fewest)  # on duty
    first_load: ac.Param = ac.param(0.1, unit="1", min=0)  # starts the first, if `fewest` is 0; half of it stops it
    least_run: ac.Param = ac.param(600.0, unit="s", min=0)
    least_rest: ac.Param = ac.param(0.0, unit="s", min=0)
    pause: ac.Param = ac.param(30.0, unit="s", min=1e-3)  # between any two changes
    ramp_time: ac.Param = ac.param(120.0, unit="s", min=1e-3)  # for a pump to take up or hand over its share
    demand: ac.Var = ac.input(unit="m3/s")
    running: ac.Var = ac.discrete(fewest, unit="1")
    starts: ac.Var = ac.discrete(0, unit="1")
    changed: ac.Var = ac.discrete(-1e9, unit="s")
    switched: ac.Var = ac.discrete(-1e9, unit="s", shape="pumps")  # when each last started or stopped
    share: ac.Var = ac.var(unit="1", shape="pumps")  # 0 for a pump at rest, 1 for one that has its full part
    setpoint: ac.Var = ac.var(unit="m3/s", shape="pumps")

    def equations(self, eq: ac.Equations) -> None:
        n, numbers, load = self.running, list(range(self.pumps)), self.demand / self.capacity
        eq.require(self.fewest <= self.pumps, "fewest is more than it has pumps")

        def change(by: int, wanted: ac.Expr, least_time: ac.Expr) -> None:
            is_next = n + min(by, 0) == numbers
            free_from = ac.maximum(self.changed + self.pause, ac.where(is_next, self.switched, 0).sum() + least_time)
            switched = ac.where(is_next, ac.time, self.switched)
            changes = {n: n + by, self.starts: self.starts + max(by, 0), self.changed: ac.time, self.switched: switched}
            eq.when(wanted & (ac.time >= free_from), set=changes)

        too_few = (load > ac.where(n > 0, n * self.start_load, self.first_load)) | (n < self.fewest)
        too_many = load < ac.where(n > 1, (n - 1) * self.stop_load, self.first_load / 2)
        change(+1, too_few & (n < ac.minimum(self.most, self.pumps)), self.least_rest)
        change(-1, too_many & (n > self.fewest), self.least_run)

        on = ac.where(n > numbers, 1, 0)
        eq.initial(self.share == on)
        eq.add(
            der(self.share) == ac.smooth.sign(on - self.share, 0.05) / self.ramp_time,
            self.setpoint == ac.maximum(self.demand, 0) * self.share / ac.maximum(self.share.sum(), 1),
        )


class PumpLoop(ac.Model):
    """A pump whose speed, after the lag of its drive, is set by a PI controller on its flow.

    `kp` is in speed for each m3/s; with `gain_edges`, it is a list with one for each band of speed.
    """

    pump: Pump
    kp: ac.Expr | float | Sequence[float]
    gain_edges: Sequence[float] | None = None
    drive_lag: ac.Param = ac.param(60.0, unit="s", min=1e-3)
    ti: ac.Param = ac.param(drive_lag, unit="s", min=1e-3)
    least_speed: ac.Param = ac.param(0.4, unit="1", min=0, max=1)
    setpoint: ac.Var = ac.input(unit="m3/s")
    enabled: ac.Var = ac.input(1.0, unit="1")

    def build(self) -> None:
        gains = self.kp if isinstance(self.kp, Sequence) else None
        if (gains is None) != (self.gain_edges is None):
            raise ac.ModelError("Give kp as one number, or as a list together with gain_edges.")
        self.controller = PID(ti=self.ti, low=self.least_speed, high=1.0, bias=self.least_speed)
        self.drive = Lag(time_constant=self.drive_lag, initial=self.enabled * self.least_speed)
        if gains is not None and self.gain_edges is not None:
            self.schedule = GainSchedule(edges=self.gain_edges, gains=gains, u=self.drive.y)
            self.controller.schedule = self.schedule.y
        else:
            self.controller.kp = self.kp

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            self.controller.setpoint == self.setpoint,
            self.controller.measurement == self.pump.flow,
            self.drive.u == self.enabled * self.controller.output,
            self.pump.speed == self.drive.y,
        )


class PumpStation(ac.Model):
    """Pumps in parallel, each in its own flow loop, under a selector. `make_loop` is called once for each.

    `saturation` is 1 when all on duty run flat out, and -1 when the fewest run at their least speed.
    """

    selector: PumpSelector
    make_loop: Callable[[], PumpLoop]
    demand: ac.Var = ac.input(unit="m3/s")
    flow: ac.Var = ac.var(unit="m3/s")
    power: ac.Var = ac.var(unit="W")
    energy: ac.Var = ac.var(unit="J")
    saturation: ac.Var = ac.var(unit="1")
    inlet: WaterPort = ac.port(WaterPort)
    outlet: WaterPort = ac.port(WaterPort)

    def build(self) -> None:
        self.loops = [self.make_loop() for _ in range(self.selector.pumps)]
        if not self.loops or len({id(loop.pump) for loop in self.loops}) < len(self.loops):
            raise ac.ModelError("PumpStation needs one or more pumps, and make_loop must create a new one each time.")

    def equations(self, eq: ac.Equations) -> None:
        selector, pumps = self.selector, [loop.pump for loop in self.loops]
        eq.connect(self.inlet, *(pump.inlet for pump in pumps))
        eq.connect(self.outlet, *(pump.outlet for pump in pumps))
        high: ac.Expr = ac.where(selector.running >= ac.minimum(selector.most, selector.pumps), 1, 0)
        low: ac.Expr = ac.where(selector.running <= ac.maximum(selector.fewest, 1), 1, 0)
        for k, loop in enumerate(self.loops):
            eq.add(loop.setpoint == selector.setpoint[k], loop.enabled == ac.smooth.step(selector.share[k], 0.1))
            high *= ac.where(selector.running > k, ac.maximum(loop.controller.saturation, 0), 1)
            low *= ac.where(selector.running > k, ac.maximum(-loop.controller.saturation, 0), 1)
        eq.add(
            selector.demand == self.demand,
            self.flow == sum(pump.flow for pump in pumps),
            self.power == sum(pump.power for pump in pumps),
            self.energy == sum(pump.energy for pump in pumps),
            self.saturation == high - ac.where(selector.running > 0, low, 0),
        )
