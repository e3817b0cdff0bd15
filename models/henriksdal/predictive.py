"""The sixth strategy: MPC of the tunnel, which is told the inflow a day ahead."""

from collections.abc import Mapping
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.models.henriksdal.plant import INLETS, Henriksdal, Inlets
from acausal.models.henriksdal.stations import BROMMA
from acausal.models.henriksdal.strategies import BIOLOGY_LIMIT, LEVEL_CAP, SICKLA_LIMIT, FollowedTarget
from acausal.models.henriksdal.tunnel import FLOOR, WedgeTunnel

PERIOD = 1800.0  # the sample period, in s
STEPS = 48  # in the horizon
LEAST_LEVEL = 1.0  # lower, and the wedge holds less than a step's error
# The weights are against a cost of 1 for each m3 that is lost.
_CHANGE_WEIGHT = 300.0  # of a change of the flow by 1 m3/s
_FULL_WEIGHT = 30.0  # of a step with the tunnel full
_EVEN_WEIGHT = 0.02  # of the square of the loss, which spreads it evenly and so spares Sickla


class TunnelBalance(Inlets):
    """The controller's model: the plant's own tunnel, and pumps that make up `target` at once."""

    lost: ac.Var = ac.input(0.0, unit="m3/s", min=0, description="Flow that overflows at Sickla, or bypasses from TB1.")

    def build(self) -> None:
        into_tunnel, self._farsta, danvik = self.flows()
        self.tunnel = WedgeTunnel(inflow=into_tunnel, initial_level=FollowedTarget().usual_level)
        self.pumps = water.MeteringPump(demand=self.target - self._farsta - danvik)
        self.plant = water.FreeOutfall(level=FLOOR)

    @property
    def through_sickla(self) -> ac.Expr:
        """The flow that reaches Sickla, before any overflow."""
        return self.pumps.demand + self._farsta

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tunnel.outlet, self.pumps.inlet)
        eq.connect(self.pumps.outlet, self.plant.port)


def controller(forecasts: Mapping[str, Any]) -> ac.MPC:
    """The MPC of the wanted flow to the biology, for given forecasts of the inflows.

    Its limits are on the stored volume, which is linear in the flows. The level of a wedge is steep near empty.
    """
    model = TunnelBalance()
    system = ac.compile(model)
    stored = model.tunnel.sump.volume
    least, usual, most = (
        system.start(params={model.tunnel.initial_level: level})[stored]
        for level in (LEAST_LEVEL, FollowedTarget().usual_level, LEVEL_CAP)
    )
    controls = {model.target: (0, 30), model.lost: (0, 20)}
    problem = ac.OptimalControl(system, controls, STEPS * PERIOD, STEPS, degree=1, inputs=forecasts)
    problem.minimize(
        integral=model.lost + _EVEN_WEIGHT * model.lost**2 + _FULL_WEIGHT / PERIOD * ((stored - usual) / most) ** 2,
        changes={model.target: _CHANGE_WEIGHT},
    )
    problem.subject_to(model.target - model.lost <= BIOLOGY_LIMIT, model.through_sickla - model.lost <= SICKLA_LIMIT)
    # The pumps' capacity is a straight line between an empty tunnel and a full one.
    on_duty = BROMMA.on_duty or BROMMA.pumps
    empty = on_duty * BROMMA.capacity_at(0.0)
    full = on_duty * BROMMA.capacity_at(LEVEL_CAP)
    capacity = empty + (full - empty) * stored / most
    problem.subject_to(stored >= least, stored <= most, model.pumps.demand <= capacity, soft=True)
    return ac.MPC(problem, "real-time")


def closed_loop(system: ac.System, stop: float, *, inputs: Mapping[str, Any], **options: Any) -> ac.Result:
    """Run the plant under MPC, as `simulate` would. The forecast is the true inflow, and only the level is measured."""
    if not isinstance(system.model, Henriksdal) or not isinstance(system.model.control, FollowedTarget):
        raise ac.ModelError('MPC needs the system of Henriksdal(strategy="mpc").')
    forecasts = {name: value for name, value in inputs.items() if name in ("inflow", *INLETS)}
    return controller(forecasts).run(
        stop, plant=system, inputs=inputs, measure=["tunnel.level"], actuate={"target": "target"}, **options
    )
