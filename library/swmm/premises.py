"""The premises of control rules, as conditions on a network."""

import operator
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import acausal as ac
from acausal import DAY, HOUR
from acausal.library.swmm.expressions import Formula
from acausal.library.swmm.layout import Layout
from acausal.library.swmm.observables import DAY_ZERO, DAYS, OBJECTS, TIMERS, TIMES, Observables, Observation
from acausal.library.swmm.options import date, day_of_year, seconds
from acausal.library.swmm.rules import check_end, definitions
from acausal.library.swmm.source import Line, is_number
from acausal.library.water.constants import Scalar

STATUSES = {"ON": 1.0, "OPEN": 1.0, "OFF": 0.0, "CLOSED": 0.0}
INEQUALITIES = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}
_EQUALITIES = ("=", "<>")
_EQUAL = 1e-6  # quantities that are this close are equal, since a solver's are never exact


@dataclass(eq=False)
class Premise:
    """A comparison in a rule. Both sides are in the unit of the left one."""

    left: Observation
    relation: str
    right: Scalar
    applies: Any = True

    def condition(self, window: tuple[float, float], mask: Callable[[Scalar], Scalar]) -> Any:
        """The condition under which it holds, or a bool.

        A time equals another while it is later by a number of seconds within the `window`. `mask` is applied to the
        quantities whose zero crossings the solver follows.
        """
        excess: Any = self.left.value - self.right
        if self.left.attribute in TIMES and self.relation in _EQUALITIES:
            is_equal = all_of([excess >= window[0], excess < window[1]])
            holds = is_equal if self.relation == "=" else negation(is_equal)
        elif self.left.attribute in TIMES:
            # SWMM's clock is a millisecond fast, so no time is ever just equal.
            is_later = excess >= (-1e-3 if window[0] else 0)
            holds = is_later if ">" in self.relation else negation(is_later)
        else:
            if isinstance(excess, ac.Expr) and self.left.attribute not in DAYS:
                excess = mask(excess)
            holds = _compared(excess, self.relation)
        return all_of([holds, self.applies])

    @property
    def is_control(self) -> bool:
        """Whether SWMM takes its two sides as a modulated setting's control value and set point."""
        return self.left.attribute not in ("TIME", "CLOCKTIME") or self.relation not in _EQUALITIES

    @property
    def control_unit(self) -> float:
        """The size of the control value's unit: timers count in hours, and the clock in days."""
        return HOUR if self.left.attribute in TIMERS else _swmm_unit(self.left)


class Premises:
    """Reads premises, with the named variables and expressions of the file."""

    def __init__(self, layout: Layout, observables: Observables) -> None:
        self._file = layout.file
        self._observables = observables
        self._variables = definitions(layout.file, "VARIABLE")
        self._expressions = definitions(layout.file, "EXPRESSION")

    def read(self, line: Line) -> Premise:
        left, column = self._side(line, 1)
        relation = line.word(column, "relation")
        if relation not in (*INEQUALITIES, *_EQUALITIES):
            raise line.error(f"the relation is '{relation}'. Write =, <>, <, <=, > or >=, with a blank on each side.")
        word = line.word(column + 1, "value").upper()
        if not word.startswith((*OBJECTS, *self._variables, *self._expressions)) or self._is_constant(word):
            check_end(line, column + 2)
            return Premise(left, relation, _constant(line, column + 1, left.attribute), left.applies)
        right, column = self._side(line, column + 1)
        check_end(line, column)
        value = right.value * (_swmm_unit(left) / _swmm_unit(right))
        return Premise(left, relation, value, all_of([left.applies, right.applies]))

    def _is_constant(self, word: str) -> bool:
        return word not in self._variables and (is_number(word) or word in STATUSES)

    def _side(self, line: Line, column: int) -> tuple[Observation, int]:
        """The quantity that begins in a column, and the column after it."""
        word = line.word(column, "quantity").upper()
        if word not in OBJECTS:
            if definition := self._named(line, word, self._expressions if column == 1 else {}):
                return self._expression(definition), column + 1
            if variable := self._variable(line, word):
                return variable, column + 1
            if word in self._expressions:
                return self._expression(self._expressions[word]), column + 1
        return self._observables.read(line, column)

    def _named(self, line: Line, word: str, defined: dict[str, Line]) -> Line | None:
        """SWMM takes the first definition with whose name a word begins."""
        name = next((name for name in defined if word.startswith(name)), None)
        if name is not None and name != word:
            self._file.note(line, f"{word} is read as {name}, with which it begins, as in SWMM. Rename one of them.")
        return None if name is None else defined[name]

    def _variable(self, line: Line, word: str) -> Observation | None:
        definition = self._named(line, word, self._variables)
        return None if definition is None else self._observables.read(definition, 3)[0]

    def _expression(self, definition: Line) -> Observation:
        def value_of(name: str) -> Scalar | None:
            variable = self._variable(definition, name)
            if variable is None:
                return None
            return choose(variable.applies, variable.value / _swmm_unit(variable), -1e10)  # SWMM's missing value

        return Observation(Formula(definition, " ".join(definition.words[3:])).evaluate(value_of), "EXPRESSION")


def all_of(conditions: Iterable[Any]) -> Any:
    """The conjunction of conditions and bools, which is a bool if they decide it."""
    conditions = list(conditions)
    if not all(each for each in conditions if not isinstance(each, ac.Expr)):
        return False
    symbolic = [each for each in conditions if isinstance(each, ac.Expr)]
    return reduce(operator.and_, symbolic) if symbolic else True


def any_of(conditions: Iterable[Any]) -> Any:
    """The disjunction of conditions and bools, which is a bool if they decide it."""
    conditions = list(conditions)
    if any(each for each in conditions if not isinstance(each, ac.Expr)):
        return True
    symbolic = [each for each in conditions if isinstance(each, ac.Expr)]
    return reduce(operator.or_, symbolic) if symbolic else False


def negation(condition: Any) -> Any:
    return ~condition if isinstance(condition, ac.Condition) else not condition


def choose(condition: Any, then: Scalar, otherwise: Scalar, *, event: bool = True) -> Scalar:
    """`ac.where`, decided at once if the condition is a bool."""
    if isinstance(condition, ac.Expr):
        return ac.where(condition, then, otherwise, event=event)
    return then if condition else otherwise


def _compared(excess: Any, relation: str) -> Any:
    if relation in _EQUALITIES:
        is_equal = all_of([excess > -_EQUAL, excess < _EQUAL])
        return is_equal if relation == "=" else negation(is_equal)
    return INEQUALITIES[relation](excess, _EQUAL if relation in (">", "<=") else -_EQUAL)


def _swmm_unit(quantity: Observation) -> float:
    """The size of the unit in which SWMM holds a quantity. Its times are in days."""
    return DAY if quantity.attribute in TIMES else 1.0


def _constant(line: Line, column: int, attribute: str) -> float:
    """The constant in a column, with which an attribute is compared."""
    if attribute in TIMES:
        return seconds(line, column, signed=True)
    if attribute == "DATE":
        return date(line, column).toordinal() - DAY_ZERO
    if attribute == "STATUS":
        return STATUSES[line.choice(column, "status", STATUSES)]
    if attribute == "DAYOFYEAR" and not is_number(line.words[column]):
        return day_of_year(line, column)
    return line.value(column, "value")
