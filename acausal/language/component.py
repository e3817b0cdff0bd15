"""What models and ports share: fields declared in the class body, and a constructor that takes them."""

from __future__ import annotations

import inspect
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, dataclass_transform

import numpy as np

from acausal.errors import ModelError, UnknownAttributeError, UsageError, listing, suggestion
from acausal.language.declarations import Inherited, assign, instantiate, under_construction
from acausal.language.expressions import Array, Expr, Scalar, elementwise, scalars
from acausal.language.graph.traversal import substitute
from acausal.language.source import Source, caller
from acausal.language.symbols import GIVEN_FIELDS, Declared, DeclaredArray, Param

NO_DEFAULT = object()
_SEQUENCES = (list, tuple)
_DECLARATIONS = (Declared, DeclaredArray)


@dataclass(slots=True)
class Record:
    """Our notes on one instance, kept apart so that every plain attribute name is the user's."""

    source: Source
    keywords: dict[str, Any]
    owner: object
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
    # Prefixed, so that a model may have private attributes of any ordinary name.
    _ac_fields: ClassVar[dict[str, Any]] = {}
    _ac_new_defaults: ClassVar[dict[str, Any]] = {}  # plain values with which a subclass overrides declarations
    _ac_structural: ClassVar[dict[str, Any]] = {}  # the plain fields among them
    _ac_declared: ClassVar[dict[str, Any]] = {}  # the variables and parameters among them
    _ac_copied: ClassVar[dict[str, Any]] = {}  # and the rest: ports, parts and expressions
    _ac_class_source: ClassVar[Source]
    _ac_docstring: ClassVar[str]  # as it was written
    _ac_cross_referring: ClassVar[bool] = False
    _ac_takes_parts: ClassVar[bool] = True  # or else a structural keyword only ever refers to something
    _ac_record: Record
    __signature__ = _Signature()

    def __init_subclass__(cls) -> None:
        cls._ac_class_source = caller()
        cls._ac_fields, cls._ac_new_defaults = _collect_fields(cls)
        cls._ac_structural, cls._ac_declared, cls._ac_copied = {}, {}, {}
        for name, default in cls._ac_fields.items():
            group = cls._ac_declared if isinstance(default, _DECLARATIONS) else cls._ac_copied
            (cls._ac_structural if _is_structural(default) else group)[name] = default
        cls._ac_cross_referring = any(map(_refers, (*cls._ac_fields.values(), *cls._ac_new_defaults.values())))
        for name, default in cls._ac_declared.items():
            if isinstance(default, Declared) and not default.label:
                default.label = name
        _document(cls)

    def __init__(self, *positional: Any, **keywords: Any) -> None:
        """Set the fields from keywords, which the class's signature lists, and call `build`."""
        own, enclosing = self.__dict__, under_construction.get()
        own["_ac_record"] = record = Record(caller(), keywords, enclosing[-1] if enclosing else None, object())
        if positional or keywords:
            _check_keywords(self, positional, keywords)
        if self._ac_structural:
            _set_structural_fields(self, keywords)
        token = under_construction.set((*enclosing, self))
        try:
            _set_declared_fields(self, keywords)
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
        pass

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state)
        if not hasattr(self._ac_record, "mark"):  # pickled before there were marks
            self._ac_record.mark = self
        if not hasattr(self._ac_record, "description"):
            self._ac_record.description = ""

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r:.40}" for name, value in self._ac_record.keywords.items())
        return f"{type(self).__name__}({given})"

    if not TYPE_CHECKING:  # hidden, so that type checkers still flag a misspelt attribute

        def __getattr__(self, name):
            if name.startswith("_"):
                raise AttributeError(name)
            if isinstance(described := getattr(type(self), name, None), property):
                return described.__get__(self)  # the AttributeError came from inside it: show that one
            if name in self._ac_fields:
                raise _missing(self, name, UnknownAttributeError)
            raise _unknown_attribute(self, name)

        def __setattr__(self, name, value):
            _set_attribute(self, name, value)


def _document(kind: type[Component]) -> None:
    kind._ac_docstring = kind.__doc__ or ""
    kind.__doc__ = _Docstring()  # type: ignore[assignment]
    if type(kind) is not type:  # under a metaclass, such as ABC's, help() would not call the descriptor
        kind.__doc__ = kind.__doc__


def record_of(component: Component) -> Record:
    if "_ac_record" not in component.__dict__:
        raise ModelError(
            f"{type(component).__name__}.__init__ does not call super().__init__(). "
            "Declare fields in the class body and create parts in build(); no __init__ is needed."
        )
    return component._ac_record


def class_source(kind: type[Component]) -> Source:
    return kind._ac_class_source


def field_defaults(kind: type[Component]) -> dict[str, Any]:
    return kind._ac_fields


def overridden_defaults(kind: type[Component]) -> dict[str, Any]:
    return kind._ac_new_defaults


def members(component: Component) -> list[tuple[str, Any]]:
    """The declarations, ports and parts that a component holds, with their names in it."""
    given = component._ac_record.keywords
    found: list[tuple[str, Any]] = []
    later: list[tuple[str, Any]] = []
    for name, value in component.__dict__.items():
        if name == "_ac_record" or (
            name in given and not component._ac_takes_parts and name in component._ac_structural
        ):
            continue
        if isinstance(value, _DECLARATIONS):
            found.append((name, value))
        else:  # keywords and private names come last, so that what build() publicly calls them comes first
            (later if name in given or name[0] == "_" else found).extend(_contents(name, value))
    return found + later


