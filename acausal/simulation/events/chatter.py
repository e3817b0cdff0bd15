"""Tell a switch that chatters, as in a sliding mode or Zeno behaviour, from one that is merely busy."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable
from typing import NamedTuple

from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import FlatModel, When
from acausal.errors import ChatterError, SimulationError
from acausal.simulation.failures import failure

# A crossing is idle if the switch has not left its threshold since the last. So many in a row are chatter ...
_IDLE_WITH_CLAUSES = 8
_IDLE_WITHOUT_CLAUSES = 24  # more, since such a switch is first given some hysteresis
_IDLE_SHARE = 1e-2  # ... if they fall within this share of the run
_IDLE_INVOLVED = 2  # another switch with more in a row is named too

_BURST = 1000  # so many events ...
_BURST_SHARE = 1e-6  # ... within this share would be a billion in the whole run

_MOST_CITED = 8


class _IdleStreak(NamedTuple):
    crossings: int
    since: float


class ChatterDetector:
    """Counts the crossings of a run's switches."""

    def __init__(self, flat: FlatModel, switches: list[Switch]) -> None:
        self._flat = flat
        self._switches = switches
        self._streaks: dict[int, _IdleStreak] = {}
        self._recent_times: deque[float] = deque(maxlen=_BURST)
        self._recent_switches: deque[int] = deque(maxlen=_BURST)

    def crossed(self, switch: int, t: float, span: float, *, idle: bool, fired: list[When]) -> int:
        """Note a crossing in a run of `span` seconds, and return how many idle ones in a row it makes. Or raise."""
        self._recent_times.append(t)
        self._recent_switches.append(switch)
        if len(self._recent_times) == _BURST and t - self._recent_times[0] < _BURST_SHARE * span:
            [(busiest, _)] = Counter(self._recent_switches).most_common(1)
            raise chatter_error(self._flat, t, [self._switches[busiest]], fired)
        if not idle:
            self._streaks.pop(switch, None)
            return 0
        crossings, since = self._streaks.get(switch, (0, t))
        crossings += 1
        if crossings % (_IDLE_WITH_CLAUSES if fired else _IDLE_WITHOUT_CLAUSES) == 0:
            if t - since < _IDLE_SHARE * span:
                others = (other for other, streak in self._streaks.items() if streak.crossings > _IDLE_INVOLVED)
                raise chatter_error(self._flat, t, [self._switches[k] for k in sorted({switch, *others})], fired)
            since = t
        self._streaks[switch] = _IdleStreak(crossings, since)
        return crossings


def chatter_error(flat: FlatModel, t: float, switches: Iterable[Switch], whens: Iterable[When]) -> SimulationError:
    """The error that cites the switches and clauses that take part."""
    cited = [flat.cite(switch.text, switch.origin) for switch in switches]
    for when in whens:
        targets = ", ".join(flat.text(target) for target, _ in when.assignments)
        cited.append(flat.cite(f"when {flat.text(when.written)}, setting {targets}", when.origin))
    lines = [
        "the model chatters: this switches back and forth while time hardly advances, and has no mean motion.",
        *cited[:_MOST_CITED],
        "Give it hysteresis (switch on at one level and off at another), a minimum time between changes, or a "
        "gradual law such as ac.smooth.step.",
    ]
    return failure(t, "\n".join(lines), ChatterError)
