"""Blower, manifold, valve and diffuser."""

import acausal as ac
from acausal import der
from acausal.library.air.curves import BlowerCurve
from acausal.library.air.ports import NORMAL_DENSITY, AirPort, compression
from acausal.library.water.constants import DENSITY, GRAVITY

# The units of a curve, which takes and gives plain numbers.
FLOW = ac.quantity(1, "m3/h")
PRESSURE = ac.quantity(1, "kPa")
POWER = ac.quantity(1, "kW")

_FADE_WIDTH = 0.02  # the share of a blower's highest pressure over which its flow fades to zero
_SMALL_DROP = ac.quantity(10, "Pa")  # the valve's root law is smoothed below this, to keep its slope finite
_LEAK = 1e-5  # the share that a shut valve passes, so that the pressure behind it is defined
_LINEAR_LOAD = 0.01  # under this share of the rated flow a diffuser's square law is rounded, so that it has a slope
_SEAL_RESISTANCE = 1e4  # a diffuser's loss to a backward flow, over its forward loss
_SEAL_WIDTH = 1e-4  # the share of the rated flow over which that seal closes


class Blower(ac.Model):
    r"""A flow-controlled blower, whose power follows an efficiency curve.

    The drive brings the flow to the set point with a first-order lag:

    $$\tau \frac{dQ}{dt} = s \, \min(\max(Q_{set}, Q_{min}), Q_{max}) - Q, \qquad
    P = \frac{w(p) \, Q}{3600 \, \eta(Q, p)}$$

    Here $\tau$ is `drive_lag`, $s$ is `on`, $Q_{set}$ is `setpoint`, $P$ is `power` and $p$ is the outlet's pressure.
    The `curve` gives the range from $Q_{min}$ to $Q_{max}$, the specific work $w$ in kJ/Nm³ and the `efficiency`
    $\eta$. Under that range, as while the blower starts, the efficiency is that at $Q_{min}$. The blower starts a run
    at its set point.

    The `flow` is $Q$ whatever the pressure, until it fades to zero over the last 2 % under `highest_pressure`. The
    power does not fade with it. Nothing flows back, and surge is not modelled.

    Parameters
    ----------
    curve : BlowerCurve
        The efficiency, the specific work and the range of flows.

    Examples
    --------
    At its rated 50 kPa, this blower takes 45 kJ/Nm³ · 2 Nm³/s / 0.75 = 120 kW.

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> curve = air.BlowerCurve([0.75], least=3000, most=9000, pressure=50, work=45)
    >>> class Line(ac.Model):
    ...     def build(self):
    ...         self.blower = air.Blower(curve=curve, setpoint=7200)
    ...         self.grid = air.Diffuser(rated_flow=7200, loss=50, depth=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.blower.outlet, self.grid.inlet)
    >>> print(round(ac.compile(Line()).steady_state()["blower.power"], 3))
    120.0
    """

    curve: BlowerCurve
    drive_lag: ac.Param = ac.param(15.0, unit="s", min=1e-3, description="Time constant of the drive.")
    highest_pressure: ac.Param = ac.param(
        100.0, unit="kPa", min=1, description="Pressure at which the flow ends. It fades over the last 2 %."
    )
    setpoint: ac.Var = ac.input(unit="m3/h", description="Wanted flow. It is kept within the curve's range.")
    on: ac.Var = ac.input(1.0, unit="1", min=0, max=1, description="1 to run, and 0 to stop.")
    driven: ac.Var = ac.var(
        unit="m3/h", nominal=1000.0, description="Flow that the drive gives, before it fades with the pressure."
    )
    flow: ac.Var = ac.var(unit="m3/h", description="Delivered flow.")
    efficiency: ac.Var = ac.var(unit="1", description="Efficiency by the curve.")
    power: ac.Var = ac.var(unit="kW", description="Power drawn.")
    energy: ac.Var = ac.total(unit="kWh", description="Energy drawn since the start.")
    outlet: AirPort = ac.port(AirPort, description="Discharge. The intake is the atmosphere.")

    def build(self) -> None:
        if not isinstance(self.curve, BlowerCurve):
            raise ac.UsageError(f"Blower.curve must be a BlowerCurve, not {self.curve!r}.")

    def equations(self, eq: ac.Equations) -> None:
        curve = self.curve
        pressure = ac.maximum(self.outlet.pressure, 0) / PRESSURE
        wanted = self.on * ac.clip(self.setpoint, curve.least * FLOW, curve.most * FLOW)
        in_range = ac.clip(self.driven / FLOW, curve.least, curve.most)
        fade = ac.smooth.step(1 - self.outlet.pressure / self.highest_pressure, _FADE_WIDTH)
        eq.initial(self.driven == wanted)
        eq.add(
            self.drive_lag * der(self.driven) == wanted - self.driven,
            self.flow == self.driven * fade,
            self.outlet.flow == -self.flow,
            self.efficiency == curve.efficiency(in_range, pressure),
            self.power == curve.power(in_range, pressure) * POWER * self.driven / (in_range * FLOW),
            der(self.energy) == self.power,
        )


