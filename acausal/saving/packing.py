"""From a result, an operating point or a calibration to an archive."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import asdict
from numbers import Real
from typing import Any

import numpy as np

from acausal.analysis.calibration.calibration import Calibration
from acausal.compiler.structure import Structure
from acausal.errors import ModelError, UsageError
from acausal.language.expressions import Array
from acausal.language.series import Series
from acausal.language.symbols import Declared, Kind, Symbol, derivative_of
from acausal.language.units import Floats
from acausal.language.values import from_si
from acausal.results.result import (
    OperatingPoint,
    Result,
    has_ticked,
    is_complete,
    is_dated,
    plotted_by_default,
    reader_of,
    settings_of,
    stepped_symbols,
)
from acausal.results.settings import Settings
from acausal.saving.archive import (
    DELAYED,
    DERIVATIVE,
    PARAMETERS,
    POINT,
    RESULT,
    SWITCH,
    Archive,
    Entry,
    date_details,
    digests_of,
    zone_name,
)


def packed_point(point: OperatingPoint) -> Archive:
    archive = _packed_values(point, POINT, np.array([float(point.time)]))
    archive.details["ticked"] = has_ticked(point)
    return archive


def packed_result(result: Result) -> Archive:
    if not len(result.time):
        raise ModelError("This result has no rows to save: the run failed at its start.")
    archive = _packed_values(result, RESULT, result.time)
    settings = settings_of(result)
    names = settings.structure.flat.text
    dates = result.dates
    archive.details |= {
        "events": [asdict(event) for event in result.events],
        "notes": list(result.notes),
        "zone": None if dates is None else zone_name(dates.tz, result.origin),
        "dated": is_dated(result),
        "plotted": [names(symbol) for symbol in plotted_by_default(result)],
        "in steps": sorted(map(names, stepped_symbols(settings))),
    }
    return archive


def _packed_values(values: OperatingPoint | Result, holds: str, time: Floats) -> Archive:
    settings = settings_of(values)
    structure = settings.structure
    flat = structure.flat
    value_of = reader_of(values)
    entries = {flat.names[symbol]: _declared(symbol, value_of(symbol)) for symbol in flat.parameters}
    for name in values.names:
        symbol: Any = settings.lookup(name)
        column = np.broadcast_to(value_of(symbol), np.shape(values.time))
        entries[name] = _declared(symbol, column) if isinstance(symbol, Declared) else Entry(column, DERIVATIVE)
    if is_complete(values):
        for name, symbol, kind in hidden_columns(structure):
            column = np.asarray(value_of(symbol))
            entries[name] = Entry(column.flat[0] if column.min() == column.max() else column, kind)
    archive = Archive(holds, time, entries, {})
    archive.details = {
        "model": flat.instances[0].class_name,
        "variables": values.names,
        "arrays": {name: _element_names(array, flat.names) for name, array in flat.arrays.items() if array.items.size},
        "states": [flat.names[symbol] for symbol in carried_symbols(structure)],
        "complete": is_complete(values),
        "origin": date_details(settings.origin),
        "start date": date_details(flat.start_date),
        "sources": digests_of(flat.files),
        "history": {
            name: archive.add_data(f"history of {name}", history.table.ravel())
            for name, history in zip(delay_names(structure), settings.history, strict=False)
        },
        **_given(archive, settings.given_params(), settings.given_inputs()),
    }
    return archive


def _declared(symbol: Declared, si: Any) -> Entry:
    unit = symbol.unit
    values = np.asarray(si if unit is None or unit.is_si else from_si(symbol, si))
    return Entry(values, symbol.kind.value, unit.text if unit else None, symbol.declaration.description)


def _element_names(array: Array, names: Mapping[Symbol, str]) -> Any:
    """Nested lists of the array's shape."""
    return np.reshape([names[item] for item in array.items.flat], array.shape).tolist()


