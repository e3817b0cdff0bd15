"""Blowers and the pipework of aeration, and the least-power dispatch of blowers or pumps.

The components (`Blower`, `BlowerStation`, `Manifold`, `Valve` and `Diffuser`) make a dynamic model of an air system.
`Fleet` and `schedule` need no model: they choose which machines to run, for one demand or for a series of them.

These hold for the whole library:

- Air flows are in normal m³/h (Nm³/h), which is at 0 °C and 101.325 kPa. A declaration shows this unit as `m3/h`.
- Pressures are gauge pressures, in kPa over the atmosphere. Powers are in kW, and energies in kWh.
- The air is an ideal gas at a given temperature. There is no heat balance.
- Components are joined by `AirPort`s. A port that is not connected is shut.
"""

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
