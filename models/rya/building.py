"""The channels from the secondary settlers to the 32 filters. Levels are metres above datum.

Assumed, since the study does not give them: every length but the collectors' and the weirs', the width of the
collectors and approaches, the junctions' areas, Manning's M = 80, and eight filters on each L-channel.
"""

from collections.abc import Sequence
from numbers import Real
from typing import Any

import acausal as ac
from acausal.library import water

SETTLER_FLOOR = 18.60
FILTER_FLOOR = 17.15
INNER_CREST = 21.10  # of the weirs on the L-channels
OUTER_CREST = 21.30  # of the weirs on the approaches
OUTLET = 20.79  # the level behind the filters
FILTERS_A_CHANNEL = 8
FILTERS = 32
# The study has one weir of 30 m between two L-channels. It may be a trough with such a crest on each side, or have
# 30 m of crest in all. These are the lengths on each channel.
WEIR_READINGS = (30.0, 15.0)
_REST = 20.85  # the level at the start


def _concrete() -> water.Manning:
    return water.Manning(n=1 / 80)


def _open_channel(width: float, length: float, bed: float | Sequence[float], cell: float, **more: Any) -> water.Channel:
    section = water.Rectangular(width=width)
    cells = max(round(length / cell), 1)
    return water.Channel(
        section=section, length=length, cells=cells, bed=bed, friction=_concrete(), initial_level=_REST, **more
    )


def _junction(floor: float, area: float) -> water.Junction:
    return water.Junction(area=area, floor=floor, depth=_REST - floor)


def _sharp_tee(width: float, floor: float) -> water.LocalLoss:
    return water.LocalLoss(section=water.Rectangular(width=width), floor=floor, coefficient=0.8)


class SettlerSide(ac.Model):
    """A collecting channel along the settlers, its bend, and the approach with a weir and an emergency gate."""

    cell: float = ac.inherited(3.0)
    outlet: water.WaterPort = ac.port(water.WaterPort, description="To the first T.")
    overflow: water.WaterPort = ac.port(water.WaterPort, description="From the weir and the emergency gate.")

    def build(self) -> None:
        self.collector = _open_channel(3.0, 100.0, SETTLER_FLOOR, self.cell)
        self.bend = water.Bend(section=water.Rectangular(width=3.0), floor=SETTLER_FLOOR, k=0.3)
        self.weir = water.SideWeir(crest=OUTER_CREST, length=72.5 / 2, start=3.0)
        self.approach = _open_channel(3.0, 45.0, SETTLER_FLOOR, self.cell, side_weirs=[self.weir], taps=[0.95])
        self.gate = water.Gate(sill=19.55, width=1.5, height=OUTER_CREST - 19.55, travel_time=92.0)

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.collector.outlet, self.bend.inlet)
        eq.connect(self.bend.outlet, self.approach.inlet)
        eq.connect(self.approach.outlet, self.outlet)
        eq.connect(self.approach.side[0], self.gate.inlet)
        eq.connect(self.weir.outlet, self.gate.outlet, self.overflow)


class FilterRow(ac.Model):
    """An L-channel with its emergency weir and its filters."""

    cell: float = ac.inherited(3.0)
    weir_length: ac.Param = ac.param(WEIR_READINGS[0], unit="m", description="Length of the emergency weir's crest.")
    effluent: water.WaterPort = ac.port(water.WaterPort, description="From the filters.")
    overflow: water.WaterPort = ac.port(water.WaterPort, description="From the emergency weir.")

    def build(self) -> None:
        self.weir = water.SideWeir(crest=INNER_CREST, length=self.weir_length, start=1.0)
        self.channel = water.LChannel(
            lower_width=2.0,
            upper_width=0.7,
            step_height=19.55 - FILTER_FLOOR,
            length=32.0,
            cells=FILTERS_A_CHANNEL * max(round(9 / self.cell), 1),
            bed=FILTER_FLOOR,
            friction=_concrete(),
            initial_level=_REST,
            side_weirs=[self.weir],
            taps=[(k + 0.5) / FILTERS_A_CHANNEL for k in range(FILTERS_A_CHANNEL)],
        )
        self.filters = [water.DiscFilter() for _ in range(FILTERS_A_CHANNEL)]

    def equations(self, eq: ac.Equations) -> None:
        for tap, disc in zip(self.channel.side, self.filters, strict=True):
            eq.connect(tap, disc.inlet)
            eq.connect(disc.outlet, self.effluent)
        eq.connect(self.weir.outlet, self.overflow)


class FilterBlock(ac.Model):
    """A branch from the second T that parts into two rows, which meet again at their far ends."""

    cell: float = ac.inherited(3.0)
    weir_length: ac.Param = ac.param(WEIR_READINGS[0], unit="m", description="Length of the weir's crest on each row.")

    def build(self) -> None:
        self.tee = _sharp_tee(3.0, FILTER_FLOOR)
        self.branch = _open_channel(3.0, 15.0, FILTER_FLOOR, self.cell)
        self.fork = _junction(FILTER_FLOOR, 4.0)
        self.far_end = _junction(FILTER_FLOOR, 4.0)
        self.rows = [FilterRow(weir_length=self.weir_length) for _ in range(2)]

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tee.outlet, self.branch.inlet)
        eq.connect(self.branch.outlet, self.fork.inlet)
        eq.connect(self.fork.outlet, *(row.channel.inlet for row in self.rows))
        eq.connect(self.far_end.outlet, *(row.channel.outlet for row in self.rows))


