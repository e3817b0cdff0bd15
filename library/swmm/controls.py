"""Control rules and the start and stop depths of pumps, as events."""

import operator
from collections.abc import Callable, Mapping
from functools import reduce
from typing import Any

import acausal as ac
from acausal.library import water
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.premises import LINKS, STATUSES, Parts, Premise, Premises
from acausal.library.swmm.rules import read_rules
from acausal.library.swmm.source import Line, Names
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline

_MODULATED = ("CURVE", "TIMESERIES", "PID")
_NO_ORDER = -1.0
_FAR = 1e6  # from any threshold
_SHORTEST_PERIOD = 10.0  # s, of modulated settings; each tick restarts the solver


class Controls(ac.Model):
    """Holds the `setting` of each controlled link.

    SWMM looks at its rules once in a routing step. Here they act at the moment that they come true, and then rest
    for a routing step, so that a rule without a dead band cannot chatter. With a RULE_STEP, and for modulated
    settings, a clock issues each link's `order` instead.
    """

    layout: Layout
    nodes: Callable[[], Mapping[str, Any]]
    links: Callable[[], Mapping[str, Any]]
    gauges: Callable[[], Names[ac.Var]]
    changed: ac.Var = ac.discrete(-_FAR, unit="s")
    ready: ac.Var = ac.discrete(0)
    ticked: ac.Var = ac.discrete(-_FAR, unit="s")

    def build(self) -> None:
        layout, options = self.layout, self.layout.options
        rules = read_rules(layout.file)
        actions = [line for rule in rules for line in (*rule.then, *rule.otherwise)]
        pumps = [route for route in layout.routes.values() if any(self._levels(route))]
        self._routes = list(dict.fromkeys([*map(self._target, actions), *pumps]))
        clocked = [self._target(line) for line in actions if options.rule_step or line.words[5].upper() in _MODULATED]
        self._period = options.rule_step or max(options.routing_step, _SHORTEST_PERIOD)
        self._rest = min(max(options.routing_step, 1.0), self._period / 2 if clocked else 60.0)
        midnight = float(layout.tables.calendar().time[0])  # from which SWMM counts, until a link first switches
        self.setting = {route.name: ac.discrete(_initial(route), unit="1") for route in self._routes}
        self.switched = {route.name: ac.discrete(midnight, unit="s") for route in self._routes}
        self.order = {route.name: ac.discrete(_NO_ORDER, unit="1") for route in clocked}
        self.calendar: dict[str, ac.Var] = {}
        self.schedule: list[ac.Var] = []
        self.errors: list[ac.Var] = []  # the last two of each PID action
        self._memory: dict[ac.Expr, Scalar] = {}
        self._awake = ac.time >= self.changed + ac.quantity(self._rest, "s")

        parts = Parts(
            self.nodes(), self.links(), self.gauges(), self._setting, lambda r: self.switched.get(r.name, 0.0)
        )
        reader = Premises(layout, parts, self.calendar)
        self._orders: dict[Route, Scalar] = dict.fromkeys(self._routes, _NO_ORDER)
        for rule in reversed(rules):
            groups = [[reader.read(line) for line in group] for group in rule.groups]
            conditions = {False: self._holds(groups, False), True: self._holds(groups, True)}
            for line in reversed([*rule.then, *rule.otherwise]):
                route = self._target(line)
                holds = conditions[route.name in self.order]
                acts = holds if line in rule.then else ac.where(holds, 0, 1) > 0
                self._orders[route] = ac.where(acts, self._value(line, groups[-1][-1], acts), self._orders[route])

    def equations(self, eq: ac.Equations) -> None:
        if self.order:
            orders = {self.order[r.name]: order for r, order in self._orders.items() if r.name in self.order}
            eq.when(ac.every(self._period), set={**orders, **self._memory, self.ticked: ac.time})
        changes: dict[ac.Expr, Scalar] = {self.changed: ac.time, self.ready: 0}
        differences = []
        for route in self._routes:
            setting, switched = self.setting[route.name], self.switched[route.name]
            if isinstance(self._orders[route], ac.Expr) or self._orders[route] != _NO_ORDER:
                changes[setting] = wanted = self._wanted(route)
                changes[switched] = ac.where((wanted > 0) & (setting > 0) | (wanted + setting <= 0), switched, ac.time)
                differences.append(abs(wanted - setting))
            else:  # its dead band makes a rest needless
                eq.when(self._overdue(route) > 0, set={setting: 1 - setting, switched: ac.time})
        if differences:
            eq.when(self._awake, set={self.ready: 1})  # a round later, when the thresholds are watched again
            eq.when((self.ready > 0) & (sum(differences) > 0), set=changes)

    def _wanted(self, route: Route) -> ac.Expr:
        setting: ac.Expr = self.setting[route.name]
        order, wanted = self.order.get(route.name, self._orders[route]), setting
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

    def _holds(self, groups: list[list[Premise]], clocked: bool) -> Any:
        moment, mask = (self._period, lambda value: value) if clocked else (1.5 * self._rest, self._masked)
        return reduce(operator.and_, (reduce(operator.or_, (p.condition(moment, mask) for p in ps)) for ps in groups))

    def _setting(self, route: Route) -> Scalar:
        return self.setting[route.name] if route.name in self.setting else actuator(self.links()[route.name])

    def _levels(self, route: Route) -> tuple[float, float]:
        """The depths at which a pump starts and stops, or 0."""
        line, unit = route.line, self.layout.options.length
        if line.section != "PUMPS":
            return 0.0, 0.0
        start, stop = line.value(5, "startup depth", 0.0, least=0), line.value(6, "shutoff depth", 0.0, least=0)
        if 0 < start <= stop:
            raise line.error("the startup depth must be over the shutoff depth.")
        return start * unit, stop * unit

    def _target(self, line: Line) -> Route:
        kind, route = line.choice(1, "kind of link", LINKS), self.layout.routes.find(line, 2)
        if kind != "LINK" and not route.line.section.startswith(kind):
            raise line.error(f"{route.name} is in [{route.line.section}], so it is no {kind.lower()}.")
        line.choice(3, "attribute", ("STATUS", "SETTING"))
        line.choice(4, "sign", ["="])
        line.word(5, "value")
        return route

    def _value(self, line: Line, last: Premise, acts: Any) -> Scalar:
        """What an action sets. A modulated one follows the rule's last premise."""
        route, tables, kind = self._target(line), self.layout.tables, line.words[5].upper()
        most = _FAR if route.line.section == "PUMPS" else 1.0
        if line.words[3].upper().startswith("STATUS"):
            return STATUSES[line.choice(5, "status", STATUSES)]
        if kind == "CURVE":
            _, x, y = tables.curve(line, 6, "CONTROL")
            return ac.clip(polyline(ac.maximum(last.left, x[0]), x, y, ("1", "1")), 0, most)
        if kind == "TIMESERIES":
            self.schedule.append(ac.input(tables.lasting(*tables.series(line, 6))))
            return ac.clip(self.schedule[-1], 0, most)
        if kind == "PID":
            return ac.clip(self.setting[route.name] + self._pid_step(line, last, acts), 0, most)
        return line.value(5, "setting", least=0, most=most)

    def _pid_step(self, line: Line, last: Premise, acts: Any) -> Scalar:
        gain, integral, derivative = (line.value(k, "PID coefficient") for k in (6, 7, 8))
        scale = ac.where(ac.abs(last.right) > 0, last.right, ac.where(ac.abs(last.left) > 0, last.left, 1))
        error, options = (last.right - last.left) / scale, self.layout.options
        minutes = (max(options.routing_step, 1e-3) if options.rule_step else self._period) / 60  # as SWMM has it
        self.errors += (past := [ac.discrete(0.0), ac.discrete(0.0)])
        self._memory |= {past[0]: ac.where(acts, error, past[0]), past[1]: ac.where(acts, past[0], past[1])}
        step = error - past[0] + derivative * (error - 2 * past[0] + past[1]) / minutes
        return gain * (step + (error * minutes / integral if integral else 0.0))


def actuator(link: Any) -> ac.Var:
    """The input that SWMM calls a link's setting."""
    variable: ac.Var = link.speed if isinstance(link, water.RatedPump) else link.opening
    return variable


def _initial(route: Route) -> float:
    return float(route.line.section != "PUMPS" or route.line.choice(4, "status", ("ON", "OFF"), "ON") == "ON")
