"""The actions of control rules: which link each sets, when, and to what."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import acausal as ac
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.observables import LINKS
from acausal.library.swmm.premises import STATUSES, Premise, all_of, any_of, negation
from acausal.library.swmm.rules import check_end
from acausal.library.swmm.source import Line
from acausal.library.water.constants import Scalar

_COLUMNS = {"CURVE": 7, "TIMESERIES": 7, "PID": 9}  # of a line with a modulated setting
_FASTEST = 1e6  # the greatest setting of a pump
_PID_TOLERANCE = 1e-4  # SWMM's, for the change of the error and of the setting in one step

Truth = Callable[[Premise], Any]  # gives the condition under which a premise holds, or a bool


@dataclass(eq=False)
class Action:
    """A line that sets a link. Its `kind` is CURVE, TIMESERIES, PID, or CONSTANT with a `value`."""

    line: Line
    route: Route
    kind: str
    value: float
    is_else: bool

    @property
    def most(self) -> float:
        return _FASTEST if self.route.line.section == "PUMPS" else 1.0

    def applies(self, groups: list[list[Premise]], truth: Truth) -> Any:
        """The condition under which a rule with these premises takes this action."""
        holds = all_of(any_of(map(truth, group)) for group in groups)
        return negation(holds) if self.is_else else holds

    def cases(self, groups: list[list[Premise]], truth: Truth) -> Iterator[tuple[Any, Premise | None]]:
        """The conditions under which it is taken, of which the first that holds counts, each with its control.

        A curve or a PID follows the last premise that SWMM looked at, and it stops once a group is decided.
        """
        applies = self.applies(groups, truth)
        if self.kind not in ("CURVE", "PID"):
            yield applies, None
            return
        looked_at: list[Premise] = []
        for group in groups:
            for premise in group:
                looked_at += [premise] if premise.is_control else []
                if not self.is_else and group is groups[-1]:
                    yield all_of([applies, truth(premise)]), (looked_at or [premise])[-1]
            if self.is_else:
                yield negation(any_of(map(truth, group))), (looked_at or group)[-1]


def read_action(line: Line, layout: Layout, *, is_else: bool) -> Action:
    link = line.choice(1, "kind of link", LINKS)
    route = layout.routes.find(line, 2)
    if link != "LINK" and not route.line.section.startswith(link):
        raise line.error(f"{route.name} is in [{route.line.section}], so it is no {link.lower()}.")
    attribute = line.choice(3, "attribute", ("STATUS", "SETTING"))
    word = line.word(5, "value")
    if line.words[4].upper() not in ("=", "IS", "TO"):
        layout.file.note(line, f"'{line.words[4]}' stands where '=' belongs, so this sets {word}, as in SWMM.")
    kind = next((kind for kind in _COLUMNS if word.upper().startswith(kind) and attribute == "SETTING"), "CONSTANT")
    check_end(line, _COLUMNS.get(kind, 6))
    action = Action(line, route, kind, 0.0, is_else)
    if attribute == "STATUS":
        action.value = STATUSES[line.choice(5, "status", STATUSES)]
    elif kind == "CONSTANT":
        action.value = line.value(5, "setting", least=0, most=action.most)
    return action


class PidUpdate(NamedTuple):
    """What one tick makes of a PID controller: the change of the setting, and the two errors to remember."""

    change: Scalar
    previous: Scalar
    earlier: Scalar


def pid_update(line: Line, control: Premise, errors: tuple[ac.Var, ac.Var], step: float, steps: float) -> PidUpdate:
    """SWMM's PID controller in velocity form, over a number of its `steps`, each of `step` seconds.

    The error is relative to the set point, and the integral and derivative times are in minutes. When the error has
    hardly changed in a step, SWMM forgets the past ones, so that the whole error is added to the setting again.
    """
    gain, integral_time, derivative_time = (line.value(column, "PID coefficient") for column in (6, 7, 8))
    previous, earlier = errors
    value, target = control.left.value, control.right
    scale = ac.where(ac.abs(target) > 0, target, ac.where(ac.abs(value) > 0, value, 1, event=False), event=False)
    error = (target - value) / scale
    minutes = step / 60
    is_stuck = abs(error - previous) < _PID_TOLERANCE * steps
    # Anything but a tank answers at once, which ends the forgetting after one step.
    repeats = steps if control.left.site and control.left.site.is_storage else 1.0
    forgetful = repeats * error * (1 + derivative_time / minutes)
    ordinary = error - previous + derivative_time * (error - 2 * previous + earlier) / (steps * minutes)
    integral = steps * minutes * error / integral_time if integral_time else 0.0
    change = gain * (ac.where(is_stuck, forgetful, ordinary, event=False) + integral)
    return PidUpdate(
        change=ac.where(abs(change) < _PID_TOLERANCE * steps, 0, change, event=False),
        previous=error,
        earlier=ac.where(is_stuck, 0, previous, event=False) if steps == 1 else previous,
    )
