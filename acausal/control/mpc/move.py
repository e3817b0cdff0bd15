"""What one step of MPC gives."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Literal

import numpy as np

from acausal.control.ocp.solution import Solution
from acausal.errors import InfeasibleError, OptimizationError, UnknownNameError, listing
from acausal.language.expressions import Expr, scalars
from acausal.numerics.instants import time_text
from acausal.results.lookup import Key, Lookup


class Move(Mapping[str, Any]):
    """The controls to apply now, in their declared units. A run takes it as it is: `run.set(move)`.

    `status` is "optimal"; or "infeasible", when this move passes the named `constraints` as little as can be; or
    "failed", when it is what the last good plan had for now. `message` explains. `seconds` is the time it took.
    """

    def __init__(
        self,
        lookup: Lookup,
        time: float,
        values: dict[str, float],
        error: OptimizationError | None,
        plan: Callable[[], Solution],
        seconds: float,
    ) -> None:
        self._lookup, self._values, self._plan, self._error = lookup, values, plan, error
        self.time, self.seconds = time, seconds
        self.status: Literal["optimal", "infeasible", "failed"] = (
            "optimal" if error is None else "infeasible" if isinstance(error, InfeasibleError) else "failed"
        )
        self.constraints = error.constraints if isinstance(error, InfeasibleError) else ()
        self.message = "" if error is None else f"At {time_text(time)}, MPC fell back. {error}"

    @cached_property
    def plan(self) -> Solution:
        """The prediction that the move begins."""
        if self._error is not None and self.status == "failed":
            raise self._error
        return self._plan()

    def __getitem__(self, key: Key) -> Any:
        if isinstance(key, str) and key in self._values:
            return self._values[key]
        target = self._lookup(key)
        names = [self._lookup.name(item) for item in scalars(target) if isinstance(item, Expr)]
        if not self._values.keys() >= set(names):
            raise UnknownNameError(f"{self._lookup.name(key)} is not a control. They are {listing(self._values)}.")
        values = np.reshape([self._values[name] for name in names], target.shape)
        return values if values.ndim else float(values)

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __repr__(self) -> str:
        shown = listing(f"{name} = {value:.6g}" for name, value in self._values.items())
        return f"<Move at {time_text(self.time)}, {self.status}: {shown}>"
