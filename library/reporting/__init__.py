"""Tables, maps and longitudinal profiles of a run, for a notebook or a script.

They take the `Result` of a SWMM network, or of any model that is built from the water library. `ac.write_report` puts
them all on one page.
"""

from acausal.library.reporting.maps import plot_map
from acausal.library.reporting.profiles import plot_profile
from acausal.library.reporting.summary import Summary, summarize

__all__ = ["Summary", "plot_map", "plot_profile", "summarize"]
