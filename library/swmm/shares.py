"""The share of a conduit's water that the node at one end holds.

SWMM gives each node the surface of the nearer half, from the depths at both ends. A node's volume must follow from its
own depth alone for water to be conserved, so the depth at the far end is assumed here.
"""

import numpy as np

from acausal import Floats
from acausal.library.swmm.layout import End
from acausal.library.swmm.options import Options
from acausal.library.water import Outline

_INSTANT = 0.01  # the share that counts under steady routing
_LAST_WIDTH = 0.96  # of its height: in SWMM, a fuller conduit goes on storing with the width that it has there
_SLOT = 0.01  # of its width: or with this, under SURCHARGE_METHOD SLOT
_RUNNING = 0.3  # of its height: how deep the upper end is taken to run while the lower is drowned
_FREE_FALL = 0.25  # of its height: from this offset on, a conduit drops into its lower node


class ConduitShare:
    """The part of a conduit that counts towards the node at one `end`. `length` is that of all its barrels."""

    def __init__(self, end: End, outline: Outline, options: Options) -> None:
        self.outline = outline
        self._options = options
        route = end.route
        if options.dynamic:
            upper, lower = sorted(route.ends, key=lambda end: -end.invert)
            self.offset = end.offset
            self._rise = upper.invert - end.invert
            # One that drops keeps its water at the upper node, though a steep one fills from below as well.
            moved = min(lower.offset / (_FREE_FALL * outline.height), 1.0) / 2
            share = 0.5 + moved if end is upper else 0.5 - moved * max(1 - self._rise / outline.height, 0)
        else:  # a junction holds the water of the conduit that leaves it
            self.offset = 0.0
            self._rise = 0.0
            share = 0.0
            if end.is_inlet and not end.site.is_storage:
                share = 1.0 if options.routing == "kinematic" else _INSTANT
        self.length = share * route.length * route.barrels
        self._half = route.length * route.barrels / 2

    @property
    def breakpoints(self) -> Floats:
        """The node's depths between which the surface is about linear."""
        return np.append(self.outline.depths + self.offset, self.outline.depths[::8] + self.offset + self._rise)

    def surface(self, depths: Floats) -> Floats:
        """The area of its water's surface, at the node's depths."""
        return self.length * self._width(depths - self.offset)

    def plan_area(self, depths: Floats) -> Floats:
        """The plan area that it adds at the node's depths."""
        if not self._options.dynamic:
            return self.surface(depths)
        height = self.outline.height
        near = depths - self.offset
        far = np.maximum(near - self._rise, np.minimum(near, _RUNNING * height))
        middle = (np.minimum(near, height) + np.minimum(far, height)) / 2
        length = np.where(near > height, max(self.length, self._half), self.length)
        return np.asarray(length * (self._storing_width(near) + self._storing_width(middle)) / 2)

    def _storing_width(self, depths: Floats) -> Floats:
        if not self.outline.closed:
            return self._width(depths)
        if self._options.slot:
            return np.where(depths < self.outline.height, self._width(depths), _SLOT * self.outline.widths.max())
        return self._width(np.minimum(depths, _LAST_WIDTH * self.outline.height))

    def _width(self, depths: Floats) -> Floats:
        return np.asarray(np.interp(depths, self.outline.depths, self.outline.widths, left=0))
