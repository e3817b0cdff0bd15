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
    InfeasibleError,
    InitializationError,
    Interrupted,
    ModelError,
    OptimizationError,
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
    from acausal.analysis.calibration import Calibration, calibrate
    from acausal.analysis.linear_model import LinearModel
    from acausal.analysis.linearise import linearize
    from acausal.analysis.sensitivity import Sensitivities, sensitivities
    from acausal.analysis.trim import trim
    from acausal.analysis.uncertainty import Uncertainty, propagate
    from acausal.control.estimation.estimate import Estimate
    from acausal.control.estimation.kalman import KalmanFilter
    from acausal.control.estimation.moving_horizon import MovingHorizon
    from acausal.control.mpc import MPC
    from acausal.control.problem import OptimalControl
    from acausal.simulation.clauses import Event
    from acausal.simulation.result import OperatingPoint, Result
    from acausal.simulation.simulation import Simulation
    from acausal.simulation.summary import FinalEquation
    from acausal.simulation.sweeps.sweep import sweep
    from acausal.simulation.system import System, compile
else:
    _LAZY = {
        "Calibration": "analysis.calibration",
        "Estimate": "control.estimation.estimate",
        "Event": "simulation.clauses",
        "FinalEquation": "simulation.summary",
        "KalmanFilter": "control.estimation.kalman",
        "LinearModel": "analysis.linear_model",
        "MPC": "control.mpc",
        "MovingHorizon": "control.estimation.moving_horizon",
        "OperatingPoint": "simulation.result",
        "OptimalControl": "control.problem",
        "Result": "simulation.result",
        "Sensitivities": "analysis.sensitivity",
        "Simulation": "simulation.simulation",
        "System": "simulation.system",
        "Uncertainty": "analysis.uncertainty",
        "calibrate": "analysis.calibration",
        "compile": "simulation.system",
        "linearize": "analysis.linearise",
        "propagate": "analysis.uncertainty",
        "sensitivities": "analysis.sensitivity",
        "sweep": "simulation.sweeps.sweep",
        "trim": "analysis.trim",
    }

    def __getattr__(name):
        if name in _LAZY:
            return getattr(import_module(f"acausal.{_LAZY[name]}"), name)
        raise AttributeError(f"acausal has no '{name}'. {errors.suggestion(name, __all__)}")

    def __dir__():
        return __all__


__all__ = [
    "MPC",
    "AcausalError",
    "AcausalWarning",
    "Calibration",
    "ChatterError",
    "Condition",
    "DataError",
    "Equations",
    "Estimate",
    "Event",
    "Expr",
    "FinalEquation",
    "InfeasibleError",
    "InitializationError",
    "Interrupted",
    "KalmanFilter",
    "LinearModel",
    "Model",
    "ModelError",
    "MovingHorizon",
    "OperatingPoint",
    "OptimalControl",
    "OptimizationError",
    "Param",
    "Port",
    "Result",
    "Sensitivities",
    "Series",
    "Simulation",
    "SimulationError",
    "StructureError",
    "System",
    "Table",
    "Uncertainty",
    "UnitError",
    "Var",
    "abs",
    "acos",
    "actual_stream",
    "asin",
    "atan",
    "atan2",
    "calibrate",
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
    "linearize",
    "log",
    "log10",
    "maximum",
    "minimum",
    "param",
    "parts",
    "port",
    "potential",
    "propagate",
    "quantity",
    "read_series",
    "sensitivities",
    "sign",
    "sin",
    "sinh",
    "smooth",
    "sqrt",
    "stream",
    "sweep",
    "tan",
    "tanh",
    "time",
    "total",
    "trim",
    "var",
    "where",
]
