"""Local losses in open channels, and the pressure pipe."""

import math

import acausal as ac
from acausal import der
from acausal.library.water.constants import CREEP, FILM, GRAVITY, LEAST, SPEED, Scalar
from acausal.library.water.faces import pushing
from acausal.library.water.friction import DarcyWeisbach, Flowing, Friction
from acausal.library.water.gates import jet_speed
from acausal.library.water.link import Link, Passage, has_storage, leak, positive
from acausal.library.water.sections import Circular, Section

_GIVE = ac.quantity(0.02, "s")
_DRY_STOP = ac.quantity(1, "s")  # how soon water with nothing behind it comes to rest


class _InChannel(Link):
    section: Section
    floor: ac.Param = ac.param(0.0, unit="m")

    def _passing(self, eq: ac.Equations, choke: Scalar) -> tuple[Scalar, ac.Expr, ac.Expr]:
        """The area upstream, and the depths at inlet and outlet. Under `choke` of the other, a depth has no effect."""
        if not isinstance(self.section, Section):
            raise ac.ModelError(f"Its section must be one such as Rectangular(width=2), not {self.section!r}.")
        depths = self.depths_over(eq, self.floor)
        upstream = self.section.below_crown(positive(ac.maximum(*depths)))
        front, back = (ac.smooth.maximum(depth, choke * upstream, FILM) for depth in depths)
        return self.section.area(upstream), front, back


class LocalLoss(_InChannel):
    """drop = Q abs(Q) / (2 g (coefficient * A)**2), with A the wetted area upstream."""

    coefficient: ac.Param = ac.param(unit="1", min=LEAST, max=100)

    def law(self, eq: ac.Equations) -> ac.Expr:
        area, front, back = self._passing(eq, 2 / 3)
        return self.coefficient * area * jet_speed(front - back)


class Bend(_InChannel):
    """The energy equation, with a loss of k times the velocity head after the bend.

    The areas before and after are taken to be in the ratio of the depths, or in a closed section equal.
    """

    k: ac.Param = ac.param(0.3, unit="1", min=1e-3)

    def law(self, eq: ac.Equations) -> ac.Expr:
        # The flow is greatest at the ratio of depths r that solves r**3 = (1 + k) (3 r - 2).
        root = ac.sqrt(1 + self.k)
        area, front, back = self._passing(eq, 2 * root * ac.cos((ac.acos(-1 / root) + 4 * math.pi) / 3))
        is_open = self.section.crown is None
        ratio = (ac.minimum(front, back) + FILM / 1000) / (ac.maximum(front, back) + FILM / 1000) if is_open else 1.0
        return area * ratio * jet_speed(front - back) / ac.sqrt(1 + self.k - ratio**2)


class PressurePipe(Passage):
    """A pipe that is always full, whose water has inertia. `loss` is the sum of its minor loss coefficients."""

    length: ac.Param = ac.param(unit="m", min=LEAST)
    diameter: ac.Param = ac.param(unit="m", min=LEAST)
    loss: ac.Param = ac.param(0.0, unit="1", min=0)
    friction: Friction = DarcyWeisbach()
    velocity: ac.Var = ac.var(unit="m/s", start=0.0, nominal=SPEED)

    def build(self) -> None:
        if not isinstance(self.friction, Friction):
            raise ac.ModelError(f"PressurePipe.friction must be a law such as Manning(n=0.013), not {self.friction!r}.")
        self.section = Circular(diameter=self.diameter)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        u, area = self.velocity, self.section.full_area
        resistance = self.friction.resistance(Flowing(self.section, area, self.diameter, self.diameter / 4), u)
        lost = (resistance * self.length + self.loss / (2 * GRAVITY)) * u * ac.smooth.abs(u, CREEP)
        acceleration = GRAVITY / self.length * (pushing(self.drop, self.supply(eq, self.drop, FILM), u) - lost)
        # Beside a node without storage, rigid water would leave the head there undefined whenever the other
        # side is shut or choked. So it gives a little, which makes no difference to steady flow.
        moving = u if has_storage(eq, self.inlet, self.outlet) else u + _GIVE * acceleration
        eq.add(
            der(u) == acceleration - (1 - self.supply(eq, u, CREEP)) * u / _DRY_STOP,
            self.flow == area * moving * self.supply(eq, moving, CREEP) + leak(eq, self.inlet, self.outlet),
        )
