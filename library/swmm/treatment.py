"""[TREATMENT]: SWMM's treatment formulas as continuous laws.

In each routing step, SWMM mixes the step's inflow with what a node holds, and lowers the mixture's concentration to
what the formula gives. The mass that this takes, over the step's length, is the rate of removal here. So a steady state
is SWMM's own, whether or not the formula holds the step, DT.
"""

from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import acausal as ac
from acausal import HOUR, Floats, der
from acausal.library import water
from acausal.library.swmm.expressions import Formula
from acausal.library.swmm.layout import Layout, Site
from acausal.library.swmm.source import Line, Names
from acausal.library.swmm.storage import StorageProfile
from acausal.library.water.constants import Scalar
from acausal.library.water.polyline import polyline, thinned
from acausal.library.water.substances import formation, reacting
from acausal.library.water.treatment import Reactor

_PROCESS = ("HRT", "DT", "FLOW", "DEPTH", "AREA")
_LITRE = 1e-3  # m3; SWMM takes a node that holds less for empty
# Floors under what formulas divide by, since SWMM's exp(-1 / 0) is 0. In m3/s and m.
_TRICKLE = 1e-9
_LEAST_DEPTH = 1e-6
_TRACE = 1e-6  # of the pollutant's unit: water with less counts as clean
_STEP_WIDTH = 1e-3  # in the file's units: STEP and SGN rise over this
_TABLE_TOLERANCE = 0.005


class Rule(NamedTuple):
    """A line of [TREATMENT]. Its formula gives a removal (R) or else a concentration (C)."""

    formula: Formula
    is_removal: bool


class FormulaTreatment(water.Treatment):
    """The treatment of one node of a SWMM file.

    Parameters
    ----------
    site : Site
        The node. The water that it holds for its conduits is not treated, so a junction treats only its inflow.
    layout : Layout
        The file.
    pollutants : Pollutants
        Those of the file.
    rules : dict of str to Rule
        By the pollutant's name in capitals, each after those whose removals it uses.

    Attributes
    ----------
    residence_time : array of Var
        HRT, in s. It has one element if a formula uses it at a storage unit, and else none.
    arriving : dict of str to Var
        At a storage unit that holds the ends of conduits, the concentrations from which removals count, in kg/m³.
    """

    site: Site
    layout: Layout
    pollutants: Any
    rules: Mapping[str, Rule]

    def build(self) -> None:
        super().build()
        used = {name for rule in self.rules.values() for name in rule.formula.names}
        count = int("HRT" in used and self.site.is_storage)
        self.residence_time = ac.var(unit="s", start=0.0, nominal=HOUR, shape=count, description="The water's age.")
        has_conduits = self.layout.options.dynamic and any(end.route.outline for end in self.site.ends)
        self._holds_conduits = self.site.is_storage and has_conduits
        lags = self._holds_conduits and any(rule.is_removal for rule in self.rules.values())
        lagged = {key: p.initial for key, p in self.pollutants.items() if lags and (key in used or key in self.rules)}
        self.arriving = {
            key: ac.var(unit="kg/m3", start=initial, description="Concentration of the inflow, past the conduits.")
            for key, initial in lagged.items()
        }
        self._areas = None
        if self.site.is_storage:
            profile = StorageProfile(self.site, self.layout)
            self._areas = _table(*profile.own_plan())
            self._volumes = _table(*profile.own_volumes())

    def removed(self, eq: ac.Equations, reactor: Reactor) -> Mapping[str, Scalar]:
        step = _step(self.layout)
        flow = ac.maximum(reactor.inflow / ac.quantity(1.0, "m3/s"), _TRICKLE)
        whole = reactor.volume / ac.quantity(1.0, "m3") if self.site.is_storage else 0.0
        volume = whole
        if self._holds_conduits:
            volume = ac.clip(polyline(reactor.depth, *self._volumes, ("m", "1")), 0, whole)
        mixture = volume + flow * step
        for age in self.residence_time:
            eq.add(der(age) == (volume - flow * age / ac.quantity(1.0, "s")) / (mixture + _LITRE))
        # Concentrations are in the file's units from here on.
        entering: dict[str, ac.Expr] = {}
        mixed: dict[str, ac.Expr] = {}
        for key, pollutant in self.pollutants.items():
            load = reactor.load[pollutant.name] / ac.quantity(pollutant.unit, "kg/s")
            held = ac.maximum(reactor.concentration[pollutant.name] / ac.quantity(pollutant.unit, "kg/m3"), 0)
            entering[key] = load / flow
            mixed[key] = (held * volume + load * step) / mixture
        entering |= self._lag(eq, entering, flow, whole - volume)
        values: dict[str, Scalar] = self._process_variables(flow, reactor.depth)
        values |= {f"R_{key}": 0.0 for key in self.pollutants}
        values |= entering | {key: mixed[key] for key, rule in self.rules.items() if not rule.is_removal}
        removed = {}
        for key, rule in self.rules.items():
            value = ac.maximum(rule.formula.evaluate(values.get, step_width=_STEP_WIDTH), 0)
            if rule.is_removal:
                share = ac.minimum(value, 1)
                # Without a polluted inflow, what is stored is left alone.
                acting = ac.smooth.step(entering[key], _TRACE) * ac.smooth.step(flow - _TRICKLE, 1e3 * _TRICKLE)
                drop = acting * ac.maximum(mixed[key] - (1 - share) * entering[key], 0)
            else:
                drop = ac.maximum(mixed[key] - value, 0)
                share = drop / ac.maximum(mixed[key], _TRACE)
            values[f"R_{key}"] = share
            pollutant = self.pollutants[key]
            removed[pollutant.name] = drop * mixture / step * ac.quantity(pollutant.unit, "kg/s")
        if self._holds_conduits:  # in which decay goes on
            in_conduits = (whole - volume) * ac.quantity(1.0, "m3")
            for name in reacting(self.treats):
                removed[name] -= formation(name, reactor.concentration[name] * in_conduits, in_conduits)
        return removed

    def _lag(
        self, eq: ac.Equations, entering: Mapping[str, ac.Expr], flow: ac.Expr, in_conduits: Scalar
    ) -> dict[str, ac.Expr]:
        """The inflow's concentrations after mixing in the water that the node holds for its conduits.

        A removal ties all that is stored to the inflow's concentration, so it matters that SWMM's comes that late.
        """
        lagged = {}
        for key, arriving in self.arriving.items():
            unit = ac.quantity(self.pollutants[key].unit, "kg/m3")
            renewal = flow / (in_conduits + flow * _step(self.layout)) / ac.quantity(1.0, "s")
            eq.add(der(arriving) == renewal * (entering[key] * unit - arriving))
            lagged[key] = ac.maximum(arriving / unit, 0)
        return lagged

    def _process_variables(self, flow: ac.Expr, depth: ac.Expr) -> dict[str, Scalar]:
        """In the file's units. The `flow` is in m3/s, but has no unit."""
        options = self.layout.options
        area = 0.0 if self._areas is None else polyline(depth, *self._areas, ("m", "1"))
        return {
            "HRT": sum((age / ac.quantity(HOUR, "s") for age in self.residence_time), 0.0),
            "DT": _step(self.layout),
            "FLOW": flow / options.flow,
            "DEPTH": ac.maximum(depth / ac.quantity(1.0, "m"), _LEAST_DEPTH) / options.length,
            "AREA": area / options.length**2,
        }


