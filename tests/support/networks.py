"""Water networks in a line or two."""

from itertools import pairwise

import acausal as ac
from acausal.library.water import balances


class Network(ac.Model):
    """`make()` gives the parts by name. `joins(m)` gives the nodes; by default the parts form a chain."""

    make: object
    joins: object = None
    substances: tuple = ()

    def build(self):
        self._parts = self.make()
        for name, part in self._parts.items():
            setattr(self, name, part)

    def equations(self, eq):
        for ports in self.joins(self) if self.joins else self._chain():
            eq.connect(*ports)

    def _chain(self):
        for a, b in pairwise(self._parts.values()):
            yield a.port if hasattr(a, "port") else a.outlet, b.port if hasattr(b, "port") else b.inlet


def network(make, joins=None, substances=()):
    return ac.compile(Network(make=make, joins=joins, substances=substances))


def run(system, stop, **options):
    """Simulate, and insist that water and mass are conserved and that no volume is negative."""
    result = system.simulate(stop, **options)
    assert not [note for note in result.notes if "start" in note]
    for balance in balances(result).values():
        assert balance.relative_error < 1e-6, str(balance)
    for part in ac.parts(system.model):
        if hasattr(part, "depth"):
            assert result[part.volume].min() > -1e-6
    return result
