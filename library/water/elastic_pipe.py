"""The elastic pipe, for water hammer."""

from collections.abc import Sequence
from functools import reduce
from numbers import Integral
from typing import Any

import numpy as np

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account
from acausal.library.water.cavitation import VAPOUR_HEAD, warn_of_vapour
from acausal.library.water.checks import check_type, check_value, is_numbers
from acausal.library.water.constants import CREEP, GRAVITY, LEAST
from acausal.library.water.friction import DarcyWeisbach, Flowing, Friction
from acausal.library.water.ports import WaterPort
from acausal.library.water.reactions import Reacting
from acausal.library.water.sections import Circular
from acausal.library.water.substances import CONCENTRATION, MASS, TRACE

_MOST_CELLS = 2000
_RIPPLE = ac.quantity(0.01, "m")  # differences between cells that are smaller are no front, and are not limited
_HEAD = 100.0  # m: the nominal head, which is about the surge that stopping 1 m/s gives


class ElasticPipe(Reacting):
    r"""A full pipe in which pressure waves travel: the equations of water hammer.

    $$\frac{\partial H}{\partial t} + \frac{a^2}{g} \frac{\partial v}{\partial x} = 0, \quad
    \frac{\partial v}{\partial t} + g \frac{\partial H}{\partial x} = -g S_f$$

    Here $H$ is the `head`, $v$ the `velocity`, $a$ the `wave_speed`, and $S_f$ the slope of steady friction, with the
    minor `loss` spread along the pipe. A run begins with steady flow.

    The two waves $H \pm a v / g$ are carried by finite volumes of second order, with van Albada's limiter. A sudden
    front is spread over about five cells. The pipe stays full whatever the pressure, also beside an empty store. A run
    warns when the `pressure` anywhere falls under the `vapour_head`, and its results do not hold from then on.

    Parameters
    ----------
    cells : int, default 20
        The number of equal cells, from 2 to 2,000. `head`, `velocity` and `concentration` have a value for each, and
        `grade` and `pressure` one for each of their ends.
    profile : sequence of float, default (0, 0)
        The level of the pipe's axis, in m, at even distances from the inlet to the outlet.
    friction : friction law, default DarcyWeisbach()
        The law of $S_f$.

    Examples
    --------
    Stopping 1 m/s at once raises the head by $a v / g$ = 102 m.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     reservoir = water.FixedLevel(level=150)
    ...     pipe = water.ElasticPipe(length=1000, diameter=0.5, wave_speed=1000, friction=water.Manning(n=0))
    ...     draw = water.FlowSource(flow=ac.Series([0, 0.1], [-0.19635, 0], hold=True))
    ...     def equations(self, eq):
    ...         eq.connect(self.reservoir.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.draw.port)
    >>> result = ac.compile(Main()).simulate(1)
    >>> print(f"{result['pipe.outlet.head'][-1] - 150:.0f}")
    102
    """

    cells: int = 20
    profile: Sequence[float] = (0.0, 0.0)
    friction: Friction = DarcyWeisbach()

    length: ac.Param = ac.param(unit="m", min=LEAST, description="Length of the pipe.")
    diameter: ac.Param = ac.param(unit="m", min=LEAST, description="Inner diameter.")
    wave_speed: ac.Param = ac.param(
        unit="m/s", min=1, description="Speed of a pressure wave: about 1,100 in iron or steel, and 300 in plastic."
    )
    loss: ac.Param = ac.param(0.0, unit="1", min=0, description="Sum of the minor losses, in velocity heads.")
    vapour_head: ac.Param = ac.param(VAPOUR_HEAD, unit="m", description="Pressure head at which the water boils.")
    least_pressure: ac.Var = ac.var(unit="m", description="The lowest pressure head along the pipe.")
    inlet: WaterPort = ac.port(WaterPort, description="Upstream end.")
    outlet: WaterPort = ac.port(WaterPort, description="Downstream end.")

    def build(self) -> None:
        n = self.cells
        check_value(self, "cells", isinstance(n, Integral) and 2 <= n <= _MOST_CELLS, "from 2 to 2,000")
        is_profile = is_numbers(self.profile) and len(self.profile) > 1 and np.isfinite(self.profile).all()
        check_type(self, "profile", is_profile, "two or more levels, such as (0, 12)")
        check_type(self, "friction", isinstance(self.friction, Friction), "a law such as Manning(n=0.013)")
        self.section = Circular(diameter=self.diameter)
        self.head = ac.var(unit="m", shape=n, nominal=_HEAD, description="Piezometric head in each cell.")
        self.velocity = ac.var(unit="m/s", shape=n, guess=1.0, description="Mean velocity in each cell.")
        self.grade = ac.var(unit="m", shape=n + 1, description="Piezometric head at the ends of the cells.")
        self.pressure = ac.var(unit="m", shape=n + 1, description="Pressure head there, over the atmosphere's.")
        self.flow = ac.var(unit="m3/s", shape=n + 1, description="Flow there, from inlet to outlet.")
        self._make_sites(n)
        if self._sites:
            self.reaction = list(self._sites)
        self.contents = [_Contents(substances=self.substances, reactants=self.reactants()) for _ in range(n)]

    @property
    def levels(self) -> ac.Floats:
        """The level of the axis at the ends of the cells, in m."""
        return np.interp(np.linspace(0, 1, self.cells + 1), np.linspace(0, 1, len(self.profile)), self.profile)

    def equations(self, eq: ac.Equations) -> None:
        area = self.section.full_area
        step = self.length / self.cells
        impedance = self.wave_speed / GRAVITY
        lost = ac.concatenate(*(step * self._slope(velocity) for velocity in self.velocity))  # head, in each cell

        # Each wave at the end of each cell that it leaves by. A port reflects the one that arrives.
        entering = self.inlet.head + impedance * self.inlet.flow / area
        returning = self.outlet.head + impedance * self.outlet.flow / area
        downstream = _at_far_ends(entering, self.head + impedance * self.velocity, -lost)
        upstream = _at_far_ends(returning, (self.head - impedance * self.velocity)[::-1], lost[::-1])[::-1]
        eq.add(
            self.inlet.head == upstream[0] + impedance * self.inlet.flow / area,
            self.outlet.head == downstream[-1] + impedance * self.outlet.flow / area,
            self.grade == ac.concatenate(self.inlet.head, (downstream[:-1] + upstream[1:]) / 2, self.outlet.head),
            self.flow[0] == self.inlet.flow,
            self.flow[1:-1] == area * (downstream[:-1] - upstream[1:]) / (2 * impedance),
            self.flow[-1] == -self.outlet.flow,
            der(self.head) == impedance * self.wave_speed * (self.flow[:-1] - self.flow[1:]) / (area * step),
            der(self.velocity) == GRAVITY * (self.grade[:-1] - self.grade[1:] - lost) / step,
            self.pressure == self.grade - [ac.quantity(level, "m") for level in self.levels],
            self.least_pressure == reduce(ac.minimum, self.pressure),
        )
        eq.initial(
            self.velocity[1:] == self.velocity[0],
            self.head[1:] == self.head[:-1] - lost[0],
            self.inlet.flow == area * self.velocity[0],
            self.outlet.flow == -area * self.velocity[0],
        )
        warn_of_vapour(eq, self.least_pressure, self.vapour_head)
        self._carry(eq)

    def accounts(self) -> list[Account]:
        first, *others = self.contents
        formed = dict(zip(self.reactants(), sum((cell.formed for cell in others), first.formed), strict=True))
        stored = self._amounts(self._volumes.sum(), sum((cell.mass for cell in others), first.mass))
        return [Account("stored", stored), Account("formed", formed)]

    @property
    def _volumes(self) -> ac.Expr:
        """Of the water in each cell, which the pressure packs a little."""
        packing = 1 + GRAVITY * self.head / self.wave_speed**2
        return self.section.full_area * self.length / self.cells * packing

    def _slope(self, velocity: ac.Expr) -> ac.Expr:
        water = Flowing(self.section, self.section.full_area, depth=self.diameter, radius=self.diameter / 4)
        resistance = self.friction.resistance(water, velocity) + self.loss / (2 * GRAVITY * self.length)
        return resistance * velocity * ac.smooth.abs(velocity, CREEP)

    def _carry(self, eq: ac.Equations) -> None:
        """The substances, with each cell fully mixed."""
        inside = [cell.concentration for cell in self.contents]
        sides = [ac.in_stream(self.inlet.concentration), *inside, ac.in_stream(self.outlet.concentration)]
        carried = [
            ac.maximum(flow, 0) * before + ac.minimum(flow, 0) * after
            for flow, before, after in zip(self.flow, sides[:-1], sides[1:], strict=True)
        ]
        for k, (cell, volume) in enumerate(zip(self.contents, self._volumes, strict=True)):
            formed = self.formation(eq, volume, cell.mass, cell.concentration, k)
            eq.add(
                der(cell.mass) == carried[k] - carried[k + 1] + [formed.get(name, 0) for name in self.substances],
                der(cell.formed) == list(formed.values()),
                cell.concentration == cell.mass / volume,
            )
        eq.add(self.inlet.concentration == inside[0], self.outlet.concentration == inside[-1])


class _Contents(ac.Model):
    """The substances in one cell."""

    substances: Sequence[str] = ()
    reactants: Sequence[str] = ()
    concentration: ac.Var = ac.var(unit=CONCENTRATION, start=0.0, nominal=TRACE, shape="substances")
    mass: ac.Var = ac.var(unit=MASS, shape="substances")
    formed: ac.Var = ac.total(unit=MASS, shape="reactants")


def _at_far_ends(entering: ac.Expr, wave: ac.Expr, steady_rises: ac.Expr) -> Any:
    """A wave where it leaves each cell, from its means in the order that it passes them.

    Only what differs from steady flow is limited, so steady flow is exact. The last cell has no slope beyond that.
    """
    first = 2 * (wave[0] - entering) - steady_rises[0]
    rises = ac.concatenate(first, wave[1:] - wave[:-1] - (steady_rises[1:] + steady_rises[:-1]) / 2)
    behind, ahead = rises[:-1], rises[1:]
    limited = ((ahead**2 + _RIPPLE**2) * behind + (behind**2 + _RIPPLE**2) * ahead) / (
        behind**2 + ahead**2 + 2 * _RIPPLE**2
    )
    return wave + (steady_rises + ac.concatenate(limited, 0)) / 2
