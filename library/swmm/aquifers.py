"""[AQUIFERS], [GROUNDWATER] and [GWF] as components."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import acausal as ac
from acausal import HOUR
from acausal.library import hydrology
from acausal.library.swmm.expressions import Formula
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Line, Names, hint
from acausal.library.water.constants import DRAWDOWN, Scalar

_VARIABLES = ("HGW", "HSW", "HCB", "HGS", "KS", "K", "THETA", "PHI", "FI", "FU", "A")
_STEP_WIDTH = 1e-3  # in the file's units, over which STEP and SGN rise
_MISSING = -1e9  # SWMM's own mark for a value that is left out is under this
_EMPTYING = ac.quantity(300.0, "s")  # in which an aquifer could take all that a storage unit holds
_YIELD = ac.quantity(10.0, "m2/s")  # of a node, for each metre of depth: so much that it limits only a nearly dry one
_METRE = ac.quantity(1.0, "m")
_SPEED = ac.quantity(1.0, "m/s")


@dataclass(frozen=True)
class _Law:
    """A formula of [GWF] as a function of an aquifer. The other fields are the sizes of the file's units, in SI."""

    formula: Formula
    result: float
    length: float
    rate: float
    land: float

    def __call__(self, aquifer: hydrology.Aquifer) -> Scalar:
        length = self.length * _METRE
        rate = self.rate * _SPEED
        values = {
            "HGW": aquifer.height / length,
            "HSW": (aquifer.stage - aquifer.bottom) / length,
            "HCB": (aquifer.threshold - aquifer.bottom) / length,
            "HGS": (aquifer.surface - aquifer.bottom) / length,
            "KS": aquifer.conductivity / rate,
            "K": aquifer.unsaturated_conductivity / rate,
            "THETA": aquifer.moisture,
            "PHI": aquifer.porosity,
            "FI": aquifer.recharge / rate,
            "FU": aquifer.percolation / rate,
            "A": aquifer.area / (self.land * _METRE**2),
        }
        value = self.formula.evaluate(lambda name: values[_variable(self.formula, name)], step_width=_STEP_WIDTH)
        return value * self.result * _SPEED


def _variable(formula: Formula, name: str) -> str:
    """The variable that a name stands for. SWMM knows it by its first letters, so KSAT and AREA occur."""
    for variable in _VARIABLES:
        if name.startswith(variable):
            return variable
    raise formula.line.error(f"the formula uses '{name}', which is no variable. {hint(name, _VARIABLES)}")


