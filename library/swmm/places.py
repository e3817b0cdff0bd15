"""Where each parameter of a network stands in its file, and in what unit.

To add one, yield it from the function for its section. `write_inp` reads its copy again, so a wrong entry is refused
and never written.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import acausal as ac
from acausal import DAY, HOUR
from acausal.library import hydrology, water
from acausal.library.swmm.land_uses import mass_on_land
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.network import Network
from acausal.library.swmm.options import Options
from acausal.library.swmm.pollutants import Pollutants
from acausal.library.swmm.source import Line, grouped, is_number

Values = Callable[[Any], float]  # gives the value of any parameter, in SI
# The size of the file's unit in SI; or else a function from the values to the number in the file.
Conversion = float | Callable[[Values], float]
_PERCENT = 0.01
_ZERO_CELSIUS = 273.15  # K


class Place(NamedTuple):
    """A parameter's word in the file. `blanks` are the words for the optional columns that may precede it."""

    parameter: ac.Param
    line: Line
    column: int
    conversion: Conversion
    blanks: dict[int, str]

    def number(self, values: Values) -> float:
        """What the file is to have for these values."""
        return self.conversion(values) if callable(self.conversion) else values(self.parameter) / self.conversion


def places_of(network: Network) -> list[Place]:
    layout = network.controls.layout
    finders = (_links, _dry_weather, _land, _lids, _aquifers, _snow, _rdii, _land_uses, _exfiltration)
    return [place for find in finders for place in find(network, layout)]


def _at(
    line: Line | None, part: Any, blanks: dict[int, str] | None = None, /, **columns: tuple[int, Conversion]
) -> Iterator[Place]:
    """For each named parameter that the part has, its column and its conversion."""
    for name, (column, conversion) in columns.items():
        parameter = getattr(part, name, None)
        if line is not None and isinstance(parameter, ac.Param):
            yield Place(parameter, line, column, conversion, blanks or {})


def _last_by_name(lines: list[Line]) -> dict[str, Line]:
    """As in SWMM, a later line replaces an earlier one."""
    return {line.name.upper(): line for line in lines}


def _by_keyword(lines: list[Line]) -> Callable[[str], Line | None]:
    """Finds the last of an object's lines whose second word begins with a keyword."""

    def find(keyword: str) -> Line | None:
        words = ((line, line.words[1].upper()) for line in reversed(lines) if line.has(1))
        # DRAIN is also how DRAINMAT begins.
        return next((line for line, w in words if w.startswith(keyword) and ("MAT" in w) == ("MAT" in keyword)), None)

    return find


def _links(network: Network, layout: Layout) -> Iterator[Place]:
    for route in layout.routes.values():
        link = network.link[route.name]
        if route.outline is not None:
            yield from _conduit(route, link, layout)
        elif route.line.section in ("ORIFICES", "WEIRS", "OUTLETS"):
            yield from _regulator(route, link, layout.options)


def _level(route: Route, end: int, level: Any, options: Options) -> Conversion:
    """Of a link's end, which the file gives as an elevation or over the node's floor."""
    datum = 0.0 if options.offsets_are_levels else route.ends[end].site.floor
    return lambda values: round((values(level) - datum) / options.length, 9)


def _conduit(route: Route, link: Any, layout: Layout) -> Iterator[Place]:
    options = layout.options
    kind = layout.shapes.kind(route.shape) if route.shape else ""
    friction = link.friction
    if not isinstance(friction, water.Manning):
        yield from _at(route.shape, friction, coefficient=(3, 1), roughness=(3, options.rain))
    elif kind not in ("IRREGULAR", "STREET"):  # whose roughness is the shape's
        yield from _at(route.line, friction, n=(4, 1))
    if options.dynamic and kind not in ("IRREGULAR", "FILLED_CIRCULAR"):
        inverts = _level(route, 0, link.inlet_invert, options), _level(route, 1, link.outlet_invert, options)
        yield from _at(route.line, link, length=(3, options.length), inlet_invert=(5, inverts[0]))
        yield from _at(route.line, link, outlet_invert=(6, inverts[1]))


