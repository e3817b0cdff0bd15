"""The cases of a sweep: the Cartesian product of its axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.structure import Structure
from acausal.errors import ModelError, UsageError, listing
from acausal.language.expressions import Array, Expr, Scalar, scalars
from acausal.language.series import Series, is_pandas
from acausal.language.symbols import Declared, Param, Quantity
from acausal.language.values import in_si, spread
from acausal.results.lookup import Key, Lookup
from acausal.results.settings import Values
from acausal.sweeps.sampling import check_whole_number, latin_hypercube, quantile_function, quantiles

MOST_CASES = 1_000_000
CaseValues = dict[Declared, float | Series | Expr]  # numbers are in the declared units


class Axis(NamedTuple):
    """One dimension of a sweep: a key of the grid, or the whole sample, whose keys vary together."""

    points: list[CaseValues]
    labels: dict[str, list[Any]]  # the table's column for each key, with an entry for each point
    keys: list[Expr]


def case_values(lookup: Lookup, given: Values | None, argument: str) -> CaseValues:
    """`params` or `inputs` by scalar, with no object of the user's own left in it, so that a worker can take it."""
    if given is None:
        return {}
    if not (isinstance(given, Mapping) or is_pandas(given)):
        raise UsageError(f"{argument} must be a dict from variables or names to values, not {given!r}.")
    values: CaseValues = {}
    for key, value in given.items():
        values |= _by_scalar(lookup(key), value, lookup.name(key))
    return values


def axes_of(structure: Structure, lookup: Lookup, grid: Values | None, sample: Any, runs: int, seed: int) -> list[Axis]:
    """An axis for each key of the grid, and then one for the sample."""
    if grid is not None and not isinstance(grid, Mapping):
        raise UsageError(f"grid takes a dict from variables to lists of values, not a {type(grid).__name__}.")
    groups = [{key: values} for key, values in (grid or {}).items()]
    if sample is not None:
        groups.append(_sample_columns(lookup, sample, runs, seed))
    if not groups or not all(groups):
        raise UsageError(
            "There is nothing to sweep. Give grid={variable: values}, or sample= with a row for each case."
        )
    _check_varied(structure, [item for group in groups for key in group for item in scalars(lookup(key))])
    axes = [_axis(lookup, group) for group in groups]
    _check_count(math.prod(len(axis.points) for axis in axes))
    return axes


def _check_varied(structure: Structure, symbols: list[Scalar]) -> None:
    allowed = {*structure.layout.parameters, *structure.layout.inputs}
    seen = set()
    for symbol in symbols:
        if symbol in seen:
            raise ModelError(f"The sweep varies {structure.flat.text(symbol)} twice. Name it once.")
        if symbol not in allowed:
            raise ModelError(
                f"A sweep varies parameters and free inputs, and {structure.flat.text(symbol)} is neither. "
                "To vary a start, give it a parameter: ac.var(start=...) and its keyword take one."
            )
        seen.add(symbol)


def _sample_columns(lookup: Lookup, sample: Any, runs: int, seed: int) -> dict[Key, Any]:
    """A sample in any of its forms, as a column of values for each key."""
    if not _has_columns(sample):
        return _columns_of_rows(lookup, list(sample) if isinstance(sample, Iterable) else [sample])
    columns = dict(sample.items())
    if is_pandas(sample) and len(columns) < len(sample.columns):
        raise ModelError("sample has two columns of one name. Keep one.")
    if any(map(quantile_function, columns.values())):
        return _draw_columns(lookup, columns, runs, seed)
    return columns


def _has_columns(given: Any) -> bool:
    """Whether it is a dict or a DataFrame."""
    return isinstance(given, Mapping) or (is_pandas(given) and given.ndim == 2)


def _columns_of_rows(lookup: Lookup, rows: list[Any]) -> dict[Key, Any]:
    if not all(isinstance(row, Mapping) for row in rows):
        raise UsageError("sample takes a DataFrame, a list of dicts, or a dict of columns or of distributions.")
    if not rows:
        return {}
    for k, row in enumerate(rows):
        if unmatched := set(row) ^ set(rows[0]):
            names = listing(sorted(map(lookup.name, unmatched)))
            raise ModelError(f"Rows 0 and {k} of sample differ in {names}. Give every row the same keys.")
    return {key: [row[key] for row in rows] for key in rows[0]}


