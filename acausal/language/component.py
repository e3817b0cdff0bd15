"""What models and ports share: fields declared in the class body, and a constructor that takes them."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform

import numpy as np

from acausal.errors import ModelError, UnknownAttributeError, UsageError, listing, suggestion
from acausal.language.declarations import Inherited, assign, instantiate, under_construction
from acausal.language.expressions import Array, Expr, Scalar, elementwise, scalars
from acausal.language.graph.traversal import substitute
from acausal.language.source import Source, caller
from acausal.language.symbols import GIVEN_FIELDS, Declared, DeclaredArray, Param

NO_DEFAULT = object()  # of a field that has only an annotation
_SEQUENCES = (list, tuple)
_DECLARATIONS = (Declared, DeclaredArray)
_Copies = dict[Any, Any]  # from each template in the class body to one instance's own copy of it


@dataclass(slots=True)
class Record:
    """Our notes on one instance, kept apart so that every plain attribute name is the user's."""

    source: Source  # where it was created
    keywords: dict[str, Any]
    owner: object  # the component whose constructor created it, if any
    # It stands for the instance in its symbols. The collector cannot see a cycle that passes through a NumPy array.
    mark: object
    built: bool = False
    compiled: bool = False
    description: str = ""


class _Docstring:
    """The `__doc__` of a class: what its author wrote, and the table of its fields.

    The table is made on demand, so that defining a class costs nothing more.
    """

    def __get__(self, instance: object, owner: type[Component]) -> str | None:
        from acausal.language.printing.help import full_docstring  # which imports this module

        return full_docstring(owner)


class _Signature:
    """Gives `inspect.signature` the keywords of a class, on demand."""

    def __get__(self, instance: object, owner: type[Component]) -> inspect.Signature | None:
        from acausal.language.printing.help import signature_of  # which imports this module

        if instance is not None or owner.__init__ is not Component.__init__:
            return None  # inspect then reads the user's own __call__ or __init__
        return signature_of(owner)


