"""Run the plant on an inflow, and sum the run up."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY
from acausal.library.water import balances
from acausal.models.henriksdal.inflows import SCENARIOS
from acausal.models.henriksdal.plant import INLETS, MEAN_INFLOW, Henriksdal
from acausal.models.henriksdal.tunnel import LEAKAGE

Curves = dict[str, np.ndarray]  # by their labels, with the time first

STEP = 900.0
RTOL = 1e-4
# The study raises the wanted flow to the biology on the fifth day of the melt.
_RAISED = {"capped": 570_240 / DAY, "uncapped": 648_000 / DAY}
_JOULES_A_MWH = 3.6e9


class PlantPerformance(NamedTuple):
    """The figures by which strategies are compared."""

    overflow: float  # m3, at Sickla
    tunnel_overflow: float  # m3
    bypass: float  # m3
    peak_level: float  # m, in the tunnel
    flow_spread: float  # m3/s, the standard deviation of the flow to the biology
    ras_spread: float  # m
    starts: float
    energy: float  # MWh
    balance_error: float

    @property
    def lost(self) -> float:
        """The volume that has missed the biology, in m3."""
        return self.overflow + self.tunnel_overflow + self.bypass


def scenario_inputs(name: str, strategy: str, days: float | None = None) -> dict[str, Any]:
    """The inflow and the wanted flow. That is the dry-weather mean, as the study set its own to each record's mean."""
    weather = SCENARIOS[name]
    usual = MEAN_INFLOW + LEAKAGE
    raised = _RAISED.get(strategy, usual) if weather.raises_target else usual
    return {"inflow": weather.inflow(days), "target": ac.Series([0, 5 * DAY], [usual, raised], hold=True)}


def record_inputs(series: Mapping[str, ac.Series]) -> dict[str, Any]:
    """The inputs from a user's records. The whole `inflow` is scaled to the plant's mean; the three inlets are not."""
    given = [name for name in ("inflow", *INLETS) if name in series]
    if given == ["inflow"]:
        record = series["inflow"]
        if not _mean(record) > 0:
            raise ac.DataError("The mean of the inflow record is not positive, so it cannot be scaled to the plant's.")
        scaled = ac.Series(record.time, record.values * MEAN_INFLOW / _mean(record), origin=record.origin)
        return {**series, "inflow": scaled}
    if given == list(INLETS):
        return {"inflow": 0.0, "target": sum(_mean(series[name]) for name in INLETS) + LEAKAGE, **series}
    raise ac.ModelError(f"Give either a record of the whole inflow, or one for each of {', '.join(INLETS)}.")


def _mean(series: ac.Series) -> float:
    """The mean over time, in SI."""
    if len(series) == 1:
        return float(series.values[0])
    return float(np.trapezoid(series.values, series.time) / np.ptp(series.time))


def outcome(result: ac.Result) -> PlantPerformance:
    """Sum up a run. The first day, in which the pumps start from rest, is left out of the spreads."""
    plant = result.model
    assert isinstance(plant, Henriksdal)
    end = result.at(result.time[-1])
    settled = result.time >= min(DAY, result.time[-1] / 2)
    return PlantPerformance(
        overflow=end[plant.sickla_overflow.volume],
        tunnel_overflow=end[plant.tunnel.overflow.volume],
        bypass=end[plant.bypass.volume],
        peak_level=float(result[plant.tunnel.level].max()),
        flow_spread=float(result[plant.biology_flow][settled].std()),
        ras_spread=max(float(result[line.ras_tank.depth][settled].std()) for line in plant.lines),
        starts=sum(copies * end[station.selector.starts] for station, copies in plant.stations),
        energy=sum(end[station.energy] for station, _ in plant.stations) / _JOULES_A_MWH,
        balance_error=balances(result)["water"].relative_error,
    )


def curves(result: ac.Result) -> Curves:
    """The curves of a run that are plotted."""
    plant = result.model
    assert isinstance(plant, Henriksdal)
    shown = {
        "time [d]": ac.time / DAY,
        "inflow [m3/s]": plant.tunnel.inflow + plant.farsta.flow + plant.danvik.flow,
        "tunnel level [m]": plant.tunnel.level,
        "to the biology [m3/s]": plant.biology_flow,
        "bypass and overflow [m3/s]": plant.bypass_weir.flow + plant.sickla_weir.flow + plant.tunnel.relief.flow,
        "RAS level [m]": plant.lines[0].ras_tank.depth,
    }
    return {label: result[curve] for label, curve in shown.items()}


# The two lines of each column's name, and its format, in the order of the fields of PlantPerformance.
_COLUMNS = (
    ("Sickla", "overflow, m3", ",.0f"),
    ("tunnel", "overflow, m3", ",.0f"),
    ("TB1", "bypass, m3", ",.0f"),
    ("peak tunnel", "level, m", ".2f"),
    ("biology flow", "spread, m3/s", ".3f"),
    ("RAS level", "spread, m", ".3f"),
    ("pump", "starts", ",.0f"),
    ("pump energy,", "MWh", ",.1f"),
)


def table(heading: str | None, strategy: str, performance: PlantPerformance) -> str:
    """One row, under the columns' names if there is a heading."""
    uppers, lowers, formats = zip(*_COLUMNS, strict=True)
    widths = [max(len(upper), len(lower)) + 2 for upper, lower in zip(uppers, lowers, strict=True)]

    def line(label: str, cells: Iterable[str]) -> str:
        return f"{label:<16}" + "".join(map(str.rjust, cells, widths))

    row = line(f"  {strategy}", map(format, performance, formats))
    if not heading:
        return row
    return "\n".join(["", line("", uppers), line(heading, lowers), row])
