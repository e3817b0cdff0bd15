"""SWMM's hot start files, of versions 1 to 4: the state at the end of a run, in feet and seconds.

A header counts the objects. Then come the records of the subcatchments, of the nodes and of the links, each in the
order of the input file and without names.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from acausal import Floats
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.source import Line, read_bytes, side_file

_STAMP = b"SWMM5-HOTSTART"
_COUNTED = ("subcatchments", "land uses", "nodes", "links", "pollutants")
_REMEDY = "Save it again from this network in SWMM, or give --ignore FILES to start without it."


class NodeState(NamedTuple):
    depth: float
    concentrations: Floats  # in the pollutants' own units


class LinkState(NamedTuple):
    flow: float
    depth: float
    setting: float
    concentrations: Floats


class LandState(NamedTuple):
    """What a file has of a subcatchment. What it lacks is None."""

    ponded: Floats | None = None  # on the bare, the paved and the pervious ground
    soil: Floats | None = None  # six values, whose meaning depends on the method
    aquifer: Floats | None = None  # the moisture, and the level of the water table
    snow: Floats | None = None  # a row for each pack: frozen, liquid, cold content and surface temperature
    buildup: Floats | None = None  # a row for each land use: of each pollutant, and then the date of the last sweep


class HotStartFile:
    """The file that a line of [FILES] uses. `nodes` and `links` have their states, and `land()` reads the rest."""

    def __init__(self, line: Line, layout: Layout) -> None:
        self._line = line
        self._layout = layout
        data = read_bytes(side_file(line, 2))
        if not data.startswith(_STAMP):
            raise line.error(f"this is not a hot start file of SWMM 5. {_REMEDY}")
        mark = data[len(_STAMP) : len(_STAMP) + 1]
        self.version = int(mark) if mark in (b"2", b"3", b"4") else 1
        data = self._read_header(data[len(_STAMP) + (self.version > 1) :])
        self._check_counts()
        sites = sorted(layout.sites.values(), key=lambda site: site.line.number)
        routes = sorted(layout.routes.values(), key=lambda route: route.line.number)
        sizes = [*map(self._node_size, sites), *[3 + self.counts["pollutants"]] * len(routes)]
        start = len(data) - 4 * sum(sizes)  # the land's records come first, and their length varies
        if start < 0 or (start and self.version == 1):
            raise self._misfit()
        self._land_data = data[:start]
        records = self._records(data[start:], "<f4", sizes)
        self.nodes: dict[Site, NodeState] = {
            site: NodeState(float(record[0]), record[self._node_lead(site) :][: self.counts["pollutants"]])
            for site, record in zip(sites, records, strict=False)
        }
        self.links: dict[Route, LinkState] = {
            route: LinkState(float(record[0]), float(record[1]), float(record[2]), record[3:])
            for route, record in zip(routes, records[len(sites) :], strict=True)
        }

    def land(self, have_aquifer: list[bool], have_snow: list[bool]) -> list[LandState]:
        """The state of each subcatchment. The length of its record depends on whether it has groundwater and snow."""
        if self.version == 1:
            return [LandState() for _ in have_aquifer]
        if self.version == 2:
            return [LandState(aquifer=row) for row in self._records(self._land_data, "<f4", [2] * len(have_aquifer))]
        pollutants = self.counts["pollutants"]
        uses = self.counts["land uses"] if pollutants else 0
        leads = [10 + 4 * aquifer + 15 * snow for aquifer, snow in zip(have_aquifer, have_snow, strict=True)]
        stride = 1
        if len(self._land_data) != 8 * sum(lead + 2 * pollutants + uses * (pollutants + 1) for lead in leads):
            stride = max(pollutants, 1)  # SWMM 5.2 pads each build-up to as many values as there are pollutants
        row = stride * pollutants + 1
        records = self._records(self._land_data, "<f8", [lead + 2 * pollutants + uses * row for lead in leads])
        if stride > 1:
            self._layout.file.note(
                self._line, "the states are taken as they were saved; SWMM 5.2.4 misreads this file."
            )
        return [
            LandState(
                ponded=record[:3],
                soil=record[4:10],
                aquifer=record[10:12] if aquifer else None,
                snow=record[lead - 15 : lead].reshape(3, 5)[:, :4] if snow else None,
                buildup=record[lead + 2 * pollutants :].reshape(uses, row)[:, ::stride] if uses else None,
            )
            for record, lead, aquifer, snow in zip(records, leads, have_aquifer, have_snow, strict=True)
        ]

    def _read_header(self, data: bytes) -> bytes:
        """Read the `counts`, and return what follows them and the flow unit, on which no value depends."""
        absent = {1: _COUNTED[:2], 2: _COUNTED[1:2]}.get(self.version, ())
        names = [name for name in _COUNTED if name not in absent]
        size = 4 * (len(names) + 1)
        if len(data) < size:
            raise self._misfit()
        self.counts: dict[str, int] = dict(zip(names, np.frombuffer(data[:size], "<i4").tolist(), strict=False))
        if min(self.counts.values()) < 0:
            raise self._misfit()
        return data[size:]

    def _check_counts(self) -> None:
        file = self._layout.file
        ours = {"nodes": len(self._layout.sites), "links": len(self._layout.routes)}
        for kind, section in (
            ("subcatchments", "SUBCATCHMENTS"),
            ("land uses", "LANDUSES"),
            ("pollutants", "POLLUTANTS"),
        ):
            if section not in file.ignored:
                ours[kind] = len(file[section])
        for kind, count in self.counts.items():
            if ours.get(kind, count) != count:
                raise self._line.error(
                    f"the hot start file has {count} {kind}, and the network {ours[kind]}. {_REMEDY}"
                )

    def _node_lead(self, site: Site) -> int:
        """The number of a node's values before its concentrations. A storage unit may have a residence time."""
        return 3 if site.is_storage and self.version == 4 else 2

    def _node_size(self, site: Site) -> int:
        return self._node_lead(site) + self.counts["pollutants"] * (2 if self.version <= 2 else 1)

    def _records(self, data: bytes, kind: str, sizes: Iterable[int]) -> list[Floats]:
        ends = np.cumsum([0, *sizes])
        if len(data) != ends[-1] * np.dtype(kind).itemsize:
            raise self._misfit()
        values = np.frombuffer(data, kind)
        if kind == "<f4" and not np.isfinite(values).all():  # the land's doubles may have padding of any value
            raise self._line.error(f"the hot start file has a value that is not a number. {_REMEDY}")
        return np.split(values.astype(float), ends[1:])[:-1]

    def _misfit(self) -> Exception:
        return self._line.error(f"the length of the hot start file does not fit this network. {_REMEDY}")
