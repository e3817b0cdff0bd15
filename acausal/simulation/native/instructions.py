"""Read the instructions of a CasADi function."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from acausal.simulation.native.library import CODES

_SAMPLED = 16  # instructions at each end, which are asked for one by one


def instructions_of(function: Any) -> NDArray[np.int32] | None:
    """A row for each: its operation, its target and its two arguments. None if any is not plain arithmetic.

    Asking for each takes 7 microseconds, and the serialised function holds them all as one table. That is no promise
    of CasADi's, so the table is found by its first rows and checked against its last.
    """
    count = function.n_instructions()
    if not function.is_a("SXFunction") or not count:
        return None
    letters = np.frombuffer(function.serialize().encode(), dtype=np.uint8) - ord("a")
    data = (letters[0:-1:2] | letters[1::2] << 4).tobytes()
    first, last = (_asked(function, span) for span in (range(count)[:_SAMPLED], range(count)[-_SAMPLED:]))
    if not first or not last or (start := data.rfind(first, 0, len(data) - 16 * count + len(first))) < 0:
        return None
    table = data[start : start + 16 * count]
    code = np.frombuffer(table, dtype=np.int32).reshape(count, 4)
    return code.copy() if table.endswith(last) and np.isin(code[:, 0], list(CODES.values())).all() else None


def _asked(function: Any, span: range) -> bytes | None:
    words: list[int] = []
    for k in span:
        op, to, given = function.instruction_id(k), function.instruction_output(k), function.instruction_input(k)
        if op not in CODES.values():
            return None
        if op == CODES["CONST"]:
            given = np.array([function.instruction_constant(k)]).view(np.int32).tolist()
        words += [op, to[0], given[0], to[1] if op == CODES["OUTPUT"] else given[-1]]
    return np.array(words, dtype=np.int32).tobytes()
