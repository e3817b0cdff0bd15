"""Disc filters."""

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.constants import GRAVITY, HEAD_WIDTH, LEAST, Scalar
from acausal.library.water.link import Actuated
from acausal.library.water.ports import WaterPort, wetness

_MG_PER_L = ac.quantity(1e-3, "kg/m3")


class DiscFilter(Actuated, Accounted):
    r"""A disc filter: a chamber's gate and the filter cloth in series, which pass water forwards only.

    $$\Delta h = \frac{Q^2}{2g (C A)^2} + \left(1 + \frac{m}{m_2}\right) \frac{Q^2}{(x K f)^2}$$

    Here $C$ is the `gate_coefficient`, $A$ the `gate_area`, $K$ the `capacity`, $x$ the `position`, $m$ the `cake`
    and $m_2$ the `doubling_cake`. With $s$ the solids of the feed in mg/l, $f$ is 1 below 3 mg/l, and otherwise

    $$f = 0.16 + 1.9 \cdot 0.75^s$$

    The jump is rounded from 2.9 to 3 mg/l. That law and $K$ are those of the filters at the Rya plant (Gustafsson,
    Chalmers, 2009), so another cloth or sludge needs its own. The values for capture and clogging are assumed.

    With `clogging`, what is captured builds a cake until it is washed off:

    $$\frac{dm}{dt} = \eta Q c - \frac{w m}{T}$$

    Here $\eta$ is the `capture`, $c$ the solids of the feed in kg/m³, $w$ the `wash` and $T$ the `wash_time`.

    Parameters
    ----------
    solids : str, default "solids"
        The substance that it captures, which the network must have.
    clogging : bool, default False
        Whether a cake builds up.
    travel_time : float or parameter, default 30
        The time from shut to open, in s.

    Examples
    --------
    Clean water at 0.5 m³/s loses 0.098 m in the gate and 0.130 m in the cloth.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Filtering(ac.Model):
    ...     substances: tuple = ("solids",)
    ...     def build(self):
    ...         self.feed = water.FixedLevel(level=0.098 + 0.130)
    ...         self.filter = water.DiscFilter()
    ...         self.effluent = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.port, self.filter.inlet)
    ...         eq.connect(self.filter.outlet, self.effluent.port)
    >>> result = ac.compile(Filtering()).simulate(1)
    >>> print(f"{result['filter.flow'][-1]:.2f}")
    0.50
    """

    solids: str = "solids"
    clogging: bool = False
    travel_time: Scalar = 30.0
    capacity: ac.Param = ac.param(
        500 / 360, unit="m2.5/s", min=0, description="Flow of clean water for a drop of 1 m over the cloth."
    )
    gate_area: ac.Param = ac.param(0.6, unit="m2", min=LEAST, description="Area of the chamber's gate.")
    gate_coefficient: ac.Param = ac.param(0.6, unit="1", min=LEAST, description="Discharge coefficient of that gate.")
    capture: ac.Param = ac.param(
        0.8, unit="1", min=0, max=1, description="Share of the solids that is held back (assumed)."
    )
    doubling_cake: ac.Param = ac.param(
        5.0, unit="kg", min=LEAST, description="Mass of cake that doubles the resistance (assumed)."
    )
    wash_time: ac.Param = ac.param(20.0, unit="s", min=LEAST, description="Time constant of a full backwash (assumed).")
    wash: ac.Var = ac.input(0.0, unit="1", min=0, max=1, description="Backwash: 0 is off and 1 is full.")
    chamber_level: ac.Var = ac.var(unit="m", description="Level between the gate and the cloth.")
    cake: ac.Var = ac.var(unit="kg", start=0.0, description="Solids on the cloth.")
    captured: ac.Var = ac.total(unit="kg", description="Solids captured so far.")
    inlet: WaterPort = ac.port(WaterPort, takes_only=True, description="Feed side.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        solids = self._feed / _MG_PER_L
        # The published factor jumps at 3 mg/l; here it does so over a tenth of that unit.
        permeability = 1 - ac.smooth.step(solids - 2.9, 0.1) * (0.84 - 1.9 * 0.75 ** ac.maximum(solids, 0))
        cloth = self.share_open * self.capacity * permeability / ac.sqrt(1 + self.cake / self.doubling_cake)
        in_series = cloth / ac.sqrt(1 + cloth**2 * self._gate_resistance)
        return in_series * ac.smooth.sqrt(self.drop, HEAD_WIDTH) * wetness(eq, self.inlet)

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
