"""Flattening: give every part and variable its full name, and collect the equations of each instance."""

from __future__ import annotations

import os
from collections import deque
from typing import Any

from acausal.compiler.frontend.connection_sets import find_nodes
from acausal.compiler.frontend.dates import start_date
from acausal.compiler.frontend.flat_model import (
    FROM_KEYWORD,
    FlatEquation,
    FlatModel,
    Instance,
    Origin,
    PortPlace,
    Requirement,
    When,
)
from acausal.compiler.frontend.misuses import explained
from acausal.errors import AcausalError, ModelError, UsageError
from acausal.language.component import Component, class_source, members, record_of
from acausal.language.declarations import element_label, indices
from acausal.language.equations import Equations, NodesNotKnown, Statements
from acausal.language.expressions import Expr
from acausal.language.model import Model, Port
from acausal.language.series import LocalDate
from acausal.language.symbols import PORT_KINDS, Declared, Kind, Param, Var

_IN_PORTS = (*PORT_KINDS, Kind.VARIABLE)
_Dates = list[tuple[LocalDate, Origin]]  # those of eq.start_date


def flatten(root: Model) -> FlatModel:
    """The flat model of an instance, without the connection equations. Its components are read-only from now on."""
    if not isinstance(root, Model):
        remedy = f" Write {root.__name__}() for an instance." if isinstance(root, type) else ""
        raise UsageError(f"ac.compile takes an instance of an ac.Model, not {root!r}.{remedy}")
    flat = FlatModel()
    _name_members(root, flat)
    dates: _Dates = []
    waiting = [instance for instance in flat.instances if not _collect(instance, flat, None, dates)]
    if waiting:
        _collect_with_nodes(waiting, flat, dates)
    for symbol, field, formula in flat.formulas:
        if field == "value" and isinstance(symbol, Var) and symbol.kind is Kind.INPUT:
            _bind_by_keyword(symbol, formula, flat)
    flat.start_date = start_date(dates)
    kinds = {type(instance.model) for instance in flat.instances}
    flat.files |= {os.path.abspath(class_source(kind).file) for kind in kinds}
    return flat


def _name_members(root: Model, flat: FlatModel) -> None:
    """Walk the hierarchy breadth first, and enter its instances, ports and symbols in `flat`.

    Whoever created a member names it. Anyone else who holds it only refers to it, unless nobody names it.
    """
    named: set[Any] = set()
    created: deque[tuple[str, Any, Instance]] = deque([("", root, Instance("", root))])
    referred: deque[tuple[str, Any, Instance]] = deque()
    while created or referred:
        name, member, instance = (created or referred).popleft()
        if not isinstance(member, Component):
            _name_declared(name, member, instance, flat, named)
            continue
        if member in named:
            continue
        named.add(member)
        if isinstance(member, Port):
            flat.ports[member] = PortPlace(name, instance)
        elif isinstance(member, Model):
            instance = Instance(name, member)
            flat.instances.append(instance)
        record = record_of(member)
        record.compiled = True
        prefix = f"{name}." if name else ""
        for label, held in members(member):
            if isinstance(member, Port):
                _check_placement(member, label, held)
            if isinstance(held, Component):
                queue = created if record_of(held).owner is member else referred
                queue.append((prefix + label, held, instance))
            elif held.owner_mark is record.mark:
                _name_declared(prefix + label, held, instance, flat, named)
            else:
                referred.append((prefix + label, held, instance))


def _check_placement(port: Component, label: str, held: Any) -> None:
    is_allowed = isinstance(held, Port) if isinstance(held, Component) else held.declaration.kind in _IN_PORTS
    if not is_allowed:
        raise ModelError(
            f"{type(port).__name__}.{label} cannot be part of a port ({record_of(port).source}). "
            "Declare it with ac.potential, ac.flow or ac.stream, or move it to the model."
        )


def _name_declared(name: str, declared: Any, instance: Instance, flat: FlatModel, named: set[Any]) -> None:
    """Enter a scalar or an array, unless it has a name already."""
    if isinstance(declared, Declared):
        if declared not in flat.names:
            _add_symbol(name, declared, instance, flat)
    elif declared not in named:
        named.add(declared)
        flat.arrays[name] = declared
        for index, item in zip(indices(declared.shape), declared.items.flat, strict=True):
            _add_symbol(name + element_label(index, declared.labels), item, instance, flat)


def _add_symbol(name: str, symbol: Declared, instance: Instance, flat: FlatModel) -> None:
    flat.names[symbol] = name
    instance.declared.append(symbol)
    if isinstance(symbol, Var):
        flat.variables.append(symbol)
    elif isinstance(symbol, Param):
        flat.parameters.append(symbol)


def _collect(instance: Instance, flat: FlatModel, nodes: dict[Port, tuple[Port, ...]] | None, dates: _Dates) -> bool:
    """Run the `equations` of an instance, and enter what it states in `flat`.

    Returns False if it asks about a node before `nodes` are known; then it must be collected again.
    """
    stated = Statements()
    try:
        returned = instance.model.equations(Equations(stated, nodes))  # type: ignore[func-returns-value]
    except NodesNotKnown:
        return False
    except AcausalError as error:
        error.args = (f"In the equations of {instance}: {error}",)
        raise
    except (IndexError, AttributeError) as error:
        if own := explained(error):
            raise type(own)(f"In the equations of {instance}: {own}") from error
        raise
    if returned is not None:
        raise ModelError(
            f"{instance.class_name}.equations returns or yields a value, which would be lost. "
            "Pass each equation to eq.add(...)."
        )
    for written, flattened in (stated.equations, flat.equations), (stated.initial, flat.initial):
        for equation in written:
            lhs, rhs = equation.args
            flattened.append(FlatEquation(lhs, rhs, Origin(instance, equation.source)))
    for ports, source in stated.connections:
        flat.connections.append((ports, Origin(instance, source, "from eq.connect")))
    for condition, assignments, source in stated.whens:
        flat.whens.append(When(condition, list(assignments), Origin(instance, source), condition))
    for condition, message, source in stated.requirements:
        flat.requirements.append(Requirement(condition, message, Origin(instance, source), condition))
    for condition, message, source in stated.warnings:
        flat.requirements.append(Requirement(condition, message, Origin(instance, source), condition, only_warns=True))
    dates += ((date, Origin(instance, source)) for date, source in stated.start_dates)
    if stated.files:
        flat.files |= {*stated.files}
    return True


def _collect_with_nodes(waiting: list[Instance], flat: FlatModel, dates: _Dates) -> None:
    """Collect the instances that call `eq.node`, now that all the others have made their connections."""
    nodes = find_nodes(flat)
    count = len(flat.connections)
    for instance in waiting:
        _collect(instance, flat, nodes, dates)
        if len(flat.connections) > count:
            _, origin = flat.connections[-1]
            raise ModelError(
                f"{instance} calls both eq.node and eq.connect ({origin.source}), so the nodes "
                "would change after it has seen them. Move one of the two into a part."
            )


def _bind_by_keyword(variable: Var, value: Expr, flat: FlatModel) -> None:
    """`Pump(speed=self.demand)` is an equation. An expression of parameters alone stays a default."""
    equation = FlatEquation(variable, value, flat.origin_of(variable)._replace(how=FROM_KEYWORD))
    _, *in_value = equation.symbols
    if not all(isinstance(symbol, Param) for symbol in in_value):
        flat.equations.append(equation)
