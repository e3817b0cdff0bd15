"""Write columns of numbers as CSV."""

from __future__ import annotations

import csv
import os
from collections.abc import Mapping

import numpy as np

from acausal.io.files import replacing
from acausal.language.units import Floats

_CHUNK = 200_000  # values


def write_csv(path: str | os.PathLike[str], columns: Mapping[str, Floats]) -> None:
    """Numbers are written with all their digits."""
    length, rows = len(next(iter(columns.values()))), max(_CHUNK // len(columns), 1)
    with replacing(path) as temporary, temporary.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        # A spreadsheet would take such a heading for a formula.
        writer.writerow(f"'{name}" if name.startswith(("=", "+", "-", "@")) else name for name in columns)
        for first in range(0, length, rows):
            writer.writerows(np.column_stack([values[first : first + rows] for values in columns.values()]).tolist())
