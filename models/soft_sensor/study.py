"""`acausal run soft-sensor`."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

import acausal as ac
from acausal import DAY, Floats
from acausal.library.control import Fusion
from acausal.models.henriksdal.stations import RAS_1_TO_5
from acausal.models.records import aligned, numbers, refuse_unknown
from acausal.models.soft_sensor import noise as noise_study
from acausal.models.soft_sensor.analysis import TOLERANCE, analyse, pump_alone
from acausal.models.soft_sensor.estimates import CREST, ESTIMATES, SoftSensor
from acausal.models.soft_sensor.records import NOISE, UNITS, Records, Signals, estimator
from acausal.models.soft_sensor.scenarios import DAYS, PERIOD, SCENARIOS, noisy, recorded
from acausal.models.study import Request, Study

SETTINGS = {"seed": 0, "period": PERIOD, "tolerance": TOLERANCE, **{f"noise.{name}": x for name, x in NOISE.items()}}
FREQUENCIES = [f"frequency[{k}]" for k in range(RAS_1_TO_5.pumps)]
RECORDS = {**UNITS, **dict.fromkeys(FREQUENCIES, "Hz"), "pump_flow": "m3/s"}
# A median outside these is taken for a wrong unit or column.
_PLAUSIBLE = {"inflow": 20, "pump_flow": 50, "ras_level": 20, "frequency": 100, "mlss": 1e5, "ras_solids": 1e5}
_LEAST_SOLIDS = 100.0  # g/m3
_MOST_HEAD = 1.0  # m, over the weir
_NOTABLE_SCATTER = 1.2  # a larger noise factor is reported
_LEAST_PUMP_FLOW = 0.1  # m3/s; a ratio to less is left out


def survey(request: Request) -> dict[str, Any]:
    """Analyze the user's records, or else the synthetic scenarios."""
    refuse_unknown({**request.values, **request.keywords}, SETTINGS | dict.fromkeys(_parameters()), "setting")
    settings = numbers(request.values, SETTINGS)
    if request.wants_one_run and not request.out:
        raise ac.ModelError("--step and the tolerances do not apply here. Set the step with --set period=SECONDS.")
    if request.series and request.scenario:
        raise ac.ModelError("A scenario makes its own records, so give either --scenario or --input.")
    noise = {name: settings[f"noise.{name}"] for name in NOISE}
    if not 1 <= settings["period"] <= DAY or not all(noise.values()):
        raise ac.ModelError("period must be from 1 to 86400 s, and each noise above zero.")
    if request.series:
        return _survey_records(request, settings, noise)
    return _survey_scenarios(request, settings, noise)


def _survey_records(request: Request, settings: Mapping[str, float], noise: Mapping[str, float]) -> dict[str, Any]:
    from acausal.models.soft_sensor import plots  # matplotlib is slow to load

    records, noise, origin = _given(request, settings["period"], noise)
    fusion = analyse(records, noise, settings["tolerance"])
    smoothed = records.smoothed().estimates()
    print(_on_records(records, smoothed, fusion))
    _write(request.out, smoothed, fusion)
    return {"records": plots.estimates("the records", smoothed, fusion, origin=origin)}


def _survey_scenarios(request: Request, settings: Mapping[str, float], noise: Mapping[str, float]) -> dict[str, Any]:
    from acausal.models.soft_sensor import plots  # matplotlib is slow to load

    period = settings["period"]
    seed = int(settings["seed"])
    days = max((request.stop or DAYS * DAY) / DAY, 2 * period / DAY)
    names = [request.scenario or "sound"] if request.scenario or request.out else list(SCENARIOS)
    print(f"\nHenriksdal's line 1, simulated: {days:.3g} days of synthetic records, every {period:g} s")
    if len(names) > 1:
        clean, flow = recorded(SCENARIOS["sound"], days, period)
        _print_noise_experiment(replace(clean, params=request.keywords), flow, noise, seed)
    print("\nRoot-mean-square error with noise, in m3/s; the median and the mean are after the study's 3 h average\n")
    print(f"{'':<15}{'median':>8}{'mean':>8}{'pump':>8}{'fused':>8}{'in its 95 % interval':>22}")
    figures = {}
    for name in names:
        scenario = SCENARIOS[name]
        clean, flow = recorded(scenario, days, period)
        records = replace(noisy(clean, noise, seed), params=request.keywords)
        fusion = analyse(records, noise, settings["tolerance"])
        smoothed = records.smoothed().estimates()
        pump = pump_alone(records)
        compared = (smoothed["median"], smoothed["mean"], pump, fusion.value)
        errors = "".join(f"{_rms(estimate - flow):>8.3f}" for estimate in compared)
        low, high = fusion.interval
        coverage = np.mean((low < flow) & (flow < high))
        print(f"  {name:<13}{errors}{coverage:>22.0%}   {scenario.description}")
        print(_alarms(fusion, "      "), flush=True)
        if name == "offset":
            print(f"      in the last third, by design, {_ratio(smoothed, slice(2 * len(flow) // 3, None))}")
        _write(request.out, {"true": flow, **smoothed}, fusion)
        figures[name] = plots.estimates(f"synthetic records; {scenario.description}", smoothed, fusion, flow, pump)
    print(
        "\nThe pump estimate has the simulated plant's own equations, so unless the pumps are worn its only error is"
        "\nthe noise of one level. The fused estimate follows it. On a real plant both will be further off.\n"
    )
    return figures


