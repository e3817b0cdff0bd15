"""On-off control."""

import acausal as ac


class LevelSwitch(ac.Model):
    """Switches on above one level and off below a lower one, and counts its starts."""

    off_level: ac.Param = ac.param(unit="m")
    on_level: ac.Param = ac.param(unit="m", min=off_level)
    level: ac.Var = ac.input(unit="m")
    on: ac.Var = ac.discrete(0, unit="1")
    starts: ac.Var = ac.discrete(0, unit="1")

    def equations(self, eq: ac.Equations) -> None:
        eq.when(self.level > self.on_level, set={self.on: 1, self.starts: self.starts + 1 - self.on})
        eq.when(self.level < self.off_level, set={self.on: 0})


class Hysteresis(ac.Model):
    """`y` becomes 1 when `u` rises above `high`, and 0 when it falls below `low`."""

    low: ac.Param = ac.param()
    high: ac.Param = ac.param(min=low)
    u: ac.Var = ac.input()
    y: ac.Var = ac.discrete(0)

    def equations(self, eq: ac.Equations) -> None:
        eq.when(self.u > self.high, set={self.y: 1})
        eq.when(self.u < self.low, set={self.y: 0})
