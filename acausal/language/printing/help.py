"""What `help` shows of a model or port class: its signature, and a table of its fields.

Both are derived from the class body, without making an instance. So what only `build` declares is not listed.
"""

from __future__ import annotations

import dis
import inspect
import keyword
import re
import textwrap
from collections.abc import Mapping
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from acausal.language.component import NO_DEFAULT, Component, field_defaults, members, overridden_defaults, record_of
from acausal.language.declarations import Inherited, element_label, indices
from acausal.language.expressions import Expr
from acausal.language.model import Port
from acausal.language.printing.text import text
from acausal.language.symbols import Declaration, Declared, DeclaredArray, Kind, Symbol

_LONGEST_DEFAULT = 60  # characters
_TABLE_WIDTH = 110  # characters, which leaves space for the margin that help() adds
_NARROWEST_DESCRIPTION = 40  # characters
_DESCRIBING_SECTIONS = ("Parameters", "Other Parameters", "Attributes")
_SECTION_HEADING = re.compile(r"^(\S.*)\n-{3,} *$", re.MULTILINE)


class FieldRow(NamedTuple):
    """One field of a class, as text. What does not apply is empty.

    `kind` is that of the declaration ("parameter", "input", ..., with " array" if it has a shape), or else "port",
    "part", "expression", "structural" or "set in build". `default` is "required" if the keyword must be given, and is
    the start value of a variable. `default` and `range` are in `unit`.
    """

    name: str
    kind: str
    unit: str
    default: str
    range: str
    description: str


def fields_of(cls: type[Component]) -> list[FieldRow]:
    """A row for each field of a model or port class, with the inherited ones first."""
    names = _symbol_names(cls)
    descriptions = _descriptions(cls)
    rows = []
    for name, field in field_defaults(cls).items():
        unit = bounds = ""
        if isinstance(field, Declared | DeclaredArray):
            unit = _unit_text(field.declaration)
            bounds = _range_text(field.declaration, names)
        default = _default_of(cls, name)
        if default is NO_DEFAULT:
            shown = "required"
        elif isinstance(default, _Placeholder):
            shown = ""
        else:
            shown = _value_text(default, names)
        rows.append(FieldRow(name, _kind_of(cls, name), unit, shown, bounds, descriptions.get(name, "")))
    return rows


def written_docstring(cls: type) -> str:
    """The class's own docstring without its indentation and without the generated table; empty if it has none."""
    written = vars(cls).get("_ac_docstring")
    return inspect.cleandoc((cls.__doc__ or "") if written is None else written)


def full_docstring(cls: type[Component]) -> str | None:
    """The written docstring, followed by the table of fields."""
    rows = fields_of(cls)
    table = f"Fields\n------\n{_table(rows)}" if rows else ""
    return f"{written_docstring(cls)}\n\n{table}".strip() or None


def signature_of(cls: type[Component]) -> inspect.Signature:
    """The keywords that the class takes. A default that is not a plain value is shown as text."""
    names = _symbol_names(cls)
    parameters = []
    for name in field_defaults(cls):
        if not name.isidentifier() or keyword.iskeyword(name):  # possible in a class that was made by type()
            continue
        default = _default_of(cls, name)
        if default is NO_DEFAULT:
            default = inspect.Parameter.empty
        elif not isinstance(default, int | float | str | _Placeholder | None):
            shown = _value_text(default, names)
            if isinstance(default, Expr | Component) or shown != repr(default):
                default = _Placeholder(shown)
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default))
    return inspect.Signature(parameters)


class _Placeholder:
    """Stands in a signature for a default that cannot be shown as it is."""

    def __init__(self, shown: str) -> None:
        self._shown = shown

    def __repr__(self) -> str:
        return self._shown


def _default_of(cls: type[Component], name: str) -> Any:
    """What a field is if its keyword is left out: NO_DEFAULT if it may not be, a placeholder if it has no value."""
    field = field_defaults(cls)[name]
    if isinstance(field, Declared | DeclaredArray):
        value = overridden_defaults(cls).get(name, field.declaration.value)
        if value is not None:
            return value
        return NO_DEFAULT if field.declaration.kind is Kind.PARAMETER else _Placeholder("...")
    if field is NO_DEFAULT and _is_set_in_build(cls, name):
        return _Placeholder("...")
    return field.default if isinstance(field, Inherited) else field


def _is_set_in_build(cls: type[Component], name: str) -> bool:
    """Whether `build` assigns the attribute, so that its bare annotation is only there for type checkers."""
    builds = [vars(base).get("build") for base in cls.__mro__]
    for build in filter(inspect.isfunction, builds):
        for owner, store in pairwise(dis.get_instructions(build)):
            # In `self.part.name = ...`, the owner is an attribute, and the name is that part's.
            if store.opname == "STORE_ATTR" and store.argval == name and owner.opname != "LOAD_ATTR":
                return True
    return False


