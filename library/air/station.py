"""Blowers that together deliver a demanded flow."""

from collections.abc import Mapping

import numpy as np

import acausal as ac
from acausal.library.air.components import FLOW, Blower
from acausal.library.air.curves import BlowerCurve
from acausal.library.air.dispatch import Fleet
from acausal.library.air.ports import AirPort
from acausal.library.air.switching import Running, SwitchingTable

_SHARES = 17  # the demands at which each row's sharing is worked out


class BlowerStation(ac.Model):
    """Blowers in parallel under a switching `table`, by default that of least power. They share at least power.

    `kinds` gives the curve and the count for each name. The row changes when the demand is `hysteresis` past an edge,
    or beyond what those running can give.
    """

    kinds: Mapping[str, tuple[BlowerCurve, int]]
    table: SwitchingTable | None = None
    hysteresis: ac.Param = ac.param(0.0, unit="m3/h", min=0)
    pause: ac.Param = ac.param(300.0, unit="s", min=1e-3)  # between any two changes
    highest_pressure: ac.Param = ac.param(100.0, unit="kPa", min=1)
    demand: ac.Var = ac.input(unit="m3/h")
    row: ac.Var = ac.discrete(-1, unit="1")
    changed: ac.Var = ac.discrete(-1e9, unit="s")
    starts: ac.Var = ac.discrete(0, unit="1")
    flow: ac.Var = ac.var(unit="m3/h")
    power: ac.Var = ac.var(unit="kW")
    energy: ac.Var = ac.var(unit="kWh")
    outlet: AirPort = ac.port(AirPort)

    def build(self) -> None:
        self._fleet = Fleet([curve.machine(name, count) for name, (curve, count) in self.kinds.items()])
        self.blowers = [
            Blower(curve=curve, highest_pressure=self.highest_pressure)
            for curve, count in self.kinds.values()
            for _ in range(count)
        ]

    def equations(self, eq: ac.Equations) -> None:
        table, demand = self.table or self._fleet.table(), self.demand / FLOW
        limits = np.array([self._fleet.limits(running) for running in table.running])
        shares = [self._shares(running) for running in table.running]
        is_on = np.array([flows[-1] > 0 for _, flows in shares], dtype=float)

        def at(row: ac.Expr, values: list[ac.Expr] | np.ndarray) -> ac.Expr:
            return ac.concatenate(*(ac.where(row == k, value, 0) for k, value in enumerate(values))).sum()

        edges, slack = np.array(table.starts[1:]), self.hysteresis / FLOW
        highs = [ac.minimum(edge + slack, max(edge, most)) for edge, most in zip(edges, limits[:, 1], strict=False)]
        lows = [ac.maximum(edge - slack, min(edge, least)) for edge, least in zip(edges, limits[1:, 0], strict=True)]
        rising = (self.row < len(edges)) & (demand > at(self.row, highs))
        falling = (self.row > 0) & (demand < at(self.row - 1, lows))
        # The new row is counted only in the event, so that the edges on the way make no events of their own.
        passed = [ac.where(demand >= edge, 1, 0, event=False) for edge in edges]
        found = ac.concatenate(0, *passed).sum()
        row = ac.where(
            rising, ac.maximum(found, self.row + 1), ac.where(falling, ac.minimum(found, self.row - 1), found)
        )
        started = sum(ac.maximum(at(row, column) - at(self.row, column), 0) for column in is_on.T)
        eq.initial(self.row == found)
        eq.when(
            (rising | falling) & (ac.time >= self.changed + self.pause),
            set={self.row: row, self.changed: ac.time, self.starts: self.starts + started},
        )
        eq.connect(self.outlet, *(blower.outlet for blower in self.blowers))
        for k, blower in enumerate(self.blowers):
            setpoints = [ac.Table(demands, flows[:, k])(demand) for demands, flows in shares]
            eq.add(blower.setpoint == at(self.row, setpoints) * FLOW, blower.on == at(self.row, is_on[:, k]))
        eq.add(
            self.flow == sum(blower.flow for blower in self.blowers),
            self.power == sum(blower.power for blower in self.blowers),
            self.energy == sum(blower.energy for blower in self.blowers),
        )

    def _shares(self, running: Running) -> tuple[np.ndarray, np.ndarray]:
        least, most = self._fleet.limits(running)
        demands = np.linspace(least, max(most, least + 1), _SHARES)
        return demands, self._fleet.dispatch(np.minimum(demands, most), running).flows
