"""What identifies a sweep: digests of the call's arguments, and of the physics that it runs."""

from __future__ import annotations

from functools import cached_property
from typing import Any

from acausal.language.expressions import Expr
from acausal.language.graph.traversal import symbols_in
from acausal.language.series import Series, local_zone
from acausal.language.symbols import Declared, Symbol
from acausal.numerics.options import Options
from acausal.results.result import has_ticked, rows_of, settings_of
from acausal.simulation.system import point_in
from acausal.sweeps.checkpoints.digest import Digest
from acausal.sweeps.checkpoints.former_names import namings
from acausal.sweeps.plan import SweepPlan


class Fingerprint:
    """The digests by name. The `arguments` must match for a sweep to resume. The `physics` may change with a release.

    The names, and all that goes into each digest, are part of the file format.
    """

    def __init__(self, plan: SweepPlan) -> None:
        self._plan = plan
        self._flat = plan.structure.flat
        self._point = point = point_in(plan.start)
        self._digest = Digest(self._flat.names)
        options = plan.options
        start = plan.start if point is None else (point.time, settings_of(point).changed, settings_of(point).given)
        self._parts: dict[str, Any] = {
            "cases": plan.axes,
            "params": plan.params,
            "inputs": plan.inputs,
            "start": start,
            "stop": plan.stop,
            "step": plan.step,
            "solver settings": (options.rtol, options.atol, options.solver, options.max_step),
            "outputs": [(output.expression, output.statistic) for output in plan.outputs],
        }
        self.arguments = {name: self._digest(part) for name, part in self._parts.items()}
        self.physics = {"model": self._model(), "start": self._start(), "dates": self._dates()}

    def matches(self, part: str, stored: object) -> bool:
        """Whether a stored digest is that of this argument, perhaps under the names of an earlier release."""
        if stored == self.arguments[part]:
            return True
        if part == "solver settings":
            rtol, atol, solver, max_step = self._parts[part]
            is_default = atol == Options.checked(rtol, None, solver, max_step).atol
            return is_default and stored == self._digest((rtol, rtol / 100, solver, max_step))  # as first released
        symbols = _declared_in(self._parts[part])
        return any(stored == Digest(names)(self._parts[part]) for names in namings(self._flat, symbols))

    @cached_property
    def dated_series(self) -> list[Series]:
        """The series that have a date: those that the sweep gives, and those that the model has of its own."""
        points = [self._plan.inputs, *(point for axis in self._plan.axes for point in axis)]
        values = [value for point in points for value in point.values()]
        values += [symbol.value for symbol in self._plan.structure.layout.inputs]  # type: ignore[misc]
        return [value for value in dict.fromkeys(v for v in values if isinstance(v, Series)) if value.origin]

    def _model(self) -> str:
        flat = self._flat
        self._digest(self._plan.structure.layout.switches)  # inner ones come first, so that nesting costs no recursion
        declared = list(map(declaration_of, (*flat.parameters, *flat.variables)))
        equations = [[(equation.lhs, equation.rhs) for equation in group] for group in (flat.equations, flat.initial)]
        whens = [(when.condition, when.assignments) for when in flat.whens]
        requirements = [requirement.condition for requirement in flat.requirements]
        return self._digest((declared, equations, (whens, requirements)))

    def _start(self) -> str:
        point = self._point
        if point is None:
            return self.arguments["start"]
        settings = settings_of(point)
        return self._digest((point.time, rows_of(point), has_ticked(point), settings.changed, settings.given))

    def _dates(self) -> str:
        """All that places dated series on the run's clock, beyond their own dates."""
        clock = self._flat.start_date if self._point is None else settings_of(self._point).origin
        zones = [str(local_zone([series])) for series in self.dated_series]
        return self._digest((str(clock), zones) if clock and zones else None)


def declaration_of(symbol: Declared) -> tuple[Any, ...]:
    """All that a declaration says about the physics, for a digest."""
    unit = symbol.unit and symbol.unit.text
    attributes = symbol.kind.value, unit, symbol.declaration.nominal, symbol.given_at is None
    return symbol, attributes, symbol.value, symbol.guess, symbol.min, symbol.max


def _declared_in(part: Any) -> set[Symbol]:
    """The variables and parameters in nested lists and dicts."""
    expressions = set()
    pending = [part]
    while pending:
        item = pending.pop()
        if isinstance(item, Expr):
            expressions.add(item)
        elif isinstance(item, dict):
            pending += item.items()
        elif isinstance(item, list | tuple):
            pending += item
    return {symbol for symbol in symbols_in(*expressions) if isinstance(symbol, Declared)}
