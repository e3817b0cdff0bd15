"""Misuses of an expression that it cannot report itself, since Python or NumPy raises the error."""

from __future__ import annotations

import traceback

from acausal.errors import ModelError, UnknownAttributeError
from acausal.language.expressions import ElementError, Expr
from acausal.language.source import Source

_NUMPY_ON_INDICES = ("only integers, slices", "arrays used as indices")


def explained(error: Exception) -> ModelError | None:
    """Our own error in place of one from a model's `equations`, or None if it has nothing to do with expressions."""
    *_, (frame, line) = traceback.walk_tb(error.__traceback__)
    source = Source(frame.f_code.co_filename, line)
    if isinstance(error, IndexError) and str(error).startswith(_NUMPY_ON_INDICES):
        return ElementError(
            f"A NumPy array takes only whole numbers as its index ({source}). To index it by a variable, make it an "
            "array of expressions: ac.concatenate(values)[index]."
        )
    if isinstance(error, AttributeError) and isinstance(error.obj, Expr):
        return UnknownAttributeError(f"`{error.obj!r}` is a scalar expression, and has no '{error.name}' ({source}).")
    return None
