"""The way of the air, from the blower to the basin."""

import acausal as ac
from acausal import der
from acausal.library.air.curves import BlowerCurve
from acausal.library.air.ports import NORMAL_DENSITY, AirPort, compression
from acausal.library.water.constants import DENSITY, GRAVITY

FLOW, PRESSURE, POWER = ac.quantity(1, "m3/h"), ac.quantity(1, "kPa"), ac.quantity(1, "kW")  # a curve's units
_SMALL_DROP = ac.quantity(10, "Pa")  # a root law turns linear below this
_LEAK = 1e-5  # the share that a shut valve passes, so that the pressure behind it is defined
_BACKWARDS = 1e4  # times a diffuser's forward resistance


class Blower(ac.Model):
    """A blower whose drive brings its flow to the `setpoint`, within its range. Nothing flows back through it."""

    curve: BlowerCurve
    drive_lag: ac.Param = ac.param(15.0, unit="s", min=1e-3)
    highest_pressure: ac.Param = ac.param(100.0, unit="kPa", min=1)  # the flow fades over the last 2 % below it
    setpoint: ac.Var = ac.input(unit="m3/h")
    on: ac.Var = ac.input(1.0, unit="1", min=0, max=1)
    driven: ac.Var = ac.var(unit="m3/h", nominal=1000.0)
    flow: ac.Var = ac.var(unit="m3/h")
    efficiency: ac.Var = ac.var(unit="1")
    power: ac.Var = ac.var(unit="kW")
    energy: ac.Var = ac.total(unit="kWh")
    outlet: AirPort = ac.port(AirPort)

    def build(self) -> None:
        if not isinstance(self.curve, BlowerCurve):
            raise ac.ModelError(f"Blower.curve must be a BlowerCurve, not {self.curve!r}.")

    def equations(self, eq: ac.Equations) -> None:
        curve, pressure = self.curve, ac.maximum(self.outlet.pressure, 0) / PRESSURE
        wanted = self.on * ac.clip(self.setpoint, curve.least * FLOW, curve.most * FLOW)
        rated = ac.clip(self.driven / FLOW, curve.least, curve.most)
        eq.initial(self.driven == wanted)
        eq.add(
            self.drive_lag * der(self.driven) == wanted - self.driven,
            self.flow == self.driven * ac.smooth.step(1 - self.outlet.pressure / self.highest_pressure, 0.02),
            self.outlet.flow == -self.flow,
            self.efficiency == curve.efficiency(rated, pressure),
            self.power == curve.power(rated, pressure) * POWER * self.driven / (rated * FLOW),
            der(self.energy) == self.power,
        )


class Manifold(ac.Model):
    """A volume of air at one pressure and a constant temperature. Its two ports are alike."""

    volume: ac.Param = ac.param(unit="m3", min=1e-6)
    temperature: ac.Param = ac.param(60.0, unit="degC", min=-100)
    pressure: ac.Var = ac.var(unit="kPa", start=0.0, nominal=10.0)
    inlet: AirPort = ac.port(AirPort)
    outlet: AirPort = ac.port(AirPort)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            der(self.volume * compression(self.pressure, self.temperature)) == self.inlet.flow + self.outlet.flow,
            self.inlet.pressure == self.pressure,
            self.outlet.pressure == self.pressure,
        )


class Valve(ac.Model):
    """A control valve, below the speed of sound. Fully open, it would pass `kv` of water for a drop of 1 bar."""

    kv: ac.Param = ac.param(unit="m3/h", min=1e-9)
    rangeability: ac.Param = ac.param(30.0, unit="1", min=1.001)  # of its equal-percentage law; near 1 it is linear
    actuator_lag: ac.Param = ac.param(10.0, unit="s", min=1e-3)
    temperature: ac.Param = ac.param(60.0, unit="degC", min=-100)
    opening: ac.Var = ac.input(1.0, unit="1", min=0, max=1)
    position: ac.Var = ac.var(unit="1")
    flow: ac.Var = ac.var(unit="m3/h", nominal=1000.0)
    inlet: AirPort = ac.port(AirPort)
    outlet: AirPort = ac.port(AirPort)

    def equations(self, eq: ac.Equations) -> None:
        share = (self.rangeability**self.position - 1) / (self.rangeability - 1) + _LEAK
        behind = compression(ac.minimum(self.inlet.pressure, self.outlet.pressure), self.temperature)
        drive = ac.smooth.signed_sqrt(self.inlet.pressure - self.outlet.pressure, _SMALL_DROP)
        eq.initial(self.position == self.opening)
        eq.add(
            self.actuator_lag * der(self.position) == self.opening - self.position,
            self.flow == self.kv * share * drive * ac.sqrt(behind * DENSITY / NORMAL_DENSITY / ac.quantity(1, "bar")),
            self.inlet.flow == self.flow,
            self.outlet.flow == -self.flow,
        )


class Diffuser(ac.Model):
    """A grid under `depth` of water, which loses `loss` at its `rated_flow`. It all but seals backwards."""

    rated_flow: ac.Param = ac.param(unit="m3/h", min=1e-9)
    loss: ac.Param = ac.param(3.0, unit="kPa", min=1e-3)
    depth: ac.Var = ac.input(unit="m", min=0)
    flow: ac.Var = ac.var(unit="m3/h", guess=rated_flow, nominal=1000.0)
    volume: ac.Var = ac.total(unit="m3", nominal=1000.0)
    inlet: AirPort = ac.port(AirPort)

    def equations(self, eq: ac.Equations) -> None:
        load = self.flow / self.rated_flow
        resisted = load * ac.smooth.abs(load, 0.01) - _BACKWARDS * ac.smooth.power(-load, 1, 1e-4)
        eq.add(
            self.inlet.pressure == DENSITY * GRAVITY * self.depth + self.loss * resisted,
            self.inlet.flow == self.flow,
            der(self.volume) == self.flow,
        )
