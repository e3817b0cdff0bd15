"""[INFLOWS] and [DWF]: the water and the pollutants that are put into nodes."""

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.pollutants import Pollutant, Pollutants
from acausal.library.swmm.source import Line
from acausal.library.water.constants import Scalar, in_unit

_KG_PER_M3 = ac.quantity(1.0, "kg/m3")
_PATTERNS = range(3, 7)  # the columns of [DWF] that SWMM reads as patterns


class Inflows(ac.Model):
    """The signals behind a network's inflows. A `Network` makes it, as its `inflows`.

    Parameters
    ----------
    layout : Layout
        The file.
    pollutants : Pollutants
        Those of the file.

    Attributes
    ----------
    pattern : dict of str to Var
        The factor of each dry-weather pattern: an input. Patterns that act together are joined by "+" in the name.
    dry_weather : dict of str to Param
        Each node's average dry-weather flow, in m³/s.
    pollutant : dict of str to dict of str to Var
        By node and pollutant, the external concentration in kg/m³, or load in kg/s: an input.
    """

    layout: Layout
    pollutants: Pollutants

    def build(self) -> None:
        self.pattern: dict[str, ac.Var] = {}
        self.dry_weather: dict[str, ac.Param] = {}
        self.pollutant: dict[str, dict[str, ac.Var]] = {}
        self._external = self._lines("INFLOWS")
        self._dry = self._lines("DWF")
        self._factors = {key: self._pattern(line) for key, line in self._dry.items()}
        for (site, pollutant), line in self._dry.items():
            if pollutant is None:
                flow = line.value(2, "average flow") * self.layout.options.flow
                self.dry_weather[site.name] = ac.param(flow, unit="m3/s", description="Average dry-weather flow.")
        for (site, pollutant), line in self._external.items():
            if pollutant is None:
                continue
            if line.choice(3, "type", ("CONCEN", "MASS"), "CONCEN") == "MASS":
                unit = line.value(4, "factor", 1.0) * pollutant.mass
                signal = ac.input(self._signal(line, unit), unit="kg/s", description="External load.")
            else:
                signal = ac.input(
                    self._signal(line, pollutant.unit),
                    unit="kg/m3",
                    description="Concentration of the external inflow.",
                )
            self.pollutant.setdefault(site.name, {})[pollutant.name] = signal

    def external_flow(self, site: Site) -> float | ac.Series:
        """A node's flow from [INFLOWS], in m3/s."""
        line = self._external.get((site, None))
        return 0.0 if line is None else self._signal(line, self.layout.options.flow)

    def dry_flow(self, site: Site) -> Scalar:
        """A node's dry-weather flow, in m3/s."""
        return self.dry_weather[site.name] * self._factors[site, None] if (site, None) in self._dry else 0.0

    def load(self, site: Site, pollutant: Pollutant, external_flow: ac.Expr) -> Scalar:
        """What a node gets of a pollutant, in kg/s, with its sewage and its external inflow."""
        key = (site, pollutant)
        concentration: Scalar = pollutant.in_dry_weather
        if key in self._dry:
            concentration = self._dry[key].value(2, "concentration") * pollutant.unit * _KG_PER_M3 * self._factors[key]
        load = carried(self.dry_flow(site), concentration)
        if key in self._external:
            signal = self.pollutant[site.name][pollutant.name]
            line = self._external[key]
            is_mass = line.has(3) and line.words[3].upper().startswith("MASS")
            load = load + (signal if is_mass else carried(external_flow, signal))
        return load

    def _lines(self, section: str) -> dict[tuple[Site, Pollutant | None], Line]:
        """The lines of a section, by node and pollutant. None stands for the flow itself."""
        lines: dict[tuple[Site, Pollutant | None], Line] = {}
        for line in self.layout.file[section]:
            constituent = line.word(1, "constituent").upper()
            is_flow = constituent.startswith("FLOW") and constituent not in self.pollutants
            if is_flow or "POLLUTANTS" not in self.layout.file.ignored:
                key = self.layout.sites.find(line, 0), None if is_flow else self.pollutants.find(line, 1)
                if key in lines:
                    self.layout.file.notes.append(f"{line.place} replaces line {lines[key].number}, as in SWMM.")
                lines[key] = line
        return lines

    def _pattern(self, line: Line) -> Scalar:
        """The factor of the patterns that a line of [DWF] names."""
        columns = [k for k in _PATTERNS if line.has(k)]
        if not columns:
            return 1.0
        name = "+".join(self.layout.tables.pattern_name(line, k) for k in columns)
        if name not in self.pattern:
            self.pattern[name] = ac.input(
                self.layout.tables.pattern(line, columns),
                unit="1",
                description="Factor on a dry-weather flow or concentration.",
            )
        return self.pattern[name]

    def _signal(self, line: Line, unit: float) -> float | ac.Series:
        """A scaled series, which is zero beyond its ends, on top of a baseline with a pattern."""
        tables = self.layout.tables
        baseline = line.value(6, "baseline", 0.0)
        line.word(2, "time series")  # refuses a line that ends before it
        if not line.has(2) and not line.has(7):
            return baseline * unit
        steps = tables.pattern(line, [7]) if line.has(7) else ac.Series([0.0], [1.0])
        times, values = tables.series(line, 2) if line.has(2) else (np.zeros(1), np.zeros(1))
        knots = np.union1d(times, steps.time)
        varying = line.value(5, "scale factor", 1.0) * np.interp(knots, times, values, left=0, right=0)
        # The value just before each knot and just after it. Where they differ, the time is given twice: a jump.
        before = np.where(knots > times[0], varying, 0.0) + baseline * _held(steps, knots - 1e-3)
        after = np.where(knots < times[-1], varying, 0.0) + baseline * _held(steps, knots)
        needed = np.column_stack([before != after, np.ones(len(knots), dtype=bool)])
        return tables.lasting(np.column_stack([knots, knots])[needed], np.column_stack([before, after])[needed] * unit)


def _held(series: ac.Series, times: Floats) -> Floats:
    """The values of a series at these times, when each is held until the next."""
    return series.values[np.maximum(np.searchsorted(series.time, times, side="right") - 1, 0)]


def carried(flow: Scalar, concentration: Scalar) -> Scalar:
    """The load that a flow brings, in kg/s. A withdrawal brings none."""
    if not isinstance(flow, ac.Expr) or not (isinstance(concentration, ac.Expr) or concentration):
        return 0.0
    return ac.maximum(flow, 0) * in_unit(concentration, "kg/m3")
