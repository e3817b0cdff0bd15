"""A CasADi function as a tape: batches of like operations that evaluate.c runs, with its Jacobian if that is wanted.

CasADi's own code generation does not serve, since it needs a compiler, and seconds of it, for every model.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from acausal.language.units import Floats
from acausal.numerics.native.instructions import NUMBERS, Indices, Instructions, Tables
from acausal.numerics.native.library import CStruct, library

# The phases of a tape, as in native.h: what depends on the last input alone, the other values, and the Jacobian.
_STEADY, _VARYING, _JACOBIAN = range(3)
_MOST_GROWTH = 12  # nodes, or entries of gradients, for each instruction

# The structs of trace.c, as rows of 32-bit integers.
_NODE_FIELDS = 5  # op, x, y, depth, phase
_ENTRY_FIELDS = 2  # column, node
_GRADIENT_FIELDS = 3  # factor, first, count

# Nodes are sorted by one integer, which holds their phase, their depth and their operation.
_PHASE_SHIFT = 40
_DEPTH_SHIFT = 8
_OPERATION_MASK = 255


class TapeJacobian(NamedTuple):
    """The entries of the first output's Jacobian in all inputs but the last, in the order of their columns."""

    rows: Indices
    columns: Indices
    places: Indices  # among the values


class Tape(NamedTuple):
    """How to compute one vector of values. What depends on the last input alone is redone only when that changes."""

    leaves: Floats  # the first values: numbers, inputs, constants and tables
    input_ends: list[int]  # among the values
    batches: Indices  # each row is an operation, and the first and the end of the values that it computes
    phase_starts: NDArray[np.int64]  # among the batches
    x: Indices  # for each value, the place of its first argument
    y: Indices  # and of its second
    places: Indices  # of the outputs among the values
    output_ends: list[int]  # among `places`
    jacobian: TapeJacobian

    @classmethod
    def of(cls, function: Any, tables: Tables, *, jacobian: bool = False) -> Tape | None:
        """None if there is no C code, or it cannot do this function."""
        instructions = None if library() is None else Instructions.of(function, tables)
        if instructions is None:
            return None
        graph = _TracedGraph(instructions)
        rows, columns, nodes = graph.differentiate(function.nnz_out(0) if jacobian else 0)
        if graph.failed:
            return None
        schedule = graph.schedule()
        by_column = np.argsort(columns, kind="stable")
        return cls(
            leaves=instructions.leaves,
            input_ends=instructions.input_ends,
            batches=schedule.batches,
            phase_starts=schedule.phase_starts,
            x=schedule.x,
            y=schedule.y,
            places=schedule.place_of[graph.outputs],
            output_ends=instructions.output_ends,
            jacobian=TapeJacobian(rows[by_column], columns[by_column], schedule.place_of[nodes[by_column]]),
        )


class Machine(CStruct):
    """A tape at work on the present contents of some arrays: `Machine` in evaluate.c."""

    def __init__(self, tape: Tape, *inputs: Floats) -> None:
        self._inputs = inputs  # the sources hold only their addresses
        self._filled: list[tuple[Indices, Floats]] = []
        sources = [
            (array.ctypes.data, first, end - first, _STEADY if k == len(inputs) - 1 else _VARYING)
            for k, (array, (first, end)) in enumerate(zip(inputs, pairwise(tape.input_ends), strict=True))
        ]
        super().__init__(
            batches=tape.batches,
            phase_starts=tape.phase_starts,
            x=tape.x,
            y=tape.y,
            sources=np.array(sources, np.int64),
            values=np.pad(tape.leaves, (0, len(tape.x) - len(tape.leaves))),
            source_count=len(inputs),
            phases_done=0,
        )

    def filler(self, places: Indices, out: Floats) -> Callable[[], None]:
        """A call that puts the values at `places` in `out`. The caller keeps the machine alive."""
        self._filled.append((places, out))  # the call holds only their addresses
        return partial(library().run_tape, self.address, _VARYING, places.ctypes.data, len(out), out.ctypes.data)


class _BatchSchedule(NamedTuple):
    """The order in which a graph's nodes are computed. The other fields are those of `Tape`."""

    place_of: Indices  # each node, among the values
    batches: Indices
    phase_starts: NDArray[np.int64]
    x: Indices
    y: Indices


