"""The air port, and the state of the air."""

import acausal as ac

NORMAL_PRESSURE = ac.quantity(101.325, "kPa")  # also that of the atmosphere
NORMAL_TEMPERATURE = ac.quantity(273.15, "K")
NORMAL_DENSITY = ac.quantity(1.293, "kg/m3")


class AirPort(ac.Port):
    """The pressure is over that of the atmosphere. The flow is in normal cubic metres, at 0 °C and 101.325 kPa."""

    pressure: ac.Var = ac.potential(unit="kPa", guess=50.0, nominal=10.0)
    flow: ac.Var = ac.flow(unit="m3/h", nominal=1000.0)


def compression(pressure: ac.Expr, temperature: ac.Expr) -> ac.Expr:
    """Normal cubic metres in each cubic metre."""
    return (1 + pressure / NORMAL_PRESSURE) * NORMAL_TEMPERATURE / temperature
