"""Blower station."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library.air.components import FLOW, Blower
from acausal.library.air.curves import BlowerCurve
from acausal.library.air.dispatch import Fleet
from acausal.library.air.ports import AirPort
from acausal.library.air.switching import Running, SwitchingTable

_SHARING_POINTS = 17  # the demands at which each row's sharing is worked out


class _Sharing(NamedTuple):
    """How the blowers of one row of the table share a demand."""

    demands: Floats
    flows: Floats  # a row for each demand, and a column for each blower


def _select(row: ac.Expr, values: list[ac.Expr] | np.ndarray) -> ac.Expr:
    """`values[row]` for a row that is an expression, and 0 if there is no such row."""
    return ac.concatenate(*(ac.where(row == k, value, 0) for k, value in enumerate(values))).sum()


def _is_curve_and_count(kind: object) -> bool:
    return isinstance(kind, tuple | list) and len(kind) == 2 and isinstance(kind[0], BlowerCurve)


class BlowerStation(ac.Model):
    r"""Blowers in parallel on one outlet, staged by a switching table, that share a demand at the least power.

    The table's row $k$ holds from the demand $D_k$ to $D_{k+1}$. The station leaves that row when

    $$D > D_{k+1} + H \quad \text{or} \quad D < D_k - H$$

    Here $D$ is `demand` and $H$ is `hysteresis`. Past an edge, it does not wait for the hysteresis if the demand is
    beyond what the running blowers can give. Any two changes are at least `pause` apart.

    The running blowers share the demand as `Fleet.dispatch` does at their rated pressures, interpolated between 17
    demands for each row.

    Parameters
    ----------
    kinds : mapping of str to (BlowerCurve, int)
        For the name of each kind of blower, its curve and how many there are.
    table : SwitchingTable, optional
        How many of each kind run at each demand, in Nm³/h. By default it is the table of least power.

    Attributes
    ----------
    blowers : list of Blower
        Each blower, in the order of `kinds`.

    Examples
    --------
    One blower gives at most 9,000 Nm³/h, so two share 12,000.

    >>> import acausal as ac
    >>> from acausal.library import air
    >>> turbo = air.BlowerCurve([0.75], least=3000, most=9000)
    >>> class Plant(ac.Model):
    ...     def build(self):
    ...         self.station = air.BlowerStation(kinds={"turbo": (turbo, 2)}, demand=12_000)
    ...         self.grid = air.Diffuser(rated_flow=12_000, depth=4)
    ...     def equations(self, eq):
    ...         eq.connect(self.station.outlet, self.grid.inlet)
    >>> start = ac.compile(Plant()).start()
    >>> [round(start[f"station.blowers[{k}].flow"]) for k in range(2)]
    [6000, 6000]
    """

    kinds: Mapping[str, tuple[BlowerCurve, int]]
    table: SwitchingTable | None = None
    hysteresis: ac.Param = ac.param(
        0.0, unit="m3/h", min=0, description="How far the demand must be past an edge for the row to change."
    )
    pause: ac.Param = ac.param(300.0, unit="s", min=1e-3, description="Least time between any two changes.")
    highest_pressure: ac.Param = ac.param(
        100.0, unit="kPa", min=1, description="Pressure at which each blower's flow ends."
    )
    demand: ac.Var = ac.input(unit="m3/h", description="Wanted flow of all the blowers.")
    row: ac.Var = ac.discrete(-1, unit="1", description="Index of the table's row that is in force.")
    changed: ac.Var = ac.discrete(-1e9, unit="s", description="Time of the last change of row.")
    starts: ac.Var = ac.discrete(0, unit="1", description="Number of starts of all the blowers.")
    flow: ac.Var = ac.var(unit="m3/h", description="Flow of all the blowers.")
    power: ac.Var = ac.var(unit="kW", description="Power of all the blowers.")
    energy: ac.Var = ac.var(unit="kWh", description="Energy of all the blowers since the start.")
    outlet: AirPort = ac.port(AirPort, description="Common discharge.")

    def build(self) -> None:
        if not (isinstance(self.kinds, Mapping) and all(map(_is_curve_and_count, self.kinds.values()))):
            raise ac.UsageError('BlowerStation.kinds takes a curve and a count for each name: {"turbo": (curve, 2)}.')
        if not isinstance(self.table, SwitchingTable | None):
            raise ac.UsageError(f"BlowerStation.table must be a SwitchingTable, not {self.table!r}.")
        self._fleet = Fleet([curve.machine(name, count) for name, (curve, count) in self.kinds.items()])
        self.blowers = [
            Blower(curve=curve, highest_pressure=self.highest_pressure)
            for curve, count in self.kinds.values()
            for _ in range(count)
        ]

    def equations(self, eq: ac.Equations) -> None:
        table = self.table or self._fleet.table()
        demand = self.demand / FLOW
        sharings = [self._sharing(running) for running in table.running]
        is_on = np.array([sharing.flows[-1] > 0 for sharing in sharings], dtype=float)  # by row and blower
        self._stage(eq, table, demand, is_on)
        eq.connect(self.outlet, *(blower.outlet for blower in self.blowers))
        for k, blower in enumerate(self.blowers):
            setpoints = [ac.Table(sharing.demands, sharing.flows[:, k])(demand) for sharing in sharings]
            eq.add(blower.setpoint == _select(self.row, setpoints) * FLOW, blower.on == _select(self.row, is_on[:, k]))
        eq.add(
            self.flow == sum(blower.flow for blower in self.blowers),
            self.power == sum(blower.power for blower in self.blowers),
            self.energy == sum(blower.energy for blower in self.blowers),
        )

    def _stage(self, eq: ac.Equations, table: SwitchingTable, demand: ac.Expr, is_on: Floats) -> None:
        """Add the event that changes the row."""
        edges = np.array(table.starts[1:])
        least, most = np.array([self._fleet.limits(running) for running in table.running]).T
        hysteresis = self.hysteresis / FLOW
        up_at = [ac.minimum(edge + hysteresis, max(edge, limit)) for edge, limit in zip(edges, most[:-1], strict=True)]
        down_at = [
            ac.maximum(edge - hysteresis, min(edge, limit)) for edge, limit in zip(edges, least[1:], strict=True)
        ]
        rising = (self.row < len(edges)) & (demand > _select(self.row, up_at))
        falling = (self.row > 0) & (demand < _select(self.row - 1, down_at))

        # The new row is counted only in the event, so that the edges on the way make no events of their own.
        passed = [ac.where(demand >= edge, 1, 0, event=False) for edge in edges]
        band = ac.concatenate(0, *passed).sum()
        higher = ac.maximum(band, self.row + 1)
        lower = ac.minimum(band, self.row - 1)
        new_row = ac.where(rising, higher, ac.where(falling, lower, band))
        started = sum(ac.maximum(_select(new_row, column) - _select(self.row, column), 0) for column in is_on.T)
        eq.initial(self.row == band)
        eq.when(
            (rising | falling) & (ac.time >= self.changed + self.pause),
            set={self.row: new_row, self.changed: ac.time, self.starts: self.starts + started},
        )

    def _sharing(self, running: Running) -> _Sharing:
        least, most = self._fleet.limits(running)
        demands = np.linspace(least, max(most, least + 1), _SHARING_POINTS)  # they must rise, even at a fixed speed
        return _Sharing(demands, self._fleet.dispatch(np.minimum(demands, most), running).flows)
