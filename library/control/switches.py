"""On-off control."""

import acausal as ac


class LevelSwitch(ac.Model):
    r"""A level switch for a pump: on above one level, and off below a lower one. It counts its starts.

    $$s = \begin{cases} 1 & h > h_{on} \\ 0 & h < h_{off} \\ \text{unchanged} & \text{otherwise} \end{cases}$$

    Here $s$ is `on`, $h$ is `level`, $h_{on}$ is `on_level` and $h_{off}$ is `off_level`. Between the two levels, it
    starts a run switched off. Give `on` to a pump as its `speed`. With equal levels, it holds the level there: `on` is
    then the share of the time that the pump runs, and no starts are counted.

    Examples
    --------
    The level passes 2 m twice, but falls under 1 m only at the end, so there is one start.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> level = ac.Series([0, 10, 20, 30, 40], [0, 3, 1.5, 3, 0])
    >>> system = ac.compile(control.LevelSwitch(on_level=2, off_level=1))
    >>> print(system.simulate(40, inputs={"level": level})["starts"][-1])
    1.0
    """

    off_level: ac.Param = ac.param(unit="m", description="It switches off below this level.")
    on_level: ac.Param = ac.param(unit="m", min=off_level, description="It switches on above this level.")
    level: ac.Var = ac.input(unit="m", description="Measured level.")
    on: ac.Var = ac.discrete(0, unit="1", description="1 when on, and 0 when off.")
    starts: ac.Var = ac.discrete(0, unit="1", description="Number of times that it has switched on.")

    def equations(self, eq: ac.Equations) -> None:
        counted = ac.where(self.on_level > self.off_level, self.starts + 1 - self.on, self.starts)
        eq.when(self.level > self.on_level, set={self.on: 1, self.starts: counted})
        eq.when(self.level < self.off_level, set={self.on: 0})


class Hysteresis(ac.Model):
    r"""A relay with hysteresis, or Schmitt trigger.

    $$y = \begin{cases} 1 & u > u_{high} \\ 0 & u < u_{low} \\ \text{unchanged} & \text{otherwise} \end{cases}$$

    The thresholds are `high` and `low`. Between them, `y` starts a run at 0.

    Examples
    --------
    At 1.5, `y` is 0 on the way up and 1 on the way down.

    >>> import acausal as ac
    >>> from acausal.library import control
    >>> system = ac.compile(control.Hysteresis(low=1, high=2))
    >>> result = system.simulate(20, inputs={"u": ac.Series([0, 10, 20], [0, 3, 0])})
    >>> print(result.at(5)["y"], result.at(15)["y"])
    0.0 1.0
    """

    low: ac.Param = ac.param(description="`y` becomes 0 when `u` is below this.")
    high: ac.Param = ac.param(min=low, description="`y` becomes 1 when `u` is above this.")
    u: ac.Var = ac.input(description="Input signal.")
    y: ac.Var = ac.discrete(0, description="Output, 0 or 1.")

    def equations(self, eq: ac.Equations) -> None:
        eq.when(self.u > self.high, set={self.y: 1})
        eq.when(self.u < self.low, set={self.y: 0})
