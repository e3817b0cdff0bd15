"""Alarms."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from acausal import DAY, Floats

# An alarm is raised and cleared at these probabilities that anything is wrong.
_RAISED = 0.99
_CLEARED = 0.5
# A fault is named if its own probability ever passes the first of these, and suspected if its mean passes the second.
_NAMED = 0.99
_SUSPECTED = 0.2


class Suspect(NamedTuple):
    """A fault that may have caused an `Alarm`.

    Attributes
    ----------
    name : str
        The fault's name.
    probability : float
        Its mean probability from when it was named, or else over the whole alarm.
    size : float
        Its size, as a share of the quantity.
    named : float or None
        The time at which its probability passed 0.99, in s. None if it never did.
    """

    name: str
    probability: float
    size: float
    named: float | None


@dataclass(frozen=True)
class Alarm:
    """A time in which the estimates of a `Fusion` disagree by more than their noise explains.

    It is raised when the probability that anything is wrong passes 0.99, and ends when that falls under 0.5. Printed,
    it is one line with the days and the suspects.

    Attributes
    ----------
    time : float
        When it was raised, in s.
    end : float or None
        When it ended, in s. None if it lasts to the end of the record.
    suspects : tuple of Suspect
        The likely causes, the likeliest first. Each has a `name`, a mean `probability`, a `size` as a share of the
        quantity, and the time when it was `named`, which is None if its own probability never passed 0.99.
    """

    time: float
    end: float | None
    suspects: tuple[Suspect, ...]

    def __str__(self) -> str:
        until = "on" if self.end is None else f"to {self.end / DAY:.1f}"
        causes = "; ".join(map(_in_words, self.suspects)) or "no one cause stands out"
        return f"from day {self.time / DAY:.1f} {until}: {causes}"


def _in_words(suspect: Suspect) -> str:
    size = f"{100 * suspect.size:+.0f} %"
    if suspect.named is None:
        return f"perhaps {suspect.name}, by {size} (probability {suspect.probability:.2f})"
    return f"{suspect.name} is off by {size}, named on day {suspect.named / DAY:.1f}"


def find_alarms(
    time: Floats, any_fault: Floats, probability: Mapping[str, Floats], size: Mapping[str, Floats]
) -> list[Alarm]:
    """The alarms, from the probability of any fault, and the probability and the size of each."""
    alarms: list[Alarm] = []
    end = 0
    while True:
        raised = any_fault[end:] > _RAISED
        if not raised.any():
            return alarms
        begin = end + int(raised.argmax())
        cleared = np.append(any_fault[begin:] < _CLEARED, True)
        end = begin + int(cleared.argmax())
        during = slice(begin, end)
        judged = (_suspect(name, time[during], probability[name][during], size[name][during]) for name in probability)
        suspects = sorted(filter(None, judged), key=lambda suspect: -suspect.probability)
        ended = float(time[end]) if end < len(time) else None
        alarms.append(Alarm(float(time[begin]), ended, tuple(suspects)))


def _suspect(name: str, time: Floats, probability: Floats, size: Floats) -> Suspect | None:
    """One fault over the time of an alarm, unless it is too unlikely to mention."""
    certain = np.flatnonzero(probability > _NAMED)
    if len(certain):
        first = certain[0]
        named = float(time[first])
    elif probability.mean() > _SUSPECTED:
        first = 0
        named = None
    else:
        return None
    typical_size = float(np.average(size[first:], weights=probability[first:]))
    return Suspect(name, float(probability[first:].mean()), typical_size, named)
