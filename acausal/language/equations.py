"""The `eq` that a model's `equations` method writes to."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import datetime
from typing import TYPE_CHECKING, Any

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
_METHODS = ("add", "initial", "connect", "node", "default", "when", "require", "warn", "start_date", "read_from")


class Statements:
    """All that the `equations` method of one instance has stated, for the compiler to read."""

    def __init__(self) -> None:
        self.equations: list[Condition] = []
        self.initial: list[Condition] = []
        self.connections: list[tuple[tuple[Port, ...], Source]] = []
        self.whens: list[tuple[Scalar, list[tuple[Var | Derivative, Scalar]], Source]] = []
        self.requirements: list[tuple[Scalar, str, Source]] = []
        self.warnings: list[tuple[Scalar, str, Source]] = []
        self.start_dates: list[tuple[LocalDate, Source]] = []
        self.files: list[str] = []


class NodesNotKnown(BaseException):  # so that a model's own `except Exception` lets it by
    """Ends an `equations` method that has to wait until all the others have made their connections."""


class Equations:
    """The `eq` of a model's `equations` method, which takes its equations, connections, events and assertions.

    `ac.compile` makes one for each instance. The order of the statements does not matter, and each remembers the line
    that it was written on, for the error messages.

    Examples
    --------
    A pump that starts at a high level and stops at a low one:

    >>> import acausal as ac
    >>> class Sump(ac.Model):
    ...     level: ac.Var = ac.var()
    ...     running: ac.Var = ac.discrete(0)
    ...
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.level) == 0.1 - 0.3 * self.running)
    ...         eq.initial(self.level == 1.5)
    ...         eq.when(self.level > 2, set={self.running: 1})
    ...         eq.when(self.level < 1, set={self.running: 0})
    ...         eq.require(self.level < 3, "the sump overflows")
    >>> result = ac.compile(Sump()).simulate(22)
    >>> print(*(f"{event.time:.1f}" for event in result.events))
    5.0 10.0 20.0
    """

    def __init__(self, statements: Statements, nodes: Mapping[Port, tuple[Port, ...]] | None) -> None:
        self._statements = statements
        self._nodes = nodes

    def add(self, *equations: Stated) -> None:
        """State equations that hold at all times.

        An equation has no direction, and either side may be any expression: the compiler decides what to solve it for.
        It is evaluated in SI.

        Parameters
        ----------
        *equations : Condition, or an iterable of them
            Each is written `left == right`. One between arrays gives an equation for each element.

        Raises
        ------
        ModelError
            If one is not an equation: an inequality, say, or a comparison of two plain numbers.
        """
        self._statements.equations += _scalar_equations(equations)

    def initial(self, *equations: Stated) -> None:
        """State initial equations, which hold at the start of a run only.

        They go before start values. `eq.initial(ac.der(self.level) == 0)` starts a level at rest. More of them than
        the model has freedom for are accepted if they agree.

        Parameters
        ----------
        *equations : Condition, or an iterable of them
            Each is written `left == right`, as in `add`.

        Raises
        ------
        ModelError
            If one is not an equation.
        """
        self._statements.initial += _scalar_equations(equations)

    def connect(self, *ends: Port | Expr) -> None:
        """Join ports, by Modelica's rules: potentials are equal, flows sum to zero, and streams mix.

        Connections that share a port form one junction. A model's own port, when connected inside that model, passes
        its flow on to the parts. A port that nothing outside connects has no flow. See `ac.Port` for an example.

        Parameters
        ----------
        *ends : Port or Expr
            Any number of ports that have the same variables. Or else variables, such as a controller's output and a
            pump's input, which are made equal.

        Raises
        ------
        UsageError
            If the ends are neither all ports nor all variables.
        """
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

    def when(self, condition: Operand, set: Mapping[Any, Operand]) -> None:
        """State an event: assign discrete variables or states at the moment that a condition becomes true.

        The clause also fires if the condition is true at the start. Clauses that fire together all see the values from
        before the event. The event iteration then repeats until nothing changes. See the class for an example.

        Parameters
        ----------
        condition : Condition
            Comparisons, whose zero crossings the solver locates, or an `ac.every`; joined with `&`, `|` and `~`.
        set : dict
            The new value of each variable, as a number in SI or an expression. A state is reinitialized to it. Two
            clauses that fire together may not give one variable different values.

        Raises
        ------
        ModelError
            If the condition is an array, or a key is not a variable.
        """
        source = caller()
        condition = operand(condition)
        if isinstance(condition, Array):
            raise ModelError(f"eq.when takes one condition, not an array ({source}). Write one for each.")
        if not isinstance(set, Mapping):
            raise UsageError(f"`set` must be a dict such as {{self.on: 1}} ({source}).")
        assignments = [
            _assignment(variable, share, source)
            for target, value in set.items()
            for variable, share in spread(target, value, f"`{target!r}` ({source})")
        ]
        self._statements.whens.append((as_condition(condition, source), assignments, source))

    def require(self, condition: Operand, message: str = "") -> None:
        """State an assertion: a run stops, with a `SimulationError`, at the moment that the condition fails.

        One on parameters alone is checked before the run, and raises a `ModelError`.

        Parameters
        ----------
        condition : Condition or array
            What must hold. Each element of an array is checked by itself.
        message : str, optional
            What is wrong if it fails. The error adds the instance, the line and the values.
        """
        self._statements.requirements += _assertions("require", condition, message)

    def warn(self, condition: Operand, message: str = "") -> None:
        """State an assertion that does not stop a run. The first time that it fails, the result gets a note.

        `simulate` and `steady_state` also give an `AcausalWarning`. The moment is located as an event is, so a failure
        between two rows is seen too.

        Parameters
        ----------
        condition : Condition or array
            What ought to hold. Each element of an array is checked by itself.
        message : str, optional
            What is wrong if it fails. The note adds the time, the instance, the line and the values.
        """
        self._statements.warnings += _assertions("warn", condition, message)

    def node(self, port: Port) -> tuple[Port, ...]:
        """Find all the ports that are joined with one, so that a component can adapt to its neighbours.

        A model that asks cannot also call `connect`. Its `equations` is begun twice: the first call ends here, and
        the second comes once all the other models have made their connections.

        Parameters
        ----------
        port : Port
            A port of the model or of one of its parts.

        Returns
        -------
        tuple of Port
            Those of the junction, through any depth of subsystems, with `port` among them.

        Raises
        ------
        UsageError
            If `port` is not a port of the model.
        """
        if self._nodes is None:
            raise NodesNotKnown
        if not isinstance(port, Port) or port not in self._nodes:
            raise UsageError(f"eq.node takes a port of the model, not {port!r} ({caller()}).")
        return self._nodes[port]

    def default(self, value: Scalar) -> float:
        """Evaluate an expression of parameters as the model stands, so that an `if` can choose between equations.

        The choice is made once, in compiling. It does not follow the `params=` of a run.

        Parameters
        ----------
        value : Expr or float
            A parameter, or an expression of parameters.

        Returns
        -------
        float
            In SI.

        Raises
        ------
        ModelError
            If it depends on anything that changes in a run.
        """
        being_evaluated: set[Symbol] = set()  # one that is met again is defined in a circle

        def value_of(symbol: Symbol) -> float:
            if isinstance(symbol, Param) and isinstance(symbol.value, Expr | float) and symbol not in being_evaluated:
                being_evaluated.add(symbol)
                number = float(evaluate(symbol.value, value_of))
                being_evaluated.remove(symbol)
                return number
            raise ModelError(f"`{symbol!r}` has no constant value ({caller()}). Use numbers and parameters.")

        value = operand(value)
        if isinstance(value, Array):
            raise UsageError(f"eq.default takes one value, not an array ({caller()}). Ask for each element.")
        return float(evaluate(value, value_of))

    def start_date(self, date: datetime) -> None:
        """State the date of time 0. Every dated series then acts at its own date, in all runs of the model.

        If the parts of a model state different dates, the top model's holds, or else the earliest, with a warning.

        Parameters
        ----------
        date : datetime
            Without a time zone, it is a local time: in the zone of the run's series, if they have one.

        Raises
        ------
        UsageError
            If `date` is not a datetime.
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

        Raises
        ------
        UsageError
            If one is not a path.
        """
        for path in paths:
            if not isinstance(path, str | bytes | os.PathLike):
                raise UsageError(f"eq.read_from takes paths, not {path!r:.80} ({caller()}). Unpack a list with *.")
            self._statements.files.append(os.path.realpath(path))

    if not TYPE_CHECKING:  # hidden, so that type checkers still flag a misspelt method

        def __getattr__(self, name):
            hint = suggestion("require" if name.startswith("assert") else name, _METHODS)
            raise UnknownAttributeError(f"eq has no method '{name}' ({caller()}). {hint}")


def _assertions(method: str, condition: Operand, message: str) -> list[tuple[Scalar, str, Source]]:
    source = caller()
    if not isinstance(message, str | None):
        raise UsageError(
            f"eq.{method} takes one condition and a message in words, not {message!r:.80} ({source}). "
            "Join conditions with &."
        )
    return [(as_condition(item, source), message, source) for item in scalars(condition)]


def _assignment(variable: Any, value: Any, source: Source) -> tuple[Var | Derivative, Scalar]:
    if not isinstance(variable, Var | Derivative):
        raise ModelError(
            f"eq.when can set discrete variables and states, not `{variable!r}` ({source}). "
            "Declare it with ac.discrete."
        )
    value = operand(value)
    if isinstance(value, Array):
        raise ModelError(f"`{variable!r}` is a scalar, but is set to an array ({source}).")
    return variable, as_number(value)


def _scalar_equations(stated: Iterable[Any]) -> Iterator[Condition]:
    for item in stated:
        if isinstance(item, Condition) and item.op == "eq":
            yield item
        elif isinstance(item, Array):
            yield from _scalar_equations(item.items.flat)
        elif isinstance(item, Iterable) and not isinstance(item, str):
            yield from _scalar_equations(item)
        else:
            remedy = (
                "Both sides were plain numbers; one must hold a variable."
                if isinstance(item, bool)
                else "Write `left == right`; an inequality belongs in ac.where, eq.when or eq.require."
            )
            raise ModelError(f"`{item!r}` is not an equation ({caller()}). {remedy}")
