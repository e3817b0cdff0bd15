"""Networks from EPA SWMM's input files.

`read_inp` turns a SWMM 5 input file into a `Network`, which is an ordinary model made of the water library's nodes,
conduits, regulators and subcatchments. SWMM itself is not needed. `write_inp` puts calibrated values
back into a copy of the file.

- Everything is in SI, whatever the file's units, and time 0 is the file's start.
- Pass `rtol=swmm.RTOL`, which is 1e-3, to `simulate`, as the command does. The default of 1e-6 takes many times
  longer on a large network.
- A broken file raises a `DataError` that lists its faults, each with its line and section.
- `network.notes` says what was dropped, and where the model differs from SWMM's on purpose.
"""

from acausal.library.swmm.network import RTOL, Network, read_inp
from acausal.library.swmm.writing import write_inp

__all__ = ["RTOL", "Network", "read_inp", "write_inp"]
