"""The solves of a receding horizon: each begins from the last plan, and a bad one leaves no trace."""

from __future__ import annotations

from collections.abc import Callable, Collection

import numpy as np

from acausal.control.optimal.cost_scale import rescaled
from acausal.control.optimal.linear_scheme import LinearScheme
from acausal.control.optimal.optimiser import Optimiser, Outcome
from acausal.control.optimal.refinement import can_refine
from acausal.control.optimal.restarts import from_every_extreme, from_the_extremes, gives_way, leaves_a_control_idle
from acausal.control.optimal.solvers import INFEASIBLE, SOLVED
from acausal.control.optimal.statement import Statement
from acausal.control.optimal.transcription import Transcription
from acausal.control.optimal.trials import guided
from acausal.control.present import Present
from acausal.errors import InfeasibleError, OptimizationError
from acausal.language.symbols import Symbol
from acausal.language.units import Floats
from acausal.simulation.result import OperatingPoint
from acausal.simulation.settings import Settings

MODES = ("nonlinear", "real-time", "linear")
_MOST_ITERATIONS = 200
_MOST_QUADRATIC_STEPS = 6
_FAR = 1e3  # times the range of a constraint. PIQP would print a warning for an infinite one
_PAUSE = 2  # steps without a second try, after one that gained nothing
_IDLE_PAUSE = 8  # steps between looks for a control that is left idle
_NO_COST = 1e-6  # scaled
_TRUSTED, _CONVERGED = 0.1, 1e-5  # a longer step than the first has left the linearisation that it rests on


