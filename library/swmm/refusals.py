"""A refusal with all its reasons.

Each reader stops at its first fault. To find the others, the faulty line is patched with a stand-in, or left out, and
the file is read again. A sound file is read once, and no reader needs to know of this.
"""

import math
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import acausal as ac
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, LineError

_MOST_REASONS = 20
_PATIENCE = 5.0  # s of processor time, after which a large file is refused with the reasons found so far
_NAMED_SECOND = ("TRANSECTS", "CONTROLS")  # sections whose lines begin with a keyword
_MOST_PATCHES = 12  # of one line, before it is left out


def read_or_refuse(path: Path, ignore: list[str], build: Callable[[InputFile], None]) -> None:
    """Build something from a file, or raise a `DataError` that lists the faults in it."""
    search = _Search(path, ignore, build)
    try:
        search.read()
    except LineError as error:
        is_complete = search.run(error)
    else:
        return
    faults = sorted(search.faults, key=lambda fault: (fault.line.path != path, fault.line.number))
    ending = [] if is_complete or len(faults) == 1 else ["There may be more faults."]
    raise ac.DataError("\n".join([*map(str, faults), *ending]))


class _Search:
    """Finds the `faults` of a file. It keeps out those that only its own patches cause."""

    def __init__(self, path: Path, ignore: list[str], build: Callable[[InputFile], None]) -> None:
        self._path = path
        self._ignore = ignore
        self._build = build
        self._file: InputFile | None = None
        self.faults: list[LineError] = []
        self._patches: dict[int, list[str]] = {}  # the words of a line by its number; none if it is left out
        self._attempts: Counter[int] = Counter()
        self._touched: set[str] = set()  # the names on lines that were patched
        self._gone: set[str] = set()  # and on lines that were left out

    def read(self) -> None:
        self._file = InputFile(self._path, self._ignore, self._patches)
        self._file.refuse_unknown_sections()
        self._build(self._file)

    def run(self, error: LineError) -> bool:
        """Go on from the first error. Returns whether the end of the file was reached."""
        deadline = time.process_time() + _PATIENCE
        while True:
            if not self._is_consequence(error):
                self.faults.append(error)
            if len(self.faults) == _MOST_REASONS or time.process_time() > deadline:
                return False
            try:
                if not self._patch(error):
                    return False
                self.read()
            except LineError as following:
                error = following
            except Exception:  # a stand-in may lead a reader anywhere, and the faults so far are what the user needs
                return False
            else:
                return True

    def _is_consequence(self, error: LineError) -> bool:
        line = error.line
        if line.path != self._path:
            return any(str(error) == str(fault) for fault in self.faults)
        if line.number in self._attempts or error.missing in self._gone:
            return True
        return error.stand_in is None and not self._touched.isdisjoint(word.upper() for word in line.words[:3])

    def _patch(self, error: LineError) -> bool:
        """Returns whether there was anything left to patch."""
        line = error.line
        if line.path == self._path:
            self._attempts[line.number] += 1
            if error.stand_in and error.missing not in self._gone and self._attempts[line.number] < _MOST_PATCHES:
                column, word = error.stand_in
                words = line.words + ["0"] * (column + 1 - len(line.words))
                words[column] = word
                self._patches[line.number] = words
                self._touched |= set() if line.section in _NAMED_SECOND else {line.name.upper(), words[0].upper()}
                return True
        lines = [each for each in self._with_dependents(line) if self._patches.get(each.number) != []]
        self._patches |= {each.number: [] for each in lines}
        self._gone |= {each.name.upper() for each in lines if each.section not in _NAMED_SECOND}
        self._gone |= {each.words[1].upper() for each in lines if each.section in _NAMED_SECOND and each.has(1)}
        self._touched |= self._gone
        return bool(lines)

    def _with_dependents(self, line: Line) -> list[Line]:
        """The lines to leave out for a faulty one: those that make no sense without it."""
        if self._file is None or not line.words:
            return [line] if line.words else []
        if line.path != self._path:
            return [naming for naming, path in self._file.side_files() if path == line.path.resolve()]
        section = self._file[line.section]
        if line.section == "TRANSECTS" or line.section in self._file.unknown:
            return section
        if line.section == "CONTROLS" and not line.name.upper().startswith(("VARIABLE", "EXPRESSION")):
            starts = [each.number for each in section if each.name.upper().startswith("RULE")]
            first = max((number for number in starts if number <= line.number), default=0)
            last = min((number for number in starts if number > line.number), default=math.inf)
            return [each for each in section if first <= each.number < last]
        return [line]
