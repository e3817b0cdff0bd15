"""The longitudinal profile: a section along a path, with the greatest water level."""

import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

import acausal as ac
from acausal import Floats
from acausal.library import water
from acausal.library.reporting.inventory import constant, greatest, length_unit
from acausal.library.reporting.paths import REACHES, STORES, Run, Step, path_through

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WATER = "#b9dcf2"
_WALL = "#3d4852"
_GROUND = "#8c6d31"
_FLOOD = "#b3261e"
_GAP = 0.03  # of the whole length: what a weir, a pump or the like takes up
_NAME_SPACING = 0.022  # of the whole length, under which two names would overlap
_AT_RIM = 1e-3  # m


class _Piece(NamedTuple):
    """One part of the path. Each array has a value for each of `x`, which counts from where the part begins."""

    x: Floats
    invert: Floats
    top: Floats | None  # a conduit's crown, or a node's rim
    level: Floats


def plot_profile(
    result: Run | Mapping[str, Run],
    along: Sequence[str | ac.Model] | str | ac.Model | None = None,
    *,
    path: str | os.PathLike[str] | None = None,
    units: Literal["metric", "us"] = "metric",
) -> "Figure":
    """Plot a longitudinal profile, with the greatest water level of a run.

    It shows the inverts, the crowns and the rims, and marks the nodes that flood. The greatest levels along it need not
    be of one instant. Weirs, pumps and other links without a length take up a short gap.

    Parameters
    ----------
    result : Result or OperatingPoint, or a dict of them
        A run of a network, or of a model with channels or conduits. A point gives the levels at its instant. A dict
        gives a line for each run, under its key, over the shapes of the first.
    along : list of str or Model, optional
        Nodes, links, tanks or channels, or their names. The profile takes the shortest way from each to the next. One
        node alone gives the main stream through it. By default it is that through the node that floods most or is
        fullest, or else through the longest channel.
    path : str or path, optional
        A file to save the plot in. Its suffix gives the format.
    units : {"metric", "us"}, default "metric"
        Metres or feet.

    Returns
    -------
    matplotlib.figure.Figure

    Raises
    ------
    ModelError
        If a name is unknown, no path joins two of the parts, or the model has no conduit or channel.

    Examples
    --------
    >>> import acausal as ac
    >>> from acausal.library import reporting, water
    >>> class Sewer(ac.Model):
    ...     town = water.FlowSource(flow=0.3)
    ...     pipe = water.SewerPipe(diameter=1, length=100, bed=(0.1, 0), cells=4)
    ...     river = water.FreeOutfall(level=0)
    ...     def equations(self, eq):
    ...         eq.connect(self.town.port, self.pipe.inlet)
    ...         eq.connect(self.pipe.outlet, self.river.port)
    >>> figure = reporting.plot_profile(ac.compile(Sewer()).simulate(600), "pipe", path="pipe.png")
    """
    runs = dict(result) if isinstance(result, Mapping) else {"": result}
    if not runs or not all(isinstance(run, ac.Result | ac.OperatingPoint) for run in runs.values()):
        raise ac.UsageError(f"plot_profile takes the Result of a run, or a dict of them, not {result!r:.80}.")
    unit, size = length_unit(units)
    first = next(iter(runs.values()))
    steps = path_through(first, along)  # type: ignore[arg-type]
    parts = _parts(first, steps)
    pieces = {label: _pieces(run, steps, size) for label, run in runs.items()}
    shapes = next(iter(pieces.values()))
    starts, distances = _places(parts, shapes)
    ends = " to ".join(dict.fromkeys((steps[0].label, steps[-1].label)))
    with ac.figure(f"Longitudinal profile: {ends}", size=(9.0, 4.8), path=path) as figure:
        axes = figure.subplots()
        _draw_shapes(axes, parts, shapes, starts)
        what = "greatest water level" if isinstance(first, ac.Result) else "water level"
        for label, own in pieces.items():
            x = np.concatenate([start + piece.x for start, piece in zip(starts, own, strict=False)])
            levels = np.concatenate([piece.level for piece in own])
            axes.plot(x, levels, linewidth=1.5, zorder=4, label=f"{what}, {label}" if label else what)
        _mark_floods(axes, parts, shapes, starts)
        _label(axes, steps, parts, starts, distances)
        axes.set(xlabel=f"distance [{unit}]", ylabel=f"level [{unit}]", xmargin=0.015)
        figure.legend(loc="outside lower center", ncols=4)
    return figure


def _parts(run: Run, steps: Sequence[Step]) -> list[Any]:
    by_name = {run.name(part): part for part in ac.parts(run.model)}
    for step in steps:
        if step.name not in by_name:
            raise ac.ModelError(f"One of the runs has no {step.label}. Choose a path that they all have.")
    return [by_name[step.name] for step in steps]


def _pieces(run: Run, steps: Sequence[Step], size: float) -> list[_Piece]:
    """In units of so many metres."""
    pieces = []
    for step, part in zip(steps, _parts(run, steps), strict=True):
        piece = _piece(run, part, step)
        if step.backwards and len(piece.x):
            piece = _Piece(piece.x[-1] - piece.x[::-1], *(None if y is None else y[::-1] for y in piece[1:]))  # type: ignore[arg-type]
        pieces.append(_Piece(*(None if values is None else values / size for values in piece)))  # type: ignore[arg-type]
    return pieces


