"""A column of numbers: its decimal mark, its thousands and its missing values."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from acausal.io.context import Mask, ReadContext, first_true, option_text
from acausal.io.tables.cells import Column
from acausal.language.units import Floats

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_STATES = {"true": "1", "on": "1", "yes": "1", "open": "1", "false": "0", "off": "0", "no": "0", "closed": "0"}
# Words that stand for some value, so that to interpolate across them would be wrong.
_MEANINGFUL = re.compile(rf"[+-]?(inf(inity)?|∞)|[<>].*|{'|'.join(_STATES)}|zero|nil|dry|t|trace|stop(ped)?|bdl|nd")
_MARKER = re.compile(r"[^\d]*|#.*|-?0\.#[a-z]+0*|err:?0+")
_NINES = [sign * nines for nines in (9999, 9999.9, 9999.99, 99999, 999999, 9999999) for sign in (1, -1)]
_SENTINELS = [*_NINES, -99, -99.9, -99.99, -999, -999.9, -999.99, -999.25, -6999, -7999, -32767, -32768, 32767, 65535]
_EITHER = f"Give {option_text('decimal', ',')} or {option_text('decimal', '.')}."


@dataclass(frozen=True)
class NumberFormat:
    """What the file as a whole tells of its numbers."""

    separator: str | None  # None in a workbook
    decimal: str | None


def _valid(mark: str) -> str:
    return rf"[+-]?(?:(?:\d+|\d{{1,3}}(?:[{_OTHER[mark]} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?"


def _grouped(mark: str, times: str = "+") -> str:
    return rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}}){times}"


def decimal_marks(column: Column) -> dict[str, int]:
    """The marks that some cell has where they cannot stand for thousands, each with the first such cell."""
    marks = (mark for mark in _OTHER if mark in column.text)
    found = {mark: column.find(rf"(?=.*[{mark}])(?!{_grouped(mark)}$){_valid(mark)}") for mark in marks}
    return {mark: k for mark, k in found.items() if k is not None}


def without_unit(column: Column) -> Column:
    """Where every number has the same unit after it, as in 45 %, move that to the heading."""
    k = column.find(r"[+-]?\d.*")
    match = None if k is None else re.fullmatch(r"[-+\d.,' ]*\d ?((?![eE][-+\d])[^-+\d.,:' ].{0,12})", column.cells[k])
    if not match or column.unit or column.find(r".*\d(?<!" + re.escape(match[1]) + ")") is not None:
        return column
    return replace(column, unit=match[1], cells=[cell.removesuffix(match[1]).rstrip() for cell in column.cells])


def read_values(column: Column, style: NumberFormat, context: ReadContext) -> Floats:
    """NaN where a cell is marked as missing."""
    markers = {str(marker).strip().lower() for marker in context.missing or ()}
    if markers:
        column = replace(column, cells=["" if cell.lower() in markers else cell for cell in column.cells])
    if column.find(r"[^#\n]*\d.*") is None:
        column = replace(column, cells=[_STATES.get(cell.lower(), cell) for cell in column.cells])
    present = column.where(lambda shape: _MEANINGFUL.fullmatch(shape.lower()) or not _MARKER.fullmatch(shape.lower()))
    values = np.full(len(present), np.nan)
    if present.any():
        values[present] = read_numbers(column.only(present), style, context)
    for marker in markers:
        with suppress(ValueError):
            values[values == float(marker.replace(",", "."))] = np.nan
    if context.missing is None and (coded := _sentinels(values)).any():
        values[coded] = np.nan
        context.note(
            f"{column}: {column.cells[coded.argmax()]} is far from the other values, and is taken as a mark for a "
            f"missing one. If it is real, give {option_text('missing', '')}."
        )
    return values


def _sentinels(values: Floats) -> Mask:
    """Which values are codes like -9999, far from all the others."""
    suspect = np.isin(values, _SENTINELS) | (np.abs(values) >= 1e30)
    rest = values[~suspect & ~np.isnan(values)]
    if not len(rest):
        return suspect & (values < 0)
    far: Mask = (values < 5 * min(rest.min(), 0)) | (values > 3 * max(rest.max(), 0))
    return suspect & far & bool(np.abs(rest).max() < 1e20)


def read_numbers(column: Column, style: NumberFormat, context: ReadContext) -> Floats:
    mark = context.decimal or _decimal_mark(column, style, context)
    fits = column.where(re.compile(_valid(mark)).fullmatch)
    # A workbook's own numbers have points, whatever the text cells beside them have.
    stored = ~fits & column.where(re.compile(r"-?0+\.0+(e[+-]0+)?").fullmatch) & (style.separator is None)
    wrong = ~(fits | stored)
    if _OTHER[mark] in column.text and (k := column.find(rf"[+-]?0[{_OTHER[mark]}]\d{{3}}")) is not None:
        wrong[k] |= fits[k]
    if (k := first_true(wrong)) is not None:
        others = f" So it is at {context.lines(column.lines[wrong][1:])}." if wrong.sum() > 1 else ""
        how = f" with a decimal {_NAMES[mark]}" if _OTHER[mark] in column.cells[k] else ""
        remedy = option_text("missing", column.cells[k][:60])
        raise column.error(k, f"is not a number{how}.{others} Correct it, or skip it with {remedy}.")
    text = column.text.translate(str.maketrans({_OTHER[mark]: None, " ": None, "'": None, mark: "."}))
    numbers = np.fromiter(map(float, text.split("\n")), float, len(fits))
    numbers[stored] = [float(cell) for cell in column.only(stored).cells]
    if (k := first_true(np.isinf(numbers))) is not None:
        raise column.error(k, "is too large. Correct it, or leave the cell empty.")
    return numbers


def _decimal_mark(column: Column, style: NumberFormat, context: ReadContext) -> str:
    """The mark that the column itself shows, or else that of the rest of the file. Refused if it is in doubt."""
    own = decimal_marks(column)
    doubtful = {mark: k for mark in _OTHER if mark in column.text and (k := column.find(_grouped(mark))) is not None}
    if len(own) == 2 and style.separator is not None:
        first, second = sorted(own.values())
        raise column.error(
            second, f"has another decimal mark than {column.cells[first]!r} at line {column.lines[first]}. Use one."
        )
    mark = "," if "," in own else "." if own else style.decimal
    if not doubtful:
        return mark or "."
    # A column that passes 1,000 also has hundreds, or cells with both marks. Otherwise 1,234 may be a slip for 1.234.
    has_hundreds = column.find(r"[+-]?[1-9]\d\d(?:[.,]\d+)?") is not None
    if mark is None:
        mark = next((_OTHER[m] for m in doubtful if column.find(_grouped(m, "{2,}")) is not None), None)
    if mark is not None and (k := doubtful.get(_OTHER[mark])) is not None:
        is_shown = has_hundreds or column.find(r".*(?:\..*,|,.*\.).*") is not None
        if not own and not is_shown and mark == "," and style.separator == ",":
            mark = None
        elif not own:
            context.note(f"{column}: the {_NAMES[_OTHER[mark]]} in {column.cells[k]} stands for thousands. {_EITHER}")
        elif not is_shown:
            mark = None
    elif mark is None and list(doubtful) == ["."] and (style.separator == "," or not _has_whole_hundreds(column)):
        if style.separator == ";":
            context.note(f"{column}: the point in {column.cells[doubtful['.']]} is taken as decimal. {_EITHER}")
        return "."
    if mark is None:
        shown, k = next(pair for pair in sorted(doubtful.items()) if pair[0] not in own)
        raise column.error(
            k, f"is ambiguous: it may have a decimal {_NAMES[shown]} or a thousands separator. {_EITHER}"
        )
    return mark


def _has_whole_hundreds(column: Column) -> bool:
    return column.find(r"[+-]?[1-9]\d\d") is not None
