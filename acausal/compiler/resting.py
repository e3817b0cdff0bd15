"""Variants of a model without what only takes time: for steady states, and for the optimizer.

At rest, a delay passes its source straight on. A sampled variable is at rest when a tick would not change it, so it is
given the rate (new value - value) / period. That continuous controller has the same steady states as the sampled one,
and the solver of steady states needs to know nothing more.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from acausal.compiler.calculus import folded, is_zero, linear_parts, time_derivative
from acausal.compiler.frontend.delays import Delay
from acausal.compiler.frontend.event_sources import Clock
from acausal.compiler.frontend.flat_model import FlatEquation
from acausal.compiler.structure import Structure
from acausal.compiler.variation import Variation
from acausal.errors import StructureError
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.traversal import fold, nodes_in, symbols_in
from acausal.language.symbols import TIME, Param, Symbol, derivative_of


def resting_structures(structure: Structure) -> list[Structure]:
    """The structures in which to seek a steady state: with the sampled variables at rest, and then with them held.

    The last is the model itself, if it has no delay.
    """

    def build() -> list[Structure]:
        held = _with_outputs(structure, lambda delay: delay.source)
        laws = _sampled_laws(structure)
        if laws:
            try:
                return [held.variant([*held.written, *laws.values()], [*held.variables, *laws], held.variation), held]
            except StructureError:
                pass
        return [held]

    if not (structure.layout.clocks or structure.layout.delays):
        return [structure]
    return structure.cached(resting_structures, build)


def with_delays_cut(structure: Structure) -> Structure:
    """The structure in which each delayed value is given, as the `level` of its delay."""
    return structure.cached(with_delays_cut, lambda: _with_outputs(structure, lambda delay: delay.level))


def _with_outputs(structure: Structure, value: Callable[[Delay], Scalar]) -> Structure:
    delays: dict[Scalar, Delay] = {delay.output: delay for delay in structure.layout.delays}
    if not delays:
        return structure
    written = [
        equation.rewritten(equation.lhs, value(delays[equation.lhs]))
        if equation.lhs in delays and equation.written[1] is equation.lhs
        else equation
        for equation in structure.written
    ]
    variation = Variation(crossings={delay.switch: [1.0, 1.0] for delay in delays.values()})
    try:
        return structure.variant(written, structure.variables, variation)
    except StructureError:
        cited = "\n".join(structure.flat.cite(delay.label, delay.origin) for delay in delays.values())
        raise StructureError(f"Without the time that these take, the equations are singular:\n{cited}") from None


def _sampled_laws(structure: Structure) -> dict[Symbol, FlatEquation]:
    """The rate of each sampled variable that can come to rest. A counter, a time stamp or noise cannot."""
    discretes = structure.layout.held_index
    ticking: dict[Expr, Scalar] = dict.fromkeys(structure.layout.clocks, 1.0)
    between_ticks: dict[Expr, Scalar] = dict.fromkeys(structure.layout.clocks, 0.0)
    laws: dict[Symbol, FlatEquation] = {}
    restless: set[Symbol] = set()
    sums: set[Symbol] = set()
    for when in structure.flat.whens:
        clocks = [symbol for symbol in symbols_in(when.condition) if isinstance(symbol, Clock)]
        if not clocks or not is_zero(fold(when.condition, folded, between_ticks)):
            continue
        resets_state = any(target not in discretes for target, _ in when.assignments)
        for target, assigned in when.assignments:
            value = fold(assigned, _without_new, {})
            if resets_state or not _can_rest(target, value):
                restless.add(target)
                continue
            if any(symbol is target for symbol in symbols_in(value)):
                sums.add(target)
            rate = make("where", fold(when.condition, folded, ticking), (value - target) / clocks[0].period, 0.0)
            earlier = laws[target].rhs if target in laws else 0.0
            laws[target] = FlatEquation(derivative_of(target), make("add", earlier, rate), when.origin)
    if sums:  # one that acts on nothing is a meter, which keeps its reading as a total does
        restless |= sums - _acting(structure, laws) - {target for target in sums if _decays(target, laws[target])}
    return {target: law for target, law in laws.items() if target not in restless}


def _without_new(node: Expr, args: list[Any]) -> Scalar:
    return args[0] if node.op == "new" else folded(node, args)


def _can_rest(target: Symbol, value: Scalar) -> bool:
    if not isinstance(value, Expr):
        return True
    if any(node is TIME or node.op == "floor" for node in nodes_in(value)):
        return False
    parts = linear_parts(value, target)
    if parts is not None and isinstance(parts[0], float) and abs(parts[0]) == 1:
        return not all(isinstance(symbol, Param) for symbol in symbols_in(parts[1]))  # else it counts, or toggles
    return not is_zero(time_derivative(value, lambda _: True))  # else it only picks among numbers


def _decays(target: Symbol, law: FlatEquation) -> bool:
    """Whether it is a linear filter, which forgets its past."""
    parts = linear_parts(law.rhs, target)
    return parts is not None and not is_zero(parts[0])


def _acting(structure: Structure, laws: dict[Symbol, FlatEquation]) -> set[Symbol]:
    """What the rates of the states depend on, through the sampled variables and the delays too."""
    dae = structure.dae(structure.select_anywhere())
    causes = {target: law.symbols for target, law in laws.items()}
    causes.update((delay.level, [delay.source]) for delay in structure.layout.delays)
    causes.update((switch, symbols_in(switch.live)) for switch in structure.layout.switches)
    for block in dae.blocks:
        symbols = [symbol for equation in block.equations for symbol in equation.symbols]
        causes.update(dict.fromkeys((*block.torn, *(assignment.symbol for assignment in block.assignments)), symbols))
    pending: list[Symbol] = [derivative_of(state) for state in dae.states if state not in structure.starts.totals]
    acting: set[Symbol] = set()
    while pending:
        symbol = pending.pop()
        if symbol not in acting:
            acting.add(symbol)
            pending += causes.get(symbol, ())
    return acting
