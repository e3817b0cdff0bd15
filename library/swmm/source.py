"""The lines of an input file. Each keeps its number, so that an error can name it."""

import codecs
import math
import os
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from pathlib import Path
from typing import TypeVar

import acausal as ac

# Only these blanks part words. Others, such as a no-break space, may be half of a letter in another code page.
_WORD = re.compile(r'"([^"]*)"?|([^ \t\f\v"][^ \t\f\v]*)')
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_OTHER_SIGNS = re.compile(r"(?<=[\d.])[^\0-\x7f]+$")  # that SWMM lets follow a number, such as a no-break space
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {0xDC00 + k: bytes([k]).decode("cp1252", errors="ignore") or chr(k) for k in range(0x80, 0x100)}
_LARGEST = 1e30  # a greater number is taken to be a mistake
_MOST_BYTES = 500_000_000
_LONGEST_EXCERPT = 40  # characters of a file that a message shows in one piece
_LONGEST_PROBLEM = 500
Thing = TypeVar("Thing")


class LineError(ac.DataError):
    """A refusal of a `line`.

    If the line names something that is not there, `missing` is that name, in capitals. `stand_in` is a column with a
    word for it that would do, with which the reading can go on to the next fault.
    """

    line: "Line"
    missing: str | None = None
    stand_in: tuple[int, str] | None = None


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
        return f"{self.path}, line {self.number}" + (f", [{excerpt(self.section)}]" if self.section else "")

    def error(self, problem: str, stand_in: tuple[int, str] | None = None) -> LineError:
        """The refusal of this line. Long words of it that the problem quotes are cut short."""
        for word in sorted(self.words, key=len, reverse=True)[:100]:
            problem = problem.replace(word, excerpt(word)).replace(word.upper(), excerpt(word.upper()))
        error = LineError(f"{self.place}: {excerpt(problem, _LONGEST_PROBLEM)}")
        error.line = self
        error.stand_in = stand_in
        return error

    def has(self, column: int) -> bool:
        """Whether the column is filled in."""
        return column < len(self.words) and self.words[column] not in ("", "*")

    def word(self, column: int, what: str) -> str:
        if column >= len(self.words):
            raise self.error(f"the line ends before its {what}. Add it.", (column, "1"))
        return self.words[column]

    def value(
        self, column: int, what: str, default: float | None = None, *, least: float = -math.inf, most: float = math.inf
    ) -> float:
        """The number in a column. Without a `default`, it must be there."""
        if default is not None and not self.has(column):
            return default
        word = _OTHER_SIGNS.sub("", self.word(column, what)) or "0"  # SWMM reads "" as 0
        if not is_number(word) or not abs(float(word)) < _LARGEST:
            has_comma = "," in word and is_number(word.replace(",", "."))
            remedy = " Write it with a decimal point." if has_comma else ""
            stand_in = word.replace(",", ".") if has_comma else str(min(max(1.0, least), most))
            raise self.error(f"the {what} is '{word}', which is not a number.{remedy}", (column, stand_in))
        value = float(word)
        if not least <= value <= most:
            bound = f"at least {least:g}" if value < least else f"at most {most:g}"
            stand_in = str(min(max(abs(value), least), most))
            raise self.error(f"the {what} is {word}, but must be {bound}.", (column, stand_in))
        return value

    def size(self, column: int, what: str) -> float:
        """The number in a column, which must be positive."""
        value = self.value(column, what)
        if value <= 0:
            raise self.error(f"the {what} is {self.words[column]}, but must be more than 0.", (column, "1"))
        return value

    def choice(self, column: int, what: str, choices: Collection[str], default: str | None = None) -> str:
        """The keyword in a column. As in SWMM, it may have more letters after it."""
        if default is not None and not self.has(column):
            return default
        word = self.word(column, what)
        matches = [choice for choice in choices if word.upper().startswith(choice)]
        if not matches:
            raise self.error(f"the {what} is '{word}'. {hint(word, choices)}", _nearest(column, word, choices))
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
            error = line.error(f"there is no {self.kind} '{name}'. {hint(name, self)}", _nearest(column, name, self))
            error.missing = name.upper()
            raise error
        return self[name.upper()]


def grouped(kind: str, lines: Iterable[Line]) -> Names[list[Line]]:
    """The lines that share a first word, as those of a curve or a time series do."""
    groups: Names[list[Line]] = Names(kind)
    for line in lines:
        groups.setdefault(line.name.upper(), []).append(line)
    return groups


def is_number(word: str) -> bool:
    return _NUMBER.fullmatch(word) is not None