def _draw_columns(lookup: Lookup, distributions: dict[Key, Any], runs: int, seed: int) -> dict[Key, Any]:
    if plain := [lookup.name(key) for key, given in distributions.items() if not quantile_function(given)]:
        raise UsageError(f"sample mixes distributions with values, for {listing(plain)}. Put those in grid.")
    check_whole_number(runs, "runs", least=1)
    _check_count(runs)
    probabilities = latin_hypercube(runs, len(distributions), seed)
    return {
        key: quantiles(distribution, column, lookup.name(key))
        for (key, distribution), column in zip(distributions.items(), probabilities.T, strict=True)
    }


def _axis(lookup: Lookup, columns: dict[Key, Any]) -> Axis:
    """The axis along which these keys vary together."""
    axis = Axis([], {}, [])
    for key, given in columns.items():
        target = lookup(key)
        name = lookup.name(target if isinstance(target, Declared) else key)
        values, labels = _alternatives(given, name)
        if not axis.keys:
            axis.points.extend({} for _ in values)
        elif len(values) != len(axis.points):
            raise ModelError(
                f"sample has {len(values)} values for {name} but {len(axis.points)} for {next(iter(axis.labels))}. "
                "Give one for each case, or use grid for all their combinations."
            )
        for point, value in zip(axis.points, values, strict=True):
            point.update(_by_scalar(target, value, name))
        axis.labels[name] = labels or [_label(target, value, k) for k, value in enumerate(values)]
        axis.keys.append(target)
    return axis


def _alternatives(given: Any, name: str) -> tuple[Sequence[Any], list[Any]]:
    """The values for one key, and the user's labels for them, if there are any."""
    is_list = isinstance(given, Iterable) and not isinstance(given, str | set | frozenset)
    if _has_columns(given):
        values = [value for _, value in given.items()]
        labels = list(given)
    elif is_pandas(given) and given.index.dtype.kind in "Mm":  # dates or durations
        raise UsageError(f"{name} was given one series in time. Put it in a list of alternatives, or in inputs=.")
    elif is_list and getattr(given, "ndim", None) != 0:
        values = list(islice(given, MOST_CASES + 1))  # an iterator may have no end
        labels = []
        _check_count(len(values))
    else:
        remedy = (
            "A distribution goes in sample=" if quantile_function(given) else "One for all goes in params= or inputs="
        )
        raise UsageError(f"A sweep takes a list of values for {name}, not a {type(given).__name__}. {remedy}.")
    if not values:
        raise ModelError(f"The sweep has no values for {name}. Give it one or more.")
    return values, labels


def _by_scalar(target: Expr, value: Any, name: str) -> CaseValues:
    """A value for a variable or an array, checked and split among its elements."""
    values: CaseValues = {}
    for symbol, element in spread(target, value, name):
        if not isinstance(symbol, Declared):
            raise UsageError(f"`{name}` cannot be set. Give a declared variable.")
        converted = in_si(symbol, element, name)
        if isinstance(symbol, Param) and not isinstance(converted, float):
            raise UsageError(f"The parameter {name} takes a number, not `{element!r}`.")
        if isinstance(element, Expr):
            values[symbol] = element
        elif isinstance(converted, float):
            values[symbol] = float(element)  # still in the declared unit, as a run takes it
        else:
            values[symbol] = converted
    return values


def _label(target: Expr, value: Any, position: int) -> Any:
    """What the table shows for a value that the user has not labelled."""
    if isinstance(value, Real | np.bool_):
        return float(value)
    if isinstance(value, Quantity) and not isinstance(target, Array):
        return target.unit.from_si(value.value) if isinstance(target, Declared) and target.unit else value.value
    if isinstance(value, Series) or is_pandas(value):
        return f"series {position}"
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def _check_count(count: int) -> None:
    if count > MOST_CASES:
        raise ModelError(
            f"{count:,} cases are more than a sweep takes ({MOST_CASES:,}). Use fewer values, or a sample."
        )
