"""Find what the user means by a variable or by its name."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import cached_property

from acausal.compiler.frontend.flat_model import FlatModel
from acausal.errors import UnknownNameError, UsageError, suggestion
from acausal.language.expressions import Expr, scalars
from acausal.language.functions import der
from acausal.language.graph.traversal import symbols_in
from acausal.language.model import Model
from acausal.language.symbols import TIME, Declared, base_of

Key = Expr | str

# An index that is a word, in quotes or not: pumps['a'] and pumps[a] are both named pumps.a.
_WORD_INDEX = re.compile(r"""\[['"](.*?)['"]\]|\[([^\d\]][^\]]*)\]""")


class Lookup:
    """Calling it with a key gives the expression that the key stands for, checked to be of this model."""

    def __init__(self, flat: FlatModel) -> None:
        self._flat = flat

    def __call__(self, key: Key) -> Expr:
        if isinstance(key, str):
            return self._named(key)
        if not isinstance(key, Expr):
            raise UsageError(f"Expected a variable such as m.tank.h, or its name, not {key!r}.")
        for symbol in map(base_of, symbols_in(*scalars(key))):
            if isinstance(symbol, Declared) and symbol not in self._flat.names:
                raise UnknownNameError(
                    f"`{symbol!r}` ({symbol.declaration.source}) is not part of the model that was compiled. "
                    "Take it from that same instance, or give its name."
                )
        return key

    def name(self, key: Key) -> str:
        """What to call the key in a message."""
        if isinstance(key, str):
            return key
        arrays = (name for name, array in self._flat.arrays.items() if array is key)
        return next(arrays, self._flat.text(key))

    def part_name(self, part: Model) -> str:
        """The dotted name of a part of the model."""
        if part not in self._paths:
            raise UnknownNameError(f"{part!r:.80} is not a part of the model that was compiled. Take it from that one.")
        return self._paths[part]

    @cached_property
    def _paths(self) -> dict[Model, str]:
        return {instance.model: instance.path for instance in self._flat.instances}

    @cached_property
    def _by_name(self) -> dict[str, Expr]:
        return {"time": TIME, **self._flat.arrays, **{name: symbol for symbol, name in self._flat.names.items()}}

    def _named(self, name: str) -> Expr:
        for spelling in spellings(name):
            if spelling in self._by_name:
                return self._by_name[spelling]
        if inner := re.fullmatch(r"der\((.*)\)", name):
            return der(self._named(inner[1]))
        names = [known for known, value in self._by_name.items() if 0 not in value.shape]
        raise unknown_name(str(self._flat.instances[0]), name, names)


def spellings(name: str) -> tuple[str, str]:
    """A name as it was typed, and as the model would have it: x[1, 2] is named without the space."""
    return name, _WORD_INDEX.sub(r".\1\2", name).replace(", ", ",")


def unknown_name(owner: str, name: str, names: Sequence[str]) -> UnknownNameError:
    alike = [known for known in names if known.endswith(f".{name}")]
    hint = f"Did you mean '{alike[0]}'?" if alike else suggestion(name, names)
    return UnknownNameError(f"{owner} has no variable or parameter '{name}'. {hint}")
