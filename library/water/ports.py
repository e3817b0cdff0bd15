"""The water port, and the base of whatever passes water on without storing it."""

import acausal as ac


class WaterPort(ac.Port):
    """Carries the `substances` that an enclosing model names in a field of that name."""

    substances: tuple[str, ...] = ac.inherited(())
    head: ac.Var = ac.potential(unit="m")
    flow: ac.Var = ac.flow(unit="m3/s")
    concentration: ac.Var = ac.stream(unit="kg/m3", nominal=0.01, shape="substances")


class Link(ac.Model):
    """Two ports with no storage between them. A subclass adds one law for `flow`."""

    inlet: WaterPort = ac.port(WaterPort)
    outlet: WaterPort = ac.port(WaterPort)
    flow: ac.Var = ac.var(unit="m3/s")

    def equations(self, eq: ac.Equations) -> None:
        eq.add(
            self.inlet.flow == self.flow,
            self.outlet.flow == -self.flow,
            self.outlet.concentration == ac.in_stream(self.inlet.concentration),
            self.inlet.concentration == ac.in_stream(self.outlet.concentration),
        )
