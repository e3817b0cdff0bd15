"""Tell a switch that chatters from one that is merely busy."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterable

from acausal.compiler.frontend.event_sources import Switch
from acausal.compiler.frontend.flat_model import FlatModel, When
from acausal.errors import ChatterError, SimulationError
from acausal.simulation.failures import failure

_IDLE_CLAUSES, _IDLE_SWITCHES = 8, 24  # so many crossings in a row, without leaving the threshold ...
_IDLE_SHARE = 1e-2  # ... within this share of the run
_BURST, _BURST_SHARE = 1000, 1e-6  # so many events within this share would be a billion in the whole run


class Chatter:
    def __init__(self, flat: FlatModel, switches: list[Switch]) -> None:
        self._flat, self._switches = flat, switches
        self._idle: dict[int, tuple[int, float]] = {}  # how many crossings, and since when
        self._recent: deque[tuple[float, int]] = deque(maxlen=_BURST)

    def crossed(self, switch: int, t: float, span: float, *, idle: bool, fired: list[When]) -> int:
        """Note a crossing, and return how many idle ones in a row it makes."""
        self._recent.append((t, switch))
        if len(self._recent) == _BURST and t - self._recent[0][0] < _BURST_SHARE * span:
            busiest = Counter(switch for _, switch in self._recent).most_common(1)[0][0]
            raise chatter_error(self._flat, t, [self._switches[busiest]], fired)
        if not idle:
            self._idle.pop(switch, None)
            return 0
        count, since = self._idle.get(switch, (0, t))
        self._idle[switch] = count + 1, since
        if (count + 1) % (_IDLE_CLAUSES if fired else _IDLE_SWITCHES) == 0:
            if t - since < _IDLE_SHARE * span:
                involved = {switch, *(other for other, (count, _) in self._idle.items() if count > 2)}
                raise chatter_error(self._flat, t, [self._switches[k] for k in sorted(involved)], fired)
            self._idle[switch] = count + 1, t
        return count + 1


def chatter_error(flat: FlatModel, t: float, switches: Iterable[Switch], whens: Iterable[When]) -> SimulationError:
    cited = [flat.cite(switch.text, switch.origin) for switch in switches]
    cited += [
        flat.cite(
            f"when {flat.text(when.written)}, setting {', '.join(flat.text(v) for v, _ in when.assignments)}",
            when.origin,
        )
        for when in whens
    ]
    return failure(
        t,
        "the model chatters: this switches back and forth while time hardly advances.\n" + "\n".join(cited[:8]) + "\n"
        "Give it hysteresis (switch on at one level and off at another), a minimum time between changes, or a "
        "gradual law such as ac.smooth.step.",
        ChatterError,
    )
