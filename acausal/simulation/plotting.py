"""Curves against time."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, NamedTuple

from acausal.errors import DataError, listing
from acausal.io.files import replacing
from acausal.language.units import Floats

if TYPE_CHECKING:
    from matplotlib.animation import Animation
    from matplotlib.figure import Figure

_TIME_UNITS = (("d", 86400.0), ("h", 3600.0), ("min", 60.0))
_LONGEST_LEGEND = 12


class Curve(NamedTuple):
    name: str
    values: Floats
    unit: str | None
    in_steps: bool


def plot_curves(time: Floats, curves: Sequence[Curve], path: str | os.PathLike[str] | None) -> Figure:
    from matplotlib.figure import Figure

    panels: dict[str | None, list[Curve]] = {}
    for curve in curves:
        panels.setdefault(curve.unit, []).append(curve)
    size = 9.0, 1.0 + 2.2 * max(len(panels), 1)
    if path is None:
        from matplotlib import pyplot  # a figure that show() and notebooks know of

        figure = pyplot.figure(figsize=size, layout="constrained")
    else:
        figure = Figure(figsize=size, layout="constrained")
    span = float(time[-1]) if len(time) else 0.0
    time_unit, seconds = next((pair for pair in _TIME_UNITS if span >= 4 * pair[1]), ("s", 1.0))
    all_axes = figure.subplots(max(len(panels), 1), sharex=True, squeeze=False)[:, 0]
    for axes, (unit, members) in zip(all_axes, panels.items(), strict=False):
        lines = [
            axes.plot(
                time / seconds, curve.values, linewidth=1.0, drawstyle="steps-post" if curve.in_steps else "default"
            )[0]
            for curve in members
        ]
        names = [curve.name.replace("$", r"\$") for curve in members]
        label = names[0] if len(members) == 1 else ""
        axes.set_ylabel(f"{label} [{unit}]".strip() if unit and unit != "1" else label)
        if len(members) > 1:
            axes.legend(
                lines[:_LONGEST_LEGEND],
                names[:_LONGEST_LEGEND],
                loc="upper left",
                bbox_to_anchor=(1, 1),
                frameon=False,
                fontsize="small",
            )
        axes.grid(alpha=0.3)
        axes.margins(x=0)
    all_axes[-1].set_xlabel(f"time [{time_unit}]")
    if path is not None:
        save_figure(figure, path)
    return figure


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    kind, kinds = Path(path).suffix[1:].lower() or "png", figure.canvas.get_supported_filetypes()
    if kind not in kinds:
        raise DataError(f"A plot cannot be saved as {path}. End the name with one of {listing(kinds, 20)}.")
    with replacing(path) as temporary:
        figure.savefig(temporary, format=kind, dpi=130)


def save_animation(animation: Animation, path: str | os.PathLike[str]) -> None:
    """Write a GIF."""
    with replacing(path) as temporary, TemporaryDirectory() as folder:
        animation.save(named := Path(folder, "frames.gif"), writer="pillow", dpi=80)  # the writer goes by the suffix
        temporary.write_bytes(named.read_bytes())
