"""[LID_CONTROLS] and [LID_USAGE] as components."""

from collections.abc import Mapping
from typing import Any

from acausal import DAY, HOUR
from acausal.library import hydrology
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.source import Line
from acausal.library.water.constants import LEAST, Scalar

_TYPES = ("BC", "RG", "GR", "IT", "PP", "RB", "VS", "RD")
_LAYERS = ("SURFACE", "SOIL", "STORAGE", "PAVEMENT", "DRAINMAT", "DRAIN", "REMOVALS")
_NEEDED = {"BC": ["SOIL"], "RG": ["SOIL"], "GR": ["SOIL", "DRAINMAT"], "PP": ["PAVEMENT"], "IT": ["STORAGE"]}
_NEEDED |= {"VS": ["SURFACE"]}
_SUMP = 2e-3  # m; stands for a storage layer of no thickness that has a drain
_BOTTOMLESS = 1e3  # m; a berm that is never reached


class LidControl:
    """One design in [LID_CONTROLS], from which units are made. `kind` is SWMM's code for its type."""

    def __init__(self, lines: list[Line], layout: Layout) -> None:
        self._layout = layout
        self._depth = layout.options.rain
        self._rate = layout.options.rain / HOUR
        self._lines = {line.choice(1, "type or layer", _TYPES + _LAYERS): line for line in lines}
        self.name = lines[0].name
        kinds = [kind for kind in self._lines if kind in _TYPES]
        if not kinds:
            raise lines[0].error(f"the LID has no type. Add a line with its name and one of {', '.join(_TYPES)}.")
        self.kind = kinds[-1]
        for layer in _NEEDED.get(self.kind, []):
            if not self._thickness(layer):
                raise self._lines.get(layer, lines[0]).error(
                    f"a LID of type {self.kind} needs a {layer} layer that is thicker than 0. Give it one."
                )

    @property
    def is_pervious(self) -> bool:
        """Whether it counts as pervious ground over an aquifer."""
        if self.kind == "GR" or not self._thickness("STORAGE"):
            return self.kind != "GR"
        return self.kind != "RB" and self._lines["STORAGE"].value(4, "seepage rate") > 0

    def unit(
        self, usage: Line, shared: dict[str, Any], factors: Mapping[str, Scalar], native_soil: hydrology.Soil | None
    ) -> hydrology.LidUnit | hydrology.Swale:
        """The units of a line of [LID_USAGE]. `shared` has the keywords that all types take."""
        width = usage.value(4, "width", least=0) * self._layout.options.length
        saturation = usage.value(5, "percent saturated", least=0, most=100) / 100
        if self.kind == "VS":
            return self._swale(usage, shared, native_soil)
        surface = self._surface(width)
        storage = self._lines.get("STORAGE")
        if self.kind == "RB":
            tank = hydrology.Cistern(thickness=max(self._thickness("STORAGE"), LEAST), initial_saturation=saturation)
            covered = bool(storage and storage.has(6) and storage.words[6].upper().startswith("YES"))
            return hydrology.LidUnit(**shared, layers=[tank], drain=self._underdrain(shared), covered=covered)
        if self.kind == "RD":
            return hydrology.LidUnit(**shared, **self._roof(usage, surface))
        layers: list[hydrology.Layer] = [self._pavement()] if self.kind == "PP" else []
        if self.kind != "IT" and self._thickness("SOIL"):
            layers.append(self._soil(saturation, factors, is_top=not layers))
        if self.kind == "GR":
            mat, drain = self._mat(saturation, surface["slope"])
            return hydrology.LidUnit(**shared, **surface, layers=[*layers, mat], drain=drain)
        return hydrology.LidUnit(**shared, **surface, **self._base(layers, saturation, self._underdrain(shared)))

    def _thickness(self, layer: str) -> float:
        return self._lines[layer].value(2, "thickness", least=0) * self._depth if layer in self._lines else 0.0

    def _surface(self, width: float) -> dict[str, Any]:
        line = self._lines.get("SURFACE")
        if line is None:
            return {"berm": 0.0, "vegetation": 0.0, "width": width, "roughness": 0.0, "slope": 0.0}
        berm = self._thickness("SURFACE")
        vegetation = line.value(3, "share of vegetation", least=0, most=1 - LEAST)
        return {
            "berm": berm,
            "vegetation": vegetation if berm and self.kind not in ("PP", "RD") else 0.0,  # as in SWMM
            "width": width,
            "roughness": line.value(4, "roughness", least=0),
            "slope": line.value(5, "percent slope", least=0) / 100,
        }

    def _swale(self, usage: Line, shared: dict[str, Any], soil: hydrology.Soil | None) -> hydrology.Swale:
        line = self._lines["SURFACE"]
        return hydrology.Swale(
            **shared,
            width=usage.size(4, "width of the swale") * self._layout.options.length,
            height=self._thickness("SURFACE"),
            vegetation=line.value(3, "share of vegetation", least=0, most=1 - LEAST),
            roughness=line.size(4, "roughness"),
            slope=line.size(5, "percent slope") / 100,
            side_slope=line.value(6, "side slope", least=0),
            soil=soil,
        )

    def _roof(self, usage: Line, surface: dict[str, Any]) -> dict[str, Any]:
        if not surface["width"]:  # in SWMM it then overflows past the downspout
            return surface
        if not surface["roughness"] * surface["slope"]:
            self._layout.file.note(
                usage, "the roof has a width but no slope or roughness: as in SWMM, nothing leaves it."
            )
            return surface | {"berm": _BOTTOMLESS}
        drain = self._lines.get("DRAIN")
        return surface | {"downspout": drain.value(2, "flow capacity", least=0) * self._rate if drain else None}

    def _pavement(self) -> hydrology.Pavement:
        line = self._lines["PAVEMENT"]
        thickness = self._thickness("PAVEMENT")
        porosity = _porosity(line)
        sealed = min(line.value(4, "impervious share", least=0, most=1), 1 - LEAST)
        clogging = line.value(6, "clogging factor", least=0) * thickness * porosity * (1 - sealed)
        interval = line.value(7, "days between cleanings", 0.0, least=0) * DAY
        return hydrology.Pavement(
            thickness=thickness,
            porosity=porosity,
            sealed=sealed,
            permeability=line.size(5, "permeability") * self._rate,
            clogging=clogging or None,
            cleaning_interval=interval if clogging and interval else None,
            cleaned=line.value(8, "share that is cleaned", 0.0, least=0, most=1),
        )

    def _soil(self, saturation: float, factors: Mapping[str, Any], *, is_top: bool) -> hydrology.SoilLayer:
        line = self._lines["SOIL"]
        porosity = line.size(3, "porosity")
        field_capacity = line.value(4, "field capacity", least=0)
        wilting_point = line.value(5, "wilting point", least=0)
        if not wilting_point < field_capacity < porosity:
            raise line.error("the field capacity must be between the wilting point and the porosity.")
        return hydrology.SoilLayer(
            thickness=self._thickness("SOIL"),
            initial_saturation=saturation,
            porosity=porosity,
            field_capacity=field_capacity,
            wilting_point=wilting_point,
            conductivity=max(line.size(6, "conductivity") * self._rate, 1e-12),
            conductivity_slope=line.value(7, "conductivity slope", least=0),
            suction=line.value(8, "suction head", least=0) * self._depth if is_top else None,
            **factors,
        )

    def _mat(self, saturation: float, slope: float) -> tuple[hydrology.Gravel, hydrology.Drain]:
        line = self._lines["DRAINMAT"]
        mat = hydrology.Gravel(
            thickness=self._thickness("DRAINMAT"),
            porosity=min(line.size(3, "void fraction"), 1.0),
            initial_saturation=saturation,
        )
        roughness = line.value(4, "roughness", least=0)
        return mat, hydrology.MatDrain(slope=slope, roughness=roughness) if roughness * slope else hydrology.Drain()

    def _base(self, layers: list[hydrology.Layer], saturation: float, drain: hydrology.Drain | None) -> dict[str, Any]:
        """The keywords for these layers over the storage layer and the native soil."""
        line = self._lines.get("STORAGE")
        seepage = line.value(4, "seepage rate", least=0) * self._rate if line else 0.0
        thickness = self._thickness("STORAGE")
        if line and thickness:
            porosity = _porosity(line)
            gravel = hydrology.Gravel(thickness=thickness, porosity=porosity, initial_saturation=saturation)
            clogging = line.value(5, "clogging factor", least=0) * thickness * porosity
            return {"layers": [*layers, gravel], "drain": drain, "seepage": seepage, "clogging": clogging or None}
        if drain and self.kind == "PP":
            return {
                "layers": [*layers, hydrology.Gravel(thickness=_SUMP, porosity=1)],
                "drain": drain,
                "seepage": seepage,
            }
        if drain:
            self._layout.file.note(
                self._lines["DRAIN"], "without a storage layer the drain is left out. SWMM's would create water."
            )
        return {"layers": layers, "seepage": seepage}

    def _underdrain(self, shared: dict[str, Any]) -> hydrology.Underdrain | None:
        line = self._lines.get("DRAIN")
        if line is None or not line.value(2, "flow coefficient", least=0):
            return None
        exponent = line.value(3, "flow exponent", least=0, most=20)
        opens = line.value(6, "open level", 0.0, least=0) * self._depth
        closes = line.value(7, "close level", 0.0, least=0) * self._depth
        if 0 < opens <= closes:
            raise line.error("the open level must be over the close level.")
        if shared["onto_pervious"] and not shared["separate_drain"]:  # SWMM then forgets that it was open
            opens, closes = 0.0, opens
        curve = None
        if line.has(8):
            _, heads, factors = self._layout.tables.curve(line, 8, "CONTROL")
            curve = ((heads * self._depth).tolist(), factors.tolist())
        offset = line.value(4, "offset", least=0) * self._depth
        delay = line.value(5, "delay", 0.0, least=0) * HOUR
        return hydrology.Underdrain(
            coefficient=line.value(2, "flow coefficient") * self._rate / self._depth**exponent,
            exponent=exponent,
            offset=offset if self._thickness("STORAGE") else 0.0,
            delay=delay if delay and self.kind == "RB" else None,
            initial_dry_time=self._layout.options.dry_days * DAY,
            open_level=opens if opens > offset else None,
            close_level=closes,
            curve=curve,
        )


def _porosity(line: Line) -> float:
    """The void share of a layer, from its void ratio."""
    ratio = line.size(3, "void ratio")
    return max(ratio / (1 + ratio), LEAST)
