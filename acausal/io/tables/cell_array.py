"""Millions of cells of text, kept as their shapes and their digits.

In a shape every digit is written 0. A column has only a few, such as 00.00.0000 or 0,00, so patterns are matched
against those, and the digits of all the cells of one shape are worked on as one array.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from acausal.io.context import Integers, Mask

Bytes = NDArray[np.uint8]
ZERO = ord("0")
ZEROS = str.maketrans("123456789", "0" * 9)
_PLAIN = {0xFF01 + k: 0x21 + k for k in range(94)} | str.maketrans("\u2212\u2019\xa0\u202f\u2009\u3000", "-'    ")
_BATCH = 1 << 16  # cells that are worked on at once, so that what is temporary stays small
_WORD = 8  # bytes, which are compared as one number
_FIRST_BYTES = np.array([256**count - 1 for count in range(_WORD + 1)], np.uint64)
_MOST_PADDED = 1 << 23  # bytes of cells that are padded to the longest among them


def plain(text: str) -> str:
    """Without full-width digits, typographic signs, and the ="..." that keeps a spreadsheet from converting."""
    text = text if text.isascii() else text.translate(_PLAIN)
    return re.sub(r'(?m)^="(.*)"$', r"\1", text) if '="' in text else text


def whole_numbers(digits: Bytes) -> Integers:
    """The number that each row of at most 18 digits spells."""
    numbers: Integers = np.zeros(len(digits), np.int32) if digits.shape[1] < 5 else np.zeros(len(digits), np.int64)
    for place in digits.T:
        numbers *= 10
        numbers += place - ZERO
    return numbers


def spelt(shape: str, digits: Bytes) -> NDArray[np.bytes_]:
    """The cells of one shape, in UTF-8."""
    template = np.frombuffer(shape.encode() or b"\0", np.uint8)
    letters = np.tile(template, (len(digits), 1))
    letters[:, template == ZERO] = digits
    return letters.view(f"S{len(template)}").ravel()


def _groups(keys: Integers) -> Iterator[tuple[int, Integers]]:
    """Each key, with the places that have it."""
    order = np.argsort(keys, kind="stable")
    ordered = keys[order]
    for places in np.split(order, np.flatnonzero(ordered[1:] != ordered[:-1]) + 1) if len(keys) else ():
        yield int(keys[places[0]]), places


@dataclass(frozen=True, eq=False)
class CellArray:
    """Reads like a list of strings, though to fetch a single cell takes a pass over those before it."""

    shapes: list[str]  # one may come twice, or have no cells
    digits: list[Bytes]  # for each shape, a row of ASCII digits for each of its cells
    shape_of: Integers  # for each cell

    @classmethod
    def of(cls, cells: Iterable[str]) -> CellArray:
        store = CellStore()
        store.add(*packed(list(cells)))
        return store.finished()

    @classmethod
    def joined(cls, template: str, parts: Sequence[CellArray]) -> CellArray:
        """Each cell is `template.format` of the cells of the parts."""
        keys = np.zeros(len(parts[0]), np.min_scalar_type(math.prod(len(part.shapes) for part in parts)))
        for part in parts:
            keys = keys * len(part.shapes) + part.shape_of.astype(keys.dtype)
        groups = [rows.astype(np.int32) for _, rows in _groups(keys)]
        shapes = [template.format(*(part.shapes[part.shape_of[rows[0]]] for part in parts)) for rows in groups]
        digits = [np.zeros((len(rows), 0), np.uint8) for rows in groups]
        for part in parts:
            places = part._places()
            for k, rows in enumerate(groups):
                keys[rows] = k
                digits[k] = np.hstack([digits[k], part.digits[part.shape_of[rows[0]]][places[rows]]])
        return cls(shapes, digits, keys)

    def __len__(self) -> int:
        return len(self.shape_of)

    def __getitem__(self, k: int | np.integer) -> str:
        shape = self.shape_of[k]
        place = np.count_nonzero(self.shape_of[:k] == shape)
        return self._text(shape, place)

    def __iter__(self) -> Iterator[str]:
        for start, groups in self._batches():
            cells = np.empty(min(_BATCH, len(self) - start), object)
            for k, rows, digits in groups:
                cells[rows - start] = [cell.decode() for cell in spelt(self.shapes[k], digits).tolist()]
            yield from cells

    def by_shape(self) -> Iterator[tuple[str, Integers, Bytes]]:
        """A shape, some of the rows that have it, and their digits; until every row has come."""
        for _, groups in self._batches():
            yield from ((self.shapes[k], rows, digits) for k, rows, digits in groups)

    def where(self, test: Callable[[str], object]) -> Mask:
        """Which cells have a shape that passes the test."""
        passes = np.array([bool(test(shape)) for shape in self.shapes], bool)
        return np.full(len(self), passes.all()) if passes.all() or not passes.any() else passes[self.shape_of]

    def equal_to(self, text: str, spelling: Callable[[str], str] = str) -> Mask:
        """Which cells are this text, once their shapes have been respelt."""
        wanted = np.frombuffer(re.sub(r"[^0-9]", "", text).encode(), np.uint8)
        equal = np.zeros(len(self), bool)
        for shape, rows, digits in self.by_shape():
            if spelling(shape) == text.translate(ZEROS):
                equal[rows] = (digits == wanted).all(axis=1)
        return equal

    def distinct(self) -> dict[str, int]:
        """Each text with its first row, in the order of the rows."""
        firsts: dict[str, int] = {}
        for shape, rows, digits in self.by_shape():
            is_new = np.append(True, (digits[1:] != digits[:-1]).any(axis=1))
            texts, places = np.unique(spelt(shape, digits[is_new]), return_index=True)
            for text, row in zip(texts.tolist(), rows[is_new][places].tolist(), strict=True):
                firsts[text.decode()] = min(row, firsts.get(text.decode(), row))
        return dict(sorted(firsts.items(), key=lambda pair: pair[1]))

    @cached_property
    def specimens(self) -> dict[int, str]:
        """By row, the first cell of each shape whose first digit is a zero, and the first whose is not."""
        wanted = [
            {0, int((digits[:, :1] == ZERO).any(axis=1).argmax()), int((digits[:, :1] != ZERO).any(axis=1).argmax())}
            if len(digits)
            else set()
            for digits in self.digits
        ]
        seen = [0] * len(self.shapes)
        found = {}
        for _, groups in self._batches():
            for k, rows, _ in groups:
                for place in (place for place in wanted[k] if 0 <= place - seen[k] < len(rows)):
                    found[int(rows[place - seen[k]])] = self._text(k, place)
                seen[k] += len(rows)
            if len(found) == sum(map(len, wanted)):
                break
        return dict(sorted(found.items()))

    def only(self, keep: Mask) -> CellArray:
        kept = [[np.zeros(0, bool)] for _ in self.shapes]
        for _, groups in self._batches():
            for k, rows, _ in groups:
                kept[k].append(keep[rows])
        digits = [digits[np.concatenate(masks)] for digits, masks in zip(self.digits, kept, strict=True)]
        return CellArray(self.shapes, digits, self.shape_of[keep])

    def take(self, rows: Integers) -> CellArray:
        shape_of = self.shape_of[rows]
        places = self._places()[rows]
        digits = [digits[:0] for digits in self.digits]
        for k, own in _groups(shape_of):
            digits[k] = self.digits[k][places[own]]
        return CellArray(self.shapes, digits, shape_of)

    def reversed(self) -> CellArray:
        return CellArray(self.shapes, [digits[::-1] for digits in self.digits], self.shape_of[::-1])

    def reshaped(self, change: Callable[[str], str]) -> CellArray:
        """With each shape changed. If it loses digits, they are the last."""
        shapes = list(map(change, self.shapes))
        digits = [digits[:, : shape.count("0")] for shape, digits in zip(shapes, self.digits, strict=True)]
        return CellArray(shapes, digits, self.shape_of)

    def replaced(self, chosen: Mask, others: CellArray) -> CellArray:
        """With the chosen cells taken from `others`."""
        if not chosen.any():
            return self
        kept = self.only(~chosen)
        taken = others.only(chosen)
        shape_of = self.shape_of.astype(np.min_scalar_type(len(self.shapes) + len(others.shapes)))
        shape_of[chosen] = taken.shape_of.astype(np.int64) + len(self.shapes)
        return CellArray(kept.shapes + taken.shapes, kept.digits + taken.digits, shape_of)

    def _text(self, shape: int | np.integer, place: int | np.integer) -> str:
        text: str = spelt(self.shapes[shape], self.digits[shape][place : place + 1])[0].decode()
        return text

    def _places(self) -> NDArray[np.int32]:
        """Each cell's place among those of its shape."""
        places = np.empty(len(self), np.int32)
        seen = [0] * len(self.shapes)
        for _, groups in self._batches():
            for k, rows, _ in groups:
                places[rows] = seen[k] + np.arange(len(rows))
                seen[k] += len(rows)
        return places

    def _batches(self) -> Iterator[tuple[int, list[tuple[int, Integers, Bytes]]]]:
        seen = [0] * len(self.shapes)
        for start in range(0, len(self), _BATCH):
            groups = []
            for k, rows in _groups(self.shape_of[start : start + _BATCH]):
                groups.append((k, rows + start, self.digits[k][seen[k] : seen[k] + len(rows)]))
                seen[k] += len(rows)
            yield start, groups


