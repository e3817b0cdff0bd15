"""Side weirs."""

from collections.abc import Sequence
from typing import NamedTuple

import acausal as ac
from acausal import der
from acausal.library.water.balance import Account, Accounted
from acausal.library.water.constants import FILM, Scalar
from acausal.library.water.link import seepage
from acausal.library.water.ports import WaterPort, floor_at, highest, holder_at
from acausal.library.water.substances import MASS
from acausal.library.water.weirs import weir_flow

# What spills mixes in this much water behind the crest. Without it, each cell's balance would depend on all the
# others, for the case that some spill while others are fed from behind.
_POOL = ac.quantity(1e-3, "m3")


class Exchange(NamedTuple):
    """What enters one cell of a channel from the side."""

    flow: ac.Expr
    load: ac.Expr  # of each substance


def through_port(eq: ac.Equations, port: WaterPort, concentration: ac.Expr) -> Exchange:
    """State the concentration that leaves by a port, and return what enters by it."""
    eq.add(port.concentration == concentration)
    return Exchange(port.flow, port.flow * ac.actual_stream(port.concentration))


class SideWeir(Accounted):
    r"""A weir along the side of a channel. Give it to the channel, in `side_weirs`, and connect its `outlet`.

    Each cell spills over its own part of the crest, or is fed over it, by the law of the `Weir`:

    $$Q_i = \frac{2}{3} \mu \sqrt{2g} b_i h_1^{1.5} \left(1 - (h_2 / h_1)^{1.5}\right)^{0.385}$$

    Here $\mu$ is the `coefficient`, $b_i$ the part of the `length` that lies along cell $i$, and $h_1$ and $h_2$ the
    depths over the `crest` on the higher and the lower side. A crest that reaches past the channel's end, or is below
    its bed, is refused.

    Examples
    --------
    At the start, 0.25 m stands over 2 m of crest: $0.4 \cdot 4.429 \cdot 2 \cdot 0.125 = 0.443$ m³/s.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Overflow(ac.Model):
    ...     def build(self):
    ...         self.weir = water.SideWeir(crest=1, start=4, length=2)
    ...         self.reach = water.Channel(
    ...             section=water.Rectangular(width=2), length=10, cells=2,
    ...             initial_depth=1.25, side_weirs=[self.weir],
    ...         )
    ...         self.river = water.FreeOutfall(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.weir.outlet, self.river.port)
    >>> result = ac.compile(Overflow()).simulate(1)
    >>> print(f"{result['weir.flow'][0]:.3f}")
    0.443
    """

    crest: ac.Param = ac.param(unit="m", description="Level of the crest.")
    length: ac.Param = ac.param(unit="m", min=0, description="Length of the crest.")
    start: ac.Param = ac.param(
        0.0, unit="m", min=0, description="Distance from the channel's inlet to where the crest begins."
    )
    coefficient: ac.Param = ac.param(0.6, unit="1", min=0, max=2, description="Discharge coefficient in Poleni's law.")
    flow: ac.Var = ac.var(unit="m3/s", description="Flow out of the channel.")
    mass: ac.Var = ac.var(
        unit=MASS, shape="substances", description="Of each substance, in a litre of mixing water behind the crest."
    )
    outlet: WaterPort = ac.port(WaterPort, description="Behind the crest.")

    def accounts(self) -> list[Account]:
        return [Account("stored", dict(zip(self.substances, self.mass, strict=True)))]


def over_weir(
    eq: ac.Equations,
    weir: SideWeir,
    dx: Scalar,
    beds: Sequence[Scalar],
    levels: ac.Expr,
    concentrations: Sequence[ac.Expr],
) -> list[Exchange]:
    """State a side weir's equations, and return what each cell of its channel gets over it."""
    behind = weir.outlet.head
    pool = weir.mass / _POOL
    crest = highest(weir.crest, floor_at(eq, weir.outlet))
    exchanges = []
    for k, (bed, level, own) in enumerate(zip(beds, levels, concentrations, strict=True)):
        width = ac.maximum(ac.minimum(weir.start + weir.length, (k + 1) * dx) - ac.maximum(weir.start, k * dx), 0)
        eq.require((weir.crest >= bed) | (width <= 0), "the crest of a side weir is below its bed")
        flow = weir_flow(behind - crest, level - crest, width, weir.coefficient)
        if k == 0 and holder_at(eq, weir.outlet) is None:
            flow += seepage(behind - level, ac.smooth.step(level - bed, FILM))
        exchanges.append(Exchange(flow, flow * ac.where(flow > 0, pool, own, event=False)))
    eq.add(
        weir.outlet.flow == sum(exchange.flow for exchange in exchanges),
        weir.flow == -weir.outlet.flow,
        der(weir.mass) == through_port(eq, weir.outlet, pool).load - sum(exchange.load for exchange in exchanges),
    )
    return exchanges
