"""The conditions that an FMU checks as it runs, each with its message."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import combinations
from typing import NamedTuple

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.flat_model import Requirement
from acausal.compiler.structural.gates import Assumed, Gates, is_singular
from acausal.compiler.structure import Structure
from acausal.fmi.exporting.subject import Subject
from acausal.language.expressions import Expr, Scalar, make
from acausal.language.graph.traversal import nodes_in, symbols_in
from acausal.language.symbols import Declared

_SAME_RELATIVE = 1e-7  # the two sides of a surplus initial equation may differ by the error of solving the rest
_SLACK = 1e-9  # in SI, by which rounding may pass a bound
_MOST_PAIRED = 6  # gates of one block, up to which each two are tried together


class Check(NamedTuple):
    """The message follows "At t = 0 s, "."""

    condition: Scalar
    message: str


def parameter_checks(subject: Subject) -> Iterator[Check]:
    """What the parameters must meet before anything is solved."""
    flat = subject.flat
    for symbol, _ in subject.structure.parameters.dependent:
        cited = subject.cite(flat.text(symbol), flat.origin_of(symbol))
        yield Check(
            make("le", symbol, math.inf), f"this is NaN. Check the parameters that it is computed from:\n{cited}"
        )
    yield from _bounds(subject, subject.layout.parameters, 0.0)
    for requirement in flat.requirements:
        if not requirement.only_warns and _is_of_parameters(subject, requirement.written):
            yield Check(requirement.written, _breach(subject, requirement))
    yield from (check for check in _same_structure(subject) if _is_of_parameters(subject, check.condition))
    for clock in subject.layout.clocks:
        is_finite = make("lt", make("add", clock.period, make("abs", clock.start)), math.inf)
        message = f"a clock needs a finite period above zero:\n{subject.cite(clock.label, clock.origin)}"
        yield Check(make("and", make("gt", clock.period, 0.0), is_finite), message)


def start_checks(subject: Subject) -> Iterator[Check]:
    """What the solution at the start must meet."""
    if subject.is_resumed:
        return
    columns = subject.layout.columns
    yield from _bounds(subject, (v for v in subject.structure.starts.bounded if v.derivative in columns), _SLACK)
    solved = {equation for block in subject.start_dae.blocks for equation in block.equations}
    for equation in subject.structure.initial:
        if equation not in solved:
            size = make("maximum", make("abs", equation.lhs), make("abs", equation.rhs))
            holds = make("le", make("abs", equation.residual), _SLACK + _SAME_RELATIVE * size)
            yield Check(
                holds, f"this initial equation is in conflict with the rest:\n{subject.cite_equations([equation])}"
            )


def running_checks(subject: Subject) -> Iterator[Check]:
    """What must hold after each event."""
    yield from _bounds(subject, subject.layout.inputs, _SLACK)
    for requirement in subject.flat.requirements:
        if not requirement.only_warns:
            yield Check(requirement.condition, _breach(subject, requirement))
    yield from (check for check in _same_structure(subject) if not _is_of_parameters(subject, check.condition))


def warning_checks(subject: Subject) -> Iterator[Check]:
    """What the importer is told of once, as the run goes on."""
    for requirement in subject.flat.requirements:
        if requirement.only_warns:
            yield Check(requirement.condition, _breach(subject, requirement))


def _is_of_parameters(subject: Subject, condition: Scalar) -> bool:
    has_clock = any(node.op == "every" for node in nodes_in(condition))
    return not has_clock and all(symbol in subject.structure.parameters.index for symbol in symbols_in(condition))


def _breach(subject: Subject, requirement: Requirement) -> str:
    message = f": {requirement.message.rstrip('.')}" if requirement.message else ""
    return f"an assertion failed{message}.\n{subject.cite(subject.flat.text(requirement.written), requirement.origin)}"


def _bounds(subject: Subject, symbols: Iterable[Declared], slack: float) -> Iterator[Check]:
    flat = subject.flat
    for symbol in symbols:
        sign, kept = subject.structure.aliases.resolve(symbol)
        for bound, side, words in ((symbol.min, 1.0, "at least"), (symbol.max, -1.0, "at most")):
            if bound is not None:
                shown = symbol.unit.shown(bound) if symbol.unit and isinstance(bound, float) else flat.text(bound)
                cited = subject.cite(flat.text(symbol), flat.origin_of(symbol))
                holds = make("ge", side * sign * kept + slack, side * bound)
                yield Check(holds, f"{flat.text(symbol)} must be {words} {shown}:\n{cited}")


def gates_of(structure: Structure, dae: Dae) -> Gates:
    """What can take an unknown out of an equation of this DAE."""
    layout = structure.layout
    constants = {*layout.parameters, *layout.held} - {*structure.variables}
    return dae.cached(gates_of, lambda: Gates(dae.blocks, constants, set(layout.inputs)))


def _same_structure(subject: Subject) -> Iterator[Check]:
    """The gates that made this mode must stay as they are, and no others may close so as to make it singular."""
    remedy = (
        "so that the model would have other states than this FMU has. Keep clear of that, or export it for that case"
    )
    for gate, value in subject.mode.structure.variation.assumed.items():
        message = f"{subject.flat.text(gate)} has left the value that it was exported with, {remedy}."
        yield Check(_has_values({gate: value}), message)
    dae = subject.dae
    gates = gates_of(subject.mode.structure, dae)
    if not gates.expressions:
        return
    point = [subject.time, *subject.row[dae.point_columns]]
    function = dae.function("gates", [dae.graph.vector(gates.expressions)])
    is_open = function(point, subject.row[subject.layout.at_held], subject.settings.p).full().ravel() != 0
    for block, numbers in gates.blocks:
        present = {gates.expressions[k]: float(is_open[k]) for k in numbers}
        singular: list[set[Expr]] = []
        for turned in (*combinations(present, 1), *(combinations(present, 2) if len(present) <= _MOST_PAIRED else ())):
            values = present | {gate: 1 - present[gate] for gate in turned}
            assumed = {gate: value for gate, value in values.items() if gate in gates.conditions or not value}
            if (
                assumed
                and not any(map(set(turned).issuperset, singular))
                and is_singular(block, assumed, gates.constant)
            ):
                singular.append(set(turned))
                names = " and ".join(map(subject.flat.text, turned))
                message = f"{names} takes an unknown out of\n{subject.cite_equations(block.equations)}\n{remedy}."
                yield Check(make("not", _has_values(assumed)), message)


def _has_values(assumed: Assumed) -> Scalar:
    conditions = (make("ne" if value else "eq", gate, 0.0) for gate, value in assumed.items())
    return reduce(lambda left, right: make("and", left, right), conditions)
