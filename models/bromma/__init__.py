"""The six blowers of the Bromma plant, Stockholm (Wikén, Uppsala, 2017)."""

from acausal.models.bromma.blowers import curves, strategies
from acausal.models.bromma.plant import Bromma

__all__ = ["Bromma", "curves", "strategies"]
