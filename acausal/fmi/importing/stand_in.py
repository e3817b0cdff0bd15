"""A model with an FMU's variables and none of its laws. It gives results, controllers and servers their names."""

from __future__ import annotations

import math
from typing import Any

from acausal.compiler.pipeline import compile_model
from acausal.compiler.structure import Structure
from acausal.errors import UnitError
from acausal.fmi.importing.contents import Contents, Signal
from acausal.language import declarations
from acausal.language.equations import Equations
from acausal.language.model import Model
from acausal.language.units import parse_unit


def stand_in_structure(contents: Contents) -> Structure:
    """Its symbols have the FMU's names, which need not be names in Python."""
    elements = [(s, name, start) for s in contents.signals for name, start in zip(s.names, s.starts, strict=True)]
    fields = {f"v{k}": _declaration(signal, start) for k, (signal, _, start) in enumerate(elements)}
    computed = [f"v{k}" for k, (signal, _, _) in enumerate(elements) if _is_computed(signal) and signal.is_continuous]

    def equations(self: Model, eq: Equations) -> None:
        for field in computed:  # these only give each its column in a row, which the FMU then fills
            eq.add(getattr(self, field) == 0.0)

    name = contents.description.coSimulation.modelIdentifier
    model = type(name, (Model,), {**fields, "equations": equations})()
    structure = compile_model(model)
    for field, (_, name, _) in zip(fields, elements, strict=True):
        structure.flat.names[getattr(model, field)] = name
    structure.flat.files |= {str(contents.path.absolute())}
    return structure


def _is_computed(signal: Signal) -> bool:
    return signal.causality not in ("input", "parameter")


def _declaration(signal: Signal, start: float | None) -> Any:
    common: dict[str, Any] = {"unit": _known_unit(signal.unit), "description": signal.description}
    if _is_computed(signal):
        return (declarations.var if signal.is_continuous else declarations.discrete)(**common)
    value = 0.0 if start is None or math.isnan(start) else start
    low = signal.min if signal.min is not None and signal.min <= value else None
    high = signal.max if signal.max is not None and signal.max >= value else None
    return (declarations.input if signal.causality == "input" else declarations.param)(
        value, min=low, max=high, **common
    )


def _known_unit(text: str | None) -> str | None:
    """A variable whose unit we cannot read has none: its numbers pass as they are."""
    try:
        return text if text and parse_unit(text) else None
    except UnitError:
        return None