class Aquifers:
    """The groundwater of a file. `monthly` gives the factor of the pattern that a line names in a column."""

    def __init__(self, layout: Layout, subcatchments: Names[Line], monthly: Callable[[Line, int], Scalar]) -> None:
        self._layout = layout
        self._monthly = monthly
        self._soils: Names[Line] = Names("aquifer")
        for line in layout.file["AQUIFERS"]:
            self._soils.add(line, line)
        self.lines = {subcatchments.find(line, 0).name: line for line in layout.file["GROUNDWATER"]}
        self._formulas = {
            (subcatchments.find(line, 0).name, line.choice(1, "kind of flow", ("LAT", "DEEP"))): line
            for line in layout.file["GWF"]
        }

    def aquifer(self, name: str) -> hydrology.Aquifer | None:
        """The aquifer under a subcatchment, if it has one."""
        line = self.lines.get(name)
        if line is None:
            return None
        options = self._layout.options
        length = options.length
        rate = options.rain / HOUR
        flow = length**3 / options.land
        soil = self._soils.find(line, 1)
        floor = self.site(name).floor
        surface = line.value(3, "surface elevation") * length
        bottom = _given(line, 11, "bottom elevation", soil.value(10, "bottom elevation")) * length
        level = _given(line, 12, "water table", soil.value(11, "water table")) * length
        threshold = _given(line, 10, "threshold elevation", floor / length) * length
        if level > surface:
            raise line.error("the water table is over the ground. Lower it, or raise the surface elevation.")
        if bottom >= surface:
            self._layout.file.note(line, "the aquifer has no thickness, so it is left out, as in SWMM.")
            return None
        porosity = soil.size(1, "porosity")
        wilting_point = soil.value(2, "wilting point")
        field_capacity = soil.value(3, "field capacity")
        if not wilting_point < field_capacity < porosity:
            raise soil.error("the field capacity must be between the wilting point and the porosity.")
        moisture = _given(line, 13, "moisture", soil.value(12, "moisture"))
        outflow_exponent = line.value(5, "exponent B1", least=-20, most=20)
        inflow_exponent = line.value(7, "exponent B2", least=-20, most=20)
        fixed_depth = line.value(9, "fixed depth", 0.0)
        return hydrology.Aquifer(
            surface=surface,
            bottom=bottom,
            porosity=porosity,
            wilting_point=wilting_point,
            field_capacity=field_capacity,
            conductivity=soil.size(4, "conductivity") * rate,
            conductivity_slope=soil.value(5, "conductivity slope", least=0),
            tension_slope=soil.value(6, "tension slope", least=0) * length,
            upper_share=soil.value(7, "upper share of evaporation", least=0),
            upper_factor=self._monthly(soil, 13) if soil.has(13) else 1.0,
            root_depth=soil.value(8, "depth of evaporation", least=0) * length,
            deep_rate=soil.value(9, "seepage rate") * rate,
            threshold=threshold,
            outflow_coefficient=line.value(4, "coefficient A1") * flow / length**outflow_exponent,
            outflow_exponent=outflow_exponent,
            inflow_coefficient=line.value(6, "coefficient A2") * flow / length**inflow_exponent,
            inflow_exponent=inflow_exponent,
            interaction=line.value(8, "coefficient A3") * flow / length**2,
            initial_level=max(level, bottom),
            initial_moisture=min(max(moisture, wilting_point), porosity),
            stage=floor + max(fixed_depth, 0) * length,
            lateral_law=self._law(name, "LAT", flow),
            deep_law=self._law(name, "DEEP", rate),
        )

    def site(self, name: str) -> Site:
        """The node with which a subcatchment's aquifer exchanges water."""
        return self._layout.sites.find(self.lines[name], 2)

    def follows_node(self, name: str) -> bool:
        """Whether the stage of a subcatchment's aquifer is its node's level, and not a fixed one."""
        return self.lines[name].value(9, "fixed depth", 0.0) <= 0

    def supply(self, site: Site, node: Any, lateral: ac.Expr, count: int) -> ac.Expr:
        """The most that a node with this `lateral` inflow gives to each of its `count` aquifers, in m3/s.

        In SWMM that is the node's inflow, net of what they take of the lateral part, so they get only a share of that.
        """
        # A link that holds no water may pass on the node's own inflow, which would be a circle.
        ports = [
            port for port, end in zip(node.ports, site.ends, strict=False) if end.route.outline or not end.is_inlet
        ]
        piped = sum((ac.maximum(port.flow, 0) for port in ports), 0 * lateral)
        if site.is_storage:
            piped = piped + node.volume / _EMPTYING
        if (
            not site.is_outfall
        ):  # its own losses fade under the drawdown, and the aquifer must get no more than it gives
            piped = ac.minimum(piped, _YIELD * ac.maximum(node.depth - DRAWDOWN, 0))
        return ac.maximum(piped, (piped + ac.maximum(lateral, 0)) / (count + 1))

    def _law(self, name: str, kind: str, unit: float) -> _Law | None:
        line = self._formulas.get((name, kind))
        if line is None:
            return None
        line.word(2, "formula")  # refuses a line that ends before it
        formula = Formula(line, " ".join(line.words[2:]))
        for variable in formula.names:
            _variable(formula, variable)  # refuses one that is not there
        options = self._layout.options
        return _Law(formula, unit, options.length, options.rain / HOUR, options.land)


def _given(line: Line, column: int, what: str, default: float) -> float:
    """The value in an optional column."""
    value = line.value(column, what, default)
    return value if value > _MISSING else default
