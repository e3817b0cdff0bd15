"""Real-time control (RTC) of a SWMM network, by MPC on the model that is read from its file.

`control_network` runs a file under its own rules and under MPC, and compares the two; `acausal control` calls it.
`NetworkController` is the controller alone, for a loop or a cost of your own.
"""

from acausal.library.rtc.comparison import Comparison
from acausal.library.rtc.controller import NetworkController
from acausal.library.rtc.loop import control_network

__all__ = ["Comparison", "NetworkController", "control_network"]