def packed(cells: Sequence[str]) -> tuple[bytes, Integers, Integers]:
    """The cells in UTF-8, with where each starts and ends. None may have a line end."""
    data = plain("\n".join([*cells, ""])).encode(errors="replace")
    ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
    return data, np.append(0, ends + 1)[:-1], ends


class CellStore:
    """Gathers the cells of a column, block by block."""

    def __init__(self) -> None:
        self._numbers: dict[bytes, int] = {}  # of the shapes
        self._digits: list[bytearray] = []
        self._counts: list[int] = []
        self._shape_of: list[Integers] = [np.zeros(0, np.uint8)]

    def add(self, data: bytes, starts: Integers, ends: Integers) -> None:
        """The cells are `data[start:end]`."""
        if not len(starts):
            return
        lengths = ends - starts
        width = -(-max(int(lengths.max()), 1) // _WORD) * _WORD
        if width * len(starts) > _MOST_PADDED and (half := len(starts) // 2):
            self.add(data, starts[:half], ends[:half])
            self.add(data, starts[half:], ends[half:])
            return
        if starts.max() + width > len(data):
            data += bytes(width)
        # Each item of this view is the `width` bytes from one place on, so that a cell is copied in one go.
        windows = np.ndarray(len(data) - width + 1, f"V{width}", data, strides=(1,))
        letters = windows[starts].view(np.uint8).reshape(-1, width)
        for word, words in enumerate(letters.view("<u8").T):
            if lengths.min() < (word + 1) * _WORD:
                words &= _FIRST_BYTES[np.clip(lengths - word * _WORD, 0, _WORD)]
        value = letters - ZERO  # which wraps round below zero
        is_digit = value < 10
        value *= is_digit
        shape_of = self._numbered(letters - value)
        for k, rows in _groups(shape_of):
            own = letters if len(rows) == len(letters) else letters.take(rows, axis=0)
            self._digits[k] += own[:, is_digit[rows[0]]].tobytes()
            self._counts[k] += len(rows)
        self._shape_of.append(shape_of)

    def finished(self) -> CellArray:
        shapes = [plain(shape.decode()).strip() for shape in self._numbers]
        digits = [
            np.frombuffer(digits, np.uint8).reshape(count, shape.count("0"))
            for shape, digits, count in zip(shapes, self._digits, self._counts, strict=True)
        ]
        return CellArray(shapes, digits, np.concatenate(self._shape_of))

    def _numbered(self, letters: Bytes) -> Integers:
        """The number of each row's shape. Only a few of the rows are looked up."""
        words = letters.view(np.uint64).T
        if len(words) == 1:
            distinct = np.sort(words[0])
            distinct = distinct[np.append(True, distinct[1:] != distinct[:-1])]
            places: Integers = np.searchsorted(distinct, words[0])
            return self._looked_up(distinct.view(f"S{_WORD}"))[places]
        is_new = np.zeros(len(letters), bool)
        is_new[0] = True
        for word in words:
            is_new[1:] |= word[1:] != word[:-1]
        numbers = self._looked_up(letters[is_new].view(f"S{letters.shape[1]}").ravel())
        return np.repeat(numbers, np.diff(np.flatnonzero(is_new), append=len(letters)))

    def _looked_up(self, shapes: NDArray[np.bytes_]) -> Integers:
        listed = shapes.tolist()
        for shape in dict.fromkeys(listed):
            if shape not in self._numbers:
                self._numbers[shape] = len(self._numbers)
                self._digits.append(bytearray())
                self._counts.append(0)
        return np.fromiter(map(self._numbers.__getitem__, listed), np.min_scalar_type(len(self._numbers)))
