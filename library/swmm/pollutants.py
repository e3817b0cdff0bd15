"""[POLLUTANTS] and [TREATMENT]: the substances of a network, and what its nodes remove."""

from typing import Any, NamedTuple

from acausal import DAY
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Line, Names, is_number
from acausal.library.water import Substance
from acausal.library.water.substances import AGE, WATER

_UNITS = {"MG/L": 1e-3, "UG/L": 1e-6, "#/L": 1e-3}


class Pollutant(NamedTuple):
    """A pollutant with its concentrations, in kg/m3. `unit` is the size of the file's unit."""

    name: str
    unit: float
    in_rain: float
    in_dry_weather: float
    initial: float


class Pollutants(Names[Pollutant]):
    """The pollutants of a file by name, and their treatment at each node."""

    def __init__(self, layout: Layout) -> None:
        super().__init__("pollutant")
        for line in layout.file["POLLUTANTS"]:
            self.add(line, _pollutant(line, layout))
        self._treatments: dict[tuple[Site, str], dict[str, float]] = {}
        for line in layout.file["TREATMENT"]:
            self._add_treatment(line, layout)

    def keywords(self, site: Site) -> dict[str, Any]:
        """The keywords of a `Node` that concern pollutants."""
        treatments = {kind: self._treatments.get((site, kind)) for kind in ("ceiling", "removal")}
        return {**treatments, "initial_concentration": {p.name: p.initial for p in self.values()}}

    def _add_treatment(self, line: Line, layout: Layout) -> None:
        site = layout.sites.find(line, 0)
        pollutant = self.find(line, 1)
        result, _, formula = "".join(line.words[2:]).upper().partition("=")
        if result not in ("C", "R") or not is_number(formula) or site.is_outfall:
            layout.file.refuse(line, "treatment at an outfall, or other than C = number or R = number,")
        elif result == "C":
            ceiling = max(float(formula), 0.0) * pollutant.unit
            self._treatments.setdefault((site, "ceiling"), {})[pollutant.name] = ceiling
        else:
            removal = min(max(float(formula), 0), 1)
            self._treatments.setdefault((site, "removal"), {})[pollutant.name] = removal


def _pollutant(line: Line, layout: Layout) -> Pollutant:
    units = line.choice(1, "unit", _UNITS)
    if units == "#/L":
        layout.file.notes.append(f"{line.place}: a count of 1 in a litre is given as 0.001 kg/m3.")
    name = f"{line.name}_" if line.name in (AGE, WATER) else line.name  # these mean more to the library
    decay = line.value(5, "decay coefficient", 0.0, least=0) / DAY

    def concentration(column: int) -> float:
        return line.value(column, "concentration", 0.0, least=0) * _UNITS[units]

    return Pollutant(
        name=Substance(name, decay) if decay else name,
        unit=_UNITS[units],
        in_rain=concentration(2),
        in_dry_weather=concentration(9),
        initial=concentration(10),
    )
