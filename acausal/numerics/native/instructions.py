"""Read a CasADi function as the instructions that trace.c takes."""

from __future__ import annotations

import re
from collections.abc import Mapping
from itertools import accumulate
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from acausal.language.symbols import Knots
from acausal.language.units import Floats
from acausal.numerics.native.library import CODES

Indices: TypeAlias = NDArray[np.int32]
Tables: TypeAlias = Mapping[str, Knots]  # by the name of the interpolant
NUMBERS = (0.0, 1.0, -1.0, 0.5)  # as trace.c names them

_FIELDS = 4  # of an instruction, each a 32-bit integer
_INSTRUCTION_BYTES = 4 * _FIELDS
_SAMPLED = 16  # instructions at each end of a function, which are asked for one by one


class Instructions(NamedTuple):
    """A function as a program for a register machine.

    Each row of `code` is an operation, its target and its two arguments, which are registers. The program loads
    from one vector of `leaves`: some numbers, the inputs, the constants and the tables. It stores in another.
    """

    code: Indices
    registers: int
    leaves: Floats
    input_ends: list[int]  # among the leaves
    output_ends: list[int]

    @classmethod
    def of(cls, function: Any, tables: Tables) -> Instructions | None:
        """None if the function does more than arithmetic and looking up in these tables."""
        code = _casadi_code(function)
        if code is None:
            return None
        op, target, x, y = code.T
        if not np.isin(op, list(CODES.values())).all():
            return None
        input_ends = list(accumulate(map(function.nnz_in, range(function.n_in())), initial=len(NUMBERS)))
        output_ends = list(accumulate(map(function.nnz_out, range(function.n_out())), initial=0))

        # CasADi names an input or an output by its number and an offset.
        loads = np.flatnonzero(op == CODES["INPUT"])
        x[loads] = np.array(input_ends)[x[loads]] + y[loads]
        stores = np.flatnonzero(op == CODES["OUTPUT"])
        target[stores] = np.array(output_ends)[target[stores]] + y[stores]

        # It keeps a constant in the place of the two arguments. Each distinct one becomes a leaf.
        constants = np.flatnonzero(op == CODES["CONST"])
        bits, which = np.unique(code[constants, 2:].view(np.int64).ravel(), return_inverse=True)
        op[constants] = CODES["INPUT"]
        x[constants] = input_ends[-1] + which

        leaves = np.concatenate([NUMBERS, np.zeros(input_ends[-1] - len(NUMBERS)), bits.view(np.float64)])
        instructions = cls(code, function.sz_w() + 1, leaves, input_ends, output_ends)  # with one spare register
        calls = np.flatnonzero(op == CODES["CALL"]).tolist()
        return _with_lookups(instructions, calls, function, tables) if calls else instructions


def _with_lookups(instructions: Instructions, calls: list[int], function: Any, tables: Tables) -> Instructions | None:
    """Replace each call, which must be to a table or to its slope times a rate. A table is its length, x and y."""
    code = instructions.code
    nodes = function.instructions_sx()
    packed = [np.concatenate([[len(knots.x)], knots.x, knots.y]) for knots in tables.values()]
    leaf_of = dict(zip(tables, accumulate(map(len, packed), initial=len(instructions.leaves)), strict=False))
    spare = instructions.registers - 1
    slope_lookups = {}  # by the instruction that each must precede
    for k in calls:
        name = nodes[k].which_function().name().removeprefix("fwd1_wrap_")
        if name not in tables:
            return None
        (target,) = function.instruction_output(k)
        x, *rate = function.instruction_input(k)
        if rate:
            slope_lookups[k] = (CODES["LOOKUP_SLOPE"], spare, x, leaf_of[name])
            code[k] = (CODES["MUL"], target, spare, *rate)
        else:
            code[k] = (CODES["LOOKUP"], target, x, leaf_of[name])
    if slope_lookups:
        code = np.insert(code, list(slope_lookups), list(slope_lookups.values()), axis=0)
    return instructions._replace(code=code, leaves=np.concatenate([instructions.leaves, *packed]))


def _casadi_code(function: Any) -> Indices | None:
    """CasADi's own instructions. Asking for each takes 7 microseconds, but the serialized function has them in a row.

    That is no promise of CasADi's, so the array is found by its first rows and checked against its last.
    """
    rows = range(function.n_instructions())
    if not rows:
        return None
    nibbles = np.frombuffer(function.serialize().encode(), dtype=np.uint8) - ord("a")
    data = (nibbles[0:-1:2] | nibbles[1::2] << 4).tobytes()
    head, tail = rows[:_SAMPLED], rows[-_SAMPLED:]
    tail_pattern = _byte_pattern(function, tail)
    for found in _byte_pattern(function, head).finditer(data):
        if tail_pattern.match(data, found.start() + _INSTRUCTION_BYTES * tail.start):
            return np.frombuffer(data, np.int32, _FIELDS * len(rows), found.start()).reshape(-1, _FIELDS).copy()
    return None


def _byte_pattern(function: Any, rows: range) -> re.Pattern[bytes]:
    """What these instructions look like in the serialized function. Of a call, only the operation is known."""
    parts = []
    for k in rows:
        op = function.instruction_id(k)
        fields = [op]
        if op != CODES["CALL"]:
            targets = function.instruction_output(k)
            arguments = function.instruction_input(k)
            if op == CODES["CONST"]:
                arguments = np.array([function.instruction_constant(k)]).view(np.int32).tolist()
            fields += [targets[0], arguments[0], targets[1] if op == CODES["OUTPUT"] else arguments[-1]]
        parts.append(re.escape(np.array(fields, dtype=np.int32).tobytes()) + b"...." * (_FIELDS - len(fields)))
    return re.compile(b"".join(parts), re.DOTALL)
