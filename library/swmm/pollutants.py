"""[POLLUTANTS] and [TREATMENT]."""

import re
from typing import Any, NamedTuple

from acausal import DAY
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Names, is_number
from acausal.library.water import Substance
from acausal.library.water.substances import AGE, WATER

_UNITS = {"MG/L": 1e-3, "UG/L": 1e-6, "#/L": 1e-3}


class Pollutant(NamedTuple):
    """Concentrations are in kg/m3, and `unit` is the file's."""

    name: str
    unit: float
    in_rain: float
    in_dry_weather: float
    initial: float


class Pollutants(Names[Pollutant]):
    def __init__(self, layout: Layout) -> None:
        super().__init__("pollutant")
        for line in layout.file["POLLUTANTS"]:
            units = line.choice(1, "unit", _UNITS)
            if units == "#/L":
                layout.file.notes.append(f"{line.place}: a count of 1 in a litre is given as 0.001 kg/m3.")
            name = f"{line.name}_" if line.name in (AGE, WATER) else line.name  # these mean more to the library
            decay = line.value(5, "decay coefficient", 0.0, least=0) / DAY
            values = [line.value(k, "concentration", 0.0, least=0) * _UNITS[units] for k in (2, 9, 10)]
            self.add(line, Pollutant(Substance(name, decay) if decay else name, _UNITS[units], *values))
        self._treatments: dict[tuple[Site, str], dict[str, float]] = {}
        for line in layout.file["TREATMENT"]:
            site, pollutant = layout.sites.find(line, 0), self.find(line, 1)
            found = re.fullmatch(r"([CR])=(.*)", "".join(line.words[2:]).upper())
            if not found or not is_number(found[2]) or site.is_outfall:
                layout.file.refuse(line, "treatment at an outfall, or other than C = number or R = number,")
            elif found[1] == "C":
                ceiling = max(float(found[2]), 0.0) * pollutant.unit
                self._treatments.setdefault((site, "ceiling"), {})[pollutant.name] = ceiling
            else:
                self._treatments.setdefault((site, "removal"), {})[pollutant.name] = min(max(float(found[2]), 0), 1)

    def keywords(self, site: Site) -> dict[str, Any]:
        """For a `Node`."""
        treatments = {kind: self._treatments.get((site, kind)) for kind in ("ceiling", "removal")}
        return {**treatments, "initial_concentration": {p.name: p.initial for p in self.values()}}
