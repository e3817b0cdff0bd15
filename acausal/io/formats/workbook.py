"""The sheets of a workbook, as rows of text."""

from __future__ import annotations

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from functools import partial
from typing import Any

from acausal.errors import AcausalError, DataError, optional_import, suggestion
from acausal.io.formats.sheet import LARGEST_FILE, DataSource, Row, Sheet
from acausal.language.labels import folded
from acausal.language.units import DAY

_DAY_ZERO = datetime(1899, 12, 31)
_LAST_DAY = 2_900_000  # near the end of the calendar


def xlsx_sheets(source: DataSource, wanted: str | int | None) -> dict[str, Sheet]:
    """The sheet that is wanted, by name or by number from 1, or else all that are visible."""
    path = source.path
    raw = b"".join(source.chunks(LARGEST_FILE))
    with _as_data_error(path):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        if not any(member.filename == "xl/workbook.xml" for member in members):
            raise DataError(f"{path} is an archive, but no xlsx workbook. Unpack it, or save it as CSV or xlsx.")
        if sum(member.file_size for member in members) > LARGEST_FILE:
            raise DataError(f"{path} unpacks to over the limit of {LARGEST_FILE // 10**6} MB. Save it as CSV.")
        openpyxl = optional_import("openpyxl", "xlsx")
        sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    chosen = _chosen(path, {sheet.title: sheet.sheet_state == "visible" for sheet in sheets}, wanted)
    return {
        sheet.title: Sheet(f"xlsx, sheet '{sheet.title}'", None, partial(_rows, path, sheet))
        for sheet in sheets
        if sheet.title in chosen
    }


def xls_sheets(source: DataSource, wanted: str | int | None) -> dict[str, Sheet]:
    """As `xlsx_sheets`, for the format of Excel 97 to 2003."""
    xlrd = optional_import("xlrd", "xls")
    try:
        book = xlrd.open_workbook(file_contents=b"".join(source.chunks(LARGEST_FILE)), logfile=io.StringIO())
    except Exception as error:  # xlrd lets those of struct and of indexing through
        raise DataError(
            f"{source.path} is a locked or a damaged workbook ({error}). Save it as xlsx or CSV, without a password."
        ) from error

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < _LAST_DAY:
            is_span = cell.value < 366  # no record is of 1900
            return (
                timedelta(seconds=round(cell.value * DAY, 3))
                if is_span
                else xlrd.xldate_as_datetime(cell.value, book.datemode)
            )
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#N/A")
        return int(cell.value) if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer() else cell.value

    def rows(sheet: Any) -> Iterator[Row]:
        return enumerate(([_text(value(cell)) for cell in cells] for cells in sheet.get_rows()), 1)

    chosen = _chosen(source.path, {sheet.name: not sheet.visibility for sheet in book.sheets()}, wanted)
    return {name: Sheet(f"xls, sheet '{name}'", None, partial(rows, book.sheet_by_name(name))) for name in chosen}


def _chosen(path: str, is_visible: dict[str, bool], wanted: str | int | None) -> list[str]:
    if wanted is None:
        return [title for title in is_visible if is_visible[title]]
    chosen = [title for title in is_visible if title == wanted]
    chosen = chosen or [title for title in is_visible if folded(title) == folded(str(wanted))]
    chosen = chosen or [title for k, title in enumerate(is_visible, 1) if str(k) == str(wanted)]
    if not chosen:
        raise DataError(f"{path} has no sheet '{wanted}'. {suggestion(str(wanted), is_visible)}")
    return chosen


@contextmanager
def _as_data_error(path: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # on styles and extensions, which we do not read
            yield
    except AcausalError:
        raise
    except Exception as error:  # zip, XML and openpyxl each have errors of their own
        raise DataError(f"{path} is a damaged workbook, and not plain text ({error}). Save it again.") from error


def _rows(path: str, sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs declare too small a range, and the rest would be lost
    rows = enumerate(sheet.iter_rows(values_only=True), 1)
    while True:
        with _as_data_error(path):
            batch = [(line, list(map(_text, cells))) for _, (line, cells) in zip(range(1000), rows, strict=False)]
        if not batch:
            return
        yield from batch


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):  # a fourth decimal tells 1.234 from a number with a thousands point
        text = repr(value)
        return f"{text}0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, datetime):
        if value.year > 1900:
            return value.isoformat(" ").removesuffix(" 00:00:00")
        value = value - _DAY_ZERO  # a time of day past 24:00
    if isinstance(value, timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"
    return value.isoformat() if isinstance(value, time) else " ".join(str(value).split())
