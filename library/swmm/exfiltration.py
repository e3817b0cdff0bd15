"""Seepage from the storage units of [STORAGE]: at a steady rate, or driven by suction."""

import numpy as np

from acausal import HOUR, Floats
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Line
from acausal.library.water import GreenAmpt
from acausal.library.water.constants import Scalar
from acausal.library.water.exfiltration import Exfiltration
from acausal.library.water.polyline import thinned

_SQUARE_FOOT = 0.3048**2


def has_suction(site: Site, layout: Layout) -> bool:
    """Whether a node's seepage follows the Green-Ampt law."""
    return site.is_storage and "EXFILTRATION" not in layout.file.ignored and all(_soil(site.line)[1:])


def steady_seepage(site: Site, layout: Layout, areas: Floats) -> Floats:
    """The seepage of a storage unit without suction, at each of its plan areas from the floor up."""
    _, conductivity, deficit = _soil(site.line)
    if has_suction(site, layout):
        return 0 * areas
    if conductivity and deficit:
        layout.file.note(site.line, "seepage that is driven by suction was ignored.")
    _, top = _bank_rows(areas)
    return conductivity * layout.options.rain / HOUR * np.clip(areas, areas[0], areas[top])


def make_exfiltration(
    site: Site, layout: Layout, depths: Floats, areas: Floats, conductivity_factor: Scalar, recovery_factor: Scalar
) -> Exfiltration:
    """The soil around a storage unit that has these plan areas at these depths."""
    line = site.line
    options = layout.options
    suction, conductivity, deficit = _soil(line)
    soil = GreenAmpt(
        suction=suction * options.rain,
        conductivity=max(conductivity * options.rain / HOUR, 1e-12),
        initial_deficit=deficit,
        modified=True,
        conductivity_factor=conductivity_factor,
        recovery_factor=recovery_factor,
    )
    foot, top = _bank_rows(areas)
    bottom = float(areas[0])
    span = float(depths[foot]), float(depths[top])
    if not _is_tabular(line):
        span = 0.0, float(depths[-1])
        if bottom and not options.is_us:
            bottom *= _SQUARE_FOOT
            layout.file.note(line, "as in SWMM, which reads the bottom's m2 as ft2, 91 % of it seeps as a bank does.")
    banks = np.clip(areas, bottom, areas[top]) - bottom
    if not banks.any():
        return Exfiltration(soil=soil, bottom_area=bottom)
    keep = thinned(depths, banks, tolerance=0.005 * (banks + bottom) + 1e-4 * banks.max())
    return Exfiltration(soil=soil, bottom_area=bottom, banks=(depths[keep], banks[keep]), bank_span=span)


def _is_tabular(line: Line) -> bool:
    return line.word(4, "shape").upper().startswith("TABULAR")


def _soil(line: Line) -> tuple[float, float, float]:
    """The suction, the conductivity and the moisture deficit, in the file's units. A conductivity may stand alone."""
    column = 8 if _is_tabular(line) else 10
    if not line.has(column + 1):
        return 0.0, line.value(column, "conductivity", 0.0, least=0), 0.0
    conductivity = line.value(column + 1, "conductivity", least=0)
    if not conductivity:
        return 0.0, 0.0, 0.0
    return line.value(column, "suction", least=0), conductivity, line.value(column + 2, "deficit", least=0, most=1)


def _bank_rows(areas: Floats) -> tuple[int, int]:
    """The rows of the banks' foot and top. In SWMM, the banks are the first stretch over which the plan area grows."""
    growth = np.diff(areas)
    changes = np.flatnonzero(growth)
    if not len(changes) or growth[changes[0]] < 0:
        return 0, 0
    foot = int(changes[0])
    return foot, foot + int(np.argmin(np.append(growth[foot:] > 0, False)))
