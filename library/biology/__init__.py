r"""Activated sludge and digesters: reaction models, and the parts of a treatment plant.

A reaction model (`ASM1`, `ASM2d`, `ADM1` or your own `ReactionModel`) is a part of the plant, so its parameters can be
set and calibrated like any others. The parts that are built after it find it by themselves:

```
self.reaction_model = biology.ASM1()
self.substances = self.reaction_model.substances
```

The water library's tanks, channels and nodes then react too. [The guide](../how-to/biology.md) has whole examples.

## Conventions

- Keywords and results are in the literature's units: flows in m³/d, and each concentration in its component's own unit,
  which is g/m³ for most of activated sludge. Time is in seconds, as everywhere.
- The components are joined by `WaterPort`s, which carry every substance in kg/m³. A component that is counted in moles
  travels as kmol/m³, and `TEMPERATURE` as °C. The water library's components and `balances` show those numbers.
- All but `AeratedBasin` are *flow-driven*. An inlet takes whatever comes, as a free outfall at the component's `level`
  does, and an outlet sets its own flow. Water never runs backwards through them.
- To join flows, connect several outlets to one inlet. To divide one, use a `Splitter`, a `Recycle` or a `Bypass`.
- No component switches by events.
"""

from acausal.library.biology.adm1 import ADM1
from acausal.library.biology.asm1 import ASM1
from acausal.library.biology.asm2d import ASM2d
from acausal.library.biology.boundaries import Effluent, Influent, SewerInfluent
from acausal.library.biology.components import TEMPERATURE, Particulate, Released, Soluble
from acausal.library.biology.digester import Digester
from acausal.library.biology.interfaces import ADM1ToASM1, ASM1ToADM1
from acausal.library.biology.petersen import Fractionation, ReactionModel
from acausal.library.biology.processes import Process, arrhenius, inhibition, monod
from acausal.library.biology.separators import Dewatering, PrimaryClarifier, Thickener
from acausal.library.biology.settler import Settler
from acausal.library.biology.splitters import Bypass, Recycle, Splitter
from acausal.library.biology.tanks import AeratedBasin, AeratedTank

__all__ = [
    "ADM1",
    "ASM1",
    "TEMPERATURE",
    "ADM1ToASM1",
    "ASM1ToADM1",
    "ASM2d",
    "AeratedBasin",
    "AeratedTank",
    "Bypass",
    "Dewatering",
    "Digester",
    "Effluent",
    "Fractionation",
    "Influent",
    "Particulate",
    "PrimaryClarifier",
    "Process",
    "ReactionModel",
    "Recycle",
    "Released",
    "Settler",
    "SewerInfluent",
    "Soluble",
    "Splitter",
    "Thickener",
    "arrhenius",
    "inhibition",
    "monod",
]
