"""A state-space model in numbers."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.linalg import expm

from acausal.errors import ModelError, counted, listing, optional_import
from acausal.language.printing.html import paragraph, table
from acausal.language.units import Floats
from acausal.numerics.instants import positive

_MOST_SHOWN = 12  # rows or columns of a matrix in a notebook


@dataclass(frozen=True, repr=False, eq=False)
class LinearModel:
    """der(x) = A x + B u + drift and y = C x + D u, in deviations from the operating point.

    Each variable is in its declared unit, and time is in seconds. `drift` is zero at a steady state. With a `step`,
    the first equation gives the next sample of x instead.
    """

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    drift: Floats
    states: list[str]
    inputs: list[str]
    outputs: list[str]
    step: float | None = None

    def discretize(self, step: float) -> LinearModel:
        """The model that is exact for inputs held over each `step` seconds."""
        if self.step is not None:
            raise ModelError(f"This model already has a step of {self.step:g} s. Discretise the continuous one.")
        transition, gain = zero_order_hold(self.A, step := positive(step, "step"))
        if not np.isfinite(transition).all():
            raise ModelError(f"The model is so unstable that it overflows in {step:g} s. Use a shorter step.")
        return replace(self, A=transition, B=gain @ self.B, drift=gain @ self.drift, step=step)

    def to_control(self) -> Any:
        """A StateSpace of python-control, without the drift. Dots in names, which it reserves, become underscores."""
        names = {kind: [n.replace(".", "_") for n in getattr(self, kind)] for kind in ("states", "inputs", "outputs")}
        return optional_import("control", "control").ss(self.A, self.B, self.C, self.D, self.step or 0, **names)

    def __repr__(self) -> str:
        kinds = {"state": self.states, "input": self.inputs, "output": self.outputs}
        parts = [f"{counted(len(names), kind)} ({listing(names, 4)})" for kind, names in kinds.items()]
        return f"<LinearModel{f' with a step of {self.step:g} s' if self.step else ''}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        x, u, y = self.states, self.inputs, self.outputs
        matrices = {"A": (self.A, x, x), "B": (self.B, x, u), "C": (self.C, y, x), "D": (self.D, y, u)}
        if max(len(x), len(u), len(y)) > _MOST_SHOWN:
            matrices = {}
        return paragraph(repr(self).strip("<>")) + "".join(
            table([letter, *columns], ([name, *row] for name, row in zip(rows, matrix, strict=True)))
            for letter, (matrix, rows, columns) in matrices.items()
            if matrix.size
        )


@np.errstate(over="ignore", invalid="ignore")
def zero_order_hold(rates: Floats, duration: float) -> tuple[Floats, Floats]:
    """exp(A t) and its integral, which is what a constant forcing has come to."""
    n = len(rates)
    both = expm(np.block([[rates, np.eye(n)], [np.zeros((n, 2 * n))]]) * duration) if n else rates
    return both[:n, :n], both[:n, n:]
