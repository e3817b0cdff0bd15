"""Rain files: SWMM's own text and binary formats, NOAA's DSI-3240 and DSI-3260, and Environment Canada's."""

import re
import struct
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple

import numpy as np

from acausal import DAY, HOUR, Floats
from acausal.library.swmm.options import INCH, Options
from acausal.library.swmm.sections import InputFile
from acausal.library.swmm.source import Line, leading_number, read_bytes, read_text, side_file

_HEADER_ROWS = 5  # within which the first record must come
_STATION = re.compile(r"\s*(\S+)" + r"\s+([-+]?\d{1,9})" * 5 + r"\s+([-+]?\.?\d.*)")
# A day of NOAA's: on tape, or parted by blanks or commas, perhaps with the station's name. Its readings follow.
_NOAA_DAY = re.compile(
    r"(?:\w{3}\d{8}|\d{6}[ ,](?:.{30}[ ,])?\d\d[ ,])(HPCP|QPCP|QGAG)"
    r"(?:\w\w(\d{4})(\d\d)(\d{4})\d{3}|[ ,]\w\w[ ,](\d{4})[ ,](\d\d)[ ,](\d\d))"
)
_NOAA_READING = re.compile(r"(\d\d)(\d\d)[ ,]?([ \d-]\d{5})[ ,]?(.?)")
_NOAA_ONLINE = re.compile(r"\s*COOP:.*(\d{4})(\d\d)(\d\d) (\d\d):(\d\d)")
_NOAA_MISSING = 9999  # hundredths of an inch, and more
_CANADIAN_DAY = re.compile(r"\w{7}(\d{3,4})(\d\d)(\d\d)(123|159)((?:[ \d-]{6}.){23,95}[ \d-]{6}.?)\s*")
_BINARY_STAMP = b"SWMM5-RAIN"
_BINARY_STATION = struct.Struct("<1025s3i")  # its name, its interval, and where its readings begin and end
_SWMM_EPOCH = datetime(1899, 12, 30)


class Readings(NamedTuple):
    """Rain as a gauge recorded it. Each value is for the `interval` that begins at its time, in s from the start."""

    times: Floats
    values: Floats  # in m, or in m an hour
    interval: float
    form: str = "VOLUME"  # or INTENSITY, or CUMULATIVE


