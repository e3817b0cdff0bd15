"""The values of the command's options."""

from __future__ import annotations

import argparse
import ast
import os
import re
from collections.abc import Collection
from typing import Any

from acausal.cli.parser import READING
from acausal.errors import ModelError, suggestion
from acausal.io.context import ReadContext
from acausal.language.functions import quantity
from acausal.language.units import seconds_in


def duration(text: str, option: str) -> float:
    """The seconds in a time like 3600, 90min or 14d. `option` names it in an error."""
    match = re.fullmatch(r"\s*(\d+\.?\d*(?:[eE][+-]?\d+)?|\.\d+)\s*@?([A-Za-z]*)\s*", text)
    if not match or float(match[1]) == 0:
        raise ModelError(f"{option} takes a time above zero, such as 3600, 90min or 14d, not {text!r}.")
    return float(match[1]) * (seconds_in(match[2]) if match[2] else 1.0)


def assignments(items: list[str], option: str) -> dict[str, str]:
    """The values of a repeated option NAME=VALUE, by name."""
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


def source_from(text: str) -> tuple[str, str | None, str | None]:
    """The parts of FILE[:COLUMN][@UNIT]. A colon or an at sign may also be part of the file's name."""
    for end in [len(text), *(k for k in reversed(range(len(text))) if text[k] in ":@")]:
        if os.path.isfile(text[:end]):
            break
    else:
        end = len(re.sub(r"(?<=..):.*|@[^@]*$", "", text))
    column, at, unit = text[end:].rpartition("@")
    column, unit = (column, unit) if at else (unit, "")
    return text[:end], column[1:] or None, unit or None


def context_of(path: str, options: argparse.Namespace, name: str = "", names: Collection[str] = ()) -> ReadContext:
    """The options for one input's file: those given as NAME=VALUE go before those for all."""
    chosen: dict[str, Any] = {}
    for key in READING:
        items: list[str] = getattr(options, key)
        general = [item for item in items if "=" not in item or not names]
        pairs = [item.split("=", 1) for item in items if item not in general]
        for other in (other for other, _ in pairs if other not in names):
            raise ModelError(
                f"--{key.replace('_', '-')} is for '{other}', which is no --input. {suggestion(other, names)}"
            )
        if values := general + [value for other, value in pairs if other == name]:
            chosen[key] = values if key in ("missing", "tag") else values[-1]
    return ReadContext(path, **chosen)
