"""What a sweep keeps of each run."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from acausal.errors import ModelError, UsageError, suggestion
from acausal.language.expressions import Expr, Scalar, scalars
from acausal.language.units import Floats
from acausal.results.lookup import Key
from acausal.results.result import Result, column_of
from acausal.results.settings import Settings

Outputs = Key | Iterable[Key] | Mapping[str, tuple[Key, str]] | None

_STATISTICS: dict[str, Callable[[Floats, Floats], Any]] = {
    "final": lambda time, values: values[-1],
    "min": lambda time, values: values.min(),
    "max": lambda time, values: values.max(),
    "mean": lambda time, values: np.trapezoid(values, time) / (time[-1] - time[0]) if len(time) > 1 else values[0],
}


class Output(NamedTuple):
    name: str
    expression: Scalar
    statistic: str = ""  # without one, every row is kept


def outputs_of(settings: Settings, given: Outputs) -> list[Output]:
    flat = settings.structure.flat
    if isinstance(given, Mapping):
        outputs = [output for name, pair in given.items() for output in _summaries(settings, str(name), pair)]
    else:
        keys = flat.variables if given is None else given if isinstance(given, Iterable) else [given]
        keys = [keys] if isinstance(keys, str | Expr) else keys
        items = dict.fromkeys(item for key in keys for item in scalars(settings.lookup(key)))
        outputs = [Output(flat.text(item), item) for item in items]
    return checked(settings, outputs)


def checked(settings: Settings, outputs: list[Output]) -> list[Output]:
    """A result without rows refuses now what every run would refuse at its end."""
    if not outputs:
        raise ModelError("outputs takes one or more variables.")
    empty = Result(settings, np.empty(0), np.empty((0, len(settings.structure.layout.columns))), [], [])
    for output in outputs:
        column_of(empty, output.expression)
    return outputs


def read(outputs: list[Output], result: Result) -> Floats:
    """One row of statistics, or a row for each time, which is then the first column."""
    columns = [column_of(result, output.expression) for output in outputs]
    if outputs[0].statistic:
        pairs = zip(outputs, columns, strict=True)
        return np.array([[_STATISTICS[output.statistic](result.time, column) for output, column in pairs]], dtype=float)
    return np.column_stack([result.time, *columns])


def _summaries(settings: Settings, name: str, pair: Any) -> list[Output]:
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], str)):
        raise UsageError(f'outputs["{name}"] takes a variable and a statistic, such as (m.h, "max"), not {pair!r}.')
    expression, statistic = settings.lookup(pair[0]), pair[1]
    if statistic not in _STATISTICS:
        raise ModelError(f"There is no statistic '{statistic}'. {suggestion(statistic, _STATISTICS)}")
    items = enumerate(scalars(expression))
    return [Output(f"{name}[{k}]" if expression.shape else name, item, statistic) for k, item in items]
