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
    from acausal.analysis.calibration.calibrate import Calibration, calibrate
    from acausal.analysis.linear.linear_model import LinearModel
    from acausal.analysis.linear.linearize import linearize
    from acausal.analysis.linear.trim import trim
    from acausal.analysis.sensitivity.sensitivities import Sensitivities, sensitivities
    from acausal.analysis.uncertainty.propagate import Uncertainty, propagate
    from acausal.control.mpc.closed_loop import ClosedLoop
    from acausal.control.mpc.controller import MPC
    from acausal.control.mpc.move import Move
    from acausal.control.ocp.problem import OptimalControl
    from acausal.control.ocp.solution import Solution
    from acausal.estimation.estimate import Estimate
    from acausal.estimation.kalman import KalmanFilter
    from acausal.estimation.moving_horizon import MovingHorizon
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
    from acausal.results.event import Event
    from acausal.results.result import OperatingPoint, Result
    from acausal.simulation.simulation import Simulation
    from acausal.simulation.summary import FinalEquation
    from acausal.simulation.system import System, compile
    from acausal.sweeps.checkpoints.reading import read_sweep
    from acausal.sweeps.sweep import sweep
else:
    _LAZY = {
        "analysis.calibration.calibrate": "Calibration calibrate",
        "analysis.linear.linear_model": "LinearModel",
        "analysis.linear.linearize": "linearize",
        "analysis.sensitivity.sensitivities": "Sensitivities sensitivities",
        "analysis.linear.trim": "trim",
        "analysis.uncertainty.propagate": "Uncertainty propagate",
        "control.mpc.closed_loop": "ClosedLoop",
        "estimation.estimate": "Estimate",
        "estimation.kalman": "KalmanFilter",
        "estimation.moving_horizon": "MovingHorizon",
        "control.mpc.move": "Move",
        "control.mpc.controller": "MPC",
        "control.ocp.problem": "OptimalControl",
        "control.ocp.solution": "Solution",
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
        "results.event": "Event",
        "results.result": "OperatingPoint Result",
        "simulation.simulation": "Simulation",
        "simulation.summary": "FinalEquation",
        "sweeps.checkpoints.reading": "read_sweep",
        "sweeps.sweep": "sweep",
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
