"""[COVERAGES] and [LOADINGS]: the pollutants in the runoff of each subcatchment."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np

import acausal as ac
from acausal.library import hydrology
from acausal.library.hydrology.quality import LEAST_RUNOFF, running
from acausal.library.swmm.land_uses import mass_on_land, read_land_uses
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.options import INCH
from acausal.library.swmm.pollutants import Pollutants
from acausal.library.swmm.source import Line, Names, grouped
from acausal.library.water import Subcatchment
from acausal.library.water.constants import Scalar
from acausal.library.water.substances import TRACE, Carrier

# Depths of snow, as water: the least for build-up under snow only, and the most for sweeping.
_SNOW_COVER = ac.quantity(0.001 * INCH, "m")
_SWEEPABLE_SNOW = ac.quantity(0.05 * INCH, "m")
_TRICKLE = 1e-4 * LEAST_RUNOFF  # keeps the concentration of no runoff defined


class LandQuality(Carrier):
    """The quality of a network's runoff. A `Network` makes it, as its `quality`.

    Parameters
    ----------
    layout : Layout
        The file.
    pollutants : Pollutants
        Those of the file.
    lands : dict of str to Subcatchment
        The network's, by name.
    receivers : collection of str
        The names, in capitals, of those that get run-on.

    Attributes
    ----------
    land_use : dict of str to LandUse
        By the file's names. Each is shared by all the subcatchments that it covers.
    surface : dict of str to RunoffQuality
        Of each subcatchment that has a land use.
    ponded : dict of str to PondedQuality
        Of each subcatchment where rain mixes with run-on or with melt water.
    concentration : dict of str to array of Var
        By subcatchment and pollutant, that of its runoff, in kg/m³.
    in_rain : array of Param
        Each pollutant's concentration in rain, in kg/m³.
    sweeping_season : Var
        1 in the season and else 0: an input, if any land is swept.
    """

    layout: Layout
    pollutants: Pollutants
    lands: Mapping[str, Subcatchment]
    receivers: Collection[str]

    def build(self) -> None:
        file = self.layout.file
        in_rain = [pollutant.in_rain for pollutant in self.pollutants.values()]
        self.in_rain = ac.param(in_rain, unit="kg/m3", min=0, shape=self.substances, description="That of rain.")
        self.land_use = read_land_uses(self.layout, self.pollutants)
        self.surface: dict[str, hydrology.RunoffQuality] = {}
        self.ponded: dict[str, hydrology.PondedQuality] = {}
        self.concentration: dict[str, ac.Var] = {}
        self._removals = self._drain_removals()
        uses = grouped("land use", file["LANDUSES"])
        subcatchments = grouped("subcatchment", file["SUBCATCHMENTS"])
        coverages = _by_subcatchment(file["COVERAGES"], subcatchments, uses, "percent covered")
        loadings = _by_subcatchment(file["LOADINGS"], subcatchments, self.pollutants, "initial build-up")
        carriers = dict(self._co_pollutants())
        for line in file["SUBCATCHMENTS"] if self.substances else ():
            key = line.name.upper()
            land = self.lands[line.name]
            shares = {uses[use][0].name: percent / 100 for use, percent in coverages[key].items() if percent > 0}
            if shares:
                self.surface[line.name] = self._surface(line, land, shares, loadings[key], carriers)
            if land.surfaces and (key in self.receivers or (land.snow is not None and any(in_rain))):
                self.ponded[line.name] = hydrology.PondedQuality(area=land.area, concentration=self.in_rain)
            self.concentration[line.name] = ac.var(
                unit="kg/m3", nominal=TRACE, shape=self.substances, description="Of each pollutant in the runoff."
            )
        if any(surface.next_sweep for surface in self.surface.values()):
            self.sweeping_season = ac.input(self._season(), unit="1", description="1 while streets may be swept.")

    def _surface(
        self,
        line: Line,
        land: Subcatchment,
        shares: dict[str, float],
        loadings: dict[str, float],
        carriers: dict[str, tuple[str, float]],
    ) -> hydrology.RunoffQuality:
        options = self.layout.options
        return hydrology.RunoffQuality(
            land_uses={name: self.land_use[name] for name in shares},
            coverage=list(shares.values()),
            area=land.area,
            curb=line.value(7, "curb length", 0.0, least=0) * options.length,
            dry_time=options.dry_days * ac.DAY,
            loading=[
                max(loadings.get(key, 0.0), 0.0) * mass_on_land(pollutant, self.layout) / options.land
                for key, pollutant in self.pollutants.items()
            ],
            co_pollutants={name: carrier for name, (carrier, _) in carriers.items()},
            potency=[carriers[name][1] if name in carriers else 0.0 for name in self.substances],
        )

    def _co_pollutants(self) -> Iterator[tuple[str, tuple[str, float]]]:
        """Each pollutant that has a co-pollutant, with that and its potency. SWMM's is a ratio of the file's units."""
        for line in self.layout.file["POLLUTANTS"]:
            if line.has(7) and line.has(8):
                pollutant = self.pollutants.find(line, 0)
                carrier = self.pollutants.find(line, 7)
                potency = line.value(8, "co-pollutant fraction", least=0) * pollutant.unit / carrier.unit
                yield pollutant.name, (carrier.name, potency)

    def _drain_removals(self) -> dict[tuple[str, str], float]:
        """By LID control, in capitals, and pollutant: the share that is removed from what its drain passes."""
        removals = {}
        for line in self.layout.file["LID_CONTROLS"] if self.substances else ():
            if line.has(1) and line.words[1].upper().startswith("REMOVALS"):
                for k in range(2, len(line.words), 2):
                    percent = line.value(k + 1, "percent removed", least=0, most=100)
                    removals[line.name.upper(), self.pollutants.find(line, k).name] = percent / 100
        return removals

    def _season(self) -> float | ac.Series:
        first = self.layout.options.sweep_start
        last = self.layout.options.sweep_end
        calendar = self.layout.tables.calendar()
        day = calendar.day_of_year + 1
        inside = (day >= first) & (day <= last) if first <= last else (day >= first) | (day <= last)
        changes = np.diff(inside.astype(float), prepend=-1) != 0
        return ac.Series(calendar.time[changes], inside[changes].astype(float), hold=True)

    def drain_load(self, subcatchment: str, control: str, flow: ac.Expr, name: str) -> ac.Expr:
        """What the drain of a LID unit passes of a pollutant, in kg/s. As in SWMM, it has the runoff's quality."""
        return flow * self.concentration[subcatchment][name] * (1 - self._removals.get((control.upper(), name), 0.0))

    def feed(self, eq: ac.Equations, subcatchment: str, runon: Mapping[str, Scalar], outflow: Scalar) -> None:
        """State the quality of a subcatchment's runoff.

        `runon` is the load that comes onto it, by pollutant, and `outflow` all that leaves it, with its LID drains.
        """
        land = self.lands[subcatchment]
        background: ac.Expr = self.in_rain
        if (ponded := self.ponded.get(subcatchment)) is not None:
            deposited = self.in_rain * land.rain * land.open_area
            eq.add(
                ponded.volume == land.ponded_volume,
                ponded.inflow == land.supply + land.runon,
                ponded.load == deposited + [runon[name] for name in self.substances],
            )
            background = ponded.concentration
        flow = land.open_runoff
        load = background * flow
        if (surface := self.surface.get(subcatchment)) is not None:
            eq.add(
                surface.runoff == land.sheet_flow,
                surface.rerouted == land.sheet_flow - flow,
                surface.background == background,
            )
            self._give_weather(eq, surface, land)
            load = surface.load
        if land.lids:
            flow = flow + land.rain * land.lid_area
            load = load + self.in_rain * land.rain * land.lid_area
        if not land.surfaces:
            flow = flow + land.runon
            load = load + [runon[name] for name in self.substances]
        mixture = load / ac.maximum(flow, _TRICKLE * land.area)
        eq.add(self.concentration[subcatchment] == running(outflow / land.area) * mixture)

    def _give_weather(self, eq: ac.Equations, surface: hydrology.RunoffQuality, land: Subcatchment) -> None:
        """Tell a surface when it may be swept, and when what needs snow builds up."""
        snow = 0 * _SNOW_COVER if land.snow is None else land.snow.volume / ac.maximum(land.open_area, 1e-6 * land.area)
        for pollutant in self.pollutants.values():
            if pollutant.snow_only:
                eq.add(surface.building[pollutant.name] == ac.smooth.step(snow - _SNOW_COVER / 2, _SNOW_COVER))
        if surface.next_sweep:
            hindrance = ac.maximum(land.rain / LEAST_RUNOFF, snow / _SWEEPABLE_SNOW)
            eq.add(surface.may_sweep == self.sweeping_season * ac.maximum(1 - hindrance / 2, 0))


def _by_subcatchment(
    lines: list[Line], subcatchments: Names[Any], things: Names[Any], what: str
) -> dict[str, dict[str, float]]:
    """The values of a section whose lines are a subcatchment and pairs of a name and a value. Keys are in capitals."""
    values: dict[str, dict[str, float]] = {key: {} for key in subcatchments}
    for line in lines:
        subcatchments.find(line, 0)
        for k in range(1, len(line.words), 2):
            things.find(line, k)
            values[line.name.upper()][line.words[k].upper()] = line.value(k + 1, what)
    return values
