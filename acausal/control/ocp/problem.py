"""`ac.OptimalControl`."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

from acausal.analysis.point_evaluator import point_of
from acausal.analysis.terms import dependent_parameters
from acausal.control.nlp.cost_scale import rescaled
from acausal.control.nlp.multistart import from_every_extreme, leaves_a_control_idle, multistart_from_bounds
from acausal.control.nlp.optimizer import Optimizer
from acausal.control.ocp import arguments
from acausal.control.ocp.solution import Solution
from acausal.control.ocp.spec import Goals, OcpSpec
from acausal.control.ocp.transcription.transcription import Transcription
from acausal.errors import ModelError
from acausal.language.equations import Stated
from acausal.language.expressions import Operand, make
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Symbol
from acausal.numerics.instants import positive
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, settings_of
from acausal.results.settings import Values
from acausal.simulation.coverage import warn_of_series_outside
from acausal.simulation.system import Start, System, check_system


class OptimalControl:
    """Choose free inputs, each held over a step, and free parameters, so that a cost is least.

    `controls` and `free` map inputs and parameters to (low, high), with None for no bound; a list
    leaves them their declared ranges. `horizon` is in seconds,
    and (shortest, longest) leaves the end time free. `inputs` holds the forecasts, and may hold a first guess for a
    control. `blocks` lists how many steps each move lasts. `method` is "collocation" or "shooting". A model with
    switches needs `switches="smooth"`, over `smoothing` times the range of each relation, or "freeze".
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
        method: str = "collocation",
        degree: int = 3,
        switches: str | None = None,
        smoothing: float = 0.01,
    ) -> None:
        check_system(system)
        moved, sized = arguments.choices(system, controls, "controls"), arguments.choices(system, free, "free")
        if not moved and not sized and not isinstance(horizon, Sequence):
            raise ModelError("There is nothing to choose. Give controls={input: (low, high)}, or free parameters.")
        if sized and isinstance(start, str):
            raise ModelError(
                'start="steady" would not follow the free parameters. State it with eq.initial(der(x) == 0).'
            )
        unset = {} if isinstance(start, OperatingPoint) else arguments.unset(system, moved, inputs)
        first = point_of(system, start, params, {**unset, **(inputs or {})})
        sized_symbols = [choice.symbol for choice in sized]
        moving: set[Symbol] = {*sized_symbols, *dependent_parameters(settings_of(first), sized_symbols)}
        self._spec = OcpSpec(
            system=system,
            start=first,
            initialises=start is None,
            controls=arguments.within_declared(settings_of(first), moved, "controls", moving),
            unset=set(unset),
            parameters=arguments.within_declared(settings_of(first), sized, "free", moving),
            horizon=arguments.horizon(horizon),
            blocks=arguments.blocks(steps, blocks),
            method=arguments.one_of(method, ("collocation", "shooting"), "method"),
            degree=arguments.count(degree, "degree", 5),
            switches=None if switches is None else arguments.one_of(switches, ("smooth", "freeze"), "switches"),
            smoothing=positive(smoothing, "smoothing"),
            goals=Goals(constraints=tuple(arguments.moving_ranges(settings_of(first), moved + sized, moving))),
        )

    def minimize(self, integral: Operand = 0.0, final: Operand = 0.0, changes: Values | None = None) -> Self:
        """Add to the cost, in SI: an integral over time, a value at the end, and changes from step to step.

        Parameters
        ----------
        integral : expression
            Integrated over the horizon, in seconds.
        final : expression
            Taken at the end of the horizon, after whatever jumps there.
        changes : dict, optional
            From any variable or expression to the weight on its squared changes. A weight is a number, a series or
            an expression, and counts as it is at the start of each step.

        Returns
        -------
        OptimalControl
            This problem.
        """
        settings, goals = settings_of(self._spec.start), self._spec.goals
        return self._with(
            replace(
                goals,
                integral=make("add", goals.integral, arguments.cost(settings, integral, "integral")),
                final=make("add", goals.final, arguments.cost(settings, final, "final")),
                changes=(*goals.changes, *arguments.changes(settings, changes or {})),
            )
        )

    def subject_to(self, *path: Stated, final: Stated | Iterable[Stated] = (), soft: bool | float = False) -> Self:
        """Add constraints that hold all along, and `final` ones that hold at the end.

        With `soft=True` they give way where they cannot hold. A number instead is the cost of each SI unit by
        which one is passed, each second for a path constraint.
        """
        settings = settings_of(self._spec.start)
        soft = soft if isinstance(soft, bool) else positive(soft, "soft")
        added = [
            constraint._replace(final=at_end, soft=soft)
            for stated, at_end in ((path, False), (final, True))
            for constraint in arguments.constraints(settings, stated)
        ]
        return self._with(self._spec.goals.with_constraints(added))

    def solve(self) -> Solution:
        """The optimum that a simulation of the first guess leads to. Raises an OptimizationError if there is none."""
        first = self._spec.start
        warn_of_series_outside(settings_of(first), first.time, first.time + self._spec.horizon[1])
        optimizer = Optimizer(Transcription(self._complete()))
        outcome, start = optimizer.solve(), self._spec.start
        may_be_stuck = optimizer.met_corner or leaves_a_control_idle(optimizer, outcome)
        retry = from_every_extreme if may_be_stuck else multistart_from_bounds
        outcome = retry(optimizer, outcome, start)
        outcome = rescaled(optimizer, outcome, lambda: optimizer.solve(elastic=False), thorough=True)
        if outcome.error is not None:
            raise outcome.error
        return Solution(optimizer, outcome, start)

    def _complete(self) -> OcpSpec:
        if not symbols_in(*self._spec.goals.expressions) and not self._spec.has_free_end:
            raise ModelError("The problem has neither a cost nor a constraint. Call minimize or subject_to first.")
        return self._spec

    def _with(self, goals: Goals) -> Self:
        self._spec = replace(self._spec, goals=goals)
        return self
