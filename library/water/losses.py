"""Local losses in open channels, and the pressure pipe."""

import math

import acausal as ac
from acausal import der
from acausal.library.water.constants import FILM, GRAVITY, LEAST
from acausal.library.water.friction import DarcyWeisbach, Flowing, Friction
from acausal.library.water.gates import jet_speed
from acausal.library.water.link import Link, Passage, positive
from acausal.library.water.ports import wetness
from acausal.library.water.sections import Circular, Section


class _InChannel(Link):
    section: Section
    floor: ac.Param = ac.param(0.0, unit="m")

    def _flow_areas(self, eq: ac.Equations) -> tuple[ac.Expr, ac.Expr, ac.Expr]:
        """The areas before and after, and the drop. Below 2/3 of the depth before, the flow is critical."""
        if not isinstance(self.section, Section):
            raise ac.ModelError(f"Its section must be one such as Rectangular(width=2), not {self.section!r}.")
        depths = self.depths_over(eq, self.floor)
        before = positive(ac.maximum(*depths))
        front, back = (ac.smooth.maximum(depth, 2 / 3 * self.section.below_crown(before), FILM) for depth in depths)
        areas = (self.section.area(self.section.below_crown(depth)) for depth in (before, ac.minimum(front, back)))
        return *areas, front - back  # type: ignore[return-value]


class LocalLoss(_InChannel):
    """drop = Q abs(Q) / (2 g (coefficient * A)**2), with A the wetted area upstream."""

    coefficient: ac.Param = ac.param(unit="1", min=LEAST)

    def law(self, eq: ac.Equations) -> ac.Expr:
        area, _, drop = self._flow_areas(eq)
        return self.coefficient * area * jet_speed(drop)


class Bend(_InChannel):
    """The energy equation, with a loss of k times the velocity head after the bend."""

    k: ac.Param = ac.param(0.3, unit="1", min=1e-3)

    def law(self, eq: ac.Equations) -> ac.Expr:
        before, after, drop = self._flow_areas(eq)
        after = ac.minimum(after, before)
        ratio = after / (before + FILM**2 / 1000)
        return after * jet_speed(drop) / ac.sqrt(1 + self.k - ratio**2)


class PressurePipe(Passage):
    """A pipe that is always full, whose water has inertia. `loss` is the sum of its minor loss coefficients."""

    length: ac.Param = ac.param(unit="m", min=LEAST)
    diameter: ac.Param = ac.param(unit="m", min=LEAST)
    loss: ac.Param = ac.param(0.0, unit="1", min=0)
    friction: Friction = DarcyWeisbach()
    velocity: ac.Var = ac.var(unit="m/s", start=0.0)

    def build(self) -> None:
        self.section = Circular(diameter=self.diameter)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        u, area = self.velocity, math.pi / 4 * self.diameter**2
        resistance = self.friction.resistance(Flowing(self.section, area, self.diameter, self.diameter / 4), u)
        lost = (resistance * self.length + self.loss / (2 * GRAVITY)) * u * ac.smooth.abs(u, 1e-3)
        drop = self.inlet.head - self.outlet.head
        wet = wetness(eq, self.inlet), wetness(eq, self.outlet)
        supply, push = (ac.where(direction > 0, *wet, event=False) for direction in (u, drop))
        # Water that has nothing behind it comes to rest.
        eq.add(
            der(u) == GRAVITY / self.length * (push * drop - lost) - (1 - supply) * u / ac.quantity(1, "s"),
            self.flow == area * u * supply,
        )
