"""The IWA's Benchmark Simulation Model no. 1: five tanks of activated sludge and a settler (Alex and others, 2008)."""

from acausal.models.bsm1.evaluation import criteria
from acausal.models.bsm1.plant import Bsm1

__all__ = ["Bsm1", "criteria"]