def _kind_of(cls: type[Component], name: str) -> str:
    field = field_defaults(cls)[name]
    if isinstance(field, Declared | DeclaredArray):
        kind = field.declaration.kind.value
        return kind if field.declaration.shape is None else f"{kind} array"
    if field is NO_DEFAULT and _is_set_in_build(cls, name):
        return "set in build"
    if isinstance(field, dict):
        field = list(field.values())
    first = field[0] if isinstance(field, list | tuple) and field else field
    if isinstance(first, Component):
        return "port" if isinstance(first, Port) else "part"
    return "expression" if isinstance(first, Expr) else "structural"


def _unit_text(declaration: Declaration) -> str:
    unit = declaration.unit_text
    if isinstance(unit, Mapping):
        return ", ".join(f"{'others' if label == '*' else label}: {own}" for label, own in unit.items())
    return unit or ""


def _range_text(declaration: Declaration, names: Mapping[Symbol, str]) -> str:
    low = _value_text(declaration.min, names)
    high = _value_text(declaration.max, names)
    if declaration.min is None:
        return "" if declaration.max is None else f"at most {high}"
    return f"at least {low}" if declaration.max is None else f"{low} to {high}"


def _value_text(value: Any, names: Mapping[Symbol, str]) -> str:
    """A value on one short line, with the names that its symbols have in the class."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Expr | float):
        shown = text(value, names)
    elif isinstance(value, Component):
        given = record_of(value).keywords
        shown = f"{type(value).__name__}({', '.join(f'{key}={_value_text(given[key], names)}' for key in given)})"
    elif type(value) is dict:
        shown = "{" + ", ".join(f"{key!r}: {_value_text(item, names)}" for key, item in value.items()) + "}"
    elif type(value) is list:
        shown = "[" + ", ".join(_value_text(item, names) for item in value) + "]"
    elif inspect.isroutine(value) or inspect.isclass(value):
        shown = value.__name__
    elif repr(value) == object.__repr__(value):  # which shows an address
        shown = f"{type(value).__name__}(...)"
    else:
        shown = " ".join(repr(value).split())
    return shown if len(shown) <= _LONGEST_DEFAULT else shown[: _LONGEST_DEFAULT - 3] + "..."


def _symbol_names(cls: type[Component]) -> dict[Symbol, str]:
    """The dotted names of the symbols that a default may refer to."""
    names: dict[Symbol, str] = {}
    pending = list(field_defaults(cls).items())
    seen: set[Component] = set()
    for name, member in pending:
        if isinstance(member, Declared):
            names.setdefault(member, name)
        elif isinstance(member, DeclaredArray):
            for index in indices(member.shape):
                names.setdefault(member.items[index], name + element_label(index, member.labels))
        elif isinstance(member, Component) and member not in seen:
            seen.add(member)
            pending += [(f"{name}.{inner}", held) for inner, held in members(member)]
    return names


def _descriptions(cls: type[Component]) -> dict[str, str]:
    """By field. A subclass's word goes before its base's, and a declaration's before the docstring's."""
    found: dict[str, str] = {}
    for base in reversed(cls.__mro__):
        found.update(_described_in(written_docstring(base)))
        for name, field in vars(base).items():
            description = _declared_description(field)
            if description:
                found[name] = " ".join(description.split())
    return found


def _declared_description(field: Any) -> str:
    if isinstance(field, Declared | DeclaredArray):
        return field.declaration.description
    if isinstance(field, Component):
        return record_of(field).description
    return field.description if isinstance(field, Inherited) else ""


def _described_in(docstring: str) -> dict[str, str]:
    """The entries of a NumPy-style docstring's sections on parameters and attributes.

    numpydoc reads these too, but would make Sphinx a dependency.
    """
    _, *pieces = _SECTION_HEADING.split(docstring)
    found: dict[str, str] = {}
    for heading, body in zip(pieces[::2], pieces[1::2], strict=True):
        if heading.strip() not in _DESCRIBING_SECTIONS:
            continue
        for entry in re.split(r"\n(?=\S)", body):
            head, _, description = entry.partition("\n")
            if description.strip():
                for name in head.partition(":")[0].split(","):
                    found[name.strip()] = " ".join(description.split())
    return found


def _table(rows: list[FieldRow]) -> str:
    """Aligned columns, without the empty ones. The description comes last, and is wrapped."""
    headings = FieldRow(*FieldRow._fields)
    columns = [column for column in FieldRow._fields[:-1] if any(getattr(row, column) for row in rows)]
    if not any(row.description for row in rows):
        headings = headings._replace(description="")
    widths = {column: max(len(getattr(row, column)) for row in (headings, *rows)) for column in columns}
    lines = []
    for row in (headings, *rows):
        start = "".join(getattr(row, column).ljust(width + 2) for column, width in widths.items())
        wrapped = textwrap.wrap(row.description, max(_TABLE_WIDTH - len(start), _NARROWEST_DESCRIPTION))
        lines.append((start + ("\n" + " " * len(start)).join(wrapped)).rstrip())
    return "\n".join(lines)
