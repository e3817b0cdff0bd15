"""[XSECTIONS]: SWMM's shapes as outlines."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from acausal import Floats
from acausal.library.swmm.options import Options
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.tables import Tables
from acausal.library.swmm.transects import Transect, read_transects
from acausal.library.water import Outline


class _Standard(NamedTuple):
    """The full area, the full hydraulic radius and the greatest width of a standard shape of height 1.

    The figures are from the SWMM Reference Manual, volume II.
    """

    area: float
    radius: float
    width: float


_STANDARD = {
    "EGG": _Standard(0.5105, 0.1931, 2 / 3),
    "HORSESHOE": _Standard(0.8293, 0.2538, 1.0),
    "BASKETHANDLE": _Standard(0.7862, 0.2464, 0.944),
    "GOTHIC": _Standard(0.6554, 0.2269, 0.84),
    "CATENARY": _Standard(0.70277, 0.23172, 0.9),
    "SEMIELLIPTICAL": _Standard(0.785, 0.242, 1.0),
    "SEMICIRCULAR": _Standard(1.2697, 0.2946, 1.64),
    "ARCH": _Standard(0.7879, 0.2991, 1.0),
}
# Their widths, in thousandths of the greatest, at even depths between the invert and the crown.
_WIDTHS = {
    "EGG": "325 427 508 582 642 696 746 791 836 866 896 926 956 970 985 1000 985 970 940 896 836 764 642 310",
    "HORSESHOE": "588 877 890 903 916 928 941 954 967 980 993 999 999 993 980 960 933 898 854 800 733 650 543 392",
    "BASKETHANDLE": "490 667 820 930 1000 1000 1000 997 994 988 982 967 948 928 904"
    " 874 842 798 750 697 637 567 467 342",
    "GOTHIC": "286 643 762 833 905 952 976 976 1000 1000 976 976 952 905 833 762 667 524 357",
    "CATENARY": "667 822 911 978 1000 1000 989 978 956 933 889 844 800 756 700 633 556 444 333",
    "SEMIELLIPTICAL": "700 980 1000 1000 1000 990 980 960 940 910 880 840 800 750 700 640 560 460 340",
    "SEMICIRCULAR": "549 854 1000 1000 994 988 976 963 945 921 890 854 817 768 707 646 573 476 335",
    "ARCH": "627 852 924 965 985 996 999 992 981 968 952 931 910 886 859 828 792 753 707 654 595 523 436 320",
}
# Of standard elliptical pipe that is full, for a minor axis of 1.
_ELLIPSE_AREA = 1.2692
_ELLIPSE_RADIUS = 0.3061
_OTHERS = [
    "CIRCULAR", "FORCE_MAIN", "FILLED_CIRCULAR", "RECT_CLOSED", "RECT_OPEN", "TRAPEZOIDAL", "TRIANGULAR", "PARABOLIC",
    "POWER", "RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE", "HORIZ_ELLIPSE", "VERT_ELLIPSE", "CUSTOM", "IRREGULAR",
    "STREET", "DUMMY",
]  # fmt: skip


class Shapes:
    """The cross-sections of a file's links."""

    def __init__(self, file: InputFile, options: Options, tables: Tables) -> None:
        self._file = file
        self._unit = options.length
        self._tables = tables
        self.lines: Names[Line] = Names("cross-section for the link")
        for line in file["XSECTIONS"]:
            self.lines.add(line, line)
        self.transects: Names[Transect] = read_transects(file, options.length)
        self._outlines: dict[tuple[str, ...], Outline] = {}

    @staticmethod
    def kind(line: Line) -> str:
        return line.choice(1, "shape", [*_OTHERS, *_STANDARD])

    def outline(self, line: Line) -> Outline:
        """The outline of a line of [XSECTIONS]. Links of one shape and size share it."""
        key = tuple(line.words[1:6])
        if key not in self._outlines:
            self._outlines[key] = self._outline(line, self.kind(line))
        return self._outlines[key]

    def _outline(self, line: Line, kind: str) -> Outline:
        if kind == "STREET":
            self._file.refuse(line, "a street's cross-section")
        if kind == "IRREGULAR":
            return self.transects.find(line, 2).outline
        height = line.value(2, "height", least=1e-4, most=1e4) * self._unit
        if kind in ("CIRCULAR", "FORCE_MAIN"):
            return Outline.circle(height)
        if kind == "FILLED_CIRCULAR":
            filled = line.value(3, "depth of sediment", least=0, most=0.99 * height / self._unit) * self._unit
            return Outline.traced(height - filled, lambda y: _chord(y + filled, height / 2), closed=True)
        if kind == "CUSTOM":
            return self._custom(line, height)
        if kind in _STANDARD and kind != "ARCH":
            return _standard(kind, height, height)
        if kind.endswith(("ARCH", "ELLIPSE")) and not line.value(3, "width", 0.0):
            self._file.refuse(line, "a size code without its height and width")
        width = line.value(3, "width", least=0 if kind == "TRAPEZOIDAL" else 1e-4, most=1e6) * self._unit
        if kind == "ARCH":
            return _standard(kind, height, width)
        if kind.endswith("ELLIPSE"):
            minor = height if kind == "HORIZ_ELLIPSE" else width
            ellipse = Outline.traced(height, lambda y: _chord(y, height / 2) * width / height, closed=True)
            return _fitted(ellipse, _ELLIPSE_AREA * minor**2, _ELLIPSE_RADIUS * minor)
        closed = kind in ("RECT_CLOSED", "RECT_TRIANGULAR", "RECT_ROUND", "MODBASKETHANDLE")
        outline = Outline.traced(height, self._widths(line, kind, height, width), closed=closed)
        removed = line.value(4, "number of walls left out", 0.0, least=0, most=2) if kind == "RECT_OPEN" else 0
        if removed:
            outline.radii = outline.areas / (width + (2 - removed) * outline.depths)
        return outline

    def _widths(self, line: Line, kind: str, height: float, width: float) -> Callable[[Floats], Floats]:
        """The width as a function of the depth, for a shape that has a formula."""
        if kind == "TRAPEZOIDAL":
            flare = line.value(4, "left slope", 0.0, least=0) + line.value(5, "right slope", 0.0, least=0)
            if not width + flare:
                raise line.error("the trapezoid has no width. Give it a bottom or sloping sides.")
            return lambda y: width + flare * y
        if kind == "RECT_TRIANGULAR":
            rise = line.size(4, "height of the triangle") * self._unit
            return lambda y: width * np.minimum(y / rise, 1)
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


def _chord(depths: Floats, radius: float) -> Floats:
    """The width of a circle at these depths."""
    return 2 * np.sqrt(np.maximum(depths * (2 * radius - depths), 0))


def _standard(kind: str, height: float, breadth: float) -> Outline:
    shape = _STANDARD[kind]
    widths = np.array([0, *_WIDTHS[kind].split(), 0], dtype=float) / 1000 * shape.width * breadth
    outline = Outline.symmetric(np.linspace(0, height, len(widths)), widths, closed=True)
    return _fitted(outline, shape.area * height * breadth, shape.radius * height)


def _fitted(outline: Outline, area: float, radius: float) -> Outline:
    """The outline, scaled to the published area and hydraulic radius when full."""
    widen = area / outline.areas[-1]
    deepen = radius / outline.radii[-1]
    return Outline(outline.depths, outline.widths * widen, outline.areas * widen, outline.radii * deepen, closed=True)
