"""The influent of a benchmark plant: read from a table, made of a user's records, or synthetic."""

import re
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal import DAY, Floats
from acausal.library.biology import ASM1
from acausal.models.bsm1.plant import AVERAGE_SEWAGE
from acausal.models.records import refuse_unknown

COMPONENTS = tuple(ASM1.components)[:13]
UNITS = {
    **{name: ASM1.components[name].unit for name in COMPONENTS},
    **{"COD": "g/m3", "TKN": "g/m3", "Q": "m3/d", "T": "degC"},
}
WEATHERS = {"dry": "dry", "rain": "rain", "storm": "sto?rm"}  # and what the name of each official file holds
SYNTHETIC = "a synthetic influent"
_ORGANIC = ("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P")
_NITROGEN = {"S_NH": 1, "S_ND": 1, "X_ND": 1, "X_BH": 0.08, "X_BA": 0.08, "X_I": 0.06, "X_P": 0.06}
# The columns after the time, in the official tables that have no headings. BSM2's ends with five dummies.
_LAYOUTS = {
    15: (*COMPONENTS, "Q"),
    16: (*COMPONENTS, "TSS", "Q"),
    17: (*COMPONENTS, "TSS", "Q", "T"),
    22: (*COMPONENTS, "TSS", "Q", "T"),
}
_MOST_BYTES = 500e6
_MOST_DAYS = 20_000
_SAMPLE = 900.0  # s


class Weather(NamedTuple):
    """An influent at some times, in s from 0. The columns are among `UNITS`, and one that is missing is the average."""

    time: Floats
    columns: Mapping[str, Floats]
    source: str

    def inputs(self, system: ac.System) -> dict[str, ac.Series]:
        """The series for a plant's `influent`. A plant whose water carries no temperature is given none."""
        names = {"Q": "influent.flow", "T": "influent.temperature"}
        named = {names.get(name, f"influent.concentration.{name}"): values for name, values in self.columns.items()}
        return {name: ac.Series(self.time, values) for name, values in named.items() if name in system.inputs}


def read_table(path: Path, average: Mapping[str, float]) -> Weather:
    """A table in the benchmarks' units, whose first column is the time in days. COD and TKN divide as in `average`."""
    if not path.is_file() or path.stat().st_size > _MOST_BYTES:
        raise ac.DataError(f"{path} is not a file of at most {_MOST_BYTES / 1e6:.0f} MB. Check the path.")
    content = path.read_bytes()
    text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig", errors="replace")
    lines = {number: row for number, line in enumerate(text.splitlines(), 1) if (row := line.rstrip(",; \t"))}
    if len(lines) < 3:
        raise ac.DataError(f"{path} has fewer than three lines. An influent needs a row for each time.")
    first = next(iter(lines))
    separator = next((mark for mark in ";\t," if mark in lines[first]), None)
    cells = [cell.strip(' "') for cell in lines[first].strip().split(separator)]
    if all(map(_is_number, cells)):
        names = _layout(path, len(cells))
    else:
        names = _headings(path, cells)
        del lines[first]
    table = _numbers(path, lines, separator, len(cells))
    numbers = list(lines)
    time = table[:, 0] * DAY
    if len(late := np.flatnonzero(np.diff(time) <= 0)):
        raise ac.DataError(f"{path}, line {numbers[late[0] + 1]}: the time does not rise. Sort the rows by time.")
    if time[-1] - time[0] > _MOST_DAYS * DAY:
        raise ac.DataError(f"{path} spans over {_MOST_DAYS:,} days. Its first column must be the time in days.")
    columns = {name: values for name, values in zip(names, table.T[1:], strict=False) if name in UNITS}
    for name, values in columns.items():
        if name != "T" and values.min() < 0:
            raise ac.DataError(f"{path}, line {numbers[values.argmin()]}: {name} is negative. Correct or remove it.")
    return Weather(_on_whole_minutes(time - time[0]), _as_components(columns, average), str(path))


def _is_number(cell: str) -> bool:
    try:
        return bool(np.isfinite(float(cell)))
    except ValueError:
        return False


