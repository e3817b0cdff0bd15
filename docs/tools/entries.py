"""The reference's entry for one public name: a function, a class, a component or a constant."""

import inspect
import re
import textwrap
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from types import FunctionType
from typing import Any

from docstrings import Item, as_markdown, items_of, on_one_line, sections_of

import acausal as ac
from acausal.language.component import field_defaults
from acausal.language.printing.help import FieldRow, fields_of, written_docstring

_LINE = 88  # characters of a signature, which the site shows without scrolling
_NAMED_SECTIONS = ("Parameters", "Other Parameters", "Attributes")
_TYPED_SECTIONS = ("Returns", "Yields", "Raises", "Warns")
_OPERATORS = {"__getitem__": "[key]", "__call__": " as a function"}
_KEYWORD_KINDS = ("parameter", "input", "part", "expression", "structural")  # in the order of a table
_CLASS_IN_TYPE = re.compile(r'`[^`]*`|"[^"]*"|\$[^$]*\$|(?P<name>\b(?:\w+\.)*[A-Z][a-z]{2}\w*)')


def entry(name: str, thing: Any, public: Collection[Any]) -> Iterator[str]:
    """The blocks of Markdown under a name's heading. `name` is as a user writes it, such as "water.Weir"."""
    if isinstance(thing, type):
        yield from _class_entry(name, thing, public)
    else:
        yield _signature(name, thing)
        yield from _sections(sections_of(docstring_of(thing)))


def docstring_of(thing: Any) -> str:
    return written_docstring(thing) if isinstance(thing, type) else inspect.getdoc(thing) or ""


def table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    """A table without the columns that are empty."""
    cells = [[on_one_line(cell) for cell in row] for row in rows]
    used = [column for column in range(len(headings)) if any(row[column] for row in cells)]
    lines = ["| " + " | ".join(row[column] for column in used) + " |" for row in (headings, *cells)]
    return "\n".join([lines[0], "|" + "---|" * len(used), *lines[1:]])


def code(text: str) -> str:
    return f"`{text}`" if text else ""


def _class_entry(name: str, cls: type, public: Collection[Any]) -> Iterator[str]:
    sections = sections_of(written_docstring(cls))
    is_component = issubclass(cls, ac.Model | ac.Port)
    if "Parameters" in sections and not is_component:
        yield _signature(name, cls)
    yield as_markdown(sections.pop(""))
    if bases := _shown_bases(cls, public):
        yield f"Derives from {', '.join(code(base.__name__) for base in bases)}."
    if is_component and fields_of(cls):
        if "Notes" in sections:  # the law, which gives the keywords their meaning
            yield as_markdown(sections.pop("Notes"))
        yield from _field_tables(cls, public)
        sections = {heading: body for heading, body in sections.items() if heading not in _NAMED_SECTIONS}
    yield from _sections(sections)
    yield from _members(cls, public)


def _shown_bases(cls: type, public: Collection[Any]) -> list[type]:
    """The nearest bases that are public, or that a program can catch."""
    known = [base for base in cls.__mro__[1:] if base in public or base.__module__ == "builtins"]
    nearest = [base for base in known if not any(other is not base and issubclass(other, base) for other in known)]
    return [base for base in nearest if base not in (object, tuple, ac.Model)]


def _field_tables(cls: type, public: Collection[Any]) -> Iterator[str]:
    """A component's keywords, ports and variables."""
    fields = fields_of(cls)
    keywords = [row for kind in _KEYWORD_KINDS for row in fields if row.kind.removesuffix(" array") == kind]
    keywords.sort(key=lambda row: row.default != "required")
    ports = [row for row in fields if row.kind == "port"]
    variables = [row for row in fields if row not in keywords and row not in ports and row.kind != "set in build"]
    if keywords:
        yield table(("keyword", "kind", "unit", "default", "range", "description"), map(_cells, keywords))
    if ports:
        rows = [(code(row.name), _port_class(cls, row.name, public), row.description) for row in ports]
        yield table(("port", "class", "description"), rows)
    if variables:
        yield table(("variable", "kind", "unit", "start", "range", "description"), map(_cells, variables))
    if built := _built_attributes(cls, {row.name for row in (*keywords, *ports, *variables)}):
        yield table(
            ("attribute", "type", "description"), [(_names(item), _type(item), item.description) for item in built]
        )


def _port_class(cls: type, name: str, public: Collection[Any]) -> str:
    """The nearest public class, since a library has variants of its ports for its own use."""
    kinds = type(field_defaults(cls)[name]).__mro__
    return code(next((kind for kind in kinds if kind in public), kinds[0]).__name__)


