"""Water and mass balances."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

import acausal as ac
from acausal.library.water.substances import MASS, WATER, Carrier, unit_of

_KINDS = ("stored", "exchanged", "formed")
_TERMS = ("initial", "inflow", "outflow", "formed", "final")


class Account(NamedTuple):
    """Amounts of water and of substances that a component reports to `balances`. `Reacting` has an example.

    Parameters
    ----------
    kind : {"stored", "exchanged", "formed"}
        What it holds now; what has entered the network through it so far, less what has left; or what its reactions
        have made so far, less what they have used.
    amounts : dict of str to Expr
        In m³ under `"water"`, and in kg under a substance's name. An array is summed.
    """

    kind: Literal["stored", "exchanged", "formed"]
    amounts: Mapping[str, ac.Expr]


class Accounted(Carrier):
    """The base of a component that stores water, or at which water or mass enters or leaves the network.

    Derive a source or a sink of your own from it, and return its totals from `accounts`, so that `balances` counts it.
    `Reacting` does the same for a store, and has an example.
    """

    def accounts(self) -> list[Account]:
        """The amounts that `balances` counts for this component."""
        return []

    def _amounts(self, volume: ac.Expr, mass: ac.Expr) -> dict[str, ac.Expr]:
        return {WATER: volume, **dict(zip(self.substances, mass, strict=True))}


@dataclass(frozen=True)
class Balance:
    """The balance of the water, in m³, or of one substance, in kg, over a run.

    Each boundary counts as inflow or as outflow by its net total. `print` gives the balance in one line, and
    `balances` has an example.

    Attributes
    ----------
    name : str
        `"water"`, or the substance.
    initial : float
        What was stored at the start.
    inflow : float
        What entered through the boundaries.
    outflow : float
        What left through the boundaries, or was lost by flooding, seepage or evaporation.
    formed : float
        What reactions made. It is negative for decay, and for what filters and treatment remove.
    final : float
        What was stored at the end.
    """

    name: str
    initial: float
    inflow: float
    outflow: float
    formed: float
    final: float

    @property
    def error(self) -> float:
        """What is not accounted for: `initial + inflow + formed - outflow - final`."""
        return self.initial + self.inflow + self.formed - self.outflow - self.final

    @property
    def relative_error(self) -> float:
        """The size of the error, over the throughput: all that was stored at the start, entered or was made."""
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
    """The balance of the water and of each substance, from the first row of a run to its last.

    It counts the libraries' components, and those of your own that derive from `Accounted` or `Reacting`. What any
    other stores or removes shows as an error.

    Parameters
    ----------
    result : Result
        A run of a model with water components.

    Returns
    -------
    dict of str to Balance
        Under `"water"`, and under the name of each substance.

    Raises
    ------
    UsageError
        If `result` is not a `Result`.

    Examples
    --------
    For 100 s, 0.5 m³/s runs into a tank.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Filling(ac.Model):
    ...     feed = water.FlowSource(flow=0.5)
    ...     tank = water.Tank(area=100)
    ...     def equations(self, eq):
    ...         eq.connect(self.feed.port, self.tank.inlet)
    >>> result = ac.compile(Filling()).simulate(100)
    >>> balance = water.balances(result)["water"]
    >>> round(balance.inflow, 3), round(balance.final, 3), balance.relative_error < 1e-6
    (50.0, 50.0, True)
    """
    if not isinstance(result, ac.Result):
        raise ac.UsageError(f"balances takes the Result of a run, not {result!r:.80}. Pass what simulate returns.")
    first = result.at(result.time[0])
    last = result.at(result.time[-1])
    accounts = [
        account for part in ac.parts(result.model) if isinstance(part, Accounted) for account in part.accounts()
    ]
    sums = {WATER: dict.fromkeys(_TERMS, 0.0)}
    for account in accounts:
        if account.kind not in _KINDS:
            raise ac.ModelError(f"An Account's kind is {account.kind!r}, but must be one of {', '.join(_KINDS)}.")
        for name, amount in account.amounts.items():
            terms = sums.setdefault(str(name), dict.fromkeys(_TERMS, 0.0))
            before = float(np.sum(first[amount]))
            after = float(np.sum(last[amount]))
            if account.kind == "stored":
                terms["initial"] += before
                terms["final"] += after
            elif account.kind == "exchanged":
                terms["inflow"] += max(after - before, 0)
                terms["outflow"] += max(before - after, 0)
            else:
                terms["formed"] += after - before
    return {name: Balance(name, **terms) for name, terms in sums.items()}
