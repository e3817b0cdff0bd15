"""Source locations: the line of the user's code that each declaration and equation was written on."""

from __future__ import annotations

import linecache
import sys
from functools import cache
from typing import NamedTuple

_GRAPH = f"{__package__}.graph"  # its operations are called by the language, and never by the user


class Source(NamedTuple):
    """A line of a file. Older pickles have the first two fields only."""

    file: str
    line: int
    in_library: bool = False  # one of our own components, not the user's

    def __str__(self) -> str:
        """A notebook's cell is named as in its tracebacks, since its file is a temporary one that is never written."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        cell = None if shell is None else shell.compile.format_code_name(self.file)
        if cell:
            return f"{' '.join(cell)}, line {self.line}"
        return f"{self.file}:{self.line}"

    @property
    def code(self) -> str:
        """The text of the line, or nothing if the file cannot be read."""
        return linecache.getline(self.file, self.line).strip()


def caller(outside: str | None = __package__) -> Source:
    """The innermost line of the call stack that is outside a package, by default the language itself."""
    frame = sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") in (outside, _GRAPH):
        frame = frame.f_back
    return _shared_source(frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__package__"))


@cache
def _shared_source(file: str, line: int, package: str | None) -> Source:
    """One object for each line, however many instances run it."""
    return Source(file, line, (package or "").startswith("acausal.library"))
