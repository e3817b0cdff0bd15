"""What passes between the command and a study."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import acausal as ac


@dataclass(frozen=True)
class Request:
    """What the user asked for."""

    keywords: dict[str, Any] = field(default_factory=dict)  # for the model's constructor
    values: dict[str, Any] = field(default_factory=dict)  # for parameters and constant inputs
    series: dict[str, ac.Series] = field(default_factory=dict)
    scenario: str | None = None
    stop: float | None = None  # as given, or else where the first series ends
    wants_one_run: bool = False  # an option was given that only a single run can honour
    out: str | None = None  # where a survey may write a CSV of its own
    runs: dict[str, ac.Result] = field(default_factory=dict)  # a survey leaves its runs here, for the report

    def params(self, system: ac.System) -> dict[str, Any]:
        return {name: value for name, value in self.values.items() if name not in system.inputs}

    def inputs(self, system: ac.System) -> dict[str, Any]:
        constants = {name: value for name, value in {**self.keywords, **self.values}.items() if name in system.inputs}
        return {**constants, **self.series}


@dataclass(frozen=True)
class Setup:
    """One run."""

    inputs: Mapping[str, Any]
    stop: float | None
    step: float | None = None
    rtol: float = 1e-6
    from_steady_state: bool = False
    simulate: Callable[..., ac.Result] | None = None  # in place of the system's own, as for a closed loop


def as_asked(request: Request, system: ac.System) -> Setup:
    return Setup(request.inputs(system), request.stop)


@dataclass(frozen=True)
class Study:
    model: type[ac.Model]
    scenarios: Collection[str] = ()
    setup: Callable[[Request, ac.System], Setup] = as_asked
    report: Callable[[Any, ac.Result], str] | None = None
    plot: Callable[[Any], Sequence[ac.Expr]] | None = None
    # Makes many runs, prints as it goes, and gives its figures by name; or None if the request is for one run.
    survey: Callable[[Request], Mapping[str, Any] | None] | None = None
    columns: Callable[[Any], Sequence[str]] | None = None  # what a CSV holds, if not every variable
