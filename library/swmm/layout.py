"""The topology of a network: which nodes there are, and where each link meets them."""

from dataclasses import dataclass, field, replace

import acausal as ac
from acausal.library.swmm.options import Options
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.shapes import Shapes
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.tables import Tables
from acausal.library.water import Outline

_NODES = ("JUNCTIONS", "OUTFALLS", "DIVIDERS", "STORAGE")
# The sections of links, with the columns of their offsets at the inlet and at the outlet.
_OFFSETS = {"CONDUITS": (5, 6), "ORIFICES": (4,), "WEIRS": (4,), "OUTLETS": (3,), "PUMPS": ()}


@dataclass(eq=False, repr=False)
class Site:
    """A node as the file has it, before it is a component. Its ports are in the order of its `ends`."""

    line: Line
    name: str
    floor: float
    ends: list["End"] = field(default_factory=list)
    more_ports: int = 0  # after those of its ends, for street inlets and exfiltration
    spills_to_street: bool = False  # through inlets, so that it does not flood

    @property
    def is_outfall(self) -> bool:
        return self.line.section == "OUTFALLS"

    @property
    def is_storage(self) -> bool:
        return self.line.section == "STORAGE"


@dataclass(eq=False, repr=False)
class End:
    """Where a link meets a node, at an `offset` over the node's floor."""

    route: "Route"
    site: Site
    offset: float

    @property
    def invert(self) -> float:
        return self.site.floor + self.offset

    @property
    def is_inlet(self) -> bool:
        return self is self.route.ends[0]


@dataclass(eq=False, repr=False)
class Route:
    """A link as the file has it, before it is a component. Its `ends` are the inlet and the outlet."""

    line: Line
    shape: Line | None = None  # in [XSECTIONS]
    losses: Line | None = None
    outline: Outline | None = None  # of a conduit that holds water
    length: float = 0.0
    barrels: int = 1
    height: float = 0.0
    saved_setting: float | None = None  # in a hot start file
    ends: list[End] = field(default_factory=list)

    @property
    def name(self) -> str:
        return self.line.name


class Layout:
    """A file, with its nodes and links found and joined."""

    def __init__(self, file: InputFile) -> None:
        if not any(file[kind] for kind in (*_NODES, "SUBCATCHMENTS")):
            if not any(line.name.upper().startswith("END_") for line in file["OPTIONS"]):
                raise ac.DataError(f"{file.path} has no nodes. A network needs [JUNCTIONS] or [OUTFALLS].")
            file.notes.append(f"{file.path} has no nodes and no subcatchments, so there is nothing to simulate.")
        self.file = file
        self.options = Options(file)
        self.tables = Tables(file, self.options)
        self.shapes = Shapes(file, self.options, self.tables)
        self.sites: Names[Site] = Names("node")
        self.routes: Names[Route] = Names("link")
        for line in (line for kind in _NODES for line in file[kind]):
            self.sites.add(line, Site(line, line.name, line.value(1, "elevation") * self.options.length))
        for line in (line for kind in _OFFSETS for line in file[kind]):
            self.routes.add(line, self._route(line))
        for line in file["XSECTIONS"]:
            self.routes.find(line, 0)  # refuses the cross-section of a link that is not there
        for line in file["LOSSES"]:
            self.routes.find(line, 0).losses = line
        if not self.options.dynamic:
            self._open_dead_ends()

    def _open_dead_ends(self) -> None:
        """Under kinematic or steady routing, what reaches a junction that no link leaves has left the network."""
        for site in self.sites.values():
            if site.line.section == "JUNCTIONS" and not any(end.is_inlet for end in site.ends):
                self.file.note(site.line, f"no link leaves {site.name}, so it is an outfall, as in SWMM.")
                site.line = replace(site.line, section="OUTFALLS", words=[*site.line.words[:2], "FREE"])

    def _route(self, line: Line) -> Route:
        route = Route(line)
        offset_columns = _OFFSETS[line.section]
        for k in (0, 1):
            site = self.sites.find(line, k + 1)
            offset = self._offset(line, offset_columns[k], site) if k < len(offset_columns) else 0.0
            end = End(route, site, offset)
            route.ends.append(end)
            site.ends.append(end)
        if route.ends[0].site is route.ends[1].site:
            if not self.options.dynamic:
                raise line.error("the link begins and ends at one node. Name another.")
            self.file.note(line, "the link begins and ends at one node, so it takes no water anywhere.")
        if line.section not in ("PUMPS", "OUTLETS"):
            self._read_shape(route, self.shapes.lines.find(line, 0))
        return route

    def _read_shape(self, route: Route, shape: Line) -> None:
        unit = self.options.length
        route.shape = shape
        kind = self.shapes.kind(shape)
        if route.line.section != "CONDUITS":
            route.height = shape.size(2, "height") * unit
            return
        if kind == "DUMMY":
            return
        route.outline = self.shapes.outline(shape)
        route.height = route.outline.height
        route.length = route.line.value(3, "length", least=1e-3) * unit
        if not self.options.dynamic:  # SWMM's dynamic wave keeps the length of a meandering channel
            route.length /= self.shapes.meander(shape)
        route.barrels = self.shapes.barrels(shape)
        if kind == "FILLED_CIRCULAR":
            for end in route.ends:
                end.offset += shape.value(3, "depth of sediment") * unit

    def _offset(self, line: Line, column: int, site: Site) -> float:
        """The height of a link's end over the floor of its node."""
        if line.word(column, "offset") == "*":
            return 0.0
        offset = line.value(column, "offset") * self.options.length
        if self.options.offsets_are_levels:
            offset -= site.floor
        if offset < -1e-3:
            self.file.notes.append(f"{line.place}: the link is under the floor of {site.name}, and was raised to it.")
        return offset if offset > 1e-6 else 0.0
