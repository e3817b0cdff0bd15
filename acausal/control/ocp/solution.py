"""The optimum of a problem, as a result."""

from __future__ import annotations

import numpy as np

from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.replay import ControlPlan, Replay, ReplayEvaluator
from acausal.errors import OptimizationError
from acausal.language.series import Series
from acausal.results.result import OperatingPoint, Result, column_of, rows_of, settings_of

_LEAST_MAGNITUDE = 1e-3  # of a state's scale: what its gap is measured against, if the state stays near zero


class Solution(Result):
    """The optimum of an `OptimalControl` problem: a `Result` with a row for each edge of a step.

    A row has the controls that hold from its time on. Variables that the cost and the constraints do not depend on are
    simulated. `OptimalControl.solve` and `Move.plan` give one.

    Attributes
    ----------
    cost : float
        The cost as it was stated, in SI. It includes the cost of constraints with a number for `soft`, but no penalty
        for those with `soft=True`.
    controls : dict of str to Series
        The optimal controls by name, in their declared units, held over each step.
    params : dict of str to float
        The parameters that were given or chosen, in their declared units.
    inputs : dict
        The forecasts and the optimal controls, by name.
    start : OperatingPoint
        The point at which the horizon begins. With `params` and `inputs`, it repeats the run in `System.simulate`.
    status : {"optimal", "time limit", "iteration limit", "infeasible"}
        Whether the search came to its end, or was stopped with the best plan so far. A stopped plan may violate hard
        constraints, and `notes` then names them. Only the plan of an MPC step can be "infeasible".
    method : str
        The method that was used.
    relaxed_cost : float or None
        After `solve` with on/off controls: the cost if they could run for any share of each step. No on/off plan near
        this one costs less.
    scenarios : tuple of Solution
        With `scenarios=`, the plan, run and cost of each. The solution itself has the rows and the controls of the
        first, and the mean or the worst cost.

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
    >>> best = problem.minimize(integral=cart.speed**2).subject_to(final=cart.position == 6).solve()
    >>> best.controls["speed"].values.round(3).tolist()
    [3.0, 3.0]

    A replay checks the optimum against the simulator.

    >>> replay = best.replay()
    >>> round(replay.cost, 3), replay.gap < 1e-6
    (18.0, True)
    """

    cost: float
    controls: dict[str, Series]
    params: dict[str, float]
    inputs: dict[str, float | Series]
    start: OperatingPoint
    status: str
    method: str
    relaxed_cost: float | None = None
    scenarios: tuple[Solution, ...] = ()
    _spec: OcpSpec
    _plan: ControlPlan
    _own_cost: float  # of the scenario whose rows these are

    @property
    def relaxed_gap(self) -> float | None:
        """With on/off controls: how far the cost is above `relaxed_cost`, as a share of the cost."""
        if self.relaxed_cost is None:
            return None
        return (self.cost - self.relaxed_cost) / max(abs(self.cost), self._plan.negligible_cost)

    def replay(self, *, rtol: float = 1e-8) -> Replay:
        """Simulate the optimal controls, to see how far the transcription and any smoothing are from the model.

        If the gaps are too large, use more steps or a higher degree.

        Parameters
        ----------
        rtol : float, default 1e-8
            The simulation's relative tolerance.

        Returns
        -------
        Replay
            The `Result` of the model itself, switches and all, with these further attributes:

            - `gaps`: for each optimized state, its largest distance from this solution, as a share of its magnitude.
            - `gap`: the largest of those.
            - `cost`: what the controls cost on that run, whatever the method and the degree.
            - `cost_gap`: the distance of that from this solution's cost, as a share of the larger.
            - `violations`: for each constraint of `subject_to`, its largest violation in SI, between the rows too.

        Raises
        ------
        SimulationError
            If the model cannot be simulated with these controls.
        """
        run = self._simulate(rtol)
        text = settings_of(run).structure.flat.text
        replay = Replay(settings_of(run), run.time, rows_of(run), run.events, run.notes)
        replay.gaps = {}
        for state, (planned, scale) in self._plan.states.items():
            magnitude = max(np.abs(planned).max(), _LEAST_MAGNITUDE * scale)
            replay.gaps[text(state)] = float(np.abs(column_of(run, state) - planned).max() / magnitude)
        evaluator = ReplayEvaluator(self._spec, self._plan, run, rtol)
        replay.cost = evaluator.cost()
        magnitude = max(abs(replay.cost), abs(self._own_cost), self._plan.negligible_cost)
        replay.cost_gap = abs(replay.cost - self._own_cost) / magnitude
        replay.violations = evaluator.violations()
        return replay

    def __repr__(self) -> str:
        return f"<Solution with the cost {self.cost:.6g}, from {self.time[0]:g} to {self.time[-1]:g} s>"

    def _simulate(self, rtol: float) -> Result:
        spec = self._spec
        first, last = self._plan.edges[[0, -1]].tolist()
        step = (last - first) / spec.steps
        return spec.system.simulate(
            last, step=step, params=self.params, inputs=self.inputs, start=self.start, rtol=rtol
        )

    def _set_status(self, status: str, error: OptimizationError | None) -> None:
        self.status = "infeasible" if error and status == "optimal" else status
        if status not in ("optimal", "infeasible"):
            self.notes.append(f"The search stopped at its {status}, so this is only the best plan so far.")
        if error is not None:
            self.notes.append(str(error))