def _piece(run: Run, part: Any, step: Step) -> _Piece:
    rim = step.rim
    if isinstance(part, STORES):
        floor = np.array([constant(run, part.floor)])
        return _Piece(np.zeros(1), floor, None if rim is None else floor + rim, np.array([greatest(run, part.level)]))
    if isinstance(part, water.Channel):
        x = np.concatenate([[0], constant(run, part.positions), [constant(run, part.length)]])
        ends = [[constant(run, port.floor)] for port in (part.inlet, part.outlet)]
        beds = np.concatenate([ends[0], constant(run, part.beds), ends[1]])
        cells = greatest(run, part.level)
        # At its ends the surface goes on as between the last two cells.
        extended = np.pad(cells, 1, "reflect", reflect_type="odd")
        levels = np.concatenate([[extended[:2].mean()], cells, [extended[-2:].mean()]])
        crown = part.section.crown
        return _Piece(x, beds, None if crown is None else beds + constant(run, crown), np.maximum(levels, beds))
    if isinstance(part, water.Conduit | water.KinematicConduit):
        inverts = np.array(step.inverts or [constant(run, part.inlet_invert), constant(run, part.outlet_invert)])
        heads = np.array([greatest(run, part.inlet.head), greatest(run, part.outlet.head)])
        own = inverts + greatest(run, part.depth)
        # Where it falls freely into a node, the water in it stands higher than there.
        levels = own if isinstance(part, water.KinematicConduit) else np.where(heads > inverts, heads, own)
        return _Piece(np.array([0, constant(run, part.length)]), inverts, inverts + part.outline.height, levels)
    return _Piece(np.zeros(0), np.zeros(0), None, np.zeros(0))


def _places(parts: Sequence[Any], pieces: Sequence[_Piece]) -> tuple[Floats, Floats]:
    """Where each part begins in the plot, and its true distance; and the same for the end."""
    lengths = np.array([piece.x[-1] if len(piece.x) else 0.0 for piece in pieces])
    gap = _GAP * (lengths.sum() or 1.0)
    widths = [
        length if isinstance(part, REACHES + STORES) else gap for part, length in zip(parts, lengths, strict=True)
    ]
    return np.cumsum([0, *widths]), np.cumsum([0, *lengths])


def _draw_shapes(axes: "Axes", parts: Sequence[Any], pieces: Sequence[_Piece], starts: Floats) -> None:
    ground = []
    for part, piece, start in zip(parts, pieces, starts, strict=False):
        x = start + piece.x
        if isinstance(part, REACHES):
            fine = np.union1d(x, np.linspace(x[0], x[-1], 40))  # so that the water meets the crown where it should
            wet = np.interp(fine, x, piece.level)
            if piece.top is not None:
                axes.plot(x, piece.top, color=_WALL, linewidth=0.8)
                is_closed = isinstance(part, water.Channel) or part.outline.closed
                wet = np.minimum(wet, np.interp(fine, x, piece.top)) if is_closed else wet
            axes.fill_between(fine, np.interp(fine, x, piece.invert), wet, color=_WATER, linewidth=0)
            axes.plot(x, piece.invert, color=_WALL)
        elif isinstance(part, STORES):
            top = piece.level if piece.top is None else piece.top
            for height, colour, width in (
                (top, _WALL, 4.6),
                (top, "white", 3),
                (np.minimum(piece.level, top), _WATER, 3),
            ):
                axes.vlines(x, piece.invert, height, colour, linewidth=width, zorder=3)
            if piece.top is not None:
                ground.append((x[0], top[0]))
    if ground:
        axes.plot(*np.transpose(ground), color=_GROUND, linestyle="dashed", linewidth=1, label="rims")


def _mark_floods(axes: "Axes", parts: Sequence[Any], pieces: Sequence[_Piece], starts: Floats) -> None:
    full = [
        (start, piece.level[0])
        for part, piece, start in zip(parts, pieces, starts, strict=False)
        if isinstance(part, STORES) and piece.top is not None and piece.level[0] >= piece.top[0] - _AT_RIM
    ]
    if full:
        axes.plot(*np.transpose(full), "o", color=_FLOOD, markersize=6, zorder=5, label="water at or over the rim")


def _label(axes: "Axes", steps: Sequence[Step], parts: Sequence[Any], starts: Floats, distances: Floats) -> None:
    """The names along the top, and ticks that leave out the gaps."""
    from matplotlib.ticker import MaxNLocator

    is_network = any(isinstance(part, water.Node) for part in parts)
    last = -np.inf
    for step, part, start, end in zip(steps, parts, starts, starts[1:], strict=False):
        middle = (start + end) / 2
        is_link = not isinstance(part, REACHES + STORES)
        if is_link:
            axes.axvspan(start, end, color="#eef1f4", linewidth=0, zorder=0)
            axes.annotate(_short(step.label), (middle, 0.02), xycoords=("data", "axes fraction"), **_upright(7))
        elif (isinstance(part, STORES) or not is_network) and middle - last >= _NAME_SPACING * starts[-1]:
            axes.annotate(_short(step.label), (middle, 1.01), xycoords=("data", "axes fraction"), **_upright(8))
            last = middle
    ticks = [tick for tick in MaxNLocator(8).tick_values(0, distances[-1] or 1) if 0 <= tick <= distances[-1]]
    axes.set_xticks(np.interp(ticks, distances, starts), [f"{tick:,.10g}" for tick in ticks])


def _upright(size: float) -> dict[str, Any]:
    return {"rotation": 90, "ha": "center", "va": "bottom", "fontsize": size}


def _short(label: str) -> str:
    return label if len(label) <= 22 else f"…{label[-21:]}"
