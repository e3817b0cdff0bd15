"""The tables of a run: overflows, flooding, surcharge, pumps, outfalls and limits."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, fields
from difflib import get_close_matches
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

import acausal as ac
from acausal import HOUR, Floats
from acausal.library import air, water
from acausal.library.reporting.inventory import Inventory, Passing, check_result, inventory_of, ponded_volume
from acausal.library.reporting.spells import LEAST_VOLUME, Spells, spells_above, spells_of_flow, spells_of_pump

_JOULES_A_KWH = 3.6e6
_WEIGHT = 9810.0  # N/m3, of water
_ALWAYS = 0.95  # of a run; a weir that flows for so long, and passes most of the water, is an outlet
_UNITS = {"volume": "m3", "ponded": "m3", "duration": "h", "peak": "m3/s", "over crown": "m", "freeboard": "m"}
_UNITS |= {"energy": "kWh", "overflow": "m3", "flooding": "m3", "outflow": "m3"}

Switchings = Mapping[str, list[tuple[float, float]]]  # by variable, each time at which an event set it, and its value


@dataclass(frozen=True, repr=False)
class Summary:
    """The tables of a run, as pandas objects. `summarize` makes one, and a notebook shows it.

    Volumes are in m³, durations in h, flows in m³/s, heights in m and energy in kWh. Each table also has its units in
    `attrs["units"]`. The rows are by name, with the worst first.

    Attributes
    ----------
    totals : pandas.Series
        `overflow`, `spills`, `flooding`, `flooded nodes`, `surcharged nodes`, `pump starts`, `energy`, `outflow` and
        `limits exceeded`. Those that the model cannot have are left out.
    overflows : pandas.DataFrame
        For each weir and each other overflow: `volume`, `duration`, `spills`, the `peak` flow, and the `receiver` by
        which its water leaves the model. One without a receiver is internal, and does not count in the totals.
    flooding : pandas.DataFrame
        For each node that flooded: `volume`, `duration`, the `peak` flow over the rim, and the most that was `ponded`.
    surcharge : pandas.DataFrame
        For each node of a SWMM network whose water rose over its highest crown: `duration`, the greatest height
        `over crown`, and the least `freeboard` under the rim.
    pumps : pandas.DataFrame
        For each pump: `starts`, `duration`, `volume`, the `peak` flow and `energy`. A pump that runs at the beginning
        has started once. A SWMM pump has no efficiency, so its energy is that given to the water.
    outfalls : pandas.DataFrame
        For each place where water leaves: `volume`, `duration`, the `peak` flow, and the mass of each substance in kg.
    limits : pandas.DataFrame
        For each side of each limit: the `side`, the `limit` and the `extreme` value in the variable's `unit`, and for
        how long (`duration`) and how many `times` it was exceeded.
    """

    totals: "pd.Series[float]"
    overflows: pd.DataFrame
    flooding: pd.DataFrame
    surcharge: pd.DataFrame
    pumps: pd.DataFrame
    outfalls: pd.DataFrame
    limits: pd.DataFrame

    def _tables(self) -> dict[str, pd.DataFrame]:
        """Those that have rows, with the units in their headings."""
        tables = {field.name: getattr(self, field.name) for field in fields(self)}
        tables["totals"] = self.totals.to_frame("").T
        headings = {column: f"{column} [{unit}]" for column, unit in _UNITS.items()}
        return {name: table.rename(columns=headings).round(3) for name, table in tables.items() if table.size}

    def __repr__(self) -> str:
        return "\n\n".join(f"{name}\n{table.to_string(max_rows=20)}" for name, table in self._tables().items())

    def _repr_html_(self) -> str:
        return "".join(f"<h4>{name}</h4>{table.to_html(max_rows=20)}" for name, table in self._tables().items())


def summarize(
    result: ac.Result,
    *,
    limits: Mapping[Any, tuple[float | None, float | None]] | None = None,
    overflows: Iterable[str] | None = None,
    gap: float = HOUR,
) -> Summary:
    """The tables of a run: overflows, flooded and surcharged nodes, pumps, outfalls and limits.

    Volumes come from the model's totals, and the starts of switched pumps from the events, so the output step does not
    change them. Peaks and other durations come from the rows: use a step that is short beside a spill.

    Parameters
    ----------
    result : Result
        A run of a SWMM network or of any other model.
    limits : dict, optional
        From variables, or their names, to `(least, most)` in their declared units. Either may be None.
    overflows : list of str, optional
        The names of the links that count as overflows. By default they are the weirs and raised outlets whose water
        leaves the model by another way than that of dry weather.
    gap : float, default 3600
        In s. Spills at one overflow that are no further apart count as one.

    Returns
    -------
    Summary

    Raises
    ------
    ModelError
        If a name is unknown, or the run did not record a variable that the tables need.

    Examples
    --------
    Of 360 m³ that enter a tank, what rises over the crest spills.

    >>> import acausal as ac
    >>> from acausal.library import reporting, water
    >>> class Basin(ac.Model):
    ...     storm = water.FlowSource(flow=ac.Series([0, 1800], [0.2, 0], hold=True))
    ...     tank = water.Tank(area=100)
    ...     weir = water.Weir(crest=2, width=5)
    ...     river = water.FreeOutfall(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.storm.port, self.tank.inlet)
    ...         eq.connect(self.tank.outlet, self.weir.inlet)
    ...         eq.connect(self.weir.outlet, self.river.port)
    >>> result = ac.compile(Basin()).simulate(2 * ac.HOUR)
    >>> summary = reporting.summarize(result, limits={"tank.level": (None, 1.8)})
    >>> print(summary.overflows[["volume", "spills"]].round())
          volume  spills
    weir   160.0       1
    >>> print(summary.limits["duration"].round(2).tolist())
    [1.75]
    """
    check_result(result, "summarize")
    if not isinstance(gap, Real) or not float(gap) >= 0:
        raise ac.UsageError(f"gap is a time in seconds, not {gap!r:.60}.")
    inventory = inventory_of(result)
    outfalls = _outfalls(result, inventory)
    spilt = _overflows(result, inventory, overflows, gap, float(outfalls["volume"].clip(lower=0).sum()))
    flooding = _flooding(result, inventory)
    surcharge = _surcharge(result, inventory)
    pumps = _pumps(result, inventory)
    passed = _limits(result, {} if limits is None else limits)
    leaving = spilt[spilt["receiver"] != ""]
    blowers = [_gain(result[part.energy]) for part in ac.parts(result.model) if isinstance(part, air.Blower)]
    totals = {
        "overflow": (len(leaving), leaving["volume"].sum()),
        "spills": (len(leaving), leaving["spills"].sum()),
        "flooding": (inventory.nodes, flooding["volume"].sum()),
        "flooded nodes": (inventory.nodes, len(flooding)),
        "surcharged nodes": (any(shaft.crown for shaft in inventory.nodes.values()), len(surcharge)),
        "pump starts": (len(pumps), pumps["starts"].sum()),
        "energy": (len(pumps) or blowers, pumps["energy"].sum() + sum(blowers)),
        "outflow": (len(outfalls), outfalls["volume"].clip(lower=0).sum()),
        "limits exceeded": (len(passed), (passed["times"] > 0).sum()),
    }
    series = pd.Series({name: float(value) for name, (applies, value) in totals.items() if applies}, dtype=float)
    series.attrs["units"] = {name: _UNITS[name] for name in series.index if name in _UNITS}
    return Summary(series, spilt, flooding, surcharge, pumps, outfalls, passed)


def _table(rows: Mapping[str, Sequence[Any]], columns: Sequence[str], worst: str | None) -> pd.DataFrame:
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=list(columns))
    if worst:
        table = table.sort_values(worst, ascending=False, kind="stable")
    table.attrs["units"] = {column: _UNITS[column] for column in columns if column in _UNITS}
    return table


def _gain(total: Floats) -> float:
    return float(total[-1] - total[0])


def _passage(result: ac.Result, passing: Passing) -> tuple[float, Spells, float]:
    """The net volume, the spells of forward flow, and the peak, which no interval's mean exceeds."""
    time = result.time
    flow = result[passing.flow]
    if passing.total is None:
        return float(np.trapezoid(flow, time)), spells_of_flow(time, flow, None), max(float(flow.max()), 0.0)
    total = result[passing.total]
    return _gain(total), spells_of_flow(time, flow, total), _peak(time, flow, total)


