"""The air port and the normal state."""

import acausal as ac

NORMAL_PRESSURE = ac.quantity(101.325, "kPa")  # also that of the atmosphere
NORMAL_TEMPERATURE = ac.quantity(273.15, "K")
NORMAL_DENSITY = ac.quantity(1.293, "kg/m3")


class AirPort(ac.Port):
    r"""A connection that carries air.

    The ports of a connection have one pressure, and their flows sum to zero:

    $$p_1 = p_2 = \dots = p_n, \qquad \sum_{i=1}^{n} Q_i = 0$$

    Here $p$ is `pressure` and $Q$ is `flow`. A normal cubic metre is a fixed mass of air, so this is a mass balance.

    Examples
    --------
    A vent of your own, which passes 100 Nm³/h for each kPa:

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> class Vent(ac.Model):
    ...     inlet: air.AirPort = ac.port(air.AirPort)
    ...     def equations(self, eq):
    ...         eq.add(self.inlet.flow == ac.quantity(100, "m3/h/kPa") * self.inlet.pressure)
    """

    pressure: ac.Var = ac.potential(
        unit="kPa", guess=50.0, nominal=10.0, description="Gauge pressure, over that of the atmosphere."
    )
    flow: ac.Var = ac.flow(unit="m3/h", nominal=1000.0, description="Flow into the component, at 0 °C and 101.325 kPa.")


def compression(pressure: ac.Expr, temperature: ac.Expr) -> ac.Expr:
    """The density of an ideal gas over its normal density, at a gauge pressure and an absolute temperature."""
    return (1 + pressure / NORMAL_PRESSURE) * NORMAL_TEMPERATURE / temperature
