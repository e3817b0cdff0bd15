"""What each operation does to numbers. Printing, calculus and lowering each have their own table.

Pickled models and the checkpoints of sweeps store the names of the operations.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

RELATIONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
LOGIC = ("and", "or", "not")
TRANSCENDENTAL = ("exp", "log", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh", "cosh", "tanh")

NUMERIC: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "mod": np.mod,
    "neg": np.negative,
    "abs": np.absolute,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "maximum": np.maximum,
    "minimum": np.minimum,
    "atan2": np.arctan2,
    **{name: getattr(np, name) for name in TRANSCENDENTAL},
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "and": np.logical_and,
    "or": np.logical_or,
    "not": np.logical_not,
    "where": np.where,  # its relations are events
    "select": np.where,  # its relations are no events
    "lookup": lambda knots, x: np.interp(x, knots.x, knots.y),
    "in_si": lambda x: x,  # drops the unit, for formulas on bare numbers
    "no_element": lambda index, count: index * np.nan,  # what an index that varies gives outside its array
}

# Python's own, which are much quicker on single numbers, where they cannot raise an error.
ON_FLOATS: dict[str, Callable[..., float]] = {name: getattr(operator, name) for name in ("add", "sub", "mul", "neg")}

# Operations that give NaN or infinity for some finite arguments.
PARTIAL = frozenset({"div", "pow", "sqrt", "log", "log10", "asin", "acos"})

# The operation that each of NumPy's functions stands for, when it is called on an expression.
BY_UFUNC: dict[Any, str] = {
    **{function: name for name, function in NUMERIC.items() if isinstance(function, np.ufunc)},
    np.fabs: "abs",
    np.fmax: "maximum",
    np.fmin: "minimum",
    np.bitwise_and: "and",
    np.bitwise_or: "or",
}
