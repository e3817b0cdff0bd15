"""The IWA's Benchmark Simulation Model no. 2: a whole plant, with its digester (Jeppsson and others, 2007)."""

from acausal.models.bsm2.evaluation import criteria
from acausal.models.bsm2.plant import Bsm2

__all__ = ["Bsm2", "criteria"]
