"""`ac.sensitivities`: the derivatives of a run with respect to its parameters."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from acausal.analysis.experiment import Experiment, place_of, shaped, sizes_of, unit_of
from acausal.analysis.terms import terms
from acausal.errors import counted, listing
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.reports.plots import Curve, plot_curves
from acausal.results.lookup import Key
from acausal.results.settings import Values
from acausal.simulation.system import Start, System

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def sensitivities(
    system: System,
    stop: float | None = None,
    *,
    wrt: Key | Iterable[Key],
    step: float | None = None,
    params: Values | None = None,
    inputs: Values | None = None,
    start: Start = None,
    rtol: float = 1e-6,
    atol: float | None = None,
    max_step: float | None = None,
) -> Sensitivities:
    """Simulate, and differentiate the run with respect to the parameters or constant inputs `wrt`.

    The other arguments are those of `simulate`. Without a `stop` there is only the start. An operating point as
    `start` stays where it is; `start="steady"` is the steady state, which moves with the parameters.
    """
    experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
    experiment.vary(wrt, "wrt")
    return Sensitivities(experiment, experiment.times(stop, step))


class Sensitivities:
    """`s[variable, parameter]` is the derivative at each of `time`, in their declared units.

    `s[variable]` has a column for each of `parameters`, and `result` is the run itself.
    """

    def __init__(self, experiment: Experiment, times: Floats) -> None:
        self._experiment, self._sizes = experiment, sizes_of(experiment.values)
        self._trace = experiment.trace(experiment.seeds(np.diag(self._sizes)), experiment.values, times)
        self.result = self._trace.result
        self.time = self.result.time
        self.parameters = [term.name for term in experiment.varied]

    def __getitem__(self, key: Key | tuple[Key, Key]) -> Floats:
        settings = self._experiment.settings
        variable, parameter = key if isinstance(key, tuple) else (key, None)
        columns = [self._trace.changes(term) / self._sizes for term in terms(settings, variable)]
        derivatives: Floats = np.moveaxis(shaped(settings, variable, columns), 1, -1)
        if parameter is not None:
            chosen = [derivatives[..., place_of(term, self.parameters, "wrt")] for term in terms(settings, parameter)]
            derivatives = shaped(settings, parameter, chosen)
        return derivatives

    def __repr__(self) -> str:
        return f"<Sensitivities to {listing(self.parameters)} at {counted(len(self.time), 'time')}>"

    def plot(self, *keys: Key, path: str | os.PathLike[str] | None = None) -> Figure:
        """What 1 % more of each parameter does to the keys; for a parameter that is zero, 0.01 more."""
        settings, curves = self._experiment.settings, []
        for term in terms(settings, keys or self._experiment.system.states[:4] or self.result.names[:4]):
            panel = f"{term.name}, {unit_of(term) or 'change'} for 1 %"
            for name, change in zip(self.parameters, self._trace.changes(term).T, strict=True):
                curves.append(Curve(name, change / 100, panel, False))
        return plot_curves(self.time, curves, path)
