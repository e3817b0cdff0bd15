"""Substances that the water carries."""

from collections.abc import Sequence
from typing import Self

import acausal as ac
from acausal.library.water.checks import is_scalar
from acausal.library.water.constants import Scalar, in_unit

AGE = "age"
WATER = "water"
# Units by substance, where "*" stands for any other.
CONCENTRATION = {AGE: "s", "*": "kg/m3"}
MASS = {AGE: "m3.s", "*": "kg"}
TRACE = 0.01  # the nominal concentration, 10 mg/l


class Substance(str):
    r"""The name of a substance that decays at a first-order rate. A conserved substance is a plain string.

    Wherever a mass $m$ of it is stored, with $k$ the `decay`, the reaction adds

    $$\frac{dm}{dt} = -k m$$

    Parameters
    ----------
    name : str
        By which its concentrations are indexed. It cannot be `"water"`.
    decay : float or parameter, default 0
        The rate constant, in 1/s.

    Raises
    ------
    ModelError
        If `decay` is negative, or is not a number.

    Examples
    --------
    After one time constant, $1/e$ is left.

    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Batch(ac.Model):
    ...     substances: tuple = (water.Substance("bod", decay=1e-3),)
    ...     def build(self):
    ...         self.tank = water.Tank(area=10, depth=2, concentration={"bod": 1})
    >>> result = ac.compile(Batch()).simulate(1000)
    >>> print(f"{result['tank.concentration.bod'][-1]:.3f}")
    0.368
    """

    decay: Scalar

    def __new__(cls, name: str, decay: Scalar = 0.0) -> Self:
        if not isinstance(name, str) or not is_scalar(decay):
            raise ac.UsageError(f"Substance takes a name and a rate in 1/s, not {name!r:.40} and {decay!r:.40}.")
        if not isinstance(decay, ac.Expr) and not decay >= 0:
            raise ac.ModelError(f"The decay of the substance '{name}' is {decay}, but must be at least 0.")
        substance = super().__new__(cls, name)
        substance.decay = decay
        return substance


class Carrier(ac.Model):
    """A component that carries substances.

    Parameters
    ----------
    substances : sequence of str
        What the water carries. By default, those of the nearest enclosing model with a field of this name.
    """

    substances: Sequence[str] = ac.inherited(())


def unit_of(units: dict[str, str], substance: str) -> str:
    """The unit of a substance in `CONCENTRATION` or `MASS`."""
    return units.get(substance, units["*"])


def reacting(substances: Sequence[str]) -> list[str]:
    """The substances that are not conserved: the age, and those that decay."""
    return [name for name in substances if name == AGE or isinstance(name, Substance)]


def formation(substance: str, mass: ac.Expr, volume: ac.Expr) -> ac.Expr:
    """How fast a reacting substance forms in a store. Age grows by a second each second."""
    return -in_unit(substance.decay, "1/s") * mass if isinstance(substance, Substance) else volume
