"""The outcomes of a sweep as a tidy table."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from acausal.language.expressions import Scalar, scalars
from acausal.language.symbols import Declared
from acausal.simulation.sweeps.cases import Axis
from acausal.simulation.sweeps.plan import Outcome, Plan, places

if TYPE_CHECKING:
    import pandas as pd

_OUR_COLUMNS = ("case", "time", "error", "notes")


def table_of(plan: Plan, axes: list[Axis], outcomes: list[Outcome]) -> pd.DataFrame:
    import pandas as pd

    timed = not plan.outputs[0].statistic
    missing = np.full((1, timed + len(plan.outputs)), np.nan)
    blocks = [missing if outcome.values is None else outcome.values for outcome in outcomes]
    values = np.concatenate([missing[:0], *blocks])
    outcome_of_row = np.repeat(np.arange(len(blocks)), [len(block) for block in blocks])
    cases = np.array([outcome.case for outcome in outcomes], dtype=np.int64)[outcome_of_row]
    columns: dict[str, Any] = {"case": cases}
    units: dict[str, str | None] = {}

    def add(name: str, column: Any, expression: Scalar) -> None:
        while name in columns or name in _OUR_COLUMNS:
            name = f"self.{name}"
        symbol = next(iter(scalars(expression)), None)
        columns[name], units[name] = column, symbol.unit.text if isinstance(symbol, Declared) and symbol.unit else None

    for axis, at in zip(axes, places(cases, plan.shape), strict=True):
        for (name, labels), key in zip(axis.labels.items(), axis.keys, strict=True):
            add(name, pd.Series(labels).array[at], key)
    if timed:
        columns["time"], units["time"] = values[:, 0], "s"
    for output, column in zip(plan.outputs, values.T[timed:], strict=True):
        add(output.name, column, output.expression)
    for name, texts in (("error", [o.error for o in outcomes]), ("notes", ["\n".join(o.notes) for o in outcomes])):
        columns[name] = pd.array([text or None for text in texts], pd.StringDtype("python"))[outcome_of_row]
    table = pd.DataFrame(columns)
    table.attrs["units"] = units
    return table
