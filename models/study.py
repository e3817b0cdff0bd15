"""What passes between the command and a study."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import acausal as ac


@dataclass(frozen=True)
class Request:
    """What the user asked for on the command line.

    Attributes
    ----------
    keywords : dict
        The settings that go to the model's constructor.
    values : dict
        The other settings: parameters, constant inputs, and a study's own.
    series : dict of str to Series
        The records of `--input`.
    scenario : str or None
        The name after `--scenario`.
    stop : float or None
        The end of the run, in s: as given, or else where the first series ends.
    wants_one_run : bool
        Whether an option was given that only a single run can honour.
    out : str or None
        Where a survey may write a CSV of its own.
    runs : dict of str to Result
        A survey leaves its runs here, for the report.
    """

    keywords: dict[str, Any] = field(default_factory=dict)
    values: dict[str, Any] = field(default_factory=dict)
    series: dict[str, ac.Series] = field(default_factory=dict)
    scenario: str | None = None
    stop: float | None = None
    wants_one_run: bool = False
    out: str | None = None
    runs: dict[str, ac.Result] = field(default_factory=dict)

    def params(self, system: ac.System) -> dict[str, Any]:
        """The values that are not inputs of this system, for `params=`."""
        return {name: value for name, value in self.values.items() if name not in system.inputs}

    def inputs(self, system: ac.System) -> dict[str, Any]:
        """The series, and the settings that are inputs of this system, for `inputs=`."""
        constants = {name: value for name, value in {**self.keywords, **self.values}.items() if name in system.inputs}
        return {**constants, **self.series}


@dataclass(frozen=True)
class Setup:
    """The inputs and the options of one run. Times are in s."""

    inputs: Mapping[str, Any]
    stop: float | None
    step: float | None = None
    rtol: float = 1e-6
    from_steady_state: bool = False
    simulate: Callable[..., ac.Result] | None = None  # in place of the system's own, as for a closed loop


def as_asked(request: Request, system: ac.System) -> Setup:
    """The run that was asked for, with no defaults of a study's own."""
    return Setup(request.inputs(system), request.stop)


@dataclass(frozen=True)
class Study:
    """What `acausal run` needs to know of a plant.

    Attributes
    ----------
    model : type
        The model's class.
    scenarios : collection of str
        The names that `--scenario` takes.
    setup : callable
        Gives the `Setup` of one run, from the request and the compiled system.
    report : callable or None
        Gives the text that sums up one run, from the model and the result.
    plot : callable or None
        Gives the variables to plot, from the model.
    survey : callable or None
        Makes many runs, prints as it goes, and gives its figures by name. It gives None if the request is for one run.
    columns : callable or None
        Gives the names of what a CSV holds, from the model. By default it holds every variable.
    system : System or None
        What runs in place of the compiled `model`, as an FMU does.
    """

    model: type[ac.Model]
    scenarios: Collection[str] = ()
    setup: Callable[[Request, ac.System], Setup] = as_asked
    report: Callable[[Any, ac.Result], str] | None = None
    plot: Callable[[Any], Sequence[ac.Expr]] | None = None
    survey: Callable[[Request], Mapping[str, Any] | None] | None = None
    columns: Callable[[Any], Sequence[str]] | None = None
    system: ac.System | None = None
