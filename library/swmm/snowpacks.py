"""[SNOWPACKS] as components."""

import math
from typing import Any

from acausal import HOUR
from acausal.library import hydrology
from acausal.library.swmm.climate import Climate
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names, grouped

_PACKS = {"PLOWABLE": "ploughed", "IMPERV": "impervious", "PERV": "pervious"}
_SHARES = ("away", "to_impervious", "to_pervious", "to_melt", "to_haul")
_METRIC_MELT = 1.8**2  # SWMM multiplies a metric melt coefficient by 1.8 where it should divide
_WEIGHT_STEP = 6 * HOUR  # for which the weight of the antecedent temperature is given


class SnowPacks:
    """The snow of a file."""

    def __init__(self, layout: Layout, subcatchments: Names[Line], climate: Climate) -> None:
        self._layout = layout
        self._subcatchments = subcatchments
        self._designs = grouped("snow pack", layout.file["SNOWPACKS"])
        self._climate = climate
        self.hauls: dict[str, str] = {}  # from a subcatchment to that on which its snow is put

    def __bool__(self) -> bool:
        """Whether it snows. As in SWMM, that is so if the file defines any pack."""
        return bool(self._designs)

    def snow(self, subcatchment: Line) -> hydrology.Snow | None:
        """The snow on the subcatchment of a line, if it has any."""
        lines = self._lines(subcatchment)
        if not lines:
            return None
        if not self._layout.options.is_us:
            self._layout.file.note(
                next(iter(lines.values())),
                "as in SWMM, melt coefficients in metric units act 3.24 times as strongly as written.",
            )
        impervious = impervious_share(subcatchment, self._layout.file)
        ploughed = lines["PLOWABLE"].value(8, "ploughed share", least=0, most=1) if "PLOWABLE" in lines else 0.0
        areas = {"PLOWABLE": ploughed * impervious, "IMPERV": (1 - ploughed) * impervious, "PERV": 1 - impervious}
        packs: dict[str, Any] = {
            _PACKS[kind]: self._pack(kind, lines.get(kind)) for kind, area in areas.items() if area
        }
        has_plough = areas["PLOWABLE"] and "REMOVAL" in lines
        return hydrology.Snow(
            **packs,
            plough=self._plough(lines["REMOVAL"], subcatchment, areas) if has_plough else None,
            ploughed_share=ploughed,
            snow_temperature=self._climate.snow_temperature,
            surface_rate=-math.log(max(1 - self._climate.ati_weight, 1e-12)) / _WEIGHT_STEP,
            negative_melt=self._climate.negative_melt_ratio,
            elevation=self._climate.elevation,
        )

    def _lines(self, subcatchment: Line) -> dict[str, Line]:
        if not subcatchment.has(8):
            return {}
        if "SNOWPACKS" in self._layout.file.ignored:
            self._layout.file.note(subcatchment, "snow was ignored.")
            return {}
        lines = self._designs.find(subcatchment, 8)
        return {line.choice(1, "kind of ground", (*_PACKS, "REMOVAL")): line for line in lines}

    def _celsius(self, temperature: float) -> float:
        return (temperature - 32) / 1.8 if self._layout.options.is_us else temperature

    def _pack(self, kind: str, line: Line | None) -> hydrology.SnowPack:
        if line is None:  # SWMM's values are then all 0, in Fahrenheit
            return hydrology.SnowPack(winter_melt=0.0, base_temperature=-32 / 1.8, holding=0.0)
        depth = self._layout.options.rain
        melt = depth / HOUR * (1.8 if self._layout.options.is_us else _METRIC_MELT)
        holding = line.value(5, "free water capacity", least=0, most=1)
        frozen = line.value(6, "initial depth", least=0) * depth
        full_cover = 0.0 if kind == "PLOWABLE" else line.value(8, "depth of full cover", least=0) * depth
        depletion = [*self._climate.depletion.get(kind, []), 1.0]
        return hydrology.SnowPack(
            winter_melt=line.value(2, "least melt coefficient") * melt,
            summer_melt=line.value(3, "greatest melt coefficient") * melt,
            base_temperature=self._celsius(line.value(4, "base temperature")),
            holding=holding,
            frozen=frozen,
            liquid=min(line.value(7, "initial free water", least=0) * depth, holding * frozen),
            full_cover=full_cover,
            depletion=depletion if full_cover and min(depletion) < 1 else None,
        )

    def _plough(self, line: Line, subcatchment: Line, areas: dict[str, float]) -> hydrology.Plough | None:
        shares = {name: line.value(3 + k, "share of the snow", 0.0, least=0) for k, name in enumerate(_SHARES)}
        if sum(shares.values()) > 1.01:
            raise line.error("the shares of the snow add up to more than 1. Lower them.")
        # Snow for which there is no place stays where it is.
        shares["to_impervious"] *= bool(areas["IMPERV"])
        shares["to_pervious"] *= bool(areas["PERV"])
        target = self._subcatchments.find(line, 8) if shares["to_haul"] and line.has(8) else None
        if target and self._lines(target) and impervious_share(target, self._layout.file) < 1:
            self.hauls[subcatchment.name] = target.name
            if target.value(3, "area") != subcatchment.value(3, "area"):
                self._layout.file.note(
                    line,
                    f"snow that is hauled from {subcatchment.name} keeps its volume. SWMM takes the areas as equal.",
                )
        else:
            shares["to_haul"] = 0.0
        threshold = line.value(2, "depth at which ploughing begins", least=0) * self._layout.options.rain
        return hydrology.Plough(threshold=threshold, **shares) if any(shares.values()) else None


def impervious_share(subcatchment: Line, file: InputFile) -> float:
    """The impervious share in a line of [SUBCATCHMENTS]. Programs that divide by an area of 0 write NaN there."""
    if subcatchment.word(4, "percent impervious").upper().lstrip("+-") == "NAN":
        file.note(subcatchment, "the percent impervious is not a number, and counts as 100, as in SWMM.")
        return 1.0
    return min(subcatchment.value(4, "percent impervious", least=0) / 100, 1.0)
