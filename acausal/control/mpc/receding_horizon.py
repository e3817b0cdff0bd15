"""The solves of a receding horizon: each begins from the last plan, and a bad one leaves no trace."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from acausal.control.mpc.controller_state import ControllerState
from acausal.control.nlp.cost_scale import rescaled
from acausal.control.nlp.ipopt import INFEASIBLE, SOLVED
from acausal.control.nlp.multistart import (
    from_every_extreme,
    has_active_slack,
    leaves_a_control_idle,
    multistart_from_bounds,
)
from acausal.control.nlp.optimizer import Optimizer, Outcome
from acausal.control.nlp.warm_start_sqp import can_refine
from acausal.control.ocp.spec import OcpSpec
from acausal.control.ocp.transcription.linear_scheme import LinearScheme
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.control.ocp.trials import guided
from acausal.errors import InfeasibleError, OptimizationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Settings

MODES = ("nonlinear", "real-time", "linear")
_MOST_ITERATIONS = 200
_MOST_QUADRATIC_STEPS = 6
_FAR = 1e3  # times the range of a constraint. PIQP would print a warning for an infinite one
_PAUSE = 2  # steps without a second try, after one that gained nothing
_IDLE_PAUSE = 8  # steps between looks for a control that is left idle
_NO_COST = 1e-6  # scaled
_TRUSTED, _CONVERGED = 0.1, 1e-5  # a longer step than the first has left the linearisation that it rests on


class RecedingHorizonSolver:
    def __init__(self, spec: OcpSpec, mode: str, linear_at: OperatingPoint | None, disturbance: float) -> None:
        self.optimizer = Optimizer(Transcription(spec, linear_at), _MOST_ITERATIONS)
        self._t, self._workspace = self.optimizer.transcription, self.optimizer.workspace
        # The state may be measured out of bounds, so the first step's limits hold only at its end.
        self._workspace.upper_rows[self._t.early_rows] = _FAR
        self._is_exact = mode == "nonlinear"
        # Built now, so that no step has to wait for them.
        _ = self.optimizer.cold, self.optimizer.holding
        _ = self.optimizer.warm if self._is_exact else self.optimizer.quadratic
        self._refinement = self.optimizer.refinement if self._is_exact and can_refine(self._t) else None
        self._is_unique = False  # whether an active-set method found this step's plan, as a strict minimum
        self._spec, self._disturbance = spec, disturbance
        self._first_guess = self._workspace.values.copy()

    def reset(self) -> None:
        self._plan: Outcome | None = None  # the last one that could be followed
        self._is_warm, self._is_first, self._elapsed = False, True, 0.0
        self._workspace.offsets[:] = 0.0
        self._pause = self._idle_pause = 0
        if self._refinement:
            self._refinement.reset()

    def predict(self, present: ControllerState, settings: Settings, time: float) -> None:
        """Move the present on to this time, along the last plan and the forecasts."""
        t, workspace = self._t, self._workspace
        present.local.point[0] = time
        for symbol in t.forecast:
            present[symbol] = workspace.forecast(symbol, settings).before(time)
        if self._plan is not None:
            self._elapsed = (time - self._plan.data[t.began[0]]) / self._spec.period
            present.local.point[present.at_states] = workspace.si(t.states[self._ahead(t.states)], self._plan.values)

    def before_jumps(self, settings: Settings, time: float) -> dict[Symbol, float]:
        """The value until now of each forecast that jumps at this time."""
        forecasts = {symbol: self._workspace.forecast(symbol, settings) for symbol in self._t.forecast}
        return {symbol: forecast.before(time) for symbol, forecast in forecasts.items() if forecast.jumps_at(time)}

    def move(
        self, present: ControllerState, start: OperatingPoint, measured: Collection[Symbol], *, solvable: bool
    ) -> tuple[Floats, Outcome]:
        t, workspace = self._t, self._workspace
        if solvable and np.isfinite(present.local.point).all():
            outcome = self._reconsidered(self._solve(present, start, measured), start)
            outcome = self._woken(outcome, start)
            if not self._is_unique:
                outcome = rescaled(self.optimizer, outcome, self._solve_again, thorough=False)
        else:
            cause = "the model's equations have no solution at the measured state. Check the measurements."
            outcome = self.optimizer.outcome(OptimizationError(f"No optimum was found: {cause}"))
        self._is_warm, self._is_first = outcome.error is None, False
        if outcome.error is None or isinstance(outcome.error, InfeasibleError):
            self._plan, self._elapsed = outcome, 0.0
        if self._plan is None:
            values = np.array([present[choice.symbol] for choice in self._spec.controls])
        else:
            values = workspace.si(t.controls[self._ahead(t.controls)], self._plan.values)
        controls = self._spec.controls_at(settings_of(start))
        return np.array([choice.clipped(value) for choice, value in zip(controls, values, strict=True)]), outcome

    def _reconsidered(self, outcome: Outcome, start: OperatingPoint) -> Outcome:
        if isinstance(self._t.scheme, LinearScheme) or not has_active_slack(self.optimizer, outcome):
            self._pause = 0
            return outcome
        if self._pause:
            self._pause -= 1
            return outcome
        better = multistart_from_bounds(self.optimizer, outcome, start)
        self._pause = _PAUSE if better is outcome else 0
        return better

    def _woken(self, outcome: Outcome, start: OperatingPoint) -> Outcome:
        """A control that rests while there is a cost to pay may be in a dead zone, where it would stay for ever."""
        optimizer = self.optimizer
        if self._idle_pause:
            self._idle_pause -= 1
            return outcome
        if not self._is_exact or abs(optimizer.merit(outcome.values, outcome.data)) < _NO_COST:
            return outcome
        is_idle = leaves_a_control_idle(optimizer, outcome)
        better = from_every_extreme(optimizer, outcome, start) if is_idle else outcome
        self._idle_pause = _IDLE_PAUSE if better is outcome else 0
        self._is_unique = self._is_unique and better is outcome
        return better

    def _ahead(self, table: np.ndarray) -> int:
        return min(max(round(self._elapsed), 0), len(table) - 1)

    def _solve(self, present: ControllerState, start: OperatingPoint, measured: Collection[Symbol]) -> Outcome:
        workspace, scheme = self._workspace, self._t.scheme
        is_warm = self._is_warm and -0.5 < self._elapsed < self._spec.steps
        if isinstance(scheme, LinearScheme) and self._disturbance:
            self._adapt(present, scheme)
        for _ in range(round(self._elapsed) if is_warm else 0):
            workspace.shift()
        workspace.load(present.local, settings_of(start), first=self._is_first, measured=measured)
        self._is_unique = False
        verdict = self._from_the_last_plan() if is_warm else None
        if verdict == SOLVED:
            return self.optimizer.outcome()
        if isinstance(scheme, LinearScheme):
            workspace.values[:] = np.clip(self._first_guess, workspace.lower, workspace.upper)
            if self._steps_until(_CONVERGED) == SOLVED:
                return self.optimizer.outcome()
        else:
            controls = self._spec.controls_at(settings_of(start))
            applied = {c.symbol: c.from_si(c.clipped(present[c.symbol])) for c in controls}
            as_stated = self._is_first and start.time == self._spec.start.time  # then the user's guess holds
            settings = settings_of(start) if as_stated else settings_of(start).with_inputs(applied)
            workspace.guess_from(guided(self._spec, present.operating_point(settings)))
        last_stage = 0 if self._plan is None else self._plan.stage
        return self.optimizer.solve(likely=1 if verdict == INFEASIBLE else last_stage)

    def _from_the_last_plan(self) -> str:
        if not self._is_exact:
            return self._or_by_descent(lambda: self._steps_until(_TRUSTED))
        if self._refinement and self._refinement():
            self._is_unique = True
            return SOLVED
        return self._or_by_descent(self._warm_ipopt)

    def _or_by_descent(self, solve: Callable[[], str]) -> str:
        values = self._workspace.values
        shifted = values.copy()
        if (verdict := solve()) in (SOLVED, INFEASIBLE) or not self.optimizer.descent(shifted, values.copy()):
            return verdict
        self.optimizer.hold_needless_moves()
        return SOLVED

    def _warm_ipopt(self) -> str:
        if (verdict := self.optimizer.warm()) == SOLVED:
            self.optimizer.hold_needless_moves()
        return verdict

    def _solve_again(self) -> Outcome:
        """From the plan, at another scale of the cost."""
        if not self._is_exact and self._steps_until(_TRUSTED) == SOLVED:
            return self.optimizer.outcome()
        return self.optimizer.solve(elastic=False)

    def _steps_until(self, small: float) -> str:
        """Make quadratic steps until one is this small, against the sizes of the variables."""
        for _ in range(_MOST_QUADRATIC_STEPS):
            before = self._workspace.values.copy()
            verdict = self.optimizer.quadratic()
            if verdict != SOLVED:
                return verdict
            if (np.abs(self._workspace.values - before) < small * (1 + np.abs(before))).all():
                self._is_unique = self.optimizer.quadratic.was_unique
                if not self._is_unique:
                    self.optimizer.hold_needless_moves()
                return SOLVED
        return "Maximum_Iterations_Exceeded"

    def _adapt(self, present: ControllerState, scheme: LinearScheme) -> None:
        workspace, n = self._workspace, len(present.at_states)
        states, _, _, bias = workspace.read(present.local)
        workspace.offsets[n:] += bias
        if self._plan is not None and abs(self._elapsed - 1) < 0.01:
            error = states - workspace.si(self._t.states[1], self._plan.values)
            workspace.offsets[:n] += self._disturbance * scheme.disturbance_for(error)
