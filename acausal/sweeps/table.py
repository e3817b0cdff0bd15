"""The outcomes of a sweep as a tidy table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from acausal.language.expressions import Scalar, scalars
from acausal.language.symbols import Declared
from acausal.sweeps.cases import Axis
from acausal.sweeps.plan import Outcome, Plan, places

if TYPE_CHECKING:
    import pandas as pd

_OUR_COLUMNS = ("case", "time", "error", "notes")


class Headings(NamedTuple):
    """The names of a table's columns, apart from those that every table has."""

    varied: list[str]
    outputs: list[str]
    timed: bool  # whether a case has a row for each time
    units: dict[str, str | None]

    @property
    def width(self) -> int:
        """The number of values in each row of an outcome."""
        return self.timed + len(self.outputs)


def headings_of(plan: Plan, axes: list[Axis]) -> Headings:
    units: dict[str, str | None] = {}

    def heading(name: str, expression: Scalar) -> str:
        while name in units or name in _OUR_COLUMNS:
            name = f"self.{name}"
        symbol = next(iter(scalars(expression)), None)
        units[name] = symbol.unit.text if isinstance(symbol, Declared) and symbol.unit else None
        return name

    varied = [heading(name, key) for axis in axes for name, key in zip(axis.labels, axis.keys, strict=True)]
    if timed := not plan.outputs[0].statistic:
        units["time"] = "s"
    outputs = [heading(output.name, output.expression) for output in plan.outputs]
    return Headings(varied, outputs, timed, units)


def table_of(plan: Plan, axes: list[Axis], outcomes: list[Outcome]) -> pd.DataFrame:
    import pandas as pd

    cases = np.array([outcome.case for outcome in outcomes], dtype=np.int64)
    on_axes = zip(axes, places(cases, plan.shape), strict=True)
    varied = [pd.Series(labels).array[at] for axis, at in on_axes for labels in axis.labels.values()]
    return tidy_table(headings_of(plan, axes), varied, outcomes)


def tidy_table(headings: Headings, varied: Sequence[Any], outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """`varied` has an array for each varied column, with a value for each outcome."""
    import pandas as pd

    missing = np.full((1, headings.width), np.nan)
    blocks = [missing if outcome.values is None else outcome.values for outcome in outcomes]
    values = np.concatenate([missing[:0], *blocks])
    outcome_of_row = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    columns: dict[str, Any] = {"case": np.array([outcome.case for outcome in outcomes], np.int64)[outcome_of_row]}
    for name, labels in zip(headings.varied, varied, strict=True):
        columns[name] = labels[outcome_of_row]
    columns.update(zip(["time"] * headings.timed + headings.outputs, values.T, strict=True))
    for name, texts in (("error", [o.error for o in outcomes]), ("notes", ["\n".join(o.notes) for o in outcomes])):
        columns[name] = pd.array([text or None for text in texts], pd.StringDtype("python"))[outcome_of_row]
    table = pd.DataFrame(columns)
    table.attrs["units"] = dict(headings.units)
    return table