@dataclass_transform(kw_only_default=True, eq_default=False)
class Component:
    """The base of `Model` and `Port`.

    What a class body declares is a template. Each instance gets its own symbols, ports and parts from it.
    """

    # Prefixed, so that a model may have private attributes of any ordinary name.
    _ac_fields: ClassVar[dict[str, Any]] = {}  # the default of each field, the inherited ones first
    _ac_new_defaults: ClassVar[dict[str, Any]] = {}  # plain values with which a subclass overrides declarations
    _ac_structural: ClassVar[dict[str, Any]] = {}  # the plain fields among them
    _ac_declared: ClassVar[dict[str, Any]] = {}  # the variables and parameters among them
    _ac_copied: ClassVar[dict[str, Any]] = {}  # and the rest: ports, parts and expressions
    _ac_class_source: ClassVar[Source]
    _ac_docstring: ClassVar[str]  # as it was written
    _ac_cross_referring: ClassVar[bool] = False  # whether any default is written in terms of another field
    _ac_takes_parts: ClassVar[bool] = True  # or else a structural keyword only ever refers to something
    _ac_record: Record
    __signature__ = _Signature()

    def __init_subclass__(cls) -> None:
        cls._ac_class_source = caller()
        cls._ac_fields, cls._ac_new_defaults = _collect_fields(cls)
        _group_fields(cls)
        defaults = (*cls._ac_fields.values(), *cls._ac_new_defaults.values())
        cls._ac_cross_referring = any(map(_refers_to_fields, defaults))
        _document(cls)

    def __init__(self, *positional: Any, **keywords: Any) -> None:
        """Set the fields from keywords, which the class's signature lists, and call `build`."""
        own = self.__dict__
        enclosing = under_construction.get()
        owner = enclosing[-1] if enclosing else None
        record = own["_ac_record"] = Record(caller(), keywords, owner, object())
        if positional or keywords:
            _check_keywords(self, positional, keywords)
        if self._ac_structural:
            _set_structural_fields(self, keywords)
        token = under_construction.set((*enclosing, self))
        try:
            copies: _Copies = {}
            _set_declared_fields(self, keywords, copies)
            if self._ac_copied:
                _set_copied_fields(self, keywords, copies)
            self._ac_build()
        finally:
            under_construction.reset(token)
        for name in self._ac_fields:
            if name not in own:
                raise _missing(self, name)
        record.built = True

    # Positional arguments are taken only to be refused with a clear error, so help() does not offer them.
    __init__.__signature__ = inspect.signature(lambda self, **fields: None)  # type: ignore[attr-defined]

    def _ac_build(self) -> None:
        """Call the user's `build`."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if not hasattr(self._ac_record, "mark"):  # pickled before there were marks
            self._ac_record.mark = self
        if not hasattr(self._ac_record, "description"):  # or before there were descriptions
            self._ac_record.description = ""

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r:.40}" for name, value in self._ac_record.keywords.items())
        return f"{type(self).__name__}({given})"

    if not TYPE_CHECKING:  # hidden, so that type checkers still flag a misspelt attribute

        def __getattr__(self, name):
            if name.startswith("_"):
                raise AttributeError(name)
            on_class = getattr(type(self), name, None)
            if isinstance(on_class, property):
                return on_class.__get__(self)  # the AttributeError came from inside it: show that one
            if name in self._ac_fields:
                raise _missing(self, name, UnknownAttributeError)
            raise _unknown_attribute(self, name)

        def __setattr__(self, name, value):
            _set_attribute(self, name, value)


_MEMBERS = (Component, *_DECLARATIONS)


def record_of(component: Component) -> Record:
    """Where, by whom and with which keywords an instance was created."""
    if "_ac_record" not in component.__dict__:
        raise ModelError(
            f"{type(component).__name__}.__init__ does not call super().__init__(). "
            "Declare fields in the class body and create parts in build(); no __init__ is needed."
        )
    return component._ac_record


def class_source(kind: type[Component]) -> Source:
    """Where a class was defined."""
    return kind._ac_class_source


def field_defaults(kind: type[Component]) -> dict[str, Any]:
    """What the class body gives each field: a declaration, a port, a plain value, or NO_DEFAULT."""
    return kind._ac_fields


def overridden_defaults(kind: type[Component]) -> dict[str, Any]:
    """The plain values with which a subclass has replaced the defaults of inherited declarations."""
    return kind._ac_new_defaults


def members(component: Component) -> list[tuple[str, Any]]:
    """The declarations, ports and parts that a component holds, with their names in it."""
    given = component._ac_record.keywords
    found: list[tuple[str, Any]] = []
    later: list[tuple[str, Any]] = []
    for name, value in component.__dict__.items():
        if name == "_ac_record":
            continue
        if name in given and not component._ac_takes_parts and name in component._ac_structural:
            continue  # a port only refers to what it is given
        if isinstance(value, _DECLARATIONS):
            found.append((name, value))
        elif name in given or name[0] == "_":  # these come last, so that a public name from build() is preferred
            later += _members_in(name, value)
        else:
            found += _members_in(name, value)
    return found + later


def _members_in(name: str, value: Any) -> list[tuple[str, Any]]:
    """The members in an attribute's value, which may be nested lists and dicts, with their names."""
    if isinstance(value, _MEMBERS):
        return [(name, value)]
    if isinstance(value, dict):
        items = [(f"{name}.{key}" if isinstance(key, str) else f"{name}[{key}]", item) for key, item in value.items()]
    elif isinstance(value, _SEQUENCES) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = [(f"{name}[{i}]", item) for i, item in enumerate(value) if type(item) is not float]
    else:
        return []
    return [member for label, item in items for member in _members_in(label, item)]


def _holds_members(value: Any) -> bool:
    return bool(_members_in("", value))


# Defining a class