def _peak(time: Floats, flow: Floats, total: Floats) -> float:
    return max(float(flow.max()), float((np.diff(total) / np.diff(time)).max(initial=0.0)))


def _outfalls(result: ac.Result, inventory: Inventory) -> pd.DataFrame:
    carried = (name for passing in inventory.outfalls.values() for name in passing.part.substances)
    substances = [str(name) for name in dict.fromkeys(carried) if name != "age"]
    rows = {}
    for name, passing in inventory.outfalls.items():
        volume, spells, peak = _passage(result, passing)
        part = passing.part
        masses = [_gain(result[part.mass[s]]) if s in part.substances else 0.0 for s in substances]
        rows[name] = (volume, spells.duration / HOUR, peak, *masses)
    loads = [f"mass of {name}" for name in substances]
    table = _table(rows, ("volume", "duration", "peak", *loads), "volume")
    table.attrs["units"] |= dict.fromkeys(loads, "kg")
    return table


def _overflows(
    result: ac.Result, inventory: Inventory, chosen: Iterable[str] | None, gap: float, outflow: float
) -> pd.DataFrame:
    rows = {}
    for name in inventory.overflows if chosen is None else [chosen] if isinstance(chosen, str) else chosen:
        if name not in inventory.links:
            close = get_close_matches(str(name), list(inventory.links), n=1)
            hint = f"Did you mean '{close[0]}'?" if close else "Name links, as the model or its file does."
            raise ac.UnknownNameError(f"There is no link '{name}' to count as an overflow. {hint}")
        passing = inventory.links[name]
        volume, spells, peak = _passage(result, passing)
        is_outlet = spells.duration > _ALWAYS * np.ptp(result.time) and volume > outflow / 2
        if chosen is None and is_outlet and passing.receiver:
            continue
        receiver = passing.receiver if chosen is None else passing.receiver or "beyond the model"
        rows[name] = (volume, spells.duration / HOUR, spells.count_apart(gap), peak, receiver)
    table = _table(rows, ("volume", "duration", "spills", "peak", "receiver"), "volume")
    return table.sort_values("receiver", key=lambda receivers: receivers == "", kind="stable")