class FilterBuilding(ac.Model):
    """Rya's disc-filter building, from the settlers' collecting channels to the outlet of its 32 gated filters.

    The channels follow the Saint-Venant equations, and carry the solids. Levels are in m above datum. The lengths that
    the study leaves out, and the roughness, are assumed.

    Parameters
    ----------
    substances : tuple of str, default ("solids",)
        What the water carries. The filters need `"solids"`.
    cell : float, default 3
        About the length of a cell, in m. The L-channels have shorter ones.
    """

    substances: tuple[str, ...] = ("solids",)
    cell: float = 3.0
    inner_weir_length: ac.Param = ac.param(
        WEIR_READINGS[0],
        unit="m",
        min=0,
        max=31,
        description="Crest of the emergency weir on each L-channel, from 1 m after its inlet. "
        "The study's 30 m between two channels can be read as 30 or as 15.",
    )
    settler_flow: ac.Var = ac.input(
        8.0, unit="m3/s", min=0, description="Flow from the settlers, shared evenly by the two collectors."
    )
    settler_solids: ac.Var = ac.input(5.0, unit="mg/l", min=0, description="Suspended solids in that flow.")
    trickling_flow: ac.Var = ac.input(
        0.0, unit="m3/s", min=0, description="Flow to the trickling filters, which is drawn from one collector."
    )
    post_denitrification_flow: ac.Var = ac.input(
        0.0, unit="m3/s", min=0, description="Flow from the post-denitrification, into the north end."
    )
    post_denitrification_solids: ac.Var = ac.input(
        5.0, unit="mg/l", min=0, description="Suspended solids in that flow."
    )
    outlet_level: ac.Var = ac.input(OUTLET, unit="m", description="Level behind the filters.")
    emergency_opening: ac.Var = ac.input(0.0, unit="1", min=0, max=1, description="Opening of the two emergency gates.")
    opening: ac.Var = ac.input(
        1.0,
        unit="1",
        min=0,
        max=1,
        shape=FILTERS,
        description="Opening of each filter's gate, in the order of `filters`.",
    )

    def build(self) -> None:
        if not (isinstance(self.cell, float | Real) and self.cell > 0):
            raise ac.ModelError(f"FilterBuilding.cell must be a length above zero, in m, not {self.cell!r}.")
        self.sides = [SettlerSide(), SettlerSide()]
        self.trickling = water.FlowSource(flow=-self.trickling_flow)
        self.meeting = _junction(SETTLER_FLOOR, 12.0)
        self.tee = _sharp_tee(4.0, SETTLER_FLOOR)
        self.inlet = _open_channel(4.0, 20.0, (SETTLER_FLOOR, FILTER_FLOOR), self.cell)
        self.south = FilterBlock(weir_length=self.inner_weir_length)
        self.north = FilterBlock(weir_length=self.inner_weir_length)
        self.post_denitrification = water.FlowSource(
            flow=self.post_denitrification_flow, concentration=self.post_denitrification_solids
        )
        self.effluent = water.FixedLevel(level=self.outlet_level)
        self.inner_overflow = water.FixedLevel(level=self.outlet_level)
        self.outer_overflow = water.FreeOutfall(level=SETTLER_FLOOR)

    @property
    def rows(self) -> list[FilterRow]:
        """The four L-channels with their filters, the two in the south first."""
        return [*self.south.rows, *self.north.rows]

    @property
    def filters(self) -> list[water.DiscFilter]:
        """The 32 filters, in the order of `opening`: the first of each row, then the second of each, and so on."""
        return [row.filters[k] for k in range(FILTERS_A_CHANNEL) for row in self.rows]

    def equations(self, eq: ac.Equations) -> None:
        for side in self.sides:
            eq.add(
                side.collector.lateral_flow == self.settler_flow / 2,
                side.collector.lateral_concentration == self.settler_solids,
                side.gate.opening == self.emergency_opening,
            )
        for part in ac.parts(self):  # no steady state decides the solids in a dead end
            if isinstance(part, water.Channel | water.Junction):
                eq.initial(part.concentration["solids"] == self.settler_solids)
        eq.add([disc.opening == opening for disc, opening in zip(self.filters, self.opening, strict=True)])
        eq.connect(self.trickling.port, self.sides[0].collector.inlet)
        eq.connect(self.meeting.inlet, *(side.outlet for side in self.sides))
        eq.connect(self.meeting.outlet, self.tee.inlet)
        eq.connect(self.tee.outlet, self.inlet.inlet)
        eq.connect(self.inlet.outlet, self.south.tee.inlet, self.north.tee.inlet)
        eq.connect(self.post_denitrification.port, self.north.far_end.inlet)
        eq.connect(self.effluent.port, *(row.effluent for row in self.rows))
        eq.connect(self.inner_overflow.port, *(row.overflow for row in self.rows))
        eq.connect(self.outer_overflow.port, *(side.overflow for side in self.sides))
