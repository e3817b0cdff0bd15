"""The variables of an FMU. They keep their names and their declared units."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

import casadi as ca
import numpy as np

from acausal.errors import UsageError
from acausal.fmi.exporting.subject import Subject
from acausal.fmi.exporting.tapes import column, outputs_of
from acausal.language.expressions import Expr, Scalar, scalars
from acausal.language.symbols import Declared, Derivative, Kind, Param, Symbol, base_of, order_of
from acausal.language.units import TIME, Unit, parse_unit, product
from acausal.results.lookup import Key


class VariableRole(Enum):
    """`Role` in ../engine/model.h."""

    TIME = auto()
    PARAMETER = auto()
    DERIVED_PARAMETER = auto()
    INPUT = auto()
    STARTED = auto()  # the importer may set its start value
    COMPUTED = auto()
    INDICATOR = auto()


@dataclass
class FmuVariable:
    """One scalar. What is at `place` in the FMU is `sign` times its value in SI."""

    name: str
    role: VariableRole
    place: int
    unit: Unit | None = None
    sign: float = 1.0
    description: str = ""
    start: float | None = None  # in its unit, as are the next three
    min: float | None = None
    max: float | None = None
    nominal: float | None = None
    is_output: bool = False
    is_discrete: bool = False
    is_reinitialized: bool = False
    derivative_of: int | None = None

    @property
    def scale(self) -> float:
        return self.sign * (self.unit.scale if self.unit else 1.0)

    @property
    def offset(self) -> float:
        return self.sign * (self.unit.offset if self.unit else 0.0)

    def in_unit(self, si: object) -> float | None:
        """None for what is not a number, such as a formula."""
        if not isinstance(si, float):
            return None
        return float(f"{self.unit.from_si(si):.15g}") if self.unit and not self.unit.is_si else float(si)


class Variables:
    """All of them, in the order of their value references. The other lists hold such references."""

    def __init__(self, subject: Subject, outputs: Key | Iterable[Key] | None) -> None:
        self._subject = subject
        self._formulas = subject.start_formulas()
        self._inputs: dict[Symbol, int] = {s: k for k, s in enumerate(subject.layout.inputs) if s not in subject.series}
        self._derived = {symbol for symbol, _ in subject.structure.parameters.dependent} - {*subject.settings.changed}
        self._references: dict[Symbol, int] = {}
        flat = subject.flat
        self._taken = set(flat.names.values())
        self.all = [FmuVariable(self._unused("time"), VariableRole.TIME, 0, parse_unit("s"))]
        for symbol in (*flat.variables, *flat.parameters):
            self._reference(symbol)
        self.inputs = [self._references[symbol] for symbol in self._inputs]
        self.states = [self._reference(state) for state in subject.dae.states]
        self.derivatives = [self._add_derivative(k, state) for k, state in enumerate(subject.dae.states)]
        self.indicators = list(self._add_indicators())
        for output in self._chosen(outputs):
            variable = self.all[self._reference(output)]
            variable.is_output = variable.role in (VariableRole.STARTED, VariableRole.COMPUTED)
        self.outputs = [k for k, variable in enumerate(self.all) if variable.is_output]

    def _unused(self, name: str) -> str:
        """A name of our own gives way to the user's."""
        while name in self._taken:
            name = f"_{name}"
        self._taken.add(name)
        return name

    def _add(self, variable: FmuVariable) -> int:
        self.all.append(variable)
        return len(self.all) - 1

    def _reference(self, symbol: Symbol) -> int:
        if symbol not in self._references:
            self._references[symbol] = self._add(self._described(symbol))
        return self._references[symbol]

    def _described(self, symbol: Symbol) -> FmuVariable:
        subject = self._subject
        sign, kept = subject.structure.aliases.resolve(symbol)
        name = subject.flat.text(symbol)
        start: object = None
        if isinstance(symbol, Param):
            role = VariableRole.DERIVED_PARAMETER if symbol in self._derived else VariableRole.PARAMETER
            variable = FmuVariable(name, role, subject.structure.parameters.index[symbol])
            start = None if symbol in self._derived else float(subject.value_of(symbol))
        elif symbol in self._inputs:
            variable = FmuVariable(name, VariableRole.INPUT, self._inputs[symbol])
            start = float(subject.value_of(symbol))
        else:
            start = None if symbol in subject.series else self._formulas.get(symbol)
            role = VariableRole.STARTED if isinstance(start, float) else VariableRole.COMPUTED
            variable = FmuVariable(name, role, subject.layout.columns[kept], sign=sign)
            variable.is_discrete = kept in subject.layout.held_index
            variable.is_reinitialized = (
                symbol in subject.dae.state_index and symbol in subject.structure.selector.set_at_events
            )
        variable.unit = _unit_of(symbol)
        variable.start = variable.in_unit(start)
        if isinstance(symbol, Declared):
            variable.description = symbol.declaration.description
            variable.nominal = symbol.declaration.nominal
            if variable.role in (VariableRole.PARAMETER, VariableRole.INPUT):  # the others may pass their bounds
                variable.min = variable.in_unit(symbol.min)
                variable.max = variable.in_unit(symbol.max)
        return variable

    def _add_derivative(self, k: int, state: Symbol) -> int:
        """A derivative that is a state itself is the same variable."""
        subject = self._subject
        rate = state.derivative
        assert rate is not None
        if rate not in self._references:
            place = len(subject.layout.columns) + k
            name = self._unused(subject.flat.text(rate))
            self._references[rate] = self._add(FmuVariable(name, VariableRole.COMPUTED, place, _unit_of(rate)))
        self.all[self._references[rate]].derivative_of = self._references[state]
        return self._references[rate]

    def _add_indicators(self) -> Iterable[int]:
        functions = self._subject.event_functions
        switches = self._subject.layout.switches
        texts = [switches[k].text for k in functions.switch_of[functions.watched.start :]]
        texts += ["how well the states determine a constraint"] * len(functions.choices)
        for k, text in enumerate(texts):
            name = self._unused(f"_event_indicator[{k}]")
            yield self._add(FmuVariable(name, VariableRole.INDICATOR, k, description=text))

    def _chosen(self, outputs: Key | Iterable[Key] | None) -> list[Symbol]:
        """By default the top model's own variables; or if it has none, the states."""
        subject = self._subject
        flat = subject.flat
        if outputs is None:
            own = [v for v in flat.variables if flat.homes[v] is flat.instances[0] and v.kind is not Kind.INPUT]
            return [*own] or [*subject.dae.states]
        keys = [outputs] if isinstance(outputs, str | Expr) else outputs
        if not isinstance(keys, Iterable):
            raise UsageError(f"outputs takes a list of variables or their names, not {outputs!r}.")
        return [self._as_output(item) for key in keys for item in scalars(subject.settings.lookup(key))]

    def _as_output(self, item: Scalar) -> Symbol:
        subject = self._subject
        if isinstance(item, Declared):
            return item
        if isinstance(item, Derivative) and subject.structure.aliases.kept(item) in subject.layout.columns:
            return item
        raise UsageError(f"An output must be a variable, and `{subject.flat.text(item)}` is none. Declare one for it.")

    def dependencies(self) -> list[list[int]]:
        """For each output, the states and inputs that it may follow at once: directly, or by a loop or an event."""
        subject = self._subject
        dae = subject.dae
        width = len(subject.layout.columns)
        knowns = column(dae.x, *(dae.u[k] for k in self._inputs.values()))
        references = np.array([*self.states, *self.inputs], dtype=np.int64)
        functions = subject.event_functions
        of_events = column(functions.watched_values, *outputs_of(functions.clauses))

        def read_by(expressions: ca.SX, symbols: ca.SX) -> list[list[int]]:
            found: list[list[int]] = [[] for _ in range(expressions.numel())]
            if expressions.numel() and symbols.numel():
                for row, k in zip(*ca.jacobian_sparsity(expressions, symbols).get_triplet(), strict=True):
                    found[row].append(k)
            return found

        by_loops = {k for row in read_by(dae.alg, knowns) for k in row}
        by_events = {k for row in read_by(of_events, knowns) for k in row}
        by_events |= by_loops if any(read_by(of_events, dae.z)) else set()
        by_loops |= by_events if any(read_by(dae.alg, dae.held)) else set()
        places = [self.all[k].place for k in self.outputs]
        values = column(*(dae.row[k] if k < width else dae.ode[k - width] for k in places))
        rows = zip(read_by(values, knowns), read_by(values, dae.z), read_by(values, dae.held), strict=True)
        found = ({*direct, *(by_loops if z else ()), *(by_events if held else ())} for direct, z, held in rows)
        return [sorted(references[list(ks)].tolist()) for ks in found]


def _unit_of(symbol: Symbol) -> Unit | None:
    """A derivative is in its variable's unit for each second."""
    base = base_of(symbol)
    unit = base.unit if isinstance(base, Declared) else None
    order = order_of(symbol)
    if unit is None or not order:
        return unit
    text = f"({unit.text})" if "/" in unit.text else unit.text
    seconds = "s" if order == 1 else f"s{order}"
    return replace(unit, text=f"{text}/{seconds}", dimension=product(unit.dimension, TIME, -order), offset=0.0)
