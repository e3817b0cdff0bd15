"""[SUBCATCHMENTS], [SUBAREAS], [INFILTRATION] and [LID_USAGE] as components."""

import math
from typing import Any

from acausal import DAY, HOUR
from acausal.library import hydrology
from acausal.library.swmm.aquifers import Aquifers
from acausal.library.swmm.climate import Climate
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.lid_units import LidControl
from acausal.library.swmm.options import INFILTRATION
from acausal.library.swmm.seasons import Seasons
from acausal.library.swmm.snowpacks import SnowPacks, impervious_share
from acausal.library.swmm.source import Line, Names, grouped, is_number
from acausal.library.water.constants import LEAST

_LEAST_DRYING_TIME = 60.0  # s; stands for 0, with which the soil recovers at once
_INSTANT = 1e4  # with this factor in Manning's law for a sheet, in SI, rain runs off in under a second
_ROUNDING = 1e-3  # by which LID units may miss or exceed a subcatchment's area or its runoff, as in SWMM


class Land(Names[Line]):
    """The lines of [SUBCATCHMENTS] by name, from which it makes components.

    Making a subcatchment enters it in `idle` if it has no ground that takes water; and its LID units in `lid_controls`,
    which has the name of each one's design, and in `lid_outlets`, if their drains have an outlet of their own.
    """

    def __init__(self, layout: Layout, climate: Climate) -> None:
        super().__init__("subcatchment")
        self._layout = layout
        file = layout.file
        for line in file["SUBCATCHMENTS"]:
            self.add(line, line)
        self._subareas = self._by_subcatchment("SUBAREAS")
        self._soils = self._by_subcatchment("INFILTRATION")
        self._designs = grouped("LID control", file["LID_CONTROLS"])
        self._usage: dict[str, list[Line]] = {}
        for line in file["LID_USAGE"]:
            if int(line.value(2, "number of units", least=0)) and line.value(3, "area", least=0):
                self._usage.setdefault(self.find(line, 0).name, []).append(line)
        self.seasons = Seasons(layout, self, climate)
        self.aquifers = Aquifers(layout, self, self.seasons.transpiration)
        self.snow = SnowPacks(layout, self, climate)
        self.idle: set[str] = set()
        self.lid_controls: dict[str, dict[str, str]] = {}
        self.lid_outlets: dict[tuple[str, str], Site | str] = {}

    def outlet(self, line: Line) -> Site | str:
        """The node, or the name of the subcatchment, that a subcatchment drains to."""
        outlet = line.word(2, "outlet").upper()
        if outlet in self._layout.sites or outlet not in self:
            return self._layout.sites.find(line, 2)
        return self[outlet].name

    def subcatchment(self, line: Line) -> hydrology.Subcatchment:
        area, is_open = self._area(line)
        impervious = impervious_share(line, self._layout.file) if is_open else 0.0
        width = line.value(5, "width", least=0) * self._layout.options.length if is_open else 0.0
        slope = line.value(6, "percent slope", least=0) / 100 if is_open else 0.0
        conveyance = width * math.sqrt(slope)
        ground = self._ground(line, impervious, conveyance / area) if is_open else {"surfaces": ()}
        is_pervious = "pervious" in ground["surfaces"]
        lids = self._lids(line, is_pervious=is_pervious and impervious < 1 - _ROUNDING)
        if not is_open and not lids:
            self.idle.add(line.name)
        return hydrology.Subcatchment(
            area=area,
            width=width,
            slope=slope,
            impervious=impervious,
            **ground,
            soil=self._soil(line) if is_pervious else None,
            lids=lids,
            snow=self.snow.snow(line) if is_open else None,
            aquifer=self._aquifer(line, is_pervious=is_pervious),
        )

    def _by_subcatchment(self, section: str) -> dict[str, Line]:
        lines: dict[str, Line] = {}
        for line in self._layout.file[section]:
            name = self.find(line, 0).name
            if name in lines:
                self._layout.file.note(line, f"it replaces line {lines[name].number}, as in SWMM.")
            lines[name] = line
        return lines

    def _area(self, line: Line) -> tuple[float, bool]:
        """The area that takes water, and whether any of it is open ground."""
        options = self._layout.options
        area = line.value(3, "area", least=0) * options.land
        usage = self._usage.get(line.name, [])
        covered = sum(
            int(unit.value(2, "number")) * max(unit.value(3, "area") * options.length**2, LEAST) for unit in usage
        )
        if covered > area * (1 + _ROUNDING):
            raise usage[-1].error(f"the LID units of {line.name} are larger than it is. Make them smaller or fewer.")
        if line.name not in self._subareas and covered < area * (1 - _ROUNDING):
            self._layout.file.note(line, "it has no line in [SUBAREAS], so its ground gives no runoff, as in SWMM.")
        elif covered < area * (1 - _ROUNDING):
            return max(area, LEAST), True
        return max(covered, LEAST), False

    def _ground(self, subcatchment: Line, impervious: float, conveyance: float) -> dict[str, Any]:
        """The keywords for the three surfaces. `conveyance` is the width times the root of the slope, over the area."""
        line = self._subareas[subcatchment.name]
        depth = self._layout.options.rain
        bare = min(line.value(5, "percent without depressions", least=0) / 100, 1.0)
        shares = {"bare": impervious * bare, "paved": impervious * (1 - bare), "pervious": 1 - impervious}
        impervious_n = line.value(1, "roughness", least=0)
        pervious_n = line.value(2, "roughness", least=0)
        roughness = {"bare": impervious_n, "paved": impervious_n, "pervious": pervious_n}
        target = line.choice(6, "target of the runoff", ("OUTLET", "IMPERV", "PERV"), "OUTLET")
        onto = (
            {"PERV": "pervious", "IMPERV": "paved" if bare < 1 else "bare"}.get(target) if 0 < impervious < 1 else None
        )
        if onto == "bare":
            self._layout.file.note(line, "runoff goes onto impervious ground without depressions, where SWMM loses it.")
        return {
            "bare": bare,
            "impervious_n": max(impervious_n, LEAST),
            "pervious_n": max(pervious_n, LEAST),
            "impervious_storage": line.value(3, "depression storage", least=0) * depth,
            "pervious_storage": line.value(4, "depression storage", least=0) * depth,
            "surfaces": [name for name, share in shares.items() if share],
            "instant": [name for name, n in roughness.items() if n * _INSTANT <= conveyance],
            "onto": onto,
            "routed": line.value(7, "percent routed", 100.0, least=0, most=100) / 100,
            "roughness_factor": self.seasons.roughness(subcatchment.name),
            "storage_factor": self.seasons.storage(subcatchment.name),
        }

    def _aquifer(self, line: Line, *, is_pervious: bool) -> hydrology.Aquifer | None:
        if line.name not in self.aquifers.lines:
            return None
        if is_pervious or any(self._design(usage).is_pervious for usage in self._usage.get(line.name, [])):
            return self.aquifers.aquifer(line.name)
        self._layout.file.note(
            self.aquifers.lines[line.name], "it has no pervious ground, so no groundwater, as in SWMM."
        )
        return None

    def _design(self, usage: Line) -> LidControl:
        return LidControl(self._designs.find(usage, 1), self._layout)

    def _lids(self, subcatchment: Line, *, is_pervious: bool) -> dict[str, Any]:
        """The LID units by the names of their designs. A design that is used again gets a number after its name."""
        name = subcatchment.name
        usage = self._usage.get(name, [])
        from_impervious = _shares(usage, 6, "impervious")
        from_pervious = _shares(usage, 10, "pervious")
        units: dict[str, Any] = {}
        for line, impervious, pervious in zip(usage, from_impervious, from_pervious, strict=True):
            design = self._design(line)
            keys = [design.name, *(f"{design.name}_{number}" for number in range(2, len(usage) + 2))]
            key = next(key for key in keys if key not in units)
            self.lid_controls.setdefault(name, {})[key] = design.name
            if line.has(8):
                self._layout.file.note(line, "no report file is written. The unit's variables are in the result.")
            if line.has(9) and (outlet := self._drain_outlet(line)) != self.outlet(subcatchment):
                self.lid_outlets[name, key] = outlet
            shared = {
                "count": int(line.value(2, "number of units")),
                "area": max(line.value(3, "area") * self._layout.options.length**2, LEAST),
                "from_impervious": impervious,
                "from_pervious": pervious,
                "onto_pervious": is_pervious and line.value(7, "return to the pervious ground", 0.0, least=0) > 0,
                "separate_drain": (name, key) in self.lid_outlets,
            }
            soil = self._swale_soil(subcatchment, is_pervious=is_pervious) if design.kind == "VS" else None
            units[key] = design.unit(line, shared, self._factors(name), soil)
        return units

    def _drain_outlet(self, usage: Line) -> Site | str:
        name = usage.words[9].upper()
        return self[name].name if name in self else self._layout.sites.find(usage, 9)

    def _swale_soil(self, subcatchment: Line, *, is_pervious: bool) -> hydrology.Soil | None:
        """As in SWMM, a swale has a soil of its own, unless it can take the rate of the pervious ground around it."""
        line = self._soils.get(subcatchment.name)
        if line and self._method(line).endswith("GREEN_AMPT"):
            return self._green_ampt(line, subcatchment.name, modified=True)
        return None if is_pervious else self._soil(subcatchment)

    def _factors(self, subcatchment: str) -> dict[str, Any]:
        return {
            "conductivity_factor": self.seasons.conductivity(subcatchment),
            "recovery_factor": self.seasons.recovery(),
        }

    def _method(self, line: Line) -> str:
        """The method of a line of [INFILTRATION]. Its last word may name one of its own."""
        last = line.words[-1].upper()
        if len(line.words) > 1 and last.startswith(INFILTRATION):
            return line.choice(len(line.words) - 1, "method", INFILTRATION)
        if len(line.words) > 4 and not is_number(last):
            self._layout.file.note(line, "its last word is no method of infiltration, so the file's own is used.")
        return self._layout.options.infiltration

    def _soil(self, subcatchment: Line) -> hydrology.Soil | None:
        line = self._soils.get(subcatchment.name)
        if line is None:
            if "INFILTRATION" not in self._layout.file.ignored:
                self._layout.file.note(
                    subcatchment, "it has no line in [INFILTRATION], so nothing infiltrates, as in SWMM."
                )
            return None
        method = self._method(line)
        if method == "CURVE_NUMBER":
            return hydrology.CurveNumber(
                number=min(max(line.value(1, "curve number"), 10), 99),
                drying_time=max(line.size(3, "drying time") * DAY, _LEAST_DRYING_TIME),
                recovery_factor=self.seasons.recovery(),
            )
        if method.endswith("GREEN_AMPT"):
            return self._green_ampt(line, subcatchment.name, modified=method != "GREEN_AMPT")
        return self._horton(line, subcatchment.name, modified=method != "HORTON")

    def _green_ampt(self, line: Line, subcatchment: str, *, modified: bool) -> hydrology.GreenAmpt:
        depth = self._layout.options.rain
        return hydrology.GreenAmpt(
            suction=line.value(1, "suction head", least=0) * depth,
            conductivity=max(line.size(2, "conductivity") * depth / HOUR, 1e-12),
            initial_deficit=line.value(3, "moisture deficit", least=0, most=1),
            modified=modified,
            **self._factors(subcatchment),
        )

    def _horton(self, line: Line, subcatchment: str, *, modified: bool) -> hydrology.Horton | None:
        depth = self._layout.options.rain
        initial = line.value(1, "maximum rate", least=0)
        final = line.value(2, "minimum rate", least=0, most=initial)
        decay = line.value(3, "decay constant", least=0)
        has_limit = line.has(5) and is_number(line.words[5]) and decay and final < initial  # else SWMM has none
        most = line.value(5, "maximum volume", least=0) * depth if has_limit else 0.0
        if most and modified:
            self._layout.file.note(
                line, "as in SWMM 5.2, a modified Horton soil with a maximum volume is full at once, and takes nothing."
            )
            return None
        return hydrology.Horton(
            initial_rate=initial * depth / HOUR,
            final_rate=final * depth / HOUR,
            decay=decay / HOUR,
            drying_time=max(line.value(4, "drying time", least=0) * DAY, _LEAST_DRYING_TIME),
            most=most or None,
            modified=modified,
            **self._factors(subcatchment),
        )


def _shares(usage: list[Line], column: int, ground: str) -> list[float]:
    """The shares of one kind of ground's runoff that a subcatchment's LID units take."""
    shares = [line.value(column, f"percent of the {ground} runoff", 0.0, least=0, most=100) / 100 for line in usage]
    if sum(shares) > 1 + _ROUNDING:
        raise usage[-1].error(f"the LID units take more than all the {ground} runoff. Lower their shares.")
    return [share / max(sum(shares), 1) for share in shares]