class Manifold(ac.Model):
    r"""A header or receiver: a volume of air at one pressure and a constant temperature.

    Its mass balance, for an ideal gas, is

    $$\frac{d}{dt} \left( V \, \frac{p_n + p}{p_n} \, \frac{T_n}{T} \right) = Q_{in} + Q_{out}$$

    Here $V$ is `volume`, $p$ is `pressure` and $T$ is `temperature`, in kelvin. $Q_{in}$ and $Q_{out}$ are the flows in
    through the two ports, which are alike. The normal state is $p_n$ = 101.325 kPa and $T_n$ = 273.15 K. The keyword
    `pressure` sets the pressure at the start.

    Examples
    --------
    At 0 °C, 10 Nm³ blown into 100 m³ raise the pressure by a tenth of an atmosphere.

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> class Filling(ac.Model):
    ...     def build(self):
    ...         self.blower = air.Blower(curve=air.BlowerCurve([0.75], 1000, 9000), setpoint=3600)
    ...         self.manifold = air.Manifold(volume=100, temperature=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.blower.outlet, self.manifold.inlet)
    >>> print(round(ac.compile(Filling()).simulate(10)["manifold.pressure"][-1], 2))
    10.13
    """

    volume: ac.Param = ac.param(unit="m3", min=1e-6, description="Inner volume.")
    temperature: ac.Param = ac.param(60.0, unit="degC", min=-100, description="Temperature of the air.")
    pressure: ac.Var = ac.var(
        unit="kPa", start=0.0, nominal=10.0, description="Gauge pressure. As a keyword, its value at the start."
    )
    inlet: AirPort = ac.port(AirPort, description="One of two like ports.")
    outlet: AirPort = ac.port(AirPort, description="One of two like ports.")

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            der(self.volume * compression(self.pressure, self.temperature)) == self.inlet.flow + self.outlet.flow,
            self.inlet.pressure == self.pressure,
            self.outlet.pressure == self.pressure,
        )


