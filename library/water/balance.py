"""The water and mass balance of a run."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

import acausal as ac
from acausal.library.water.substances import MASS, WATER, Carrier, unit_of


class Account(NamedTuple):
    """Running amounts of water and of substances, by name, which a component has stored, taken in or made."""

    kind: Literal["stored", "exchanged", "formed"]
    amounts: Mapping[str, ac.Expr]


class Accounted(Carrier):
    """A component that stores water, or at which water or mass enters or leaves the network."""

    def accounts(self) -> list[Account]:
        return []

    def _amounts(self, volume: ac.Expr, mass: ac.Expr) -> dict[str, ac.Expr]:
        return {WATER: volume, **dict(zip(self.substances, mass, strict=True))}


@dataclass(frozen=True)
class Balance:
    """Of water in m3, or of a substance in kg. Each boundary counts as inflow or outflow by its net total."""

    name: str
    initial: float
    inflow: float
    outflow: float
    formed: float  # by reactions; negative for decay and for what filters remove
    final: float

    @property
    def error(self) -> float:
        return self.initial + self.inflow + self.formed - self.outflow - self.final

    @property
    def relative_error(self) -> float:
        """Against all that there has been."""
        throughput = abs(self.initial) + self.inflow + max(self.formed, 0.0)
        return abs(self.error) / throughput if throughput else abs(self.error)

    def __str__(self) -> str:
        unit = "m3" if self.name == WATER else unit_of(MASS, self.name)
        formed = f", formed {self.formed:,.6g}" if self.formed else ""
        return (
            f"{self.name}, {unit}: in {self.inflow:,.6g}, out {self.outflow:,.6g}{formed}, stored "
            f"{self.initial:,.6g} to {self.final:,.6g}; error {self.relative_error:.1e} of the throughput"
        )


def balances(result: ac.Result) -> dict[str, Balance]:
    """The balance of `"water"` and of each substance, from the first row of a run to its last."""
    first, last = result.at(result.time[0]), result.at(result.time[-1])
    sums = {WATER: np.zeros(5)}
    for part in ac.parts(result.model):
        for kind, amounts in part.accounts() if isinstance(part, Accounted) else ():
            for name, amount in amounts.items():
                before, after = np.sum(first[amount]), np.sum(last[amount])
                gain = after - before
                sums.setdefault(str(name), np.zeros(5))[:] += {
                    "stored": (before, 0, 0, 0, after),
                    "exchanged": (0, max(gain, 0), max(-gain, 0), 0, 0),
                    "formed": (0, 0, 0, gain, 0),
                }[kind]
    return {name: Balance(name, *figures.tolist()) for name, figures in sums.items()}
