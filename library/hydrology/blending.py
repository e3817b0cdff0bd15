"""Continuous stand-ins for the switches in the land's laws."""

import acausal as ac
from acausal.library.water.constants import Scalar

METRE = ac.quantity(1.0, "m")


def ramp(value: ac.Expr, width: Scalar) -> ac.Expr:
    """0 up to a value of 0, rising linearly to 1 at `width`."""
    return ac.clip(value / width, 0, 1)


def head_power(head: ac.Expr, exponent: Scalar, width: ac.Expr) -> ac.Expr:
    """A head in metres to a power. It is linear under `width`, so that it starts from 0 with a finite slope."""
    return ramp(head, width) * (ac.maximum(head, width) / METRE) ** exponent
