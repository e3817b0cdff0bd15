"""Draw a graph as SVG, in layers from top to bottom (Sugiyama, Tagawa and Toda, 1981).

Graphviz would do this, but it is a program that pip cannot install.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from html import escape
from itertools import pairwise
from typing import NamedTuple

import numpy as np

_HEIGHT = 36  # pixels, of a part's box
_GAP = 16  # pixels between boxes
_LETTER = 7.0  # pixels
_LONGEST_LABEL = 28  # letters
_SWEEPS = 12  # down and up through the layers, by the barycentre method
_WATER, _SIGNAL = "#2b7bb0", "#c06a1b"


@dataclass(eq=False)
class Box:
    """A part, or without a `kind` a port or an input of the whole. Without a `name` it is a point where lines meet."""

    name: str = ""
    kind: str = ""
    x: float = 0.0
    layer: int = 0
    above: list[Box] = field(default_factory=list)
    below: list[Box] = field(default_factory=list)

    @property
    def width(self) -> float:
        return _LETTER * min(max(len(self.name), 0.85 * len(self.kind)), _LONGEST_LABEL) + 16 if self.name else 0.0

    @property
    def height(self) -> float:
        if self.kind:
            return _HEIGHT
        return 22 if self.name else 0


class Line(NamedTuple):
    """A connection of ports, or a signal. `title` shows when the reader points at it."""

    start: Box
    end: Box
    is_signal: bool
    title: str


def diagram(boxes: Sequence[Box], lines: Sequence[Line]) -> str:
    routes = _routes(boxes, lines)
    layers: list[list[Box]] = [[] for _ in range(1 + max(box.layer for box in boxes))]
    for box in dict.fromkeys([*(box for route in routes for box in route), *boxes]):
        layers[box.layer].append(box)
    _spread(layers)
    heights = [max((box.height for box in layer), default=0) for layer in layers]
    middles = (np.cumsum(heights) - np.divide(heights, 2) + 26 * np.arange(len(layers)) + 4).tolist()
    left = min(box.x - box.width / 2 for layer in layers for box in layer) - 8
    width = max(box.x + box.width / 2 for layer in layers for box in layer) + 8 - left
    height = middles[-1] + _HEIGHT / 2 + 4
    shapes = [_line(line, route, middles, heights) for line, route in zip(lines, routes, strict=True)]
    shapes += [_box(box, middles[box.layer]) for box in boxes]
    return (
        f'<div style="overflow:auto;max-height:70rem"><svg role="img" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="{left:.0f} 0 {width:.0f} {height:.0f}" font-family="sans-serif" text-anchor="middle" '
        f'style="background:#fff;height:auto;max-width:max(100%,{0.6 * width:.0f}px)">\n'
        + "\n".join(shapes)
        + "</svg></div>"
    )


def _downstream_order(boxes: Sequence[Box], lines: Sequence[Line]) -> list[Box]:
    """An order that most lines follow: that of a depth-first search, reversed."""
    following = defaultdict(list)
    ends = {line.end for line in lines}
    for line in sorted(lines, key=lambda line: line.is_signal):
        following[line.start].append(line.end)
    done: list[Box] = []
    seen: set[Box] = set()
    path = [(Box(), iter(sorted(boxes, key=lambda box: box in ends)))]
    while path:
        if (box := next((box for box in path[-1][1] if box not in seen), None)) is None:
            done.append(path.pop()[0])
        else:
            seen.add(box)
            path.append((box, iter(following[box])))
    return done[-2::-1]


def _routes(boxes: Sequence[Box], lines: Sequence[Line]) -> list[list[Box]]:
    """Give each box its layer, and each line a point in every layer that it passes, from the top."""
    order = _downstream_order(boxes, lines)
    place = {box: k for k, box in enumerate(order)}
    pairs = [sorted((line.start, line.end), key=place.__getitem__) for line in lines]
    ups, downs = defaultdict(list), defaultdict(list)
    for upper, lower in pairs:
        ups[lower].append(upper)
        downs[upper].append(lower)
    for box in order:
        box.layer = max((upper.layer + 1 for upper in ups[box]), default=0)
    for box in reversed(order):  # a source sits just above what it feeds
        if len(downs[box]) > len(ups[box]):
            box.layer = min(lower.layer for lower in downs[box]) - 1
    routes = [[upper, *(Box(layer=k) for k in range(upper.layer + 1, lower.layer)), lower] for upper, lower in pairs]
    for upper, lower in (pair for route in routes for pair in pairwise(route)):
        upper.below.append(lower)
        lower.above.append(upper)
    return routes


def _spread(layers: list[list[Box]]) -> None:
    """Move each box towards its neighbours, as far as those beside it allow."""
    from scipy.optimize import isotonic_regression  # slow to load

    for sweep in range(_SWEEPS):
        for layer in filter(None, layers[:: -1 if sweep % 2 else 1]):
            wanted = {}
            for box in layer:
                near = box.above + box.below if sweep >= _SWEEPS - 4 else box.below if sweep % 2 else box.above
                wanted[box] = sum(other.x for other in near) / len(near) if near else box.x
            layer.sort(key=wanted.__getitem__)
            widths = np.array([box.width + _GAP for box in layer])
            packed = np.cumsum(widths) - widths / 2
            places = isotonic_regression([wanted[box] for box in layer] - packed).x + packed
            for box, x in zip(layer, places.tolist(), strict=True):
                box.x = x


def _line(line: Line, route: list[Box], middles: list[float], heights: list[float]) -> str:
    top, bottom = (middles[box.layer] + side * box.height / 2 for box, side in ((route[0], 1), (route[-1], -1)))
    path = f"M{route[0].x:.0f} {top:.0f}"
    for upper, lower in pairwise(route):  # it bends only between the layers, so that it passes behind no box
        start, end = (middles[box.layer] + side * heights[box.layer] / 2 for box, side in ((upper, 1), (lower, -1)))
        bend = (start + end) / 2
        path += f"V{start:.0f}C{upper.x:.0f} {bend:.0f} {lower.x:.0f} {bend:.0f} {lower.x:.0f} {end:.0f}"
    stroke = f'stroke="{_SIGNAL}" stroke-dasharray="4 3"' if line.is_signal else f'stroke="{_WATER}" stroke-width="2"'
    tip, back = (bottom, -7) if line.end is route[-1] else (top, 7)
    arrow = f'<path d="M{line.end.x:.0f} {tip:.0f}l-4 {back}h8z" fill="{_SIGNAL}"/>' if line.is_signal else ""
    return f'<path d="{path}V{bottom:.0f}" fill="none" {stroke}><title>{escape(line.title)}</title></path>{arrow}'


def _box(box: Box, y: float) -> str:
    if not box.name:
        return f'<circle cx="{box.x:.0f}" cy="{y:.0f}" r="4" fill="{_WATER}"/>'

    def label(text: str, offset: int, style: str) -> str:
        shown = text if len(text) <= _LONGEST_LABEL else f"{text[: _LONGEST_LABEL - 1]}…"
        return f'<text x="{box.x:.0f}" y="{y + offset:.0f}" {style}>{escape(shown)}</text>' if text else ""

    return (
        f'<g><title>{escape(f"{box.name} {box.kind}")}</title><rect x="{box.x - box.width / 2:.0f}" '
        f'y="{y - box.height / 2:.0f}" width="{box.width:.0f}" height="{box.height}" rx="{4 if box.kind else 11}" '
        f'fill="{"#eaf3f9" if box.kind else "#fff"}" stroke="#5f7d92"/>'
        + label(box.name, -2 if box.kind else 4, 'font-size="12" fill="#1c2733"')
        + label(box.kind, 12, 'font-size="10" fill="#566775"')
        + "</g>"
    )
