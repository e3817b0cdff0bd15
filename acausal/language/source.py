"""Places in the user's code."""

from __future__ import annotations

import linecache
import sys
from functools import cache
from typing import NamedTuple


class Source(NamedTuple):
    file: str
    line: int
    in_library: bool = False  # one of our own components, not the user's

    def __str__(self) -> str:
        """A notebook's cell is named as in its tracebacks, since its file is a temporary one that is never written."""
        shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
        if shell is not None and (cell := shell.compile.format_code_name(self.file)):
            return f"{' '.join(cell)}, line {self.line}"
        return f"{self.file}:{self.line}"

    @property
    def code(self) -> str:
        return linecache.getline(self.file, self.line).strip()


def caller(outside: str | None = __package__) -> Source:
    """The nearest line outside a package, by default the language itself."""
    frame = sys._getframe(1)
    while frame.f_back is not None and frame.f_globals.get("__package__") == outside:
        frame = frame.f_back
    return _shared_source(frame.f_code.co_filename, frame.f_lineno, frame.f_globals.get("__package__"))


@cache
def _shared_source(file: str, line: int, package: str | None) -> Source:
    return Source(file, line, (package or "").startswith("acausal.library"))
