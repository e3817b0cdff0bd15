"""`ac.sensitivities`: the forward sensitivities of a run, which are its derivatives with respect to its parameters."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np

from acausal.analysis.experiment import Experiment, scales_of
from acausal.analysis.terms import in_shape_of, index_of, terms, terms_of_key
from acausal.errors import UsageError, counted, listing
from acausal.language.units import Floats
from acausal.numerics.options import Options
from acausal.reports.plots import Panel, Trace, plot_panels
from acausal.results.lookup import Key
from acausal.results.settings import Values
from acausal.simulation.system import Start, System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DEFAULT_PANELS = 4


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
    """Simulate, and compute the derivatives of every variable with respect to parameters or constant inputs.

    The forward sensitivity equations are integrated with the model, under the same error control. At each event, jump
    conditions account for the shift of its time. A parameter acts through all that is written in it: other parameters,
    starts, defaults of inputs, thresholds, the right sides of `when`, and the periods of clocks.

    A model with an `ac.delay` is differentiated by central differences of whole runs instead, which are good to about
    four digits.

    Parameters
    ----------
    system : System
        The compiled model.
    stop : float, optional
        The end of the run, in seconds. Without it, only the start is differentiated.
    wrt : variable, name or list of them
        The parameters and constant inputs to differentiate with respect to. To vary a start value, give it a parameter.
    step : float, optional
        The time between outputs, in seconds. By default the run has 500 intervals.
    params : dict, optional
        Other values of parameters, in their declared units.
    inputs : dict, optional
        A number or a series for each input, in its declared unit.
    start : OperatingPoint or "steady", optional
        An operating point stays fixed when the parameters change. "steady" is the steady state, which moves with them.
        By default the model's start.
    rtol : float, default 1e-6
        The solver's relative tolerance.
    atol : float, optional
        Its absolute tolerance, relative to each variable's nominal value. By default `rtol / 100`.
    max_step : float, optional
        Its longest step, in seconds. By default there is no limit.

    Returns
    -------
    Sensitivities
        The derivatives at the output times, and the run itself.

    Raises
    ------
    ModelError
        If `wrt` holds anything but parameters and constant inputs.
    SimulationError
        If the run fails or is not differentiable: it only grazes a threshold, the order of coinciding events matters, a
        rate jumps without an event, or a law is infinitely steep. Its `result` holds the rows so far.

    Examples
    --------
    >>> import acausal as ac
    >>> class Decay(ac.Model):
    ...     k = ac.param(1.0)
    ...     x = ac.var(start=1.0)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == -self.k * self.x)
    >>> m = Decay()
    >>> s = ac.sensitivities(ac.compile(m), 2, wrt=[m.k], step=1)
    >>> s[m.x, m.k][1:].round(3)  # -t exp(-k t)
    array([-0.368, -0.271])
    """
    experiment = Experiment(system, params, inputs, start, Options.checked(rtol, atol, "idas", max_step))
    experiment.vary(wrt, "wrt")
    return Sensitivities(experiment, experiment.output_times(stop, step))


class Sensitivities:
    """The derivatives of a run with respect to some parameters. `sensitivities` makes one.

    `s[key, parameter]` is the derivative of a variable or an expression at each of `time`, in their declared units.
    Arrays add their shapes as further axes. `s[key]` has a last axis for all the `parameters`. At an output time that
    is also an event's, the derivative is that of the value just after the event.

    Attributes
    ----------
    time : numpy.ndarray
        The output times, in seconds.
    parameters : list of str
        The names of the scalars in `wrt`.
    result : Result
        The run itself.

    Examples
    --------
    >>> import acausal as ac
    >>> class Ramp(ac.Model):
    ...     first = ac.param(1.0)
    ...     rate = ac.param(0.5)
    ...     def build(self):
    ...         self.x = ac.var(start=self.first)
    ...     def equations(self, eq):
    ...         eq.add(ac.der(self.x) == self.rate)
    >>> s = ac.sensitivities(ac.compile(Ramp()), 10, wrt=["first", "rate"], step=5)
    >>> s["x"].round(3)
    array([[ 1.,  0.],
           [ 1.,  5.],
           [ 1., 10.]])
    """

    def __init__(self, experiment: Experiment, times: Floats) -> None:
        self._experiment = experiment
        self._scales = scales_of(experiment.values)
        self._solution = experiment.run(experiment.seeds(np.diag(self._scales)), experiment.values, times)
        self.result = self._solution.result
        self.time = self.result.time
        self.parameters = experiment.varied_names

    def __getitem__(self, key: Key | tuple[Key, Key]) -> Floats:
        if isinstance(key, tuple) and len(key) != 2:
            raise UsageError("Index sensitivities as s[variable, parameter], or as s[variable] for all parameters.")
        settings = self._experiment.settings
        variable, parameter = key if isinstance(key, tuple) else (key, None)
        by_element = [self._solution.sensitivities(term) / self._scales for term in terms_of_key(settings, variable)]
        derivatives: Floats = np.moveaxis(in_shape_of(settings, variable, by_element), 1, -1)
        if parameter is not None:
            columns = [index_of(term, self.parameters, "wrt") for term in terms_of_key(settings, parameter)]
            derivatives = in_shape_of(settings, parameter, [derivatives[..., column] for column in columns])
        return derivatives

    def __repr__(self) -> str:
        return f"<Sensitivities to {listing(self.parameters)} at {counted(len(self.time), 'time')}>"

    def plot(self, *keys: Key, path: str | os.PathLike[str] | None = None) -> Figure:
        """Plot the effect of 1 % more of each parameter; for a parameter that is zero, of 0.01 more.

        Parameters
        ----------
        *keys : variable, expression or name
            What to plot, with a panel for each scalar. By default the first four states.
        path : str or path, optional
            A file to save the figure in. By default it is not saved.

        Returns
        -------
        matplotlib.figure.Figure
            The figure.
        """
        shown = keys or self._experiment.system.states[:_DEFAULT_PANELS] or self.result.names[:_DEFAULT_PANELS]
        panels = []
        for term in terms(self._experiment.settings, shown):
            columns = zip(self.parameters, self._solution.sensitivities(term).T, strict=True)
            traces = [Trace(name, self.time, None, for_whole_scale / 100) for name, for_whole_scale in columns]
            panels.append(Panel(term.name, f"{term.unit_text or 'change'} for 1 %", traces))
        self._experiment.settings.check_output(path)
        return plot_panels("", panels, path)
