"""The one style of all plots."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from acausal.errors import DataError, UsageError, listing
from acausal.io.files import replacing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_INK = "#1c2733"
_GREY = "#5f6b76"
# Neighbours differ in lightness too, for the colour-blind and for grey print.
_COLOURS = ("#17608f", "#e08a2c", "#3a9668", "#b3261e", "#8a6fb8", "#7a5c2e", "#d982b5", _GREY, "#a3ad2b", "#35b3c4")
_STYLE = {
    "font.size": 9.5,
    "text.color": _INK,
    "figure.titlesize": 12,
    "figure.titleweight": "bold",
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.labelcolor": _INK,
    "axes.edgecolor": "#9aa6b1",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 8),
    "grid.color": "#e3e9ee",
    "xtick.color": _GREY,
    "ytick.color": _GREY,
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 9,
}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]")


@contextmanager
def figure(
    title: str = "",
    *,
    size: tuple[float, float] = (9.0, 4.0),
    path: str | os.PathLike[str] | None = None,
    on_screen: bool = True,
) -> Iterator[Figure]:
    """Draw a Matplotlib figure of your own, in the style of acausal's plots.

    Use it in a `with` statement. The style holds only there. Titles, labels and legends are shown as they are written,
    so that a name with dollar signs is not taken for mathematics.

    Parameters
    ----------
    title : str, optional
        The heading of the figure.
    size : pair of float, default (9, 4)
        The width and the height, in inches.
    path : str or path, optional
        A file to save the figure in, at the end of the block. Its suffix, such as `.png` or `.svg`, gives the format.
    on_screen : bool, default True
        Whether a notebook and `pyplot.show()` are to show it. A figure with a `path` is not shown.

    Yields
    ------
    matplotlib.figure.Figure
        An empty figure.

    Raises
    ------
    DataError
        If the file cannot be written.

    Examples
    --------
    >>> import acausal as ac
    >>> with ac.figure("Pump curve", path="curve.png") as figure:
    ...     axes = figure.subplots()
    ...     _ = axes.plot([0, 50, 100], [20, 17, 9])
    ...     _ = axes.set(xlabel="flow [l/s]", ylabel="head [m]")
    """
    if not isinstance(path, str | os.PathLike | None):
        raise UsageError(f"path must be the name of a file, not {path!r:.60}.")
    with styled():
        made = new_figure(title, size, on_screen=on_screen and path is None)
        yield made
        keep_as_text(made)
    if path is not None:
        save_figure(made, path)


@contextmanager
def styled() -> Iterator[None]:
    """The context in which what is drawn gets the style."""
    from cycler import cycler
    from matplotlib import interactive, is_interactive, rc_context

    settings: Any = {**_STYLE, "axes.prop_cycle": cycler(color=_COLOURS)}
    with rc_context(settings):
        yield
        shows_figures = is_interactive()  # a notebook's backend turns this on with the first figure, and that must last
    interactive(shows_figures)


def new_figure(title: str, size: tuple[float, float], *, on_screen: bool) -> Figure:
    from matplotlib.figure import Figure

    if on_screen:
        from acausal.reports.screen import screen_figure  # pyplot is slow to load

        made = screen_figure(size)
    else:
        made = Figure(figsize=size, layout="constrained")
    if title:
        made.suptitle(title, x=0.01, ha="left")
    return made


def keep_as_text(drawn: Figure) -> None:
    """Matplotlib reads what is between dollar signs as mathematics, which only the ticks of a log scale need."""
    from matplotlib.text import Text

    for text in drawn.findobj(Text):
        content = text.get_text()
        if content and not content.startswith(r"$\mathdefault"):
            text.set_parse_math(False)
            text.set_text(_NOT_IN_XML.sub("\ufffd", content))


def save_figure(drawn: Figure, path: str | os.PathLike[str]) -> None:
    kind = Path(path).suffix[1:].lower() or "png"
    kinds = drawn.canvas.get_supported_filetypes()
    if kind not in kinds:
        raise DataError(f"A plot cannot be saved as {path}. End the name with one of {listing(kinds, 20)}.")
    with replacing(path) as temporary:
        write_figure(drawn, temporary, kind)


def write_figure(drawn: Figure, target: Any, kind: str, dpi: int = 130) -> None:
    """In SVG the text stays text, so the viewer finds a font for any script."""
    from matplotlib import rc_context

    with rc_context({"svg.fonttype": "none", "svg.hashsalt": "acausal"}), warnings.catch_warnings():
        if kind == "svg":
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        undated: dict[str, Any] = {"metadata": {"Date": None}} if kind == "svg" else {}
        drawn.savefig(target, format=kind, dpi=dpi, **undated)
