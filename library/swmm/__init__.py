"""Networks from EPA SWMM's input files."""

from acausal.library.swmm.network import RTOL, Network, read_inp

__all__ = ["RTOL", "Network", "read_inp"]
