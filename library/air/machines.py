"""What the dispatch needs to know of a blower or a pump."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats

_CHORD_ERROR = 2.5e-7  # of the greatest power
_FIRST_SAMPLES, _HALVINGS, _MOST_SAMPLES = 129, 20, 50_000


@dataclass(frozen=True)
class Machine:
    """`count` like machines. Each is off, or gives from `least` to `most` and draws `power(flow)` kW.

    The power may have any shape. A machine of fixed speed has `least` equal to `most`.
    """

    name: str
    least: float
    most: float
    power: Callable[[Any], Any]
    count: int = 1
    knots: tuple[float, ...] = ()  # flows at which the power is known to have a corner

    def __post_init__(self) -> None:
        if not (0 <= self.least <= self.most < math.inf and self.most > 0):
            raise ac.ModelError(
                f"{self.name} runs from {self.least:g} to {self.most:g}. Give 0 <= least <= most, with most above zero."
            )
        if not (isinstance(self.count, int | np.integer) and self.count >= 0):
            raise ac.ModelError(f"The count of {self.name} is {self.count!r}, but must be a whole number from 0.")
        if not callable(self.power):
            raise ac.ModelError(f"The power of {self.name} must be a function of its flow. Or use Machine.from_points.")

    @classmethod
    def from_points(cls, name: str, flows: ArrayLike, powers: ArrayLike, count: int = 1) -> Self:
        """The power is linear between the points, and the machine runs from the least flow to the greatest."""
        flow, power = points(f"The curve of {name}", flows=flows, powers=powers)
        order = np.argsort(flow)
        flow, power = flow[order], power[order]
        if (np.diff(flow) == 0).any():
            raise ac.DataError(f"The curve of {name} has a flow twice. Give one power for each flow.")
        return cls(name, float(flow[0]), float(flow[-1]), lambda q: np.interp(q, flow, power), count, tuple(flow))

    def power_at(self, flows: Floats) -> Floats:
        """Of one running machine."""
        try:
            with np.errstate(all="ignore"):
                powers = np.broadcast_to(np.asarray(self.power(flows), dtype=float), flows.shape)
        except (TypeError, ValueError):  # a function of one number only
            powers = np.vectorize(self.power, otypes=[float])(flows)
        if (wrong := ~np.isfinite(powers) | (powers < 0)).any():
            raise ac.ModelError(
                f"The power of {self.name} is {powers[wrong][0]:g} at a flow of {flows[wrong][0]:g}. "
                "Correct its curve, or narrow its range."
            )
        return powers

    def chords(self) -> tuple[Floats, Floats]:
        """Flows and powers, so close together that straight lines between them are the curve."""
        inner = [knot for knot in self.knots if self.least < knot < self.most]
        flows = np.union1d(np.linspace(self.least, self.most, _FIRST_SAMPLES), inner)
        for _ in range(_HALVINGS):
            powers, middles = self.power_at(flows), (flows[1:] + flows[:-1]) / 2
            coarse = abs(self.power_at(middles) - (powers[1:] + powers[:-1]) / 2) > _CHORD_ERROR * powers.max()
            if not coarse.any():
                break
            flows = np.union1d(flows, middles[coarse])
            if len(flows) > _MOST_SAMPLES:
                raise ac.ModelError(f"The power of {self.name} is too rough to follow. Fit a smooth curve to it.")
        powers = self.power_at(flows)
        needed = np.ones(len(flows), dtype=bool)
        needed[1:-1] = abs(np.diff(np.diff(powers) / np.diff(flows))) > 1e-10 * powers.max() / self.most
        return flows[needed], powers[needed]


def points(what: str, **columns: ArrayLike) -> list[Floats]:
    """Lists of finite numbers, all of one length."""
    try:
        arrays = [np.array(column, dtype=float) for column in columns.values()]
    except (TypeError, ValueError):
        arrays = [np.empty(0)]
    if not all(a.ndim == 1 and a.shape == arrays[0].shape and len(a) and np.isfinite(a).all() for a in arrays):
        raise ac.DataError(f"{what} needs {' and '.join(columns)} as lists of finite numbers, all of one length.")
    return arrays
