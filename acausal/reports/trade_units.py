"""Plain labels, and the units that engineers of sewers and treatment plants use."""

from __future__ import annotations

import re
from typing import NamedTuple

from acausal.language.units import DAY, Floats, parse_unit, same_dimension


class _Usage(NamedTuple):
    """What a quantity is called, and its units of the trade. It applies to names that have one of the `words`."""

    quantity: str
    metric: str
    us: str
    words: str = ""


# Of those with a variable's dimension, the first applies that fits its name, or else its description.
_USAGES = (
    _Usage("Rain", "mm/h", "in/h", r"(?<![a-z])rain|precip|snowfall"),
    _Usage("Rate", "mm/h", "in/h", "evaporat|infiltrat|percolat"),
    _Usage("Velocity", "m/s", "ft/s"),
    _Usage("Flow", "m3/s", "ft3/s"),
    _Usage("Volume", "m3", "ft3"),
    _Usage("Depth", "m", "ft", "depth"),
    _Usage("Level", "m", "ft", "level|head|stage"),
    _Usage("Length", "m", "ft"),
    _Usage("Concentration", "mg/l", "mg/l", "concentration|solids|substance"),
    _Usage("Load", "kg/d", "lb/d", "load"),
    _Usage("Mass", "kg", "lb"),
    _Usage("Power", "kW", "kW"),
    _Usage("Energy", "kWh", "kWh", "energy|work|heat"),
    _Usage("Pressure", "kPa", "psi", "pressure"),
    _Usage("Age", "h", "h", r"\bage\b"),
)
_SMALL_FLOW = 1.0  # m3/s; flows that stay under it are given in l/s
_POWERS = str.maketrans("23", "²³")
_LONGEST_LABEL = 48


def trade_unit(name: str, description: str, unit: str | None, *, us: bool = False) -> tuple[str, str | None]:
    """The quantity that a variable is, and the unit to show it in. A declared unit that is not plain SI is kept."""
    if not unit:
        return "", unit
    declared = parse_unit(unit)
    fitting = [usage for usage in _USAGES if same_dimension(parse_unit(usage.metric).dimension, declared.dimension)]
    texts = (name.rpartition(".")[2].lower(), description.lower())
    named = (usage for text in texts for usage in fitting if usage.words and re.search(usage.words, text))
    usage = next(named, None) or next((usage for usage in fitting if not usage.words), None)
    if usage is None:
        return "", unit
    return usage.quantity, usage.us if us else usage.metric if declared.is_si else unit


def for_size(unit: str | None, greatest: float) -> str | None:
    """The unit for values that reach this size in `unit`."""
    return "l/s" if unit == "m3/s" and greatest < _SMALL_FLOW else unit


def converted(values: Floats, unit: str | None, wanted: str | None) -> Floats:
    if not unit or not wanted or unit == wanted:
        return values
    return parse_unit(wanted).from_si(parse_unit(unit).to_si(values))


def typeset(unit: str | None) -> str:
    """A unit for print: m³/s for m3/s, and nothing for a pure number."""
    if not unit or unit in ("1", "-"):
        return ""
    return re.sub(r"(?<=[A-Za-z])[23](?![\d.])", lambda power: power[0].translate(_POWERS), unit).replace("degC", "°C")


def hours_and_minutes(seconds: float) -> str:
    """A duration as one would say it: 40 s, 25 min, 47 h 58 min or 30 d."""
    if seconds < 600 and seconds % 60:
        return f"{seconds:.3g} s"
    if seconds > 4 * DAY:
        return f"{seconds / DAY:.4g} d"
    hours, minutes = divmod(round(seconds / 60), 60)
    return " ".join([f"{hours} h"] * bool(hours) + [f"{minutes} min"] * bool(minutes or not hours))


def plain_name(name: str) -> str:
    """`well: flooded volume` for `well.flooded_volume`. The names of parts stay as they are."""
    part, _, own = name.replace(".port.", ".").rpartition(".")
    if not re.fullmatch(r"[\w.]+(\[.*\])?", own) or "(" in part.partition(".")[0]:
        return name  # an expression
    return f"{part}: {own.replace('_', ' ')}" if part else own.replace("_", " ")


def shortened(label: str) -> str:
    """Cut in the middle, so that a long name cannot squeeze a plot."""
    half = _LONGEST_LABEL // 2
    return label if len(label) <= _LONGEST_LABEL else f"{label[:half]}…{label[-half:]}"
