"""PID control, signal blocks, pump stations, lambda tuning, and the fusion of estimates with fault detection.

These hold for the whole library:

- Signals and gains have no units, so they are in SI whatever they are joined to. A controller that sets a flow
  declared in m³/h has its limits in m³/s.
- Times are in seconds.
- A signal block turns its input `u` into its output `y`. One with a memory starts as if `u` had always had its first
  value.
"""

from acausal.library.control.alarms import Alarm
from acausal.library.control.fusion import Fusion, fuse
from acausal.library.control.pid import PID
from acausal.library.control.pumping import PumpLoop, PumpSelector, PumpStation
from acausal.library.control.signals import DeadTime, GainSchedule, Lag, Median, MovingAverage, Noise, RateLimit
from acausal.library.control.switches import Hysteresis, LevelSwitch
from acausal.library.control.tuning import Tuning, lambda_tuning

__all__ = [
    "PID",
    "Alarm",
    "DeadTime",
    "Fusion",
    "GainSchedule",
    "Hysteresis",
    "Lag",
    "LevelSwitch",
    "Median",
    "MovingAverage",
    "Noise",
    "PumpLoop",
    "PumpSelector",
    "PumpStation",
    "RateLimit",
    "Tuning",
    "fuse",
    "lambda_tuning",
]
