"""The checks of a channel's structural fields, made before anything is built from them."""

from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

import numpy as np

import acausal as ac
from acausal.library.water.checks import check_type, check_value, is_scalar
from acausal.library.water.faces import MOMENTUM
from acausal.library.water.friction import Friction
from acausal.library.water.sections import Section
from acausal.library.water.sides import SideWeir

MOST_CELLS = 100_000


def check_structure(channel: Any) -> None:
    """Raise a `ModelError` for the first structural field that is wrong."""
    cells = channel.cells
    check_type(channel, "cells", isinstance(cells, Integral), f"from 1 to {MOST_CELLS:,}")
    check_value(channel, "cells", 0 < cells <= MOST_CELLS, f"from 1 to {MOST_CELLS:,}")
    check_type(channel, "section", isinstance(channel.section, Section), "a section, such as Rectangular(width=2)")
    check_type(channel, "friction", isinstance(channel.friction, Friction), "a friction law, such as Manning(n=0.013)")
    check_value(channel, "momentum", channel.momentum in MOMENTUM, f"one of {', '.join(MOMENTUM)}")
    are_shares = _list_of(channel.taps, Real) and all(0 <= place <= 1 for place in channel.taps)
    check_value(channel, "taps", are_shares, "a list of shares of the length")
    check_type(channel, "side_weirs", _list_of(channel.side_weirs, SideWeir), "a list of SideWeirs")
    _check_bed(channel)
    _check_initial_water(channel)
    _check_initial_concentration(channel)


def _check_bed(channel: Any) -> None:
    bed = channel.bed
    cell_beds = channel.cell_beds
    check_value(channel, "bed", _is_value(bed) or (_list_of(bed) and len(bed) > 1), "a level, or two or more")
    if cell_beds is not None:
        one_each = _list_of(cell_beds, Real) and len(cell_beds) == channel.cells
        check_value(channel, "cell_beds", one_each, "one level for each cell")
        check_value(channel, "bed", _is_zero(bed), "left out when cell_beds is given")


def _check_initial_water(channel: Any) -> None:
    depths = channel.initial_depth
    if _is_value(depths):
        depths = [depths] * int(channel.cells)
    one_each = _list_of(depths) and len(depths) == channel.cells
    check_value(channel, "initial_depth", one_each, "one depth, or one for each cell")
    check_value(channel, "initial_depth", _none_negative(depths), "at least 0")
    if channel.initial_level is not None:
        check_type(channel, "initial_level", _is_value(channel.initial_level), "one level")
        check_value(channel, "initial_depth", _is_zero(channel.initial_depth), "left out when initial_level is given")


def _check_initial_concentration(channel: Any) -> None:
    starts = channel.initial_concentration
    if starts is None:
        return
    known = isinstance(starts, dict) and starts.keys() <= set(channel.substances)
    check_value(
        channel, "initial_concentration", known, f"a dict of some of the substances {tuple(channel.substances)}"
    )
    check_type(channel, "initial_concentration", all(map(is_scalar, starts.values())), "a dict of numbers")
    check_value(channel, "initial_concentration", _none_negative(starts.values()), "at least 0")


def _none_negative(values: Iterable[Any]) -> bool:
    return all(isinstance(value, ac.Expr) or value >= 0 for value in values)


def _is_value(value: Any) -> bool:
    return isinstance(value, Real | ac.Expr)


def _is_zero(value: Any) -> bool:
    return isinstance(value, Real) and value == 0


def _list_of(values: Any, kind: Any = Real | ac.Expr) -> bool:
    return isinstance(values, list | tuple | np.ndarray) and all(isinstance(value, kind) for value in values)
