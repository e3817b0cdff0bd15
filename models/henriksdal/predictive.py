"""The sixth strategy: MPC of the tunnel, which is told the inflow a day ahead."""

from collections.abc import Mapping
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.models.henriksdal.plant import INLETS, Henriksdal, Inlets
from acausal.models.henriksdal.stations import BROMMA
from acausal.models.henriksdal.strategies import BIOLOGY_LIMIT, LEVEL_CAP, SICKLA_LIMIT, FollowedTarget
from acausal.models.henriksdal.tunnel import FLOOR, WedgeTunnel

PERIOD, STEPS = 1800.0, 48
LEAST_LEVEL = 1.0  # lower, and the wedge holds less than a step's error
# Against a cost of 1 for each m3 that is lost: a change of the flow by 1 m3/s, and a step with the tunnel full.
# The square of the loss spreads it evenly, which spares Sickla.
_CHANGE_WEIGHT, _FULL_WEIGHT, _EVEN_WEIGHT = 300.0, 30.0, 0.02


class TunnelBalance(Inlets):
    """The controller's model: the plant's own tunnel, and pumps that make up `target` at once."""

    lost: ac.Var = ac.input(0.0, unit="m3/s", min=0)  # at Sickla or past TB1

    def build(self) -> None:
        into_tunnel, self._farsta, danvik = self.flows()
        self.tunnel = WedgeTunnel(inflow=into_tunnel, initial_level=FollowedTarget().usual_level)
        self.pumps = water.MeteringPump(demand=self.target - self._farsta - danvik)
        self.plant = water.FreeOutfall(level=FLOOR)

    @property
    def through_sickla(self) -> ac.Expr:
        return self.pumps.demand + self._farsta

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tunnel.outlet, self.pumps.inlet)
        eq.connect(self.pumps.outlet, self.plant.port)


def controller(forecasts: Mapping[str, Any]) -> ac.MPC:
    """Its limits are on the stored volume, which is linear in the flows. The level of a wedge is steep near empty."""
    system = ac.compile(m := TunnelBalance())
    stored = m.tunnel.sump.volume
    least, usual, most = (
        system.start(params={m.tunnel.initial_level: level})[stored]
        for level in (LEAST_LEVEL, FollowedTarget().usual_level, LEVEL_CAP)
    )
    controls = {m.target: (0, 30), m.lost: (0, 20)}
    problem = ac.OptimalControl(system, controls, STEPS * PERIOD, STEPS, degree=1, inputs=forecasts)
    problem.minimize(
        integral=m.lost + _EVEN_WEIGHT * m.lost**2 + _FULL_WEIGHT / PERIOD * ((stored - usual) / most) ** 2,
        changes={m.target: _CHANGE_WEIGHT},
    )
    problem.subject_to(m.target - m.lost <= BIOLOGY_LIMIT, m.through_sickla - m.lost <= SICKLA_LIMIT)
    # The pumps' capacity is a straight line between an empty tunnel and a full one.
    empty, full = ((BROMMA.on_duty or BROMMA.pumps) * BROMMA.capacity_at(h) for h in (0.0, LEVEL_CAP))
    capacity = empty + (full - empty) * stored / most
    problem.subject_to(stored >= least, stored <= most, m.pumps.demand <= capacity, soft=True)
    return ac.MPC(problem, "real-time")


def closed_loop(system: ac.System, stop: float, *, inputs: Mapping[str, Any], **options: Any) -> ac.Result:
    """Takes the arguments of `simulate`. The forecast is the inflow itself, and only the level is measured."""
    if not isinstance(system.model, Henriksdal) or not isinstance(system.model.control, FollowedTarget):
        raise ac.ModelError('MPC needs the system of Henriksdal(strategy="mpc").')
    forecasts = {name: value for name, value in inputs.items() if name in ("inflow", *INLETS)}
    return controller(forecasts).run(
        stop, plant=system, inputs=inputs, measure=["tunnel.level"], actuate={"target": "target"}, **options
    )
