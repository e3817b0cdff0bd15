"""A linear state-space model in numbers."""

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
    r"""A linear state-space model, in deviations from an operating point. `linearize` makes one.

    $$\dot x = A x + B u + \text{drift}, \qquad y = C x + D u$$

    Each variable is in its declared unit, an expression is in SI, and time is in seconds. In a discrete-time model,
    the first equation gives the next sample of $x$ instead. A notebook shows the matrices with their names.

    Attributes
    ----------
    A, B, C, D : numpy.ndarray
        The state, input, output and feedthrough matrices, dense.
    drift : numpy.ndarray
        The derivative of the states at the operating point. It is zero at a steady state.
    states : list of str
        The names of $x$. They are the compiler's states, so a library tank's is its volume. A state that follows
        the derivative of an input is replaced by one that does not, with a name such as `x - 2 * u`.
    inputs, outputs : list of str
        The names of $u$ and $y$.
    step : float or None
        The sample period in seconds, or None in continuous time.

    Examples
    --------
    >>> import acausal as ac
    >>> class Lag(ac.Model):
    ...     u = ac.input(0.0)
    ...     x = ac.var(start=0.0)
    ...     def equations(self, eq):
    ...         eq.add(10 * ac.der(self.x) == self.u - self.x)
    >>> linear = ac.linearize(ac.compile(Lag()))
    >>> linear
    <LinearModel: 1 state (x), 1 input (u), 1 output (x)>
    >>> linear.discretize(10).A.round(4)  # exp(-1)
    array([[0.3679]])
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
        """Convert to discrete time by zero-order hold, which is exact for inputs that are constant over each step.

        Parameters
        ----------
        step : float
            The sample period, in seconds.

        Returns
        -------
        LinearModel
            A new model, with this `step`.

        Raises
        ------
        ModelError
            If the model is already in discrete time, or is so unstable that it overflows within one step.
        """
        if self.step is not None:
            raise ModelError(f"This model already has a step of {self.step:g} s. Discretize the continuous one.")
        step = positive(step, "step")
        transition, integral = zero_order_hold(self.A, step)
        if not np.isfinite(transition).all():
            raise ModelError(f"The model is so unstable that it overflows in {step:g} s. Use a shorter step.")
        return replace(self, A=transition, B=integral @ self.B, drift=integral @ self.drift, step=step)

    def to_control(self) -> Any:
        """Convert to python-control, for Bode plots, pole placement, LQR design and the like.

        Returns
        -------
        control.StateSpace
            The model without its drift. Dots in names, which python-control reserves, become underscores.

        Raises
        ------
        MissingExtraError
            If the extra `control` is not installed.
        """
        control = optional_import("control", "control")
        groups = {"states": self.states, "inputs": self.inputs, "outputs": self.outputs}
        labels = {group: [name.replace(".", "_") for name in names] for group, names in groups.items()}
        return control.ss(self.A, self.B, self.C, self.D, self.step or 0, **labels)

    def __repr__(self) -> str:
        kinds = {"state": self.states, "input": self.inputs, "output": self.outputs}
        parts = [f"{counted(len(names), kind)} ({listing(names, 4)})" for kind, names in kinds.items()]
        sampling = f" with a step of {self.step:g} s" if self.step else ""
        return f"<LinearModel{sampling}: {', '.join(parts)}>"

    def _repr_html_(self) -> str:
        x = self.states
        u = self.inputs
        y = self.outputs
        matrices = {"A": (self.A, x, x), "B": (self.B, x, u), "C": (self.C, y, x), "D": (self.D, y, u)}
        if max(len(x), len(u), len(y)) > _MOST_SHOWN:
            matrices = {}
        return paragraph(repr(self).strip("<>")) + "".join(
            table([letter, *columns], ([name, *row] for name, row in zip(rows, matrix, strict=True)))
            for letter, (matrix, rows, columns) in matrices.items()
            if matrix.size
        )


@np.errstate(over="ignore", invalid="ignore")
def zero_order_hold(state_matrix: Floats, duration: float) -> tuple[Floats, Floats]:
    """The transition matrix exp(A t), and its integral from 0 to t, which is the response to a constant forcing.

    Both are blocks of one matrix exponential (Van Loan, 1978), so A need not be invertible.
    """
    n = len(state_matrix)
    if not n:
        return state_matrix, state_matrix
    augmented = np.block([[state_matrix, np.eye(n)], [np.zeros((n, 2 * n))]])
    exponential = expm(augmented * duration)
    return exponential[:n, :n], exponential[:n, n:]