def _collect_fields(kind: type[Component]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The fields of a class and its bases, and the plain values that override the defaults of declarations."""
    fields: dict[str, Any] = {}
    new_defaults: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        if base in (object, Component):
            continue
        annotations = inspect.get_annotations(base)
        body = vars(base)
        for name in {**annotations, **body}:
            value = body.get(name, NO_DEFAULT)
            if name.startswith("_") or "ClassVar" in str(annotations.get(name)):
                continue
            if isinstance(fields.get(name), _DECLARATIONS) and not isinstance(value, _DECLARATIONS):
                if value is not NO_DEFAULT:
                    new_defaults[name] = value
            elif name in annotations or name in fields or _holds_members(value) or isinstance(value, Expr):
                if name in ("build", "equations"):
                    raise ModelError(f"'{name}' is a method of every model ({caller()}). Rename the field.")
                if value is not NO_DEFAULT or name not in fields:
                    fields[name] = value
                    new_defaults.pop(name, None)
    return fields, new_defaults


def _group_fields(kind: type[Component]) -> None:
    """Sort the fields by how an instance gets its own, once for all instances."""
    kind._ac_structural = {}
    kind._ac_declared = {}
    kind._ac_copied = {}
    for name, default in kind._ac_fields.items():
        if isinstance(default, _DECLARATIONS):
            kind._ac_declared[name] = default
        elif isinstance(default, Expr) or _holds_members(default):
            kind._ac_copied[name] = default
        else:
            kind._ac_structural[name] = default
        if isinstance(default, Declared) and not default.label:
            default.label = name  # so that a default which refers to it can be printed


def _refers_to_fields(value: Any) -> bool:
    """Whether a default in a class body is written in terms of other fields."""
    if isinstance(value, _DECLARATIONS):
        declared = value.declaration
        return any(map(_is_symbolic, (declared.value, declared.guess, declared.min, declared.max)))
    if isinstance(value, Component):
        return _is_symbolic(value._ac_record.keywords)
    return _is_symbolic(value)


def _is_symbolic(value: Any) -> bool:
    """Whether a value is, or holds, an expression or a component."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, _SEQUENCES):
        return any(map(_is_symbolic, value))
    return isinstance(value, Expr | Component)


def _document(kind: type[Component]) -> None:
    kind._ac_docstring = kind.__doc__ or ""
    kind.__doc__ = _Docstring()  # type: ignore[assignment]
    if type(kind) is not type:  # under a metaclass, such as ABC's, help() would not call the descriptor
        with_table = kind.__doc__
        kind.__doc__ = with_table


# Creating an instance


def _check_keywords(component: Component, positional: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    fields = component._ac_fields
    where = component._ac_record.source
    if positional:
        raise UsageError(f"{type(component).__name__} takes keywords only ({where}). They are {listing(fields, 20)}.")
    for name in keywords:
        if name not in fields:
            raise UsageError(
                f"{type(component).__name__} has no keyword '{name}' ({where}). {suggestion(name, fields)}"
            )


def _set_structural_fields(component: Component, keywords: dict[str, Any]) -> None:
    own = component.__dict__
    for name, default in component._ac_structural.items():
        if name in keywords:
            own[name] = keywords[name]
        elif isinstance(default, Inherited):
            enclosing = (vars(outer) for outer in reversed(under_construction.get()))
            own[name] = next((outer[name] for outer in enclosing if name in outer), default.default)
        elif default is not NO_DEFAULT:
            own[name] = default.copy() if isinstance(default, list | dict | set) else default


def _set_declared_fields(component: Component, keywords: dict[str, Any], copies: _Copies) -> None:
    """Make all the symbols first, since a default or a bound may refer to any of them."""
    own = component.__dict__
    kind = type(component)
    for name, default in kind._ac_declared.items():
        own[name] = instantiate(default.declaration, component, name)
        if kind._ac_cross_referring:
            _note_copy(default, own[name], copies)
    for name in kind._ac_declared:
        target = own[name]
        if name in kind._ac_new_defaults:
            assign(target, kind._ac_new_defaults[name], f"{kind.__name__}.{name}", kind._ac_class_source)
        symbols = target.items.ravel() if isinstance(target, Array) else (target,)
        if copies:
            _refer_to_copies(symbols, copies)
        if name in keywords:
            assign(target, keywords[name], f"{kind.__name__}.{name}", component._ac_record.source)
        for symbol in symbols:
            if symbol.value is None and type(symbol) is Param:
                raise _missing(component, name)


def _refer_to_copies(symbols: Iterable[Declared], copies: _Copies) -> None:
    """Rewrite values, guesses and bounds in the instance's own symbols."""
    for symbol in symbols:
        for field in GIVEN_FIELDS:
            given = getattr(symbol, field)
            if isinstance(given, Expr):
                setattr(symbol, field, _copied(given, copies))


def _set_copied_fields(component: Component, keywords: dict[str, Any], copies: _Copies) -> None:
    own = component.__dict__
    for name, default in component._ac_copied.items():
        if name not in own:
            own[name] = keywords[name] if name in keywords else _copied(default, copies)
            if component._ac_cross_referring:
                _note_copy(default, own[name], copies)


def _copied(value: Any, copies: _Copies) -> Any:
    """A default from a class body, made again so that instances share nothing."""
    if copies and isinstance(value, Expr | Component) and value in copies:
        return copies[value]
    if isinstance(value, Component):
        record = value._ac_record
        copy = type(value)(**_copied(record.keywords, copies)) if record.keywords else type(value)()
        copy._ac_record.source = record.source
        return copy
    if isinstance(value, Array):
        return elementwise(lambda item: _copied(item, copies), [value])
    if isinstance(value, Expr):
        replacements: dict[Expr, Scalar] = copies
        return substitute(value, replacements)
    if type(value) is dict:
        return {key: _copied(item, copies) for key, item in value.items()}
    if type(value) in _SEQUENCES:
        return type(value)(_copied(item, copies) for item in value)
    return value


def _note_copy(original: Any, copy: Any, copies: _Copies) -> None:
    """Enter a copy in `copies`, with each of its members and elements."""
    for (_, old), (_, new) in zip(_members_in("", original), _members_in("", copy), strict=False):
        if old in copies:
            continue
        copies[old] = new
        if isinstance(old, Component):
            theirs = dict(members(new))
            for name, member in members(old):
                _note_copy(member, theirs.get(name), copies)
        elif isinstance(old, Array):
            copies.update(zip(scalars(old), scalars(new), strict=False))


# Assigning to an attribute


def _set_attribute(component: Component, name: str, value: Any) -> None:
    """A new declaration or part is taken in; any other value given to a declared field becomes its value or start."""
    own = component.__dict__
    record = own.get("_ac_record")
    if name.startswith("_") or record is None:
        object.__setattr__(component, name, value)
        return
    title = f"{type(component).__name__}.{name}"
    if record.compiled:
        raise ModelError(
            f"{title} cannot be assigned once the model is being compiled ({caller()}). An equation is "
            "written eq.add(a == b); parts are created in build(); and a compiled system takes new "
            "values as simulate(params={...}, inputs={...})."
        )
    is_new = _is_new_declaration(value)
    if isinstance(own.get(name), _DECLARATIONS) and not is_new:
        assign(own[name], value, title, caller())
        return
    if record.built and not _holds_members(value):
        if name not in own:
            raise _unknown_attribute(component, name)
        raise ModelError(
            f"{title} is structural, and the model is already built ({caller()}). "
            f"Create it with {type(component).__name__}({name}=...)."
        )
    if is_new and isinstance(value, Declared):
        if value.owner_mark is None:
            value = instantiate(value.declaration, component, name)
        value.label = name
    object.__setattr__(component, name, value)


def _is_new_declaration(value: Any) -> bool:
    """Whether a value is a declaration that no instance has taken as its own yet."""
    if isinstance(value, Declared):
        return value.owner_mark is None or not value.label
    return isinstance(value, DeclaredArray) and value.items.size == 0


def _missing(component: Component, name: str, error: type[ModelError] = UsageError) -> ModelError:
    title = type(component).__name__
    return error(f"{title}.{name} has no default ({component._ac_record.source}). Write {title}({name}=...).")


def _unknown_attribute(component: Component, name: str) -> ModelError:
    known = [known for known in dir(component) if known[0] != "_" and known not in ("build", "equations")]
    return UnknownAttributeError(
        f"{type(component).__name__} has no attribute '{name}' ({caller()}). {suggestion(name, known)}"
    )