def read_treatments(layout: Layout, pollutants: Names[Any]) -> dict[Site, FormulaTreatment]:
    """The treatment of each node that has any."""
    variables = dict.fromkeys([*_PROCESS, *pollutants, *(f"R_{key}" for key in pollutants)], ac.time)
    rules: dict[Site, dict[str, Rule]] = {}
    for line in layout.file["TREATMENT"]:
        site = layout.sites.find(line, 0)
        pollutants.find(line, 1)
        key = line.words[1].upper()
        rule = _rule(line)
        rule.formula.evaluate(variables.get, step_width=_STEP_WIDTH)  # refuses an unknown variable
        if key in rules.setdefault(site, {}):
            layout.file.note(line, f"it replaces line {rules[site][key].formula.line.number}, as in SWMM.")
        rules[site][key] = rule
        _note_step(layout, site, key, rule)
    return {
        site: FormulaTreatment(
            treats=[pollutants[key].name for key in of_site],
            replaces_decay=site.is_storage,
            site=site,
            layout=layout,
            pollutants=pollutants,
            rules=_in_order(of_site),
        )
        for site, of_site in rules.items()
    }


def _table(depths: Floats, values: Floats) -> tuple[Floats, Floats]:
    kept = thinned(depths, values, _TABLE_TOLERANCE * (values + 1e-3 * values.max()) + 1e-9)
    return depths[kept], values[kept]


def _step(layout: Layout) -> float:
    return max(layout.options.routing_step, 1e-3)


def _rule(line: Line) -> Rule:
    line.word(2, "formula")
    result, equals, formula = " ".join(line.words[2:]).partition("=")
    if not equals or not result.upper().startswith(("C", "R")):
        raise line.error("a treatment must be written as C = formula or R = formula.")
    return Rule(Formula(line, formula), is_removal=result.upper().startswith("R"))


def _note_step(layout: Layout, site: Site, key: str, rule: Rule) -> None:
    """Note a formula whose effect depends on the step, where SWMM's own step varies."""
    options = layout.options
    compounds = site.is_storage and not rule.is_removal and key in rule.formula.names
    if options.dynamic and options.variable_step and compounds != ("DT" in rule.formula.names):
        layout.file.note(
            rule.formula.line,
            f"what this removes depends on the routing step, which is taken as {_step(layout):g} s. "
            "SWMM's may be shorter.",
        )


def _in_order(rules: dict[str, Rule]) -> dict[str, Rule]:
    """The rules of a node, each after those whose removals it uses."""
    needs = {key: [other for other in rules if f"R_{other}" in rule.formula.names] for key, rule in rules.items()}
    try:
        return {key: rules[key] for key in TopologicalSorter(needs).static_order()}
    except CycleError as error:
        circle = error.args[1]
        raise rules[circle[0]].formula.line.error(
            f"the removals depend on each other in a circle: {', '.join(circle)}. Write one without the others."
        ) from None
