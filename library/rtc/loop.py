"""`control_network`: a file under its own rules, and under MPC."""

import math
import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from itertools import pairwise
from numbers import Real
from typing import Literal

import numpy as np
import pandas as pd

import acausal as ac
from acausal import HOUR
from acausal.library import reporting, swmm
from acausal.library.rtc import assets
from acausal.library.rtc.comparison import Comparison
from acausal.library.rtc.controller import NetworkController, check_seconds, forecasts, steps_in
from acausal.library.rtc.plants import Instruments, ModelProcess, Operation, Process, operation_of
from acausal.library.rtc.prices import Prices
from acausal.library.rtc.swmm_process import running_swmm, toolkit

_PERIODS = (60.0, 300.0, 600.0, 900.0)  # s; the default is the first that gives few enough moves, or the last
_FEW_MOVES = 75
_MOST_MOVES = 1_000_000
_STEPS = 24  # in the default horizon
_ROWS = 500, 5000  # the least and the most in a run


def control_network(
    path: str | os.PathLike[str],
    links: Iterable[str] | None = None,
    *,
    plant: Literal["model", "swmm"] = "model",
    period: float | None = None,
    horizon: float | None = None,
    start: float = 0.0,
    stop: float | None = None,
    weights: Mapping[str, float] | None = None,
    overflows: Iterable[str] | None = None,
    gauges: Iterable[str] | None = None,
    on_off: bool = False,
    forecast_error: float = 0.0,
    deadline: float | None = 10.0,
    ignore: Iterable[str] = (),
    progress: Callable[[float, float], object] | None = None,
) -> Comparison:
    """Run a SWMM file under its own rules, and again under MPC that minimizes overflow and flooding.

    The controlled links are freed from the file's rules and start and stop depths, and the other rules stay. The
    controller reads levels alone, and has the file's rain as its forecast. Pollutants are left out.

    Parameters
    ----------
    path : str or path
        The input file, which is not changed.
    links : list of str, optional
        The links to control. By default, all orifices, weirs and pumps, and the outlets that a rule sets.
    plant : {"model", "swmm"}, default "model"
        What both runs are made on: our model of the file, or SWMM itself, which needs pyswmm.
    period : float, optional
        The time between two moves, in s. By default 1, 5, 10 or 15 minutes, by the length of the run.
    horizon : float, optional
        How far the controller looks ahead, in s. By default 24 periods.
    start : float, default 0
        When MPC takes over from the rules, in s from the file's start. The volumes count from the file's start.
    stop : float, optional
        When both runs end, in s; by default at the file's end.
    weights : dict of str to float, optional
        The cost of a m³ of `"overflow"` (1), of `"flooding"` (5), and in `"storage"` at the end of the horizon (0.2);
        and that of a `"movement"` from shut to open in one step (1). `"link.NAME"` prices a m³ through one link, which
        then counts as an overflow. `"node.NAME"` prices one node's flooding, or what leaves by an outfall.
    overflows : list of str, optional
        The links that count as overflows. By default, those that `reporting.summarize` finds.
    gauges : list of str, optional
        The nodes whose levels are measured. By default, the storage units and the node above each controlled link.
    on_off : bool, default False
        Whether pumps are either on or off for a whole period. Otherwise they take any speed from 0 to 1.
    forecast_error : float, default 0
        The relative error of the rain and the inflow series that the controller expects: -0.3 is 30 % too little.
    deadline : float or None, default 10
        The seconds of wall time after which a step gives its best plan so far.
    ignore : list of str, optional
        The sections that our model does without, as in `swmm.read_inp`.
    progress : callable, optional
        Called after each move with the share that is done, and the time reached in s.

    Returns
    -------
    Comparison
        Print it for the volumes and the verdict.

    Raises
    ------
    DataError
        If the file cannot be read, or SWMM cannot run it.
    ModelError
        If there is nothing to control, a name is unknown, or a number is out of its range.
    MissingExtraError
        If the plant is SWMM, and pyswmm is not installed.

    Examples
    --------
    A rule keeps a gate nearly shut, so that its basin floods. MPC opens it.

    >>> from pathlib import Path
    >>> from acausal.library import rtc
    >>> _ = Path("basin.inp").write_text('''
    ... [OPTIONS]
    ... FLOW_UNITS LPS
    ... END_TIME 1:00
    ... [STORAGE]
    ... Basin 10 2 0 FUNCTIONAL 0 0 50
    ... [OUTFALLS]
    ... Plant 9 FREE
    ... [ORIFICES]
    ... Gate Basin Plant SIDE 0 0.6
    ... [XSECTIONS]
    ... Gate RECT_CLOSED 0.2 0.2
    ... [DWF]
    ... Basin FLOW 50
    ... [CONTROLS]
    ... RULE Shut
    ... IF NODE Basin DEPTH >= 0
    ... THEN ORIFICE Gate SETTING = 0
    ... ''')
    >>> comparison = rtc.control_network("basin.inp", period=600, horizon=1800)
    >>> comparison.volumes.loc["flooding"].round().tolist()
    [80.0, 0.0]
    """
    if plant not in ("model", "swmm"):
        raise ac.UsageError(f'plant is "model" or "swmm", not {plant!r:.60}.')
    if plant == "swmm":
        toolkit()
    ignored = [*assets.as_list(ignore), "POLLUTANTS"]
    network = swmm.read_inp(path, ignore=ignored)
    links = assets.controlled_links(network, links)
    stop = _checked_stop(network, start, stop)
    period = _default_period(stop - start, horizon) if period is None else period
    horizon = _STEPS * period if horizon is None else horizon
    horizon = steps_in(horizon, period) * period
    times = _sample_times(start, stop, period)
    # All that can be refused is refused before the first run.
    forecasts(network, forecast_error)
    if deadline is not None:
        check_seconds(deadline, "deadline")
    named = None if overflows is None else [assets.find_link(network, name).name for name in assets.as_list(overflows)]
    Prices(network, (), weights)
    rows = np.clip(5 * stop / period, *_ROWS)
    instruments = Instruments(links, assets.gauged_nodes(network, links, gauges), (), stop / math.ceil(rows))

    result = ac.compile(network).simulate(stop, step=instruments.step, rtol=swmm.RTOL)
    prices = Prices(network, _overflows_in(result) if named is None else named, weights)
    instruments = replace(instruments, overflows=list(prices.links))
    rules = operation_of(result, instruments) if plant == "model" else _swmm_rules(network, instruments, stop)

    freed = swmm.Network(path=path, ignore=ignored, freed=tuple(links))
    history = {name: _until(setting, start) for name, setting in rules.settings.items() if start}
    controller = NetworkController(
        freed,
        period,
        horizon,
        overflows=instruments.overflows,
        weights=weights,
        on_off=on_off,
        forecast_error=forecast_error,
        deadline=deadline,
        start=start,
        history=history,
    )
    running: AbstractContextManager[Process]
    if plant == "swmm":
        running = running_swmm(freed, instruments, links)
    else:
        running = nullcontext(ModelProcess(controller.system, instruments))
    with running as process:
        if start:
            process.set(history)
            process.advance_to(start)
        moves, steps = _close_loop(controller, process, times, progress)
        mpc = process.finish()
    notes = [note for note in dict.fromkeys([*network.notes, *freed.notes]) if not note.endswith(" was ignored.")]
    return Comparison(network, plant, period, horizon, prices, rules, mpc, moves, steps, notes)


