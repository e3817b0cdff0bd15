"""`acausal run pump-station`."""

from typing import Any, NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, HOUR
from acausal.models.pump_station.station import PumpStationPlant
from acausal.models.pump_station.tariff import Tariff, compared
from acausal.models.study import Request, Setup, Study

_JOULES_A_KWH = 3.6e6


class _PumpRow(NamedTuple):
    name: str
    starts: float
    volume: float  # m3
    energy: float  # kWh


def synthetic_inflow(duration: float) -> ac.Series:
    """A daily pattern around 0.35 m3/s, and a storm on the second day of each week."""
    time = np.arange(0.0, duration + HOUR, HOUR / 4)
    phase = 2 * np.pi * (time - 3 * HOUR) / DAY
    daily = 0.35 - 0.12 * np.cos(phase) - 0.05 * np.cos(2 * phase)
    storm_age = np.maximum(time % (7 * DAY) - 36 * HOUR, 0) / (2 * HOUR)  # 1 at its peak
    return ac.Series(time, daily + 1.9 * storm_age**2 * np.exp(2 - 2 * storm_age), unit="m3/s")


def setup(request: Request, system: ac.System) -> Setup:
    """Three days, on the synthetic inflow unless one is given."""
    stop = request.stop or 3 * DAY
    inputs = request.inputs(system)
    if "inflow" not in inputs:
        inputs["inflow"] = synthetic_inflow(stop)
        print("inflow: synthetic, a daily pattern and a weekly storm")
    return Setup(inputs, stop, step=300.0)


def survey(request: Request) -> dict[str, Any] | None:
    """The scenario "tariff": a day under the level switches, and under the plan that costs least."""
    if request.scenario != "tariff":
        return None
    stop = request.stop or DAY
    inputs = {"inflow": synthetic_inflow(stop), **request.inputs(system := ac.compile(PumpStationPlant()))}
    source = "synthetic" if "inflow" not in request.inputs(system) else "given"
    print(f"\nPump station (assumed dimensions and tariff, {source} inflow), {stop / HOUR:.3g} h\n")
    comparison = Tariff(stop, inputs, request.params(system))
    request.runs.update(comparison.runs)
    print(compared(comparison))
    return {"tariff": comparison.figure()}


def report(station: PumpStationPlant, result: ac.Result) -> str:
    """The volumes, their balance, and each pump's starts and energy."""
    end = result.at(result.time[-1])
    inflow, pumped, overflow = (end[part.volume] for part in (station.sewer, station.plant, station.river))
    stored = end[station.well.volume] - result[station.well.volume][0]
    error = inflow - pumped - overflow - stored
    share = f" ({abs(error) / inflow:.1e} of the inflow)" if inflow else ""
    volumes = {"inflow": inflow, "pumped": pumped, "overflow": overflow, "change in storage": stored}
    lines = [f"\nPump station (assumed dimensions), {result.time[-1] / DAY:.4g} days\n"]
    lines += [f"  {name:<18}{volume:>16,.1f} m3" for name, volume in volumes.items()]
    lines += [f"  {'balance error':<18}{error:>16.2g} m3{share}", ""]
    if not station.staged:
        return "\n".join(lines)
    rows = [
        _PumpRow(str(k + 1), end[switch.starts], end[pump.volume], end[pump.energy] / _JOULES_A_KWH)
        for k, (pump, switch) in enumerate(zip(station.pumps, station.switches, strict=True))
    ]
    total = _PumpRow(
        "all",
        starts=sum(row.starts for row in rows),
        volume=sum(row.volume for row in rows),
        energy=sum(row.energy for row in rows),
    )
    rows.append(total)
    lines.append(f"  {'pump':<6}{'starts':>8}{'volume, m3':>16}{'energy, kWh':>14}")
    lines += [f"  {name:<6}{starts:>8,.0f}{volume:>16,.1f}{energy:>14,.1f}" for name, starts, volume, energy in rows]
    return "\n".join([*lines, ""])


STUDY = Study(
    PumpStationPlant,
    scenarios=("tariff",),
    survey=survey,
    setup=setup,
    report=report,
    plot=lambda station: [station.plant.port.flow, station.inflow, station.weir.flow, station.well.level],
)
