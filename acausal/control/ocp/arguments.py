"""Check the arguments of `OptimalControl`: the decision variables, the horizon and the options."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral
from typing import Any

from acausal.analysis.terms import resolved
from acausal.control.ocp.formulation.on_off import OnOff
from acausal.control.ocp.formulation.spec import Constraint, DecisionVariable, depends_on
from acausal.errors import ModelError, UsageError, listing, suggestion
from acausal.language.expressions import Expr, Scalar, scalars
from acausal.language.series import is_pandas
from acausal.language.symbols import Declared, Param, Symbol, derivative_of
from acausal.language.values import in_si, spread
from acausal.numerics.instants import positive
from acausal.results.lookup import Key
from acausal.results.result import OperatingPoint, rows_of, settings_of
from acausal.results.settings import Settings, Values
from acausal.simulation.system import System, lookup_of, structure_of

_MAX_STEPS = 100_000
_MAX_SCENARIOS = 1000


def decision_variables(system: System, given: Values | Iterable[Key] | None, argument: str) -> list[DecisionVariable]:
    """One for each scalar of `controls` or of `free`, with the user's bounds in SI."""
    if given is None:
        return []
    if isinstance(given, Expr | str) or not isinstance(given, Iterable):
        raise UsageError(f"{argument} must be a dict from variables or names to (low, high), or a list, not {given!r}.")
    lookup = lookup_of(system)
    entries = given.items() if isinstance(given, Mapping) else ((key, None) for key in given)
    decisions: dict[Declared, DecisionVariable] = {}
    for key, bounds in entries:
        target = lookup(key)
        label = lookup.name(key)
        on_off = bounds if isinstance(bounds, OnOff) and argument == "controls" else None
        if bounds is None or on_off:
            bounds = (None, None)
        if not isinstance(bounds, Sequence) or len(bounds) != 2:
            raise UsageError(f"{argument} takes (low, high) for {label}, with None for no bound, not {bounds!r}.")
        lows, highs = (spread(target, bound, label) for bound in bounds)
        for (symbol, low), (_, high) in zip(lows, highs, strict=True):
            name = lookup.name(symbol)
            if not isinstance(symbol, Declared) or symbol in decisions:
                raise ModelError(f"{argument} cannot hold `{name}`. Name each declared variable once.")
            stated = _bound(symbol, low, name, default=-math.inf), _bound(symbol, high, name, default=math.inf)
            stated = (0.0, 1.0) if on_off else stated
            decisions[symbol] = DecisionVariable(name, symbol, *stated, stated, on_off)
    return list(decisions.values())


def _bound(symbol: Declared, value: Any, name: str, default: float) -> float:
    bound = default if value is None else in_si(symbol, value, f"A bound of {name}")
    if not isinstance(bound, float):
        raise UsageError(f"The bounds of {name} must be numbers. Write any other limit with subject_to.")
    return bound


def default_controls(system: System, controls: list[DecisionVariable], inputs: Values | None) -> dict[Declared, float]:
    """A first value for each control that has none: the middle of its bounds, or else the nearest to zero."""
    given = {item for key in inputs or {} for item in scalars(lookup_of(system)(key))}
    not_given = set(structure_of(system).layout.inputs) - given
    defaults = {}
    for control in controls:
        if control.symbol in not_given and control.symbol.value is None:
            is_bounded = math.isfinite(control.high - control.low) and not control.on_off
            value = (control.low + control.high) / 2 if is_bounded else float(control.clipped(0.0))
            defaults[control.symbol] = control.from_si(value)
    return defaults


def within_declared_ranges(
    settings: Settings, decisions: list[DecisionVariable], argument: str, varying: set[Symbol]
) -> list[DecisionVariable]:
    """Check the kind of each, and narrow its bounds. `varying` are the free parameters, and those that follow them."""
    layout = settings.structure.layout
    allowed: set[Declared] = {*layout.inputs} if argument == "controls" else {*layout.parameters}
    checked = []
    for decision in decisions:
        symbol = decision.symbol
        if symbol not in allowed:
            kind = "a free input" if argument == "controls" else "a parameter"
            remedy = "Give it in free={...}." if isinstance(symbol, Param) else settings.remedy(symbol)
            raise ModelError(f"{argument} holds {decision.name}, which is not {kind}. {remedy}")
        narrowed = decision.narrowed(settings, varying)
        if narrowed.low > narrowed.high or narrowed.low == math.inf or narrowed.high == -math.inf:
            raise ModelError(
                f"No value of {decision.name} is within both its bounds and its declared range "
                f"({symbol.declaration.source}). Give (low, high) in that order."
            )
        checked.append(narrowed)
    return checked


def varying_bounds(settings: Settings, decisions: list[DecisionVariable], varying: set[Symbol]) -> Iterator[Constraint]:
    """A declared bound that follows a free parameter is a constraint, as a pump's size is on its flow."""
    for decision in decisions:
        symbol = decision.symbol
        for bound, relation in ((symbol.min, ">="), (symbol.max, "<=")):
            if bound is not None and depends_on(bound, varying):
                level = resolved(settings, bound)
                sides = (symbol, level) if relation == "<=" else (level, symbol)
                text = f"{decision.name} {relation} {settings.structure.flat.text(bound)}"
                yield Constraint(text, f"declared at {symbol.declaration.source}", *sides)


