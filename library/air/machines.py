"""Machines for the dispatch."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats
from acausal.library.air.arguments import as_columns, require_numbers

_CHORD_ERROR = 2.5e-7  # how far a chord may miss the curve at its middle, over the greatest power
_FIRST_SAMPLES = 129  # with their midpoints, these see any feature wider than 1/256 of the range
_MOST_HALVINGS = 20  # ends the refinement at a jump, which no chord can follow
_MOST_SAMPLES = 50_000
_STRAIGHT = 1e-10  # two chords are one if their slopes differ by less than this share of greatest power / most


@dataclass(frozen=True)
class Machine:
    """One kind of blower or pump: its range of flows, its power curve, and how many there are.

    Each machine is off, or runs between two flows. The power curve may have any shape: it need not be convex or smooth.
    Flows are in the unit of the `Fleet` that the machine joins.

    Parameters
    ----------
    name : str
        The name of the kind, for messages.
    least, most : float
        The range of flows of one running machine. For a fixed speed they are equal.
    power : callable
        The power of one machine in kW, as a function of its flow. It may take an array, or only one number.
    count : int, default 1
        The number of like machines.
    knots : tuple of float, optional
        Flows at which the curve has a corner or a spike. A spike narrower than 1/256 of the range is seen only if its
        flows are listed here. By default there are none.

    Raises
    ------
    ModelError
        If the range is empty or negative, the count is not a whole number, or `power` is not a function.

    Examples
    --------
    >>> from acausal.library import air
    >>> pumps = air.Machine("pump", least=100, most=400, power=lambda flow: 5 + flow / 20, count=2)
    >>> air.Fleet([pumps]).capacity
    800.0
    """

    name: str
    least: float
    most: float
    power: Callable[[Any], Any]
    count: int = 1
    knots: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        require_numbers(f"The machine {self.name}", least=self.least, most=self.most)
        if not (0 <= self.least <= self.most < math.inf and self.most > 0):
            raise ac.ModelError(
                f"{self.name} runs from {self.least:g} to {self.most:g}. Give 0 <= least <= most, with most above zero."
            )
        if not (isinstance(self.count, int | np.integer) and self.count >= 0):
            raise ac.ModelError(f"The count of {self.name} is {self.count!r}, but must be a whole number from 0.")
        if not isinstance(self.knots, Iterable):
            raise ac.UsageError(f"The knots of {self.name} must be a list of flows, not {self.knots!r}.")
        if not callable(self.power):
            raise ac.UsageError(f"The power of {self.name} must be a function of its flow. Or use Machine.from_points.")

    @classmethod
    def from_points(cls, name: str, flows: ArrayLike, powers: ArrayLike, count: int = 1) -> Self:
        """A machine whose power is linear between given points. It runs from their least flow to their greatest.

        For a `Pump` of the water library, take the points from a run that ramps its speed.

        Parameters
        ----------
        name : str
            The name of the kind, for messages.
        flows : array_like
            The flow at each point, in the fleet's unit and in any order. They become the `knots`.
        powers : array_like
            The power at each point, in kW.
        count : int, default 1
            The number of like machines.

        Returns
        -------
        Machine

        Raises
        ------
        DataError
            If the lists are not finite numbers of one length, or a flow comes twice.

        Examples
        --------
        >>> from acausal.library import air
        >>> lobe = air.Machine.from_points("lobe", flows=[2000, 4000, 7000], powers=[48, 80, 140])
        >>> print(lobe.power(3000))
        64.0
        """
        flow, power = as_columns(f"The curve of {name}", flows=flows, powers=powers)
        order = np.argsort(flow)
        flow, power = flow[order], power[order]
        if (np.diff(flow) == 0).any():
            raise ac.DataError(f"The curve of {name} has a flow twice. Give one power for each flow.")
        return cls(name, float(flow[0]), float(flow[-1]), lambda q: np.interp(q, flow, power), count, tuple(flow))

    def power_at(self, flows: Floats) -> Floats:
        """The power of one running machine, checked.

        Parameters
        ----------
        flows : ndarray
            In the fleet's unit.

        Returns
        -------
        ndarray
            The power at each flow, in kW.

        Raises
        ------
        ModelError
            If a power is negative or not finite.
        """
        try:
            with np.errstate(all="ignore"):
                powers = np.broadcast_to(np.asarray(self.power(flows), dtype=float), flows.shape)
        except (TypeError, ValueError):  # a function of one number only
            powers = np.vectorize(self.power, otypes=[float])(flows)
        wrong = ~np.isfinite(powers) | (powers < 0)
        if wrong.any():
            raise ac.ModelError(
                f"The power of {self.name} is {powers[wrong][0]:g} at a flow of {flows[wrong][0]:g}. "
                "Correct its curve, or narrow its range."
            )
        return powers

    def chords(self) -> tuple[Floats, Floats]:
        """The piecewise-linear curve that the dispatch works on.

        Each chord is halved until it misses the curve, at its middle, by at most 2.5·10⁻⁷ of the greatest power.

        Returns
        -------
        flows, powers : ndarray
            The ends of the chords, in the fleet's unit and in kW.

        Raises
        ------
        ModelError
            If the curve needs more than 50,000 chords.
        """
        knots = [knot for knot in self.knots if self.least < knot < self.most]
        flows = np.union1d(np.linspace(self.least, self.most, _FIRST_SAMPLES), knots)
        for _ in range(_MOST_HALVINGS):
            powers = self.power_at(flows)
            middles = (flows[1:] + flows[:-1]) / 2
            errors = abs(self.power_at(middles) - (powers[1:] + powers[:-1]) / 2)
            coarse = errors > _CHORD_ERROR * powers.max()
            if not coarse.any():
                break
            flows = np.union1d(flows, middles[coarse])
            if len(flows) > _MOST_SAMPLES:
                raise ac.ModelError(f"The power of {self.name} is too rough to follow. Fit a smooth curve to it.")
        powers = self.power_at(flows)
        slopes = np.diff(powers) / np.diff(flows)
        is_corner = np.ones(len(flows), dtype=bool)
        is_corner[1:-1] = abs(np.diff(slopes)) > _STRAIGHT * powers.max() / self.most
        return flows[is_corner], powers[is_corner]
