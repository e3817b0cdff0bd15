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

# Each loads on first use, so that importing, and `acausal --help`, wait for neither NumPy nor CasADi.
if TYPE_CHECKING:
    from acausal.analysis.calibration import Calibration, calibrate
    from acausal.analysis.linear_model import LinearModel
    from acausal.analysis.linearise import linearize
    from acausal.analysis.sensitivity import Sensitivities, sensitivities
    from acausal.analysis.trim import trim
    from acausal.analysis.uncertainty import Uncertainty, propagate
    from acausal.control.closed_loop import ClosedLoop
    from acausal.control.estimation.estimate import Estimate
    from acausal.control.estimation.kalman import KalmanFilter
    from acausal.control.estimation.moving_horizon import MovingHorizon
    from acausal.control.move import Move
    from acausal.control.mpc import MPC
    from acausal.control.problem import OptimalControl
    from acausal.control.solution import Solution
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
    from acausal.simulation.clauses import Event
    from acausal.simulation.result import OperatingPoint, Result
    from acausal.simulation.simulation import Simulation
    from acausal.simulation.summary import FinalEquation
    from acausal.simulation.sweeps.reading import read_sweep
    from acausal.simulation.sweeps.sweep import sweep
    from acausal.simulation.system import System, compile
else:
    _LAZY = {
        "analysis.calibration": "Calibration calibrate",
        "analysis.linear_model": "LinearModel",
        "analysis.linearise": "linearize",
        "analysis.sensitivity": "Sensitivities sensitivities",
        "analysis.trim": "trim",
        "analysis.uncertainty": "Uncertainty propagate",
        "control.closed_loop": "ClosedLoop",
        "control.estimation.estimate": "Estimate",
        "control.estimation.kalman": "KalmanFilter",
        "control.estimation.moving_horizon": "MovingHorizon",
        "control.move": "Move",
        "control.mpc": "MPC",
        "control.problem": "OptimalControl",
        "control.solution": "Solution",
        "io.series_file": "read_series",
        "language.declarations": "discrete flow inherited input param potential stream total var",
        "language.equations": "Equations",
        "language.expressions": "Condition Expr",
        "language.functions": (
            "abs acos actual_stream asin atan atan2 ceil clip concatenate cos cosh der every exp floor in_stream "
            "log log10 maximum minimum quantity sign sin sinh sqrt tan tanh time where"
        ),
        "language.model": "Model Port parts port",
        "language.series": "Series",
        "language.symbols": "Param Var",
        "language.table": "Table",
        "simulation.clauses": "Event",
        "simulation.result": "OperatingPoint Result",
        "simulation.simulation": "Simulation",
        "simulation.summary": "FinalEquation",
        "simulation.sweeps.reading": "read_sweep",
        "simulation.sweeps.sweep": "sweep",
        "simulation.system": "System compile",
    }

    def __getattr__(name):
        if name == "smooth":
            found = import_module("acausal.language.smooth")
        elif module := next((module for module, names in _LAZY.items() if name in names.split()), None):
            found = getattr(import_module(f"acausal.{module}"), name)
        else:
            raise AttributeError(f"acausal has no '{name}'. {errors.suggestion(name, __all__)}")
        return globals().setdefault(name, found)

    def __dir__():
        return __all__


__all__ = [
    "MPC",
    "AcausalError",
    "AcausalWarning",
    "Calibration",
    "ChatterError",
    "ClosedLoop",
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
    "Move",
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
    "Solution",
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
    "read_sweep",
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
