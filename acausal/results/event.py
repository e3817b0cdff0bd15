"""An entry in a run's log of events."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Event:
    """A `when` clause that fired, or a relation in an equation that changed. `changes` holds the new values."""

    time: float
    condition: str
    instance: str
    file: str
    line: int
    changes: Mapping[str, float]

    def __str__(self) -> str:
        changes = ", ".join(f"{name} = {value:g}" for name, value in self.changes.items() if name != self.condition)
        outcome = changes or f"now {self.changes.get(self.condition, 1):g}"
        return f"t = {self.time:.9g} s: {self.condition}: {outcome}"
