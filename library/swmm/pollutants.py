"""[POLLUTANTS]: the substances of a network."""

from typing import Any, NamedTuple

import acausal as ac
from acausal import DAY
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.treatment import read_treatments
from acausal.library.water import Substance
from acausal.library.water.substances import AGE, WATER

UNITS = {"MG/L": 1e-3, "UG/L": 1e-6, "#/L": 1e-3}  # in kg/m3


class Pollutant(NamedTuple):
    """A pollutant with its concentrations, in kg/m3. `unit` is the size of the file's unit."""

    name: str
    unit: float
    in_rain: float
    in_dry_weather: float
    initial: float
    in_groundwater: float = 0.0
    in_rdii: float = 0.0
    is_count: bool = False
    snow_only: bool = False

    @property
    def mass(self) -> float:
        """The size in kg of what the file's unit counts in a litre: a mg, a µg or one organism."""
        return self.unit / 1e3


class Pollutants(Names[Pollutant]):
    """The pollutants of a file by name, and their treatment at each node."""

    def __init__(self, layout: Layout) -> None:
        super().__init__("pollutant")
        for line in layout.file["POLLUTANTS"]:
            self.add(line, _pollutant(line, layout))
        self._treatments = read_treatments(layout, self)

    def keywords(self, site: Site) -> dict[str, Any]:
        """The keywords of a `Node` or an `Outfall` that concern pollutants."""
        keywords: dict[str, Any] = {"treatment": self._treatments.get(site)}
        if not site.is_outfall:
            keywords["initial_concentration"] = {pollutant.name: pollutant.initial for pollutant in self.values()}
        return keywords


def _pollutant(line: Line, layout: Layout) -> Pollutant:
    units = line.choice(1, "unit", UNITS)
    if units == "#/L":
        layout.file.note(line, "a count of 1 in a litre is given as 0.001 kg/m3.")
    name = f"{line.name}_" if line.name in (AGE, WATER) else line.name  # these mean more to the library
    decay = line.value(5, "decay coefficient", 0.0) / DAY  # negative for growth

    def concentration(column: int) -> float:
        return line.value(column, "concentration", 0.0, least=0) * UNITS[units]

    return Pollutant(
        name=Substance(name, decay if decay > 0 else ac.quantity(decay, "1/s")) if decay else name,
        unit=UNITS[units],
        in_rain=concentration(2),
        in_groundwater=concentration(3),
        in_rdii=concentration(4),
        in_dry_weather=concentration(9),
        initial=concentration(10),
        is_count=units == "#/L",
        snow_only=line.yes(6, "choice of build-up under snow only"),
    )
