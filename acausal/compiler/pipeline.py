"""The compiler's passes, in order.

1. The front end flattens the model, adds the connection equations, checks parameters and units, turns relations into
   switches with zero-crossing functions, and decides which inputs the equations set.
2. Structural analysis eliminates aliases and reduces the index, by Pantelides' algorithm.
3. The rest depends on the choice of dummy derivatives, which may change in a run. So `Structure` does it on demand:
   BLT sorting, tearing, and lowering to CasADi.
4. A mode with other states, or sliding motion, is a variant of the `Structure`, for which index reduction runs again.

No pass recurses over the size of the model.
"""

from __future__ import annotations

from acausal.compiler.backend.dae import Layout
from acausal.compiler.backend.new_values import firing_flags
from acausal.compiler.frontend.connect import connect
from acausal.compiler.frontend.event_sources import EventSources, ZeroCrossing
from acausal.compiler.frontend.expand import expand
from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Origin
from acausal.compiler.frontend.flatten import flatten
from acausal.compiler.frontend.implied_events import with_implied_events
from acausal.compiler.frontend.parameters import Parameters
from acausal.compiler.frontend.roles import assign_roles
from acausal.compiler.frontend.unit_check import check_units
from acausal.compiler.structural.aliases import Aliases, remove_aliases
from acausal.compiler.structural.diagnostics import imbalance_error, lumped_matching, singularity_error
from acausal.compiler.structural.dummy_derivatives import StateSelector
from acausal.compiler.structural.hidden_constraints import reduce_index
from acausal.compiler.structural.start_values import Starts
from acausal.compiler.structure import Structure
from acausal.errors import ModelError, StructureError
from acausal.language.expressions import Scalar
from acausal.language.graph.traversal import symbols_in
from acausal.language.model import Model
from acausal.language.symbols import Derivative, Param, Symbol, Var, base_of


def compile_model(model: Model) -> Structure:
    """Run all the passes that do not depend on the choice of states."""
    flat = flatten(model)
    streams = connect(flat)
    parameters = Parameters(flat)
    check_units(flat)
    sources, delays = expand(flat, streams)
    for clock in sources.clocks:
        for value in (clock.period, clock.start):
            parameters.require_constant(value, f"ac.every {clock.origin}")
    roles = assign_roles(flat)

    written, aliases = remove_aliases(with_implied_events(flat, sources), roles.unknowns)
    initial = aliases.substitute(flat.initial)
    _substitute_in_events(aliases, flat, sources)
    variables = [variable for variable in roles.unknowns if variable not in aliases.table]
    for delay in delays:
        delay.rewrite(aliases.substitution())
        variables += [delay.source, delay.output]
        written += delay.equations()
        initial.append(delay.initial_equation())
    continuous = {*variables, *roles.inputs}

    def varies(symbol: Symbol) -> bool:
        return base_of(symbol) in continuous

    reduction, combined = reduce_index(written, variables, varies, lambda symbol: isinstance(symbol, Param))
    if reduction is None:
        raise imbalance_error(flat, roles) or _unmatched_error(combined, variables, flat)
    equations = reduction.all_equations(varies)
    layout = Layout(
        reduction.unknowns(), roles.inputs, roles.discretes, sources.switches, sources.clocks, flat.parameters
    )
    layout.delays += delays
    layout.internal += [*firing_flags(flat.whens), *(symbol for delay in delays for symbol in delay.stretch)]
    zero = _vanishing_derivatives(equations + initial, flat, layout)

    starts = Starts(roles.unknowns, aliases, initial)
    set_at_events = {aliases.kept(target) for when in flat.whens for target, _ in when.assignments}
    selector = StateSelector(reduction, starts.nominal, starts.start_values, set_at_events)
    structure = Structure(
        flat,
        roles,
        aliases,
        layout,
        written,
        [*variables],
        equations,
        layout.unknowns,
        initial,
        zero,
        parameters,
        starts,
        selector,
    )
    structure.check_event_targets()
    return structure


def _unmatched_error(equations: list[FlatEquation], variables: list[Var], flat: FlatModel) -> StructureError:
    """For equations that had a perfect matching as they were written, and have lost it as terms cancelled."""
    matching = lumped_matching(equations, variables)
    competing = [equations[i] for i in matching.competing_rows(matching.free_rows)]
    undetermined = [variables[j] for j in matching.competing_columns()]
    return singularity_error(flat, competing, undetermined)


def _substitute_in_events(aliases: Aliases, flat: FlatModel, sources: EventSources) -> None:
    """Write the switches, clauses and assertions in the variables that alias elimination kept."""
    kept = aliases.substitution()
    for switch in sources.switches:
        switch.live = kept(switch.live)
        switch.zero_crossings = [ZeroCrossing(*map(kept, zero_crossing)) for zero_crossing in switch.zero_crossings]
    for when in flat.whens:
        when.condition = kept(when.condition)
        when.assignments = [(target, kept(value)) for target, value in when.assignments]
    for requirement in flat.requirements:
        requirement.condition = kept(requirement.condition)


def _vanishing_derivatives(equations: list[FlatEquation], flat: FlatModel, layout: Layout) -> list[Derivative]:
    """The derivatives in use that are zero, since inputs are piecewise linear and discrete variables constant.

    Any other derivative must be an unknown.
    """
    uses: list[tuple[list[Symbol], Origin]] = [(equation.symbols, equation.origin) for equation in equations]
    uses += [(symbols_in(switch.live), switch.origin) for switch in layout.switches]
    for when in flat.whens:
        values: list[Scalar] = [value for _, value in when.assignments]
        uses.append((symbols_in(*values), when.origin))
    given = {*layout.inputs, *layout.discretes}
    zero: dict[Derivative, None] = {}
    for symbols, origin in uses:
        for symbol in symbols:
            if isinstance(symbol, Derivative) and symbol not in layout.columns:
                if symbol.base not in given:
                    raise ModelError(
                        f"{flat.text(symbol)} is used {origin}, but no equation in eq.add holds it. "
                        f"Declare a variable for it: eq.add(self.rate == {flat.text(symbol)})."
                    )
                zero[symbol] = None
    return list(zero)