def start_costs(start: OperatingPoint, controls: list[DecisionVariable]) -> Iterator[Constraint]:
    """Check the on/off controls. The cost of a start is a price on the control's rising."""
    for control in controls:
        if control.on_off is None:
            continue
        if (control.low, control.high) != (0, 1):
            raise ModelError(
                f"{control.name} cannot be on or off, since its declared range leaves out 0 or 1 "
                f"({control.symbol.declaration.source})."
            )
        value = float(rows_of(start)[settings_of(start).structure.layout.columns[control.symbol]])
        if value not in (0, 1):
            raise ModelError(f"{control.name} is on or off, but starts at {value:g}. Give it 0 or 1 in inputs={{...}}.")
        if control.on_off.start_cost:
            price = float(control.on_off.start_cost)
            rate = derivative_of(control.symbol)
            yield Constraint(f"the starts of {control.name}", "", rate, 0.0, soft=price, prices_starts=True)


def scenarios(settings: Settings, given: Any, controls: list[DecisionVariable]) -> tuple[Values, ...]:
    """Each is a dict of forecasts."""
    if given is None:
        return ()
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        raise UsageError(f"scenarios takes a list of dicts from inputs to series, not a {type(given).__name__}.")
    listed = tuple(given)
    if not 1 <= len(listed) <= _MAX_SCENARIOS:
        raise ModelError(f"scenarios must hold from 1 to {_MAX_SCENARIOS} forecasts, not {len(listed):,}.")
    names: dict[Scalar, str] = {control.symbol: control.name for control in controls}
    for scenario in listed:
        if not (isinstance(scenario, Mapping) or is_pandas(scenario)):
            raise UsageError(f"Each scenario must be a dict from inputs to series, not a {type(scenario).__name__}.")
        settings.with_inputs(scenario)
        for symbol in (item for key in scenario for item in scalars(settings.lookup(key))):
            if symbol in names:
                raise ModelError(f"A scenario sets {names[symbol]}, which is a control. Give only forecasts there.")
    return tuple(dict(scenario.items()) for scenario in listed)


def refuse_inputs_of_scenarios(settings: Settings, inputs: Values | None, scenarios: Sequence[Values]) -> None:
    """A new forecast that every scenario replaces would be lost."""
    if not scenarios or inputs is None:
        return
    named = [{item for key in each for item in scalars(settings.lookup(key))} for each in (inputs, *scenarios)]
    for symbol in set.intersection(*named):
        raise ModelError(
            f"The scenarios set {settings.structure.flat.text(symbol)}. Give its new forecasts in scenarios=[...]."
        )


def required_inputs(system: System, scenarios: Any) -> dict[Any, Any]:
    """What the first scenario has for the inputs that have no default, so that the model can start."""
    first = scenarios[0] if isinstance(scenarios, Sequence) and scenarios else None
    if not isinstance(first, Mapping):
        return {}
    lookup = lookup_of(system)
    return {key: value for key, value in first.items() if getattr(lookup(key), "value", 0.0) is None}


def horizon_bounds(given: Any) -> tuple[float, float]:
    """The shortest and the longest horizon, which are equal unless the final time is free."""
    if not isinstance(given, Sequence) or isinstance(given, str):
        horizon = positive(given, "horizon")
        return horizon, horizon
    if len(given) != 2:
        raise UsageError(f"horizon is a number of seconds, or (shortest, longest), not {given!r}.")
    low, high = given
    longest = positive(high, "The longest horizon")
    is_zero = isinstance(low, int | float) and low == 0
    shortest = 0.0 if is_zero else positive(low, "The shortest horizon")
    if shortest > longest:
        raise ModelError(f"horizon is (shortest, longest), but {shortest:g} is above {longest:g}.")
    return shortest, longest


def move_blocks(steps: Any, blocks: Sequence[int] | None) -> list[int]:
    """How many steps each move lasts. The last one lasts to the end."""
    steps = whole_number(steps, "steps", _MAX_STEPS)
    if blocks is None:
        return [1] * steps
    lengths = [whole_number(n, "Each of blocks", steps) for n in blocks] if isinstance(blocks, Iterable) else []
    if not lengths:
        raise UsageError(f"blocks lists how many steps each move lasts, such as [1, 2, 4], not {blocks!r}.")
    if sum(lengths) > steps:
        raise ModelError(f"The blocks last {sum(lengths)} steps, but there are only {steps}. Shorten them.")
    return [*lengths[:-1], steps - sum(lengths[:-1])]


def whole_number(value: Any, name: str, most: int) -> int:
    if not isinstance(value, Integral) or not 1 <= int(value) <= most:
        raise ModelError(f"{name} must be a whole number from 1 to {most:,}, not {value!r}.")
    return int(value)


def one_of(word: Any, words: Sequence[str], name: str) -> str:
    if not isinstance(word, str) or word not in words:
        raise ModelError(f"{name} is {word!r}, but must be one of {listing(words)}. {suggestion(str(word), words)}")
    return word


def check_mapping(values: object, name: str) -> None:
    """For an optional argument that is merged or tested for emptiness before `Settings` sees it."""
    if values is not None and not isinstance(values, Mapping):
        raise UsageError(f"{name} must be a dict from variables or names to values, not {values!r}.")
