"""The cross-sections in which inlets lie: streets with gutters, and swales."""

import math
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

import acausal as ac
from acausal.library.water.outlines import Outline
from acausal.library.water.transects import Roughness, surveyed_outline


@dataclass(frozen=True)
class Street:
    """The cross-section of a street, for a conduit and for the `StreetInlet` at its end.

    From the outside in, each side has a backing (such as a pavement), a curb, a gutter and the road up to its crown.

    Parameters
    ----------
    width : float
        From the curb to the crown, in m.
    curb_height : float, default 0.15
        In m, without the gutter's depression.
    cross_slope : float, default 0.02
        Of the road, vertical over horizontal.
    n : float, default 0.016
        Manning's n of the road. Give the conduit the same.
    gutter_depression : float, default 0
        How far the gutter lies under the road's own slope at the curb, in m.
    gutter_width : float, default 0
        In m.
    sides : {1, 2}, default 2
        Half a street, or a whole one.
    back_width : float, default 0
        Of the backing, in m.
    back_slope : float, default 0.02
        Of the backing, vertical over horizontal.
    back_n : float, default 0.016
        Manning's n of the backing.

    Raises
    ------
    ModelError
        If a size is negative, or the gutter is wider than the road.

    Examples
    --------
    Full to a crown of 0.15 m, each side is a triangle of 7.5 m by 0.15 m.

    >>> from acausal.library import water
    >>> street = water.Street(width=7.5)
    >>> print(f"{street.outline.areas[-1]:.3f} m2")
    1.125 m2
    """

    width: float
    curb_height: float = 0.15
    cross_slope: float = 0.02
    n: float = 0.016
    gutter_depression: float = 0.0
    gutter_width: float = 0.0
    sides: int = 2
    back_width: float = 0.0
    back_slope: float = 0.02
    back_n: float = 0.016

    def __post_init__(self) -> None:
        _check_sizes(self, positive=("width", "curb_height", "cross_slope", "n", "back_n"))
        if self.sides not in (1, 2):
            raise ac.ModelError(f"Street.sides is {self.sides}, but must be 1 or 2.")
        if self.gutter_width > self.width:
            raise ac.ModelError(f"Street.gutter_width is {self.gutter_width}, but must be at most its width.")

    @cached_property
    def outline(self) -> Outline:
        """The outline for a conduit. It reaches to the crown or to the top of the backing, whichever is higher."""
        curb_top = self.curb_height + self.gutter_depression
        lip = self.gutter_depression + self.cross_slope * self.gutter_width
        crown = self.gutter_depression + self.cross_slope * self.width
        top = max(curb_top + self.back_slope * self.back_width, crown)
        # Stations count from the crown.
        stations = np.array([-self.back_width, 0, 0, self.gutter_width, self.width]) - self.width
        levels = np.array([top, curb_top, 0, lip, crown])
        if self.sides == 2:
            stations = np.append(stations, -stations[-2::-1])
            levels = np.append(levels, levels[-2::-1])
        else:
            stations = np.append(stations, 0)
            levels = np.append(levels, top)
        back_n = self.back_n if self.back_width else self.n
        return surveyed_outline(stations, levels, (-self.width, self.width), Roughness(back_n, back_n, self.n))


@dataclass(frozen=True)
class Swale:
    """A trapezoidal or rectangular open channel, in whose bed a drop inlet lies.

    Parameters
    ----------
    width : float
        Of the bed, in m.
    height : float
        In m.
    side_slope : float, default 0
        Of each bank, horizontal over vertical.
    n : float, default 0.03
        Manning's n. Give the conduit the same.

    Raises
    ------
    ModelError
        If a size is negative, or it has no width at all.

    Examples
    --------
    >>> from acausal.library import water
    >>> swale = water.Swale(width=1, height=0.5, side_slope=4)
    >>> print(f"{swale.outline.areas[-1]:.3f} m2")
    1.500 m2
    """

    width: float
    height: float
    side_slope: float = 0.0
    n: float = 0.03

    def __post_init__(self) -> None:
        _check_sizes(self, positive=("height", "n") if self.side_slope else ("height", "n", "width"))

    @cached_property
    def outline(self) -> Outline:
        """The outline for a conduit."""
        return Outline.traced(self.height, lambda depths: self.width + 2 * self.side_slope * depths)


def _check_sizes(section: Street | Swale, positive: tuple[str, ...]) -> None:
    for name, value in vars(section).items():
        field = f"{type(section).__name__}.{name} is {value!r:.80}"
        if not isinstance(value, Real):
            raise ac.UsageError(f"{field}, but must be a plain number.")
        if not 0 <= float(value) < math.inf or (name in positive and not value):
            raise ac.ModelError(f"{field}, but must be finite and {'over' if name in positive else 'at least'} 0.")
