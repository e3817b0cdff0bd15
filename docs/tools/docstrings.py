"""Read a NumPy-style docstring, whose prose is Markdown.

The parsers of numpydoc and griffe rewrite what they read (they split `a, b : float`, and take a first choice for a
default), and would be dependencies of the tests. Here the text stays as it was written.
"""

import ast
import inspect
import re
import textwrap
from itertools import pairwise
from types import ModuleType
from typing import NamedTuple

_HEADING = re.compile(r"^(\S.*)\n-{3,} *$", re.MULTILINE)
_DOCTEST = re.compile(r"^>>> .*(?:\n.+|\n+(?=>>> ).*)*", re.MULTILINE)
_FENCED = re.compile(r"(^```.*?^```$)", re.MULTILINE | re.DOTALL)
_DISPLAYED = re.compile(r"\s*\$\$\s*(.*?)\s*\$\$\s*", re.DOTALL)
_LIST_OR_TABLE = re.compile(r"(- |\d+\. |\|)")


class Item(NamedTuple):
    """An entry of a section such as Parameters. One of Returns or Raises may have only a type."""

    name: str
    type: str
    description: str


def sections_of(docstring: str) -> dict[str, str]:
    """The text under each heading. What comes before the first has the heading ""."""
    introduction, *pieces = _HEADING.split(docstring)
    sections = {"": introduction.strip()}
    for heading, body in zip(pieces[::2], pieces[1::2], strict=True):
        sections[heading.strip()] = body.strip("\n")
    return sections


def items_of(section: str, *, named: bool = True) -> list[Item]:
    """The entries of a section. A head without a colon is a name, or a type if the entries are not `named`."""
    items = []
    for entry in re.split(r"\n+(?=\S)", section) if section else []:
        head, _, description = entry.partition("\n")
        name, colon, kind = head.partition(" : ")
        if not colon and not named:
            name, kind = "", head
        items.append(Item(name.strip(), kind.strip(), textwrap.dedent(description).strip()))
    return items


def description_of_constant(name: str, module: ModuleType) -> str:
    """The string that follows its assignment, or else its entry under Attributes in the module's docstring."""
    for statement, following in pairwise(ast.parse(inspect.getsource(module)).body):
        match statement, following:
            case (
                ast.Assign(targets=[ast.Name(id=assigned)]) | ast.AnnAssign(target=ast.Name(id=assigned)),
                ast.Expr(value=ast.Constant(value=str(text))),
            ) if assigned == name:
                return inspect.cleandoc(text)
    attributes = items_of(sections_of(inspect.getdoc(module) or "").get("Attributes", ""))
    return next((item.description for item in attributes if name in item.name.split(", ")), "")


def as_markdown(prose: str) -> str:
    """Fence the examples, and set formulas, lists and tables apart, so that MkDocs and GitHub read them alike."""
    pieces = _FENCED.split(prose)
    pieces[::2] = [_DOCTEST.sub(r"```pycon\n\g<0>\n```", text) for text in pieces[::2]]
    pieces = _FENCED.split("".join(pieces))
    pieces[::2] = [_spaced(text) for text in pieces[::2]]
    return "\n\n".join(piece.strip("\n") for piece in pieces if piece.strip())


def on_one_line(prose: str) -> str:
    """For a table's cell, which a bare `|` would end."""
    line = " ".join(prose.replace("$$", "$").split())
    line = re.sub(r"\$[^$]+\$", lambda formula: formula[0].replace("|", r"\vert{}"), line)
    return line.replace("|", r"\|")


def _spaced(text: str) -> str:
    lines: list[str] = []
    in_paragraph = False
    for line in text.split("\n"):
        if _LIST_OR_TABLE.match(line) and in_paragraph and lines[-1].endswith((":", ".")):
            lines.append("")
        lines.append(line)
        if not line.startswith(" "):
            in_paragraph = bool(line) and not _LIST_OR_TABLE.match(line)
    return _DISPLAYED.sub(_displayed, "\n".join(lines)).replace("\n\n\n\n", "\n\n")


def _displayed(formula: re.Match[str]) -> str:
    lines = [line.strip() for line in formula[1].split("\n") if line.strip()]
    return "\n".join(["\n\n$$", *lines, "$$\n\n"])
