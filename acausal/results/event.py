"""An entry in a run's log of events."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Event:
    """A `when` clause that fired, or a relation in an equation that changed. `Result.events` lists them.

    A clause on a plain `ac.every` is not listed, since its ticks would swamp the rest. Printing an event gives its
    time, condition and changes on one line.

    Attributes
    ----------
    time : float
        When it happened, in seconds. The solver locates it, so it need not be an output time.
    condition : str
        The clause's condition, or the relation, with the variables' full names.
    instance : str
        The dotted name of the part that it belongs to. It is empty for the top model.
    file : str
        The file in which it was written.
    line : int
        Its line there.
    changes : dict
        For a clause, each variable that it set, by name, with its new value in its declared unit. For a relation,
        `condition` itself with its new value: 1 for true and 0 for false.

    Examples
    --------
    >>> import acausal as ac
    >>> class Filling(ac.Model):
    ...     level = ac.var(start=0.0)
    ...     valve = ac.discrete(1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.level) == 0.5 * self.valve)
    ...         eq.when(self.level > 2, set={self.valve: 0})
    >>> (event,) = ac.compile(Filling()).simulate(10).events
    >>> round(event.time, 6), event.condition, event.changes
    (4.0, 'level > 2', {'valve': 0.0})
    """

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
