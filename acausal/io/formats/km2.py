"""The KM2 files of the Danish rain gauge network, which list only the minutes of each event.

An event begins with its kind, date, time, gauge, length in minutes, interval in minutes and depth in mm. Its
intensities follow, in µm/s and seven characters wide.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import datetime, timedelta

from acausal.errors import DataError
from acausal.io.formats.sheet import Row, Sheet
from acausal.io.formats.text import Text

_EVENT = re.compile(r"[123] +(\d{8}) +(\d{4}) +(\d+) +(\d+) +(\d+) +\d+\.\d+.*")
_INTENSITY = re.compile(r"\d{1,3}\.\d{3}")


def is_km2(text: Text) -> bool:
    first, second, *_ = [*filter(str.strip, text.head), "", ""]
    return bool(_EVENT.fullmatch(first)) and _is_intensities(second)


def km2_sheet(text: Text) -> Sheet:
    return Sheet(f"{text.encoding}, KM2", None, lambda: _rows(text), decimal=".")


def _is_intensities(line: str) -> bool:
    return bool(line.strip()) and not _INTENSITY.sub("", line).strip()


def _rows(text: Text) -> Iterator[Row]:
    yield 1, ["time", "gauge", "rain (um/s)"]
    time = end = datetime.min
    for first, block in text.blocks():
        for line, content in enumerate(block[:-1].split("\n"), first):
            try:
                if event := _EVENT.fullmatch(content):
                    if time < end:
                        raise ValueError("the event above has fewer intensities than minutes")
                    time = datetime.strptime(event[1] + event[2], "%Y%m%d%H%M")
                    end = time + timedelta(minutes=int(event[4]))
                    gauge = event[3]
                    step = timedelta(minutes=int(event[5]))
                elif content.strip() and not _is_intensities(content):
                    raise ValueError("this is neither the start of an event nor its intensities")
            except (ValueError, OverflowError) as error:
                raise DataError(f"{text.path}, line {line}: {error}. Correct the event, or remove it.") from None
            for intensity in () if event else _INTENSITY.findall(content):
                yield line, [str(time), gauge, intensity]
                time += step