def _regulator(route: Route, link: Any, options: Options) -> Iterator[Place]:
    line = route.line
    length = options.length
    yield from _at(line, link, crest=(3 if line.section == "OUTLETS" else 4, _level(route, 0, link.crest, options)))
    if line.section == "ORIFICES":
        yield from _at(line, link, coefficient=(5, 1))
    elif line.section == "OUTLETS":
        if link.curve is None:
            yield from _at(line, link, coefficient=(5, options.flow / length**link.exponent))
    elif not isinstance(link, water.ShapedWeir):  # a roadway
        yield from _at(line, link, coefficient=(5, math.sqrt(length)))
        yield from _at(route.shape, link, length=(3, length))
    elif line.words[3].upper().startswith("V-NOTCH"):
        yield from _at(line, link, end_coefficient=(5, math.sqrt(length)))
    else:
        yield from _at(route.shape, link, height=(2, length), width=(3, length))
        yield from _at(line, link, {6: "NO"}, end_coefficient=(8, math.sqrt(length)))
        if link.coefficient_curve is None:
            yield from _at(line, link, coefficient=(5, math.sqrt(length)))


def _dry_weather(network: Network, layout: Layout) -> Iterator[Place]:
    flows = _last_by_name([line for line in layout.file["DWF"] if line.words[1].upper() == "FLOW"])
    for name, parameter in network.inflows.dry_weather.items():
        if name.upper() in flows:
            yield Place(parameter, flows[name.upper()], 2, layout.options.flow, {})


def _land(network: Network, layout: Layout) -> Iterator[Place]:
    options = layout.options
    depth = options.rain
    rate = depth / HOUR
    sections = (_last_by_name(layout.file[name]) for name in ("SUBCATCHMENTS", "SUBAREAS", "INFILTRATION"))
    lands, subareas, soils = sections
    for name, land in network.subcatchment.items():
        key = name.upper()
        if not land.surfaces:
            continue
        yield from _at(lands[key], land, area=(3, options.land), impervious=(4, _PERCENT))
        yield from _at(lands[key], land, width=(5, options.length), slope=(6, _PERCENT))
        yield from _at(subareas[key], land, impervious_n=(1, 1), pervious_n=(2, 1), bare=(5, _PERCENT))
        yield from _at(subareas[key], land, impervious_storage=(3, depth), pervious_storage=(4, depth))
        line = soils.get(key)
        if isinstance(land.soil, hydrology.CurveNumber):
            yield from _at(line, land.soil, number=(1, 1), drying_time=(3, DAY))
        else:
            yield from _at(line, land.soil, initial_rate=(1, rate), final_rate=(2, rate), decay=(3, 1 / HOUR))
            yield from _at(line, land.soil, drying_time=(4, DAY))
            yield from _at(line, land.soil, suction=(1, depth), conductivity=(2, rate), initial_deficit=(3, 1))


def _exfiltration(network: Network, layout: Layout) -> Iterator[Place]:
    depth = layout.options.rain
    for name, exfiltration in network.exfiltration.items():
        line = layout.sites[name.upper()].line
        k = 8 if line.words[4].upper().startswith("TABULAR") else 10
        yield from _at(line, exfiltration.soil, suction=(k, depth), conductivity=(k + 1, depth / HOUR))
        yield from _at(line, exfiltration.soil, initial_deficit=(k + 2, 1))


def _lids(network: Network, layout: Layout) -> Iterator[Place]:
    options = layout.options
    designs = grouped("LID control", layout.file["LID_CONTROLS"])
    used = [line for line in layout.file["LID_USAGE"] if int(float(line.words[2])) and float(line.words[3])]
    usages = grouped("subcatchment", used)
    for name, land in network.subcatchment.items():
        for usage, unit in zip(usages.get(name.upper(), ()), land.lids.values(), strict=False):
            yield from _at(usage, unit, area=(3, options.length**2), width=(4, options.length))
            yield from _at(usage, unit, {8: "*", 9: "*"}, from_impervious=(6, _PERCENT), from_pervious=(10, _PERCENT))
            yield from _lid_design(unit, usage, _by_keyword(designs[usage.words[1].upper()]), options)


