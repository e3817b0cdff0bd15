"""Check the structural keywords of a channel before anything is built from them."""

from numbers import Integral, Real
from typing import Any

import numpy as np

import acausal as ac
from acausal.library.water.faces import MOMENTUM
from acausal.library.water.friction import Friction
from acausal.library.water.sections import Section
from acausal.library.water.sides import SideWeir

MOST_CELLS = 100_000


def check_structure(channel: Any) -> None:
    def need(name: str, holds: Any, wanted: str) -> None:
        if not holds:
            raise ac.ModelError(
                f"{type(channel).__name__}.{name} is {getattr(channel, name)!r:.80}, but must be {wanted}."
            )

    n, starts = channel.cells, channel.initial_concentration
    need("cells", isinstance(n, Integral) and 0 < channel.cells <= MOST_CELLS, f"from 1 to {MOST_CELLS:,}")
    need("section", isinstance(channel.section, Section), "a section, such as Rectangular(width=2)")
    need("friction", isinstance(channel.friction, Friction), "a friction law, such as Manning(n=0.013)")
    need("momentum", channel.momentum in MOMENTUM, f"one of {', '.join(MOMENTUM)}")
    need(
        "taps",
        _list_of(channel.taps, Real) and all(0 <= at <= 1 for at in channel.taps),
        "a list of shares of the length",
    )
    need("side_weirs", _list_of(channel.side_weirs, SideWeir), "a list of SideWeirs")
    need("bed", _is_value(channel.bed) or (_list_of(channel.bed) and len(channel.bed) > 1), "a level, or two or more")
    if channel.cell_beds is not None:
        need("cell_beds", _list_of(channel.cell_beds, Real) and len(channel.cell_beds) == n, "one level for each cell")
        need("bed", _is_zero(channel.bed), "left out when cell_beds is given")
    depths = [channel.initial_depth] * int(n) if _is_value(channel.initial_depth) else channel.initial_depth
    need("initial_depth", _list_of(depths) and len(depths) == n, "one depth, or one for each cell")
    need("initial_depth", all(isinstance(depth, ac.Expr) or depth >= 0 for depth in depths), "at least 0")
    if channel.initial_level is not None:
        need("initial_level", _is_value(channel.initial_level), "one level")
        need("initial_depth", _is_zero(channel.initial_depth), "left out when initial_level is given")
    if starts is not None:
        known = isinstance(starts, dict) and starts.keys() <= set(channel.substances)
        need("initial_concentration", known, f"a dict of some of the substances {tuple(channel.substances)}")
        need("initial_concentration", all(isinstance(c, ac.Expr) or c >= 0 for c in starts.values()), "at least 0")


def _is_value(value: Any) -> bool:
    return isinstance(value, Real | ac.Expr)


def _is_zero(value: Any) -> bool:
    return isinstance(value, Real) and value == 0


def _list_of(values: Any, kind: Any = Real | ac.Expr) -> bool:
    return isinstance(values, list | tuple | np.ndarray) and all(isinstance(value, kind) for value in values)
