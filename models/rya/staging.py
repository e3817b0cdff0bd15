"""Opening and closing filters by the level in front of them."""

import acausal as ac
from acausal.models.rya.building import FILTERS, FilterBuilding


class FilterStaging(ac.Model):
    """Opens one more filter every `opening_interval` while the level is high, and closes one while it is low.

    The levels and intervals are assumed.
    """

    high: ac.Param = ac.param(21.00, unit="m", description="Filters open while the level is above this.")
    low: ac.Param = ac.param(20.88, unit="m", max=high, description="Filters close while the level is below this.")
    opening_interval: ac.Param = ac.param(10.0, unit="s", min=0.1, description="Time between two openings.")
    closing_interval: ac.Param = ac.param(120.0, unit="s", min=0.1, description="Time between two closings.")
    level: ac.Var = ac.input(unit="m", description="Level in front of the filters.")
    count: ac.Var = ac.discrete(12, unit="1", description="Number of open filters.")
    opening: ac.Var = ac.var(unit="1", shape=FILTERS, description="1 for each open filter, and 0 for the others.")

    def equations(self, eq: ac.Equations) -> None:
        too_high = (self.level > self.high) & (self.count < FILTERS)
        too_low = (self.level < self.low) & (self.count > 1)
        eq.when(ac.every(self.opening_interval) & too_high, set={self.count: self.count + 1})
        eq.when(ac.every(self.closing_interval) & too_low, set={self.count: self.count - 1})
        eq.add(self.opening == ac.where(self.count > list(range(FILTERS)), 1, 0))


class StagedFilterBuilding(ac.Model):
    """The filter building under a controller that opens and closes filters by the level in front of them.

    The part `building` is a `FilterBuilding` that gets 3.5 m³/s. The part `staging` begins with 12 filters open. It
    opens one more every `staging.opening_interval` while the level is over +21.00 m, and closes one every
    `staging.closing_interval` while it is under +20.88 m. These settings are assumed.

    Parameters
    ----------
    cell : float, default 3
        About the length of a cell, in m.
    """

    cell: float = 3.0

    def build(self) -> None:
        self.building = FilterBuilding(cell=self.cell, settler_flow=3.5)
        self.staging = FilterStaging(level=self.building.south.fork.level)

    def equations(self, eq: ac.Equations) -> None:
        eq.add(self.building.opening == self.staging.opening)
