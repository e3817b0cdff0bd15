"""Control rules and the start and stop depths of pumps, as events."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cache
from itertools import pairwise
from types import MappingProxyType
from typing import Any

import acausal as ac
from acausal import HOUR
from acausal.library import water
from acausal.library.swmm.actions import Action, Truth, read_action
from acausal.library.swmm.layout import Layout, Route
from acausal.library.swmm.links import initial_setting
from acausal.library.swmm.observables import Observables, Plant
from acausal.library.swmm.orders import NO_ORDER, Clause, Orders
from acausal.library.swmm.premises import Premises, all_of, negation
from acausal.library.swmm.rules import Rule, read_rules
from acausal.library.swmm.source import Names
from acausal.library.water.constants import Scalar

_FAR = 1e6  # from any threshold
# Each tick of a PID controller restarts the solver. It ticks at SWMM's routing step if that takes a few seconds in all.
_MOST_TICKS = 12_000
_NODES_PER_TICK = 20  # that double a tick's cost
_LONGEST_PERIOD = 10.0  # s, unless the routing step is longer
# The rules rest for a routing step, kept within these, in s.
_SHORTEST_REST = 1.0
_LONGEST_REST = 60.0
_SHUT = 1e-6  # a varying setting under this is 0
_SEATED = 1e-3  # a gate that is this near to its setting has arrived


class Controls(ac.Model):
    """The control rules of a network, and the start and stop depths of its pumps. A `Network` makes it, as `controls`.

    SWMM looks at its rules once in a routing step. Here they act at the moment that they come true, and then rest for
    a routing step. A setting from a curve or a series varies continuously. With a RULE_STEP, and for a PID controller,
    a clock issues each link's `order` instead.

    Rules without a dead band make SWMM switch a link at every step. Where they watch a level, the setting here passes
    from one order to the other over a narrow band of levels, which gives the same mean flow without the switching.

    Parameters
    ----------
    layout : Layout
        The file.
    nodes, links, gauges : callable
        Each returns those of the network, by name. They are functions so that what they return does not count as a
        part of this model.
    freed : list of str, optional
        The links that neither a rule nor a start and stop depth sets, so that their settings stay inputs.

    Attributes
    ----------
    setting : dict of str to Var
        The present setting of each controlled link.
    command : dict of str to Var
        For the links whose setting may vary continuously: the setting that the rules last gave, or a negative number
        while it follows a curve or a series.
    switched : dict of str to Var
        When each last opened or shut, in s. For a curve or a series it is kept only if a rule asks for it.
    order : dict of str to Var
        The setting that the clock last ordered, or -1 for none.
    """

    layout: Layout
    nodes: Callable[[], Mapping[str, Any]]
    links: Callable[[], Mapping[str, Any]]
    gauges: Callable[[], Names[ac.Var]]
    freed: Collection[str] = ()
    changed: ac.Var = ac.discrete(-_FAR, unit="s", description="When the rules last changed a setting.")
    ready: ac.Var = ac.discrete(0, description="1 once the rules have rested, and else 0.")
    ticked: ac.Var = ac.discrete(-_FAR, unit="s", description="When the clock last ticked.")

    # A network that was pickled before these existed has none of them.
    _commands: Mapping[Route, ac.Var] = MappingProxyType({})
    _laws: Mapping[Route, Scalar] = MappingProxyType({})  # of the settings that are not just their commands
    _varying: Mapping[Route, ac.Var | None] = MappingProxyType({})  # by a curve or a series; 1 while it counts as open
    _latched: Mapping[ac.Var, Scalar] = MappingProxyType({})  # what else the rules keep up to date
    _rates: Mapping[ac.Var, Scalar] = MappingProxyType({})
    _hourly: Mapping[ac.Expr, Scalar] = MappingProxyType({})

    def build(self) -> None:
        options = self.layout.options
        rules = [(rule, self._actions(rule)) for rule in read_rules(self.layout.file)]
        rules = [(rule, taken) for rule, taken in rules if taken]
        actions = [action for _, taken in rules for action in taken]
        pumps = [route for route in self.layout.routes.values() if any(self._levels(route))]
        self._routes = list(dict.fromkeys([*(action.route for action in actions), *pumps]))
        clocked = {action.route: None for action in actions if options.rule_step or action.kind == "PID"}
        self._period = options.rule_step or self._pid_period()
        self._rest = min(max(options.routing_step, _SHORTEST_REST), self._period / 2 if clocked else _LONGEST_REST)
        self._awake = ac.time >= self.changed + ac.quantity(self._rest, "s")
        self._varying = {a.route: None for a in actions if a.kind != "CONSTANT" and a.route not in clocked}
        self._declare(list(clocked))
        self._compose_orders(rules)

    def equations(self, eq: ac.Equations) -> None:
        eq.add([self.setting[route.name] == law for route, law in self._laws.items()])
        eq.add([ac.der(state) == rate for state, rate in self._rates.items()])
        if self._hourly:
            eq.when(ac.every(HOUR, start=HOUR), set=self._hourly)
        if self.order:
            orders = {self.order[r.name]: order for r, order in self._orders.items() if r.name in self.order}
            eq.when(ac.every(self._period), set={**orders, **self._memory, self.ticked: ac.time})
        changes: dict[ac.Expr, Scalar] = dict(self._latched.items())
        differences = [abs(value - variable) for variable, value in changes.items()]
        for route in self._routes:
            command = self._command(route)
            has_rules = isinstance(self._orders[route], ac.Expr) or self._orders[route] != NO_ORDER
            if not has_rules and any(self._levels(route)):  # its dead band makes a rest needless
                eq.when(self._overdue(route) > 0, set={command: 1 - command, self.switched[route.name]: ac.time})
            else:
                differences.append(self._follow(route, changes))
        if differences:
            eq.when(self._awake, set={self.ready: 1})  # a round later, when the thresholds are watched again
            eq.when((self.ready > 0) & (sum(differences) > 0), set={**changes, self.changed: ac.time, self.ready: 0})

    def _follow(self, route: Route, changes: dict[ac.Expr, Scalar]) -> ac.Expr:
        """Add what the rules assign for a link to `changes`, and give a measure of how much that would change.

        The measure is made of discrete values alone, so that it is never out of date within an event.
        """
        command = self._command(route)
        wanted = self._wanted(route)
        difference = abs(wanted - command)
        is_open = _select(wanted > 0, 1, 0)
        was_open: Scalar = _select(command > 0, 1, 0)
        if route in self._varying:
            setting = self.setting[route.name]
            opened = self._varying[route]
            if opened is not None:
                was_open = opened
                is_open = changes[opened] = _select(wanted < 0, ac.where(self._is_open(route), 1, 0), is_open)
                difference = difference + abs(is_open - opened)
            wanted = _select(abs(wanted - NO_ORDER) > 0.5, wanted, _select(setting > 2 * _SHUT, setting, 0))
        changes[command] = wanted
        switched = self.switched[route.name]
        moment = ac.time + (1 - is_open) * self._closing(route)
        changes[switched] = _select(abs(is_open - was_open) > 0.5, moment, switched)
        return difference

    def _pid_period(self) -> float:
        step = max(self.layout.options.routing_step, 0.1)
        affordable = self.layout.options.duration * (1 + len(self.layout.sites) / _NODES_PER_TICK) / _MOST_TICKS
        return step * max(math.ceil(min(affordable, _LONGEST_PERIOD) / step), 1)

    def _actions(self, rule: Rule) -> list[Action]:
        """Those of a rule, in the order in which they prevail: SWMM takes the last that sets a link."""
        actions = [read_action(line, self.layout, is_else=False) for line in rule.then]
        actions += [read_action(line, self.layout, is_else=True) for line in rule.otherwise]
        return [action for action in reversed(actions) if not self._is_freed(action.route)]

    def _is_freed(self, route: Route) -> bool:
        return route.name.upper() in map(str.upper, self.freed)

    def _declare(self, clocked: list[Route]) -> None:
        midnight = float(self.layout.tables.calendar().time[0])  # from which SWMM counts, until a link first switches
        self._commands = {
            route: ac.discrete(initial_setting(route), unit="1", description="The setting that the link was given.")
            for route in self._routes
        }
        self.setting = {r.name: _varying_setting() if r in self._varying else self._commands[r] for r in self._routes}
        self.switched = {
            route.name: ac.discrete(midnight, unit="s", description="When the link last opened or shut.")
            for route in self._routes
        }
        self.order = {
            route.name: ac.discrete(NO_ORDER, unit="1", description="The setting that the clock last ordered.")
            for route in clocked
        }
        self.calendar: dict[str, ac.Var] = {}
        self.rainfall: dict[str, list[ac.Var]] = {}  # at a gauge: so far, and by the end of each of the last hours
        self._timed: set[Route] = set()

    def _compose_orders(self, rules: list[tuple[Rule, list[Action]]]) -> None:
        clauses = self._clauses(rules)
        orders = Orders(self.layout, self._period)
        half_step = self.layout.options.routing_step / 2
        window = (-half_step, half_step) if self.layout.options.rule_step else (-1e-3, self._period - 1e-3)
        at_ticks = cache(lambda premise: premise.condition(window, mask=lambda value: value))
        now = cache(lambda premise: premise.condition((0, 1.5 * self._rest), mask=self._masked))
        self._orders: dict[Route, Scalar] = {}
        laws: dict[Route, Scalar] = {}
        self._latched = {}
        for route in self._routes:
            if route.name in self.order:
                self._orders[route] = orders.at_ticks(clauses[route], at_ticks, self._commands[route])
                continue
            self._orders[route] = orders.at_any_time(clauses[route], now)
            law: Scalar = self._commands[route]
            for code, varying in orders.laws.get(route, {}).items():
                law = _select(abs(self._commands[route] - code) < 0.5, varying, law)
            if route not in self._timed and not self._travel_time(route):
                law = self._blended(law, orders, clauses[route], now)
            if law is not self._commands[route]:
                laws[route] = law
                self.setting[route.name] = self.setting[route.name] if route in self._varying else _varying_setting()
        self._laws = laws
        self.command = {route.name: self._commands[route] for route in laws}
        self.opened = {route.name: opened for route, opened in self._varying.items() if opened is not None}
        self.beyond = list(self._latched)
        self.schedule = orders.schedule
        self.errors = orders.errors
        self.lagging = list(orders.lags)
        self._memory = orders.memory
        lag = ac.quantity(self._rest / 2, "s")  # the mean age of what SWMM's rules see
        self._rates = {state: (value - state) / lag for state, value in orders.lags.items()}
        self._rates |= {sums[0]: self.gauges()[gauge] for gauge, sums in self.rainfall.items()}
        self._hourly = {old: new for sums in self.rainfall.values() for new, old in pairwise(sums)}

    def _clauses(self, rules: list[tuple[Rule, list[Action]]]) -> dict[Route, list[Clause]]:
        """The actions on each link, with their premises, in the order in which they prevail."""
        started = ac.time >= ac.quantity(self._rest, "s")
        plant = Plant(self.nodes(), self.links(), self.gauges(), self._position, self._timer, self._past_rain, started)
        premises = Premises(self.layout, Observables(self.layout, plant, self.calendar))
        clauses: dict[Route, list[Clause]] = {route: [] for route in self._routes}
        for rule, actions in rules:
            groups = [[premises.read(line) for line in group] for group in rule.groups]
            for action in actions:
                clauses[action.route].append((groups, action))
        return clauses

    def _blended(self, law: Scalar, orders: Orders, clauses: list[Clause], truth: Truth) -> Scalar:
        """A setting that fades, within each band, into the order on the far side of the band's threshold."""
        for site, threshold, width, order in orders.bands(clauses, truth):
            beyond = ac.discrete(NO_ORDER, unit="1", description="The order on the far side of a threshold.")
            self._latched = {**self._latched, beyond: order}
            depth = self.nodes()[site.name].depth / ac.quantity(1.0, "m")
            share = _select(beyond >= 0, ac.clip(1 - (depth - threshold) / width, 0, 1), 0)
            law = law + share * (beyond - law)
            action = clauses[0][1]
            self.layout.file.note(
                action.line,
                f"the rules for {action.route.name} have no dead band at a level in {site.name}. Where SWMM would "
                "switch it at every step, it takes the mean setting that holds that level.",
            )
        return law

    def _command(self, route: Route) -> ac.Var:
        return self._commands.get(route, self.setting[route.name])

    def _wanted(self, route: Route) -> ac.Expr:
        """The command that a link should have now: a rule's order, else what a pump's depths ask, else its own.

        It is `NO_ORDER` for a varying setting that is to stay as it is.
        """
        order = self.order.get(route.name, self._orders[route])
        wanted: ac.Expr = self._command(route)
        if route in self._varying:
            wanted = ac.maximum(wanted, NO_ORDER)
        if any(self._levels(route)):
            wanted = ac.where(self._masked(self._overdue(route)) > 0, ac.where(self._is_open(route), 0, 1), wanted)
            if route.name in self.order:  # between ticks, the depths have their way
                order = ac.where(ac.time < self.ticked + ac.quantity(1.5 * self._rest, "s"), order, NO_ORDER)
        return _select(ac.abs(order - NO_ORDER) > 0.5, order, wanted)

    def _overdue(self, pump: Route) -> ac.Expr:
        """How far the water is past the depth at which a pump is next to start or stop."""
        start, stop = self._levels(pump)
        depth = self.nodes()[pump.ends[0].site.name].depth / ac.quantity(1.0, "m")
        return ac.where(self._is_open(pump), stop - depth if stop else -1, depth - start if start else -1)

    def _masked(self, value: Scalar) -> Scalar:
        """While the rules rest, their thresholds are not watched."""
        return ac.where(self._awake, value, _FAR)

    def _given(self, route: Route) -> Scalar:
        """The setting that the rules take a link to have."""
        if route in self._varying:
            return self.setting[route.name]
        return self._command(route) if route.name in self.setting else actuator(self.links()[route.name])

    def _is_open(self, route: Route) -> Any:
        return self._given(route) > (_SHUT if route in self._varying else 0)

    def _travel_time(self, route: Route) -> float:
        return route.line.value(7, "time to open", 0.0) * HOUR if route.line.section == "ORIFICES" else 0.0

    def _position(self, route: Route) -> Scalar:
        """SWMM's SETTING, which for a gate on its way is where it has got to."""
        setting = self._given(route)
        if not self._travel_time(route):
            return setting
        position = self.links()[route.name].position
        return ac.where(abs(position - setting) < _SEATED, setting, position)

    def _closing(self, route: Route) -> Scalar:
        """The time that a link needs to shut."""
        travel_time = self._travel_time(route)
        return self.links()[route.name].position * ac.quantity(travel_time, "s") if travel_time else 0.0

    def _timer(self, route: Route, is_open: bool) -> tuple[Scalar, Any]:
        """The seconds since a link opened, or shut, and the condition that it has done so."""
        self._timed.add(route)
        if self._is_freed(route):
            text = f"a rule asks when {route.name} last opened or shut. It is freed, so that counts from midnight."
            self.layout.file.note(route.line, text)
        midnight = ac.quantity(self.layout.tables.calendar().time[0], "s")
        elapsed = (ac.time - self.switched.get(route.name, midnight)) / ac.quantity(1.0, "s")
        statuses = [self._is_open(route)]
        if route in self._varying:
            opened = self._varying[route]
            if opened is None:
                opened = ac.discrete(float(initial_setting(route) > 0), description="1 while the link counts as open.")
                self._varying = {**self._varying, route: opened}
            statuses.append(opened > 0)
        if is_open:
            return elapsed, all_of(statuses)
        return elapsed, all_of([*map(negation, statuses), elapsed >= 0 if self._travel_time(route) else True])

    def _past_rain(self, gauge: str, hours: int) -> ac.Expr:
        """The depth that fell in the last whole hours of the run."""
        sums = self.rainfall.setdefault(gauge, [ac.var(unit="m", start=0.0, nominal=1e-3, description="Rain so far.")])
        while len(sums) < hours + 2:
            sums.append(ac.discrete(0.0, unit="m", description="Rain by the end of an hour."))
        return sums[1] - sums[hours + 1]

    def _levels(self, route: Route) -> tuple[float, float]:
        """The depths at which a pump starts and stops, or 0."""
        line = route.line
        unit = self.layout.options.length
        if line.section != "PUMPS" or self._is_freed(route):
            return 0.0, 0.0
        start = line.value(5, "startup depth", 0.0, least=0)
        stop = line.value(6, "shutoff depth", 0.0, least=0)
        if 0 < start <= stop:
            raise line.error("the startup depth must be over the shutoff depth.")
        return start * unit, stop * unit


def _select(condition: Any, then: Scalar, otherwise: Scalar) -> ac.Expr:
    """A choice without an event of its own, for a condition that changes only at other events."""
    return ac.where(condition, then, otherwise, event=False)


def _varying_setting() -> ac.Var:
    return ac.var(unit="1", description="The link's present setting.")


def actuator(link: Any) -> ac.Var:
    """The input that SWMM calls a link's setting."""
    variable: ac.Var = link.speed if isinstance(link, water.RatedPump | water.IdealPump) else link.opening
    return variable
