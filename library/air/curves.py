"""The efficiency and the power of a blower."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal.library.air.machines import Machine, points

_ATMOSPHERE = 101.325  # kPa
_EXPONENT = 2 / 7  # (kappa - 1) / kappa for air
_INTAKE = 293.15 / 273.15  # the volume of a normal cubic metre at 20 °C


def _polynomial(coefficients: Sequence[float], x: Any) -> Any:
    total: Any = 0.0
    for coefficient in reversed(coefficients):
        total = total * x + coefficient
    return total


def isentropic_work(pressure: Any) -> Any:
    """In kJ for each normal cubic metre, from 20 °C to this pressure in kPa."""
    return _ATMOSPHERE * _INTAKE / _EXPONENT * ((1 + pressure / _ATMOSPHERE) ** _EXPONENT - 1)


@dataclass(frozen=True)
class BlowerCurve:
    """Power = work * flow / efficiency, for flows from `least` to `most` Nm3/h. Pressures are in kPa.

    The efficiency, from 0 to 1, is a polynomial in the flow, whose `coefficients` begin with the constant. Away from
    the rated `pressure`, the excess is multiplied by `per_kpa`, another such polynomial, and its square by `per_kpa2`.
    `work` is in kJ/Nm3 at the rated pressure, by default isentropic. It follows the isentropic work to other pressures.
    """

    coefficients: Sequence[float]
    least: float
    most: float
    pressure: float = 50.0
    work: float | None = None
    per_kpa: Sequence[float] = ()
    per_kpa2: float = 0.0
    pressures: tuple[float, float] = (0.0, 1000.0)  # beyond these, the efficiency is that at the nearer one

    def __post_init__(self) -> None:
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
        """Least squares on points of the maker's chart, at one pressure or at one for each.

        The rated pressure is the middle of theirs, and the range is by default that of their flows.
        """
        flow, efficiency = points("A blower's curve", flows=flows, efficiencies=efficiencies)
        each = np.full(len(flow), pressures) if np.ndim(pressures) == 0 else pressures
        _, pressure = points("A blower's curve", flows=flow, pressures=each)
        if not ((efficiency > 0) & (efficiency <= 1) & (flow > 0)).all():
            raise ac.DataError("Flows must be above zero, and efficiencies from 0 to 1. Divide percentages by 100.")
        span = float(pressure.min()), float(pressure.max())
        excess, levels = pressure - np.mean(span), len(np.unique(pressure))
        terms = [flow**power for power in range(degree + 1)] + [excess, excess * flow] * (levels > 1)
        design = np.column_stack(terms + [excess**2] * (levels > 2))
        sizes = abs(design).max(axis=0)
        scaled, _, rank, _ = np.linalg.lstsq(design / sizes, efficiency, rcond=1e-9)
        if rank < len(sizes):
            raise ac.DataError(
                f"These {len(flow)} points determine only {rank} of the curve's {len(sizes)} coefficients. "
                "Give more flows, at each pressure, or a lower degree."
            )
        fitted = (scaled / sizes).tolist()
        return cls(
            tuple(fitted[: degree + 1]),
            float(flow.min()) if least is None else least,
            float(flow.max()) if most is None else most,
            float(np.mean(span)),
            work,
            tuple(fitted[degree + 1 : degree + 3]),
            sum(fitted[degree + 3 :]),
            span,
        )

    @property
    def rated_work(self) -> float:
        return float(isentropic_work(self.pressure)) if self.work is None else self.work

    def efficiency(self, flow: Any, pressure: Any = None) -> Any:
        """Of numbers, arrays or expressions without units."""
        excess = 0.0 if pressure is None else np.minimum(np.maximum(pressure, self.pressures[0]), self.pressures[1])
        excess = excess if pressure is None else excess - self.pressure
        return _polynomial(self.coefficients, flow) + excess * (
            _polynomial(self.per_kpa, flow) + excess * self.per_kpa2
        )

    def power(self, flow: Any, pressure: Any = None) -> Any:
        """In kW."""
        lift = 1.0 if pressure is None else isentropic_work(pressure) / isentropic_work(self.pressure)
        return self.rated_work * lift * flow / 3600 / self.efficiency(flow, pressure)

    def machine(self, name: str, count: int = 1, pressure: float | None = None) -> Machine:
        """For the dispatch, against this pressure or the rated one."""
        self._check(self.pressure if pressure is None else pressure)
        return Machine(name, self.least, self.most, lambda flow: self.power(flow, pressure), count)

    def _check(self, pressure: float) -> None:
        flows = np.linspace(self.least, self.most, 200)
        efficiencies = self.efficiency(flows, pressure) + np.zeros_like(flows)
        if (wrong := ~((efficiencies > 0) & (efficiencies <= 1))).any():
            raise ac.ModelError(
                f"The blower's efficiency is {efficiencies[wrong][0]:.3g} at {flows[wrong][0]:,.0f} Nm3/h and "
                f"{pressure:g} kPa, but must be from 0 to 1. Check the coefficients, or narrow the range."
            )
