"""A column of numbers: its decimal mark, its thousands and its missing values."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from acausal.errors import DataError
from acausal.io.context import Mask, ReadContext, first_true, option_text
from acausal.io.tables.cell_array import ZEROS, Bytes, spelt, whole_numbers
from acausal.io.tables.cells import Column
from acausal.language.units import Floats

_OTHER = {".": ",", ",": "."}
_NAMES = {".": "point", ",": "comma"}
_STATES = {"true": 1, "on": 1, "yes": 1, "open": 1, "false": 0, "off": 0, "no": 0, "closed": 0}
# Words that stand for some value, so that to interpolate across them would be wrong.
_MEANINGFUL = re.compile(rf"[+-]?(inf(inity)?|∞)|[<>].*|{'|'.join(_STATES)}|zero|nil|dry|t|trace|stop(ped)?|bdl|nd")
_FAULT = r"\b(bad|error|fail(ed|ure)?|fault|invalid|timeout|no (good )?data|fehler|fejl)\b"
_MARKER = re.compile(rf"[^\d]*|#.*|-?0\.#[a-z]+0*|err:? ?0+|\[-?0+\] ?[a-z].*|(?![-+.,]?0).*{_FAULT}.*")
_NINES = [sign * nines for nines in (999.9, 999.99, 9999, 9999.9, 9999.99, 99999, 99999.9) for sign in (1, -1)]
_NINES += [sign * (10**count - 1) for count in range(6, 11) for sign in (1, -1)]
_SENTINELS = [*_NINES, -99, -99.9, -99.99, -777, -999, -999.25, -6999, -7999, -8888, -32767, -32768, 32767, 65535]
_HUGE = 1e30  # and beyond, a mark such as the largest number of single precision
_EXACT_DIGITS = 15  # a whole number of so many, over a power of ten, is rounded as `float` would round it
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
    found = {mark: column.find(rf"(?=.*[{mark}])(?!{_grouped(mark)}$){_valid(mark)}") for mark in _OTHER}
    return {mark: k for mark, k in found.items() if k is not None}


def without_unit(column: Column) -> Column:
    """Where every number has the same unit after it, as in 45 %, move that to the heading."""
    k = column.find(r"[+-]?\d.*")
    match = None if k is None else re.fullmatch(r"[-+\d.,' ]*\d ?((?![eE][-+\d])[^-+\d.,:' ].{0,12})", column.cells[k])
    if not match or column.unit or column.find(r".*\d(?<!" + re.escape(match[1]) + ")") is not None:
        return column
    suffix = match[1].translate(ZEROS)
    return replace(
        column, unit=match[1], cells=column.cells.reshaped(lambda shape: shape.removesuffix(suffix).rstrip())
    )


def read_values(column: Column, style: NumberFormat, context: ReadContext, stated: Sequence[str] = ()) -> Floats:
    """NaN where a cell is marked as missing. `stated` are the markers that the file itself names."""
    markers = {str(marker).strip().lower() for marker in (*(context.missing or ()), *stated)}
    cells = column.cells
    for marker in markers:
        if (marked := cells.equal_to(marker, str.lower)).any():
            cells = cells.replaced(marked, cells.reshaped(lambda _: ""))
    column = replace(column, cells=cells.reshaped(_unless_marker))
    states = _STATES if column.find(r".*\d.*") is None else {}
    others = column.cells.reshaped(lambda shape: "" if shape.lower() in states else shape)
    values = read_numbers(replace(column, cells=others), style, context)
    for state, value in states.items():
        values[column.cells.equal_to(state, str.lower)] = value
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


def _unless_marker(shape: str) -> str:
    return "" if _MARKER.fullmatch(shape.lower()) and not _MEANINGFUL.fullmatch(shape.lower()) else shape


def _sentinels(values: Floats) -> Mask:
    """Which values are codes like -9999, far from all the others."""
    least = np.fmin.reduce(values)
    greatest = np.fmax.reduce(values)
    suspect = (values >= _HUGE) | (values <= -_HUGE)
    for code in (code for code in _SENTINELS if least <= code <= greatest):
        suspect |= values == code
    if not suspect.any():
        return suspect
    rest = ~suspect & ~np.isnan(values)
    if not rest.any():
        return suspect & (values < 0)
    least = values.min(where=rest, initial=0)
    greatest = values.max(where=rest, initial=0)
    far: Mask = (values < 5 * least) | (values > 3 * greatest)
    return suspect & far & bool(max(-least, greatest) < 1e20)


def read_numbers(column: Column, style: NumberFormat, context: ReadContext) -> Floats:
    """NaN where a cell is empty."""
    mark = context.decimal or _decimal_mark(column, style, context)
    fits = re.compile(f"|{_valid(mark)}").fullmatch

    def is_stored(shape: str) -> bool:  # a workbook's own numbers have points, whatever its text cells have
        return style.separator is None and not fits(shape) and bool(re.fullmatch(r"-?0+\.0+(e[+-]0+)?", shape))

    wrong = column.where(lambda shape: not (fits(shape) or is_stored(shape)))
    if (k := column.find(rf"[+-]?0[{_OTHER[mark]}]\d{{3}}")) is not None:
        wrong[k] = True
    if (k := first_true(wrong)) is not None:
        raise _not_a_number(column, wrong, mark, context)
    numbers = np.full(len(wrong), np.nan)
    in_python = str.maketrans({_OTHER[mark]: None, " ": None, "'": None, mark: "."})
    for shape, rows, digits in column.cells.by_shape():
        if shape:
            numbers[rows] = _floats(shape if is_stored(shape) else shape.translate(in_python), digits)
    if (k := first_true(np.isinf(numbers))) is not None:
        raise column.error(k, "is too large. Correct it, or leave the cell empty.")
    return numbers


def _floats(shape: str, digits: Bytes) -> Floats:
    if digits.shape[1] > _EXACT_DIGITS or "e" in shape.lower():
        with np.errstate(over="ignore"):
            return spelt(shape, digits).astype(float)
    numbers: Floats = whole_numbers(digits) / float(10 ** len(shape.partition(".")[2]))
    return -numbers if shape[0] == "-" else numbers


def _not_a_number(column: Column, wrong: Mask, mark: str, context: ReadContext) -> DataError:
    k = wrong.argmax()
    cell = column.cells[k]
    others = f" So it is at {context.lines(column.lines[wrong][1:])}." if wrong.sum() > 1 else ""
    how = f" with a decimal {_NAMES[mark]}" if _OTHER[mark] in cell else ""
    remedy = f"Correct it, or skip it with {option_text('missing', cell[:60])}."
    if context.decimal and column.is_all(f"|{_valid(_OTHER[mark])}"):
        remedy = f"Give {option_text('decimal', _OTHER[mark])}."
    return column.error(k, f"is not a number{how}.{others} {remedy}")


def _decimal_mark(column: Column, style: NumberFormat, context: ReadContext) -> str:
    """The mark that the column itself shows, or else that of the rest of the file. Refused if it is in doubt."""
    own = decimal_marks(column)
    doubtful = {mark: k for mark in _OTHER if (k := column.find(_grouped(mark))) is not None}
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
