"""How much each node holds at each depth: its own volume, and its share of the conduits that meet there."""

import math
from typing import Any

import numpy as np

from acausal import Floats
from acausal.library.swmm.conveyance import seepage_rate
from acausal.library.swmm.exfiltration import steady_seepage
from acausal.library.swmm.layout import End, Layout, Site
from acausal.library.swmm.shares import ConduitShare, OrificeShare
from acausal.library.swmm.source import Line
from acausal.library.swmm.tables import Curve
from acausal.library.water.polyline import integral, thinned

_SHAPES = ("TABULAR", "FUNCTIONAL", "CYLINDRICAL", "CONICAL", "PARABOL", "PYRAMIDAL")
# The column of a divider's maximum depth, by its type.
_DIVIDER_COLUMNS = {"OVERFLOW": 4, "CUTOFF": 5, "TABULAR": 5, "WEIR": 7}
_MOST_STRETCH = 0.01  # 1/m, which makes a pressure wave run at 31 m/s
_LEAST_STRETCH = 0.0005
_LONG = 150.0  # m; a conduit damps a wave that passes it in a few seconds
_HIGH = 10.0  # m of surcharge depth
_LEAST_SHAFT = 1e-3  # m2
_LEAST_DEPTH = 0.01  # m, of a node
_PASSING = 0.1  # m2, of a junction that stores nothing, under kinematic or steady routing
_OVER_RIM = 20.0  # m2, of a node that spills through inlets: they then take a second to drain it, as flooding does
_POND_DEPTH = 1e3  # m; any depth will do, since a node that ponds goes on upwards with its last area
# A node's table is thinned until its depths are right to about these shares.
_STORAGE_TOLERANCE = 0.004
_JUNCTION_TOLERANCE = 0.02


