"""Networks from EPA SWMM's input files."""

from acausal.library.swmm.network import Network, read_inp

__all__ = ["Network", "read_inp"]
