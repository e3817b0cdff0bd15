"""Write constants as C. Whatever the user has named or described goes only into escaped string literals."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from acausal.numerics.native.tape import Tape

_ON_A_LINE = 16  # numbers
_LONGEST_TEXT = 1500  # characters; the FMU's messages have room for no more
_ESCAPED = {byte: f"\\{byte:03o}" for byte in range(256) if not 32 <= byte < 127} | {ord("\n"): "\\n"}
_ESCAPED |= {ord(mark): f"\\{mark}" for mark in '"\\?'}  # two question marks could begin a trigraph


def number(value: float) -> str:
    """It reads back as the same double."""
    if math.isfinite(value):
        return repr(float(value))
    return "NAN" if math.isnan(value) else "INFINITY" if value > 0 else "-INFINITY"


def text(value: str) -> str:
    """A string literal, in UTF-8."""
    return '"' + value[:_LONGEST_TEXT].encode(errors="replace").decode("latin-1").translate(_ESCAPED) + '"'


def struct(**fields: Any) -> str:
    """An initializer, by the names of its fields. A string is taken as C."""
    lines = (f".{name} = {_literal(value)}," for name, value in fields.items())
    return "{\n" + "".join(f"    {line}\n" for line in "\n".join(lines).split("\n")) + "}"


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, list):
        return "{" + ", ".join(map(_literal, value)) + "}"
    return number(value) if isinstance(value, float) else str(int(value))


class CSource:
    """The definitions of one file. Each method adds one, and returns the C that refers to it."""

    def __init__(self) -> None:
        self.definitions: list[str] = []
        self._names: dict[tuple[str, str], str] = {}  # by type and content, so that equal arrays are written once

    def array(self, kind: str, name: str, lines: Sequence[str]) -> str:
        """C has no empty arrays, so one of those gets an entry that nobody reads."""
        content = ",\n    ".join(lines) or ("{0}" if kind[0].isupper() else "0")
        if (kind, content) not in self._names:
            self._names[kind, content] = name
            self.definitions.append(f"static {kind} const {name}[] = {{\n    {content}\n}};")
        return self._names[kind, content]

    def integers(self, name: str, values: ArrayLike) -> str:
        return self.array("int32_t", name, _lines(list(map(str, np.ravel(values).astype(np.int64).tolist()))))

    def numbers(self, name: str, values: ArrayLike) -> str:
        return self.array("double", name, _lines(list(map(number, np.ravel(values).tolist()))))

    def texts(self, name: str, values: Iterable[str]) -> str:
        return self.array("const char *", name, list(map(text, values)))

    def records(self, kind: str, name: str, rows: Iterable[list[Any]]) -> str:
        return self.array(kind, name, list(map(_literal, rows)))

    def pattern(self, name: str, starts: ArrayLike, rows: ArrayLike) -> str:
        return _literal([self.integers(f"{name}_starts", starts), self.integers(f"{name}_rows", rows)])

    def tape(self, name: str, tape: Tape, jacobian_places: ArrayLike = ()) -> str:
        fields = struct(
            leaves=self.numbers(f"{name}_leaves", tape.leaves),
            batches=self.integers(f"{name}_batches", tape.batches),
            x=self.integers(f"{name}_x", tape.x),
            y=self.integers(f"{name}_y", tape.y),
            output_places=self.integers(f"{name}_outputs", tape.places),
            jacobian_places=self.integers(f"{name}_jacobian_places", jacobian_places),
            phase_starts=tape.phase_starts.tolist(),
            input_ends=tape.input_ends,
            input_count=len(tape.input_ends) - 1,
            leaf_count=len(tape.leaves),
            value_count=len(tape.x),
            output_count=len(tape.places),
            jacobian_count=np.size(jacobian_places),
        )
        self.definitions.append(f"static const Tape {name} = {fields};")
        return f"&{name}"


def _lines(items: list[str]) -> list[str]:
    return [",".join(items[first : first + _ON_A_LINE]) for first in range(0, len(items), _ON_A_LINE)]