def _lid_design(unit: Any, usage: Line, line_of: Callable[[str], Line | None], options: Options) -> Iterator[Place]:
    depth = options.rain
    rate = depth / HOUR
    yield from _at(line_of("SURFACE"), unit, berm=(2, depth), height=(2, depth), vegetation=(3, 1))
    yield from _at(line_of("SURFACE"), unit, roughness=(4, 1), slope=(5, _PERCENT), side_slope=(6, 1))
    yield from _at(line_of("STORAGE"), unit, seepage=(4, rate))
    drain = getattr(unit, "drain", None)
    on_a_mat = drain is not None and not isinstance(drain, hydrology.Underdrain)
    for layer in getattr(unit, "layers", ()):
        if isinstance(layer, hydrology.SoilLayer):
            line = line_of("SOIL")
            yield from _at(line, layer, porosity=(3, 1), field_capacity=(4, 1), wilting_point=(5, 1))
            yield from _at(line, layer, conductivity=(6, rate), conductivity_slope=(7, 1))
        elif isinstance(layer, hydrology.Pavement):
            line = line_of("PAVEMENT")
            yield from _at(line, layer, porosity=(3, _void_ratio(layer)), sealed=(4, 1), permeability=(5, rate))
        else:
            line = line_of("DRAINMAT" if on_a_mat else "STORAGE")
            if isinstance(layer, hydrology.Gravel):
                yield from _at(line, layer, porosity=(3, 1 if on_a_mat else _void_ratio(layer)))
        yield from _at(line, layer, thickness=(2, depth))
        if not isinstance(layer, hydrology.Pavement):
            yield from _at(usage, layer, initial_saturation=(5, _PERCENT))
    if on_a_mat:
        yield from _at(line_of("DRAINMAT"), drain, roughness=(4, 1))
        yield from _at(line_of("SURFACE"), drain, slope=(5, _PERCENT))
    elif drain is not None:
        coefficient = _power_law(drain.coefficient, rate, drain.exponent, depth)
        yield from _at(line_of("DRAIN"), drain, coefficient=(2, coefficient), exponent=(3, 1), offset=(4, depth))


def _void_ratio(layer: Any) -> Conversion:
    return lambda values: values(layer.porosity) / max(1 - values(layer.porosity), 1e-9)


def _power_law(coefficient: Any, unit: float, exponent: Any, base: float) -> Conversion:
    """Of a coefficient whose unit depends on its exponent: the file's is `unit` over `base` to that power."""
    return lambda values: values(coefficient) * base ** values(exponent) / unit


def _aquifers(network: Network, layout: Layout) -> Iterator[Place]:
    options = layout.options
    length = options.length
    rate = options.rain / HOUR
    flow = length**3 / options.land
    soils = _last_by_name(layout.file["AQUIFERS"])
    lines = _last_by_name(layout.file["GROUNDWATER"])
    blanks = dict.fromkeys(range(10, 14), "*")
    for name, land in network.subcatchment.items():
        if (aquifer := land.aquifer) is None:
            continue
        line = lines[name.upper()]
        soil = soils[line.words[1].upper()]
        yield from _at(soil, aquifer, porosity=(1, 1), wilting_point=(2, 1), field_capacity=(3, 1))
        yield from _at(soil, aquifer, conductivity=(4, rate), conductivity_slope=(5, 1), tension_slope=(6, length))
        yield from _at(soil, aquifer, upper_share=(7, 1), root_depth=(8, length), deep_rate=(9, rate))
        outflow = _power_law(aquifer.outflow_coefficient, flow, aquifer.outflow_exponent, length)
        inflow = _power_law(aquifer.inflow_coefficient, flow, aquifer.inflow_exponent, length)
        yield from _at(line, aquifer, surface=(3, length), outflow_coefficient=(4, outflow), outflow_exponent=(5, 1))
        yield from _at(line, aquifer, inflow_coefficient=(6, inflow), inflow_exponent=(7, 1))
        yield from _at(line, aquifer, interaction=(8, flow / length**2))
        yield from _at(line, aquifer, blanks, threshold=(10, length), bottom=(11, length))
        yield from _at(line, aquifer, blanks, initial_level=(12, length), initial_moisture=(13, 1))


