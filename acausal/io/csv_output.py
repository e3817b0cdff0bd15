"""Write columns as CSV."""

from __future__ import annotations

import csv
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from acausal.io.files import replacing

_CHUNK = 200_000  # values
Columns = Mapping[str, NDArray[Any]]


def as_text(name: str) -> str:
    """With an apostrophe wherever a spreadsheet would see a formula, also one that splits at semicolons or tabs."""
    return re.sub(r"""(^|[;\t\r\n])(?=[\s"]*[=+@-])""", r"\1'", name)


@contextmanager
def csv_writer(path: str | os.PathLike[str]) -> Iterator[Callable[[Columns], None]]:
    """Gives a function that adds rows. Numbers are written with all their digits."""
    headings: list[str] = []

    def write(columns: Columns) -> None:
        if not headings:
            headings.extend(map(as_text, columns))
            writer.writerow(headings)
        length = len(next(iter(columns.values())))
        rows = max(_CHUNK // len(columns), 1)
        for first in range(0, length, rows):
            writer.writerows(np.column_stack([values[first : first + rows] for values in columns.values()]).tolist())

    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        yield write


def write_csv(path: str | os.PathLike[str], columns: Columns) -> None:
    with csv_writer(path) as write:
        write(columns)
