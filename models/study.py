"""What the command needs to know to run a study."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import acausal as ac


@dataclass(frozen=True)
class Scenario:
    """Inputs by name, for a run of `stop` seconds from the steady state that they begin with."""

    description: str
    stop: float
    inputs: Mapping[str, Any]

    def run(self, system: ac.System, step: float = 2.0, params: Mapping[str, Any] | None = None) -> ac.Result:
        return system.simulate(self.stop, step=step, start=system.steady_state(inputs=self.inputs, params=params))


@dataclass(frozen=True)
class Study:
    model: type[ac.Model]
    stop: float | None = None
    step: float | None = None
    # For each input that the user does not give: what stands in for it, and how to make that for a duration.
    inputs: Mapping[str, tuple[str, Callable[[float], ac.Series]]] = field(default_factory=dict)
    scenarios: Mapping[str, Scenario] = field(default_factory=dict)
    from_steady_state: bool = False
    report: Callable[[Any, ac.Result], str] | None = None
    plot: Callable[[Any], Sequence[ac.Expr]] | None = None
    # All the study's runs, for when the user asks for no particular one. It gets the parameters that were set,
    # prints as it goes, and gives its figures by name.
    survey: Callable[[ac.System, Mapping[str, Any]], Mapping[str, Any]] | None = None
