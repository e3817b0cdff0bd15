"""Checks of the arguments that users give to the curves and the dispatch."""

import numpy as np
from numpy.typing import ArrayLike

import acausal as ac
from acausal import Floats


def require_numbers(owner: str, **arguments: object) -> None:
    """Refuse any argument that is not one plain number."""
    for name, value in arguments.items():
        try:
            is_number = not isinstance(value, str | bytes) and np.ndim(value) == 0  # type: ignore[arg-type]
            float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            is_number = False
        if not is_number:
            raise ac.UsageError(f"{owner} takes a number for {name}, not {value!r}.")


def as_demands(demand: ArrayLike) -> Floats:
    """One demand or several, as an array."""
    try:
        return np.asarray(demand, dtype=float)
    except (TypeError, ValueError):
        raise ac.UsageError(
            f"A demand must be a number or an array of numbers, not this {type(demand).__name__}. "
            "To follow a Series, use air.schedule."
        ) from None


def as_columns(what: str, **columns: ArrayLike) -> list[Floats]:
    """The points of a curve, as arrays of finite numbers that are all of one length."""
    try:
        arrays = [np.array(column, dtype=float) for column in columns.values()]
    except (TypeError, ValueError):
        arrays = [np.empty(0)]
    if not all(a.ndim == 1 and a.shape == arrays[0].shape and len(a) and np.isfinite(a).all() for a in arrays):
        raise ac.DataError(f"{what} needs {' and '.join(columns)} as lists of finite numbers, all of one length.")
    return arrays
