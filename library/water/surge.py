"""What a pump station has against surge: a check valve, an air vessel, and the inertia of its pumps."""

import math

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account
from acausal.library.water.cavitation import ATMOSPHERE
from acausal.library.water.constants import GRAVITY, LEAST, Scalar
from acausal.library.water.link import Passage
from acausal.library.water.ports import WaterPort, wetness
from acausal.library.water.pumps import Pump
from acausal.library.water.reactions import Reacting
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE

_SEAT = ac.quantity(1e-3, "s")  # head lost for each m/s through an open check valve: its law needs a slope at rest
_NECK = ac.quantity(1e-3, "s/m2")  # the same for each m3/s into an air vessel
_SHUT_SCALE = ac.quantity(1, "s")  # turns the head across a shut one into the speed that stands for it


class CheckValve(Passage):
    r"""An ideal check valve: it opens when the head would drive water forwards, and shuts when the flow has stopped.

    $$Q \geq 0, \quad \Delta h \leq K \frac{v^2}{2g}, \quad Q \left( \Delta h - K \frac{v^2}{2g} \right) = 0$$

    Here $K$ is the `loss`, and $v$ is the flow over the area of its `diameter`. No water runs back, so there is no
    slam. An open valve also loses 1 mm for each m/s. Opening and shutting are events: for an optimizer, use a
    `FlapGate`.

    Examples
    --------
    With a drop of 1 m and a loss of one velocity head, $v = \sqrt{2g}$. Backwards, nothing passes.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Outlet(ac.Model):
    ...     upstream = water.FixedLevel(level=1)
    ...     valve = water.CheckValve(diameter=0.5, loss=1)
    ...     downstream = water.FixedLevel(level=ac.Series([0, 2], [0, 2]))
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.valve.inlet)
    ...         eq.connect(self.valve.outlet, self.downstream.port)
    >>> print(ac.compile(Outlet()).simulate(2, step=2)["valve.flow"].round(2))
    [0.87 0.  ]
    """

    diameter: ac.Param = ac.param(unit="m", min=LEAST, description="Diameter to which the loss refers.")
    loss: ac.Param = ac.param(2.0, unit="1", min=0, description="Loss when open, in velocity heads.")
    drive: ac.Var = ac.var(
        unit="m/s", guess=1.0, description="The velocity while it is open. While it is shut, the drop in m, under zero."
    )

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        speed = self.drive
        is_open = speed > 0
        passing = math.pi / 4 * self.diameter**2 * speed * wetness(eq, self.inlet)
        lost = self.loss * speed * abs(speed) / (2 * GRAVITY) + _SEAT * speed
        eq.add(self.flow == ac.where(is_open, passing, 0), self.drop == ac.where(is_open, lost, _SHUT_SCALE * speed))


class AirVessel(Reacting):
    r"""A closed vessel with a cushion of air, which feeds a main when its pump stops.

    $$(H_w + H_{atm}) V_a^n = \text{constant}, \quad \frac{dV_a}{dt} = -Q, \quad H = z + H_w + k Q |Q|$$

    Here $V_a$ is the `air`, $H_w$ its `pressure`, $H_{atm}$ = 10.33 m, and $n$ the `exponent`. $z$ is the water's
    `level`, $H$ the head at the `port`, and $Q$ the flow in. The resistance $k$ of the connection may differ with the
    direction. A run begins with no flow into it, and with `air_volume` of air at the head that it then has. It stops if
    the vessel runs out of water.

    Examples
    --------
    Pressing 2 m³ of air into 1 m³ at constant temperature doubles the absolute pressure, from 20.33 m.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Pressed(ac.Model):
    ...     main = water.FixedLevel(level=ac.Series([0, 1, 2], [10, 10, 30.33]))
    ...     vessel = water.AirVessel(volume=4, air_volume=2, area=1e4, exponent=1)
    ...     def equations(self, eq):
    ...         eq.connect(self.main.port, self.vessel.port)
    >>> print(f"{ac.compile(Pressed()).simulate(2)['vessel.air'][-1]:.2f}")
    1.00
    """

    volume: ac.Param = ac.param(unit="m3", min=LEAST, description="Whole volume, of air and water.")
    air_volume: ac.Param = ac.param(volume / 2, unit="m3", min=LEAST, description="Volume of the air at the start.")
    area: ac.Param = ac.param(1.0, unit="m2", min=LEAST, description="Plan area.")
    floor: ac.Param = ac.param(0.0, unit="m", description="Level of its bottom.")
    exponent: ac.Param = ac.param(
        1.2, unit="1", min=1, max=1.4, description="Polytropic exponent: 1 is isothermal, and 1.4 adiabatic."
    )
    outflow_resistance: ac.Param = ac.param(
        0.0, unit="s2/m5", min=0, description="Head lost in the connection over the flow squared, as it empties."
    )
    inflow_resistance: ac.Param = ac.param(
        outflow_resistance, unit="s2/m5", min=0, description="The same as it fills. A high one damps the swings."
    )
    air: ac.Var = ac.var(unit="m3", start=air_volume, description="Volume of the air.")
    pressure: ac.Var = ac.var(unit="m", description="Pressure head of the air, over the atmosphere's.")
    level: ac.Var = ac.var(unit="m", description="Level of the water.")
    charge: ac.Var = ac.discrete(
        20.0, unit="m", description="Absolute pressure head at which the air fills `air_volume`."
    )
    concentration: ac.Var = ac.var(
        unit=CONCENTRATION, start=0.0, nominal=TRACE, shape="substances", description="Of each substance in the water."
    )
    mass: ac.Var = ac.var(unit=MASS, shape="substances", description="Of each substance in the water.")
    port: WaterPort = ac.port(WaterPort, description="Where it joins the main.")

    def build(self) -> None:
        super().build()
        self.formed = ac.total(unit=MASS, shape=self.reactants(), description="Of each reacting substance, so far.")

    def equations(self, eq: ac.Equations) -> None:
        flow = self.port.flow
        water = self.volume - self.air
        resistance = ac.where(flow > 0, self.inflow_resistance, self.outflow_resistance, event=False)
        formed = self.formation(eq, water, self.mass, self.concentration)
        carried = flow * ac.actual_stream(self.port.concentration)
        compression = (self.air_volume / self.air) ** self.exponent
        eq.add(
            der(self.air) == -flow,
            self.level == self.floor + water / self.area,
            self.pressure == self.charge * compression - ATMOSPHERE,
            self.port.head == self.level + self.pressure + resistance * flow * abs(flow) + _NECK * flow,
            der(self.mass) == carried + [formed.get(name, 0) for name in self.substances],
            der(self.formed) == list(formed.values()),
            self.concentration == self.mass / water,
            self.port.concentration == self.concentration,
        )
        # This says that nothing flows. It is written for the charge, since that is what it is to determine.
        eq.initial(self.charge == (self.pressure + ATMOSPHERE + ac.quantity(100, "s/m2") * flow) / compression)
        eq.require(self.air_volume < self.volume, "air_volume must be less than its volume")
        eq.require(self.air < self.volume, "it has run out of water, and air enters the main; give it more volume")

    def accounts(self) -> list[Account]:
        formed = dict(zip(self.reactants(), self.formed, strict=True))
        return [Account("stored", self._amounts(self.volume - self.air, self.mass)), Account("formed", formed)]


