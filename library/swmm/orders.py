"""What the control rules order for each link, as expressions.

An order is a setting, or `NO_ORDER`, or a number under that, which stands for a setting that varies continuously.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import acausal as ac
from acausal.library.swmm.actions import Action, Truth, pid_update
from acausal.library.swmm.layout import Layout, Route, Site
from acausal.library.swmm.observables import DAYS, TIMES
from acausal.library.swmm.premises import INEQUALITIES, Premise, choose, negation
from acausal.library.swmm.storage import StorageProfile
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline

NO_ORDER = -1.0
# The band of levels over which a setting passes from one order to another. It is a few times the solver's error.
_BAND_SHARE = 0.005  # of the depth
_NARROWEST_BAND = 0.002  # m
_WIDEST_BAND = 0.02  # m
_BAND_VOLUME = 100.0  # m3, at most, so that the band of a lake does not delay its outflow
_ASIDE = 1e-4  # m, from a threshold to a depth that is surely on one side of it

Clause = tuple[list[list[Premise]], Action]  # an action with the premises of its rule


class Band(NamedTuple):
    """A band of depths beside a threshold, across which the rules would switch a link to and fro."""

    site: Site
    threshold: float  # m
    width: float  # m; negative if the band is under the threshold
    beyond: Scalar  # the order on the far side of the threshold while the water is on the band's side, or NO_ORDER


class Orders:
    """Composes orders. It makes the variables that they need, and keeps the statements about those.

    Attributes
    ----------
    laws : dict of Route to dict of float to Scalar
        The varying setting that each order under `NO_ORDER` stands for.
    schedule, errors : list of Var
        The series of each TIMESERIES action, and the last two errors of each PID action.
    lags : dict of Var to Scalar
        Each variable that follows a control value closely, with that value.
    memory : dict of Var to Scalar
        What a tick of the clock sets the errors to.
    """

    def __init__(self, layout: Layout, period: float) -> None:
        self._layout = layout
        self._period = period
        self.laws: dict[Route, dict[float, Scalar]] = {}
        self.schedule: list[ac.Var] = []
        self.errors: list[ac.Var] = []
        self.lags: dict[ac.Var, Scalar] = {}
        self.memory: dict[ac.Expr, Scalar] = {}

    def at_ticks(self, clauses: list[Clause], truth: Truth, setting: Scalar) -> Scalar:
        """The order for a link that a clock samples. The clauses are in the order in which they prevail."""

        def value(action: Action, control: Premise | None, applies: object) -> Scalar:
            if action.kind == "PID" and control is not None:
                return ac.clip(setting + self._pid(action, control, applies), 0, action.most)
            return self._value(action, None if control is None else _control_value(control))

        return _compose(clauses, truth, value, event=False)

    def at_any_time(self, clauses: list[Clause], truth: Truth) -> Scalar:
        """The order for a link that follows its rules continuously."""

        def value(action: Action, control: Premise | None, _: object) -> Scalar:
            if action.kind == "CONSTANT":
                return action.value
            laws = self.laws.setdefault(action.route, {})
            code = NO_ORDER - 1 - len(laws)
            laws[code] = self._value(action, None if control is None else self._loop_free(control))
            return code

        return _compose(clauses, truth, value, event=True)

    def bands(self, clauses: list[Clause], truth: Truth) -> Iterator[Band]:
        """The thresholds of level on both sides of which the rules may order a setting, and not the same one."""
        thresholds: dict[tuple[Site, float], Premise] = {}
        for premise in (premise for groups, _ in clauses for group in groups for premise in group):
            level = self._level(premise)
            if level is not None and (level not in thresholds or premise.relation in (">", "<=")):
                thresholds[level] = premise
        for (site, depth), premise in thresholds.items():
            side = 1 if premise.relation in (">", "<=") else -1  # the threshold itself keeps SWMM's order
            near = self._at_depth(clauses, truth, site, depth + side * _ASIDE)
            far = self._at_depth(clauses, truth, site, depth - side * _ASIDE)
            is_plain = _is(near, NO_ORDER) or (isinstance(far, float) and (far < 0 or _is(near, far)))
            if is_plain or depth + side * _ASIDE < 0:
                continue
            is_near = truth(premise) if premise.relation in (">", "<") else negation(truth(premise))
            beyond = choose(ac.abs(near - NO_ORDER) > 0.5, far, NO_ORDER, event=False)
            yield Band(site, depth, side * self._band_width(site, depth), choose(is_near, beyond, NO_ORDER))

    def _band_width(self, site: Site, depth: float) -> float:
        width = min(max(_BAND_SHARE * depth, _NARROWEST_BAND), _WIDEST_BAND)
        if site.is_storage:
            area = float(np.interp(depth, *StorageProfile(site, self._layout).own_plan()))
            width = min(width, max(_BAND_VOLUME / max(area, 1.0), 2 * _ASIDE))
        return width

    def _level(self, premise: Premise) -> tuple[Site, float] | None:
        """The node and the depth, in m, of a premise that compares a level with a constant."""
        site = premise.left.site
        if site is None or premise.left.attribute not in ("DEPTH", "HEAD"):
            return None
        if isinstance(premise.right, ac.Expr) or premise.relation not in INEQUALITIES or premise.applies is not True:
            return None
        floor = site.floor if premise.left.attribute == "HEAD" else 0.0
        return site, round(premise.right * self._layout.options.length - floor, 6)

    def _at_depth(self, clauses: list[Clause], truth: Truth, site: Site, depth: float) -> Scalar:
        """The order if a node had this depth. Any varying setting is given as the same number under `NO_ORDER`."""

        def assumed(premise: Premise) -> object:
            level = self._level(premise)
            return INEQUALITIES[premise.relation](depth, level[1]) if level and level[0] is site else truth(premise)

        return _compose(
            clauses, assumed, lambda action, *_: action.value if action.kind == "CONSTANT" else NO_ORDER - 1, event=True
        )

    def _value(self, action: Action, control: Scalar | None) -> Scalar:
        tables = self._layout.tables
        if action.kind == "TIMESERIES":
            series = tables.lasting(*tables.series(action.line, 6))
            self.schedule.append(ac.input(series, description="A scheduled setting."))
            return ac.clip(self.schedule[-1], 0, action.most)
        if control is None:
            return action.value
        _, x, y = tables.curve(action.line, 6, "CONTROL")
        setting = polyline(ac.maximum(control, x[0]), x, y, ("1", "1"))
        return setting if 0 <= y.min() <= y.max() <= action.most else ac.clip(setting, 0, action.most)

    def _loop_free(self, control: Premise) -> Scalar:
        """A control value. One that a setting may change at once is followed with a short lag, as in SWMM's steps."""
        if control.left.site is not None or control.left.attribute in (*TIMES, *DAYS, "RAIN"):
            return _control_value(control)
        lagging = ac.var(start=0.0, description="The control value of a curve, a moment ago.")
        self.lags[lagging] = _control_value(control)
        return lagging

    def _pid(self, action: Action, control: Premise, applies: object) -> Scalar:
        options = self._layout.options
        step = max(options.routing_step, 1e-3)
        steps = 1.0 if options.rule_step else self._period / step
        self._layout.file.note(
            action.line,
            f"the PID acts every {self._period:g} s, as SWMM's does at a fixed routing step of {step:g} s. SWMM's "
            "forgets an error that changes slowly, so it may oscillate, in a way that depends on the step.",
        )
        previous = ac.discrete(0.0, description="A PID controller's error at the last tick.")
        earlier = ac.discrete(0.0, description="A PID controller's error at the tick before that.")
        self.errors += [previous, earlier]
        update = pid_update(action.line, control, (previous, earlier), step, steps)
        self.memory[previous] = choose(applies, update.previous, previous, event=False)
        self.memory[earlier] = choose(applies, update.earlier, earlier, event=False)
        return update.change


def _compose(
    clauses: list[Clause], truth: Truth, value: Callable[[Action, Premise | None, object], Scalar], *, event: bool
) -> Scalar:
    """One expression, in which the clause that prevails is outermost."""
    order: Scalar = NO_ORDER
    for groups, action in reversed(clauses):
        for applies, control in reversed(list(action.cases(groups, truth))):
            order = choose(applies, value(action, control, applies), order, event=event)
    return order


def _control_value(control: Premise) -> Scalar:
    return control.left.value / control.control_unit


def _is(order: Scalar, number: float) -> bool:
    return not isinstance(order, ac.Expr) and order == number
