"""What an FMU cannot carry, by component and line."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np

from acausal.compiler.backend.dae import Dae
from acausal.compiler.frontend.flat_model import FlatModel
from acausal.compiler.structure import Structure
from acausal.errors import ModelError
from acausal.fmi.exporting.checks import gates_of
from acausal.fmi.exporting.subject import Subject
from acausal.language.graph.operations import RELATIONS
from acausal.language.graph.traversal import symbols_in
from acausal.language.symbols import Derivative

NOT_IN_XML = "\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff"  # as the inside of a class of characters
_NOT_IN_NAMES = re.compile(f"[\t\n\r{NOT_IN_XML}]")
# In iterated variables. A loop's Jacobian is a dense matrix, which Co-Simulation also inverts.
_LARGEST_LOOP = 64
_LARGEST_START_LOOP = 2000
_MOST_CITED = 10


def check_structure(structure: Structure) -> None:
    """Refuse what is evident with no start solved."""
    flat = structure.flat
    delays = (
        f"An FMU keeps no history for a delay. Use a chain of first-order lags:\n{flat.cite(delay.label, delay.origin)}"
        for delay in structure.layout.delays
    )
    names = (
        f"A name in FMI cannot hold a control character. Rename it:\n{flat.cite(ascii(name), flat.origin_of(symbol))}"
        for symbol in (*flat.variables, *flat.parameters)
        if symbol in flat.homes and _NOT_IN_NAMES.search(name := flat.names[symbol])
    )
    _refuse(flat, [*delays, *names])


def check_subject(subject: Subject) -> None:
    """Refuse the rest."""
    causes = [*_changes_of_structure(subject), *_rates_of_inputs(subject), *_targets_that_are_no_states(subject)]
    causes += _large_loops(subject.flat, subject.dae, _LARGEST_LOOP, "these equations")
    causes += _large_loops(subject.flat, subject.start_dae, _LARGEST_START_LOOP, "the start")
    _refuse(subject.flat, list(dict.fromkeys(causes)))


def _refuse(flat: FlatModel, causes: list[str]) -> None:
    if causes:
        rest = [f"And {len(causes) - _MOST_CITED:,} more."] if len(causes) > _MOST_CITED else []
        raise ModelError("\n".join([f"{flat.instances[0]} cannot be an FMU.", *causes[:_MOST_CITED], *rest]))


def _changes_of_structure(subject: Subject) -> Iterator[str]:
    """Each relation or discrete condition that, turned by itself, calls for other states.

    What takes several at once, or a number that becomes zero, may never happen. The FMU checks that as it runs.
    """
    flat = subject.flat
    layout = subject.layout
    mode = subject.mode
    remedy = "An FMU has one set of states. Give the switch a small leak or a finite stiffness"
    for state in subject.dae.states:
        if state not in layout.columns:
            cited = flat.describe_all(mode.structure.equations_with(state), 1)
            yield f"A switch has given the model the state {flat.text(state)}. {remedy}:\n{cited}"
    if not mode.may_change:
        return
    conditions = gates_of(subject.structure, mode.path[0].dae).conditions
    deciding = set(symbols_in(*conditions))
    turnable = [(switch, switch.text, switch.origin) for switch in layout.switches if _is_relation(switch.live)]
    for symbol, text, origin in (*turnable, *((s, flat.text(s), flat.origin_of(s)) for s in layout.discretes)):
        row = subject.row.copy()
        row[layout.columns[symbol]] = not row[layout.columns[symbol]]
        if mode.holds(row[layout.at_given], subject.settings.p):
            continue
        if symbol in deciding or symbol not in set(layout.discretes):
            yield f"This changes which variables are states. {remedy}:\n{flat.cite(text, origin)}"


def _is_relation(live: object) -> bool:
    return getattr(live, "op", None) in RELATIONS


def _rates_of_inputs(subject: Subject) -> Iterator[str]:
    """The importer gives an input no rate, and a jump in it would be an impulse."""
    flat = subject.flat
    continuous = {symbol for symbol, series in subject.series.items() if not (series.hold and np.ptp(series.values))}
    unknown = set(subject.layout.inputs) - continuous
    uses = [
        (equation.symbols, equation.origin)
        for equation in (*subject.mode.structure.equations, *subject.structure.initial)
    ]
    uses += [(symbols_in(switch.live), switch.origin) for switch in subject.layout.switches]
    uses += [(symbols_in(*(value for _, value in when.assignments)), when.origin) for when in flat.whens]
    for symbols, origin in uses:
        for symbol in symbols:
            if isinstance(symbol, Derivative) and symbol.of in unknown:
                yield (
                    f"This needs the rate of the input {flat.text(symbol.of)}, which an FMU is not told. Pass the "
                    f"input through a first-order lag, or give it a series that does not jump:\n"
                    f"{flat.cite(flat.text(symbol), origin)}"
                )


def _targets_that_are_no_states(subject: Subject) -> Iterator[str]:
    flat = subject.flat
    settable = {*subject.layout.discretes, *subject.dae.states}
    for when in flat.whens:
        for target, _ in when.assignments:
            if subject.structure.aliases.kept(target) not in settable:
                yield (
                    f"This sets {flat.text(target)}, which is not among the FMU's one set of states. Set a state:\n"
                    f"{flat.cite(f'when {flat.text(when.written)}', when.origin)}"
                )


def _large_loops(flat: FlatModel, dae: Dae, limit: int, what: str) -> Iterator[str]:
    for block in dae.blocks:
        if len(block.iterated) > limit:
            yield (
                f"To solve {what} takes iteration on {len(block.iterated):,} variables at once, and the limit is "
                f"{limit:,}. Break the loop with a state, such as a volume:\n{flat.describe_all(block.equations, 3)}"
            )
