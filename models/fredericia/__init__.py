"""MPC of the trunk sewer of Fredericia, Denmark (Pedersen and Pilgaard, Aalborg, 2018)."""

from acausal.models.fredericia.line import Fredericia

__all__ = ["Fredericia"]
