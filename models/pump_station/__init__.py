"""A wet well with an overflow weir and three pumps staged on level."""

from acausal.models.pump_station.station import PumpStationPlant

__all__ = ["PumpStationPlant"]
