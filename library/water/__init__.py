"""Components for sewers and treatment plants. Heads and levels are metres above one datum."""

from acausal.library.water.boundaries import FixedLevel, FlowSource
from acausal.library.water.ports import Link, WaterPort
from acausal.library.water.pumps import Pump
from acausal.library.water.tanks import Tank
from acausal.library.water.weirs import Weir

__all__ = ["FixedLevel", "FlowSource", "Link", "Pump", "Tank", "WaterPort", "Weir"]
