"""Processes on and under land: runoff, infiltration, LID units, groundwater, snow, and what the water picks up.

A `Subcatchment` turns rain into runoff. Give it a soil, LID units, snow or an aquifer, and it passes water among them.
The last three also run alone. All is in SI, so rates are in m/s, and 1 mm/h is 1 / 3.6e6. The laws are those of the
SWMM Reference Manual, made continuous in time.
"""

from acausal.library.hydrology.buildup import (
    Buildup,
    ExponentialBuildup,
    ExternalBuildup,
    PowerBuildup,
    SaturationBuildup,
)
from acausal.library.hydrology.curve_number import CurveNumber
from acausal.library.hydrology.drains import Drain, MatDrain, Underdrain
from acausal.library.hydrology.groundwater import Aquifer
from acausal.library.hydrology.layers import Cistern, Gravel, Layer, Pavement, SoilLayer
from acausal.library.hydrology.lids import LidUnit, Swale
from acausal.library.hydrology.quality import LandUse, PondedQuality, RunoffQuality, Sweeping
from acausal.library.hydrology.rdii import UnitHydrograph
from acausal.library.hydrology.snow import Plough, Snow, SnowPack
from acausal.library.hydrology.washoff import EventMeanWashoff, ExponentialWashoff, RatingWashoff, Washoff
from acausal.library.water import GreenAmpt, Horton, Soil, Subcatchment

__all__ = [
    "Aquifer",
    "Buildup",
    "Cistern",
    "CurveNumber",
    "Drain",
    "EventMeanWashoff",
    "ExponentialBuildup",
    "ExponentialWashoff",
    "ExternalBuildup",
    "Gravel",
    "GreenAmpt",
    "Horton",
    "LandUse",
    "Layer",
    "LidUnit",
    "MatDrain",
    "Pavement",
    "Plough",
    "PondedQuality",
    "PowerBuildup",
    "RatingWashoff",
    "RunoffQuality",
    "SaturationBuildup",
    "Snow",
    "SnowPack",
    "Soil",
    "SoilLayer",
    "Subcatchment",
    "Swale",
    "Sweeping",
    "Underdrain",
    "UnitHydrograph",
    "Washoff",
]