def _contents(name: str, value: Any) -> list[tuple[str, Any]]:
    if isinstance(value, _MEMBERS):
        return [(name, value)]
    if isinstance(value, dict):
        items = [(f"{name}.{key}" if isinstance(key, str) else f"{name}[{key}]", item) for key, item in value.items()]
    elif isinstance(value, _SEQUENCES) or (isinstance(value, np.ndarray) and value.dtype == object):
        items = [(f"{name}[{i}]", item) for i, item in enumerate(value) if type(item) is not float]
    else:
        return []
    return [member for label, item in items for member in _contents(label, item)]


_MEMBERS = (Component, *_DECLARATIONS)


def _collect_fields(kind: type[Component]) -> tuple[dict[str, Any], dict[str, Any]]:
    fields: dict[str, Any] = {}
    new_defaults: dict[str, Any] = {}
    for base in reversed(kind.__mro__):
        if base in (object, Component):
            continue
        annotations, body = inspect.get_annotations(base), vars(base)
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


def _holds_members(value: Any) -> bool:
    return bool(_contents("", value))


def _refers(value: Any) -> bool:
    """Whether a default in a class body is written in terms of other fields."""
    if isinstance(value, _DECLARATIONS):
        declared = value.declaration
        return any(map(_mentions, (declared.value, declared.guess, declared.min, declared.max)))
    if isinstance(value, Component):
        return _mentions(value._ac_record.keywords)
    return _mentions(value)


def _mentions(value: Any) -> bool:
    if isinstance(value, dict):
        value = list(value.values())
    return any(map(_mentions, value)) if isinstance(value, list | tuple) else isinstance(value, Expr | Component)


def _check_keywords(component: Component, positional: tuple[Any, ...], keywords: dict[str, Any]) -> None:
    fields, where = component._ac_fields, component._ac_record.source
    if positional:
        raise UsageError(f"{type(component).__name__} takes keywords only ({where}). They are {listing(fields, 20)}.")
    for name in keywords:
        if name not in fields:
            raise UsageError(
                f"{type(component).__name__} has no keyword '{name}' ({where}). {suggestion(name, fields)}"
            )


def _is_structural(default: Any) -> bool:
    return not isinstance(default, Expr | Component) and not _holds_members(default)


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


def _set_declared_fields(component: Component, keywords: dict[str, Any]) -> None:
    own, kind = component.__dict__, type(component)
    copies: dict[Any, Any] = {}  # from what the class body declared to this instance's own
    for name, default in kind._ac_declared.items():
        own[name] = instantiate(default.declaration, component, name)
        if kind._ac_cross_referring:
            _note_copy(default, own[name], copies)
    for name in kind._ac_declared:
        target = own[name]
        if name in kind._ac_new_defaults:
            assign(target, kind._ac_new_defaults[name], f"{kind.__name__}.{name}", kind._ac_class_source)
        symbols = target.items.ravel() if isinstance(target, Array) else (target,)
        for symbol in symbols if copies else ():
            for field in GIVEN_FIELDS:
                if isinstance(given := getattr(symbol, field), Expr):
                    setattr(symbol, field, _copied(given, copies))
        if name in keywords:
            assign(target, keywords[name], f"{kind.__name__}.{name}", component._ac_record.source)
        for symbol in symbols:
            if symbol.value is None and type(symbol) is Param:
                raise _missing(component, name)
    for name, default in kind._ac_copied.items():
        if name not in own:
            own[name] = keywords[name] if name in keywords else _copied(default, copies)
            if kind._ac_cross_referring:
                _note_copy(default, own[name], copies)


def _copied(value: Any, copies: dict[Any, Any]) -> Any:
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
    return type(value)(_copied(item, copies) for item in value) if type(value) in (list, tuple) else value


def _note_copy(original: Any, copy: Any, copies: dict[Any, Any]) -> None:
    for (_, old), (_, new) in zip(_contents("", original), _contents("", copy), strict=False):
        if old in copies:
            continue
        copies[old] = new
        if isinstance(old, Component):
            theirs = dict(members(new))
            for name, member in members(old):
                _note_copy(member, theirs.get(name), copies)
        elif isinstance(old, Array):
            copies.update(zip(scalars(old), scalars(new), strict=False))


def _set_attribute(component: Component, name: str, value: Any) -> None:
    own, title = component.__dict__, f"{type(component).__name__}.{name}"
    record = own.get("_ac_record")
    if name.startswith("_") or record is None:
        object.__setattr__(component, name, value)
        return
    if record.compiled:
        raise ModelError(
            f"{title} cannot be assigned once the model is being compiled ({caller()}). An equation is "
            "written eq.add(a == b); parts are created in build(); and a compiled system takes new "
            "values as simulate(params={...}, inputs={...})."
        )
    fresh = _is_new_declaration(value)
    if isinstance(own.get(name), _DECLARATIONS) and not fresh:
        assign(own[name], value, title, caller())
        return
    if record.built and not _holds_members(value):
        if name not in own:
            raise _unknown_attribute(component, name)
        raise ModelError(
            f"{title} is structural, and the model is already built ({caller()}). "
            f"Create it with {type(component).__name__}({name}=...)."
        )
    if fresh and isinstance(value, Declared):
        value = instantiate(value.declaration, component, name) if value.owner_mark is None else value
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
