"""The base of whatever passes water on without storing it."""

import acausal as ac
from acausal.library.water.constants import FILM, LEAK, LEAST, Scalar, in_unit
from acausal.library.water.ports import WaterPort, floor_at, highest, holder_at, wetness
from acausal.library.water.substances import Carrier


class Passage(Carrier):
    """Two ports with one flow through them. A subclass adds the equation for that flow."""

    inlet: WaterPort = ac.port(WaterPort)
    outlet: WaterPort = ac.port(WaterPort)
    flow: ac.Var = ac.var(unit="m3/s")

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            self.inlet.flow == self.flow,
            self.outlet.flow == -self.flow,
            self.outlet.concentration == self.passed(ac.in_stream(self.inlet.concentration)),
            self.inlet.concentration == ac.in_stream(self.outlet.concentration),
        )

    def passed(self, concentration: ac.Expr) -> ac.Expr:
        """What leaves by the outlet, given what enters by the inlet."""
        return concentration

    @property
    def drop(self) -> ac.Expr:
        return self.inlet.head - self.outlet.head

    def supply(self, eq: ac.Equations, direction: ac.Expr, width: Scalar) -> Scalar:
        """1, fading to 0 as the store empties that the direction draws on. Within `width` of rest, both count."""
        front, back = wetness(eq, self.inlet), wetness(eq, self.outlet)
        both = front * back
        return (
            both + ac.smooth.step(direction, width) * (front - both) + ac.smooth.step(-direction, width) * (back - both)
        )


class Link(Passage):
    """A passage whose flow follows from the heads. A subclass gives that `law`."""

    def law(self, eq: ac.Equations) -> ac.Expr:
        raise ac.ModelError(f"{type(self).__name__} derives from Link, so it needs a method law(self, eq).")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        eq.add(self.flow == self.law(eq) + leak(eq, self.inlet, self.outlet))

    def depths_over(self, eq: ac.Equations, sill: Scalar) -> tuple[ac.Expr, ac.Expr]:
        """The depth at the inlet and at the outlet, over a sill or over a floor that is higher."""
        sill = highest(sill, floor_at(eq, self.inlet), floor_at(eq, self.outlet))
        return self.inlet.head - sill, self.outlet.head - sill


def has_storage(eq: ac.Equations, *ports: WaterPort) -> bool:
    return all(holder_at(eq, port) is not None for port in ports)


def leak(eq: ac.Equations, one: WaterPort, other: WaterPort) -> Scalar:
    if has_storage(eq, one, other):
        return 0.0
    return seepage(one.head - other.head, wetness(eq, one) * wetness(eq, other))


def seepage(drop: ac.Expr, wet: Scalar) -> ac.Expr:
    """All but nothing beside an empty store, which it would otherwise overdraw."""
    return LEAK * drop * (1e-4 + wet)


def positive(depth: ac.Expr) -> ac.Expr:
    """A depth that is exactly zero when dry, and has no corner there."""
    return ac.smooth.power(depth, 1, FILM)


class Actuated(Link):
    """A link whose `position` follows its `opening`, taking `travel_time` seconds from shut to open."""

    travel_time: Scalar = 0.0
    opening: ac.Var = ac.input(1.0, unit="1", min=0, max=1)
    position: ac.Var = ac.var(unit="1")

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        if not isinstance(self.travel_time, ac.Expr) and self.travel_time == 0:
            eq.add(self.position == self.opening)
            return
        eq.require(
            self.travel_time >= LEAST, "travel_time must be positive; leave it out for a link that moves at once"
        )
        eq.add(
            ac.der(self.position) == ac.smooth.sign(self.opening - self.position, 0.01) / in_unit(self.travel_time, "s")
        )
        eq.initial(self.position == self.opening)

    @property
    def share_open(self) -> ac.Expr:
        return ac.where(self.position < 0, 0, ac.where(self.position > 1, 1, self.position, event=False), event=False)
