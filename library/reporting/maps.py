"""The map of a network, from its file's coordinates."""

import math
import os
import warnings
from collections.abc import Collection, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library import swmm
from acausal.library.reporting.inventory import FOOT, check_result, layout_of, length_unit, networks_in
from acausal.library.reporting.summary import Summary, summarize
from acausal.library.swmm.source import is_number

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The classes of a conduit's greatest depth over its height: the least share, the label, the colour and the width.
_FILLINGS = (
    (0.0, "under 50 % full", "#a9c6d9", 1.0),
    (0.5, "50 to 80 % full", "#4f93c0", 1.4),
    (0.8, "over 80 % full", "#123f66", 1.8),
    (0.99, "running full", "#e08a2c", 2.2),
)
_FLOOD = "#b3261e"
_OVERFLOW = "#6a3fa0"
_INK = "#3d4852"
_LARGEST_MARKER = 260.0  # points squared
_NAMED = 5  # of the flooded nodes, and of the overflows
_LABEL_DISTANCES = (12, 22, 35, 55, 80, 110)  # points
_FEW_NODES = 25  # with no more, all are named
_STRAY = 30  # times the spread of most nodes: one that is so far from them has lost its coordinates
_MANY_LINES = 5000  # more are drawn as pixels in a vector file, which would otherwise be slow to open