class Receding:
    def __init__(self, statement: Statement, mode: str, linear_at: OperatingPoint | None, disturbance: float) -> None:
        self.optimiser = Optimiser(Transcription(statement, linear_at), _MOST_ITERATIONS)
        self._t, self._workspace = self.optimiser.transcription, self.optimiser.workspace
        # The state may be measured out of bounds, so the first step's limits hold only at its end.
        self._workspace.upper_rows[self._t.early_rows] = _FAR
        self._is_exact = mode == "nonlinear"
        # Built now, so that no step has to wait for them.
        _ = self.optimiser.cold, self.optimiser.holding
        _ = self.optimiser.warm if self._is_exact else self.optimiser.quadratic
        self._refinement = self.optimiser.refinement if self._is_exact and can_refine(self._t) else None
        self._is_unique = False  # whether an active-set method found this step's plan, as a strict minimum
        self._statement, self._disturbance = statement, disturbance
        self._first_guess = self._workspace.values.copy()

    def reset(self) -> None:
        self._plan: Outcome | None = None  # the last one that could be followed
        self._is_warm, self._is_first, self._elapsed = False, True, 0.0
        self._workspace.offsets[:] = 0.0
        self._pause = self._idle_pause = 0
        if self._refinement:
            self._refinement.reset()

    def predict(self, present: Present, settings: Settings, time: float) -> None:
        """Move the present on to this time, along the last plan and the forecasts."""
        t, workspace = self._t, self._workspace
        present.local.point[0] = time
        for symbol in t.forecast:
            present[symbol] = workspace.forecast(symbol, settings).before(time)
        if self._plan is not None:
            self._elapsed = (time - self._plan.data[t.began[0]]) / self._statement.period
            present.local.point[present.at_states] = workspace.si(t.states[self._ahead(t.states)], self._plan.values)

    def before_jumps(self, settings: Settings, time: float) -> dict[Symbol, float]:
        """The value until now of each forecast that jumps at this time."""
        forecasts = {symbol: self._workspace.forecast(symbol, settings) for symbol in self._t.forecast}
        return {symbol: forecast.before(time) for symbol, forecast in forecasts.items() if forecast.jumps_at(time)}

    def move(
        self, present: Present, start: OperatingPoint, measured: Collection[Symbol], *, solvable: bool
    ) -> tuple[Floats, Outcome]:
        t, workspace = self._t, self._workspace
        if solvable and np.isfinite(present.local.point).all():
            outcome = self._reconsidered(self._solve(present, start, measured), start)
            outcome = self._woken(outcome, start)
            if not self._is_unique:
                outcome = rescaled(self.optimiser, outcome, self._solve_again, thorough=False)
        else:
            cause = "the model's equations have no solution at the measured state. Check the measurements."
            outcome = self.optimiser.outcome(OptimizationError(f"No optimum was found: {cause}"))
        self._is_warm, self._is_first = outcome.error is None, False
        if outcome.error is None or isinstance(outcome.error, InfeasibleError):
            self._plan, self._elapsed = outcome, 0.0
        if self._plan is None:
            values = np.array([present[choice.symbol] for choice in self._statement.controls])
        else:
            values = workspace.si(t.controls[self._ahead(t.controls)], self._plan.values)
        controls = self._statement.controls_at(start._settings)
        return np.array([choice.clipped(value) for choice, value in zip(controls, values, strict=True)]), outcome

    def _reconsidered(self, outcome: Outcome, start: OperatingPoint) -> Outcome:
        if isinstance(self._t.scheme, LinearScheme) or not gives_way(self.optimiser, outcome):
            self._pause = 0
            return outcome
        if self._pause:
            self._pause -= 1
            return outcome
        better = from_the_extremes(self.optimiser, outcome, start)
        self._pause = _PAUSE if better is outcome else 0
        return better

    def _woken(self, outcome: Outcome, start: OperatingPoint) -> Outcome:
        """A control that rests while there is a cost to pay may be in a dead zone, where it would stay for ever."""
        optimiser = self.optimiser
        if self._idle_pause:
            self._idle_pause -= 1
            return outcome
        if not self._is_exact or abs(optimiser.merit(outcome.values, outcome.data)) < _NO_COST:
            return outcome
        is_idle = leaves_a_control_idle(optimiser, outcome)
        better = from_every_extreme(optimiser, outcome, start) if is_idle else outcome
        self._idle_pause = _IDLE_PAUSE if better is outcome else 0
        self._is_unique = self._is_unique and better is outcome
        return better

    def _ahead(self, table: np.ndarray) -> int:
        return min(max(round(self._elapsed), 0), len(table) - 1)

    def _solve(self, present: Present, start: OperatingPoint, measured: Collection[Symbol]) -> Outcome:
        workspace, scheme = self._workspace, self._t.scheme
        is_warm = self._is_warm and -0.5 < self._elapsed < self._statement.steps
        if isinstance(scheme, LinearScheme) and self._disturbance:
            self._adapt(present, scheme)
        for _ in range(round(self._elapsed) if is_warm else 0):
            workspace.shift()
        workspace.load(present.local, start._settings, first=self._is_first, measured=measured)
        self._is_unique = False
        verdict = self._from_the_last_plan() if is_warm else None
        if verdict == SOLVED:
            return self.optimiser.outcome()
        if isinstance(scheme, LinearScheme):
            workspace.values[:] = np.clip(self._first_guess, workspace.lower, workspace.upper)
            if self._steps_until(_CONVERGED) == SOLVED:
                return self.optimiser.outcome()
        else:
            controls = self._statement.controls_at(start._settings)
            applied = {c.symbol: c.from_si(c.clipped(present[c.symbol])) for c in controls}
            as_stated = self._is_first and start.time == self._statement.start.time  # then the user's guess holds
            settings = start._settings if as_stated else start._settings.with_inputs(applied)
            workspace.guess_from(guided(self._statement, present.operating_point(settings)))
        last_stage = 0 if self._plan is None else self._plan.stage
        return self.optimiser.solve(likely=1 if verdict == INFEASIBLE else last_stage)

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
        if (verdict := solve()) in (SOLVED, INFEASIBLE) or not self.optimiser.descent(shifted, values.copy()):
            return verdict
        self.optimiser.hold_needless_moves()
        return SOLVED

    def _warm_ipopt(self) -> str:
        if (verdict := self.optimiser.warm()) == SOLVED:
            self.optimiser.hold_needless_moves()
        return verdict

    def _solve_again(self) -> Outcome:
        """From the plan, at another scale of the cost."""
        if not self._is_exact and self._steps_until(_TRUSTED) == SOLVED:
            return self.optimiser.outcome()
        return self.optimiser.solve(elastic=False)

    def _steps_until(self, small: float) -> str:
        """Make quadratic steps until one is this small, against the sizes of the variables."""
        for _ in range(_MOST_QUADRATIC_STEPS):
            before = self._workspace.values.copy()
            verdict = self.optimiser.quadratic()
            if verdict != SOLVED:
                return verdict
            if (np.abs(self._workspace.values - before) < small * (1 + np.abs(before))).all():
                self._is_unique = self.optimiser.quadratic.was_unique
                if not self._is_unique:
                    self.optimiser.hold_needless_moves()
                return SOLVED
        return "Maximum_Iterations_Exceeded"

    def _adapt(self, present: Present, scheme: LinearScheme) -> None:
        workspace, n = self._workspace, len(present.at_states)
        states, _, _, bias = workspace.read(present.local)
        workspace.offsets[n:] += bias
        if self._plan is not None and abs(self._elapsed - 1) < 0.01:
            error = states - workspace.si(self._t.states[1], self._plan.values)
            workspace.offsets[:n] += self._disturbance * scheme.disturbance_for(error)
