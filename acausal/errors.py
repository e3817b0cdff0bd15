"""Every error and warning that acausal raises."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from acausal.results.result import Result


class AcausalError(Exception):
    """The base of all our errors."""


class ModelError(AcausalError, ValueError):
    """The model, or a value given to it, is wrong."""


class UnitError(ModelError):
    """A unit is unknown, or two units do not agree."""


class StructureError(ModelError):
    """The equations do not determine the variables: too few, too many, or not independent."""


class DataError(AcausalError, ValueError):
    """A series or a file cannot be used as it is."""


class SimulationError(AcausalError):
    """A run could not go on. `time` is when it stopped and `result` holds the rows up to then."""

    time: float | None = None
    result: Result | None = None


class InitializationError(SimulationError):
    """No consistent start, or no steady state, was found."""


class ChatterError(SimulationError):
    """A switch goes back and forth without time advancing."""


class OptimizationError(AcausalError):
    """No optimum was found."""


class InfeasibleError(OptimizationError):
    """The constraints cannot all hold. `constraints` are those that had to give way, as they were written."""

    constraints: tuple[str, ...] = ()


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a run. `result` holds the rows so far.

    It is no AcausalError, so that `except Exception` around a run does not swallow it.
    """

    time: float | None = None
    result: Any = None  # a Result, or a sweep's table


class AcausalWarning(UserWarning):
    """Something was filled in, dropped or exceeded, and the work went on."""


# These also derive from the built-in that Python's own protocols (hasattr, `in`, numpy) look for.
class UnknownAttributeError(ModelError, AttributeError):
    """A model or a port has no field of this name."""


class UnknownNameError(ModelError, KeyError):
    """No variable, parameter or element has this name."""

    __str__ = Exception.__str__


class UsageError(ModelError, TypeError):
    """An argument is of the wrong kind, or an expression is used where Python needs a number."""


class MissingExtraError(AcausalError, ImportError):
    """This needs a package that only one of the extras installs."""


def optional_import(module: str, extra: str) -> Any:
    """A module that only one of our extras brings."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"This needs {module}, which is not installed. In acausal's folder, run: pip install '.[{extra}]'"
        ) from error


def suggestion(word: str, choices: Iterable[str], *, show: int = 12) -> str:
    """A sentence that offers the closest of `choices`, or else lists them."""
    known = list(choices)
    close = [name for name in known if name.lower() == word.lower()]
    close = close or difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    if close:
        return f"Did you mean '{close[0]}'?"
    return f"Choose from {listing(known, show)}." if known else "There are none."


def listing(items: Iterable[str], show: int = 8) -> str:
    """Items joined by commas, cut short after `show` of them."""
    names = list(items)
    rest = f" and {len(names) - show:,} more" if len(names) > show else ""
    return ", ".join(names[:show]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")
