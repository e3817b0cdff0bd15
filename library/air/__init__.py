"""Aeration, and the least-power dispatch of blowers or pumps. Flows are in Nm3/h, pressures in kPa and powers in kW."""

from acausal.library.air.components import Blower, Diffuser, Manifold, Valve
from acausal.library.air.curves import BlowerCurve
from acausal.library.air.dispatch import Dispatch, Fleet
from acausal.library.air.machines import Machine
from acausal.library.air.ports import AirPort
from acausal.library.air.scheduling import Exercise, Schedule, schedule
from acausal.library.air.station import BlowerStation
from acausal.library.air.switching import SwitchingTable

__all__ = [
    "AirPort",
    "Blower",
    "BlowerCurve",
    "BlowerStation",
    "Diffuser",
    "Dispatch",
    "Exercise",
    "Fleet",
    "Machine",
    "Manifold",
    "Schedule",
    "SwitchingTable",
    "Valve",
    "schedule",
]
