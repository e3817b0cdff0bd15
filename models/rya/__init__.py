"""The disc-filter building of the Rya plant, Gothenburg (Gustafsson, Chalmers, 2009)."""

from acausal.models.rya.building import FilterBuilding
from acausal.models.rya.scenarios import SCENARIOS
from acausal.models.rya.staging import StagedFilterBuilding

__all__ = ["SCENARIOS", "FilterBuilding", "StagedFilterBuilding"]