class _TracedGraph:
    """The expression graph that trace.c builds and differentiates, in memory that this owns."""

    def __init__(self, instructions: Instructions) -> None:
        code = instructions.code
        varying_end = instructions.input_ends[-2]
        self._native = library()
        self._leaf_count = len(instructions.leaves)
        self._varying_count = varying_end - len(NUMBERS)
        capacity = self._leaf_count + _MOST_GROWTH * len(code)  # untouched zeros take no memory
        self._nodes = np.zeros((capacity, _NODE_FIELDS), dtype=np.int32)
        self._entries = np.zeros((capacity, _ENTRY_FIELDS), dtype=np.int32)
        *_, phases = self._nodes.T
        phases[len(NUMBERS) : varying_end] = _VARYING
        self._graph = CStruct(
            nodes=self._nodes,
            table=np.zeros(capacity + 1, dtype=np.int32),
            entries=self._entries,
            node_count=self._leaf_count,
            node_capacity=capacity,
            table_size=capacity + 1,
            entry_count=0,
            entry_capacity=capacity,
            failed=0,
        )
        self.outputs = np.zeros(instructions.output_ends[-1], np.int32)  # the node of each
        registers = np.zeros(instructions.registers, np.int32)
        self._native.trace(
            self._graph.address, code.ctypes.data, len(code), registers.ctypes.data, self.outputs.ctypes.data
        )
        self._needed_in = np.zeros(capacity, dtype=np.int8)  # the first phase that needs each node, or 0 if none does
        self._mark_needed(self.outputs, _VARYING)

    @property
    def failed(self) -> bool:
        return bool(self._graph["failed"])

    def _mark_needed(self, nodes: Indices, phase: int) -> None:
        self._native.mark(self._graph.address, nodes.ctypes.data, len(nodes), self._needed_in.ctypes.data, phase)

    def differentiate(self, count: int) -> tuple[Indices, Indices, Indices]:
        """The row, column and node of each entry of the Jacobian of the first `count` outputs."""
        if not count:
            none = np.zeros(0, dtype=np.int32)
            return none, none, none
        of_nodes = np.zeros((len(self._nodes), _GRADIENT_FIELDS), dtype=np.int32)
        of_outputs = np.zeros((count, _GRADIENT_FIELDS), dtype=np.int32)
        arrays = (array.ctypes.data for array in (self._needed_in, of_nodes, of_outputs))
        self._native.differentiate(self._graph.address, self.outputs.ctypes.data, count, self._varying_count, *arrays)
        _, firsts, counts = of_outputs.T
        columns, nodes = self._entries[firsts[0] : firsts[-1] + counts[-1]].T.copy()
        self._mark_needed(nodes, _JACOBIAN)
        return np.arange(count, dtype=np.int32).repeat(counts), columns, nodes

    def schedule(self) -> _BatchSchedule:
        """Sort the needed nodes by phase, depth and operation. Those that agree in all three make a batch."""
        leaves = self._leaf_count
        node_count = self._graph["node_count"]
        needed = leaves + np.flatnonzero(self._needed_in[leaves:node_count])
        op, x, y, depth, varies = self._nodes[needed].T
        phase = varies * self._needed_in[needed]
        keys = phase.astype(np.int64) << _PHASE_SHIFT | depth.astype(np.int64) << _DEPTH_SHIFT | op
        order = np.argsort(keys, kind="stable")
        keys = keys[order]
        place_of = np.arange(node_count, dtype=np.int32)
        place_of[needed[order]] = np.arange(leaves, leaves + len(order))
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        ends = np.append(firsts, len(keys))[1:]
        batches = np.column_stack([keys[firsts] & _OPERATION_MASK, leaves + firsts, leaves + ends])
        return _BatchSchedule(
            place_of=place_of,
            batches=batches.astype(np.int32),
            phase_starts=np.searchsorted(keys[firsts] >> _PHASE_SHIFT, np.arange(_JACOBIAN + 2)).astype(np.int64),
            x=np.pad(place_of[x[order]], (leaves, 0)),
            y=np.pad(place_of[y[order]], (leaves, 0)),
        )
