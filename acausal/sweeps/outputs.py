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


def _time_average(time: Floats, values: Floats) -> Any:
    return np.trapezoid(values, time) / (time[-1] - time[0]) if len(time) > 1 else values[0]


_STATISTICS: dict[str, Callable[[Floats, Floats], Any]] = {
    "final": lambda time, values: values[-1],
    "min": lambda time, values: values.min(),
    "max": lambda time, values: values.max(),
    "mean": _time_average,
}


class SweepOutput(NamedTuple):
    """One column of the table."""

    name: str
    expression: Scalar
    statistic: str = ""  # without one, every row is kept


def outputs_of(settings: Settings, given: Outputs) -> list[SweepOutput]:
    """The columns that the argument `outputs` asks for."""
    flat = settings.structure.flat
    if isinstance(given, Mapping):
        outputs = [output for name, pair in given.items() for output in _summaries(settings, str(name), pair)]
        return check_outputs(settings, outputs)
    keys: Iterable[Key]
    if given is None:
        keys = flat.variables
    elif isinstance(given, str | Expr) or not isinstance(given, Iterable):
        keys = [given]
    else:
        keys = given
    distinct = dict.fromkeys(item for key in keys for item in scalars(settings.lookup(key)))
    return check_outputs(settings, [SweepOutput(flat.text(item), item) for item in distinct])


def check_outputs(settings: Settings, outputs: list[SweepOutput]) -> list[SweepOutput]:
    """Read the outputs from an empty result, to refuse now what every run would refuse at its end."""
    if not outputs:
        raise ModelError("outputs takes one or more variables.")
    empty = Result(settings, np.empty(0), np.empty((0, len(settings.structure.layout.columns))), [], [])
    for output in outputs:
        column_of(empty, output.expression)
    return outputs


def is_timed(outputs: list[SweepOutput]) -> bool:
    """Whether a case has a row for each output time. Otherwise it has one row of statistics."""
    return not outputs[0].statistic


def read_outputs(outputs: list[SweepOutput], result: Result) -> Floats:
    """A row for each time, which is then the first column, or one row of statistics."""
    columns = [column_of(result, output.expression) for output in outputs]
    if is_timed(outputs):
        return np.column_stack([result.time, *columns])
    row = [_STATISTICS[output.statistic](result.time, column) for output, column in zip(outputs, columns, strict=True)]
    return np.array([row], dtype=float)


def _summaries(settings: Settings, name: str, pair: Any) -> list[SweepOutput]:
    """The columns for one entry such as `"peak": (m.h, "max")`. An array has one for each element."""
    if not (isinstance(pair, tuple | list) and len(pair) == 2 and isinstance(pair[1], str)):
        raise UsageError(f'outputs["{name}"] takes a variable and a statistic, such as (m.h, "max"), not {pair!r}.')
    key, statistic = pair
    expression = settings.lookup(key)
    if statistic not in _STATISTICS:
        raise ModelError(f"There is no statistic '{statistic}'. {suggestion(statistic, _STATISTICS)}")
    items = enumerate(scalars(expression))
    return [SweepOutput(f"{name}[{k}]" if expression.shape else name, item, statistic) for k, item in items]
