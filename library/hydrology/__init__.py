"""Processes on and under land."""

from acausal.library.hydrology.buildup import (
    Buildup,
    ExponentialBuildup,
    ExternalBuildup,
    PowerBuildup,
    SaturationBuildup,
)
from acausal.library.hydrology.quality import LandUse, PondedQuality, RunoffQuality, Sweeping
from acausal.library.hydrology.rdii import UnitHydrograph
from acausal.library.hydrology.washoff import EventMeanWashoff, ExponentialWashoff, RatingWashoff, Washoff

__all__ = [
    "Buildup",
    "EventMeanWashoff",
    "ExponentialBuildup",
    "ExponentialWashoff",
    "ExternalBuildup",
    "LandUse",
    "PondedQuality",
    "PowerBuildup",
    "RatingWashoff",
    "RunoffQuality",
    "SaturationBuildup",
    "Sweeping",
    "UnitHydrograph",
    "Washoff",
]
