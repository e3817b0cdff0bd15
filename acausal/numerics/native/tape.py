"""A CasADi function as batches of like operations, with its derivatives if they are wanted."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.native.instructions import NUMBERS, Indices, Program, Tables
from acausal.numerics.native.library import Record, library

_STEADY, _VARYING, _SLOPE = range(3)  # the stages
_MOST_GROWTH = 12  # nodes, or entries of gradients, for each instruction


class Slopes(NamedTuple):
    """Of the first output in the inputs that vary: its entries, in the order of their columns."""

    rows: Indices
    columns: Indices
    places: Indices


class Tape(NamedTuple):
    """What depends on the last input alone is computed again only when that changes."""

    leaves: Floats
    input_ends: list[int]  # among the values
    batches: Indices
    stages: NDArray[np.int64]
    x: Indices
    y: Indices
    places: Indices  # of the outputs among the values
    output_ends: list[int]
    slopes: Slopes

    @classmethod
    def of(cls, function: Any, tables: Tables, *, slopes: bool = False) -> Tape | None:
        """None if there is no C code, or it cannot do this function."""
        if library() is None or (program := Program.of(function, tables)) is None:
            return None
        graph = _Graph(program)
        rows, columns, nodes = graph.differentiate(function.nnz_out(0) if slopes else 0)
        if graph.failed:
            return None
        place, batches, stages, x, y = graph.schedule()
        by_column = np.argsort(columns, kind="stable")
        found = Slopes(rows[by_column], columns[by_column], place[nodes[by_column]])
        outputs = place[graph.outputs]
        return cls(program.leaves, program.input_ends, batches, stages, x, y, outputs, program.output_ends, found)


class Machine(Record):
    """A tape at work on the present contents of some arrays."""

    def __init__(self, tape: Tape, *inputs: Floats) -> None:
        self._inputs = inputs  # the sources hold only their addresses
        values = np.pad(tape.leaves, (0, len(tape.x) - len(tape.leaves)))
        sources = [
            (array.ctypes.data, first, end - first, _STEADY if k == len(inputs) - 1 else _VARYING)
            for k, (array, (first, end)) in enumerate(zip(inputs, pairwise(tape.input_ends), strict=True))
        ]
        super().__init__(tape.batches, tape.stages, tape.x, tape.y, np.array(sources, np.int64), values, len(inputs), 0)

    def filler(self, places: Indices, out: Floats) -> Callable[[], None]:
        """A call that puts these of the values in `out`. The caller keeps all three alive."""
        return partial(library().run_tape, self.address, _VARYING, places.ctypes.data, len(out), out.ctypes.data)


class _Graph:
    def __init__(self, program: Program) -> None:
        self._c, code, self._leaves = library(), program.code, len(program.leaves)
        self._varying = program.input_ends[-2] - len(NUMBERS)
        room = self._leaves + _MOST_GROWTH * len(code)  # untouched zeros take no memory
        self._nodes, self._entries = np.zeros((room, 5), dtype=np.int32), np.zeros((room, 2), dtype=np.int32)
        self._nodes[len(NUMBERS) : program.input_ends[-2], 4] = _VARYING
        table = np.zeros(room + 1, dtype=np.int32)
        self._graph = Record(self._nodes, table, self._entries, self._leaves, room, len(table), 0, room, 0)
        self.outputs, registers = np.zeros(program.output_ends[-1], np.int32), np.zeros(program.registers, np.int32)
        self._c.trace(self._graph.address, code.ctypes.data, len(code), registers.ctypes.data, self.outputs.ctypes.data)
        self._needed_at = np.zeros(room, dtype=np.int8)
        self._need(self.outputs, _VARYING)

    @property
    def failed(self) -> bool:
        return bool(self._graph.words[-1])

    def _need(self, nodes: Indices, stage: int) -> None:
        self._c.mark(self._graph.address, nodes.ctypes.data, len(nodes), self._needed_at.ctypes.data, stage)

    def differentiate(self, count: int) -> tuple[Indices, Indices, Indices]:
        """The row, column and node of each slope of the first `count` outputs."""
        if not count:
            return (none := np.zeros(0, dtype=np.int32)), none, none
        gradients, rows = np.zeros((len(self._nodes), 3), dtype=np.int32), np.zeros((count, 3), dtype=np.int32)
        arrays = (array.ctypes.data for array in (self._needed_at, gradients, rows))
        self._c.differentiate(self._graph.address, self.outputs.ctypes.data, count, self._varying, *arrays)
        columns, nodes = self._entries[rows[0, 1] : rows[-1, 1] + rows[-1, 2]].T.copy()
        self._need(nodes, _SLOPE)
        return np.arange(count, dtype=np.int32).repeat(rows[:, 2]), columns, nodes

    def schedule(self) -> tuple[Indices, Indices, NDArray[np.int64], Indices, Indices]:
        """Where each node's value is kept, the batches, where each stage begins, and the places of the arguments."""
        leaves = self._leaves
        needed = leaves + np.flatnonzero(self._needed_at[leaves : self._graph.words[3]])
        op, x, y, depth, varies = self._nodes[needed].T
        keys = (varies * self._needed_at[needed]).astype(np.int64) << 40 | depth.astype(np.int64) << 8 | op
        keys = keys[order := np.argsort(keys, kind="stable")]
        place = np.arange(self._graph.words[3], dtype=np.int32)
        place[needed[order]] = np.arange(leaves, leaves + len(order))
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        batches = np.column_stack([keys[firsts] & 255, leaves + firsts, leaves + np.append(firsts, len(keys))[1:]])
        stages = np.searchsorted(keys[firsts] >> 40, np.arange(4)).astype(np.int64)
        x, y = (np.pad(place[of[order]], (leaves, 0)) for of in (x, y))
        return place, batches.astype(np.int32), stages, x, y