def _print_noise_experiment(clean: Records, flow: Floats, noise: Mapping[str, float], seed: int) -> None:
    estimates = clean.estimates()
    errors = ", ".join(f"{name} {_rms(estimates[name] - flow):.4f}" for name in ESTIMATES if name in estimates)
    print(f"\nRoot-mean-square error without noise, m3/s: {errors}")
    print("\nStandard deviation of each estimate's error, unfiltered, in m3/s: ours (published)\n")
    print(noise_study.table(clean, noise, seed), flush=True)


def _parameters() -> list[str]:
    """The soft sensor's own parameters, without those of its parts."""
    return [name for name in estimator().parameters if "." not in name]


def _given(
    request: Request, period: float, noise: Mapping[str, float]
) -> tuple[Records, dict[str, float], datetime | None]:
    """The user's records on one clock, checked for their units, the noise of their samples, and their first date."""
    time, signals, steps, origin = aligned(request.series, RECORDS, period, request.stop)
    for name, values in signals.items():
        usual = np.nanmedian(values)
        least = _LEAST_SOLIDS if RECORDS[name] == "g/m3" else 0
        if name != "level" and not least <= usual <= _PLAUSIBLE[name.partition("[")[0]]:
            raise ac.DataError(f"{name} is typically {usual:,.4g} {RECORDS[name]}. Give its unit, as FILE:COLUMN@UNIT.")
    each = [name for name in FREQUENCIES if name in signals]
    if [bool(each), "frequency" in signals, "pump_flow" in signals].count(True) > 1:
        raise ac.ModelError("Give only one of frequency, frequency[0] to frequency[7], and pump_flow.")
    if each:
        print(f"{len(each)} of the {len(FREQUENCIES)} pumps have a record; any others are taken to stand still")
        signals["frequency"] = np.column_stack([signals.pop(name, np.zeros(len(time))) for name in FREQUENCIES])
    if "frequency" in signals:
        if "ras_level" not in signals:
            raise ac.ModelError("The pump model needs ras_level as well as the frequencies. Give its record.")
        signals["frequency"] = signals["frequency"].clip(0)
    if "level" in signals:
        crest = estimator().start(inputs=dict.fromkeys(UNITS, 1.0), params=request.keywords)["crest"]
        level = np.nanmedian(signals["level"])
        if not 0 < level - crest < _MOST_HEAD:
            raise ac.DataError(
                f"level is typically {level:.4g} m, but the weir's crest is at {crest:g} m. Give the crest over the "
                f"sensor's own datum with --set crest=...; over the floor it is at {CREST} m."
            )
    if origin:
        print(f"Day 0 is {origin:%Y-%m-%d %H:%M}")
    # A record that is sparser than the period has its noise spread over several samples.
    sparse = {name: x * np.sqrt(max(steps.get(name, period) / period, 1)) for name, x in noise.items()}
    return Records(time, signals, request.keywords), sparse, origin


def _on_records(records: Records, smoothed: Signals, fusion: Fusion) -> str:
    """The report on the user's records."""
    low, high = fusion.interval
    lines = [
        f"\nThe return flow over {np.ptp(records.time) / DAY:.3g} days, in m3/s, every {records.period:g} s\n",
        f"{'':<10}{'mean':>8}{'spread':>8}",
        *(f"  {n:<8}{np.nanmean(x):>8.3f}{np.nanstd(x):>8.3f}" for n, x in {**smoothed, "fused": fusion.value}.items()),
        f"\nThe fused estimate's 95 % interval is typically +- {np.nanmedian(high - low) / 2:.3f}.",
    ]
    if absent := [name for name in ESTIMATES if name not in smoothed]:
        lines.append(f"The records do not give: {', '.join(absent)}.")
    if fusion.noise_factor > _NOTABLE_SCATTER:
        lines.append(
            f"The estimates scatter {fusion.noise_factor:.1f} times more than the noise explains; this is allowed for."
        )
    if {"static", "pump"} <= smoothed.keys():
        lines.append(f"After a 3 h average, {_ratio(smoothed, slice(None))}.")
    return "\n".join([*lines, "", _alarms(fusion, ""), ""])


def _ratio(smoothed: Signals, rows: slice) -> str:
    """The static estimate over the pump estimate, beside the published ratio."""
    ratio = (smoothed["static"] / np.where(smoothed["pump"] > _LEAST_PUMP_FLOW, smoothed["pump"], np.nan))[rows]
    ratio = ratio[~np.isnan(ratio)]
    ours = f"{ratio.mean():.2f} +- {ratio.std():.2f}" if len(ratio) else "never known"
    return f"static / pump is {ours} (on the study's records, 0.59 +- 0.07)"


def _alarms(fusion: Fusion, indent: str, most: int = 20) -> str:
    lines = [f"alarm {alarm}" for alarm in fusion.alarms] or ["no alarm"]
    if len(lines) > most:
        lines[most:] = [f"and {len(lines) - most} more; --out writes all the probabilities"]
    return "\n".join(indent + line for line in lines)


def _rms(error: Floats) -> float:
    return float(np.sqrt(np.mean(error**2)))


def _write(path: str | None, estimates: Signals, fusion: Fusion) -> None:
    """Write the CSV of `--out`, if there is a path."""
    if path:
        import pandas as pd

        low, high = fusion.interval
        columns = {"time": fusion.time, "fused": fusion.value, "low": low, "high": high, **estimates}
        chances = {f"probability of {name}": values for name, values in fusion.probability.items()}
        pd.DataFrame(columns | chances).to_csv(path, index=False)
        print(f"Wrote {path}.")


STUDY = Study(SoftSensor, scenarios=SCENARIOS, survey=survey)
