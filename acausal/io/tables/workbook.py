"""The sheets of an xlsx workbook, as rows of text."""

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
from acausal.io.tables.delimited import LARGEST_FILE, Row, Sheet
from acausal.language.labels import folded

_DAY_ZERO = datetime(1899, 12, 31)


def workbook_sheets(path: str, raw: bytes, wanted: str | int | None) -> dict[str, Sheet]:
    """The sheet that is wanted, by name or by number from 1, or else all that are visible."""
    with _as_data_error(path):
        members = zipfile.ZipFile(io.BytesIO(raw)).infolist()
        if not any(member.filename == "xl/workbook.xml" for member in members):
            raise DataError(f"{path} is an archive, but no xlsx workbook. Unpack it, or save it as CSV or xlsx.")
        if sum(member.file_size for member in members) > LARGEST_FILE:
            raise DataError(f"{path} unpacks to over the limit of {LARGEST_FILE // 10**6} MB. Save it as CSV.")
        openpyxl = optional_import("openpyxl", "xlsx")
        sheets = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True).worksheets
    if wanted is None:
        chosen = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    else:
        chosen = [sheet for sheet in sheets if sheet.title == wanted]
        chosen = chosen or [sheet for sheet in sheets if folded(sheet.title) == folded(str(wanted))]
        chosen = chosen or [sheet for k, sheet in enumerate(sheets, 1) if str(k) == str(wanted)]
        if not chosen:
            titles = (sheet.title for sheet in sheets)
            raise DataError(f"{path} has no sheet '{wanted}'. {suggestion(str(wanted), titles)}")
    return {sheet.title: Sheet(f"xlsx, sheet '{sheet.title}'", None, partial(_rows, path, sheet)) for sheet in chosen}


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
