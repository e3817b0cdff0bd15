"""Components for sewers and treatment plants. Heads and levels are metres above one datum."""

from acausal.library.water.balance import Balance, balances
from acausal.library.water.boundaries import FixedLevel, FlowSource, FreeOutfall
from acausal.library.water.channel import Channel, LChannel, SewerPipe
from acausal.library.water.conduits import Conduit, KinematicConduit
from acausal.library.water.filters import DiscFilter
from acausal.library.water.friction import DarcyWeisbach, HazenWilliams, Manning, PartFullRating
from acausal.library.water.gates import FlapGate, Gate, Orifice, Throttle, Valve
from acausal.library.water.link import Link
from acausal.library.water.losses import Bend, LocalLoss, PressurePipe
from acausal.library.water.metering import MeteringPump
from acausal.library.water.nodes import Node, Outfall
from acausal.library.water.outlines import Outline
from acausal.library.water.ports import WaterPort
from acausal.library.water.pumps import Pump, PumpCurve, QuadraticCurve, TabulatedCurve, TwoPointCurve
from acausal.library.water.regulators import RatedOutlet, RatedPump, ShapedOrifice, ShapedWeir
from acausal.library.water.runoff import Subcatchment
from acausal.library.water.sections import Circular, LShaped, Rectangular, Section, Tabulated, Trapezoidal
from acausal.library.water.sensors import ConcentrationSensor, FlowSensor, LevelSensor
from acausal.library.water.sides import SideWeir
from acausal.library.water.soils import GreenAmpt, Horton, Soil
from acausal.library.water.stores import Junction, Manhole, TabulatedTank, Tank
from acausal.library.water.substances import Substance
from acausal.library.water.weirs import Weir

__all__ = [
    "Balance",
    "Bend",
    "Channel",
    "Circular",
    "ConcentrationSensor",
    "Conduit",
    "DarcyWeisbach",
    "DiscFilter",
    "FixedLevel",
    "FlapGate",
    "FlowSensor",
    "FlowSource",
    "FreeOutfall",
    "Gate",
    "GreenAmpt",
    "HazenWilliams",
    "Horton",
    "Junction",
    "KinematicConduit",
    "LChannel",
    "LShaped",
    "LevelSensor",
    "Link",
    "LocalLoss",
    "Manhole",
    "Manning",
    "MeteringPump",
    "Node",
    "Orifice",
    "Outfall",
    "Outline",
    "PartFullRating",
    "PressurePipe",
    "Pump",
    "PumpCurve",
    "QuadraticCurve",
    "RatedOutlet",
    "RatedPump",
    "Rectangular",
    "Section",
    "SewerPipe",
    "ShapedOrifice",
    "ShapedWeir",
    "SideWeir",
    "Soil",
    "Subcatchment",
    "Substance",
    "Tabulated",
    "TabulatedCurve",
    "TabulatedTank",
    "Tank",
    "Throttle",
    "Trapezoidal",
    "TwoPointCurve",
    "Valve",
    "WaterPort",
    "Weir",
    "balances",
]