class Valve(ac.Model):
    r"""An equal-percentage control valve for subsonic flow, with a lagging actuator.

    $$Q = K_v \, \frac{R^x - 1}{R - 1} \, \frac{\rho}{\rho_n} \sqrt{\frac{\Delta p}{p_1} \, \frac{\rho_w}{\rho}},
    \qquad \tau \frac{dx}{dt} = u - x$$

    Here $Q$ is `flow`, $K_v$ is `kv`, $R$ is `rangeability`, $x$ is `position`, $u$ is `opening` and $\tau$ is
    `actuator_lag`. $\Delta p$ is the drop in pressure, and $p_1$ is 1 bar. $\rho$ is the density of the air downstream,
    at `temperature`; $\rho_n$ is its normal density, 1.293 kg/m³; and $\rho_w$ is that of water. The position starts at
    the opening.

    Air may pass either way. The valve never chokes, so the drop should be well under half of the absolute pressure.
    Shut, it leaks 10⁻⁵ of `kv`. The square root is smoothed below a drop of 10 Pa.

    Examples
    --------
    Fully open into the atmosphere at 0 °C, a drop of 0.1 bar passes 100 · √(0.1 · 1000 / 1.293) = 879 Nm³/h.

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> class Blowoff(ac.Model):
    ...     def build(self):
    ...         self.manifold = air.Manifold(volume=100, pressure=10)
    ...         self.valve = air.Valve(kv=100, temperature=0)
    ...         self.vent = air.Manifold(volume=1e9)
    ...     def equations(self, eq):
    ...         eq.connect(self.manifold.outlet, self.valve.inlet)
    ...         eq.connect(self.valve.outlet, self.vent.inlet)
    >>> print(round(ac.compile(Blowoff()).start()["valve.flow"]))
    879
    """

    kv: ac.Param = ac.param(
        unit="m3/h", min=1e-9, description="Flow of water through the open valve at a drop of 1 bar."
    )
    rangeability: ac.Param = ac.param(
        30.0, unit="1", min=1.001, description="Of the equal-percentage law. Near 1 the valve is linear."
    )
    actuator_lag: ac.Param = ac.param(10.0, unit="s", min=1e-3, description="Time constant of the actuator.")
    temperature: ac.Param = ac.param(60.0, unit="degC", min=-100, description="Temperature of the air.")
    opening: ac.Var = ac.input(1.0, unit="1", min=0, max=1, description="Wanted position: 0 is shut, and 1 is open.")
    position: ac.Var = ac.var(unit="1", description="Actual position, after the actuator's lag.")
    flow: ac.Var = ac.var(unit="m3/h", nominal=1000.0, description="Flow from the inlet to the outlet.")
    inlet: AirPort = ac.port(AirPort, description="Upstream side, for a positive flow.")
    outlet: AirPort = ac.port(AirPort, description="Downstream side, for a positive flow.")

    def equations(self, eq: ac.Equations) -> None:
        characteristic = (self.rangeability**self.position - 1) / (self.rangeability - 1) + _LEAK
        downstream = compression(ac.minimum(self.inlet.pressure, self.outlet.pressure), self.temperature)
        root_of_drop = ac.smooth.signed_sqrt(self.inlet.pressure - self.outlet.pressure, _SMALL_DROP)
        density_factor = ac.sqrt(downstream * DENSITY / NORMAL_DENSITY / ac.quantity(1, "bar"))
        eq.initial(self.position == self.opening)
        eq.add(
            self.actuator_lag * der(self.position) == self.opening - self.position,
            self.flow == self.kv * characteristic * root_of_drop * density_factor,
            self.inlet.flow == self.flow,
            self.outlet.flow == -self.flow,
        )


class Diffuser(ac.Model):
    r"""A grid of diffusers under water.

    The pressure at the inlet is that of the water, plus a quadratic loss:

    $$p = \rho_w \, g \, h + \Delta p_r \left( \frac{Q}{Q_r} \right)^2$$

    Here $h$ is `depth`, $\Delta p_r$ is `loss`, $Q$ is `flow`, $Q_r$ is `rated_flow` and $\rho_w$ is the density of
    water.

    The grid all but seals against a backward flow. A membrane's opening pressure and the transfer of oxygen are not
    modelled.

    Examples
    --------
    At twice the rated flow under 4 m of water, the pressure is 9.81 · 4 + 3 · 2² = 51.24 kPa.

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> class Line(ac.Model):
    ...     def build(self):
    ...         self.blower = air.Blower(curve=air.BlowerCurve([0.75], 1000, 9000), setpoint=8000)
    ...         self.grid = air.Diffuser(rated_flow=4000, loss=3, depth=4)
    ...     def equations(self, eq):
    ...         eq.connect(self.blower.outlet, self.grid.inlet)
    >>> print(round(ac.compile(Line()).steady_state()["grid.inlet.pressure"], 2))
    51.24
    """

    rated_flow: ac.Param = ac.param(unit="m3/h", min=1e-9, description="Flow at which the loss is `loss`.")
    loss: ac.Param = ac.param(3.0, unit="kPa", min=1e-3, description="Loss of pressure at the rated flow.")
    depth: ac.Var = ac.input(unit="m", min=0, description="Depth of the water over the grid.")
    flow: ac.Var = ac.var(unit="m3/h", guess=rated_flow, nominal=1000.0, description="Flow into the water.")
    volume: ac.Var = ac.total(unit="m3", nominal=1000.0, description="Normal volume of air given since the start.")
    inlet: AirPort = ac.port(AirPort, description="Supply of air.")

    def equations(self, eq: ac.Equations) -> None:
        load = self.flow / self.rated_flow
        square_law = load * ac.smooth.abs(load, _LINEAR_LOAD)
        seal = _SEAL_RESISTANCE * ac.smooth.power(-load, 1, _SEAL_WIDTH)
        eq.add(
            self.inlet.pressure == DENSITY * GRAVITY * self.depth + self.loss * (square_law - seal),
            self.inlet.flow == self.flow,
            der(self.volume) == self.flow,
        )
