"""[TRANSECTS]: surveyed sections, whose banks and channel each convey by their own roughness."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acausal import Floats
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names
from acausal.library.water import Outline


class Transect(NamedTuple):
    """A surveyed cross-section."""

    outline: Outline
    roughness: float  # of the channel, to which the hydraulic radius refers


class _Roughness(NamedTuple):
    """Manning's n, in the order of an NC line. A bank with 0 has that of the channel."""

    left: float
    right: float
    channel: float


class _Survey(NamedTuple):
    """An X1 line, with the roughness that holds for it and the points of its GR lines."""

    line: Line
    roughness: _Roughness
    stations: list[float]
    elevations: list[float]

    def add_points(self, line: Line) -> None:
        for column in range(1, len(line.words), 2):
            previous = self.stations[-1] if self.stations else -math.inf
            self.stations.append(line.value(column + 1, "station", least=previous))
            self.elevations.append(line.value(column, "elevation"))


def read_transects(file: InputFile, unit: float) -> Names[Transect]:
    """The transects of a file, whose lengths are in `unit` metres."""
    surveys: list[_Survey] = []
    roughness = _Roughness(0.0, 0.0, 0.0)
    for line in file["TRANSECTS"]:
        kind = line.choice(0, "kind of line", ("NC", "X1", "GR"))
        if kind == "NC":  # a 0 keeps the value from before
            values = [line.value(column, "roughness", least=0) or before for column, before in enumerate(roughness, 1)]
            roughness = _Roughness(*values)
        elif kind == "X1":
            surveys.append(_Survey(line, roughness, [], []))
        elif surveys:
            surveys[-1].add_points(line)
        else:
            raise line.error("a GR line needs an X1 line before it.")
    transects: Names[Transect] = Names("transect")
    for survey in surveys:
        named = replace(survey.line, words=[survey.line.word(1, "name")])
        transects.add(named, _transect(survey, unit))
    return transects


def _transect(survey: _Survey, unit: float) -> Transect:
    line = survey.line
    roughness = survey.roughness
    if not roughness.channel:
        raise line.error("the transect has no roughness for its channel. Put an NC line before it.")
    if len(set(survey.stations)) < 2 or len(set(survey.elevations)) < 2:
        raise line.error("the transect has no width or no depth. Give it GR lines.")
    meander = line.value(7, "meander factor", 0.0, least=0) or 1.0
    widen = line.value(8, "width factor", 0.0, least=0) or 1.0
    channel_n = roughness.channel * math.sqrt(meander)
    levels = (np.array(survey.elevations) - min(survey.elevations)) * unit
    # An upright wall at each end rises to the highest point.
    stations = np.pad(survey.stations, 1, mode="edge")
    levels = np.pad(levels, 1, constant_values=levels.max())
    n = np.where(stations[:-1] < line.value(3, "left bank"), roughness.left or roughness.channel, channel_n)
    n = np.where(stations[1:] > line.value(4, "right bank"), roughness.right or roughness.channel, n)
    n[[0, -1]] = n[[1, -2]]
    return Transect(_compound_outline(np.diff(stations) * widen * unit, levels, n, channel_n), channel_n)


def _compound_outline(runs: Floats, levels: Floats, n: Floats, channel_n: float) -> Outline:
    """The outline of straight segments between `levels`, each with its horizontal run and its Manning's n.

    The conveyance is summed over the parts that a change of roughness or dry ground divides. The hydraulic radius is
    that which gives this sum with the channel's own roughness.
    """
    lows = np.minimum(levels[:-1], levels[1:])
    rises = np.abs(np.diff(levels))
    depths = levels.max() * np.linspace(0, 1, 101) ** 1.5  # closer near the bed
    rows = []
    for depth in np.maximum(depths, 1e-9):
        wet = np.clip((depth - lows) / np.maximum(rises, 1e-12), 0, 1)  # the share of each segment
        areas = np.maximum(runs * wet * (depth - lows - wet * rises / 2), 0)
        parts = np.append(0, np.cumsum((n[1:] != n[:-1]) | (levels[1:-1] >= depth)))
        part_areas = np.bincount(parts, areas)
        part_perimeters = np.bincount(parts, wet * np.hypot(runs, rises))
        part_radii = part_areas / np.maximum(part_perimeters, 1e-12)
        conveyance = np.sum(np.bincount(parts, areas / n) * part_radii ** (2 / 3))
        total = part_areas.sum() + 1e-9 * depth
        rows.append((runs @ wet, total, max(conveyance * channel_n / total, 1e-9) ** 1.5))
    widths, totals, radii = np.array(rows).T
    totals[0] = radii[0] = 0.0
    return Outline(depths, widths, totals, radii, closed=False)
