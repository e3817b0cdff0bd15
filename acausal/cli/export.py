"""`acausal export`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import acausal as ac
from acausal.cli.arguments import duration
from acausal.cli.outputs import protect_inputs
from acausal.cli.request import on_model_clock, request_from, saved_start, unset_inputs
from acausal.cli.targets import compiled, load_target
from acausal.errors import listing
from acausal.language.expressions import scalars
from acausal.language.values import spread
from acausal.models.study import Setup, Study
from acausal.simulation.system import lookup_of, structure_of


def export(options: argparse.Namespace) -> None:
    if Path(options.target).suffix.lower() == ".fmu":
        raise ac.ModelError(f"{options.target} is an FMU already. Export the model that it was made from.")
    study = load_target(options.target, options.ignore)
    request = request_from(study, options)
    system = compiled(study, request)
    request = on_model_clock(request, system, options)
    setup = study.setup(request, system)
    protect_inputs([options.fmu], structure_of(system).flat.files)
    start = saved_start(options.start, system) if options.start else None
    ac.export_fmu(
        system,
        options.fmu,
        options.output or _own_outputs(study, system),
        version=options.fmi_version,
        params=request.params(system),
        inputs=setup.inputs,
        start=start or ("steady" if setup.from_steady_state else None),
        stop=setup.stop,
        step=duration(options.step, "--step") if options.step else setup.step,
        rtol=setup.rtol if options.rtol is None else options.rtol,
        atol=options.atol,
    )
    if setup.simulate:
        print("note: The FMU is the study's model alone, with no warm-up or controller in Python.", file=sys.stderr)
    if start is None and (unset := unset_inputs(system, setup.inputs)):
        names = listing(map(lookup_of(system).name, unset))
        print(
            f"note: These inputs have no value, so they start at zero or their nearest bound: {names}.", file=sys.stderr
        )
    print(f"Wrote {options.fmu}, an FMU of version {options.fmi_version} for Model Exchange and Co-Simulation.")
    if following := _following_series(system, setup):
        print(f"These follow their series inside it: {listing(following)}. --set NAME=VALUE makes one an input.")


def _own_outputs(study: Study, system: ac.System) -> list[ac.Expr] | None:
    """The variables that the study writes or plots."""
    lookup = lookup_of(system)
    keys: list[str | ac.Expr] = [
        *(study.columns(system.model) if study.columns else ()),
        *(study.plot(system.model) if study.plot else ()),
    ]
    return [item for key in keys for item in scalars(lookup(key)) if isinstance(item, ac.Var)] or None


def _following_series(system: ac.System, setup: Setup) -> list[str]:
    lookup = lookup_of(system)
    values = {symbol: symbol.value for symbol in structure_of(system).layout.inputs}
    values.update(pair for name, value in setup.inputs.items() for pair in spread(lookup(name), value, name))
    return [lookup.name(symbol) for symbol, value in values.items() if isinstance(value, ac.Series)]
