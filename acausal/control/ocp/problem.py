"""`ac.OptimalControl`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Self

from acausal.analysis.point_evaluator import point_of
from acausal.analysis.terms import dependent_parameters
from acausal.control.monitor import Monitor, OutOfTime
from acausal.control.ocp import arguments, goal_arguments
from acausal.control.ocp.cost_scale import rescale_cost
from acausal.control.ocp.deadline import best_so_far
from acausal.control.ocp.formulation.spec import Goals, OcpSpec
from acausal.control.ocp.methods import DEFAULT_DEGREE, METHODS, SINGLE_SHOOTING, chosen_method
from acausal.control.ocp.multistart import leaves_a_control_idle, multistart_from_bounds, multistart_while_violated
from acausal.control.ocp.optimizer import Optimizer
from acausal.control.ocp.simulated_solution import SimulatedSolution
from acausal.control.ocp.solution import Solution
from acausal.control.ocp.transcribed_solution import TranscribedSolution
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.control.shooting.solver import SingleShooting
from acausal.errors import ModelError
from acausal.language.equations import Stated
from acausal.language.expressions import Operand, make
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.numerics.instants import positive
from acausal.numerics.options import Options
from acausal.reports.progress import ProgressOption
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.system import Start, System, check_system

_MAX_DEGREE = 5


class OptimalControl:
    r"""An optimal control problem: choose inputs over a horizon, and parameters, so that a cost is least.

    With the controls $u$ held constant over each of $N$ equal steps, it minimizes

    $$\int_{t_0}^{t_0 + T} L \, dt + E(t_0 + T) + \sum_{k=0}^{N-1} w_k (y_{k+1} - y_k)^2$$

    subject to the model, its declared ranges and the constraints. State the cost with `minimize` and the constraints
    with `subject_to`. Then call `solve`, or give the problem to `MPC`.

    Parameters
    ----------
    system : System
        The compiled model.
    controls : dict or list, optional
        The free inputs to choose, as variables or names. A dict gives each its `(low, high)` in its declared unit,
        with None for no bound, or an `OnOff`. A list leaves them their declared ranges.
    horizon : float or (float, float), default 1.0
        The length of the horizon, in seconds. `(shortest, longest)` leaves the final time free.
    steps : int, default 100
        The number of equal control intervals, at most 100,000.
    free : dict or list, optional
        The parameters to choose, with bounds as for `controls`. Without a `start`, the model's initial state follows
        them: a larger tank starts with more water.
    inputs : dict, optional
        Numbers or series for the inputs, in their declared units. A series is a forecast. What is given for a control
        is its first guess.
    params : dict, optional
        Values for parameters, in their declared units.
    start : OperatingPoint or "steady", optional
        Where the horizon begins; by default at the model's own start, at time 0. An operating point gives its time,
        its state and its parameters. It also hands on the input series of the run that it came from, as forecasts:
        the optimizer then knows that run's future. Give other forecasts in `inputs` to prevent that.
    blocks : list of int, optional
        Move blocking: how many steps each move lasts, such as `[1, 1, 2, 4]`. The last move lasts to the end. By
        default each step has its own move.
    method : {"auto", "collocation", "shooting", "single-shooting"}, default "auto"
        Direct collocation at Radau points; direct multiple shooting with IDAS or CVODES, which is accurate whatever
        the step and far slower; or single shooting, which optimizes the moves alone over the model's own simulation,
        with all its events. "auto" is single shooting for on/off controls, for scenarios, and where the goals depend on
        60 states or more; otherwise it is collocation. Single shooting takes no free parameters, free end, delays or
        `switches`, and "auto" is collocation with those, or with another `degree`.
    degree : int, default 3
        The number of collocation points in a step, from 1 to 5. Degree 1 is the implicit Euler method: the quickest
        and the least accurate, and it never overshoots.
    switches : {"smooth", "freeze"}, optional
        Needed, except under single shooting, if the cost or the constraints depend on a switch. "smooth" replaces each
        inequality of an `ac.where` by a tanh. "freeze" keeps switches and discrete variables at their values from the
        start, and fires no `when`.
    smoothing : float, default 0.01
        The width of that tanh, as a share of the inequality's range in the first guess.
    rtol : float, optional
        Under single shooting, the tolerance of the simulations and of the search. By default it is 1e-3 where the
        goals depend on 60 states or more, and otherwise 1e-7.
    scenarios : list of dict, optional
        An ensemble of forecasts, each a dict like `inputs`, whose values it replaces. The constraints hold in all.
    shared_moves : int, default 1
        How many of the first moves are the same in all scenarios. After those, each has its own. With as many as
        there are steps, there is one plan for all.
    risk : {"mean", "worst"}, default "mean"
        Whether the mean of the scenarios' costs is minimized, or the largest.

    Raises
    ------
    ModelError
        If there is nothing to choose, a control is not a free input, or an argument is out of its range.

    See Also
    --------
    MPC : Solves the problem again at each step.

    Examples
    --------
    Empty a tank by 1 m in 100 s with the least effort. A steady flow does it.

    >>> import acausal as ac
    >>> class Tank(ac.Model):
    ...     area = ac.param(50.0, unit="m2")
    ...     pump = ac.input(0.0, unit="m3/s")
    ...     level = ac.var(unit="m", start=2.0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(self.area * ac.der(self.level) == -self.pump)
    >>> tank = Tank()
    >>> problem = ac.OptimalControl(ac.compile(tank), {tank.pump: (0, 1)}, horizon=100, steps=4)
    >>> best = problem.minimize(integral=tank.pump**2).subject_to(final=tank.level <= 1).solve()
    >>> round(best.cost, 3)
    25.0
    >>> best[tank.level].round(3).tolist()
    [2.0, 1.75, 1.5, 1.25, 1.0]
    """

    def __init__(
        self,
        system: System,
        controls: Values | Iterable[Key] | None = None,
        horizon: float | tuple[float, float] = 1.0,
        steps: int = 100,
        *,
        free: Values | Iterable[Key] | None = None,
        inputs: Values | None = None,
        params: Values | None = None,
        start: Start = None,
        blocks: Sequence[int] | None = None,
        method: str = "auto",
        degree: int = DEFAULT_DEGREE,
        switches: str | None = None,
        smoothing: float = 0.01,
        rtol: float | None = None,
        scenarios: Iterable[Values] | None = None,
        shared_moves: int = 1,
        risk: str = "mean",
    ) -> None:
        check_system(system)
        stated_controls = arguments.decision_variables(system, controls, "controls")
        stated_parameters = arguments.decision_variables(system, free, "free")
        if not stated_controls and not stated_parameters and not isinstance(horizon, Sequence):
            raise ModelError("There is nothing to choose. Give controls={input: (low, high)}, or free parameters.")
        if stated_parameters and isinstance(start, str):
            raise ModelError(
                'start="steady" would not follow the free parameters. State it with eq.initial(der(x) == 0).'
            )
        arguments.check_mapping(inputs, "inputs")
        defaults = {}
        required = {}
        if not isinstance(start, OperatingPoint):
            defaults = arguments.default_controls(system, stated_controls, inputs)
            required = arguments.required_inputs(system, scenarios)
        point = point_of(system, start, params, {**defaults, **required, **(inputs or {})})
        settings = settings_of(point)
        free_symbols = [parameter.symbol for parameter in stated_parameters]
        varying: set[Symbol] = {*free_symbols, *dependent_parameters(settings, free_symbols)}
        shortest_horizon, longest_horizon = arguments.horizon_bounds(horizon)
        stated_controls = arguments.within_declared_ranges(settings, stated_controls, "controls", varying)
        bounds = arguments.varying_bounds(settings, stated_controls + stated_parameters, varying)
        self._spec = OcpSpec(
            system=system,
            start=point,
            initializes=start is None,
            controls=stated_controls,
            unset_controls=set(defaults) - {control.symbol for control in stated_controls if control.on_off},
            parameters=arguments.within_declared_ranges(settings, stated_parameters, "free", varying),
            shortest_horizon=shortest_horizon,
            longest_horizon=longest_horizon,
            blocks=arguments.move_blocks(steps, blocks),
            method=arguments.one_of(method, METHODS, "method"),
            degree=arguments.whole_number(degree, "degree", _MAX_DEGREE),
            switches=None if switches is None else arguments.one_of(switches, ("smooth", "freeze"), "switches"),
            smoothing=positive(smoothing, "smoothing"),
            goals=Goals(constraints=(*bounds, *arguments.start_costs(point, stated_controls))),
            rtol=None if rtol is None else Options.checked(rtol, None, "auto", None).rtol,
            scenarios=arguments.scenarios(settings, scenarios, stated_controls),
            shared_moves=arguments.whole_number(shared_moves, "shared_moves", steps),
            risk=arguments.one_of(risk, ("mean", "worst"), "risk"),
        )
        if risk == "worst" and self._spec.has_on_off:
            raise ModelError('risk="worst" does not take ac.OnOff. Minimize the mean, or put limits in subject_to.')

    def minimize(self, integral: Operand = 0.0, final: Operand = 0.0, changes: Values | None = None) -> Self:
        """Add terms to the cost. They are expressions of any variables, parameters and `ac.time`, in SI.

        Parameters
        ----------
        integral : expression, default 0
            The running cost, which is integrated over the seconds of the horizon.
        final : expression, default 0
            The terminal cost, taken at the end of the horizon after whatever jumps there. With a free final time,
            `ac.time` gives the minimum-time problem.
        changes : dict, optional
            Move suppression: from any variable or expression to the weight on its squared changes from step to step,
            beginning with its value at the start. A weight is a number, a series or an expression, is not negative,
            and counts as it is at the start of each step.

        Returns
        -------
        OptimalControl
            This problem, so that calls can be chained.

        Raises
        ------
        ModelError
            If a term is an array, or holds a variable of another model, or a weight is negative.
        """
        settings = settings_of(self._spec.start)
        goals = self._spec.goals
        goals = replace(
            goals,
            integral=make("add", goals.integral, goal_arguments.cost_term(settings, integral, "integral")),
            final=make("add", goals.final, goal_arguments.cost_term(settings, final, "final")),
            changes=(*goals.changes, *goal_arguments.change_penalties(settings, changes)),
        )
        self._spec = replace(self._spec, goals=goals)
        return self

    def subject_to(self, *path: Stated, final: Stated | Iterable[Stated] = (), soft: bool | float = False) -> Self:
        """Add constraints. They are relations with `<=`, `>=` or `==`, in SI.

        Parameters
        ----------
        *path : relation
            Path constraints. An inequality holds at every collocation point, under multiple shooting at each step's
            end, and under single shooting all along; it does not bind the initial state. An equality holds at each
            step's end. `der(control)` is the control's change from the step before, divided by the step's length.
        final : relation or list of relations, optional
            Terminal constraints, which hold at the end of the horizon.
        soft : bool or float, default False
            True gives these constraints slack variables with an exact penalty, so that they are violated only where
            they cannot hold. A number is instead the cost of each SI unit of violation; for a path constraint, of each
            unit and second.

        Returns
        -------
        OptimalControl
            This problem, so that calls can be chained.

        Raises
        ------
        ModelError
            If an argument is not a relation of the model's variables, or the units of its sides differ.
        """
        settings = settings_of(self._spec.start)
        if not isinstance(soft, bool):
            soft = positive(soft, "soft")
        added = [
            constraint._replace(final=is_final, soft=soft)
            for stated, is_final in ((path, False), (final, True))
            for constraint in goal_arguments.constraints(settings, stated)
        ]
        self._spec = replace(self._spec, goals=self._spec.goals.with_constraints(added))
        return self

    def solve(self, *, time_limit: float | None = None, progress: ProgressOption = None, log: bool = False) -> Solution:
        """Find a local optimum, beginning from a simulation of the first guess.

        Where the result is in doubt, the search restarts from runs with the controls at their bounds. A control that
        does not affect the cost stays where it is.

        Parameters
        ----------
        time_limit : float, optional
            The seconds of wall time after which the best plan so far is returned, with the status "time limit". It is
            no worse than the first guess. Setting the problem up counts, but is not interrupted.
        progress : bool or callable, optional
            Whether a solve that takes over two seconds shows its iterations; by default only on a terminal or in a
            notebook. A function is called with their count instead.
        log : bool, default False
            Whether to print the solvers' logs.

        Returns
        -------
        Solution
            The optimal controls and parameters, their cost, and every variable along the way.

        Raises
        ------
        InfeasibleError
            If the hard constraints cannot all hold. It names those in conflict, and says when and by how much.
        OptimizationError
            If no optimum was found for another reason.
        ModelError
            If there is neither a cost nor a constraint, or they depend on a switch that `switches` does not treat.
        """
        monitor = Monitor(time_limit, progress, log)
        spec = spec_of(self)
        start = spec.start
        for settings in [settings_of(start).with_inputs(each) for each in spec.scenarios] or [settings_of(start)]:
            warn_of_series_outside(settings, start.time, start.time + spec.longest_horizon)
        spec = replace(spec, method=chosen_method(spec))
        with closing(monitor):
            return (_solve_by_single_shooting if spec.method == SINGLE_SHOOTING else _solve_transcribed)(spec, monitor)


def _solve_by_single_shooting(spec: OcpSpec, monitor: Monitor) -> Solution:
    solver = SingleShooting(spec, monitor)
    outcome = solver.solve(solver.origin(), solver.given_plan(spec.start), is_warm=False)
    if outcome.error is not None and outcome.status != "time limit":
        raise outcome.error
    return SimulatedSolution(spec, outcome, spec.start)


def _solve_transcribed(spec: OcpSpec, monitor: Monitor) -> Solution:
    optimizer = Optimizer(Transcription(spec), monitor)
    status = "optimal"
    try:
        result = optimizer.solve()
        if optimizer.met_corner or leaves_a_control_idle(optimizer, result):
            result = multistart_from_bounds(optimizer, result, spec.start)
        else:
            result = multistart_while_violated(optimizer, result, spec.start)
        result = rescale_cost(optimizer, result, lambda: optimizer.solve(elastic=False), thorough=True)
    except OutOfTime:
        result = best_so_far(optimizer)
        status = "time limit"
    if result.error is not None and (status == "optimal" or not result.is_usable):
        raise result.error
    return TranscribedSolution(optimizer, result, spec.start, status)


def spec_of(problem: OptimalControl) -> OcpSpec:
    """The problem as it is stated now. Raises a ModelError if it has no goals."""
    spec = problem._spec
    if not symbols_in(*spec.goals.expressions) and not spec.has_free_end:
        raise ModelError("The problem has neither a cost nor a constraint. Call minimize or subject_to first.")
    return spec
