"""What the cells of a channel exchange with ports and side weirs."""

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
    """Into one cell."""

    flow: ac.Expr
    load: ac.Expr  # of each substance


def through_port(eq: ac.Equations, port: WaterPort, concentration: ac.Expr) -> Exchange:
    eq.add(port.concentration == concentration)
    return Exchange(port.flow, port.flow * ac.actual_stream(port.concentration))


class SideWeir(Accounted):
    """A weir along a channel, from `start` metres on. It is given to the channel, which writes its equations."""

    crest: ac.Param = ac.param(unit="m")
    length: ac.Param = ac.param(unit="m", min=0)
    start: ac.Param = ac.param(0.0, unit="m", min=0)
    coefficient: ac.Param = ac.param(0.6, unit="1", min=0, max=2)
    flow: ac.Var = ac.var(unit="m3/s")
    mass: ac.Var = ac.var(unit=MASS, shape="substances")
    outlet: WaterPort = ac.port(WaterPort)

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
    """Each cell spills over its own part of the crest, or is fed over it."""
    behind, pool = weir.outlet.head, weir.mass / _POOL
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
