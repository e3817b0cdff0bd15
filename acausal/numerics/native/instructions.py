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
_SAMPLED = 16  # instructions at each end, which are asked for one by one


class Program(NamedTuple):
    """Each row of `code` is an operation, its target and its two arguments, which are registers.

    It loads from one vector of `leaves`: some numbers, the inputs, the constants and the tables. It stores in another.
    """

    code: Indices
    registers: int
    leaves: Floats
    input_ends: list[int]
    output_ends: list[int]

    @classmethod
    def of(cls, function: Any, tables: Tables) -> Program | None:
        """None if the function does more than arithmetic and looking up in these tables."""
        if (code := _instructions(function)) is None or not np.isin(code[:, 0], list(CODES.values())).all():
            return None
        input_ends = list(accumulate(map(function.nnz_in, range(function.n_in())), initial=len(NUMBERS)))
        output_ends = list(accumulate(map(function.nnz_out, range(function.n_out())), initial=0))
        loads, stores, constants = (np.flatnonzero(code[:, 0] == CODES[name]) for name in ("INPUT", "OUTPUT", "CONST"))
        bits, which = np.unique(code[constants, 2:].view(np.int64).ravel(), return_inverse=True)
        code[loads, 2] = np.array(input_ends)[code[loads, 2]] + code[loads, 3]
        code[stores, 1] = np.array(output_ends)[code[stores, 1]] + code[stores, 3]
        code[constants, 0], code[constants, 2] = CODES["INPUT"], input_ends[-1] + which
        leaves = np.concatenate([NUMBERS, np.zeros(input_ends[-1] - len(NUMBERS)), bits.view(np.float64)])
        program = cls(code, function.sz_w() + 1, leaves, input_ends, output_ends)
        return program._with_lookups(function, tables) if CODES["CALL"] in code[:, 0] else program

    def _with_lookups(self, function: Any, tables: Tables) -> Program | None:
        """A call is to a table, or to its slope times a rate. A table is its length, its x and its y."""
        calls, nodes = np.flatnonzero(self.code[:, 0] == CODES["CALL"]), function.instructions_sx()
        packed = [np.concatenate([[len(knots.x)], knots.x, knots.y]) for knots in tables.values()]
        leaf_of = dict(zip(tables, accumulate(map(len, packed), initial=len(self.leaves)), strict=False))
        spare, places, slopes = self.registers - 1, [], []
        for k in calls.tolist():
            name = nodes[k].which_function().name().removeprefix("fwd1_wrap_")
            if name not in tables:
                return None
            (to,), (x, *rate) = function.instruction_output(k), function.instruction_input(k)
            self.code[k] = (CODES["MUL"], to, spare, *rate) if rate else (CODES["LOOKUP"], to, x, leaf_of[name])
            if rate:
                places.append(k)
                slopes.append((CODES["LOOKUP_SLOPE"], spare, x, leaf_of[name]))
        code = np.insert(self.code, places, slopes, axis=0) if places else self.code
        return self._replace(code=code, leaves=np.concatenate([self.leaves, *packed]))


def _instructions(function: Any) -> Indices | None:
    """Asking for each takes 7 microseconds, and the serialised function holds them all in one array.

    That is no promise of CasADi's, so the array is found by its first rows and checked against its last.
    """
    rows = range(function.n_instructions())
    letters = np.frombuffer(function.serialize().encode(), dtype=np.uint8) - ord("a")
    data = (letters[0:-1:2] | letters[1::2] << 4).tobytes()
    first, last = (_pattern(function, part) for part in (rows[:_SAMPLED], rows[-_SAMPLED:]))
    for found in first.finditer(data) if rows else ():
        if last.match(data, found.start() + 16 * rows[-_SAMPLED:].start):
            return np.frombuffer(data, np.int32, 4 * len(rows), found.start()).reshape(-1, 4).copy()
    return None


def _pattern(function: Any, rows: range) -> re.Pattern[bytes]:
    parts = []
    for k in rows:
        words = [op := function.instruction_id(k)]
        if op != CODES["CALL"]:
            to, given = function.instruction_output(k), function.instruction_input(k)
            if op == CODES["CONST"]:
                given = np.array([function.instruction_constant(k)]).view(np.int32).tolist()
            words += [to[0], given[0], to[1] if op == CODES["OUTPUT"] else given[-1]]
        parts.append(re.escape(np.array(words, dtype=np.int32).tobytes()) + b"...." * (4 - len(words)))
    return re.compile(b"".join(parts), re.DOTALL)
