"""What one step of MPC gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from acausal.control.mpc.route import Decision
from acausal.control.ocp.solution import Solution
from acausal.errors import InfeasibleError, UnknownNameError, listing
from acausal.language.expressions import Expr, scalars
from acausal.numerics.instants import time_text
from acausal.results.lookup import Key, Lookup


def is_fallback(move: Move) -> bool:
    """Whether it deserves a warning. Being stopped at a limit is not enough for that."""
    return move.status == "failed" or bool(move.constraints)


class Move(Mapping[str, Any]):
    """The controls to apply now: a read-only mapping from their names to their values, in their declared units.

    It is also indexed by variable, and a run takes it as it is: `run.set(move)`. `MPC.step` gives one.

    Attributes
    ----------
    time : float
        When it is to be applied, in seconds.
    status : {"optimal", "infeasible", "failed", "time limit", "iteration limit"}
        If the step was infeasible, the move violates the hard constraints as little as it can. If the solver failed,
        the move is what the last good plan had for now, or else the last move again. At a limit, it begins the best
        plan so far, which is no worse than the last one.
    constraints : tuple of str
        The constraints that the plan violates, as they were written. Otherwise it is empty.
    message : str
        Why the move is not optimal. It is empty if the move is.
    seconds : float
        The wall time that the step took.
    plan : Solution
        The whole prediction that the move begins.

    Examples
    --------
    >>> import acausal as ac
    >>> class Cart(ac.Model):
    ...     speed = ac.input(0.0)
    ...     position = ac.var(start=0.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.position) == self.speed)
    >>> cart = Cart()
    >>> problem = ac.OptimalControl(ac.compile(cart), [cart.speed], horizon=2, steps=2)
    >>> mpc = ac.MPC(problem.minimize(integral=cart.speed**2).subject_to(final=cart.position == 6))
    >>> move = mpc.step({cart.position: 2.0})
    >>> move.status, round(move[cart.speed], 3)
    ('optimal', 2.0)
    >>> move.plan[cart.position].round(3).tolist()
    [2.0, 4.0, 6.0]
    """

    def __init__(
        self, lookup: Lookup, time: float, values: dict[str, float], decision: Decision, seconds: float
    ) -> None:
        self._lookup = lookup
        self._values = values
        self._error = error = decision.error
        self._build_plan = decision.plan
        self.time = time
        self.seconds = seconds
        self.status = decision.status
        self.constraints: tuple[str, ...] = error.constraints if isinstance(error, InfeasibleError) else ()
        self.message = ""
        if self.status in ("infeasible", "failed"):
            self.message = f"At {time_text(time)}, MPC fell back. {error}"
        elif self.status != "optimal":
            stopped = f"At {time_text(time)}, MPC stopped at its {self.status}, with the best plan so far."
            self.message = f"{stopped} {error or ''}".rstrip()

    @cached_property
    def plan(self) -> Solution:
        """The prediction over the horizon that this move begins. It is built when it is first read.

        Raises
        ------
        OptimizationError
            If the step failed, and so has no plan.
        """
        if self._error is not None and self.status == "failed":
            raise self._error
        return self._build_plan()

    def __getitem__(self, key: Key) -> Any:
        """The value of a control, or an array for an array of controls."""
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
