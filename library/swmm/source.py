"""The lines of an input file. Each keeps its number, so that an error can name it."""

import codecs
import math
import os
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import TypeVar

import acausal as ac

_WORD = re.compile(r'"([^"]*)"?|([^\s"]\S*)')
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_LARGEST = 1e30  # a greater number is taken to be a mistake
_MOST_BYTES = 500_000_000
Thing = TypeVar("Thing")


@dataclass(frozen=True)
class Line:
    """One line of a file, as words.

    Its readers take a `column`, which counts words from 0, and `what`, which names that column in an error.
    """

    path: Path
    number: int
    section: str
    words: list[str]

    @property
    def name(self) -> str:
        return self.words[0]

    @property
    def place(self) -> str:
        return f"{self.path}, line {self.number}" + (f", [{self.section}]" if self.section else "")

    def error(self, problem: str) -> ac.DataError:
        return ac.DataError(f"{self.place}: {problem}")

    def has(self, column: int) -> bool:
        """Whether the column is filled in."""
        return column < len(self.words) and self.words[column] not in ("", "*")

    def word(self, column: int, what: str) -> str:
        if column >= len(self.words):
            raise self.error(f"the line ends before its {what}. Add it.")
        return self.words[column]

    def value(
        self, column: int, what: str, default: float | None = None, *, least: float = -math.inf, most: float = math.inf
    ) -> float:
        """The number in a column. Without a `default`, it must be there."""
        if default is not None and not self.has(column):
            return default
        word = self.word(column, what)
        if not is_number(word) or not abs(float(word)) < _LARGEST:
            remedy = " Write it with a decimal point." if is_number(word.replace(",", ".")) and "," in word else ""
            raise self.error(f"the {what} is '{word}', which is not a number.{remedy}")
        value = float(word)
        if not least <= value <= most:
            bound = f"at least {least:g}" if value < least else f"at most {most:g}"
            raise self.error(f"the {what} is {word}, but must be {bound}.")
        return value

    def size(self, column: int, what: str) -> float:
        """The number in a column, which must be positive."""
        value = self.value(column, what)
        if value <= 0:
            raise self.error(f"the {what} is {self.words[column]}, but must be more than 0.")
        return value

    def choice(self, column: int, what: str, choices: Collection[str], default: str | None = None) -> str:
        """The keyword in a column. As in SWMM, it may have more letters after it."""
        if default is not None and not self.has(column):
            return default
        word = self.word(column, what)
        matches = [choice for choice in choices if word.upper().startswith(choice)]
        if not matches:
            raise self.error(f"the {what} is '{word}'. {hint(word, choices)}")
        return max(matches, key=len)

    def yes(self, column: int, what: str, default: bool = False) -> bool:
        return self.choice(column, what, ("YES", "NO"), "YES" if default else "NO") == "YES"


class Names(dict[str, Thing]):
    """Things by their names in capitals, since SWMM's names know no case."""

    def __init__(self, kind: str) -> None:
        self.kind = kind

    def add(self, line: Line, thing: Thing) -> None:
        """Add the thing that a line defines, under the line's first word."""
        if not line.name or line.name.upper() in self:
            raise line.error(f"there is already a {self.kind} '{line.name}'. Give each a name of its own.")
        self[line.name.upper()] = thing

    def find(self, line: Line, column: int) -> Thing:
        """The thing that a line names in a column."""
        name = line.word(column, self.kind)
        if name.upper() not in self:
            raise line.error(f"there is no {self.kind} '{name}'. {hint(name, self)}")
        return self[name.upper()]


def grouped(kind: str, lines: Iterable[Line]) -> Names[list[Line]]:
    """The lines that share a first word, as those of a curve or a time series do."""
    groups: Names[list[Line]] = Names(kind)
    for line in lines:
        groups.setdefault(line.name.upper(), []).append(line)
    return groups


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def hint(word: str, choices: Collection[str]) -> str:
    """The remedy for a word that is not among the choices."""
    if close := get_close_matches(word.upper(), list(choices), n=1):
        return f"Did you mean '{close[0]}'?"
    return f"Choose from {', '.join(choices)}." if 0 < len(choices) <= 30 else "Define it, or correct the name."


def read_lines(path: Path) -> Iterator[tuple[int, list[str]]]:
    """The number and words of each line that has any, without its comment."""
    for number, text in enumerate(re.split(r"\r\n|\r|\n", _decoded(path)), 1):
        text = text.partition(";")[0]
        words = [quoted or bare for quoted, bare in _WORD.findall(text)] if '"' in text else text.split()
        if words:
            yield number, words


def lines_beside(line: Line, column: int) -> list[Line]:
    """The lines of the file that a line names."""
    path = file_beside(line, column)
    if path is None:
        raise line.error(f"there is no file {line.words[column]}. Put it in the folder of the input file.")
    return [Line(path, number, "", words) for number, words in read_lines(path)]


def file_beside(line: Line, column: int) -> Path | None:
    """The file that a line names, if it exists. A path from another machine is tried by its last part."""
    named = Path(line.word(column, "file name").replace("\\", "/"))
    folder = line.path.parent
    alike = (path for path in sorted(folder.iterdir()) if path.name.upper() == named.name.upper())
    return folder / named if os.path.isfile(folder / named) else next(alike, None)


def _decoded(path: Path) -> str:
    """The text of a file in UTF-16 or UTF-8, or else in Windows-1252."""
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ac.DataError(
                f"{path} is over {_MOST_BYTES // 10**6} MB. Cut its series down to the simulated period."
            )
        data = path.read_bytes()
    except OSError as error:
        raise ac.DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    is_utf16 = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    for encoding in ("utf-16",) if is_utf16 else ("utf-8-sig", "cp1252", "latin-1"):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            return text.rstrip("\x1a")
    raise ac.DataError(f"{path} is not a text file. Save it from SWMM, or as UTF-8.")