def _given(archive: Archive, params: Mapping[str, float], inputs: Mapping[str, float | Series]) -> dict[str, Any]:
    return {
        "params": {name: float(value) for name, value in params.items()},
        "inputs": {name: archive.add_input(name, value) for name, value in inputs.items()},
    }


def hidden_columns(structure: Structure) -> Iterator[tuple[str, Symbol, str]]:
    """What a row holds beside the variables, each with its name and its kind: derivatives, delays and switches."""
    flat = structure.flat
    columns = structure.layout.columns
    delayed = {
        variable: f"{role} {name}"
        for name, delay in zip(delay_names(structure), structure.layout.delays, strict=True)
        for role, variable in (("source of", delay.source), ("output of", delay.output))
    }
    for variable in [*flat.variables, *delayed]:
        name = delayed.get(variable) or flat.names[variable]
        if variable in delayed:
            yield name, variable, DELAYED
        kept = structure.aliases.kept(variable)
        symbol: Symbol = variable
        while kept.derivative is not None and kept.derivative in columns:
            kept = kept.derivative
            name = f"der({name})"
            symbol = derivative_of(symbol)
            yield name, symbol, DERIVATIVE
    switches = structure.layout.switches
    for name, switch in zip(_numbered("switch", (switch.text for switch in switches)), switches, strict=True):
        yield name, switch, SWITCH


def delay_names(structure: Structure) -> list[str]:
    return list(_numbered("delay", (delay.label for delay in structure.layout.delays)))


def _numbered(kind: str, texts: Iterable[str]) -> Iterator[str]:
    """Names for things that have only their text, which two may share."""
    seen: Counter[str] = Counter()
    for text in texts:
        seen[text] += 1
        yield f"{kind} {seen[text]}: {text}"


def carried_symbols(structure: Structure) -> list[Symbol]:
    """The variables that hold a run's past, and that no equation can give back. Totals can begin again at 0."""
    layout = structure.layout
    differentiated = (s for s in layout.unknowns if isinstance(s, Declared) and s.derivative in layout.columns)
    delayed = {variable for delay in layout.delays for variable in (delay.source, delay.output)}
    return [s for s in (*differentiated, *layout.discretes) if s.kind is not Kind.TOTAL and s not in delayed]


def packed_calibration(calibration: Calibration) -> Archive:
    settings: Settings = settings_of(calibration.result)
    params = settings.given_params()
    entries = {}
    for name in dict.fromkeys([*calibration.parameters, *params]):
        symbol: Any = settings.lookup(name)
        value = calibration[name] if name in calibration.parameters else params[name]
        entries[name] = _declared(symbol, 0.0)._replace(values=np.asarray(float(value)))
    archive = Archive(PARAMETERS, np.zeros(0), entries, {})
    archive.details = {
        "model": settings.structure.flat.instances[0].class_name,
        "fitted": calibration.parameters,
        "intervals": archive.add_data(
            "intervals()", np.ravel([calibration.interval(n) for n in calibration.parameters])
        ),
        "covariance": archive.add_data("covariance()", calibration.covariance.ravel()),
        "report": repr(calibration),
        "notes": list(calibration.notes),
        **_given(archive, {name: float(entries[name].values) for name in params}, settings.given_inputs()),
    }
    return archive


def packed_numbers(params: Mapping[Any, Any]) -> Archive:
    """A dict such as `calibration.params`."""
    for name, value in params.items():
        if not isinstance(name, str) or not isinstance(value, Real) or math.isnan(value):
            raise UsageError(f"A dict to save has names and numbers, such as {{'tank.area': 3.0}}, not {name!r:.60}.")
    entries = {name: Entry(np.asarray(float(value)), Kind.PARAMETER.value) for name, value in params.items()}
    archive = Archive(PARAMETERS, np.zeros(0), entries, {})
    archive.details = {"model": "", "fitted": [], "notes": [], **_given(archive, params, {})}
    return archive
