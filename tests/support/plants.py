"""Small plants in a line or two."""

from itertools import pairwise

import acausal as ac
from acausal.library import biology


def plant(parts, connections=None, reaction_model=biology.ASM1, extra=()):
    """A compiled plant. `parts(m)` gives them by name, and by default each outlet leads to the next one's inlet."""

    def build(m):
        m.kinetics = m.reaction_model = reaction_model()
        m.substances = (*m.kinetics.substances, *extra)
        m._parts = []
        for name, part in parts(m).items():
            setattr(m, name, part)
            m._parts.append(name)

    def equations(m, eq):
        if connections:
            for ports in connections(m):
                eq.connect(*ports)
            return
        for before, after in pairwise(getattr(m, name) for name in m._parts):
            eq.connect(_port(before, "outlet"), _port(after, "inlet"))

    return ac.compile(type("Plant", (ac.Model,), {"build": build, "equations": equations})())


def _port(part, name):
    return getattr(part, name if hasattr(part, name) else "port")


def held(point, part):
    """A part's concentrations by name."""
    return {name: point[variable] for name, variable in getattr(point.model, part).concentration.items()}
