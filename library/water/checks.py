"""Refuse a structural field of the wrong type or value, by its name."""

from numbers import Real
from typing import Any

import numpy as np

import acausal as ac


def check_value(component: ac.Model, name: str, holds: Any, wanted: str) -> None:
    """Raise a `ModelError` unless `holds` is true. `wanted` says what the field `name` must be."""
    if not holds:
        raise ac.ModelError(_refusal(component, name, wanted))


def check_type(component: ac.Model, name: str, holds: Any, wanted: str) -> None:
    """As `check_value`, but raise a `UsageError`, which is also a `TypeError`."""
    if not holds:
        raise ac.UsageError(_refusal(component, name, wanted))


def check_scalar(component: ac.Model, name: str, *, optional: bool = False) -> None:
    """Refuse a field that is neither a number nor an expression. An `optional` one may be None."""
    value = getattr(component, name)
    if not (optional and value is None):
        check_type(component, name, is_scalar(value), "a number or a parameter")


def check_flap(component: Any) -> None:
    check_value(component, "flap", component.flap in (-1, 0, 1), "1 (forwards only), -1 (backwards only) or 0")


def is_scalar(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim == 0
    return isinstance(value, Real | ac.Expr)


def is_numbers(values: Any) -> bool:
    """Whether these are plain numbers in a row, such as a list or an array of them."""
    try:
        return np.asarray(values, dtype=float).ndim == 1
    except (TypeError, ValueError):
        return False


def _refusal(component: ac.Model, name: str, wanted: str) -> str:
    return f"{type(component).__name__}.{name} is {getattr(component, name)!r:.80}, but must be {wanted}."
