"""The envelope of a surge: the highest and the lowest head along a main."""

import os
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

import acausal as ac
from acausal.library.water.elastic_pipe import ElasticPipe

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_BAND = "#b9dcf2"
_HEAD = "#1f6fb2"
_WALL = "#3d4852"
_VAPOUR = "#b3261e"


@dataclass(frozen=True, eq=False)
class Envelope:
    """The extremes of a run along a main. `surge_envelope` makes one, and has an example.

    Attributes
    ----------
    distance : numpy.ndarray
        From the first pipe's inlet, in m. The other arrays have a level at each, in m above the datum.
    axis : numpy.ndarray
        The level of the pipe. A head less this is a pressure head.
    initial, highest, lowest : numpy.ndarray
        The head at the start, and its extremes over the run's rows.
    vapour : numpy.ndarray
        The head at which the water would boil.
    """

    distance: ac.Floats
    axis: ac.Floats
    initial: ac.Floats
    highest: ac.Floats
    lowest: ac.Floats
    vapour: ac.Floats

    def __str__(self) -> str:
        high, low = self.highest - self.axis, self.lowest - self.axis
        return (
            f"pressure head from {low.min():.1f} m at {self.distance[low.argmin()]:.0f} m "
            f"to {high.max():.1f} m at {self.distance[high.argmax()]:.0f} m"
        )

    def plot(self, path: str | os.PathLike[str] | None = None) -> "Figure":
        """Plot the heads over the profile of the main.

        Parameters
        ----------
        path : str or path, optional
            A file to save the plot in. Its suffix gives the format.

        Returns
        -------
        matplotlib.figure.Figure
        """
        with ac.figure("Surge envelope", size=(9.0, 4.5), path=path) as figure:
            axes = figure.subplots()
            axes.fill_between(self.distance, self.lowest, self.highest, color=_BAND, label="lowest to highest head")
            axes.plot(self.distance, self.initial, color=_HEAD, label="head at the start")
            axes.plot(self.distance, self.axis, color=_WALL, linewidth=2.5, label="pipe")
            axes.plot(self.distance, self.vapour, color=_VAPOUR, linestyle="--", label="vapour pressure")
            axes.set(xlabel="distance [m]", ylabel="level [m]", xlim=self.distance[[0, -1]], title=str(self))
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
        return figure


def surge_envelope(result: ac.Result, *pipes: ElasticPipe) -> Envelope:
    """Find the highest and the lowest head along a main.

    Only the result's rows are seen, so its `step` should be a small part of the time that a wave takes along the main.

    Parameters
    ----------
    result : Result
        A run of the model.
    *pipes : ElasticPipe
        The pipes of the main, in order from its inlet.

    Returns
    -------
    Envelope

    Raises
    ------
    UsageError
        If no pipe is given, or one is not an `ElasticPipe`.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import water
    >>> class Main(ac.Model):
    ...     reservoir = water.FixedLevel(level=150)
    ...     pipe = water.ElasticPipe(length=1000, diameter=0.5, wave_speed=1000, friction=water.Manning(n=0))
    ...     draw = water.FlowSource(flow=ac.Series([0, 0.1], [-0.19635, 0], hold=True))
    ...     def equations(self, eq):
    ...         eq.connect(self.reservoir.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.draw.port)
    >>> main = Main()
    >>> envelope = water.surge_envelope(ac.compile(main).simulate(4), main.pipe)
    >>> print(f"{envelope.lowest[-1]:.0f} to {envelope.highest[-1]:.0f}")
    48 to 252
    """
    if not isinstance(result, ac.Result) or not pipes or not all(isinstance(pipe, ElasticPipe) for pipe in pipes):
        raise ac.UsageError("surge_envelope takes a result and then the model's ElasticPipes, such as model.main.")
    parts = []
    begin = 0.0
    for pipe in pipes:
        heads = result[pipe.grade]
        distance = begin + np.linspace(0, result[pipe.length][0], pipe.cells + 1)
        vapour = pipe.levels + result[pipe.vapour_head][0]
        parts.append([distance, pipe.levels, heads[0], heads.max(axis=0), heads.min(axis=0), vapour])
        begin = distance[-1]
    return Envelope(*np.hstack(parts))
