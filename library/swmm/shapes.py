"""[XSECTIONS]: SWMM's shapes as outlines."""

import math
from collections.abc import Callable

import numpy as np

from acausal import Floats
from acausal.library.swmm.options import Options
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.standard_shapes import SIZE_CODES, STANDARD, Size, coded_size, scaled_size, standard_outline
from acausal.library.swmm.tables import Tables
from acausal.library.swmm.transects import Transect, read_streets, read_transects
from acausal.library.water import Outline
from acausal.library.water.streets import Street

_OTHERS = [
    "CIRCULAR", "FORCE_MAIN", "FILLED_CIRCULAR", "RECT_CLOSED", "RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC",
    "POWER", "RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE", "CUSTOM", "IRREGULAR", "STREET", "DUMMY",
]  # fmt: skip


class Shapes:
    """The cross-sections of a file's links."""

    def __init__(self, file: InputFile, options: Options, tables: Tables) -> None:
        self._file = file
        self._unit = options.length
        self._tables = tables
        self.lines: Names[Line] = Names("cross-section for the link")
        for line in file["XSECTIONS"]:
            if line.name.upper() in self.lines:
                file.note(line, f"this is a second cross-section of {line.name}, and replaces the first.")
            self.lines[line.name.upper()] = line
        self.transects: Names[Transect] = read_transects(file, options.length)
        self.streets: Names[Street] = read_streets(file, options.length)
        self._outlines: dict[tuple[str, ...], Outline] = {}

    @staticmethod
    def kind(line: Line) -> str:
        return line.choice(1, "shape", [*_OTHERS, *STANDARD])

    def roughness(self, line: Line) -> float | None:
        """Manning's n of a transect or a street, which takes the place of the conduit's own."""
        kind = self.kind(line)
        if kind == "STREET":
            return self.streets.find(line, 2).n
        return self.transects.find(line, 2).roughness if kind == "IRREGULAR" else None

    def meander(self, line: Line) -> float:
        """The length of a conduit over that of its flood plain."""
        return self.transects.find(line, 2).meander if self.kind(line) == "IRREGULAR" else 1.0

    def barrels(self, line: Line) -> int:
        """The number of barrels. A transect or a street has one, whatever the line says."""
        if self.kind(line) in ("IRREGULAR", "STREET"):
            return 1
        return int(line.value(6, "number of barrels", 1.0, least=1))

    def outline(self, line: Line) -> Outline:
        """The outline of a line of [XSECTIONS]. Links of one shape and size share it."""
        key = tuple(line.words[1:6])
        if key not in self._outlines:
            self._outlines[key] = self._outline(line, self.kind(line))
        return self._outlines[key]

    def _outline(self, line: Line, kind: str) -> Outline:
        if kind == "STREET":
            return self.streets.find(line, 2).outline
        if kind == "IRREGULAR":
            return self.transects.find(line, 2).outline
        if kind in STANDARD:
            return standard_outline(kind, self._standard_size(line, kind))
        height = line.value(2, "height", least=1e-4, most=1e4) * self._unit
        if kind in ("CIRCULAR", "FORCE_MAIN"):
            return Outline.circle(height)
        if kind == "FILLED_CIRCULAR":
            filled = line.value(3, "depth of sediment", least=0, most=0.99 * height / self._unit) * self._unit
            return _filled_circle(height, filled)
        if kind == "CUSTOM":
            return self._custom(line, height)
        width = line.value(3, "width", least=0 if kind == "TRAPEZOIDAL" else 1e-4, most=1e6) * self._unit
        if kind == "RECT_TRIANGULAR":
            rise = line.size(4, "height of the triangle") * self._unit
            depths = np.unique([0, min(rise, height), height])
            return Outline.symmetric(depths, width * np.minimum(depths / rise, 1), closed=True)
        if kind == "RECT_ROUND":
            self._file.note(line, "the round bottom has its true hydraulic radius, where SWMM's formula has a fault.")
        closed = kind in ("RECT_CLOSED", "RECT_ROUND", "MODBASKETHANDLE")
        outline = Outline.traced(height, self._widths(line, kind, height, width), closed=closed)
        removed = line.value(4, "number of walls left out", 0.0, least=0, most=2) if kind == "RECT_OPEN" else 0
        if removed:
            outline.radii = outline.areas / (width + (2 - removed) * outline.depths)
        if kind == "TRAPEZOIDAL":  # its sides may differ
            sides = sum(math.hypot(1, line.value(column, "side slope", 0.0)) for column in (4, 5))
            outline.radii = outline.areas / np.maximum(width + sides * outline.depths, 1e-12)
        return outline

    def _standard_size(self, line: Line, kind: str) -> Size:
        """An ellipse or an arch has a size code in its third figure, or in its first if it has no width."""
        height = line.value(2, "height", least=1e-4, most=1e4) * self._unit
        if kind not in SIZE_CODES:
            return scaled_size(kind, height, height)
        width = line.value(3, "width", 0.0, least=0, most=1e6) * self._unit
        column = 4 if width else 2
        if line.value(column, "size code", 0.0) <= 0:
            return scaled_size(kind, height, width)
        size = coded_size(kind, int(line.value(column, "size code", least=1, most=len(SIZE_CODES[kind]))))
        if width and not (
            math.isclose(height, size.height, rel_tol=0.05) and math.isclose(width, size.width, rel_tol=0.05)
        ):
            self._file.note(
                line,
                "as in SWMM, the size code counts and not the height and width. It stands for "
                f"{size.height / self._unit:.3g} by {size.width / self._unit:.3g}.",
            )
        return size

    def _widths(self, line: Line, kind: str, height: float, width: float) -> Callable[[Floats], Floats]:
        """The width as a function of the depth, for a shape that has a formula."""
        if kind == "TRAPEZOIDAL":
            flare = line.value(4, "left slope", 0.0, least=0) + line.value(5, "right slope", 0.0, least=0)
            if not width + flare:
                raise line.error("the trapezoid has no width. Give it a bottom or sloping sides.")
            return lambda y: width + flare * y
        if kind in ("RECT_ROUND", "MODBASKETHANDLE"):
            radius = max(line.value(4, "radius", 0.0) * self._unit, width / 2)
            rise = radius - math.sqrt(radius**2 - width**2 / 4)
            return lambda y: _chord(np.minimum(y if kind == "RECT_ROUND" else height - y, rise), radius)
        if kind == "POWER":
            power = 1 / line.value(4, "exponent", least=0.05)
        else:
            power = {"TRIANGULAR": 1.0, "PARABOLIC": 0.5}.get(kind, 0.0)
        return lambda y: width * (y / height) ** power

    def _custom(self, line: Line, height: float) -> Outline:
        _, x, y = self._tables.curve(line, 3, "SHAPE")
        if x[0] < 0 or x[0] >= 1 or y.min() < 0 or not y.max():
            raise line.error("its shape curve must have depths from 0 to 1, and widths that are not negative.")
        if x[0] > 0:
            x = np.append(0.0, x)
            y = np.append(0.0, y)
        depths = np.append(x[x < 1 - 1e-6], 1.0)
        widths = np.maximum(np.interp(depths, x, y), 1e-4 * y.max())
        return Outline.symmetric(depths * height, widths * height, closed=True)


def _filled_circle(diameter: float, filled: float) -> Outline:
    """A pipe with sediment. SWMM takes the wetted width of the sediment's surface at a greater depth than its own."""
    outline = Outline.traced(diameter - filled, lambda y: _chord(y + filled, diameter / 2), closed=True)
    true, taken = _chord(np.array([filled, 2 * filled * diameter / (diameter + filled)]), diameter / 2)
    outline.radii[1:] = outline.areas[1:] / (outline.areas[1:] / outline.radii[1:] + taken - true)
    return outline


def _chord(depths: Floats, radius: float) -> Floats:
    """The width of a circle at these depths."""
    return 2 * np.sqrt(np.maximum(depths * (2 * radius - depths), 0))
