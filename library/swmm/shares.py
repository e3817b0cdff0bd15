"""The share of a link's water that the node at one end holds, under dynamic wave routing.

SWMM gives each node the surface of the nearer half, from the depths at both ends. A node's volume must follow from its
own depth alone for water to be conserved, so the depth at the far end is assumed here. It is the same as the near one,
since in a storm both ends rise together. But a conduit that runs uphill fills from below, with a level surface.
"""

import math

import numpy as np

from acausal import Floats
from acausal.library.swmm.conveyance import lengthening
from acausal.library.swmm.layout import End, Layout
from acausal.library.swmm.options import FOOT
from acausal.library.water import Outline
from acausal.library.water.conduits import slot_width

_LAST_WIDTH = 0.96  # of its height: in SWMM, a fuller conduit goes on storing with the width that it has there
_SLOT_FROM = 0.985  # of its height: or, under SURCHARGE_METHOD SLOT, with Sjöberg's slot from here
_BRINK = 0.5  # of its height: a lower node that is deeper in it is taken to drown the fall
_ORIFICE_LENGTH = 200 * FOOT  # the least length of the pipe that SWMM's orifice stores like


class ConduitShare:
    """The part of a conduit that counts towards the node at one `end`."""

    def __init__(self, end: End, outline: Outline, layout: Layout) -> None:
        route = end.route
        upper, lower = sorted(route.ends, key=lambda end: -end.invert)
        self.outline = outline
        self._slot = layout.options.slot
        self._offset = end.offset
        self._climb = upper.invert - end.invert if end.is_inlet else 0.0
        # While it falls freely into the lower node, all of its surface counts at the upper one. That is taken to last
        # until it runs as deep as its offset.
        self._falls_until = min(lower.offset, outline.height if end is upper else _BRINK * outline.height)
        self._falling_share = 1.0 if end is upper else 0.0
        self._length = route.length * route.barrels * lengthening(route, layout)
        # An outfall takes no part in the conduit's seepage and evaporation.
        self._losing_length = route.length * route.barrels / sum(not end.site.is_outfall for end in route.ends)

    @property
    def breakpoints(self) -> Floats:
        """The node's depths between which the surface is about linear."""
        climbing = self._climb + self.outline.depths[::8]
        in_slot = self.outline.height * np.linspace(1, 1.8, 17 if self._slot else 0)
        return self._offset + np.concatenate([self.outline.depths, climbing, in_slot, [self._falls_until]])

    def surface(self, depths: Floats) -> Floats:
        """The area of the water's surface whose losses the node bears, at its depths."""
        return self._losing_length * _width(self.outline, depths - self._offset)

    def plan_area(self, depths: Floats) -> Floats:
        """The plan area that it adds at the node's depths."""
        filled = depths - self._offset
        share = np.where(filled < self._falls_until, self._falling_share, 0.5)
        ends = [filled, filled - self._climb]
        if not self._slot:
            ends = [np.minimum(depth, self.outline.height) for depth in ends]
        middle = (ends[0] + np.maximum(ends[1], 0)) / 2 if self._climb else filled
        widths = np.where(filled > 0, self._storing_width(filled) + self._storing_width(middle), 0.0) / 2
        return np.asarray(share * self._length * widths)

    @property
    def drowned_area(self) -> float:
        """The plan area that it adds while it is full at both ends."""
        return self._length / 2 * float(self._storing_width(np.array(2 * self.outline.height)))

    def _storing_width(self, depths: Floats) -> Floats:
        outline = self.outline
        if not outline.closed:
            return _width(outline, depths)
        if not self._slot:
            return _width(outline, np.minimum(depths, _LAST_WIDTH * outline.height))
        filling = np.maximum(depths / outline.height, 0)
        slot = outline.widths.max() * slot_width(filling)
        return np.where(filling < _SLOT_FROM, _width(outline, depths), slot)


class OrificeShare:
    """The surface that SWMM gives the junction at one `end` of an orifice, to steady its own solver."""

    def __init__(self, end: End, layout: Layout) -> None:
        route = end.route
        self._outline = layout.shapes.outline(layout.shapes.lines.find(route.line, 0))
        self._offset = route.ends[0].invert - end.site.floor
        self._in_bottom = route.line.word(3, "type").upper().startswith("BOTTOM")
        self._length = max(_ORIFICE_LENGTH, 2 * layout.options.routing_step * math.sqrt(9.81 * route.height))

    @property
    def breakpoints(self) -> Floats:
        """The node's depths between which the surface is about linear."""
        return np.asarray(self._offset + self._outline.depths[::4])

    def plan_area(self, depths: Floats) -> Floats:
        """The plan area that it adds at the node's depths."""
        filled = depths - self._offset
        if self._in_bottom:
            return np.where(filled > 0, self._outline.areas[-1] / 2, 0.0)
        return np.where(filled < self._outline.height, self._length / 2 * _width(self._outline, filled), 0.0)


def _width(outline: Outline, depths: Floats) -> Floats:
    return np.asarray(np.interp(depths, outline.depths, outline.widths, left=0))