class InertialPump(Pump):
    r"""A `Pump` that runs down by its inertia when its power fails.

    $$\frac{dn}{dt} = -\frac{P_r}{I \omega_r^2} n^2$$

    Here $n$ is the `speed`, $I$ the `inertia`, $P_r$ the `rated_power` and $\omega_r$ the `rated_speed`. The torque is
    taken to go with the square of the speed, whatever the flow, so the speed halves in $I \omega_r^2 / P_r$. While it
    is `powered`, the speed follows the `demand` with a lag, and starts there. It never runs backwards.

    Examples
    --------
    $I \omega_r^2 / P_r = 2 \cdot 157.1^2 / 49{,}350 = 1$ s, so after 3 s a quarter of the speed is left.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> curve = water.QuadraticCurve(rated_flow=0.2, rated_head=18)
    >>> class Trip(ac.Model):
    ...     well = water.FixedLevel(level=1)
    ...     pump = water.InertialPump(curve=curve, inertia=2, rated_speed=1500, rated_power=49350)
    ...     plant = water.FixedLevel(level=13)
    ...     def equations(self, eq):
    ...         eq.connect(self.well.port, self.pump.inlet)
    ...         eq.connect(self.pump.outlet, self.plant.port)
    >>> result = ac.compile(Trip()).simulate(4, inputs={"pump.powered": ac.Series([0, 1], [1, 0], hold=True)})
    >>> print(f"{result['pump.speed'][-1]:.2f}")
    0.25
    """

    inertia: ac.Param = ac.param(
        unit="kg.m2", min=LEAST, description="Moment of inertia of the impeller, the motor and any flywheel."
    )
    rated_speed: ac.Param = ac.param(unit="rpm", min=LEAST, description="Speed of rotation at which the curve holds.")
    rated_power: ac.Param = ac.param(unit="W", min=LEAST, description="Shaft power at the duty point, at that speed.")
    drive_time: ac.Param = ac.param(
        1.0, unit="s", min=LEAST, description="Time constant with which the motor brings it to the demand."
    )
    demand: ac.Var = ac.input(1.0, unit="1", min=0, description="Speed that the motor holds, as a share of the rated.")
    powered: ac.Var = ac.input(1.0, unit="1", min=0, max=1, description="1 while the motor has power, and else 0.")
    speed: ac.Var = ac.var(unit="1", description="Speed, as a share of the rated.")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        driven = (self.demand - self.speed) / self.drive_time
        coasting = -self.rated_power * self.speed**2 / (self.inertia * self.rated_speed**2)
        eq.add(der(self.speed) == self.powered * driven + (1 - self.powered) * coasting)
        eq.initial(self.speed == self.powered * self.demand)

    @property
    def _driven_share(self) -> Scalar:
        return self.powered