def _close_loop(
    controller: NetworkController,
    process: Process,
    times: list[float],
    progress: Callable[[float, float], object] | None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Measure, move and advance, from each time to the next. Gives the moves, and how each step went."""
    moves = []
    steps = []
    for count, (now, then) in enumerate(pairwise(times), 1):
        settings = controller.step(now, process.depths())
        move = controller.move
        assert move is not None
        moves.append(settings)
        steps.append({"status": move.status, "seconds": move.seconds, "message": move.message})
        process.set(settings)
        process.advance_to(then)
        if progress is not None:
            progress(count / (len(times) - 1), then)
    index = pd.Index(times[:-1], name="time")
    return pd.DataFrame(moves, index=index), pd.DataFrame(steps, index=index)


def _swmm_rules(network: swmm.Network, instruments: Instruments, stop: float) -> Operation:
    with running_swmm(network, instruments, ()) as process:
        process.advance_to(stop)
        return process.finish()


def _overflows_in(result: ac.Result) -> list[str]:
    found = reporting.summarize(result).overflows
    return [str(name) for name, receiver in found["receiver"].items() if receiver]


def _until(setting: ac.Series, time: float) -> ac.Series:
    """The past of a setting. The controller must not learn from it what the rules would have done next."""
    is_past = setting.time < time
    return ac.Series(setting.time[is_past], setting.values[is_past], hold=True)


def _checked_stop(network: swmm.Network, start: float, stop: float | None) -> float:
    stop = network.duration if stop is None else stop
    check_seconds(stop, "stop")
    if stop > network.duration:
        raise ac.ModelError(f"The file ends after {network.duration / HOUR:g} h. Stop by then, or change its END_DATE.")
    if not isinstance(start, Real) or not 0 <= start < stop:
        raise ac.ModelError(f"The start must be from 0 to under the stop, which is {stop:g} s, not {start!r:.60}.")
    return stop


def _default_period(duration: float, horizon: float | None) -> float:
    period = next((period for period in _PERIODS if duration <= _FEW_MOVES * period), _PERIODS[-1])
    if horizon is None:
        return period
    check_seconds(horizon, "horizon")
    return min(period, horizon)


def _sample_times(start: float, stop: float, period: float) -> list[float]:
    """Those of the moves, and then the stop."""
    count = max(math.ceil((stop - start) / period - 1e-6), 1)
    if count > _MOST_MOVES:
        raise ac.ModelError(f"That would be over {_MOST_MOVES:,} moves. Lengthen the period, or stop sooner.")
    return [*(start + k * period for k in range(count)), stop]
