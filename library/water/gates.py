"""Openings: gates, orifices and valves."""

import acausal as ac
from acausal.library.water.constants import FILM, GRAVITY, HEAD_WIDTH, LEAST, Scalar
from acausal.library.water.link import Actuated, Link, positive
from acausal.library.water.ports import wetness
from acausal.library.water.sections import Section


def jet_speed(drop: Scalar) -> ac.Expr:
    """Torricelli's law, in either direction."""
    return ac.sqrt(2 * GRAVITY) * ac.smooth.signed_sqrt(drop, HEAD_WIDTH)


def _jet(depths: tuple[ac.Expr, ac.Expr], axis: Scalar) -> ac.Expr:
    """The speed through an opening. A side whose water is below the jet's `axis` leaves the jet free."""
    front, back = (ac.smooth.maximum(depth, axis, HEAD_WIDTH) for depth in depths)
    return jet_speed(front - back)


def _wet_height(depths: tuple[ac.Expr, ac.Expr], gap: Scalar) -> ac.Expr:
    return ac.minimum(positive(ac.maximum(*depths)), gap)


class Gate(Actuated):
    """A gate that opens from the bottom. With the water under its lip, it is a broad-crested weir."""

    sill: ac.Param = ac.param(unit="m")
    width: ac.Param = ac.param(unit="m", min=0)
    height: ac.Param = ac.param(unit="m", min=0)  # of the gap when it is fully open
    contraction: ac.Param = ac.param(0.61, unit="1", min=0, max=0.99)

    def law(self, eq: ac.Equations) -> ac.Expr:
        depths = self.depths_over(eq, self.sill)
        jet = self.contraction * _wet_height(depths, self.share_open * self.height)
        return self.width * jet * _jet(depths, jet)


class Orifice(Actuated):
    """An opening in a wall, of any closed section. A shutter covers it from the top."""

    section: Section
    invert: ac.Param = ac.param(unit="m")
    coefficient: ac.Param = ac.param(0.61, unit="1", min=0, max=1)

    def law(self, eq: ac.Equations) -> ac.Expr:
        if not isinstance(self.section, Section) or self.section.crown is None:
            raise ac.ModelError("Its section must be a closed one, such as Circular(diameter=0.3).")
        depths = self.depths_over(eq, self.invert)
        height = _wet_height(depths, self.share_open * self.section.crown)
        return self.coefficient * self.section.area(height) * _jet(depths, height / 2)


class Valve(Actuated):
    """Q = kv * position * sqrt(drop), in either direction."""

    kv: ac.Param = ac.param(unit="m2.5/s", min=0)

    def law(self, eq: ac.Equations) -> ac.Expr:
        return (
            self.kv * self.share_open * ac.smooth.signed_sqrt(self.drop, HEAD_WIDTH) * self.supply(eq, self.drop, FILM)
        )


class Throttle(Valve):
    """A flow regulator: a valve that closes by itself so as to pass no more than its `limit`."""

    limit: ac.Var = ac.input(unit="m3/s", min=0)

    def law(self, eq: ac.Equations) -> ac.Expr:
        return ac.clip(super().law(eq), -self.limit, self.limit)


class FlapGate(Link):
    """Lets water through from inlet to outlet only, once the drop is over `opening_head`."""

    area: ac.Param = ac.param(unit="m2", min=LEAST)
    coefficient: ac.Param = ac.param(0.61, unit="1", min=0, max=1)
    opening_head: ac.Param = ac.param(0.0, unit="m", min=0)

    def law(self, eq: ac.Equations) -> ac.Expr:
        speed = ac.sqrt(2 * GRAVITY) * ac.smooth.sqrt(self.drop - self.opening_head, HEAD_WIDTH)
        return self.coefficient * self.area * speed * wetness(eq, self.inlet)
