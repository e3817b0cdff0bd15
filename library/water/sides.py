"""What the cells of a channel exchange with ports and side weirs."""

from collections.abc import Sequence
from typing import NamedTuple

import acausal as ac
from acausal.library.water.constants import LEAK, Scalar
from acausal.library.water.ports import WaterPort, floor_at, highest, holder_at
from acausal.library.water.weirs import SideWeir, weir_flow

_TRICKLE = ac.quantity(1e-12, "m3/s")  # keeps a mix defined when nothing flows


class Exchange(NamedTuple):
    """Into one cell."""

    flow: ac.Expr
    load: ac.Expr  # of each substance


def through_port(eq: ac.Equations, port: WaterPort, concentration: ac.Expr) -> Exchange:
    eq.add(port.concentration == concentration)
    return Exchange(port.flow, port.flow * ac.actual_stream(port.concentration))


def over_weir(
    eq: ac.Equations,
    weir: SideWeir,
    dx: Scalar,
    beds: Sequence[Scalar],
    levels: ac.Expr,
    concentrations: Sequence[ac.Expr],
) -> list[Exchange]:
    """Each cell spills over its own part of the crest, into one pool behind it, from which water may also come back."""
    behind, floor = weir.outlet.head, floor_at(eq, weir.outlet)
    spills = []
    for k, (bed, level) in enumerate(zip(beds, levels, strict=True)):
        width = ac.maximum(ac.minimum(weir.start + weir.length, (k + 1) * dx) - ac.maximum(weir.start, k * dx), 0)
        eq.require((weir.crest >= bed) | (width <= 0), "the crest of a side weir is below its bed")
        crest = highest(weir.crest, floor)
        spills.append(weir_flow(level - crest, behind - crest, width, weir.coefficient))
    if holder_at(eq, weir.outlet) is None:
        spills[0] += LEAK * (levels[0] - behind)
    supplies = [ac.maximum(flow, _TRICKLE) for flow in (*spills, weir.outlet.flow)]
    sources = [*concentrations, ac.in_stream(weir.outlet.concentration)]
    spilled = sum(flow * c for flow, c in zip(supplies[:-1], concentrations, strict=True))
    pool = (spilled + supplies[-1] * sources[-1]) / sum(supplies)
    # The port offers the cells' mix alone; that is the pool whenever water leaves by it.
    eq.add(weir.flow == sum(spills), weir.outlet.concentration == spilled / sum(supplies[:-1]))
    return [
        Exchange(-spill, -spill * ac.where(spill > 0, own, pool, event=False))
        for spill, own in zip(spills, concentrations, strict=True)
    ]
