"""From an archive to a result or an operating point of a compiled system. All is matched by name."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from acausal.analysis.point_evaluator import consistent_point
from acausal.compiler.structure import Structure
from acausal.errors import AcausalWarning, DataError, ModelError, listing
from acausal.language.graph.traversal import evaluate
from acausal.language.series import LocalDate
from acausal.language.symbols import Declared, Symbol
from acausal.language.units import Floats, parse_unit, same_dimension
from acausal.language.values import from_si
from acausal.results.event import Event
from acausal.results.recorder import Recorded
from acausal.results.result import OperatingPoint, Result
from acausal.results.rows import row_reader
from acausal.results.settings import Settings
from acausal.saving.archive import Archive, date_from, digests_of
from acausal.saving.packing import carried_symbols, delay_names, hidden_columns
from acausal.simulation.history import History
from acausal.simulation.initialization.consistent_start import guessed_row
from acausal.simulation.system import System, lookup_of, structure_of

_HISTORY_COLUMNS = 13  # in format 1; polynomials of another degree would need a migration


def attached_point(archive: Archive, system: System) -> OperatingPoint:
    """The saved point, for a run to go on from. The model may have been edited, if it has the same states."""
    structure = structure_of(system)
    _check_states(archive, structure)
    _check_start_date(archive, structure)
    settings = _settings(archive, system, dict(archive.details["params"]))
    time = float(archive.time[0])
    row = guessed_row(structure, settings.p)
    columns = structure.layout.columns
    missing = set(_fill(row, columns, archive, structure))
    for switch in structure.layout.switches:
        if switch in missing:
            row[columns[switch]] = evaluate(switch.live, row_reader(structure, settings.p, time, row))
    point = OperatingPoint(settings, time, row, sampled=archive.details["ticked"])
    return consistent_point(settings, point) if missing else point


def attached_result(archive: Archive, system: System) -> Result:
    """The saved run, with the parameters that it had. Variables that it lacks count as not recorded."""
    structure = structure_of(system)
    flat = structure.flat
    _check_states(archive, structure)
    settings = _settings(archive, system, {**archive.details["params"], **_other_parameters(archive, structure)})
    columns = structure.layout.columns
    saved = [variable for variable in flat.variables if flat.names[variable] in archive.entries]
    recorded = None
    if len(saved) < len(flat.variables) or not all(name in archive.entries for name, *_ in hidden_columns(structure)):
        recorded = Recorded(settings, saved)
        columns = recorded.places
    rows = np.zeros((len(archive.time), len(columns)), order="F")
    _fill(rows, columns, archive, structure)
    notes = list(archive.details["notes"])
    if digests_of(flat.files) != archive.details["sources"]:
        notes.append(
            f"The model's files have changed since {archive.path} was saved. "
            "The values are those of that run, but the shapes and levels are the present ones."
        )
        warnings.warn(notes[-1], AcausalWarning, stacklevel=3)
    events = [Event(**fields) for fields in archive.details["events"]]
    return Result(settings, archive.time, rows, events, notes, recorded)


def _check_states(archive: Archive, structure: Structure) -> None:
    flat = structure.flat
    saved = archive.details["states"]
    known = {*saved, *archive.entries}
    lacking = [flat.names[symbol] for symbol in carried_symbols(structure) if flat.names[symbol] not in known]
    own = set(flat.names.values())
    extra = [name for name in saved if name not in own]
    if lacking or extra:
        problem = f"It has no value for {listing(lacking)}" if lacking else f"This one has no {listing(extra)}"
        raise ModelError(
            f"{archive.path} was saved from another model ({archive.details['model']}). {problem}. "
            "Build the model with the same parts as then."
        )


def _check_start_date(archive: Archive, structure: Structure) -> None:
    """A model's own series count from its date, so another date would shift them against the point."""
    then = date_from(archive.details["start date"])
    now = structure.flat.start_date
    if then and now and then.replace(tzinfo=None) != now.replace(tzinfo=None):
        raise ModelError(
            f"{archive.path} was saved from a model that starts at {then}, and this one starts at {now}. "
            "Keep the start date, and move only the end."
        )


def _settings(archive: Archive, system: System, params: dict[str, float]) -> Settings:
    structure = structure_of(system)
    lookup = lookup_of(system)
    inputs = archive.inputs()
    try:
        for given in (params, inputs):
            numbers = [name for name, value in given.items() if isinstance(value, float) and name in archive.entries]
            for name in numbers:
                symbol: Any = lookup(name)
                given[name] = _in_present_unit(archive, name, symbol, given[name])
        settings = Settings(structure, lookup, params, inputs)
    except ModelError as error:
        raise ModelError(f"{archive.path} does not fit this model. {error}") from None
    origin = date_from(archive.details["origin"])
    if origin and (isinstance(origin, LocalDate) or not structure.flat.start_date):
        settings.origin = origin
    settings.history = _histories(archive, structure)
    return settings


def _histories(archive: Archive, structure: Structure) -> tuple[History, ...]:
    """The past of each delay. A steady state has none."""
    saved = archive.details.get("history")
    if not saved:
        return ()
    names = delay_names(structure)
    if lacking := [name.partition(": ")[2] for name in names if name not in saved]:
        raise ModelError(f"{archive.path} does not have the past of {listing(lacking)}. Keep the delays as they were.")
    return tuple(History(archive.entries[saved[name]].values.reshape(-1, _HISTORY_COLUMNS)) for name in names)


def _in_present_unit(archive: Archive, name: str, symbol: Declared, value: Any) -> Any:
    entry = archive.entries[name]
    if not (entry.unit and symbol.unit) or entry.unit == symbol.unit.text:
        return value
    _check_unit(archive, name, symbol)
    return from_si(symbol, parse_unit(entry.unit).to_si(value))


def _other_parameters(archive: Archive, structure: Structure) -> dict[str, float]:
    """The saved values of the parameters whose defaults are now others."""
    parameters = structure.parameters
    changed = {}
    for symbol, default in zip(parameters.symbols, parameters.defaults, strict=True):
        name = structure.flat.names[symbol]
        entry = archive.entries.get(name)
        if entry and entry.values != from_si(symbol, default):
            changed[name] = float(entry.values)
    return changed


def _fill(rows: Floats, columns: dict[Symbol, int], archive: Archive, structure: Structure) -> list[Symbol]:
    """Put the saved values into these columns, in SI. Returns the symbols of those that the file has nothing for."""
    named: list[tuple[str, Symbol]] = [(structure.flat.names[symbol], symbol) for symbol in structure.flat.variables]
    named += [(name, symbol) for name, symbol, _ in hidden_columns(structure)]
    layout = structure.layout
    stretches = {symbol for delay in layout.delays for symbol in delay.stretch}  # a run takes them from the history
    filled: set[Symbol] = {*layout.clocks, *layout.internal} - stretches  # which are 0 between events
    named.sort(key=lambda pair: pair[1] not in columns)  # an alias serves only where its variable was not saved
    for name, symbol in named:
        sign, kept = structure.aliases.resolve(symbol)
        if name in archive.entries and kept in columns and kept not in filled:
            _check_unit(archive, name, symbol)
            rows[..., columns[kept]] = sign * archive.entries[name].in_si()
            filled.add(kept)
    return [symbol for symbol in columns if symbol not in filled]


def _check_unit(archive: Archive, name: str, symbol: Symbol) -> None:
    then = archive.entries[name].unit
    now = symbol.unit if isinstance(symbol, Declared) else None
    if then and now and not same_dimension(parse_unit(then).dimension, now.dimension):
        raise DataError(f"{name} is in {then} in {archive.path}, but in {now.text} in this model.")
