"""Diagrams of how a model's parts are connected: one for the whole, and one for each kind of part that has parts."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

from acausal.compiler.frontend.flat_model import FlatModel, Instance
from acausal.language.expressions import Expr
from acausal.language.graph.traversal import symbols_in
from acausal.language.printing.html import disclosure, paragraph
from acausal.language.symbols import Kind, Var, base_of
from acausal.reports.layered_graph import Box, Line, diagram

_MOST_BOXES, _MOST_DIAGRAMS = 300, 30
_TAKES = re.compile(r"(^|\.)(in|inlet|inflow|influent|suction|upstream|p|a)s?(\[\d+\])?$")
_GIVES = re.compile(r"(^|\.)(out|outlet|outflow|effluent|overflow|discharge|downstream|n|b)s?(\[\d+\])?$")


class _Level:
    """The inside of one instance."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        self.parts: list[Instance] = []
        self.joints: list[list[tuple[Instance, str]]] = []  # each port with the part that it is in
        self.signals: list[tuple[Instance, str, Instance, str]] = []

    def html(self) -> str:
        boxes: dict[object, Box] = {part: Box(self._local(part.path), part.class_name) for part in self.parts}
        lines = list(
            {
                (line.start, line.end, line.is_signal): line
                for line in self._lines(boxes)
                if line.start is not line.end
            }.values()
        )
        if len(boxes) <= _MOST_BOXES:
            return diagram(list(boxes.values()), lines)
        neighbours = defaultdict(list)
        lines = [line for line in lines if not line.is_signal] or lines  # one signal may go to every part
        for start, end, *_ in lines:
            neighbours[start].append(end)
            neighbours[end].append(start)
        near = [max(neighbours, key=lambda box: len(neighbours[box]))] if lines else [*boxes.values()][:_MOST_BOXES]
        for box in near:
            near += [other for other in dict.fromkeys(neighbours[box]) if other not in near][: _MOST_BOXES - len(near)]
        kept = set(near)
        shown = diagram(near, [line for line in lines if line.start in kept and line.end in kept])
        count = sum(bool(box.kind) for box in near)
        return paragraph(f"Of {len(self.parts):,} parts, the {count} around the busiest junction are drawn.") + shown

    def _local(self, name: str) -> str:
        return name.removeprefix(f"{self.instance.path}.")

    def _lines(self, boxes: dict[object, Box]) -> Iterator[Line]:
        def box(part: Instance, name: str) -> Box:
            label = re.sub(r"\[\d+\]$", "[…]", self._local(name))
            return boxes[part] if part in boxes else boxes.setdefault(label, Box(label))

        for ports in self.joints:
            title = ", ".join(self._local(name) for _, name in ports[:12])
            # Ports have no direction, but their names mostly tell which way the drawing reads best.
            gives = [
                (bool(_GIVES.search(name)) - bool(_TAKES.search(name))) * (1 if part in boxes else -1)
                for part, name in ports
            ]
            neutral = -1 if 1 in gives else 1 if -1 in gives else 0
            ranks = [own or neutral or (-1 if k else 1) for k, own in enumerate(gives)]
            ends = [(box(*port), rank) for port, rank in zip(ports, ranks, strict=True)]
            if len(ends) == 2:
                (start, _), (end, _) = sorted(ends, key=lambda pair: -pair[1])
                yield Line(start, end, False, title)
            else:
                point = Box()
                boxes[point] = point
                yield from (Line(*((end, point) if rank > 0 else (point, end)), False, title) for end, rank in ends)
        for source, value, target, name in self.signals:
            yield Line(box(source, value), box(target, name), True, f"{self._local(value)} sets {self._local(name)}")


def wiring_html(flat: FlatModel) -> str:
    top, *others = _levels(flat)
    if not top.parts:
        inputs = [Box(flat.names[variable]) for variable in flat.variables if variable.kind is Kind.INPUT][:20]
        whole = Box(top.instance.class_name, "no parts")
        return diagram([*inputs, whole], [Line(box, whole, True, box.name) for box in inputs])
    kinds = {
        (level.instance.class_name, len(level.parts)): level
        for level in reversed(others)
        if level.joints or level.signals
    }
    inner = sorted(kinds.values(), key=lambda level: level.instance.path)[:_MOST_DIAGRAMS]
    key = paragraph("Solid lines join ports, and dashed arrows set inputs. Point at a line to see what it joins.")
    return key + top.html() + "".join(disclosure(f"Inside {level.instance}", level.html()) for level in inner)


def _levels(flat: FlatModel) -> list[_Level]:
    levels = {instance: _Level(instance) for instance in flat.instances}
    by_path = {instance.path: instance for instance in flat.instances}
    root = flat.instances[0]
    lineage = {root: [root]}
    for instance in sorted(flat.instances[1:], key=lambda instance: len(instance.path)):
        path = instance.path.rpartition(".")[0]
        while path not in by_path:
            path = path.rpartition(".")[0]
        lineage[instance] = [*lineage[by_path[path]], instance]
    for instance in flat.instances[1:]:
        levels[lineage[instance][-2]].parts.append(instance)

    def seen_from(holder: Instance, home: Instance) -> Instance:
        depth = len(lineage[holder])
        line = lineage[home]
        return line[depth] if len(line) > depth and line[depth - 1] is holder else holder

    for ports, origin in flat.connections:
        places = [flat.ports[port] for port in ports]
        if len(places) > 1:
            levels[origin.instance].joints.append([(seen_from(origin.instance, at), name) for name, at in places])
    for target, value in (sides for equation in flat.equations for sides in (equation.written, equation.written[::-1])):
        if not (isinstance(target, Var) and target.kind is Kind.INPUT and isinstance(value, Expr)):
            continue
        for source in (symbol for symbol in map(base_of, symbols_in(value)) if isinstance(symbol, Var)):
            start, end = flat.homes[source], flat.homes[target]
            holder = [ours for ours, theirs in zip(lineage[start], lineage[end], strict=False) if ours is theirs][-1]
            # An equation between two inputs is met from both sides, and is drawn only from the outer one.
            joins_inputs = value is source and source.kind is Kind.INPUT
            if end is not holder and (start is holder or not joins_inputs):
                names = flat.names[source], flat.names[target]
                levels[holder].signals.append((seen_from(holder, start), names[0], seen_from(holder, end), names[1]))
    return list(levels.values())
