"""From the probabilities of faults to alarms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acausal import Floats

_RAISED, _CLEARED = 0.99, 0.5  # the probability that anything is wrong
_NAMED, _SUSPECTED = 0.99, 0.2  # that one fault is there: at some time, and on average


class Suspect(NamedTuple):
    name: str
    probability: float  # on average, from when it was named or else over the alarm
    size: float  # as a share of the quantity
    named: float | None  # when it became all but certain


@dataclass(frozen=True)
class Alarm:
    time: float
    end: float | None  # None if it lasts to the end of the record
    suspects: tuple[Suspect, ...]  # the likeliest first

    def __str__(self) -> str:
        span = f"from day {self.time / 86400:.1f}" + (" on" if self.end is None else f" to {self.end / 86400:.1f}")
        causes = (
            f"{name} is off by {100 * size:+.0f} %, named on day {named / 86400:.1f}"
            if named is not None
            else f"perhaps {name}, by {100 * size:+.0f} % (probability {probability:.2f})"
            for name, probability, size, named in self.suspects
        )
        return f"{span}: {'; '.join(causes) or 'no one cause stands out'}"


def alarms(time: Floats, wrong: Floats, probability: Mapping[str, Floats], size: Mapping[str, Floats]) -> list[Alarm]:
    found, end = [], 0
    while (raised := wrong[end:] > _RAISED).any():
        begin = end + int(raised.argmax())
        end = begin + int(np.append(wrong[begin:] < _CLEARED, True).argmax())
        suspects = []
        for name, chances in probability.items():
            certain = begin + np.flatnonzero(chances[begin:end] > _NAMED)
            held = slice(certain[0] if len(certain) else begin, end)
            if len(certain) or chances[held].mean() > _SUSPECTED:
                typical = float(np.average(size[name][held], weights=chances[held]))
                named = float(time[certain[0]]) if len(certain) else None
                suspects.append(Suspect(name, float(chances[held].mean()), typical, named))
        suspects.sort(key=lambda suspect: -suspect.probability)
        found.append(Alarm(float(time[begin]), float(time[end]) if end < len(time) else None, tuple(suspects)))
    return found