def leading_number(text: str) -> float | None:
    """The number with which a text begins, after any blanks."""
    found = _NUMBER.match(text.lstrip())
    return float(found[0]) if found and abs(float(found[0])) < _LARGEST else None


def excerpt(text: str, longest: int = _LONGEST_EXCERPT) -> str:
    """Text from a file as a message may show it: cut short, and with what is not printable spelled out."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:longest])
    return shown if len(text) <= longest else f"{shown}..."


def hint(word: str, choices: Collection[str]) -> str:
    """The remedy for a word that is not among the choices."""
    if close := get_close_matches(word.upper()[:200], list(choices), n=1):
        return f"Did you mean '{excerpt(close[0])}'?"
    if 0 < len(choices) <= 30:
        return f"Choose from {', '.join(map(excerpt, choices))}."
    return "Define it, or correct the name."


def _nearest(column: int, word: str, choices: Collection[str]) -> tuple[int, str] | None:
    """A stand-in for a word that is not among the choices."""
    some = list(islice(choices, 100))
    return (column, get_close_matches(word.upper()[:200], some, n=1, cutoff=0)[0]) if some else None


def split_lines(path: Path, section: str, text: str, first: int = 1) -> list[Line]:
    """Each line of a text that has any words, without its comment. The text begins at line number `first`."""
    lines = []
    for number, row in enumerate(text.split("\n"), first):
        row = row.partition(";")[0]
        is_plain = row.isascii() and '"' not in row
        words = row.split() if is_plain else [quoted or bare for quoted, bare in _WORD.findall(row)]
        if words:
            lines.append(Line(path, number, section, words))
    return lines


def lines_beside(line: Line, column: int) -> list[Line]:
    """The lines of the text file that a line names."""
    path = side_file(line, column)
    return split_lines(path, "", read_text(path))


def side_file(line: Line, column: int) -> Path:
    """The file that a line names, which must be a regular one: a device or a pipe may never end."""
    path = file_beside(line, column)
    name = excerpt(line.words[column].replace("\\", "/").rstrip("/").rpartition("/")[2])
    if path is None:
        raise line.error(f"there is no file {name}. Put it in the folder of the input file.")
    if not os.path.isfile(path):
        raise line.error(f"{name} is not a regular file. Name a file, and not a folder, a device or a pipe.")
    return path


def file_beside(line: Line, column: int) -> Path | None:
    """The file that a line names, if it exists. A path from another machine is tried by its last parts, in any case."""
    named = Path(line.word(column, "file name").replace("\\", "/"))
    folder = line.path.parent
    if os.path.exists(folder / named):
        return folder / named
    tails = (named.parts[first:] for first in range(len(named.parts)))
    return next((path for parts in tails if (path := _in_any_case(folder, parts))), None)


def _in_any_case(folder: Path, parts: Iterable[str]) -> Path | None:
    """The path under a folder whose parts are these, as Windows compares them."""
    for part in parts:
        try:
            alike = [name for name in ["..", *sorted(os.listdir(folder))] if name.upper() == part.upper()]
        except OSError:
            return None
        if not alike:
            return None
        folder = folder / (part if part in alike else alike[0])
    return folder if os.path.exists(folder) else None


def read_bytes(path: Path) -> bytes:
    """The content of a file, up to a limit."""
    try:
        size = path.stat().st_size
        with path.open("rb") as file:
            data = b"" if size > _MOST_BYTES else file.read(size + 1 if path.is_file() else _MOST_BYTES + 1)
    except OSError as error:
        raise ac.DataError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    if max(size, len(data)) > _MOST_BYTES:
        raise ac.DataError(f"{path} is over {_MOST_BYTES // 10**6} MB. Cut its series down to the simulated period.")
    return data


def read_text(path: Path) -> str:
    """The text of a file in UTF-16 or UTF-8, or else in Windows-1252. Its lines end in a line feed alone."""
    data = read_bytes(path)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        text = _decoded(data.removeprefix(codecs.BOM_UTF8))
    text = text.rstrip("\0\x1a").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        number = text.count("\n", 0, text.index("\0")) + 1
        raise Line(path, number, "", []).error("it has a zero byte, so it is not a text file. Save it again as UTF-8.")
    return text


def _decoded(data: bytes) -> str:
    """A file that is mostly UTF-8 stays so, with any stray bytes in Windows-1252."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        text = data.decode(errors="surrogateescape")
    stray = len(_STRAY_BYTE.findall(text))
    if len(re.findall(r"[^\0-\x7f]", text)) < 2 * stray:
        text = data.decode("ascii", errors="surrogateescape")
    return text.translate(_WINDOWS_1252)
