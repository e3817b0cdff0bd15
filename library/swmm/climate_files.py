"""Daily climate files: SWMM's own format, NOAA's GHCN-Daily and DSI-3200, and Environment Canada's DLY02 and DLY04."""

import re
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial

from acausal import DAY, HOUR
from acausal.library.swmm.options import INCH
from acausal.library.swmm.source import Line, is_number, leading_number, read_text, side_file

MILE = 1609.344  # m
DailyValues = dict[str, dict[date, float]]
_Reading = tuple[str, int, int, int, float]  # the element, the year, month and day, and the value
_CANADIAN = {"001": "TMAX", "002": "TMIN", "151": "EVAP"}
_CANADIAN_WIDTH = 233
# By system of units, the size of each element's unit. Temperatures are in degrees, and wind comes in two forms.
_SIZES = {
    "F": {"TMAX": 1.0, "TMIN": 1.0, "EVAP": INCH / DAY, "WDMV": MILE / DAY, "AWND": MILE / HOUR},
    "C": {"TMAX": 1.0, "TMIN": 1.0, "EVAP": 1e-3 / DAY, "WDMV": 1e3 / DAY, "AWND": 1.0},
    "C10": {"TMAX": 0.1, "TMIN": 0.1, "EVAP": 1e-4 / DAY, "WDMV": 1e3 / DAY, "AWND": 0.1},
}


def celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8


def read_climate_file(line: Line, is_us: bool) -> DailyValues:
    """The daily values in the file that a line of [TEMPERATURE] names: TMAX and TMIN in °C, EVAP and WIND in m/s."""
    rows = read_text(side_file(line, 1)).split("\n")
    own_units = "F" if is_us else "C"
    parse: Callable[[str], Iterator[_Reading]]
    if rows[0].startswith("DLY") and rows[0][23:27] == "9999":
        parse = _dsi_3200
    elif len(rows[0]) >= _CANADIAN_WIDTH - 1 and rows[0][13:16] in _CANADIAN:
        parse = _canadian
    elif "DATE" in rows[0] and any(element in rows[0] for element in _SIZES["C"]):
        parse = partial(_ghcn_daily, header=rows[0], units=line.choice(3, "unit", _SIZES, own_units))
    else:
        parse = partial(_user_prepared, units=own_units)
    values: DailyValues = {"TMAX": {}, "TMIN": {}, "EVAP": {}, "WIND": {}}
    for row in rows:
        for element, year, month, day, value in parse(row):
            try:
                values[element][date(year, month, day)] = value
            except ValueError:  # the formats of fixed width give each month 31 days
                continue
    if not any(values.values()):
        raise line.error(
            "its file is in no format of climate file. "
            "Write each line as: station, year, month, day, highest and lowest temperature, evaporation, wind."
        )
    return values


def _reading(element: str, when: tuple[str, ...], value: float, units: str) -> _Reading:
    value *= _SIZES[units][element]
    year, month, day = (int(leading_number(part) or 0) for part in when)
    if element in ("TMAX", "TMIN") and units == "F":
        value = celsius(value)
    return "WIND" if element in ("WDMV", "AWND") else element, year, month, day, value


def _user_prepared(row: str, units: str) -> Iterator[_Reading]:
    """A `*` is a missing value. SWMM takes the wind to be in miles an hour, whatever the file's units."""
    words = row.partition(";")[0].split()
    if all(word.isdecimal() and len(word) <= 4 for word in words[1:4]):
        for element, word in zip(("TMAX", "TMIN", "EVAP", "AWND"), words[4:], strict=False):
            if is_number(word):
                yield _reading(element, tuple(words[1:4]), float(word), "F" if element == "AWND" else units)


def _ghcn_daily(row: str, header: str, units: str) -> Iterator[_Reading]:
    """Each value begins under its name in the header."""
    when = re.match(r"\s*(\d{4})(\d\d)(\d\d)", row[header.index("DATE") :])
    for element in ("TMAX", "TMIN", "EVAP", "WDMV" if "WDMV" in header else "AWND"):
        value = leading_number(row[header.index(element) :].lstrip()[:8]) if element in header else None
        if when and value is not None and abs(value) < 9999:
            yield _reading(element, when.groups(), value, units)


def _dsi_3200(row: str) -> Iterator[_Reading]:
    """A row has a month of one element, in fields of 12 characters. Evaporation is in hundredths of an inch."""
    element = row[11:15]
    if element in ("TMAX", "TMIN", "EVAP", "WDMV"):
        for field in (row[k : k + 12] for k in range(30, len(row) - 11, 12)):
            value = _signed(field[4:10])
            if value is not None and field[11] in "01":  # a flag of quality
                value /= 100 if element == "EVAP" else 1
                yield _reading(element, (row[17:21], row[21:23], field[:2]), value, "F")


def _canadian(row: str) -> Iterator[_Reading]:
    """A row has a month of one element, in fields of 7 characters, and in tenths of a degree or of a millimetre."""
    if row[13:16] in _CANADIAN:
        for day in range(1, 32):
            value = _signed(row[9 + 7 * day : 15 + 7 * day])
            if value is not None:
                yield _reading(_CANADIAN[row[13:16]], (row[7:11], row[11:13], str(day)), value, "C10")


def _signed(field: str) -> float | None:
    """The number in a field of a sign and five digits, unless it is missing."""
    value = leading_number(field[1:])
    if value is None or value == 99999:
        return None
    return -value if field.startswith("-") else value
