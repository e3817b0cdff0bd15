"""Send a plan to another process.

A compiled system no longer calls its model, so of the user's classes only the names travel, and it does not matter
where they were defined. Whatever CasADi has built stays behind, and the worker builds it again.
"""

from __future__ import annotations

import io
import pickle
import zlib
from dataclasses import fields
from functools import cache
from importlib.metadata import version
from typing import Any

from acausal.collector import collector_paused
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structure import Structure
from acausal.errors import SimulationError
from acausal.language.component import Component
from acausal.language.expressions import Expr
from acausal.language.series import Series
from acausal.language.symbols import TIME, Declaration
from acausal.sweeps.plan import Plan


class _Packer(pickle.Pickler):
    """Pickle recurses, and our graphs are thousands of nodes deep. So each node goes empty, and is filled later."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.unfilled: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if value is TIME:
            return "TIME"
        if isinstance(value, Expr | FlatEquation):
            self.unfilled.append(value)
            return _empty, (type(value),)
        if isinstance(value, Component):
            return _namesake, (type(value).__name__,)
        if isinstance(value, Declaration):  # the symbols have its values, and a parsed unit saves loading pint
            return Declaration, (value.kind, value.source), {"unit": value.unit, "nominal": value.nominal}
        if isinstance(value, Structure):
            return _empty, (Structure,), {**vars(value), "_daes": {}}
        if isinstance(value, Plan):
            return _empty, (Plan,), {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, Series):
            return _empty, (Series,), vars(value)
        if isinstance(value, str):  # of a class of the user's, such as an enumeration that labels an array
            return str, (str.__str__(value),)
        return NotImplemented


def pack(plan: Plan) -> bytes:
    file = io.BytesIO()
    packer = _Packer(file)
    with collector_paused():
        packer.dump(version("acausal"))
        packer.dump(plan)
        while packer.unfilled:
            nodes, packer.unfilled = packer.unfilled, []
            packer.dump([(node, node.__getstate__()[1]) for node in nodes])
        packer.dump([])
    return zlib.compress(file.getbuffer(), 1)


def unpack(packed: bytes) -> Plan:
    unpickler = pickle.Unpickler(io.BytesIO(zlib.decompress(packed)))
    if (theirs := unpickler.load()) != (ours := version("acausal")):
        raise SimulationError(f"A worker has acausal {ours}, but the sweep has {theirs}. Install the same on both.")
    with collector_paused():
        plan: Plan = unpickler.load()
        for nodes in iter(unpickler.load, []):
            for node, slots in nodes:
                for name, value in slots.items():
                    setattr(node, name, value)
    return plan


def _empty(kind: type) -> object:
    return object.__new__(kind)


def _namesake(name: str) -> object:
    return _class_named(name)()


@cache
def _class_named(name: str) -> type:
    return type(name, (), {})
