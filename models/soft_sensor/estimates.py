"""The study's four estimates of the return flow, from the library's own tank, weir and pump."""

import acausal as ac
from acausal import der
from acausal.library import water
from acausal.library.control import Median
from acausal.models.henriksdal.stations import RAS_1_TO_5

# The bioreactor, in m2 and m.
AREA = 2400.0
WEIR_LENGTH = 60.0
CREST = 11.89  # over the floor
FULL_SPEED = ac.quantity(RAS_1_TO_5.speeds[-1], "Hz")
ESTIMATES = ("weir", "static", "dynamic", "pump")
_LEAST_GAP = ac.quantity(1e-3, "g/m3")


class SoftSensor(ac.Model):
    r"""Four estimates of the return sludge (RAS) flow of Henriksdal's line 1, from the signals that are measured.

    Each of `weir`, `static` and `dynamic` solves one balance of the bioreactor for that flow, $Q$:

    $$A \frac{dh}{dt} = Q_{in} + Q - Q_{weir}(h)$$

    $$Q \, (X_r - X) = Q_{in} X$$

    $$Q \, (X_r - X) = Q_{in} X + V \frac{dX}{dt}$$

    Here $A$ is `area`, $h$ is `level`, $Q_{in}$ is `inflow`, $X$ is `mlss`, $X_r$ is `ras_solids` and $V$ is the
    bioreactor's volume. `pump` is the sum of the eight pumps' working points, at `ras_level` and each `frequency`. The
    inputs take any series. `Records` runs this model on sampled records.
    """

    area: ac.Param = ac.param(AREA, unit="m2", min=1e-6, description="Plan area of the bioreactor.")
    weir_length: ac.Param = ac.param(WEIR_LENGTH, unit="m", min=0, description="Length of its weir.")
    weir_coefficient: ac.Param = ac.param(0.6, unit="1", min=0, max=2, description="Discharge coefficient of the weir.")
    crest_height: ac.Param = ac.param(CREST, unit="m", min=0, description="Height of the crest over the floor.")
    crest: ac.Param = ac.param(
        crest_height, unit="m", description="Level of the crest over the datum of the level sensor."
    )
    inflow: ac.Var = ac.input(unit="m3/s", description="Flow into the line.")
    level: ac.Var = ac.input(unit="m", description="Level in the bioreactor, over the datum of its sensor.")
    mlss: ac.Var = ac.input(unit="g/m3", description="Mixed-liquor suspended solids in the bioreactor.")
    ras_solids: ac.Var = ac.input(unit="g/m3", description="Suspended solids in the return sludge.")
    ras_level: ac.Var = ac.input(unit="m", description="Level in the RAS tank, over its floor.")
    frequency: ac.Var = ac.input(
        unit="Hz", min=0, shape=RAS_1_TO_5.pumps, description="Frequency of each RAS pump's drive."
    )
    weir: ac.Var = ac.var(unit="m3/s", description="Estimate from the water balance and the weir.")
    static: ac.Var = ac.var(unit="m3/s", description="Estimate from the steady balance of solids.")
    dynamic: ac.Var = ac.var(unit="m3/s", description="Estimate from the balance of solids with their storage.")
    pump: ac.Var = ac.var(unit="m3/s", description="Estimate from the pumps' curves.")
    median: ac.Var = ac.var(unit="m3/s", description="Median of the four estimates.")
    mean: ac.Var = ac.var(unit="m3/s", description="Mean of the four estimates.")

    def build(self) -> None:
        self.feed = water.FixedLevel(level=self.level - self.crest)
        self.bioreactor = water.Tank(area=self.area, floor=-self.crest_height)
        self.overflow = water.Weir(crest=0, width=self.weir_length, coefficient=self.weir_coefficient)
        self.membranes = water.FreeOutfall(level=-1)
        self.ras_tank = water.FixedLevel(level=self.ras_level)
        self.outlet = water.FixedLevel()
        self.pumps = [RAS_1_TO_5.pump() for _ in range(RAS_1_TO_5.pumps)]
        self.middle = Median(count=len(ESTIMATES))

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.feed.port, self.bioreactor.inlet)
        eq.connect(self.bioreactor.outlet, self.overflow.inlet)
        eq.connect(self.overflow.outlet, self.membranes.port)
        eq.connect(self.ras_tank.port, *(pump.inlet for pump in self.pumps))
        eq.connect(self.outlet.port, *(pump.outlet for pump in self.pumps))
        eq.add([pump.speed == each / FULL_SPEED for pump, each in zip(self.pumps, self.frequency, strict=True)])
        gap = self.ras_solids - self.mlss
        gap = ac.where(gap * gap > _LEAST_GAP**2, gap, _LEAST_GAP, event=False)  # two readings may be equal
        estimates = [getattr(self, name) for name in ESTIMATES]
        eq.add(
            # The level is known, so the tank's balance gives the flow that feeds it.
            self.inflow + self.weir == self.bioreactor.inlet.flow,
            self.static * gap == self.inflow * self.mlss,
            self.dynamic * gap == self.inflow * self.mlss + self.bioreactor.volume * der(self.mlss),
            self.pump == sum(pump.flow for pump in self.pumps),
            self.middle.u == estimates,
            self.median == self.middle.y,
            self.mean == sum(estimates) / len(estimates),
        )
