"""Blower curves."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import HOUR
from acausal.library.air.arguments import as_columns, require_numbers
from acausal.library.air.machines import Machine

_ATMOSPHERE = 101.325  # kPa
_EXPONENT = 2 / 7  # (kappa - 1) / kappa for air
_INTAKE = 293.15 / 273.15  # the volume of a normal cubic metre at 20 °C
_CHECKED_FLOWS = 200  # at which the efficiency must be from 0 to 1
_RANK_TOLERANCE = 1e-9  # a fit's smaller singular values, over the largest, count as zero


def _polynomial(coefficients: Sequence[float], x: Any) -> Any:
    """By Horner's rule, with the constant first. Unlike NumPy's, it takes expressions too."""
    total: Any = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def isentropic_work(pressure: Any) -> Any:
    """The work of isentropic compression from 20 °C to a gauge pressure in kPa, in kJ/Nm³."""
    return _ATMOSPHERE * _INTAKE / _EXPONENT * ((1 + pressure / _ATMOSPHERE) ** _EXPONENT - 1)


@dataclass(frozen=True)
class BlowerCurve:
    r"""The efficiency and the power of a blower, as functions of its flow and its pressure.

    $$P = \frac{w(p) \, Q}{3600 \, \eta}, \qquad
    \eta = \sum_i a_i Q^i + (p - p_r) \sum_i b_i Q^i + c \, (p - p_r)^2$$

    Here $P$ is the power in kW, $Q$ the flow in Nm³/h and $p$ the gauge pressure in kPa. The $a_i$ are `coefficients`,
    the $b_i$ are `per_kpa`, $c$ is `per_kpa2` and $p_r$ is `pressure`. The specific work is `work` at $p_r$, and
    changes with the pressure as the isentropic work does:

    $$w(p) \propto \left( 1 + \frac{p}{101.325} \right)^{2/7} - 1$$

    The range of flows is the same at all pressures. To make a curve from a maker's chart, use `fit`.

    Parameters
    ----------
    coefficients : sequence of float
        The efficiency at the rated pressure, from 0 to 1, as a polynomial in the flow. The constant comes first.
    least, most : float
        The range of flows, in Nm³/h.
    pressure : float, default 50
        The rated pressure, in kPa.
    work : float, optional
        The specific work at the rated pressure, in kJ/Nm³. By default it is that of isentropic compression from 20 °C.
    per_kpa : sequence of float, optional
        The change of the efficiency for each kPa over the rated pressure, as a polynomial in the flow. By default none.
    per_kpa2 : float, default 0
        The change of the efficiency with the square of that excess, in 1/kPa².
    pressures : (float, float), default (0, 1000)
        The range of pressures that the efficiency is known for, in kPa. Beyond it, the efficiency is that at the nearer
        end.

    Raises
    ------
    ModelError
        If the range is empty, or the efficiency is not from 0 to 1 all through it.

    Examples
    --------
    >>> from acausal.library import air
    >>> curve = air.BlowerCurve([0.75], least=3000, most=9000, work=45)
    >>> curve.power(7200)  # 45 kJ/Nm³ * 2 Nm³/s / 0.75
    120.0
    """

    coefficients: Sequence[float]
    least: float
    most: float
    pressure: float = 50.0
    work: float | None = None
    per_kpa: Sequence[float] = ()
    per_kpa2: float = 0.0
    pressures: tuple[float, float] = (0.0, 1000.0)

    def __post_init__(self) -> None:
        require_numbers("A BlowerCurve", least=self.least, most=self.most, pressure=self.pressure)
        if self.work is not None:
            require_numbers("A BlowerCurve", work=self.work)
        as_columns("A BlowerCurve", coefficients=self.coefficients)
        if np.ndim(self.per_kpa) != 1 or np.shape(self.pressures) != (2,):
            raise ac.UsageError("A BlowerCurve takes a list of coefficients for per_kpa, and a pair for pressures.")
        if not (0 < self.least <= self.most < np.inf and self.pressure > 0 and (self.work is None or self.work > 0)):
            raise ac.ModelError("A BlowerCurve needs 0 < least <= most, and a pressure and a work above zero.")
        self._check(self.pressure)

    @classmethod
    def fit(
        cls,
        flows: ArrayLike,
        efficiencies: ArrayLike,
        pressures: ArrayLike = 50.0,
        *,
        degree: int = 2,
        least: float | None = None,
        most: float | None = None,
        work: float | None = None,
    ) -> Self:
        """Fit a curve to points of the maker's chart, by least squares.

        With points at two pressures, the efficiency gets terms in $p$ and $p Q$. With three or more, it also gets one
        in $p^2$. The rated pressure is midway between the lowest and the highest, and beyond those the efficiency is
        held.

        Parameters
        ----------
        flows : array_like
            The flow at each point, in Nm³/h.
        efficiencies : array_like
            The efficiency at each point, from 0 to 1.
        pressures : float or array_like, default 50
            The pressure of all the points, or of each, in kPa.
        degree : int, default 2
            The degree of the polynomial in the flow.
        least, most : float, optional
            The range of flows, in Nm³/h. By default it is that of the points.
        work : float, optional
            The specific work at the rated pressure, in kJ/Nm³. By default it is isentropic.

        Returns
        -------
        BlowerCurve

        Raises
        ------
        DataError
            If the points are not finite, are out of range, or are too few for the coefficients.

        Examples
        --------
        >>> from acausal.library import air
        >>> curve = air.BlowerCurve.fit([6000, 9000, 12000], [0.70, 0.78, 0.70])
        >>> round(curve.efficiency(7500), 3)
        0.76
        """
        if not (isinstance(degree, int | np.integer) and degree >= 0):
            raise ac.ModelError(f"The degree of a blower's curve must be a whole number from 0, not {degree!r}.")
        flow, efficiency = as_columns("A blower's curve", flows=flows, efficiencies=efficiencies)
        if np.ndim(pressures) == 0:
            pressures = np.full(len(flow), pressures)
        _, pressure = as_columns("A blower's curve", flows=flow, pressures=pressures)
        if not ((efficiency > 0) & (efficiency <= 1) & (flow > 0)).all():
            raise ac.DataError("Flows must be above zero, and efficiencies from 0 to 1. Divide percentages by 100.")

        span = float(pressure.min()), float(pressure.max())
        rated = float(np.mean(span))
        excess = pressure - rated
        levels = len(np.unique(pressure))
        terms = [flow**power for power in range(degree + 1)]
        if levels > 1:
            terms += [excess, excess * flow]
        if levels > 2:
            terms.append(excess**2)
        design = np.column_stack(terms)
        scales = abs(design).max(axis=0)
        scaled, _, rank, _ = np.linalg.lstsq(design / scales, efficiency, rcond=_RANK_TOLERANCE)
        if rank < len(terms):
            raise ac.DataError(
                f"These {len(flow)} points determine only {rank} of the curve's {len(terms)} coefficients. "
                "Give more flows, at each pressure, or a lower degree."
            )
        fitted = (scaled / scales).tolist()
        return cls(
            coefficients=tuple(fitted[: degree + 1]),
            least=float(flow.min()) if least is None else least,
            most=float(flow.max()) if most is None else most,
            pressure=rated,
            work=work,
            per_kpa=tuple(fitted[degree + 1 : degree + 3]),
            per_kpa2=fitted[-1] if levels > 2 else 0,
            pressures=span,
        )

    @property
    def rated_work(self) -> float:
        """The specific work at the rated pressure, in kJ/Nm³: `work`, or else the isentropic work."""
        return float(isentropic_work(self.pressure)) if self.work is None else self.work

    def efficiency(self, flow: Any, pressure: Any = None) -> Any:
        """The efficiency, from 0 to 1.

        Parameters
        ----------
        flow : float, array or expression
            In Nm³/h. An expression must be without a unit.
        pressure : float, array or expression, optional
            In kPa. By default the rated pressure.

        Returns
        -------
        float, array or expression
        """
        excess: Any = 0.0
        if pressure is not None:
            lowest, highest = self.pressures
            excess = np.minimum(np.maximum(pressure, lowest), highest) - self.pressure
        per_kpa = _polynomial(self.per_kpa, flow) + excess * self.per_kpa2
        return _polynomial(self.coefficients, flow) + excess * per_kpa

    def power(self, flow: Any, pressure: Any = None) -> Any:
        """The power drawn.

        Parameters
        ----------
        flow : float, array or expression
            In Nm³/h. An expression must be without a unit.
        pressure : float, array or expression, optional
            In kPa. By default the rated pressure.

        Returns
        -------
        float, array or expression
            In kW.
        """
        work_ratio = 1.0 if pressure is None else isentropic_work(pressure) / isentropic_work(self.pressure)
        return self.rated_work * work_ratio * flow / HOUR / self.efficiency(flow, pressure)

    def machine(self, name: str, count: int = 1, pressure: float | None = None) -> Machine:
        """Blowers with this curve, as a `Machine` for a `Fleet`.

        Parameters
        ----------
        name : str
            The name of the kind, for messages.
        count : int, default 1
            How many there are.
        pressure : float, optional
            The pressure that they work against, in kPa. By default the rated one.

        Returns
        -------
        Machine

        Raises
        ------
        ModelError
            If the efficiency is not from 0 to 1 at this pressure.
        """
        against = self.pressure if pressure is None else pressure
        require_numbers("BlowerCurve.machine", pressure=against)
        self._check(against)
        return Machine(name, self.least, self.most, lambda flow: self.power(flow, pressure), count)

    def _check(self, pressure: float) -> None:
        """Refuse a curve whose efficiency leaves 0 to 1 anywhere in its range, at this pressure."""
        flows = np.linspace(self.least, self.most, _CHECKED_FLOWS)
        efficiencies = self.efficiency(flows, pressure) + np.zeros_like(flows)
        wrong = ~((efficiencies > 0) & (efficiencies <= 1))
        if wrong.any():
            raise ac.ModelError(
                f"The blower's efficiency is {efficiencies[wrong][0]:.3g} at {flows[wrong][0]:,.0f} Nm3/h and "
                f"{pressure:g} kPa, but must be from 0 to 1. Check the coefficients, or narrow the range."
            )
