"""Explain a structurally singular model: why its equations do not determine its variables, and in which component.

The Dulmage-Mendelsohn decomposition gives the over- and under-determined parts, which may span the whole model. Each
component's own balance of equations then singles out the one at fault. All this runs only on failure.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from acausal.compiler.frontend.flat_model import FROM_KEYWORD, FlatEquation, FlatModel, Instance
from acausal.compiler.frontend.roles import Roles, lumped_incidence
from acausal.compiler.structural.matching import Matching
from acausal.errors import StructureError, counted, listing
from acausal.language.component import class_source, members
from acausal.language.model import Model, Port
from acausal.language.source import Source
from acausal.language.symbols import Declared, Kind, Symbol, Var, base_of

_INSTANCES_SHOWN = 5
_VARIABLES_SHOWN = 8  # of one instance


def lumped_matching(equations: list[FlatEquation], variables: Sequence[Symbol]) -> Matching:
    """A maximum matching in which a derivative counts as its variable."""
    return Matching(lumped_incidence(equations, {symbol: j for j, symbol in enumerate(variables)}), len(variables))


def imbalance_error(flat: FlatModel, roles: Roles) -> StructureError | None:
    """The diagnosis of a model whose equations, as written, cannot be matched to its variables."""
    matching = lumped_matching(flat.equations, roles.unknowns)
    if matching.is_perfect:
        return None
    extra = len(matching.free_rows)
    missing = len(matching.free_columns)
    lacking = _local_shortfall(flat, roles)
    kind = "over-determined" if extra else "under-determined"
    if extra and missing:
        kind = "over- and under-determined"
    lines = [
        f"{flat.instances[0]} is {kind}: it has {counted(len(flat.equations), 'equation')} "
        f"for {counted(len(roles.unknowns), 'unknown')}."
    ]
    if extra:
        competing = [flat.equations[i] for i in matching.competing_rows(matching.free_rows)]
        lines += _too_many(flat, competing, extra, lacking)
    if missing:
        lines += _too_few(flat, [roles.unknowns[j] for j in matching.competing_columns()], missing, lacking)
    return StructureError("\n".join(lines))


def singularity_error(
    flat: FlatModel, equations: Sequence[FlatEquation], undetermined: Sequence[Symbol]
) -> StructureError:
    """The diagnosis of equations that are enough in number, but repeat or contradict each other."""
    written = list(dict.fromkeys(part for equation in equations for part in equation.parts or [equation]))
    written.sort(key=lambda equation: bool(equation.origin.how))  # first what the user wrote out
    left_open = f"\nThat leaves {listing(map(flat.text, undetermined))} undetermined." if undetermined else ""
    return StructureError(
        f"The equations of {flat.instances[0]} are singular: these repeat or contradict each other.\n"
        f"{flat.describe_all(written)}{left_open}\n"
        "If only differences of a potential are given, fix one value with a ground or a fixed level. If "
        "there is a loop without resistance, give it one. Otherwise replace one of these equations."
    )


def _too_many(flat: FlatModel, competing: list[FlatEquation], extra: int, lacking: Counter[Instance]) -> list[str]:
    # First what the user wrote out, and of that first what is in a component with too many.
    competing.sort(key=lambda equation: (bool(equation.origin.how), lacking[equation.origin.instance] >= 0))
    lines = [f"Among these there {'is' if extra == 1 else 'are'} {counted(extra, 'equation')} too many:"]
    lines.append(flat.describe_all(competing))
    writers = dict.fromkeys(equation.origin.instance for equation in competing)
    culprits = [instance for instance in writers if lacking[instance] < 0]
    for instance in culprits[:_INSTANCES_SHOWN]:
        lines.append(f"{instance} has {counted(-lacking[instance], 'equation')} more than it needs.")
    lines.append(
        "Remove one, or free what it fixes: make a parameter a variable, put a resistance between two fixed "
        "potentials, or connect a port that is open. A start value belongs in start= or eq.initial."
    )
    return lines


def _too_few(flat: FlatModel, undetermined: list[Var], missing: int, lacking: Counter[Instance]) -> list[str]:
    by_home: dict[Instance, list[Var]] = {}
    for variable in undetermined:
        by_home.setdefault(flat.homes[variable], []).append(variable)
    culprits = [instance for instance in by_home if lacking[instance] > 0]
    if not culprits:
        lines = [f"Nothing determines {missing} of these:"]
        return [*lines, *_declarations(flat, undetermined), "Add an equation for each, or connect what would fix it."]
    lines = []
    for instance in culprits[:_INSTANCES_SHOWN]:
        kind = type(instance.model)
        lines.append(
            f"{instance} lacks {counted(lacking[instance], 'equation')} (class at {class_source(kind)}"
            f"{_method_place(kind)}). These of its variables are left open:"
        )
        lines += _declarations(flat, by_home[instance])
        if _skips_base_equations(kind):
            lines.append(f"{kind.__name__}.equations replaces that of its base: call super().equations(eq).")
    if len(culprits) > _INSTANCES_SHOWN:
        lines.append(f"So do {listing(map(str, culprits[_INSTANCES_SHOWN:]))}.")
    lines.append(
        "Add the missing law, or declare a given value with ac.param or ac.input. A component needs one "
        "equation for each of its variables, and for each potential and stream variable of its ports."
    )
    return lines


def _declarations(flat: FlatModel, variables: list[Var]) -> list[str]:
    """A line for each variable. Those that are in no equation come first."""
    used = {base_of(symbol) for equation in flat.equations for symbol in equation.symbols}
    variables = sorted(variables, key=lambda variable: variable in used)
    lines = [
        f"  {flat.names[variable]}, declared at {variable.declaration.source}"
        + ("" if variable in used else ", is in no equation")
        for variable in variables[:_VARIABLES_SHOWN]
    ]
    if len(variables) > _VARIABLES_SHOWN:
        lines.append(f"  and {len(variables) - _VARIABLES_SHOWN:,} more")
    return lines


def _method_place(kind: type[Model]) -> str:
    code = getattr(kind.equations, "__code__", None)
    if code is None or kind.equations is Model.equations:
        return ", without an `equations` method"
    return f", equations at {Source(code.co_filename, code.co_firstlineno)}"


def _skips_base_equations(kind: type[Model]) -> bool:
    """Whether the class overrides `equations` and never calls that of its base."""
    methods = [vars(base)["equations"] for base in kind.__mro__ if "equations" in vars(base) and base is not Model]
    return len(methods) > 1 and "equations" not in methods[0].__code__.co_names


def _local_shortfall(flat: FlatModel, roles: Roles) -> Counter[Instance]:
    """How many equations each instance lacks, by Modelica's rule for a balanced model.

    Whoever connects a port supplies the equation for its flow, so only the rest counts, and not even that
    for a port that is just passed on to a part.
    """
    passed_on = [port for ports, at in flat.connections for port in ports if flat.ports[port].instance is at.instance]
    exempt: set[Declared] = set()
    for port in passed_on:
        for _, member in members(port):
            if isinstance(member, Port):
                passed_on.append(member)
            else:
                exempt.update(member.items.flat if member.shape else [member])
    lacking: Counter[Instance] = Counter()
    for variable in roles.unknowns:
        if variable in roles.bound_by:
            lacking[roles.bound_by[variable].origin.instance] += 1
        elif variable.kind is not Kind.FLOW and variable not in exempt:
            lacking[flat.homes[variable]] += 1
    lacking.subtract(eq.origin.instance for eq in flat.equations if eq.origin.how in ("", FROM_KEYWORD))
    return lacking
