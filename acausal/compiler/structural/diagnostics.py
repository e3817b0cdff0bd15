"""Say why the equations do not determine the variables, and whose fault it is."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

from acausal.compiler.frontend.flat_model import FlatEquation, FlatModel, Instance
from acausal.compiler.frontend.roles import Roles, lumped_incidence
from acausal.compiler.structural.matching import Matching
from acausal.errors import StructureError, counted, listing
from acausal.language.component import class_source, members
from acausal.language.model import Model, Port
from acausal.language.source import Source
from acausal.language.symbols import Declared, Kind, Symbol, Var, base_of


def lumped_matching(equations: list[FlatEquation], variables: Sequence[Symbol]) -> Matching:
    return Matching(lumped_incidence(equations, {symbol: j for j, symbol in enumerate(variables)}), len(variables))


def imbalance(flat: FlatModel, roles: Roles) -> StructureError | None:
    """The diagnosis of a model whose equations, as written, cannot be matched to its variables."""
    matching = lumped_matching(flat.equations, roles.unknowns)
    if matching.is_perfect:
        return None
    extra, missing = len(matching.free_rows), len(matching.free_columns)
    lacking = _local_shortfall(flat, roles)
    kind = "over- and under-determined" if extra and missing else "over-determined" if extra else "under-determined"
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


def dependence(flat: FlatModel, equations: Sequence[FlatEquation], open_: Sequence[Symbol]) -> StructureError:
    """The diagnosis of equations that are enough in number, but repeat or contradict each other."""
    written = list(dict.fromkeys(part for equation in equations for part in equation.parts or [equation]))
    written.sort(key=lambda equation: bool(equation.origin.how))
    left_open = f"\nThat leaves {listing(map(flat.text, open_))} undetermined." if open_ else ""
    return StructureError(
        f"The equations of {flat.instances[0]} are singular: these repeat or contradict each other.\n"
        f"{flat.describe_all(written)}{left_open}\n"
        "If only differences of a potential are given, fix one value with a ground or a fixed level. If "
        "there is a loop without resistance, give it one. Otherwise replace one of these equations."
    )


def _too_many(flat: FlatModel, competing: list[FlatEquation], extra: int, lacking: Counter[Instance]) -> list[str]:
    competing.sort(key=lambda equation: (bool(equation.origin.how), lacking[equation.origin.instance] >= 0))
    lines = [f"Among these there {'is' if extra == 1 else 'are'} {counted(extra, 'equation')} too many:"]
    lines.append(flat.describe_all(competing))
    for instance in list(dict.fromkeys(eq.origin.instance for eq in competing if lacking[eq.origin.instance] < 0))[:5]:
        lines.append(f"{instance} has {counted(-lacking[instance], 'equation')} more than it needs.")
    lines.append(
        "Remove one, or free what it fixes: make a parameter a variable, put a resistance between two fixed "
        "potentials, or connect a port that is open. A start value belongs in start= or eq.initial."
    )
    return lines


def _too_few(flat: FlatModel, open_: list[Var], missing: int, lacking: Counter[Instance]) -> list[str]:
    by_home: dict[Instance, list[Var]] = {}
    for variable in open_:
        by_home.setdefault(flat.homes[variable], []).append(variable)
    culprits = [instance for instance in by_home if lacking[instance] > 0]
    if not culprits:
        lines = [f"Nothing determines {missing} of these:"]
        return [*lines, *_declarations(flat, open_), "Add an equation for each, or connect what would fix it."]
    lines = []
    for instance in culprits[:5]:
        kind = type(instance.model)
        lines.append(
            f"{instance} lacks {counted(lacking[instance], 'equation')} (class at {class_source(kind)}"
            f"{_method_place(kind)}). These of its variables are left open:"
        )
        lines += _declarations(flat, by_home[instance])
        if _skips_base_equations(kind):
            lines.append(f"{kind.__name__}.equations replaces that of its base: call super().equations(eq).")
    if len(culprits) > 5:
        lines.append(f"So do {listing(map(str, culprits[5:]))}.")
    lines.append(
        "Add the missing law, or declare a given value with ac.param or ac.input. A component needs one "
        "equation for each of its variables, and for each potential and stream variable of its ports."
    )
    return lines


def _declarations(flat: FlatModel, variables: list[Var]) -> list[str]:
    used = {base_of(symbol) for equation in flat.equations for symbol in equation.symbols}
    variables = sorted(variables, key=lambda variable: variable in used)
    lines = [
        f"  {flat.names[variable]}, declared at {variable.declaration.source}"
        + ("" if variable in used else ", is in no equation")
        for variable in variables[:8]
    ]
    return lines + ([f"  and {len(variables) - 8:,} more"] if len(variables) > 8 else [])


def _method_place(kind: type[Model]) -> str:
    code = getattr(kind.equations, "__code__", None)
    if code is None or kind.equations is Model.equations:
        return ", without an `equations` method"
    return f", equations at {Source(code.co_filename, code.co_firstlineno)}"


def _skips_base_equations(kind: type[Model]) -> bool:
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
    lacking.subtract(eq.origin.instance for eq in flat.equations if eq.origin.how in ("", "from a keyword"))
    return lacking
