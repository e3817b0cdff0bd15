"""The northern main line of Fredericia, from the brewery to the plant.

The pipes and the residents are the study's. The tanks, their pumps and all that flows in are assumed.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import acausal as ac
from acausal.library import water

LOAD = "phosphorus"
PLACES = {"line": "along the line", "station": "at the lift station", "plant": "at the plant"}


class Reach(NamedTuple):
    """One pipe of the line. Lengths and levels are in m."""

    length: float
    diameter: float
    upper: float  # the inverts
    lower: float
    residents: float = 0  # whose sewage joins at its upper end


# The invert between the two pipes after node 7 is not known; the study's mean slope gives it. Nodes 8 and 9 share
# their residents equally.
UPPER = (
    Reach(303, 0.9, 11.56, 10.65, 2279),
    Reach(27, 1.0, 10.65, 10.57),
    Reach(155, 1.0, 10.57, 9.94, 173),
    Reach(295, 0.8, 9.94, 6.33),
    Reach(318, 0.9, 6.33, 4.71),
    Reach(110, 0.9, 4.71, 4.31, 517),
    Reach(38, 1.0, 4.31, 4.40, 5799),
    Reach(665, 1.0, 4.40, 2.43, 322),
    Reach(155, 1.0, 2.43, 2.31, 356),
    Reach(955, 1.2, 2.31, -0.48),
    Reach(293, 1.2, -0.48, -1.35, 5874),
    Reach(11, 1.3, -1.35, -1.38),
    Reach(116, 1.2, -1.38, -1.62),
    Reach(283, 1.4, -1.62, -2.09, 2067 / 2),
    Reach(31, 1.4, -2.09, -2.15, 2067 / 2),
)
LOWER = (
    Reach(125, 1.6, 0.31, 0.05, 11748),
    Reach(94, 1.5, 0.05, -0.07),
    Reach(360, 1.6, -0.07, -1.72),
    Reach(736, 1.6, -1.72, -2.60, 865),
)
RESIDENTS = sum(reach.residents for reach in UPPER + LOWER)
LONGEST_COARSE_CELL = 500.0  # m
_SHORTEST_CELL = 40.0  # m; a pipe is not cut much finer than this
_LEVEL_RECOVERY = ac.quantity(10, "min")  # in which a pump without MPC brings its tank back to the usual depth


def falling(reaches: tuple[Reach, ...]) -> list[Reach]:
    """With an adverse slope flipped, as the study has it, and all that is upstream raised to meet it."""
    raised = 0.0
    flipped = []
    for reach in reversed(reaches):
        lower = reach.lower + raised
        raised += 2 * max(reach.lower - reach.upper, 0)
        flipped.append(reach._replace(upper=reach.upper + raised, lower=lower))
    return flipped[::-1]


class Storage(ac.Model):
    """A tank that is emptied by a pump, and overflows at `height`."""

    area: ac.Param = ac.param(unit="m2", description="Plan area of the tank.")
    height: ac.Param = ac.param(unit="m", description="Height of the overflow over the floor.")
    floor: ac.Param = ac.param(unit="m", description="Level of the floor.")
    capacity: ac.Param = ac.param(unit="m3/s", description="Greatest flow of the pump.")
    usual_depth: ac.Param = ac.param(
        height / 3, unit="m", description="Depth at the start, to which the tank is brought back."
    )
    demand: ac.Var = ac.input(unit="m3/s", min=0, max=capacity, description="Wanted flow of the pump.")

    def build(self) -> None:
        self.tank = water.Tank(area=self.area, floor=self.floor, depth=self.usual_depth)
        self.pump = water.MeteringPump(demand=self.demand)
        self.weir = water.Weir(crest=self.floor + self.height, width=3.0)
        self.overflow = water.FreeOutfall(level=self.floor)
        self.inlet = self.tank.inlet
        self.outlet = self.pump.outlet

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.tank.outlet, self.pump.inlet, self.weir.inlet)
        eq.connect(self.weir.outlet, self.overflow.port)

    @property
    def passing_on(self) -> ac.Expr:
        """The demand that stores nothing."""
        excess = self.area * (self.tank.depth - self.usual_depth)
        return ac.clip(self.tank.inlet.flow + excess / _LEVEL_RECOVERY, 0, self.capacity)


class Fredericia(ac.Model):
    """The northern main line of Fredericia: 19 pipes from a brewery to the plant, with two tanks and their pumps.

    The tank at the brewery is the part `buffer`, and the lift station is `station`. The pipes and the residents are the
    study's. The tanks, their pumps and all that flows in are assumed.

    Parameters
    ----------
    momentum : {"kinematic", "dynamic"}, default "kinematic"
        The kinematic wave with the adverse slope flipped, as in the study; or the Saint-Venant equations with the real
        slope.
    cells : int, default 4
        How many cells stand for each of the coarsest grid, whose cells are up to 500 m long. Short pipes get fewer.
    controlled : bool, default False
        Leave the pumps' demands as free inputs. Otherwise each pump passes on what reaches its tank.
    unforeseen_at : {"line", "station", "plant"}, default "line"
        Where `unforeseen_flow` joins: along the line, shared as the residents are; in the lift station's tank; or at
        the plant.
    substances : tuple of str, default ("phosphorus",)
        What the water carries. `load` is that of the phosphorus.
    """

    momentum: str = "kinematic"
    cells: int = 4
    controlled: bool = False
    unforeseen_at: str = "line"
    substances: tuple[str, ...] = (LOAD,)
    brewery_flow: ac.Var = ac.input(110.0, unit="m3/h", min=0, description="Flow from the brewery into its tank.")
    refinery_flow: ac.Var = ac.input(
        65.0, unit="m3/h", min=0, description="Flow from the refinery, at the head of the line."
    )
    household_flow: ac.Var = ac.input(
        187.5, unit="m3/h", min=0, description="Sewage from all homes. The default is 150 l a day from each resident."
    )
    unforeseen_flow: ac.Var = ac.input(0.0, unit="m3/h", description="The town's sewage over or under its forecast.")
    brewery_concentration: ac.Var = ac.input(85.0, unit="mg/l", min=0, description="Phosphorus from the brewery.")
    refinery_concentration: ac.Var = ac.input(15.0, unit="mg/l", min=0, description="Phosphorus from the refinery.")
    household_concentration: ac.Param = ac.param(33.0, unit="mg/l", min=0, description="Phosphorus from the homes.")
    infiltration: ac.Param = ac.param(
        540.0, unit="m3/h", min=1, description="Clean water that leaks in, shared as the residents are."
    )
    flow: ac.Var = ac.var(unit="m3/s", description="Flow at the plant.")
    load: ac.Var = ac.var(unit="kg/s", nominal=0.005, description="Load of phosphorus at the plant.")

    def build(self) -> None:
        if not isinstance(self.cells, int) or self.cells < 1:
            raise ac.ModelError(f"Fredericia.cells must be a whole number from 1, not {self.cells!r}.")
        if self.unforeseen_at not in PLACES:
            raise ac.ModelError(f"Fredericia.unforeseen_at is one of {', '.join(PLACES)}, not {self.unforeseen_at!r}.")
        self.reaches = [*(falling(UPPER) if self.momentum == "kinematic" else UPPER), *LOWER]
        self.pipes = [self._pipe(reach) for reach in self.reaches]
        town = self.household_flow + self.infiltration
        if self.unforeseen_at == "line":
            town += self.unforeseen_flow
        elif self.unforeseen_at == "station":
            self.unforeseen = water.FlowSource(flow=self.unforeseen_flow, concentration=self._town_concentration)
        self.districts = {
            k: water.FlowSource(flow=town * (reach.residents / RESIDENTS), concentration=self._town_concentration)
            for k, reach in enumerate(self.reaches)
            if reach.residents
        }
        self.brewery = water.FlowSource(flow=self.brewery_flow, concentration=self.brewery_concentration)
        self.refinery = water.FlowSource(flow=self.refinery_flow, concentration=self.refinery_concentration)
        self.buffer = Storage(area=120.0, height=3.0, floor=8.0, capacity=0.08)
        self.station = Storage(area=400.0, height=3.0, floor=UPPER[-1].lower - 3.0, capacity=0.4)
        self.plant = water.FreeOutfall(level=LOWER[-1].lower)

    @property
    def storages(self) -> list[Storage]:
        """The tank at the brewery, and that of the lift station."""
        return [self.buffer, self.station]

    @property
    def _town_concentration(self) -> ac.Expr:
        """That of the homes' sewage, diluted by the infiltration."""
        return self.household_concentration * self.household_flow / (self.household_flow + self.infiltration)

    def equations(self, eq: ac.Equations) -> None:
        eq.connect(self.brewery.port, self.buffer.inlet)
        eq.connect(self.refinery.port, self.buffer.outlet, self.pipes[0].inlet)
        chain: list[water.SewerPipe | Storage] = [*self.pipes[: len(UPPER)], self.station, *self.pipes[len(UPPER) :]]
        for above, below in pairwise(chain):
            eq.connect(above.outlet, below.inlet)
        for k, district in self.districts.items():
            eq.connect(district.port, self.pipes[k].inlet)
        if self.unforeseen_at == "station":
            eq.connect(self.unforeseen.port, self.station.inlet)
        eq.connect(self.pipes[-1].outlet, self.plant.port)
        last = self.pipes[-1]
        flow = last.flow[-1]
        load = flow * last.concentration[LOAD][-1]
        if self.unforeseen_at == "plant":
            flow += self.unforeseen_flow
            load += self.unforeseen_flow * self._town_concentration
        eq.add(self.flow == flow, self.load == load)
        if not self.controlled:
            eq.add([storage.demand == storage.passing_on for storage in self.storages])

    def _pipe(self, reach: Reach) -> water.SewerPipe:
        coarse = math.ceil(reach.length / LONGEST_COARSE_CELL)
        return water.SewerPipe(
            diameter=reach.diameter,
            length=reach.length,
            bed=(reach.upper, reach.lower),
            cells=coarse * min(self.cells, math.ceil(reach.length / coarse / _SHORTEST_CELL)),
            momentum=self.momentum,
            friction=water.PartFullRating(),
            initial_depth=0.15,
        )
