"""How a run is integrated."""

from __future__ import annotations

from dataclasses import dataclass

from acausal.errors import ModelError, suggestion
from acausal.simulation.instants import positive

SOLVERS = ("idas", "cvodes", "rosenbrock")


@dataclass(frozen=True)
class Options:
    rtol: float = 1e-6
    atol: float = 1e-8
    solver: str = "idas"
    max_step: float | None = None

    def __post_init__(self) -> None:
        positive(self.atol, "atol")
        if not 1e-14 <= positive(self.rtol, "rtol") < 1:
            raise ModelError(f"rtol must be between 1e-14 and 1, not {self.rtol:g}.")
        if self.max_step is not None:
            positive(self.max_step, "max_step")
        if self.solver not in SOLVERS:
            raise ModelError(f"There is no solver '{self.solver}'. {suggestion(str(self.solver), SOLVERS)}")
