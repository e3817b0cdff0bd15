"""`acausal check`."""

from __future__ import annotations

import argparse
from itertools import accumulate

import acausal as ac
from acausal.cli.request import set_values, unset_inputs
from acausal.cli.targets import compiled, load_target
from acausal.compiler.frontend.flat_model import FlatModel
from acausal.errors import listing
from acausal.language.component import members
from acausal.models.study import Request
from acausal.simulation.system import lookup_of, settings_for, structure_of


def check(options: argparse.Namespace) -> None:
    study = load_target(options.target, options.ignore)
    request = Request(*set_values(study, options))
    system = compiled(study, request)
    print(system)
    if study.system:  # an FMU, which shows no equations
        return
    if options.equations:
        print("", *system.equations, sep="\n")
    # The names and ranges of what --set gives are checked too. An input may get its value later, in the run.
    given = request.inputs(system)
    unset = unset_inputs(system, given)
    stand_ins = {symbol: _allowed(symbol) for symbol in unset}
    settings_for(system, request.params(system), {**stand_ins, **given}, None)
    if unset:
        print(f"\nA run needs values for: {listing(map(lookup_of(system).name, unset), 20)}.")
    if loose := _open_ports(structure_of(system).flat):
        print(f"\nNothing flows through these ports, which are not connected: {listing(loose, 20)}.")
    print("\nThe equations determine the variables, and the units agree where they are given.")


def _open_ports(flat: FlatModel) -> list[str]:
    """Those that nothing outside connects, by themselves or as a part of a larger port."""
    ends = [(flat.ports[port], origin) for ports, origin in flat.connections for port in ports]
    joined = {place.name for place, origin in ends if place.instance is not origin.instance}
    return [
        place.name
        for port, place in flat.ports.items()
        if joined.isdisjoint(accumulate(place.name.split("."), "{}.{}".format))
        and not any(isinstance(member, ac.Port) for _, member in members(port))
    ]


def _allowed(symbol: ac.Var) -> float | ac.Expr:
    """Some value within the input's bounds."""
    bound = next((bound for bound in (symbol.min, symbol.max) if bound is not None), 0.0)
    return symbol.unit.from_si(bound) if symbol.unit and isinstance(bound, float) else bound
