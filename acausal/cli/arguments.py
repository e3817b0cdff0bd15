"""The values of the command's options."""

from __future__ import annotations

import ast
import re
from pathlib import Path
from typing import Any

from acausal.errors import ModelError
from acausal.io.series_file import read_series
from acausal.language.functions import quantity
from acausal.language.series import Series
from acausal.language.units import seconds_in


def duration(text: str, option: str) -> float:
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)\s*@?([A-Za-z]*)\s*", text)
    if not match or float(match[1]) == 0:
        raise ModelError(f"{option} takes a time above zero, such as 3600, 90min or 14d, not {text!r}.")
    return float(match[1]) * (seconds_in(match[2]) if match[2] else 1.0)


def assignments(items: list[str], option: str) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for item in items:
        name, _, value = (part.strip() for part in item.partition("="))
        if not name or not value:
            raise ModelError(f"{option} takes NAME=..., not {item!r}.")
        if name in assigned:
            raise ModelError(f"{option} gives {name} twice. Keep one.")
        assigned[name] = value
    return assigned


def value_from(text: str) -> Any:
    """A Python literal, a number with its unit, or else the text itself."""
    literal, at, unit = text.partition("@")
    try:
        value = ast.literal_eval({"true": "True", "false": "False"}.get(literal, literal))
    except (ValueError, SyntaxError):
        return text
    if not at:
        return value
    return quantity(value, unit) if isinstance(value, int | float) else text


def series_from(text: str, time_unit: str | None) -> Series:
    """Read FILE[:COLUMN][@UNIT]. A colon or an at sign may also be part of the file's name."""
    for end in [len(text), *(k for k in reversed(range(len(text))) if text[k] in ":@")]:
        if Path(text[:end]).is_file():
            break
    else:
        end = len(re.sub(r"(?<=..):.*|@[^@]*$", "", text))
    column, at, unit = text[end:].rpartition("@")
    column, unit = (column, unit) if at else (unit, "")
    return read_series(text[:end], column[1:] or None, unit or None, time_unit)
