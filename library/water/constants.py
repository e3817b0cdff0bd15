"""Physical constants, and the widths over which sharp laws are rounded."""

import acausal as ac

Scalar = ac.Expr | float

GRAVITY = ac.quantity(9.81, "m/s2")
DENSITY = ac.quantity(1000.0, "kg/m3")

FILM = ac.quantity(1e-3, "m")  # an outflow fades as the depth in its store falls below this
HEAD_WIDTH = ac.quantity(1e-4, "m")  # a root law turns linear below this difference of heads
DRAWDOWN = 10 * FILM  # a loss, a withdrawal or a rated flow fades below this depth
CREEP = ac.quantity(1e-3, "m/s")  # below this speed, neither side is clearly upstream
WETTING = ac.quantity(1e-5, "m")  # clings to an empty store, so that its concentration is defined
LEAK = ac.quantity(1e-9, "m2/s")  # through a shut link beside a node without storage, so that its head is defined

# The nominal velocity. At rest it is then resolved to about what the tolerance on the levels can drive.
SPEED = 100.0
LEAST = 1e-6  # the lower bound of a size that must be positive


def in_unit(value: Scalar, unit: str) -> ac.Expr:
    """Give a plain number from a structural field its unit, so that the equations it enters can be checked."""
    return value if isinstance(value, ac.Expr) else ac.quantity(value, unit)
