"""Physical constants, and the widths over which sharp laws are rounded."""

import acausal as ac

GRAVITY = ac.quantity(9.81, "m/s2")
DENSITY = ac.quantity(1000.0, "kg/m3")
FILM = ac.quantity(1e-3, "m")  # below this depth or head, laws are rounded so that their slopes stay finite
