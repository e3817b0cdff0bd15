"""`NetworkController`: from the levels in a network to the settings of its links."""

import math
import warnings
from collections.abc import Callable, Iterable, Mapping
from numbers import Real
from typing import Any

import numpy as np

import acausal as ac
from acausal.library import swmm, water
from acausal.library.rtc import assets
from acausal.library.rtc.prices import Prices
from acausal.library.swmm.controls import actuator

_MOST_STEPS = 1000


class NetworkController:
    """MPC of a network's gates, weirs and pumps, which reads levels alone.

    It predicts with the network's own model, in which the rules for all other links stay alive. What is not measured
    follows its last prediction.

    Parameters
    ----------
    network : Network
        A `swmm.Network` whose `freed` links are the ones to control.
    period, horizon : float
        The time between two moves, and how far it looks ahead, in s. The horizon is rounded to whole periods.
    overflows : list of str, optional
        The links whose flow counts as overflow.
    weights : dict of str to float, optional
        As in `control_network`.
    cost : callable, optional
        Called with the `ac.OptimalControl`, to add terms and constraints of your own.
    on_off : bool, default False
        Whether pumps are either on or off for a whole period. Otherwise they take any speed from 0 to 1.
    forecast_error : float, default 0
        The relative error of the rain and the inflow series that it expects: -0.3 is 30 % too little.
    deadline : float, optional
        The seconds of wall time after which a step gives its best plan so far.
    start : float, default 0
        The time of the first step, in s.
    history : dict of str to Series, optional
        By link, its setting until `start`.

    Attributes
    ----------
    links : list of str
        Those that it controls.
    system : System
        The compiled network.
    move : Move or None
        The last one, with its status, its plan and the time that it took.

    Raises
    ------
    ModelError
        If no link is freed, a name is unknown, or a number is out of its range.

    Examples
    --------
    A full basin receives 50 l/s, so its gate opens.

    >>> from pathlib import Path
    >>> from acausal.library import rtc, swmm
    >>> _ = Path("basin.inp").write_text('''
    ... [OPTIONS]
    ... FLOW_UNITS LPS
    ... END_TIME 1:00
    ... [STORAGE]
    ... Basin 10 2 0 FUNCTIONAL 0 0 250
    ... [OUTFALLS]
    ... Plant 9 FREE
    ... [ORIFICES]
    ... Gate Basin Plant SIDE 0 0.6
    ... [XSECTIONS]
    ... Gate RECT_CLOSED 0.2 0.2
    ... [DWF]
    ... Basin FLOW 50
    ... ''')
    >>> controller = rtc.NetworkController(swmm.Network(path="basin.inp", freed=("Gate",)), 300, 1800)
    >>> controller.step(0, {"Basin": 2.0})
    {'Gate': 1.0}
    """

    def __init__(
        self,
        network: swmm.Network,
        period: float,
        horizon: float,
        *,
        overflows: Iterable[str] = (),
        weights: Mapping[str, float] | None = None,
        cost: Callable[[ac.OptimalControl], object] | None = None,
        on_off: bool = False,
        forecast_error: float = 0.0,
        deadline: float | None = None,
        start: float = 0.0,
        history: Mapping[str, ac.Series] | None = None,
    ) -> None:
        if not isinstance(network, swmm.Network):
            raise ac.UsageError(f"NetworkController takes a swmm.Network, not {network!r:.60}.")
        steps = steps_in(horizon, period)
        self.links = assets.controlled_links(network, network.freed)
        self.move: ac.Move | None = None
        self._network = network
        self._settings = {name: actuator(network.link[name]) for name in self.links}
        prices = Prices(network, [assets.find_link(network, n).name for n in assets.as_list(overflows)], weights)
        inputs: dict[Any, Any] = forecasts(network, forecast_error)
        inputs |= {self._settings[name]: series for name, series in (history or {}).items()}
        self.system = system = ac.compile(network)
        point = system.simulate(start, step=start, inputs=inputs, rtol=swmm.RTOL).at(start) if start else None
        # The first guess has the pumps running. One that rested at the start would stay off for the whole horizon.
        inputs |= {self._settings[name]: 1.0 for name in self.links if assets.is_pump(network, name) and not on_off}
        problem = ac.OptimalControl(
            system,
            {
                setting: ac.OnOff() if on_off and assets.is_pump(network, name) else (0, 1)
                for name, setting in self._settings.items()
            },
            horizon=steps * period,
            steps=steps,
            inputs=inputs,
            start=point,
            method="single-shooting",
            rtol=swmm.RTOL,
        )
        prices.add_to(problem, network, self.links, steps * period)
        if cost is not None:
            cost(problem)
        self._mpc = ac.MPC(problem, time_limit=deadline, progress=False)

    def step(self, time: float, depths: Mapping[str, float]) -> dict[str, float]:
        """The settings to apply now.

        Parameters
        ----------
        time : float
            In s from the file's start.
        depths : dict of str to float
            The measured depths in m, by node. A NaN is left out, with a warning.

        Returns
        -------
        dict of str to float
            By link, from 0 to 1. If the step fails, they are what the last plan had for now, and `move` says why.
        """
        nodes = (self._network.node[name] for name in assets.gauged_nodes(self._network, (), depths))
        volumes = {node.volume: _volume_at(node, depth) for node, depth in zip(nodes, depths.values(), strict=True)}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*MPC fell back", ac.AcausalWarning)
            self.move = move = self._mpc.step(volumes, time=time)
        return {name: float(move[setting]) for name, setting in self._settings.items()}


def _volume_at(node: water.Node, depth: float) -> float:
    """The state that a level stands for."""
    depths, volumes = node.depths, node.volumes
    ponded = max(depth - depths[-1], 0) * (volumes[-1] - volumes[-2]) / (depths[-1] - depths[-2])
    return float(np.interp(depth, depths, volumes) + node.ponds * ponded)


def check_seconds(value: float, name: str) -> None:
    if not isinstance(value, Real) or not 0 < value < math.inf:
        raise ac.ModelError(f"The {name} must be a time above zero, in seconds, not {value!r:.60}.")


def steps_in(horizon: float, period: float) -> int:
    check_seconds(period, "period")
    check_seconds(horizon, "horizon")
    if not period <= horizon <= _MOST_STEPS * period:
        raise ac.ModelError(
            f"The horizon of {horizon:g} s must be from 1 to {_MOST_STEPS:,} periods of {period:g} s. Change either."
        )
    return round(horizon / period)


def forecasts(network: swmm.Network, error: float) -> dict[ac.Var, ac.Series]:
    """The file's series of rain and of inflow, with a relative error."""
    if not isinstance(error, Real) or not -1 <= error < math.inf:
        raise ac.ModelError(f"The forecast error must be -1 or more, such as -0.3 for 30 % too little, not {error!r}.")
    loads = [*network.rain.values(), *(node.inflow for node in network.node.values())]
    series = {load: load.value for load in loads if error and isinstance(load.value, ac.Series)}
    if error and not series:
        raise ac.ModelError(
            f"{network.path} has no series of rain or inflow to forecast. Leave out the forecast error."
        )
    return {load: ac.Series(true.time, (1 + error) * true.values, hold=true.hold) for load, true in series.items()}
