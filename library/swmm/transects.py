"""[TRANSECTS]: surveyed sections, whose banks and channel each convey by their own roughness."""

import math
from typing import NamedTuple

import numpy as np

from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names
from acausal.library.water import Outline


class Transect(NamedTuple):
    outline: Outline
    roughness: float  # of the channel, to which the hydraulic radius refers


def read_transects(file: InputFile, unit: float) -> Names[Transect]:
    surveys: list[tuple[Line, list[float], list[tuple[float, float]]]] = []
    roughness = [0.0, 0.0, 0.0]  # left, right, channel
    for line in file["TRANSECTS"]:
        kind = line.choice(0, "kind of line", ("NC", "X1", "GR"))
        if kind == "NC":
            roughness = [line.value(k + 1, "roughness", least=0) or before for k, before in enumerate(roughness)]
        elif kind == "X1":
            surveys.append((line, roughness, []))
        elif not surveys:
            raise line.error("a GR line needs an X1 line before it.")
        else:
            points = surveys[-1][2]
            for k in range(1, len(line.words), 2):
                points.append(
                    (
                        line.value(k + 1, "station", least=points[-1][0] if points else -math.inf),
                        line.value(k, "elevation"),
                    )
                )
    transects: Names[Transect] = Names("transect")
    for line, roughness, points in surveys:
        named = Line(line.path, line.number, line.section, [line.word(1, "name")])
        transects.add(named, _transect(line, roughness, points, unit))
    return transects


def _transect(line: Line, roughness: list[float], points: list[tuple[float, float]], unit: float) -> Transect:
    if not roughness[2]:
        raise line.error("the transect has no roughness for its channel. Put an NC line before it.")
    if len({x for x, _ in points}) < 2 or len({z for _, z in points}) < 2:
        raise line.error("the transect has no width or no depth. Give it GR lines.")
    meander = line.value(7, "meander factor", 0.0, least=0) or 1.0
    widen = line.value(8, "width factor", 0.0, least=0) or 1.0
    channel = roughness[2] * math.sqrt(meander)
    stations, levels = np.array(points).T
    levels = (levels - levels.min()) * unit
    stations, levels = np.pad(stations, 1, mode="edge"), np.pad(levels, 1, constant_values=levels.max())
    n = np.where(stations[:-1] < line.value(3, "left bank"), roughness[0] or roughness[2], channel)
    n = np.where(stations[1:] > line.value(4, "right bank"), roughness[1] or roughness[2], n)
    n[[0, -1]] = n[[1, -2]]
    runs, lows, rises = np.diff(stations) * widen * unit, np.minimum(levels[:-1], levels[1:]), np.abs(np.diff(levels))

    depths = levels.max() * np.linspace(0, 1, 101) ** 1.5
    rows = []
    for depth in np.maximum(depths, 1e-9):
        wet = np.clip((depth - lows) / np.maximum(rises, 1e-12), 0, 1)
        areas = np.maximum(runs * wet * (depth - lows - wet * rises / 2), 0)
        parts = np.append(0, np.cumsum((n[1:] != n[:-1]) | (levels[1:-1] >= depth)))
        area, perimeter = np.bincount(parts, areas), np.bincount(parts, wet * np.hypot(runs, rises))
        conveyance = np.sum(np.bincount(parts, areas / n) * (area / np.maximum(perimeter, 1e-12)) ** (2 / 3))
        total = area.sum() + 1e-9 * depth
        rows.append((runs @ wet, total, max(conveyance * channel / total, 1e-9) ** 1.5))
    widths, totals, radii = np.array(rows).T
    totals[0] = radii[0] = 0.0
    return Transect(Outline(depths, widths, totals, radii, closed=False), channel)
