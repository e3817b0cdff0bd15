"""Equation-based modelling and simulation of sewers and treatment plants.

The names in `__all__`, here and in the packages of `acausal.library`, are the public interface.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from acausal import errors
from acausal.errors import (
    AcausalError,
    AcausalWarning,
    ChatterError,
    DataError,
    InitializationError,
    Interrupted,
    ModelError,
    SimulationError,
    StructureError,
    UnitError,
)
from acausal.io.series_file import read_series
from acausal.language import smooth
from acausal.language.declarations import discrete, flow, inherited, input, param, potential, stream, total, var
from acausal.language.equations import Equations
from acausal.language.expressions import Condition, Expr
from acausal.language.functions import (
    abs,
    acos,
    actual_stream,
    asin,
    atan,
    atan2,
    ceil,
    clip,
    concatenate,
    cos,
    cosh,
    der,
    every,
    exp,
    floor,
    in_stream,
    log,
    log10,
    maximum,
    minimum,
    quantity,
    sign,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    time,
    where,
)
from acausal.language.model import Model, Port, parts, port
from acausal.language.series import Series
from acausal.language.symbols import Param, Var
from acausal.language.table import Table

# These need CasADi and SciPy, which take half a second to import, so they load on first use.
if TYPE_CHECKING:
    from acausal.simulation.clauses import Event
    from acausal.simulation.result import OperatingPoint, Result
    from acausal.simulation.simulation import Simulation
    from acausal.simulation.summary import FinalEquation
    from acausal.simulation.system import System, compile
else:
    _LAZY = {
        "Event": "clauses",
        "FinalEquation": "summary",
        "OperatingPoint": "result",
        "Result": "result",
        "Simulation": "simulation",
        "System": "system",
        "compile": "system",
    }

    def __getattr__(name):
        if name in _LAZY:
            return getattr(import_module(f"acausal.simulation.{_LAZY[name]}"), name)
        raise AttributeError(f"acausal has no '{name}'. {errors.suggestion(name, __all__)}")

    def __dir__():
        return __all__


__all__ = [
    "AcausalError",
    "AcausalWarning",
    "ChatterError",
    "Condition",
    "DataError",
    "Equations",
    "Event",
    "Expr",
    "FinalEquation",
    "InitializationError",
    "Interrupted",
    "Model",
    "ModelError",
    "OperatingPoint",
    "Param",
    "Port",
    "Result",
    "Series",
    "Simulation",
    "SimulationError",
    "StructureError",
    "System",
    "Table",
    "UnitError",
    "Var",
    "abs",
    "acos",
    "actual_stream",
    "asin",
    "atan",
    "atan2",
    "ceil",
    "clip",
    "compile",
    "concatenate",
    "cos",
    "cosh",
    "der",
    "discrete",
    "every",
    "exp",
    "floor",
    "flow",
    "in_stream",
    "inherited",
    "input",
    "log",
    "log10",
    "maximum",
    "minimum",
    "param",
    "parts",
    "port",
    "potential",
    "quantity",
    "read_series",
    "sign",
    "sin",
    "sinh",
    "smooth",
    "sqrt",
    "stream",
    "tan",
    "tanh",
    "time",
    "total",
    "var",
    "where",
]
