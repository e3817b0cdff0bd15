"""[LANDUSES], [BUILDUP] and [WASHOFF] as components."""

from typing import Any

import numpy as np

from acausal import DAY, HOUR
from acausal.library import hydrology
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.pollutants import Pollutant, Pollutants
from acausal.library.swmm.source import Line, Names

_POUND = 0.45359237  # kg
_AT_ONCE = 10.0  # s; SWMM fills the land in one dry step if a law's rate or time is 0


def read_land_uses(layout: Layout, pollutants: Pollutants) -> dict[str, hydrology.LandUse]:
    """The land uses of a file, by name."""
    lines: Names[Line] = Names("land use")
    for line in layout.file["LANDUSES"]:
        lines.add(line, line)
    laws: dict[tuple[str, str], dict[str, Any]] = {}
    for section, read in (("BUILDUP", _buildup), ("WASHOFF", _washoff)):
        for line in (line for line in layout.file[section] if len(line.words) > 2):  # SWMM passes over the others
            pollutant = pollutants.find(line, 1)
            laws.setdefault((lines.find(line, 0).name, section), {})[pollutant.name] = read(line, pollutant, layout)

    def given(line: Line, section: str) -> dict[str, Any]:
        return {name: law for name, law in laws.get((line.name, section), {}).items() if law is not None}

    return {
        line.name: hydrology.LandUse(
            buildup=given(line, "BUILDUP"), washoff=given(line, "WASHOFF"), sweeping=_sweeping(line, layout)
        )
        for line in lines.values()
    }


def mass_on_land(pollutant: Pollutant, layout: Layout) -> float:
    """The size in kg of the file's unit of build-up: a pound, a kg or one organism."""
    if pollutant.is_count:
        return pollutant.mass
    return _POUND if layout.options.is_us else 1.0


def _sweeping(line: Line, layout: Layout) -> hydrology.Sweeping | None:
    interval = line.value(1, "sweeping interval", 0.0) * DAY
    availability = line.value(2, "share that is available to sweeping", 0.0, least=0, most=1)
    if not interval or not availability:
        return None
    return hydrology.Sweeping(
        interval=max(interval, layout.options.wet_step, 1.0),
        availability=availability,
        since=line.value(3, "days since the last sweep", 0.0) * DAY,
    )


def _buildup(line: Line, pollutant: Pollutant, layout: Layout) -> hydrology.Buildup | None:
    kind = line.choice(2, "law of build-up", ("NONE", "POW", "EXP", "SAT", "EXT"))
    if kind == "NONE":
        return None
    options = layout.options
    per = line.choice(6, "measure of the land", ("AREA", "CURB"))
    unit = mass_on_land(pollutant, layout) / (options.land if per == "AREA" else options.length)
    shared: dict[str, Any] = {"per": per.lower(), "most": line.value(3, "greatest build-up", least=0) * unit}
    rate = line.value(4, "rate constant", least=0)
    if kind == "EXT":
        times, values = layout.tables.series(line, 5)
        # It is zero beyond its ends.
        series = layout.tables.lasting(np.pad(times, 1, mode="edge"), np.pad(values, 1) * rate * unit / DAY)
        return hydrology.ExternalBuildup(**shared, deposition=series)
    last = line.value(5, "power or half-saturation time", least=0)
    if kind == "POW" and rate and last:
        exponent = line.value(5, "power", least=0.01, most=10)
        return hydrology.PowerBuildup(**shared, first_day=rate * unit, exponent=exponent)
    if kind == "SAT" and last:
        return hydrology.SaturationBuildup(**shared, half_time=max(last * DAY, _AT_ONCE))
    return hydrology.ExponentialBuildup(**shared, growth=rate / DAY if kind == "EXP" and rate else 1 / _AT_ONCE)


def _washoff(line: Line, pollutant: Pollutant, layout: Layout) -> hydrology.Washoff | None:
    kind = line.choice(2, "law of wash-off", ("NONE", "EXP", "RC", "EMC"))
    if kind == "NONE":
        return None
    options = layout.options
    coefficient = line.value(3, "coefficient", least=0)
    exponent = line.value(4, "exponent", least=-10, most=10)
    shared: dict[str, Any] = {
        "sweeping_efficiency": line.value(5, "percent that sweeping removes", 0.0, least=0, most=100) / 100,
        "removal": line.value(6, "percent that BMPs remove", 0.0, least=0, most=100) / 100,
    }
    if kind == "EMC":
        return hydrology.EventMeanWashoff(**shared, concentration=coefficient * pollutant.unit)
    if kind == "RC":
        at_unit_flow = coefficient * pollutant.mass / options.flow**exponent
        return hydrology.RatingWashoff(**shared, coefficient=at_unit_flow, exponent=exponent)
    at_unit_runoff = coefficient / HOUR * (1e-3 / options.rain) ** exponent
    return hydrology.ExponentialWashoff(**shared, coefficient=at_unit_runoff, exponent=exponent)
