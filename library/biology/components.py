"""The components of a reaction model: the columns of its Petersen matrix.

Ports carry every substance in kg/m³. A component that is counted in moles travels as kmol/m³, and the temperature as
°C. The ratio of kmol to kg is that of mol to g, so a published matrix holds unchanged for what the ports carry.
"""

from dataclasses import dataclass

import acausal as ac
from acausal.library.water.constants import Scalar
from acausal.library.water.substances import CONCENTRATION, unit_of

TEMPERATURE = "temperature"
"""The substance that stands for the water's temperature. Add it to a plant's `substances`, and it mixes as they do."""

FREEZING = ac.quantity(273.15, "K")
_PER_MOLE = ac.quantity(1, "g/mol")
_PER_DEGREE = ac.quantity(1, "kg/m3/K")
_DEGREES = "delta_degC"  # over freezing. In kelvin, a relative tolerance would be twenty times as coarse


@dataclass(frozen=True)
class Component:
    """One column of a Petersen matrix."""

    description: str
    unit: str = "g/m3"
    typical: float = 1.0

    def __post_init__(self) -> None:
        if not (isinstance(self.description, str) and isinstance(self.unit, str)):
            raise ac.UsageError(f"{type(self).__name__} takes a description and a unit, both as text, not {self}.")
        if not (isinstance(self.typical, int | float) and 0 <= self.typical < float("inf")):
            raise ac.ModelError(f"The typical value of '{self.description}' must be a number from 0.")

    @property
    def _nominal(self) -> float:
        return self.typical or 1.0

    @property
    def _carried_per_unit(self) -> Scalar:
        """What a port carries, over the component's value in SI."""
        if self.unit == _DEGREES:
            return _PER_DEGREE
        return _PER_MOLE if "mol" in self.unit else 1.0


class Soluble(Component):
    """A dissolved component of a reaction model. It goes where the water goes.

    Parameters
    ----------
    description : str
        What it is, and what its mass counts, such as "Nitrate, as N".
    unit : str, default "g/m3"
        A mass or an amount in a volume, such as "kg/m3" or "mol/m3".
    typical : float, default 1
        Its usual value in a working tank, in `unit`. Tanks start there, and it scales the solver's tolerance.
    """


class Particulate(Component):
    """A suspended component of a reaction model. Settlers and thickeners separate it from the water.

    Parameters
    ----------
    description : str
        What it is, and what its mass counts, such as "Heterotrophs, as COD".
    unit : str, default "g/m3"
        A mass or an amount in a volume.
    typical : float, default 1
        Its usual value in a working tank, in `unit`. Tanks start there, and it scales the solver's tolerance.
    """


class Released(Component):
    """A product that leaves the water at once, as the nitrogen gas of ASM1 does. It only closes the balances.

    Parameters
    ----------
    description : str
        What it is, and what its mass counts.
    unit : str, default "g/m3"
        That in which the matrix counts it.
    typical : float, default 1
        It has no effect.
    """


def bystander(substance: str) -> Component:
    """What stands for a substance that the water carries, but that is not of the reaction model."""
    if substance == TEMPERATURE:
        return Soluble("Temperature, in °C", _DEGREES, 15.0)
    return Soluble(f"Concentration of {substance}", unit_of(CONCENTRATION, substance), 0.0)
