"""Control rules and the start and stop depths of pumps, as events."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.links import initial_setting
from acausal.library.swmm.premises import LINKS, STATUSES, Observables, Premise, Premises
from acausal.library.swmm.rules import Rule, read_rules
from acausal.library.swmm.source import Line, Names
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline

_MODULATED = ("CURVE", "TIMESERIES", "PID")
_NO_ORDER = -1.0  # in place of a setting: no rule acts
_FAR = 1e6  # from any threshold
_SHORTEST_PERIOD = 10.0  # s, of modulated settings; each tick restarts the solver
# The rules rest for a routing step, kept within these, in s.
_SHORTEST_REST = 1.0
_LONGEST_REST = 60.0


class Controls(ac.Model):
    """The control rules of a network, and the start and stop depths of its pumps. A `Network` makes it, as `controls`.

    SWMM looks at its rules once in a routing step. Here they act at the moment that they come true, and then rest for
    a routing step, so that a rule without a dead band cannot chatter. With a RULE_STEP, and for modulated settings, a
    clock issues each link's `order` instead.

    Parameters
    ----------
    layout : Layout
        The file.
    nodes, links, gauges : callable
        Each returns those of the network, by name. They are functions so that what they return does not count as a
        part of this model.

    Attributes
    ----------
    setting : dict of str to Var
        The present setting of each controlled link.
    switched : dict of str to Var
        When each last opened or shut, in s.
    order : dict of str to Var
        The setting that the clock last ordered, or -1 for none.
    """

    layout: Layout
    nodes: Callable[[], Mapping[str, Any]]
    links: Callable[[], Mapping[str, Any]]
    gauges: Callable[[], Names[ac.Var]]
    changed: ac.Var = ac.discrete(-_FAR, unit="s", description="When the rules last changed a setting.")
    ready: ac.Var = ac.discrete(0, description="1 once the rules have rested, and else 0.")
    ticked: ac.Var = ac.discrete(-_FAR, unit="s", description="When the clock last ticked.")

    def build(self) -> None:
        options = self.layout.options
        rules = read_rules(self.layout.file)
        actions = [line for rule in rules for line in rule.actions]
        pumps = [route for route in self.layout.routes.values() if any(self._levels(route))]
        self._routes = list(dict.fromkeys([*map(self._target, actions), *pumps]))
        clocked = [self._target(line) for line in actions if options.rule_step or line.words[5].upper() in _MODULATED]
        self._period = options.rule_step or max(options.routing_step, _SHORTEST_PERIOD)
        self._rest = min(max(options.routing_step, _SHORTEST_REST), self._period / 2 if clocked else _LONGEST_REST)
        self._declare(clocked)
        self._awake = ac.time >= self.changed + ac.quantity(self._rest, "s")
        self._compose_orders(rules)

    def equations(self, eq: ac.Equations) -> None:
        if self.order:
            orders = {self.order[r.name]: order for r, order in self._orders.items() if r.name in self.order}
            eq.when(ac.every(self._period), set={**orders, **self._memory, self.ticked: ac.time})
        changes: dict[ac.Expr, Scalar] = {self.changed: ac.time, self.ready: 0}
        differences = []
        for route in self._routes:
            setting = self.setting[route.name]
            switched = self.switched[route.name]
            if isinstance(self._orders[route], ac.Expr) or self._orders[route] != _NO_ORDER:
                wanted = self._wanted(route)
                keeps_status = (wanted > 0) & (setting > 0) | (wanted + setting <= 0)
                changes[setting] = wanted
                changes[switched] = ac.where(keeps_status, switched, ac.time)
                differences.append(abs(wanted - setting))
            else:  # a pump that only its depths switch: its dead band makes a rest needless
                eq.when(self._overdue(route) > 0, set={setting: 1 - setting, switched: ac.time})
        if differences:
            eq.when(self._awake, set={self.ready: 1})  # a round later, when the thresholds are watched again
            eq.when((self.ready > 0) & (sum(differences) > 0), set=changes)

    def _declare(self, clocked: list[Route]) -> None:
        midnight = float(self.layout.tables.calendar().time[0])  # from which SWMM counts, until a link first switches
        self.setting = {
            route.name: ac.discrete(initial_setting(route), unit="1", description="The link's present setting.")
            for route in self._routes
        }
        self.switched = {
            route.name: ac.discrete(midnight, unit="s", description="When the link last opened or shut.")
            for route in self._routes
        }
        self.order = {
            route.name: ac.discrete(_NO_ORDER, unit="1", description="The setting that the clock last ordered.")
            for route in clocked
        }
        self.calendar: dict[str, ac.Var] = {}
        self.schedule: list[ac.Var] = []  # the series of each TIMESERIES action
        self.errors: list[ac.Var] = []  # the last two of each PID action
        self._memory: dict[ac.Expr, Scalar] = {}  # what a tick sets those errors to

    def _compose_orders(self, rules: list[Rule]) -> None:
        """Write what the rules order for each link as one expression, in which the rule that prevails is outermost."""
        observables = Observables(
            node=self.nodes(),
            link=self.links(),
            gauge=self.gauges(),
            setting=self._setting,
            switched=lambda route: self.switched.get(route.name, 0.0),
        )
        reader = Premises(self.layout, observables, self.calendar)
        self._orders: dict[Route, Scalar] = dict.fromkeys(self._routes, _NO_ORDER)
        for rule in reversed(rules):
            groups = [[reader.read(line) for line in group] for group in rule.groups]
            last_premise = groups[-1][-1]
            holds_now = self._holds(groups, clocked=False)
            holds_at_tick = self._holds(groups, clocked=True)
            for line in reversed(rule.actions):
                route = self._target(line)
                holds = holds_at_tick if route.name in self.order else holds_now
                acts = holds if line in rule.then else ac.where(holds, 0, 1) > 0
                self._orders[route] = ac.where(acts, self._value(line, last_premise, acts), self._orders[route])

    def _wanted(self, route: Route) -> ac.Expr:
        """The setting that a link should have now: a rule's order, else what a pump's depths ask, else its own."""
        setting: ac.Expr = self.setting[route.name]
        order = self.order.get(route.name, self._orders[route])
        wanted = setting
        if any(self._levels(route)):
            wanted = ac.where(self._masked(self._overdue(route)) > 0, ac.where(setting > 0, 0, 1), setting)
            if route.name in self.order:  # between ticks, the depths have their way
                order = ac.where(ac.time < self.ticked + ac.quantity(1.5 * self._rest, "s"), order, _NO_ORDER)
        return ac.where(order >= 0, order, wanted)

    def _overdue(self, pump: Route) -> ac.Expr:
        """How far the water is past the depth at which a pump is next to start or stop."""
        start, stop = self._levels(pump)
        depth = self.nodes()[pump.ends[0].site.name].depth / ac.quantity(1.0, "m")
        return ac.where(self.setting[pump.name] > 0, stop - depth if stop else -1, depth - start if start else -1)

    def _masked(self, value: Scalar) -> Scalar:
        """While the rules rest, their thresholds are not watched."""
        return ac.where(self._awake, value, _FAR)

    def _holds(self, groups: list[list[Premise]], *, clocked: bool) -> Any:
        """The condition that one premise of each group holds: at a tick of the clock, or else at any time."""

        def condition(premise: Premise) -> Any:
            if clocked:
                return premise.condition(self._period, mask=lambda value: value)
            return premise.condition(1.5 * self._rest, mask=self._masked)

        return reduce(operator.and_, (reduce(operator.or_, map(condition, group)) for group in groups))

    def _setting(self, route: Route) -> Scalar:
        return self.setting[route.name] if route.name in self.setting else actuator(self.links()[route.name])

    def _levels(self, route: Route) -> tuple[float, float]:
        """The depths at which a pump starts and stops, or 0."""
        line = route.line
        unit = self.layout.options.length
        if line.section != "PUMPS":
            return 0.0, 0.0
        start = line.value(5, "startup depth", 0.0, least=0)
        stop = line.value(6, "shutoff depth", 0.0, least=0)
        if 0 < start <= stop:
            raise line.error("the startup depth must be over the shutoff depth.")
        return start * unit, stop * unit

    def _target(self, line: Line) -> Route:
        """The link that an action sets. The rest of the action's line is checked too."""
        kind = line.choice(1, "kind of link", LINKS)
        route = self.layout.routes.find(line, 2)
        if kind != "LINK" and not route.line.section.startswith(kind):
            raise line.error(f"{route.name} is in [{route.line.section}], so it is no {kind.lower()}.")
        line.choice(3, "attribute", ("STATUS", "SETTING"))
        line.choice(4, "sign", ["="])
        line.word(5, "value")
        return route

    def _value(self, line: Line, last: Premise, acts: Any) -> Scalar:
        """What an action sets. A modulated one follows the rule's last premise."""
        route = self._target(line)
        tables = self.layout.tables
        kind = line.words[5].upper()
        most = _FAR if route.line.section == "PUMPS" else 1.0
        if line.words[3].upper().startswith("STATUS"):
            return STATUSES[line.choice(5, "status", STATUSES)]
        if kind == "CURVE":
            _, x, y = tables.curve(line, 6, "CONTROL")
            return ac.clip(polyline(ac.maximum(last.left, x[0]), x, y, ("1", "1")), 0, most)
        if kind == "TIMESERIES":
            self.schedule.append(ac.input(tables.lasting(*tables.series(line, 6)), description="A scheduled setting."))
            return ac.clip(self.schedule[-1], 0, most)
        if kind == "PID":
            return ac.clip(self.setting[route.name] + self._pid_step(line, last, acts), 0, most)
        return line.value(5, "setting", least=0, most=most)

    def _pid_step(self, line: Line, last: Premise, acts: Any) -> Scalar:
        """The change of a setting in one tick, by SWMM's PID controller in velocity form.

        The error is relative to the set point, and the integral and derivative times are in minutes.
        """
        options = self.layout.options
        gain, integral_time, derivative_time = (line.value(column, "PID coefficient") for column in (6, 7, 8))
        scale = ac.where(ac.abs(last.right) > 0, last.right, ac.where(ac.abs(last.left) > 0, last.left, 1))
        error = (last.right - last.left) / scale
        minutes = (max(options.routing_step, 1e-3) if options.rule_step else self._period) / 60  # as SWMM has it
        previous = ac.discrete(0.0, description="A PID controller's error at the last tick.")
        earlier = ac.discrete(0.0, description="A PID controller's error at the tick before that.")
        self.errors += [previous, earlier]
        self._memory[previous] = ac.where(acts, error, previous)
        self._memory[earlier] = ac.where(acts, previous, earlier)
        proportional = error - previous
        derivative = derivative_time * (error - 2 * previous + earlier) / minutes
        integral = error * minutes / integral_time if integral_time else 0.0
        return gain * (proportional + derivative + integral)


def actuator(link: Any) -> ac.Var:
    """The input that SWMM calls a link's setting."""
    variable: ac.Var = link.speed if isinstance(link, water.RatedPump | water.IdealPump) else link.opening
    return variable
