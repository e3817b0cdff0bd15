"""Controllers and signal blocks. Signals have no units, so they are in SI."""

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
