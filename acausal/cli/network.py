"""`acausal run network.inp`."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import acausal as ac
from acausal.errors import counted
from acausal.library import swmm, water
from acausal.models.study import Request, Setup, Study

_MOST_SHOWN = 10
_LEAST_FLOOD = 0.01  # m3; less is the solver's error


def network_study(path: Path, ignored: Sequence[str]) -> Study:
    """A SWMM file as a study, with its own duration, report and plot."""
    file = type("Network", (swmm.Network,), {"path": path, "ignore": tuple(ignored)})
    return Study(file, setup=_setup, report=_report, plot=_plot, columns=_columns)


def _setup(request: Request, system: ac.System) -> Setup:
    network = system.model
    assert isinstance(network, swmm.Network)
    for note in network.notes:
        print(f"note: {note}", file=sys.stderr)
    return Setup(request.inputs(system), request.stop or network.duration, network.report_step, swmm.RTOL)


def _outfalls(network: swmm.Network) -> dict[str, water.Outfall]:
    return {name: node for name, node in network.node.items() if isinstance(node, water.Outfall)}


def _columns(network: swmm.Network) -> list[str]:
    outfalls = _outfalls(network)
    stores = [name for name in network.node if name not in outfalls]
    passed = ("flow", "volume", "mass") if network.substances else ("flow", "volume")
    return [
        *(f"link.{name}.flow" for name in network.link),
        *(f"node.{name}.depth" for name in network.node),
        *(f"node.{name}.{what}" for name in outfalls for what in passed),
        *(f"node.{name}.flooded_volume" for name in stores),
        *(f"node.{name}.concentration" for name in stores if network.substances),
        *(f"subcatchment.{name}.runoff" for name in network.subcatchment),
    ]


def _plot(network: swmm.Network) -> list[ac.Expr]:
    flows: list[ac.Expr] = [outfall.flow for outfall in _outfalls(network).values()]
    return [*flows[:_MOST_SHOWN], *list(network.rain.values())[:_MOST_SHOWN]]


def _report(network: swmm.Network, result: ac.Result) -> str:
    parts = {"node": network.node, "link": network.link, "subcatchment": network.subcatchment}
    size = ", ".join(counted(len(named), noun) for noun, named in parts.items() if named)
    outfalls = {name: (result[node.volume][-1], result[node.flow]) for name, node in _outfalls(network).items()}
    floods = {
        name: (volume, result[node.flooding])
        for name, node in network.node.items()
        if name not in outfalls and (volume := result[node.flooded_volume][-1]) > _LEAST_FLOOD
    }
    lines = [f"{network.path}: {size}; {result.time[-1] / ac.HOUR:,.6g} h from {network.start}"]
    for title, rows in (("outfall", outfalls), ("flooded node", floods)):
        shown = sorted(rows, key=lambda name: -rows[name][0])[:_MOST_SHOWN]
        width = max(map(len, [title, *shown]))
        lines += ["", f"{title:<{width}}  {'volume, m3':>12}  {'peak, m3/s':>12}"] if rows else []
        lines += [f"{name:<{width}}  {rows[name][0]:12,.1f}  {np.abs(rows[name][1]).max():12.4f}" for name in shown]
        if len(rows) > len(shown):
            lines.append(f"all {len(rows):,}: {sum(volume for volume, _ in rows.values()):,.1f} m3")
    return "\n".join([*lines, "", *map(str, water.balances(result).values())])
