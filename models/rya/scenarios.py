"""The study's five transient runs, and one that it could only approximate. Each starts from a steady state.

The study does not say when each change begins or, but for the solids, how long it takes: those are assumed.

Attributes
----------
SCENARIOS : dict of str to Scenario
    The transient runs, by the names that `acausal run rya --scenario` takes. Each has a `description`, a `stop` in s
    and its `inputs`. Its method `run(system, step=2, params=None)` simulates it on a compiled `FilterBuilding`, from
    the steady state of its first inputs, with a row every `step` seconds.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import acausal as ac

BEGIN = 60.0  # when a change begins, in s


class Scenario(NamedTuple):
    """A transient run, as the values of `SCENARIOS` are.

    Attributes
    ----------
    description : str
        What happens.
    stop : float
        The length of the run, in s.
    inputs : mapping
        The inputs, by name.
    """

    description: str
    stop: float
    inputs: Mapping[str, Any]

    def run(self, system: ac.System, step: float = 2.0, params: Mapping[str, Any] | None = None) -> ac.Result:
        """Simulate it, from the steady state of its first inputs.

        Parameters
        ----------
        system : System
            The compiled building.
        step : float, default 2
            The time between rows, in s.
        params : mapping, optional
            Parameters by name. By default the model's own.

        Returns
        -------
        Result
        """
        return system.simulate(self.stop, step=step, start=system.steady_state(inputs=self.inputs, params=params))


def ramp(before: float, after: float, duration: float, begin: float = BEGIN) -> ac.Series:
    """A change from one value to another, which takes `duration` seconds from the time `begin`."""
    return ac.Series([0, begin, begin + duration, 1e9], [before, before, after, after])


SCENARIOS = {
    "falling-flow": Scenario("the inflow falls from 8 to 4 m3/s", 1200, {"settler_flow": ramp(8, 4, 10)}),
    "overflow": Scenario(
        "the inflow rises from 8 to 12 m3/s at 20 mg/l", 1200, {"settler_flow": ramp(8, 12, 60), "settler_solids": 20}
    ),
    "emergency-gates": Scenario(
        "at 12 m3/s and 20 mg/l, the emergency gates open to 50 %",
        1200,
        {"settler_flow": 12, "settler_solids": 20, "emergency_opening": ramp(0, 0.5, 0)},
    ),
    "closing-filters": Scenario(
        "at 8 m3/s and 5 mg/l, eight filters close, two every 60 s",
        1200,
        {f"opening[{31 - k}]": ramp(1, 0, 0, BEGIN + 60 * (k // 2)) for k in range(8)},
    ),
    "rising-solids": Scenario(
        "at 8 m3/s, the solids rise from 5 to 20 mg/l in 3 min", 1800, {"settler_solids": ramp(5, 20, 180)}
    ),
    "post-denitrification": Scenario(
        "1 m3/s at 15 mg/l enters at the north end, against 5 m3/s at 5 mg/l",
        1800,
        {"settler_flow": 5, "post_denitrification_flow": ramp(0, 1, 60), "post_denitrification_solids": 15},
    ),
}
