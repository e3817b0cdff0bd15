"""The disc filter of the Rya plant (Gustafsson, Chalmers, 2009)."""

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.constants import GRAVITY, HEAD_WIDTH, LEAST, Scalar
from acausal.library.water.link import Actuated
from acausal.library.water.ports import WaterPort, wetness

_MG_PER_L = ac.quantity(1e-3, "kg/m3")


class DiscFilter(Actuated, Accounted):
    """A chamber's gate and its filter, in series: Q = position * capacity * f(solids) * sqrt(drop over the cloth).

    With `clogging`, what it captures builds a cake that adds to its resistance until it is washed off.
    """

    solids: str = "solids"  # the substance that it captures
    clogging: bool = False
    travel_time: Scalar = 30.0
    capacity: ac.Param = ac.param(500 / 360, unit="m2.5/s", min=0)  # the published law, with the head in metres
    gate_area: ac.Param = ac.param(0.6, unit="m2", min=LEAST)
    gate_coefficient: ac.Param = ac.param(0.6, unit="1", min=LEAST)
    capture: ac.Param = ac.param(0.8, unit="1", min=0, max=1)  # assumed
    doubling_cake: ac.Param = ac.param(5.0, unit="kg", min=LEAST)  # doubles the resistance; assumed
    wash_time: ac.Param = ac.param(20.0, unit="s", min=LEAST)  # assumed
    wash: ac.Var = ac.input(0.0, unit="1", min=0, max=1)
    chamber_level: ac.Var = ac.var(unit="m")
    cake: ac.Var = ac.var(unit="kg", start=0.0)
    captured: ac.Var = ac.total(unit="kg")
    inlet: WaterPort = ac.port(WaterPort, takes_only=True)

    def law(self, eq: ac.Equations) -> ac.Expr:
        solids = self._feed / _MG_PER_L
        # The published factor jumps at 3 mg/l; here it does so over a tenth of that unit.
        permeability = 1 - ac.smooth.step(solids - 2.9, 0.1) * (0.84 - 1.9 * 0.75 ** ac.maximum(solids, 0))
        cloth = self.share_open * self.capacity * permeability / ac.sqrt(1 + self.cake / self.doubling_cake)
        both = cloth / ac.sqrt(1 + cloth**2 * self._gate_resistance)
        return both * ac.smooth.sqrt(self.drop, HEAD_WIDTH) * wetness(eq, self.inlet)

    def equations(self, eq: ac.Equations) -> None:
        if self.solids not in self.substances:
            raise ac.ModelError(
                f"It needs the substance '{self.solids}': give its network substances=('{self.solids}',)."
            )
        super().equations(eq)
        caught = self.capture * self.flow * self._feed
        eq.add(
            self.chamber_level == self.inlet.head - self._gate_resistance * self.flow**2,
            der(self.captured) == caught,
            der(self.cake) == caught - self.wash * self.cake / self.wash_time if self.clogging else self.cake == 0,
        )

    def passed(self, concentration: ac.Expr) -> ac.Expr:
        return concentration * [1 - self.capture if name == self.solids else 1 for name in self.substances]

    def accounts(self) -> list[Account]:
        return [Account("formed", {self.solids: -self.captured})]

    @property
    def _feed(self) -> ac.Expr:
        return ac.in_stream(self.inlet.concentration[self.solids])

    @property
    def _gate_resistance(self) -> ac.Expr:
        return 1 / (2 * GRAVITY * (self.gate_coefficient * self.gate_area) ** 2)
