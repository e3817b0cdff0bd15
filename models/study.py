"""What the command needs to know to run a model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import acausal as ac


@dataclass(frozen=True)
class Study:
    model: type[ac.Model]
    stop: float | None = None
    step: float | None = None
    # For each input that the user does not give: what stands in for it, and how to make that for a duration.
    inputs: Mapping[str, tuple[str, Callable[[float], ac.Series]]] = field(default_factory=dict)
    report: Callable[[Any, ac.Result], str] | None = None
    plot: Callable[[Any], Sequence[ac.Expr]] | None = None
