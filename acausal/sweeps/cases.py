"""The cases of a sweep: every combination of one choice from each of its axes."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from acausal.compiler.structure import Structure
from acausal.errors import ModelError, UsageError, listing
from acausal.language.expressions import Array, Expr, scalars
from acausal.language.series import Series, is_pandas
from acausal.language.symbols import Declared, Param, Quantity
from acausal.language.units import Floats
from acausal.language.values import in_si, spread
from acausal.results.lookup import Key, Lookup
from acausal.results.settings import Values

MOST_CASES = 1_000_000
Choice = dict[Declared, float | Series | Expr]  # numbers are in the declared units


class Axis(NamedTuple):
    choices: list[Choice]
    labels: dict[str, list[Any]]  # the table's columns, with an entry for each choice
    keys: list[Expr]


def resolved(lookup: Lookup, given: Values | None, what: str) -> Choice:
    """By scalar, and with no object of the user's own left in it."""
    if given is not None and not (isinstance(given, Mapping) or is_pandas(given)):
        raise UsageError(f"{what} must be a dict from variables or names to values, not {given!r}.")
    choice: Choice = {}
    for key, value in () if given is None else given.items():
        choice |= _shares(lookup(key), value, lookup.name(key))
    return choice


def axes_of(structure: Structure, lookup: Lookup, grid: Values | None, sample: Any, runs: int, seed: int) -> list[Axis]:
    if grid is not None and not isinstance(grid, Mapping):
        raise UsageError(f"grid takes a dict from variables to lists of values, not a {type(grid).__name__}.")
    groups = [{key: values} for key, values in (grid or {}).items()]
    groups += [] if sample is None else [_columns(lookup, sample, runs, seed)]
    if not groups or not all(groups):
        raise UsageError(
            "There is nothing to sweep. Give grid={variable: values}, or sample= with a row for each case."
        )
    symbols = [item for group in groups for key in group for item in scalars(lookup(key))]
    allowed, seen = {*structure.layout.parameters, *structure.layout.inputs}, set()
    for symbol in symbols:
        if symbol in seen:
            raise ModelError(f"The sweep varies {structure.flat.text(symbol)} twice. Name it once.")
        if symbol not in allowed:
            raise ModelError(
                f"A sweep varies parameters and free inputs, and {structure.flat.text(symbol)} is neither. "
                "To vary a start, give it a parameter: ac.var(start=...) and its keyword take one."
            )
        seen.add(symbol)
    axes = [_axis(lookup, group) for group in groups]
    _check_count(math.prod(len(axis.choices) for axis in axes))
    return axes


def latin_hypercube(count: int, dimensions: int, seed: int) -> Floats:
    """Probabilities, with a row for each run and in each column one from each of `count` equal strata."""
    chance = np.random.default_rng(seed)
    strata = chance.permuted(np.tile(np.arange(count), (dimensions, 1)), axis=1).T
    shares: Floats = (strata + chance.uniform(size=strata.shape)) / count
    return shares


def quantile_function(given: Any) -> Any:
    """That of one of SciPy's distributions, old or new, or else None."""
    return getattr(given, "ppf", None) or getattr(given, "icdf", None)


def _columns(lookup: Lookup, sample: Any, runs: int, seed: int) -> dict[Key, Any]:
    """A sample in any of its forms, as a column of values for each key."""
    if isinstance(sample, Mapping) or (is_pandas(sample) and sample.ndim == 2):
        columns = dict(sample.items())
        if isinstance(sample, Mapping) or len(columns) == len(sample.columns):
            return _drawn(lookup, columns, runs, seed) if any(map(quantile_function, columns.values())) else columns
        raise ModelError("sample has two columns of one name. Keep one.")
    rows = list(sample) if isinstance(sample, Iterable) else [sample]
    if not all(isinstance(row, Mapping) for row in rows):
        raise UsageError("sample takes a DataFrame, a list of dicts, or a dict of columns or of distributions.")
    for k, row in enumerate(rows):
        if odd := set(row) ^ set(rows[0]):
            names = listing(sorted(map(lookup.name, odd)))
            raise ModelError(f"Rows 0 and {k} of sample differ in {names}. Give every row the same keys.")
    return {key: [row[key] for row in rows] for key in (rows[0] if rows else ())}


