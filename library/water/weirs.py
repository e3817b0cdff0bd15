"""Sharp-crested weirs."""

import acausal as ac
from acausal.library.water.constants import FILM, GRAVITY, WETTING, Scalar
from acausal.library.water.link import Link
from acausal.library.water.ports import floor_at

_VILLEMONTE = 0.385  # the exponent of the factor for a drowned weir
# The drowned law has an infinite slope where the two levels meet, so it is rounded within this ratio.
_NEARLY_LEVEL = 0.01
_TRICKLE = ac.quantity(1e-12, "m1.5")  # keeps the submergence of a dry weir defined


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
    """`abs(ratio) ** (0.385 - 1)`, rounded at 0. Times the ratio, it is Villemonte's factor with a sign."""
    return ((ratio * ratio + _NEARLY_LEVEL**2) / (1 + _NEARLY_LEVEL**2)) ** ((_VILLEMONTE - 1) / 2)


class Weir(Link):
    r"""A sharp-crested, rectangular weir across the flow.

    It follows Poleni's law, with Villemonte's factor when it is drowned:

    $$Q = \frac{2}{3} \mu \sqrt{2g} b h_1^{1.5} \left(1 - (h_2 / h_1)^{1.5}\right)^{0.385}$$

    Here $\mu$ is the `coefficient`, $b$ the `width`, and $h_1$ and $h_2$ the depths over the `crest`, upstream and
    downstream. There is no side contraction; for another shape of crest, change $\mu$. The law is rounded within 1 mm
    of the crest, and where the last bracket is under about 0.01. A crest below the floor at its inlet is refused.

    Examples
    --------
    A free weir, 2 m wide, under 0.25 m: $0.4 \cdot 4.429 \cdot 2 \cdot 0.125 = 0.443$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Overflow(ac.Model):
    ...     upstream = water.FixedLevel(level=1.25)
    ...     weir = water.Weir(crest=1, width=2)
    ...     downstream = water.FixedLevel(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.upstream.port, self.weir.inlet)
    ...         eq.connect(self.weir.outlet, self.downstream.port)
    >>> point = ac.compile(Overflow()).steady_state()
    >>> print(f"{point['weir.flow']:.3f}")
    0.443
    """

    crest: ac.Param = ac.param(unit="m", description="Level of the crest.")
    width: ac.Param = ac.param(unit="m", min=0, description="Length of the crest, across the flow.")
    coefficient: ac.Param = ac.param(0.6, unit="1", min=0, max=2, description="Discharge coefficient in Poleni's law.")

    def law(self, eq: ac.Equations) -> ac.Expr:
        floor = floor_at(eq, self.inlet)
        if floor is not None:
            eq.require(self.crest >= floor, "its crest is below the floor at its inlet")
        return weir_flow(*self.depths_over(eq, self.crest), self.width, self.coefficient)