class RainFile:
    """The file that the line of a gauge names."""

    def __init__(self, gauge: Line, file: InputFile, options: Options) -> None:
        self._gauge = gauge
        self._file = file
        self._options = options
        self._missing = 0

    def read(self, interval: float, form: str) -> Readings:
        """The gauge's readings. A file in a standard format has its own interval, form and unit, and one station."""
        if interface := self._file.interface("RAINFALL"):
            return self._binary(interface)
        self._path = side_file(self._gauge, 5)
        rows = read_text(self._path).split("\n")
        for row in rows[:_HEADER_ROWS]:
            if found := _NOAA_DAY.match(row):
                return self._noaa(self._noaa_days(rows), HOUR if found[1] == "HPCP" else 900.0)
            if row.lstrip().startswith("COOP:") and (element := re.search("HPCP|QPCP", rows[0])):
                return self._noaa(self._noaa_online(rows, element.start()), HOUR if element[0] == "HPCP" else 900.0)
            if found := _CANADIAN_DAY.fullmatch(row):
                return self._canadian(rows, found[4])
        return self._readings(list(self._of_station(rows)), interval, form)

    def _readings(self, pairs: list[tuple[float, float]], interval: float, form: str = "VOLUME") -> Readings:
        if self._missing:
            self._file.note(self._gauge, f"{self._missing} readings in its file are missing, and count as dry.")
        times, values = np.array(pairs or [(0.0, 0.0)]).T
        return Readings(times, values, interval, form)

    def _midnight(self, number: int, year: str | int, month: str, day: str) -> float:
        try:
            return self._options.since_start(datetime(int(year), int(month), int(day)))
        except ValueError:
            raise Line(self._path, number, "", []).error(
                "there is no such date. The order is year, month, day."
            ) from None

    def _of_station(self, rows: list[str]) -> Iterator[tuple[float, float]]:
        """SWMM's own format. Like SWMM, it passes over the lines that have another form."""
        gauge = self._gauge
        station = gauge.word(6, "station").upper()
        unit = {"IN": INCH, "MM": 1e-3}[gauge.choice(7, "unit", ("IN", "MM"))]
        last = -np.inf
        broken = []
        for number, row in enumerate(rows, 1):
            if [word.upper() for word in row.split(None, 1)[:1]] != [station]:
                continue
            found = _STATION.match(row)
            value = leading_number(found[7]) if found else None
            if found is None or value is None:
                broken.append(number)
                continue
            if re.match(r"[-+\d]+,\d", found[7]):
                raise Line(self._path, number, "", []).error("the reading has a comma. Write it with a decimal point.")
            time = self._midnight(number, found[2], found[3], found[4]) + int(found[5]) * HOUR + int(found[6]) * 60
            if time <= last:
                raise Line(self._path, number, "", []).error(
                    "this time is not later than the one before. Sort the readings."
                )
            last = time
            yield time, value * unit
        if last == -np.inf:
            raise gauge.error(
                f"its file has no readings of station {gauge.words[6]}. "
                "Each line must be: station, year, month, day, hour, minute, reading."
            )
        if broken:
            self._file.note(
                gauge, f"{len(broken)} lines of its file are not readings, the first being line {broken[0]}."
            )

    def _noaa_days(self, rows: list[str]) -> Iterator[tuple[float, float, str]]:
        """Each reading's end, its hundredths of an inch, and its flag. Hour 25 is the day's total."""
        for number, row in enumerate(rows, 1):
            if found := _NOAA_DAY.match(row):
                is_tape = found[2] is not None
                midnight = self._midnight(number, *(found.group(2, 3, 4) if is_tape else found.group(5, 6, 7)))
                for k in range(found.end() + (not is_tape), len(row), 12 if is_tape else 16):
                    reading = _NOAA_READING.match(row, k)
                    if reading is None or int(reading[1]) >= 25:
                        break
                    yield midnight + int(reading[1]) * HOUR + int(reading[2]) * 60, float(reading[3]), reading[4]

    def _noaa_online(self, rows: list[str], column: int) -> Iterator[tuple[float, float, str]]:
        """The same from Climate Data Online, which has a reading on each row: in inches, or in hundredths."""
        for number, row in enumerate(rows, 1):
            found = _NOAA_ONLINE.match(row)
            words = row[column:].split()
            value = leading_number(words[0]) if words else None
            if found and value is not None:
                end = self._midnight(number, *found.group(1, 2, 3)) + int(found[4]) * HOUR + int(found[5]) * 60
                yield end, round(100 * value) if "." in words[0] else value, "".join(words[1:])[:1]

    def _noaa(self, readings: Iterator[tuple[float, float, str]], interval: float) -> Readings:
        """A depth that gathered from the flag `a` to the flag `A` is spread evenly over that time."""
        pairs: list[tuple[float, float]] = []
        gathering = None
        for end, hundredths, flag in readings:
            if flag == "a":
                gathering = end
            elif flag == "A" and gathering is not None and hundredths < _NOAA_MISSING:
                ends = np.arange(gathering, end + 1, interval)
                pairs += [(each - interval, hundredths / 100 * INCH / len(ends)) for each in ends]
                gathering = None
            elif flag in tuple("AM[]{}") or hundredths >= _NOAA_MISSING:
                self._missing += 0 < end <= self._options.duration
            elif hundredths > 0:
                pairs.append((end - interval, hundredths / 100 * INCH))
        return self._readings(pairs, interval)

    def _canadian(self, rows: list[str], element: str) -> Readings:
        """A day on each row, in tenths of a millimetre. SWMM takes the first reading to end at midnight."""
        interval = HOUR if element == "123" else 900.0
        pairs = []
        for number, row in enumerate(rows, 1):
            found = _CANADIAN_DAY.fullmatch(row)
            if found is None or found[4] != element:
                continue
            year = int(found[1])
            if len(found[1]) == 3:
                year += 2000 if year < 100 else 1000
            midnight = self._midnight(number, year, found[2], found[3])
            for k in range(round(DAY / interval)):
                tenths = leading_number(found[5][7 * k : 7 * k + 6]) or 0.0
                time = midnight + (k - 1) * interval
                self._missing += tenths == -99999 and 0 <= time < self._options.duration
                if tenths > 0:
                    pairs.append((time, tenths * 1e-4))
        return self._readings(pairs, interval)

    def _binary(self, line: Line) -> Readings:
        """A rainfall interface file, in which SWMM has gathered the depths at each station, in inches."""
        data = read_bytes(side_file(line, 2))
        first = len(_BINARY_STAMP) + 4
        count = int.from_bytes(data[first - 4 : first], "little")
        if not data.startswith(_BINARY_STAMP) or len(data) < first + count * _BINARY_STATION.size:
            raise line.error("this is not a rainfall interface file. Save one from SWMM, or remove the line.")
        station = self._gauge.word(6, "station")
        for name, interval, begin, end in _BINARY_STATION.iter_unpack(
            data[first : first + count * _BINARY_STATION.size]
        ):
            if name.partition(b"\0")[0].decode("latin-1") == station and 0 < begin < end <= len(data) and interval > 0:
                records = np.frombuffer(data, [("day", "<f8"), ("inches", "<f4")], (end - begin) // 12, begin)
                times = records["day"] * DAY + self._options.since_start(_SWMM_EPOCH)
                if len(times) and np.isfinite(times + records["inches"]).all():
                    return Readings(times, records["inches"].astype(float) * INCH, interval)
        raise line.error(f"its file has no readings of station {station}. Save it again from SWMM.")
