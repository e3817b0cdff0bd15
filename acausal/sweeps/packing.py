"""Serialize a sweep's plan for another process.

A compiled system no longer calls its model, so of the user's classes only the names travel, and it does not matter
where they were defined. Whatever CasADi has built stays behind, and the worker builds it again.

Neither pickle nor cloudpickle serves as it is: both recurse over the depth of an expression, and cloudpickle would
send the user's classes with all that they hold.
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
from acausal.sweeps.plan import SweepPlan


class _Packer(pickle.Pickler):
    """Pickles without deep recursion: each node of an expression is sent empty, and is filled in a later batch."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file, pickle.HIGHEST_PROTOCOL)
        self.unfilled: list[Any] = []

    def reducer_override(self, value: Any) -> Any:
        if value is TIME:
            return NotImplemented  # it pickles by its name
        if isinstance(value, Expr | FlatEquation):
            self.unfilled.append(value)
            return _empty, (type(value),)
        if isinstance(value, Component):
            return _stand_in, (type(value).__name__,)
        if isinstance(value, Declaration):  # the symbols have its values, and a parsed unit saves loading pint
            return Declaration, (value.kind, value.source), {"unit": value.unit, "nominal": value.nominal}
        if isinstance(value, Structure):
            return _empty, (Structure,), {**vars(value), "_daes": {}}
        if isinstance(value, SweepPlan):
            return _empty, (SweepPlan,), {field.name: getattr(value, field.name) for field in fields(value)}
        if isinstance(value, Series):
            return _empty, (Series,), vars(value)
        if isinstance(value, str):  # of a class of the user's, such as an enumeration that labels an array
            return str, (str.__str__(value),)
        return NotImplemented


def pack(plan: SweepPlan) -> bytes:
    """A stream of pickles: our version, the plan, batches of the nodes' slots, and an empty batch."""
    file = io.BytesIO()
    packer = _Packer(file)
    with collector_paused():
        packer.dump(version("acausal"))
        packer.dump(plan)
        while packer.unfilled:
            nodes = packer.unfilled
            packer.unfilled = []
            packer.dump([(node, _slots_of(node)) for node in nodes])
        packer.dump([])
    return zlib.compress(file.getbuffer(), zlib.Z_BEST_SPEED)


def unpack(packed: bytes) -> SweepPlan:
    unpickler = pickle.Unpickler(io.BytesIO(zlib.decompress(packed)))
    sender = unpickler.load()
    worker = version("acausal")
    if sender != worker:
        raise SimulationError(f"A worker has acausal {worker}, but the sweep has {sender}. Install the same on both.")
    with collector_paused():
        plan: SweepPlan = unpickler.load()
        for nodes in iter(unpickler.load, []):
            for node, slots in nodes:
                for name, value in slots.items():
                    setattr(node, name, value)
    return plan


def _slots_of(node: Any) -> Any:
    _, slots = node.__getstate__()
    return slots


def _empty(kind: type) -> object:
    return object.__new__(kind)


def _stand_in(name: str) -> object:
    """A stand-in for a component, of an empty class with the same name, which messages need."""
    return _class_named(name)()


@cache
def _class_named(name: str) -> type:
    return type(name, (), {})
