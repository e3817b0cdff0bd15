"""The depth from which water falls freely out of a conduit."""

import numpy as np

import acausal as ac
from acausal.library.water.outlines import Outline
from acausal.library.water.polyline import polyline, thinned

_TRICKLE = ac.quantity(1e-5, "m3/s")  # under this, the root of the flow is rounded
_NARROWEST = 0.2  # of the greatest width: at a crown the surface has none, and the critical speed would be infinite


def brink_depth(outline: Outline, flow: ac.Expr, full_speed: float, *, critical: bool) -> ac.Expr:
    """The normal depth of one barrel's flow, or with `critical` the lesser of that and the critical depth.

    `full_speed` is the normal velocity of the full conduit, in m/s.
    """
    speeds = full_speed * (outline.radii / outline.radii[-1]) ** (2 / 3)
    if critical:
        least_widths = _NARROWEST * outline.widths.max() * (outline.depths / outline.height + 1e-6)
        speeds = np.maximum(speeds, np.sqrt(9.81 * outline.areas / np.maximum(outline.widths, least_widths)))
    # The depth is nearly linear in the root of the flow, so few points will do. The last term makes the roots rise.
    roots = np.sqrt(np.maximum.accumulate(outline.areas * speeds)) + 1e-3 * outline.depths
    keep = thinned(roots, outline.depths, tolerance=0.01 * outline.depths + 0.003 * outline.height)
    return polyline(ac.smooth.sqrt(flow, _TRICKLE), roots[keep], outline.depths[keep], ("m1.5/s0.5", "m"))
