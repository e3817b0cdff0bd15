"""What the water carries."""

from collections.abc import Sequence
from typing import Self

import acausal as ac
from acausal.library.water.constants import Scalar, in_unit

AGE, WATER = "age", "water"
CONCENTRATION = {AGE: "s", "*": "kg/m3"}
MASS = {AGE: "m3.s", "*": "kg"}
TRACE = 0.01  # the nominal concentration, 10 mg/l


class Substance(str):
    """The name of a substance that decays at a first-order rate, in 1/s. Others are plain strings."""

    decay: Scalar

    def __new__(cls, name: str, decay: Scalar = 0.0) -> Self:
        if not isinstance(decay, ac.Expr) and not decay >= 0:
            raise ac.ModelError(f"The decay of the substance '{name}' is {decay}, but must be at least 0.")
        substance = super().__new__(cls, name)
        substance.decay = decay
        return substance


class Carrier(ac.Model):
    """A component that takes its `substances` from the nearest enclosing model with a field of that name."""

    substances: Sequence[str] = ac.inherited(())


def unit_of(units: dict[str, str], substance: str) -> str:
    return units.get(substance, units["*"])


def reacting(substances: Sequence[str]) -> list[str]:
    return [name for name in substances if name == AGE or isinstance(name, Substance)]


def formation(substance: str, mass: ac.Expr, volume: ac.Expr) -> ac.Expr:
    """How fast a reacting substance forms in a store. Age grows by a second each second."""
    return -in_unit(substance.decay, "1/s") * mass if isinstance(substance, Substance) else volume
