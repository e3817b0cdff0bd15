"""Outlines from surveyed points, and from tables at even depths."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal import Floats
from acausal.library.water.outlines import Outline

_ROWS = 51  # as in SWMM's tables of a transect, on which its users have calibrated their roughness
_NEAR_BED = np.array([0.25, 0.5, 0.75, 1.5])  # in rows: where a table is refined


class Roughness(NamedTuple):
    """Manning's n of the banks and of the channel between them."""

    left: float
    right: float
    channel: float


def tabulated_outline(height: float, widths: Floats, areas: Floats, radii: Floats, *, closed: bool) -> Outline:
    """An outline from values at even depths. As in SWMM, it follows a parabola over the first two intervals."""
    rows = np.arange(len(areas), dtype=float)
    fine = np.union1d(rows, _NEAR_BED)
    below = np.minimum(fine.astype(int), 1)
    columns = []
    for values in (widths, areas, radii):
        straight = np.interp(fine, rows, values)
        curved = straight + (fine - below) * (fine - below - 1) * np.diff(values, 2)[below] / 2
        columns.append(np.where((fine < 2) & (curved > straight / 10), curved, straight))
    columns[1] = np.maximum.accumulate(columns[1]) + 1e-12 * fine  # so that the areas rise in any case
    return Outline(fine / rows[-1] * height, *columns, closed=closed)


def surveyed_outline(stations: Floats, levels: Floats, banks: tuple[float, float], roughness: Roughness) -> Outline:
    """The outline through points across a channel, of which the first and the last are the highest.

    The conveyance is summed over the parts that dry ground divides, or a change of roughness at a point on one of the
    stations of the `banks`. The hydraulic radius is that which gives this sum with the channel's own roughness.
    """
    levels = levels - levels.min()
    runs = np.diff(stations)
    lows = np.minimum(levels[:-1], levels[1:])
    rises = np.abs(np.diff(levels))
    n = np.where(stations[:-1] < banks[0], roughness.left, roughness.channel)
    n = np.where(stations[1:] > banks[1], roughness.right, n)
    divisions = _divisions(stations, banks, roughness)
    rows = []
    for depth in np.linspace(0, levels.max(), _ROWS)[1:]:
        wet = np.clip((depth - lows) / np.maximum(rises, 1e-12), 0, 1)  # the share of each segment
        areas = np.maximum(runs * wet * (depth - lows - wet * rises / 2), 0)
        is_last = divisions | (levels[1:] >= depth)  # of the segments of its part
        parts = np.cumsum(is_last) - is_last
        part_areas = np.bincount(parts, areas)
        part_radii = part_areas / np.maximum(np.bincount(parts, wet * np.hypot(runs, rises)), 1e-12)
        conveyance = np.sum(part_areas * part_radii ** (2 / 3) / n[is_last])
        area = areas.sum() + 1e-9 * depth
        rows.append((runs @ wet, area, max(conveyance * roughness.channel / area, 1e-9) ** 1.5))
    widths, totals, radii = np.array([(rows[0][0], 0.0, 0.0), *rows]).T
    return tabulated_outline(levels.max(), widths, totals, radii, closed=False)


def _divisions(stations: Floats, banks: tuple[float, float], roughness: Roughness) -> NDArray[np.bool_]:
    """Whether a part ends with each segment, at any depth. An upright face at a bank belongs to the channel."""
    ends = stations[1:]
    sloping = np.diff(stations) > 0
    at_left = (ends == banks[0]) & sloping & (roughness.left != roughness.channel)
    at_right = (ends == banks[1]) & np.append(sloping[1:], True) & (roughness.right != roughness.channel)
    divisions = np.where(ends == banks[0], at_left, at_right)
    divisions[-2:] = True  # as in SWMM, the last segment is a part of its own
    return np.asarray(divisions)
