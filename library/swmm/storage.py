"""How much each node holds at each depth: its own volume, and its share of the conduits that meet there."""

import math
from typing import Any

import numpy as np

from acausal import HOUR, Floats
from acausal.library.swmm.layout import End, Layout, Site
from acausal.library.swmm.shares import Share
from acausal.library.water.conduits import depth_at_capacity
from acausal.library.water.polyline import integral, thinned

_SHAPES = ("TABULAR", "FUNCTIONAL", "CYLINDRICAL", "CONICAL", "PARABOL", "PYRAMIDAL")
_DIVIDER_COLUMNS = {"OVERFLOW": 4, "CUTOFF": 5, "TABULAR": 5, "WEIR": 7}
_SHAFT = 0.25  # of the least plan area: what a surcharged junction keeps, where SWMM's has none
_PASSING = 0.1  # m2, of a junction that stores nothing, under kinematic or steady routing


class Store:
    """The vertical profile of a junction, a divider or a storage unit."""

    def __init__(self, site: Site, layout: Layout) -> None:
        self._site, self._layout, line, unit = site, layout, site.line, layout.options.length
        first = 2
        if line.section == "DIVIDERS":
            first = _DIVIDER_COLUMNS[line.choice(3, "type of divider", _DIVIDER_COLUMNS)]
        self.full = line.value(first, "maximum depth", 0.0, least=0, most=1e4) * unit
        self.initial = line.value(first + 1, "initial depth", 0.0, least=0) * unit
        self._extras = first + 2
        if site.is_storage:
            self._shape = line.choice(4, "shape", _SHAPES)
            self._extras = 6 if self._shape == "TABULAR" else 8
        surcharge = line.value(self._extras, "surcharge depth", 0.0, least=0, most=1e5) * unit
        self._pond = 0.0
        if not site.is_storage and layout.options.ponding:
            self._pond = line.value(first + 3, "ponded area", 0.0, least=0) * unit**2
        crowns = [end.offset + end.route.height for end in site.ends if _raises_rim(end)]
        self._crown = max(crowns, default=0.0) or math.inf
        if not site.is_storage or surcharge:
            self.full = max([self.full, *crowns])
        self.full = max(self.full, 0.01)
        self._top = self.full + (0.0 if self._pond else surcharge)
        if self.initial > self.full + surcharge + 1e-6:
            raise line.error("the initial depth is over the maximum depth. Lower it.")

    def own_volumes(self) -> tuple[Floats, Floats]:
        """Of a storage unit, without its conduits: depths, and the volumes at them."""
        depths = self._grid(self.full)
        return depths, integral(depths, self._own_areas(depths))

    def keywords(self) -> dict[str, Any]:
        """For a `Node`."""
        site, options = self._site, self._layout.options
        shares = {end: Share(end, end.route.outline, options) for end in site.ends if end.route.outline}
        shares, top = {end: share for end, share in shares.items() if share.length or options.dynamic}, self._top
        if shares and not options.dynamic:
            top = max(depth_at_capacity(share.outline) for share in shares.values())
        depths = self._grid(top, *(share.marks for share in shares.values()))
        middles = (depths[1:] + depths[:-1]) / 2
        own, sealed = self._own_areas(depths), middles > (self.full if site.is_storage else self._crown)
        areas = np.where(middles < self.full, (own[1:] + own[:-1]) / 2, 0.0)
        seepage, surfaces = self._own_losses(own)
        for end, share in shares.items():
            areas += share.storing(middles) * (~sealed | options.slot)
            surfaces += 0.0 if share.outline.closed else share.surface(depths)
            if end.route.losses:
                rate = end.route.losses.value(5, "seepage rate", 0.0, least=0) * options.rain / HOUR
                seepage += rate * np.maximum.accumulate(share.surface(depths))
        least = options.least_area if options.dynamic or not shares else _PASSING
        areas = np.maximum(areas, least * np.where(sealed & (not options.slot), _SHAFT, 1.0))
        volumes = np.append(0.0, np.cumsum(areas * np.diff(depths)))
        slack = np.append(areas, areas[-1]) * (0.004 if site.is_storage else 0.02) * (depths + 0.05)
        keep = thinned(depths, volumes, slack + 1e-3 * volumes)
        table = np.array([depths, volumes, seepage, surfaces])[:, keep]
        if self._pond:
            table = np.column_stack([table, table[:, -1] + [1e3, 1e3 * self._pond, 0, 0]])
        return {
            "depths": table[0],
            "volumes": table[1],
            "seepage": table[2] if seepage.any() else None,
            "surfaces": table[3] if surfaces.any() else None,
            "ponds": bool(self._pond),
        }

    def _grid(self, top: float, *more: Floats) -> Floats:
        marks = [np.array([self.full, self.initial, self._crown]), *more]
        if self._site.is_storage:
            marks.append(self.full * np.linspace(0, 1, 101) ** 2)
            if self._shape == "TABULAR":
                marks.append(self._layout.tables.curve(self._site.line, 5, "STORAGE").x * self._layout.options.length)
        depths = np.unique(np.round(np.concatenate(marks), 5))
        return np.concatenate([[0.0], depths[(depths > 0) & (depths < top - 1e-5)], [top]])

    def _own_areas(self, depths: Floats) -> Floats:
        line, unit = self._site.line, self._layout.options.length
        y = depths / unit
        if not self._site.is_storage:
            return 0 * y
        if self._shape == "TABULAR":
            _, x, areas = self._layout.tables.curve(line, 5, "STORAGE")
            flare = max((areas[-1] - areas[-2]) / (x[-1] - x[-2]), 0)
            x, areas = (np.append(0.0, x), np.append(0.0, areas)) if x[0] > 0 else (x, areas)
            areas = np.interp(y, x, areas) + flare * np.maximum(y - x[-1], 0)
        elif self._shape == "FUNCTIONAL":
            power = line.value(6, "exponent", least=0, most=10)
            areas = line.value(5, "coefficient") * y**power + line.value(7, "constant")
        else:
            a, b = line.size(5, "length"), line.size(6, "width")
            z = line.size(7, "height") if self._shape == "PARABOL" else line.value(7, "side slope", 0.0, least=0)
            areas = {
                "CYLINDRICAL": lambda: math.pi / 4 * a * b + 0 * y,
                "CONICAL": lambda: math.pi * b / a * (a / 2 + z * y) ** 2,
                "PARABOL": lambda: math.pi / 4 * a * b * y / z,
                "PYRAMIDAL": lambda: (a + 2 * z * y) * (b + 2 * z * y),
            }[self._shape]()
        if areas.min() < 0:
            raise line.error("its plan area is negative at some depth. Correct its shape.")
        return areas * unit**2

    def _own_losses(self, areas: Floats) -> tuple[Floats, Floats]:
        """The seepage, and the area that evaporates."""
        line, k = self._site.line, self._extras
        if not self._site.is_storage:
            return 0 * areas, 0 * areas
        rate = line.value(k + 3 if line.has(k + 3) else k + 2, "conductivity", 0.0, least=0)
        if rate and line.has(k + 3) and line.value(k + 4, "moisture deficit"):
            self._layout.file.refuse(line, "seepage that is driven by suction", "EXFILTRATION")
        evaporating = line.value(k + 1, "evaporation factor", 0.0, least=0)
        return rate * self._layout.options.rain / HOUR * np.maximum.accumulate(areas), evaporating * areas


def _raises_rim(end: End) -> bool:
    """A node is at least as deep as the crowns of the links that leave it, and of the conduits that reach it."""
    line = end.route.line
    in_bottom = line.section == "ORIFICES" and line.word(3, "type").upper().startswith("BOTTOM")
    return line.section == "CONDUITS" or (end.is_inlet and not in_bottom)
