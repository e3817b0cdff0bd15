"""[TRANSECTS] and [STREETS]: sections whose banks and channel each convey by their own roughness."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names
from acausal.library.water import Outline
from acausal.library.water.streets import Street
from acausal.library.water.transects import Roughness, surveyed_outline


class Transect(NamedTuple):
    """A surveyed cross-section."""

    outline: Outline
    roughness: float  # of the channel, to which the hydraulic radius refers
    meander: float = 1.0  # the length of the channel over that of the flood plain


class _Survey(NamedTuple):
    """An X1 line, with the roughness that holds for it and the points of its GR lines."""

    line: Line
    roughness: Roughness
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
    roughness = Roughness(0.0, 0.0, 0.0)
    for line in file["TRANSECTS"]:
        kind = line.choice(0, "kind of line", ("NC", "X1", "GR"))
        if kind == "NC":  # a 0 keeps the value from before, and a bank that has none takes the channel's
            left, right, channel = (line.value(k, "roughness", least=0) or n for k, n in enumerate(roughness, 1))
            roughness = Roughness(left or channel, right or channel, channel)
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
    if not survey.roughness.channel:
        raise line.error("the transect has no roughness for its channel. Put an NC line before it.")
    if len(set(survey.stations)) < 2 or len(set(survey.elevations)) < 2:
        raise line.error("the transect has no width or no depth. Give it GR lines.")
    meander = line.value(7, "meander factor", 0.0, least=0) or 1.0
    across = unit * (line.value(8, "width factor", 0.0, least=0) or 1.0)
    roughness = survey.roughness._replace(channel=survey.roughness.channel * math.sqrt(meander))
    banks = line.value(3, "left bank") * across, line.value(4, "right bank") * across
    # An upright wall at each end rises to the highest point.
    stations = np.pad(survey.stations, 1, mode="edge") * across
    levels = np.pad(survey.elevations, 1, constant_values=max(survey.elevations)) * unit
    return Transect(surveyed_outline(stations, levels, banks, roughness), roughness.channel, meander)


def read_streets(file: InputFile, unit: float) -> Names[Street]:
    """The streets of a file, whose lengths are in `unit` metres."""
    streets: Names[Street] = Names("street")
    for line in file["STREETS"]:
        width = line.size(1, "width")
        backing = line.value(8, "width of the backing", 0.0, least=0)
        street = Street(
            width=width * unit,
            curb_height=line.size(2, "height of the curb") * unit,
            cross_slope=line.size(3, "cross slope") / 100,
            n=line.size(4, "roughness"),
            gutter_depression=line.value(5, "depression of the gutter", 0.0, least=0) * unit,
            gutter_width=line.value(6, "width of the gutter", 0.0, least=0, most=width) * unit,
            sides=int(line.value(7, "number of sides", 2.0, least=1, most=2)),
            back_width=backing * unit,
            back_slope=line.size(9, "slope of the backing") / 100 if backing else 0.0,
            back_n=line.size(10 if backing else 4, "roughness"),
        )
        streets.add(line, street)
    return streets