class StorageProfile:
    """The vertical profile of a junction, a divider or a storage unit.

    `full` and `initial` are its depths, and `surcharge` is how far over the first it can rise before it floods.
    """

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
        self.ponded_area = 0.0
        if not site.is_storage and layout.options.ponding and not site.spills_to_street:
            self.ponded_area = line.value(depth_column + 3, "ponded area", 0.0, least=0) * unit**2
        if not site.is_storage or surcharge:
            self.full = max([self.full, *(_crown(end) for end in site.ends if _raises_rim(end))])
        self.full = max(self.full, _LEAST_DEPTH)
        if self.initial > self.full + surcharge + 1e-6:
            raise line.error("the initial depth is over the maximum depth. Lower it.")
        surcharges = layout.options.dynamic and not self.ponded_area
        self.surcharge = surcharge if surcharges else 0.0

    def own_plan(self) -> tuple[Floats, Floats]:
        """Of a storage unit, without its conduits: depths, and the plan areas at them."""
        depths = self._grid(self.full)
        return depths, self._own_areas(depths)

    def own_volumes(self) -> tuple[Floats, Floats]:
        """Of a storage unit, without its conduits: depths, and the volumes at them."""
        depths, areas = self.own_plan()
        return depths, integral(depths, areas)

    def keywords(self) -> dict[str, Any]:
        """The keywords of a `Node` that describe its storage."""
        conduits = self._conduit_shares()
        shares: list[ConduitShare | OrificeShare] = [*conduits.values(), *self._orifice_shares()]
        depths = self._grid(self.full + self.surcharge, *(share.breakpoints for share in shares))
        own_areas = self._own_areas(depths)
        areas = self._plan_areas(depths, own_areas, shares)
        seepage, surfaces = self._losses(depths, own_areas, conduits)
        volumes = np.append(0.0, np.cumsum(areas * np.diff(depths)))
        depth_tolerance = _STORAGE_TOLERANCE if self._site.is_storage else _JUNCTION_TOLERANCE
        tolerance = np.append(areas, areas[-1]) * depth_tolerance * (depths + 0.05)
        tolerance += np.where(depths < self._sealed_from - 1e-5, 1e-3 * volumes, 0.0)
        table = np.array([depths, volumes, seepage, surfaces])[:, thinned(depths, volumes, tolerance)]
        if self.ponded_area:
            area = self.ponded_area + self.drowned_area()
            if self._layout.options.dynamic:
                area = max(area, self._layout.options.least_area)
            table = np.column_stack([table, table[:, -1] + [_POND_DEPTH, _POND_DEPTH * area, 0, 0]])
        elif self._site.spills_to_street:
            table = np.column_stack([table, table[:, -1] + [_POND_DEPTH, _POND_DEPTH * _OVER_RIM, 0, 0]])
        kept_depths, kept_volumes, kept_seepage, kept_surfaces = table
        return {
            "depths": kept_depths,
            "volumes": kept_volumes,
            "seepage": kept_seepage if seepage.any() else None,
            "surfaces": kept_surfaces if surfaces.any() else None,
            "ponds": bool(self.ponded_area) or self._site.spills_to_street,
        }

    def drowned_area(self) -> float:
        """The plan area that its conduits add while they are full."""
        return sum(share.drowned_area for share in self._conduit_shares().values())

    @property
    def seals(self) -> bool:
        """Whether it can come under pressure before it floods."""
        return self.full + self.surcharge > self._sealed_from + _LEAST_DEPTH

    @property
    def _sealed_from(self) -> float:
        """The depth over which the node is under pressure. With SWMM's slot, the conduits go on storing."""
        options = self._layout.options
        if options.slot or not options.dynamic:
            return math.inf
        if self._site.is_storage:
            return self.full
        return max(map(_crown, self._site.ends), default=0.0) or math.inf

    def _conduit_shares(self) -> dict[End, ConduitShare]:
        ends = self._site.ends if self._layout.options.dynamic else []
        return {end: ConduitShare(end, end.route.outline, self._layout) for end in ends if end.route.outline}

    def _orifice_shares(self) -> list[OrificeShare]:
        if self._site.is_storage or not self._layout.options.dynamic:
            return []
        return [OrificeShare(end, self._layout) for end in self._site.ends if end.route.line.section == "ORIFICES"]

    def _plan_areas(self, depths: Floats, own_areas: Floats, shares: list[ConduitShare | OrificeShare]) -> Floats:
        """The plan area of the node with its links, in each layer between two depths."""
        options = self._layout.options
        middles = (depths[1:] + depths[:-1]) / 2
        areas = (own_areas[1:] + own_areas[:-1]) / 2 + sum(share.plan_area(middles) for share in shares)
        least = options.least_area if options.dynamic else max(_PASSING, self._wet_well() / self.full)
        areas = np.maximum(areas, least)
        sealed = middles > self._sealed_from
        held = float(areas[~sealed] @ np.diff(depths)[~sealed])
        return np.where(sealed, max(self._stretch() * held, _LEAST_SHAFT), areas)

    def _stretch(self) -> float:
        """The share that it holds more for each metre under pressure, where SWMM's node holds no more at all.

        That is as if its pipes stretched. Less is slower to solve. But a rising main must not smear the pulses of its
        pumps, and in a long conduit, slow pressure waves would swing to and fro.
        """
        longest = max((end.route.length for end in self._site.ends), default=0.0)
        by_length = (_LONG / max(longest, _LONG)) ** 2
        by_pressure = _HIGH / max(self.surcharge, _HIGH)
        return max(_MOST_STRETCH * min(by_length, by_pressure), _LEAST_STRETCH)

    def _wet_well(self) -> float:
        """The volume of a junction from which a pump of type 1 draws: the last of its curve."""
        pumps = [end.route.line for end in self._site.ends if end.is_inlet and end.route.line.section == "PUMPS"]
        curves = [pump_curve(line, self._layout) for line in pumps if line.has(3) and not self._site.is_storage]
        last = max((curve.x[-1] for curve in curves if curve.kind == "PUMP1"), default=0.0)
        return float(last) * self._layout.options.length**3

    def _losses(self, depths: Floats, own_areas: Floats, shares: dict[End, ConduitShare]) -> tuple[Floats, Floats]:
        """The seepage and the area that evaporates at each depth, of the node with its conduits."""
        seepage, surfaces = self._own_losses(own_areas)
        for end, share in shares.items():
            if not share.outline.closed:
                surfaces += share.surface(depths)
            seepage += seepage_rate(end.route, self._layout) * np.maximum.accumulate(share.surface(depths))
        return seepage, surfaces

    def _grid(self, top: float, *more: Floats) -> Floats:
        """Rising depths from 0 to `top`, with those at which the plan area bends, and `more`."""
        breakpoints = [np.array([self.full, self.initial, self._sealed_from]), *more]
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
        evaporating = self._site.line.value(self._surcharge_column + 1, "evaporation factor", 0.0, least=0)
        return steady_seepage(self._site, self._layout, areas), evaporating * areas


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


def _crown(end: End) -> float:
    """The depth of the top of a link's end. SWMM counts a regulator's offset from the floor at either end."""
    route = end.route
    return (end.offset if route.line.section == "CONDUITS" else route.ends[0].offset) + route.height


def _raises_rim(end: End) -> bool:
    """A node is at least as deep as the crowns of the links that leave it, and of the conduits that reach it."""
    line = end.route.line
    in_bottom = line.section == "ORIFICES" and line.word(3, "type").upper().startswith("BOTTOM")
    return line.section == "CONDUITS" or (end.is_inlet and not in_bottom)


def pump_curve(line: Line, layout: Layout) -> Curve:
    """The curve of a line of [PUMPS], in the file's units."""
    return layout.tables.curve(line, 3, *(f"PUMP{k}" for k in range(1, 6)))