def plot_map(
    result: ac.Result,
    *,
    summary: Summary | None = None,
    title: str = "Flooding, overflows and the filling of conduits",
    path: str | os.PathLike[str] | None = None,
    units: Literal["metric", "us"] = "metric",
) -> "Figure":
    """Plot a SWMM network from its [COORDINATES] and [VERTICES], coloured by what happened in a run.

    A conduit's colour is its greatest depth over its height. Flooded nodes and overflows that spilled are marked, with
    areas that go with their volumes, and the worst are named.

    Parameters
    ----------
    result : Result
        A run of a network, or of a model that has one as a part.
    summary : Summary, optional
        That of this run, if you have made it with your own choice of overflows.
    title : str, optional
        The heading.
    path : str or path, optional
        A file to save the map in. Its suffix gives the format.
    units : {"metric", "us"}, default "metric"
        Of the volumes and of the scale bar.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ModelError
        If the model has no network, or its file has no coordinates.
    """
    check_result(result, "plot_map")
    length_unit(units)
    networks = networks_in(result)
    if not networks:
        raise ac.ModelError("A map needs a network from swmm.read_inp, and this model has none.")
    network = networks[0]
    places = _places(network)
    if not places:
        raise ac.ModelError(f"{network.path} has no [COORDINATES], so there is no map to draw.")
    summary = summary or summarize(result)
    prefix = f"{result.name(network)}." if len(networks) > 1 else ""
    courses = _courses(network, places)
    extent = np.ptp(np.concatenate([list(places.values()), *courses.values()]), axis=0)
    stretch = 1 / math.cos(math.radians(min(abs(next(iter(places.values()))[1]), 85))) if _in_degrees(network) else 1.0
    height = float(np.clip(8.5 * stretch * extent[1] / max(extent[0], 1e-9), 2.8, 6.0)) + 1.0
    with ac.figure(title, size=(9.0, height), path=path) as figure:
        axes = figure.subplots()
        axes.set_axis_off()
        _draw_links(axes, result, network, courses)
        _draw_nodes(axes, network, places)
        middles = {prefix + name: course[: len(course) // 2 + 1][-2:].mean(axis=0) for name, course in courses.items()}
        names = _mark_volumes(axes, summary, {prefix + name: at for name, at in places.items()}, middles, units)
        if len(places) <= _FEW_NODES:
            names += [(name, at, _INK) for name, at in places.items() if name not in summary.flooding.index[:_NAMED]]
        axes.margins(0.07)
        axes.set_aspect(stretch, adjustable="datalim")
        _draw_scale(axes, network, float(extent.max()), units)
        legend: Any = figure.legend(loc="outside lower center", ncols=5, columnspacing=1.4)
        for handle in legend.legend_handles:
            if hasattr(handle, "set_sizes"):
                handle.set_sizes([45])
        if missing := len(network.node) - len(places):
            axes.set_title(f"Nodes that are not shown, for want of coordinates: {missing:,}", fontsize=8)
        if names:
            figure.suptitle(title, x=0.01, ha="left", parse_math=False)
            _name(axes, names, courses.values())
    return figure


def _points(network: swmm.Network, section: str) -> dict[str, list[tuple[float, float]]]:
    """By name in capitals. A line that is broken is passed over, as it has no bearing on the run."""
    points: dict[str, list[tuple[float, float]]] = {}
    for line in layout_of(network).file[section]:
        words = line.words[1:3]
        if len(words) == 2 and all(is_number(word) and abs(float(word)) < 1e15 for word in words):
            points.setdefault(line.name.upper(), []).append((float(words[0]), float(words[1])))
    return points


def _places(network: swmm.Network) -> dict[str, Floats]:
    points = _points(network, "COORDINATES")
    places = {name: np.array(points[name.upper()][-1]) for name in network.node if name.upper() in points}
    if not places:
        return {}
    low, middle, high = np.percentile(list(places.values()), [20, 50, 80], axis=0)
    reach = _STRAY * (high - low).max() or np.inf
    return {name: place for name, place in places.items() if np.abs(place - middle).max() <= reach}


def _courses(network: swmm.Network, places: Mapping[str, Floats]) -> dict[str, Floats]:
    """The points of each link that has both its ends on the map."""
    vertices = _points(network, "VERTICES")
    return {
        name: np.array([places[inlet], *vertices.get(name.upper(), ()), places[outlet]])
        for name, (inlet, outlet) in network.ends.items()
        if inlet in places and outlet in places
    }


def _map_unit(network: swmm.Network) -> str:
    lines = layout_of(network).file["MAP"]
    return next((line.words[-1].upper() for line in lines if line.name.upper() == "UNITS"), "")


def _in_degrees(network: swmm.Network) -> bool:
    return _map_unit(network).startswith("DEG")


def _draw_links(axes: "Axes", result: ac.Result, network: swmm.Network, courses: Mapping[str, Floats]) -> None:
    from matplotlib.collections import LineCollection

    routes = layout_of(network).routes
    classes: list[list[Floats]] = [[] for _ in _FILLINGS]
    others = []
    for name, course in courses.items():
        route = routes[name.upper()]
        if route.outline is None:
            others.append(course)
        else:
            filling = result[network.link[name].depth].max() / route.outline.height
            classes[max(sum(filling >= least for least, *_ in _FILLINGS) - 1, 0)].append(course)
    shared: dict[str, Any] = {"rasterized": len(courses) > _MANY_LINES, "capstyle": "round"}
    bolder = 1.6 if len(courses) < 150 else 1.0
    for members, (_, label, colour, width) in zip(classes, _FILLINGS, strict=True):
        axes.add_collection(LineCollection(members, color=colour, linewidth=bolder * width, label=label, **shared))
    if others:
        label = "weir, orifice or pump"
        axes.add_collection(LineCollection(others, color=_INK, linewidth=1, linestyle=":", label=label, **shared))


def _draw_nodes(axes: "Axes", network: swmm.Network, places: Mapping[str, Floats]) -> None:
    sites = [site for site in layout_of(network).sites.values() if site.name in places]
    kinds = (
        ("storage", "s", 22, [site for site in sites if site.is_storage]),
        ("outfall", "v", 30, [site for site in sites if site.is_outfall]),
        ("junction", "o", 9, [site for site in sites if not (site.is_storage or site.is_outfall) and len(sites) < 150]),
    )
    for label, marker, size, members in kinds:
        if members:
            x, y = np.transpose([places[site.name] for site in members])
            axes.scatter(x, y, size, "white", marker=marker, edgecolors=_INK, linewidths=0.8, zorder=3, label=label)


def _mark_volumes(
    axes: "Axes", summary: Summary, places: Mapping[str, Floats], middles: Mapping[str, Floats], units: str
) -> list[tuple[str, Floats, str]]:
    """Returns the labels of the worst, each with its place and its colour."""
    overflows = summary.overflows
    spilt = overflows[(overflows["receiver"] != "") & (overflows["spills"] > 0)]["volume"]
    groups = (
        (summary.flooding["volume"], places, "flooded node", "o", _FLOOD),
        (spilt, middles, "overflow", "D", _OVERFLOW),
    )
    largest = max(max(volumes, default=0.0) for volumes, *_ in groups)
    unit, size = ("ft³", FOOT**3) if units == "us" else ("m³", 1.0)
    names = []
    for volumes, where, label, marker, colour in groups:
        shown = {str(name): volume for name, volume in volumes.items() if name in where and volume > 0}
        if shown:
            x, y = np.transpose([where[name] for name in shown])
            areas = 16 + _LARGEST_MARKER * np.array(list(shown.values())) / largest
            axes.scatter(x, y, areas, colour, marker=marker, alpha=0.75, edgecolors="white", zorder=4, label=label)
            worst = list(shown.items())[:_NAMED]
            names += [(v, (f"{name}: {v / size:,.{int(v < 10)}f} {unit}", where[name], colour)) for name, v in worst]
    return [label for _, label in sorted(names, key=lambda pair: -pair[0])]


def _name(axes: "Axes", names: Sequence[tuple[str, Floats, str]], courses: Collection[Floats]) -> None:
    """Write each label near its place, where it hides least of the network and of the other labels."""
    figure: Any = axes.figure
    with warnings.catch_warnings(action="ignore"):  # a letter that the font lacks is warned of when it is shown
        figure.draw_without_rendering()  # which settles where things are

    def in_points(places: Any) -> Floats:
        return np.asarray(axes.transData.transform(places) * 72 / figure.dpi)

    samples = max(_MANY_LINES // max(len(courses), 1) // 10, 6)
    along = [np.linspace(course[:-1], course[1:], samples).reshape(-1, 2) for course in courses]
    drawn = in_points(np.concatenate([*along, [place for _, place, _ in names]]))
    drawn = np.unique(np.round(drawn / 4), axis=0) * 4
    frame = axes.bbox.get_points() * 72 / figure.dpi
    angles = np.linspace(0, 2 * np.pi, 16, endpoint=False) + 0.2
    offsets = np.concatenate([r * np.column_stack([np.cos(angles), np.sin(angles)]) for r in _LABEL_DISTANCES])
    taken = np.zeros((0, 4))  # the middle of each label, and half its width and height
    for whole, place, colour in names:
        text = whole if len(whole) < 50 else f"…{whole[-48:]}"
        half = np.array([2.5 * len(text) + 2, 6.5])
        middles = in_points(place) + offsets + np.sign(offsets) * [half[0], 0]
        hidden = (np.abs(middles[:, None] - drawn) < half).all(axis=2).sum(axis=1)
        clashes = (np.abs(middles[:, None] - taken[:, :2]) < half + taken[:, 2:]).all(axis=2).sum(axis=1)
        is_outside = ((middles - half < frame[0]) | (middles + half > frame[1])).any(axis=1)
        best = int(np.argmin(12 * hidden + 1000 * (clashes + is_outside) + np.hypot(*offsets.T)))
        taken = np.vstack([taken, [*middles[best], *half]])
        is_right = offsets[best, 0] > 0
        leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.5, "relpos": (0 if is_right else 1, 0.5)}
        label = axes.annotate(text, tuple(place), tuple(offsets[best]), textcoords="offset points", arrowprops=leader)
        label.set(ha="left" if is_right else "right", va="center", fontsize=8, color=colour, zorder=5, in_layout=False)


def _draw_scale(axes: "Axes", network: swmm.Network, extent: float, units: str) -> None:
    """A scale bar, if the file states the unit of its map."""
    from matplotlib.transforms import blended_transform_factory

    metres = {"METE": 1.0, "FEET": FOOT}.get(_map_unit(network)[:4])
    if metres and extent:
        unit, size = length_unit(units)
        wanted = extent * metres / size / 5
        power = 10 ** math.floor(math.log10(wanted))
        length = max(step * power for step in (1, 2, 5) if step * power <= wanted)
        left = axes.dataLim.x0
        at_foot = blended_transform_factory(axes.transData, axes.transAxes)
        axes.plot(
            [left, left + length * size / metres], [0.01, 0.01], "|-", color=_INK, transform=at_foot, scaley=False
        )
        axes.text(left, 0.025, f" {length:,.10g} {unit}", fontsize=8, transform=at_foot)
