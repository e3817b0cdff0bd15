"""Tell what the user wrote from what came with acausal, to know who changed a model."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from functools import cache
from importlib.util import find_spec
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.language.component import record_of
from acausal.language.expressions import Expr, scalars
from acausal.language.series import Series
from acausal.language.source import Source
from acausal.language.symbols import Declared
from acausal.sweeps.checkpoints.digest import Digest, hashed
from acausal.sweeps.checkpoints.fingerprint import declaration_of

_PACKAGES = "acausal", "acausal.library", "acausal.models"  # in a checkout, their folders lie side by side
_DEEPEST_KEYWORD = 8  # levels of nesting that are followed; objects may refer to each other in a circle


@cache
def code_digest() -> str:
    """A digest of acausal's own source. A version number is not enough, since a checkout changes under one number."""
    files = {file for folder in _our_folders() for file in folder.rglob("*.py")}
    return hashed("".join(sorted(hashed(file.read_bytes()) for file in files)).encode())


def uses_library(flat: FlatModel) -> bool:
    """Whether any equation of the model came with acausal."""
    return any(not _is_users(equation.origin.source) for equation in flat.equations)


def users_digest(flat: FlatModel) -> str:
    """A digest of what the user wrote: declarations, equations, connections, keywords and data files.

    The library's variables count without their names, which a release may change.
    """
    symbols: list[Declared] = [*flat.parameters, *flat.variables]
    own = [symbol for symbol in symbols if _is_users(symbol.declaration.source)]
    digest = Digest({symbol: flat.names[symbol] for symbol in own})
    stated: list[Any] = list(map(declaration_of, own))
    stated += [(flat.homes[s].path, s.value) for s in symbols if s.given_at and _is_users(s.given_at)]
    for equation in (*flat.equations, *flat.initial):
        if not equation.origin.how and _is_users(equation.origin.source):
            stated.append(equation.written)
    stated += [(when.written, when.assignments) for when in flat.whens if _is_users(when.origin.source)]
    for ports, origin in flat.connections:
        if _is_users(origin.source):
            stated.append([flat.ports[port].instance.path for port in ports])
    for instance in flat.instances:
        record = record_of(instance.model)
        if _is_users(record.source):
            stated.append((instance.path, list(_values_in(record.keywords))))
    data_files = (Path(file) for file in flat.files if not file.endswith(".py"))
    stated += [hashed(file.read_bytes()) for file in data_files if file.is_file()]
    return digest(sorted(map(digest, stated)))


def _values_in(value: Any, depth: int = 0) -> Iterator[Any]:
    """The numbers, texts and expressions in a keyword. Of an object such as a cross-section, those it was given."""
    if isinstance(value, Expr):
        yield from scalars(value)
    elif isinstance(value, Real | str | Series) or (isinstance(value, np.ndarray) and value.dtype.kind in "iuf"):
        yield value
    elif depth < _DEEPEST_KEYWORD:
        if is_dataclass(value) and not isinstance(value, type):
            given = ((getattr(value, field.name, None), field.default) for field in fields(value) if field.init)
            value = [item for item, default in given if item is not default]
        elif isinstance(value, dict):
            value = sorted(value.items(), key=lambda item: str(item[0]))
        if isinstance(value, list | tuple):
            for item in value:
                yield from _values_in(item, depth + 1)


def _is_users(source: Source) -> bool:
    return not _is_ours(source.file)


@cache
def _is_ours(file: str) -> bool:
    return any(map(Path(file).resolve().is_relative_to, _our_folders()))


@cache
def _our_folders() -> list[Path]:
    specs = filter(None, map(find_spec, _PACKAGES))
    return [Path(spec.origin).resolve().parent for spec in specs if spec.origin]
