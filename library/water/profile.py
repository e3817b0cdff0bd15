"""A shape whose breadth is piecewise linear in height: a channel's width, or a tank's plan area."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal.library.water.checks import is_numbers
from acausal.library.water.constants import Scalar, in_unit


class Band(NamedTuple):
    """A layer in which the breadth is linear in height. Its content is a flow area, or a volume."""

    breadth: Scalar  # at its bottom
    flare: Scalar  # the gain in breadth for each metre up
    height: Scalar | None  # None for the top band, which has no end

    def content(self, rise: Scalar) -> Scalar:
        """What it holds when it is filled to `rise` above its bottom."""
        return (self.breadth + self.flare / 2 * rise) * rise

    def rise(self, content: Scalar) -> Scalar:
        """The inverse of `content`."""
        if not isinstance(self.flare, ac.Expr) and self.flare == 0:
            return content / self.breadth
        return 2 * content / (self.breadth + ac.sqrt(self.breadth**2 + 2 * self.flare * ac.maximum(content, 0)))


def between(bottom: Scalar, top: Scalar, height: Scalar) -> Band:
    """The band that goes from one breadth to another over a height."""
    return Band(bottom, (top - bottom) / height, height)


def bands_from_table(
    owner: str, depths: Sequence[float], breadths: Sequence[float], what: str, unit: str
) -> list[Band]:
    """The bands between the rows of a table, and an upright one above. None is under a thousandth of the broadest."""
    if not (is_numbers(depths) and is_numbers(breadths)):
        raise ac.UsageError(f"{owner} needs its depths and its {what} as lists of numbers.")
    if len(depths) != len(breadths) or len(depths) < 2:
        raise ac.ModelError(f"{owner} needs two or more depths, and as many {what}.")
    if depths[0] != 0 or not (np.diff(depths) > 0).all() or not np.isfinite(depths[-1]):
        raise ac.ModelError(f"{owner}.depths must start at 0 and rise, but are {list(depths)}.")
    if not (np.isfinite(breadths).all() and min(breadths) >= 0 and max(breadths) > 0):
        raise ac.ModelError(f"{owner}.{what} must not be negative or all zero, but are {list(breadths)}.")
    narrowest = 1e-3 * max(breadths)
    rows = zip(map(float, depths), np.maximum(breadths, narrowest).tolist(), strict=True)
    bands = []
    for (bottom, low), (top, high) in pairwise(rows):
        flare = 0.0 if high == low else in_unit((high - low) / (top - bottom), f"{unit}/m")
        bands.append(Band(in_unit(low, unit), flare, in_unit(top - bottom, "m")))
    return [*bands, Band(in_unit(max(breadths[-1], narrowest), unit), 0.0, None)]


def content_at(bands: Sequence[Band], depth: Scalar) -> Scalar:
    """What the bands hold when they are filled to a depth."""
    rises = _shares(depth, [band.height for band in bands])
    return sum(band.content(rise) for band, rise in zip(bands, rises, strict=True))


def rises_at(bands: Sequence[Band], content: Scalar) -> list[Scalar]:
    """How high the water stands in each band. Their sum is the depth."""
    capacities = [None if band.height is None else band.content(band.height) for band in bands]
    return [band.rise(share) for band, share in zip(bands, _shares(content, capacities), strict=True)]


def _shares(amount: Scalar, capacities: Sequence[Scalar | None]) -> Iterator[Scalar]:
    """Fill from the bottom. The first share goes negative with the amount, so that no slope is ever zero."""
    below: Scalar = 0.0
    for k, capacity in enumerate(capacities):
        share = ac.maximum(amount - below, 0) if k else amount
        yield share if capacity is None else ac.minimum(share, capacity)
        below = below + (0.0 if capacity is None else capacity)
