"""The two classes that users derive from."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any, TypeVar

from acausal.collector import collector_paused
from acausal.errors import ModelError
from acausal.language.component import Component, field_defaults, members, record_of
from acausal.language.declarations import check_description
from acausal.language.source import caller

if TYPE_CHECKING:
    from acausal.language.equations import Equations


class Port(Component):
    """A connector. Its fields are `ac.potential`, `ac.flow` and `ac.stream` variables, or other ports."""

    _ac_takes_parts = False

    def build(self) -> None:
        """Declare the variables that depend on structural fields."""

    def _ac_build(self) -> None:
        self.build()


class Model(Component):
    """A component or a whole plant: fields in the class body, parts in `build`, laws in `equations`."""

    def build(self) -> None:
        """Create the parts, as attributes: models, ports and declarations, or lists and dicts of them."""

    def equations(self, eq: Equations) -> None:
        """State the equations, connections and events. A subclass calls `super().equations(eq)`."""

    def _ac_build(self) -> None:
        with collector_paused():
            self.build()

    def _repr_html_(self) -> str:
        from acausal.language.printing.html import component_html  # printing needs this module's classes

        return component_html(self)


def parts(model: Model) -> list[Model]:
    """A model and all its parts, at any depth."""
    found, seen = [model], {model}
    for holder in found:
        for _, member in members(holder):
            if isinstance(member, Model) and member not in seen:
                seen.add(member)
                found.append(member)
    return found


AnyPort = TypeVar("AnyPort", bound=Port)


def port(kind: type[AnyPort], *, description: str | None = None, **keywords: Any) -> AnyPort:
    """Declare a port. Keywords set its structural fields and the starts of its variables."""
    if not (isinstance(kind, type) and issubclass(kind, Port)):
        raise ModelError(f"ac.port takes a class derived from ac.Port, not {kind!r} ({caller()}).")
    if description is None:
        return kind(**keywords)
    if "description" in field_defaults(kind):  # a field of the user's own has the first claim on the keyword
        return kind(description=description, **keywords)
    check_description(description)
    declared = kind(**keywords)
    record_of(declared).description = description
    return declared
