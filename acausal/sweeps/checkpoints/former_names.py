"""The names that variables may have had in an earlier release.

A renamed variable or part keeps its old name as a property, so that programs go on working. So its former names are
among the attributes that lead to it today.
"""

from __future__ import annotations

import warnings
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import accumulate, islice, product
from typing import Any

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.language.component import Component
from acausal.language.declarations import element_label, indices
from acausal.language.symbols import Declared, DeclaredArray, Symbol

_MOST_NAMINGS = 256  # eight renamed kinds of variable in one argument, and each naming costs a digest


def namings(flat: FlatModel, symbols: Collection[Symbol]) -> Iterator[dict[Symbol, str]]:
    """Each other way to name these symbols. Those of one declaration were renamed together."""
    names = names_of(flat, symbols)
    groups: dict[Any, list[Symbol]] = defaultdict(list)
    for symbol in sorted(names, key=flat.names.__getitem__):
        if isinstance(symbol, Declared) and len(names[symbol]) > 1:
            groups[symbol.declaration.source, len(names[symbol])].append(symbol)
    # The first combination is today's names.
    for choice in islice(product(*(range(count) for _, count in groups)), 1, _MOST_NAMINGS):
        chosen = zip(groups.values(), choice, strict=True)
        yield flat.names | {symbol: names[symbol][k] for group, k in chosen for symbol in group}


def names_of(flat: FlatModel, symbols: Collection[Symbol]) -> dict[Symbol, list[str]]:
    """All the names that lead to each symbol, with today's first."""
    found = {symbol: [flat.names[symbol]] for symbol in symbols if symbol in flat.names}
    ancestors = {"", *(path for (name,) in found.values() for path in accumulate(name.split("."), "{}.{}".format))}
    paths: dict[Component, str] = {instance.model: instance.path for instance in flat.instances}
    paths |= {port: place.name for port, place in flat.ports.items()}
    all_paths = {holder: [path] for holder, path in paths.items() if path in ancestors}
    for holder in sorted(all_paths, key=lambda holder: len(paths[holder])):  # parents before their parts
        for label, member in _attributes(holder):
            if isinstance(member, Declared):
                known = found.get(member)
            elif len(paths.get(member, "")) > len(paths[holder]):  # only downwards, so that there is no circle
                known = all_paths.get(member)
            else:
                known = None
            if known is None:
                continue
            for path in all_paths[holder]:
                name = f"{path}.{label}" if path else label
                if name not in known:
                    known.append(name)
    return found


def _attributes(holder: Component) -> list[tuple[str, Any]]:
    """The variables, ports and parts that a component's public attributes and properties lead to, by label."""
    members: list[tuple[str, Any]] = []
    with warnings.catch_warnings(action="ignore"):  # an old name may warn that it is old
        for name in dir(holder):
            if not name.startswith("_"):
                with suppress(Exception):  # a property may refuse, in a model that lacks what it is about
                    members += _members_in(name, getattr(holder, name))
    return members


def _members_in(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, Declared | Component):
        yield name, value
    elif isinstance(value, DeclaredArray):
        for index, item in zip(indices(value.shape), value.items.flat, strict=True):
            yield name + element_label(index, value.labels), item
    elif isinstance(value, dict | list | tuple):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _members_in(f"{name}.{key}" if isinstance(key, str) else f"{name}[{key}]", item)
