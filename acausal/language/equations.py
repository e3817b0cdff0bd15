"""The `eq` that a model's `equations` method writes to."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import Any

from acausal.errors import ModelError, UnknownAttributeError, UsageError, suggestion
from acausal.language.expressions import (
    Array,
    Condition,
    Expr,
    Operand,
    Scalar,
    as_condition,
    as_number,
    operand,
    scalars,
)
from acausal.language.graph.traversal import evaluate
from acausal.language.model import Port
from acausal.language.series import LocalDate
from acausal.language.source import Source, caller
from acausal.language.symbols import Derivative, Param, Symbol, Var
from acausal.language.values import spread

Stated = Condition | bool | Iterable[Condition | bool]  # type checkers take `0 == x` for a bool


class Statements:
    """All that one instance has stated."""

    def __init__(self) -> None:
        self.equations: list[Condition] = []
        self.initial: list[Condition] = []
        self.connections: list[tuple[tuple[Port, ...], Source]] = []
        self.whens: list[tuple[Scalar, list[tuple[Var | Derivative, Scalar]], Source]] = []
        self.requirements: list[tuple[Scalar, str, Source]] = []
        self.start_dates: list[tuple[LocalDate, Source]] = []
        self.files: list[str] = []


class NodesNotKnown(BaseException):  # so that a model's own `except Exception` lets it by
    """Ends an `equations` method that has to wait until all the others have made their connections."""


class Equations:
    """Collects the equations, connections, events and assertions of one model instance."""

    def __init__(self, statements: Statements, nodes: Mapping[Port, tuple[Port, ...]] | None) -> None:
        self._statements, self._nodes = statements, nodes

    def add(self, *equations: Stated) -> None:
        """State equations, written `left == right`. Arrays and lists give one for each element."""
        self._statements.equations += _equations(equations)

    def initial(self, *equations: Stated) -> None:
        """State equations that must hold at the start."""
        self._statements.initial += _equations(equations)

    def connect(self, *ends: Port | Expr) -> None:
        """Join ports: potentials are equal, flows sum to zero, streams mix. Variables are made equal."""
        ports = [end for end in ends if isinstance(end, Port)]
        if len(ports) == len(ends):
            self._statements.connections.append((tuple(ports), caller()))
        elif all(isinstance(end, Expr) for end in ends):
            self.add(*(ends[0] == end for end in ends[1:]))
        else:
            kinds = ", ".join(type(end).__name__ for end in ends)
            raise UsageError(
                f"eq.connect takes ports, or else variables, but got {kinds} ({caller()}). "
                "Name each part's port, and unpack a list with *."
            )

    def node(self, port: Port) -> tuple[Port, ...]:
        """All the ports that are joined with this one, itself included, through any depth of subsystems.

        A model that asks cannot also call `connect`, and its `equations` is begun twice.
        """
        if self._nodes is None:
            raise NodesNotKnown
        if not isinstance(port, Port) or port not in self._nodes:
            raise UsageError(f"eq.node takes a port of the model, not {port!r} ({caller()}).")
        return self._nodes[port]

    def default(self, value: Scalar) -> float:
        """What an expression of parameters is by their present values, for a choice of structure."""

        def value_of(symbol: Symbol) -> float:
            if not (isinstance(symbol, Param) and isinstance(symbol.value, Expr | float)) or symbol in pending:
                raise ModelError(f"`{symbol!r}` has no constant value ({caller()}). Use numbers and parameters.")
            pending.add(symbol)
            number = float(evaluate(symbol.value, value_of))
            pending.remove(symbol)
            return number

        pending: set[Symbol] = set()
        return float(evaluate(value, value_of))

    def when(self, condition: Operand, set: Mapping[Any, Operand]) -> None:
        """Assign discrete variables or states when the condition becomes true, or is true at the start.

        The right sides see the values from before the event.
        """
        source = caller()
        condition = operand(condition)
        if isinstance(condition, Array):
            raise ModelError(f"eq.when takes one condition, not an array ({source}). Write one for each.")
        if not isinstance(set, Mapping):
            raise UsageError(f"`set` must be a dict such as {{self.on: 1}} ({source}).")
        assignments = []
        for target, value in set.items():
            for variable, share in spread(target, value, f"`{target!r}` ({source})"):
                if not isinstance(variable, Var | Derivative):
                    raise ModelError(
                        f"eq.when can set discrete variables and states, not `{variable!r}` ({source}). "
                        "Declare it with ac.discrete."
                    )
                if isinstance(share := operand(share), Array):
                    raise ModelError(f"`{variable!r}` is a scalar, but is set to an array ({source}).")
                assignments.append((variable, as_number(share)))
        self._statements.whens.append((as_condition(condition, source), assignments, source))

    def require(self, condition: Operand, message: str = "") -> None:
        """An assertion: the run stops with `message` at the moment that the condition fails."""
        source = caller()
        for item in scalars(condition):
            self._statements.requirements.append((as_condition(item, source), message, source))

    def start_date(self, date: datetime) -> None:
        """State the date of time 0. Every dated series then acts at its own date, in all runs of the model.

        Parameters
        ----------
        date : datetime
            Without a time zone, it is a local time: in the zone of the run's series, if they have one.
        """
        if not isinstance(date, datetime):
            raise UsageError(f"eq.start_date takes a datetime, not {date!r} ({caller()}).")
        self._statements.start_dates.append((LocalDate.of(date), caller()))

    def read_from(self, *paths: str | os.PathLike[str]) -> None:
        """State the files that the model was built from, so that no result is saved over one of them.

        Parameters
        ----------
        *paths : str or path
            Those of the series that feed its inputs are known already.
        """
        self._statements.files += map(os.path.realpath, paths)

    def _unknown(self, name: str) -> Any:
        known = ("add", "initial", "connect", "node", "default", "when", "require", "start_date", "read_from")
        hint = suggestion("require" if name.startswith("assert") else name, known)
        raise UnknownAttributeError(f"eq has no method '{name}' ({caller()}). {hint}")


Equations.__getattr__ = Equations._unknown  # type: ignore[attr-defined]  # set here, unseen by type checkers


def _equations(stated: Iterable[Any]) -> Iterator[Condition]:
    for item in stated:
        if isinstance(item, Condition) and item.op == "eq":
            yield item
        elif isinstance(item, Array):
            yield from _equations(item.items.flat)
        elif isinstance(item, Iterable) and not isinstance(item, str):
            yield from _equations(item)
        else:
            remedy = (
                "Both sides were plain numbers; one must hold a variable."
                if isinstance(item, bool)
                else "Write `left == right`; an inequality belongs in ac.where, eq.when or eq.require."
            )
            raise ModelError(f"`{item!r}` is not an equation ({caller()}). {remedy}")
