"""Name every part and variable, and collect what each instance states."""

from __future__ import annotations

from collections import deque
from typing import Any

import numpy as np

from acausal.compiler.flat import FlatEquation, FlatModel, Instance, Origin, PortPlace, Requirement, When
from acausal.compiler.nodes import find_nodes
from acausal.errors import AcausalError, ModelError
from acausal.language.component import Component, members, record_of
from acausal.language.declarations import element_label
from acausal.language.equations import Equations, NodesNotKnown, Statements
from acausal.language.expressions import Condition, Expr
from acausal.language.model import Model, Port
from acausal.language.symbols import Declared, DeclaredArray, Kind, Param, Var

_PORT_KINDS = (Kind.POTENTIAL, Kind.FLOW, Kind.STREAM)


def flatten(root: Model) -> FlatModel:
    if not isinstance(root, Model):
        remedy = f" Write {root.__name__}() for an instance." if isinstance(root, type) else ""
        raise ModelError(f"ac.compile takes an instance of an ac.Model, not {root!r}.{remedy}")
    flat = FlatModel()
    _name_members(root, flat)
    asking = [instance for instance in flat.instances if not _collect(instance, flat, None)]
    if asking:
        nodes, connections = find_nodes(flat), len(flat.connections)
        for instance in asking:
            _collect(instance, flat, nodes)
            if len(flat.connections) > connections:
                raise ModelError(
                    f"{instance} calls both eq.node and eq.connect ({flat.connections[-1][1].source}), so the nodes "
                    "would change after it has seen them. Move one of the two into a part."
                )
    for variable in flat.variables:
        if variable.kind is Kind.INPUT and isinstance(variable.value, Expr):
            _bind_by_keyword(variable, variable.value, flat)
    return flat


def _name_members(root: Model, flat: FlatModel) -> None:
    """Whoever created a member names it. Anyone else who holds it only refers to it, unless nobody names it."""
    named: set[Any] = set()
    created: deque[tuple[str, Any, Instance]] = deque([("", root, Instance("", root))])
    referred: deque[tuple[str, Any, Instance]] = deque()
    while created or referred:
        name, member, instance = (created or referred).popleft()
        if member in named:
            continue
        named.add(member)
        if isinstance(member, DeclaredArray):
            flat.arrays[name] = member
            for index, item in zip(np.ndindex(member.shape), member.items.flat, strict=True):
                _add_symbol(name + element_label(index, member.labels), item, instance, flat)
            named.update(member.items.flat)
            continue
        if isinstance(member, Declared):
            _add_symbol(name, member, instance, flat)
            continue
        if isinstance(member, Model):
            instance = Instance(name, member)
            flat.instances.append(instance)
        else:
            flat.ports[member] = PortPlace(name, instance)
        record_of(member).compiled = True
        for label, held in members(member):
            _check_placement(member, label, held)
            owner = record_of(held).owner if isinstance(held, Component) else held.owner
            (created if owner is member else referred).append((f"{name}.{label}" if name else label, held, instance))


def _check_placement(holder: Component, label: str, held: Any) -> None:
    if not isinstance(holder, Port) or isinstance(held, Port):
        return
    if isinstance(held, Model) or held.declaration.kind not in (*_PORT_KINDS, Kind.VARIABLE):
        raise ModelError(
            f"{type(holder).__name__}.{label} cannot be part of a port ({record_of(holder).source}). "
            "Declare it with ac.potential, ac.flow or ac.stream, or move it to the model."
        )


def _add_symbol(name: str, symbol: Declared, instance: Instance, flat: FlatModel) -> None:
    flat.names[symbol] = name
    flat.homes[symbol] = instance
    if isinstance(symbol, Param):
        flat.parameters.append(symbol)
    elif isinstance(symbol, Var):
        flat.variables.append(symbol)


def _collect(instance: Instance, flat: FlatModel, nodes: dict[Port, tuple[Port, ...]] | None) -> bool:
    """False if the instance asks about a node before `nodes` are known; then it must be collected again."""
    stated = Statements()
    try:
        returned = instance.model.equations(Equations(stated, nodes))  # type: ignore[func-returns-value]
    except NodesNotKnown:
        return False
    except AcausalError as error:
        error.args = (f"In the equations of {instance}: {error}",)
        raise
    if returned is not None:
        raise ModelError(
            f"{instance.class_name}.equations returns or yields a value, which would be lost. "
            "Pass each equation to eq.add(...)."
        )

    def flattened(equation: Condition) -> FlatEquation:
        return FlatEquation(equation.args[0], equation.args[1], Origin(instance, equation.source))

    flat.equations += map(flattened, stated.equations)
    flat.initial += map(flattened, stated.initial)
    for ports, source in stated.connections:
        flat.connections.append((ports, Origin(instance, source, "from eq.connect")))
    for condition, assignments, source in stated.whens:
        flat.whens.append(When(condition, list(assignments), Origin(instance, source), condition))
    for condition, message, source in stated.requirements:
        flat.requirements.append(Requirement(condition, message, Origin(instance, source), condition))
    return True


def _bind_by_keyword(variable: Var, value: Expr, flat: FlatModel) -> None:
    """`Pump(speed=self.demand)` is an equation. An expression of parameters alone stays a default."""
    equation = FlatEquation(variable, value, flat.origin_of(variable)._replace(how="from a keyword"))
    if not all(isinstance(symbol, Param) for symbol in equation.symbols[1:]):
        flat.equations.append(equation)