def _snow(network: Network, layout: Layout) -> Iterator[Place]:
    options = layout.options
    melt = options.rain / HOUR * (1.8 if options.is_us else 1.8**2)  # as SWMM reads it
    designs = grouped("snow pack", layout.file["SNOWPACKS"])
    for line in layout.file["SUBCATCHMENTS"]:
        if (snow := network.subcatchment[line.name].snow) is None:
            continue
        line_of = _by_keyword(designs[line.words[8].upper()])
        yield from _at(line_of("PLOWABLE"), snow, ploughed_share=(8, 1))
        yield from _at(line_of("REMOVAL"), snow.plough, threshold=(2, options.rain), away=(3, 1))
        for keyword, pack in (("PLOWABLE", snow.ploughed), ("IMPERV", snow.impervious), ("PERV", snow.pervious)):
            if pack is not None:
                yield from _at(line_of(keyword), pack, winter_melt=(2, melt), summer_melt=(3, melt), holding=(5, 1))
                yield from _at(line_of(keyword), pack, base_temperature=(4, _degrees(pack.base_temperature, options)))
                if keyword != "PLOWABLE":
                    yield from _at(line_of(keyword), pack, full_cover=(8, options.rain))


def _degrees(temperature: Any, options: Options) -> Conversion:
    size, zero = (1.8, 32) if options.is_us else (1, 0)
    return lambda values: round((values(temperature) - _ZERO_CELSIUS) * size + zero, 9)


def _rdii(network: Network, layout: Layout) -> Iterator[Place]:
    options = layout.options
    sewersheds = _last_by_name(layout.file["RDII"])
    for name, area in network.rdii.area.items():
        yield Place(area, sewersheds[name.upper()], 2, options.land, {})
    groups = grouped("unit hydrograph", [line for line in layout.file["HYDROGRAPHS"] if len(line.words) > 2])
    for name, terms in network.rdii.hydrograph.items():
        for term, hydrograph in terms.items():
            lines = [line for line in groups[name.upper()] if is_number(line.words[2]) or _begins(line, 2, term)]
            seasons = hydrograph.seasons
            for season in seasons:
                for_it = [line for line in lines if _begins(line, 1, "all") or _begins(line, 1, season)]
                # Twelve lines that are alike were read as one season, and are all written.
                for line in lines if len(seasons) == 1 else for_it[-1:]:
                    is_old = is_number(line.words[2])  # one line for the three terms, which share the abstraction
                    first = 2 + 3 * ("short", "medium", "long").index(term) if is_old else 3
                    after = 11 if is_old else 6
                    columns = {"ratio": (first, 1.0), "time_to_peak": (first + 1, HOUR), "recession": (first + 2, 1.0)}
                    columns |= {"max_abstraction": (after, options.rain), "recovery": (after + 1, options.rain / DAY)}
                    for field, (column, unit) in columns.items():
                        yield Place(getattr(hydrograph, field)[season], line, column, unit, {})


def _begins(line: Line, column: int, word: str) -> bool:
    return line.words[column].lower().startswith(word)


def _land_uses(network: Network, layout: Layout) -> Iterator[Place]:
    options = layout.options
    pollutants = Pollutants(layout)
    uses = {name.upper(): use for name, use in network.quality.land_use.items()}
    for section in ("BUILDUP", "WASHOFF"):
        lines = {(line.name.upper(), line.words[1].upper()): line for line in layout.file[section] if line.has(2)}
        for (use, key), line in lines.items():
            pollutant = pollutants[key]
            law = getattr(uses[use], section.lower()).get(pollutant.name)
            if isinstance(law, hydrology.Buildup):
                unit = mass_on_land(pollutant, layout) / (options.land if law.per == "area" else options.length)
                yield from _at(line, law, most=(3, unit), first_day=(4, unit), exponent=(5, 1), half_time=(5, DAY))
                if _begins(line, 2, "exp"):
                    yield from _at(line, law, growth=(4, 1 / DAY))
            elif law is not None:
                yield from _at(line, law, concentration=(3, pollutant.unit), exponent=(4, 1))
                yield from _at(line, law, sweeping_efficiency=(5, _PERCENT), removal=(6, _PERCENT))
                if isinstance(law, hydrology.RatingWashoff):
                    coefficient = _power_law(law.coefficient, pollutant.mass, law.exponent, options.flow)
                    yield from _at(line, law, coefficient=(3, coefficient))
                elif isinstance(law, hydrology.ExponentialWashoff):
                    coefficient = _power_law(law.coefficient, 1 / HOUR, law.exponent, options.rain / 1e-3)
                    yield from _at(line, law, coefficient=(3, coefficient))
