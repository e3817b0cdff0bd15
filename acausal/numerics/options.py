"""How a run is integrated: the solver and its tolerances."""

from __future__ import annotations

from dataclasses import dataclass

from acausal.errors import ModelError, UsageError, suggestion
from acausal.language.units import Floats
from acausal.numerics.instants import positive

SOLVERS = ("auto", "idas", "cvodes", "rosenbrock", "ros23", "rodas4")
_TIGHTEST_RTOL = 1e-14  # some tens of roundings
_RTOL_OVER_ATOL = 100  # by default, the error test is relative down to a hundredth of the nominal value


@dataclass(frozen=True)
class Options:
    """The arguments of `System.simulate` that concern the integrator."""

    rtol: float = 1e-6
    atol: float = 1e-8
    solver: str = "idas"
    max_step: float | None = None

    @classmethod
    def checked(cls, rtol: float, atol: float | None, solver: str, max_step: float | None) -> Options:
        """From what a user gave."""
        rtol = positive(rtol, "rtol")
        if not _TIGHTEST_RTOL <= rtol < 1:
            raise ModelError(f"rtol must be between {_TIGHTEST_RTOL:g} and 1, not {rtol:g}.")
        if not isinstance(solver, str) or solver not in SOLVERS:
            error = ModelError if isinstance(solver, str) else UsageError
            raise error(f"There is no solver '{solver}'. {suggestion(str(solver), SOLVERS)}")
        atol = rtol / _RTOL_OVER_ATOL if atol is None else positive(atol, "atol")
        max_step = None if max_step is None else positive(max_step, "max_step")
        return cls(rtol, atol, solver, max_step)

    def tolerances(self, values: Floats, nominal: Floats) -> Floats:
        """The error that the solver allows in each of these values."""
        return self.atol * nominal + self.rtol * abs(values)
