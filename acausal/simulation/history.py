"""The past of one delayed expression, as polynomials that are fitted to the solver's samples."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cache

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import NDArray

from acausal.compiler.frontend.delays import DEGREE
from acausal.language.units import Floats

FAR = 1e150  # s: for ever. Unlike infinity, it can be subtracted and squared

# The columns of a piece. All but the last are a delay's `stretch`.
BEGIN, END, MIDDLE, SCALE = range(4)
COEFFICIENTS = slice(4, 5 + DEGREE)
TOLERANCE = 5 + DEGREE

_FEWEST_SPLIT = 24  # intervals between samples; the halves of fewer would have too few samples to test a fit
_SPARE_SAMPLES = 4  # beyond a fit's coefficients, so that its residuals tell something
_MOST_JOINED = 64  # pieces in one stretch
_MARGIN = 0.1  # of a stretch, that lies behind where it is first read: a delay that grows fast looks ever further back
_NODES = np.cos(np.pi * (np.arange(DEGREE + 1) + 0.5) / (DEGREE + 1))  # Chebyshev's
_FROM_NODES = np.linalg.inv(polynomial.polyvander(_NODES, DEGREE))
_CHECKS = np.linspace(0, 1, 9)  # shares of each piece, at which a stretch is compared with it


def constant_piece(value: float, begin: float = -FAR, end: float = FAR, tolerance: float = 0.0) -> Floats:
    piece = np.zeros(TOLERANCE + 1)
    piece[[BEGIN, END, COEFFICIENTS.start, TOLERANCE]] = begin, end, value, tolerance
    return piece


def value_of(pieces: Floats, times: Floats | float) -> Floats:
    """Each piece at its own time, or one piece at all."""
    place = (times - pieces[..., MIDDLE]) * pieces[..., SCALE]
    return np.asarray(polynomial.polyval(place, np.moveaxis(pieces[..., COEFFICIENTS], -1, 0), tensor=False), float)


class History:
    """Pieces that follow each other without gaps. `table` has a row for each, and is all that there is to store."""

    def __init__(self, table: Floats) -> None:
        self._pieces = np.array(table, dtype=float)
        self._count = len(table)

    @classmethod
    def constant(cls, value: float, until: float) -> History:
        """Of an expression that has always had this value."""
        return cls(constant_piece(value, end=until)[None])

    @property
    def table(self) -> Floats:
        return self._pieces[: self._count]

    @property
    def end(self) -> float:
        return float(self._pieces[self._count - 1, END])

    def until(self, t: float) -> History:
        """A copy of what came before t."""
        copy = History(self.table[: self._index(t) + 1])
        copy.cut(t)
        return copy

    def cut(self, t: float) -> None:
        """End it at t, which is no later than its end but for rounding."""
        self._count = int(self.table[:, BEGIN].searchsorted(t))
        self._pieces[self._count - 1, END] = t

    def at(self, times: Floats | float) -> Floats:
        """The values; at a jump, that after it."""
        return value_of(self._pieces[self._index(times)], times)

    def add(self, piece: Floats) -> None:
        last = self._pieces[self._count - 1]
        if not piece[SCALE] and np.array_equal(piece[MIDDLE:TOLERANCE], last[MIDDLE:TOLERANCE]):
            last[END] = piece[END]
            return
        if self._count == len(self._pieces):
            self._pieces = np.concatenate([self._pieces, np.zeros_like(self._pieces)])
        self._pieces[self._count] = piece
        self._count += 1

    def extend(self, pieces: Iterable[Floats], until: float) -> None:
        """Go on to a time by these pieces, as far as they are new, and from there with the last value."""
        for piece in pieces:
            if piece[END] > self.end:
                piece[BEGIN] = self.end
                self.add(piece)
        if until > self.end:
            self.add(constant_piece(float(self.at(self.end)), self.end, until))
        self.cut(until)

    def record(self, times: Floats, values: Floats, tolerance: float) -> int | None:
        """Add evenly spaced samples, from its end on. Returns the first of those that are too coarse to follow."""
        pending = [(0, len(times) - 1)]
        coarse = None
        while pending:
            first, last = pending.pop()
            piece, error = _fitted(times[first], times[last], values[first : last + 1], tolerance)
            if error > tolerance and last - first >= _FEWEST_SPLIT:
                middle = (first + last) // 2
                pending += [(middle, last), (first, middle)]
                continue
            self.add(piece)
            if error > tolerance and coarse is None:
                coarse = first
        return coarse

    def stretch(self, t: float) -> Floats:
        """One polynomial for as long as may be from t on. Joining pieces keeps the ends of windows from echoing."""
        first = int(self._index(t))
        count = min(self._count - first, _MOST_JOINED)
        while count > 1:
            joined = self.joined(t, first + count - 1)
            if joined is not None:
                return joined
            count //= 2
        return self._pieces[first].copy()  # type: ignore[no-any-return]

    def joined(self, t: float, last: int = -1) -> Floats | None:
        """One polynomial from t to the end of a piece, or None if that would not be within their tolerances."""
        table = self.table
        pieces = table[self._index(t) : (last % len(table)) + 1]
        if len(pieces) == 1:
            return pieces[0].copy()  # type: ignore[no-any-return]
        end = pieces[-1, END]
        begin = max(pieces[0, BEGIN], t - _MARGIN * (end - t))
        piece = empty_piece(begin, end, pieces[:, TOLERANCE].max())
        piece[COEFFICIENTS] = _FROM_NODES @ self.at(piece[MIDDLE] + _NODES / piece[SCALE])
        begins = np.maximum(pieces[:, BEGIN], begin)[:, None]
        times = begins + _CHECKS * (pieces[:, END, None] - begins)
        errors = np.abs(value_of(piece, times) - value_of(pieces[:, None], times))
        return piece if (errors <= pieces[:, TOLERANCE, None]).all() else None

    def _index(self, times: Floats | float) -> NDArray[np.intp]:
        return self.table[:, BEGIN].searchsorted(times, "right") - 1


def empty_piece(begin: float, end: float, tolerance: float = 0.0) -> Floats:
    """One whose coefficients are still to be filled in. They are those of a variable that goes from -1 to 1."""
    piece = constant_piece(0.0, begin, end, tolerance)
    piece[MIDDLE] = (begin + end) / 2
    piece[SCALE] = 2 / (end - begin)
    return piece


def _fitted(begin: float, end: float, values: Floats, tolerance: float) -> tuple[Floats, float]:
    """The least-squares polynomial, and its largest residual."""
    if (values == values[0]).all() or not end > begin:
        return constant_piece(values[0], begin, end, tolerance), 0.0
    powers, inverse = _least_squares(len(values))
    coefficients = inverse @ (values - values[0])
    error = float(np.abs(powers @ coefficients - (values - values[0])).max())
    coefficients[0] += values[0]
    piece = empty_piece(begin, end, tolerance)
    piece[COEFFICIENTS][: len(coefficients)] = coefficients
    return piece, error


@cache
def _least_squares(count: int) -> tuple[Floats, Floats]:
    powers = polynomial.polyvander(np.linspace(-1, 1, count), min(DEGREE, max(count - _SPARE_SAMPLES, 1)))
    return powers.astype(float), np.linalg.pinv(powers).astype(float)
