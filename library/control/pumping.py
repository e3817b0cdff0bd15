"""Pump stations."""

from collections.abc import Callable, Sequence

import acausal as ac
from acausal import der
from acausal.library.control.pid import PID
from acausal.library.control.signals import GainSchedule, Lag
from acausal.library.water import Pump, WaterPort

_RAMP_ROUNDING = 0.05  # a pump's share slows down over this last part of its ramp, so that the ramp needs no event
_ENABLED_SHARE = 0.1  # a pump's drive is fully enabled from this share on


class PumpSelector(ac.Model):
    r"""Staging of like pumps: it chooses how many run, and shares the demand evenly among them.

    With $n$ pumps `running`, one more starts, or one stops, when

    $$Q > \alpha_{start} \, n \, C \qquad \text{or} \qquad Q < \alpha_{stop} \, (n - 1) \, C$$

    Here $Q$ is `demand`, $C$ is `capacity`, $\alpha_{start}$ is `start_load` and $\alpha_{stop}$ is `stop_load`. A run
    begins with the `fewest`, and $n$ stays from `fewest` to `most`. With `fewest=0`, the first pump starts at the share
    `first_load` of its capacity, and stops at half of that. Each change also waits for `pause`, and for the pump's
    `least_run` or `least_rest`. The last pump started is the first to stop.

    Each pump's `share` $s_i$ ramps between 0 and 1 in about `ramp_time`, and its `setpoint` is

    $$Q_i = \frac{s_i}{\max(\sum_j s_j, 1)} \, \max(Q, 0)$$

    Parameters
    ----------
    pumps : int
        The number of pumps.

    Examples
    --------
    A demand of 2.4 m³/s is over 95 % of what two pumps give, so three share it.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> selector = control.PumpSelector(pumps=4, capacity=1, demand=2.4)
    >>> print(ac.compile(selector).simulate(600)["setpoint"][-1].round(3))
    [0.8 0.8 0.8 0. ]
    """

    pumps: int
    capacity: ac.Param = ac.param(unit="m3/s", min=1e-9, description="Flow of each pump at full speed.")
    start_load: ac.Param = ac.param(
        0.95, unit="1", min=0, description="One more starts when those running pass this share of their capacity."
    )
    stop_load: ac.Param = ac.param(
        0.8,
        unit="1",
        min=0,
        max=start_load,
        description="One stops when the rest would be under this share of their capacity.",
    )
    fewest: ac.Param = ac.param(1, unit="1", min=0, description="Fewest pumps that may run.")
    most: ac.Param = ac.param(1e3, unit="1", min=fewest, description="Most pumps that may run. The default allows all.")
    first_load: ac.Param = ac.param(
        0.1,
        unit="1",
        min=0,
        description="With `fewest=0`, the first pump starts at this share of its capacity, and stops at half of it.",
    )
    least_run: ac.Param = ac.param(600.0, unit="s", min=0, description="Least time that each pump runs.")
    least_rest: ac.Param = ac.param(0.0, unit="s", min=0, description="Least time that each pump rests.")
    pause: ac.Param = ac.param(30.0, unit="s", min=1e-3, description="Least time between any two changes.")
    ramp_time: ac.Param = ac.param(
        120.0, unit="s", min=1e-3, description="Time for a pump to take up or hand over its share."
    )
    demand: ac.Var = ac.input(unit="m3/s", description="Wanted flow of all the pumps.")
    running: ac.Var = ac.discrete(fewest, unit="1", description="Number of pumps that run.")
    starts: ac.Var = ac.discrete(0, unit="1", description="Number of starts of all the pumps.")
    changed: ac.Var = ac.discrete(-1e9, unit="s", description="Time of the last start or stop.")
    switched: ac.Var = ac.discrete(
        -1e9, unit="s", shape="pumps", description="Time at which each pump last started or stopped."
    )
    share: ac.Var = ac.var(
        unit="1", shape="pumps", description="0 for a pump at rest, and 1 for one that has its full part."
    )
    setpoint: ac.Var = ac.var(unit="m3/s", shape="pumps", description="Wanted flow of each pump.")

    def equations(self, eq: ac.Equations) -> None:
        running = self.running
        load = self.demand / self.capacity  # in pumps
        eq.require(self.fewest <= self.pumps, "fewest is more than it has pumps")

        start_above = ac.where(running > 0, running * self.start_load, self.first_load)
        stop_below = ac.where(running > 1, (running - 1) * self.stop_load, self.first_load / 2)
        too_few = (load > start_above) | (running < self.fewest)
        too_many = load < stop_below
        self._stage(eq, +1, too_few & (running < ac.minimum(self.most, self.pumps)), self.least_rest)
        self._stage(eq, -1, too_many & (running > self.fewest), self.least_run)

        on = ac.where(running > list(range(self.pumps)), 1, 0)
        eq.initial(self.share == on)
        eq.add(
            der(self.share) == ac.smooth.sign(on - self.share, _RAMP_ROUNDING) / self.ramp_time,
            self.setpoint == ac.maximum(self.demand, 0) * self.share / ac.maximum(self.share.sum(), 1),
        )

    def _stage(self, eq: ac.Equations, change: int, wanted: ac.Expr, least_time: ac.Expr) -> None:
        """Add the event that starts (+1) or stops (-1) a pump, once that pump has waited for `least_time`."""
        is_next = self.running + min(change, 0) == list(range(self.pumps))
        last_switched = ac.where(is_next, self.switched, 0).sum()
        allowed_from = ac.maximum(self.changed + self.pause, last_switched + least_time)
        updates = {
            self.running: self.running + change,
            self.starts: self.starts + max(change, 0),
            self.changed: ac.time,
            self.switched: ac.where(is_next, ac.time, self.switched),
        }
        eq.when(wanted & (ac.time >= allowed_from), set=updates)


