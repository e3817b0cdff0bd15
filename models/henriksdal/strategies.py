"""The ways to set the flow of the Bromma station.

Attributes
----------
STRATEGIES : dict of str to type
    The study's five rules for the flow out of the tunnel, by the names that `Henriksdal` takes for its `strategy`:
    `"level"`, `"equalise"`, `"fixed-flow"`, `"capped"` and `"uncapped"`.
"""

import acausal as ac
from acausal import DAY
from acausal.library.control import PID

# The most that the biology and Sickla take, in m3/s.
BIOLOGY_LIMIT = 10.0
SICKLA_LIMIT = 11.0
LEVEL_CAP = 10.0  # of the tunnel under capped storage, in m
# The published corrections of the flow, in m3/s, at a usual, a high and a low level of the tunnel.
K = 207_360 / DAY
K_HIGH = 172_800 / DAY
K_LOW = 86_400 / DAY


class Strategy(ac.Model):
    """A rule that sets the `demand` of the Bromma station, which empties the tunnel. Its signals are in SI.

    Parameters
    ----------
    usual_level : float
        The level of the tunnel that the rule aims at, in m. A run starts there.
    fixes_biology : bool
        Whether the biology gets the wanted flow, instead of what the level control of TB1 asks for.
    """

    usual_level: float = 0.5
    fixes_biology: bool = False
    level: ac.Var = ac.input(description="Level in the tunnel.")
    sickla_inflow: ac.Var = ac.input(description="Flow from Farsta to Sickla.")
    henriksdal_inflow: ac.Var = ac.input(description="Flow from Danvik to Henriksdal.")
    target: ac.Var = ac.input(description="Wanted flow to the biology.")
    saturation: ac.Var = ac.input(description="Saturation of the station.")
    demand: ac.Var = ac.var(description="Wanted flow of the station.")

    @property
    def equalising(self) -> ac.Expr:
        """The flow that makes up the wanted flow to the biology, with the two other inlets."""
        return self.target - self.sickla_inflow - self.henriksdal_inflow

    def corrected(self, high_band: tuple[float, float] | None) -> ac.Expr:
        """The equalizing flow, corrected for the level. As published, the pieces do not join up."""
        level = self.level
        nearly_empty = K_LOW * (level - 0.2) / 0.2
        usual = K * (level - self.usual_level) / (10 - self.usual_level)
        correction = ac.where(level < 0.2, nearly_empty, usual)
        if high_band is not None:
            low, high = high_band
            correction = ac.where(level > low, K_HIGH * (level - low) / (high - low), correction)
        return self.equalising + correction

    def level_controller(self, setpoint: float, bias: float) -> PID:
        """The published PI controller of the tunnel's level."""
        return PID(
            kp=-1.452837e6 / DAY,
            ti=0.0652 * DAY,
            low=0,
            high=10,
            bias=bias,
            setpoint=setpoint,
            measurement=self.level,
            freeze=self.saturation,
        )


class LevelControl(Strategy):
    """The reference: the tunnel is kept all but empty."""

    def build(self) -> None:
        self.controller = self.level_controller(self.usual_level, bias=2.0)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.demand == self.controller.output)


class Equalisation(Strategy):
    """Steadies the flow to the biology, by storing the daily wave in the tunnel."""

    usual_level: float = 2.5

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.demand == self.corrected((7, 9)))


class FixedFlow(Strategy):
    """A fixed flow to the biology, with the tunnel and TB1 left free. It needs water in hand; 5 m is assumed."""

    usual_level: float = 5.0
    fixes_biology: bool = True

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.demand == self.equalising)


class CappedStorage(Strategy):
    """Stores the first flush up to 10 m, and empties no faster than the biology can take.

    The study switches to level control and back by rules. Taking the larger of the two demands does the same.
    """

    def build(self) -> None:
        self.controller = self.level_controller(LEVEL_CAP, bias=0.0)

    def equations(self, eq: ac.Equations) -> None:
        spare_capacity = ac.minimum(BIOLOGY_LIMIT - self.sickla_inflow - self.henriksdal_inflow, 6)
        eq.add(self.demand == ac.maximum(ac.minimum(self.corrected(None), spare_capacity), self.controller.output))


class UncappedStorage(Strategy):
    """Stores whatever Sickla cannot take."""

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.demand == ac.minimum(self.corrected((5, 7)), SICKLA_LIMIT - self.sickla_inflow))


class FollowedTarget(Strategy):
    """Makes up the wanted flow to the biology, which MPC sets."""

    usual_level: float = 2.5

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.demand == self.equalising)


PREDICTIVE = "mpc"
# The study's five, which follow rules of their own.
STRATEGIES: dict[str, type[Strategy]] = {
    "level": LevelControl,
    "equalise": Equalisation,
    "fixed-flow": FixedFlow,
    "capped": CappedStorage,
    "uncapped": UncappedStorage,
}
ALL_STRATEGIES = {**STRATEGIES, PREDICTIVE: FollowedTarget}
