"""The report's plots, maps and profiles."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Literal

import numpy as np

import acausal as ac
from acausal.library import reporting, swmm, water
from acausal.library.reporting.inventory import inventory_of, networks_in
from acausal.library.reporting.paths import REACHES, STORES
from acausal.reports.html_page import image, remark
from acausal.reports.plots import Panel, Trace, compared_panels, panels_figure, picture_of, sized_panel, trade_panels
from acausal.reports.trade_units import converted
from acausal.results.result import curves_of, plotted_by_default, settings_of

Units = Literal["metric", "us"]
Runs = Mapping[str, ac.Result]
Summaries = Mapping[str, reporting.Summary]
_MOST_LINES = 5  # in a panel of a network
_MOST_OWN = 12  # variables that are plotted if none are named
_MOST_PANELS = 5  # in one figure, so that it fits a page
_MOST_MAPS = 4


def maps(runs: Runs, summaries: Summaries, units: Units) -> str:
    drawn = []
    for label, summary in list(summaries.items())[:_MOST_MAPS]:
        if networks_in(runs[label]):
            title = "Flooding, overflows and the filling of conduits" + (f": {label}" if len(runs) > 1 else "")
            try:
                drawn.append(_svg(partial(reporting.plot_map, runs[label], summary=summary, title=title), title, units))
            except ac.ModelError as error:
                return remark(str(error))
    return "".join(drawn)


def profiles(runs: Runs, paths: Sequence[Any] | None, units: Units) -> str:
    """Along the paths that were asked for, or else along the usual one if there is any."""
    shown = runs if len(runs) > 1 else next(iter(runs.values()))
    draw = partial(reporting.plot_profile, shown)
    if paths is not None:
        return "".join(_svg(partial(draw, along), "Longitudinal profile", units) for along in paths)
    if not any(isinstance(part, REACHES) for part in ac.parts(next(iter(runs.values())).model)):
        return ""
    try:
        return _svg(draw, "Longitudinal profile", units)
    except ac.ModelError as error:
        return remark(f"There is no profile. {error}")


def _svg(draw: Callable[..., Any], description: str, units: Units) -> str:
    with TemporaryDirectory() as folder:
        draw(path=(path := Path(folder, "picture.svg")), units=units)
        return image(path.read_bytes(), "svg", description)


def plots(runs: Runs, summaries: Summaries, keys: Sequence[Any] | None, *, us: bool) -> str:
    """Of the variables in `keys`; or else of a network as a whole, or of what is likely to matter in another model."""
    first = next(iter(runs.values()))
    if keys is None and summaries and all(isinstance(run.model, swmm.Network) for run in runs.values()):
        panels = network_panels(runs, summaries, us=us)
    elif len(runs) > 1:
        curves = {
            label: (run.time, run.dates, curves_of(run, keys_of(run, first, keys))) for label, run in runs.items()
        }
        panels = compared_panels(curves, us=us)
    else:
        panels = trade_panels(first.time, curves_of(first, keys_of(first, first, keys)), first.dates, us=us)
    pages = [panels[k : k + _MOST_PANELS] for k in range(0, len(panels), _MOST_PANELS)]
    return "".join(
        image(picture_of(panels_figure("", page, on_screen=False), "svg"), "svg", "; ".join(p.title for p in page))
        for page in pages
    )


def keys_of(run: ac.Result, first: ac.Result, keys: Sequence[Any] | None) -> list[Any]:
    """The keys, or the usual ones, for this run. A variable of the first run stands for its own of that name."""
    keys = _usual_keys(first) if keys is None else keys
    if run is first:
        return list(keys)
    named = [key if key in run else first.name(key) for key in keys]
    return [key for key in named if key in run]


def _usual_keys(run: ac.Result) -> list[Any]:
    """The top model's own variables, and the levels and flows of its water parts. Failing those, its states."""
    flat = settings_of(run).structure.flat
    own = [s for s in flat.instances[0].declared if isinstance(s, ac.Var) and "." not in flat.names[s]]
    parts = ac.parts(run.model)[1:]
    levels = [part.level for part in parts if isinstance(part, STORES)]
    volumes = [part.volume for part in parts if isinstance(part, water.Tank | water.TabulatedTank)]
    flows = [part.flow for part in parts if isinstance(part, water.FlowSource | water.Weir | water.Pump)]
    depths = [part.depth[-1] for part in parts if isinstance(part, water.Channel)]
    others = [*levels[:4], *flows[:5], *depths[:3], *volumes[:2]] or plotted_by_default(run)
    return [key for key in dict.fromkeys([*own[:_MOST_OWN], *others]) if key in run][: _MOST_OWN + 4]


def network_panels(runs: Runs, summaries: Summaries, *, us: bool) -> list[Panel]:
    """For one run, a line for each of the largest places. For several, a line for each run's sum."""
    units = {"m/s": "in/h" if us else "mm/h", "m3/s": "ft3/s" if us else "m3/s", "m3": "ft3" if us else "m3"}
    traces: dict[tuple[str, str], list[Trace]] = {}
    for label, run in runs.items():
        for (title, unit), signals in _network_signals(run, summaries[label]).items():
            is_rain = title == "Rain"
            lines = dict(list(signals.items())[:_MOST_LINES])
            if len(runs) > 1 or len(signals) > _MOST_LINES:
                whole = sum(signals.values(), 0 * run.time) / (max(len(signals), 1) if is_rain else 1)
                name = f"{'mean of' if is_rain else 'all'} {len(signals)}"
                lines = {label: whole} if len(runs) > 1 else {name: whole, **lines}
            traces.setdefault((title, unit), []).extend(
                Trace(name, run.time, run.dates, converted(values, unit, units[unit]), is_rain)
                for name, values in lines.items()
            )
    return [
        sized_panel(title, units[unit], lines)
        for (title, unit), lines in traces.items()
        if any(np.any(line.values) for line in lines)
    ]


def _network_signals(run: ac.Result, summary: reporting.Summary) -> dict[tuple[str, str], dict[str, Any]]:
    """By title and unit, the signals of each panel, with the largest first."""
    network: Any = run.model
    inventory = inventory_of(run)
    spilt = summary.overflows[(summary.overflows["receiver"] != "") & (summary.overflows["spills"] > 0)]
    outfalls = summary.outfalls[summary.outfalls["duration"] > 0]
    lost = summary.flooding[summary.flooding["ponded"] == 0]
    stores = [part for part in ac.parts(network) if isinstance(part, water.Node | water.KinematicReach)]
    stored = sum((run[part.volume].reshape(len(run.time), -1).sum(axis=1) for part in stores), 0 * run.time)
    return {
        ("Rain", "m/s"): {name: run[rain] for name, rain in network.rain.items()},
        ("Flow at the outfalls", "m3/s"): {name: run[inventory.outfalls[name].flow] for name in outfalls.index},
        ("Overflow", "m3/s"): {name: run[inventory.links[name].flow] for name in spilt.index},
        ("Flooding", "m3/s"): {name: run[inventory.nodes[name].part.flooding] for name in lost.index},
        ("Water in the network", "m3"): {"nodes and conduits": stored},
    }
