"""[SUBCATCHMENTS], [SUBAREAS] and [INFILTRATION] as components."""

from typing import Any

from acausal import DAY, HOUR
from acausal.library import water
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.options import INFILTRATION
from acausal.library.swmm.source import Line, Names, is_number

_LEAST_N = 1e-4  # stands for a roughness of 0, with which water runs off at once
_LEAST_DRYING_TIME = 60.0  # s; stands for 0, with which the soil recovers at once


class Land(Names[Line]):
    """The lines of [SUBCATCHMENTS] by name, from which it makes components."""

    def __init__(self, layout: Layout) -> None:
        super().__init__("subcatchment")
        self._layout = layout
        self._subareas: Names[Line] = Names("line in [SUBAREAS] for")
        self._soils: Names[Line] = Names("line in [INFILTRATION] for")
        for line in layout.file["SUBCATCHMENTS"]:
            self.add(line, line)
        for section, lines in (("SUBAREAS", self._subareas), ("INFILTRATION", self._soils)):
            for line in layout.file[section]:
                self.find(line, 0)  # refuses a subcatchment that is not there
                lines.add(line, line)

    def subcatchment(self, line: Line) -> water.Subcatchment:
        options = self._layout.options
        subareas = self._subareas.find(line, 0)
        if line.has(8):
            self._layout.file.refuse(line, "snow", "SNOWPACKS")
        impervious = min(line.value(4, "percent impervious", least=0) / 100, 1.0)
        bare = subareas.value(5, "percent without depressions", least=0, most=100) / 100
        shares = {"bare": impervious * bare, "paved": impervious * (1 - bare), "pervious": 1 - impervious}
        target = subareas.choice(6, "target of the runoff", ("OUTLET", "IMPERV", "PERV"), "OUTLET")
        onto: Any = {"PERV": "pervious", "IMPERV": "paved" if bare < 1 else "bare"}.get(target)
        return water.Subcatchment(
            area=max(line.value(3, "area", least=0) * options.land, 1e-6),
            width=line.value(5, "width", least=0) * options.length,
            slope=line.value(6, "percent slope", least=0) / 100,
            impervious=impervious,
            bare=bare,
            impervious_n=max(subareas.value(1, "roughness", least=0), _LEAST_N),
            pervious_n=max(subareas.value(2, "roughness", least=0), _LEAST_N),
            impervious_storage=subareas.value(3, "depression storage", least=0) * options.rain,
            pervious_storage=subareas.value(4, "depression storage", least=0) * options.rain,
            surfaces=[name for name, share in shares.items() if share],
            onto=onto if 0 < impervious < 1 else None,
            routed=subareas.value(7, "percent routed", 100.0, least=0, most=100) / 100,
            soil=self._soil(line) if impervious < 1 else None,
        )

    def _soil(self, subcatchment: Line) -> water.Soil | None:
        if "INFILTRATION" in self._layout.file.ignored:
            return None
        line = self._soils.find(subcatchment, 0)
        options = self._layout.options
        rate_unit = options.rain / HOUR
        method = options.infiltration
        columns = len(line.words)
        if columns > 4 and not is_number(line.words[-1]):  # a last word may name a method of its own
            columns -= 1
            method = line.choice(columns, "method", INFILTRATION)
        if method == "CURVE_NUMBER":
            self._layout.file.refuse(line, "the curve number method")
        if method.endswith("GREEN_AMPT"):
            return water.GreenAmpt(
                suction=line.value(1, "suction head", least=0) * options.rain,
                conductivity=line.value(2, "conductivity", least=1e-5) * rate_unit,
                initial_deficit=line.value(3, "moisture deficit", least=0, most=1),
                modified=method != "GREEN_AMPT",
            )
        initial = line.value(1, "maximum rate", least=0)
        decay = line.value(3, "decay constant", least=0)
        return water.Horton(
            initial_rate=initial * rate_unit,
            final_rate=line.value(2, "minimum rate", least=0, most=initial) * rate_unit,
            decay=decay / HOUR,
            drying_time=max(line.value(4, "drying time", least=0) * DAY, _LEAST_DRYING_TIME),
            most=(line.value(5, "maximum volume", least=0) * options.rain if columns > 5 else 0.0) or None,
            modified=method != "HORTON",
        )