def _flooding(result: ac.Result, inventory: Inventory) -> pd.DataFrame:
    time = result.time
    rows = {}
    for name, shaft in inventory.nodes.items():
        ponded = ponded_volume(result, shaft)
        if ponded is None:
            total = result[shaft.part.flooded_volume]
            if _gain(total) > LEAST_VOLUME:
                flow = result[shaft.part.flooding]
                duration = spells_of_flow(time, flow, total).duration
                rows[name] = (_gain(total), duration / HOUR, _peak(time, flow, total), 0.0)
        elif ponded.max() > LEAST_VOLUME:
            duration = spells_above(time, result[shaft.part.depth] - shaft.rim).duration
            volume = float(np.maximum(np.diff(ponded), 0).sum())
            rows[name] = (volume, duration / HOUR, _peak(time, 0 * ponded, ponded), float(ponded.max()))
    return _table(rows, ("volume", "duration", "peak", "ponded"), "volume")


def _surcharge(result: ac.Result, inventory: Inventory) -> pd.DataFrame:
    rows = {}
    for name, shaft in inventory.nodes.items():
        if shaft.crown is not None:
            depth = result[shaft.part.depth]
            excess = depth - shaft.crown * (1 - 1e-6)  # water that stands at a rim which is also the crown counts
            if excess.max() > 0:
                duration = spells_above(result.time, excess).duration
                rows[name] = (duration / HOUR, max(depth.max() - shaft.crown, 0.0), max(shaft.rim - depth.max(), 0.0))
    return _table(rows, ("duration", "over crown", "freeboard"), "duration")


def _pumps(result: ac.Result, inventory: Inventory) -> pd.DataFrame:
    time = result.time
    switchings = defaultdict(list)
    for event in result.events if inventory.pumps else ():
        for name, value in event.changes.items():
            if name != event.condition:
                switchings[name].append((event.time, value))
    rows = {}
    for name, passing in inventory.pumps.items():
        volume, spells, peak = _passage(result, passing)
        flow = result[passing.flow]
        setting = passing.setting or _switch_of(result, passing.part, switchings)
        if setting:
            spells = spells_of_pump(time, flow, result[setting][0] > 0, switchings.get(setting, ()))
        energy = _energy(result, passing.part, flow, volume) / _JOULES_A_KWH
        rows[name] = (spells.count_apart(), spells.duration / HOUR, volume, peak, energy)
    return _table(rows, ("starts", "duration", "volume", "peak", "energy"), None)


def _switch_of(result: ac.Result, pump: Any, switchings: Switchings) -> str:
    """The one discrete variable that is on whenever the pump's speed is, or nothing."""
    runs = result[pump.demand if isinstance(pump, water.MeteringPump) else pump.speed] > 0
    alike = [name for name in switchings if name in result and np.array_equal(result[name] > 0, runs)]
    alike = [name for name in alike if min(value for _, value in switchings[name]) <= 0]  # and not a count of starts
    return alike[0] if len(alike) == 1 and runs.any() else ""


def _energy(result: ac.Result, pump: Any, flow: Floats, volume: float) -> float:
    """In J: the pump's own total, or else the work of lifting its volume by the mean head that it met."""
    if isinstance(pump, water.Pump):
        return _gain(result[pump.energy])
    lift = np.abs(result[pump.outlet.head] - result[pump.inlet.head])
    return _WEIGHT * volume * float(np.average(lift, weights=np.maximum(flow, 0) + 1e-300))


def _limits(result: ac.Result, limits: Mapping[Any, Any]) -> pd.DataFrame:
    if not isinstance(limits, Mapping):
        raise ac.UsageError(f"limits is a dict such as {{'well.level': (None, 4.0)}}, not {limits!r:.60}.")
    names = []
    rows = []
    for key, pair in limits.items():
        name = result.name(key)
        if not (isinstance(pair, Sequence) and len(pair) == 2 and all(b is None or isinstance(b, Real) for b in pair)):
            raise ac.UsageError(f"The limits of {name} are (least, most), such as (None, 4.0), not {pair!r:.60}.")
        values = result[key].reshape(len(result.time), -1)
        for side, sign, limit in (("at least", -1, pair[0]), ("at most", 1, pair[1])):
            if limit is not None:
                worst = (sign * values).max(axis=1)
                spells = spells_above(result.time, worst - sign * limit)
                unit = result.unit(key) or ""
                names.append(name)
                rows.append(
                    (side, float(limit), sign * worst.max(), unit, spells.duration / HOUR, spells.count_apart())
                )
    table = pd.DataFrame(rows, index=names, columns=["side", "limit", "extreme", "unit", "duration", "times"])
    table.attrs["units"] = {"duration": "h"}
    return table