def _layout(path: Path, count: int) -> tuple[str, ...]:
    if count not in _LAYOUTS:
        raise ac.DataError(
            f"{path} has {count} columns and no headings, but the official tables have 15, 16, 17 or 22. "
            "Add a line of headings, such as: t Q COD TKN."
        )
    return _LAYOUTS[count]


def _headings(path: Path, cells: list[str]) -> tuple[str, ...]:
    known = {name.replace("_", ""): name for name in (*UNITS, "TSS")} | {"TEMP": "T"}
    time, *cells = cells
    if time.upper() != "T" and time.replace("_", "").upper() in known:
        raise ac.DataError(f"{path} begins with the column {time}. Put the time, in days, first.")
    names = tuple(known.get(cell.replace("_", "").upper(), "") for cell in cells)
    if not cells or "" in names or len(set(names)) < len(names):
        wrong = next((cell for k, cell in enumerate(cells) if names[k] in ("", *names[:k])), "")
        raise ac.DataError(
            f"{path} has the heading {wrong!r:.40}. After the time in days, it takes each of {', '.join(UNITS)} once. "
            "For a file with dates, units or other names, give each column with --input, as in Q=FILE:COLUMN:m3/h."
        )
    return names


def _numbers(path: Path, lines: Mapping[int, str], separator: str | None, count: int) -> Floats:
    """NumPy reads the rows, since they can be a million numbers. Only if it fails is the fault looked for."""
    rows = [line.strip() for line in lines.values()]
    try:
        table = np.loadtxt(rows, delimiter=separator, ndmin=2, comments=None, quotechar='"')
        if table.shape[1] == count and np.isfinite(table).all():
            return table
    except ValueError:
        pass
    for number, row in zip(lines, rows, strict=True):
        cells = [cell.strip(' "') for cell in row.split(separator)]
        if len(cells) != count:
            raise ac.DataError(f"{path}, line {number}: it has {len(cells)} cells, and not {count}. Correct the line.")
        for cell in cells:
            if not _is_number(cell):
                raise ac.DataError(f"{path}, line {number}: {cell!r:.40} is not a number. Correct or remove the line.")
    raise ac.DataError(f"{path} is not a table of plain numbers. Give each of its columns with --input.")


def _on_whole_minutes(time: Floats) -> Floats:
    """The files give a quarter of an hour as 0.010416667 d, which would miss the rows of a result by a hair."""
    whole = 60 * np.round(time / 60)
    return whole if np.abs(whole - time).max() < 1 and np.diff(whole).min() > 0 else time


def _as_components(columns: Mapping[str, Floats], average: Mapping[str, float]) -> dict[str, Floats]:
    """With the COD and the TKN divided as in the average sewage. Ammonium takes the nitrogen that is left."""
    totals = {"COD": dict.fromkeys(_ORGANIC, 1.0), "TKN": {"S_ND": 1.0, "X_ND": 1.0, "S_NH": 1.0}}
    divided = {name: values for name, values in columns.items() if name not in totals}
    for total in (name for name in totals if name in columns):
        if twice := [name for name in totals[total] if name in columns]:
            raise ac.DataError(f"The influent has both {total} and {twice[0]}, which is a part of it. Keep one.")
        weights = totals[total] if total == "COD" else _NITROGEN
        usual = sum(weight * average.get(name, 0.0) for name, weight in weights.items())
        divided |= {name: columns[total] * average.get(name, 0.0) / usual for name in totals[total]}
    if "TKN" in columns:
        held = sum(weight * divided.get(name, average.get(name, 0.0)) for name, weight in _NITROGEN.items())
        divided["S_NH"] = divided["S_NH"] + columns["TKN"] - held
        if divided["S_NH"].min() < 0:
            row = int(divided["S_NH"].argmin())
            raise ac.DataError(
                f"The influent's TKN of {columns['TKN'][row]:g} g/m3, in its sample {row + 1}, is less than its "
                "organic matter holds. Check the units, or give the components of ASM1."
            )
    return divided


