"""`acausal check`."""

from __future__ import annotations

import argparse

import acausal as ac
from acausal.cli.request import set_values
from acausal.cli.targets import compiled, load_target
from acausal.models.study import Request
from acausal.simulation.settings import Settings


def check(options: argparse.Namespace) -> None:
    study = load_target(options.target, options.ignore)
    request = Request(*set_values(study, options))
    system: ac.System = compiled(study, request)
    print(system)
    if options.equations:
        print("", *system.equations, sep="\n")
    structure, given = system._structure, request.inputs(system)
    unset = [symbol for symbol in structure.layout.inputs if symbol.value is None]
    unset = [symbol for symbol in unset if structure.flat.names[symbol] not in given]
    # The names and ranges of what --set gives are checked too; an input may get its value in the run.
    stand_ins = {s: next((b for b in (s.min, s.max) if b is not None), 0.0) for s in unset}
    stand_ins = {s: s.unit.from_si(v) if s.unit and isinstance(v, float) else v for s, v in stand_ins.items()}
    Settings(structure, system._lookup, request.params(system), {**stand_ins, **given})
    if unset:
        print(f"\nA run needs values for: {', '.join(structure.flat.names[symbol] for symbol in unset)}.")
    print("\nThe equations determine the variables, and the units agree where they are given.")
