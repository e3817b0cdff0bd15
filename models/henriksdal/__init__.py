"""The Henriksdal plant of 2040 and its storage tunnel, Stockholm (Blomstrand and Jemander, Uppsala, 2017)."""

from acausal.models.henriksdal.inflows import SCENARIOS
from acausal.models.henriksdal.plant import Henriksdal
from acausal.models.henriksdal.strategies import STRATEGIES

__all__ = ["SCENARIOS", "STRATEGIES", "Henriksdal"]
