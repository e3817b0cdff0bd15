"""How a run is integrated."""

from __future__ import annotations

from dataclasses import dataclass

from acausal.errors import ModelError, suggestion
from acausal.language.units import Floats
from acausal.numerics.instants import positive

SOLVERS = ("auto", "idas", "cvodes", "rosenbrock", "ros23", "rodas4")


@dataclass(frozen=True)
class Options:
    rtol: float = 1e-6
    atol: float = 1e-8
    solver: str = "idas"
    max_step: float | None = None

    @classmethod
    def checked(cls, rtol: float, atol: float | None, solver: str, max_step: float | None) -> Options:
        if not 1e-14 <= (rtol := positive(rtol, "rtol")) < 1:
            raise ModelError(f"rtol must be between 1e-14 and 1, not {rtol:g}.")
        if solver not in SOLVERS:
            raise ModelError(f"There is no solver '{solver}'. {suggestion(str(solver), SOLVERS)}")
        atol = rtol / 100 if atol is None else positive(atol, "atol")
        return cls(rtol, atol, solver, None if max_step is None else positive(max_step, "max_step"))

    def tolerances(self, values: Floats, nominal: Floats) -> Floats:
        """The error that the solver allows in each of these."""
        return self.atol * nominal + self.rtol * abs(values)
