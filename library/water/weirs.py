"""Sharp-crested weirs."""

import acausal as ac
from acausal.library.water.constants import FILM, GRAVITY, WETTING, Scalar
from acausal.library.water.link import Link
from acausal.library.water.ports import floor_at

_VILLEMONTE = 0.385
_LEVEL = 0.01  # the drowned law, whose slope is infinite where the two levels meet, is rounded within this ratio
_TRICKLE = ac.quantity(1e-12, "m1.5")


def weir_flow(head: Scalar, head_behind: Scalar, width: Scalar, coefficient: Scalar) -> ac.Expr:
    """Poleni's law for heads over the crest, in either direction, with Villemonte's factor when drowned."""
    free, back = (ac.smooth.power(over, 1.5, FILM) for over in (head, head_behind))
    ratio = (free - back) / ac.maximum(ac.maximum(free, back), _TRICKLE)
    return coefficient * 2 / 3 * ac.sqrt(2 * GRAVITY) * width * (free - back) * _steepening(ratio)


def drowned(high: ac.Expr, low: ac.Expr, exponent: float) -> ac.Expr:
    """Villemonte's factor on a free flow that goes with this power of the head."""
    ratio = 1 - ((low + WETTING) / (high + WETTING)) ** exponent
    return ratio * _steepening(ratio)


def _steepening(ratio: ac.Expr) -> ac.Expr:
    return ((ratio * ratio + _LEVEL**2) / (1 + _LEVEL**2)) ** ((_VILLEMONTE - 1) / 2)


class Weir(Link):
    """A rectangular weir across the flow."""

    crest: ac.Param = ac.param(unit="m")
    width: ac.Param = ac.param(unit="m", min=0)
    coefficient: ac.Param = ac.param(0.6, unit="1", min=0, max=2)

    def law(self, eq: ac.Equations) -> ac.Expr:
        if (floor := floor_at(eq, self.inlet)) is not None:
            eq.require(self.crest >= floor, "its crest is below the floor at its inlet")
        return weir_flow(*self.depths_over(eq, self.crest), self.width, self.coefficient)
