"""What every kind of file is read as: rows of cells."""

from __future__ import annotations

import io
import os
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import BinaryIO

import numpy as np

from acausal.errors import DataError
from acausal.io.context import Integers

LARGEST_FILE = 500_000_000  # bytes
MOST_LINES = 20_000_000
MOST_COLUMNS = 100_000
HEAD = 1000  # the lines from which the layout is judged
Row = tuple[int, list[str]]  # with its line number


@dataclass(frozen=True)
class RowBlock:
    """A stretch of rows. Those with the full number of cells may be given in bulk, and the rest are in `rows`."""

    rows: list[Row]
    data: bytes = b""
    lines: Integers = field(default_factory=lambda: np.zeros(0, np.int64))
    spans: Sequence[tuple[Integers, Integers]] = ()  # for each wanted column, where its cells start and end in `data`


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file, or of one sheet of a workbook. `rows` and `blocks` start from the top at each call."""

    form: str
    separator: str | None  # None if the file itself keeps the cells apart
    rows: Callable[[], Iterator[Row]]
    blocks: Callable[[int, list[int]], Iterator[RowBlock]] | None = (
        None  # from the table's width and the wanted columns
    )
    decimal: str | None = None  # if the format lays it down


class DataSource:
    """A file that can be read from its start again and again, even if it is a pipe."""

    def __init__(self, path: str) -> None:
        self.path = path
        self._content: bytes | None = None
        with self.open() as file:
            self.size = os.fstat(file.fileno()).st_size
            if not os.path.isfile(path):
                self._content = file.read(LARGEST_FILE + 1)
                self.size = len(self._content)
        if self.size > LARGEST_FILE:
            raise DataError(f"{path} is over the limit of {LARGEST_FILE // 10**6} MB. Split it, or drop columns.")
        with self.open() as file:
            self.start = file.read(2000)

    def open(self) -> BinaryIO:
        try:
            return Path(os.fsdecode(self.path)).open("rb") if self._content is None else io.BytesIO(self._content)
        except OSError as error:
            raise DataError(f"{self.path} cannot be read: {error.strerror}. Check the path.") from None

    def chunks(self, size: int) -> Iterator[bytes]:
        with self.open() as file:
            while chunk := file.read(size):
                yield chunk
