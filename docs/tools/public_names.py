"""Find the public names of a package, and where each is defined."""

import inspect
import pkgutil
import re
import sys
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from docstrings import description_of_constant
from entries import docstring_of

import acausal as ac


@dataclass
class Name:
    """A public name, with the `prefix` that users write before it and the module that defines it."""

    name: str
    prefix: str
    thing: Any
    home: ModuleType
    heading: str = ""

    @property
    def is_constant(self) -> bool:
        return not callable(self.thing) or self.thing is ac.Floats

    @property
    def docstring(self) -> str:
        return description_of_constant(self.name, self.home) if self.is_constant else docstring_of(self.thing)

    @property
    def summary(self) -> str:
        return self.docstring.partition("\n\n")[0]


def packages_in(parent: str) -> list[ModuleType]:
    found = pkgutil.iter_modules(import_module(parent).__path__, f"{parent}.")
    return [import_module(module.name) for module in found if module.ispkg]


def names_of(package: ModuleType, prefix: str) -> list[Name]:
    """The public names but for modules, in the order of their modules' names and then of their definitions."""
    things = {name: getattr(package, name) for name in package.__all__}
    names = [
        Name(name, prefix, thing, _home_of(name, thing, package))
        for name, thing in things.items()
        if not inspect.ismodule(thing)
    ]
    return sorted(names, key=lambda name: (name.home.__name__, list(vars(name.home)).index(name.name)))


def _home_of(name: str, thing: Any, package: ModuleType) -> ModuleType:
    """The module that defines a name. That of a constant is the one that the package imports it from."""
    if inspect.isfunction(thing) or (inspect.isclass(thing) and thing is not ac.Floats):
        return sys.modules[thing.__module__]
    source = Path(package.__file__)
    stub = source.with_suffix(".pyi")
    text = (stub if stub.exists() else source).read_text("utf-8")
    imported = re.search(rf"^from (\S+) import (?:\([^)]*|.*)\b{name}\b", text, re.MULTILINE)
    return import_module(imported[1]) if imported else package
