"""Tell when the pressure in a pipe falls under that of water vapour."""

import acausal as ac

ATMOSPHERE = ac.quantity(10.33, "m")  # at sea level
VAPOUR_HEAD = -10.1  # m over the atmosphere's pressure: that of water at 20 °C, at sea level


def warn_of_vapour(eq: ac.Equations, pressure: ac.Expr, vapour_head: ac.Expr, advice: str = "") -> None:
    """`pressure` is the least pressure head in the pipe."""
    eq.warn(
        pressure > vapour_head,
        f"the pressure falls under the vapour pressure, so the water column would part, which is not modelled{advice}",
    )
