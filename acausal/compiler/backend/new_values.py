"""`ac.new`: the value of an expression once the clauses that fire together have made their assignments.

Each clause gets a flag, which is 1 while it fires. The new value of a variable is then an ordinary expression, of the
flags and the values from before the event, so sensitivities pass through it like through any other.
"""

from __future__ import annotations

import graphlib
from typing import Any

import casadi as ca

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import FlatModel, When
from acausal.compiler.structural.aliases import Aliases
from acausal.errors import ModelError
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.traversal import nodes_in, symbols_in
from acausal.language.symbols import Symbol

_Setters = dict[Symbol, list[tuple[When, Scalar]]]  # for each variable, the clauses that set it, and to what


def firing_flags(whens: list[When]) -> list[Symbol]:
    """Give each clause its flag, if any has an `ac.new`."""
    if not _uses(whens):
        return []
    flags = [Symbol(f"<clause {k} fires>") for k in range(len(whens))]
    for when, flag in zip(whens, flags, strict=True):
        when.firing = flag
    return flags


def bind_new_values(dae: Dae, flat: FlatModel, aliases: Aliases) -> None:
    """Give each `ac.new` its value in the DAE's graph, after those that it needs."""
    if not flat.whens or flat.whens[0].firing is None:
        return
    setters: _Setters = {}
    for when in flat.whens:
        for target, value in when.assignments:
            sign, kept = aliases.resolve(target)
            setters.setdefault(kept, []).append((when, make("mul", sign, value)))
    uses = _uses(flat.whens)
    nodes = list(uses)
    targets = {node: _targets_under(node, dae, setters, flat, uses[node]) for node in nodes}
    # By number, because graphlib compares its nodes with ==.
    numbers = {node: k for k, node in enumerate(nodes)}
    needs = {
        numbers[node]: [
            numbers[inner]
            for inner in nodes_in(*node.args, *(value for target in targets[node] for _, value in setters[target]))
            if inner in numbers
        ]
        for node in nodes
    }
    try:
        order = list(graphlib.TopologicalSorter(needs).static_order())
    except graphlib.CycleError as error:
        cited = "\n".join(flat.cite(flat.text(nodes[k]), uses[nodes[k]].origin) for k in error.args[1][1:])
        raise ModelError(
            f"These new values need each other, in a circle:\n{cited}\n"
            "Leave out one ac.new, to take that value from before the event."
        ) from None
    graph = dae.graph
    for node in (nodes[k] for k in order):
        (expression,) = node.args
        if any(expression is target for target in targets[node]):
            graph.bind_lowered(node, _assigned(dae, targets[node][0], setters))
            continue
        values = ca.vcat([ca.SX(0, 1), *(_assigned(dae, target, setters) for target in targets[node])])
        graph.bind_lowered(node, ca.substitute(graph.lower(expression), graph.vector(targets[node]), values))


def _uses(whens: list[When]) -> dict[Expr, When]:
    """Each `ac.new`, with a clause that it is in."""
    return {
        node: when for when in whens for node in nodes_in(*(value for _, value in when.assignments)) if node.op == "new"
    }


def _assigned(dae: Dae, target: Symbol, setters: _Setters) -> Any:
    value: Scalar = target
    for when, assigned in setters[target]:
        assert when.firing is not None
        value = make("select", when.firing, assigned, value)
    return dae.graph.lower(value)


def _targets_under(node: Expr, dae: Dae, setters: _Setters, flat: FlatModel, when: When) -> list[Symbol]:
    """The variables that clauses set, and from which the expression in an `ac.new` is computed."""
    (expression,) = node.args
    if isinstance(expression, Symbol) and expression in setters:
        return [expression]
    needed = set(symbols_in(expression))
    through_loops: set[Symbol] = set()  # what it needs by way of an iteration or an event, which cannot be foreseen
    for switch in dae.layout.switches:
        if switch in needed:
            through_loops.update(symbols_in(switch.live))
    for block in reversed(dae.blocks):
        solved = [*block.torn, *(assignment.symbol for assignment in block.assignments)]
        symbols = [symbol for equation in block.equations for symbol in equation.symbols]
        if not through_loops.isdisjoint(solved) or (block.iterated and not needed.isdisjoint(solved)):
            through_loops.update(symbols)
        elif not needed.isdisjoint(solved):
            needed.update(symbols)
            switches = (symbol for symbol in symbols if isinstance(symbol, Switch))
            through_loops.update(symbols_in(*(switch.live for switch in switches)))
    hidden = next((target for target in setters if target in through_loops), None)
    if hidden is not None:
        raise ModelError(
            f"`{flat.text(node)}` {when.origin} follows from {flat.text(hidden)} through an implicit equation or a "
            f"switch, so it is known only after the event. Write it in terms of ac.new({flat.text(hidden)})."
        )
    return [target for target in setters if target in needed and dae.graph.lower(target).is_symbolic()]