def _cells(row: FieldRow) -> tuple[str, ...]:
    default = row.default if row.default == "required" else code(row.default)
    return code(row.name), row.kind, row.unit.replace("*", r"\*"), default, row.range, row.description


def _built_attributes(cls: type, declared: set[str]) -> list[Item]:
    """What `build` creates is known only from the docstrings, the bases' too."""
    found: dict[str, Item] = {}
    for base in reversed(cls.__mro__):
        for item in items_of(sections_of(written_docstring(base)).get("Attributes", "")):
            if not set(item.name.split(", ")) <= declared:
                found[item.name] = item
    return list(found.values())


def _members(cls: type, public: Collection[Any]) -> Iterator[str]:
    """The methods and properties, except those that are listed under a public base."""
    for name, member in _own_members(cls, public).items():
        is_property = isinstance(member, property | cached_property)
        attribute = getattr(cls, name)
        if name in _OPERATORS and not member.__doc__:
            continue
        yield f"#### {cls.__name__}{_OPERATORS.get(name, '.' + name)}"
        if not is_property and name not in _OPERATORS:
            yield _signature(name, attribute, is_method=inspect.isfunction(member))
        sections = sections_of(docstring_of(attribute))
        if is_property:
            sections[""] = f"*Property.* {sections['']}"
        yield from _sections(sections)


def _own_members(cls: type, public: Collection[Any]) -> dict[str, Any]:
    listed_above = {name for base in cls.__mro__[1:] if base in public for name in dir(base)}
    # What a component inherits are the library's own hooks. They are listed only with a base for users' components.
    is_leaf_component = issubclass(cls, ac.Model) and not _is_base_for_users(cls, public)
    members = {}
    for base in [cls] if is_leaf_component else reversed(cls.__mro__):
        for name, member in vars(base).items() if base.__module__.startswith("acausal") else ():
            is_code = isinstance(member, FunctionType | property | cached_property | classmethod | staticmethod)
            is_public = not name.startswith("_") or name in _OPERATORS
            is_rewritten = base is cls and not issubclass(cls, ac.Model | ac.Port) and member.__doc__
            if is_code and is_public and (name not in listed_above or is_rewritten):
                members[name] = member
    return members


def _is_base_for_users(cls: type, public: Collection[Any]) -> bool:
    is_derived_from = any(cls in other.__mro__[1:] for other in public)
    return is_derived_from and not _shown_bases(cls, public) and not cls.__base__.__name__.startswith("_")


def _signature(name: str, function: Callable[..., Any], *, is_method: bool = False) -> str:
    """Without annotations, since the docstring gives each type in words."""
    parameters = list(inspect.signature(function).parameters.values())[1 if is_method else 0 :]
    plain = inspect.Signature([parameter.replace(annotation=parameter.empty) for parameter in parameters])
    line = f"{name}{plain}"
    if len(line) > _LINE:
        arguments = textwrap.fill(str(plain)[1:-1], _LINE - 4, break_on_hyphens=False)
        line = f"{name}(\n{textwrap.indent(arguments, '    ')}\n)"
    return f"```py\n{line}\n```"  # not "python", which marks the code that the tests run


def _sections(sections: Mapping[str, str]) -> Iterator[str]:
    for heading, body in sections.items():
        if heading:
            yield f"**{heading}**"
        if heading == "See Also":  # whose entries have their description where the others have a type
            items = [Item(item.name, "", f"{item.type} {item.description}".strip()) for item in items_of(body)]
            yield "\n".join(map(_bullet, items))
        elif heading in (*_NAMED_SECTIONS, *_TYPED_SECTIONS):
            bullets = [_bullet(item) for item in items_of(body, named=heading not in _TYPED_SECTIONS)]
            yield ("\n\n" if any("\n\n" in bullet for bullet in bullets) else "\n").join(bullets)
        else:
            yield as_markdown(body)


def _bullet(item: Item) -> str:
    kind = _type(item)
    head = f"{_names(item)} ({kind})" if item.name and kind else _names(item) or kind
    description = textwrap.indent(as_markdown(item.description), "    ").lstrip()
    return f"- {head}: {description}" if description else f"- {head}"


def _type(item: Item) -> str:
    """With the classes in it as code, which makes links of the public ones."""
    return _CLASS_IN_TYPE.sub(lambda match: code(match["name"]) or match[0], item.type)


def _names(item: Item) -> str:
    return ", ".join(code(name.strip("`")) for name in item.name.split(", "))
