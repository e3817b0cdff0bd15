"""`ac.OnOff`."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from numbers import Real

from acausal.errors import ModelError


@dataclass(frozen=True)
class OnOff:
    """A control that is 0 or 1, such as a pump with one speed. Give it in `controls`, in place of `(low, high)`.

    The control begins as the input is at the start, and has been so for long enough. A run or a rest that the end of
    the horizon cuts short also counts as long enough. In `MPC`, the least times carry over from step to step.

    Parameters
    ----------
    min_on : float, default 0
        The least time that it runs once it has started, in seconds. It is rounded up to whole steps.
    min_off : float, default 0
        The least time that it rests once it has stopped, likewise.
    start_cost : float, default 0
        What each start adds to the cost.

    Raises
    ------
    ModelError
        If an argument is negative, or not a finite number.

    Examples
    --------
    Pump 2 m3 out within 4 s, while the price falls. The pump runs in the last two seconds.

    >>> import acausal as ac
    >>> class Sump(ac.Model):
    ...     pump = ac.input(0.0)
    ...     volume = ac.var(start=2.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.volume) == -self.pump)
    >>> sump = Sump()
    >>> problem = ac.OptimalControl(ac.compile(sump), {sump.pump: ac.OnOff(min_on=2)}, horizon=4, steps=4)
    >>> best = problem.minimize(integral=(5 - ac.time) * sump.pump).subject_to(final=sump.volume <= 0.1).solve()
    >>> best.controls["pump"].values.tolist()
    [0.0, 0.0, 1.0, 1.0]
    """

    min_on: float = 0.0
    min_off: float = 0.0
    start_cost: float = 0.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
                raise ModelError(f"OnOff's {field.name} must be a finite number from zero up, not {value!r}.")
