"""A text file as rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import os
from pathlib import Path

from acausal.errors import DataError

LARGEST_FILE = 500_000_000  # bytes
Rows = list[tuple[int, list[str]]]  # each with its line number


def read_text(path: str | os.PathLike[str]) -> str:
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > LARGEST_FILE
            raw = b"" if too_large else file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if too_large or len(raw) > LARGEST_FILE:
        raise DataError(f"{path} is over the limit of {LARGEST_FILE // 10**6} MB. Split it, or drop columns.")
    try:
        text = raw.decode("utf-16" if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) else "utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", errors="replace")  # digits are the same in every code page
    if "\0" in text:
        raise DataError(f"{path} is not plain text. Save it as CSV, in UTF-8.")
    return text


def read_rows(path: str | os.PathLike[str]) -> Rows:
    """The rows that are not blank or comments."""
    lines = ["\n" if line.startswith("#") else line for line in io.StringIO(read_text(path), newline=None)]
    first = [line for line in lines[:200] if line.strip()][:20]
    separator = next((mark for mark in "\t;|," if 2 * sum(mark in line for line in first) > len(first)), " ")
    if separator == " ":
        lines = [line.strip() + "\n" for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    rows: Rows = []
    line = 1
    try:
        for cells in reader:
            if any(cells := [cell.strip() for cell in cells]):
                rows.append((line, cells))
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{path}, line {line}: {error}. Look for a quote that is not closed.") from None
    return rows