class PumpLoop(ac.Model):
    r"""A variable-speed pump under PI control of its flow.

    $$v = K_p \left( e + \frac{1}{T_i} \int e \, dt \right), \qquad e = Q_{set} - Q, \qquad
    \tau \frac{dn}{dt} = a \, v - n$$

    Here $Q$ is the pump's flow and $n$ its speed, as a share of the full one. $Q_{set}$ is `setpoint`, $K_p$ is `kp`,
    $T_i$ is `ti`, $\tau$ is `drive_lag` and $a$ is `enabled`. The output $v$ is kept from `least_speed` to 1, and the
    integral term starts at `least_speed`. Connect the ports of `pump`.

    Parameters
    ----------
    pump : Pump
        A pump of the water library. The loop sets its speed.
    kp : float, parameter or sequence of float
        The gain, in s/m³: the speed for each m³/s of error. A list is scheduled on the speed, with a gain for each
        band.
    gain_edges : sequence of float, optional
        The edges of those bands, as shares of the full speed. Give it with a list of gains, and only then.

    Attributes
    ----------
    controller : PID
        The flow controller.
    drive : Lag
        The lag of the drive.

    Examples
    --------
    With no lift, the flow is proportional to the speed. At full speed this pump gives 1 m³/s.

    >>> import acausal as ac
    >>> from acausal.library import control, water
    >>> class Transfer(ac.Model):
    ...     def build(self):
    ...         curve = water.QuadraticCurve(rated_flow=0.5, rated_head=12, shutoff_head=16)
    ...         self.loop = control.PumpLoop(pump=water.Pump(curve=curve), kp=1, setpoint=0.7)
    ...         self.basin = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.basin.port, self.loop.pump.inlet, self.loop.pump.outlet)
    >>> print(round(ac.compile(Transfer()).simulate(1200)["loop.pump.speed"][-1], 3))
    0.7
    """

    pump: Pump
    kp: ac.Expr | float | Sequence[float]
    gain_edges: Sequence[float] | None = None
    drive_lag: ac.Param = ac.param(60.0, unit="s", min=1e-3, description="Time constant of the drive.")
    ti: ac.Param = ac.param(drive_lag, unit="s", min=1e-3, description="Integral time.")
    least_speed: ac.Param = ac.param(
        0.4, unit="1", min=0, max=1, description="Lower limit of the controller's output, as a share of the full speed."
    )
    setpoint: ac.Var = ac.input(unit="m3/s", description="Wanted flow.")
    enabled: ac.Var = ac.input(1.0, unit="1", description="Factor on the speed: 1 to run, and 0 to stop.")

    def build(self) -> None:
        if not isinstance(self.pump, ac.Model):
            raise ac.UsageError(f"PumpLoop.pump must be a pump, such as water.Pump(curve=...), not {self.pump!r}.")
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
    r"""Pumps in parallel that deliver a demanded flow, each in its own flow loop, under a selector.

    The `selector` shares the `demand` among the pumps' loops. The station sums their pumps:

    $$Q = \sum_i Q_i, \qquad P = \sum_i P_i, \qquad E = \sum_i E_i$$

    Here $Q$ is `flow`, $P$ is `power` and $E$ is `energy`. Give `saturation` to the `freeze` of the controller that
    sets the demand, so that it does not wind up when the station can give no more, or no less.

    Parameters
    ----------
    selector : PumpSelector
        The staging. It also gives the number of pumps.
    make_loop : callable
        A function of no arguments that returns a new `PumpLoop`, with a new pump. It is called once for each pump.

    Attributes
    ----------
    loops : list of PumpLoop
        The loop of each pump, in the order in which they start.

    Examples
    --------
    Two pumps of 1 m³/s share a demand of 1.4 m³/s.

    >>> import acausal as ac
    >>> from acausal.library import control, water
    >>> def make_loop():
    ...     curve = water.QuadraticCurve(rated_flow=0.5, rated_head=12, shutoff_head=16)
    ...     return control.PumpLoop(pump=water.Pump(curve=curve), kp=1)
    >>> class Transfer(ac.Model):
    ...     def build(self):
    ...         selector = control.PumpSelector(pumps=2, capacity=1)
    ...         self.station = control.PumpStation(selector=selector, make_loop=make_loop, demand=1.4)
    ...         self.basin = water.FixedLevel(level=2)
    ...     def equations(self, eq):
    ...         eq.connect(self.basin.port, self.station.inlet, self.station.outlet)
    >>> print(round(ac.compile(Transfer()).simulate(1800)["station.loops[1].pump.flow"][-1], 3))
    0.7
    """

    selector: PumpSelector
    make_loop: Callable[[], PumpLoop]
    demand: ac.Var = ac.input(unit="m3/s", description="Wanted flow of all the pumps.")
    flow: ac.Var = ac.var(unit="m3/s", description="Flow of all the pumps.")
    power: ac.Var = ac.var(unit="W", description="Power of all the pumps.")
    energy: ac.Var = ac.var(unit="J", description="Energy of all the pumps since the start.")
    saturation: ac.Var = ac.var(
        unit="1", description="1 when all on duty run flat out, and -1 when the fewest run at their least speed."
    )
    inlet: WaterPort = ac.port(WaterPort, description="Common suction side.")
    outlet: WaterPort = ac.port(WaterPort, description="Common discharge side.")

    def build(self) -> None:
        if not (isinstance(self.selector, ac.Model) and callable(self.make_loop)):
            raise ac.UsageError("PumpStation takes a PumpSelector, and for make_loop a function that makes a PumpLoop.")
        self.loops = [self.make_loop() for _ in range(self.selector.pumps)]
        if not all(isinstance(loop, ac.Model) and hasattr(loop, "pump") for loop in self.loops):
            raise ac.UsageError("PumpStation.make_loop must return a PumpLoop.")
        if not self.loops or len({id(loop.pump) for loop in self.loops}) < len(self.loops):
            raise ac.ModelError("PumpStation needs one or more pumps, and make_loop must create a new one each time.")

    def equations(self, eq: ac.Equations) -> None:
        selector = self.selector
        pumps = [loop.pump for loop in self.loops]
        eq.connect(self.inlet, *(pump.inlet for pump in pumps))
        eq.connect(self.outlet, *(pump.outlet for pump in pumps))
        # The station is at a limit when the staging is, and so is the controller of each running pump.
        at_most: ac.Expr = ac.where(selector.running >= ac.minimum(selector.most, selector.pumps), 1, 0)
        at_least: ac.Expr = ac.where(selector.running <= ac.maximum(selector.fewest, 1), 1, 0)
        for k, loop in enumerate(self.loops):
            enabled = ac.smooth.step(selector.share[k], _ENABLED_SHARE)
            eq.add(loop.setpoint == selector.setpoint[k], loop.enabled == enabled)
            at_most *= ac.where(selector.running > k, ac.maximum(loop.controller.saturation, 0), 1)
            at_least *= ac.where(selector.running > k, ac.maximum(-loop.controller.saturation, 0), 1)
        eq.add(
            selector.demand == self.demand,
            self.flow == sum(pump.flow for pump in pumps),
            self.power == sum(pump.power for pump in pumps),
            self.energy == sum(pump.energy for pump in pumps),
            self.saturation == at_most - ac.where(selector.running > 0, at_least, 0),
        )