def from_records(records: Mapping[str, ac.Series], origin: datetime | None, average: Mapping[str, float]) -> Weather:
    """Series under the names of `UNITS`, over the time that all of them cover. Without a unit, they are in those."""
    refuse_unknown(records, UNITS, "record")
    times = {name: record.time_from(origin) for name, record in records.items()}
    time = np.unique(np.concatenate([[0.0], *times.values()]))
    time = _on_whole_minutes(time[(time >= 0) & (time <= min(own[-1] for own in times.values()))])
    columns = {}
    for name, record in records.items():
        try:
            columns[name] = np.interp(time, times[name], record.values_in(UNITS[name]))
        except ac.UnitError as error:
            raise ac.UnitError(f"{name}: {error}") from None
        if name != "T" and columns[name].min() < 0:
            raise ac.DataError(f"{name} is negative on day {time[columns[name].argmin()] / DAY:.2f}. Correct that.")
    return Weather(time, _as_components(columns, average), f"your records of {', '.join(records)}")


def official_files(folder: Path) -> dict[str, Path]:
    """BSM1's files in a folder, by their weathers."""
    tables = sorted(path for path in folder.iterdir() if "inf" in path.name.lower() and path.is_file())
    dry = [path for path in tables if weather_of(path) == "dry"]
    if len(dry) != 1:
        raise ac.DataError(
            f"{folder} must have one influent for dry weather, with a name such as Inf_dry_2006.txt, but has "
            f"{len(dry)}. Name the files one by one: --set dry=FILE --set rain=FILE --set storm=FILE."
        )
    names = {name: re.sub("dry", pattern, re.escape(dry[0].name.lower())) for name, pattern in WEATHERS.items()}
    return {
        name: path for name, pattern in names.items() for path in tables if re.fullmatch(pattern, path.name.lower())
    }


def weather_of(path: Path) -> str | None:
    """The weather that a file's name speaks of."""
    return next((name for name, pattern in WEATHERS.items() if re.search(pattern, path.name.lower())), None)


def with_diluted_inerts(wet: Weather, dry: Weather) -> Weather:
    """Some copies of BSM1's wet files hold S_I at 30, which the rain diluted in those behind the published results."""
    needed = {"S_I", "S_NH", "Q"}
    if not (needed <= wet.columns.keys() and needed <= dry.columns.keys() and np.array_equal(wet.time, dry.time)):
        return wet
    dilution = dry.columns["Q"] / np.maximum(wet.columns["Q"], 1e-9)
    is_rain = np.allclose(wet.columns["S_NH"], dilution * dry.columns["S_NH"], rtol=0.01) and dilution.min() < 0.9
    if not (is_rain and (wet.columns["S_I"] == AVERAGE_SEWAGE["S_I"]).all()):
        return wet
    columns = {**wet.columns, "S_I": dilution * AVERAGE_SEWAGE["S_I"]}
    return Weather(wet.time, columns, f"{wet.source}, with its S_I diluted by the rain as in the published runs")


def synthetic_sewage(days: float, flow: float, average: Mapping[str, float], rain: ac.Series | None) -> Weather:
    """An assumed daily and weekly pattern about the average, diluted by `rain` in m³/d."""
    time = np.arange(0, days * DAY + _SAMPLE / 2, _SAMPLE)
    angle = 2 * np.pi * time / DAY
    daily = -0.28 * np.cos(angle - 0.9) - 0.14 * np.cos(2 * angle - 2.3)  # lowest at 4 in the morning
    weekly = 1 + 0.06 * np.cos(angle / 7 - 2.2)
    sewage = flow * (1 + daily) * weekly
    strength = 1 + 0.5 * daily
    strength /= np.average(strength, weights=sewage)
    total = sewage + (0.0 if rain is None else np.interp(time, rain.time, rain.values))
    columns = {name: value * strength * sewage / total for name, value in average.items() if name != "S_ALK"}
    return Weather(time, {**columns, "Q": total}, SYNTHETIC)
