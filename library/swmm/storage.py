"""How much each node holds at each depth: its own volume, and its share of the conduits that meet there."""

import math
from typing import Any

import numpy as np

from acausal import HOUR, Floats
from acausal.library.swmm.layout import End, Layout, Site
from acausal.library.swmm.shares import ConduitShare
from acausal.library.swmm.source import Line
from acausal.library.water.conduits import depth_at_capacity
from acausal.library.water.polyline import integral, thinned

_SHAPES = ("TABULAR", "FUNCTIONAL", "CYLINDRICAL", "CONICAL", "PARABOL", "PYRAMIDAL")
# The column of a divider's maximum depth, by its type.
_DIVIDER_COLUMNS = {"OVERFLOW": 4, "CUTOFF": 5, "TABULAR": 5, "WEIR": 7}
_SHAFT = 0.25  # of the least plan area: what a surcharged junction keeps, where SWMM's has none
_PASSING = 0.1  # m2, of a junction that stores nothing, under kinematic or steady routing
_POND_DEPTH = 1e3  # m; any depth will do, since a node that ponds goes on upwards with its last area
# A node's table is thinned until its depths are right to about these shares.
_STORAGE_TOLERANCE = 0.004
_JUNCTION_TOLERANCE = 0.02


class StorageProfile:
    """The vertical profile of a junction, a divider or a storage unit. `full` and `initial` are its depths."""

    def __init__(self, site: Site, layout: Layout) -> None:
        self._site = site
        self._layout = layout
        line = site.line
        unit = layout.options.length
        depth_column = 2
        if line.section == "DIVIDERS":
            depth_column = _DIVIDER_COLUMNS[line.choice(3, "type of divider", _DIVIDER_COLUMNS)]
        self.full = line.value(depth_column, "maximum depth", 0.0, least=0, most=1e4) * unit
        self.initial = line.value(depth_column + 1, "initial depth", 0.0, least=0) * unit
        self._surcharge_column = depth_column + 2
        if site.is_storage:
            self._shape = line.choice(4, "shape", _SHAPES)
            self._surcharge_column = 6 if self._shape == "TABULAR" else 8
        surcharge = line.value(self._surcharge_column, "surcharge depth", 0.0, least=0, most=1e5) * unit
        self._ponded_area = 0.0
        if not site.is_storage and layout.options.ponding:
            self._ponded_area = line.value(depth_column + 3, "ponded area", 0.0, least=0) * unit**2
        crowns = [end.offset + end.route.height for end in site.ends if _raises_rim(end)]
        self._crown = max(crowns, default=0.0) or math.inf
        if not site.is_storage or surcharge:
            self.full = max([self.full, *crowns])
        self.full = max(self.full, 0.01)
        self._top = self.full + (0.0 if self._ponded_area else surcharge)
        if self.initial > self.full + surcharge + 1e-6:
            raise line.error("the initial depth is over the maximum depth. Lower it.")

    def own_volumes(self) -> tuple[Floats, Floats]:
        """Of a storage unit, without its conduits: depths, and the volumes at them."""
        depths = self._grid(self.full)
        return depths, integral(depths, self._own_areas(depths))

    def keywords(self) -> dict[str, Any]:
        """The keywords of a `Node` that describe its storage."""
        shares = self._shares()
        top = self._top
        if shares and not self._layout.options.dynamic:
            top = max(depth_at_capacity(share.outline) for share in shares.values())
        depths = self._grid(top, *(share.breakpoints for share in shares.values()))
        own_areas = self._own_areas(depths)
        areas = self._plan_areas(depths, own_areas, list(shares.values()))
        seepage, surfaces = self._losses(depths, own_areas, shares)
        volumes = np.append(0.0, np.cumsum(areas * np.diff(depths)))
        depth_tolerance = _STORAGE_TOLERANCE if self._site.is_storage else _JUNCTION_TOLERANCE
        tolerance = np.append(areas, areas[-1]) * depth_tolerance * (depths + 0.05) + 1e-3 * volumes
        table = np.array([depths, volumes, seepage, surfaces])[:, thinned(depths, volumes, tolerance)]
        if self._ponded_area:
            pond = table[:, -1] + [_POND_DEPTH, _POND_DEPTH * self._ponded_area, 0, 0]
            table = np.column_stack([table, pond])
        kept_depths, kept_volumes, kept_seepage, kept_surfaces = table
        return {
            "depths": kept_depths,
            "volumes": kept_volumes,
            "seepage": kept_seepage if seepage.any() else None,
            "surfaces": kept_surfaces if surfaces.any() else None,
            "ponds": bool(self._ponded_area),
        }

    def _shares(self) -> dict[End, ConduitShare]:
        """Of the conduits whose water counts at this node."""
        options = self._layout.options
        shares = {end: ConduitShare(end, end.route.outline, options) for end in self._site.ends if end.route.outline}
        return {end: share for end, share in shares.items() if share.length or options.dynamic}

    def _plan_areas(self, depths: Floats, own_areas: Floats, shares: list[ConduitShare]) -> Floats:
        """The plan area of the node with its conduits, in each layer between two depths."""
        options = self._layout.options
        middles = (depths[1:] + depths[:-1]) / 2
        # With SWMM's slot the conduits go on storing, so that no layer is sealed.
        sealed_from = self.full if self._site.is_storage else self._crown
        sealed = middles > (math.inf if options.slot else sealed_from)
        areas = np.where(middles < self.full, (own_areas[1:] + own_areas[:-1]) / 2, 0.0)
        for share in shares:
            areas += np.where(sealed, 0.0, share.plan_area(middles))
        least = options.least_area if options.dynamic or not shares else _PASSING
        return np.maximum(areas, least * np.where(sealed, _SHAFT, 1.0))

    def _losses(self, depths: Floats, own_areas: Floats, shares: dict[End, ConduitShare]) -> tuple[Floats, Floats]:
        """The seepage and the area that evaporates at each depth, of the node with its conduits."""
        seepage, surfaces = self._own_losses(own_areas)
        for end, share in shares.items():
            if not share.outline.closed:
                surfaces += share.surface(depths)
            if end.route.losses:
                rate = end.route.losses.value(5, "seepage rate", 0.0, least=0) * self._layout.options.rain / HOUR
                seepage += rate * np.maximum.accumulate(share.surface(depths))
        return seepage, surfaces

    def _grid(self, top: float, *more: Floats) -> Floats:
        """Rising depths from 0 to `top`, with those at which the plan area bends, and `more`."""
        breakpoints = [np.array([self.full, self.initial, self._crown]), *more]
        if self._site.is_storage:
            breakpoints.append(self.full * np.linspace(0, 1, 101) ** 2)
            if self._shape == "TABULAR":
                breakpoints.append(
                    self._layout.tables.curve(self._site.line, 5, "STORAGE").x * self._layout.options.length
                )
        depths = np.unique(np.round(np.concatenate(breakpoints), 5))
        return np.concatenate([[0.0], depths[(depths > 0) & (depths < top - 1e-5)], [top]])

    def _own_areas(self, depths: Floats) -> Floats:
        """The plan area at each depth, without the conduits. Only a storage unit has any."""
        line = self._site.line
        unit = self._layout.options.length
        y = depths / unit
        if not self._site.is_storage:
            return 0 * y
        if self._shape == "TABULAR":
            _, x, areas = self._layout.tables.curve(line, 5, "STORAGE")
            flare = max((areas[-1] - areas[-2]) / (x[-1] - x[-2]), 0)
            if x[0] > 0:
                x = np.append(0.0, x)
                areas = np.append(0.0, areas)
            areas = np.interp(y, x, areas) + flare * np.maximum(y - x[-1], 0)
        elif self._shape == "FUNCTIONAL":
            power = line.value(6, "exponent", least=0, most=10)
            areas = line.value(5, "coefficient") * y**power + line.value(7, "constant")
        else:
            areas = _areas_of_solid(line, self._shape, y)
        if areas.min() < 0:
            raise line.error("its plan area is negative at some depth. Correct its shape.")
        return areas * unit**2

    def _own_losses(self, areas: Floats) -> tuple[Floats, Floats]:
        """The seepage and the area that evaporates, without the conduits."""
        if not self._site.is_storage:
            return 0 * areas, 0 * areas
        line = self._site.line
        column = self._surcharge_column
        # After the evaporation factor comes a conductivity alone, or a suction, a conductivity and a deficit.
        has_suction = line.has(column + 3)
        rate = line.value(column + 3 if has_suction else column + 2, "conductivity", 0.0, least=0)
        if rate and has_suction and line.value(column + 4, "moisture deficit"):
            self._layout.file.refuse(line, "seepage that is driven by suction", "EXFILTRATION")
        evaporating = line.value(column + 1, "evaporation factor", 0.0, least=0)
        return rate * self._layout.options.rain / HOUR * np.maximum.accumulate(areas), evaporating * areas


def _areas_of_solid(line: Line, shape: str, depths: Floats) -> Floats:
    """The plan areas of a cylinder, a cone, a paraboloid or a pyramid, in the file's units."""
    length = line.size(5, "length")
    width = line.size(6, "width")
    if shape == "PARABOL":
        return math.pi / 4 * length * width * depths / line.size(7, "height")
    slope = line.value(7, "side slope", 0.0, least=0)
    if shape == "CYLINDRICAL":
        return np.full_like(depths, math.pi / 4 * length * width)
    if shape == "CONICAL":
        return math.pi * width / length * (length / 2 + slope * depths) ** 2
    return (length + 2 * slope * depths) * (width + 2 * slope * depths)


def _raises_rim(end: End) -> bool:
    """A node is at least as deep as the crowns of the links that leave it, and of the conduits that reach it."""
    line = end.route.line
    in_bottom = line.section == "ORIFICES" and line.word(3, "type").upper().startswith("BOTTOM")
    return line.section == "CONDUITS" or (end.is_inlet and not in_bottom)
