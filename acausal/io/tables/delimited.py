"""A text file as rows of cells."""

from __future__ import annotations

import codecs
import csv
import os
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from acausal.errors import DataError
from acausal.io.context import option_text
from acausal.io.tables.cells import CellKind, kind_of

LARGEST_FILE = 500_000_000  # bytes
MOST_LINES = 20_000_000
MOST_COLUMNS = 100_000
HEAD = 1000  # the lines from which the layout is judged
Row = tuple[int, list[str]]  # with its line number

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CP1252 = {0xDC00 + byte: bytes([byte]).decode("cp1252", errors="replace") for byte in range(128, 256)}
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?: [AaPp][Mm]\b)?(?:(?<![)\]]) [(\[][^)\]]*[)\]])?)')


@dataclass(frozen=True)
class Sheet:
    """The cells of a text file or of one sheet of a workbook. `rows` starts from the top at each call."""

    form: str
    separator: str | None  # None in a workbook
    rows: Callable[[], Iterator[Row]]


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    try:
        with Path(path).open("rb") as file:
            too_large = os.fstat(file.fileno()).st_size > LARGEST_FILE
            raw = b"" if too_large else file.read(LARGEST_FILE + 1)
    except OSError as error:
        raise DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if too_large or len(raw) > LARGEST_FILE:
        raise DataError(f"{path} is over the limit of {LARGEST_FILE // 10**6} MB. Split it, or drop columns.")
    return raw


def read_text(path: str | os.PathLike[str]) -> str:
    return _decoded(path, read_bytes(path), None)[0]


def text_sheet(path: str, raw: bytes, encoding: str | None) -> Sheet:
    text, encoding = _decoded(path, raw, encoding)
    text = re.sub(r"\r+\n|\r", "\n", text) if "\r\r\n" in text else text.replace("\r\n", "\n").replace("\r", "\n")
    if text.count("\n") > MOST_LINES:
        raise DataError(f"{path} is over the limit of {MOST_LINES:,} lines. Split it, or thin it out.")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([\t;|,])"?\s*', lines[0], re.IGNORECASE):
        lines[0] = ""
    separator = declared[1] if declared else _separator([line[:10_000] for line in lines[:HEAD]])
    if any(line.count(separator) >= MOST_COLUMNS for line in lines[:HEAD]):
        raise DataError(f"{path} is over the limit of {MOST_COLUMNS:,} columns. Check that its lines have their ends.")
    return Sheet(f"{encoding}, {_SEPARATORS[separator]}", separator, lambda: _rows(path, lines, separator))


def _decoded(path: object, raw: bytes, encoding: str | None) -> tuple[str, str]:
    given = encoding
    start = raw[:2000].rstrip(b"\0")
    encoding = encoding or next((name for mark, name in _MARKS.items() if raw.startswith(mark)), None)
    for offset, name in enumerate(("utf-16-be", "utf-16-le")):  # without a mark, every other byte is zero
        if encoding is None and start[offset::2].count(0) > 0.4 * len(start):
            encoding = name
    try:
        text = raw.decode(encoding := encoding or "utf-8")
    except LookupError:
        raise DataError(f"'{given}' is no encoding. Name one like cp1250, cp850 or shift_jis.") from None
    except UnicodeError:
        if encoding != "utf-8" or given:
            raise DataError(
                f"{path} is not all in {encoding}. Save it again, or give {option_text('encoding', 'NAME')}."
            ) from None
        # Digits are the same in every code page. What is valid UTF-8 stays so, for files that two programs wrote to.
        text = raw.decode(errors="surrogateescape").translate(_CP1252)
        encoding = "cp1252"
    text = text.replace("\ufeff", "").rstrip("\0\x1a")  # loggers pad the last block, and the one that a power cut hit
    if "\0" in text:
        if "\n" not in text or len(re.findall(r"[\0-\x08]+", text[:4000])) > 3:
            raise DataError(f"{path} is not plain text. Unpack it, or save it as CSV or xlsx.")
        text = re.sub(r"(?m)^\0+", "", text).replace("\0", "\ufffd")
    return text, encoding


def _separator(lines: Sequence[str]) -> str:
    """The mark that cuts the lines into numbers and dates."""
    scores = {
        mark: sum(_numeric_share(line, mark) for line in lines if not line.startswith("#")) for mark in _SEPARATORS
    }
    # Commas and spaces also occur within cells, so they must do clearly better than the others.
    best = next(mark for mark in _SEPARATORS if scores[mark] >= max(scores.values()) / 2)
    # 2024-03-13 2,41 could be an hour and a value, but then the headings would have a comma too.
    is_decimal = all(re.fullmatch(r"[^,]*|\S+ \d+,\d+ *", line) for line in lines)
    return " " if best == "," and (scores[" "] > scores[","] or is_decimal) else best


def _numeric_share(line: str, mark: str) -> float:
    """The share of the line's digits that this separator leaves in numbers and dates."""
    cells = _cells(line, mark)[:50] if mark in line else []
    legible = [cell for cell in cells if kind_of(cell) not in (CellKind.TEXT, CellKind.BLANK)]
    if len(cells) < 2 or len(legible) < 1 + (mark == " "):
        return 0.0
    return sum(map(str.isdigit, "".join(legible))) / sum(map(str.isdigit, "".join(cells)))


def _cells(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or plain for quoted, plain in _SPACED_CELL.findall(line)]
    return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])


def _rows(path: str, lines: Sequence[str], separator: str) -> Iterator[Row]:
    if separator == " ":
        yield from enumerate((_cells(line, " ") for line in lines), 1)
        return
    unquoted = (line.replace('"', "") if line[:1] == "#" else line for line in lines)
    reader = csv.reader((line + "\n" for line in unquoted), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if cells and cells[-1].endswith("\n") and reader.line_num == len(lines):
                raise csv.Error("the file ends inside a quoted cell")
            if reader.line_num > line:
                if any(_is_data(swallowed, separator) for swallowed in lines[line : reader.line_num]):
                    raise csv.Error("a quoted cell runs on over the rows below")
                cells = [" ".join(cell.split()) for cell in cells]
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise DataError(f"{path}, line {line}: {error}. Look for a quote that is not closed.") from None


def _is_data(line: str, separator: str) -> bool:
    before_quote = line.lstrip('"').partition('"')[0]
    kinds = [kind_of(cell) for cell in before_quote.split(separator)]
    return CellKind.DATE in kinds or (len(kinds) > 1 and not {CellKind.NUMBER, CellKind.CLOCK}.isdisjoint(kinds))
