"""The ways to set the flow of the Bromma station."""

import acausal as ac
from acausal import DAY
from acausal.library.control import PID

BIOLOGY_LIMIT, SICKLA_LIMIT = 10.0, 11.0
LEVEL_CAP = 10.0
K, K_HIGH, K_LOW = 207_360 / DAY, 172_800 / DAY, 86_400 / DAY


class Strategy(ac.Model):
    usual_level: float = 0.5  # of the tunnel, at which a run starts
    fixes_biology: bool = False
    level: ac.Var = ac.input()
    sickla_inflow: ac.Var = ac.input()
    henriksdal_inflow: ac.Var = ac.input()
    target: ac.Var = ac.input()  # the wanted flow to the biology
    saturation: ac.Var = ac.input()  # of the station
    demand: ac.Var = ac.var()

    @property
    def equalising(self) -> ac.Expr:
        return self.target - self.sickla_inflow - self.henriksdal_inflow

    def corrected(self, high_band: tuple[float, float] | None) -> ac.Expr:
        """Equalising, corrected for the level. As published, the pieces do not join up."""
        h = self.level
        correction = ac.where(h < 0.2, K_LOW * (h - 0.2) / 0.2, K * (h - self.usual_level) / (10 - self.usual_level))
        if high_band is not None:
            low, high = high_band
            correction = ac.where(h > low, K_HIGH * (h - low) / (high - low), correction)
        return self.equalising + correction

    def level_controller(self, setpoint: float, bias: float) -> PID:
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
        room = ac.minimum(BIOLOGY_LIMIT - self.sickla_inflow - self.henriksdal_inflow, 6)
        eq.add(self.demand == ac.maximum(ac.minimum(self.corrected(None), room), self.controller.output))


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
