"""Refuse a reaction model that is written wrongly, by the name of what is at fault."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import acausal as ac
from acausal.library.biology.components import TEMPERATURE, Component
from acausal.library.biology.processes import Process, refuse_unknown
from acausal.library.water.constants import Scalar

# Of the terms of a balance. Published matrices round their constants, such as 40/14 to 2.86.
_CONTINUITY_TOLERANCE = 1e-3


def check_declarations(model: Any) -> None:
    """The components, the parameters' units, the composition and the composites."""
    title = type(model).__name__
    components = model.components
    is_dict = isinstance(components, Mapping) and all(isinstance(each, Component) for each in components.values())
    if not (is_dict and components):
        raise ac.ModelError(f"{title} needs `components`: a dict from each symbol to a Soluble or a Particulate.")
    for name in components:
        if not str(name).isidentifier() or name in ("T", TEMPERATURE):
            raise ac.ModelError(f"{title} cannot call a component {name!r}. Use a symbol such as S_NH, but not T.")
    for name, value in vars(model).items():
        if isinstance(value, ac.Param) and value.unit is None:
            raise ac.ModelError(
                f"{title}.{name} has no unit, so it would be taken in SI. Give it one, such as '1/d' or 'g/m3', "
                "or '1' for a pure number."
            )
    composition = model.composition()
    for quantity, weights in (*composition.items(), *model.composites().items()):
        refuse_unknown(weights, components, f"The {quantity} of {title} has no component")
    for quantity, closing in model.closed_by.items():
        if closing not in composition.get(quantity, ()):
            raise ac.ModelError(f"{closing} cannot close the {quantity} of {title}: its composition has none.")


def check_processes(title: str, processes: Sequence[Process], components: Collection[str]) -> None:
    """The rows of the model with this title."""
    if not all(isinstance(process, Process) for process in processes):
        raise ac.UsageError(f"{title}.processes must return a list of Process.")
    if len({process.name for process in processes}) < len(processes):
        raise ac.ModelError(f"Two processes of {title} have the same name. Give each its own.")
    for process in processes:
        subject = f"The process '{process.name}'"
        refuse_unknown(process.coefficients, components, f"{subject} has no component")
        if not any(map(_has_time_in_its_unit, _leaves(process.rate))):  # a bare number would count per second
            raise ac.ModelError(
                f"{subject} has no rate constant with a unit of time. Write it as ac.param(0.3, unit='1/d'), or as "
                "ac.quantity(0.3, '1/d')."
            )
        for name, coefficient in process.coefficients.items():
            if any(isinstance(leaf, ac.Var) for leaf in _leaves(coefficient)):
                raise ac.ModelError(
                    f"{subject} has a coefficient for {name} that varies. It may not depend on a concentration or the "
                    "temperature: divide the process into two, each with its own rate."
                )


def _leaves(expression: Scalar) -> Iterator[ac.Expr]:
    pending = [expression]
    while pending:
        part = pending.pop()
        if isinstance(part, ac.Expr):
            pending += part.args
            if not part.args:
                yield part


def _has_time_in_its_unit(leaf: Any) -> bool:
    second: Any = ac.quantity(1, "s")
    unit = getattr(leaf, "unit", None)
    return unit is not None and any(a and b for a, b in zip(unit.dimension, second.unit.dimension, strict=True))


def check_continuity(process: str, quantity: str, terms: Mapping[str, float]) -> None:
    """The `terms` are what a unit of the process's rate adds to the quantity, by component."""
    excess = sum(terms.values())
    if not abs(excess) <= _CONTINUITY_TOLERANCE * sum(map(abs, terms.values())):
        listed = ", ".join(f"{name} {term:+.4g}" for name, term in terms.items())
        raise ac.ModelError(
            f"The process '{process}' does not conserve {quantity}: it {'makes' if excess > 0 else 'loses'} "
            f"{abs(excess):.4g} for each unit of its rate, from {listed}. Check its coefficients and the composition."
        )
