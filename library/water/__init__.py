r"""Components for sewers and treatment plants.

There are sources and outfalls, tanks, weirs, gates, pumps and Saint-Venant channels. For a whole town there are
nodes, conduits, regulators and subcatchments as SWMM has them: `swmm.read_inp` builds those, and they join with all
the others.

## Conventions

- Heads, levels, crests and floors are metres above one datum. All is in SI, with $g$ = 9.81 m/s² and a density $\rho$
  of 1,000 kg/m³.
- A `WaterPort` has `head`, `flow` and `concentration`. Components may be joined in any way, and water may run either
  way unless a component says otherwise.
- A port that is not connected is shut, so an overflow needs a `FreeOutfall` behind its weir. `acausal check` lists
  such ports.
- Anything may start dry: an outflow fades over the last millimetre of depth in the store that it leaves.
- No component switches by events, but for `CheckValve`.
- A value outside a keyword's range is refused. Whether a law holds for your case is for you to judge, unless its
  component says that the run stops.

A component has three kinds of keyword:

| kind | how it is changed |
|---|---|
| a parameter | for each run, by `params=` |
| an input, whose keyword takes a number, a series or an expression | in time, by `inputs=` or by an equation |
| a structural field | by building and compiling again |

A structural field that is a single quantity, such as a tank's `height`, mostly takes a parameter of your own too.

## Substances

A model's `substances` field holds for all the parts that it builds. A name alone is conserved,
`Substance(name, decay=)` decays at a first-order rate, and `"age"` is the water's age in seconds. Concentrations are
in kg/m³, and are indexed by name. An empty store keeps 0.01 mm of water for mixing, so that its concentration is
defined. `balances(result)` gives the water and mass balance of a run.

## Links

Weirs, gates, orifices, valves, losses and pumps are links. A link has an `inlet`, an `outlet` and a `flow` $Q$ from
the one to the other. It stores nothing, so substances pass at once. The laws use these symbols:

| symbol | meaning |
|---|---|
| $\Delta h$ | the head at the inlet less the head at the outlet |
| $h_1$, $h_2$ | the depths upstream and downstream, over the link's crest, sill, invert or floor |
| $x$ | the `position` of a link that moves, from 0 (shut) to 1 (open) |

Where a neighbour's floor is higher than the crest, the depths count from that floor. The position follows the
`opening` at a constant speed, set by `travel_time`, and starts there.

The laws are those of steady flow, save where a link has inertia of its own. All but the bend's leave out the velocity
of approach. A square root of the head is rounded within 0.1 mm of zero, and within 10 mm in the SWMM regulators, so
that its slope is finite. Beside a node without storage, a link leaks $10^{-9}$ m³/s for each metre of head, which
defines that head when everything is shut.
"""

from acausal.library.water.balance import Account, Accounted, Balance, balances
from acausal.library.water.boundaries import FixedLevel, FlowSource, FreeOutfall
from acausal.library.water.channel import Channel, LChannel, SewerPipe
from acausal.library.water.conduits import Conduit, KinematicConduit
from acausal.library.water.culverts import InletControl, RoadwayWeir
from acausal.library.water.elastic_pipe import ElasticPipe
from acausal.library.water.envelope import Envelope, surge_envelope
from acausal.library.water.exfiltration import Exfiltration
from acausal.library.water.filters import DiscFilter
from acausal.library.water.friction import DarcyWeisbach, HazenWilliams, Manning, PartFullRating
from acausal.library.water.gates import FlapGate, Gate, Orifice, Throttle, Valve
from acausal.library.water.inlet_designs import CombinationInlet, CurbOpening, Grate, RatedInlet, SlottedDrain
from acausal.library.water.inlets import StreetInlet
from acausal.library.water.kinematic import KinematicReach
from acausal.library.water.link import Link
from acausal.library.water.losses import Bend, LocalLoss, PressurePipe
from acausal.library.water.metering import IdealPump, MeteringPump
from acausal.library.water.nodes import Node, Outfall
from acausal.library.water.outlines import Outline
from acausal.library.water.ports import WaterPort
from acausal.library.water.pumps import Pump, PumpCurve, QuadraticCurve, TabulatedCurve, TwoPointCurve
from acausal.library.water.reactions import Reacting
from acausal.library.water.regulators import RatedOutlet, RatedPump, ShapedOrifice, ShapedWeir
from acausal.library.water.runoff import Subcatchment
from acausal.library.water.sections import Circular, LShaped, Rectangular, Section, Tabulated, Trapezoidal
from acausal.library.water.sensors import ConcentrationSensor, FlowSensor, LevelSensor
from acausal.library.water.sides import SideWeir
from acausal.library.water.soils import GreenAmpt, Horton, Soil
from acausal.library.water.stores import Junction, Manhole, TabulatedTank, Tank
from acausal.library.water.streets import Street, Swale
from acausal.library.water.substances import Substance
from acausal.library.water.surge import AirVessel, CheckValve, InertialPump
from acausal.library.water.treatment import Settling, Treatment
from acausal.library.water.weirs import Weir

__all__ = [
    "Account",
    "Accounted",
    "AirVessel",
    "Balance",
    "Bend",
    "Channel",
    "CheckValve",
    "Circular",
    "CombinationInlet",
    "ConcentrationSensor",
    "Conduit",
    "CurbOpening",
    "DarcyWeisbach",
    "DiscFilter",
    "ElasticPipe",
    "Envelope",
    "Exfiltration",
    "FixedLevel",
    "FlapGate",
    "FlowSensor",
    "FlowSource",
    "FreeOutfall",
    "Gate",
    "Grate",
    "GreenAmpt",
    "HazenWilliams",
    "Horton",
    "IdealPump",
    "InertialPump",
    "InletControl",
    "Junction",
    "KinematicConduit",
    "KinematicReach",
    "LChannel",
    "LShaped",
    "LevelSensor",
    "Link",
    "LocalLoss",
    "Manhole",
    "Manning",
    "MeteringPump",
    "Node",
    "Orifice",
    "Outfall",
    "Outline",
    "PartFullRating",
    "PressurePipe",
    "Pump",
    "PumpCurve",
    "QuadraticCurve",
    "RatedInlet",
    "RatedOutlet",
    "RatedPump",
    "Reacting",
    "Rectangular",
    "RoadwayWeir",
    "Section",
    "Settling",
    "SewerPipe",
    "ShapedOrifice",
    "ShapedWeir",
    "SideWeir",
    "SlottedDrain",
    "Soil",
    "Street",
    "StreetInlet",
    "Subcatchment",
    "Substance",
    "Swale",
    "Tabulated",
    "TabulatedCurve",
    "TabulatedTank",
    "Tank",
    "Throttle",
    "Trapezoidal",
    "Treatment",
    "TwoPointCurve",
    "Valve",
    "WaterPort",
    "Weir",
    "balances",
    "surge_envelope",
]
