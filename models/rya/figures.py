"""Our figures beside those of the study."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal.models.rya.building import OUTER_CREST, FilterBuilding


class Figure(NamedTuple):
    """One published figure, and ours."""

    case: str
    published: float
    ours: float
    remark: str = ""  # why a figure can only be compared; none for a check


def steady_figures(system: ac.System, building: FilterBuilding, params: Mapping[str, object]) -> list[Figure]:
    """The losses of head, at the usual 8 m3/s and the design flow of 10."""
    usual, design = (system.steady_state(inputs={building.settler_flow: flow}, params=params) for flow in (8, 10))
    side = building.sides[1]  # the one from which nothing is drawn
    row = building.rows[0]

    def gate_loss(point: ac.OperatingPoint) -> float:
        return float(np.mean([point[disc.inlet.head - disc.chamber_level] for disc in building.filters]))

    def fall(levels: ac.Expr) -> float:
        return float(design[levels[0] - levels[-1]])

    return [
        Figure("chamber gate loss at 0.25 m3/s, m", 0.025, gate_loss(usual)),
        Figure("chamber gate loss at 0.31 m3/s, m", 0.04, gate_loss(design)),
        Figure("loss at the first T at 10 m3/s, m", 0.08, design[building.tee.drop]),
        Figure("loss at the second T, m", 0.03, design[building.south.tee.drop], "the study's area is not given"),
        Figure("fall along a collector, m", 0.01, fall(side.collector.level), "we accelerate the lateral inflow"),
        Figure("loss in the bend, m", 0.01, design[side.bend.drop], "assumed width"),
        Figure(
            "fall from the bend to the T, m",
            0.02,
            design[side.bend.outlet.head - building.meeting.level],
            "assumed length",
        ),
        Figure(
            "level range along a filter channel, m",
            0.01,
            float(np.ptp(design[row.channel.level])),
            "published as a bound; the level rises as the flow slows",
        ),
    ]


def transient_figures(building: FilterBuilding, runs: Mapping[str, ac.Result]) -> list[Figure]:
    """The figures from the runs "rising-solids" and "overflow"."""
    solids = runs["rising-solids"]
    side = building.sides[1]
    flow = np.mean([solids[disc.flow] for disc in building.filters], axis=0)
    chamber = np.mean([solids[disc.chamber_level] for disc in building.filters], axis=0)
    flooded = runs["overflow"].at(runs["overflow"].time[-1])
    head = flooded[side.approach.level[side.approach.cells // 2]] - OUTER_CREST
    inner = "how much the inner weirs take first rests on drawings that we lack"
    return [
        Figure("flow through a filter at 5 mg/l, m3/s", 0.25, flow[0]),
        Figure("flow through a filter at 20 mg/l, m3/s", 0.14, flow[-1]),
        Figure(
            "rise in the chamber between the two, m", 0.17, chamber[-1] - chamber[0], "the filter law itself needs 0.28"
        ),
        Figure("head at an outer weir at 12 m3/s, m", 0.08, head, inner),
        Figure("flow over that weir, m3/s", 1.35, flooded[side.weir.flow], inner),
    ]


def table(figures: list[Figure]) -> str:
    """The figures of one run, beside the published ones."""
    return side_by_side({"ours": figures})


def side_by_side(columns: Mapping[str, list[Figure]]) -> str:
    """The same figures from several runs, each under its heading."""
    lines = [f"  {'':<42}{'published':>10}" + "".join(f"{heading:>8}" for heading in columns)]
    for row in zip(*columns.values(), strict=True):
        case, published, _, remark = row[0]
        ours = "".join(f"{figure.ours:>8.3f}" for figure in row)
        lines.append(f"  {case:<42}{published:>10.3g}{ours}  {f'compare: {remark}' if remark else 'check'}")
    return "\n".join(lines)
