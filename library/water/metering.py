"""A pump whose own flow loop is quick enough to leave out."""

import acausal as ac
from acausal.library.water.link import Link
from acausal.library.water.ports import WaterPort, floor_at


class MeteringPump(Link):
    """Delivers its `demand` against any head, for as long as it has water to draw."""

    submergence: ac.Param = ac.param(0.02, unit="m", min=1e-4)  # that it needs for its full flow
    demand: ac.Var = ac.input(0.0, unit="m3/s", min=0)
    inlet: WaterPort = ac.port(WaterPort, takes_only=True)

    def law(self, eq: ac.Equations) -> ac.Expr:
        if (floor := floor_at(eq, self.inlet)) is None:
            return self.demand
        return self.demand * ac.smooth.step(self.inlet.head - floor, self.submergence)