def _drawn(lookup: Lookup, distributions: dict[Key, Any], runs: int, seed: int) -> dict[Key, Any]:
    if plain := [lookup.name(key) for key, given in distributions.items() if not quantile_function(given)]:
        raise UsageError(f"sample mixes distributions with values, for {listing(plain)}. Put those in grid.")
    for name, number, least in (("runs", runs, 1), ("seed", seed, 0)):
        if not isinstance(number, Integral) or number < least:
            raise ModelError(f"{name} must be a whole number from {least} up, not {number!r}.")
    _check_count(runs)
    pairs = zip(distributions.items(), latin_hypercube(runs, len(distributions), seed).T, strict=True)
    return {key: quantile_function(given)(shares) for (key, given), shares in pairs}


def _axis(lookup: Lookup, columns: dict[Key, Any]) -> Axis:
    """Keys that vary together."""
    axis = Axis([], {}, [])
    for key, given in columns.items():
        target, name = lookup(key), lookup.name(key)
        name = lookup.name(target) if isinstance(target, Declared) else name
        values, titles = _alternatives(given, name)
        if axis.keys and len(values) != len(axis.choices):
            raise ModelError(
                f"sample has {len(values)} values for {name} but {len(axis.choices)} for {next(iter(axis.labels))}. "
                "Give one for each case, or use grid for all their combinations."
            )
        axis.choices.extend({} for _ in range(len(values) - len(axis.choices)))
        for choice, value in zip(axis.choices, values, strict=True):
            choice |= _shares(target, value, name)
        axis.labels[name] = titles or [_label(target, value, k) for k, value in enumerate(values)]
        axis.keys.append(target)
    return axis


def _alternatives(given: Any, name: str) -> tuple[Sequence[Any], list[Any]]:
    """The values for one key, and their names if they have any."""
    if isinstance(given, Mapping) or (is_pandas(given) and given.ndim == 2):
        values, titles = [value for _, value in given.items()], list(given)
    elif is_pandas(given) and given.index.dtype.kind in "Mm":
        raise UsageError(f"{name} was given one series in time. Put it in a list of alternatives, or in inputs=.")
    elif (
        isinstance(given, Iterable)
        and not isinstance(given, str | set | frozenset)
        and getattr(given, "ndim", None) != 0
    ):
        values, titles = list(islice(given, MOST_CASES + 1)), []
        _check_count(len(values))
    else:
        remedy = (
            "A distribution goes in sample=" if quantile_function(given) else "One for all goes in params= or inputs="
        )
        raise UsageError(f"A sweep takes a list of values for {name}, not a {type(given).__name__}. {remedy}.")
    if not values:
        raise ModelError(f"The sweep has no values for {name}. Give it one or more.")
    return values, titles


def _shares(target: Expr, value: Any, name: str) -> Choice:
    choice: Choice = {}
    for symbol, share in spread(target, value, name):
        if not isinstance(symbol, Declared):
            raise UsageError(f"`{name}` cannot be set. Give a declared variable.")
        checked = in_si(symbol, share, name)
        if isinstance(symbol, Param) and not isinstance(checked, float):
            raise UsageError(f"The parameter {name} takes a number, not `{share!r}`.")
        choice[symbol] = share if isinstance(share, Expr) else float(share) if isinstance(checked, float) else checked
    return choice


def _label(target: Expr, value: Any, k: int) -> Any:
    if isinstance(value, Real | np.bool_):
        return float(value)
    if isinstance(value, Quantity) and not isinstance(target, Array):
        return target.unit.from_si(value.value) if isinstance(target, Declared) and target.unit else value.value
    if isinstance(value, Series) or is_pandas(value):
        return f"series {k}"
    return str(value.tolist() if isinstance(value, np.ndarray) else value)


def _check_count(count: int) -> None:
    if count > MOST_CASES:
        raise ModelError(
            f"{count:,} cases are more than a sweep takes ({MOST_CASES:,}). Use fewer values, or a sample."
        )
