"""Solve a problem by single shooting."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from time import perf_counter
from typing import NamedTuple

import numpy as np

from acausal.analysis.point_evaluator import PointEvaluator
from acausal.control.monitor import Monitor, OutOfTime
from acausal.control.ocp.formulation.declared_bounds import declared_bounds, passed_bounds
from acausal.control.ocp.formulation.dependence import influence_through_events
from acausal.control.ocp.formulation.spec import OcpSpec
from acausal.control.ocp.formulation.violations import Violation, infeasibility_error
from acausal.control.shooting.goals import ShootingGoals
from acausal.control.shooting.on_off import OnOffSearch
from acausal.control.shooting.predictor import HorizonStart, Predictor
from acausal.control.shooting.program import ShootingProgram, Trial
from acausal.control.shooting.ranking import Ranking
from acausal.control.shooting.search import LEVELS, Search
from acausal.control.shooting.sqp import Diverging, Effort
from acausal.errors import ModelError, OptimizationError
from acausal.language.series import Series
from acausal.language.symbols import Symbol, derivative_of
from acausal.language.units import Floats
from acausal.numerics.native.library import library
from acausal.numerics.options import Options
from acausal.results.result import OperatingPoint, Result, settings_of
from acausal.results.settings import Settings
from acausal.simulation.inputs import Inputs
from acausal.simulation.system import structure_of

LARGE_MODEL = 60  # states that the goals depend on. Collocation of BSM1, which has a few more, takes minutes
_MOST_MOVES = 5000  # since the quasi-Newton Hessian is dense
_LARGE_RTOL = 1e-3
_SMALL_RTOL = 1e-7
_LOOSE_RTOL = 1e-4  # from which a run is a quick one, and the search is as rough
_MOST_KEPT = 3e6  # states times intervals, which bounds the memory of a run
_SURVEY_NEEDS = 20  # simulations. With time for fewer, they are better spent on a descent
_NEGLIGIBLE = 1e-6  # of the cost's scale
_WARM_PROBES = 12
_REAL_TIME_ITERATIONS = 3
# In a horizon and in a step: the least number of intervals, for a quick run and for an accurate one.
_QUICK_INTERVALS = 40, 2
_ACCURATE_INTERVALS = 240, 4


class Outcome(NamedTuple):
    """The best plans that a solve has found: for each scenario, by step and control, in SI."""

    plans: Floats
    runs: list[Result]
    costs: Floats
    cost: float
    memory: Floats  # what the first changes count from, and then the controls before their first moves
    status: str
    error: OptimizationError | None
    relaxed_cost: float | None
    states: list[Symbol]  # that the goals depend on
    holds_after_end: list[bool]
    negligible_cost: float


class SingleShooting:
    """A problem set up for single shooting. It can be solved again and again, from other starts.

    Attributes
    ----------
    needed : set of Symbol
        All that the goals depend on.
    scenarios : tuple of dict
        The present ones. They may be replaced by as many others.
    """

    def __init__(self, spec: OcpSpec, monitor: Monitor, *, is_real_time: bool = False) -> None:
        self.spec = spec
        self._monitor = monitor
        self._is_real_time = is_real_time
        evaluator = PointEvaluator(spec.start)
        self.dae = evaluator.dae
        selects_states = bool(evaluator.mode.structure.event_functions(evaluator.mode.selection).choices)
        self._has_one_dae = not (evaluator.mode.may_change or selects_states)
        self._influence = influence_through_events(spec, self.dae)
        self._affected = self._influence.effects_of([*spec.control_symbols, *map(derivative_of, spec.control_symbols)])
        self._refuse_control_rates()
        _, self._dormant_bounds = declared_bounds(spec, set(), self._affected - set(spec.control_symbols))
        self._goals = spec.goals
        self.needed = self._influence.causes_of(spec.goals.expressions)
        self._is_large = len(self.needed.intersection(self.dae.states)) >= LARGE_MODEL
        rtol = spec.rtol or (_LARGE_RTOL if self._is_large else _SMALL_RTOL)
        self._is_quick = rtol >= _LOOSE_RTOL
        self.options = Options.checked(rtol, None, self._solver_name(), None)
        self._build()
        self.reset()

    def reset(self) -> None:
        """Forget the earlier solves."""
        self._search = Search()
        self.scenarios = self.spec.scenarios
        self._spread = 0.0
        self._constraint_scales: Floats | None = None

    def origin(self) -> HorizonStart:
        """The problem's own start."""
        evaluator = PointEvaluator(self.spec.start, self.dae)
        before = np.concatenate([evaluator.point, evaluator.held])
        return HorizonStart(self.spec.start, self.dae, before, self.spec.unset_controls)

    def given_plan(self, start: OperatingPoint) -> Floats:
        """The user's first guess, as it is at the middle of each step."""
        spec = self.spec
        inputs = Inputs(settings_of(start), start.time)
        places = [spec.input_index[symbol] for symbol in spec.control_symbols]
        plan = []
        for time in start.time + spec.period * (np.arange(spec.steps) + 0.5):
            inputs.enter(time)
            plan.append(inputs.at(time)[places])
        return np.array([plan])

    def solve(
        self, origin: HorizonStart, guess: Floats, *, is_warm: bool, ages: Mapping[int, float] | None = None
    ) -> Outcome:
        """From these plans. `ages` tells for how long on/off controls have been as they are.

        Raises an OptimizationError if there is no plan at all.
        """
        while True:
            outcome = self._solve(origin, guess, is_warm, ages or {})
            passed = passed_bounds(self._dormant_bounds, outcome.runs, self.options)
            if not passed:
                return outcome
            self._monitor.log(f"the plan passes {len(passed)} declared bounds, which become constraints")
            self._dormant_bounds = [bound for bound in self._dormant_bounds if not any(bound is b for b in passed)]
            self._goals = self._goals.with_constraints(passed)
            self._constraint_scales = None
            self._build()

    def _solver_name(self) -> str:
        """Each move restarts the solver, which costs a Rosenbrock method nothing."""
        # A quick run is left to "auto", which tightens the tolerance. Without that, some of Rya's plans crawl.
        return "rodas4" if library() and not (self._is_quick or self.dae.torn) else "auto"

    def _build(self) -> None:
        spec = self.spec
        self.needed = self._influence.causes_of(self._goals.expressions)
        prices_as_rows = not (self._is_large or spec.risk == "worst")
        self.goals = ShootingGoals(spec, self._goals, self.dae, prices_as_rows=prices_as_rows)
        in_horizon, in_step = _QUICK_INTERVALS if self._is_quick else _ACCURATE_INTERVALS
        longest = min(spec.longest_horizon / in_horizon, spec.period / in_step)
        shortest = spec.longest_horizon * len(self.dae.states) / _MOST_KEPT
        moving = self.needed & self._affected if self._has_one_dae else None
        self._predictor = Predictor(spec, self.goals, self.dae, moving, self.options, (shortest, longest))

    def program(self, origin: HorizonStart) -> ShootingProgram:
        spec = self.spec
        # The controls' own series would only stop the solver in vain.
        settings = settings_of(origin.start)
        held = {control.symbol: control.from_si(control.clipped(0.0)) for control in spec.controls_at(settings)}
        has_series = any(isinstance(settings.signals[spec.input_index[symbol]], Series) for symbol in held)
        if has_series:
            settings = settings.with_inputs(held)
        scenarios = [settings.with_inputs(scenario) for scenario in self.scenarios] or [settings]
        return ShootingProgram(spec, self._predictor, origin, scenarios, self._monitor)

    def _solve(self, origin: HorizonStart, guess: Floats, is_warm: bool, ages: Mapping[int, float]) -> Outcome:
        program = self.program(origin)
        on_off = OnOffSearch(program, ages) if self.spec.has_on_off else None
        x = program.variables(guess)
        began = perf_counter()
        first = self._first_trial(program, x if on_off is None else on_off.schedules.repaired(x))
        has_time = self._monitor.seconds_left > _SURVEY_NEEDS * (perf_counter() - began)
        ranking = Ranking(program, first, min(10 * self.options.rtol, 1e-3))
        ranking.spread = self._spread
        if on_off is not None:
            ranking.admits = on_off.schedules.is_valid
        self._scale_rows(program, [first], keep=False)
        self._monitor.log(f"{program.size} moves, {len(program.penalties)} rows, cost {program.stated_cost(first):.8g}")
        effort = self._effort(is_warm)
        try:
            if has_time and (not is_warm or (self._constraint_scales is None and self.goals.rows)):
                trials = on_off.survey(ranking) if on_off else self._search.survey(ranking)
                self._scale_rows(program, trials, keep=True)
                ranking.best = min(trials, key=ranking.rank)
                del trials  # their runs take much memory
            if on_off is not None:
                on_off.run(ranking, effort, is_warm=is_warm, is_large=self._is_large)
                at_rest = True
            else:
                at_rest = self._search_continuous(ranking, effort, first, is_warm)
            status = "optimal" if at_rest or self._is_real_time else "iteration limit"
        except OutOfTime:
            status = "time limit"
        except Diverging:
            raise OptimizationError("No optimum was found: the cost has no least value. Bound the controls.") from None
        self._spread = ranking.cost_range
        self._monitor.log(f"{status} after {program.simulations} simulations")
        return self._outcome(ranking, status, None if on_off is None else on_off.relaxed_cost)

    def _search_continuous(self, ranking: Ranking, effort: Effort, first: Trial, is_warm: bool) -> bool:
        count = len(self.spec.controls)
        probes = _WARM_PROBES if is_warm else 2 * _WARM_PROBES if self._is_large else len(LEVELS) * (count + 1)
        probes = 0 if self._is_real_time and is_warm else probes
        begins_at = ranking.best
        search = self._search
        at_rest = search.improve(ranking, effort, begins_at, probes, persists=not is_warm)
        if begins_at is not first and not self._is_large:  # the user's guess may lie in a better valley
            at_rest = search.improve(ranking, effort, first, 0, persists=True) or at_rest
        if not is_warm:
            search.undo_needless_controls(ranking, first.x, one_by_one=not self._is_large or count <= _WARM_PROBES)
            search.undo_needless_moves(ranking, effort)
        return at_rest

    def _effort(self, is_warm: bool) -> Effort:
        iterations = _REAL_TIME_ITERATIONS if self._is_real_time and is_warm else 100 if is_warm else 400
        rtol = self.options.rtol
        return Effort(rtol, min(10 * rtol, 2e-3) if self._is_quick else rtol, iterations, 60 if self._is_large else 400)

    def _first_trial(self, program: ShootingProgram, guess: Floats) -> Trial:
        """The guess is simulated whatever the deadline. If that fails, so are the middle and the ends of the ranges."""
        has_range = np.isfinite(program.upper - program.lower)
        low, high = (np.where(has_range, bound, guess) for bound in (program.lower, program.upper))
        for x in (guess,) if self.spec.has_on_off else (guess, (low + high) / 2, low, high):
            trial = program.evaluate(x, interruptible=False)
            if trial is None and program.failure and self._predictor.options.solver != "auto":
                self.options = self._predictor.options = replace(self.options, solver="auto")  # which has a fallback
                trial = program.evaluate(x, interruptible=False)
            if trial is not None:
                return trial
        cause = f"the first guess cannot be simulated. {program.failure}"
        if program.failure is None:
            cause = (
                "the cost or a constraint is not a number at the first guess. Look for a root, a logarithm or a "
                "division at zero, and give a first guess for the controls in inputs={...}."
            )
        raise OptimizationError(f"No optimum was found: {cause}")

    def _scale_rows(self, program: ShootingProgram, trials: list[Trial], *, keep: bool) -> None:
        """By how far each constraint's residual is from zero in a typical run."""
        scales = self._constraint_scales
        if scales is None:
            sizes = np.zeros((len(trials), len(self.goals.constraints)))
            for own, trial in zip(sizes, trials, strict=True):
                np.maximum.at(own, program.constraint_of, np.abs(np.nan_to_num(trial.residuals, neginf=0.0)))
            typical = np.maximum(np.median(sizes, axis=0), 1e-3 * sizes.max(axis=0))
            scales = np.where(typical > 0, typical, 1.0)
        self._constraint_scales = scales if keep else self._constraint_scales
        program.row_scales = scales[program.constraint_of]

    def _outcome(self, ranking: Ranking, status: str, relaxed_cost: float | None) -> Outcome:
        program = ranking.program
        trial = ranking.best
        plans = program.plans(trial.x)
        runs = [
            prediction.trajectory.result(self._with_plan(settings, prediction.trajectory.edges, plan))
            for prediction, settings, plan in zip(trial.predictions, program.scenarios, plans, strict=True)
        ]
        error = infeasibility_error(self._violations(ranking, runs[0].time))
        return Outcome(
            plans=plans,
            runs=runs,
            costs=program.stated_costs(trial),
            cost=program.stated_cost(trial),
            memory=trial.predictions[0].memory,
            status=status,
            error=error,
            relaxed_cost=relaxed_cost,
            states=[state for state in self.dae.states if state in self.needed],
            holds_after_end=self.goals.holds_after_end,
            negligible_cost=_NEGLIGIBLE * ranking.scale,
        )

    def _with_plan(self, settings: Settings, edges: Floats, plan: Floats) -> Settings:
        return settings.with_inputs(
            {
                control.symbol: Series(edges[:-1], list(map(control.from_si, column)), hold=True)
                for control, column in zip(self.spec.controls, plan.T, strict=True)
            }
        )

    def _violations(self, ranking: Ranking, edges: Floats) -> list[Violation]:
        """Those of the hard constraints, in the best plan."""
        program = ranking.program
        amounts = program.violations(ranking.best.residuals)
        is_violated = amounts > ranking.feasibility * program.row_scales
        ends = np.tile([min(row.step + 1, self.spec.steps) for row in self.goals.rows], len(program.scenarios))
        violations = []
        for k in np.unique(program.constraint_of[is_violated]).tolist():
            constraint = self.goals.constraints[k]
            own = is_violated & (program.constraint_of == k)
            if not constraint.soft:
                violations.append(Violation(constraint, float(edges[ends[own].min()]), float(amounts[own].max())))
        return violations

    def _refuse_control_rates(self) -> None:
        unknowns = set(self.dae.layout.unknowns)
        for control in self.spec.controls:
            rate = derivative_of(control.symbol)
            if structure_of(self.spec.system).uses_input_rates and unknowns & self._influence.effects_of([rate]):
                raise ModelError(
                    f"The model follows the rate of change of {control.name}, which a control that moves in steps "
                    "does not have. Make that rate the input instead, or feed the control through a lag."
                )


def obstacle(spec: OcpSpec) -> str | None:
    """What keeps single shooting from a problem, if anything does."""
    moves = len(spec.controls) * len(spec.blocks) * max(len(spec.scenarios), 1)
    obstacles = {
        "free parameters": bool(spec.parameters),
        "a free end time": spec.has_free_end,
        "a model with an ac.delay or a DeadTime": bool(structure_of(spec.system).layout.delays),
        f"switches={spec.switches!r}, since it simulates the switches as they are": spec.switches is not None,
        f"more than {_MOST_MOVES:,} moves; give blocks=[...] to have fewer": moves > _MOST_MOVES,
    }
    return next((text for text, is_there in obstacles.items() if is_there), None)
