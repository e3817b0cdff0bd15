"""A soft sensor for the return sludge flow of Henriksdal's line 1, Stockholm."""

from acausal.models.soft_sensor.analysis import analyse
from acausal.models.soft_sensor.estimates import SoftSensor
from acausal.models.soft_sensor.records import Records

__all__ = ["Records", "SoftSensor", "analyse"]
