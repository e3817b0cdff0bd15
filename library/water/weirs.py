"""Overflows."""

import acausal as ac
from acausal.library.water.constants import FILM, GRAVITY
from acausal.library.water.ports import Link


class Weir(Link):
    """A sharp-crested rectangular weir, which passes water either way and may be drowned."""

    crest: ac.Param = ac.param(unit="m")
    width: ac.Param = ac.param(unit="m", min=0)
    coefficient: ac.Param = ac.param(0.6, unit="1", min=0)

    def equations(self, eq: ac.Equations) -> None:
        super().equations(eq)
        up, down = (ac.smooth.power(port.head - self.crest, 1.5, FILM) for port in (self.inlet, self.outlet))
        eq.add(self.flow == self.coefficient * 2 / 3 * ac.sqrt(2 * GRAVITY) * self.width * (up - down))
