"""The solution of a problem by single shooting."""

from __future__ import annotations

from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.replay import ControlPlan
from acausal.control.ocp.solution import Solution
from acausal.control.shooting.solver import Outcome
from acausal.language.series import Series
from acausal.results.result import OperatingPoint, column_of, rows_of, settings_of


class SimulatedSolution(Solution):
    """The run of the best plan in one `scenario`; by default in the first, with the cost of them all."""

    def __init__(self, spec: OcpSpec, outcome: Outcome, start: OperatingPoint, scenario: int | None = None) -> None:
        run = outcome.runs[scenario or 0]
        moves = outcome.plans[scenario or 0]
        settings = settings_of(run)
        super().__init__(settings, run.time, rows_of(run), run.events, run.notes.copy())
        self.method = "single-shooting"
        self.start = start
        self.params = settings.given_params()
        self.inputs = settings.given_inputs()
        self.controls = {
            control.name: Series(run.time[:-1], list(map(control.from_si, column)), hold=True)
            for control, column in zip(spec.controls, moves.T, strict=True)
        }
        self._own_cost = float(outcome.costs[scenario or 0])
        self.cost = outcome.cost if scenario is None else self._own_cost
        self._set_status(outcome.status, outcome.error)
        if scenario is None:
            self.relaxed_cost = outcome.relaxed_cost
            self.scenarios = tuple(SimulatedSolution(spec, outcome, start, k) for k in range(len(spec.scenarios)))
        nominal = settings.structure.starts.nominal
        self._spec = spec
        self._plan = ControlPlan(
            start=start,
            edges=run.time,
            moves=moves,
            states={state: (column_of(run, state), nominal(state)) for state in outcome.states},
            initial_memory=outcome.memory,
            rate_controls=spec.control_symbols,
            forecasts=spec.forecast_symbols,
            holds_after_end=outcome.holds_after_end,
            negligible_cost=outcome.negligible_cost,
        )
